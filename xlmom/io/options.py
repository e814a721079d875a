"""The options and limits of the reader, and the notes in which it says what it did."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import xarray as xr

from xlmom.core.choose import one_of
from xlmom.core.errors import InputError, option
from xlmom.core.units import Conversion, conversion
from xlmom.language import say

if TYPE_CHECKING:
    from xlmom.core.date_texts import DateRules

Paths: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

#: Tables beyond these are refused.
MOST_ROWS, MOST_BYTES, MOST_CELLS = 100_000_000, 8 * 2**30, 1_000_000_000

DUPLICATES = ("error", "max", "min", "mean")

#: The attribute with the notes that a report shows among its warnings.
DOUBTS = "doubtful_values"


@dataclass(frozen=True)
class Options:
    """The arguments of `xlmom.read` that say how to read a file, and the notes made so far."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    century: int | None = None
    missing: Sequence[str | float] = ()
    duplicates: str = "error"
    sheet: str | None = None
    encoding: str | None = None
    wet_only: str | timedelta | None = None
    names: Sequence[str] | None = None
    not_missing: Sequence[float] = ()
    #: Whether the user says that the columns of numbers are stations.
    stations_across: bool = False
    #: Whether the USGS's regulated and urbanised peaks are kept.
    regulated: bool = False
    #: The name of the file that is being read.
    source: str = ""
    #: Those of `headers` that some table has had so far.
    matched_headers: set[str] = field(default_factory=set)
    #: None drops them.
    notes: dict[str, bool] | None = field(default_factory=dict)

    def __post_init__(self) -> None:
        one_of(self.duplicates, "duplicates", DUPLICATES)
        if self.decimal is not None:
            one_of(self.decimal, "decimal", ".,")
        if self.century is not None and self.century not in range(0, 10_000, 100):
            raise InputError(
                f"{option('century')} must be a year such as 1900, not {self.century!r}.", "century"
            )

    @property
    def headers(self) -> list[str]:
        """All the headers that ``columns`` names, whatever their roles."""
        return [str(name) for names in self.columns.values() for name in np.ravel(names)]

    @property
    def codes(self) -> list[float]:
        """The codes in ``missing`` that are numbers."""
        texts = (str(code).strip().replace("−", "-") for code in self.missing)
        # A comma before three digits may as well mark thousands, so that text alone is the code.
        texts = (re.sub(r",(\d{1,2})$", r".\1", text) for text in texts)
        return [float(t) for t in texts if re.fullmatch(r"[-+]?(\d+\.?|\.\d)\d*([eE][-+]?\d+)?", t)]

    def date_rules(self, source: str) -> "DateRules":
        """Return the rules for the dates of one file."""
        from xlmom.core.date_texts import DateRules  # which loads pyarrow

        return DateRules(
            self.dayfirst, self.date_format, self.century, lambda n: self.note(f"{source}: {n}")
        )

    def say(self, text: str, /, is_doubt: bool = False, **values: object) -> None:
        """Translate a note, fill its braces, and keep it. ``{source}`` is the file's name."""
        self.note(say(text, **{"source": self.source} | values), is_doubt)

    def note(self, text: str, is_doubt: bool = False) -> None:
        """Log a note once, and keep it for the attribute ``history``.

        A doubt tells of doubtful values that were kept. It also goes to the attribute `DOUBTS`.
        """
        if self.notes is not None and text not in self.notes:
            self.notes[text] = is_doubt
            logging.getLogger("xlmom").warning(text)


def describe_unit_conflict(array: xr.DataArray, units: str | None) -> str | None:
    """Return a note if the units that a user gives contradict those of the file."""
    stated = array.attrs.get("units")
    if not (stated and units) or conversion(stated, units) == Conversion():
        return None
    return say(
        "The file gives {name!r} in {stated}. {units} only renames that; {to_units} converts.",
        name=array.name,
        stated=stated,
        units=option("units", units),
        to_units=option("to_units"),
    )
