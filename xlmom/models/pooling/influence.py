"""How many independent sites a region is worth.

Each value is replaced by the influence (Hampel 1974) of its rank on a growth factor. The error of
the regional growth factor is the weighted mean of all influences, and years are independent, so its
variance is the sum over the years of each year's squared part. That assumes no copula, and gives
most weight to the greatest storms, as the growth factor does.

Influences are whole numbers, so their sums are exact in any order and under any chunking.
"""

from functools import cache, lru_cache, partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Along, along
from xlmom.core.compiled import compiled, compiled_with, inlined
from xlmom.core.statistics import midranks
from xlmom.core.types import Array, Cells
from xlmom.distributions import distribution
from xlmom.samples.lmoment_kernels import as_flat, load_tile
from xlmom.samples.positions import position_of
from xlmom.samples.sample import VALUE, Sample

#: The whole number that stands for an influence of 1.
_UNIT = 128
# The influences are those on the 50-year factor of a usual curve. Others hardly differ.
_LCV, _T3, _PROBABILITY = 0.2, 0.24, 0.98
# Ranks do not show that a great storm's size is shared too. That adds about this much to the
# variance that dependence causes. tools/tune_dependence.py derives it.
UNSEEN = 0.6
_TILE, _YEAR = 128, "__year__"
# Longer samples are ranked faster by sorting than by counting.
_LONGEST_COUNTED = 160


def influences_of(sample: Sample, weight: xr.Variable) -> xr.Variable:
    """Give each year's influence on a site's growth factor, along `VALUE`.

    They are 0 in gaps, have the mean 0, and have squares that add up to the site's weight.
    """
    values = sample.by_year()
    outputs = {"influence": Along(_YEAR, values.sizes[VALUE], np.int16)}
    kernel = partial(_influences, sign=sample.extreme)
    influence = along(kernel, values, [VALUE], outputs, {"weight": weight})["influence"]
    return xr.Variable([*influence.dims[:-1], VALUE], influence.data)


def effective_sites(squares: Array, weight: Array, n_sites: Array, n_pooled: Array) -> Array:
    """Give the number of independent sites that each region is worth.

    ``squares`` is the sum over the years of the region's squared total influence, and ``weight``
    the total weight of its sites.
    """
    with np.errstate(all="ignore"):
        values = (weight * float(_UNIT)) ** 2 / squares
        by_ranks = np.maximum(np.minimum(values * n_sites / n_pooled, n_sites), 1)
        shared = (n_sites - by_ranks) / np.maximum(n_sites - 1, 1)
        return np.where(n_sites > 0, 1 + (by_ranks - 1) / (1 + UNSEEN * shared), np.nan)


@cache
def _influence_curve() -> tuple[Array, Array]:
    """Tabulate the influence against the normal score, by integrating a polynomial in F over x."""
    gev, scores = distribution("gev"), np.linspace(-6, 6, 1201)
    low, z, high = gev.quantile(_PROBABILITY, *gev.fit(0, 1, _T3 + np.array([-0.01, 0, 0.01])))
    slope, p = (high - low) / 0.02, special.ndtr(scores)
    by_lmoment = [-z * _LCV, z - slope * _T3, slope]
    weight = sum(part * special.eval_sh_legendre(r, p) for r, part in enumerate(by_lmoment))
    return scores, np.cumsum(weight * np.gradient(gev.quantile(p, *gev.fit(0, 1, _T3))))


def _influence_at_ranks(ranks: Array, n: Array) -> Array:
    return np.interp(special.ndtri(position_of(ranks, n, "cunnane")), *_influence_curve())


@lru_cache(maxsize=16)
def _influence_table(length: int, sign: int) -> Array:
    """Tabulate the influence by the number of values, and by twice the rank less 1."""
    n, ranks = np.arange(length + 1.0)[:, None], (np.arange(2 * length + 1) + 1) / 2
    return np.nan_to_num(_influence_at_ranks(ranks if sign > 0 else n + 1 - ranks, n))


def _influences(values: Array, weight: Array, sign: int) -> Cells:
    cells, length = values.shape
    if length > _LONGEST_COUNTED:
        ranks = midranks(sign * values)
        scores = _influence_at_ranks(ranks, np.count_nonzero(ranks > 0, axis=1, keepdims=True))
        scores -= np.nansum(scores, axis=1, keepdims=True) / (ranks > 0).sum(axis=1, keepdims=True)
        scores *= _UNIT * np.sqrt(weight / np.nansum(scores**2, axis=1))[:, None]
        return {"influence": np.nan_to_num(scores).clip(-32767, 32767).round().astype(np.int16)}
    out = np.empty((cells, length), np.int16)
    _fill_by_counting(
        *as_flat(values), np.array(weight, float), _influence_table(length, sign), out
    )
    return {"influence": out}


