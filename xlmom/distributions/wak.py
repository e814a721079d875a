"""The Wakeby distribution (Hosking and Wallis 1997, A.11): the sum of two Pareto quantiles.

The fit is in closed form. Where it has no valid solution the result is the generalised Pareto,
written as a Wakeby with α = β = 0 or γ = δ = 0. The cdf is solved to rounding.
"""

from typing import Any

import numpy as np
from scipy.optimize import elementwise

from xlmom._types import Array
from xlmom.distributions.family import Family, LMoments, Parameters
from xlmom.distributions.gpa import Pareto, pareto_lmoments
from xlmom.distributions.special import bend, log_complement
from xlmom.status import Status, flag

_PARETO = Pareto()

# The range of log(−log(1 − F)) that a float can tell from F = 0 and F = 1.
_BRACKET = (-700.0, 6.6)


def _rise(y: Array, alpha: Array, beta: Array, gamma: Array, delta: Array) -> Array:
    """The quantile above the lower bound, at y = −log(1 − F)."""
    first = np.where(alpha == 0, 0, alpha * bend(y, beta))
    second = np.where(gamma == 0, 0, gamma * bend(y, -delta))
    return np.where(second == np.inf, np.inf, first + second)


def _reduced(x: Array, xi: Array, *shapes: Array) -> Array:
    """−log(1 − F(x))."""

    def excess(log_y: Array, height: Array, *shapes: Array) -> Array:
        return np.minimum(_rise(np.exp(log_y), *shapes), 1e300) - height

    args = (x - xi, *shapes)
    root = elementwise.find_root(excess, _BRACKET, args=args).x
    below, above = (excess(np.array(end), *args) for end in _BRACKET)
    return np.select([below >= 0, above <= 0], [0, np.inf], np.exp(root))


def _five_parameters(moments: LMoments) -> tuple[Parameters, Array]:
    l1, l2, t3, t4, t5 = moments
    n1, n2, n3 = 3 - 25 * t3 + 32 * t4, -3 + 5 * t3 + 8 * t4, 3 + 5 * t3 + 2 * t4
    c1 = 7 - 85 * t3 + 203 * t4 - 125 * t5
    c2 = -7 + 25 * t3 + 7 * t4 - 25 * t5
    c3 = 7 + 5 * t3 - 7 * t4 - 5 * t5
    a, b, c = n2 * c3 - n3 * c2, n1 * c3 - n3 * c1, n1 * c2 - n2 * c1
    half_gap, middle = np.sqrt(b * b - 4 * a * c) / (2 * np.abs(a)), -b / (2 * a)
    beta, delta = middle + half_gap, half_gap - middle
    factor = l2 / (8 * half_gap)
    alpha = factor * (1 + beta) * (2 + beta) * (3 + beta) * (1 + delta - (3 - delta) * t3)
    gamma = factor * (1 - delta) * (2 - delta) * (3 - delta) * ((3 + beta) * t3 - 1 + beta)
    xi = l1 - alpha / (1 + beta) - gamma / (1 - delta)
    # For a Pareto's own L-moments the quadratic vanishes, and its roots are rounding noise.
    valid = (np.abs(a) > 1e-9) & (half_gap > 1e-6) & (delta < 1) & (gamma >= 0)
    return (xi, alpha, beta, gamma, delta), valid & (alpha + gamma >= 0)


def _as_pareto(moments: LMoments) -> Parameters:
    xi, scale, k = _PARETO._fit(moments)
    heavy = k < 0
    return xi, scale * ~heavy, k * ~heavy + 0.0, scale * heavy, -k * heavy + 0.0


class Wakeby(Family):
    name, long_name, code = "wak", "Wakeby", 8
    parameters = ("location", "scale", "shape", "scale2", "shape2")

    def _allows(self, *params: Array) -> Array:
        _, alpha, beta, gamma, delta = params
        rises = (gamma >= 0) & (alpha + gamma >= 0) & ((alpha != 0) | (gamma != 0))
        return rises & ((beta + delta >= 0) | (alpha >= 0))

    def _caveats(self, *params: Array) -> Array:
        return flag((params[1] == 0) | (params[3] == 0), Status.PARETO_FOR_WAKEBY)

    def _fit(self, moments: LMoments) -> Parameters:
        full, valid = _five_parameters(moments)
        known = np.isfinite(moments.t4 + moments.t5)
        pareto = _as_pareto(moments._replace(l2=np.where(known, moments.l2, np.nan)))
        return tuple(np.where(valid, *pair) for pair in zip(full, pareto, strict=True))

    def _lmoments(
        self, xi: Array, alpha: Array, beta: Array, gamma: Array, delta: Array
    ) -> tuple[Any, ...]:
        parts = zip(pareto_lmoments(alpha, beta), pareto_lmoments(gamma, -delta), strict=True)
        l1, l2, *higher = (first + second for first, second in parts)
        return xi + l1, l2, *(moment / l2 for moment in higher)

    def _quantile(self, log_p: Array, xi: Array, *shapes: Array) -> Array:
        return xi + _rise(-log_complement(log_p), *shapes)

    def _log_cdf(self, x: Array, *params: Array) -> Array:
        return log_complement(-_reduced(x, *params))

    def _pdf(self, x: Array, *params: Array) -> Array:
        _, alpha, beta, gamma, delta = params
        y = _reduced(x, *params)
        return 1 / (alpha * np.exp((1 - beta) * y) + gamma * np.exp((1 + delta) * y))
