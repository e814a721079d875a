"""The generalised extreme-value distribution (Hosking and Wallis 1997, A.6).

The shape comes from a table of the exact relation to t3, good to 1e-12.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from xlmom._types import Array
from xlmom.distributions.curve import SKEWNESS_REACH, Curve, solve
from xlmom.distributions.family import Family, LMoments, Parameters, ScipyForm
from xlmom.distributions.special import LOG2, bend, gamma_and_deficit, ratios_from_maxima, unbend


def _ratios(k: Array) -> tuple[Array, Array, Array]:
    return ratios_from_maxima(bend(math.log(r), k) for r in range(2, 6))


@cache
def _shape_curve() -> Curve:
    def shape(u: Array) -> Array:
        return solve(lambda k: _ratios(k)[0], np.tanh(u), -1, 50)

    return Curve(shape, -SKEWNESS_REACH, SKEWNESS_REACH)


class ExtremeValue(Family):
    name, long_name, code = "gev", "generalised extreme-value", 2
    parameters = ("location", "scale", "shape")
    _mirrors_minima = True

    def _fit(self, moments: LMoments) -> Parameters:
        k = _shape_curve()(np.arctanh(moments.t3))
        gamma, deficit = gamma_and_deficit(k)
        alpha = moments.l2 / (gamma * bend(LOG2, k))
        return moments.l1 - alpha * deficit, alpha, k

    def _lmoments(self, xi: Array, alpha: Array, k: Array) -> tuple[Any, ...]:
        gamma, deficit = gamma_and_deficit(k)
        return xi + alpha * deficit, alpha * gamma * bend(LOG2, k), *_ratios(k)

    def _quantile(self, log_p: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return xi + alpha * bend(-np.log(-log_p), k)

    def _log_cdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return -np.exp(-unbend((x - xi) / alpha, k))

    def _pdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        y = unbend((x - xi) / alpha, k)
        return np.exp((k - 1) * y - np.exp(-y)) / alpha

    def _scipy(self, xi: Array, alpha: Array, k: Array) -> ScipyForm:
        return ScipyForm("genextreme", (k,), xi, alpha)
