"""What an entry in the table of agencies' layouts can say.

Patterns are regular expressions that ignore letter case. Those for the file's lines see them
without quotes, and with a bare comma for any separator but spaces.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from xlmom.io.options import Options
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import Table

Entry = TypeVar("Entry")

#: For `Flag.column`: the one to the right of the values.
NEXT = ">"


class Measure(NamedTuple):
    """What a column, or a code in the column of parameters, stands for."""

    long_name: str
    #: With any factor, as in "0.1 mm".
    units: str | None = None
    gaps: Sequence[float] = ()
    #: The number that stands for a trace.
    trace: float | None = None
    #: For the variable, where the file has only a number for it.
    name: str | None = None


class Flag(NamedTuple):
    """A mark on values, in the column whose header is ``column`` with their name in place of {}.

    ``{day}`` stands for the digits in their name.
    """

    column: str
    mark: str
    meaning: str
    effect: Literal["kept", "gap"] = "kept"
    #: The variables that it concerns.
    variables: str = ".*"


@dataclass(frozen=True)
class Layout:
    """How to recognise an agency's file, and what the general reader would miss in it."""

    name: str = ""
    #: How the header begins; in a file without one, the first row.
    header: str = ""
    #: What must also stand above it, and in the file's name.
    above: str = ""
    file: str = ""
    #: The headers of a file that has none.
    names: str = ""
    #: Replacements that make the text a table.
    edits: Mapping[bytes, bytes] = field(default_factory=dict)
    #: Mends the headers, in any format. It is also given the file's name.
    mend: Callable[[Sequence[str], str], list[str]] | None = None
    #: The rows between the header and the data. The first holds the units.
    below: int = 0
    #: The header for each role that the general reader would miss or mistake.
    roles: Mapping[str, str] = field(default_factory=dict)
    ignored: str = ""
    measures: Mapping[str, Measure] = field(default_factory=dict)
    flags: Sequence[Flag] = ()
    gaps: Sequence[str | float] = ()
    #: Words that stand for a number.
    words: Mapping[str, str] = field(default_factory=dict)
    #: For each fact, a pattern whose group finds it above the header, or else in the file's name.
    facts: Mapping[str, str] = field(default_factory=dict)
    #: A line above the header that places a station, with the groups station, lat, lon and so on.
    places: str = ""
    dayfirst: bool | None = None
    #: What a user should know of the values.
    note: str = ""
    #: Another layout with the same headers, and whether a table's cells show that it is that one.
    twin: "tuple[Layout, Callable[[Table], bool]] | None" = None
    #: For what no declaration can say: the cutting of the text into cells, ...
    cut: Callable[[bytes, str], Sequence[Table]] | None = None
    #: ... the reading of the cells in place of the general reader, ...
    read: Callable[[Table, Options], Sequence[Records]] | None = None
    #: ... and a step before that reader, or after it.
    prepare: Callable[[Table], Table] | None = None
    finish: Callable[[Records, Table, Options], Records] | None = None

    def ignores(self, header: str) -> bool:
        """Tell whether the column under a header is left out."""
        return bool(self.ignored and re.fullmatch(self.ignored, header, re.IGNORECASE))


GENERAL = Layout()


def find_entry(text: str, entries: Mapping[str, Entry]) -> Entry | None:
    """Return the first entry whose key, a pattern, matches the text."""
    return next((entry for key, entry in entries.items() if re.fullmatch(key, text, re.I)), None)
