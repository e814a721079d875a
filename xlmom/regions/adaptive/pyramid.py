"""Split the sites' statistics into steps between scales, and rebuild them from what is kept."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xlmom.core.compiled import compiled_with
from xlmom.core.types import Array
from xlmom.regions.adaptive.scales import Scale
from xlmom.regions.adaptive.shrinkage import (
    Law,
    Steps,
    Variation,
    diagonal,
    evidence_of_feature,
    feature_chance,
    keep,
    learn,
    outer,
)

#: The independent values among a scale's steps, for each group of sites that its means span.
FREEDOM = 0.5
#: The scales' errors are correlated, so the variance of their sum is this many times the sum of
#: their variances.
OVERLAP = 1.2
#: The prior chance of a feature, as a multiple of its mean chance at the finer scale.
INHERITANCE = 3.0
_AT_ONCE = 2**13  # nodes whose matrices stay in the processor's cache


class Records(NamedTuple):
    """What the sites' own records say. Sites run along the first axis."""

    statistics: Array
    #: Sites × statistics × years, in single precision: each year's part of the error, 0 in gaps.
    parts: Array
    #: The length of each record. A site with 0 is left out, and all else about it must be 0 too.
    years: Array


class Level(NamedTuple):
    """The means at one scale. Nodes run along the first axis."""

    statistics: Array
    parts: Array
    #: The variance of a site's statistics, times its years.
    variance: Array
    #: Each attribute with 0 in its gaps, and then 1 for each that is known.
    attributes: Array
    #: The mean of 1 / years.
    brevity: Array
    weight: Array


class Network(NamedTuple):
    """The mean of all sites."""

    statistics: Array
    covariance: Array
    #: The variance of one site's statistics, and the mean length of a record.
    site_variance: Array
    years: float


class Prior(NamedTuple):
    """What is believed before the data are seen."""

    variations: tuple[Variation, ...]
    #: Gives the posterior mean and covariance of the network's statistics. None takes the data's.
    update: Callable[[Network], tuple[Array, Array]] | None = None


class Estimate(NamedTuple):
    """The pooled statistics at one scale, as departures from the network's, in its `Top.unit`.

    Nodes run along the first axis, and all else is flat along the second.
    """

    departure: Array
    covariance: Array
    borrowed: Array
    reach: Array


class Top(NamedTuple):
    """The network's posterior, and the standard errors of a record of one year."""

    statistics: Array
    covariance: Array
    unit: Array
    sites: int


def first_level(records: Records, attributes: Array) -> Level:
    """Make the finest level of the pyramid, whose nodes are the sites."""
    statistics, parts, years = records
    variance = np.einsum("ipy,ipy->ip", parts, parts) * years[:, None]
    known = np.isfinite(attributes)
    attributes = np.hstack([np.where(known, attributes, 0), known]).astype(float)
    brevity = 1 / np.where(years > 0, years, 1)
    return Level(statistics, parts, variance, attributes, brevity, years.astype(float))


def decompose(level: Level, scales: Sequence[Scale]) -> tuple[list[Steps], Level]:
    """The steps of each scale, and the means that are left after the last."""
    all_steps = []
    for scale in scales:
        mean, shape = scale.averager(level.weight), level.parts.shape
        parts = np.empty((mean.shape[0], *shape[1:]), np.float32)
        _average_parts(*_rows(mean), level.parts, parts)
        coarse = Level(
            mean @ level.statistics,
            parts,
            mean @ level.variance,
            mean @ level.attributes,
            mean @ level.brevity,
            scale.gather @ level.weight,
        )
        present = level.weight > 0
        values = (level.statistics - scale.expand(coarse.statistics)).T * present
        noise = np.empty((shape[1], shape[1], shape[0]), np.float32)
        spread = sparse.eye_array(shape[0], format="csr") if scale.spread is None else scale.spread
        _noise_of_steps(*_rows(spread), level.parts, parts, noise)
        attributes = _means(level.attributes) - _means(scale.expand(coarse.attributes))
        years = 1 / np.where(present, level.brevity, 1)
        fields = values, noise, np.nan_to_num(attributes.T), years, level.weight
        all_steps.append(Steps(*(np.ascontiguousarray(field, np.float32) for field in fields)))
        level = coarse
    return all_steps, level


def _means(attributes: Array) -> Array:
    return np.divide(*np.hsplit(attributes, 2))


def _rows(matrix: sparse.csr_array) -> tuple[Array, Array, Array]:
    """Give each row's start, columns and weights, in the types that are compiled for."""
    starts, columns = (np.asarray(index, np.int32) for index in (matrix.indptr, matrix.indices))
    return starts, columns, np.asarray(matrix.data, np.float32)


@compiled_with(fastmath={"contract"})
def _average_parts(
    starts: Array, columns: Array, weights: Array, fine: Array, coarse: Array
) -> None:
    """The product of a sparse and a dense matrix. SciPy's does not use wide registers."""
    source, target = fine.reshape(len(fine), -1), coarse.reshape(len(coarse), -1)
    for node in range(len(target)):
        for i in range(target.shape[1]):
            target[node, i] = 0
        for entry in range(starts[node], starts[node + 1]):
            weight, column = weights[entry], columns[entry]
            for i in range(target.shape[1]):
                target[node, i] += weight * source[column, i]


