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
from xlmom.language import say
from xlmom.models.trends.climates import is_held
from xlmom.models.trends.holding import at_reference
from xlmom.uncertainty.belonging import Observations, sample_of
from xlmom.uncertainty.bounds import as_bounds
from xlmom.uncertainty.climate_change import ClimateChange
from xlmom.uncertainty.interval import Interval, interval
from xlmom.uncertainty.levels import Level, open_unbounded_limit
from xlmom.uncertainty.settings import Simulation, limit_names, tails_of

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
    """Give the change in return levels with its bounds, and whether it is significant."""
    measure = measure or ("ratio" if has_true_zero(earlier[1].attrs) else "difference")
    one_of(measure, "measure", ("ratio", "difference"))
    scores = [special.ndtri(tails_of(level)[1])]
    if fdr is not None and require_share(fdr, "fdr"):
        scores += _SCORES
    probabilities = special.ndtr([0, *scores, *np.negative(scores)]).tolist()
    fits = earlier[1], later[1]
    samples = Observations(earlier[0], dim, var), Observations(later[0], dim, var)
    question = ClimateChange(*fits, return_period, measure)
    if all(map(is_held, fits)) and tokenize(earlier[0]) == tokenize(later[0]):
        answer, p = _change_within_fit(question, samples[0], probabilities, simulation)
    else:
        answer, p = _change_between_samples(question, samples, probabilities, simulation)
    result = as_bounds(answer, level)
    if fdr is None:
        none = float(measure == "ratio")
        significant = (result["lower"].variable > none) | (result["upper"].variable < none)
    else:
        p = p.transpose(*answer.estimate.dims)
        adjusted = adjust_p_values(p, list(earlier[1]["family"].dims))
        result["p_value"] = with_attrs(p, attrs_for({}, "two-sided p-value of no change"))
        result["p_adjusted"] = with_attrs(
            adjusted, attrs_for({}, "p-value adjusted over all sites")
        )
        significant = adjusted <= fdr
    return result.assign(significant=with_attrs(significant, attrs_for({}, "significant change")))


