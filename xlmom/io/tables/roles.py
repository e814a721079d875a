"""Find the columns that hold the stations, the dates and the places."""

import re
import unicodedata

import numpy as np
import pandas as pd

from xlmom.core.choose import one_of, quote
from xlmom.core.date_texts import month_number
from xlmom.core.errors import InputError, option
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.declared import GENERAL, Layout, find_entry
from xlmom.io.tables.table import Column, NoSeriesError, Table
from xlmom.language import say

DATE_LIKE = r"^(\d{4}|\d{8}|\d{1,4}[-/. ]+\w+[-/., ]+\d{1,4}([T ].*)?|\d{4}[-/]\d{2,4})$"
# Letters that name a part of a date only beside another: the part, that other, and its numbers.
_LETTERS = (
    ("month", "year", ("mm", "m", "mon"), r"0?[1-9]|1[0-2]"),
    ("day", "month", ("dd", "d", "tg", "tt", "jj"), r"0?[1-9]|[12]\d|3[01]"),
    ("hour", "day", ("hh", "hh24"), r"[01]?\d|2[0-4]"),
    ("hour", "date", ("hh", "hh24"), r"[01]?\d|2[0-4]"),
    ("minute", "hour", ("mm", "mi", "mn"), r"[0-5]?\d"),
)
_MOST_PARAMETERS = 200


def find_column(table: Table, name: str) -> int | None:
    """Find a column by its header, with or without its units and in any letter case."""
    wanted = vocabulary.simplify(str(name))
    spellings = ((c.header, vocabulary.name_and_units(c.header)[0]) for c in table.columns)
    return next(
        (i for i, forms in enumerate(spellings) if wanted in map(vocabulary.simplify, forms)), None
    )


def find_roles(table: Table, options: Options, layout: Layout = GENERAL) -> dict[str, int]:
    """Find the column of each role by the headers that the user, the layout or we know."""
    roles, taken = {}, set()
    for role, names in options.columns.items():
        role = "date" if role == "time" else role
        one_of(role, f"role in {option('columns')}", vocabulary.ROLES)
        for name in [names] if isinstance(names, str) else names:
            if (position := find_column(table, name)) is not None:
                taken.add(position)
                roles[role] = position
    roles.pop("value", None)
    for i, column in enumerate(table.columns):
        for role, header in layout.roles.items():
            is_open = role not in options.columns and role not in roles and i not in taken
            if is_open and re.fullmatch(header, column.header, re.IGNORECASE):
                taken.add(i)
                roles[role] = i
        if layout.ignores(column.header) or find_entry(column.header, layout.measures) is not None:
            taken.add(i)
    ranks = {i: vocabulary.rank_header(c.header) for i, c in enumerate(table.columns)}
    for (role, _), position in sorted((r, i) for i, r in ranks.items() if r and i not in taken):
        if role not in options.columns or options.columns[role]:  # an empty list rules a role out
            roles.setdefault(role, position)
    return roles


def missing_column_error(table: Table, role: str, hint: str) -> InputError:
    """Make the error for a table that has no column for a role."""
    headers = quote(column.header[:30] for column in table.columns[:12])
    undated = f" For annual extremes without years, give {option('columns', {'year': ''})}."
    undated = undated if role == "date" else ""
    return (NoSeriesError if role in ("date", "value") else InputError)(
        f"{table.source}: found no column of {hint} among {headers}. Name it, as in "
        f"{option('columns', {role: 'HEADER'})}. If the table has no row of headers, give a name "
        f"for each column, as in {option('names', ['date', 'rain', 'flow'])}.{undated}",
        "columns",
    )


def read_labels(column: Column) -> list[str]:
    """Return a column's distinct texts as names, with single spaces."""
    # macOS stores an accent apart from its letter, which would make a second station.
    texts = (unicodedata.normalize("NFC", text) for text in column.texts.to_pylist())
    return [" ".join(text.replace("\0", "").split()) for text in texts]


def find_series_roles(table: Table, layout: Layout, options: Options) -> dict[str, int]:
    """Find the roles in a table of series, by the columns' cells as well as their headers."""
    roles = _drop_implausible(table, find_roles(table, options, layout), layout, options)
    if "date" not in roles and "year" not in roles and options.columns.get("year") != []:
        roles = _find_dates_by_cells(table, roles, options)
    return _find_date_parts(table, roles, options)


def _drop_implausible(
    table: Table, roles: dict[str, int], layout: Layout, options: Options
) -> dict[str, int]:
    """Drop the roles that a header suggests but its cells contradict."""
    declared = {*options.columns, *layout.roles}
    guessed = {role: table.columns[i] for role, i in roles.items() if role not in declared}
    column = guessed.get("date")
    if column and vocabulary.simplify(column.header) == "data" and "time" not in options.columns:
        numbers = column.matches(r"^[-+]?(\d{1,4}|\d*[.,]\d+)$")[column.codes]
        if numbers.mean() > 0.5 and {"year", "hour", "day"} & set(roles):  # the English word
            del roles["date"]
    column = guessed.get("station")
    if column and vocabulary.simplify(column.header) in vocabulary.VAGUE_FOR_STATION:
        if {"date", "year", "hour"} & set(roles) and len(column.texts) == len(table.lines) > 2:
            roles["row"] = roles.pop("station")
            options.say(
                "{source}: took the column {header!r} for row numbers.", header=column.header
            )
        else:
            options.say(
                "{source}: took the column {header!r} for the stations ({columns} says that "
                "there are none).",
                header=column.header,
                columns=option("columns", {"station": ""}),
            )
    column = guessed.get("parameter")
    if column and (len(column.texts) > _MOST_PARAMETERS or column.matches(r"^-?\d*[.,]\d+$").any()):
        del roles["parameter"]
    column = guessed.get("units")
    if column and not any(map(vocabulary.is_unit, column.texts[:_MOST_PARAMETERS].to_pylist())):
        del roles["units"]
    if "x" in guessed and "y" not in roles and len(guessed["x"].texts) == len(table.lines):
        del roles["x"], guessed["x"]  # R's name for a column of row numbers
    if "station" not in roles:  # a station named Norte is no northing
        for role in set(vocabulary.SITE_ROLES[2:]) & set(guessed):
            if len(guessed[role].texts) > 2:
                del roles[role]
    return roles


