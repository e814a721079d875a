"""The curves that the true one could be, in one case: fiducial inference (Hannig and others 2016).

For each simulated draw, the parent is found from which it would have given the observed statistics.
Each such parent is a whole curve, so bounds rise with the period. Location and scale drop out: the
observed ones count as 0 and 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family, LMoments
from xlmom.models import curves, statistics
from xlmom.uncertainty.sampling_errors import (
    Parents,
    medians,
    simulate_region_statistics,
    simulate_site_statistics,
)

#: From a reduced variate to the level of each draw.
Levels = Callable[[float], Array]
Number = TypeVar("Number", float, Array)

_FOR_RMSE, _TABLED_SHAPES = 1024, 2048
_LCVS = np.linspace(0.01, 0.81, 33)
# Ten values alone cannot rule out any tail, and would put a gust's upper bound at four times the
# gust. So the true t3 ends at 0.6, a GEV's shape of −0.58, where the variance is already infinite;
# or this far beyond the observed t3, if that is more.
_HEAVIEST, _BEYOND_SEEN = 0.6, 0.35
# Keys of the streams of random numbers.
_SCALE, _SHAPE, _RATE = 3, 4, 5


class Case(NamedTuple, Generic[Number]):
    """What a site's bounds depend on, besides the period."""

    #: The mean length of the region's records.
    n: Number
    effective_sites: Number
    #: From 0 for independent sites to 1 for sites that are worth one.
    shared: Number
    #: On the stretched scale.
    shape: Number
    shape2: Number
    shape3: Number
    #: The region's L-CV where it sets the scale, else 0.
    lcv: Number
    #: ``n`` over the site's own length.
    shortness: Number
    #: Standard deviations of the site's own log scale and shape about the region's.
    scale_noise: Number
    shape_noise: Number


