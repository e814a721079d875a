"""Each site's mean, L-scale and L-skewness, and each value's part of their error (Tukey 1958)."""

import numpy as np

from xlmom.core.compiled import compiled_with
from xlmom.core.types import Array
from xlmom.regions.adaptive.pyramid import Records

#: The jackknife's variances are 1 + this / n times too high. ``tools/tune_adaptive.py`` derives it.
EXCESS_VARIANCE = (0.0, 2.1, 5.9)


def jackknife(
    values: Array, true_zero: bool, min_count: int = 5, years: Array | None = None
) -> Records:
    """From sites × values: log mean, log L-CV and t3, or without a true zero mean, log l2 and t3.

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


@compiled_with(fastmath={"reassoc", "contract", "arcp"})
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
    """l2 and l3 are means over pairs and triples (Hosking 1990), so no sorting is needed.

    A pair counts (high − low) / 2, and a triple (high − 2 middle + low) / 3. The sums over those
    that hold each value have no branches, so that they run on many values at once.
    """
    zero, half, one, two = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)
    length = values.shape[1]
    x, columns = np.empty(length, np.float32), np.empty(length, np.int64)
    ranks, pairs = np.empty(length, np.float32), np.empty(length, np.float32)
    triples, changes = np.empty(length, np.float32), np.empty((3, length), np.float32)
    for site in range(len(values)):
        n, mean = 0, 0.0
        for column in range(length):
            if not np.isnan(values[site, column]):
                columns[n] = column
                mean += values[site, column]
                n += 1
        if n < min_count or not abs(mean) < np.inf or (true_zero and mean <= 0):
            continue
        mean /= n
        for i in range(n):
            x[i] = values[site, columns[i]] - mean
            ranks[i], pairs[i], triples[i] = -half, zero, zero
        for j in range(n):
            other = x[j]
            for i in range(n):
                ranks[i] += (half if other < x[i] else zero) + (half if other <= x[i] else zero)
        for j in range(n):
            other, below, above = x[j], ranks[j], np.float32(n - 1) - ranks[j]
            if_higher, if_lower = below - one - two * above, above - one - two * below
            for i in range(n):
                difference = other - x[i]
                pairs[i] += abs(difference)
                triples[i] += difference * (if_higher if difference > 0 else if_lower)
        all_pairs, all_triples = zero, zero
        for i in range(n):
            all_pairs += pairs[i] / two
            all_triples += triples[i] / np.float32(3)
        if all_pairs == 0:
            continue
        l1, l2 = np.float32(mean), all_pairs / np.float32(n * (n - 1))
        counts[site], moments[site, 0], moments[site, 1] = n, mean, l2
        moments[site, 2] = 2 * all_triples / ((n - 2) * all_pairs)
        for i in range(n):
            # 2 (a − b) / (a + b) stands for log(a / b), and stays finite if a is 0.
            shift = -x[i] / np.float32(n - 1)
            of_mean = two * shift / max(two * l1 + shift, l1)
            rest = max(all_pairs - pairs[i], np.float32(1e-4) * all_pairs)
            scale = rest / np.float32((n - 1) * (n - 2))
            changes[0, i] = of_mean if true_zero else shift
            changes[1, i] = two * (scale - l2) / (scale + l2) - (of_mean if true_zero else zero)
            changes[2, i] = two * (all_triples - triples[i]) / (np.float32(n - 3) * rest)
        for k in range(3):
            centre, factor = zero, np.float32(np.sqrt((n - 1) / (n + excess[k])))
            for i in range(n):
                centre += changes[k, i] / np.float32(n)
            for i in range(n):
                parts[site, k, years[columns[i]]] += (centre - changes[k, i]) * factor
