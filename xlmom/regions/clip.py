"""The area that ``clip=`` names: polygons, a file of them, countries or states, or "land"."""

import difflib
import re
import unicodedata
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
import shapely
import xarray as xr

from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError, option
from xlmom.core.places import required_horizontal
from xlmom.core.projections import LON_LAT, crs_of, transform_points, units_per_step
from xlmom.core.sites import Horizontal, horizontal_coords, unwrap_longitudes
from xlmom.core.types import Array, Polygons
from xlmom.regions import earth
from xlmom.regions.polygons import read_polygons

LAND = "land"

# In degrees: an island this near belongs on the map of its country, as Tasmania does.
_OFFSHORE = 3


def clip_area(clip: Polygons, data: Data, place: Horizontal | None = None) -> shapely.Geometry:
    """The area in the coordinates ``place`` of the data; by default, their first kind.

    Longitudes run on across 180° as `unwrap_longitudes` gives the data's. Of a country, the parts
    that lie far from the data are left out, such as French Guiana from a map of France. Land
    reaches beyond the data by half their size.
    """
    place = place or required_horizontal(data, "A clip")
    shapes, crs = clip_shapes(clip, data)
    if crs is None:
        return shapely.union_all(shapely.buffer(shapes, 0))
    data_crs = crs_of(place, data)
    if data_crs is None:
        raise _not_on_earth(place)
    to_own = pyproj.Transformer.from_crs(crs, data_crs, always_xy=True)

    def moved(points: Array) -> Array:
        x, y = np.divide(to_own.transform(*points.T), units_per_step(place, data_crs))
        if not np.isfinite(x + y).all() or (data_crs.is_geographic and np.abs(y).max() > 90.001):
            raise off_the_map_error()
        return np.c_[x, y]

    parts = shapely.transform(shapely.get_parts(densify(shapes)), moved)
    if place.kind != "projected":
        x = unwrap_longitudes(np.asarray(place.x, float))
        parts = [_turn_towards(part, (np.nanmin(x) + np.nanmax(x)) / 2) for part in parts]
    return shapely.union_all(shapely.buffer(parts, 0))


def mark_inside(area: shapely.Geometry, place: Horizontal) -> xr.Variable:
    """Whether each place lies in a `clip_area`, or on its edge."""
    y, x = (coord.to_numpy().astype(float) for coord in xr.broadcast(place.y, place.x))
    shapely.prepare(area)
    turns = [0] if place.kind == "projected" else [-360, 0, 360]
    insides = [shapely.intersects_xy(area, x + turn, y) for turn in turns]
    return xr.Variable(place.dims, np.any(insides, axis=0))


def clip_shapes(clip: Polygons, data: Data) -> tuple[list[shapely.Geometry], pyproj.CRS | None]:
    """The shapes as they are stored, and their system; None for that of the data."""
    several = list(clip) if isinstance(clip, list | tuple) else [clip]
    if not several or not all(map(is_name, several)):
        return read_polygons(clip)[1:]
    box = _box_around(data)
    shapes = [_land(box) if is_land(name) else _outline_of(str(name), box) for name in several]
    return shapes, pyproj.CRS(LON_LAT)


def is_name(clip: object) -> bool:
    """Text that is no file's name, and does not look like one."""
    return (
        isinstance(clip, str)
        and not re.search(r"[/\\]|\.[a-z]{2,8}$", clip)
        and not Path(clip[:200]).is_file()
    )


def is_land(clip: object) -> bool:
    """Tell whether a clip is the word for all land."""
    return is_name(clip) and _plain(str(clip)) == LAND


