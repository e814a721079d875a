"""The atlas of one problem, on arrays: a kriged index value, a smooth growth curve, and bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.spatial.gauges import Gauges
from xlmom.spatial.growth import Curves, Growth
from xlmom.spatial.kriging import Kriging
from xlmom.spatial.records import Errors, errors_of_means, to_common_period
from xlmom.spatial.stations import Stations

#: Stations at different places, and one more for each attribute.
FEWEST = 5
_FEWEST_VALUES, _PLACES_AT_ONCE = 4, 2**15
# What a station's status says of its own levels is not passed on. What it says of its curve is.
_NOT_PASSED_ON = int(FAULTS | Status.IMPOSSIBLE_LEVEL | Status.BELOW_THRESHOLD)


@dataclass(frozen=True)
class Settings:
    spherical: bool
    level: float
    by_region: bool = False
    common_period: bool = False


class Found(NamedTuple):
    """For each place. All but the last two have the periods as a last axis."""

    estimate: Array
    lower: Array
    upper: Array
    rmse: Array
    status: Array
    index_value: Array
    index_rmse: Array

    @classmethod
    def nothing(cls, places: int, periods: int, status: Status) -> "Found":
        estimate, lower, upper, rmse = np.full((4, places, periods), np.nan)
        bits = np.full((places, periods), status, STATUS_TYPE)
        return cls(estimate, lower, upper, rmse, bits, *np.full((2, places), np.nan))


def places_in(gauges: Gauges) -> int:
    """How many different places the usable stations have."""
    return len(np.unique(gauges.rows[gauges.usable, :3].round(3), axis=0))


def are_enough(gauges: Gauges) -> bool:
    return places_in(gauges) >= FEWEST + gauges.rows.shape[1] - 3


class Surface:
    def __init__(self, gauges: Gauges, settings: Settings, by_ratio: bool = True) -> None:
        """Without ``by_ratio``, levels are sums even where they could be multiples."""
        self.gauges = gauges = gauges.taken(gauges.usable)
        self._settings, self._stations = settings, Stations(gauges.rows, settings.spherical)
        positive = (gauges.index > 0).all() and not (gauges.values[~gauges.nonnegative] < 0).any()
        self.by_ratio = bool(by_ratio and gauges.by_ratio.all() and positive)
        errors, excess, left = self._errors()
        #: At the stations, in the scale in which it is kriged, with its own sampling variance.
        self.index, self.noise = self.linked(gauges.index) - excess, errors.own * left
        self._shared = errors.variance * errors.shared * left
        self._kriging = Kriging(self._stations, self.index, self.noise + gauges.doubt)
        tail = (1 + settings.level) / 2
        self._curves = Curves(gauges, errors, self.by_ratio, special.ndtri(tail))
        #: Student's, since the variances are estimates too.
        self.deviate = special.stdtrit(freedom := len(self.index) - gauges.rows.shape[1] + 2, tail)
        # Joined with the curve's error, that uncertainty counts for less (Satterthwaite 1946).
        self._joined = special.stdtrit(2 * freedom, tail)

    def linked(self, index: Array) -> Array:
        return np.log(index) if self.by_ratio else index

    def at(self, rows: Array, doubt: Array, region: Array | None = None) -> Found:
        """``region`` labels the places. Without it, each lies in its nearest station's."""
        found = Found.nothing(len(rows), self.gauges.levels.shape[1], Status.NO_DATA)
        known = np.isfinite(rows.sum(axis=1))
        if region is not None:
            gauged = np.isin(region, self.gauges.region)
            found.status[known & ~gauged], known = Status.NO_REGION, known & gauged
        places = np.flatnonzero(known)
        for start in range(0, len(places), _PLACES_AT_ONCE):
            part = places[start : start + _PLACES_AT_ONCE]
            own = self._at(rows[part], doubt[part], None if region is None else region[part])
            for whole, values in zip(found, own, strict=True):
                whole[part] = values
        return found

    def kriged_variance(self, rows: Array) -> Array:
        """About what a station there would measure in the same years, less its own noise."""
        return self._kriging.predict(rows, *self._nearest(rows)).variance

    def _nearest(self, rows: Array) -> tuple[Array, Array]:
        return self._stations.nearest(rows, self._curves.neighbours)

    def _at(self, rows: Array, doubt: Array, region: Array | None) -> Found:
        km, near = self._nearest(rows)
        kriged = self._kriging.predict(rows, km, near)
        if self._settings.by_region:
            own = self.gauges.region[near[:, 0]] if region is None else region
            weights = self._within_regions(rows, own)
        else:
            weights = self._curves.weights(km, near)
        # No interpolation sees the error that all the stations nearby share.
        spread = np.sqrt(np.maximum(kriged.variance, 0) + weights @ self._shared + doubt)
        index = np.exp(kriged.mean) if self.by_ratio else kriged.mean
        join = _multiplied if self.by_ratio else _added
        levels = join(index[:, None], spread[:, None], self._curves.mean(weights), self._joined)
        stations = self._stations
        outside = ~(stations.spans_attributes(rows) & stations.encloses(rows))
        status = self.gauges.status[weights.indices[weights.indptr[:-1]]] & ~_NOT_PASSED_ON
        status |= flag(outside, Status.OUTSIDE_GAUGED_RANGE)[:, None]
        status |= flag(np.isnan(levels.estimate), Status.BELOW_THRESHOLD)
        return Found(*levels, status, index, spread * index if self.by_ratio else spread)

    def _within_regions(self, rows: Array, region: Array) -> sparse.csr_array:
        parts, order = [], []
        for label in np.unique(region):
            members, takers = (np.flatnonzero(own == label) for own in (self.gauges.region, region))
            stations = Stations(self.gauges.rows[members])
            km, near = stations.nearest(rows[takers], self._curves.neighbours)
            parts.append(self._curves.weights(km, members[near]))
            order.append(takers)
        return sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(order))]

    def _errors(self) -> tuple[Errors, Array, Array]:
        """Also what `to_common_period` gives, or what stands for no correction."""
        gauges, count = self.gauges, len(self.gauges.index)
        unit = gauges.index if self.by_ratio else np.ones(count)
        errors = Errors(np.nan_to_num(gauges.index_rmse / unit) ** 2, np.zeros(count))
        excess, left = np.zeros(count), np.ones(count)
        recorded = np.isfinite(gauges.values).sum(axis=1) >= _FEWEST_VALUES
        if recorded.sum() >= 2:
            values, stations = gauges.values[recorded], Stations(gauges.rows[recorded])
            mean = np.nanmean(values, axis=1, keepdims=True)
            anomalies = values / mean - 1 if self.by_ratio else values - mean
            errors.variance[recorded], errors.shared[recorded] = errors_of_means(
                stations, anomalies
            )
            if self._settings.common_period:
                excess[recorded], left[recorded] = to_common_period(stations, anomalies)
        return errors, excess, left


def _added(index: Array, spread: Array, growth: Growth, deviate: float) -> Growth:
    """Each side's errors add in squares (Zou and Donner 2008)."""
    level = index + growth.estimate
    down, up = (np.hypot(end - growth.estimate, deviate * spread) for end in growth[1:3])
    return Growth(level, level - down, level + up, np.hypot(growth.rmse, spread))


def _multiplied(index: Array, spread: Array, growth: Growth, deviate: float) -> Growth:
    """As `_added`, in logarithms. A factor that is not positive keeps the curve's own bound."""
    factor, ends = growth.estimate, []
    for sign, end in (-1, growth.lower), (1, growth.upper):
        positive = (end > 0) & (factor > 0)
        ratio = np.divide(end, factor, out=np.ones_like(end), where=positive)
        reach = np.sqrt(np.log(ratio) ** 2 + (deviate * spread) ** 2)
        ends.append(index * np.where(positive, factor * np.exp(sign * reach), end))
    rmse = np.sqrt(growth.rmse**2 + (factor * spread) ** 2)
    return Growth(index * factor, ends[0], ends[1], index * rmse)
