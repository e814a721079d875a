"""Sample L-moments of each cell (Hosking 1990), and the faults that make them unusable.

The unbiased ones are compiled. A tile of cells is sorted by one fixed network of comparisons, so
that the processor sorts as many cells at once as its vectors hold. Gaps sort last. Sums are in
float64, of the excess over each cell's least value, so a large offset costs no digits.

Trimmed L-moments, and those by plotting positions, are weighted sums of the ordered sample.
"""

from collections.abc import Callable
from functools import lru_cache
from math import comb

import numpy as np
from scipy import special

from xlmom.core.compiled import compiled, compiled_with, inlined
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells

#: The rows of the kernel's result.
COLUMNS = ("l1", "l2", "t3", "t4", "t5", "n", "sample_min", "sample_median", "sample_max")
OUTPUTS = dict.fromkeys((*COLUMNS, "lcv"), np.float64) | {"n": np.int32, "status": STATUS_TYPE}
# The faults of a table that hold whatever is fitted to it.
_LASTING_FAULTS = STATUS_TYPE(Status.INFINITE_VALUE | Status.OUT_OF_RANGE)


_TILE = 128
_MAGNITUDE, _INFINITY = np.int32(0x7FFFFFFF), np.int32(0x7F800000)

# Longer samples are sorted faster by NumPy.
_LONGEST_NETWORK = 256

_ORDERS = range(1, 6)


def sample_lmoments(
    values: Array, weights: Callable[[int], Array] | None = None, needed: int = 5
) -> Cells:
    """Give `OUTPUTS` for each row of cells × values, unbiased unless ``weights`` are given."""
    row = unbiased_lmoments(values)
    n = row["n"] = row["n"].astype(np.int32)
    if weights is not None:
        l1, l2, *higher = weighted_lmoments(values, weights).T
        # Plotting positions would give a constant sample a spread.
        l2 = np.where(row["l2"] == 0, 0 * l2, l2)
        ratios = [np.where(l2 == 0, np.nan, moment / l2) for moment in higher]
        row |= dict(zip(COLUMNS, [l1.copy(), l2, *ratios], strict=False))
    infinite = np.isinf(row["sample_min"]) | np.isinf(row["sample_max"])
    if infinite.any():
        for name in COLUMNS[:5]:
            row[name][infinite] = np.nan
    row["lcv"] = row["l2"] / row["l1"]
    row["lcv"][row["l1"] == 0] = np.nan
    row["status"] = _faults(n, row["l2"], needed) | flag(infinite, Status.INFINITE_VALUE)
    return row


def faults_of_row(row: Cells, needed: int) -> Array:
    """Flag the rows of a table that a method cannot use, if it needs so many values."""
    status = _faults(row["n"], row["l2"], needed)
    if "status" in row:
        status |= np.nan_to_num(row["status"]).astype(STATUS_TYPE) & _LASTING_FAULTS
    return status


def _faults(n: Array, l2: Array, needed: int) -> Array:
    """Flag the samples that are empty, shorter than is needed, or constant."""
    if n.size and n.min() >= max(needed, 1) and l2.all():  # the usual case, and far cheaper
        return np.zeros(n.shape, STATUS_TYPE)
    present = n > 0
    return (
        flag(~present, Status.NO_DATA)
        | flag(present & (n < needed), Status.TOO_SHORT)
        | flag(l2 == 0, Status.CONSTANT)
    )


def unbiased_lmoments(values: Array) -> dict[str, Array]:
    """Give `COLUMNS` for each row of cells × values, in which NaN is a gap."""
    cells, length = values.shape
    if length > _LONGEST_NETWORK:
        values, pairs = np.sort(values, axis=1), _network(0)
    else:
        pairs = _network(length)
    flat, by_time = as_flat(values)
    out = np.empty((len(COLUMNS), cells))
    _summarise(flat, cells, length, by_time, pairs, out)
    return dict(zip(COLUMNS, out, strict=True))


def as_flat(values: Array) -> tuple[Array, bool]:
    """Flatten cells × values in the order of their memory, and tell whether that is by time.

    All inputs get one layout and one flag, so that a kernel compiles once for each precision.
    """
    values = values.astype(np.float32 if values.dtype == np.float32 else np.float64, copy=False)
    by_time = values.flags.f_contiguous and not values.flags.c_contiguous
    flat = np.ascontiguousarray(values.T if by_time else values).reshape(-1).view()
    flat.flags.writeable = False
    return flat, by_time


