"""Columns of text as numbers, with their gaps, decimal marks and thousands separators."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables.table import Column, Table

_WORDS = r"(?i)^(|na|n/a|n\.a\.|nan|null|none|nil|nd|n/d|s/d|missing|lücke|[-–—.?/*×]+|#n/[ad])$"
# A trace, a calm and the like are values.
_AMOUNTS = r"(?i)[<>\d]|^(t|tr|tra[cç]\w*|calm\w*|dry|sec[oa]|trocken|droog)\.?$"
# Signs after a number mark estimates, suspect values and the like. JMA's "]" rules a value out.
_MARK = r"(\d) ?([*#$†‡)\]]+|[sEeV])$"
_CODES = (-99999, -9999, -9999.9, -9999.99, -999, -999.9, -999.99, -99.9, -99.99)


def _number_pattern(decimal: str, thousands: str) -> str:
    """Make the pattern of a number with this decimal mark and this thousands separator."""
    whole = rf"([1-9]\d{{0,2}}(\{thousands}\d{{3}})+|\d+)"
    return rf"^[-+]?({whole}(\{decimal}\d*)?|\{decimal}\d+)([eE][-+]?\d+)?$"


_STYLES = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_HEMISPHERES = {"N": 1, "E": 1, "L": 1, "S": -1, "W": -1, "O": -1}


class _Readings(NamedTuple):
    """The number that each distinct text is, with a point and with a comma as the decimal mark."""

    point: Array
    comma: Array
    gap: Array

    @property
    def words(self) -> Array:
        """Which texts are neither a number nor a gap."""
        return np.isnan(self.point) & np.isnan(self.comma) & ~self.gap

    @property
    def marks(self) -> set[str]:
        """The marks that some text shows to be decimal."""
        point, comma = ~np.isnan(self.point), ~np.isnan(self.comma)
        return {m for m, only in {".": point & ~comma, ",": comma & ~point}.items() if only.any()}


def parse_numbers(
    table: Table, columns: Sequence[Column], options: Options, faults: dict[str, str] | None = None
) -> list[Array | None]:
    """Read each column's rows as numbers. A column that is mostly words gives None.

    A word among numbers is refused. Given ``faults``, it becomes NaN, and the refusal is stored
    there under its header.
    """
    readings = [_read_marked(table, column, options) for column in columns]
    marks = set().union(*(reading.marks for reading in readings))
    arrays: list[Array | None] = []
    gaps = Counter[str]()
    codes = [*np.setdiff1d(_CODES, options.not_missing), *options.codes]
    for column, reading in zip(columns, readings, strict=True):
        counts, words = np.bincount(column.codes, minlength=len(column.texts)), reading.words
        mostly_words = counts[words].sum() > counts[~words & ~reading.gap].sum()
        if words.any() and _words_are_gaps(column, reading, mostly_words):
            reading = reading._replace(gap=reading.gap | words)
        elif mostly_words:
            arrays.append(None)
            continue
        elif words.any():
            if faults is None:
                raise _word_error(table, column, words)
            faults[column.header] = str(_word_error(table, column, words))
        values = _choose_reading(table, column, reading, reading.marks or marks, options)
        gap = reading.gap | np.isin(values, codes)
        for at in np.flatnonzero(gap & ~column.blank() & (counts > 0)):
            gaps[column.texts[at].as_py()] += counts[at]
        arrays.append(np.where(gap, np.nan, values)[column.codes])
    if gaps:
        counted = ", ".join(f"{count:,} × {text!r}" for text, count in sorted(gaps.items()))
        options.say("{source}: took as gaps {counted}.", counted=counted)
    return arrays


def _read_marked(table: Table, column: Column, options: Options) -> _Readings:
    """Read a column whose numbers may have a mark after them, as 41.2* has."""
    plain = _read_both_ways(column, options)
    # Without any bare number, a letter is rather a unit or a part of a name.
    is_bare = ~plain.words & ~plain.gap
    if not plain.words.any() or (not is_bare.any() and column.matches(r"\pL$").any()):
        return plain
    texts = pc.replace_substring_regex(column.texts, _MARK, r"\1")
    stripped = _read_both_ways(column._replace(texts=texts), options)
    is_marked = plain.words & ~stripped.words
    gap = plain.gap | stripped.gap | (is_marked & column.matches(r"\]$"))
    if (rows := (is_marked & ~gap)[column.codes]).any():
        options.say(
            "{source}: kept {count:,} values of {header!r} that have a mark, such as {example!r}.",
            count=rows.sum(),
            header=column.header,
            example=column.text(int(rows.argmax())),
            is_doubt=True,
        )
    return stripped._replace(gap=gap)


def _words_are_gaps(column: Column, reading: _Readings, mostly_words: bool) -> bool:
    """Tell whether a column's words are gaps: an M, or the one word among a few measurements."""
    words, numbers = column.texts.filter(reading.words), ~reading.words & ~reading.gap
    if len(words) > 1 or not numbers.any():
        return False
    are_measured = bool(numbers.sum() > 2 or column.matches(r"\d[.,]\d")[numbers].any())
    word = words[0].as_py()
    return word == "M" or (mostly_words and are_measured and not re.search(_AMOUNTS, word))


