"""How the statistics of one site's sample, and of a region's, vary about those of their parent.

They are simulated once, for a row of parent shapes, always from the same random numbers. So each
draw is a smooth function of the parent's shape, and can be solved for it.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.distributions.family import Family, LMoments
from xlmom.models import curves, statistics
from xlmom.models.layout import AT_SITE
from xlmom.regions.copula_kernels import NODES, values_at
from xlmom.samples.lmoment_kernels import trimmed_weights

_PARENTS = 37
# Longer records and larger regions are scaled from these, by the square root.
_LONGEST, _LARGEST = 90, 16
_DRAWS_AT_ONCE = 128
# The error in the logarithm of the effective number of sites: its spread, its correlation with
# the error of the shape, and how its mean falls for heavy tails, whose greatest storms count
# for more than their ranks show. tools/tune_dependence.py derives them.
NOISE, CORRELATION, PER_SKEWNESS = 0.6, 0.6, 4.0


@dataclass(frozen=True)
class Parents:
    """The members of a family with the location 0 and the scale 1."""

    code: int
    tail: int
    has_origin: bool
    draws: int
    seed: int

    @property
    def family(self) -> Family:
        return distribution(self.code)

    @property
    def has_shape(self) -> bool:
        return bool(statistics.has_shape(self.family, self.has_origin))

    @property
    def names(self) -> tuple[str, ...]:
        more = len(self.family.parameters) > 3
        return statistics.NAMES + statistics.MORE if more else statistics.NAMES

    def stretch(self, shape: Array) -> Array:
        """Turn shapes to a scale on which equal steps matter about equally."""
        return special.logit(shape) / 3 if self.has_origin else np.arctanh(shape)

    def unstretch(self, stretched: Array) -> Array:
        return special.expit(3 * stretched) if self.has_origin else np.tanh(stretched)

    @cached_property
    def shapes(self) -> Array:
        """The shapes of the parents, in even steps on the stretched scale."""
        least = statistics.LEAST_LCV if self.has_origin else self.family.least_skewness
        ends = self.stretch(np.array([least, statistics.GREATEST_RATIO]))
        return np.linspace(ends[0], ends[1], _PARENTS) if self.has_shape else np.full(2, 0.1)

    def curves(
        self, sample_statistics: dict[str, Array], family: Family | None = None
    ) -> dict[str, Array]:
        """Turn statistics into the variables of a fit."""
        ones = np.ones(len(sample_statistics["shape"]))
        cells = {"family": (family or self.family).code * ones, "tail": self.tail * ones}
        cells["origin"] = ones * (0 if self.has_origin else np.nan)
        fit = statistics.LMOMENTS.parameters(sample_statistics | cells)
        return {**fit, "extreme": cells["tail"], "scaling": np.array(AT_SITE)}

    def stream(self, *key: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *key])

    def normals(self, key: int) -> Array:
        """Draw a normal score from each slice of equal probability, in a random order."""
        return _normals(self.seed, key, self.draws)


@lru_cache(maxsize=64)
def _normals(seed: int, key: int, count: int) -> Array:
    turns = np.random.default_rng([seed, key]).permutation(count)
    return special.ndtri((turns + 0.5) / count).astype(np.float32)


@lru_cache(maxsize=24)
def simulate_site_statistics(parents: Parents, n: int) -> Array:
    """Simulate records of n values: (statistics, median) × parents × draws."""
    shapes = parents.unstretch(parents.shapes)
    if n > _LONGEST:
        short, share = simulate_site_statistics(parents, _LONGEST), np.float32(_LONGEST / n)
        true = np.zeros((len(short), len(shapes), 1), np.float32)
        true[1], true[2], true[-1] = 1, shapes[:, None], medians(parents)[:, None]
        mean = short.mean(axis=2, keepdims=True)
        return true + share * (mean - true) + np.sqrt(share) * (short - mean)
    table = _quantiles(parents, shapes)
    scores = np.sort(parents.stream(0, n).standard_normal((parents.draws, 1, n)))
    weights = trimmed_weights(n)[:, : len(parents.names)]
    batches = []
    for start in range(0, parents.draws, _DRAWS_AT_ONCE):
        values = values_at(scores[start : start + _DRAWS_AT_ONCE], table)
        ordered = values.reshape(-1, n)
        l1, l2, *higher = (ordered @ weights).T
        row = dict(zip(LMoments._fields, [l1, l2, *(higher / l2)], strict=False))
        origin = np.full(len(row["l1"]), 0 if parents.has_origin else np.nan)
        drawn = statistics.from_lmoments(row | {"origin": origin})
        columns = [
            *(drawn[name] for name in parents.names),
            (ordered[:, (n - 1) // 2] + ordered[:, n // 2]) / 2,
        ]
        batches.append(np.reshape(columns, (len(columns), -1, len(shapes))))
    return np.ascontiguousarray(np.nan_to_num(np.hstack(batches)).transpose(0, 2, 1), np.float32)


@lru_cache(maxsize=16)
def medians(parents: Parents) -> Array:
    """Give the median of each parent."""
    return _quantiles(parents, parents.unstretch(parents.shapes))[:, len(NODES) // 2]


def _quantiles(parents: Parents, shapes: Array) -> Array:
    """Tabulate each parent's quantiles at the `NODES`."""
    family = parents.family
    if len(family.parameters) > 3 or not statistics.can_be_tabled(family):
        family = statistics.stand_in(parents.has_origin)
    shape, p = (a.ravel() for a in np.meshgrid(shapes, special.ndtr(NODES), indexing="ij"))
    fit = parents.curves({"location": 0 * shape, "scale": 1 + 0 * shape, "shape": shape}, family)
    return curves.standard_quantile(fit, p).reshape(len(shapes), -1)


