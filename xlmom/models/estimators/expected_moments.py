"""Bulletin 17C: the log-Pearson III by the expected moments algorithm (England and others 2019).

A flood that is known only as an interval adds the moments that the current fit expects there, and
the fit is repeated until it stays (Cohn, Lane and Baier 1997). Where the Bulletin leaves a choice,
this follows PeakFQ 7.5. Logarithms are natural, and moments are (mean, variance, skew) × sites.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models.estimators import low_outliers
from xlmom.models.estimators.moment_errors import (
    LARGE_SKEW,
    Design,
    Ranges,
    moments_within,
    shift_moments,
)
from xlmom.samples.perception import Intervals

_TOLERANCE, _MOST_ROUNDS, _LONGEST_LEAP = 1e-10, 400, 64.0
_FEWEST_EXACT = 3


@dataclass(frozen=True)
class Floods:
    """The logarithms of the floods of many sites, with the low outliers censored."""

    #: The number of exact values, their mean, and their second and third moments about it.
    exact: Array
    intervals: Ranges
    design: Design

    def take(self, sites: Array) -> Self:
        """Give the floods of these sites."""
        return type(self)(self.exact[:, sites], self.intervals.take(sites), self.design.take(sites))

    def expect(self, moments: Array, regional_skew: Array, regional_weight: Array) -> Array:
        """Give the next moments. Only those of exact values are corrected for bias."""
        (count, centre, second, third), years = self.exact, self.design.years
        site, sd = self.intervals.site, np.sqrt(moments[1])
        _, within = moments_within(*self.intervals.standardise(moments), moments[2, site], 3)
        sums = self.intervals.total(moments[0, site] + sd[site] * within[0], len(years))
        mean = (count * centre + sums) / years
        about_mean = shift_moments(within, (moments[0] - mean)[site], sd[site])
        _, squares, cubes = self.intervals.total(about_mean, len(years))
        _, second, third = shift_moments(np.array([0 * mean, second, third]), centre - mean, sd**0)
        variance = (count**2 / (count - 1) * second + squares) / years
        skew = (count**3 / ((count - 1) * (count - 2)) * third + cubes) / years / variance**1.5
        skew += regional_weight * (regional_skew - skew)
        return np.array([mean, variance, np.maximum(skew, -LARGE_SKEW)])

    def solve(self, start: Array, regional_skew: Array, regional_weight: Array) -> Array:
        """Repeat `expect` until the moments stay, or give NaN.

        Under heavy censoring that takes thousands of steps, so every two are extrapolated
        (Varadhan and Roland 2008).
        """
        moments, sites = start.copy(), np.flatnonzero(np.isfinite(start).all(axis=0))
        for round_number in range(_MOST_ROUNDS):
            if not len(sites):
                break
            floods, here = self.take(sites), moments[:, sites]
            regional = regional_skew[sites], regional_weight[sites]
            once = floods.expect(here, *regional)
            twice = floods.expect(once, *regional)
            units = np.array([np.sqrt(once[1]), once[1], np.ones(len(sites))])
            step, bend = once - here, twice - 2 * once + here
            length, turn = (np.linalg.norm(change / units, axis=0) for change in (step, bend))
            # No leap goes further than a fifth of a unit, and every fourth round takes none.
            leap = np.fmin(np.fmin(length / turn, 0.1 / length), _LONGEST_LEAP)
            leap = np.maximum(leap, 1) if round_number % 4 else 1
            moments[:, sites] = floods.expect(here + leap * (2 * step + leap * bend), *regional)
            sites = sites[length > _TOLERANCE]
        moments[:, sites] = np.nan
        return moments


def fit(years: Intervals[Array], options: Cells) -> dict[str, Array]:
    """Give the three parameters, ``n``, ``status`` and the `bulletin.RESULTS` of each site.

    ``options`` are those of `censor_low_outliers`, ``regional_skew``, and the values' ``faults``.
    """
    floods, results = censor_low_outliers(years, options)
    count, centre, second, _ = floods.exact
    status = flag(count < _FEWEST_EXACT, Status.TOO_SHORT) | flag(
        (count >= _FEWEST_EXACT) & (second < 1e-24), Status.CONSTANT
    )
    faults = options["faults"] & int(Status.NO_DATA | Status.INFINITE_VALUE | Status.OUT_OF_RANGE)
    faults |= flag((years.upper < 0).any(axis=1), Status.OUT_OF_RANGE)
    status = np.where(faults, faults, status)

    none = np.zeros(len(count))
    station = floods.solve(np.where(status, np.nan, [centre, second, none]), none, none)
    design, regional_skew = floods.design, options["regional_skew"]
    station_mse = design.skew_mse(station)
    moments, weight = station.copy(), np.where(np.isnan(station[0]), np.nan, 0)
    if len(sites := np.flatnonzero(np.isfinite(regional_skew + design.regional_mse + weight))):
        some, start = floods.take(sites), station[:, sites]
        worth = some.design.skew_information(start) * station_mse[sites]
        weight[sites] = worth / (worth + design.regional_mse[sites])
        moments[:, sites] = some.solve(start, regional_skew[sites], weight[sites])
    return results | {
        "param_location": moments[0],
        "param_scale": np.sqrt(moments[1]),
        "param_shape": moments[2],
        "station_skew": station[2],
        "station_skew_mse": station_mse,
        "regional_skew_weight": weight,
        "status": np.where(status, status, flag(np.isnan(moments[0]), Status.INFEASIBLE)),
    }


def censor_low_outliers(years: Intervals[Array], options: Cells) -> tuple[Floods, dict[str, Array]]:
    """Give the floods as they are fitted, and the counts and the threshold of each site.

    ``options`` hold the `bulletin.OPTIONS`, and the ``least_flow`` at which the interval of an
    outlier starts.
    """
    is_exact = years.lower == years.upper
    least_exact = np.where(is_exact & years.is_gauged, years.upper, np.inf).min(axis=1)
    # A gauged year that is known to lie below all the others has its rank, and so is tested too.
    has_rank = years.is_gauged & (is_exact | (years.upper <= least_exact[:, None]))
    threshold = options["stated_outlier_threshold"].copy()
    is_tested = np.isnan(threshold)
    ranked = np.where(has_rank, years.upper, np.nan)[is_tested]
    threshold[is_tested], is_tested[is_tested] = low_outliers.find_threshold(ranked)
    least_positive = np.where(is_exact & (years.upper > 0), years.upper, np.inf).min(axis=1)
    has_free_zeros = (years.upper == 0).any(axis=1) & ~(threshold > 0)
    threshold = np.where(has_free_zeros, least_positive, threshold)[:, None]

    is_low, is_known = years.upper < threshold, ~np.isnan(years.upper)
    least_flow = np.minimum(options["least_flow"][:, None], threshold / 1e4)
    censored = replace(
        years,
        lower=np.where(is_low, least_flow, years.lower),
        upper=np.where(is_low, threshold, years.upper),
        seen_from=np.maximum(years.seen_from, threshold),
    )
    counts = {
        "n": np.count_nonzero(years.has_flood(), axis=1),
        "n_years": np.count_nonzero(is_known, axis=1),
        "n_low_outliers": np.count_nonzero(is_low, axis=1),
        "low_outlier_threshold": threshold[:, 0],
    }
    design = Design(
        counts["n_years"],
        _tally_unseen(censored),
        options["regional_skew_mse"],
        is_tested & (counts["n_low_outliers"] > 0),
    )
    lower, upper = _log(censored.lower), _log(censored.upper)
    intervals = Ranges.tally(lower, upper, lower < upper)
    return Floods(_exact_moments(lower, is_exact & ~is_low), intervals, design), counts


def _log(flows: Array) -> Array:
    return np.asarray(np.log(np.maximum(flows, 0)))


def _exact_moments(logs: Array, is_exact: Array) -> Array:
    count = np.count_nonzero(is_exact, axis=1)
    mean = np.where(is_exact, logs, 0).sum(axis=1) / count
    offsets = np.where(is_exact, logs - mean[:, None], 0)
    squares = offsets * offsets
    return np.array([count, mean, squares.sum(axis=1) / count, (squares * offsets).sum(1) / count])


def _tally_unseen(years: Intervals[Array]) -> Ranges:
    """List the ranges below and above the thresholds of perception."""
    everything = np.full(years.upper.shape, np.inf)
    lower = np.hstack([-everything, _log(years.seen_to)])
    upper = np.hstack([_log(years.seen_from), everything])
    return Ranges.tally(lower, upper, (lower < upper) & np.tile(~np.isnan(years.upper), 2))
