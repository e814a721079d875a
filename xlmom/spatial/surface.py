"""The atlas of one problem, on arrays: a kriged index value, a smooth growth curve, and bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.spatial.gauges import Gauges
from xlmom.spatial.growth import Curve, GrowthCurves
from xlmom.spatial.kriging import Kriging, Regression
from xlmom.spatial.stations import Stations, fading_weights, find_nearest

_FEWEST_VALUES, _PLACES_AT_ONCE = 4, 2**15
# What a station's status says of its own levels is not passed on. What it says of its curve is.
_NOT_PASSED_ON = int(FAULTS | Status.IMPOSSIBLE_LEVEL | Status.BELOW_THRESHOLD)
# A station's variance is blended with that of its _NEIGHBOURS, which counts as _BORROWED_YEARS.
# None of theirs counts for more than _OUTLYING times their median.
_NEIGHBOURS, _BORROWED_YEARS, _OUTLYING = 12, 20, 5
_CLOSEST, _ROUNDS = 3, 20


@dataclass(frozen=True)
class Settings:
    """What holds for all the problems of an atlas."""

    spherical: bool
    level: float
    by_region: bool
    common_period: bool
    radius_km: float | None
    #: The column of `Gauges.rows` that holds the logarithm of the catchment area, if one does.
    area_column: int | None
    #: The difference in each of `Gauges.traits` that counts as 1; NaN for its standard deviation.
    trait_scales: tuple[float, ...]


class Places(NamedTuple):
    """Places as `Gauges` describes stations. Without a region, each is in its nearest station's."""

    rows: Array
    traits: Array
    fill_variance: Array
    region: Array | None

    def select(self, which: Array) -> "Places":
        """Give some of the places."""
        region = None if self.region is None else self.region[which]
        return Places(self.rows[which], self.traits[which], self.fill_variance[which], region)


class Levels(NamedTuple):
    """The results at each place. All but the last two have the periods as a last axis."""

    estimate: Array
    lower: Array
    upper: Array
    rmse: Array
    status: Array
    index_value: Array
    index_rmse: Array

    @classmethod
    def missing(cls, places: int, periods: int, status: Status) -> "Levels":
        """Give NaN everywhere, with this status."""
        estimate, lower, upper, rmse = np.full((4, places, periods), np.nan)
        bits = np.full((places, periods), status, STATUS_TYPE)
        return cls(estimate, lower, upper, rmse, bits, *np.full((2, places), np.nan))

    def put(self, where: Array, levels: "Levels") -> None:
        """Overwrite the results at some of the places."""
        for target, values in zip(self, levels, strict=True):
            target[where] = values


