"""The generalised extreme-value distribution (Hosking and Wallis 1997, A.6).

The fit comes from tables of the exact relations to t3, good to 1e-12.
"""

import math
from functools import cache, partial

import numpy as np

from xlmom.core.types import Array
from xlmom.distributions.family import (
    GUMBEL_BASE,
    Family,
    LMoments,
    LogDensity,
    Moments,
    Parameters,
    ScipyForm,
)
from xlmom.distributions.interpolant import (
    SKEWNESS_REACH,
    Interpolant,
    ThreeInterpolants,
    invert_monotonic,
)
from xlmom.distributions.special import LOG2, bend, gamma_and_deficit, ratios_from_maxima, unbend


def _ratios(k: Array) -> tuple[Array, Array, Array]:
    return ratios_from_maxima(bend(math.log(r), k) for r in range(2, 6))


def _mean_and_lscale(k: Array) -> tuple[Array, Array]:
    gamma, deficit = gamma_and_deficit(k)
    return deficit, gamma * bend(LOG2, k)


@cache
def _curves() -> ThreeInterpolants:
    """Over atanh t3: the shape, and the standard distribution's log λ2 and λ1 / λ2."""
    table = partial(Interpolant, start=-SKEWNESS_REACH, stop=SKEWNESS_REACH)
    shape = table(lambda u: invert_monotonic(lambda k: _ratios(k)[0], np.tanh(u), -1, 50))
    log_lscale = table(lambda u: np.log(_mean_and_lscale(shape(u))[1]))
    return ThreeInterpolants(
        shape, log_lscale, table(lambda u: np.divide(*_mean_and_lscale(shape(u))))
    )


class ExtremeValue(Family):
    name, long_name, code = "gev", "generalised extreme-value", 2
    parameters = ("location", "scale", "shape")
    shape_step, shape_limit = -0.15, 1.5
    log_density = LogDensity(linear=1.0, exponential=1.0, greatest_shape=1.0, base=GUMBEL_BASE)
    mirrors_minima = True

    def _fit(self, moments: LMoments) -> Parameters:
        k, log_lscale, mean = _curves()(np.log((1 + moments.t3) / (1 - moments.t3)) / 2)
        alpha = moments.l2 / np.exp(log_lscale)
        return moments.l1 - moments.l2 * mean, alpha, k

    def _lmoments(self, xi: Array, alpha: Array, k: Array) -> Moments:
        mean, lscale = _mean_and_lscale(k)
        return xi + alpha * mean, alpha * lscale, *_ratios(k)

    def _quantile(self, log_p: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return xi + alpha * bend(-np.log(-log_p), k)

    def support(self, *params: Array) -> tuple[Array, Array]:
        xi, alpha, k = params
        size = np.abs(k)  # dividing by zero leaves the other end open
        return xi - 2 * alpha / (size - k), xi + 2 * alpha / (size + k)

    def _log_cdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return -np.exp(-unbend((x - xi) / alpha, k))

    def _pdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        y = unbend((x - xi) / alpha, k)
        return np.exp((k - 1) * y - np.exp(-y)) / alpha

    def scipy_form(self, xi: Array, alpha: Array, k: Array) -> ScipyForm:
        return ScipyForm("genextreme", (k,), xi, alpha)
