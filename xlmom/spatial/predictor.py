"""The methods of interpolation, each with its errors at stations that are left out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.spatial.kriging import Kriging
from xlmom.spatial.stations import Stations, triangulate

# The spline solves one system of this order.
_MOST_FOR_SPLINE = 5000


class Predictor(NamedTuple):
    """A method of interpolation, fitted to the values of stations."""

    #: From places, as rows like the stations', to a value for each.
    predict: Callable[[Array], Array]
    #: Each station's value less what the others predict; NaN if they predict none.
    residuals: Array


def kriging(stations: Stations, values: Array) -> Predictor:
    """Krige values whose sampling errors are unknown, and so count as part of the nugget."""
    model = Kriging(stations, values, np.zeros(len(values)))
    return Predictor(lambda places: model.predict(places).mean, model.residuals)


def linear(stations: Stations, values: Array) -> Predictor:
    """Interpolate linearly over Delaunay's triangles, and give NaN outside them."""
    mesh = _required_triangles(stations)
    first, neighbours = mesh.vertex_neighbor_vertices
    residuals = np.full(len(values), np.nan)
    # Leaving a station out changes only the triangles that touch it.
    for i in np.setdiff1d(np.arange(len(values)), mesh.convex_hull):
        ring = neighbours[first[i] : first[i + 1]]
        if (hole := triangulate(mesh.points[ring])) is not None:
            weights = _barycentric(hole.points[hole.simplices], mesh.points[i])
            triangle = np.nan_to_num(weights.min(axis=1), nan=-np.inf).argmax()
            residuals[i] = values[i] - weights[triangle] @ values[ring[hole.simplices[triangle]]]

    def predict(places: Array) -> Array:
        xy = stations.project(places)
        triangle = mesh.find_simplex(xy, tol=1e-9)
        corners = mesh.simplices[triangle]
        means = (_barycentric(mesh.points[corners], xy[:, None]) * values[corners]).sum(axis=1)
        return np.where(triangle < 0, np.nan, np.clip(means, values.min(), values.max()))

    return Predictor(predict, residuals)


def inverse_distance(stations: Stations, values: Array) -> Predictor:
    """Weigh the eight nearest stations by their inverse squared distance (Shepard 1968)."""
    return _weighted_mean(stations, values, 8, lambda km: np.maximum(km, 1e-9) ** -2)


def barnes(stations: Stations, values: Array) -> Predictor:
    """Make one pass of Barnes (1964), over the 32 nearest stations."""
    kappa = barnes_scale(stations.spacing())

    def weigh(km: Array) -> Array:
        return np.exp((km.min(axis=1, keepdims=True) ** 2 - km**2) / kappa)

    return _weighted_mean(stations, values, 32, weigh)


def barnes_scale(spacing: float) -> float:
    """Give κ of the weight exp(−r² / κ) (Koch, desJardins and Kocin 1983)."""
    return 5.052 * (2 * spacing / np.pi) ** 2


def spline(stations: Stations, values: Array) -> Predictor:
    """Lay a thin-plate spline through the values (Duchon 1977)."""
    count, knots = len(values), _required_triangles(stations).points
    if count > _MOST_FOR_SPLINE:
        raise InputError(
            f"A spline takes up to {_MOST_FOR_SPLINE:,} stations. Use "
            f"{option('method', 'kriging')}.",
            "method",
        )
    size = np.abs(knots).max()

    def basis(rows: Array) -> Array:
        xy = stations.project(rows) / size
        r = cdist(xy, knots / size)
        return np.c_[special.xlogy(r * r, r), np.ones(len(rows)), xy]

    system = basis(stations.rows)
    inverse = linalg.pinvh(np.r_[system, np.c_[system[:, count:].T, np.zeros((3, 3))]], rtol=1e-14)
    weights = inverse[:, :count] @ (values - values.mean())

    def predict(places: Array) -> Array:
        batches = np.array_split(places, 1 + len(places) * count // 2**21)
        return np.concatenate([basis(batch) @ weights for batch in batches]) + values.mean()

    # Leaving a station out needs no new solution (Dubrule 1983), but three must remain.
    return Predictor(predict, weights[:count] / (np.diag(inverse)[:count] if count > 3 else np.nan))


METHODS = {
    method.__name__: method for method in (kriging, linear, inverse_distance, barnes, spline)
}


def _required_triangles(stations: Stations) -> Delaunay:
    if stations.triangles is None:
        raise InputError(
            "This needs values at three or more stations that are not in a line. With fewer, "
            f"use {option('method', 'inverse_distance')}.",
            "method",
        )
    return stations.triangles


def _barycentric(corners: Array, point: Array) -> Array:
    """Give a point's barycentric coordinates in triangles × 3 corners × 2 coordinates."""
    a, b = (np.roll(corners, turn, axis=1) - point for turn in (1, 2))
    areas = a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    return areas / areas.sum(axis=1, keepdims=True)


def _weighted_mean(
    stations: Stations, values: Array, count: int, weigh: Callable[[Array], Array]
) -> Predictor:
    """Average the ``count`` nearest stations, with weights that follow from their distances."""

    @np.errstate(invalid="ignore")
    def mean(rows: Array, leave_out: bool = False) -> Array:
        ranks = np.arange(min(count + leave_out, len(values))) + 1
        km, neighbours = stations.tree.query(rows[:, :3], ranks)
        if leave_out:
            km[neighbours == np.arange(len(values))[:, None]] = np.inf
        weights = weigh(km)
        return (weights * values[neighbours]).sum(axis=1) / weights.sum(axis=1)

    return Predictor(mean, values - mean(stations.rows, leave_out=True))