@lru_cache(maxsize=32)
def _network(length: int) -> Array:
    """List the comparisons of Batcher's merge exchange (Knuth 1998, algorithm 5.2.2M)."""
    pairs: list[tuple[int, int]] = []
    top = p = 1 << max((length - 1).bit_length() - 1, 0)
    while p > 0:
        q, r, d = top, 0, p
        while True:
            pairs += [(i, i + d) for i in range(length - d) if i & p == r]
            if q == p:
                break
            q, r, d = q // 2, p, q - p
        p //= 2
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)


@inlined
def load_tile(flat: Array, cells: int, start: int, by_time: bool, tile: Array, width: int) -> None:
    """Copy ``width`` cells from ``start`` on, out of a flat array into a tile of values × cells."""
    length = len(tile)
    if by_time:
        for j in range(length):
            row, source = tile[j], flat[j * cells + start :]
            for c in range(width):
                row[c] = source[c]
    else:
        for c in range(width):
            source = flat[(start + c) * length :]
            for j in range(length):
                tile[j, c] = source[j]


@compiled
def _sort(tile: Array, pairs: Array, counts: Array) -> None:
    """Sort each column of a tile by the network, with gaps last, and count its values."""
    counts[:] = 0
    for j in range(len(tile)):
        row = tile[j]
        for c in range(len(row)):
            counts[c] += row[c] == row[c]
            row[c] = np.fmin(row[c], np.inf)
    for pair in range(len(pairs)):
        low, high = tile[pairs[pair, 0]], tile[pairs[pair, 1]]
        for c in range(len(low)):
            # A plain comparison compiles to masked stores, which are slow on AMD's processors.
            low[c], high[c] = np.fmin(low[c], high[c]), np.fmax(low[c], high[c])


@compiled
def _sort_bits(tile: Array, pairs: Array, counts: Array) -> None:
    """Sort a tile as `_sort` does, by the bits of float32, which compare twice as fast.

    With all but the sign flipped in negative numbers, the bits are in the order of the numbers.
    """
    counts[:] = 0
    for j in range(len(tile)):
        row = tile[j]
        for c in range(len(row)):
            has_value = np.int32(row[c] & _MAGNITUDE) <= _INFINITY
            counts[c] += has_value
            row[c] = _flip_negative(row[c]) if has_value else _INFINITY
    for pair in range(len(pairs)):
        low, high = tile[pairs[pair, 0]], tile[pairs[pair, 1]]
        for c in range(len(low)):
            low[c], high[c] = min(low[c], high[c]), max(low[c], high[c])
    flat = tile.reshape(-1)
    for i in range(len(flat)):
        flat[i] = _flip_negative(flat[i])


@inlined
def _flip_negative(bits: np.int32) -> np.int32:
    """Flip all bits but the sign of a negative number. Doing so twice undoes it."""
    return np.int32(bits ^ ((bits >> 31) & _MAGNITUDE))


@compiled_with(fastmath={"contract"})
def _accumulate(tile: Array, counts: Array, sums: Array) -> None:
    """Sum j (j − 1) … (j − r + 1) x_j for r = 0 to 4, with ranks j from 0, four rows at a pass.

    The sums lie at fixed offsets in one array, which shows the compiler that they do not overlap.
    """
    sums[:] = 0
    last = len(tile) - 1
    for first in range(1, len(tile), 4):
        for c in range(tile.shape[1]):
            s0 = s1 = s2 = s3 = s4 = 0.0
            for step in range(4):
                j = first + step
                above = np.float64(tile[min(j, last), c]) - np.float64(tile[0, c])
                excess = above if np.int32(j) < counts[c] else 0.0
                w1 = float(j)
                w2 = w1 * (j - 1)
                w3 = w2 * (j - 2)
                s0, s1, s2 = s0 + excess, s1 + w1 * excess, s2 + w2 * excess
                s3, s4 = s3 + w3 * excess, s4 + w3 * (j - 3) * excess
            sums[c] += s0
            sums[_TILE + c] += s1
            sums[2 * _TILE + c] += s2
            sums[3 * _TILE + c] += s3
            sums[4 * _TILE + c] += s4


