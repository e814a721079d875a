"""Series with very many short gaps, and what those mean for the rate of peaks.

A rate takes a gap to have had storms like any other time. That is far from true if the series was
left blank wherever it was dry or calm. Rain shows which it is by its zeros. Other series do not.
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
from xlmom.samples.calendar import DAY, years_of
from xlmom.samples.own_steps import Axis, weights_of
from xlmom.samples.quiet_spells import quiet_steps

# A longer gap is an outage, or a closed season.
_LONGEST_SHORT_GAP = 27 * DAY
_FEWEST_VALUES = 100
# Shares of the time in short gaps. The first makes a series scattered. The second may remain as
# absent rows after the dry steps are filled, and is the error that the rate then has.
_SCATTERED, _NEGLIGIBLE = 1 / 3, 0.02


def resolve_scattered_gaps(
    series: xr.DataArray, time: Hashable, dates: DateIndex
) -> tuple[xr.DataArray, xr.Variable]:
    """Fill the dry steps of rain that lacks them, and mark the sites whose gaps stay in doubt."""
    times = microseconds(dates)
    step, dtype = usual_step(times), np.result_type(series.dtype, np.float32)
    resolve = partial(
        _resolve,
        times=times,
        step=step,
        axis=years_of(dates, times, step),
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
            f"In {int(in_doubt.sum()):,} series over a third of the time lies in short gaps, so "
            "the rate of peaks is unknown, and levels are NaN. If the gaps were dry or calm, "
            f"give each such step a 0, or read a table of wet steps with {option('wet_only')}. If "
            f"they may have had storms like any other time, give {option('random_gaps', True)}."
        )
    return series.copy(deep=False, data=values.transpose(*series.dims).data), in_doubt


def _resolve(
    values: Array, times: Array, step: int, axis: Axis, year: float, can_be_dry: bool
) -> tuple[Array, Array]:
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


def _share_in_short_gaps(values: Array, times: Array, step: int, axis: Axis) -> float:
    """Of the time outside long gaps. Each value stands for the series' own step."""
    rows = np.flatnonzero(values == values)
    observed = weights_of(values, axis)[0][rows].astype(float) * step
    gaps = np.diff(times[rows]) - observed[:-1]
    short = gaps[gaps < _LONGEST_SHORT_GAP].sum()
    return float(short / (short + observed.sum()))