class Surface:
    """The model that gives return levels at any place, fitted to the usable stations.

    Levels are multiples of the index value if the quantity has a true zero, and else sums with it.
    ``by_ratio=False`` makes them sums in any case.
    """

    def __init__(self, gauges: Gauges, settings: Settings, by_ratio: bool = True) -> None:
        self.gauges = gauges = gauges.select(gauges.usable)
        self._settings, self._stations = settings, Stations(gauges.rows, settings.spherical)
        positive = (gauges.index > 0).all() and not (gauges.values[~gauges.nonnegative] < 0).any()
        self.by_ratio = bool(by_ratio and gauges.has_true_zero.all() and positive)
        variance, shared, period_bias, remaining = self._sampling_errors()
        #: The stations' index values, as logarithms if ``by_ratio``.
        self.index = (np.log(gauges.index) if self.by_ratio else gauges.index) - period_bias
        #: The part of their sampling variance that the stations do not share.
        self.noise = variance * remaining * (1 - shared)
        self._shared_variance = variance * remaining * shared
        self.kriging = Kriging(
            self._stations,
            self.index - self._log_area(gauges.rows),
            self.noise + gauges.fill_variance,
        )
        probability = (1 + settings.level) / 2
        normal = special.ndtri(probability)
        self._curves = GrowthCurves(gauges, variance, shared, self.by_ratio, normal)
        scales = np.array(settings.trait_scales)
        self._trait_scales = np.where(np.isnan(scales), gauges.traits.std(axis=0), scales) + 1e-12
        freedom = len(self.index) - gauges.rows.shape[1] + 2
        #: Student's deviate for the index value, since its variance is an estimate too.
        self.deviate = special.stdtrit(freedom, probability)
        # Joined with the curve's error, that uncertainty counts for less (Satterthwaite 1946).
        self._level_deviate = special.stdtrit(2 * freedom, probability)

    def predict(self, places: Places) -> Levels:
        """Give the levels and their bounds at the places, or NaN with the reason."""
        levels = Levels.missing(len(places.rows), self.gauges.levels.shape[1], Status.NO_DATA)
        known = np.isfinite(places.rows.sum(axis=1) + places.traits.sum(axis=1))
        if places.region is not None:
            gauged = np.isin(places.region, self.gauges.region)
            levels.status[known & ~gauged], known = Status.NO_REGION, known & gauged
        levels.status[known], positions = Status.FAR_FROM_STATIONS, np.flatnonzero(known)
        for start in range(0, len(positions), _PLACES_AT_ONCE):
            batch = positions[start : start + _PLACES_AT_ONCE]
            km, neighbours = self._stations.nearest(places.rows[batch], self._curves.neighbours)
            near = self._stations.reaches(km[:, 0], self._settings.radius_km)
            if near.any():
                batch = batch[near]
                levels.put(batch, self._levels_at(places.select(batch), km[near], neighbours[near]))
        return levels

    def explain(self, place: Places) -> tuple[Regression, Array]:
        """Give the regression of one place's index value, and each station's share in its curve."""
        regression, column = self.kriging.explain(place.rows[0]), self._settings.area_column
        if self.by_ratio and column is not None:
            regression.slopes[column - 3] += 1  # flows were kriged per unit of area
        nearest = self._stations.nearest(place.rows, self._curves.neighbours)
        return regression, self._curve_weights(place, *nearest).toarray()[0]

    def _levels_at(self, places: Places, km: Array, neighbours: Array) -> Levels:
        kriged = self.kriging.predict(places.rows, (km, neighbours))
        weights = self._curve_weights(places, km, neighbours)
        # No interpolation sees the error that all the stations nearby share.
        variance = np.maximum(kriged.variance, 0) + weights @ self._shared_variance
        error = np.sqrt(variance + places.fill_variance)
        index = np.exp(kriged.mean + self._log_area(places.rows)) if self.by_ratio else kriged.mean
        join = _multiply if self.by_ratio else _add
        growth = self._curves.average(weights)
        curve = join(index[:, None], error[:, None], growth, self._level_deviate)
        first_neighbour = weights.indices[weights.indptr[:-1]]
        status = self.gauges.status[first_neighbour] & ~_NOT_PASSED_ON
        status |= flag(~self._stations.surrounds(places.rows), Status.OUTSIDE_GAUGED_RANGE)[:, None]
        status |= flag(np.isnan(curve.estimate), Status.BELOW_THRESHOLD)
        return Levels(*curve, status, index, error * index if self.by_ratio else error)

    def _log_area(self, rows: Array) -> Array | float:
        """Give what is taken from a log flow to krige it per unit of area.

        The area is also a drift, so the stations set its exponent. Where their areas are too alike
        for that, the exponent shrinks to 1 and not to 0.
        """
        column = self._settings.area_column
        return rows[:, column] if self.by_ratio and column is not None else 0.0

    def _curve_weights(self, places: Places, km: Array, neighbours: Array) -> sparse.csr_array:
        """Weigh the curves of the most alike stations, or of the nearest in the place's region."""
        gauges, curves = self.gauges, self._curves
        if places.traits.size:
            tree = KDTree(gauges.traits / self._trait_scales)
            traits = places.traits / self._trait_scales
            return curves.weigh(*find_nearest(tree, traits, curves.neighbours))
        if not self._settings.by_region:
            return curves.weigh(km, neighbours)
        regions = gauges.region[neighbours[:, 0]] if places.region is None else places.region
        weights, order = [], []
        for label in np.unique(regions):
            members, inside = np.flatnonzero(gauges.region == label), regions == label
            km, ranks = Stations(gauges.rows[members]).nearest(
                places.rows[inside], curves.neighbours
            )
            weights.append(curves.weigh(km, members[ranks]))
            order.append(np.flatnonzero(inside))
        return sparse.vstack(weights, format="csr")[np.argsort(np.concatenate(order))]

    def _sampling_errors(self) -> tuple[Array, Array, Array, Array]:
        """Give the results of `_variance_of_means` and `_period_bias` for every station."""
        gauges, count = self.gauges, len(self.gauges.index)
        variance = np.nan_to_num(gauges.index_rmse / (gauges.index if self.by_ratio else 1)) ** 2
        shared, bias, remaining = np.zeros(count), np.zeros(count), np.ones(count)
        recorded = np.isfinite(gauges.values).sum(axis=1) >= _FEWEST_VALUES
        if recorded.sum() >= 2:
            values, stations = gauges.values[recorded], Stations(gauges.rows[recorded])
            mean = np.nanmean(values, axis=1, keepdims=True)
            anomalies = values / mean - 1 if self.by_ratio else values - mean
            km, neighbours = _other_stations(stations)
            variance[recorded], shared[recorded] = _variance_of_means(anomalies, neighbours)
            if self._settings.common_period:
                bias[recorded], remaining[recorded] = _period_bias(anomalies, km, neighbours)
        return variance, shared, bias, remaining


