"""Tell the true part of one scale's steps from their noise.

A step is ordinary, or belongs to a feature such as a hill or a river. Both kinds are normal, with
covariances that are learned from all steps of the scale, and each keeps the share that Wiener's
filter gives it. The mixture is that of Chipman, Kolaczyk and McCulloch (1997).

Arrays have the nodes along their last axis. ``tools/tune_adaptive.py`` derives the constants.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from xlmom.core.matrices import apply_matrices, invert_matrices
from xlmom.core.types import Array

#: The chance of a feature where nothing else points to one.
RARE = 5e-4
#: The variance that a step gains, as a multiple of the coarser map's variance around it.
EDGE = 0.5
#: `Variation.caution` falls by this much times the share of a site's noise that a step holds. A
#: step between sites that share their storms is what few storms leave, and so the most skewed.
CALM = 0.25
#: However many the steps are, their noise is known no better than from so many values.
MOST_FREEDOM = 1000.0
#: The prior variance of a correlation between true steps.
CORRELATION_VARIANCE = 0.1
_SCORES = np.linspace(-3, 3, 25)[:, None]


class Variation(NamedTuple):
    """How much a statistic is expected to vary, in standard errors of a record of one year."""

    #: The median of the prior for the standard deviation of a scale's ordinary steps.
    ordinary: float = 0.15
    #: The standard deviation of that prior's logarithm.
    doubt: float = 1.5
    #: A first guess at the standard deviation of a feature's steps.
    feature: float = 0.9
    #: The factor on the noise in the search for features. Skewed errors raise false alarms.
    caution: float = 1.15
    #: How its true steps are expected to correlate with those of the statistic before it.
    correlation: float = 0.0


class Steps(NamedTuple):
    """The differences between the means of two successive scales."""

    values: Array
    #: The covariance of their errors, from each node's own years.
    noise: Array
    attributes: Array
    #: The length of the records behind each node.
    years: Array
    #: 0 where a node has no data.
    weight: Array

    def select(self, nodes: Array | slice) -> "Steps":
        return Steps(*(field[..., nodes] for field in self))

    def in_units(self, unit: Array) -> "Steps":
        factor = (1 / unit[:, None]).astype(self.values.dtype)
        return self._replace(values=self.values * factor, noise=self.noise * outer(factor))


class Law(NamedTuple):
    """What has been learned of one scale. Matrices have a last axis of length 1."""

    #: Statistics × attributes: the regression of the steps on those of the attributes.
    slopes: Array
    #: The centre of the ordinary steps, which features pull away from 0 in a small network.
    centre: Array
    #: The covariance of the noise for a record of one year.
    noise: Array
    ordinary: Array
    feature: Array
    #: The share of the steps that belong to features.
    share: float
    caution: Array

    def expect_steps(self, steps: Steps) -> Array:
        """Give the steps that the attributes alone would give."""
        return self.centre + self.slopes @ steps.attributes


class Kept(NamedTuple):
    values: Array
    covariance: Array
    #: The share of each statistic's step that was kept.
    gain: Array


def outer(vectors: Array) -> Array:
    """Give the outer product of each node's vector with itself."""
    return vectors[:, None] * vectors


def diagonal(matrices: Array) -> Array:
    """A view, which can be written to."""
    return np.einsum("ii...->i...", matrices)


def learn(steps: Steps, freedom: float, variations: tuple[Variation, ...]) -> Law:
    """Find the two kinds' covariances and members in turn, from steps worth ``freedom`` values."""
    prior = Variation(*np.transpose(variations))
    weight = steps.weight / steps.weight.sum(dtype=float)
    noise = (steps.noise * steps.years) @ weight
    noise += np.diag(1e-3 * np.diag(noise) + 1e-9)
    slopes = _regression(steps, weight, freedom)
    residuals = steps.values - slopes @ steps.attributes
    _, wary = _noises(steps, noise[..., None])
    squares = (residuals - np.median(residuals, axis=1, keepdims=True)) ** 2
    usual_square = np.median(squares, axis=1, keepdims=True) / special.chdtri(1, 0.5)
    chance = 1.0 * (squares > 16 * np.maximum(usual_square, diagonal(wary))).any(axis=0)
    caution = np.c_[prior.caution - CALM * np.minimum(np.diag(noise), 1)]
    for _ in range(3):
        share, usual = weight @ chance, weight * (1 + 1e-6 - chance)
        usual /= usual.sum()
        centre = (residuals @ (usual - weight))[:, None]
        products = outer(residuals - centre)
        ordinary = _ordinary_covariance(
            products @ usual, steps.noise @ usual, max(freedom * (1 - share), 1), prior
        )
        excess = (products - wary - ordinary[..., None]) @ (freedom * weight * chance)
        feature = (_positive(excess) + np.diag(prior.feature**2)) / (freedom * share + 1)
        matrices = noise[..., None], ordinary[..., None], (ordinary + feature)[..., None]
        law = Law(slopes, centre, *matrices, share, caution)
        chance = feature_chance(evidence_of_feature(steps, law), share)
    return Law(*(np.asarray(field, steps.values.dtype) for field in law))  # type: ignore[arg-type]


