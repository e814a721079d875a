"""Each site's mean, L-scale and L-skewness, and each value's part of their error (Tukey 1958)."""

import numpy as np

from xlmom.core.compiled import compiled_with
from xlmom.core.types import Array
from xlmom.regions.adaptive.pyramid import Records

#: The jackknife's variances are 1 + this / n times too high. ``tools/tune_adaptive.py`` derives it.
EXCESS_VARIANCE = (0.0, 2.1, 5.9)
# The innermost loops run over so many sites, without branches, and so fill wide registers.
_TILE = 64
_compiled = compiled_with(fastmath={"reassoc", "contract", "arcp"})
_ZERO, _ONE, _TWO, _THREE = map(np.float32, range(4))


def jackknife(
    values: Array, true_zero: bool, min_count: int = 5, years: Array | None = None
) -> Records:
    """Give the log mean, log L-CV and t3 of sites × values; without a true zero, mean, log l2, t3.

    ``years`` numbers the columns from 0, where several of them make one year. A site is left out
    if it has too few values, an infinite one, only equal ones, or a mean that should be positive.
    """
    values = np.ascontiguousarray(values, values.dtype if values.dtype == np.float32 else float)
    years = np.arange(values.shape[1]) if years is None else years
    moments, counts = np.zeros((len(values), 3)), np.zeros(len(values))
    parts = np.zeros((len(values), 3, years.max(initial=0) + 1), np.float32)
    excess = np.array(EXCESS_VARIANCE)
    _leave_each_out(values, years, true_zero, min_count, excess, moments, parts, counts)
    used = counts > 0
    if true_zero:
        np.divide(moments[:, 1], moments[:, 0], out=moments[:, 1], where=used)
        np.log(moments[:, 0], out=moments[:, 0], where=used)
    np.log(moments[:, 1], out=moments[:, 1], where=used)
    return Records(moments, parts, counts)


@_compiled
def _leave_each_out(
    values: Array,
    years: Array,
    true_zero: bool,
    min_count: int,
    excess: Array,
    moments: Array,
    parts: Array,
    counts: Array,
) -> None:
    """Fill the last three arguments, a tile of sites at a time."""
    shape = values.shape[1], _TILE
    x, year = np.empty(shape, np.float32), np.empty(shape, np.int32)
    pairs, triples = np.empty(shape, np.float32), np.empty(shape, np.float32)
    changes, scratch = np.empty((3, *shape), np.float32), np.empty((2, *shape), np.float32)
    means, n = np.empty(_TILE), np.empty(_TILE, np.float32)
    for start in range(0, len(values), _TILE):
        rows = _load_tile(values[start : start + _TILE], years, x, year, means, n)
        _sum_differences(x[:rows], n, scratch[0], scratch[1], pairs, triples)
        l2, t3, centres = _omit_each(x[:rows], means, n, pairs, triples, true_zero, changes)
        for c in range(min(_TILE, len(values) - start)):
            is_usable = n[c] >= min_count and abs(means[c]) < np.inf and l2[c] > 0
            if not is_usable or (true_zero and means[c] <= 0):
                continue
            site = start + c
            counts[site], moments[site, 0] = n[c], means[c]
            moments[site, 1], moments[site, 2] = l2[c], t3[c]
            for k in range(3):
                factor = np.float32(np.sqrt((n[c] - 1) / (n[c] + excess[k])))
                for i in range(int(n[c])):
                    parts[site, k, year[i, c]] += (centres[k, c] - changes[k, i, c]) * factor


