"""Coasts, countries and states, from the package's copy of Natural Earth 1:10m.

Each stretch of border is stored once, with the state on either side. The outline of any set of
states is then made of the stretches that have one side in the set.
"""

import json
import lzma
from functools import cache
from importlib.resources import files
from io import BytesIO
from typing import NamedTuple

import numpy as np
import shapely

from xlmom.core.types import Array

#: The file holds steps between points, in this part of a degree.
RESOLUTION = 2e-3
#: In place of a state, on the far side of a coast.
SEA = -1


class Borders(NamedTuple):
    #: Longitudes and latitudes of all stretches, one after the other.
    points: Array
    #: For each stretch, its number of points, and the two states that it parts.
    sizes: Array
    sides: Array
    #: For each state, the number of its country, and its west, south, east and north.
    countries: Array
    boxes: Array


class Territory(NamedTuple):
    """A country, a state, or a group of states such as Wales."""

    #: Its usual name, and then its others and its code.
    names: list[str]
    #: The territory that is its country: for a country, itself.
    country: int
    states: list[int]


@cache
def borders() -> Borders:
    """Load the borders of Natural Earth."""
    with np.load(BytesIO(_unpack("natural_earth.npz.xz"))) as stored:
        points = np.cumsum(stored["steps"], axis=1).T * RESOLUTION
        sizes, sides, countries = stored["sizes"], stored["sides"], stored["countries"]
        return Borders(points, sizes, sides, countries, stored["boxes"] * RESOLUTION)


@cache
def territories() -> list[Territory]:
    """Load the names and the states of all countries and territories."""
    return [Territory(*row) for row in json.loads(_unpack("natural_earth.json.xz"))]


def outline(states: Array | list[int], tolerance: float = 0) -> shapely.Geometry:
    """The land of these states, in longitude and latitude, true to ``tolerance`` degrees."""
    points, sizes, sides = borders()[:3]
    outer = np.isin(sides, states).sum(axis=1) == 1
    stretch = np.repeat(np.arange(outer.sum()), sizes[outer])
    lines = shapely.linestrings(points[np.repeat(outer, sizes)], indices=stretch)
    if tolerance:
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
        lines = lines[~shapely.is_closed(lines) | (shapely.get_num_points(lines) > 3)]
    return shapely.build_area(shapely.node(shapely.multilinestrings(lines)))


def states_in(west: float, south: float, east: float, north: float) -> Array:
    """List the states that may reach into a box, whose longitudes can run past 180°."""
    left, bottom, right, top = borders().boxes.T
    across = ((left - west) % 360 <= east - west) | ((west - left) % 360 <= right - left)
    return np.flatnonzero(across & (bottom <= north) & (top >= south))


def _unpack(name: str) -> bytes:
    return lzma.decompress((files("xlmom.regions") / name).read_bytes())
