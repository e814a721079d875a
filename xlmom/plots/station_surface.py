"""The surface between stations, and how far it is from them."""

from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from xlmom.core.errors import InputError, option
from xlmom.core.places import arc_of, kilometres_in, points_of
from xlmom.core.quantities import is_flow
from xlmom.core.sites import Horizontal
from xlmom.core.types import Array
from xlmom.plots import areas, grids
from xlmom.plots.grids import Grid
from xlmom.spatial.interpolate import interpolate
from xlmom.spatial.places import grid_over, widen_bounds
from xlmom.spatial.stations import Stations, checked_radius, triangulate

#: Fewer stations are a handful, from which isolines would be invented.
LEAST_STATIONS = 8


class StationSurface(NamedTuple):
    """The surface runs past its ``area``, to give that a clean edge."""

    surface: Grid
    area: shapely.Geometry
    method: str
    stations: int
    #: The root mean square error of leaving out a station.
    error: float
    #: From each node of the surface to the nearest station. None if x and y have no units.
    km: Array | None
    #: The distance beyond which a place is far from data, for this network.
    reach: float


def known_stations(field: xr.DataArray, place: Horizontal) -> xr.DataArray:
    """Keep the stations that have a value and a position."""
    return field[np.isfinite(field.to_numpy() + areas.points_in(place).sum(axis=1))]


def why_marks(field: xr.DataArray, place: Horizontal) -> str | None:
    """What speaks against isolines of one value a station, in words that maps translate."""
    points = areas.points_in(place)
    points = np.unique(points[np.isfinite(field.to_numpy() + points.sum(axis=1))], axis=0)
    if is_flow(field):
        return "A river's flow holds at its gauge, and not on the land between gauges."
    if np.isinf(field).any():
        return "There are no isolines, since some values are infinite."
    if len(points) < LEAST_STATIONS or triangulate(points, flatness=0.02) is None:
        return "The stations are too few, or too nearly in a line, for isolines."
    if float(field.max()) == float(field.min()):
        return "All stations have the same value."
    return None


def interpolate_over(
    field: xr.DataArray, area: shapely.Geometry, method: str, radius_km: float, across: int
) -> xr.DataArray:
    """Interpolate stations to a grid that runs a little past the area. All maps and files do so."""
    grid = grid_over(widen_bounds(area.bounds, 2 / across), grids.place_of(field), across)
    return interpolate(field, grid, method, radius_km, None)


def radius_of(field: xr.DataArray, method: str, radius_km: float | None) -> float:
    """Give the distance from the stations at which a map ends. Only a linear one ends unasked."""
    if radius_km is None and method == "linear":
        points = points_of(field, "A map")[0]
        return Stations(points[np.isfinite(points).all(axis=1)]).reach
    return checked_radius(radius_km) or np.inf


def make_surface(
    field: xr.DataArray,
    area: shapely.Geometry,
    method: str,
    radius_km: float | None,
    across: int = 160,
) -> StationSurface:
    """Make the surface of one value a station, for isolines in this area."""
    stations = known_stations(field, grids.place_of(field))
    place, has_distances = grids.place_of(stations), True
    if place.kind == "projected":
        try:
            kilometres_in(place.x)
        except InputError:
            as_km = {c.name: (c.dims, c.to_numpy(), {"units": "km"}) for c in place[1:]}
            stations, has_distances = stations.assign_coords(as_km), False
    radius_km = radius_of(stations, method, radius_km)
    if method == "linear":
        hull = shapely.multipoints(areas.points_in(place)).convex_hull
        area, across = area & hull if hull.area else area, 2 * across
    if area.is_empty:
        raise InputError(f"The area of {option('clip')} lies outside the stations' hull.", "clip")
    grid = interpolate_over(stations, area, method, np.inf, across)
    values = grid.to_numpy()
    if (gaps := np.isnan(values)).any() and not gaps.all():
        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        values = values[tuple(nearest)]
    x, y = (grid[coord.name].to_numpy() for coord in place[1:])
    network = Stations(points_of(stations, "A map")[0])
    km = network.tree.query(points_of(grid, "A map")[0])[0].reshape(values.shape)
    km = km if place.kind == "projected" else arc_of(km)
    if radius_km < km.max():
        area &= grids.band(Grid(x, y, km), -1, radius_km)
        if area.is_empty:
            raise InputError(
                f"No place is near enough to a station. Raise {option('radius_km')}.", "radius_km"
            )
    error, distances = float(grid["leave_one_out_error"]), km if has_distances else None
    return StationSurface(
        Grid(x, y, values), area, method, stations.size, error, distances, network.reach
    )
