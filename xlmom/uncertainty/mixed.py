"""Bounds on the level of independent kinds of event together.

Each kind's bounds, at every level of confidence, make a fan of possible true curves. One curve is
drawn from each fan, and the combined level is solved. Whichever kind errs upward rules that level,
so the draws lie too high, and their percentiles are corrected for bias (Efron 1982).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.metadata import with_attrs
from xlmom.core.statistics import at_ranks
from xlmom.core.status import Status
from xlmom.core.types import Array
from xlmom.models import mixed
from xlmom.models.layout import nonnegative_of
from xlmom.uncertainty.interval import Interval
from xlmom.uncertainty.levels import Level

# Curves are taken at this many times rarer than the period, as logarithms, and at these normal
# scores of confidence. Between those they are nearly straight.
_RARER = np.array([0, 0.4, 0.9, 1.6, 2.6, 4, 6])
_SCORES = np.array([-2.6, -2, -1.645, -1.1, -0.55, 0, 0.55, 1.1, 1.645, 2, 2.6])
_DRAWS, _HALVINGS, _ROWS_AT_ONCE = 1024, 8, 32
_NODE, _SCORE = "__node__", "__score__"
_OF_BOUNDS = Status.OTHER_DATA | Status.SIMULATIONS_FAILED | Status.UNBOUNDED


@dataclass(frozen=True, eq=False)
class CombinedLevel(Level):
    """The level that any of several kinds of event exceeds once in a return period."""

    #: The dimension along which the fit holds the kinds.
    kinds: str

    def periods(self, fit: xr.Dataset) -> xr.DataArray:
        mixed.check_kinds(fit, self.kinds, "bounds")
        periods = super().periods(fit).variable
        shares = xr.Variable(_NODE, np.exp(-_RARER))
        return xr.DataArray(-1 / np.expm1(np.log1p(-1 / periods) * shares))

    def probabilities_needed(self, probabilities: Sequence[float]) -> Sequence[float]:
        return list(special.ndtr(_SCORES))

    def conclude(self, fit: xr.Dataset, raw: Interval, probabilities: Sequence[float]) -> Interval:
        kinds, absent = self.kinds, mixed.absent_kinds(fit)
        estimate = mixed.return_level(fit, self.return_period, kinds, consistent=False)
        count = len(probabilities) + 1
        *limits, rmse = xr.apply_ufunc(
            partial(_combine_in_batches, scores=special.ndtri(probabilities)),
            xr.Variable.concat(raw.limits, _SCORE),
            raw.estimate.variable,
            raw.rmse,
            fit["extreme"].variable,
            absent,
            input_core_dims=[[kinds, _SCORE, _NODE], *[[kinds, _NODE]] * 2, [kinds], [kinds]],
            output_core_dims=[[]] * count,
            output_dtypes=[float] * count,
            dask="parallelized",
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=False,
        )
        failures = (raw.estimate["status"].variable & int(_OF_BOUNDS)).isel({_NODE: 0}) * ~absent
        status = estimate["status"].variable | mixed.either(failures, kinds)
        stops = (nonnegative_of(fit) + 0 * absent).min(kinds) == 1
        stops = stops & (status & int(Status.IMPOSSIBLE_VALUE) == 0)
        is_known = estimate.variable.notnull()
        limits = [limit.where(~(stops & (limit < 0)), 0).where(is_known) for limit in limits]
        estimate = estimate.assign_coords(status=with_attrs(status, estimate["status"].attrs))
        return Interval(estimate, limits, rmse.where(is_known), raw.method)


def position_on_curves(level: Array, curves: Array, nodes: Array) -> Array:
    """Interpolate the nodes at which rising curves reach a level. Their last pieces run on."""
    positions = nodes[0] + np.zeros(curves.shape[1:])
    for i, step in enumerate(np.diff(nodes)):
        share = (level - curves[i]) / (curves[i + 1] - curves[i])
        positions += step * np.clip(share, 0 if i else -np.inf, 1 if i < len(nodes) - 2 else np.inf)
    return positions


def make_rising(curves: Array) -> Array:
    """Make curves rise strictly along their first axis.

    Peaks have no level where their rate falls short of the period's. Those take the next.
    """
    curves = np.fmin.accumulate(curves[::-1], axis=0)[::-1]
    ramp = 1e-9 * np.arange(len(curves)).reshape(-1, *[1] * (curves.ndim - 1))
    return curves + ramp * (np.abs(curves[0]) + 1e-30)


def _combine_in_batches(*arrays: Array, scores: Array) -> tuple[Array, ...]:
    """Give the limit at each normal score, and then the error, a few cells at a time."""
    cores = [array.shape[-count:] for array, count in zip(arrays, (3, 2, 2, 1, 1), strict=True)]
    pairs = list(zip(arrays, cores, strict=True))
    shape = np.broadcast_shapes(*(array.shape[: -len(core)] for array, core in pairs))
    rows = [np.broadcast_to(array, shape + core).reshape(-1, *core) for array, core in pairs]
    results = np.empty((len(scores) + 1, len(rows[0])))
    with np.errstate(all="ignore"):
        for start in range(0, len(rows[0]), _ROWS_AT_ONCE):
            batch = slice(start, start + _ROWS_AT_ONCE)
            results[:, batch] = _combine_fans(*(array[batch] for array in rows), scores=scores)
    return tuple(results.reshape(len(results), *shape))


def _combine_fans(
    fans: Array, fitted: Array, rmse: Array, extreme: Array, absent: Array, *, scores: Array
) -> Array:
    """Give rows of limits and a row of errors. Minima are solved as maxima of negated values."""
    sign = np.fmax.reduce(extreme, axis=1)
    fans = np.sort(sign[:, None, None, None] * fans, axis=2)
    is_lost = (np.isnan(fans[..., -1]).any(axis=2) & ~absent).any(axis=1)
    fans = np.where(absent[..., None, None], np.nan, fans)
    median = _solve_combined(fans[:, :, len(_SCORES) // 2].T)[:, None]
    draws = np.sort(_solve_combined(_draw_curves(fans)).T, axis=1)
    bias = special.ndtri(((draws < median).mean(axis=1) + (draws <= median).mean(axis=1)) / 2)
    shares = special.ndtr(2 * bias[:, None] + np.nan_to_num(sign)[:, None] * scores)
    ranks = np.clip(shares * _DRAWS - 0.5, 0, _DRAWS - 1)
    limits = sign[:, None] * at_ranks(draws, ranks, np.full((len(draws), 1), _DRAWS - 1))
    fitted = np.where(absent[..., None], np.nan, sign[:, None, None] * fitted)
    return np.where(is_lost, np.nan, [*limits.T, _combine_errors(fitted.T, rmse.T)])


def _draw_curves(fans: Array) -> Array:
    """Draw nodes × kinds × draws × cells from fans of cells × kinds × scores × nodes."""
    scores = _sobol_scores(fans.shape[1])
    left = np.clip(np.searchsorted(_SCORES, scores) - 1, 0, len(_SCORES) - 2)
    part = ((scores - _SCORES[left]) / np.diff(_SCORES)[left])[..., None]
    fans, kind = fans.transpose(3, 1, 2, 0), np.arange(fans.shape[1])[:, None]
    return fans[:, kind, left] * (1 - part) + fans[:, kind, left + 1] * part


@cache
def _sobol_scores(kinds: int) -> Array:
    """Give normal scores for kinds × draws, which cover the combinations evenly."""
    from scipy.stats import qmc

    points = qmc.Sobol(kinds, scramble=False).random(_DRAWS).T
    return special.ndtri(points + 0.5 / _DRAWS)


def _solve_combined(curves: Array) -> Array:
    """Find the level at which the rates of nodes × kinds × any add up to that of the period."""
    curves = make_rising(curves)
    low = np.fmax.reduce(curves[0], axis=0)
    last = min(int(np.searchsorted(_RARER, np.log(curves.shape[1]))), len(_RARER) - 1)
    high = np.fmax.reduce(curves[last], axis=0)

    def is_beyond(level: Array) -> Array:
        return np.nansum(np.exp(-position_on_curves(level, curves, _RARER)), axis=0) <= 1

    return mixed.bisect(is_beyond, low, high, _HALVINGS)


def _combine_errors(fitted: Array, rmse: Array) -> Array:
    """Weight each kind's error by how fast its rate falls at the combined level."""
    fitted = make_rising(fitted)
    node = np.clip((fitted < _solve_combined(fitted)).sum(axis=0) - 1, 0, len(_RARER) - 2)
    low, high, least, most = (
        np.take_along_axis(table, (node + i)[None], 0)[0]
        for table in (fitted, rmse)
        for i in (0, 1)
    )
    part, step = (_solve_combined(fitted) - low) / (high - low), np.diff(_RARER)[node]
    weights = np.exp(-_RARER[node] - part * step) * step / (high - low)
    errors = weights * (least + np.minimum(part, 1) * (most - least))
    return np.sqrt(np.nansum(errors**2, axis=0)) / np.nansum(weights, axis=0)
