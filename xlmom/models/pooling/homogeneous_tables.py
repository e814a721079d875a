"""The simulated means and spreads behind H and Z, for many regions at once.

Simulated sites are independent, so a region's statistics follow from how the ratios of *one* site
vary. That depends smoothly on the regional ratios and the record length. It is simulated on a
fixed lattice of those, at the nodes that are needed and always from the same random numbers, so a
region's result does not depend on which others are worked with it.
"""

import math
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from xlmom.core.compiled import compiled, inlined
from xlmom.core.types import Array
from xlmom.distributions.glo import logistic_kurtosis
from xlmom.distributions.special import gamma_slope
from xlmom.models.pooling.homogeneous import log_uniforms, parent, sample_lmoments_of

# The axes: t3, the position of t4 from its least value (0) to the logistic's (1), and L-CV.
_FIRST, _STEP = np.array([-0.95, 0.2, 0]), np.array([0.025, 0.05, 0.05])
_LAST_NODE = np.array([76, 16, 30])
# The logistic is not always the limit of the kappas below it, so it has a node of its own.
_LOGISTIC_NODE = _LAST_NODE[1] + 1
_SHAPE = (*(_LAST_NODE + 3).tolist(), 32)

_SIZE = 10  # of `_site_statistics`
_MOST_KEPT = 2**24  # uniforms

_LENGTHS = np.unique(np.round(4 * 1.18 ** np.arange(110)))


def shared_null(
    centres: Array,
    stands_in: Array,
    lengths: Array,
    weights: Array,
    nsim: int,
    seed: int,
    coarse: bool = False,
) -> tuple[Array, Array]:
    """Interpolate `NULL` for regions × members, and the biases of their L-CV, t3 and t4.

    ``coarse`` takes every second node in t3 and in t4, and half the draws.
    """
    lcv, t3, t4 = centres
    least, most = _kurtosis_limits(t3)
    spot = np.clip((np.c_[t3, (t4 - least) / (most - least), lcv] - _FIRST) / _STEP, 0, _LAST_NODE)
    counts, shortest, longest = _count_members(lengths, weights)
    # A larger region magnifies the noise of the simulation, so it gets 2^power × nsim sites.
    power = np.maximum(np.ceil(np.log2(counts)) - 2, 5 if coarse else 6).astype(int)
    keys, shares = _corners(spot, stands_in, power, 2 if coarse else 1)
    rows, distinct = pd.factorize(keys.ravel(), sort=True)

    first = np.searchsorted(_LENGTHS, shortest, side="right") - 1
    ladder = _LENGTHS[first : max(np.searchsorted(_LENGTHS, longest), first + 1) + 1]
    nodes = np.transpose(np.unravel_index(distinct, _SHAPE)).tolist()
    table = np.array([_at_nodes(nodes, int(n), nsim, seed) for n in ladder])
    lcv = np.ascontiguousarray(lcv)
    combined = _combine(table, ladder, rows.reshape(keys.shape), shares, lcv, lengths, weights)
    null, biases = combined[:8], combined[8:]
    null[3] += np.where(stands_in, most, t4)
    return null, biases


def find_stand_ins(t3: Array, t4: Array) -> tuple[Array, Array]:
    """Mark where `parent` takes the logistic, and where it has any result.

    Well within the limits of t4 there is always a kappa, and above them none, so only the rest
    needs solving.
    """
    least, most = _kurtosis_limits(t3)
    position = (t4 - least) / (most - least)
    stands_in, known = position > 1, np.ones(len(t3), bool)
    doubtful = ~((abs(t3) < 0.8) & (position > 0.25) & (abs(position - 1) > 1e-3))
    if doubtful.any():
        params, stands_in[doubtful] = parent(t3[doubtful], t4[doubtful])
        known[doubtful] = ~np.isnan(params[0])
    return stands_in, known


@compiled
def _count_members(lengths: Array, weights: Array) -> tuple[Array, float, float]:
    """Count each region's members, and find the shortest and the longest record of all."""
    counts, shortest, longest = np.zeros(len(weights), np.intp), np.inf, 0.0
    for i in range(len(weights)):
        for j in range(weights.shape[1]):
            if weights[i, j] > 0:
                counts[i] += 1
                shortest, longest = min(shortest, lengths[i, j]), max(longest, lengths[i, j])
    return counts, shortest, longest