def parse_matrix(table: Table, columns: Sequence[Column], options: Options) -> Array:
    """Read columns that must all hold numbers, as rows × columns."""
    arrays = []
    for column, numbers in zip(columns, parse_numbers(table, columns, options), strict=True):
        if numbers is None:
            raise _word_error(table, column, _read_marked(table, column, options).words)
        arrays.append(numbers)
    return np.column_stack(arrays)


def parse_angles(table: Table, column: Column, limit: float, options: Options) -> Array:
    """Read decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere."""
    gap = _is_gap(column, options)
    texts = column.texts.to_pylist()
    values = np.array([np.nan if no else _parse_angle(t) for t, no in zip(texts, gap, strict=True)])
    gap |= np.isin(values, [*_CODES[:7], *options.codes])
    if (wrong := ~gap & ~(np.abs(values) <= limit)).any():
        cause = f"is no angle of up to {limit:g}°. Write it as -25.43 or as 25°26'S."
        raise table.fault_in(column, wrong, cause)
    return np.where(gap, np.nan, values)[column.codes]


def _parse_angle(text: str) -> float:
    """Return one angle in degrees, or NaN if the text is none."""
    text = text.upper().replace("−", "-").replace(",", ".")
    if re.fullmatch(r"[-+]?\d*\.?\d+E[-+]\d+", text):
        return float(text)
    parts = re.fullmatch(
        r"([NSEWLO])?\s*([-+])?\s*(\.?\d[\d.°ºD:'′’´M\"″”\s]*?)\s*([NSEWLO])?", text
    )
    if not parts or (parts[1] and parts[4]):
        return np.nan
    numbers = re.findall(r"[\d.]+", parts[3])
    try:
        degrees, *rest = map(float, numbers)
    except ValueError:
        return np.nan
    side = _HEMISPHERES.get(parts[1] or parts[4])
    if len(rest) > 2 or any(part >= 60 for part in rest) or (parts[2] == "-" and side == 1):
        return np.nan
    size = degrees + sum(part / 60**power for power, part in enumerate(rest, start=1))
    return size * (side or (-1 if parts[2] == "-" else 1))


def _is_gap(column: Column, options: Options) -> Array:
    """Tell for each distinct text whether it is a usual word for a gap, or one of the user's."""
    codes = pa.array([str(code) for code in options.missing], pa.string())
    return column.matches(_WORDS) | pc.is_in(column.texts, codes).to_numpy(zero_copy_only=False)


def _read_both_ways(column: Column, options: Options) -> _Readings:
    """Read each distinct text with either decimal mark."""
    point, comma = np.full((2, len(column.texts)), np.nan)
    plain = _plain_numbers(column, point)
    rest, gap = np.flatnonzero(~plain), np.zeros(len(plain), bool)
    others = column._replace(texts=column.texts.take(rest))
    gap[rest] = _is_gap(others, options)
    texts = pc.replace_substring(others.texts, "−", "-")
    texts = pc.replace_substring_regex(texts, r"[ '’\x{a0}\x{202f}\x{2009}](\d{3})\b", r"\1")
    for values, (decimal, pattern) in zip((point, comma), _STYLES.items(), strict=True):
        fits = column._replace(texts=texts).matches(pattern)
        bare = pc.replace_substring(texts.filter(fits), ".,".replace(decimal, ""), "")
        bare = pc.utf8_ltrim(pc.replace_substring(bare, ",", "."), "+")
        values[rest[fits]] = pc.cast(bare, pa.float64()).to_numpy()
    if column.typed is not None:
        point[column.typed] = comma[column.typed] = pc.cast(
            column.texts.filter(column.typed), pa.float64()
        )
    return _Readings(point, comma, gap)


def _plain_numbers(column: Column, values: Array) -> Array:
    """Fill in the numbers with a point that cannot be read in another way, and say which."""
    lengths = pc.binary_length(column.texts).to_numpy()
    point = pc.find_substring(column.texts, ".").to_numpy()
    plain = (point >= 0) & (lengths - point != 4) & (lengths > 1)
    try:
        values[plain] = pc.cast(column.texts.filter(plain), pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        plain[:] = False
    return plain


def _choose_reading(
    table: Table, column: Column, reading: _Readings, marks: set[str], options: Options
) -> Array:
    """Choose between the two readings of texts such as 1,234, by the other numbers."""
    point, comma = reading.point, reading.comma
    unsure = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    mark = options.decimal or (next(iter(marks)) if len(marks) == 1 else None)
    if mark is None and unsure.any():
        with_comma = unsure & (np.abs(point) > np.abs(comma))
        if with_comma.any() or table.delimiter == ";" or marks:
            cause = (
                "may have a decimal mark or a thousands separator. Give "
                f"{option('decimal', ',')} or {option('decimal', '.')}."
            )
            raise table.fault_in(column, unsure, cause, "decimal")
    first, second = (comma, point) if mark == "," else (point, comma)
    return np.where(np.isnan(first), second, first)


def _word_error(table: Table, column: Column, words: Array) -> InputError:
    """Make the error for the first word in a column of numbers."""
    word = column.text(int(words[column.codes].argmax()))[:60]
    cause = f"is no number. Correct it, or if it marks a gap, give {option('missing', word)}."
    return table.fault_in(column, words, cause, "missing")
