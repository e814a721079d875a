"""What H and Z compare a region with: simulated homogeneous regions of its record lengths.

Hosking and Wallis 1997, 4.3.3 and 5.2.3.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.distributions.glo import logistic_kurtosis
from xlmom.samples.lmoment_kernels import trimmed_weights

#: The statistics that are simulated: three dispersions and the regional L-kurtosis.
STATISTICS = ("V1", "V2", "V3", "t4")

#: The mean and the standard deviation of each, in the order in which kernels stack them.
NULL = tuple(f"{name}_{moment}" for moment in ("mean", "sd") for name in STATISTICS)

_KAPPA, _LOGISTIC = distribution("kap"), distribution("glo")

_VALUES_AT_ONCE = 2**16
_SITES_AT_ONCE = 2**20
_LARGEST_REGION = 5000


def parent(t3: Array, t4: Array) -> tuple[Array, Array]:
    """Fit a kappa with l1 = 0 and l2 = 1, and mark where the logistic had to stand in for it."""
    kappa = np.stack(_KAPPA.fit(0, 1, t3, t4))
    logistic = np.stack([*_LOGISTIC.fit(0, 1, t3), np.full(np.shape(t3), -1.0)])
    stands_in = np.isnan(kappa[0])
    return np.where(stands_in, logistic, kappa), stands_in & ~np.isnan(logistic[0])


def dispersion_terms(lcv: Array, t3: Array, t4: Array) -> tuple[Array, Array, Array]:
    """Give a site's terms of V1², V2 and V3, from its offsets from the regional ratios."""
    return lcv * lcv, np.sqrt(lcv * lcv + t3 * t3), np.sqrt(t3 * t3 + t4 * t4)


def sample_lmoments_of(params: Array, log_p: Array) -> Array:
    """Compute l1 to l4 of a kappa's quantiles at each column of descending log-probabilities.

    The work is in float32, whose rounding is far below the noise of any simulation. It is on
    differences from the median, since a kappa's own location can be huge.
    """
    xi, alpha, k, h = map(float, params)
    # In float32 these act as a shape of zero, and can be divided by.
    k, h = (shape if abs(shape) > 1e-12 else 1e-12 for shape in (k, h))
    at_median = -math.expm1(-h * math.log(2))
    values = _expm1(log_p * h, -1 / at_median)
    np.log(values, out=values)
    values *= k
    values = _expm1(values, 1)
    growth = math.expm1(k * math.log(at_median / h))
    moments = (_descending_weights(len(log_p)) @ values).astype(float) * (-alpha * (1 + growth) / k)
    moments[0] += xi - alpha * growth / k
    return moments


def _expm1(x: Array, factor: float) -> Array:
    """Compute factor × (exp(x) − 1). NumPy vectorises its expm1 only with AVX-512."""
    values = np.exp(x)
    _subtract_one(values.ravel(order="K"), x.ravel(order="K"), np.float32(factor))
    return values


@compiled
def _subtract_one(exp: Array, x: Array, factor: np.float32) -> None:
    one = np.float32(1)
    for i in range(len(x)):
        series = one
        for order in (6, 5, 4, 3, 2):  # near 0, where subtracting would lose the digits
            series = one + series * x[i] * np.float32(1 / order)
        exp[i] = factor * (x[i] * series if abs(x[i]) < np.float32(0.25) else exp[i] - one)


def descending_log_uniforms(uniforms: Array) -> Array:
    """Give the logarithms of an ordered uniform sample in each column, as Rényi (1953) does.

    The float32 ``uniforms`` lie strictly between 0 and 1, and are overwritten.
    """
    np.log(uniforms, out=uniforms)
    _add_up_spacings(uniforms)
    return uniforms


@compiled
def _add_up_spacings(logs: Array) -> None:
    total = np.zeros(logs.shape[1], np.float32)
    for rank in range(len(logs)):
        row, share = logs[rank], np.float32(1 / (len(logs) - rank))
        for i in range(len(row)):
            total[i] += row[i] * share
            row[i] = total[i]


