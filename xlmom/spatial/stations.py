"""The geometry of a network: which stations are near a place, and which places they surround.

Stations and places are rows of three Cartesian coordinates in kilometres, then any attributes.
"""

from functools import cached_property

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from xlmom.core.errors import InputError, option
from xlmom.core.places import chord_of
from xlmom.core.types import Array
from xlmom.core.units import numbers_in

# Times the median distance to the third neighbour, this leaves 1 place in 3,600 of a random network
# without a station: exp(−2.674 × 1.75²), where 2.674 is the median of the gamma distribution (3).
_REACH = 1.75


class Stations:
    """The positions and attributes of a network's stations."""

    def __init__(self, rows: Array, spherical: bool = False) -> None:
        self.rows, self.spherical = rows, spherical
        self.points, self.attributes = rows[:, :3], rows[:, 3:]

    @cached_property
    def tree(self) -> KDTree:
        """The search tree of the stations' points."""
        return KDTree(self.points)

    @cached_property
    def triangles(self) -> Delaunay | None:
        """Delaunay's triangles, or None for stations in a line."""
        return triangulate(self.project(self.points), flatness=1e-3)

    @cached_property
    def reach(self) -> float:
        """The distance in km beyond which the stations say nothing about a place.

        It spans the gaps of an even network. In an uneven one it is the distance within which
        19 stations in 20 have a neighbour, since cross-validation vouches for no more.
        """
        distinct = Stations(np.unique(self.points.round(6), axis=0))
        gaps = distinct.neighbour_distances(1)
        return max(_REACH * distinct.spacing(3), float(np.quantile(gaps, 0.95, method="lower")))

    def reaches(self, km: Array, radius_km: float | None) -> Array:
        """Tell whether straight-line distances lie within the radius, by default the `reach`."""
        if radius_km is None:
            return km <= self.reach
        return km <= (chord_of(radius_km) * (1 + 1e-12) if self.spherical else radius_km)

    def project(self, rows: Array) -> Array:
        """Project points on a plane: from a sphere stereographically, which keeps circles."""
        points, middle = rows[:, :3], self.points.mean(axis=0)
        if not self.spherical:
            return (points - middle)[:, 1:]
        up, *across = np.linalg.svd(middle[None] + 1e-9)[2]
        height = points @ up * np.sign(middle @ up or 1) / np.linalg.norm(self.points[0])
        return 2 * points @ np.transpose(across) / (1 + height)[:, None]

    def surrounds(self, places: Array) -> Array:
        """Tell whether each place lies in the stations' hull and the range of their attributes."""
        if self.triangles is None:
            return np.zeros(len(places), bool)
        low, high = self.attributes.min(axis=0), self.attributes.max(axis=0)
        in_range = np.all((low <= places[:, 3:]) & (places[:, 3:] <= high), axis=1)
        return in_range & (self.triangles.find_simplex(self.project(places), tol=1e-9) >= 0)

    def nearest(self, places: Array, count: int) -> tuple[Array, Array]:
        """Find the stations that are nearest on the ground, as `find_nearest` does."""
        return find_nearest(self.tree, places[:, :3], count)

    def neighbour_distances(self, rank: int) -> Array:
        """Give each station's distance to its neighbour of this rank, or else to its farthest."""
        return self.tree.query(self.points, [min(rank + 1, len(self.points))])[0][:, 0]

    def spacing(self, rank: int = 1) -> float:
        """Give the median distance to the neighbour of this rank."""
        return float(np.median(self.neighbour_distances(rank)))


def find_nearest(tree: KDTree, places: Array, count: int) -> tuple[Array, Array]:
    """Give the distances of the ``count + 1`` nearest stations, and the positions of ``count``.

    If the network has no further station, the last distance lies beyond all of it.
    """
    ranks = np.arange(min(count + 1, tree.n)) + 1
    distances, positions = tree.query(places, ranks)
    if len(ranks) <= count:
        distances = np.c_[distances, 1.5 * distances[:, -1]]
    return distances, positions[:, :count]


def fading_weights(distances: Array, softness: float = np.inf) -> Array:
    """Weigh the stations of `find_nearest`, with weights that reach 0 at the last distance.

    So a mean has no step where one station takes another's place (Franke and Nielson 1980).
    Beyond ``softness``, a share of that distance, they also fall as the inverse square.
    """
    squares = (distances[:, :-1] / (distances[:, -1:] + 1e-9)) ** 2
    return (1 - squares) ** 2 / (1 + squares / softness**2) + 1e-30


def triangulate(points: Array, flatness: float = 0) -> Delaunay | None:
    """Give Delaunay's triangles, or None if the width is under this share of the length."""
    if len(points) < 3:
        return None
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    try:
        return Delaunay(points) if width > flatness * length else None
    except QhullError:
        return None


def checked_radius(radius_km: float | None) -> float | None:
    """Give the argument ``radius_km`` in kilometres, and refuse one that is not positive."""
    radius_km = numbers_in(radius_km, "km", "radius_km")
    if radius_km is not None and not radius_km > 0:
        raise InputError(
            f"{option('radius_km')} takes a positive number of km, not {radius_km!r}.", "radius_km"
        )
    return radius_km
