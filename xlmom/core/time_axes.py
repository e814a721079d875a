"""Time axes that xarray leaves as numbers or text, as dates; and the span of each time step.

CF's bounds of time have a second dimension, so ``dataset["rain"]`` loses them. `with_dates` copies
them into two coordinates along time, ``time_start`` and ``time_end``, which stay with a variable
through selections and joins. They have these names whatever the time is called, and hold dates of
its calendar, with start <= time <= end. The dates of the axis itself are not moved.
"""

import datetime
import re
from collections.abc import Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.metadata import Attrs
from xlmom.core.types import Array

if TYPE_CHECKING:
    from xlmom.core.date_texts import DateRules

TIME_START, TIME_END = "time_start", "time_end"

DatasetOrArray = TypeVar("DatasetOrArray", xr.Dataset, xr.DataArray)

_NAMES = re.compile(r"(?i)(valid_?)?(times?|dates?|date_?time)")
_OF_CALENDAR = re.compile(r"(?i)\s*(mon(?:th)?|y(?:ea)?r)s? since (\d{1,4})(?:-(\d+))?(?:-(\d+))?")
_OF_CLOCK = re.compile(r"(?i)\s*\w+ since -?\d")
_IN_YEARS = re.compile(
    r"(?i)(decimal[ _]?|fractional[ _]?)?y(ea)?rs?( as %Y(\.%f)?| a\.?d\.?| c\.?e\.?)?"
)
_IN_DIGITS = re.compile(r"(?i)(\w+ as )?(%Y%m|yyyy-?mm).*")
_STANDARD = ("standard", "gregorian", "proleptic_gregorian")
# Bare numbers count as dates only within these years.
_FIRST, _LAST = 1600, 2400
_SECOND, _MINUTE, _HOUR, _DAY = (n * 10**6 for n in (1, 60, 3600, 86400))


def with_dates(data: DatasetOrArray, rules: "DateRules | None" = None) -> DatasetOrArray:
    """Give the data with dates along time, however they were written, and with their spans.

    The forms are CF's units, also "months since" and "years since", which count months of the
    calendar; CDO's "day as %Y%m%d.%f"; numbers such as 200101, 20010131 or 2001013123; decimal
    years; date objects; and text, by any ``rules`` given.
    Whole years, counters and labels stay as they are. Unreadable dates raise.
    """
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    names = [name for name, variable in variables.items() if is_time(name, variable)]
    for name in names:
        time = data[name].variable
        bounds = time.attrs.get("bounds", time.encoding.get("bounds"))
        if (dates := _decode_dates(name, time.to_numpy(), time.attrs, rules)) is not None:
            data = _assign_dates(data, name, dates)
            if bounds in variables and not holds_dates(edges := data[bounds].variable):
                limits = _decode_dates(
                    bounds, edges.to_numpy(), time.attrs | edges.attrs, rules, dates
                )
                data = data if limits is None else _assign_dates(data, bounds, limits)
        if bounds in variables and not {TIME_START, TIME_END} & set(variables):
            data = data.assign_coords(_spans(data[name].variable, data[bounds].variable))
    for dim in filter(lambda dim: _NAMES.fullmatch(str(dim)), data.dims):
        data = _index_by_dates(data, dim, names)
    return data


def dates_along(data: xr.Dataset | xr.DataArray, dim: Hashable) -> Array | None:
    """Read the dates of a dimension along which a sample is known to run.

    They are its own labels, or else a coordinate along it, such as a level of a stacked index.
    """
    along = {name: coord for name, coord in data.coords.variables.items() if coord.dims == (dim,)}
    if dim in along and not isinstance(data.indexes.get(dim), pd.MultiIndex):
        try:
            if (
                dates := _decode_dates(dim, along[dim].to_numpy(), along[dim].attrs, None)
            ) is not None:
                return dates
        except InputError:
            if is_time(dim, along[dim]) or along[dim].dtype.kind not in "iuf":
                raise  # other numbers are codes, as of stations
    along.pop(dim, None)
    for name in sorted(along, key=lambda name: not is_time(name, along[name])):
        coord = along[name]
        if holds_dates(coord):
            return coord.to_numpy()
        if is_time(name, coord) or coord.dtype == object:
            with suppress(InputError):
                if (dates := _decode_dates(name, coord.to_numpy(), coord.attrs, None)) is not None:
                    return dates
    return None


