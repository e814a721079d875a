"""The Gumbel distribution (Hosking and Wallis 1997, A.3)."""

import math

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
from xlmom.distributions.special import LOG2, ratios_from_maxima


class Gumbel(Family):
    name, long_name, code = "gum", "Gumbel", 1
    parameters = ("location", "scale")
    mirrors_minima = True
    log_density = LogDensity(linear=1.0, exponential=1.0, base=GUMBEL_BASE)

    def _fit(self, moments: LMoments) -> Parameters:
        alpha = moments.l2 / LOG2
        return moments.l1 - np.euler_gamma * alpha, alpha

    def _lmoments(self, xi: Array, alpha: Array) -> Moments:
        ratios = ratios_from_maxima(np.array(math.log(r)) for r in range(2, 6))
        return xi + np.euler_gamma * alpha, alpha * LOG2, *ratios

    def _quantile(self, log_p: Array, xi: Array, alpha: Array) -> Array:
        return xi - alpha * np.log(-log_p)

    def _log_cdf(self, x: Array, xi: Array, alpha: Array) -> Array:
        return -np.exp((xi - x) / alpha)

    def _pdf(self, x: Array, xi: Array, alpha: Array) -> Array:
        y = (x - xi) / alpha
        return np.exp(-y - np.exp(-y)) / alpha

    def scipy_form(self, xi: Array, alpha: Array) -> ScipyForm:
        return ScipyForm("gumbel_r", (), xi, alpha)
