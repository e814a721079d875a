"""The averages and the discordancy of each site's neighbourhood, compiled.

Columns are ``weight lcv t3 t4 t5``. Results are `AVERAGES` and the discordancy. No sum is ever
subtracted from, so a wild cell cannot spoil the windows that do not hold it.
"""

import numpy as np

from xlmom.core.compiled import compiled, compiled_with, inlined
from xlmom.core.types import Array
from xlmom.models.pooling.discordancy import discordancy

_TERMS, _RESULTS = 19, 9
_STRIP = 136  # fits the cache, and is no power of two, which would make its rows collide there


@compiled
def _fill_terms(n: Array, w: Array, x: Array, y: Array, z: Array, t5: Array, terms: Array) -> None:
    """Fill ``terms`` with what each member, of n values and weight w, adds to a region's sums."""
    count, values, weight5, weighted5 = terms[0], terms[1], terms[6], terms[7]
    for c in range(len(count)):
        count[c], values[c] = (1.0 if n[c] > 0 else 0.0), n[c]
    for c in range(len(count)):
        known = t5[c] == t5[c]
        weight5[c], weighted5[c] = (w[c] if known else 0.0), (w[c] * t5[c] if known else 0.0)
    _multiply(count, w, terms[2])
    ratios, pair = (x, y, z), 11
    for i in range(3):
        _multiply(w, ratios[i], terms[3 + i])
        _multiply(count, ratios[i], terms[8 + i])
        for j in range(i, 3):
            _multiply(ratios[i], ratios[j], terms[pair])
            pair += 1
    _multiply(terms[3], x, terms[17])
    _multiply(terms[4], y, terms[18])


@compiled
def _multiply(a: Array, b: Array, out: Array) -> None:
    for c in range(len(out)):
        out[c] = a[c] * b[c]


@inlined
def _finish(s: Array, c: int, x: float, y: float, z: float, ratios: int) -> tuple[float, ...]:
    """Turn column c of the sums into the results of a site with the ratios x, y and z."""
    count, share = s[0, c], 1 / s[2, c]
    mx, my, mz = s[8, c] / count, s[9, c] / count, s[10, c] / count
    products = (
        s[11, c] - mx * s[8, c],
        s[12, c] - mx * s[9, c],
        s[13, c] - mx * s[10, c],
        s[14, c] - my * s[9, c],
        s[15, c] - my * s[10, c],
        s[16, c] - mz * s[10, c],
    )
    d = discordancy((x - mx, y - my, z - mz), products, count, ratios)
    lcv, t3, t4, t5 = s[3, c] * share, s[4, c] * share, s[5, c] * share, s[7, c] / s[6, c]
    of_lcv, of_t3 = max(s[17, c] * share - lcv * lcv, 0.0), max(s[18, c] * share - t3 * t3, 0.0)
    return count, s[1, c], lcv, t3, t4, t5, of_lcv, of_t3, d