def with_spans(
    series: xr.DataArray, data: xr.Dataset | xr.DataArray, dim: Hashable
) -> xr.DataArray:
    """Give a variable of a Dataset the ``time_start`` and ``time_end`` of its bounds."""
    if TIME_START in series.coords or not isinstance(data, xr.Dataset) or dim not in data.coords:
        return series
    time = data[dim].variable
    names = [time.attrs.get("bounds"), time.encoding.get("bounds"), f"{dim}_bnds", f"{dim}_bounds"]
    for name in (name for name in names if name in data.variables):
        axis = time.to_base_variable()
        axis.attrs = time.attrs | {"axis": "T", "bounds": name}
        edges = data[name].variable.compute(scheduler="synchronous")  # as coordinates may be
        dated = with_dates(xr.Dataset({name: edges}, {dim: axis}))
        if TIME_START in dated.coords:
            return series.assign_coords(
                {end: dated[end].variable for end in (TIME_START, TIME_END)}
            )
    return series


def assign_bounds(
    data: DatasetOrArray, dim: Hashable, starts: Array, stops: Array
) -> DatasetOrArray:
    """Give the data the ``time_start`` and ``time_end`` of each step along a dimension."""
    return data.assign_coords(_bounds((dim,), starts, stops))


def counts_months(variable: xr.Variable) -> bool:
    """Whether its units are "months since" or "years since", at which xarray's decoder stops."""
    return bool(_OF_CALENDAR.match(str(variable.attrs.get("units"))))


def holds_dates(variable: xr.Variable) -> bool:
    """Tell whether a variable holds dates of any calendar."""
    if variable.dtype.kind != "O" or variable.size == 0:
        return variable.dtype.kind == "M"
    return isinstance(variable[(0,) * variable.ndim].to_numpy().item(), cftime.datetime)


def is_time(name: Hashable, variable: xr.Variable) -> bool:
    """Tell whether a variable is named, marked or filled as a time axis is."""
    attrs = variable.attrs
    marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    dated = variable.dims == (name,) and (
        holds_dates(variable) or re.search(r" since \d| as %Y", str(attrs.get("units")))
    )
    return (
        bool(marked or dated or _NAMES.fullmatch(str(name)))
        and variable.size > 0
        and variable.ndim <= 2
    )


def _assign_dates(data: DatasetOrArray, name: Hashable, dates: Array) -> DatasetOrArray:
    old = data[name].variable
    attrs = {
        key: value
        for key, value in old.attrs.items()
        if key in ("long_name", "standard_name", "axis")
    }
    links = {key: value for key, value in (old.encoding | old.attrs).items() if key == "bounds"}
    new = {name: xr.Variable(old.dims, dates.reshape(old.shape), attrs, links)}
    is_variable = isinstance(data, xr.Dataset) and name in data.data_vars
    return data.assign(new) if is_variable else data.assign_coords(new)


def _spans(time: xr.Variable, bounds: xr.Variable) -> dict[str, xr.Variable]:
    """Give the start and end of each step, unless the bounds do not hold their own dates."""
    sides = [dim for dim in bounds.dims if dim not in time.dims]
    if not (holds_dates(time) and holds_dates(bounds) and len(sides) == 1):
        return {}
    edges = np.sort(bounds.transpose(*time.dims, ...).to_numpy())
    start, end, dates = edges[..., 0], edges[..., -1], time.to_numpy()
    if (start.dtype != object and dates.dtype == object) or not np.all(
        (start <= dates) & (dates <= end)
    ):
        return {}
    return _bounds(time.dims, start, end)


def _bounds(dims: tuple[Hashable, ...], starts: Array, stops: Array) -> dict[str, xr.Variable]:
    return {
        TIME_START: xr.Variable(dims, starts, {"long_name": "start of time step"}),
        TIME_END: xr.Variable(dims, stops, {"long_name": "end of time step"}),
    }


