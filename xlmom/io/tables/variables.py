"""A column of numbers as a variable: its name, its units, and the marks on its values."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.declared import NEXT, Flag, Layout, Measure, find_entry
from xlmom.io.tables.facts import Facts, find_legend_units
from xlmom.io.tables.table import Column, Table
from xlmom.language import say, term

_UNKNOWN = Measure("")


class Variable(NamedTuple):
    """A column of numbers, with its name and attributes."""

    header: str
    name: str
    attrs: Attrs
    values: Array


def safe_name(name: str) -> str:
    """Make a name that NetCDF takes: without a slash, and with a letter or a digit first."""
    return re.sub(r"^\W+", "", name.replace("/", "_")).strip() or "value"


@dataclass(frozen=True)
class Describer:
    """All that a file and its layout say of the values."""

    table: Table
    layout: Layout
    facts: Facts
    options: Options
    #: The position of the column that gives each row's units.
    units_at: int | None = None
    #: By header, the refusal of each column that has a word among its numbers.
    faults: dict[str, str] = field(default_factory=dict)

    def name_and_units(self, header: str) -> tuple[str, str | None]:
        """Split a header into its name and its units."""
        if self.layout.name and re.search(r"\([\d,]+\)$", header):  # an element of a logger's array
            return header, None
        # Otherwise agencies put nothing but units in a header's last brackets.
        match = self.layout.name and re.fullmatch(r"(.+?) ?\(([^()]+)\)", header)
        name, units = match.groups() if match else vocabulary.name_and_units(header)
        return name.removesuffix(" in") if self.layout.name else name, units

    def measure(self, label: str) -> Measure:
        """Look up what the layout says of a header or a parameter."""
        return find_entry(self.name_and_units(label)[0], self.layout.measures) or _UNKNOWN

    def replace_words(self, column: Column) -> Column:
        """Replace the layout's words by numbers, and the column's codes for a gap by blanks."""
        gaps = {f"{code:g}": "" for code in self.measure(column.header).gaps}
        if not (gaps or self.layout.words):
            return column
        texts, words = column.texts.to_pylist(), self.layout.words
        for word in sorted(set(texts) & set(words)):
            self.options.say(
                "Took {word!r} as {value} in {header!r}.",
                word=word,
                value=words[word],
                header=column.header,
            )
        meant = gaps | dict(words)
        return column._replace(texts=pa.array([meant.get(t, t) for t in texts], pa.string()))

    def variable(
        self, at: int, values: Array, rows: Array | slice, parameter: str | None, alone: bool
    ) -> Variable:
        """Describe some rows of a column. ``alone`` says that the table's units hold for it."""
        header = self.table.columns[at].header
        name, units = self.name_and_units(header)
        label = header if parameter is None else parameter
        measure = self.measure(label)
        if parameter is not None:
            units = units or self.name_and_units(parameter)[1]
        units = units or self.table.units.get(header) or (self.read_units(rows) if alone else None)
        if measure.gaps:
            values = np.where(np.isin(values, measure.gaps), np.nan, values)
        if measure.trace is not None and (values == measure.trace).any():
            self.options.say(
                "Took {trace:g}, a trace, as 0 in {label!r}.", trace=measure.trace, label=label
            )
            values = np.where(values == measure.trace, 0, values)
        if units is None:
            stated = measure.units or find_legend_units(self.table, label)
            units = self._check_tenths(
                stated or (self.facts.units if alone else None), values, label
            )
        values, units = self.apply_factor(values, units, label)
        for flag in (f for f in self.layout.flags if re.fullmatch(f.variables, name, re.I)):
            values = self._apply_flag(flag, at, values, rows, measure.name or label)
        long_name = measure.long_name or (self.facts.long_name if alone else None) or name
        attrs = {"long_name": long_name} | ({"units": units} if units else {})
        return Variable(header, safe_name(name), attrs, values)

    def apply_factor(
        self, values: Array, units: str | None, label: str
    ) -> tuple[Array, str | None]:
        """Convert values in units such as "0.1 mm" to the plain unit."""
        if not (scaled := vocabulary.factor_and_units(units or "")):
            return values, units
        if scaled[0] != 1:
            self.options.say(
                "Turned {label!r} from {units} into {new_units}.",
                label=label,
                units=units,
                new_units=scaled[1],
            )
        # Dividing gives 61.3 to the last bit, and multiplying by 0.1 does not.
        return values / round(1 / scaled[0], 9), scaled[1]

    def read_units(self, rows: Array | slice) -> str | None:
        """Return the one unit that the column of units gives for these rows."""
        if self.units_at is None:
            return None
        column = self.table.columns[self.units_at]
        texts = column.texts.take(np.unique(column.codes[rows])).to_pylist()
        if len(units := sorted(set(texts) - {""})) > 1:
            raise InputError(
                f"{self.table.source}: the values have the units {quote(units)}. If a column says "
                f"what was measured, name it, as in {option('columns', {'parameter': 'HEADER'})}; "
                "or else convert them.",
                "columns",
            )
        return units[0] if units else None

    def _check_tenths(self, units: str | None, values: Array, label: str) -> str | None:
        """Return the units, unless they are tenths and decimals show a conversion by someone."""
        scaled = vocabulary.factor_and_units(units or "")
        if scaled and scaled[0] < 1 and (self._has_decimals or (values % 1 > 0).any()):
            self.options.say(
                "{source}: {label!r} should be in {units}, but has decimals. It was left as "
                "it is, without units (see {option}).",
                label=label,
                units=units,
                option=option("units"),
            )
            return None
        return units

    @cached_property
    def _has_decimals(self) -> bool:
        """Whether any column of tenths has decimals, which shows that all were converted."""
        return any(
            column.matches(r"[.,]\d*[1-9]").any()
            for column in self.table.columns
            if (self.measure(column.header).units or "").startswith("0.")
        )

    def _apply_flag(
        self, flag: Flag, at: int, values: Array, rows: Array | slice, label: str
    ) -> Array:
        """Note the values that carry a flag, and mask them if the flag rules them out."""
        columns = self.table.columns
        name = self.name_and_units(columns[at].header)[0]
        header = flag.column.format(re.escape(name), day=re.sub(r"\D", "", name))
        marks = [c for c in columns if re.fullmatch(header, c.header, re.IGNORECASE)]
        for column in columns[at + 1 : at + 2] if flag.column == NEXT else marks:
            marked = column.matches(flag.mark)[column.codes[rows]] & ~np.isnan(values)
            if marked.any():
                note = say(
                    "{source}: kept {count:,} values of {label!r}, up to {greatest:g}, that are "
                    "marked as {meaning}."
                    if flag.effect == "kept"
                    else "{source}: took as gaps {count:,} values of {label!r}, up to "
                    "{greatest:g}, that are marked as {meaning}.",
                    source=self.table.source,
                    count=marked.sum(),
                    label=label,
                    greatest=values[marked].max(),
                    meaning=term(flag.meaning),
                )
                self.options.note(note, is_doubt=flag.effect == "kept")
                values = values if flag.effect == "kept" else np.where(marked, np.nan, values)
        return values
