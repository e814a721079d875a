"""The moments of a Pearson III within intervals, and the sampling errors of expected moments.

The errors are those of Cohn, Lane and Stedinger (2001), with the approximations and the limits on
the skew that PeakFQ 7.5 adds. Moments are arrays of (mean, variance, skew) × sites.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xlmom.core.types import Array
from xlmom.distributions.pe3 import standard_density, standard_tails

#: PeakFQ computes no errors for a skew nearer to zero, and interpolates between its two signs.
SMALL_SKEW = 0.06324555
LARGE_SKEW = 1.41
_FAR, _STEP = 1e3, 1e-4
# The signs of the eight points of a two-point rule in each of three variables.
_SIGNS = np.array(np.meshgrid(*[[-1.0, 1.0]] * 3)).reshape(3, 8, 1)


@dataclass(frozen=True)
class Ranges:
    """The distinct ranges of logarithms of many sites in one list, with the years of each."""

    site: Array
    lower: Array
    upper: Array
    years: Array

    @classmethod
    def tally(cls, lower: Array, upper: Array, where: Array) -> Self:
        """Count the equal ranges of each site, among the marked places of sites × years."""
        site = np.nonzero(where)[0]
        table = np.array([upper[where], lower[where], site])
        table = table[:, np.lexsort(table)]
        is_new = np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)][: len(site)]
        starts = np.flatnonzero(is_new)
        upper, lower, site = table[:, starts]
        return cls(site.astype(np.intp), lower, upper, np.diff(starts, append=len(is_new)))

    def take(self, sites: Array) -> Self:
        """Give the ranges of these sites, which may repeat, under their new positions."""
        starts, stops = (np.searchsorted(self.site, sites, side) for side in ("left", "right"))
        site = np.repeat(np.arange(len(sites)), stops - starts)
        at = np.arange(len(site)) + (stops - np.cumsum(stops - starts))[site]
        return type(self)(site, self.lower[at], self.upper[at], self.years[at])

    def standardise(self, moments: Array) -> tuple[Array, Array]:
        """Give both ends in standard deviations from their site's mean."""
        mean, sd = moments[0, self.site], np.sqrt(moments[1, self.site])
        return (self.lower - mean) / sd, (self.upper - mean) / sd

    def total(self, terms: Array, sites: int) -> Array:
        """Sum terms, whose last axis runs along the ranges, over the years of each site."""
        rows = (terms * self.years).reshape(int(np.prod(terms.shape[:-1])), -1)
        sums = [np.bincount(self.site, row, sites) for row in rows]
        return np.reshape(sums, (*terms.shape[:-1], sites)).astype(float)


def moments_within(lower: Array, upper: Array, skew: Array, order: int) -> tuple[Array, Array]:
    """Give the probability of an interval of the standard Pearson III, and E[xʲ] within it.

    The moments, from j = 1, follow by recursion from ((1 + γx/2) f)′ = −x f. An interval outside
    the support stands for its nearer end.
    """
    ends = np.array([lower, upper])
    is_near = np.abs(ends) < _FAR
    x, skews = ends[is_near], np.broadcast_to(skew, ends.shape)[is_near]
    below, above, flux = 1.0 * (ends > 0), 1.0 * (ends < 0), np.zeros(ends.shape)
    below[is_near], above[is_near] = standard_tails(x, skews)
    flux[is_near] = np.nan_to_num((1 + skews * x / 2) * standard_density(x, skews))
    probability = np.where(lower > 0, above[0] - above[1], below[1] - below[0])
    ends = np.clip(ends, -_FAR, _FAR)
    moments = [np.zeros_like(probability), np.ones_like(probability)]
    for j in range(order):
        through_ends = (ends[0] ** j * flux[0] - ends[1] ** j * flux[1]) / probability
        moments.append(j * (moments[-2] + skew / 2 * moments[-1]) + through_ends)
    nearer = np.where(np.abs(ends[0]) < np.abs(ends[1]), ends[0], ends[1])
    of_end = [nearer**j for j in range(1, order + 1)]
    return probability, np.where(probability > 1e-200, moments[2:], of_end)


