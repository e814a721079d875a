"""Design storms: the rain of each time step, from the design depths by duration.

Alternating blocks follow Chow, Maidment and Mays (1988), the Chicago storm Keifer and Chu (1957),
and Euler's type II the German guideline DWA-A 118.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, match_labels, one_of
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, coords_without, status_attrs, with_attrs
from xlmom.core.types import Array
from xlmom.core.units import kind_of
from xlmom.models.fit import Fit, at, checked_fit
from xlmom.models.values import return_level
from xlmom.samples.calendar import Duration
from xlmom.samples.spans import (
    DURATION,
    are_depths,
    as_spans,
    convert_extremes,
    hours_as_text,
    hours_in,
    hours_of,
)

TIME = "time"
_MOST_STEPS = 10_000


class Pattern(NamedTuple):
    """A way to arrange a storm, in which time is counted in steps."""

    usual_peak: float
    #: From the number of steps and the peak, the durations whose depths it needs.
    durations: Callable[[int, float], Array]
    #: From those depths, along a last axis, and the peak, the rain of each step.
    arrange: Callable[[Array, float], Array]


def _whole_steps(count: int, peak: float) -> Array:
    return np.arange(count + 1.0)


def _windows_around_peak(count: int, peak: float) -> Array:
    """Give the length of the window around the peak that ends at each border of a step."""
    offsets = np.arange(count + 1) - peak * count
    return np.abs(offsets) / np.where(offsets < 0, peak, 1 - peak).clip(min=1e-300)


def _alternating_blocks(depths: Array, peak: float) -> Array:
    count = depths.shape[-1] - 1
    offsets = np.arange(count) - max(np.ceil(round(peak * count, 9)) - 1, 0)
    return _place_by_rank(depths, 2 * np.abs(offsets) - (offsets > 0))


def _euler_type_two(depths: Array, peak: float) -> Array:
    count = depths.shape[-1] - 1
    offsets = np.arange(count) - np.floor(round(peak * count, 9))
    return _place_by_rank(depths, np.where(offsets > 0, count + offsets, -offsets))


def _place_by_rank(depths: Array, turn: Array) -> Array:
    """Give the greatest increment of depth to the step whose turn is first, and so on."""
    return -np.sort(-np.diff(depths))[..., turn.argsort().argsort()]


def _chicago(depths: Array, peak: float) -> Array:
    count = depths.shape[-1] - 1
    is_before = np.arange(count + 1) < peak * count
    return np.diff(depths * np.where(is_before, -peak, 1 - peak))


PATTERNS = {
    "alternating_block": Pattern(0.5, _whole_steps, _alternating_blocks),
    "chicago": Pattern(0.375, _windows_around_peak, _chicago),
    "euler2": Pattern(0.3, _whole_steps, _euler_type_two),
}


def design_storm(
    data: Data,
    return_period: Numbers,
    duration: Duration,
    step: Duration,
    method: str = "alternating_block",
    peak: float | None = None,
    areal_factor: Numbers = 1,
) -> xr.DataArray:
    """Give the depth of each step of a storm, at all sites of a fit across durations."""
    fit = checked_fit(data, "design_storm")
    one_of(method, "method", PATTERNS)
    pattern = PATTERNS[method]
    peak = pattern.usual_peak if peak is None else peak
    if not isinstance(peak, int | float) or not 0 <= peak <= 1:
        raise InputError(f"The peak lies at a share of the storm from 0 to 1, not {peak}.", "peak")
    factor = match_labels(as_argument(areal_factor, "areal_factor", {"units": "1"}), fit)
    require(factor, lambda v: (v > 0) & (v <= 1), "An areal factor must be above 0 and at most 1")
    if DURATION in factor.dims:
        raise InputError("Give the areal factor of the storm's whole duration.", "areal_factor")
    count, hours = count_steps(duration, step)

    needed = as_spans(hours * pattern.durations(count, peak)) / np.timedelta64(1, "h")
    table = _depths_by_duration(fit, return_period, np.unique(needed[needed > 0]), hours, count)
    known = hours_of(table, "design_storm()").to_numpy()
    rain = xr.apply_ufunc(
        partial(_arrange_storm, pattern, peak, known, needed),
        table.variable,
        input_core_dims=[[DURATION]],
        output_core_dims=[[TIME]],
        output_dtypes=[float],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {TIME: count}, "allow_rechunk": True},
    )
    # Only the durations from one step to the whole storm bear on the status.
    used = (known >= min(hours, known.max()) * (1 - 1e-9)) & (
        known <= known[known >= needed.max()][0]
    )
    status = table["status"].variable.set_dims(table.sizes)[{DURATION: used}]
    status = xr.apply_ufunc(
        partial(np.bitwise_or.reduce, axis=-1),
        status,
        input_core_dims=[[DURATION]],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    starts = xr.Variable(TIME, as_spans(hours * np.arange(count)), {"long_name": "start of step"})
    coords = with_coords_of(coords_without(table, [DURATION, "status"]), factor)
    coords = coords.assign({TIME: starts, "status": with_attrs(status, status_attrs())})
    attrs = attrs_for(fit.attrs, "rain of the design storm in each step", table.attrs["units"])
    attrs |= {"method": method, "peak": peak, "step": hours_as_text(hours)}
    return xr.DataArray(rain * factor.variable, coords, name="design_storm", attrs=attrs)


def count_steps(duration: Duration, step: Duration) -> tuple[int, float]:
    """Give the number of a storm's steps, and the hours of one."""
    whole, one = hours_in(duration), hours_in(step, "step")
    if whole.ndim or one.ndim:
        raise InputError("A design storm has one duration and one step, as '1h' and '5min'.")
    count = float(whole) / float(one)
    if abs(count - round(count)) > 1e-6 or not 1 <= round(count) <= _MOST_STEPS:
        raise InputError(
            f"A storm lasts a whole number of steps, up to {_MOST_STEPS:,}, and {duration} is "
            f"{count:g} steps of {step}. Choose another step.",
            "step",
        )
    return round(count), float(one)


