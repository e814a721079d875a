"""A table of text cells, and the removal of rows and columns that hold no data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary

#: The header must come within this many rows.
HEAD_ROWS = 300

# Where this many rows hardly repeat, looking for repeats costs more than it saves.
_MANY = 200_000
_MOST_NOTES = 50
_CUT_SHORT = "the last row lacks cells, so the file seems to be cut short. Fill or remove that row."
_REMARK = r"(?i)^(#|\*|(notes?|notas?|obs\w*|sources?|fontes?|fuentes?)\b.*:)"


class NoSeriesError(InputError):
    """A file holds no dated values. In an archive, that is no fault."""


class Column(NamedTuple):
    """A column of text. Rows point to their texts, so one that repeats is kept and parsed once."""

    header: str
    texts: pa.StringArray
    codes: Array
    #: For each distinct text of a workbook: whether its cell holds a number, and so has no mark.
    typed: Array | None = None

    @classmethod
    def from_cells(cls, header: str, cells: pa.StringArray | pa.ChunkedArray) -> "Column":
        """Make a column from its cells."""
        if len(cells) > _MANY and len(pc.unique(cells[:_MANY])) > 0.99 * _MANY:
            texts = pa.chunked_array(getattr(cells, "chunks", [cells]))
            texts = texts.cast(pa.large_string()) if texts.nbytes > 2**30 else texts
            return cls(header, _trim(texts.combine_chunks()), np.arange(len(cells), dtype=np.int32))
        coded = pc.dictionary_encode(cells)
        coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
        return cls(header, _trim(coded.dictionary), coded.indices.to_numpy())

    def matches(self, pattern: str) -> Array:
        """Tell for each distinct text whether it holds the pattern."""
        return pc.match_substring_regex(self.texts, pattern).to_numpy(zero_copy_only=False)

    def may_span_lines(self) -> bool:
        """Tell quickly whether any text may hold a line break."""
        return _least_byte(self.texts) <= ord("\n")

    def blank(self) -> Array:
        """Tell for each distinct text whether it is empty."""
        return pc.binary_length(self.texts).to_numpy() == 0

    def text(self, row: int) -> str:
        """Return the text in a row."""
        return self.texts[self.codes[row]].as_py()

    def take(self, rows: Array) -> "Column":
        """Keep some rows, and only the texts that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        numbers = np.cumsum(used, dtype=np.int32) - 1
        typed = None if self.typed is None else self.typed[used]
        return Column(self.header, self.texts.filter(used), numbers[codes], typed)


def _least_byte(texts: pa.StringArray) -> int:
    """Return the least signed byte, so that all that could be white space is at most a space."""
    return np.frombuffer(texts.buffers()[2] or b"", np.int8).min(initial=127)


def _trim(texts: pa.StringArray) -> pa.StringArray:
    return pc.utf8_trim_whitespace(texts) if _least_byte(texts) <= ord(" ") else texts


@dataclass(frozen=True)
class Table:
    """The columns of a file as text, with what the file has above them."""

    source: str
    columns: list[Column]
    #: Each row's number in the file.
    lines: Array
    #: The numbers of the rows that have fewer cells than the header, and more.
    short: Sequence[int] = ()
    long: Sequence[int] = ()
    delimiter: str = ","
    #: The lines before the header.
    above: Sequence[str] = ()
    #: By header, from a row that a layout declares.
    units: Mapping[str, str] = field(default_factory=dict)

    def fault(self, row: int, cause: str, option: str | None = None) -> InputError:
        """Make an error that names the file and a row."""
        return InputError(f"{self.source}, row {self.lines[row]}: {cause}", option)

    def fault_in(
        self, column: Column, wrong: Array, cause: str, option: str | None = None
    ) -> InputError:
        """Make an error for the first row whose text is marked as ``wrong``."""
        row = int(wrong[column.codes].argmax())
        return self.fault(
            row, f"{column.text(row)[:60]!r} in the column {column.header!r} {cause}", option
        )

    def take(self, rows: Array) -> "Table":
        """Keep the rows that a mask marks."""
        if rows.all():
            return self
        return replace(self, columns=[c.take(rows) for c in self.columns], lines=self.lines[rows])