@compiled
def _corners(spot: Array, stands_in: Array, power: Array, stride: int) -> tuple[Array, Array]:
    """Find the eight nodes around each spot, as flat positions in `_SHAPE`, and their shares."""
    keys, shares = np.empty((len(spot), 8), np.int64), np.empty((len(spot), 8))
    for i in range(len(spot)):
        for corner in range(8):
            key, share = 0, 1.0
            for axis in range(3):
                step, upper = stride if axis < 2 else 1, (corner >> (2 - axis)) & 1
                below = int(spot[i, axis] / step)
                part = spot[i, axis] / step - below
                node = step * (below + upper * (part > 0))
                if axis == 1 and stands_in[i]:
                    node, part = _LOGISTIC_NODE, 0.0
                key, share = key * _SHAPE[axis] + node, share * (part if upper else 1 - part)
            keys[i, corner], shares[i, corner] = key * _SHAPE[3] + power[i], share
    return keys, shares


def _kurtosis_limits(t3: Array) -> tuple[Array, Array]:
    return (5 * t3**2 - 1) / 4, logistic_kurtosis(t3)


def _at_nodes(nodes: list[list[int]], n: int, nsim: int, seed: int) -> list[Array]:
    """Give `_site_statistics` at each node. New nodes share uniforms and their kappas' samples."""

    @cache
    def uniforms(count: int) -> list[Array]:
        return list(log_uniforms(n, count, np.random.SFC64(seed)))

    @lru_cache(maxsize=4)
    def draw_samples(i: int, j: int, count: int) -> tuple[Array, float, float]:
        params, t3, t4 = _parent_at(i, j)
        kept = n * count <= _MOST_KEPT
        drawn = uniforms(count) if kept else log_uniforms(n, count, np.random.SFC64(seed))
        return np.hstack([sample_lmoments_of(params, log_p) for log_p in drawn]), t3, t4

    statistics = []
    for i, j, k, power in nodes:
        known = _simulated_nodes(n, nsim << power, seed)
        if (i, j, k) not in known:
            known[i, j, k] = _site_statistics(*draw_samples(i, j, nsim << power), k * _STEP[2], n)
        statistics.append(known[i, j, k])
    return statistics


@lru_cache(maxsize=256)
def _simulated_nodes(n: int, count: int, seed: int) -> dict[tuple[int, int, int], Array]:
    """Keep the statistics of the nodes that have been simulated with these settings."""
    return {}


@cache
def _parent_at(i: int, j: int) -> tuple[Array, float, float]:
    t3 = _FIRST[0] + i * _STEP[0]
    least, most = _kurtosis_limits(t3)
    t4 = least + min(_FIRST[1] + j * _STEP[1], 1 - 1e-6) * (most - least)
    params, _ = parent(t3, np.array(np.inf) if j == _LOGISTIC_NODE else t4)
    return params, t3, float(t4)


@compiled
def _site_statistics(moments: Array, t3: float, t4: float, lcv: float, n: int) -> Array:
    """Describe how one site's ratios vary, in forms that change little with n and the L-CV.

    0-2: n × the bias of L-CV (relative), t3 and t4. 3-5: n × their variances. 6: the excess
    kurtosis of L-CV. 7-8: the mean over the root mean square of the distances in V2 and V3.
    9: the third cumulant of the squared standardised L-CV, less that of a normal variable.
    """
    l1, l2, l3, l4 = moments[0], moments[1], moments[2], moments[3]
    x, y, z = l2 / (1 + lcv * l1), l3 / l2, l4 / l2
    mx, my, mz = x.mean(), y.mean(), z.mean()
    vx = vy = vz = fourth = sixth = d2 = d3 = 0.0
    for s in range(len(x)):
        a, b, c = (x[s] - mx) ** 2, (y[s] - my) ** 2, (z[s] - mz) ** 2
        vx, vy, vz, fourth = vx + a, vy + b, vz + c, fourth + a * a
        sixth += a * a * a
        d2, d3 = d2 + math.sqrt(lcv * lcv * a + b), d3 + math.sqrt(b + c)
    count = len(x)
    biases = [n * (mx - 1), n * (my - t3), n * (mz - t4)]
    variances = [n * vx / count, n * vy / count, n * vz / count]
    shapes = [
        count * fourth / vx**2 - 3,
        d2 / math.sqrt(count * (lcv * lcv * vx + vy)),
        d3 / math.sqrt(count * (vy + vz)),
        count**2 * sixth / vx**3 - 3 * count * fourth / vx**2 + 2 - 8,
    ]
    return np.array(biases + variances + shapes)


