"""Ranks within each row."""

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array


def midranks(values: Array) -> Array:
    """Ranks from 1 along the last axis. Ties share their mean rank, and NaN stays NaN."""
    from scipy.stats import rankdata  # slow to import

    return rankdata(np.asarray(values, float), axis=-1, nan_policy="omit")


@compiled
def ranks_of_ordered(ordered: Array, table: Array) -> Array:
    """For sorted rows without gaps: the entry for each mean rank, in a table for 1, 1½, 2, ..."""
    found = np.empty(ordered.shape)
    for i in range(len(ordered)):
        row, own, ties = ordered[i], found[i], 0
        for j in range(len(row) - 1):
            ties += row[j] == row[j + 1]
        for j in range(len(row)):
            own[j] = table[2 * j]
        if not ties:
            continue
        start = 0
        for stop in range(1, ordered.shape[1] + 1):
            if stop == ordered.shape[1] or ordered[i, stop] != ordered[i, start]:
                for j in range(start, stop):
                    found[i, j] = table[start + stop - 1]
                start = stop
    return found


def at_ranks(ordered: Array, rank: Array, last: Array) -> Array:
    """Linear between sorted rows' values, at ranks from 0 to each row's ``last``."""
    below = rank.astype(np.intp)
    low, high = (np.take_along_axis(ordered, np.minimum(at, last), 1) for at in (below, below + 1))
    return np.where(rank == below, low, low + (rank - below) * (high - low))
