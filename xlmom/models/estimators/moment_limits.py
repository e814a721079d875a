"""The confidence limits of Bulletin 17C (Cohn, Lane and Stedinger 2001).

A quantile and its standard error vary together. Two nested quadratures over the errors of the
moments measure how, and Student's t is bent by that regression.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.models.estimators.moment_errors import (
    SMALL_SKEW,
    Design,
    quadrature_points,
    weighted_covariance,
)

_PEARSON = distribution("pe3")
_LEAST_FREEDOM, _LEAST_DIVISOR = 5.0, 0.5
# The tail probabilities, on either side of the median, past which a limit must not turn back.
_CHECKPOINTS = (0.5, 0.2, 0.1, 0.04, 0.02, 0.01, 0.005, 0.002, 1e-3, 1e-4, 1e-5, 1e-6)


def confidence_limits(
    moments: Array, design: Design, site: Array, exceedance: Array, confidences: Sequence[float]
) -> tuple[Array, Array]:
    """Give the limits of the logarithm of some quantiles, and its standard error.

    Each quantile has a ``site`` and a probability of ``exceedance``. The limits are confidences ×
    quantiles.
    """
    count, skew = moments.shape[1], moments[2]
    # A small skew is worked at both ends of its range, and the second comes after all the sites.
    is_small = np.abs(skew) <= SMALL_SKEW
    sites, twin = np.r_[np.arange(count), np.flatnonzero(is_small)], count + np.cumsum(is_small) - 1
    skews = np.r_[np.where(is_small, SMALL_SKEW, skew), np.full(is_small.sum(), -SMALL_SKEW)]
    points = _NestedPoints.around(np.array([*moments[:2, sites], skews]), design.take(sites))

    def limits_at(chance: float, at: Array) -> Array:
        small = at[is_small[at]]
        table = points.take(np.r_[at, twin[small]]).limits(chance, confidences)
        table, of_negative = table[:, : len(at)], table[:, len(at) :]
        share = (1 - skew[small] / SMALL_SKEW) / 2
        table[:, is_small[at]] += share * (of_negative - table[:, is_small[at]])
        return table

    table = np.full((len(confidences) + 1, len(site)), np.nan)
    for chance in np.unique(exceedance[exceedance > 0]):  # one at a time is looked up in a table
        cells = exceedance == chance
        table[:, cells] = limits_at(chance, site[cells])
    limits = table[:-1]
    for tail in _CHECKPOINTS:
        for chance, is_beyond, outermost in (
            (tail, exceedance < tail, np.maximum),
            (1 - tail, exceedance > 1 - tail, np.minimum),
        ):
            if is_beyond.any():
                there = limits_at(chance, np.arange(count))[:-1, site]
                limits = np.where(is_beyond, outermost(limits, there), limits)
    return limits, table[-1]


@dataclass(frozen=True)
class _NestedPoints:
    """Moments, eight points around them, and eight more around each of those. Sites come last."""

    moments: Array
    outer: Array
    outer_weights: Array
    inner: Array
    inner_weights: Array

    @classmethod
    def around(cls, moments: Array, design: Design) -> Self:
        """Place the points by the covariance of the moments."""
        outer, outer_weights = quadrature_points(moments, design.covariance(moments))
        each = outer.reshape(3, -1)
        repeated = design.take(np.tile(np.arange(moments.shape[1]), 8))
        inner, inner_weights = quadrature_points(each, repeated.covariance(each))
        shape = 8, *outer_weights.shape
        inner, inner_weights = inner.reshape(3, *shape), inner_weights.reshape(shape)
        return cls(moments, outer, outer_weights, inner, inner_weights)

    def take(self, sites: Array) -> Self:
        """Give the points of these sites."""
        return type(self)(*(array[..., sites] for array in vars(self).values()))

    def limits(self, exceedance: float, confidences: Sequence[float]) -> Array:
        """Give a row of limits for each confidence, and a last one of standard errors."""
        estimate, outer, inner = (
            _PEARSON.quantile_of_log(np.log1p(-exceedance), mean, np.sqrt(variance), skew)
            for mean, variance, skew in (self.moments, self.outer, self.inner)
        )
        errors = np.sqrt(weighted_covariance(inner, inner, self.inner_weights))
        variance = weighted_covariance(outer, outer, self.outer_weights)
        slope = weighted_covariance(outer, errors, self.outer_weights) / variance
        residual = weighted_covariance(errors, errors, self.outer_weights) - slope**2 * variance
        freedom = np.maximum(variance / (2 * residual), _LEAST_FREEDOM)
        t = special.stdtrit(freedom, np.array(confidences)[:, None])
        limits = estimate + np.sqrt(variance) * t / np.maximum(1 - slope * t, _LEAST_DIVISOR)
        return np.vstack([limits, np.sqrt(variance)])
