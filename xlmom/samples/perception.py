"""Values that are known only as intervals, and the thresholds at which they would have been seen.

The terms are those of Bulletin 17C (England and others 2019). Coordinates of the data declare what
is known of each year, and the limits of a call add to that.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np
import xarray as xr

from xlmom.core.choose import Data
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells

#: The ends of a value that is an interval. NaN at one end leaves it open.
LOWER, UPPER = "interval_lower", "interval_upper"
#: The floods of years without a gauge, and the level from which one would be known. A level of 0
#: marks a gauged year, which no historic period can claim.
HISTORIC, THRESHOLD = "historic_flow", "perception_threshold"
#: The values as they were read. Arithmetic leaves coordinates alone, so the others are brought to
#: the units of the values by the factor between the two.
AS_READ = "value_as_read"
DECLARATIONS = (LOWER, UPPER, HISTORIC, THRESHOLD, AS_READ)
#: The limits of censoring, each with the value at which it censors nothing.
OPEN_ENDS = {"censored_below": -np.inf, "censored_above": np.inf}

Column = TypeVar("Column", Array, xr.Variable)


@dataclass(frozen=True)
class Intervals(Generic[Column]):
    """What is known of each year at each site. Both ends are NaN where nothing is."""

    #: The ends of the value, which are equal if it is exact.
    lower: Column
    upper: Column
    #: The range within which a value would have been measured.
    seen_from: Column
    seen_to: Column
    #: False in the years of a historic period.
    is_gauged: Column

    def transform(self, rising: Callable[[Column], Column]) -> Self:
        """Give the intervals of a rising function of the values."""
        levels = ("lower", "upper", "seen_from", "seen_to")
        return replace(self, **{name: rising(getattr(self, name)) for name in levels})

    def has_flood(self) -> Column:
        """Mark the years that were gauged, or had a flood above their threshold."""
        return (self.lower <= self.upper) & (self.is_gauged | (self.lower > -np.inf))


def flag_declared_intervals(data: Data, dims: Sequence[Hashable]) -> xr.Variable | None:
    """Flag the sites of which more is declared than their values, or give None if none are."""
    is_declared = xr.Variable((), False)
    for name in (name for name in (LOWER, UPPER, THRESHOLD) if name in data.coords):
        column = data[name].variable
        marks = column > 0 if name == THRESHOLD else column.notnull()
        is_declared = is_declared | marks.any([dim for dim in dims if dim in marks.dims])
    if is_declared.chunks is None and not is_declared.any():
        return None
    bits: xr.Variable = flag(is_declared, Status.INTERVALS_UNUSED)
    return bits


def interval_of_year(year: Cells) -> Cells:
    """Give the fields of `Intervals`, and a ``value`` that stands for each gauged year.

    A year has its ``value``, and may have `DECLARATIONS` and `OPEN_ENDS`. Any ``stated_level``
    replaces the declared threshold, except where the year ``is_gauged``.
    """
    absent = np.full(len(year["value"]), np.nan)
    value, declared, low, high = (year.get(n, absent) for n in ("value", THRESHOLD, LOWER, UPPER))
    level = year.get("stated_level", declared)
    is_gauged = (declared == 0) | (np.isnan(declared) & (year.get("is_gauged", absent) == 1))
    is_historic = ~np.isnan(level) & ~is_gauged
    flood = np.where(np.isnan(value), year.get(HISTORIC, absent), value)
    value = np.where(is_historic, flood, np.where(declared > 0, np.nan, value))

    # A masked value takes an open interval with it. One with both ends needs no value.
    stands_alone = ~np.isnan(low + high) & ~(declared > 0)
    is_interval = ~np.isnan(np.fmin(low, high)) & (is_historic | stands_alone | ~np.isnan(value))
    lower = np.where(is_interval, np.fmax(low, -np.inf), value)
    upper = np.where(is_interval, np.fmin(high, np.inf), value)

    below = np.fmax(year.get("censored_below", absent), -np.inf)
    above = np.fmin(year.get("censored_above", absent), np.inf)
    # An interval with an open end shows that the gauge could not measure past the other.
    below = np.where(is_interval & (lower == -np.inf), np.maximum(upper, below), below)
    above = np.where(is_interval & (upper == np.inf), np.minimum(lower, above), above)
    below, above = np.where(is_historic, level, below), np.where(is_historic, np.inf, above)
    is_below = np.where(is_historic, ~(upper >= level), (upper <= below) & (below > -np.inf))
    is_above = (lower >= above) & (above < np.inf)
    lower = np.select([is_below, is_above], [-np.inf, above], lower)
    upper = np.select([is_below, is_above], [below, np.inf], upper)

    middle = np.select([lower == -np.inf, upper == np.inf], [upper, lower], (lower + upper) / 2)
    intervals = Intervals(lower, upper, below, above, ~is_historic)
    return vars(intervals) | {"value": np.where(is_historic, np.nan, middle)}


def factor_since_reading(values: Array, as_read: Array) -> Array:
    """Give the factor by which most of a site's values have changed, or NaN if there is none."""
    ratios = np.where(as_read != 0, values / as_read, np.nan)
    count = np.count_nonzero(~np.isnan(ratios), axis=1)
    median = np.sort(ratios, axis=1)[np.arange(len(count)), count // 2]
    agreeing = np.count_nonzero(np.abs(ratios / median[:, None] - 1) < 0.01, axis=1)
    return np.where((agreeing > count / 2) & (median > 0), median, np.nan)


def common_limits(years: Intervals[Array], least: Cells, extreme: int, has_dry: bool) -> Cells:
    """Find the `OPEN_ENDS` that hold all open intervals, and flag the sites that still lose some.

    A limit may cost exact values at the end that does not matter, up to half of them. It censors
    no less than that in ``least``, and with ``has_dry`` also the zeros.
    """
    exact = np.where(years.is_gauged & (years.lower == years.upper), years.lower, np.nan)
    count = np.count_nonzero(~np.isnan(exact), axis=1)
    is_unused, limits = years.lower < years.upper, {}
    for name, sign, near, far in (
        ("censored_below", 1, years.upper, years.lower),
        ("censored_above", -1, years.lower, years.upper),
    ):
        is_open = years.is_gauged & (far == OPEN_ENDS[name])
        limit = np.where(is_open, sign * near, -np.inf).max(axis=1)
        cost = np.count_nonzero(sign * exact < limit[:, None], axis=1)
        limit = np.where(cost <= (count / 2 if sign == extreme else 0), limit, -np.inf)
        limit = np.maximum(limit, sign * least.get(name, np.array(OPEN_ENDS[name])))
        is_unused &= ~(is_open & (sign * near <= limit[:, None]))
        limits[name] = sign * limit
    if has_dry:
        is_dry = (exact == 0).any(axis=1) & (limits["censored_below"] < 0)
        least_flow = np.fmin.reduce(np.where(exact > 0, exact, np.nan), axis=1)
        limits["censored_below"] = np.where(is_dry, least_flow, limits["censored_below"])
    is_unused |= ~years.is_gauged & ~np.isnan(years.upper)
    return limits | {"status": flag(is_unused.any(axis=1), Status.INTERVALS_UNUSED)}


def exceedance_positions(years: Intervals[Array]) -> Array:
    """Give the empirical chance of exceeding each flood of one site, and NaN in the other years.

    These are Hirsch and Stedinger's (1987) positions. Without thresholds they are Weibull's.
    """
    is_known, is_seen = ~np.isnan(years.upper), years.lower > -np.inf
    floods = np.where(years.upper < np.inf, (years.lower + years.upper) / 2, years.lower)
    positions, above, ceiling = np.full(len(floods), np.nan), 0.0, np.inf
    for threshold in np.unique([-np.inf, *years.seen_from[is_known]])[::-1]:
        between = np.flatnonzero(is_seen & (floods >= threshold) & (floods < ceiling))
        is_below = np.where(is_seen, floods < threshold, years.upper <= threshold)
        share = len(between) / max(len(between) + int(is_below.sum()), 1)
        ranks = np.arange(1, len(between) + 1) / (len(between) + 1)
        descending = between[np.argsort(-floods[between], kind="stable")]
        positions[descending] = above + (1 - above) * share * ranks
        above, ceiling = above + (1 - above) * share, threshold
        # Gauged years that are known only to lie below share the chance that is left.
        hidden = np.flatnonzero(years.is_gauged & ~is_seen & (years.upper == threshold))
        positions[hidden] = above + (1 - above) * np.arange(1, len(hidden) + 1) / (len(hidden) + 1)
    return positions
