"""Station values on a grid, or at other points."""

from functools import partial
from typing import Literal

import numpy as np
import xarray as xr

from xlmom.core.apply import whole
from xlmom.core.choose import Data, one_of, only_array
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import (
    SITE_ATTRS,
    attrs_for,
    coords_without,
    described_as,
    status_attrs,
)
from xlmom.core.places import chord_of, places_of, points_of, required_horizontal
from xlmom.core.projections import is_mapping
from xlmom.core.quantities import is_nonnegative, names_of
from xlmom.core.sites import Horizontal, unwrapped
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.core.units import numbers_in
from xlmom.samples.caveats import with_impossible_levels
from xlmom.spatial.extent import with_places_as_coords
from xlmom.spatial.frames import points_along, route_to_stations, unmoved
from xlmom.spatial.predictor import SCHEMES, Scheme
from xlmom.spatial.stations import Stations

Method = Literal["linear", "inverse_distance", "barnes", "spline", "kriging"]

_CELLS_ACROSS, _MARGIN = 300, 0.02
# Times the distance to the third neighbour, this leaves no holes in a random network.
_REACH = 1.75


def interpolate(
    data: Data, at: Data | None, method: str, radius_km: float | None, var: str | None
) -> xr.DataArray:
    one_of(method, "method", [name for name, scheme in SCHEMES.items() if scheme.by_place])
    scheme = SCHEMES[method]
    radius_km = numbers_in(radius_km, "km", "radius_km")
    if radius_km is not None and not radius_km > 0:
        raise InputError(
            f"{option('radius_km')} takes a positive number of km, not {radius_km!r}.", "radius_km"
        )
    field = only_array(data, var)
    place = required_horizontal(field, "Interpolation")
    if at is None:
        at = grid_around(place, _MARGIN if scheme.enclosed else _margin(field, radius_km))
    at = with_places_as_coords(at)
    places_of(field, "Interpolation")  # refuses latitudes that are none
    route = route_to_stations(at, field, "Interpolation")
    place = route.target
    points, sizes = points_along(place, unmoved(place))
    targets, wanted = points_along(route.source, route.mover())
    if not sizes:
        raise InputError("Interpolation needs a dimension of stations, and this is one value.")

    spherical = place.kind != "projected"
    reach = chord_of(radius_km) * (1 + 1e-12) if spherical and radius_km else radius_km
    kernel = partial(_one_field, points, targets, spherical, scheme, reach)
    outputs = {"value": (wanted, np.float64), "status": (wanted, STATUS_TYPE)}
    apart = {dim: f"__{dim}__" for dim in sizes}
    given = xr.Variable([apart.get(dim, dim) for dim in field.dims], field.data)
    found = whole(kernel, given, list(apart.values()), None, outputs | {"error": ({}, np.float64)})

    described = {"sample_units": field.attrs.get("units")}
    values, nonnegative = found["value"], is_nonnegative(names_of(field), field.attrs.get("units"))
    found["status"] = with_impossible_levels(found["status"], values, xr.Variable((), nonnegative))
    error = attrs_for(described, "root mean square error of leaving out a station", None)
    own = {name: c.variable for name, c in at.coords.items() if set(c.dims) <= set(wanted)}
    # The result lies in the places' system. Without one of their own, that is the stations'.
    attrs, theirs = dict(field.attrs), [str(n) for n in at.coords if is_mapping(at[n])]
    moved = bool(theirs) or route.transformer is not None
    stale = [name for name in field.coords if moved and is_mapping(field[name])]
    if moved:
        attrs.pop("grid_mapping", None)
        attrs |= {"grid_mapping": theirs[0]} if theirs else {}
    coords = coords_without(field, [*sizes, "status", *stale])
    coords = coords.assign({name: c for name, c in own.items() if c.dims or name not in coords})
    coords = coords.assign(
        status=described_as(found["status"], status_attrs()),
        leave_one_out_error=described_as(found["error"], error),
    )
    return xr.DataArray(found["value"], coords, name=field.name, attrs=attrs)


def default_reach(points: Array) -> float:
    return _REACH * Stations(np.unique(points.round(6), axis=0)).spacing(3)


def _margin(field: xr.DataArray, radius_km: float | None) -> float:
    """As a share of the network's size: enough to hold all that is within reach, up to a half."""
    points = points_of(field, "Interpolation")[0]
    points = points[np.isfinite(points).all(axis=1)]
    size = np.ptp(points, axis=0).max() if len(points) else 0
    return min(1.3 * (radius_km or default_reach(points)) / size, 0.5) if size else 0.5


def grid_around(place: Horizontal, margin: float) -> xr.Dataset:
    """Even steps in the stations' own coordinates."""
    x, y = (coord.to_numpy().astype(float) for coord in (place.x, place.y))
    x = x if place.kind == "projected" else unwrapped(x)
    (west, east), (south, north) = ((np.nanmin(v), np.nanmax(v)) for v in (x, y))
    size = max(east - west, north - south) or 1
    pad, step = margin * size, (1 + 2 * margin) * size / _CELLS_ACROSS
    xs, ys = (
        np.arange(a - pad, b + pad + step / 2, step) for a, b in ((west, east), (south, north))
    )
    if place.kind != "projected":
        xs, ys = xs[np.abs(xs - (west + east) / 2) <= 180], ys[np.abs(ys) <= 90]
    axes = {place.y.name: (ys, place.y.attrs), place.x.name: (xs, place.x.attrs)}
    if place.kind == "geographic":  # so that a GIS knows them
        axes = {place.y.name: (ys, SITE_ATTRS["lat"]), place.x.name: (xs, SITE_ATTRS["lon"])}
    return xr.Dataset(coords={name: (name, *axis) for name, axis in axes.items()})


def _one_field(
    points: Array,
    targets: Array,
    spherical: bool,
    scheme: Scheme,
    reach: float | None,
    values: Array,
) -> tuple[Array, Array, Array]:
    """The values, their status, and the error. Stations at one point share their mean."""
    known, placed = (np.isfinite(v) for v in (values + points.sum(axis=1), targets.sum(axis=1)))
    found, outside = np.full(len(targets), np.nan), np.zeros(len(targets), bool)
    error = np.array(np.nan)
    if known.any():
        unique, which = np.unique(points[known].round(6), axis=0, return_inverse=True)
        means = np.bincount(which.ravel(), values[known]) / np.bincount(which.ravel())
        stations = Stations(unique, spherical)
        reach = default_reach(unique) if reach is None else reach
        placed[placed] = stations.tree.query(targets[placed])[0] <= reach
        predictor = scheme.fit(stations, means)
        found[placed] = predictor.predict(targets[placed])
        outside[placed] = scheme.outside(stations, targets[placed])
        error = np.sqrt(predictor.mean_square_error)
    missing = np.isnan(found)
    status = flag(missing, Status.NO_DATA) | flag(outside & ~missing, Status.OUTSIDE_GAUGED_RANGE)
    return found, status, error
