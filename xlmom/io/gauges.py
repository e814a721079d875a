"""Turn what gauges report into one value for each time step.

Rain may come as a total over several days, as a running total, or for the wet steps alone. Airports
report a gust only where the wind was gusty.
"""

import re
from collections.abc import Callable, Hashable
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote, sample_dims
from xlmom.core.dates import indexed_dates, microseconds, sort_by_time, years_along
from xlmom.core.errors import InputError, option
from xlmom.core.quantities import names_of
from xlmom.core.time_axes import TIME_END, TIME_START, holds_dates
from xlmom.core.types import Array
from xlmom.io.options import MOST_CELLS, Options
from xlmom.samples.calendar import duration_in_microseconds
from xlmom.samples.quiet_spells import quiet_steps
from xlmom.samples.running_totals import mark_as_amounts, undo_running_totals
from xlmom.samples.time_interval_kernels import JITTER, Timeline, intervals_of

_MINUTE, _HOUR, _DAY = 60_000_000, 3_600_000_000, 86_400_000_000
_SINCE_NINE = re.compile(r"(?i)[ _]since[ _]0?9[ _]?a\.?m")
# Routine reports are about equally frequent. Special ones are far rarer at any one minute.
_ROUTINE_SHARE = 0.8

#: While a record is read, this variable says which dates each station's own rows have.
LISTED = "__listed__"

# Each gust of GSOD, Iowa's archive, LCD and ISD, and the speed that it is at least. They are
# known by these headers, also in a table that has lost the other columns of its layout.
_LOWER_BOUNDS = {"GUST": "MXSPD", "gust": "sknt", "gust_mph": "sped", "peak_wind_gust": "gust"}
_LOWER_BOUNDS |= {"HourlyWindGustSpeed": "HourlyWindSpeed", "wind_gust_rate": "wind_speed_rate"}


def mask_totals(
    values: Array, is_total: Array, dates: Array, source: str, options: Options
) -> Array:
    """Turn totals over several days into gaps, and note the greatest."""
    totals = np.where(is_total, values, np.nan)
    if count := np.count_nonzero(~np.isnan(totals)):
        day = dates.flat[np.nanargmax(totals)].astype("M8[D]")
        options.say(
            "{source}: took as gaps {count:,} totals over several days. The greatest is "
            "{greatest:g} on {day}; its year may have lost its wettest day.",
            source=source,
            count=count,
            greatest=np.nanmax(totals),
            day=day,
        )
    return np.where(is_total, np.nan, values)


def mask_accumulations(
    values: Array, days: Array, stations: Array, dates: Array, source: str, options: Options
) -> Array:
    """Mask totals and the days that they cover, where each row says how many ``days`` it spans."""
    is_total = (days > 1) & (values > 0)  # after no rain in a week, each day had none
    # The earlier days of a total were not read, whatever their rows say.
    keys = stations.astype(np.int64) * 10**7 + dates.astype("M8[D]").astype(np.int64)
    last_days = np.sort(keys[is_total])
    first_days = np.sort((keys - np.minimum(days, 10**4) + 1)[is_total])
    unread = np.searchsorted(first_days, keys, "right") > np.searchsorted(last_days, keys)
    return np.where(unread, np.nan, mask_totals(values, is_total, dates, source, options))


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
        options.say(
            "Turned running totals into the amount of each step: {names}.", names=quote(names)
        )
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


def mark_listed_dates(data: xr.Dataset) -> xr.Dataset:
    """Mark the dates that a file lists, before unpacking and joining add others to a station."""
    dated = [
        name for name, variable in data.variables.items() if holds_dates(variable) and variable.ndim
    ]
    if not dated:
        raise InputError(
            f"{option('wet_only')} needs dates. This file has none: omit it.", "wet_only"
        )
    time = data["time" if "time" in dated else dated[0]]
    sizes = {dim: size for dim, size in data.sizes.items() if dim in (*time.dims, "station")}
    return data.assign({LISTED: xr.Variable((), 1.0).set_dims(sizes).copy()})


