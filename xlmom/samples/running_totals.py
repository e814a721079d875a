"""Totals that add up from a reset, turned into the amount of each step.

Bounds of time tell of them, since such totals share their start. ECMWF's NetCDF files have none,
and ERA5-Land's daily running totals carry the same attributes as ERA5's hourly amounts, so there
the first wet days decide.
"""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import indexed_dates, stated_intervals
from xlmom.core.quantities import is_amount, is_nonnegative, names_of
from xlmom.core.time_axes import TIME_END, TIME_START, DatasetOrArray, assign_bounds
from xlmom.core.types import Array
from xlmom.core.units import conversion

_HOUR, _DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
# Packing moves a total by less than this, in mm.
_NOISE = 0.02
# Amounts fall as much as they rise. Running totals go against their way by less than this share.
_MOST_AGAINST = 0.05
# The search ends after so many steps with a change. Fewer than the least show nothing.
_ENOUGH_CHANGES, _LEAST_CHANGES = 48, 8


def undo_running_totals(
    data: DatasetOrArray, time: Hashable
) -> tuple[DatasetOrArray, list[Hashable]]:
    """Give totals for each step, with their bounds of time, and the names of those that ran on."""
    dates = indexed_dates(data, time)
    if dates is None or len(dates) < 2 or not dates.is_monotonic_increasing:
        return data, []
    arrays = dict(data.data_vars) if isinstance(data, xr.Dataset) else {data.name: data}
    arrays = {name: array for name, array in arrays.items() if time in array.dims}
    totals = {name: array for name, array in arrays.items() if _is_accumulated(array)}
    bounds = stated_intervals(data, time)
    if bounds is not None and (np.diff(bounds[0]) == 0).any():
        totals |= {name: array for name, array in arrays.items() if is_amount(array)}
        starts, stops = data[TIME_START].to_numpy(), data[TIME_END].to_numpy()
    elif totals and isinstance(dates, pd.DatetimeIndex) and _may_be_partial(dates):
        rain = max(totals.values(), key=lambda array: is_nonnegative(names_of(array), "mm"))
        resets, stops = _find_resets(rain, time, dates), dates.to_numpy()
        if resets is None and bounds is not None:
            return data, []
        step = min(_HOUR, (dates[1:] - dates[:-1]).median())
        starts = (dates - step if resets is None else resets).to_numpy()
    else:
        return data, []

    runs_on = np.append(False, starts[1:] == starts[:-1])
    amounts = {name: _difference(array, time, runs_on) for name, array in totals.items()}
    if isinstance(data, xr.Dataset):
        data = data.assign(amounts)
    elif amounts:
        data = amounts[data.name]
    data = assign_bounds(data, time, np.where(runs_on, np.roll(stops, 1), starts), stops)
    return data, list(amounts) if runs_on.any() else []


def mark_as_amounts(array: xr.DataArray, values: Array) -> xr.DataArray:
    """Give the array these values, and attributes that say that each is its own step's total."""
    amounts = array.copy(deep=False, data=values).drop_encoding()
    amounts.attrs = {key: value for key, value in array.attrs.items() if key != "GRIB_stepType"}
    return amounts.assign_attrs(cell_methods="time: sum")


def _is_accumulated(array: xr.DataArray) -> bool:
    """Tell whether an array is a GRIB accumulation. Older files show it only by name and units."""
    if "time: sum" in str(array.attrs.get("cell_methods")):
        return False
    is_ecmwfs_rain = array.name == "tp" and array.attrs.get("units") == "m"
    return is_ecmwfs_rain or array.attrs.get("GRIB_stepType") == "accum"


def _may_be_partial(dates: pd.DatetimeIndex) -> bool:
    """Tell whether the dates may be those of running totals, and not of whole days or months."""
    return (dates[1:] - dates[:-1]).median() <= _DAY and not dates.is_normalized


def _difference(totals: xr.DataArray, time: Hashable, runs_on: Array) -> xr.DataArray:
    """Subtract from each total the one before it, where it runs on from that one."""
    values = totals.variable
    if runs_on.any():
        values = values - values.shift({time: 1}).where(xr.Variable([time], runs_on), 0)
        if is_nonnegative(names_of(totals), totals.attrs.get("units")):
            values = values.clip(min=0)  # each total was rounded on its own
    return mark_as_amounts(totals, values.data)


def _find_resets(
    totals: xr.DataArray, time: Hashable, dates: pd.DatetimeIndex
) -> pd.DatetimeIndex | None:
    """Give the start of each total, if they run on from midnight or from the first date."""
    midnights = dates.ceil("D") - _DAY
    is_same_day = np.asarray(midnights[1:] == midnights[:-1])
    if not is_same_day.any():
        return None
    moves = np.empty((2, 0))
    while moves.shape[1] < len(is_same_day) and moves.any(axis=0).sum() < _ENOUGH_CHANGES:
        start = moves.shape[1]
        part = totals.isel({time: slice(start, 2 * start + _ENOUGH_CHANGES + 1)})
        moves = np.hstack([moves, _rises_and_falls(part, time)])
    is_same_day = is_same_day[: moves.shape[1]]
    by_day, at_night = moves[:, is_same_day].sum(axis=1), moves[:, ~is_same_day].sum(axis=1)
    against = by_day.argmin()
    is_shown = moves[:, is_same_day].any(axis=0).sum() >= _LEAST_CHANGES
    if not (is_shown and by_day[against] < _MOST_AGAINST * by_day.sum()):
        return None
    never_resets = at_night[against] < _MOST_AGAINST * at_night.sum()
    return midnights[:1].repeat(len(dates)) if never_resets else midnights


def _rises_and_falls(totals: xr.DataArray, time: Hashable) -> Array:
    """Sum the rises, and the falls, of all sites at each step."""
    to_mm = conversion(totals.attrs.get("units"), "mm")
    noise = _NOISE / to_mm.scale if to_mm else 0
    changes = xr.DataArray(totals.variable).diff(time)
    moves = xr.concat([changes, -changes], "way")
    sums = moves.where(moves > noise, 0).sum([dim for dim in totals.dims if dim != time])
    return sums.compute(scheduler="synchronous").to_numpy()