@compiled
def _fill_by_counting(flat: Array, by_time: bool, weight: Array, table: Array, out: Array) -> None:
    """Fill ``out`` with influences, ranking each cell's values by counting those that are less."""
    cells, length = out.shape
    # Rows of gaps fill it up to a multiple of four.
    tile = np.full((-(-length // 4) * 4, _TILE), np.nan, flat.dtype)
    less, counts = np.empty(tile.shape, np.int32), np.empty(_TILE, np.int32)
    ties, totals = np.empty(length + 1, np.int32), np.empty(_TILE, np.int32)
    # The last cell with no ties, by rank from −1. Most have its length and weight.
    usual, usual_count, usual_weight = np.zeros(length + 1, np.int16), -1, 0.0
    for start in range(0, cells, _TILE):
        width = min(_TILE, cells - start)
        load_tile(flat, cells, start, by_time, tile[:length], width)
        _count_less(tile, less, counts, totals)
        for c in range(width):
            n, influences = counts[c], out[start + c]
            untied = totals[c] == n * (n - 1) // 2 - (len(tile) - n)
            if untied and n == usual_count and weight[start + c] == usual_weight:
                for i in range(length):
                    influences[i] = usual[np.uint32(less[i, c] + 1)]
                continue
            _look_up(less, c, table[n], weight[start + c], ties, influences)
            if untied:
                usual_count, usual_weight = n, weight[start + c]
                for i in range(length):
                    usual[less[i, c] + 1] = influences[i]


@compiled
def _count_less(tile: Array, less: Array, counts: Array, totals: Array) -> None:
    """Count for each value those of its cell that are less, with −1 for a gap, and add them up."""
    counts[:], totals[:] = 0, 0
    for i in range(len(tile)):
        row, below = tile[i], less[i]
        for c in range(_TILE):
            below[c] = -np.int32(row[c] != row[c])
            counts[c] += row[c] == row[c]
    values, lesser = tile.reshape(-1), less.reshape(-1)
    for i in range(0, len(values), 4 * _TILE):
        for j in range(0, len(values), 4 * _TILE):
            _compare_four_rows(values[i:], values[j:], lesser[i:])
    for i in range(len(tile)):
        below = less[i]
        for c in range(_TILE):
            totals[c] += below[c]


@inlined
def _compare_four_rows(rows: Array, others: Array, less: Array) -> None:
    """Compare four rows of a tile with four others. Fixed offsets make the loop twice as fast."""
    for c in range(_TILE):
        p, q, r, s = others[c], others[c + _TILE], others[c + 2 * _TILE], others[c + 3 * _TILE]
        for row in range(0, 4 * _TILE, _TILE):
            x = rows[row + c]
            less[row + c] += np.int32(p < x) + (q < x) + (r < x) + (s < x)


@compiled
def _look_up(less: Array, c: int, table: Array, weight: float, ties: Array, out: Array) -> None:
    """Fill ``out`` with the influences of cell ``c``. Tied values share their mean rank."""
    ties[:] = 0
    for i in range(len(out)):
        ties[np.uint32(less[i, c] + 1)] += 1
    ties[0] = 0
    total = squares = count = 0.0
    for rank in range(1, len(ties)):
        score = table[np.uint32(2 * rank - 2 + ties[rank])]
        total, squares = total + ties[rank] * score, squares + ties[rank] * score * score
        count += ties[rank]
    mean, variance = total / count, squares - total * total / count
    factor = _UNIT * np.sqrt(weight / variance) if variance > 1e-6 else 0.0
    for i in range(len(out)):
        first = np.uint32(less[i, c] + 1)
        score = (table[np.uint32(max(2 * first - 2 + ties[first], 0))] - mean) * factor
        out[i] = np.rint(min(score, 32767.0)) if first > 0 else 0


@compiled
def squares_on_grid(influences: Array, half_widths: Array, out: Array) -> None:
    """Fill ``out`` with the ``squares`` of `effective_sites`, for neighbourhoods on a grid.

    ``influences`` is rows × cells × years with a margin, which the other arguments lack.
    Sums over rectangles come from a table of sums from the corner (Crow 1984), which may overflow:
    its differences are still right.
    """
    height, years = half_widths.shape[1], influences.shape[2]
    margin, span = (influences.shape[1] - out.shape[1]) // 2, out.shape[1] * years
    corner = np.zeros((height + 1, (influences.shape[1] + 1) * years), np.int32)
    across, sums = np.zeros(corner.shape[1], np.int32), np.empty(span, np.int32)
    for row in range(len(influences)):
        source, ahead = influences[row].reshape(-1), across[years:]
        for cell in range(0, len(source), years):
            _add(across[cell:], source[cell:], ahead[cell : cell + years])
        _add(corner[row % (height + 1)], across, corner[(row + 1) % (height + 1)])
        top = row + 1 - height
        if top < 0:
            continue
        sums[:] = 0
        first = 0
        for last in range(1, height + 1):
            half = half_widths[top, first]
            if last < height and half_widths[top, last] == half:
                continue
            upper, lower = corner[(top + first) % (height + 1)], corner[(top + last) % (height + 1)]
            left, right = (margin - half) * years, (margin + half + 1) * years
            if half >= 0:
                _add_rectangles(lower[right:], lower[left:], upper[right:], upper[left:], sums)
            first = last
        _sums_of_squares(sums.reshape(-1, years), out[top])


@inlined
def _add(a: Array, b: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = a[i] + b[i]


@compiled
def _add_rectangles(a: Array, b: Array, c: Array, d: Array, sums: Array) -> None:
    for i in range(len(sums)):
        sums[i] += a[i] - b[i] - c[i] + d[i]


@compiled_with(fastmath={"reassoc", "contract"})
def _sums_of_squares(sums: Array, out: Array) -> None:
    for i in range(len(sums)):
        total = 0.0
        for t in range(sums.shape[1]):
            total += float(sums[i, t]) * float(sums[i, t])
        out[i] = total


@compiled
def squares_of_members(influences: Array, index: Array, tapers: Array) -> Array:
    """Give the ``squares`` of `effective_sites`, for neighbourhoods that list their members."""
    out, sums = np.empty(len(index)), np.empty((1, influences.shape[1]))
    for i in range(len(index)):
        sums[:] = 0
        for j in range(index.shape[1]):
            member, taper = index[i, j], tapers[i, j]
            if taper > 0:
                for t in range(influences.shape[1]):
                    sums[0, t] += taper * influences[member, t]
        _sums_of_squares(sums, out[i:])
    return out
