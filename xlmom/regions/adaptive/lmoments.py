"""Partial pooling of a sample's mean, L-CV and L-skewness."""

import math
from collections.abc import Callable, Hashable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import ndimage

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
    from a typical distribution, since a sample that lacks large values also seems certain.
    """
    first, second, t3 = network.statistics
    mean_t3, sd, correlation = _typical_errors(skewness.mean, excesses)
    sd = sd * [np.exp(second), 1, 1] / np.sqrt(network.years)
    share = np.mean(np.diag(network.covariance)[1:] / network.site_variance[1:])
    noise = share * correlation * outer(sd)
    bias = BIAS[0] / network.years * (not excesses), BIAS[1] * t3 / network.years
    statistics = np.array([first + true_zero * sd[0] ** 2 / 2, second + bias[0], t3 + bias[1]])
    gain = noise[2] / (noise[2, 2] + skewness.sd**2)
    return statistics + gain * (mean_t3 - statistics[2]), noise - np.outer(gain, noise[2])


@cache
def _typical_errors(t3: float, excesses: bool) -> tuple[float, Array, Array]:
    """The t3 of the values, and the statistics' standard errors for n = 1 with their correlation.

    The first error is in L-scales. Maxima follow the GEV with this t3, and excesses the Pareto
    distribution with the same shape.
    """
    count, family = 100, distribution("gpa" if excesses else "gev")
    shape = distribution("gev").fit(0, 1, abs(t3))[2]
    values = family.quantile((np.arange(count) + 0.5) / count, 0, 1, shape)
    statistics, (parts,), _ = jackknife((values if t3 >= 0 else -values)[None], excesses)
    covariance = count * parts.astype(float) @ parts.T
    sd = np.sqrt(np.diag(covariance))
    mean_t3 = float(family.lmoments(0, 1, shape).t3) if excesses else t3
    return mean_t3, sd / [np.exp(statistics[0, 1]), 1, 1], covariance / outer(sd)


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
