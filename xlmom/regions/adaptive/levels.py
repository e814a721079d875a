"""From pooled statistics and their covariance to bounds and predictive levels, for any family.

The statistics are those of `lmoments.pool_lmoments`, along the first axis, and the covariance has
two such axes. The cells follow, and a probability broadcasts against them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions.family import Family, LMoments, Parameters

_GREATEST_LCV, _GREATEST_SKEWNESS, _EDGE = 0.98, 0.85, 0.005
_SEARCH_STEPS = 6


class Curve(NamedTuple):
    """How statistics become a distribution."""

    family: Family
    true_zero: bool = True
    #: Whether the family is fitted to the mirror of the values, as for some minima. Probabilities
    #: and levels are then those of the mirror.
    mirrored: bool = False
    #: A known origin: 0 for excesses.
    lower_bound: float | None = None

    def parameters(self, statistics: Array) -> Parameters:
        """The family's parameters, with the ratios held to those that it can have."""
        l1, l2, t3 = lmoments_of(statistics, self.true_zero)
        l2 = np.minimum(l2, _GREATEST_LCV * l1) if self.true_zero else l2
        least = -_GREATEST_SKEWNESS if self.mirrored else self.family.least_skewness + _EDGE
        t3 = np.clip(t3, least, _GREATEST_SKEWNESS)
        if self.mirrored:
            return self.family.fit_mirrored(LMoments(l1, l2, t3, np.nan * t3, np.nan * t3))
        return self.family.fit(l1, l2, t3, lower_bound=self.lower_bound)

    def level(self, statistics: Array, log_p: Array | float) -> Array:
        """The level whose probability of not being exceeded has this logarithm."""
        return self.family.quantile_of_log(log_p, *self.parameters(statistics))


def lmoments_of(statistics: Array, true_zero: bool) -> tuple[Array, Array, Array]:
    """l1, l2 and t3."""
    first, second, t3 = statistics
    if true_zero:
        return np.exp(first), np.exp(first + second), t3
    return first, np.exp(second), t3


def bounds(
    curve: Curve, statistics: Array, covariance: Array, log_p: Array | float, confidence: float
) -> tuple[Array, Array]:
    """The lower and upper bound of a level.

    Each is the level at the statistics that lie a normal quantile away in the direction that
    changes it most (Hasofer and Lind 1974). So bounds are as skewed as the level's error is.
    """
    axes = _error_axes(covariance)
    slopes = [curve.level(statistics + axis / 4, log_p) for axis in axes]
    slopes = [
        up - curve.level(statistics - axis / 4, log_p)
        for up, axis in zip(slopes, axes, strict=True)
    ]
    length = np.sqrt(sum(slope**2 for slope in slopes))
    reach = special.ndtri((1 + confidence) / 2) / np.where(length == 0, 1, length)
    shift = [reach * sum(a[i] * s for a, s in zip(axes, slopes, strict=True)) for i in range(3)]
    lower, upper = (
        curve.level(np.array([s + sign * d for s, d in zip(statistics, shift, strict=True)]), log_p)
        for sign in (-1, 1)
    )
    return lower, upper


def predictive_level(
    curve: Curve, statistics: Array, covariance: Array, log_p: Array | float
) -> Array:
    """The level whose probability, averaged over the statistics' error, is the stated one.

    This is Beard's (1960) expected probability. The average is over the six points of the cubature
    rule of Arasaratnam and Haykin (2009).
    """
    family, axes = curve.family, np.sqrt(3) * _error_axes(covariance)
    members = [curve.parameters(statistics + axis) for axis in (*axes, *-axes)]
    levels = np.array([family.quantile_of_log(log_p, *member) for member in members])

    def reduced(log_cdf: Array | float) -> Array:  # Gumbel's variate is nearly linear in the level
        return -np.log(-np.asarray(log_cdf))

    def misfit(level: Array) -> Array:
        exceeded = sum(-np.expm1(family.log_of_cdf(level, *member)) for member in members)
        return reduced(np.log1p(-exceeded / len(members))) - reduced(log_p)

    with np.errstate(all="ignore"):
        return _root(misfit, levels.min(axis=0), levels.max(axis=0))


def _error_axes(covariance: Array) -> Array:
    """Three independent errors of one standard deviation: Cholesky's factor, from t3 backwards."""
    rest, axes = np.array(covariance, float), []
    for i in (2, 1, 0):
        axes.append(rest[i] / np.sqrt(np.where(rest[i, i] > 0, rest[i, i], np.inf)))
        rest = rest - axes[-1][:, None] * axes[-1]
    return np.array(axes)


def _root(function: Callable[[Array], Array], first: Array, last: Array) -> Array:
    """A root between two points, by the false position of Anderson and Björck (1973)."""
    at_first, at_last = function(first), function(last)
    for step in range(_SEARCH_STEPS + 1):
        share = np.where(at_last == at_first, 0, at_last / (at_last - at_first))
        guess = last + np.clip(share, 0, 1) * (first - last)
        if step < _SEARCH_STEPS:
            at_guess = function(guess)
            crossed, damping = at_guess * at_last < 0, 1 - at_guess / at_last
            at_first = np.where(crossed, at_last, at_first * np.where(damping > 0, damping, 0.5))
            first, last, at_last = np.where(crossed, last, first), guess, at_guess
    return guess
