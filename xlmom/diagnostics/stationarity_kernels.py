"""Rank tests on rows of values in time order. NaN is a gap, and ties are allowed for."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmom.core.compiled import compiled
from xlmom.core.statistics import midranks
from xlmom.core.status import Status, flag, unless
from xlmom.core.types import Array

#: Fewer values than this are not tested.
_SHORTEST = 5
# Of a longer series the slopes are counted, and never all held.
_LONGEST_PAIRED = 1500
_SHUFFLED_AT_ONCE = 2**22
# Longer series are ranked faster by sorting than by counting.
_LONGEST_COUNTED = 200
# Sums of ranks reach a quarter of the length squared.
_LONGEST_IN_16_BITS = 360
_ROWS_AT_ONCE = 256
# Persistence counts in a series this long, from this correlation and this many standard errors.
_SHORTEST_PERSISTENT, _LEAST_CORRELATION, _STANDARD_ERRORS = 100, 0.1, 4


class Trend(NamedTuple):
    """The result of Mann and Kendall's test for each row."""

    tau: Array
    slope: Array
    p_value: Array
    n: Array
    status: Array


class Jump(NamedTuple):
    """The result of Pettitt's test for each row."""

    statistic: Array
    position: Array
    jump: Array
    p_value: Array
    n: Array
    status: Array


class Serial(NamedTuple):
    """The result of the test of serial correlation for each row."""

    correlation: Array
    p_value: Array
    n: Array
    status: Array


def mann_kendall(values: Array, times: Array, slopes: bool = True) -> Trend:
    """Run Kendall's (1975) test by the normal approximation, and give Sen's (1968) slope.

    The ``slopes`` take nine tenths of the time. Without them, that result may be NaN.
    """
    ranks, squares, n, status = _rank_rows(values)
    if slopes or values.shape[1] > _LONGEST_COUNTED:
        score, untied, slope = _compare_pairs(values, times)
    else:
        score, untied = _count_pairs(np.ascontiguousarray(values.T)).astype(float)
        slope = np.full(len(values), np.nan)
    pairs = n * (n - 1.0) / 2
    # The usual sum over groups of ties, written in what is at hand.
    variance = (squares + untied) / 3
    z = np.maximum(np.abs(score) - 1, 0) / np.sqrt(variance)
    tau = score / np.sqrt(pairs * untied)
    doubt = status | _flag_persistence(values, ranks, status)
    return Trend._make(
        [*unless(status, tau, slope), *unless(doubt, 2 * special.ndtr(-z)), n, doubt]
    )


def pettitt(values: Array, nsim: int, seed: int) -> Jump:
    """Run Pettitt's (1979) test by shuffling, as his p-value is too cautious in short series."""
    ranks, squares, n, status = _rank_rows(values)
    statistic, position, jump = _greatest_jump(values, ranks)
    p_value = np.full(len(values), np.nan)
    doubt = status | _flag_persistence(values, ranks, status)
    for size in np.unique(n[doubt == 0]):
        rows = np.flatnonzero((n == size) & (doubt == 0))
        # The chances depend only on the ties, so rows that have none share them.
        tied = squares[rows] < (float(size) ** 3 - size) / 3 - 1
        is_gap = np.isnan(values[rows[tied]])
        ties = np.sort(np.where(is_gap, size, ranks[rows[tied]]), axis=1)[:, :size]
        whole = np.int16 if size <= _LONGEST_IN_16_BITS else np.int64
        ties, observed = ties.astype(whole), statistic[rows].astype(whole)
        counts = np.zeros(len(rows), int)
        for shuffles in _shuffles(size, nsim, seed):
            if tied.any():
                counts[tied] += _count_exceedances(ties, observed[tied], shuffles)
            if not tied.all():
                usual = np.sort(np.abs(np.cumsum(2 * shuffles + 1 - size, axis=1)).max(axis=1))
                counts[~tied] += len(usual) - np.searchsorted(usual, observed[~tied])
        p_value[rows] = (counts + 1) / (nsim + 1)
    return Jump._make([*unless(status, statistic, position, jump), p_value, n, doubt])


