"""Date axes of any CF calendar, as plain numbers."""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError, advice, option
from xlmom.core.time_axes import TIME_END, TIME_START, dates_along
from xlmom.core.types import Array

DateIndex: TypeAlias = pd.DatetimeIndex | xr.CFTimeIndex

# Month ends fall on days 28 to 31, and the middles of months and seasons on 14 to 17.
_DAY_SPREAD = 3

_FIRST_YEAR, _LAST_YEAR = 1000, 3000
_YEAR_UNITS = ("year", "years", "yr", "a", "1", "", "none", "unknown")


def date_index(data: xr.Dataset | xr.DataArray, dim: Hashable) -> DateIndex | None:
    """The dates along a sample's dimension, however they are written; None if there are none."""
    with suppress(InputError):
        return read_dates(data, dim)
    return None


def read_dates(data: xr.Dataset | xr.DataArray, dim: Hashable) -> DateIndex | None:
    """Give the dates along a dimension, and refuse what looks like dates and cannot be read."""
    if (dates := indexed_dates(data, dim)) is not None or lists_years(data, dim):
        return dates
    if (stamps := dates_along(data, dim)) is None:
        return None
    if stamps.dtype == object and pd.isna(stamps).any():
        raise InputError(f"Some dates along {dim!r} are missing. Drop those rows.")
    return xr.CFTimeIndex(stamps) if stamps.dtype == object else pd.DatetimeIndex(stamps)


def lists_years(data: xr.Dataset | xr.DataArray, name: Hashable) -> bool:
    """Whether a coordinate holds whole years of our era, each once."""
    if not are_years(data, name):
        return False
    labels = data[name].to_numpy()
    return not np.any(labels % 1) and len(np.unique(labels)) == labels.size


def are_years(data: xr.Dataset | xr.DataArray, name: Hashable) -> bool:
    """Tell whether a coordinate holds years of our era."""
    if name not in data.coords or data[name].dtype.kind not in "iuf":
        return False
    labels, units = data[name].to_numpy(), str(data[name].attrs.get("units", "year")).lower()
    return units in _YEAR_UNITS and bool(np.all((labels >= _FIRST_YEAR) & (labels <= _LAST_YEAR)))


def indexed_dates(data: xr.Dataset | xr.DataArray, dim: Hashable) -> DateIndex | None:
    """The dates that xarray knows as such, on their local clock."""
    index = data.indexes.get(dim)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None)
    return index if isinstance(index, xr.CFTimeIndex) else None


def sort_by_time(
    series: xr.DataArray, dims: list[Hashable]
) -> tuple[xr.DataArray, DateIndex, Hashable]:
    """The series in order of time, its dates, and their dimension."""
    if len(dims) != 1:
        raise InputError("A series runs along one dimension. Pool others in the fit.")
    (time,) = dims
    dates = read_dates(series, time)
    if dates is None:
        raise InputError(
            f"Raw series need dates, but {time!r} holds {series[time].dtype}. Convert it with "
            "pandas.to_datetime or xarray.decode_cf. Annual extremes are fitted as they are."
        )
    if dates.hasnans:
        raise InputError(f"Some dates along {time!r} are missing (NaT). Drop those rows.")
    # On the original axis: a local clock repeats an hour when summer time ends.
    given = dates if indexed_dates(series, time) is None else series.indexes[time]
    if not given.is_unique:
        raise InputError(
            f"The date {given[given.duplicated()][0]} occurs more than once. Decide which value "
            + advice(
                f"holds, for instance with .drop_duplicates({time!r}).",
                "holds, and remove the other from the file.",
            )
        )
    if dates.is_monotonic_increasing:
        return series, dates, time
    order = dates.argsort()
    return series.isel({time: order}), dates[order], time


def stated_intervals(data: xr.Dataset | xr.DataArray, time: Hashable) -> tuple[Array, Array] | None:
    """Give the start and end of each step in `microseconds`, if the data have bounds of time."""
    if not {TIME_START, TIME_END} <= set(data.coords) or time not in data[TIME_START].dims:
        return None
    # An instant has no interval, though the totals in its file have.
    if data.attrs.get("GRIB_stepType") == "instant" or (dates := date_index(data, time)) is None:
        return None
    start, end = (
        microseconds(type(dates)(edge.max([dim for dim in edge.dims if dim != time]).to_numpy()))
        for edge in (data[TIME_START].variable, data[TIME_END].variable)
    )
    times = microseconds(dates)
    # Dates that were moved by hand have left their bounds behind.
    holds = np.all((start <= times) & (times <= end)) and np.any(start < end)
    return (start, end) if holds else None