def _index_by_dates(data: DatasetOrArray, dim: Hashable, names: list[Hashable]) -> DatasetOrArray:
    """Give a time that only counts the dates beside it, unless those date annual events."""
    index = data.indexes.get(dim)
    if index is not None and not (index.dtype.kind in "iuf" and index.min() in (0, 1)):
        return data
    beside = [data[name].variable for name in names if data[name].dims == (dim,)]
    beside = [
        variable for variable in beside if holds_dates(variable) and not variable.isnull().any()
    ]
    if len(beside) != 1:
        return data
    dates = beside[0].to_numpy()
    if _span(dates.max() - dates.min()) > 180 * _DAY * (len(dates) - 1):
        return data
    return data.assign_coords({dim: dates})


def _decode_dates(
    name: Hashable,
    values: Array,
    attrs: Attrs,
    rules: "DateRules | None",
    axis: Array | None = None,
) -> Array | None:
    """Decode numbers or texts as dates. Anything else, and true dates, give None."""
    values, calendar = values.ravel(), str(attrs.get("calendar", "standard")).lower()
    known = pd.notna(values)
    if values.dtype.kind not in "iufOSU" or not known.any():
        return None
    try:
        if values.dtype.kind in "iuf":
            units = str(attrs.get("units", "")).strip()
            decoded = _decode_numbers(values[known], units, calendar, axis is not None)
        else:
            decoded = _decode_objects(values[known], calendar, rules)
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"Cannot read {name!r} as dates: {str(error).rstrip('.')}.") from None
    if decoded is None:
        return None
    dates = np.full(len(values), None, decoded.dtype)
    dates[known] = decoded
    return dates


def _decode_numbers(numbers: Array, units: str, calendar: str, are_bounds: bool) -> Array | None:
    values = numbers.astype(float)
    if since := _OF_CALENDAR.match(units):
        year, month, day = (int(part or 1) for part in since.groups()[1:])
        origin = 12 * year + month - 1
        if since[1].lower().startswith("y"):
            return _decode_years(values + origin / 12, calendar, day)
        return _decode_months(values + origin, calendar, day)
    if _OF_CLOCK.match(units):
        coded = xr.Variable("time", numbers, {"units": units, "calendar": calendar})
        return xr.coders.CFDatetimeCoder().decode(coded).to_numpy()
    bare, in_digits = units.lower() in ("", "1", "none", "unknown"), bool(_IN_DIGITS.match(units))
    if bare or _IN_YEARS.fullmatch(units):
        are_years = values.min() >= _FIRST and values.max() <= _LAST
        if (are_years or not bare) and (are_bounds or (values % 1).any() or " as " in units):
            return _decode_years(values, calendar) if are_years or " as " in units else None
    return (
        _decode_digits(numbers, calendar, units if in_digits else "") if bare or in_digits else None
    )


def _decode_objects(values: Array, calendar: str, rules: "DateRules | None") -> Array | None:
    """Read date objects or texts as dates. Labels such as "DJF" or "1998-99" give None."""
    if not all(isinstance(value, str | bytes | datetime.date) for value in values):
        return None
    texts = [value.decode("latin-1") if isinstance(value, bytes) else value for value in values]
    texts = pd.Series([str(text).strip() for text in texts], dtype=object)
    # Digits alone follow the rules for numbers, which also know the calendars of models.
    digits = texts if calendar in _STANDARD else texts.str.replace("[-/T _:]", "", regex=True)
    if digits.str.fullmatch(r"\d{6,14}").all():
        numbers = digits.str.ljust(digits.str.len().max(), "0").to_numpy().astype(np.int64)
        return _decode_digits(numbers, calendar, "")
    has_days = texts.str.match(r"(\d+[-/. ]+\w+|[^\W\d]{3,}[-/., ]+\d+)[-/., ]+\d").any()
    if not (has_days or texts.str.fullmatch(r"\w{1,9}[-/. ]+\d{4}|\d{4}-\d\d").all()):
        return None
    # Work on other axes does not need pyarrow, which these load.
    import pyarrow as pa

    from xlmom.core.date_texts import DateError, DateRules, parse_dates

    try:
        return parse_dates(pa.array(texts, pa.string()), rules or DateRules())
    except DateError as error:
        if not has_days:
            return None
        by_hand = f"{error.cause}. Convert the dates with pandas.to_datetime and their format"
        raise ValueError(f"{texts[error.wrong.argmax()]!r} {error if rules else by_hand}") from None


