"""exp and log for compiled loops, good to about 2 units in the last place.

The C library's cannot be vectorised. These have no branches and no calls, so a loop over them works
on several numbers at once. A caller must not allow ``reassoc``, which undoes the rounding.
"""

import math

import numpy as np

from xlmom.core.compiled import inlined

# Adding this rounds to a whole number, and leaves it in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXP_SERIES = tuple(1 / math.factorial(order) for order in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / order for order in range(21, 0, -2))
_ONE, _ROOT_HALF, _TWO_TO_52 = (int(np.float64(x).view(np.int64)) for x in (1, 0.5**0.5, 2.0**52))


@inlined
def exp(x: float) -> float:
    """Give e to the power x. Arguments beyond ±700 count as those."""
    x = 700.0 if x > 700 else x
    x = -700.0 if x < -700 else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LOG2_HIGH - power * _LOG2_LOW
    total = 0.0
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)


@inlined
def log(x: float) -> float:
    """Give the logarithm of a positive, normal number. Anything else gives nonsense."""
    bits = np.uint64(np.float64(x).view(np.int64) + (_ONE - _ROOT_HALF))
    exponent = np.uint64((bits >> np.uint64(52)) | np.uint64(_TWO_TO_52))
    power = exponent.view(np.float64) - (2.0**52 + 1023)
    fraction = np.uint64((bits & np.uint64(2**52 - 1)) + np.uint64(_ROOT_HALF)).view(np.float64)
    ratio = (fraction - 1) / (fraction + 1)
    total = 0.0
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    return power * _LOG2_HIGH + (total * ratio + power * _LOG2_LOW)
