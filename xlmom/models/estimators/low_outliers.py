"""The multiple Grubbs–Beck test for low outliers (Cohn and others 2013), as Bulletin 17C runs it.

Each of the lower half of the sorted logarithms is set against the mean and the standard deviation
of those above it. Its p-value rises with that score, so a record's length fixes a critical score
for each rank, and no site needs an integral of its own.
"""

from functools import lru_cache

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from xlmom.core.types import Array

#: The levels of the sweep outwards from the median, and of that inwards from the least value.
_OUTWARD, _INWARD = 0.005, 0.10
_FEWEST_YEARS, _FEWEST_FLOWS = 10, 6
_LOG_OF_ZERO = np.log(1e-88)  # as in PeakFQ
_SCORES, _WEIGHTS = special.roots_hermitenorm(24)


def find_threshold(flows: Array) -> tuple[Array, Array]:
    """Give the least flow that is kept, or 0 if all are, for sites × years with gaps.

    The second array marks the sites that the multiple test served. Where half of the flows are
    zero, the single test of Bulletin 17B runs on the others. Zeros are always outliers.
    """
    ordered = np.sort(flows, axis=1)
    years, zeros = np.count_nonzero(ordered >= 0, axis=1), np.count_nonzero(ordered == 0, axis=1)
    logs = np.maximum(np.log(ordered), _LOG_OF_ZERO)
    testable, is_multiple = years - zeros >= _FEWEST_FLOWS, zeros < years // 2
    outliers = zeros.copy()
    for length in np.unique(years[testable & is_multiple & (years >= _FEWEST_YEARS)]):
        rows = np.flatnonzero(testable & is_multiple & (years == length))
        outliers[rows] = np.maximum(_sweep(logs[rows, :length]), zeros[rows])
    rows = np.flatnonzero(testable & ~is_multiple)
    outliers[rows] += _count_by_single_test(np.where(ordered[rows] > 0, logs[rows], np.nan))
    kept = ordered[np.arange(len(ordered)), np.minimum(outliers, ordered.shape[1] - 1)]
    return np.where(outliers > 0, kept, 0), is_multiple


def rank_scores(logs: Array) -> Array:
    """Standardise the lower half of each sorted row by the values above each."""
    length = logs.shape[1]
    half, offsets = length // 2, logs - logs[:, length // 2, None]
    sums, squares = (
        np.cumsum(terms[:, ::-1], axis=1)[:, ::-1][:, 1 : half + 1]
        for terms in (offsets, offsets**2)
    )
    above = length - np.arange(1, half + 1)
    variance = np.maximum(squares - sums**2 / above, 0) / (above - 1)
    return (offsets[:, :half] - sums / above) / np.sqrt(variance)


def p_value(score: Array, rank: Array, length: int) -> Array:
    """Give the chance of so low a score at this rank of a normal sample."""
    score, rank = score[..., None], rank[..., None]
    share = special.betaincinv(rank, length + 1 - rank, special.ndtr(_SCORES))
    share = np.minimum(share, 1 - 1e-10)
    z, above = special.ndtri(share), length - rank
    # The moments of a normal variable above z, and from them those of the sample's mean and sd.
    mean = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - share)
    second, third = 1 + mean * z, mean * (2 + z**2)
    fourth, variance = 3 * second + mean * z**3, second - mean**2
    central_third = third - 3 * second * mean + 2 * mean**3
    central_fourth = fourth - 4 * third * mean + 6 * second * mean**2 - 3 * mean**4
    gamma_shape = above / (central_fourth / variance**2 - 1 + 2 / (above - 1))
    sd = np.sqrt(variance / gamma_shape) * special.poch(gamma_shape, 0.5)
    covariance = central_third / np.sqrt(above * (above - 1)) / (2 * sd)
    slope = covariance / (variance - sd**2)
    residual_sd = np.sqrt(variance / above - slope * covariance)
    chance = _noncentral_t_above(
        -np.sqrt(variance) * (score + slope) / residual_sd,
        2 * gamma_shape,
        (mean - slope * sd - z) / residual_sd,
    )
    return np.asarray(np.nan_to_num(chance) @ _WEIGHTS / _WEIGHTS.sum())


def _noncentral_t_above(t: Array, freedom: Array, centre: Array) -> Array:
    """Give the upper tail, above 20 degrees of freedom by PeakFQ's normal approximation.

    That is 26.7.10 of Abramowitz and Stegun (1964). The Bulletin's own thresholds depend on it.
    """
    t, freedom, centre = np.broadcast_arrays(t, freedom, centre)
    chance = special.ndtr((centre - t * (1 - 0.25 / freedom)) / np.sqrt(1 + t**2 / (2 * freedom)))
    few = freedom <= 20
    chance[few] = 1 - special.nctdtr(freedom[few], centre[few], t[few])
    return np.asarray(chance)


@lru_cache(maxsize=512)
def _critical_scores(length: int) -> Array:
    """Give, for each of the two sweeps and each rank, the score below which it is significant."""
    ranks, levels = np.arange(1.0, length // 2 + 1), np.array([[_OUTWARD], [_INWARD]])
    return np.asarray(
        elementwise.find_root(
            lambda score, rank, level: np.cbrt(p_value(score, rank, length)) - np.cbrt(level),
            (-12.0, -0.5),
            args=(ranks, levels),
            tolerances={"xatol": 1e-6},
        ).x
    )


def _sweep(logs: Array) -> Array:
    """Count the outliers in sorted rows of one length."""
    outward, inward = rank_scores(logs) < _critical_scores(logs.shape[1])[:, None]
    from_median = (outward * np.arange(1, outward.shape[1] + 1)).max(axis=1)
    return np.asarray(np.maximum(from_median, np.cumprod(inward, axis=1).sum(axis=1)))


def _count_by_single_test(logs: Array) -> Array:
    """Count the values below the 10 % point of Grubbs and Beck, by PeakFQ's formula for it."""
    count = np.count_nonzero(~np.isnan(logs), axis=1, keepdims=True)
    offsets = logs - np.nansum(logs, axis=1, keepdims=True) / count
    sd = np.sqrt(np.nansum(offsets**2, axis=1, keepdims=True) / (count - 1))
    factor = -0.9043 + 3.345 * np.sqrt(np.log10(count)) - 0.4046 * np.log10(count)
    return np.asarray(np.count_nonzero(offsets < -factor * sd, axis=1))
