"""The places at which values are wanted: their grid, their area, and their coordinate system."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, cast

import numpy as np
import pyproj
import shapely
import xarray as xr

from xlmom.core.choose import Data, SomeData, refuse_empty
from xlmom.core.errors import InputError, InputTypeError, advice, option
from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.places import (
    EARTH_RADIUS_KM,
    cartesian,
    kilometres_in,
    places_of,
    required_horizontal,
)
from xlmom.core.projections import crs_of, is_mapping, mapping_of, units_per_step
from xlmom.core.sites import Horizontal, horizontal_coords, unwrap_longitudes
from xlmom.core.types import Array, Polygons
from xlmom.core.units import numbers_in
from xlmom.regions.clip import clip_area, mark_inside
from xlmom.samples.spans import DURATION

_CELLS_ACROSS, _MARGIN, _MOST_CELLS = 200, 0.05, 10**8


class Transform(NamedTuple):
    """The step from one coordinate system to another. It holds no data, so tasks can carry it."""

    #: None if the two systems differ at most in their units.
    transformer: pyproj.Transformer | None
    factor_before: float
    factor_after: float
    #: The target's unit, in kilometres or degrees.
    unit: float
    spherical: bool

    @classmethod
    def identity(cls, place: Horizontal) -> "Transform":
        """Give the transform that leaves these coordinates in their system."""
        return cls(None, 1.0, 1.0, _unit_of(place), place.kind != "projected")

    def apply(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Give x and y in the target system, or NaN where that system does not reach."""
        xy = np.array([x, y], float) * self.factor_before
        if self.transformer is not None:
            xy = np.array(self.transformer.transform(*xy))
        x, y = np.where(np.isfinite(xy), xy * self.factor_after, np.nan)
        return x, y

    def to_points(self, x: Array, y: Array) -> Array:
        """Give three Cartesian coordinates in kilometres, along a new last axis."""
        x, y = self.apply(x, y)
        return cartesian(x * self.unit, y * self.unit, self.spherical)


class Route(NamedTuple):
    """Two pairs of coordinates, and the transform from the first pair's system to the second's."""

    source: Horizontal
    target: Horizontal
    transform: Transform

    def source_xy(self) -> list[xr.Variable]:
        """Compute the source's x and y in the target's system."""
        x, y = _broadcast(self.source)
        return [xr.Variable(x.dims, v) for v in self.transform.apply(x.to_numpy(), y.to_numpy())]


class Extent(NamedTuple):
    """The places of an atlas."""

    places: Data
    #: Whether each lies in the area of the clip.
    within: xr.Variable
    #: The part of the user's grid that they are.
    window: dict[Hashable, slice]


def find_route(data: Data, other: Data, target: Horizontal) -> Route | None:
    """Find a route from the data's coordinates to ``target``, which are those of ``other``.

    Coordinates of one kind count as one system, unless each names another.
    """
    target_crs, identity = crs_of(target, other), Transform.identity(target)
    for source in sorted(horizontal_coords(data), key=lambda place: place.kind != target.kind):
        source_crs = crs_of(source, data)
        both_named = source_crs is not None and target_crs is not None
        if source.kind == target.kind and (
            not both_named or source.kind == "geographic" or source_crs == target_crs
        ):
            factor = _unit_of(source) / identity.unit
            return Route(source, target, identity._replace(factor_before=factor))
        if source_crs is not None and target_crs is not None:
            transform = identity._replace(
                transformer=pyproj.Transformer.from_crs(source_crs, target_crs, always_xy=True),
                factor_before=units_per_step(source, source_crs),
                factor_after=1 / units_per_step(target, target_crs),
            )
            return Route(source, target, transform)
    return None


def route_to_stations(at: Data, stations: Data, purpose: str) -> Route:
    """Find the route from places to stations, without a change of projection if there is one."""
    required_horizontal(refuse_empty(at), "A place to interpolate to")
    places_of(stations, purpose)  # refuses impossible latitudes
    routes = filter(None, (find_route(at, stations, to) for to in horizontal_coords(stations)))
    route = min(routes, key=lambda route: route.transform.transformer is not None, default=None)
    if route is None:
        raise _unrelated_systems()
    if route.source.kind == "geographic" and route.source.y.chunks is None:
        places_of(at, purpose)
    return route


