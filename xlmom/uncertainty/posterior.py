"""Limits of an adaptive fit, from the errors that it holds for each site's three statistics.

A limit is the level of the statistics that lie a normal score away, in the direction that changes
the level most (Hasofer and Lind 1974). So limits are as skewed as the level's error is. The rate of
peaks is a fourth statistic, with Poisson's error.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Outputs, Variables, cellwise, floats
from xlmom.core.extremes import MAXIMA
from xlmom.core.types import Array, Cells
from xlmom.distributions import NO_FAMILY
from xlmom.models import curves
from xlmom.models.layout import inputs_of
from xlmom.models.pooling.partial import CORRELATIONS, ERRORS, STATISTICS, curve_from
from xlmom.regions.copula import SIMULATION
from xlmom.uncertainty.interval import Task
from xlmom.uncertainty.settings import limit_names
from xlmom.uncertainty.table_limits import share_of_zeros, with_zeros

# In standard errors, for the slope of a level by a statistic.
_STEP = 0.05


def limits_from_posterior(task: Task, periods: xr.Variable) -> Variables:
    """Give the `limit_names` of the task's probabilities, and ``rmse``."""
    table = partial(_level_limits, by_index=task.part.regional.by_index)
    names = [*limit_names(task.probabilities), "rmse"]
    kernel = partial(_name_limits, table, tuple(task.probabilities), names)
    return cellwise(kernel, _posterior_of(task) | {"argument": periods}, floats(names))


def evaluate_draws(
    task: Task, kernel: Callable[[Cells], Cells], inputs: Variables, outputs: Outputs
) -> Variables:
    """Run a kernel on possible true curves along `SIMULATION`, each with its ``number``."""
    count, rng = task.simulation.nsim, np.random.default_rng([task.simulation.seed, 2])
    scores = special.ndtri([(rng.permutation(count) + 0.5) / count for _ in range(5)])
    run = partial(_on_drawn_curves, kernel, scores, task.part.regional.by_index)
    numbers = {"number": xr.Variable(SIMULATION, np.arange(count))}
    return cellwise(run, _posterior_of(task) | inputs | numbers, outputs)


def _posterior_of(task: Task) -> Variables:
    names = ("n", "lcv" if task.part.regional.by_index else "index_scale", "t3")
    columns = {name: task.fit.variables[name] for name in (*names, *ERRORS, *CORRELATIONS)}
    columns = inputs_of(task.fit) | columns
    if task.part.where.ndim:
        columns["family"] = columns["family"].where(task.part.where, NO_FAMILY)
    return columns


class _Posterior:
    """The normal distribution of some sites' statistics."""

    def __init__(self, site: Cells, by_index: bool) -> None:
        self._site, self._by_index = site, by_index
        index = site["index_value"]
        spread = np.log(site["lcv" if by_index else "index_scale"])
        self._centre = np.log(index) if by_index else index, spread, site["t3"]
        self._of_peaks = "threshold" in site and not np.isnan(site["threshold"]).all()
        #: The number of independent errors.
        self.size = len(STATISTICS) + self._of_peaks
        # Cholesky's factor of the correlations, whose rows the errors then scale.
        first, second, third = (site[name] for name in CORRELATIONS)
        rest = np.sqrt(np.maximum(1 - first**2, 1e-12))
        shared = (third - first * second) / rest
        last = np.sqrt(np.maximum(1 - second**2 - shared**2, 0))
        rows: tuple[list[Array | float], ...] = [1.0], [first, rest], [second, shared, last]
        self._factor = [[site[e] * x for x in row] for e, row in zip(ERRORS, rows, strict=True)]

    def curve(self, scores: Sequence[Array | float]) -> Cells:
        """Give the fit whose independent errors have these normal scores."""
        site, moved = self._site, {}
        for name, centre, row in zip(STATISTICS, self._centre, self._factor, strict=True):
            moved[name] = centre + sum(x * z for x, z in zip(row, scores, strict=False))
        if not self._of_peaks:
            return {**site, **curve_from({**site, **moved}, self._by_index)}
        size = len(site["family"])
        moved |= {"extreme": np.full(size, MAXIMA), "lower_bound": np.zeros(size)}
        rate = site["per_year"] * np.exp(scores[3] / np.sqrt(site["n"]))
        return {**site, **curve_from({**site, **moved}, self._by_index), "per_year": rate}

    def level(self, scores: Sequence[Array | float]) -> Array:
        """Give the level of `curve`. Peaks that are too rare to have one give their threshold."""
        level = curves.return_level(self.curve(scores))
        return (
            np.where(np.isnan(level), self._site["threshold"], level) if self._of_peaks else level
        )


def _name_limits(
    table: Callable[..., Array], probabilities: tuple[float, ...], names: list[str], site: Cells
) -> Cells:
    return dict(zip(names, with_zeros(table, site, probabilities), strict=True))


def _level_limits(
    site: Cells, probabilities: tuple[float, ...], log_safe: Array, by_index: bool
) -> Array:
    """Give rows of the level at each probability, and then its standard error."""
    site = {name: column for name, column in site.items() if name != "zero_fraction"}
    site["argument"] = -1 / np.expm1(log_safe * site["per_year"])
    posterior, level = _Posterior(site, by_index), curves.return_level(site)
    slopes = [(posterior.level(step) - level) / _STEP for step in _STEP * np.eye(posterior.size)]
    error = np.sqrt(sum(slope**2 for slope in slopes))
    steepest = np.array(slopes) / np.where(error > 0, error, 1)
    limits = [posterior.level(z * steepest) if z else level for z in special.ndtri(probabilities)]
    return np.array([*limits, error])


def _on_drawn_curves(
    kernel: Callable[[Cells], Cells], scores: Array, by_index: bool, site: Cells
) -> Cells:
    *of_curve, of_zeros = scores[:, site["number"].astype(np.intp)]
    curve = dict(_Posterior(site, by_index).curve(of_curve))
    if "zero_fraction" in site:
        share = site["zero_fraction"]
        curve["zero_fraction"] = np.where(share > 0, share_of_zeros(site, of_zeros), share)
    return kernel(curve)