def _find_dates_by_cells(table: Table, roles: dict[str, int], options: Options) -> dict[str, int]:
    """Find whole dates in a column that is named time or day, or has an unknown name."""
    if sum(bool(re.match(DATE_LIKE, c.header)) for c in table.columns) > 1 and "station" in roles:
        return roles
    named_so = [roles[role] for role in ("day", "month", "hour") if role in roles]
    unnamed = [i for i in range(min(len(table.columns), 4)) if i not in roles.values()]
    unnamed = [i for i in unnamed if not _is_amount(table.columns[i])]
    for position in [*named_so, *unnamed]:
        column = table.columns[position]
        dated = column.matches(DATE_LIKE) & ~column.matches(r"^\d+$") | column.matches(
            f"^({vocabulary.YEAR}|{vocabulary.DIGITS_OF_DATE})$"
        )
        if dated[column.codes].mean() > 0.5 and not re.match(r"\d", column.header):
            if position in unnamed:
                name = repr(column.header) if column.header else say("without a header")
                options.say("{source}: took the column {name} for the dates.", name=name)
            return {role: i for role, i in roles.items() if i != position} | {"date": position}
    return roles


def _is_amount(column: Column) -> bool:
    """Tell whether a column is of measured numbers, as floods near 2000 m³/s would be."""
    words = vocabulary.simplify(column.header).split()
    is_quantity = vocabulary.is_quantity(column.header) and not any(
        map(vocabulary.header_role, words)
    )
    return is_quantity and _matching_share(column, r"^\d{1,4}$") > 0.5


def choose_time_columns(table: Table, roles: dict[str, int], options: Options) -> dict[str, Column]:
    """Choose the columns that make up each row's date."""
    parts = {role: table.columns[roles[role]] for role in vocabulary.TIME_ROLES if role in roles}
    if "date" in parts and "year" in parts and not {"date", "time"} & set(options.columns):
        sites = table.columns[roles["station"]].codes if "station" in roles else 0
        pairs = len(pd.unique(np.int64(len(parts["year"].texts)) * sites + parts["year"].codes))
        # Beside a month, the year is that of the calendar, which may have two water years' peaks.
        is_yearly = (
            pairs == len(table.lines) if "month" in parts else pairs > 0.8 * len(table.lines)
        )
        if "year" in options.columns or is_yearly:
            options.say(
                "{source}: one row a year, so dated by {header!r}.", header=parts["year"].header
            )
            return {"year": parts["year"]}
    if {"month", "day"} <= set(parts):
        parts.pop("day_of_year", None)
    has_months = sum(bool(month_number(c.header)) for c in table.columns) == 12
    if "day" in parts and not ({"date", "month", "day_of_year"} & set(parts) or has_months):
        raise missing_column_error(table, "month", "months")
    if "hour" in parts and parts["hour"].matches("^[-:]*$").all():
        del parts["hour"]
    return parts


def _find_date_parts(table: Table, roles: dict[str, int], options: Options) -> dict[str, int]:
    """Find the parts of dates that have only letters, such as mm, for a header."""
    user_columns = {find_column(table, name) for name in options.headers}
    if (
        "year" in roles
        and "date" not in roles
        and "hour" in roles
        and "hour" not in options.columns
    ):
        clock = table.columns[roles["hour"]]
        if (
            _matching_share(clock, r"^\d{1,4}[-/.]\w+[-/.]\d") > 0.5
        ):  # a "time" beside its own parts
            roles["date"] = roles.pop("hour")
    for role, other, headers, numbers in _LETTERS:
        if role in roles or role in options.columns or other not in roles:
            continue
        if other != "date" and "date" in roles and role != "minute":
            continue
        free = set(range(len(table.columns))) - user_columns - set(roles.values())
        for i in free & {roles[other] - 1, roles[other] + 1}:
            column = table.columns[i]
            fits = (
                column.header.lower() in headers
                and _matching_share(column, rf"^({numbers})([.,]0+)?$") > 0.9
            )
            if fits and _dates_repeat(table, roles):
                roles[role] = i
    is_alone = "day" in roles and not {"date", "month", "day_of_year"} & set(roles)
    if is_alone and table.columns[roles["day"]].matches(r"^0?(3[2-9]|[4-9]\d|[1-3]\d\d)$").any():
        roles["day_of_year"] = roles.pop("day")
    return roles


def _dates_repeat(table: Table, roles: dict[str, int]) -> bool:
    """Tell whether the rows need a further part of their dates to differ."""
    keys = [role for role in ("station", *vocabulary.TIME_ROLES) if role in roles]
    codes = pd.DataFrame({role: table.columns[roles[role]].codes[:10_000] for role in keys})
    return bool(codes.duplicated().any())


def _matching_share(column: Column, pattern: str) -> float:
    """Return the share of a column's rows that hold a pattern."""
    return float(np.mean(column.matches(pattern)[column.codes]))