@lru_cache(maxsize=16)
def _mean_of_sites(parents: Parents, n: int, sites: float) -> Array:
    """Average each draw with random others, and take off the mean over all draws."""
    site, held = simulate_site_statistics(parents, n), min(sites, _LARGEST)
    whole, stream = int(held), parents.stream(1)
    # The last site takes the part of a weight that gives the mean the variance of so many sites.
    rest = held - whole
    last = whole * rest / (whole + math.sqrt(whole * held * (1 - rest)))
    rows = np.ascontiguousarray(site.reshape(-1, parents.draws).T)
    sums = rows + np.float32(last) * rows[stream.permutation(parents.draws)]
    for _ in range(whole - 1):
        sums += rows[stream.permutation(parents.draws)]
    total = np.ascontiguousarray(sums.T).reshape(site.shape)
    offsets = total / np.float32(whole + last) - site.mean(axis=2, keepdims=True)
    return offsets * np.float32(math.sqrt(held / sites))


@lru_cache(maxsize=8)
def simulate_region_statistics(
    parents: Parents, n: int, effective_sites: float, shared: float
) -> Array:
    """Simulate a region's statistics. Dependence causes the ``shared`` part of their variance.

    That part is estimated from the few greatest storms, so each draw takes one of its own. A record
    that lacks such storms looks both mild and independent, so the two errors go together.
    """
    site = simulate_site_statistics(parents, n)
    if effective_sites == 1:
        return site
    offsets = _mean_of_sites(parents, n, effective_sites)
    noise = np.exp(NOISE * _scores(parents, offsets) - PER_SKEWNESS * _heaviness(parents))
    sites = 1 + (effective_sites - 1) / (1 - shared + shared / noise)
    wider = np.sqrt(effective_sites / sites, dtype=np.float32)
    # Widening could make the L-scale of a heavy tail negative. No region errs more than a site can.
    least, mean, greatest = _range_of_site(parents, n)
    return np.clip(mean + offsets * wider, least, greatest)


@lru_cache(maxsize=24)
def _range_of_site(parents: Parents, n: int) -> tuple[Array, ...]:
    site = simulate_site_statistics(parents, n)
    return tuple(reduce(site, axis=2, keepdims=True) for reduce in (np.min, np.mean, np.max))


def _scores(parents: Parents, offsets: Array) -> Array:
    """Draw normal numbers that are correlated with how heavy each draw's tail looks."""
    towards_tail = 1 if parents.has_origin else parents.tail
    looks = towards_tail * offsets[2, _PARENTS * 2 // 3] if parents.has_shape else offsets[1, 0]
    ranked = special.ndtri((np.argsort(np.argsort(looks)) + 0.5) / parents.draws)
    return CORRELATION * ranked + math.sqrt(1 - CORRELATION**2) * parents.normals(2)


def _heaviness(parents: Parents) -> Array:
    """Give a column of about how far each parent's t3 lies beyond the Gumbel's."""
    shapes = parents.unstretch(parents.shapes)
    beyond = 2.4 * (shapes - 0.5) if parents.has_origin else parents.tail * shapes - 0.17
    return (beyond * parents.has_shape).clip(-0.2, 0.1)[:, None]