def normalise_lines(lines: Sequence[str]) -> str:
    """Join lines as the patterns of a layout see them: without quotes, and with bare commas."""
    text = "\n".join(lines).replace('"', "").replace("\t", ",")
    text = text.replace(";", ",").replace("|", ",")
    return "\n".join(",".join(map(str.strip, line.split(","))) for line in text.split("\n"))


def make_table(
    source: str, header: Sequence[str], rows: Sequence[Sequence[str]], lines: Sequence[int] | Array
) -> Table:
    """Make a table from rows of text, which may differ in length."""
    cells = [
        pa.array([row[i] if i < len(row) else "" for row in rows], pa.string())
        for i in range(len(header))
    ]
    return Table(
        source,
        [Column.from_cells(h, c) for h, c in zip(header, cells, strict=True)],
        np.asarray(lines),
    )


def tidy_table(table: Table, options: Options) -> Table:
    """Drop empty rows and columns, remarks and repeated headers, and apply a row of units."""
    columns = [c._replace(header=" ".join(c.header.lstrip("#/").split())) for c in table.columns]
    columns = [c for c in columns if c.header or not c.blank().all()]
    filled, remark = np.zeros((2, len(table.lines)), bool)
    repeat = np.ones(len(table.lines), bool)
    for column in columns:
        if not filled.all():
            remark |= (
                ~filled
                & column.matches(_REMARK)[column.codes]
                & ~column.matches("^#(N|DIV/|VALUE|REF!)")[column.codes]
            )
            filled |= ~column.blank()[column.codes]
        if repeat.any():
            repeat &= pc.equal(column.texts, column.header).to_numpy(zero_copy_only=False)[
                column.codes
            ]
    if remark.any() and set(map(columns[0].text, np.flatnonzero(remark)[:9])) != {"#"}:
        options.say("{source}: skipped remarks, from row {row}.", row=table.lines[remark.argmax()])
    kept = filled & ~remark & ~repeat
    if kept.any():
        first = [column.text(int(kept.argmax())) for column in columns]
        dashes = not "".join(first).strip("-–—") and not first[0]
        if (dashes or any(map(vocabulary.is_unit, first))) and not any(
            re.match(r"[-+]?\d", t) for t in first
        ):
            kept[kept.argmax()] = False
            columns = [
                c._replace(header=f"{c.header} ({text.strip('()[]')})")
                if vocabulary.is_unit(text) and not c.header.endswith(f"({text.strip('()[]')})")
                else c
                for c, text in zip(columns, first, strict=True)
            ]
    if not kept.any():
        raise NoSeriesError(f"{table.source} has no rows of data below its header. Save it again.")
    table = replace(table, columns=columns).take(kept)
    return replace(table, columns=[c for c in table.columns if c.header or not c.blank().all()])


def drop_notes(table: Table, is_data: Array, options: Options) -> Table:
    """Drop what follows the last row of data, and check the shape of the rest."""
    end = len(is_data) - int(is_data[::-1].argmax())
    if end < len(is_data):
        if table.lines[end] in table.short[-1:] and _begins_as_data(table, end):
            raise table.fault(end, _CUT_SHORT)
        if len(is_data) - end > _MOST_NOTES:
            raise table.fault(
                end, "the table ends here, but many rows follow. Mend or remove them."
            )
        options.say("{source}: took the rows from {row} on for notes.", row=table.lines[end])
        table = table.take(np.arange(len(is_data)) < end)
    long, short = (np.flatnonzero(np.isin(table.lines, r)) for r in (table.long, table.short))
    if len(long):
        raise table.fault(
            long[0],
            "it has more cells than the header. Put quotes round cells that hold the separator, "
            "such as numbers with a decimal comma.",
        )
    if len(short) == 1 and short[0] == len(table.lines) - 1:
        raise table.fault(-1, _CUT_SHORT)
    if len(short) and table.delimiter == " ":
        raise table.fault(short[0], "it has fewer cells than the header. Write NA for a gap.")
    if len(short):
        options.say(
            "{source}: {count:,} rows, from row {row}, are shorter than the header. Their "
            "last cells are gaps.",
            count=len(short),
            row=table.lines[short[0]],
        )
    return table


def _begins_as_data(table: Table, row: int) -> bool:
    """Tell whether a row's first cell is the start of the first cell of an earlier row."""
    first = table.columns[0]
    alike = pc.starts_with(first.texts, first.text(row)).to_numpy(zero_copy_only=False)
    return bool(first.text(row) and alike[first.codes[:row]].any())