@dataclass(frozen=True)
class Design:
    """What the errors of each site's moments depend on, besides the moments."""

    years: Array
    #: The ranges in which a flood would not have been measured.
    unseen: Ranges
    #: The mean square error of the regional skew, or NaN without one.
    regional_mse: Array
    #: Where the multiple test found outliers. The skew then has the error of a whole record.
    has_tested_outliers: Array

    def take(self, sites: Array) -> Self:
        """Give the design of these sites, which may repeat."""
        per_site = self.regional_mse[sites], self.has_tested_outliers[sites]
        return type(self)(self.years[sites], self.unseen.take(sites), *per_site)

    def covariance(self, moments: Array) -> Array:
        """Give the covariance of the moments as 3 × 3 × sites, with the skew weighted."""
        moments = np.array([*moments[:2], np.clip(moments[2], -1.5, 1.5)])
        covariance = self._station_covariance(moments)
        if len(sites := np.flatnonzero(self.regional_mse >= 0)):
            regional_mse = self.regional_mse[sites]
            weight = regional_mse / (self.take(sites).skew_mse(moments[:, sites]) + regional_mse)
            covariance[2, :, sites] *= weight[:, None]
            covariance[:, 2, sites] *= weight
            covariance[2, 2, sites] += (1 - weight) ** 2 * regional_mse
        units = np.array([np.sqrt(moments[1]), moments[1], np.ones(len(self.years))])
        return np.asarray(covariance * units * units[:, None])

    def skew_mse(self, moments: Array) -> Array:
        """Give the station skew's mean square error: Bulletin 17B's, adjusted for censoring."""
        mse = _whole_record_mse(self.years, moments[2])
        is_censored = np.bincount(self.unseen.site, minlength=len(mse)) > 0
        sites = np.flatnonzero(~self.has_tested_outliers & (is_censored | (self.years > 150)))
        if len(sites):
            censored, moments = self.take(sites), moments[:, sites]
            years, nothing = np.minimum(censored.years, 150), self.unseen.take(sites[:0])
            whole = Design(years, nothing, censored.regional_mse, censored.has_tested_outliers)
            ratio = censored._skew_variance(moments) / whole._skew_variance(moments)
            mse[sites] = ratio * _whole_record_mse(years, moments[2])
        return mse

    def skew_information(self, moments: Array) -> Array:
        """Give the share of the years that speak for the skew (PeakFQ's weighting "HWN")."""
        response = self._response(moments, moments[2]).transpose(2, 0, 1)
        share = np.linalg.det(response) / np.linalg.det(response[:, :2, :2])
        return np.where(np.abs(moments[2]) < 0.04, 1, share)

    def _skew_variance(self, moments: Array) -> Array:
        skew = moments[2]
        is_small = np.abs(skew) <= SMALL_SKEW
        positive, negative = (
            self._station_covariance(np.array([*moments[:2], np.where(is_small, end, skew)]))[2, 2]
            for end in (SMALL_SKEW, -SMALL_SKEW)
        )
        # This weight extrapolates, as PeakFQ's does. Its weighted skews depend on that.
        return np.asarray(positive + (skew / SMALL_SKEW - 1) / 2 * (negative - positive))

    def _response(self, moments: Array, skew: Array) -> Array:
        """Give the slopes of the estimating equations by the standardised moments."""
        lower, upper = self.unseen.standardise(moments)
        skews = skew[self.unseen.site]
        mean, variance, more_skew = _STEP * np.hstack([np.eye(3), -np.eye(3)])[..., None]
        sd = np.sqrt(1 + variance)
        probability, within = moments_within(
            (lower - mean) / sd, (upper - mean) / sd, skews + more_skew, 3
        )
        raw = shift_moments(within, mean, sd)
        slopes = probability.mean(axis=0) * (raw[:, :3] - raw[:, 3:]) / (2 * _STEP)
        return _raw_slopes(skew) - self.unseen.total(slopes, len(skew)) / self.years

    def _station_covariance(self, moments: Array) -> Array:
        """Give the covariance of the moments of the standardised logarithms."""
        skew = np.copysign(np.clip(np.abs(moments[2]), SMALL_SKEW, LARGE_SKEW), moments[2])
        everything = np.full(len(skew), np.inf)
        spread = _covariance_of_powers(moments_within(-everything, everything, skew, 6)[1])
        ends = self.unseen.standardise(moments)
        probability, within = moments_within(*ends, skew[self.unseen.site], 6)
        lost = self.unseen.total(probability * _covariance_of_powers(within), len(skew))
        spread = (spread - lost / self.years) / self.years
        linear = _transform_covariance(_invert(self._response(moments, skew)), spread)
        central = _central_covariance(_transform_covariance(_raw_slopes(skew), linear), moments[2])
        # With nearly all floods censored no quadrature has such errors, and the first order serves.
        return np.where(np.isfinite(central).all(axis=(0, 1)), central, linear)


def shift_moments(raw: Array, shift: Array, factor: Array) -> Array:
    """Give the first three moments about zero of shift + factor × x, from those of x."""
    first, second, third = (raw[j] * factor ** (j + 1) for j in range(3))
    return np.array(
        [
            first + shift,
            second + shift * (2 * first + shift),
            third + shift * (3 * second + shift * (3 * first + shift)),
        ]
    )