def _decode_digits(numbers: Array, calendar: str, units: str) -> Array | None:
    """Decode numbers from 200101 to 20010131235959. A fraction belongs to the last part."""
    whole, fraction = np.floor(numbers).astype(np.int64), numbers.astype(float) % 1
    size = len(str(whole.max()))
    if units:  # a model's years may have fewer than four digits
        size = max(4 + 2 * len(re.findall("%[mdHMS]", units)), size + size % 2)
    if size not in (6, 8, 10, 12, 14):
        return None
    full = whole * 10 ** (14 - size) + (10**6 if size == 6 else 0)
    year, (month, day, hour, minute, second) = (
        full // 10**10,
        (full // 100**i % 100 for i in range(4, -1, -1)),
    )
    if not units and (year.min() < _FIRST or year.max() > _LAST):
        return None
    if numbers.dtype == np.float32 and size > 6 and whole.max() > 2**24:
        raise ValueError("32-bit floats have lost their last digit. Give the data a new time axis")
    sound = (month >= 1) & (month <= 12) & (day >= 1) & (hour <= 24) & (minute < 60) & (second < 61)
    if not units and size != 8 and not (sound & (day <= 31)).all():
        return None  # such as seconds since 1970
    starts, lengths = _months(12 * year + month - 1, calendar)
    if not (sound := sound & (day * _DAY <= lengths)).all():
        raise ValueError(
            f"the {calendar} calendar has no {whole[sound.argmin()]}. Set its attribute 'calendar'"
        )
    last = {6: lengths, 8: _DAY, 10: _HOUR, 12: _MINUTE, 14: _SECOND}[size]
    seconds = (
        ((day - 1) * 24 + hour) * 3600 + minute * 60 + second + np.round(fraction * last / _SECOND)
    )
    return _after(starts, seconds * _SECOND)


def _decode_years(years: Array, calendar: str, day: int = 1) -> Array:
    """Decode decimal years, and round them to their step, since they have few digits."""
    distinct = np.unique(years)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else 1
    turns = np.exp(2j * np.pi * 12 * distinct)
    phase = np.angle(turns.mean()) / (2 * np.pi)
    if step > 0.06 and (np.abs(np.angle(turns / turns.mean())) < 1).all():
        months = np.round(12 * years - phase) + (phase if abs(phase) > 0.1 else 0)
        return _decode_months(months, calendar, day)
    starts, lengths = _months(12 * np.floor(years).astype(np.int64), calendar, 12)
    passed = years % 1 * lengths
    for unit in _DAY, _HOUR, _MINUTE:
        halves = np.angle(np.exp(2j * np.pi * passed / unit).mean()) / np.pi
        shift = abs(round(halves)) / 2  # stamps stand at the start of a step, or in its middle
        dates = _after(starts, (np.round(passed / unit - shift) + shift) * unit + (day - 1) * _DAY)
        if len(np.unique(dates)) == len(distinct):
            break
    return dates


def _decode_months(months: Array, calendar: str, day: int) -> Array:
    whole, fraction = np.divmod(months.round(4), 1)
    starts, lengths = _months(whole.astype(np.int64), calendar)
    passed = np.round(fraction * lengths / _HOUR) * _HOUR
    return _after(starts, passed + np.minimum((day - 1) * _DAY, lengths - _DAY))


def _months(months: Array, calendar: str, count: int = 1) -> tuple[Array, Array]:
    """The starts of months since the year 0, and the microseconds in so many."""
    distinct, which = np.unique([months, months + count], return_inverse=True)
    if calendar in _STANDARD:
        starts = (distinct - 12 * 1970).astype("M8[M]").astype("M8[us]")
    else:
        kind = type(cftime.num2date(0, "days since 2000-01-01", calendar))
        starts = np.array([kind(month // 12, month % 12 + 1, 1) for month in distinct])
    first, following = starts[which.reshape(2, -1)]
    return first, _span(following - first)


def _span(difference: Array) -> Array:
    return np.asarray(difference).astype("m8[us]").astype(np.int64)


def _after(starts: Array, microseconds: Array) -> Array:
    spans = microseconds.astype(np.int64).astype("m8[us]")
    return starts + (spans.astype(object) if starts.dtype == object else spans)