def _depths_by_duration(
    fit: xr.Dataset, return_period: Numbers, needed: Array, step: float, count: int
) -> xr.DataArray:
    """Give the design depths: at the needed hours from a model, or else at the fitted ones."""
    if Fit(fit).has_duration_model:
        fit = at(fit, {DURATION: as_spans(needed)})
    else:
        fitted = hours_of(fit, "design_storm()", 2).to_numpy()
        if step < fitted.min() * (1 - 1e-9) or needed.max() > fitted.max():
            raise InputError(
                f"The durations were fitted apart, from {hours_as_text(fitted.min())} to "
                f"{hours_as_text(fitted.max())}, and this storm needs {hours_as_text(step)} to "
                f"{hours_as_text(step * count)}. Keep within them, or fit with "
                f"{option('duration_model', 'koutsoyiannis')}.",
                DURATION,
            )
        fit = fit.isel({DURATION: fitted.argsort()})
    levels = return_level(fit, return_period)
    if kind_of(levels.attrs.get("units")) == "intensity":
        levels = convert_extremes(levels, "mm")
    units, extreme = levels.attrs.get("units"), fit["extreme"].variable
    are_minima = extreme.chunks is None and (extreme == MINIMA).any()
    if kind_of(units) not in ("depth", "length") or not are_depths(levels, units) or are_minima:
        raise InputError(
            "A design storm needs maxima of rain, with units of depth or intensity such as 'mm' "
            f"or 'mm/h'. These are in {units!r}.",
            "units",
        )
    return levels


def _arrange_storm(
    pattern: Pattern, peak: float, known: Array, needed: Array, table: Array
) -> Array:
    """Read the needed depths off a table by duration, and arrange them.

    Between two durations the depth is a power of the duration. Below the shortest, rain is even.
    """
    table = np.maximum.accumulate(table, axis=-1)
    position = np.interp(np.log(needed.clip(min=known[0])), np.log(known), np.arange(len(known)))
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    share = position - below
    depths = table[..., below] ** (1 - share) * table[..., above] ** share
    return pattern.arrange(depths * (needed / known[0]).clip(max=1), peak)
