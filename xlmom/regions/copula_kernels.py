"""A Gaussian copula that needs no matrix of sites × sites.

Each site has a row of loadings. Multiplied by one matrix of normal numbers, which all sites share,
the rows give series that are independent in time, and correlated as the rows are. What a row lacks
of the length 1 is made up by numbers of the site's own.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from xlmom.core.compiled import compiled, compiled_with
from xlmom.core.statistics import midranks
from xlmom.core.types import Array

#: The normal scores at which each site's quantiles are tabled.
NODES = np.linspace(-6, 6, 49)

_VALUES_AT_ONCE = 2**16
# Each factor costs a normal number for each value, so one for each year would cost their square.
_MOST_FACTORS = 256
# Rounding moves the square of a row's length by far less than this.
_LEAST_PRIVATE = 0.002


def normal_scores(values: Array) -> Array:
    """Blom's scores along the last axis, with mean 0 and variance 1. Gaps stay NaN."""
    ranks = midranks(values)
    n = np.count_nonzero(~np.isnan(ranks), axis=-1, keepdims=True)
    with np.errstate(all="ignore"):
        scores = special.ndtri((ranks - 0.375) / (n + 0.25))
        scores -= np.nansum(scores, axis=-1, keepdims=True) / n
        return scores / np.sqrt(np.nansum(scores**2, axis=-1, keepdims=True) / n)


def site_normals(sites: Array, stream: Array | int, length: int) -> Array:
    """Normal numbers that depend only on a site's number and the stream, not on the chunk."""
    keys = _mix(_mix(np.atleast_1d(stream).astype(np.uint64)) + np.asarray(sites, np.uint64))
    bits = _mix(keys[..., None] + np.arange(length, dtype=np.uint64))
    # Box and Muller (1958), on 24 bits each.
    radius = np.sqrt(-2 * np.log(((bits >> 40).astype(np.float32) + 1) * np.float32(2**-24)))
    return radius * np.cos((bits & 0xFFFFFF).astype(np.float32) * np.float32(2**-23 * np.pi))


def _mix(state: Array) -> Array:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    state = (state + 1) * 0x9E3779B97F4A7C15
    state = (state ^ (state >> 30)) * 0xBF58476D1CE4E5B9
    state = (state ^ (state >> 27)) * 0x94D049BB133111EB
    return state ^ (state >> 31)


def round_to_bits(values: Array, bits: int) -> Array:
    """Rounded to so few bits that a float32 product of matrices is exact, in whatever order."""
    return (np.round(values * 2**bits) / 2**bits).astype(np.float32)


def private_share(loadings: Array) -> Array:
    """The part of each site's variance that it shares with no other."""
    rest = 1 - (loadings**2).sum(axis=-1)
    return np.where(rest > _LEAST_PRIVATE, rest, 0)


def fold_loadings(loadings: Array) -> Array:
    """Long rows, summed in groups with random signs (Charikar, Chen and Farach-Colton 2002).

    Their correlations stay, with the noise of a record as long as they are now.
    """
    if (length := loadings.shape[1]) <= _MOST_FACTORS:
        return loadings
    signs = np.random.default_rng(0).choice([-1.0, 1.0], length)
    sums = np.add.reduceat(loadings * signs, np.arange(_MOST_FACTORS) * length // _MOST_FACTORS, 1)
    scale = np.sqrt(1 - private_share(loadings)) / np.linalg.norm(sums, axis=1)
    return round_to_bits(np.nan_to_num(sums * scale[:, None]), 11)


def simulate(
    numbers: Array,
    loadings: Array,
    sites: Array,
    present: Array,
    tables: Sequence[Array],
    seed: int,
) -> list[Array]:
    """Give simulations × sites × values for each table of quantiles, from the same scores.

    Arguments have a row for each site. Loadings of one column of ones give all sites the same
    scores, and of zeros each its own, by its number in ``sites``.
    """
    loadings = fold_loadings(loadings)
    private = np.sqrt(private_share(loadings) * present.any(axis=1), dtype=np.float32)
    (count, length), factors = present.shape, loadings.shape[1]
    results = [np.empty((len(numbers), count, length)) for _ in tables]
    rows = max(_VALUES_AT_ONCE // length, 1)
    batch = max(rows // max(count, factors), 1)
    for first in range(0, len(numbers), batch):
        some = slice(first, first + batch)
        streams = [np.random.default_rng([seed, number]) for number in numbers[some]]
        # Drawn in this order, the numbers do not depend on how long the longest record is.
        keys = np.array([[stream.integers(2**62)] for stream in streams])
        shared = round_to_bits(
            np.array([s.standard_normal((length, factors)).T for s in streams]), 9
        )
        for part in (slice(start, start + rows) for start in range(0, count, rows)):
            with_noise = np.flatnonzero(private[part])
            scores = shared if factors == 1 and not len(with_noise) else loadings[part] @ shared
            if len(with_noise):
                noise = site_normals(sites[part][with_noise], keys, length)
                scores[:, with_noise] += private[part][with_noise, None] * noise
            nodes, offsets = _place(scores)
            for table, result in zip(tables, results, strict=True):
                _fill(nodes, offsets, table[part], present[part], result[some], part.start)
    return results


def values_at(scores: Array, table: Array) -> Array:
    """Simulations × rows of the table × values, for scores as simulations × 1 × values."""
    values = np.empty((len(scores), len(table), scores.shape[-1]))
    _fill(*_place(scores), table, np.ones(values.shape[1:], bool), values, 0)
    return values


@compiled
def _place(scores: Array) -> tuple[Array, Array]:
    """The node below the nearest one, and the offset from the nearest in steps."""
    flat, per_unit = scores.ravel(), 1 / (NODES[1] - NODES[0])
    nodes, offsets = np.empty(len(flat), np.uint8), np.empty(len(flat))
    for i in range(len(flat)):
        position = (flat[i] - NODES[0]) * per_unit
        nearest = np.floor(min(max(position + 0.5, 1.0), len(NODES) - 2.0))
        nodes[i], offsets[i] = np.int32(nearest) - 1, position - nearest
    return nodes.reshape(scores.shape), offsets.reshape(scores.shape)


@compiled_with(fastmath={"contract"})
def _fill(
    nodes: Array, offsets: Array, quantiles: Array, present: Array, values: Array, first: int
) -> None:
    """Read the quantiles at each score, by a parabola through the three nearest nodes."""
    for s in range(len(nodes)):
        for i in range(len(present)):
            row = min(i, nodes.shape[1] - 1)
            below, steps, out, seen = (
                nodes[s, row],
                offsets[s, row],
                values[s, first + i],
                present[i],
            )
            lows, mids, highs = quantiles[i], quantiles[i, 1:], quantiles[i, 2:]
            for t in range(len(out)):
                u, low, mid, high = steps[t], lows[below[t]], mids[below[t]], highs[below[t]]
                value = mid + 0.5 * u * (high - low + u * (high - 2 * mid + low))
                out[t] = value if seen[t] else np.nan
