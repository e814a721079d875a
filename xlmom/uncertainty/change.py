"""Bounds on the change between two fits.

For independent samples, each end joins the two levels' distances from their middles to their own
ends, in quadrature (Zou and Donner 2008). That keeps the skew of each.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from dask.base import tokenize
from scipy import special

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, one_of, require_share
from xlmom.core.errors import warn
from xlmom.core.metadata import attrs_for, with_attrs
from xlmom.core.per_year import blocks_per_year, times_of
from xlmom.core.quantities import has_true_zero
from xlmom.core.statistics import adjust_p_values
from xlmom.core.types import Array, Cells, Dims
from xlmom.models.change import change
from xlmom.models.trends.climates import is_held
from xlmom.uncertainty.belonging import sample_of
from xlmom.uncertainty.bounds import as_bounds
from xlmom.uncertainty.climate_change import between_climates
from xlmom.uncertainty.confidence import confidence
from xlmom.uncertainty.settings import Simulation, end_names
from xlmom.uncertainty.wide import open_unbounded_end

# The normal scores at which ends are taken for a p-value. Beyond the last, the line runs on.
_SCORES = (1.0, 1.8, 2.6)


def change_bounds(
    earlier: tuple[Data, xr.Dataset],
    later: tuple[Data, xr.Dataset],
    return_period: Numbers,
    level: float,
    measure: str | None,
    fdr: float | None,
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> xr.Dataset:
    measure = measure or ("ratio" if has_true_zero(earlier[1].attrs) else "difference")
    one_of(measure, "measure", ("ratio", "difference"))
    scores = [special.ndtri((1 + require_share(level, "level")) / 2)]
    if fdr is not None and require_share(fdr, "fdr"):
        scores += _SCORES
    probabilities = special.ndtr([0, *scores, *np.negative(scores)]).tolist()
    estimate = change(earlier[1], later[1], return_period, with_ratio=True)[measure]
    asked = return_period, measure == "ratio", probabilities, simulation, dim, var
    if is_held(earlier[1]) and is_held(later[1]) and tokenize(earlier[0]) == tokenize(later[0]):
        ends = _of_one_fit(earlier[0], (earlier[1], later[1]), *asked)
    else:
        ends = _of_two_samples(earlier, later, *asked)
    status = estimate["status"].variable | ends.pop("status")
    ends = {name: own.where(estimate.variable.notnull()) for name, own in ends.items()}

    estimate = estimate.assign_coords(status=with_attrs(status, estimate["status"].attrs))
    result = as_bounds(estimate, ends["lower"], ends["upper"], ends["rmse"], level)
    if fdr is None:
        none = float(measure == "ratio")
        significant = (result["lower"].variable > none) | (result["upper"].variable < none)
    else:
        p = ends["p_value"].transpose(*estimate.dims)
        adjusted = adjust_p_values(p, list(earlier[1]["family"].dims))
        result["p_value"] = with_attrs(p, attrs_for({}, "two-sided p-value of no change"))
        result["p_adjusted"] = with_attrs(
            adjusted, attrs_for({}, "p-value adjusted over all sites")
        )
        significant = adjusted <= fdr
    return result.assign(significant=with_attrs(significant, attrs_for({}, "significant change")))


def _of_one_fit(
    data: Data,
    fits: tuple[xr.Dataset, xr.Dataset],
    return_period: Numbers,
    as_ratio: bool,
    probabilities: Sequence[float],
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> Variables:
    measure, names = np.divide if as_ratio else np.subtract, end_names(probabilities)
    found = between_climates(
        data, fits, return_period, measure, probabilities, simulation, dim, var
    )
    levels, ends = len(names) // 2, {name: found.pop(name) for name in names}

    def test(cells: Cells) -> Cells:
        rows = np.array([cells[name] for name in names]) - float(as_ratio)
        return {"p_value": _p_value(rows, levels)}

    found |= cellwise(test, ends, floats(["p_value"]))
    return found | {"lower": ends[names[1 + levels]], "upper": ends[names[1]]}


def _of_two_samples(
    earlier: tuple[Data, xr.Dataset],
    later: tuple[Data, xr.Dataset],
    return_period: Numbers,
    as_ratio: bool,
    probabilities: Sequence[float],
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> Variables:
    if len(shared := np.intersect1d(_times(*earlier, dim, var), _times(*later, dim, var))):
        warn(
            f"The periods of the two samples overlap, from {int(shared[0])} to {int(shared[-1])}. "
            "The bounds hold only if they are independent, as those of separate runs of a model "
            "are."
        )

    inputs, statuses = dict[str, xr.Variable](), []
    for turn, (name, (data, fit)) in enumerate({"new": later, "old": earlier}.items()):
        own = replace(simulation, seed=2 * simulation.seed + turn)
        found = confidence(data, fit, return_period, probabilities, own, dim, var)
        statuses.append(found.estimate["status"].variable)
        ends = open_unbounded_end(found.ends, probabilities, fit, statuses[-1])
        inputs |= {f"{name}_{i}": end for i, end in enumerate(ends)}
        inputs |= {f"{name}_rmse": found.rmse, name: found.estimate.variable}
    kernel = partial(_joined, levels=len(probabilities) // 2, as_ratio=as_ratio)
    joined = cellwise(kernel, inputs, floats(["lower", "upper", "rmse", "p_value"]))
    return joined | {"status": statuses[0] | statuses[1]}


def _times(data: Data, fit: xr.Dataset, dim: Dims, var: str | None) -> Array:
    """As years. Of data in memory, only those with values."""
    sample, dims = sample_of(data, fit, dim, var)
    if (times := times_of(sample, dims)) is None:
        return np.empty(0)
    if sample.chunks is None:
        times = times[sample.notnull().any(set(sample.dims) - set(times.dims)).to_numpy()]
    rate = blocks_per_year(sample, dims)
    # Annual extremes may be dated by their start, their middle or their event.
    return np.floor(times.to_numpy()) if rate == 1 else times.to_numpy()


def _joined(cells: Cells, levels: int, as_ratio: bool) -> Cells:
    old, new = (
        np.array([cells[f"{n}_{i}"] for i in range(1 + 2 * levels)]) for n in ("old", "new")
    )
    ends = _difference(old, new, levels)
    rmse, p_value = np.hypot(cells["old_rmse"], cells["new_rmse"]), _p_value(ends, levels)
    if not as_ratio:
        return {"lower": ends[1 + levels], "upper": ends[1], "rmse": rmse, "p_value": p_value}

    old, new = old * np.sign(old[0]), new * np.sign(old[0])
    of_logs, middle = _difference(np.log(old), np.log(new), levels), new[0] / old[0]
    # Where the later level could be zero, the ratio has no logarithm.
    plain = middle + _difference(middle * old, new, levels) / old[0]
    ends = np.where(np.isnan(of_logs), plain, np.exp(of_logs))
    p_value = np.where(np.isnan(of_logs).any(axis=0), p_value, _p_value(of_logs, levels))
    rmse = np.hypot(cells["new_rmse"], cells["old_rmse"] * cells["new"] / cells["old"])
    unbounded = (np.minimum(old[1], old[1 + levels]) <= 0) & ~np.isnan(new[0])
    return {
        "lower": np.where(unbounded, -np.inf, ends[1 + levels]),
        "upper": np.where(unbounded, np.inf, ends[1]),
        "rmse": np.where(unbounded, np.inf, rmse / np.abs(cells["old"])),
        "p_value": p_value,
    }


def _difference(old: Array, new: Array, levels: int) -> Array:
    """Rows are the middle, the upper ends and the lower ends, here and in the result."""

    def reaches(ends: Array) -> tuple[Array, Array]:
        first, second = ends[1 : 1 + levels], ends[1 + levels :]
        return np.maximum(first, second) - ends[0], ends[0] - np.minimum(first, second)

    (old_up, old_down), (new_up, new_down), middle = reaches(old), reaches(new), new[0] - old[0]
    return np.vstack(
        [middle, middle + np.hypot(new_up, old_down), middle - np.hypot(new_down, old_up)]
    )


def _p_value(ends: Array, levels: int) -> Array:
    """From the normal score at which an end reaches zero."""
    if levels == 1:
        return np.full(ends.shape[1], np.nan)
    gap = np.abs(ends[0])
    reaches = np.abs(np.where(ends[0] > 0, ends[2 + levels :], ends[2 : 1 + levels]) - ends[0])
    reaches, scores = np.vstack([0 * gap, reaches]), np.array([0, *_SCORES])
    below, each = np.count_nonzero(reaches[1:-1] < gap, axis=0), np.arange(len(gap))
    low, high = reaches[below, each], reaches[below + 1, each]
    return 2 * special.ndtr(-scores[below] - (gap - low) / (high - low) * np.diff(scores)[below])
