"""The Wakeby distribution (Hosking and Wallis 1997, A.11): the sum of two Pareto quantiles.

The fit is in closed form. Where it has no valid solution the result is the generalised Pareto,
written as a Wakeby with α = β = 0 or γ = δ = 0. The cdf is solved to rounding.
"""

import numpy as np
from scipy.optimize import elementwise

from xlmom.core.status import Status, flag
from xlmom.core.types import Array
from xlmom.distributions.family import Family, LMoments, Moments, Parameters
from xlmom.distributions.gpa import Pareto, pareto_lmoments
from xlmom.distributions.special import bend, log_complement

_PARETO = Pareto()

# The range of log(−log(1 − F)) that a float can tell from F = 0 and F = 1.
_BRACKET = (-700.0, 6.6)


def _rise(y: Array, alpha: Array, beta: Array, gamma: Array, delta: Array) -> Array:
    """The quantile above the lower bound, at y = −log(1 − F)."""
    first = np.where(alpha == 0, 0, alpha * bend(y, beta))
    second = np.where(gamma == 0, 0, gamma * bend(y, -delta))
    return np.where(second == np.inf, np.inf, first + second)


def _reduced_variate(x: Array, xi: Array, *shapes: Array) -> Array:
    """Solve for −log(1 − F(x))."""

    def excess(log_y: Array, height: Array, *shapes: Array) -> Array:
        return np.minimum(_rise(np.exp(log_y), *shapes), 1e300) - height

    args = (x - xi, *shapes)
    root = elementwise.find_root(excess, _BRACKET, args=args).x
    below, above = (excess(np.array(end), *args) for end in _BRACKET)
    return np.select([below >= 0, above <= 0], [0, np.inf], np.exp(root))


def _exponents(n: Parameters, c: Parameters) -> tuple[Array, Array]:
    """β and δ, from the roots of Hosking's quadratic."""
    a, b, constant = n[1] * c[2] - n[2] * c[1], n[0] * c[2] - n[2] * c[0], n[0] * c[1] - n[1] * c[0]
    half_gap, middle = np.sqrt(b * b - 4 * a * constant) / (2 * np.abs(a)), -b / (2 * a)
    # For a Pareto's own L-moments the quadratic vanishes, and its roots are rounding noise.
    half_gap = np.where((np.abs(a) > 1e-9) & (half_gap > 1e-6), half_gap, np.nan)
    return middle + half_gap, half_gap - middle


def _five_parameters(moments: LMoments) -> Parameters:
    l1, l2, t3, t4, t5 = moments
    beta, delta = _exponents(
        (3 - 25 * t3 + 32 * t4, -3 + 5 * t3 + 8 * t4, 3 + 5 * t3 + 2 * t4),
        (
            7 - 85 * t3 + 203 * t4 - 125 * t5,
            -7 + 25 * t3 + 7 * t4 - 25 * t5,
            7 + 5 * t3 - 7 * t4 - 5 * t5,
        ),
    )
    factor = l2 / (4 * (beta + delta))
    alpha = factor * (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3)
    gamma = factor * (1 - delta) * (2 - delta) * (3 - delta) * ((3 + beta) * t3 - 1 + beta)
    return l1 - alpha / (1 + beta) - gamma / (1 - delta), alpha, beta, gamma, delta


def _four_parameters(moments: LMoments) -> Parameters:
    l1, l2, t3, t4, _ = moments
    beta, delta = _exponents(
        (4 * l1 / l2 - 11 + 9 * t3, 3 * t3 - 1, 1 + t3),
        (10 * l1 / l2 - 29 + 35 * t3 - 16 * t4, 5 * t3 - 4 * t4 - 1, 1 - t4),
    )
    alpha = (1 + beta) * (2 + beta) * (l1 - (2 - delta) * l2) / (beta + delta)
    gamma = (1 - delta) * (2 - delta) * ((2 + beta) * l2 - l1) / (beta + delta)
    return 0 * l1, alpha, beta, gamma, delta


def _or_pareto(full: Parameters, pareto: Parameters, highest: Array) -> Parameters:
    """The Pareto stands in for an invalid solution, but not for a missing highest ratio."""
    _, alpha, _, gamma, delta = full
    valid = (delta < 1) & (gamma >= 0) & (alpha + gamma >= 0)
    xi, scale, k = pareto
    heavy = k < 0
    other = xi + 0 * highest, scale * ~heavy, k * ~heavy + 0.0, scale * heavy, -k * heavy + 0.0
    return tuple(np.where(valid, *pair) for pair in zip(full, other, strict=True))


class Wakeby(Family):
    name, long_name, code = "wak", "Wakeby", 8
    parameters = ("location", "scale", "shape", "scale2", "shape2")
    takes_a_bound = True

    def _allows(self, *params: Array) -> Array:
        _, alpha, beta, gamma, delta = params
        rises = (gamma >= 0) & (alpha + gamma >= 0) & ((alpha != 0) | (gamma != 0))
        return rises & ((beta + delta >= 0) | (alpha >= 0))

    def caveats(self, *params: Array) -> Array:
        return flag((params[1] == 0) | (params[3] == 0), Status.PARETO_FOR_WAKEBY)

    def _fit(self, moments: LMoments) -> Parameters:
        return _or_pareto(_five_parameters(moments), _PARETO._fit(moments), moments.t4 + moments.t5)

    def _fit_above_zero(self, moments: LMoments) -> Parameters:
        return _or_pareto(_four_parameters(moments), _PARETO._fit_above_zero(moments), moments.t4)

    def _lmoments(
        self, xi: Array, alpha: Array, beta: Array, gamma: Array, delta: Array
    ) -> Moments:
        parts = zip(pareto_lmoments(alpha, beta), pareto_lmoments(gamma, -delta), strict=True)
        l1, l2, *higher = (first + second for first, second in parts)
        return xi + l1, l2, *(moment / l2 for moment in higher)

    def _quantile(self, log_p: Array, xi: Array, *shapes: Array) -> Array:
        return xi + _rise(-log_complement(log_p), *shapes)

    def _log_cdf(self, x: Array, *params: Array) -> Array:
        return log_complement(-_reduced_variate(x, *params))

    def _pdf(self, x: Array, *params: Array) -> Array:
        _, alpha, beta, gamma, delta = params
        y = _reduced_variate(x, *params)
        return 1 / (alpha * np.exp((1 - beta) * y) + gamma * np.exp((1 + delta) * y))

    def standard_member(self, *params: Array) -> Parameters:
        xi, alpha, beta, gamma, delta = params
        size = np.abs(alpha) + gamma
        return 0 * xi, alpha / size, beta, gamma / size, delta
