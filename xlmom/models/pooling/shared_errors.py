"""H and Z of sites that share their storms.

The error of a site's L-CV, t3 or t4 is the sum of its years' influences (Hampel 1974), and years
are independent. So the members' influences show how much of their errors they share, and in how
many directions the rest can vary. That corrects the simulation of independent sites, and assumes no
copula. Each site's influences are scaled to length 1, so a real difference in L-CV hardly shows.

1. `ratio_influences` gives each site's influences, as whole numbers.
2. `add_sites`, `window_sharing` or `neighbourhood_sharing` adds them up over a region. Without a
   taper the sums are exact, and so the same in any order and under any chunking.
3. `measure_sharing` turns the sums into factors on the variances of independent sites.
4. `correct_for_sharing` applies those to the result of `simulate_without_bias`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, along
from xlmom.core.compiled import compiled, compiled_with
from xlmom.core.statistics import count_lesser
from xlmom.core.types import Array
from xlmom.distributions.glo import logistic_kurtosis
from xlmom.samples.sample import VALUE, Sample

_RATIOS, _INFLUENCE = 3, "__influence__"
# Each year is paired with twice this many others. All pairs would hardly be better.
_PAIRINGS = 4
# A region's sums begin with this many of its members' record lengths and tapers.
_OF_WEIGHTS = 7
# The rows of `measure_sharing`.
_MEASURES = 3 * _RATIOS + 2
# Cells whose values, and cells of a row whose sums, stay in the cache together.
_CELLS_AT_ONCE, _STRIP = 400, 64
# Less scatter than this is the rounding of the influences.
_LEAST_SCATTER = 1e-7
# What V1, V2 and V3 gain in relative variance. First for each 1 / degrees of freedom, which is 0.5
# in theory for V1 of normal errors. Then by the noise in the scatter that is removed, times the
# record length. tools/tune_dependence.py derives them.
V1_BY_FREEDOM, V2_BY_FREEDOM, V3_BY_FREEDOM = 0.6, 0.6, 0.4
V1_BY_NOISE, V2_BY_NOISE, V3_BY_NOISE = 0.1, 0.35, 0.25


def ratio_influences(sample: Sample, site: Variables) -> xr.Variable:
    """Give each year's influences on a site's L-CV, t3 and t4 in turn, along a last dimension."""
    values = sample.needed_values("dependence=True")
    labels = np.arange(values.sizes[VALUE]) if sample.years is None else sample.years
    distinct, years = np.unique(labels, return_inverse=True)
    outputs = {"influences": Along(_INFLUENCE, _RATIOS * len(distinct), np.int16)}
    ratios = {name: site[name] for name in ("weight", "lcv", "t3", "t4")}
    kernel = partial(_site_influences, years=years)
    return along(kernel, values, [VALUE], outputs, ratios)["influences"]


def _site_influences(
    values: Array, weight: Array, lcv: Array, t3: Array, t4: Array, years: Array
) -> Array:
    out = np.zeros((len(values), years.max() + 1, _RATIOS), np.int16)
    sites = np.stack([weight, lcv, t3, t4], axis=1).astype(float, copy=False)
    for start in range(0, len(values), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        block = np.array(values[some].T, float, order="C")
        _fill_influences(block, count_lesser(block), sites[some], years, out[some])
    return out.reshape(len(values), _RATIOS * out.shape[1])


@compiled
def _fill_influences(values: Array, lesser: Array, sites: Array, years: Array, out: Array) -> None:
    """Fill ``out`` from values × cells, and the count of lesser values for each.

    A value's influence on an L-moment is the integral of a polynomial in F.
    """
    length, year_count = len(years), out.shape[1]
    ordered, integrals = np.empty(length), np.empty((length, _RATIOS))
    sums, counts = np.empty((_RATIOS, year_count)), np.empty(year_count)
    for cell in range(len(out)):
        if sites[cell, 0] == 0:
            continue
        n, lcv, t3, t4 = 0, sites[cell, 1], sites[cell, 2], sites[cell, 3]
        ordered.fill(np.nan)  # ties leave all but the first of their ranks empty
        for j in range(length):
            if values[j, cell] == values[j, cell]:
                ordered[np.uint32(lesser[j, cell])] = values[j, cell]
                n += 1
        a = b = c = 0.0
        last, spacing = ordered[0], 2 / n
        for rank in range(n):
            x, u = max(last, ordered[rank]), rank * spacing - 1
            step, last = x - last, x
            a += step * (u - lcv)
            b += step * (1.5 * u * u - 0.5 - t3 * u)
            c += step * u * (2.5 * u * u - 1.5 - t4)
            integrals[rank, 0], integrals[rank, 1], integrals[rank, 2] = a, b, c
        sums.fill(0.0)
        counts.fill(0.0)
        for j in range(length):
            if values[j, cell] == values[j, cell]:
                year, position = np.uint32(years[j]), np.uint32(lesser[j, cell])
                counts[year] += 1
                for ratio in range(_RATIOS):
                    sums[ratio, year] += integrals[position, ratio]
        for ratio in range(_RATIOS):
            factor = _centre(sums[ratio], counts, n)
            for t in range(year_count):
                out[cell, t, ratio] = np.rint(factor * sums[ratio, t])


@compiled_with(fastmath={"reassoc", "contract"})
def _centre(sums: Array, counts: Array, n: int) -> float:
    """Take the mean of the values off the years' sums, and give the factor that scales those."""
    total = whole = square = 0.0
    for t in range(len(sums)):
        total, whole = total + sums[t], whole + sums[t] * sums[t]
    mean = total / n
    for t in range(len(sums)):
        sums[t] -= counts[t] * mean
        square += sums[t] * sums[t]
    return 32767 / np.sqrt(square) if square > 1e-20 * whole else 0.0


