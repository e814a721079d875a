"""The generalised logistic distribution (Hosking and Wallis 1997, A.7)."""

import numpy as np
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions.family import (
    LOGISTIC_BASE,
    Family,
    LMoments,
    LogDensity,
    Moments,
    Parameters,
    ScipyForm,
)
from xlmom.distributions.special import bend, log_complement, unbend


def logistic_kurtosis(t3: Array) -> Array:
    """Give the L-kurtosis of the generalised logistic with this L-skewness."""
    return (1 + 5 * t3**2) / 6


def _mean_and_lscale(k: Array) -> tuple[Array, Array]:
    """λ1 = 1/k − π / sin kπ and λ2 = kπ / sin kπ of the standard distribution."""
    angle = np.pi * np.where(np.abs(k) < 1, k, np.nan)
    square = angle * angle
    series = -np.pi * angle * (1 / 6 + square * (7 / 360 + square * 31 / 15120))
    mean = np.where(np.abs(k) < 5e-3, series, 1 / k - np.pi / np.sin(angle))
    return mean, 1 - k * mean


class Logistic(Family):
    name, long_name, code = "glo", "generalised logistic", 3
    parameters = ("location", "scale", "shape")
    shape_step, shape_limit = -0.15, 0.95
    log_density = LogDensity(base=LOGISTIC_BASE)

    def _fit(self, moments: LMoments) -> Parameters:
        k = -moments.t3
        mean, lscale = _mean_and_lscale(k)
        alpha = moments.l2 / lscale
        return moments.l1 - alpha * mean, alpha, k

    def _lmoments(self, xi: Array, alpha: Array, k: Array) -> Moments:
        mean, lscale = _mean_and_lscale(k)
        t5 = -k * (5 + 7 * k**2) / 12
        return xi + alpha * mean, alpha * lscale, -k, logistic_kurtosis(k), t5

    def _quantile(self, log_p: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return xi + alpha * bend(log_p - log_complement(log_p), k)

    def _log_cdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        return special.log_expit(unbend((x - xi) / alpha, k))

    def _pdf(self, x: Array, xi: Array, alpha: Array, k: Array) -> Array:
        y = unbend((x - xi) / alpha, k)
        return np.exp((k - 1) * y + 2 * special.log_expit(y)) / alpha

    def scipy_form(self, xi: Array, alpha: Array, k: Array) -> ScipyForm:
        # SciPy's genlogistic is another distribution.
        return ScipyForm("kappa4", (np.full_like(k, -1), k), xi, alpha)