def _regression(steps: Steps, weight: Array, freedom: float) -> Array:
    """Least squares on the attributes, shrunk by James and Stein's (1961) rule."""
    count = len(steps.attributes)
    if count == 0 or freedom < count + 3:
        return np.zeros((len(steps.values), count))
    known, wanted = steps.attributes * np.sqrt(weight), steps.values * np.sqrt(weight)
    size = np.linalg.norm(known, axis=1) + 1e-30
    slopes = np.linalg.lstsq(known.T / size, wanted.T, rcond=1e-4)[0].T / size
    fitted = slopes @ known
    by_chance = count / (freedom - count) * ((wanted - fitted) ** 2).sum(axis=1)
    return slopes * np.maximum(1 - by_chance / ((fitted**2).sum(axis=1) + 1e-30), 0)[:, None]


def _ordinary_covariance(total: Array, noise: Array, freedom: float, prior: Variation) -> Array:
    """The covariance of the true steps whose gain is the posterior mean of the gain."""
    freedom = 1 / (1 / freedom + 1 / MOST_FREEDOM)
    seen, error = np.diag(total), np.diag(noise)
    # A spread far beyond the prior's reach, as that of river flows, must still be tried.
    median = np.maximum(prior.ordinary, np.sqrt(seen) * np.exp(-2 * prior.doubt))
    signals = (median * np.exp(_SCORES * prior.doubt)) ** 2
    variances = signals + error
    fit = -(_SCORES**2) / 2 - freedom / 2 * (np.log(variances) + seen / variances)
    posterior = special.softmax(fit, axis=0) / variances
    signal = (posterior * signals).sum(axis=0) / posterior.sum(axis=0)
    scale, beside = outer(np.sqrt(signal)), np.diag(np.ravel(prior.correlation)[1:], 1)
    trust = 1 / (1 + outer(1 + error / signal) / (freedom * CORRELATION_VARIANCE))
    measured = np.clip((total - noise) / scale, -1, 1)
    correlation = trust * measured + (1 - trust) * (beside + beside.T)
    np.fill_diagonal(correlation, 1)
    return _positive(correlation, least=0.02) * scale


def _positive(matrix: Array, least: float = 0.0) -> Array:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, least)) @ axes.T


def _noises(steps: Steps, one_year: Array) -> tuple[Array, Array]:
    """The noise that is usual for each node's years, and the same raised to the node's own.

    A step that rests on one storm has much noise of its own, and so is no feature.
    """
    usual = one_year / steps.years
    return usual, usual * outer(np.sqrt(np.maximum(diagonal(steps.noise) / diagonal(usual), 1)))


def evidence_of_feature(steps: Steps, law: Law) -> Array:
    """The logarithm of the ratio of each step's likelihoods as a feature and as ordinary."""
    residuals = steps.values - law.expect_steps(steps)
    noise, freedom = _noises(steps, law.noise)[1] * outer(law.caution), 2 * steps.years
    as_feature = _log_student(residuals, law.feature + noise, freedom)
    return as_feature - _log_student(residuals, law.ordinary + noise, freedom)


def feature_chance(evidence: Array, hints: Array | float) -> Array:
    """The posterior chance of a feature, where ``hints`` is what its surroundings make likely."""
    prior = np.minimum(RARE + hints, 0.9)
    return prior / (prior + (1 - prior) * np.exp(-np.maximum(evidence, -60)))


def _log_student(values: Array, covariance: Array, freedom: Array) -> Array:
    """The log density of Student's t, but for a constant. Each value is eliminated in turn."""
    count, distance, log_determinant = len(values), 0 * values[0], 0 * values[0]
    for _ in range(count):
        pivot = covariance[0, 0]
        slope = covariance[1:, 0] / pivot
        distance += values[0] ** 2 / pivot
        log_determinant += np.log(pivot)
        values = values[1:] - slope * values[0]
        covariance = covariance[1:, 1:] - slope[:, None] * covariance[0, 1:]
    return -(log_determinant + (freedom + count) * np.log(1 + distance / freedom)) / 2


def keep(steps: Steps, law: Law, chance: Array, relief: Array) -> Kept:
    """The posterior mean and covariance of the true steps.

    ``relief`` is the covariance of the coarser map around each node. Where that map is steep it
    may have blurred an edge, which the step restores.
    """
    expected = law.expect_steps(steps)
    residuals, (usual, wary) = steps.values - expected, _noises(steps, law.noise)
    edge = EDGE * relief
    plain = _wiener(residuals, law.ordinary + edge, usual)
    feature = _wiener(residuals, law.feature + edge, wary)
    # The gain is the usual one, or high values would be trimmed and low ones not. Its error is not.
    diagonal(plain.covariance)[:] += plain.gain**2 * (diagonal(wary) - diagonal(usual))
    values, covariance, gain = (a + chance * (b - a) for a, b in zip(plain, feature, strict=True))
    covariance += chance * (1 - chance) * outer(feature.values - plain.values)
    return Kept(expected + values, covariance, gain)


def _wiener(values: Array, signal: Array, noise: Array) -> Kept:
    total = signal + noise
    diagonal(total)[:] *= 1.0001  # single precision must not make it singular
    gain = np.einsum("ijn,jkn->ikn", signal, invert_matrices(total))
    error = np.einsum("ijn,jkn->ikn", gain, noise)
    return Kept(apply_matrices(gain, values), (error + error.swapaxes(0, 1)) / 2, diagonal(gain))