@compiled
def _combine(
    table: Array,
    ladder: Array,
    rows: Array,
    shares: Array,
    lcv: Array,
    lengths: Array,
    weights: Array,
) -> Array:
    """Give each region's `NULL`, with the bias of t4 for its mean, and then the three biases."""
    null, by_length = np.empty((11, len(lcv))), np.empty((len(ladder), _SIZE))
    site, (p, alike) = np.empty((weights.shape[1], _SIZE)), np.empty((2, weights.shape[1]))
    work = np.empty(9)
    for i in range(len(lcv)):
        by_length.fill(0.0)
        for rung in range(len(ladder)):
            for corner in range(8):
                for s in range(_SIZE):
                    by_length[rung, s] += shares[i, corner] * table[rung, rows[i, corner], s]
        kinds, total, length, weight = 0, weights[i].sum(), 0.0, 0.0
        for j in range(weights.shape[1]):
            if weights[i, j] > 0:
                if lengths[i, j] != length or weights[i, j] != weight:  # most are as the last
                    length, weight = lengths[i, j], weights[i, j]
                    _interpolate_length(by_length, ladder, length, lcv[i], site[kinds])
                    p[kinds], alike[kinds] = weight / total, 0
                    kinds += 1
                alike[kinds - 1] += 1
        results = _combine_sites(site[:kinds], p[:kinds], alike[:kinds], work)
        for k in range(len(null)):
            null[k, i] = results[k]
    return null


@inlined
def _interpolate_length(by_length: Array, ladder: Array, n: float, lcv: float, site: Array) -> None:
    """Interpolate in 1 / n, and undo the scaling of the table."""
    rung = 0
    while rung < len(ladder) - 2 and ladder[rung + 1] < n:
        rung += 1
    part = (n - ladder[rung]) * ladder[rung + 1] / (n * (ladder[rung + 1] - ladder[rung]))
    inverse = 1 / n
    for s in range(_SIZE):
        value = by_length[rung, s] + part * (by_length[rung + 1, s] - by_length[rung, s])
        site[s] = value * inverse if s < 6 else value
    site[0] *= lcv
    site[3] *= lcv * lcv


@compiled
def _combine_sites(site: Array, p: Array, alike: Array, work: Array) -> tuple[float, ...]:
    """Give one column of `_combine`, for ``alike`` sites of each kind with a share of p each."""
    work.fill(0.0)
    regional, square = work[:6], work[6:]
    for j in range(len(p)):
        for s in range(3):
            regional[s] += alike[j] * p[j] * site[j, s]
            regional[3 + s] += alike[j] * p[j] ** 2 * site[j, 3 + s]
    # Offsets from a shared mean are not independent: N of them have N − 1 degrees of freedom.
    overlap = 0.0
    for j in range(len(p)):
        overlap += alike[j] * p[j] * p[j]
    tied = 1 / (1 - overlap)
    q = q_variance = q_third = v2 = v2_variance = v3 = v3_variance = 0.0
    for j in range(len(p)):
        for s in range(3):  # the mean square of the site's offset from the regional ratio
            spread = (1 - 2 * p[j]) * site[j, 3 + s] + regional[3 + s]
            square[s] = spread + (site[j, s] - regional[s]) ** 2
        share = alike[j] * p[j]
        q += share * square[0]
        heavy = site[j, 6] * (site[j, 3] * (1 - p[j])) ** 2
        q_variance += share * p[j] * (2 * tied * square[0] ** 2 + heavy)
        heavy = site[j, 9] * (site[j, 3] * (1 - p[j])) ** 3
        q_third += share * p[j] ** 2 * (8 * tied**2 * square[0] ** 3 + heavy)
        v2 += share * site[j, 7] * math.sqrt(square[0] + square[1])
        v3 += share * site[j, 8] * math.sqrt(square[1] + square[2])
        v2_variance += share * p[j] * tied * (square[0] + square[1]) * (1 - site[j, 7] ** 2)
        v3_variance += share * p[j] * tied * (square[1] + square[2]) * (1 - site[j, 8] ** 2)
    v1_variance = q * _variance_of_root(q_variance / q**2, q_third / q**3)
    v1 = math.sqrt(q - v1_variance)
    sd1, sd2, sd3 = math.sqrt(v1_variance), math.sqrt(v2_variance), math.sqrt(v3_variance)
    null = v1, v2, v3, regional[2], sd1, sd2, sd3, math.sqrt(regional[5])
    return (*null, regional[0], regional[1], regional[2])


@compiled
def _variance_of_root(variance: float, third: float) -> float:
    """Approximate the variance of √Q, for a positive Q of mean 1 with these central moments.

    It is known for a gamma and for a lognormal Q. The third moment places Q on the line through
    those two. Far beyond the lognormal that overshoots; the damping was chosen by simulation.
    """
    of_gamma = -math.expm1(gamma_slope(1 / variance, 0.5))
    of_lognormal = 1 - (1 + variance) ** -0.25
    position = (third / variance**2 - 2) / (1 + variance)
    damped = 2 * position / (1 + abs(position) ** 0.5)
    return of_gamma * (of_lognormal / of_gamma) ** damped
