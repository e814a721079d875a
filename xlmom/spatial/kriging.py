"""Kriging with external drift, of values whose sampling errors may differ between stations.

The field is a level, a slope on each attribute, a correlated part and a nugget. All their variances
come from the likelihood, so the slope on an attribute that explains nothing shrinks to none.
A large network is cut into overlapping patches, each with its own model, which are blended.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist
from threadpoolctl import ThreadpoolController

from xlmom.core.types import Array
from xlmom.spatial.stations import Stations, fading_weights

# These bound the cost, which grows as the cube of a patch's stations. A network of up to _WHOLE is
# one patch. Else a patch has up to _CORE stations and the _RIM nearest of each, and a place blends
# the patches of its _BLENDED nearest stations.
_WHOLE, _CORE, _RIM, _BLENDED = 200, 100, 32, 6
_PLACES_AT_ONCE = 512
# So far above the standardised values' variance of 1 that the likelihood is the restricted one.
_VARIANCE_OF_LEVEL = 100.0

# Normal priors keep a small network from settling on an extreme `Covariance`. They are of the
# logarithms, but for the smoothness. tools/tune_atlas.py derives their centres and widths.
USUAL_SILL, SILL_WIDTH = 0.5, 2
USUAL_RANGE, RANGE_WIDTH = 0.2, 1.5
USUAL_NUGGET, NUGGET_WIDTH = 0.1, 2.5
USUAL_SMOOTHNESS, SMOOTHNESS_WIDTH = 0.3, 0.5
USUAL_SLOPE_VARIANCE, SLOPE_WIDTH = 0.001, 3


class Prediction(NamedTuple):
    """The kriged value at each place."""

    mean: Array
    #: Of the true value about the mean, without any sampling error.
    variance: Array


class Regression(NamedTuple):
    """The kriged value at one place, as a regression and a correction from the stations nearby."""

    intercept: float
    slopes: Array
    slope_errors: Array
    #: Those of the stations' residuals from the regression. They add up to less than 1 far away.
    weights: Array
    correction: float


class Covariance(NamedTuple):
    """The model of a patch, for standardised values and distances as shares of the patch's size."""

    sill: float
    range: float
    nugget: float
    #: From 0 for the exponential correlation to 1 for Matérn's of order 3/2.
    smoothness: float
    slope_variances: Array

    @classmethod
    def from_vector(cls, parameters: Array) -> "Covariance":
        """Read the fields in their order. All but the smoothness are logarithms."""
        sill, correlation_range, nugget = np.exp(parameters[:3])
        return cls(sill, correlation_range, nugget, parameters[3], np.exp(parameters[4:]))

    def at_distance(self, distance: Array) -> Array:
        """Give the covariances of the correlated part."""
        steps = distance * (-1 / self.range)
        covariance = np.exp(steps)
        steps *= -self.sill * self.smoothness  # in place, since a map spends its time here
        steps += self.sill
        covariance *= steps
        return covariance

    def between(self, distance: Array, attributes: Array, others: Array) -> Array:
        """Give the covariances between two sets of places, without the nugget."""
        covariance = self.at_distance(distance)
        covariance += attributes * self.slope_variances @ others.T + _VARIANCE_OF_LEVEL
        return covariance

    def of_stations(self, distance: Array, attributes: Array, noise: Array) -> Array:
        """Give the covariance matrix of the stations' values."""
        return self.between(distance, attributes, attributes) + np.diag(noise + self.nugget)


