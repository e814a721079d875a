"""The area that a map fills, in the data's own coordinates."""

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

from xlmom.core.errors import InputError, option
from xlmom.core.projections import LON_LAT, crs_of, transform_points
from xlmom.core.sites import Horizontal, unwrap_longitudes
from xlmom.core.types import Array, Polygons
from xlmom.regions import earth
from xlmom.regions.clip import LAND, clip_area, is_land

# A network is that of a state or a country if this share of it lies there, and it is not so many
# times larger than the network.
_MOST, _LARGER = 0.85, 3


def points_in(place: Horizontal) -> Array:
    """The x and y of each site, along a last dimension. Longitudes have no jump."""
    y, x = (coord.to_numpy().astype(float) for coord in xr.broadcast(place.y, place.x))
    return np.stack([x if place.kind == "projected" else unwrap_longitudes(x), y], -1)


def clip_of(
    clip: Polygons, field: xr.DataArray | xr.Dataset, place: Horizontal
) -> shapely.Geometry:
    """Give the area of a clip in the coordinates of a field."""
    area, x, y = (
        clip_area(clip, field, place),
        np.asarray(place.x, float),
        np.asarray(place.y, float),
    )
    x = x if place.kind == "projected" else unwrap_longitudes(x)
    west, south, east, north = np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y)
    if place.kind != "projected" and area.area:
        apart = (west + east - area.bounds[0] - area.bounds[2]) / 2
        area = shapely.affinity.translate(area, 360 * round(apart / 360))
    margin = 0.12 * max(east - west, north - south) if len(place.dims) == 1 else 0
    near = shapely.box(west - margin, south - margin, east + margin, north + margin)
    if not (area.intersects(near) or area.intersects(shapely.Point(west, south))):
        raise InputError(
            f"The polygons of {option('clip')} miss the data. Check their coordinates.", "clip"
        )
    return area


def of_stations(field: xr.DataArray, place: Horizontal, clip: Polygons | None) -> shapely.Geometry:
    """The clip; else the state or country that the network covers, or the land around it."""
    if clip is not None and not is_land(clip):
        return clip_of(clip, field, place)
    points = points_in(place)
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    size, hull = np.ptp(points, axis=0).max(), shapely.multipoints(points).convex_hull
    spacing = np.median(KDTree(points).query(points, [min(2, len(points))])[0])
    around = hull.buffer(max(spacing, 0.06 * size) or 0.01)
    if place.kind != "projected":
        around &= shapely.box(hull.bounds[0] - 90, -90, hull.bounds[2] + 90, 90)
    if clip is None and crs_of(place, field) is None:
        return around
    territory = _territory(field, place, points, hull)
    if territory is not None and clip is None:
        return territory
    try:
        land = around & clip_of(LAND, field, place)
    except InputError:
        if clip is None:
            return around
        raise
    if territory is not None:
        return land | territory
    return land if clip is not None or _holds(land, points, size) else around


def _territory(
    field: xr.DataArray, place: Horizontal, points: Array, hull: shapely.Geometry
) -> shapely.Geometry | None:
    if crs_of(place, field) is None:
        return None
    x, y = points[:: 1 + len(points) // 200].T
    lon, lat = transform_points(x, y, place, field, LON_LAT)
    states = earth.states_in(np.min(lon), np.min(lat), np.max(lon), np.max(lat))
    west, south, east, north = earth.borders().boxes[states].T[..., None] + np.reshape(
        [-0.1, -0.1, 0.1, 0.1], (4, 1, 1)
    )
    boxed = ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)
    network = (np.ptp(unwrap_longitudes(lon)) + 0.2) * (np.ptp(lat) + 0.2)
    if not len(states) or not np.isfinite(network):
        return None
    sizes = dict(zip(states.tolist(), ((east - west) * (north - south)).ravel(), strict=True))
    near = [each for each in earth.territories() if not sizes.keys().isdisjoint(each.states)]
    for each in sorted(near, key=lambda each: len(each.states)):
        if len(each.states) > 1 and earth.territories()[each.country] is not each:
            continue
        held = boxed[np.isin(states, each.states)].any(axis=0).mean() >= _MOST
        if held and max(sizes.get(state, 0) for state in each.states) < 2 * _LARGER * network:
            try:
                area = clip_area(each.names[-1], field, place)
            except InputError:  # it has no name of its own, or reaches off the data's projection
                continue
            size = np.ptp(points, axis=0).max()
            if area.area < _LARGER * hull.area and _holds(area, points, size):
                return area
    return None


def _holds(area: shapely.Geometry, points: Array, size: float) -> bool:
    """Stations on a shore may lie just off the outline."""
    shapely.prepare(area)
    return bool(shapely.dwithin(area, shapely.points(points), size / 100).mean() >= _MOST)
