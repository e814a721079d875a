"""The generalised normal distribution (Hosking and Wallis 1997, A.8).

The ratios come from the trapezoidal rule, which converges exponentially here, and the shape from
a table of them. Both are good to 1e-12.
"""

from functools import cache

import numpy as np
from scipy import special

from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.distributions.family import Family, LMoments, LogDensity, Moments, Parameters, ScipyForm
from xlmom.distributions.interpolant import SKEWNESS_REACH, Interpolant, invert_monotonic
from xlmom.distributions.special import (
    MIN_SHAPE,
    SQRT_PI,
    bend,
    normal_density,
    ratios_by_quadrature,
    unbend,
)

# Beyond this shape all ratios are ±1 to rounding.
_STEEPEST = 13.0


def _ratios(k: Array) -> tuple[Array, Array, Array]:
    k = np.clip(k, -_STEEPEST, _STEEPEST)
    return ratios_by_quadrature(
        (special.ndtr(y), special.ndtr(-y), np.exp(-k * y)) for y in np.linspace(-21, 21, 141)
    )


@cache
def _shape_curve() -> Interpolant:
    skewness = Interpolant(lambda size: _ratios(-size)[0], 0, _STEEPEST)
    return Interpolant(
        lambda u: invert_monotonic(skewness, np.tanh(u), 0, _STEEPEST), 0, SKEWNESS_REACH
    )


def _mean_and_lscale(k: Array) -> tuple[Array, Array]:
    erf_over_k = np.where(np.abs(k) < 1e-8, 1 / SQRT_PI, special.erf(k / 2) / k)
    return bend(-k / 2, k), np.exp(k * k / 2) * erf_over_k


class GeneralisedNormal(Family):
    name, long_name, code = "gno", "generalised normal", 5
    parameters = ("location", "scale", "shape")
    log_density = LogDensity(quadratic=1.0, constant=float(np.log(2 * np.pi) / 2))

    def _fit(self, moments: LMoments) -> Parameters:
        k = -np.sign(moments.t3) * _shape_curve()(np.arctanh(np.abs(moments.t3)))
        mean, lscale = _mean_and_lscale(k)
        alpha = moments.l2 / lscale
        return moments.l1 - alpha * mean, alpha, k

    def _lmoments(self, xi: Array, alpha: Array, k: Array) -> Moments:
        mean, lscale = _mean_and_lscale(k)
        return xi + alpha * mean, alpha * lscale, *_ratios(k)

    def _quantile(self, log_p: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return xi + alpha * bend(special.ndtri_exp(log_p), k)

    def _log_cdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return special.log_ndtr(unbend((x - xi) / alpha, k))

    def _pdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        y = unbend((x - xi) / alpha, k)
        return np.exp(k * y) * normal_density(y) / alpha

    def scipy_form(self, xi: Array, alpha: Array, k: Array) -> ScipyForm:
        if np.all(k == 0):
            return ScipyForm("norm", (), xi, alpha)
        if np.any(k > -MIN_SHAPE):
            raise InputError(
                "scipy.stats has the generalised normal only for a negative shape (lognorm), or "
                "for a shape of 0 everywhere (norm). Use quantile and cdf."
            )
        return ScipyForm("lognorm", (-k,), xi + alpha / k, -alpha / k)
