"""The Pearson type III distribution (Hosking and Wallis 1997, A.9).

The parameters are the mean, the standard deviation and the skewness γ. It is a gamma distribution
of shape 4 / γ², whose functions lose digits as γ → 0; there a series about the normal takes over.
All functions are good to 1e-11.
"""

from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions.family import Family, LMoments, Moments, Parameters, ScipyForm
from xlmom.distributions.interpolant import SKEWNESS_REACH, Interpolant, invert_monotonic
from xlmom.distributions.special import (
    SQRT_PI,
    half_step_ratio,
    log_complement,
    log_of_tails,
    normal_density,
    ratios_by_quadrature,
)

NEARLY_NORMAL = 0.01

# The quantile in powers of γ, as polynomials in the normal one (Goldberg and Levine 1946).
_SERIES = (
    Polynomial([0, 1]),
    Polynomial([-1, 0, 1]) / 6,
    Polynomial([0, -7, 0, 1]) / 144,
    Polynomial([16, 0, -7, 0, -3]) / 6480,
    Polynomial([0, -433, 0, 256, 0, 9]) / 622080,
    Polynomial([1472, 0, -923, 0, -243, 0, 12]) / 6531840,
)

# Many cells at one probability share a table over the skewness, within these limits.
_TABLE_CELLS, _TABLE_SKEWNESS, _TABLE_TAIL = 4000, 5.0, 1e-16


def gamma_quantile(log_p: Array, shape: Array) -> Array:
    """The quantile of the gamma distribution of scale 1, from the nearer tail."""
    log_p, shape = np.broadcast_arrays(log_p, shape)
    p = np.exp(log_p)
    low = p < 0.5
    x = np.empty(p.shape)
    x[low] = special.gammaincinv(shape[low], p[low])
    x[~low] = special.gammainccinv(shape[~low], -np.expm1(log_p[~low]))
    return x


def gamma_density(x: Array, shape: Array) -> Array:
    """Give the density of the gamma distribution with the scale 1."""
    return np.exp(special.xlogy(shape - 1, x) - x - special.gammaln(shape))


@cache
def _coefficients(derivative: int) -> list[Array]:
    """List the terms of `_SERIES` or of a derivative, with the highest powers first."""
    return [term.deriv(derivative).coef[::-1] for term in _SERIES[::-1]]


def _series(z: Array, skew: Array, derivative: int = 0) -> Array:
    total = np.zeros(())
    for coefficients in _coefficients(derivative):
        total = total * skew + np.polyval(coefficients, z)
    return total


def _normal_score(z: Array, skew: Array) -> Array:
    """Invert `_series` by Newton's method. Past ±45 no probability is left in a float."""
    score = z = np.clip(z, -45, 45)
    for _ in range(5):
        score = score - (_series(score, skew) - z) / _series(score, skew, 1)
    return score


def _standard_bounds(skew: Array) -> tuple[Array, Array]:
    return np.where(skew > 0, -2 / skew, -np.inf), np.where(skew < 0, -2 / skew, np.inf)


def _exact_quantile(log_p: Array, skew: Array) -> Array:
    log_p, skew = np.broadcast_arrays(log_p, skew)
    near = np.abs(skew) < NEARLY_NORMAL
    shape = np.where(near, np.nan, 4 / skew**2)
    x = gamma_quantile(np.where(skew > 0, log_p, log_complement(log_p)), shape)
    z = np.asarray((x - shape) * skew / 2)
    if near.any():
        score = special.ndtri_exp(log_p[near])
        lower, upper = _standard_bounds(skew[near])
        ends = [score == -np.inf, score == np.inf]
        z[near] = np.select(ends, [lower, upper], _series(score, skew[near]))
    return z


@lru_cache(maxsize=128)
def _quantile_curve(log_p: float) -> Interpolant:
    return Interpolant(
        lambda skew: _exact_quantile(np.array(log_p), skew), -_TABLE_SKEWNESS, _TABLE_SKEWNESS
    )


