"""Decide whether columns of values are variables, stations, durations, months or days."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xlmom.core.choose import UNREADABLE, quote
from xlmom.core.date_texts import assemble_dates, month_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import durations, vocabulary
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import Column
from xlmom.io.tables.variables import Describer, Variable, safe_name
from xlmom.language import say

# A judgement: the mean rain or wind of a network's stations seldom differs by a greater factor,
# and three different quantities seldom agree so well.
_MOST_RATIO = 3


def shape_records(
    file: Describer,
    records: Records,
    columns: list[Variable],
    parts: dict[str, Column],
    parameter: str | None,
) -> list[Records]:
    """Make records of the columns of numbers, as days, months, durations, stations or variables."""
    options, headers = file.options, [column.header for column in columns]
    is_open = "value" not in options.columns and len(columns) > 1
    spans = {}
    if records.duration is None and not options.stations_across:
        spans = durations.parse_headers(headers, is_open and _is_yearly(records))
        if spans or is_open:
            durations.refuse_unparsed(headers, spans, records.source)
    are_variables = False
    if calendars := _find_calendars(headers, parts, records, options):
        shaped = [
            _shape_calendar(records, name, [columns[i] for i in positions], parts)
            for name, positions in calendars.items()
        ]
    elif spans:
        options.say("{source}: took the columns {names} for durations.", names=quote(spans))
        shaped = [_shape_duration(records, c, *spans.get(c.header, ("", None))) for c in columns]
    elif records.stations is None and is_open and _are_stations(file, columns):
        shaped = [_shape_stations(file, records, columns)]
    else:
        shaped, are_variables = [_shape_variables(records, columns, file.faults)], len(columns) > 1
    for fault in (file.faults[header] for header in headers if header in file.faults):
        if not are_variables:
            raise InputError(fault, "missing")
        options.say("{fault} Until then, only the other variables can be analysed.", fault=fault)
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
    """Tell whether the records have about one date a year."""
    years = records.times.astype("M8[Y]").astype(int)
    return len(pd.unique(years)) > 0.5 * len(pd.unique(records.times))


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
    return _shape_variables(replace(records, duration=span, beside={}), [column], {})


def are_one_quantity(
    file: Describer, headers: list[str], parts: dict[str, Column], records: Records
) -> bool:
    """Tell whether the units that are stated for the whole table hold for these columns."""
    if len(headers) == 1 or not any(map(vocabulary.is_quantity, headers)):
        return True
    spans = durations.parse_headers(headers, with_names=True)
    if len(spans) == len(headers) and len({name for name, _ in spans.values()}) == 1:
        return True
    if file.options.stations_across or _find_calendars(headers, parts, records, file.options):
        return True
    is_one_site = file.layout.name or file.facts.describe_one_station
    are_variables = records.stations or is_one_site or "value" in file.options.columns
    return not are_variables and _are_names(headers)


def _are_names(headers: list[str]) -> bool:
    """Tell whether headers may be names of stations, of which a few hold a quantity by chance."""
    quantities = sum(map(vocabulary.is_quantity, headers))
    return not quantities or (len(headers) > 3 and quantities <= len(headers) / 4)


def _are_stations(file: Describer, columns: list[Variable]) -> bool:
    """Tell whether columns are stations and not variables, and note which they were taken for."""
    if file.options.stations_across or file.layout.name:
        return file.options.stations_across
    headers = [column.header for column in columns]
    units = {column.attrs["units"] for column in columns if "units" in column.attrs}
    names = quote(headers[:6])
    names += say(" and {count:,} more", count=len(headers) - 6) if len(headers) > 6 else ""
    may_be_names = _are_names(headers) and len(units) <= 1 and not file.facts.describe_one_station
    if may_be_names and (
        not any(map(vocabulary.is_quantity, headers)) or _look_alike(file, columns)
    ):
        way_out = option("columns", {"value": headers[:2]})
        file.options.say(
            "{source}: took the columns {names} for stations. If they are variables, list "
            "them, as in {way_out}.",
            names=names,
            way_out=way_out,
        )
        return True
    way_out = option("columns", {"station": "headers"})
    file.options.say(
        "{source}: took the columns {names} for variables. If they are stations, give {way_out}.",
        names=names,
        way_out=way_out,
    )
    return False


def _look_alike(file: Describer, columns: list[Variable]) -> bool:
    """Tell whether units for the whole table, codes as headers or like values show one quantity."""
    are_codes = all(re.search(r"\d\d", column.name) for column in columns)
    if file.facts.units or file.units_at is not None or are_codes:
        return True
    sizes = pd.Series([pd.Series(abs(column.values)).mean() for column in columns]).dropna()
    low, high = sizes.quantile(0.1, "lower"), sizes.quantile(0.9, "higher")
    return bool(len(sizes) > 2 and high <= _MOST_RATIO * low)


def _shape_variables(records: Records, columns: list[Variable], faults: dict[str, str]) -> Records:
    """Make each column a variable. One with a word in it carries its refusal as an attribute."""
    records = replace(records, values={}, attrs=dict(records.attrs))
    counts = Counter(column.name for column in columns)
    for header, short, attrs, values in columns:
        name = short if counts[short] == 1 else safe_name(header)  # its units may tell it apart
        if name in records.values:
            raise InputError(f"{records.source} has two columns named {name!r}. Rename one.")
        records.values[name] = values
        records.attrs[name] = attrs | ({UNREADABLE: faults[header]} if header in faults else {})
    return records


def shared_units(source: str, units: Sequence[str | None]) -> Attrs:
    """Return the units that columns of one quantity share, as attributes."""
    distinct = sorted({unit for unit in units if unit})
    if len(distinct) > 1:
        raise InputError(
            f"{source}: the columns have the units {quote(distinct)}. Convert them to one."
        )
    return {"units": distinct[0]} if distinct else {}


def _shape_stations(file: Describer, records: Records, columns: list[Variable]) -> Records:
    """Make each column a station of the variable ``value``."""
    summaries = [c.header for c in columns if re.match(vocabulary.SUMMARY, c.name)]
    if 0 < len(summaries) < len(columns):
        file.options.say(
            "{source}: left out {names}, which sum up the others.", names=quote(summaries)
        )
        columns = [column for column in columns if column.header not in summaries]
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
        may_be_variables=not (file.options.stations_across or _look_alike(file, columns)),
    )


def _find_calendars(
    headers: list[str], parts: dict[str, Column], records: Records, options: Options
) -> dict[str, list[int]]:
    """Find the columns of twelve months, or each variable's columns for the days 1 to 31."""
    if set(parts) in ({"year"}, {"year", "day"}):
        months = [i for i, header in enumerate(headers) if month_number(header)]
        return {"value": months} if len(months) == 12 else {}
    if options.stations_across or len(headers) < 31 or not {"month", "date"} & set(parts):
        return {}
    if "day" in parts or (pd.DatetimeIndex(records.times).day != 1).any():
        return {}
    stems: dict[str, dict[int, int]] = {}
    for i, header in enumerate(headers):
        if match := re.fullmatch(r"(\D*)(\d+)(\D*)", vocabulary.name_and_units(header)[0]):
            stems.setdefault(f"{match[1]} {match[3]}".strip(" _."), {})[int(match[2])] = i
    calendars = {
        safe_name(stem): [positions[day] for day in range(1, 32)]
        for stem, positions in stems.items()
        if set(positions) == set(range(1, 32)) and not vocabulary.is_aside(stem)
    }
    return {"value": next(iter(calendars.values()))} if len(calendars) == 1 else calendars


