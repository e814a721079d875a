"""A column of numbers as a variable: its name, its units, and the marks on its values."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from xlmom.core.choose import listed
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.declared import NEXT, Flag, Layout, Measure, entry_for
from xlmom.io.tables.facts import Facts, units_in_legend
from xlmom.io.tables.table import Column, Table

_UNKNOWN = Measure("")


class Variable(NamedTuple):
    header: str
    name: str
    attrs: Attrs
    values: Array


def safe_name(name: str) -> str:
    """NetCDF takes no slash in a name, and only a letter or a digit at its start."""
    return re.sub(r"^\W+", "", name.replace("/", "_")).strip() or "value"


@dataclass(frozen=True)
class Describer:
    """All that a file and its layout say of the values."""

    table: Table
    layout: Layout
    facts: Facts
    options: Options
    #: The column that gives each row's units.
    units: Column | None = None

    def name_and_units(self, header: str) -> tuple[str, str | None]:
        if self.layout.name and re.search(r"\([\d,]+\)$", header):  # an element of a logger's array
            return header, None
        # Otherwise agencies put nothing but units in a header's last brackets.
        found = self.layout.name and re.fullmatch(r"(.+?) ?\(([^()]+)\)", header)
        name, units = found.groups() if found else vocabulary.name_and_units(header)
        return name.removesuffix(" in") if self.layout.name else name, units

    def measure(self, label: str) -> Measure:
        return entry_for(self.name_and_units(label)[0], self.layout.measures) or _UNKNOWN

    def with_numbers_for_words(self, column: Column) -> Column:
        """Also with no text for the column's own codes for a gap."""
        gaps = {f"{code:g}": "" for code in self.measure(column.header).gaps}
        if not (gaps or self.layout.words):
            return column
        texts, words = column.texts.to_pylist(), self.layout.words
        for word in sorted(set(texts) & set(words)):
            self.options.note(f"Took {word!r} as {words[word]} in {column.header!r}.")
        meant = gaps | dict(words)
        return column._replace(texts=pa.array([meant.get(t, t) for t in texts], pa.string()))

    def variable(
        self, at: int, values: Array, rows: Array | slice, parameter: str | None, alone: bool
    ) -> Variable:
        """Of some rows of a column. ``alone`` says that units given for the table are its own."""
        header = self.table.columns[at].header
        name, units = self.name_and_units(header)
        label = header if parameter is None else parameter
        measure = self.measure(label)
        if parameter is not None:
            units = units or self.name_and_units(parameter)[1]
        units = units or self.table.units.get(header) or (self.units_of(rows) if alone else None)
        if measure.gaps:
            values = np.where(np.isin(values, measure.gaps), np.nan, values)
        if measure.trace is not None and (values == measure.trace).any():
            self.options.note(f"Took {measure.trace:g}, a trace, as 0 in {label!r}.")
            values = np.where(values == measure.trace, 0, values)
        if units is None:
            stated = measure.units or units_in_legend(self.table, label)
            units = self._if_unchanged(
                stated or (self.facts.units if alone else None), values, label
            )
        if units and (scaled := vocabulary.factor_and_units(units)):
            if scaled[0] != 1:
                self.options.note(f"Turned {label!r} from {units} into {scaled[1]}.")
            # Dividing gives 61.3 to the last bit, and multiplying by 0.1 does not.
            values, units = values / round(1 / scaled[0], 9), scaled[1]
        for flag in self.layout.flags:
            values = self._flagged(flag, at, values, rows, measure.name or label)
        long_name = measure.long_name or (self.facts.long_name if alone else None) or name
        attrs = {"long_name": long_name} | ({"units": units} if units else {})
        return Variable(header, safe_name(name), attrs, values)

    def units_of(self, rows: Array | slice) -> str | None:
        if self.units is None:
            return None
        texts = self.units.texts.take(np.unique(self.units.codes[rows])).to_pylist()
        if len(found := sorted(set(texts) - {""})) > 1:
            raise InputError(
                f"{self.table.source}: the values have the units {listed(found)}. If a column says "
                f"what was measured, name it, as in {option('columns', {'parameter': 'HEADER'})}; "
                "or else convert them.",
                "columns",
            )
        return found[0] if found else None

    def _if_unchanged(self, units: str | None, values: Array, label: str) -> str | None:
        """Tenths are whole numbers. With decimals, someone has converted them already."""
        scaled = vocabulary.factor_and_units(units or "")
        if scaled and scaled[0] < 1 and (self._has_decimals or (values % 1 > 0).any()):
            self.options.note(
                f"{self.table.source}: {label!r} should be in {units}, but has decimals. It was "
                f"left as it is, without units (see {option('units')})."
            )
            return None
        return units

    @cached_property
    def _has_decimals(self) -> bool:
        """In any column of tenths. Beside inches of rain, whole degrees are no tenths either."""
        return any(
            column.matches(r"[.,]\d*[1-9]").any()
            for column in self.table.columns
            if (self.measure(column.header).units or "").startswith("0.")
        )

    def _flagged(
        self, flag: Flag, at: int, values: Array, rows: Array | slice, label: str
    ) -> Array:
        columns = self.table.columns
        header = flag.column.format(re.escape(self.name_and_units(columns[at].header)[0]))
        marks = [c for c in columns if re.fullmatch(header, c.header, re.IGNORECASE)]
        for column in columns[at + 1 : at + 2] if flag.column == NEXT else marks:
            marked = column.matches(flag.mark)[column.codes[rows]] & ~np.isnan(values)
            if marked.any():
                verb = "kept" if flag.effect == "kept" else "took as gaps"
                self.options.note(
                    f"{self.table.source}: {verb} {marked.sum():,} values of {label!r}, up to "
                    f"{values[marked].max():g}, that are marked as {flag.meaning}."
                )
                values = values if flag.effect == "kept" else np.where(marked, np.nan, values)
        return values