def simulate_without_bias(
    simulate: Callable[[Array], Array], ratios: Array, biases: Array
) -> Array:
    """Give `SIMULATED` for a parent whose samples have the observed L-CV, t3 and t4 on average.

    Sample ratios are biased low, and a parent with too light a tail would make H too large.
    ``simulate`` takes the parent's ratios, stacked as ``ratios`` and their ``biases`` are.
    """
    _, t3, t4 = parent = np.vstack([ratios[:1], (ratios - biases)[1:].clip(-0.99, 0.99)])
    simulated = simulate(parent)
    simulated[3] += ratios[2] - np.where(simulated[-1] > 0, logistic_kurtosis(t3), t4)
    return simulated


def correct_for_sharing(null: Array, sharing: Array, t3_bias: Array) -> Array:
    """Turn the stacked `NULL` of independent sites into that of sites that share their errors."""
    of_mean, *of_ratios = sharing[:-2].reshape(3, _RATIOS, -1)
    means, deviations, (sites, length) = null[:3], null[4:7], sharing[-2:]
    lcv_share = np.minimum(0.65 * (means[0] / means[1]) ** 2, 1)  # of the variance in V2
    scatter, narrowness = (
        np.array([lcv, t3 + lcv_share * (lcv - t3), (t3 + t4) / 2]) for lcv, t3, t4 in of_ratios
    )
    before = (deviations / means) ** 2
    after = before + np.c_[[V1_BY_FREEDOM, V2_BY_FREEDOM, V3_BY_FREEDOM]] * np.maximum(
        narrowness, 0
    )
    after += np.c_[[V1_BY_NOISE, V2_BY_NOISE, V3_BY_NOISE]] * np.maximum(1 - scatter, 0) / length
    means = means * np.sqrt(np.maximum(scatter, _LEAST_SCATTER) * (1 + before) / (1 + after))
    # The scatter is itself an estimate. As with Student's t, dividing by its root raises the mean
    # and the variance, which matters with few sites and years.
    freedom = np.maximum((sites - 1) * (length - 2), 1)
    means, after = means * (1 + 0.75 / freedom), after + (1 + after) * 0.5 / freedom
    # Storms never make a region's mean surer than independent sites would. Only noise does.
    t4_deviation = null[7] * np.sqrt(np.maximum(of_mean[2], 1))
    # Z ignores the bias of t3, which moves a family's t4 by about half as much. Among many short
    # records that is more than the noise.
    t4_deviation = np.hypot(t4_deviation, t3_bias / 2)
    return np.vstack([means, null[3], means * np.sqrt(after), t4_deviation])