class Patch:
    """The kriging of stations that are solved together, under one `Covariance`."""

    def __init__(self, rows: Array, values: Array, noise: Array) -> None:
        distance = cdist(rows[:, :3], rows[:, :3])
        self._size = distance.max() or 1.0
        self._points = rows[:, :3] / self._size
        self._centre, spread = rows[:, 3:].mean(axis=0), rows[:, 3:].std(axis=0)
        self._spread = np.where(np.ptp(rows[:, 3:], axis=0) > 0, spread, np.inf)
        self._level, self._scale = values.mean(), np.sqrt(values.var() + noise.mean()) or 1.0
        self._attributes = self._standardise(rows)
        layout = distance / self._size, self._attributes, noise / self._scale**2
        scores = (values - self._level) / self._scale
        self.covariance = _fit_covariance(scores, *layout)
        root = linalg.cholesky(self.covariance.of_stations(*layout), lower=True)
        self._whitener = linalg.solve_triangular(root, np.eye(len(root)), lower=True).T
        self._white_scores, self._noise = scores @ self._whitener, layout[2]

    def predict(self, places: Array) -> Prediction:
        """Krige the value at each place."""
        mean, variance = np.empty((2, len(places)))
        model = self.covariance
        for start in range(0, len(places), _PLACES_AT_ONCE):
            batch = slice(start, start + _PLACES_AT_ONCE)
            attributes = self._standardise(places[batch])
            distance = cdist(places[batch, :3] / self._size, self._points)
            white = model.between(distance, attributes, self._attributes) @ self._whitener
            mean[batch] = white @ self._white_scores
            explained = np.einsum("ij,ij->i", white, white)
            variance[batch] = attributes**2 @ model.slope_variances - explained
        variance += model.sill + model.nugget + _VARIANCE_OF_LEVEL
        return Prediction(self._level + self._scale * mean, self._scale**2 * variance)

    def explain(self, place: Array) -> Regression:
        """Split the prediction at one place into its parts (Cressie 1993, section 3.4.5)."""
        model, dual = self.covariance, self._whitener @ self._white_scores
        prior, to_units = model.slope_variances, self._scale / self._spread
        slopes = prior * (dual @ self._attributes) * to_units
        variances = prior - prior**2 * ((self._attributes.T @ self._whitener) ** 2).sum(axis=1)
        level = self._level + self._scale * _VARIANCE_OF_LEVEL * dual.sum()
        points = np.vstack([place[:3] / self._size, self._points])
        correlated = model.at_distance(cdist(points, self._points))
        weights = linalg.solve(correlated[1:] + np.diag(self._noise + model.nugget), correlated[0])
        errors = np.sqrt(variances.clip(min=0)) * to_units
        correction = self._scale * correlated[0] @ dual
        return Regression(level - slopes @ self._centre, slopes, errors, weights, correction)

    def residuals(self) -> Array:
        """Give each value less what the others predict under the same model (Dubrule 1983)."""
        return self._scale * (self._whitener @ self._white_scores) / (self._whitener**2).sum(axis=1)

    def _standardise(self, rows: Array) -> Array:
        return (rows[:, 3:] - self._centre) / self._spread


