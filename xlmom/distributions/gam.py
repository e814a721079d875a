"""The gamma distribution, with its lower bound at 0 (Hosking and Wallis 1997, A.9).

The shape comes from a table of the exact relation to the L-CV, good to 1e-11.
"""

from functools import cache

import numpy as np
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions.family import Family, LMoments, Moments, Parameters, ScipyForm
from xlmom.distributions.interpolant import Interpolant, invert_monotonic
from xlmom.distributions.pe3 import NEARLY_NORMAL, PearsonIII, gamma_density, gamma_quantile
from xlmom.distributions.special import SQRT_PI, half_step_ratio, log_of_tails

_PEARSON = PearsonIII()

# Above this shape, Pearson III's series about the normal is the more accurate.
_LARGE_SHAPE = 4 / NEARLY_NORMAL**2


def _lcv(shape: Array) -> Array:
    return half_step_ratio(shape) / (SQRT_PI * np.sqrt(shape))


@cache
def _log_shape_curve() -> Interpolant:
    def log_shape(logit: Array) -> Array:
        return invert_monotonic(
            lambda s: np.log(_lcv(np.exp(s))), special.log_expit(logit), -30, 80
        )

    return Interpolant(log_shape, -36, 22)


def _as_pearson(shape: Array, scale: Array) -> Parameters:
    return shape * scale, np.sqrt(shape) * scale, 2 / np.sqrt(shape)


def _nearly_normal(shape: Array, scale: Array) -> Parameters:
    return _as_pearson(np.where(shape > _LARGE_SHAPE, shape, np.nan), scale)


class Gamma(Family):
    name, long_name, code = "gam", "gamma", 10
    parameters = ("shape", "scale")
    positive_shape = True

    def _allows(self, *params: Array) -> Array:
        return (params[0] > 0) & (params[1] > 0)

    def _fit(self, moments: LMoments) -> Parameters:
        shape = np.exp(_log_shape_curve()(np.log(moments.l2 / (moments.l1 - moments.l2))))
        return shape, moments.l1 / shape

    def _lmoments(self, shape: Array, scale: Array) -> Moments:
        return _PEARSON._lmoments(*_as_pearson(shape, scale))

    def _quantile(self, log_p: Array, shape: Array, scale: Array) -> Array:
        near = _PEARSON._quantile(log_p, *_nearly_normal(shape, scale))
        use_series = (shape > _LARGE_SHAPE) & np.isfinite(log_p)
        return np.where(use_series, near, scale * gamma_quantile(log_p, shape))

    def support(self, *params: Array) -> tuple[Array, Array]:
        return np.zeros_like(params[0]), np.full_like(params[0], np.inf)

    def _log_cdf(self, x: Array, shape: Array, scale: Array) -> Array:
        near = _PEARSON._log_cdf(x, *_nearly_normal(shape, scale))
        y = np.maximum(x, 0) / scale
        far = log_of_tails(special.gammainc(shape, y), special.gammaincc(shape, y))
        return np.where(shape > _LARGE_SHAPE, near, far)

    def _pdf(self, x: Array, shape: Array, scale: Array) -> Array:
        near = _PEARSON._pdf(x, *_nearly_normal(shape, scale))
        return np.where(shape > _LARGE_SHAPE, near, gamma_density(x / scale, shape) / scale)

    def log_likelihood(self, x: Array, *params: Array) -> Array:
        shape, scale = params
        entropy = shape + np.log(scale) + special.gammaln(shape) + (1 - shape) * special.psi(shape)
        return -x.shape[1] * entropy

    def scipy_form(self, shape: Array, scale: Array) -> ScipyForm:
        return ScipyForm("gamma", (shape,), np.zeros_like(scale), scale)

    def affine_form(self, *params: Array) -> Parameters:
        """The logarithm of the mean and the CV, which is nearly the spread of the logarithms."""
        shape, scale = params
        return np.log(shape * scale), shape**-0.5, 0 * shape

    def from_affine_form(self, location: Array, scale: Array, shape: Array) -> Parameters:
        return scale**-2, np.exp(location) * scale**2