def places_among(at: Data, stations: Data, purpose: str) -> list[xr.Variable]:
    """Give the places' x and y in the system and the units that `places_of` gives the stations."""
    route = find_route(at, stations, required_horizontal(stations, purpose))
    if route is None:
        raise _unrelated_systems()
    places_of(refuse_empty(at), purpose)
    return [coord * route.transform.unit for coord in route.source_xy()]


def flat_points(
    place: Horizontal, transform: Transform | None = None
) -> tuple[Array, dict[Hashable, int]]:
    """Give all sites × three coordinates in kilometres, and the sizes of the sites' dimensions."""
    x, y = _broadcast(place)
    transform = transform or Transform.identity(place)
    return transform.to_points(x.to_numpy().ravel(), y.to_numpy().ravel()), dict(x.sizes)


def extent_of(
    stations: Data, at: Data | None, clip: Polygons | None, spacing_km: float | None
) -> Extent:
    """Make a grid over the clip or the stations, or cut the user's places to the clip."""
    if not isinstance(at, xr.Dataset | xr.DataArray | None):
        raise InputTypeError(
            f"{option('at')} takes a Dataset or a DataArray with the places' coordinates, not "
            f"{type(at).__name__}. Open a file with xlmom.read() or xarray.open_dataset().",
            "at",
        )
    within = xr.Variable((), True)
    if at is None or spacing_km is not None:
        place = required_horizontal(stations, "atlas()")
        area = None if clip is None else clip_area(clip, stations)
        bounds = bounds_around(place, _MARGIN) if area is None else area.bounds
        grid = grid_over(bounds, place, _CELLS_ACROSS, numbers_in(spacing_km, "km", "spacing_km"))
        grid = grid.assign_coords(_grid_mapping(stations, place))
        return Extent(
            grid, within if area is None else _within(area, horizontal_coords(grid)[0]), {}
        )
    at = with_places_as_coords(refuse_empty(at))
    place = required_horizontal(at, "A place of the atlas")
    # Places that name no system are in the stations'.
    same_kind = [other for other in horizontal_coords(stations) if other.kind == place.kind]
    if same_kind and crs_of(place, at) is None:
        at = at.assign_coords(_grid_mapping(stations, same_kind[0]))
    if clip is not None:
        within = _within(clip_area(clip, at, place), place)
    if within.ndim < 2:
        return Extent(at, within, {})
    used = {dim: np.flatnonzero(within.any(set(within.dims) - {dim})) for dim in within.dims}
    window = {dim: slice(positions[0], positions[-1] + 1) for dim, positions in used.items()}
    return Extent(at.isel(window), within.isel(window), window)


def with_places_as_coords(at: SomeData) -> SomeData:
    """Make coordinates of a grid mapping and of positions that a file holds as plain variables."""
    if not isinstance(at, xr.Dataset):
        return at
    pairs = [] if horizontal_coords(at) else horizontal_coords(at.set_coords(list(at.data_vars)))
    positions = [coord.name for place in pairs for coord in (place.x, place.y)]
    mappings = [name for name in at.data_vars if is_mapping(at[name])]
    return cast(SomeData, at.set_coords([*positions, *mappings]))


def coords_of_places(at: Data, dims: Sequence[Hashable]) -> dict[Hashable, xr.Variable]:
    """Give the coordinates that say where the places are, or name them.

    Those that describe the values of ``at``, such as a radar's duration, are left out.
    """
    positions = {coord.name for place in horizontal_coords(at) for coord in (place.x, place.y)}

    def describes_place(coord: xr.DataArray) -> bool:
        if coord.dims or coord.name in positions or is_mapping(coord):
            return set(coord.dims) <= set(dims)
        return not dims and coord.name != DURATION and coord.dtype.kind not in "mM"

    coords = {name: coord.variable for name, coord in at.coords.items() if describes_place(coord)}
    return {name: coord for name, coord in coords.items() if name != "status"}