def lag_one(values: Array, adjacent: Array) -> Serial:
    """Test the rank correlation of neighbours in time, by its exact moments under shuffling.

    The test is Wald and Wolfowitz's (1943). ``adjacent`` marks values with no gap before them.
    """
    ranks, s2, count, status = _rank_rows(values)
    n, (total, m, chained, s4) = count * 1.0, _sum_neighbour_products(values, ranks, adjacent)
    mean = -m * s2 / (n * (n - 1))
    square = (
        m * (s2**2 - s4)
        + 2 * chained * (2 * s4 - s2**2) / (n - 2)
        + (m * (m - 1) - 2 * chained) * (3 * s2**2 - 6 * s4) / ((n - 2) * (n - 3))
    ) / (n * (n - 1))
    z = np.abs(total - mean) / np.sqrt(square - mean**2)
    status |= flag((status == 0) & (m < _SHORTEST - 1), Status.TOO_SHORT)
    correlation = total / s2 * (n - 1) / m
    return Serial._make([*unless(status, correlation, 2 * special.ndtr(-z)), count, status])


def _flag_persistence(values: Array, ranks: Array, status: Array) -> Array:
    """Flag the rows whose values depend on those before them, as daily ones do.

    Steps between ranks hardly feel a trend or a jump. If neighbours correlate by ρ, steps do by
    (ρ − 1) / 2, and for independent values the variance of that estimate of ρ is 2 / n.
    """
    if values.shape[1] < _SHORTEST_PERSISTENT:
        return np.zeros_like(status)
    steps = np.diff(np.where(np.isnan(values), np.nan, ranks), axis=1)
    count = np.count_nonzero(~np.isnan(steps), axis=1)
    steps -= (np.nansum(steps, axis=1) / count)[:, None]
    products = steps[:, 1:] * steps[:, :-1]
    pairs = np.count_nonzero(~np.isnan(products), axis=1)
    rho = 1 + 2 * (np.nansum(products, axis=1) / pairs) / (np.nansum(steps**2, axis=1) / count)
    least = np.maximum(_STANDARD_ERRORS * np.sqrt(2 / pairs), _LEAST_CORRELATION)
    return flag((status == 0) & (pairs >= _SHORTEST_PERSISTENT) & (rho > least), Status.NOT_ANNUAL)


def _rank_rows(values: Array) -> tuple[Array, Array, Array, Array]:
    """Give the ranks of each row, the sum of their squares, and the row's count and status.

    A rank here is the number of lesser values less that of greater ones, which is twice the centred
    rank. It is 0 in gaps.
    """
    n = np.count_nonzero(~np.isnan(values), axis=1).astype(np.int32)
    if values.shape[1] > _LONGEST_COUNTED:
        ranks = np.nan_to_num(2 * midranks(values) - (n[:, None] + 1)).astype(np.int32)
    else:
        ranks = _rank_by_counting(values)
    squares = np.einsum("ij,ij->i", ranks, ranks, dtype=float)
    status = flag(n == 0, Status.NO_DATA) | flag((n > 0) & (n < _SHORTEST), Status.TOO_SHORT)
    status |= flag((n > 1) & (squares == 0), Status.CONSTANT)
    status |= flag(np.isinf(values).any(axis=1), Status.INFINITE_VALUE)
    return ranks, squares, n, status


@compiled
def _rank_by_counting(values: Array) -> Array:
    """Give the ranks of `_rank_rows` by comparing all pairs, which is quickest for short rows."""
    ranks = np.zeros(values.shape, np.int32)
    for row in range(len(values)):
        x, row_ranks = values[row], ranks[row]
        for other in x:
            for i in range(len(x)):
                row_ranks[i] += np.int32(x[i] > other) - np.int32(x[i] < other)
    return ranks