def densify(shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """Add points to shapes, since edges that are straight in one system are curved in another."""
    return [shapely.segmentize(shape, shape.envelope.length / 400) for shape in shapes]


def off_the_map_error() -> InputError:
    """Give the refusal of polygons that cannot be projected."""
    return InputError(
        f"The polygons of {option('clip')} reach off the map. Check their coordinates: those of "
        "GeoJSON are longitudes and latitudes.",
        "clip",
    )


def _not_on_earth(place: Horizontal) -> InputError:
    return InputError(
        f"The data have no grid mapping to relate {place.x.name!r} and {place.y.name!r} to the "
        f"area of {option('clip')}. Name their system with {option('crs')} when you read them, or "
        "give polygons without a system, in the data's own coordinates.",
        "clip",
    )


def _box_around(data: Data) -> shapely.Geometry:
    """Give the box around the data, in degrees."""
    place = required_horizontal(data, "A clip")
    place = next(
        (candidate for candidate in horizontal_coords(data) if crs_of(candidate, data)), place
    )
    if crs_of(place, data) is None:
        raise _not_on_earth(place)
    y, x = (c.to_numpy().astype(float).ravel() for c in xr.broadcast(place.y, place.x))
    step = 1 + len(x) // 10_007 * 2
    lon, lat = transform_points(x[::step], y[::step], place, data, LON_LAT)
    known = np.isfinite(lon + lat)
    if not known.any():
        raise InputError("No site has its coordinates.")
    lon, lat = unwrap_longitudes(lon[known]), lat[known]
    return shapely.box(lon.min() - 0.01, lat.min() - 0.01, lon.max() + 0.01, lat.max() + 0.01)


def _land(box: shapely.Geometry) -> shapely.Geometry:
    west, south, east, north = box.bounds
    margin = max(east - west, north - south, 1) / 2
    bounds = west - margin, south - margin, east + margin, north + margin
    boxes = shapely.union_all(_copies(shapely.box(*bounds)))
    land = earth.outline(earth.states_in(*bounds), margin / 3000 if margin > 30 else 0) & boxes
    if not land.area:
        raise InputError(f"There is no land near the data. Omit {option('clip')}.", "clip")
    return shapely.MultiPolygon([part for part in shapely.get_parts(land) if part.area])


def _outline_of(name: str, box: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(earth.outline(_territory(name, box).states))
    away = shapely.distance(parts[:, None], _copies(box)).min(axis=1)
    core = shapely.multipolygons(shapely.envelope(parts[away <= away.min()]))
    # Twice, to reach along a chain of islands.
    for _ in range(2):
        kept = shapely.distance(shapely.envelope(parts)[:, None], _copies(core)).min(axis=1)
        core = shapely.multipolygons(shapely.envelope(parts[kept < _OFFSHORE]))
    return shapely.multipolygons(parts[kept < _OFFSHORE])


def _territory(name: str, box: shapely.Geometry) -> earth.Territory:
    """Find a territory by name. Of several with one name, take the one where the data are."""
    matches = _find_by_name(name)
    if not matches:
        known = {
            _plain(spelling): spelling
            for each in earth.territories()
            for spelling in each.names[::-1]
        }
        like = [known[key] for key in difflib.get_close_matches(_plain(name), known, 3, 0.75)]
        raise InputError(
            f"{option('clip', name)} is no file, and no country or state that is known. "
            + (f"Did you mean {' or '.join(map(repr, like))}? " if like else "")
            + f"Give a name such as 'Brazil' or 'Paraná, Brazil', {LAND!r}, or a file of polygons.",
            "clip",
        )
    # The country of Mexico comes before its state, and a usual name before a translation.
    matches = [a for a in matches if not any(set(a.states) < set(b.states) for b in matches)]
    matches = list({tuple(each.states): each for each in matches}.values())
    if len(matches) > 1:
        near = [
            a for a in matches if shapely.intersects(earth.outline(a.states), _copies(box)).any()
        ]
        matches = near or matches
        matches = [each for each in matches if _plain(each.names[0]) == _plain(name)] or matches
    if len(matches) > 1:
        raise InputError(
            f"{option('clip', name)} is the name of several places. Give one of "
            f"{quote(map(_full_name, matches))}.",
            "clip",
        )
    return matches[0]


def _find_by_name(name: str) -> list[earth.Territory]:
    state, _, country = name.rpartition(",")
    if (matches := _by_name().get(_plain(name))) or not state:
        return matches or []
    countries = [each.country for each in _find_by_name(country) if _is_country(each)]
    return [
        each for each in _find_by_name(state) if each.country in countries and not _is_country(each)
    ]


def _is_country(territory: earth.Territory) -> bool:
    return earth.territories()[territory.country] is territory


def _full_name(territory: earth.Territory) -> str:
    """Give a territory a name that no other has."""
    name = f"{territory.names[0]}, {earth.territories()[territory.country].names[0]}"
    alone = not _is_country(territory) and len(_find_by_name(name)) == 1
    return name if alone else territory.names[-1]


@cache
def _by_name() -> dict[str, list[earth.Territory]]:
    by_name = defaultdict(list)
    for territory in earth.territories():
        for name in set(map(_plain, territory.names)):
            by_name[name].append(territory)
    return dict(by_name)


def _plain(name: str) -> str:
    """Write a name without capitals, accents and punctuation."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return " ".join(re.findall(r"\w+", "".join(letters).casefold()))


def _copies(shape: shapely.Geometry) -> Array:
    """Give a shape, and its copies a turn of the Earth to the west and to the east."""
    return np.array([shapely.affinity.translate(shape, turn) for turn in (-360, 0, 360)])


def _turn_towards(part: shapely.Geometry, middle: float) -> shapely.Geometry:
    """Put a polygon in one piece, at the turn of the Earth that is nearest to this longitude."""
    points = shapely.get_coordinates(part)
    steps = np.abs(np.diff(shapely.get_coordinates(part.exterior)[:, 0]))
    if steps.max() > 180:
        points[:, 0] = unwrap_longitudes(points[:, 0])
    points[:, 0] -= 360 * np.round(((points[:, 0].min() + points[:, 0].max()) / 2 - middle) / 360)
    return shapely.set_coordinates(part, points)
