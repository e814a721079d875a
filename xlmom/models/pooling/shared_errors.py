"""H and Z of sites that share their storms.

The error of a site's L-CV, t3 or t4 is the sum of its years' influences (Hampel 1974), and years
are independent. So the members' influences show how much of their errors they share, and in how
many directions the rest can vary. That corrects the simulation of independent sites, and assumes no
copula. Each site's influences are scaled to length 1, so a real difference in L-CV hardly shows.

1. `ratio_influences` gives each site's influences, as whole numbers.
2. `add_sites` or `neighbourhood_sharing` adds them up over a region. Without a taper the sums are
   exact, and so the same in any order and under any chunking.
3. `measure_sharing` turns the sums into factors on the variances of independent sites.
4. `correct_for_sharing` applies those to the result of `simulate_without_bias`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, along
from xlmom.core.compiled import compiled, compiled_with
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
    _influences(np.ascontiguousarray(values), np.array([weight, lcv, t3, t4]), years, out)
    return out.reshape(len(values), _RATIOS * out.shape[1])


@compiled
def _influences(values: Array, sites: Array, years: Array, out: Array) -> None:
    """Fill ``out``. A value's influence on an L-moment is the integral of a polynomial in F."""
    x, year = np.empty(len(years)), np.empty(len(years), np.intp)
    sums, counts = np.empty(out.shape[1:]), np.empty(out.shape[1])
    for i in np.flatnonzero(sites[0]):
        n, (_, lcv, t3, t4) = 0, sites[:, i]
        for j in range(len(years)):
            x[n], year[n] = values[i, j], years[j]
            n += not np.isnan(x[n])
        order = np.argsort(x[:n])
        sums[:], counts[:] = 0, 0
        a = b = c = 0.0
        for rank in range(n):
            j, u = order[rank], 2 * rank / n - 1
            step = x[j] - x[order[max(rank - 1, 0)]]
            a += step * (u - lcv)
            b += step * (1.5 * u * u - 0.5 - t3 * u)
            c += step * u * (2.5 * u * u - 1.5 - t4)
            sums[year[j], 0] += a
            sums[year[j], 1] += b
            sums[year[j], 2] += c
            counts[year[j]] += 1
        for ratio in range(_RATIOS):
            _centre_and_scale(sums[:, ratio], counts, out[i, :, ratio])


@compiled
def _centre_and_scale(sums: Array, counts: Array, out: Array) -> None:
    mean, square, whole = sums.sum() / counts.sum(), 0.0, 0.0
    for t in range(len(sums)):
        whole += sums[t] ** 2
        sums[t] -= counts[t] * mean
        square += sums[t] ** 2
    factor = 32767 / np.sqrt(square) if square > 1e-20 * whole else 0.0
    for t in range(len(sums)):
        out[t] = np.rint(factor * sums[t])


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
    lags, scratch = _lags(influences.shape[1]), np.empty(2 * influences.shape[1])
    for i in np.flatnonzero(lengths):
        _add_site(influences[i], lengths[i], 1.0, lags, scratch, sums[regions[i]])


@compiled
def neighbourhood_sharing(influences: Array, lengths: Array, index: Array, tapers: Array) -> Array:
    """Give `measure_sharing` of neighbourhoods. The last two arguments are regions × members.

    One neighbourhood has most members of the last, so only those that come and go are added.
    """
    size, sharing = influences.shape[1], np.empty((_MEASURES, len(index)))
    lags, scratch, sums = _lags(size), np.empty(2 * size), np.zeros(count_sums(size))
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
def measure_sharing(sums: Array) -> Array:
    """Compare the errors of regions with those of independent sites, from regions × sums.

    The rows are three measures for each ratio. The variance of the regional ratio, and that of the
    sites about it, are factors. The gain in 1 / degrees of freedom of the latter is the mean square
    correlation, over the sites, of two years. Two more rows count the sites and their mean years.
    """
    size = (sums.shape[1] - _OF_WEIGHTS) // (_PAIRINGS + 2)
    sharing, lags, scratch = np.empty((_MEASURES, len(sums))), _lags(size), np.empty(2 * size)
    for i in range(len(sums)):
        _measure(sums[i], lags, scratch, sharing[:, i])
    return sharing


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
    count, tapers, squares, lengths, total, weighted_squares, weighted_cubes = sums[:_OF_WEIGHTS]
    # For independent sites: the mean variance of a site's ratio, and that of the regional one.
    of_site, of_mean = tapers / total, weighted_squares / total**2
    by_chance = squares / total**2 - 2 * weighted_cubes / total**3 + of_mean**2
    by_chance /= (of_site - of_mean) ** 2
    size, share = len(scratch) // 2, 1 / total
    errors, mean, variance = sums[_OF_WEIGHTS:], scratch[:size], scratch[size:]
    for t in range(size):
        mean[t] = share * errors[t]
        variance[t] = share * errors[size + t] - mean[t] ** 2
    for r in range(_RATIOS):
        shared = scatter = covariances = variances = 0.0
        for t in range(r, size, _RATIOS):
            shared, scatter = shared + mean[t] ** 2, scatter + variance[t]
            for k in range(1, len(lags)):
                other = t + lags[k] - size * (t + lags[k] >= size)
                covariances += (share * errors[(k + 1) * size + t] - mean[t] * mean[other]) ** 2
                variances += variance[t] * variance[other]
        unit = (shared + scatter) / of_site  # 0 if there is one year, which shows nothing
        differ = scatter > _LEAST_SCATTER * shared and variances > 0
        out[r] = shared / (unit * of_mean) if unit else 1.0
        out[_RATIOS + r] = scatter / (unit * (of_site - of_mean)) if unit else 1.0
        out[2 * _RATIOS + r] = covariances / variances - by_chance if differ else 0.0
    out[-2], out[-1] = count, lengths / count
