"""Running totals of rain, as amounts for each step. Gauges' are known by their headers."""

import re
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import listed
from xlmom.core.dates import indexed_dates, microseconds
from xlmom.core.quantities import names_of
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.samples.interval_kernels import JITTER, Timeline, intervals_of
from xlmom.samples.running_totals import mark_as_amounts, undo_running_totals

_MINUTE, _HOUR, _DAY = 60_000_000, 3_600_000_000, 86_400_000_000
_SINCE_NINE = re.compile(r"(?i)[ _]since[ _]0?9[ _]?a\.?m")
# Routine reports are about equally frequent. Special ones are far rarer at any one minute.
_ROUTINE_SHARE = 0.8


def take_step_amounts(data: xr.Dataset, options: Options) -> xr.Dataset:
    """Turn each running total into the amounts of its steps, and note which those were."""
    time = next((dim for dim in data.dims if indexed_dates(data, dim) is not None), None)
    if time is None:
        return data
    data, names = undo_running_totals(data, time)
    for name, array in list(data.data_vars.items()):
        if time not in array.dims or "time: sum" in str(array.attrs.get("cell_methods")):
            continue
        if name in ("p01i", "p01m"):
            data[name] = _map_gauges(_hourly_totals, array, time)
        elif _SINCE_NINE.search(names_of(array)) and re.search("(?i)rain|precip", names_of(array)):
            data[name] = _map_gauges(_amounts_since_nine, array, time)
            data[name].attrs["long_name"] = "precipitation"
        else:
            continue
        names.append(name)
    if names:
        options.note(f"Turned running totals into the amount of each step: {listed(names)}.")
    return data


def _map_gauges(
    convert: Callable[[Array, Array], Array], totals: xr.DataArray, time: Hashable
) -> xr.DataArray:
    """Apply a function of a gauge's reports and their times to each gauge."""
    times = microseconds(indexed_dates(totals, time))

    def convert_reports(values: Array) -> Array:
        amounts, rows = np.full(len(values), np.nan), np.flatnonzero(~np.isnan(values))
        if len(rows):
            amounts[rows] = convert(values[rows], times[rows])
        return amounts

    amounts = xr.apply_ufunc(
        convert_reports,
        totals.variable,
        input_core_dims=[[time]],
        output_core_dims=[[time]],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return mark_as_amounts(totals, amounts.transpose(*totals.dims).data)


def _hourly_totals(totals: Array, times: Array) -> Array:
    """Keep each hour's total of an airport, under its last report.

    The gauge is reset at the hour's last routine report, whose minute changes over the years.
    Special reports repeat the rain since then.
    """
    months = pd.factorize(times.astype("M8[us]").astype("M8[M]"))[0]
    counts = np.zeros((months.max() + 1, 60))
    np.add.at(counts, (months, times // _MINUTE % 60), 1)
    is_routine = counts >= _ROUTINE_SHARE * counts.max(axis=1, keepdims=True)
    resets = (59 - is_routine[:, ::-1].argmax(axis=1))[months] * _MINUTE
    hours = (times - resets - 1) // _HOUR
    is_last = np.append(hours[1:] != hours[:-1], True)
    return np.where(is_last, pd.Series(totals).groupby(hours).transform("max"), np.nan)


def _amounts_since_nine(totals: Array, times: Array) -> Array:
    """Difference Australian totals, which are reset at 9 am on the local clock."""
    resets = _last_resets(totals, times)
    runs_on = np.append(False, np.diff(resets) < _DAY / 2)
    highest = pd.Series(totals).groupby(np.cumsum(~runs_on)).cummax().to_numpy()
    amounts = np.round(highest - np.where(runs_on, np.roll(highest, 1), 0), 6)
    # The rain of a gap comes with the report after it, and is no amount of one step.
    step = np.median(np.diff(times)) if len(times) > 1 else _DAY
    timeline = Timeline((times - times[0]) / step, np.empty(0), _DAY / step, _DAY / step)
    lengths = intervals_of(np.arange(len(times)), timeline, False)[0] * step
    covered = times - np.where(runs_on, np.roll(times, 1), resets)
    is_known = (covered <= (1 + JITTER) * lengths) | (amounts == 0)
    return np.where(is_known & (totals == highest), amounts, np.nan)


def _last_resets(totals: Array, times: Array) -> Array:
    """Give the reset before each report. In summer, 9 am may be 8 am on the file's clock.

    The nearest day on which the total fell at just one of those hours tells which holds.
    """
    at_eight, at_nine = (np.diff((times - hour * _HOUR - 1) // _DAY) > 0 for hour in (8, 9))
    telling = np.flatnonzero((np.diff(totals) < 0) & (at_eight != at_nine))
    days = np.arange(times[0] // _DAY - 1, times[-1] // _DAY + 1)
    hours = np.full(len(days), 9)
    if len(telling):
        hours -= np.interp(days, times[telling] // _DAY, at_eight[telling]) > 0.5
    resets = days * _DAY + hours * _HOUR
    return resets[np.searchsorted(resets, times) - 1]
