"""Statistics of rows with gaps: ranks, correlations, and the false discovery rate of many tests."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xlmom.core.apply import across_sites
from xlmom.core.compiled import compiled
from xlmom.core.types import Array

# As a share of a sum of squares: what the rounding of a transform may leave.
_ROUNDING = 1e-12
# Longer columns are ranked faster by sorting than by counting.
_LONGEST_COUNTED = 200


def midranks(values: Array) -> Array:
    """Rank from 1 along the last axis. Ties share their mean rank, and NaN stays NaN."""
    from scipy.stats import rankdata  # slow to import

    return rankdata(np.asarray(values, float), axis=-1, nan_policy="omit")


def count_lesser(columns: Array) -> Array:
    """Count for each value those in its column that are less. A gap has none."""
    if len(columns) > _LONGEST_COUNTED:
        from scipy.stats import rankdata  # slow to import

        ranks = rankdata(columns, "min", axis=0, nan_policy="omit")
        return np.ascontiguousarray(np.nan_to_num(ranks - 1), np.int32)
    lesser = np.zeros(columns.shape, np.int32)
    _compare_rows(columns, lesser)
    return lesser


@compiled
def _compare_rows(columns: Array, lesser: Array) -> None:
    for i in range(len(columns)):
        row, counts = columns[i], lesser[i]
        for j in range(len(columns)):
            other = columns[j]
            for c in range(len(row)):
                counts[c] += other[c] < row[c]


@compiled
def ranks_of_ordered(ordered: Array, table: Array) -> Array:
    """Look up the mean rank of each value of sorted rows, in a table for 1, 1½, 2 and so on."""
    entries = np.empty(ordered.shape)
    for i in range(len(ordered)):
        row, out, ties = ordered[i], entries[i], 0
        for j in range(len(row) - 1):
            ties += row[j] == row[j + 1]
        for j in range(len(row)):
            out[j] = table[2 * j]
        if not ties:
            continue
        start = 0
        for stop in range(1, ordered.shape[1] + 1):
            if stop == ordered.shape[1] or ordered[i, stop] != ordered[i, start]:
                for j in range(start, stop):
                    entries[i, j] = table[start + stop - 1]
                start = stop
    return entries


def at_ranks(ordered: Array, rank: Array, last: Array) -> Array:
    """Interpolate sorted rows at ranks from 0 to each row's ``last``."""
    below = rank.astype(np.intp)
    low, high = (np.take_along_axis(ordered, np.minimum(at, last), 1) for at in (below, below + 1))
    return np.where((rank == below) | (low == high), low, low + (rank - below) * (high - low))


def cross_correlation(first: Array, second: Array) -> tuple[Array, Array]:
    """Correlate each row of one table with each of another, and count their shared values."""
    (x, has_x), (y, has_y) = centre_rows(first.astype(float)), centre_rows(second.astype(float))
    has_x, has_y = has_x.astype(float), has_y.astype(float).T
    n, squares = has_x @ has_y, ((x * x) @ has_y, has_x @ (y * y).T)
    return pearson_of_sums(x @ y.T, x @ has_y, has_x @ y.T, *squares, n, *squares), n


def centre_rows(rows: Array) -> tuple[Array, Array]:
    """Take the mean off each row in place, put 0 in the gaps, and mark where values are."""
    present = ~np.isnan(rows)
    # From a value of its own first, so that a constant row is exactly zero.
    rows -= rows[np.arange(len(rows)), present.argmax(axis=1)][:, None]
    if present.all():
        rows -= rows.mean(axis=1, keepdims=True)
    else:
        np.copyto(rows, 0, where=~present)
        rows -= (rows.sum(axis=1) / np.maximum(np.count_nonzero(present, axis=1), 1))[:, None]
        rows *= present
    return rows, present


def pearson_of_sums(
    xy: Array, x: Array, y: Array, xx: Array, yy: Array, n: Array, x_size: Array, y_size: Array
) -> Array:
    """Give Pearson's correlation from sums, or NaN where either series is constant."""
    spread_x, spread_y = xx - x * x / n, yy - y * y / n
    varies = (n > 1) & (spread_x > _ROUNDING * x_size) & (spread_y > _ROUNDING * y_size)
    return np.where(varies, np.clip((xy - x * y / n) / np.sqrt(spread_x * spread_y), -1, 1), np.nan)


def adjust_p_values(p_values: xr.Variable, sites: Sequence[Hashable]) -> xr.Variable:
    """Give the least false discovery rate that each test passes (Benjamini and Hochberg 1995)."""
    if not sites:
        return p_values
    outputs = {"p": ({dim: p_values.sizes[dim] for dim in sites}, np.float64)}
    return across_sites(_adjust_known, p_values, sites, None, outputs)["p"].transpose(
        *p_values.dims
    )


def _adjust_known(p_values: Array) -> tuple[Array]:
    from scipy.stats import false_discovery_control  # slow to import

    adjusted, tested = np.full(p_values.shape, np.nan), ~np.isnan(p_values)
    adjusted[tested] = false_discovery_control(p_values[tested].clip(0, 1))
    return (adjusted,)