@compiled
def count_sums(influences: int) -> int:
    """Give the number of a region's sums, if each site has this many influences."""
    return _OF_WEIGHTS + (_PAIRINGS + 2) * influences


@compiled
def add_sites(influences: Array, lengths: Array, regions: Array, sums: Array) -> None:
    """Add each site's influences to the row of ``sums`` that its region has."""
    lags, scratch = _lags(influences.shape[1]), _scratch(influences.shape[1])
    for i in range(len(lengths)):
        if lengths[i] > 0:
            _add_site(influences[i], lengths[i], 1.0, lags, scratch, sums[regions[i]])


@compiled
def neighbourhood_sharing(influences: Array, lengths: Array, index: Array, tapers: Array) -> Array:
    """Give `measure_sharing` of neighbourhoods. The last two arguments are regions × members.

    One neighbourhood has most members of the last, so only those that come and go are added.
    """
    size, sharing = influences.shape[1], np.empty((_MEASURES, len(index)))
    lags, scratch, sums = _lags(size), _scratch(size), np.zeros(count_sums(size))
    # For each site, the last neighbourhood that had it at its full weight.
    last_in = np.full(len(lengths), -2)
    for i in range(len(index)):
        members = kept = 0
        for j in range(index.shape[1]):
            members += tapers[i, j] > 0
            kept += tapers[i, j] == 1 and last_in[index[i, j]] == i - 1
        # The first two sums are equal if the last neighbourhood had no taper.
        afresh = 2 * kept <= members or sums[0] != sums[1]
        if afresh:
            sums[:] = 0
        for j in range(index.shape[1]):
            site, taper = index[i, j], tapers[i, j]
            if taper > 0 and (afresh or taper != 1 or last_in[site] != i - 1):
                _add_site(influences[site], lengths[site], taper, lags, scratch, sums)
            if taper == 1:
                last_in[site] = i
        for j in range(0 if afresh else index.shape[1]):
            site = index[i - 1, j]
            if tapers[i - 1, j] > 0 and last_in[site] != i:
                _add_site(influences[site], lengths[site], -1.0, lags, scratch, sums)
        _measure(sums, lags, scratch, sharing[:, i])
    return sharing


