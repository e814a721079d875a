"""The likelihood of one standardised value or interval, for the optimiser's compiled loops."""

import math

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.distributions.family import GUMBEL_BASE, PEARSON_BASE

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
# Below this skew the gamma's series is long, and Temme's expansion holds to 1e-11.
_SLIGHT_SKEW = 0.1
_MOST_TERMS, _PRECISION = 500, 1e-16


@compiled
def log_mass(base: float, lower: float, upper: float, shape: float) -> float:
    """Give the log of the probability of an interval, or of the density if its ends are equal.

    It is NaN at the shapes where the likelihood grows without limit.
    """
    if base != GUMBEL_BASE and abs(shape) >= (2 if base == PEARSON_BASE else 1):
        return np.nan
    if lower == upper:
        if base == PEARSON_BASE:
            return _pearson_log_density(lower, shape)
        y = _reduced_variate(lower, shape)
        if base == GUMBEL_BASE:
            return (shape - 1) * y - math.exp(-y)
        return shape * y - abs(y) - 2 * math.log1p(math.exp(-abs(y)))
    below_lower, above_lower = _tails(base, lower, shape)
    below_upper, above_upper = _tails(base, upper, shape)
    return math.log(below_upper - below_lower if below_lower < 0.5 else above_lower - above_upper)


@compiled
def _reduced_variate(z: float, k: float) -> float:
    if k * z >= 1:
        return math.copysign(np.inf, z)
    return -math.log1p(-k * z) / k if k else z


@compiled
def _tails(base: float, z: float, shape: float) -> tuple[float, float]:
    """Give the probabilities below and above z, each with its own digits."""
    if math.isinf(z):
        return (1.0, 0.0) if z > 0 else (0.0, 1.0)
    if base == PEARSON_BASE:
        return _pearson_tails(z, shape)
    y = _reduced_variate(z, shape)
    if base == GUMBEL_BASE:
        return math.exp(-math.exp(-y)), -math.expm1(-math.exp(-y))
    return 1 / (1 + math.exp(-y)), 1 / (1 + math.exp(y))


@compiled
def _log_remainder(u: float) -> float:
    """Give (u − log(1 + u)) / u², by its series near 0."""
    if abs(u) < 0.01:
        return 1 / 2 - u * (1 / 3 - u * (1 / 4 - u * (1 / 5 - u * (1 / 6 - u * (1 / 7 - u / 8)))))
    return (u - math.log1p(u)) / (u * u)


@compiled
def _pearson_log_density(z: float, skew: float) -> float:
    u, v = skew * z / 2, skew * skew / 4
    if v < 1 / 30:  # what Stirling's formula lacks of the log-gamma function at 1 / v
        stirling = v * (1 / 12 - v * v * (1 / 360 - v * v * (1 / 1260 - v * v / 1680)))
    else:
        stirling = math.lgamma(1 / v) + (1 / v - 0.5) * math.log(v) + 1 / v - math.log(_ROOT_TWO_PI)
    return -z * z * _log_remainder(u) - math.log1p(u) - stirling - math.log(_ROOT_TWO_PI)


@compiled
def _pearson_tails(z: float, skew: float) -> tuple[float, float]:
    u = skew * z / 2
    if u <= -1:
        return (0.0, 1.0) if skew > 0 else (1.0, 0.0)
    if abs(skew) < _SLIGHT_SKEW:  # Temme (1979)
        w, v = z * math.sqrt(2 * _log_remainder(u)), skew * skew / 4
        e = w * skew / 2
        series = -1 / 3 + e * (1 / 12 + e * (-2 / 135 + e * (1 / 864 + e / 2835)))
        series += v * (-1 / 540 + e * (-1 / 288 + e / 378) + v * 25 / 6048)
        term = math.exp(-w * w / 2) / _ROOT_TWO_PI * skew / 2 * series
        return math.erfc(-w / math.sqrt(2)) / 2 - term, math.erfc(w / math.sqrt(2)) / 2 + term
    a = 4 / (skew * skew)
    x, factor = a * (1 + u), math.exp(_pearson_log_density(z, skew)) * (1 + u) * math.sqrt(a)
    if x < a + 1:
        inner = factor * _gamma_series(a, x)
        outer = 1 - inner
    else:
        outer = factor * _gamma_fraction(a, x)
        inner = 1 - outer
    return (inner, outer) if skew > 0 else (outer, inner)


@compiled
def _gamma_series(a: float, x: float) -> float:
    """Give the lower incomplete gamma function over xᵃ exp(−x)."""
    term = total = 1 / a
    for n in range(1, _MOST_TERMS):
        term *= x / (a + n)
        total += term
        if term < _PRECISION * total:
            break
    return total


@compiled
def _gamma_fraction(a: float, x: float) -> float:
    """Give the upper incomplete gamma function over xᵃ exp(−x), by Legendre's fraction."""
    ratio = term = total = 1 / (x + 1 - a)
    for n in range(1, _MOST_TERMS):
        divisor = x + 2 * n + 1 - a
        ratio = 1 / (divisor + n * (a - n) * ratio)
        term *= divisor * ratio - 1
        total += term
        if abs(term) < _PRECISION * total:
            break
    return total