@compiled_with(fastmath={"reassoc"})
def _total(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@compiled
def pool_members(sites: Array, targets: Array, index: Array, weights: Array, ratios: int) -> Array:
    """Pool neighbourhoods that list their members. ``sites`` is sites × columns."""
    out, sums = np.empty((_RESULTS, len(targets))), np.empty((_TERMS, 1))
    members, terms = np.empty((5, index.shape[1])), np.empty((_TERMS, index.shape[1]))
    for i in range(len(targets)):
        for j in range(index.shape[1]):
            k, used = index[i, j], weights[i, j] > 0
            for t in range(5):
                members[t, j] = sites[k, t] if used else 0.0
        _fill_terms(members[0], weights[i], members[1], members[2], members[3], members[4], terms)
        for t in range(_TERMS):
            sums[t, 0] = _total(terms[t])
        results = _finish(
            sums, 0, sites[targets[i], 1], sites[targets[i], 2], sites[targets[i], 3], ratios
        )
        for t in range(_RESULTS):
            out[t, i] = results[t]
    return out


@compiled
def pool_windows(grid: Array, height: int, width: int, ratios: int, out: Array) -> None:
    """Pool whole windows, on columns × rows × cells with a margin. ``out`` lacks the margin.

    Down the rows, a window is the end of one group of ``height`` rows plus the start of the next
    (van Herk 1992), so its cost does not grow with the height.
    """
    cells = out.shape[2]
    for left in range(0, cells, _STRIP):
        strip = min(_STRIP, cells - left)
        terms, sums = np.empty((_TERMS, strip + width - 1)), np.empty((_TERMS, strip))
        ends, start = np.zeros((height + 1, _TERMS * strip)), np.zeros(_TERMS * strip)
        for row in range(grid.shape[1]):
            slot = row % height
            n, x, y = grid[0, row, left:], grid[1, row, left:], grid[2, row, left:]
            _fill_terms(n, n, x, y, grid[3, row, left:], grid[4, row, left:], terms)
            _sum_across(terms, width, ends[slot].reshape(_TERMS, strip))
            if slot == 0:
                start[:] = 0
            _add(start, ends[slot], start)
            _add(start, ends[slot + 1], sums.reshape(-1))
            if slot == height - 1:
                for above in range(height - 2, 0, -1):
                    _add(ends[above], ends[above + 1], ends[above])
            if row >= height - 1:
                centres = grid[:, row - height // 2, left + width // 2 :]
                _finish_row(sums, centres, ratios, out[:, row - height + 1, left:])


@compiled
def pool_runs(grid: Array, half_widths: Array, ratios: int, out: Array) -> None:
    """Pool neighbourhoods that are a run of cells in each row around a cell, such as discs.

    Each row's sums across are widened step by step, and handed to the rows that need that width.
    """
    (rows, height), cells = half_widths.shape, out.shape[2]
    margin = (grid.shape[2] - cells) // 2
    for left in range(0, cells, _STRIP):
        strip = min(_STRIP, cells - left)
        terms, run = np.empty((_TERMS, strip + 2 * margin)), np.empty((_TERMS, strip))
        sums = np.zeros((height, _TERMS * strip))
        for row in range(grid.shape[1]):
            n, x, y = grid[0, row, left:], grid[1, row, left:], grid[2, row, left:]
            _fill_terms(n, n, x, y, grid[3, row, left:], grid[4, row, left:], terms)
            for half in range(margin + 1):
                _widen(terms, margin, half, run)
                for target in range(max(row - height + 1, 0), min(row + 1, rows)):
                    if half_widths[target, row - target] == half:
                        _add_to(sums[target % height], run.reshape(-1))
            done = row - height + 1
            if done >= 0:
                centres, total = grid[:, done + height // 2, left + margin :], sums[done % height]
                _finish_row(total.reshape(_TERMS, strip), centres, ratios, out[:, done, left:])
                total[:] = 0


@compiled
def _widen(terms: Array, middle: int, half: int, run: Array) -> None:
    for t in range(_TERMS):
        total, a, b = run[t], terms[t, middle - half :], terms[t, middle + half :]
        for c in range(len(total)):
            total[c] = total[c] + a[c] + b[c] if half else a[c]


@compiled
def _add_to(total: Array, more: Array) -> None:
    for c in range(len(total)):
        total[c] += more[c]


@compiled
def _sum_across(terms: Array, width: int, out: Array) -> None:
    """Add up an odd number of neighbours along each row, two at a pass."""
    for t in range(_TERMS):
        total, source = out[t], terms[t]
        for c in range(len(total)):
            total[c] = source[c]
        for shift in range(1, width, 2):
            a, b = source[shift:], source[shift + 1 :]
            for c in range(len(total)):
                total[c] += a[c] + b[c]


@compiled
def _add(a: Array, b: Array, out: Array) -> None:
    for c in range(len(out)):
        out[c] = a[c] + b[c]


@compiled
def _finish_row(sums: Array, centres: Array, ratios: int, out: Array) -> None:
    for c in range(sums.shape[1]):
        results = _finish(sums, c, centres[1, c], centres[2, c], centres[3, c], ratios)
        for t in range(_RESULTS):
            out[t, c] = results[t] if centres[0, c] > 0 else (0.0 if t < 2 else np.nan)


@compiled
def dispersions(sites: Array, index: Array, weights: Array, centres: Array) -> Array:
    """Compute V1, V2 and V3 of each neighbourhood, about its regional L-CV, t3 and t4."""
    out = np.empty((3, len(index)))
    for i in range(len(index)):
        total = v1 = v2 = v3 = 0.0
        for j in range(index.shape[1]):
            w, k = weights[i, j], index[i, j]
            if w > 0:
                x, y = (sites[k, 1] - centres[0, i]) ** 2, (sites[k, 2] - centres[1, i]) ** 2
                z = (sites[k, 3] - centres[2, i]) ** 2
                total, v1 = total + w, v1 + w * x
                v2, v3 = v2 + w * np.sqrt(x + y), v3 + w * np.sqrt(y + z)
        out[0, i], out[1, i], out[2, i] = np.sqrt(v1 / total), v2 / total, v3 / total
    return out


@compiled
def mean_series(series: Array, index: Array, weights: Array) -> Array:
    """Average a series of sites × values over each neighbourhood, with its members' weights."""
    out = np.zeros((len(index), series.shape[1]))
    for i in range(len(index)):
        mean, total = out[i], weights[i].sum()
        for j in range(index.shape[1]):
            if weights[i, j] > 0:
                member, share = series[index[i, j]], weights[i, j] / total
                for t in range(len(mean)):
                    mean[t] += share * member[t]
    return out