@compiled
def window_sharing(influences: Array, lengths: Array, height: int, width: int) -> Array:
    """Give `measure_sharing` of whole windows, for rows × cells with a margin that it lacks.

    Each column of a window gains one site and loses one from row to row, and the window one column
    from cell to cell. So the cost does not grow with its size.
    """
    rows, cells, size = len(lengths) - height + 1, lengths.shape[1] - width + 1, influences.shape[2]
    sharing, lags, scratch = np.full((_MEASURES, rows, cells), np.nan), _lags(size), _scratch(size)
    for left in range(0, cells, _STRIP):
        columns = np.zeros((min(_STRIP, cells - left) + width - 1, count_sums(size)))
        for row in range(len(lengths)):
            sums = np.zeros(columns.shape[1])
            for i in range(len(columns)):
                column, cell = columns[i], left + i
                for at, sign in ((row, 1.0), (row - height, -1.0)):
                    if at >= 0 and lengths[at, cell] > 0:
                        site = influences[at, cell]
                        _add_site(site, lengths[at, cell], sign, lags, scratch, column)
                if row < height - 1:
                    continue
                leaving, share = columns[max(i - width, 0)], 1.0 if i >= width else 0.0
                for t in range(len(sums)):
                    sums[t] += column[t] - share * leaving[t]
                if i >= width - 1 and lengths[row - height // 2, cell - width // 2] > 0:
                    _measure(sums, lags, scratch, sharing[:, row - height + 1, cell - width + 1])
    return sharing


@compiled
def measure_sharing(sums: Array) -> Array:
    """Compare the errors of regions with those of independent sites, from regions × sums.

    The rows are three measures for each ratio. The variance of the regional ratio, and that of the
    sites about it, are factors. The gain in 1 / degrees of freedom of the latter is the mean square
    correlation, over the sites, of two years. Two more rows count the sites and their mean years.
    """
    size = (sums.shape[1] - _OF_WEIGHTS) // (_PAIRINGS + 2)
    sharing, lags, scratch = np.empty((_MEASURES, len(sums))), _lags(size), _scratch(size)
    for i in range(len(sums)):
        _measure(sums[i], lags, scratch, sharing[:, i])
    return sharing


@compiled
def _scratch(size: int) -> Array:
    """Give the room that `_add_site` and `_measure` work in."""
    return np.empty(6 * size)


@compiled
def _lags(size: int) -> Array:
    """Give the steps to the same year and to the paired ones, round the circle of the years."""
    lags = np.arange(_PAIRINGS + 1)
    for k in range(1, len(lags)):
        lags[k] = max(k * (size // _RATIOS) // (2 * _PAIRINGS + 1), 1) * _RATIOS
    return lags


@compiled_with(fastmath={"contract"})
def _add_site(
    influences: Array, length: float, taper: float, lags: Array, scratch: Array, sums: Array
) -> None:
    """Add a site's weights, its errors and their products. A taper of −1 takes it out again."""
    size, sign, square = len(influences), np.sign(taper), taper * abs(taper)
    terms = sign, taper, square, sign * length, taper * length, square * length, taper**3 * length
    for k in range(_OF_WEIGHTS):
        sums[k] += terms[k]
    root = taper * np.rint(np.sqrt(length) * 2**24) / 2**24  # few digits keep the sums exact
    errors, again = sums[_OF_WEIGHTS:], scratch[size:]
    for t in range(size):
        scratch[t] = influences[t]
    for t in range(size):
        again[t] = scratch[t]
    for t in range(size):
        errors[t] += root * scratch[t]
    for k in range(len(lags)):
        later, products = scratch[lags[k] :], errors[(k + 1) * size :]
        for t in range(size):
            products[t] += taper * scratch[t] * later[t]


@compiled
def _measure(sums: Array, lags: Array, scratch: Array, out: Array) -> None:
    """Fill ``out`` with one region's column of `measure_sharing`."""
    count, tapers, squares, lengths = sums[0], sums[1], sums[2], sums[3]
    total, weighted_squares, weighted_cubes = sums[4], sums[5], sums[6]
    # For independent sites: the mean variance of a site's ratio, and that of the regional one.
    of_site, of_mean = tapers / total, weighted_squares / total**2
    by_chance = squares / total**2 - 2 * weighted_cubes / total**3 + of_mean**2
    by_chance /= (of_site - of_mean) ** 2
    size, share, errors = len(scratch) // 6, 1 / total, sums[_OF_WEIGHTS:]
    # The means and the variances are held twice in a row, so that a lag needs no wrapping.
    mean, variance, squared = scratch[: 2 * size], scratch[2 * size :], errors[size:]
    covariance, product = scratch[4 * size :], scratch[5 * size :]
    for t in range(size):
        mean[t] = share * errors[t]
        variance[t] = share * squared[t] - mean[t] * mean[t]
    mean_again, variance_again = mean[size:], variance[size:]
    for t in range(size):
        mean_again[t], variance_again[t] = mean[t], variance[t]
    scratch[4 * size :].fill(0.0)
    for k in range(1, len(lags)):
        paired, later = errors[(k + 1) * size :], mean[lags[k] :]
        for t in range(size):
            offset = share * paired[t] - mean[t] * later[t]
            covariance[t] += offset * offset
        later = variance[lags[k] :]
        for t in range(size):
            product[t] += variance[t] * later[t]
    for r in range(_RATIOS):
        shared = scatter = covariances = variances = 0.0
        for year in range(size // _RATIOS):
            at = np.uint32(_RATIOS * year + r)
            shared, scatter = shared + mean[at] * mean[at], scatter + variance[at]
            covariances, variances = covariances + covariance[at], variances + product[at]
        unit = (shared + scatter) / of_site  # 0 if there is one year, which shows nothing
        differ = scatter > _LEAST_SCATTER * shared and variances > 0
        out[r] = shared / (unit * of_mean) if unit else 1.0
        out[_RATIOS + r] = scatter / (unit * (of_site - of_mean)) if unit else 1.0
        out[2 * _RATIOS + r] = covariances / variances - by_chance if differ else 0.0
    out[-2], out[-1] = count, lengths / count