def fill_dry_steps(data: xr.Dataset, step: str | timedelta, options: Options) -> xr.Dataset:
    """Put the record on a regular axis, with 0 in the dry spells between a station's rows."""
    length = duration_in_microseconds(step, option("wet_only"))
    rows, data = data[LISTED].fillna(0).astype(bool), data.drop_vars(LISTED)
    rows, dates, time = sort_by_time(rows, sample_dims(rows, None))
    series = [name for name, array in data.data_vars.items() if time in array.dims]
    if len(series) != 1:
        raise InputError(
            f"{option('wet_only')} is for rain alone, and there are {quote(series)}. Of a table, "
            f"choose one with {option('columns', {'value': 'HEADER'})}.",
            "wet_only",
        )
    steps, rest = np.divmod(microseconds(dates) - microseconds(dates[:1]), length)
    if rest.any():
        raise InputError(
            f"The dates {dates[0]} and {dates[rest.nonzero()[0][0]]} are no whole number of "
            f"steps apart, as {option('wet_only', step)} says. Give the record's own step.",
            "wet_only",
        )
    if (steps[-1] + 1) * (rows.size // len(dates)) > MOST_CELLS:
        raise InputError(
            f"{option('wet_only', step)} makes over {MOST_CELLS:,} values. Read fewer stations.",
            "wet_only",
        )
    every = xr.date_range(
        dates[0],
        periods=steps[-1] + 1,
        freq=f"{length}us",
        use_cftime=isinstance(dates, xr.CFTimeIndex),
    )
    rows = rows.reindex({time: every}, fill_value=False).transpose(..., time)
    has_row = rows.to_numpy()
    dry = np.apply_along_axis(quiet_steps, -1, has_row, years_along(rows, time))
    options.say("Took {count:,} steps that are not listed as dry.", count=dry.sum())
    # Each outage splits a station's record once more.
    pieces = np.count_nonzero(np.diff(has_row | dry, prepend=False, append=False)) // 2
    if outages := pieces - np.count_nonzero(has_row.any(axis=-1)):
        options.say(
            "Took {outages:,} spells without a row as gaps: they are too long to be dry.",
            outages=outages,
        )
    spans = {
        n: (data[n] - data[time]).to_numpy().flat[0]
        for n in (TIME_START, TIME_END)
        if n in data.coords
    }
    along = [name for name, coord in data.coords.items() if time in coord.dims and name != time]
    data = data.drop_vars(along).reindex({time: every})
    data[series[0]] = data[series[0]].where(~xr.Variable(rows.dims, dry), 0)
    return data.assign_coords(
        {name: data[time].variable.to_base_variable() + span for name, span in spans.items()}
    )


def fill_unreported_gusts(data: xr.Dataset, options: Options) -> xr.Dataset:
    """Give a step that has a wind speed and no gust that speed, unless gusts were not measured."""
    for name, bound in _LOWER_BOUNDS.items():
        if not all(key in data and "time" in data[key].dims for key in (name, bound)):
            continue
        gusts, speeds = data[name], data[bound]
        units = {array.attrs["units"] for array in (gusts, speeds) if "units" in array.attrs}
        if len(units) > 1:
            continue
        unreported = xr.apply_ufunc(
            _find_unreported,
            *(gusts.variable.notnull(), speeds.variable.notnull()),
            kwargs={"years": years_along(data[name], "time")},
            input_core_dims=[["time"], ["time"]],
            output_core_dims=[["time"]],
            vectorize=True,
        )
        if count := int(unreported.sum()):
            data[name] = gusts.copy(data=gusts.variable.where(~unreported, speeds.variable).data)
            options.say(
                "Took {bound!r} for {name!r} in {count:,} steps that reported no gust.",
                bound=bound,
                name=name,
                count=count,
            )
    return data


def _find_unreported(has_gust: Array, has_speed: Array, years: Array) -> Array:
    """Mark the steps with a speed that lie in a quiet spell between gusts or the record's ends."""
    if not has_gust.any() or not has_speed.any():
        return np.zeros_like(has_gust)
    first, last = np.flatnonzero(has_speed)[[0, -1]]
    bounds = np.concatenate([[False], has_gust, [False]])
    bounds[[first, last + 2]] = True
    quiet = quiet_steps(bounds, np.pad(years, 1, mode="edge"))[1:-1]
    return np.asarray(quiet & has_speed)
