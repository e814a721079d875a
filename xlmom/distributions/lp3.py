"""The log-Pearson type III distribution: log x has this mean, standard deviation and skewness.

L-moments come from the trapezoidal rule over normal scores, good to about 1e-7, and the fit from
Newton's method on those. Tails too heavy for that rule, with σγ / 2 above 0.6, give NaN.
"""

import numpy as np
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions.family import (
    PEARSON_BASE,
    Family,
    LMoments,
    LogDensity,
    Moments,
    Parameters,
)
from xlmom.distributions.pe3 import PearsonIII

_LOGARITHM = PearsonIII()
_SCORES = np.arange(-6.5, 8.1, 0.25)
_WEIGHTS = np.array([special.eval_sh_legendre(r, special.ndtr(_SCORES)) for r in range(5)])
_WEIGHTS *= np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_HEAVIEST = 0.6
_MANY_CELLS = 4000


def _standard(sd: Array, skew: Array) -> Array:
    """λ1 to λ5 of exp(σ K) − 1, stacked."""
    log_p, zero, one = special.log_ndtr(_SCORES), np.zeros(1), np.ones(1)
    flat = np.ravel(np.where(sd * skew / 2 <= _HEAVIEST, skew, np.nan))
    if len(flat) < _MANY_CELLS:
        factors = _LOGARITHM._quantile(log_p[:, None], zero, one, flat)
    else:  # one probability at a time is tabled
        factors = np.array([_LOGARITHM._quantile(p, zero, one, flat) for p in log_p])
    return (_WEIGHTS @ np.expm1(np.ravel(sd) * factors)).reshape(5, *np.shape(sd))


def _misfit(point: Array, wanted: Array) -> Array:
    l1, l2, l3, *_ = _standard(np.exp(point[0]), point[1])
    return np.array([np.log(l2 / (1 + l1)), l3 / l2]) - wanted


def _solve(lcv: Array, t3: Array) -> Array:
    """log σ and γ, from the lognormal of the same L-CV."""
    wanted = np.array([np.log(lcv), t3])
    point = np.array([np.log(2 * special.erfinv(lcv)), 0 * t3])
    error, step = _misfit(point, wanted), np.ones(len(lcv))
    for _ in range(40):
        at = np.flatnonzero((np.abs(error).max(axis=0) > 1e-9) & (step > 1e-3))
        if len(at) == 0:
            break
        here, goal, (e, f) = point[:, at], wanted[:, at], error[:, at]
        (a, c), (b, d) = (
            (error[:, at] - _misfit(here - h[:, None], goal)) * 1e6 for h in np.eye(2) * 1e-6
        )
        trial = here + step[at] * np.array([b * f - d * e, c * e - a * f]) / (a * d - b * c)
        misfit = _misfit(trial, goal)
        better = (misfit**2).sum(axis=0) < e * e + f * f
        point[:, at[better]], error[:, at[better]] = trial[:, better], misfit[:, better]
        step[at] = np.where(better, np.minimum(2 * step[at], 1), step[at] / 4)
    return np.where(np.abs(error).max(axis=0) <= 1e-9, point, np.nan)


class LogPearsonIII(Family):
    name, long_name, code = "lp3", "log-Pearson type III", 15
    parameters = ("location", "scale", "shape")
    logarithmic = ("location", "scale")
    shape_step, shape_limit = 0.5, 4.0
    of_logarithms = True
    log_density = LogDensity(base=PEARSON_BASE)  # of the logarithms

    def _fit(self, moments: LMoments) -> Parameters:
        solved = _solve(np.ravel(moments.l2 / moments.l1), np.ravel(moments.t3))
        log_sd, skew = solved.reshape(2, *np.shape(moments.l1))
        return np.log(moments.l1 / (1 + _standard(np.exp(log_sd), skew)[0])), np.exp(log_sd), skew

    def _lmoments(self, mean: Array, sd: Array, skew: Array) -> Moments:
        l1, l2, *higher = _standard(sd, skew)
        return np.exp(mean) * (1 + l1), np.exp(mean) * l2, *(moment / l2 for moment in higher)

    def _quantile(self, log_p: Array, *params: Array) -> Array:
        return np.exp(_LOGARITHM._quantile(log_p, *params))

    def support(self, *params: Array) -> tuple[Array, Array]:
        lower, upper = _LOGARITHM.support(*params)
        return np.exp(lower), np.exp(upper)

    def _log_cdf(self, x: Array, *params: Array) -> Array:
        return _LOGARITHM._log_cdf(np.log(np.maximum(x, 0)), *params)

    def _pdf(self, x: Array, *params: Array) -> Array:
        return _LOGARITHM._pdf(np.log(x), *params) / x

    def standard_member(self, *params: Array) -> Parameters:
        return 0 * params[0], *params[1:]
