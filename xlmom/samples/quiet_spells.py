"""Quiet spells and outages, in a record that has values only when something happens.

Some records list only their wet steps, and airports report a gust only if there is one. A spell
without a report was quiet, unless the same weeks of the other years make that incredible. The year
is cut into periods of ten days, which are nearly independent of one another as single days are not.

This matters for peaks too, whose rate takes a gap to have had storms like any other time. That is
far from true if the series was left blank wherever it was dry or calm. Rain shows which it is by
its zeros. Other series do not.
"""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import in_one_chunk
from xlmom.core.dates import DateIndex, microseconds, microseconds_in_year, usual_step
from xlmom.core.errors import option, warn
from xlmom.core.quantities import is_rain
from xlmom.core.types import Array
from xlmom.language import say
from xlmom.samples.calendar import DAY, calendar_year_axis
from xlmom.samples.own_steps import BlockAxis, value_weights

#: A spell whose `surprise` is greater is an outage. The benchmark ``incomplete_years`` holds this
#: limit against the dry spells of real gauges.
MAX_SURPRISE = 20.0

_PERIODS_IN_YEAR = 36

# A longer gap is an outage, or a closed season.
_LONGEST_SHORT_GAP = 27 * DAY
_FEWEST_VALUES = 100
# Shares of the time in short gaps. The first makes a series scattered. The second may remain as
# absent rows after the dry steps are filled, and is the error that the rate then has.
_SCATTERED, _NEGLIGIBLE = 1 / 3, 0.02


def surprise(years: Array) -> Array:
    """Give minus the log of the chance of each spell between reports at these sorted times."""
    period = np.floor((years - years[0]) * _PERIODS_IN_YEAR).astype(np.intp)
    has_report = np.bincount(period) > 0
    season = np.arange(len(has_report)) % _PERIODS_IN_YEAR
    share = np.bincount(season, has_report) / np.bincount(season)
    total = np.cumsum(-np.log1p(-np.where(has_report, 0, share[season])))
    return np.diff(total[period])


def quiet_steps(reported: Array, years: Array) -> Array:
    """Mark the steps between reports that were quiet. ``years`` is the time of each step.

    A spell of a year or more is always an outage, since a short record has no other years.
    """
    quiet, rows = np.zeros(len(reported), bool), np.flatnonzero(reported)
    if len(rows) > 1:
        is_credible = (surprise(years[rows]) <= MAX_SURPRISE) & (np.diff(years[rows]) < 1)
        quiet[rows[0] : rows[-1]] = np.repeat(is_credible, np.diff(rows))
    return quiet & ~reported


def resolve_scattered_gaps(
    series: xr.DataArray, time: Hashable, dates: DateIndex
) -> tuple[xr.DataArray, xr.Variable]:
    """Fill the dry steps of rain that lacks them, and mark the sites whose gaps stay in doubt."""
    times = microseconds(dates)
    step, dtype = usual_step(times), np.result_type(series.dtype, np.float32)
    resolve = partial(
        _resolve_sites,
        times=times,
        step=step,
        axis=calendar_year_axis(dates, times, step),
        year=microseconds_in_year(dates),
        can_be_dry=is_rain(series),
    )
    values, in_doubt = xr.apply_ufunc(
        resolve,
        in_one_chunk(series.variable, [time]).astype(dtype, copy=False),
        input_core_dims=[[time]],
        output_core_dims=[[time], []],
        output_dtypes=[dtype, bool],
        dask="parallelized",
        keep_attrs=False,
    )
    if in_doubt.chunks is None and in_doubt.any():
        warn(
            say(
                "In {count:,} series over a third of the time lies in short gaps, so the rate of "
                "peaks is unknown, and levels are NaN. If the gaps were dry or calm, give each "
                "such step a 0, or read a table of wet steps with {wet_only}. If they may have "
                "had storms like any other time, give {random_gaps}.",
                count=int(in_doubt.sum()),
                wet_only=option("wet_only"),
                random_gaps=option("random_gaps", True),
            )
        )
    return series.copy(deep=False, data=values.transpose(*series.dims).data), in_doubt


def _resolve_sites(
    values: Array, times: Array, step: int, axis: BlockAxis, year: float, can_be_dry: bool
) -> tuple[Array, Array]:
    """Do the work of `resolve_scattered_gaps` for an array with time as its last axis."""
    in_doubt, filled = np.zeros(values.shape[:-1], bool), values
    has_value = values == values
    count = has_value.sum(axis=-1)
    least_covered = (count - np.sum(1 - axis.weights)) * step
    is_sparse = (count > _FEWEST_VALUES) & (least_covered < (1 - _SCATTERED) * np.ptp(times))
    for site in map(tuple, np.argwhere(is_sparse)):
        if _share_in_short_gaps(values[site], times, step, axis) <= _SCATTERED:
            continue
        if not can_be_dry:
            in_doubt[site] = True
        elif not np.any(values[site] <= 0):
            filled = values.copy() if filled is values else filled
            filled[site][quiet_steps(has_value[site], times / year)] = 0
            in_doubt[site] = _share_in_short_gaps(filled[site], times, step, axis) > _NEGLIGIBLE
    return filled, in_doubt


def _share_in_short_gaps(values: Array, times: Array, step: int, axis: BlockAxis) -> float:
    """Give the share of short gaps in the time outside long ones, by the series' own step."""
    rows = np.flatnonzero(values == values)
    observed = value_weights(values, axis)[0][rows].astype(float) * step
    gaps = np.diff(times[rows]) - observed[:-1]
    short = gaps[gaps < _LONGEST_SHORT_GAP].sum()
    return float(short / (short + observed.sum()))
