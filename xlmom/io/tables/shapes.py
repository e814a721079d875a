"""Decide whether columns of values are variables, stations, durations, months or days."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlmom.core.choose import listed
from xlmom.core.date_texts import assemble_dates, month_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.core.types import Array
from xlmom.io.tables import durations, vocabulary
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import Column
from xlmom.io.tables.variables import Describer, Variable, safe_name


def shape_records(
    file: Describer,
    records: Records,
    columns: list[Variable],
    parts: dict[str, Column],
    parameter: str | None,
) -> list[Records]:
    """Make records of the columns of numbers, as days, months, durations, stations or variables."""
    options, headers = file.options, [column.header for column in columns]
    is_open = "value" not in options.columns
    if _are_parts_of_dates(headers, parts):
        shaped = [_shape_calendar(records, columns, parts)]
    elif records.duration is None and (
        spans := durations.parse_headers(
            headers, is_open and len(columns) > 1 and _is_yearly(records)
        )
    ):
        options.note(f"{records.source}: took the columns {listed(spans)} for durations.")
        shaped = [
            _shape_duration(records, column, *spans.get(column.header, ("", None)))
            for column in columns
        ]
    elif records.stations is None and len(columns) > 1 and is_open and _are_stations(file, columns):
        shaped = [_shape_stations(records, columns)]
    else:
        shaped = [_shape_variables(records, columns)]
    if parameter is None:
        return shaped
    name = file.measure(parameter).name or file.name_and_units(parameter)[0]
    shaped = [replace(part, parameter=safe_name(name)) for part in shaped]
    return list(map(name_by_parameter, shaped)) if file.layout.name else shaped


def name_by_parameter(records: Records) -> Records:
    """Name the variables after their parameter, in a table that has several."""
    if (name := records.parameter) is None:
        return records
    names = {old: name if len(records.values) == 1 else f"{name}_{old}" for old in records.values}
    attrs = {new: dict(records.attrs[old]) for old, new in names.items()}
    for old, new in names.items():
        if attrs[new].get("long_name", old) == old:
            attrs[new]["long_name"] = new
    # The flags of one parameter are not those of another.
    beside = {old: f"{name}_{old}" for old in records.beside}
    return replace(
        records,
        values={new: records.values[old] for old, new in names.items()},
        beside={new: records.beside[old] for old, new in beside.items()},
        attrs=attrs | {new: records.attrs[old] for old, new in beside.items()},
        parameter=None,
    )


def _is_yearly(records: Records) -> bool:
    return len(pd.unique(records.times.astype("M8[Y]").astype(int))) > 0.5 * len(
        pd.unique(records.times)
    )


def _shape_duration(
    records: Records, column: Variable, header: str, span: np.timedelta64 | None
) -> Records:
    """Make records of one column, which holds the values for the duration ``span``, if any."""
    if span is not None:
        name = vocabulary.name_and_units(header)[0]
        units = vocabulary.name_and_units(column.header)[1]
        is_span = units is not None and vocabulary.name_and_units(header)[1] is None
        attrs = {"long_name": name} if is_span else column.attrs | {"long_name": name}
        column = column._replace(name=safe_name(name), attrs=attrs)
    return _shape_variables(replace(records, duration=span, beside={}), [column])


def are_one_quantity(
    file: Describer, headers: list[str], parts: dict[str, Column], stations: list[str] | None
) -> bool:
    """Tell whether the units that are stated for the whole table hold for these columns."""
    if len(headers) == 1 or not any(map(vocabulary.is_quantity, headers)):
        return True
    spans = durations.parse_headers(headers, with_names=True)
    if len(spans) == len(headers) and len({name for name, _ in spans.values()}) == 1:
        return True
    are_variables = (
        stations
        or file.layout.name
        or file.facts.describe_one_station
        or "value" in file.options.columns
    )
    return _are_parts_of_dates(headers, parts) or (not are_variables and _are_names(headers))


def _are_names(headers: list[str]) -> bool:
    """Tell whether headers may be names of stations, of which a few hold a quantity by chance."""
    quantities = sum(map(vocabulary.is_quantity, headers))
    return not quantities or (len(headers) > 3 and quantities <= len(headers) / 4)


def _are_stations(file: Describer, columns: list[Variable]) -> bool:
    """Or else variables. The headers only suggest which, so a note says it."""
    if file.layout.name:
        return False
    headers = [column.header for column in columns]
    units = {column.attrs["units"] for column in columns if "units" in column.attrs}
    start = f"{file.table.source}: took the columns {listed(headers[:6])}"
    start += f" and {len(headers) - 6:,} more" if len(headers) > 6 else ""
    if not _are_names(headers) or len(units) > 1 or file.facts.describe_one_station:
        file.options.note(f"{start} for variables.")
        return False
    file.options.note(
        f"{start} for stations. If they are variables, list them, as in "
        f"{option('columns', {'value': headers[:2]})}."
    )
    return True


def _shape_variables(records: Records, columns: list[Variable]) -> Records:
    """Make each column a variable."""
    records = replace(records, values={}, attrs=dict(records.attrs))
    counts = Counter(column.name for column in columns)
    for header, short, attrs, values in columns:
        name = short if counts[short] == 1 else safe_name(header)  # its units may tell it apart
        if name in records.values:
            raise InputError(f"{records.source} has two columns named {name!r}. Rename one.")
        records.values[name], records.attrs[name] = values, attrs
    return records


def shared_units(source: str, units: Sequence[str | None]) -> Attrs:
    """Return the units that columns of one quantity share, as attributes."""
    distinct = sorted({unit for unit in units if unit})
    if len(distinct) > 1:
        raise InputError(
            f"{source}: the columns have the units {listed(distinct)}. If they are variables, list "
            f"them in {option('columns', {'value': ['A', 'B']})}.",
            "columns",
        )
    return {"units": distinct[0]} if distinct else {}


def _shape_stations(records: Records, columns: list[Variable]) -> Records:
    """Make each column a station of the variable ``value``."""
    names = [vocabulary.name_and_units(column.header)[0] for column in columns]
    codes, labels = pd.factorize(np.array(names, object))
    return replace(
        records,
        stations=list(labels),
        station_codes=codes,
        time_codes=records.time_codes[:, None],
        lines=records.lines[:, None],
        values={"value": np.column_stack([column.values for column in columns])},
        attrs={
            "value": shared_units(records.source, [column.attrs.get("units") for column in columns])
        },
        sites={},
        beside={},
        ordered=True,
    )


def _are_parts_of_dates(headers: list[str], parts: dict[str, Column]) -> bool:
    if set(parts) in ({"year"}, {"year", "day"}):
        return sum(bool(month_number(header)) for header in headers) == 12
    days = [
        re.sub(r"^(d|day|dia|tag|jour|dag) ?", "", vocabulary.simplify(header)).lstrip("0")
        for header in headers
    ]
    return set(parts) == {"year", "month"} and days[:31] == [str(day) for day in range(1, 32)]


def _shape_calendar(records: Records, columns: list[Variable], parts: dict[str, Column]) -> Records:
    """A row a year or a day with a column a month, or a row a month with a column a day."""
    dates = pd.DatetimeIndex(records.times[records.time_codes])
    year, month, day = (
        column.to_numpy()[:, None] for column in (dates.year, dates.month, dates.day)
    )
    if "month" in parts:
        columns, times = columns[:31], assemble_dates(year, month, np.arange(1, 32))
    else:
        months = [month_number(column.header) for column in columns]
        columns = [column for column, month in zip(columns, months, strict=True) if month]
        times = assemble_dates(year, list(filter(None, months)), day if "day" in parts else 1)
    attrs = {key: value for key, value in columns[0].attrs.items() if value != columns[0].header}
    return unfold_dates(
        records, "value", np.column_stack([column.values for column in columns]), times, attrs
    )


def unfold_dates(records: Records, name: str, values: Array, times: Array, attrs: Attrs) -> Records:
    """Make records of rows × columns that each have a date. Days that do not exist have NaT."""
    exists = ~np.isnat(times)
    if (stray := ~exists & ~np.isnan(values)).any():
        row, column = np.argwhere(stray)[0]
        cause = (
            f"its month has no day {column + 1}"
            if values.shape[1] == 31
            else (f"month {column + 1} has no such day")
        )
        raise InputError(f"{records.source}, row {records.lines[row]}: {cause}.")
    rows = np.nonzero(exists)[0]
    return replace(
        records,
        station_codes=records.station_codes[rows],
        times=times[exists],
        time_codes=np.arange(len(rows)),
        values={name: values[exists]},
        attrs={name: attrs},
        lines=records.lines[rows],
        beside={},
        labels={},
    )