@compiled
def _sum_neighbour_products(values: Array, ranks: Array, adjacent: Array) -> Array:
    """Give the sum of neighbours' products, their pairs, touching pairs and all fourth powers."""
    out = np.empty((4, len(values)))
    for row in range(len(values)):
        x, r, before = values[row], ranks[row], False
        total, pairs, chained, fourth = 0.0, 0, 0, float(r[0]) ** 4
        for i in range(1, len(x)):
            paired = adjacent[i - 1] & (x[i] == x[i]) & (x[i - 1] == x[i - 1])
            total, fourth = total + paired * float(r[i]) * r[i - 1], fourth + float(r[i]) ** 4
            pairs, chained, before = pairs + paired, chained + (paired & before), paired
        out[0, row], out[1, row], out[2, row], out[3, row] = total, pairs, chained, fourth
    return out


@compiled
def _count_pairs(columns: Array) -> Array:
    """Give each column's rising less its falling pairs, and its untied pairs."""
    out = np.zeros((2, columns.shape[1]), np.int32)
    for start in range(0, columns.shape[1], _ROWS_AT_ONCE):
        score, untied = out[0, start : start + _ROWS_AT_ONCE], out[1, start:]
        for i in range(len(columns)):
            for j in range(i):
                earlier, later = columns[j, start:], columns[i, start:]
                for c in range(len(score)):
                    rises, falls = later[c] > earlier[c], later[c] < earlier[c]
                    score[c] += np.int32(rises) - np.int32(falls)
                    untied[c] += rises | falls
    return out


def _compare_pairs(values: Array, times: Array) -> Array:
    """Give each row's rising less its falling pairs, its untied pairs, and its median slope."""
    out, is_known = np.full((3, len(values)), np.nan), np.isfinite(values)
    _compare_short_rows(values, times, out)
    for row in np.flatnonzero(is_known.sum(axis=1) > _LONGEST_PAIRED):
        known = is_known[row]
        out[:, row] = _count_slopes(values[row, known].astype(float), times[known].astype(float))
    return out