@compiled
def _to_lmoments(sums: Array, least: Array, counts: Array) -> None:
    """Turn the sums into l1, l2 and the ratios in place. Too few values give 0 / 0, and so NaN."""
    for c in range(len(least)):
        n = float(counts[c])
        b0 = sums[c] / n
        b1 = sums[_TILE + c] / (n * (n - 1))
        b2 = sums[2 * _TILE + c] / (n * (n - 1) * (n - 2))
        b3 = sums[3 * _TILE + c] / (n * (n - 1) * (n - 2) * (n - 3))
        b4 = sums[4 * _TILE + c] / (n * (n - 1) * (n - 2) * (n - 3) * (n - 4))
        l2 = 2 * b1 - b0
        sums[c], sums[_TILE + c] = least[c] + b0, l2
        sums[2 * _TILE + c] = (6 * b2 - 6 * b1 + b0) / l2
        sums[3 * _TILE + c] = (20 * b3 - 30 * b2 + 12 * b1 - b0) / l2
        sums[4 * _TILE + c] = (70 * b4 - 140 * b3 + 90 * b2 - 20 * b1 + b0) / l2


@compiled
def _summarise(
    flat: Array, cells: int, length: int, by_time: bool, pairs: Array, out: Array
) -> None:
    """Write `COLUMNS` for all cells into ``out``, a tile at a time."""
    size = max(min(_TILE, cells), 1)
    tile = np.zeros((length, size), flat.dtype)
    counts, sums = np.empty(size, np.int32), np.empty(5 * _TILE)
    for start in range(0, cells, size):
        width = min(size, cells - start)
        load_tile(flat, cells, start, by_time, tile, width)
        if tile.itemsize == 4:
            _sort_bits(tile.view(np.int32), pairs, counts)
        else:
            _sort(tile, pairs, counts)
        _accumulate(tile, counts, sums)
        _to_lmoments(sums, tile[0], counts)
        for order in range(5):
            row, source = out[order, start:], sums[order * _TILE :]
            for c in range(width):
                row[c] = source[c]
        for c in range(width):
            count, i = counts[c], np.uintp(start + c)
            none = np.nan if count == 0 else 0.0
            last, high, low = max(count - 1, 0), count // 2, max(count - 1, 0) // 2
            out[5, i], out[6, i], out[8, i] = count, tile[0, c] + none, tile[last, c] + none
            out[7, i] = (np.float64(tile[low, c]) + tile[high, c]) / 2 + none


def trimmed_weights(n: int, trim: tuple[int, int] = (0, 0)) -> Array:
    """Give n × 5 weights for l1 to l5 (Elamir and Seheult 2003), with NaN where n is too small."""
    low, high = trim
    weights = np.full((n, 5), np.nan)
    for r in _ORDERS:
        size = r + low + high
        if size <= n:
            terms = (
                (-1) ** k * comb(r - 1, k) * _rank_chance(n, r + low - k, size) for k in range(r)
            )
            weights[:, r - 1] = sum(terms) / r
    return weights


def plotting_weights(n: int, a: float, b: float) -> Array:
    """Give n × 5 weights for the positions (j + a) / (n + b) (Hosking and Wallis 1997, 2.8)."""
    positions = (np.arange(1, n + 1) + a) / (n + b)
    weights = np.stack([special.eval_sh_legendre(r - 1, positions) / n for r in _ORDERS], axis=1)
    weights[:, n:] = np.nan
    return weights


def weighted_lmoments(values: Array, weights: Callable[[int], Array]) -> Array:
    """Give l1 to l5 for each row of cells × values, by the weights for its count of values."""
    ordered = np.sort(values, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    moments = np.full((len(values), 5), np.nan)
    for n in np.unique(counts[counts > 0]):
        rows, matrix = counts == n, weights(int(n))
        sample = ordered[rows, :n].astype(float)
        middle = sample[:, [n // 2]]
        # Weights that add up to 0 or 1 must do so exactly, or an offset would leak into the result.
        totals = matrix.sum(axis=0)
        totals = np.where(np.abs(totals - totals.round()) < 1e-12, totals.round(), totals)
        moments[rows] = (sample - middle) @ matrix + middle * totals
    return moments


def _rank_chance(n: int, rank: int, size: int) -> Array:
    """Give the chance that each of n ordered values has this rank in a subsample of this size."""
    j = np.arange(n, dtype=float)
    chance = np.full(n, size * comb(size - 1, rank - 1) / n)
    factors = [j - i for i in range(rank - 1)] + [n - 1 - j - i for i in range(size - rank)]
    for i, factor in enumerate(factors):
        chance *= np.maximum(factor, 0) / (n - 1 - i)
    return chance
