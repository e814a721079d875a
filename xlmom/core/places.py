"""Sites as points, between which straight lines give true distances."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError, advice, option
from xlmom.core.sites import Horizontal, horizontal_coords
from xlmom.core.types import Array

EARTH_RADIUS_KM = 6371.0088

_KILOMETRES = dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1e-3) | dict.fromkeys(
    ["km", "kilometre", "kilometres", "kilometer", "kilometers"], 1.0
)


class Places(NamedTuple):
    """Coordinates in memory: degrees on a sphere, or kilometres on a plane."""

    x: xr.Variable
    y: xr.Variable
    spherical: bool


def places_of(data: Data, purpose: str) -> Places:
    """Read the sites' coordinates. Rotated ones serve as they are, since distances stay."""
    place = required_horizontal(data, purpose)
    x, y = (xr.Variable(c.dims, c.to_numpy().astype(float)) for c in (place.x, place.y))
    if place.kind == "projected":
        return Places(x * kilometres_in(place.x), y * kilometres_in(place.y), False)
    if "rad" in str(place.y.attrs.get("units")):
        x, y = x * (180 / np.pi), y * (180 / np.pi)
    if (abs(y) > 90.001).any():
        raise InputError(
            f"{place.y.name!r} reaches {float(abs(y).max()):g}, so it is no latitude in degrees. "
            "Set missing places to NaN, and name projected coordinates x and y."
        )
    return Places(x, y, True)


def required_horizontal(data: Data, purpose: str) -> Horizontal:
    """Find the horizontal coordinates, or say how to add them."""
    pairs = horizontal_coords(data)
    if not pairs:
        way = advice(".assign_coords() or .set_coords()", option("stations"))
        raise InputError(
            f"{purpose} needs the coordinates lat and lon, or x and y with units of m or km. Add "
            f"them with {way}. The data have: {quote(data.coords)}."
        )
    return pairs[0]


def kilometres_in(coord: xr.DataArray) -> float:
    """Give the length of one unit of a projected coordinate."""
    units = str(coord.attrs.get("units", str(coord.name).partition("_")[2])).lower()
    if units not in _KILOMETRES:
        raise InputError(
            f"The units of {coord.name!r} are {units or 'missing'!r}, so distances are unknown. "
            + advice(
                f"Set data[{coord.name!r}].attrs['units'] to 'm' or 'km'.",
                f"Give {option('crs')}, or a header with units, as '{coord.name} (km)'.",
            )
        )
    return _KILOMETRES[units]


def cartesian(x: Array, y: Array, spherical: bool) -> Array:
    """Turn places into points in kilometres, with three coordinates along a new last axis."""
    if not spherical:
        return np.stack(np.broadcast_arrays(0 * x, y, x), axis=-1)
    lon, lat = np.radians(x), np.radians(y)
    axes = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return EARTH_RADIUS_KM * np.stack(np.broadcast_arrays(*axes), axis=-1)


def points_of(data: Data, purpose: str) -> tuple[Array, dict[Hashable, int]]:
    """Give all sites as points in kilometres, and the sizes of their dimensions."""
    x, y, spherical = places_of(data, purpose)
    sizes = dict((y + x).sizes)
    xs, ys = (v.set_dims(sizes).to_numpy().ravel() for v in (x, y))
    return cartesian(xs, ys, spherical), sizes


def chord_of(km: float) -> float:
    """Give the straight line under an arc of a great circle."""
    return float(2 * EARTH_RADIUS_KM * np.sin(min(km / (2 * EARTH_RADIUS_KM), np.pi / 2)))


def arc_of(chord: Array) -> Array:
    """Give the arc of a great circle over a straight line, in kilometres."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS_KM), 1))