def step_middles(series: xr.DataArray, time: Hashable, dates: DateIndex) -> DateIndex:
    """The middle of each step where its bounds are known, as totals are stamped at their end."""
    if (bounds := stated_intervals(series, time)) is None:
        return dates
    times, middle = microseconds(dates), bounds[0] + (bounds[1] - bounds[0]) // 2
    if not np.all(np.diff(middle) > 0):
        return dates
    shifts = (middle - times).astype("m8[us]")
    return type(dates)(
        dates.to_numpy() + (shifts.astype(object) if dates.dtype == object else shifts)
    )


def month_numbers(dates: DateIndex) -> Array:
    """Months since January of the year 0."""
    return np.asarray(dates.year, dtype=np.int64) * 12 + np.asarray(dates.month) - 1


def microseconds(dates: DateIndex) -> Array:
    """Microseconds since 1970 in the dates' own calendar."""
    if isinstance(dates, xr.CFTimeIndex):
        return dates.asi8
    return dates.to_numpy().astype("datetime64[us]").view(np.int64)


def elapsed_microseconds(series: xr.DataArray, time: Hashable) -> Array:
    """Give the times in microseconds, on a clock that does not jump to summer time."""
    if getattr(series.indexes.get(time), "tz", None) is not None:
        return microseconds(series.indexes[time].tz_convert(None))
    return microseconds(date_index(series, time))


def keeps_local_time(series: xr.DataArray, time: Hashable) -> bool:
    """Whether readings follow the local clock into summer time, as those at each midnight do."""
    if getattr(series.indexes.get(time), "tz", None) is None or series.sizes[time] < 2:
        return False
    local, steady = (
        np.count_nonzero(np.diff(times) == usual_step(times))
        for times in (microseconds(date_index(series, time)), elapsed_microseconds(series, time))
    )
    return bool(local > steady)


def reading_times(series: xr.DataArray, time: Hashable) -> Array:
    """`microseconds` on the clock by which the readings are evenly spaced."""
    if keeps_local_time(series, time):
        return microseconds(date_index(series, time))
    return elapsed_microseconds(series, time)


def usual_step(times: Array) -> int:
    """The median step: unlike the least or the mean one, it ignores stray and absent rows."""
    if len(times) < 2:
        raise InputError(f"One date gives no time step. Give it, as in {option('step', '1D')}.")
    return int(np.quantile(np.diff(times), 0.5, method="lower"))


def microseconds_in_year(dates: DateIndex) -> float:
    """The mean over the 400 years in which every calendar repeats."""
    start, stop = microseconds(first_days(np.array([1800, 2200]) * 12, dates))
    return float(stop - start) / 400


def years_along(data: xr.DataArray, dim: Hashable) -> Array:
    """Dates as years with a fraction, in any calendar. Numbers stay as they are."""
    dates = None if are_years(data, dim) else date_index(data, dim)
    if dates is None:
        if data[dim].dtype.kind not in "iuf":
            raise InputError(f"{dim!r} must hold dates or numbers, not {data[dim].dtype}.")
        return data[dim].to_numpy().astype(float)
    if dates.hasnans:
        raise InputError(f"Some dates along {dim!r} are missing (NaT). Drop those rows.")
    years, which = np.unique(dates.year, return_inverse=True)
    start, stop = (
        microseconds(first_days(12 * y.astype(np.int64), dates))[which] for y in (years, years + 1)
    )
    return years[which] + (microseconds(dates) - start) / (stop - start)


def first_days(months: Array, like: DateIndex) -> DateIndex:
    """The starts of these `month_numbers`, in the calendar of ``like``."""
    if isinstance(like, xr.CFTimeIndex):
        midnight: Any = like[0].replace(day=1, hour=0, minute=0, second=0, microsecond=0)
        return xr.CFTimeIndex([midnight.replace(year=m // 12, month=m % 12 + 1) for m in months])
    starts = (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[s]")
    return pd.DatetimeIndex(starts).as_unit(like.unit)


def steps_in_months(dates: DateIndex) -> bool:
    """Whether there is at most one date in a month, always at about the same day."""
    for part in dates[:3], dates:  # the first few settle it for a long series
        months = month_numbers(part)
        if len(np.unique(months)) < len(months):
            return False
    return bool(np.ptp(np.asarray(dates.day)) <= _DAY_SPREAD)