@dataclass(frozen=True)
class Estimation:
    """The way in which a fit was made, as far as its errors depend on it."""

    parents: Parents
    #: What scales a regional curve: "mean" or "median". None where the L-scale is the site's own.
    index: str | None
    of_peaks: bool

    def possible_truths(self, case: Case[float]) -> Levels:
        """Give the curves that the true one could be, for the statistics that were observed."""
        shape, site, region = _solve_shapes(self.parents, *case[:4])
        location, scale = self._location_and_scale(case, site, region)
        true = {"location": -location / scale, "scale": 1 / scale, "shape": shape}
        more = zip(statistics.MORE, region[3:-1], strict=False)
        true |= {name: getattr(case, name) - error for name, error in more}
        return self._levels(true, case)

    def errors(self, case: Case[float]) -> Levels:
        """Give the errors of the curves that would be estimated, if the fit were the truth."""
        parents = self.parents
        site, region = _draw_statistics(parents, *case[:4])
        location, scale = self._location_and_scale(case, site, region)
        true = {"location": 0.0, "scale": 1.0, "shape": parents.unstretch(np.array(case.shape))}
        true |= {name: getattr(case, name) for name in parents.names[3:]}
        more = zip(statistics.MORE, region[3:-1], strict=False)
        estimated = {"location": location, "scale": scale, "shape": region[2]}
        estimates = self._levels(
            estimated | {name: true[name] + error for name, error in more}, case
        )
        truth = self._levels({name: np.full(1, value) for name, value in true.items()}, case, False)
        return lambda variate: estimates(variate) - truth(variate)

    def _location_and_scale(
        self, case: Case[float], site: Array, region: Array
    ) -> tuple[Array, Array]:
        """Give the location and the scale that would be estimated for a standard parent."""
        parents, wider = self.parents, case.shortness**0.5
        location, scale = site[0], site[1]
        if self.index == "median":
            usual = np.interp(region[2], parents.unstretch(parents.shapes), medians(parents))
            scale = site[-1] / usual if parents.has_origin else scale
        if parents.has_origin or self.index is None:
            return location * wider, np.maximum(scale, 1e-6) ** wider

        def mean(shift: Array) -> Array:
            return np.maximum(1 + case.lcv * shift, 0.05)

        # A region averages its sites' L-CV, which falls short of the L-CV of their averages.
        shortfall = np.mean(scale / mean(location)) * mean(location.mean()) / scale.mean()
        lcv = region[1] / mean(region[0]) * shortfall ** (1 - 1 / case.effective_sites)
        if self.index == "median":
            location = (site[-1] - lcv * usual) / mean(lcv * usual)
        return location * wider, np.maximum(lcv, 1e-6) * mean(location * wider)

    def _levels(self, drawn: dict[str, Array], case: Case[float], noisy: bool = True) -> Levels:
        """Give the curves of these statistics. Noise adds heterogeneity and the error of a rate."""
        parents, count, rate_noise = self.parents, len(drawn["scale"]), np.zeros(1)
        if noisy:
            drawn["scale"] = drawn["scale"] * np.exp(
                case.scale_noise * parents.normals(_SCALE)[:count]
            )
            drawn["shape"] = drawn["shape"] + case.shape_noise * parents.normals(_SHAPE)[:count]
            rate_noise = parents.normals(_RATE)[:count] * (case.shortness / case.n) ** 0.5
        least, greatest = parents.unstretch(parents.shapes[[0, -1]])
        drawn["shape"] = np.clip(drawn["shape"], least, greatest)
        if self.of_peaks:
            return partial(_peak_levels, parents.curves(drawn), rate_noise)
        if len(parents.names) > len(statistics.NAMES):
            return partial(_block_levels, parents.curves(drawn))
        # A table over the shape serves all draws, which then need no fit of their own.
        steps = (parents.stretch(drawn["shape"]) - parents.shapes[0]) / _tabled_step(parents)
        rows = np.nan_to_num(steps + 0.5).astype(np.intp)
        location, scale = (drawn[name].astype(np.float32) for name in ("location", "scale"))
        if statistics.can_be_tabled(parents.family):
            return lambda variate: location + scale * _standard_levels(parents, variate)[rows]
        lcv = np.nan_to_num(case.lcv * scale / np.maximum(1 + case.lcv * location, 0.05))
        columns = np.searchsorted((_LCVS[1:] + _LCVS[:-1]) / 2, lcv)
        return lambda variate: location + scale * _levels_by_lcv(parents, variate)[columns, rows]


def _block_levels(fit: Cells, variate: float) -> Array:
    return curves.standard_level(fit, np.full(len(fit["family"]), -np.exp(-variate)))


def _peak_levels(fit: Cells, rate_noise: Array, variate: float) -> Array:
    beyond = np.broadcast_to(np.exp(-variate - rate_noise), len(fit["family"]))
    return curves.standard_level(fit, np.log1p(-np.minimum(beyond, 1)))


def _tabled_step(parents: Parents) -> float:
    return (parents.shapes[-1] - parents.shapes[0]) / (_TABLED_SHAPES - 1)


@lru_cache(maxsize=1024)
def _standard_levels(parents: Parents, variate: float) -> Array:
    stretched = parents.shapes[0] + _tabled_step(parents) * np.arange(_TABLED_SHAPES)
    standard = {
        "location": 0 * stretched,
        "scale": 1 + 0 * stretched,
        "shape": parents.unstretch(stretched),
    }
    return _block_levels(parents.curves(standard), variate).astype(np.float32)


@lru_cache(maxsize=64)
def _levels_by_lcv(parents: Parents, variate: float) -> Array:
    """Tabulate standard levels over `_LCVS` × shapes, for a family of logarithms.

    A skewness that the family cannot have at some L-CV takes the nearest that it can.
    """
    fit, moments = _members_by_lcv(parents.family)
    fit = {**fit, "extreme": np.full(len(fit["family"]), parents.tail)}
    levels = (_block_levels(fit, variate).reshape(moments.l1.shape) - moments.l1) / moments.l2
    shapes = parents.unstretch(np.linspace(parents.shapes[0], parents.shapes[-1], _TABLED_SHAPES))
    rows = zip(moments.t3, levels, np.isfinite(levels), strict=True)
    return np.array([np.interp(shapes, t3[ok], row[ok]) for t3, row, ok in rows], np.float32)