def bounds_around(place: Horizontal, margin: float) -> Array:
    """Give the sites' west, south, east and north, widened by this share of the longer side."""
    x, y = (coord.to_numpy().astype(float) for coord in (place.x, place.y))
    x = x if place.kind == "projected" else unwrap_longitudes(x)
    return widen_bounds([np.nanmin(x), np.nanmin(y), np.nanmax(x), np.nanmax(y)], margin)


def widen_bounds(bounds: Sequence[float], margin: float) -> Array:
    """Move west, south, east and north outwards, by this share of the longer side."""
    west, south, east, north = bounds
    return bounds + margin * (max(east - west, north - south) or 1) * np.array([-1, -1, 1, 1])


def grid_over(
    bounds: Sequence[float] | Array, place: Horizontal, across: int, spacing_km: float | None = None
) -> xr.Dataset:
    """Make an even grid in coordinates like ``place``, with ``across`` cells on its longer side.

    With ``spacing_km``, the cells are squares of that size on the ground.
    """
    corners = np.reshape(bounds, (2, 2))
    middle, sides = corners.mean(axis=0), corners[1] - corners[0]
    if spacing_km is None:
        steps = np.full(2, sides.max() / across)
    elif not 0 < spacing_km < np.inf:
        raise InputError(
            f"{option('spacing_km')} takes a positive number of km, not {spacing_km!r}.",
            "spacing_km",
        )
    elif place.kind == "projected":
        steps = np.full(2, spacing_km / kilometres_in(place.x))
    else:
        steps = np.degrees(spacing_km / EARTH_RADIUS_KM) / [np.cos(np.radians(middle[1])), 1]
    counts = np.ceil(sides / steps - 1e-9)
    if counts.prod() > _MOST_CELLS:
        raise InputError(
            f"{option('spacing_km', spacing_km)} gives {counts.prod():,.0f} cells. Take a wider "
            f"spacing{advice(', or give at= a grid in chunks', '')}.",
            "spacing_km",
        )
    xs, ys = (middle[i] + steps[i] * (np.arange(counts[i]) - (counts[i] - 1) / 2) for i in (0, 1))
    if place.kind != "projected":
        xs, ys = xs[np.abs(xs - middle[0]) < 180], ys[np.abs(ys) <= 90]
    attrs = place.y.attrs, place.x.attrs
    if place.kind == "geographic":  # so that a GIS knows them
        attrs = SITE_ATTRS["lat"], SITE_ATTRS["lon"]
    axes = zip((place.y.name, place.x.name), (ys, xs), attrs, strict=True)
    return xr.Dataset(coords={axis[0]: axis for axis in axes})


def _within(area: shapely.Geometry, place: Horizontal) -> xr.Variable:
    within = mark_inside(area, place)
    if not within.any():
        raise InputError(
            f"No place lies inside {option('clip')}. Check the area, and the places' coordinates.",
            "clip",
        )
    return within


def _grid_mapping(data: Data, place: Horizontal) -> dict[str, xr.Variable]:
    """Give the coordinate that holds the grid mapping of ``place``, if there is one."""
    attrs = repr(mapping_of(place, data))
    return {str(name): c.variable for name, c in data.coords.items() if repr(c.attrs) == attrs}


def _broadcast(place: Horizontal) -> tuple[xr.DataArray, xr.DataArray]:
    y, x = xr.broadcast(xr.DataArray(place.y.variable), xr.DataArray(place.x.variable))
    return x, y


def _unit_of(place: Horizontal) -> float:
    if place.kind == "projected":
        return kilometres_in(place.x)
    return 180 / np.pi if "rad" in str(place.y.attrs.get("units")) else 1.0


def _unrelated_systems() -> InputError:
    return InputError(
        "The places and the stations have different kinds of coordinates, and no grid mapping "
        f"relates them. Name the system of x and y, as in {option('crs', 'EPSG:31982')} of "
        "read(), or give both the same kind.",
        "crs",
    )