@compiled_with(fastmath={"reassoc", "contract"})
def _noise_of_steps(
    starts: Array, columns: Array, weights: Array, fine: Array, coarse: Array, noise: Array
) -> None:
    """A storm that a node shares with its surroundings cancels here."""
    nodes, count, years = fine.shape
    step = np.empty((count, years), np.float32)
    flat, source = step.reshape(-1), fine.reshape(nodes, -1)
    means = coarse.reshape(len(coarse), -1)
    for node in range(nodes):
        for i in range(len(flat)):
            flat[i] = source[node, i]
        for entry in range(starts[node], starts[node + 1]):
            weight, column = weights[entry], columns[entry]
            for i in range(len(flat)):
                flat[i] -= weight * means[column, i]
        for i in range(count):
            for j in range(i + 1):
                total = np.float32(0)
                for year in range(years):
                    total += step[i, year] * step[j, year]
                noise[i, j, node] = noise[j, i, node] = total


def top_of(level: Level, sites: int, prior: Prior) -> Top:
    """Estimate the network's statistics from the last level, whose one node is the network."""
    parts, brevity = level.parts[0].astype(float), level.brevity[0]
    variance = np.where(level.variance[0] > 0, level.variance[0], 1e-30)
    network = Network(level.statistics[0], parts @ parts.T, variance * brevity, 1 / brevity)
    statistics, covariance = prior.update(network) if prior.update else network[:2]
    return Top(statistics, covariance, np.sqrt(variance), sites)


def learn_laws(samples: Sequence[Steps], top: Top, prior: Prior, first: int = 0) -> list[Law]:
    """The law of each scale from the ``first`` on, from all of its steps or a sample of them."""
    return [
        learn(
            steps.select(steps.weight > 0).in_units(top.unit),
            FREEDOM * top.sites / 4**number,
            prior.variations,
        )
        for number, steps in enumerate(samples, first)
    ]


def no_departure(count: int) -> Estimate:
    """The estimate at the network's node."""
    return Estimate(*(np.zeros((1, size), np.float32) for size in (count, count**2, count, count)))


def rebuild(
    estimate: Estimate,
    all_steps: Sequence[Steps],
    scales: Sequence[Scale],
    laws: Sequence[Law],
    top: Top,
    first: int = 0,
) -> Estimate:
    """Add what is kept of each scale's steps to the estimate at the coarsest nodes.

    Signs of a feature pass up from the fine scales, and the relief of the map passes down.
    """
    hints: Array | float = 0.0
    stages = []
    for number, (raw, scale, law) in enumerate(zip(all_steps, scales, laws, strict=True), first):
        steps, mean = raw.in_units(top.unit), scale.averager(raw.weight)
        evidence = np.concatenate(
            [evidence_of_feature(steps.select(at), law) for at in _batches(len(steps.years))]
        )
        chance = feature_chance(evidence, law.share + hints)
        for _ in range(2):
            chance = feature_chance(evidence, hints + scale.expand(mean @ chance))
        hints = INHERITANCE * (mean @ chance)
        stages.append((number, steps, scale, law, chance, mean))
    for number, steps, scale, law, chance, mean in reversed(stages):
        relief = _relief(estimate.departure, mean if scale.spread is None else scale.spread)
        estimate = Estimate(*map(scale.expand, estimate))
        widening = np.broadcast_to(scale.widening, chance.shape)
        # A site's weight in a mean is 1 over the number of sites that the mean spans.
        coarse_span = top.sites if mean.shape[0] == 1 else min(4 ** (number + 1), top.sites)
        own_weight = 1 / min(4**number, top.sites) - 1 / coarse_span
        for at in _batches(len(chance)):
            kept = keep(steps.select(at), law, chance[at], relief[..., at])
            dropped = 1 - np.clip(kept.gain, 0, 1)
            estimate.departure[at] += kept.values.T
            estimate.covariance[at] += kept.covariance.reshape(len(top.unit) ** 2, -1).T
            estimate.borrowed[at] += (dropped * own_weight).T
            estimate.reach[at] += (dropped * widening[at]).T
    return estimate


def _batches(nodes: int) -> list[slice]:
    return [slice(start, start + _AT_ONCE) for start in range(0, nodes, _AT_ONCE)]


def _relief(departure: Array, mean: Array) -> Array:
    """The covariance of a map's values around each node."""
    count, values = departure.shape[1], departure.astype(float)
    first, second = np.triu_indices(count)
    # Weights in single precision do not quite add up to 1, which a small variance would show.
    terms = np.column_stack([np.ones(len(values)), values, values[:, first] * values[:, second]])
    total, *sums = (mean @ terms).T
    means = np.array(sums) / (total + 1e-300)
    relief = np.empty((count, count, len(total)), np.float32)
    relief[first, second] = relief[second, first] = means[count:] - means[first] * means[second]
    diagonal(relief)[:] = abs(diagonal(relief))
    return relief


def pool_level(
    level: Level, scales: Sequence[Scale], sites: int, prior: Prior, first: int = 0
) -> tuple[Estimate, Top]:
    """Pool nodes that are all in memory, over scales that end with the network."""
    all_steps, last = decompose(level, scales)
    top = top_of(last, sites, prior)
    laws = learn_laws(all_steps, top, prior, first)
    return rebuild(no_departure(len(top.unit)), all_steps, scales, laws, top, first), top


def site_results(estimate: Estimate, top: Top) -> list[Array]:
    """Give the fields of `statistics.Pooled` but the last, each with the sites along its end."""
    departure, local, borrowed, reach = (field.T for field in estimate)
    count = len(top.unit)
    covariance = local.reshape(count, count, -1) * (OVERLAP * outer(top.unit))[..., None]
    covariance += top.covariance[..., None]
    errors, (first, second) = np.sqrt(diagonal(covariance)), np.triu_indices(count, 1)
    correlations = covariance[first, second] / np.maximum(errors[first] * errors[second], 1e-300)
    statistics = top.statistics[:, None] + departure * top.unit[:, None]
    return [statistics, errors, correlations.clip(-1, 1), borrowed, reach]