def _shape_calendar(
    records: Records, name: str, columns: list[Variable], parts: dict[str, Column]
) -> Records:
    """Make one series of a column for each month, or for each day of the row's month."""
    dates = pd.DatetimeIndex(records.times[records.time_codes])
    year, month, day = (part.to_numpy()[:, None] for part in (dates.year, dates.month, dates.day))
    if len(columns) == 31:
        clock = (dates - dates.normalize()).to_numpy()[:, None]
        times = assemble_dates(year, month, np.arange(1, 32)) + clock
    else:
        months = [month_number(column.header) or 0 for column in columns]
        times = assemble_dates(year, months, day if "day" in parts else 1)
    attrs = {key: value for key, value in columns[0].attrs.items() if value != columns[0].header}
    return unfold_dates(records, name, np.column_stack([c.values for c in columns]), times, attrs)


def unfold_dates(records: Records, name: str, values: Array, times: Array, attrs: Attrs) -> Records:
    """Make records of rows × columns that each have a date. Days that do not exist have NaT."""
    exists = ~np.isnat(times)
    if (stray := ~exists & ~np.isnan(values)).any():
        row, column = np.argwhere(stray)[0]
        cause = "its month has no day" if values.shape[1] == 31 else "there is no such day in month"
        raise InputError(
            f"{records.source}, row {records.lines[row]}: {cause} {column + 1}. Leave that cell "
            f"empty, or if the columns are stations, give "
            f"{option('columns', {'station': 'headers'})}."
        )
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
