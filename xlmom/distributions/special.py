"""Special functions that stay accurate where the textbook forms divide 0 by 0."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import special

from xlmom.core.compiled import compiled
from xlmom.core.types import Array

LOG2 = math.log(2)
SQRT_PI = math.sqrt(math.pi)

#: A lower bound at scale / shape from the data costs half the digits of a quantile at this shape.
MIN_SHAPE = 1e-8

# A shape this small acts as zero; its products could underflow.
_TINY = 1e-150


def bend(y: Array | float, k: Array) -> Array:
    """(1 − exp(−k y)) / k, which is y at k = 0: Hosking's way to give a family a shape."""
    is_flat = np.abs(k) < _TINY
    negated = -k
    bent = np.expm1(negated * y) / negated
    return np.where(is_flat, y, bent) if is_flat.any() else bent


def unbend(z: Array, k: Array) -> Array:
    """The inverse of `bend`; infinite at and beyond the bound 1 / k."""
    return np.where(np.abs(k) < _TINY, z, np.log1p(np.maximum(-k * z, -1)) / -k)


def log_complement(log_p: Array) -> Array:
    """log(1 − p) from log p (Mächler 2012)."""
    return np.where(log_p > -LOG2, np.log(0 - np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_of_tails(below: Array, above: Array) -> Array:
    """log p, from whichever of p and 1 − p has the more digits."""
    return np.where(below < 0.5, np.log(below), np.log1p(-above))


def normal_density(z: Array) -> Array:
    """Give the density of the standard normal distribution."""
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


@compiled
def _log1p_ratio(x: float) -> float:
    return 1.0 if x == 0 else math.log1p(x) / x


@compiled
def gamma_slope(x: float, k: float) -> float:
    """(log Γ(x + k) − log Γ(x)) / k − log x, to about 1e-14, also for k = 0 and x = inf.

    The recurrence lifts both arguments to 10, where Stirling's series is differenced term by term.
    """
    if not (x > 0 and x + k > 0):
        return math.nan
    if x > 1e100:
        return 0.0
    start, lifted, plain, excess = x, 1.0, 1.0, 0.0
    while x < 10 or x + k < 10:
        # excess is (lifted − plain) / k, built up without that subtraction.
        excess = excess * (x + k) + plain
        lifted *= x + k
        plain *= x
        x += 1
    total = 0.0
    if x != start:
        step = excess / plain
        lift = step * _log1p_ratio(k * step) if k * step > -0.5 else math.log(lifted / plain) / k
        total = math.log(x / start) - lift
    a, b = 1 / x, 1 / (x + k)
    total += (x + k - 0.5) * a * _log1p_ratio(k * a) - 1
    # difference is (aⁿ − bⁿ) / k for n = 1, 3, 5, ...
    difference, power, square_difference = a * b, b, a * b * (a + b)
    for coefficient in (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360):
        total -= coefficient * difference
        difference = difference * a * a + power * square_difference
        power *= b * b
    return total


@compiled
def _half_step_slopes(x: Array) -> Array:
    return np.array([gamma_slope(value, 0.5) for value in x])


def half_step_ratio(x: Array) -> Array:
    """Γ(x + ½) / (Γ(x) √x), which tends to 1."""
    return np.exp(0.5 * _half_step_slopes(np.array(x, dtype=float).ravel())).reshape(np.shape(x))


def gamma_and_deficit(k: Array) -> tuple[Array, Array]:
    """Γ(1 + k) and (1 − Γ(1 + k)) / k, to 1e-13; NaN for k ≤ −1."""
    gamma = special.gamma(np.where(k > -1, 1 + k, np.nan))
    deficit = np.asarray((1 - gamma) / k)
    near_zero = np.abs(k) < 5e-3
    small = k[near_zero]
    # The Maclaurin series of −log Γ(1 + k) / k.
    series = sum(special.zeta(n) * (-small) ** (n - 1) / n for n in range(2, 8))
    deficit[near_zero] = bend(np.euler_gamma + series, small)
    return gamma, deficit


def ratios_from_maxima(gaps: Iterable[Array]) -> tuple[Array, Array, Array]:
    """t3, t4 and t5 from how far the expected maximum of 2, 3, 4 and 5 values is above the mean."""
    two, three, four, five = gaps
    three, four, five = three / two, four / two, five / two
    return 2 * three - 3, 5 * four - 10 * three + 6, 14 * five - 35 * four + 30 * three - 10


def ratios_by_quadrature(nodes: Iterable[tuple[Array, Array, Array]]) -> tuple[Array, Array, Array]:
    """t3, t4 and t5 from nodes of (F, 1 − F, dx).

    Each L-moment is the integral over x of F (1 − F) times a polynomial in F (Hosking 1989).
    """
    sums: list[Array | float] = [0.0] * 4
    for below, above, width in nodes:
        product, balance = below * above, below - above
        polynomials = (1, balance, 1 - 5 * product, balance * (1 - 7 * product))
        sums = [s + width * product * p for s, p in zip(sums, polynomials, strict=True)]
    l2, l3, l4, l5 = map(np.asarray, sums)
    return l3 / l2, l4 / l2, l5 / l2