@compiled
def _compare_short_rows(values: Array, times: Array, out: Array) -> None:
    x, t = np.empty(len(times)), np.empty(len(times))
    slopes = np.empty(min(len(times), _LONGEST_PAIRED) ** 2 // 2)
    for row in range(len(values)):
        n = 0
        for i in range(len(times)):
            x[n], t[n] = values[row, i], times[i]
            n += np.isfinite(x[n])
        if 1 < n <= _LONGEST_PAIRED:
            results = _list_slopes(x[:n], t[:n], slopes[: n * (n - 1) // 2])
            out[0, row], out[1, row], out[2, row] = results


@compiled
def _list_slopes(x: Array, t: Array, slopes: Array) -> tuple[float, float, float]:
    """Do the work of `_compare_pairs` for a short series, by listing every pair's slope."""
    start = 0
    for lag in range(1, len(x)):
        later, later_times, at_lag = x[lag:], t[lag:], slopes[start:]
        for i in range(len(later)):
            at_lag[i] = (later[i] - x[i]) / (later_times[i] - t[i])
        start += len(later)
    falling, rising = _count_either_side(slopes, 0.0)
    return float(rising - falling), float(rising + falling), _median(slopes)


@compiled
def _count_either_side(values: Array, pivot: float) -> tuple[int, int]:
    """Count the values below the pivot, and those above it."""
    below = above = 0
    for i in range(len(values)):
        below, above = below + (values[i] < pivot), above + (values[i] > pivot)
    return below, above


@compiled
def _median(values: Array) -> float:
    """Find the median by Hoare's selection, with no branch to mispredict. It overwrites values."""
    rank, is_odd, next_above = (len(values) - 1) // 2, len(values) % 2, np.inf
    while True:
        a, b, c = values[len(values) // 4], values[len(values) // 2], values[3 * len(values) // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        below, above = _count_either_side(values, pivot)
        through = len(values) - above
        if below <= rank < through:
            break
        sign, kept = 1.0 if rank < below else -1.0, np.uint64(0)
        for value in values:
            values[kept] = value
            kept += np.uint64(sign * value < sign * pivot)
        values = values[:kept]
        rank, next_above = (rank, pivot) if rank < below else (rank - through, next_above)
    if is_odd or rank + 1 < through:
        return pivot
    for value in values:
        next_above = min(next_above, value if value > pivot else np.inf)
    return (pivot + next_above) / 2


def _count_slopes(x: Array, t: Array) -> tuple[float, float, float]:
    """Compare a long series' pairs by bisection: slopes below s are pairs that fall in x − s t."""
    pairs, falling, rising = (
        len(x) * (len(x) - 1) // 2,
        _count_falling_pairs(x),
        _count_falling_pairs(-x),
    )
    x, t = x - np.median(x), t - t.mean()
    steepest, median = np.abs(np.diff(x) / np.diff(t)).max(), 0.0
    for rank in ((pairs - 1) // 2, pairs // 2):
        if falling <= rank < pairs - rising:
            continue  # exactly level
        low, high = -steepest, steepest
        for _ in range(200):
            if high - low <= 1e-13 * abs(high):
                break
            middle = (low + high) / 2
            low, high = (
                (middle, high) if _count_falling_pairs(x - middle * t) <= rank else (low, middle)
            )
        median += (low + high) / 4
    return float(rising - falling), float(rising + falling), median


@compiled
def _count_falling_pairs(values: Array) -> int:
    """Count the pairs in which the later value is the lower, in a merge sort (Knight 1966)."""
    runs, merged, count, width = values.copy(), np.empty(len(values)), 0, 1
    while width < len(runs):
        for start in range(0, len(runs), 2 * width):
            middle, stop = min(start + width, len(runs)), min(start + 2 * width, len(runs))
            i, j = start, middle
            for k in range(start, stop):
                if i < middle and (j == stop or runs[i] <= runs[j]):
                    merged[k], i = runs[i], i + 1
                else:
                    merged[k], j, count = runs[j], j + 1, count + middle - i
        runs, merged, width = merged, runs, 2 * width
    return count


def _shuffles(n: int, nsim: int, seed: int) -> Iterator[Array]:
    """Yield ``nsim`` permutations of n positions, some at a time, with one in each row."""
    rng, step = np.random.default_rng(seed), max(_SHUFFLED_AT_ONCE // n, 1)
    for start in range(0, nsim, step):
        ordered = np.tile(np.arange(n, dtype=np.int32), (min(step, nsim - start), 1))
        yield rng.permuted(ordered, axis=1)


@compiled
def _greatest_jump(values: Array, ranks: Array) -> Array:
    """Give Pettitt's statistic, the first position after the jump, and the change in the mean."""
    out = np.empty((3, len(values)))
    for row in range(len(values)):
        x, total, largest, last = values[row], 0, 0, 0
        for i in range(len(x)):
            total += ranks[row, i]
            if abs(total) > largest:
                largest, last = abs(total), i
        first = last + 1
        while first < len(x) and np.isnan(x[first]):
            first += 1
        out[:, row] = float(largest), float(first), _mean(x[first:]) - _mean(x[:first])
    return out


@compiled
def _mean(values: Array) -> float:
    total, count = 0.0, 0
    for value in values:
        total, count = total + (0.0 if np.isnan(value) else value), count + (value == value)
    return total / count


@compiled
def _count_exceedances(ties: Array, statistics: Array, shuffles: Array) -> Array:
    """Count the shuffles of each row's sorted ranks that reach its statistic, rows side by side."""
    counts, whole = np.zeros(len(ties), np.int32), ties.dtype.type
    for start in range(0, len(ties), _ROWS_AT_ONCE):
        ranks = np.ascontiguousarray(ties[start : start + _ROWS_AT_ONCE].T)
        total, largest = np.zeros_like(ranks[0]), np.zeros_like(ranks[0])
        tile_counts, observed = counts[start:], statistics[start:]
        for shuffle in shuffles:  # the ranks add up to 0, so each leaves the total as it was
            for position in shuffle:
                for c in range(len(total)):
                    now = whole(total[c] + ranks[position, c])
                    total[c], largest[c] = now, max(largest[c], now, whole(-now))
            for c in range(len(total)):
                tile_counts[c] += largest[c] >= observed[c]
                largest[c] = 0
    return counts