def _standard_quantile(log_p: Array, skew: Array) -> Array:
    log_p, skew = np.broadcast_arrays(log_p, skew)
    if log_p.size < _TABLE_CELLS or not np.log(_TABLE_TAIL) < log_p.flat[0] < -_TABLE_TAIL:
        return _exact_quantile(log_p, skew)
    first = float(log_p.flat[0])
    z = _quantile_curve(first)(skew)
    rest = (log_p != first) | (np.abs(skew) > _TABLE_SKEWNESS)
    z[rest] = _exact_quantile(log_p[rest], skew[rest])
    return z


def standard_tails(z: Array, skew: Array) -> tuple[Array, Array]:
    """F and 1 − F, for mean 0 and standard deviation 1."""
    z, skew = np.broadcast_arrays(z, skew)
    near = np.abs(skew) < NEARLY_NORMAL
    shape = np.where(near, np.nan, 4 / skew**2)
    x = np.maximum(shape + 2 * z / skew, 0)
    inner, outer = special.gammainc(shape, x), special.gammaincc(shape, x)
    below, above = np.where(skew > 0, inner, outer), np.where(skew > 0, outer, inner)
    if near.any():
        score = _normal_score(z[near], skew[near])
        below[near], above[near] = special.ndtr(score), special.ndtr(-score)
    return below, above


def standard_density(z: Array, skew: Array) -> Array:
    """Give the density for mean 0 and standard deviation 1. It is NaN beyond a bound."""
    z, skew = np.broadcast_arrays(z, skew)
    shape, near = 4 / skew**2, np.abs(skew) < NEARLY_NORMAL
    density = np.array(gamma_density(shape + 2 * z / skew, shape) * 2 / np.abs(skew))
    if near.any():
        score = _normal_score(z[near], skew[near])
        density[near] = normal_density(score) / _series(score, skew[near], 1)
    return density


def _quadrature_nodes(size: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Even steps in the logarithm of the gamma variable, for a positive skewness."""
    size = np.maximum(size, 1e-30)
    pace = np.minimum(size / 2, 1)
    stretch = np.maximum(size**2 / 4, 1)
    for u in np.arange(-34, 10, 0.2):
        z = 2 / size * (np.expm1(pace * u) * stretch + (stretch - 1))
        yield *standard_tails(z, size), np.exp(pace * u)


@cache
def _skewness_curve() -> Interpolant:
    def t3(scaled: Array) -> Array:
        shape = 4 / np.sinh(scaled) ** 2
        return 6 * special.betainc(shape, 2 * shape, 1 / 3) - 3

    return Interpolant(lambda u: invert_monotonic(t3, np.tanh(u), 1e-3, 16), 0, SKEWNESS_REACH)


def _lscale(skew: Array) -> Array:
    return half_step_ratio(4 / skew**2) / SQRT_PI


class PearsonIII(Family):
    name, long_name, code = "pe3", "Pearson type III", 6
    parameters = ("location", "scale", "shape")
    shape_step, shape_limit = 0.5, 8.0

    def _fit(self, moments: LMoments) -> Parameters:
        skew = np.sign(moments.t3) * np.sinh(_skewness_curve()(np.arctanh(np.abs(moments.t3))))
        return moments.l1, moments.l2 / _lscale(skew), skew

    def _lmoments(self, mean: Array, sd: Array, skew: Array) -> Moments:
        t3, t4, t5 = ratios_by_quadrature(_quadrature_nodes(np.abs(skew)))
        return mean, sd * _lscale(skew), np.sign(skew) * t3, t4, np.sign(skew) * t5

    def _quantile(self, log_p: Array, mean: Array, sd: Array, skew: Array) -> Array:
        return mean + sd * _standard_quantile(log_p, skew)

    def support(self, *params: Array) -> tuple[Array, Array]:
        mean, sd, skew = params
        lower, upper = _standard_bounds(skew)
        return mean + sd * lower, mean + sd * upper

    def _log_cdf(self, x: Array, mean: Array, sd: Array, skew: Array) -> Array:
        return log_of_tails(*standard_tails((x - mean) / sd, skew))

    def _pdf(self, x: Array, mean: Array, sd: Array, skew: Array) -> Array:
        return standard_density((x - mean) / sd, skew) / sd

    def scipy_form(self, mean: Array, sd: Array, skew: Array) -> ScipyForm:
        return ScipyForm("pearson3", (skew,), mean, sd)
