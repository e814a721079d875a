"""Bounds on the level of independent kinds of event together.

Each kind's bounds, at every level of confidence, make a fan of possible true curves. One curve is
drawn from each fan, and the combined level is solved. Whichever kind errs upward rules that level,
so the draws lie too high, and their percentiles are corrected for bias (Efron 1982).
"""

from functools import cache, partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, require_share
from xlmom.core.metadata import with_attrs
from xlmom.core.statistics import at_ranks
from xlmom.core.status import Status
from xlmom.core.types import Array, Dims
from xlmom.models import mixed, values
from xlmom.models.fit import checked_fit
from xlmom.models.layout import nonnegative_of
from xlmom.uncertainty.bounds import as_bounds
from xlmom.uncertainty.confidence import confidence
from xlmom.uncertainty.settings import Simulation

# Curves are taken at this many times rarer than the period, as logarithms, and at these normal
# scores of confidence. Between those they are nearly straight.
_RARER = np.array([0, 0.4, 0.9, 1.6, 2.6, 4, 6])
_SCORES = np.array([-2.6, -2, -1.645, -1.1, -0.55, 0, 0.55, 1.1, 1.645, 2, 2.6])
_DRAWS, _HALVINGS, _ROWS_AT_ONCE = 1024, 8, 32
_NODE, _SCORE = "__node__", "__score__"
_OF_BOUNDS = Status.OTHER_DATA | Status.SIMULATIONS_FAILED