class Kriging:
    """The kriging of a network of any size. ``noise`` is each value's sampling variance."""

    def __init__(self, stations: Stations, values: Array, noise: Array) -> None:
        self._stations, self._patch_of = stations, np.zeros(len(values), np.intp)
        self._patches, self._members = [], []
        #: Each station's value less what the other stations predict.
        self.residuals = np.empty(len(values))
        everyone = np.arange(len(values))
        cores = [everyone] if len(values) <= _WHOLE else _split(stations.points, everyone)
        for number, core in enumerate(cores):
            rim = stations.tree.query(stations.points[core], min(_RIM, len(values)))[1]
            members = np.union1d(core, rim)
            # On matrices this small, the threads of NumPy and SciPy only get in each other's way.
            with _thread_pools().limit(limits=1, user_api="blas"):
                patch = Patch(stations.rows[members], values[members], noise[members])
            self._patches.append(patch)
            self._members.append(members)
            self._patch_of[core] = number
            self.residuals[core] = patch.residuals()[np.searchsorted(members, core)]

    def predict(self, places: Array, nearest: tuple[Array, Array] | None = None) -> Prediction:
        """Krige the value at each place. ``nearest`` saves a search for six or more stations."""
        if len(self._patches) == 1:
            return self._patches[0].predict(places)
        patches, weights = self._weigh_patches(places, nearest)
        blend = np.zeros((2, len(places)))
        for number in np.flatnonzero(np.bincount(patches.ravel())):
            share = np.einsum("ij,ij->i", weights, patches == number)
            reached = np.flatnonzero(share)
            blend[:, reached] += share[reached] * self._patches[number].predict(places[reached])
        return Prediction(*blend)

    def explain(self, place: Array) -> Regression:
        """Give the parts of the prediction at one place, with a weight for every station."""
        (patches,), (shares,) = self._weigh_patches(place[None], None)
        parts = []
        for number in patches:
            part, weights = self._patches[number].explain(place), np.zeros(len(self.residuals))
            weights[self._members[number]] = part.weights
            parts.append(part._replace(weights=weights))
        return Regression(*(shares @ np.array(field) for field in zip(*parts, strict=True)))

    def _weigh_patches(
        self, places: Array, nearest: tuple[Array, Array] | None
    ) -> tuple[Array, Array]:
        """Give the patches of each place's nearest stations, and their shares in its blend."""
        km, neighbours = nearest or self._stations.nearest(places, _BLENDED)
        weights = fading_weights(km[:, : _BLENDED + 1], softness=0.1)
        return self._patch_of[neighbours[:, :_BLENDED]], weights / weights.sum(axis=1)[:, None]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _split(points: Array, members: Array) -> Iterator[Array]:
    """Halve the stations across their longest axis, until each part can be a patch's core."""
    if len(members) <= _CORE:
        yield members
        return
    centred = points[members] - points[members].mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    for half in np.array_split(members[np.lexsort([*centred.T, centred @ axis])], 2):
        yield from _split(points, half)


def _fit_covariance(scores: Array, distance: Array, attributes: Array, noise: Array) -> Covariance:
    """Find the most probable model under the likelihood and the priors."""
    count = attributes.shape[1]
    logs = np.log([USUAL_SILL, USUAL_RANGE, USUAL_NUGGET, *[USUAL_SLOPE_VARIANCE] * count])
    centre = np.insert(logs, 3, USUAL_SMOOTHNESS)
    width = np.array(
        [SILL_WIDTH, RANGE_WIDTH, NUGGET_WIDTH, SMOOTHNESS_WIDTH, *[SLOPE_WIDTH] * count]
    )
    limits = [(-12, 5), (-8, 2), (-12, 2), (0, 1), *[(-12, 4)] * count]

    def cost(parameters: Array) -> tuple[float, Array]:
        """Give twice the negative log posterior, and its gradient (Mardia and Marshall 1984)."""
        model = Covariance.from_vector(parameters)
        root = linalg.cholesky(model.of_stations(distance, attributes, noise), check_finite=False)
        upper = linalg.lapack.dpotri(root)[0]
        inverse = upper + np.triu(upper, 1).T
        weights = inverse @ scores
        sensitivity = inverse - np.outer(weights, weights)
        steps = distance / model.range
        exponential = model.sill * np.exp(-steps) * sensitivity
        first, second = np.vdot(exponential, steps), np.vdot(exponential, steps**2)
        gradient = [
            exponential.sum() + model.smoothness * first,
            (1 - model.smoothness) * first + model.smoothness * second,
            model.nugget * np.trace(sensitivity),
            first,
            *model.slope_variances * np.einsum("ij,ij->j", attributes, sensitivity @ attributes),
        ]
        deviates = (parameters - centre) / width
        value = 2 * np.log(np.diag(root)).sum() + scores @ weights + deviates @ deviates
        return value, gradient + 2 * deviates / width

    # From a small slope the gradient would be too flat to find an attribute that matters.
    start = np.r_[centre[:4], np.full(count, np.log(0.1))]
    best = optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=limits, options={"gtol": 0.02}
    )
    return Covariance.from_vector(best.x)
