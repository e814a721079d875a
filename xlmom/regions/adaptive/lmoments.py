"""Partial pooling of a sample's mean, L-CV and L-skewness."""

import math
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage, special

from xlmom.core.apply import along
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.regions.adaptive.jackknife import jackknife
from xlmom.regions.adaptive.layouts import Method
from xlmom.regions.adaptive.pyramid import Network, Prior, Records
from xlmom.regions.adaptive.shrinkage import Variation, outer
from xlmom.regions.adaptive.statistics import (
    MOST_YEARS,
    Pooled,
    Sites,
    join_years,
    pool,
    pool_records,
    record_outputs,
)


class Skewness(NamedTuple):
    """The prior of a network's L-skewness, as that of annual maxima."""

    mean: float
    sd: float

    def mirrored(self) -> "Skewness":
        """The same for minima."""
        return Skewness(-self.mean, self.sd)


# ``tools/tune_adaptive.py`` derives the constants of this module.
RAIN_AND_FLOODS = Skewness(0.2, 0.06)
GUSTS = Skewness(0.1, 0.05)
#: Temperatures have a bounded tail, with a GEV shape near −0.2 (Kharin and Zwiers 2005).
HEAT = Skewness(0.05, 0.05)
UNKNOWN = Skewness(0.15, 0.15)

#: Of the mean, the L-CV and the L-skewness.
VARIATIONS = (
    Variation(),
    Variation(ordinary=0.04, doubt=1.0, feature=0.18, caution=1.8),
    Variation(ordinary=0.015, doubt=1.0, feature=0.036, caution=3.6, correlation=0.5),
)
#: A sample's log l2 is low by the first over n, and its t3 by the second times t3 over n.
BIAS = (0.42, 1.36)
#: A cell is clutter if its mean differs from its neighbours' by the first factor, or if its L-scale
#: is the second times that of the wider surroundings.
_SPIKE, _BURST = 1.15, 3.0
#: Flows that differ by a factor of e count as this many cells apart.
_CELLS_PER_LOG = 4.0
_SCORES = np.linspace(-6, 6, 49)


class Quantity(NamedTuple):
    """What is known of the values before they are seen."""

    #: Of the values as they are given: for minima, take `Skewness.mirrored`.
    skewness: Skewness = UNKNOWN
    true_zero: bool = True
    #: Whether they are rain, so that on a fine grid a cell unlike all around it is clutter.
    rain: bool = False
    #: Whether they are flows, so that on a grid only cells of a like size are neighbours. All cells
    #: of a problem are then in memory at once.
    rivers: bool = False


def pool_lmoments(
    values: xr.Variable,
    dim: Hashable,
    sites: Sites,
    quantity: Quantity,
    min_count: int = 5,
    years_of_peaks: Array | None = None,
) -> Pooled:
    """Pool each site's log mean, log L-CV and t3; without a true zero, its mean, log l2 and t3.

    Each position along ``dim`` is the same time at all sites, and NaN is a gap. With
    ``years_of_peaks`` the values are excesses over a threshold, of which a year may have several.
    """
    of_peaks = years_of_peaks is not None
    true_zero = quantity.true_zero or of_peaks
    # A wider spread goes with a longer tail, which for mirrored minima is the lower one.
    correlation = math.copysign(VARIATIONS[2].correlation, quantity.skewness.mean)
    variations = (*VARIATIONS[:2], VARIATIONS[2]._replace(correlation=correlation))
    method = Method(
        partial(jackknife, true_zero=true_zero, min_count=min_count),
        Prior(variations, partial(_update_network, quantity.skewness, true_zero, of_peaks)),
        _find_clutter if quantity.rain and true_zero else None,
        _size_of_flow if quantity.rivers and true_zero else None,
    )
    if not of_peaks and values.sizes[dim] <= MOST_YEARS:
        return pool(method, sites, [(values, [dim])])
    # A tile of long series would be too large, so each chunk is reduced first.
    years = join_years(np.arange(values.sizes[dim]) if years_of_peaks is None else years_of_peaks)
    outputs = record_outputs(len(VARIATIONS), years.max() + 1)
    kernel = partial(_flat_records, method.describe, years)
    return pool_records(method, sites, along(kernel, values, [dim], outputs))


def _flat_records(describe: Callable[..., Records], years: Array, values: Array) -> Records:
    records = describe(values, years=years)
    return records._replace(parts=records.parts.reshape(len(values), 3 * (years.max() + 1)))


