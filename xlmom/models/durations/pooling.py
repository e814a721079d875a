"""What a region lends to its sites: the ratios of the growth curve, and ratios between durations.

A site keeps its own mean at each duration that it has. Beyond those, it takes the mean of its
nearest duration, times the ratio that the region's sites show. So a daily gauge gets an hourly
mean from the recording gauges around it.
"""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.types import Array, Cells
from xlmom.models.durations.kernels import across, for_each, joined_along
from xlmom.models.pooling.pools import Pools
from xlmom.samples.spans import DURATION

_TERMS = ["n_sites", "n_pooled", "lcv", "t3", "step_weight", "step"]
_SUMMARY = ["mean", "weight", "lcv", "t3", "ratio_weight", "profile", "n_sites"]


def regional_summary(site: Variables, hours: Array, pools: Pools) -> Variables:
    """The columns of a `Summary` and ``n_sites``, from each site's own."""
    at_site = {name: site[name] for name in ("mean", "weight", "lcv", "t3")}
    terms = across(_terms, at_site, for_each(_TERMS, len(hours)), hours=hours)
    weight = site["weight"].max(DURATION)
    inputs = totals(terms, weight, pools) | {name: at_site[name] for name in ("mean", "weight")}
    return across(_complete_durations, inputs, for_each(_SUMMARY, len(hours)))


def totals(terms: Variables, weight: xr.Variable, pools: Pools) -> Variables:
    """Sum each term over each site's region. The terms share one more dimension."""
    (dim,) = set(next(iter(terms.values())).dims) - set(weight.dims)
    series = joined_along(str(dim), terms) / weight.where(weight > 0, 1)
    series = series.transpose(*weight.dims, dim)
    if series.chunks is not None:
        series = series.chunk({dim: -1})
    sums = pools.average_series(weight, series) * pools.average(weight)["n_pooled"]
    size = series.sizes[dim] // len(terms)
    return {name: sums[{dim: slice(i * size, (i + 1) * size)}] for i, name in enumerate(terms)}


def around(used: Array) -> tuple[Array, Array]:
    """Find the nearest used duration at or below each one, and at or above it.

    Where there is none on one side, both are that of the other side.
    """
    count = len(used)
    position = np.arange(count)[:, None]
    below = np.maximum.accumulate(np.where(used, position, -1))
    above = np.minimum.accumulate(np.where(used, position, count)[::-1])[::-1]
    below, above = np.where(below < 0, above, below), np.where(above == count, below, above)
    return below.clip(0, count - 1), above.clip(0, count - 1)


def take_durations(values: Array, position: Array) -> Array:
    """Take the values of durations × cells at these positions."""
    return np.take_along_axis(values, position, axis=0)


def _terms(site: Cells, hours: Array) -> Cells:
    """A step is the change in the logarithm of the mean, up from the duration before."""
    weight, x, y = site["weight"], np.log(hours), np.log(site["mean"])
    below, above = around(weight > 0)
    low, high = np.roll(below, 1, axis=0), above
    step_weight = np.where(
        high > low, np.minimum(take_durations(weight, low), take_durations(weight, high)), 0
    )
    slope = (take_durations(y, high) - take_durations(y, low)) / (x[high] - x[low])
    step = np.where(step_weight > 0, slope, 0) * np.diff(x, prepend=0)[:, None]
    counts = {"n_sites": 1.0 * (weight > 0), "n_pooled": weight, "step_weight": step_weight}
    return (
        counts
        | {name: weight * site[name] for name in ("lcv", "t3")}
        | {"step": step_weight * step}
    )


def _complete_durations(cells: Cells) -> Cells:
    weight, pooled, bridged = (
        cells["weight"],
        np.nan_to_num(cells["n_pooled"]),
        cells["step_weight"] > 0,
    )
    profile = np.exp(np.cumsum(np.where(bridged, cells["step"] / cells["step_weight"], 0), axis=0))
    run = np.cumsum(~bridged, axis=0)  # no ratio reaches across a step that no site has
    below, above = around(weight > 0)
    lent = (below == above) & (run == take_durations(run, below)) & (pooled > 0)
    return {
        "mean": take_durations(cells["mean"] / profile, below) * profile,
        "weight": np.where(lent, take_durations(weight, below), 0),
        "lcv": cells["lcv"] / pooled,
        "t3": cells["t3"] / pooled,
        "ratio_weight": pooled,
        "profile": profile,
        "n_sites": np.nan_to_num(cells["n_sites"]),
    }