def bounds(
    data: Data,
    fit: xr.Dataset,
    return_period: Numbers,
    kinds: str,
    level: float,
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> xr.Dataset:
    fit, level = checked_fit(fit, "bounds"), require_share(level, "level")
    estimate = mixed.return_level(fit, return_period, kinds, consistent=False)
    periods = values.periods_for(fit, return_period).variable
    nodes = -1 / np.expm1(np.log1p(-1 / periods) * xr.Variable(_NODE, np.exp(-_RARER)))
    chances = special.ndtr(_SCORES).tolist()
    each = confidence(data, fit, xr.DataArray(nodes), chances, simulation, dim, var)

    absent = mixed.absent_kinds(fit)
    *ends, rmse = xr.apply_ufunc(
        partial(_ends, score=special.ndtri((1 + level) / 2)),
        xr.Variable.concat(each.ends, _SCORE),
        each.estimate.variable,
        each.rmse,
        fit["extreme"].variable,
        absent,
        input_core_dims=[[kinds, _SCORE, _NODE], *[[kinds, _NODE]] * 2, [kinds], [kinds]],
        output_core_dims=[[], [], []],
        output_dtypes=[float] * 3,
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    failures = (each.estimate["status"].variable & int(_OF_BOUNDS)).isel({_NODE: 0}) * ~absent
    status = estimate["status"].variable | mixed.either(failures, kinds)
    limited = (nonnegative_of(fit) + 0 * absent).min(kinds) == 1
    limited = limited & (status & int(Status.IMPOSSIBLE_VALUE) == 0)
    known = estimate.variable.notnull()
    lower, upper = (end.where(~(limited & (end < 0)), 0).where(known) for end in ends)
    estimate = estimate.assign_coords(status=with_attrs(status, estimate["status"].attrs))
    return as_bounds(estimate, lower, upper, rmse.where(known), level)


def _ends(*arrays: Array, score: float) -> tuple[Array, ...]:
    """The lower and the upper bound, and the error, a few cells at a time."""
    own = [array.shape[-count:] for array, count in zip(arrays, (3, 2, 2, 1, 1), strict=True)]
    shape = np.broadcast_shapes(*(a.shape[: -len(s)] for a, s in zip(arrays, own, strict=True)))
    rows = [np.broadcast_to(a, shape + s).reshape(-1, *s) for a, s in zip(arrays, own, strict=True)]
    found = np.empty((3, len(rows[0])))
    with np.errstate(all="ignore"):
        for start in range(0, len(rows[0]), _ROWS_AT_ONCE):
            some = slice(start, start + _ROWS_AT_ONCE)
            found[:, some] = _of_rows(*(array[some] for array in rows), score=score)
    return tuple(found.reshape(3, *shape))


def _of_rows(
    fans: Array, fitted: Array, rmse: Array, extreme: Array, absent: Array, *, score: float
) -> tuple[Array, Array, Array]:
    """Minima are solved as the maxima of the negated values."""
    sign = np.fmax.reduce(extreme, axis=1)
    fans = np.sort(sign[:, None, None, None] * fans, axis=2)
    lost = (np.isnan(fans[..., -1]).any(axis=2) & ~absent).any(axis=1)
    fans = np.where(absent[..., None, None], np.nan, fans)
    middle = _combined(fans[:, :, len(_SCORES) // 2].T)
    draws = np.sort(_combined(_drawn(fans)).T, axis=1)
    below = ((draws < middle[:, None]).sum(axis=1) + (draws <= middle[:, None]).sum(axis=1)) / 2
    bias = special.ndtri(below / _DRAWS)[:, None]
    ranks = np.clip(special.ndtr(2 * bias + [-score, score]) * _DRAWS - 0.5, 0, _DRAWS - 1)
    ends = sign[:, None] * at_ranks(draws, ranks, np.full((len(draws), 1), _DRAWS - 1))
    error = _error(np.where(absent[..., None], np.nan, sign[:, None, None] * fitted).T, rmse.T)
    lower, upper, error = np.where(lost, np.nan, [ends.min(axis=1), ends.max(axis=1), error])
    return lower, upper, error


def _drawn(fans: Array) -> Array:
    """Nodes × kinds × draws × cells, from cells × kinds × scores × nodes."""
    scores = _scores(fans.shape[1])
    left = np.clip(np.searchsorted(_SCORES, scores) - 1, 0, len(_SCORES) - 2)
    part = ((scores - _SCORES[left]) / np.diff(_SCORES)[left])[..., None]
    fans, kind = fans.transpose(3, 1, 2, 0), np.arange(fans.shape[1])[:, None]
    return fans[:, kind, left] * (1 - part) + fans[:, kind, left + 1] * part


@cache
def _scores(kinds: int) -> Array:
    """Kinds × draws. Sobol's points cover the combinations evenly."""
    from scipy.stats import qmc

    points = qmc.Sobol(kinds, scramble=False).random(_DRAWS).T
    return special.ndtri(points + 0.5 / _DRAWS)


def _combined(curves: Array) -> Array:
    """Of nodes × kinds × any: the level at which the kinds' rates add up to that of the period."""
    curves = _rising(curves)
    slopes = np.diff(_RARER).reshape(-1, *[1] * (curves.ndim - 1)) / np.diff(curves, axis=0)
    low = np.fmax.reduce(curves[0], axis=0)
    last = min(int(np.searchsorted(_RARER, np.log(curves.shape[1]))), len(_RARER) - 1)
    high = np.fmax.reduce(curves[last], axis=0)

    def is_beyond(level: Array) -> Array:
        rarer = np.fmax((level - curves[-1]) * slopes[-1], 0)
        for curve, slope, step in zip(curves, slopes, np.diff(_RARER), strict=False):
            rarer += np.clip((level - curve) * slope, 0, step)
        return np.nansum(np.exp(-rarer), axis=0) <= 1

    return mixed.crossing(is_beyond, low, high, _HALVINGS)


def _rising(curves: Array) -> Array:
    """Peaks have no level where their rate falls short of the period's. Those take the next."""
    curves = np.fmin.accumulate(curves[::-1], axis=0)[::-1]
    ramp = 1e-9 * np.arange(len(curves)).reshape(-1, *[1] * (curves.ndim - 1))
    return curves + ramp * (np.abs(curves[0]) + 1e-30)


def _error(fitted: Array, rmse: Array) -> Array:
    """By the delta method: each kind counts by how fast its rate falls at the combined level."""
    fitted = _rising(fitted)
    node = np.clip((fitted < _combined(fitted)).sum(axis=0) - 1, 0, len(_RARER) - 2)
    low, high, least, most = (
        np.take_along_axis(own, (node + i)[None], 0)[0] for own in (fitted, rmse) for i in (0, 1)
    )
    part, step = (_combined(fitted) - low) / (high - low), np.diff(_RARER)[node]
    weights = np.exp(-_RARER[node] - part * step) * step / (high - low)
    errors = weights * (least + np.minimum(part, 1) * (most - least))
    return np.sqrt(np.nansum(errors**2, axis=0)) / np.nansum(weights, axis=0)