def _update_network(
    skewness: Skewness, true_zero: bool, excesses: bool, network: Network
) -> tuple[Array, Array]:
    """Take off the bias of short records, and weigh the network's t3 against its prior.

    The jackknife says only what share of one site's noise the network has. That noise itself comes
    from the distribution that would be true, since a sample that lacks large values also seems
    certain. It grows with the true t3, so the posterior is summed over a row of those.
    """
    first, second, t3 = network.statistics
    table = _tabulate_errors(math.copysign(1, skewness.mean), excesses)
    prior_mean = np.interp(skewness.mean, table.t3_of_maxima, table.t3)
    # Means share more of their noise than spreads and skewnesses do, whose shares are rough alone.
    of_mean, *of_others = np.diag(network.covariance) / network.site_variance
    shares = np.array([of_mean, *[np.mean(of_others)] * 2]).clip(min=1e-12)
    to_site = np.array([np.exp(second), 1, 1]) / np.sqrt(network.years)
    factor = outer(to_site * np.sqrt(shares))
    bias_of_mean = true_zero * table.covariance_at(t3)[0, 0] * to_site[0] ** 2 / 2
    bias = bias_of_mean, BIAS[0] / network.years * (not excesses), BIAS[1] * t3 / network.years
    observed = np.array([first, second, t3]) + bias

    variance = factor[2, 2] * table.covariance_at(observed[2])[2, 2]
    gain = variance / (variance + skewness.sd**2)
    truths = observed[2] + gain * (prior_mean - observed[2]) + _SCORES * skewness.sd * gain**0.5
    noise = factor[..., None] * table.covariance_at(truths)
    errors = observed[2] - truths
    cost = (
        ((truths - prior_mean) / skewness.sd) ** 2 + errors**2 / noise[2, 2] + np.log(noise[2, 2])
    )
    weights = special.softmax(-cost / 2)
    # An error of t3 brings errors of the other two with it.
    slopes = noise[2] / noise[2, 2]
    means = observed[:, None] - slopes * errors
    offsets = means - (means @ weights)[:, None]
    return means @ weights, (noise - slopes[:, None] * noise[2] + outer(offsets)) @ weights


class _SamplingErrors(NamedTuple):
    """The covariance of the three statistics for n = 1, by the true t3. The mean is in L-scales."""

    t3: Array
    #: That of the annual maxima with the same tail.
    t3_of_maxima: Array
    covariance: Array

    def covariance_at(self, t3: Array) -> Array:
        """Interpolate the covariance, with any t3 along a last axis."""
        return np.array([[np.interp(t3, self.t3, c) for c in row] for row in self.covariance])


@cache
def _tabulate_errors(sign: float, excesses: bool) -> _SamplingErrors:
    """Tabulate the errors of a GEV, mirrored if ``sign`` is −1, or of Pareto excesses."""
    count, family = 100, distribution("gpa" if excesses else "gev")
    t3_of_maxima = np.linspace(-0.6, 0.6, 25)
    shapes = distribution("gev").fit(0, 1, sign * t3_of_maxima)[2]
    values = sign * family.quantile((np.arange(count) + 0.5) / count, 0, 1, shapes[:, None])
    statistics, parts, _ = jackknife(values, excesses)
    parts = parts.astype(float)
    parts[:, 0] /= np.exp(statistics[:, 1:2])
    covariance = count * np.einsum("kiy,kjy->ijk", parts, parts)
    return _SamplingErrors(sign * family.lmoments(0, 1, shapes).t3, t3_of_maxima, covariance)


def _find_clutter(statistics: Array, years: Array) -> Array:
    """Rain and hills spread over cells, and a false echo or a blind spot does not."""
    known, log_mean = years > 0, statistics[..., 0]
    spike = abs(_above_surroundings(log_mean, known, 3))
    burst = _above_surroundings(log_mean + statistics[..., 1], known, 15)
    compared = known & np.isfinite(spike)
    if not compared.any():
        return compared
    # Where cells share few storms, or records are short, chance alone makes larger differences.
    is_spike = spike > max(np.log(_SPIKE), 10 * np.median(spike[compared]))
    return compared & (is_spike | (burst > np.maximum(np.log(_BURST), 5 / np.sqrt(years))))


def _above_surroundings(values: Array, known: Array, width: int) -> Array:
    """Give each value less the mean of the others in a square around it. Unknown ones are 0."""
    total, count = (
        ndimage.uniform_filter(field, width, mode="constant") * width**2 - field
        for field in (values, known.astype(float))
    )
    return np.where(count > 0.5, values - total / count, np.nan)


def _size_of_flow(statistics: Array) -> Array:
    return _CELLS_PER_LOG * statistics[:, :1]
