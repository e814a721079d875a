"""Sort the columns without a role into values, flags and words, and group the rows."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlmom.core.choose import quote
from xlmom.core.errors import option
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import durations, vocabulary
from xlmom.io.tables.numbers import parse_numbers
from xlmom.io.tables.roles import find_column, missing_column_error, read_labels
from xlmom.io.tables.table import Column, NoSeriesError, Table
from xlmom.io.tables.variables import Describer
from xlmom.language import term

# In a table of frequency analysis, these letters head ranks and what follows from them.
_RANK_HEADERS = re.compile(r"tr?|rp|m|i|n|no|nr|f|p|y|x|x 1|(tr?|rp) (years?|yrs?|anos)")
MOST_LABELS = 60
# In fewer rows, measurements may be equal by chance.
_LEAST_CONSTANT_ROWS = 5


def classify_columns(
    file: Describer, unassigned: list[int]
) -> tuple[dict[int, Array], dict[int, Array], list[int]]:
    """Sort the columns into values, numbers that are flags or ranks, and words."""
    table, options = file.table, file.options
    chosen = _find_chosen(table, options)
    headers = Counter(table.columns[i].header for i in unassigned)
    marks = [] if chosen else [i for i in unassigned if _is_flag(table.columns[i], headers)]
    if not any(table.columns[i].matches(r"\d").any() for i in unassigned if i not in marks):
        marks = []
    codes = [i for i in marks if not table.columns[i].matches(r"^(-?\d*[.,]?\d*|NA|NaN)$").all()]
    wanted = chosen or [i for i in unassigned if i not in codes]
    columns = [file.replace_words(table.columns[i]) for i in wanted]
    faults = None if chosen else file.faults
    numbers = dict(zip(wanted, parse_numbers(table, columns, options, faults), strict=True))
    values = {i: array for i, array in numbers.items() if array is not None}
    words = [
        i for i in unassigned if i not in values and (not chosen or _is_text(table.columns[i]))
    ]
    if not chosen and not file.layout.name:
        marks += _find_ranks(table, {i: array for i, array in values.items() if i not in marks})
        for i in _find_identifiers(table, {i: values[i] for i in values if i not in marks}):
            options.say(
                "{source}: took the column {header!r}, which never changes, for a code and "
                "not for values.",
                header=table.columns[i].header,
            )
            del values[i]
            words.append(i)
    asides = {i: values.pop(i) for i in marks if i in values}
    if not values:
        raise NoSeriesError(
            f"{table.source} has no column of numbers to analyse. If its values have units in "
            "their cells, move those to the header, as in 'rain (mm)'. If they were taken for "
            f"something else, name their column, as in {option('columns', {'value': 'HEADER'})}.",
            "columns",
        )
    asides = {i: array for i, array in asides.items() if not np.isnan(array).all()}
    if asides:
        names = list(dict.fromkeys(table.columns[i].header for i in asides))
        options.say(
            "{source}: took the columns {names} for flags or ranks, not for values ({columns} "
            "changes that).",
            names=quote(names[:6]),
            columns=option("columns", {"value": names[0]}),
        )
    return values, asides, words


def assign_word_column(
    table: Table, roles: dict[str, int], words: list[int], times: Array, options: Options
) -> None:
    """Take the one column of words for the parameters or the stations, if dates repeat."""
    column = table.columns[words[0]]
    texts = column.texts[: MOST_LABELS + 1].to_pylist()
    are_quantities = 1 < len(texts) <= MOST_LABELS and all(map(vocabulary.is_quantity, texts))
    role = "parameter" if are_quantities else "station"
    if role in roles or vocabulary.is_aside(column.header):
        return
    if mark_repeats(table, roles, times, "station", "duration", "parameter").any():
        roles[role] = words.pop()
        other = option("columns", {"station" if are_quantities else "parameter": column.header})
        options.say(
            "{source}: took the column {header!r} for the {role}s ({other} changes that).",
            header=column.header,
            role=term(role),
            other=other,
        )


def group_rows(
    table: Table, roles: dict[str, int]
) -> Iterator[tuple[np.timedelta64 | None, str | None, Array | slice]]:
    """Yield the rows of each duration and parameter."""
    if "parameter" not in roles:
        yield from ((span, None, rows) for span, rows in _group_by_duration(table, roles))
        return
    column = table.columns[roles["parameter"]]
    if column.blank().any():
        raise table.fault_in(column, column.blank(), "names no parameter. Fill it in.")
    texts = [text.removesuffix(".0") for text in read_labels(column)]
    codes, labels = pd.factorize(np.array(texts, object))
    codes = codes[column.codes]
    for span, rows in _group_by_duration(table, roles):
        for code, label in enumerate(labels):
            if (in_group := (codes == code) & (True if span is None else rows)).any():
                yield span, label, in_group


def mark_repeats(table: Table, roles: dict[str, int], times: Array, *keys: str) -> pd.Series:
    """Mark the rows that repeat an earlier one's date and its cells for the roles ``keys``."""
    codes = {role: table.columns[roles[role]].codes for role in keys if role in roles}
    return pd.DataFrame({"at": times} | codes).duplicated()