def _change_within_fit(
    question: ClimateChange,
    sample: Observations,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> tuple[Interval, xr.Variable]:
    """Give the bounds and the p-value of the change between two climates of one fit."""
    answer = interval(at_reference(question.earlier), sample, question, probabilities, simulation)
    names, count = limit_names(probabilities), len(probabilities) // 2

    def test(cells: Cells) -> Array:
        limits = np.array([cells[name] for name in names])
        return _p_value(limits - float(question.measure == "ratio"), count)

    p = cellwise(test, dict(zip(names, answer.limits, strict=True)), floats(["p"]))["p"]
    return answer._replace(limits=[answer.limits[1 + count], answer.limits[1]]), p


def _change_between_samples(
    question: ClimateChange,
    samples: tuple[Observations, Observations],
    probabilities: Sequence[float],
    simulation: Simulation,
) -> tuple[Interval, xr.Variable]:
    """Give the bounds and the p-value of the change between the fits of independent samples."""
    fits, estimate = (question.earlier, question.later), question.estimate(question.earlier)
    earlier_years, later_years = map(_years_of, samples, fits)
    if len(shared := np.intersect1d(earlier_years, later_years)):
        warn(
            say(
                "The periods of the two samples overlap, from {first} to {last}. The bounds hold "
                "only if they are independent, as those of separate runs of a model are.",
                first=int(shared[0]),
                last=int(shared[-1]),
            )
        )
    inputs: Variables = {}
    status, methods = estimate["status"].variable, set[str]()
    for name, fit, sample in zip(("old", "new"), fits, samples, strict=True):
        seeded = replace(simulation, seed=2 * simulation.seed + (name == "old"))
        level = interval(fit, sample, Level(question.return_period), probabilities, seeded)
        of_level = level.estimate["status"].variable
        limits = open_unbounded_limit(level.limits, probabilities, fit, of_level)
        inputs |= {f"{name}_{i}": limit for i, limit in enumerate(limits)}
        inputs |= {f"{name}_rmse": level.rmse, name: level.estimate.variable}
        status, methods = status | of_level, methods | {level.method}
    as_ratio = question.measure == "ratio"
    kernel = partial(_join_levels, levels=len(probabilities) // 2, as_ratio=as_ratio)
    columns = cellwise(kernel, inputs, floats(["lower", "upper", "rmse", "p_value"]))
    *limits, rmse, p = (column.where(estimate.variable.notnull()) for column in columns.values())
    estimate = estimate.assign_coords(status=with_attrs(status, estimate["status"].attrs))
    return Interval(estimate, limits, rmse, ", ".join(sorted(methods))), p


def _years_of(observations: Observations, fit: xr.Dataset) -> Array:
    """Give the times of a sample as years. Of data in memory, only those with values count."""
    sample, dims = sample_of(observations.data, fit, observations.dim, observations.var)
    if (times := times_of(sample, dims)) is None:
        return np.empty(0)
    if sample.chunks is None:
        times = times[sample.notnull().any(set(sample.dims) - set(times.dims)).to_numpy()]
    rate = blocks_per_year(sample, dims)
    # Annual extremes may be dated by their start, their middle or their event.
    return np.floor(times.to_numpy()) if rate == 1 else times.to_numpy()


def _join_levels(cells: Cells, levels: int, as_ratio: bool) -> Cells:
    """Join the limits of the old and the new level, each at so many levels of confidence."""
    old, new = (
        np.array([cells[f"{n}_{i}"] for i in range(1 + 2 * levels)]) for n in ("old", "new")
    )
    limits = _difference(old, new, levels)
    rmse, p_value = np.hypot(cells["old_rmse"], cells["new_rmse"]), _p_value(limits, levels)
    if not as_ratio:
        return {"lower": limits[1 + levels], "upper": limits[1], "rmse": rmse, "p_value": p_value}

    old, new = old * np.sign(old[0]), new * np.sign(old[0])
    of_logs, middle = _difference(np.log(old), np.log(new), levels), new[0] / old[0]
    # Where the later level could be zero, the ratio has no logarithm.
    plain = middle + _difference(middle * old, new, levels) / old[0]
    limits = np.where(np.isnan(of_logs), plain, np.exp(of_logs))
    p_value = np.where(np.isnan(of_logs).any(axis=0), p_value, _p_value(of_logs, levels))
    rmse = np.hypot(cells["new_rmse"], cells["old_rmse"] * cells["new"] / cells["old"])
    unbounded = (np.minimum(old[1], old[1 + levels]) <= 0) & ~np.isnan(new[0])
    return {
        "lower": np.where(unbounded, -np.inf, limits[1 + levels]),
        "upper": np.where(unbounded, np.inf, limits[1]),
        "rmse": np.where(unbounded, np.inf, rmse / np.abs(cells["old"])),
        "p_value": p_value,
    }


def _difference(old: Array, new: Array, levels: int) -> Array:
    """Give the limits of new − old. All rows are the median, the upper limits and the lower."""

    def reaches(limits: Array) -> tuple[Array, Array]:
        first, second = limits[1 : 1 + levels], limits[1 + levels :]
        return np.maximum(first, second) - limits[0], limits[0] - np.minimum(first, second)

    (old_up, old_down), (new_up, new_down), middle = reaches(old), reaches(new), new[0] - old[0]
    return np.vstack(
        [middle, middle + np.hypot(new_up, old_down), middle - np.hypot(new_down, old_up)]
    )


def _p_value(limits: Array, levels: int) -> Array:
    """Give the two-sided p-value, from the normal score at which a limit reaches zero."""
    if levels == 1:
        return np.full(limits.shape[1], np.nan)
    gap = np.abs(limits[0])
    reaches = np.abs(
        np.where(limits[0] > 0, limits[2 + levels :], limits[2 : 1 + levels]) - limits[0]
    )
    reaches, scores = np.vstack([0 * gap, reaches]), np.array([0, *_SCORES])
    below, each = np.count_nonzero(reaches[1:-1] < gap, axis=0), np.arange(len(gap))
    low, high = reaches[below, each], reaches[below + 1, each]
    return 2 * special.ndtr(-scores[below] - (gap - low) / (high - low) * np.diff(scores)[below])