@_compiled
def _load_tile(values: Array, years: Array, x: Array, year: Array, means: Array, n: Array) -> int:
    """Put each site's departures from its mean in a column, and NaN below. Give the longest."""
    rows, n[:], means[:] = 0, 0, 0
    for c in range(len(values)):
        count, total = 0, 0.0
        for column in range(values.shape[1]):
            if not np.isnan(values[c, column]):
                count, total = count + 1, total + values[c, column]
        rows, n[c], means[c], count = max(rows, count), count, total / max(count, 1), 0
        for column in range(values.shape[1]):
            if not np.isnan(values[c, column]):
                x[count, c], year[count, c] = values[c, column] - means[c], years[column]
                count += 1
    for c in range(_TILE):
        for i in range(int(n[c]), rows):
            x[i, c] = np.nan
    return rows


@_compiled
def _sum_differences(
    x: Array, n: Array, if_higher: Array, if_lower: Array, pairs: Array, triples: Array
) -> None:
    """Sum over the pairs and the triples that hold each value, which needs no sorting.

    l2 and l3 are means of (high − low) / 2 and of (high − 2 middle + low) / 3 (Hosking 1990).
    """
    lead = np.empty(_TILE, np.float32)  # how many more values lie below than above
    for j in range(len(x)):
        lead[:] = 0
        for i in range(len(x)):
            for c in range(_TILE):
                difference = x[j, c] - x[i, c]
                lead[c] += (_ONE if difference > 0 else _ZERO) - (_ONE if difference < 0 else _ZERO)
        for c in range(_TILE):
            below, above = (n[c] - _ONE + lead[c]) / _TWO, (n[c] - _ONE - lead[c]) / _TWO
            if_higher[j, c] = below - _ONE - _TWO * above
            if_lower[j, c] = above - _ONE - _TWO * below
    of_pairs, of_triples = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for i in range(len(x)):
        of_pairs[:], of_triples[:] = 0, 0
        for j in range(len(x)):
            for c in range(_TILE):
                difference = x[j, c] - x[i, c]
                up = difference if difference > 0 else _ZERO
                down = difference if difference < 0 else _ZERO
                of_pairs[c] += up - down
                of_triples[c] += up * if_higher[j, c] + down * if_lower[j, c]
        for c in range(_TILE):
            pairs[i, c], triples[i, c] = of_pairs[c], of_triples[c]


@_compiled
def _omit_each(
    x: Array, means: Array, n: Array, pairs: Array, triples: Array, true_zero: bool, changes: Array
) -> tuple[Array, Array, Array]:
    """Fill in the statistics without each value. Give l2, t3, and the mean of those changes."""
    all_pairs, all_triples = np.zeros(_TILE, np.float32), np.zeros(_TILE, np.float32)
    l1, l2, t3 = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32), np.empty(_TILE)
    centres = np.zeros((3, _TILE), np.float32)
    for i in range(len(x)):
        for c in range(_TILE):
            all_pairs[c] += pairs[i, c] / _TWO
            all_triples[c] += triples[i, c] / _THREE
    for c in range(_TILE):
        l1[c], l2[c] = means[c], all_pairs[c] / (n[c] * (n[c] - _ONE))
        t3[c] = 2 * all_triples[c] / ((n[c] - 2) * all_pairs[c])
    for i in range(len(x)):
        for c in range(_TILE):
            # 2 (a − b) / (a + b) stands for log(a / b), and stays finite if a is 0.
            shift = -x[i, c] / (n[c] - _ONE)
            of_mean = _TWO * shift / max(_TWO * l1[c] + shift, l1[c])
            rest = max(all_pairs[c] - pairs[i, c], np.float32(1e-4) * all_pairs[c])
            scale = rest / ((n[c] - _ONE) * (n[c] - _TWO))
            of_scale = _TWO * (scale - l2[c]) / (scale + l2[c])
            changes[0, i, c] = of_mean if true_zero else shift
            changes[1, i, c] = of_scale - of_mean if true_zero else of_scale
            changes[2, i, c] = _TWO * (all_triples[c] - triples[i, c]) / ((n[c] - _THREE) * rest)
        for k in range(3):
            for c in range(_TILE):
                centres[k, c] += changes[k, i, c] / n[c] if i < n[c] else _ZERO
    return l2, t3, centres