def _add(index: Array, error: Array, growth: Curve, deviate: float) -> Curve:
    """Add a curve to index values. Each side's errors add in squares (Zou and Donner 2008)."""
    level, limits = index + growth.estimate, (growth.lower, growth.upper)
    down, up = (np.hypot(end - growth.estimate, deviate * error) for end in limits)
    return Curve(level, level - down, level + up, np.hypot(growth.rmse, error))


def _multiply(index: Array, error: Array, growth: Curve, deviate: float) -> Curve:
    """Multiply a curve by index values, adding the errors of their logarithms in squares.

    A growth factor or a bound that is not positive has no logarithm, and keeps the curve's bound.
    """
    factor, limits = growth.estimate, []
    for sign, end in (-1, growth.lower), (1, growth.upper):
        positive = (end > 0) & (factor > 0)
        ratio = np.divide(end, factor, out=np.ones_like(end), where=positive)
        width = np.sqrt(np.log(ratio) ** 2 + (deviate * error) ** 2)
        limits.append(index * np.where(positive, factor * np.exp(sign * width), end))
    rmse = np.sqrt(growth.rmse**2 + (factor * error) ** 2)
    return Curve(index * factor, limits[0], limits[1], index * rmse)


def _other_stations(stations: Stations) -> tuple[Array, Array]:
    """Give `Stations.nearest` for the stations themselves, each without itself."""
    km, neighbours = stations.nearest(stations.points, _NEIGHBOURS + 1)
    itself = neighbours == np.arange(len(neighbours))[:, None]
    return km[:, 1:], np.where(itself, neighbours[:, :1], neighbours)[:, 1:]


def _variance_of_means(anomalies: Array, neighbours: Array) -> tuple[Array, Array]:
    """Give the variance of each station's mean, and the share of it that nearby stations have too.

    ``anomalies`` are stations × years, about each station's mean, with NaN in gaps.
    """
    count, filled = np.isfinite(anomalies).sum(axis=1), np.nan_to_num(anomalies)
    squares = (filled**2).sum(axis=1)
    nearby = (squares / np.maximum(count - 1, 1))[neighbours]
    usual = np.minimum(nearby, _OUTLYING * np.median(nearby, axis=1, keepdims=True)).mean(axis=1)
    variance = (squares + _BORROWED_YEARS * usual) / (count - 1 + _BORROWED_YEARS) / count
    # Two means correlate as their values do, times their overlap (Stedinger and Tasker 1985).
    normalised = filled / np.sqrt(np.maximum(squares, 1e-300))[:, None]
    pairs = [(normalised * normalised[other]).sum(axis=1) for other in neighbours.T[:_CLOSEST]]
    return variance, np.clip(np.mean(pairs, axis=0)[neighbours].mean(axis=1), 0, 0.9)


def _period_bias(anomalies: Array, km: Array, neighbours: Array) -> tuple[Array, Array]:
    """Give how far each mean lies above that of all years, and the share of variance that stays.

    A station's years are regressed on its neighbours' mean in the same years, as in the record
    extension of Matalas and Jacobs (1964). Their records are short too, so this goes in rounds.
    """
    weights, present = fading_weights(km, softness=0.5), np.isfinite(anomalies)
    filled, count = np.nan_to_num(anomalies), present.sum(axis=1)

    def sum_over_neighbours(values: Array) -> Array:
        return np.einsum("ij,ijk->ik", weights, values[neighbours])

    # A year that few neighbours saw is drawn towards the usual.
    seen = sum_over_neighbours(present)
    total, years = seen + weights.mean(axis=1, keepdims=True), np.maximum((seen > 0).sum(axis=1), 1)
    bias = np.zeros(len(count))
    for _ in range(_ROUNDS):
        nearby = sum_over_neighbours(present * (filled + bias[:, None])) / total
        in_recorded_years = (nearby * present).sum(axis=1) / count
        centred = (nearby - in_recorded_years[:, None]) * present
        cross, square = (centred * filled).sum(), max((centred**2).sum(), 1e-300)
        slope = np.clip(cross / square, 0, 1)
        bias = slope * (in_recorded_years - nearby.sum(axis=1) / years)
    explained = slope * cross / max((filled**2).sum(), 1e-300)
    return bias, 1 - explained * np.maximum(1 - count / years, 0)