def quadrature_points(moments: Array, covariance: Array) -> tuple[Array, Array]:
    """Give eight sets of moments with this mean and covariance, and their weights.

    They are the Gauss points of a gamma variance, and of a mean and a skew that are normal.
    """
    variance_sd = np.sqrt(covariance[1, 1])
    mean_slope, skew_slope = covariance[0, 1] / variance_sd, covariance[2, 1] / variance_sd
    mean_sd = np.sqrt(covariance[0, 0] - mean_slope**2)
    skew_by_mean = (covariance[0, 2] - mean_slope * skew_slope) / mean_sd
    skew_sd = np.sqrt(np.maximum(covariance[2, 2] - skew_slope**2 - skew_by_mean**2, 0))
    scores, weights = _gamma_rule(variance_sd / moments[1])
    offsets = [
        mean_slope * scores + mean_sd * _SIGNS[0],
        variance_sd * scores,
        skew_slope * scores + skew_by_mean * _SIGNS[0] + skew_sd * _SIGNS[2],
    ]
    return moments[:, None] + np.array(offsets), weights


def weighted_covariance(first: Array, second: Array, weights: Array) -> Array:
    """Give the covariance over the first axis, with weights that sum to 1."""
    offsets = first - (weights * first).sum(axis=0)
    return np.asarray((weights * offsets * second).sum(axis=0))


def _gamma_rule(variation: Array) -> tuple[Array, Array]:
    """Give standard scores and weights at the eight points, for a gamma of a shape up to 160."""
    half_skew = np.maximum(variation, 160**-0.5)
    reach = np.sqrt(1 + half_skew**2)
    return half_skew + reach * _SIGNS[1], (1 - half_skew / reach * _SIGNS[1]) / 8


def _central_covariance(raw: Array, skew: Array) -> Array:
    """Find the covariance whose `quadrature_points` give the moments about zero this one.

    The mean and the variance settle first. The third moment is then linear in the skew's terms.
    """
    variance_sd = np.sqrt(raw[1, 1])
    slope = raw[0, 1] / variance_sd
    for _ in range(12):
        scores, weights = _gamma_rule(variance_sd)
        mean = slope * scores + np.sqrt(raw[0, 0] - slope**2) * _SIGNS[0]
        variance = 1 + variance_sd * scores
        second = variance + mean**2
        slope = slope + (raw[0, 1] - weighted_covariance(mean, second, weights)) / variance_sd
        variance_sd = variance_sd * np.sqrt(
            raw[1, 1] / weighted_covariance(second, second, weights)
        )
    cube = variance**1.5
    third = skew * cube + 3 * mean * variance + mean**3
    (a, b, first_gap), (c, d, second_gap) = (
        (
            weighted_covariance(moment, cube * scores, weights),
            weighted_covariance(moment, cube * _SIGNS[0], weights),
            wanted - weighted_covariance(moment, third, weights),
        )
        for moment, wanted in ((mean, raw[0, 2]), (second, raw[1, 2]))
    )
    skews = (d * first_gap - b * second_gap) * scores + (a * second_gap - c * first_gap) * _SIGNS[0]
    skews /= a * d - b * c
    third += cube * skews
    rest = (raw[2, 2] - weighted_covariance(third, third, weights)) / (weights * cube**2).sum(0)
    points = mean, variance, skews + np.sqrt(np.maximum(rest, 0)) * _SIGNS[2]
    return np.array([[weighted_covariance(x, y, weights) for y in points] for x in points])


def _whole_record_mse(years: Array, skew: Array) -> Array:
    """Give the mean square error of a sample's skew, by equation 6 of Bulletin 17B."""
    size = np.abs(skew)
    level = np.where(size <= 0.9, -0.33 + 0.08 * size, -0.52 + 0.3 * size)
    return np.asarray(10**level * (years / 10) ** -np.maximum(0.94 - 0.26 * size, 0.55))


def _raw_slopes(skew: Array) -> Array:
    """Give the slopes of the moments about zero by the mean, variance and skew, at 0 and 1."""
    zero, one = np.zeros_like(skew), np.ones_like(skew)
    return np.array([[one, zero, zero], [zero, one, zero], [3 * one, 1.5 * skew, one]])


def _covariance_of_powers(raw: Array) -> Array:
    """Give the covariance of x, x² and x³, from the first six moments."""
    return np.array([[raw[i + j + 1] - raw[i] * raw[j] for j in range(3)] for i in range(3)])


def _transform_covariance(slopes: Array, covariance: Array) -> Array:
    """Give the covariance of linear functions with these slopes."""
    product = np.einsum("ijc,jkc->ikc", slopes, covariance)
    return np.asarray(np.einsum("ijc,kjc->ikc", product, slopes))


def _invert(matrices: Array) -> Array:
    """Invert 3 × 3 × sites by cofactors, so that one singular matrix stops no other."""
    cofactors = np.cross(matrices[[1, 2, 0]], matrices[[2, 0, 1]], axis=1)
    return np.asarray(cofactors.swapaxes(0, 1) / (cofactors[0] * matrices[0]).sum(axis=0))