def _group_by_duration(
    table: Table, roles: dict[str, int]
) -> list[tuple[np.timedelta64 | None, Array | slice]]:
    """List each duration with its rows."""
    if "duration" not in roles:
        return [(None, slice(None))]
    column = table.columns[roles["duration"]]
    spans = durations.parse_column(table, column)[column.codes]
    return [(span, spans == span) for span in np.unique(spans)]


def _is_flag(column: Column, headers: Counter[str]) -> bool:
    """Tell whether a column holds flags, by its header or as QRR does beside RR."""
    if column.header.lower() == "ind" and headers[column.header] > 1:
        return True  # an indicator beside each variable
    flagged = re.sub("^Q_?", "", column.header)
    is_quality = flagged != column.header and flagged in headers and column.matches(r"^\d?$").all()
    return vocabulary.is_aside(column.header) or bool(is_quality)


def _find_ranks(table: Table, values: dict[int, Array]) -> list[int]:
    """Find the columns under a letter that count the rows, or only follow the values' order."""
    lettered = [
        i for i in values if _RANK_HEADERS.fullmatch(vocabulary.simplify(table.columns[i].header))
    ]
    first = next((array for i, array in values.items() if i not in lettered), None)
    if first is None or not lettered or len(first) < 8:
        return []
    ranks = pd.DataFrame({i: values[i] for i in lettered} | {"value": first}).corr("spearman")
    counts = np.arange(1, len(first) + 1)
    return [i for i in lettered if abs(ranks["value"][i]) > 0.999 or (values[i] == counts).all()]


def _find_identifiers(table: Table, values: dict[int, Array]) -> list[int]:
    """Find the columns that hold one whole number throughout, beside others that vary."""
    constant = [
        i
        for i, array in values.items()
        if len(array) >= _LEAST_CONSTANT_ROWS
        and (array == array[0]).all()
        and array[0] > 0
        and array[0] % 1 == 0
        and not vocabulary.is_quantity(table.columns[i].header)
    ]
    return constant if len(constant) < len(values) else []


def _find_chosen(table: Table, options: Options) -> list[int]:
    """Find the columns that the user names as values."""
    names = options.columns.get("value", [])
    positions = [
        find_column(table, name) for name in ([names] if isinstance(names, str) else names)
    ]
    if None in positions:
        raise missing_column_error(table, "value", f"the name {names!r}")
    return [position for position in positions if position is not None]


def _is_text(column: Column) -> bool:
    """Tell whether most of a column's cells begin with a word."""
    return bool(column.matches(r"^\pL{2}")[column.codes].mean() > 0.5)
