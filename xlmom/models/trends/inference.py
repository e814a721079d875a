"""Tests and bounds of coefficients, for short records too.

They rest on Bartlett's form of the F distribution: for q coefficients and ν degrees of freedom,
(ν − q / 2) log(1 + W / ν) is nearly χ² where W is Hotelling's statistic.
"""

import numpy as np
from scipy import special

from xlmom.core.types import Array

#: Of the bounds that a fit holds for each coefficient.
LEVEL = 0.9
SUFFIXES = ("", "_error", "_lower", "_upper")
STATISTIC, P_VALUE, FREEDOM = "trend_statistic", "trend_p_value", "trend_freedom"


def student(probability: float | Array, freedom: Array) -> Array:
    """The quantile of Student's t."""
    z = special.ndtri(probability)
    return np.sign(z) * np.sqrt(freedom * np.expm1(z * z / (freedom - 0.5)))


def beyond(square: Array, count: int) -> Array:
    """The chance of a greater χ²."""
    square = np.maximum(square, 0)
    return special.erfc(np.sqrt(square / 2)) if count == 1 else special.chdtrc(count, square)


def hotelling(statistic: Array, count: int, freedom: Array) -> Array:
    """Give the p-value of Wald's statistic, whose covariance has these degrees of freedom."""
    return beyond((freedom - count / 2) * np.log1p(statistic / freedom), count)


def with_bounds(name: str, value: Array, error: Array, reach: Array) -> dict[str, Array]:
    """``reach`` is the distance to a bound in standard errors."""
    columns = value, error, value - reach * error, value + reach * error
    return {name + suffix: column for suffix, column in zip(SUFFIXES, columns, strict=True)}