@lru_cache(maxsize=2)
def _members_by_lcv(family: Family) -> tuple[Cells, LMoments]:
    """Give a member of a family of logarithms for each of `_LCVS` and a row of its shapes."""
    shapes = np.linspace(-family.shape_limit, family.shape_limit, 65)
    trials = np.geomspace(0.005, 12, 40)
    l1, l2, *_ = family.lmoments(0, *np.meshgrid(trials, shapes))
    scales = np.transpose(
        [np.interp(_LCVS, lcv[lcv > 0], trials[lcv > 0], right=np.nan) for lcv in l2 / l1]
    )
    params = np.broadcast_arrays(0.0, scales, shapes)
    fit = {f"param_{role}": p.ravel() for role, p in zip(family.parameters, params, strict=True)}
    return fit | {"family": np.full(scales.size, family.code)}, LMoments(*family.lmoments(*params))


@lru_cache(maxsize=8)
def _solve_shapes(
    parents: Parents, n: float, sites: float, shared: float, observed: float
) -> tuple[Array, Array, Array]:
    """Give each draw's true shape, and the site's and the region's statistics there."""
    site, region = (
        simulate_site_statistics(parents, int(n)),
        simulate_region_statistics(parents, int(n), sites, shared),
    )
    shapes, count = region[2], parents.draws
    below = (shapes < np.float32(parents.unstretch(np.array(observed)))).sum(
        axis=0, dtype=np.int8
    ) - 1
    below = np.clip(below, 0, len(shapes) - 2).astype(np.intp)
    at = below * count + np.arange(count)
    possible = 1e-6 if parents.has_origin else -1 + 1e-6, 1 - 1e-6
    low, high = (parents.stretch(np.clip(shapes.take(i), *possible)) for i in (at, at + count))
    part = np.nan_to_num((observed - low) / (high - low)).clip(0, 1)
    position = _limit_tail(parents, below + part, observed)
    below = np.minimum(position.astype(np.intp), len(shapes) - 2)
    at, part = below * count + np.arange(count), (position - below).astype(np.float32)
    true = parents.shapes[below] + part * (parents.shapes[1] - parents.shapes[0])

    def between(table: Array) -> Array:
        flat = table.reshape(len(table), -1)
        return (1 - part) * flat.take(at, axis=1) + part * flat.take(at + count, axis=1)

    return parents.unstretch(true).astype(np.float32), between(site), between(region)


def _limit_tail(parents: Parents, position: Array, observed: float) -> Array:
    """Hold positions among the parents to tails that nature has or that the sample shows."""
    if parents.has_origin or not parents.has_shape:
        return position
    skewness = parents.tail * float(parents.unstretch(np.array(observed)))
    limit = parents.tail * min(max(_HEAVIEST, skewness + _BEYOND_SEEN), 0.99)
    end = np.interp(parents.stretch(np.array(limit)), parents.shapes, range(len(parents.shapes)))
    return np.minimum(position, end) if parents.tail > 0 else np.maximum(position, end)


@lru_cache(maxsize=8)
def _draw_statistics(
    parents: Parents, n: float, sites: float, shared: float, shape: float
) -> tuple[Array, Array]:
    """Give the site's and the region's statistics of some draws from one parent."""
    position = float(np.interp(shape, parents.shapes, np.arange(len(parents.shapes))))
    below = min(int(position), len(parents.shapes) - 2)
    site, region = (
        (below + 1 - position) * table[:, below, :_FOR_RMSE]
        + (position - below) * table[:, below + 1, :_FOR_RMSE]
        for table in (
            simulate_site_statistics(parents, int(n)),
            simulate_region_statistics(parents, int(n), sites, shared),
        )
    )
    return site, region