def _uniforms(bits: np.random.BitGenerator, n: int, size: int) -> Array:
    """Draw n × size uniforms from the midpoints of 2²³ equal steps from 0 to 1."""
    raw = bits.random_raw((n * size + 1) // 2).view(np.uint32)[: n * size].reshape(n, size)
    raw >>= 9
    raw |= 0x3F800000  # the exponent of a float32 from 1 to 2
    uniforms = raw.view(np.float32)
    uniforms -= np.float32(1 - 2**-24)
    return uniforms


def ratios_of(moments: Array, lcv: float) -> Array:
    """Give the L-CV, t3 and t4 of 1 + lcv × a sample, from the sample's l1 to l4."""
    l1, l2, l3, l4 = moments
    return np.stack([lcv * l2 / (1 + lcv * l1), l3 / l2, l4 / l2])


def simulate(
    params: Array, lcv: float, lengths: Array, weights: Array, nsim: int, seed: int
) -> Array:
    """Estimate `NULL` from ``nsim`` regions with one site for each length, whatever their order."""
    order = np.lexsort((weights, lengths))
    shares = weights[order] / weights.sum()
    distinct = list(zip(*np.unique(lengths, return_counts=True), strict=True))
    bits = np.random.SFC64(seed)
    batch = max(_SITES_AT_ONCE // len(lengths), 1)
    statistics = []
    for size in np.diff([*range(0, nsim, batch), nsim]):
        moments = np.hstack(
            [draw_lmoments(params, int(n), sites * size, bits) for n, sites in distinct]
        )
        ratios = ratios_of(moments, lcv).reshape(3, len(lengths), size)
        regional = shares @ ratios
        v1, v2, v3 = (shares @ term for term in dispersion_terms(*(ratios - regional[:, None])))
        statistics.append([np.sqrt(v1), v2, v3, regional[2]])
    simulated = np.hstack(statistics)
    return np.concatenate([simulated.mean(axis=1), simulated.std(axis=1, ddof=1)])


def simulate_thinned(
    params: Array, lcv: float, lengths: Array, nsim: int, seed: int, draws_per_site: int
) -> Array:
    """Estimate `NULL` for sorted lengths, scaling a huge region up from a sample of its sites."""
    sites, kept = len(lengths), _LARGEST_REGION
    if sites <= kept:
        return simulate(params, lcv, lengths, lengths, nsim, seed)
    sample = lengths[((np.arange(kept) + 0.5) * sites / kept).astype(int)]
    null = simulate(params, lcv, sample, sample, max(nsim, draws_per_site * sites // kept), seed)
    null[:3] *= np.sqrt((1 - 1 / sites) / (1 - 1 / kept) * sample.mean() / lengths.mean())
    null[4:] *= np.sqrt(kept / sites)
    return null


def simulate_biases(ratios: Array, lengths: Iterable[Array], seed: int) -> Array:
    """Estimate the biases of regions' stacked L-CV, t3 and t4, from their sites' record lengths.

    They go as 1 / n and are weighted by n, so they are those of the mean length. That of the L-CV
    is left at 0.
    """
    _, t3, t4 = ratios
    (params, stands_in), biases = parent(t3, t4), np.zeros(ratios.shape)
    true = np.array([t3, np.where(stands_in, logistic_kurtosis(t3), t4)])
    for i, years in enumerate(lengths):
        if not np.isnan(params[0, i]):
            count, bits = int(np.clip(100 * len(years), 500, 50_000)), np.random.SFC64(seed)
            moments = draw_lmoments(params[:, i], round(years.mean()), count, bits)
            biases[1:, i] = (moments[2:] / moments[1]).mean(axis=1) - true[:, i]
    return biases


def draw_lmoments(params: Array, n: int, count: int, bits: np.random.BitGenerator) -> Array:
    """Draw l1 to l4 of ``count`` samples of n values from a kappa."""
    return np.hstack([sample_lmoments_of(params, log_p) for log_p in log_uniforms(n, count, bits)])


def log_uniforms(n: int, count: int, bits: np.random.BitGenerator) -> Iterator[Array]:
    """Draw `descending_log_uniforms` of ``count`` samples, some at a time."""
    step = max(_VALUES_AT_ONCE // n, 256)
    for start in range(0, count, step):
        yield descending_log_uniforms(_uniforms(bits, n, min(step, count - start)))


@lru_cache(maxsize=512)
def _descending_weights(n: int) -> Array:
    return np.ascontiguousarray(trimmed_weights(n)[::-1, :4].T, dtype=np.float32)
