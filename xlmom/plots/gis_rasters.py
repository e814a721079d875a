"""Results on a grid that a GIS can place."""

import numpy as np
import pyproj
import xarray as xr
from scipy import special
from scipy.spatial import KDTree

from xlmom.core.apply import Variables
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import SITE_ATTRS, with_attrs
from xlmom.core.places import cartesian, points_of
from xlmom.core.projections import LON_LAT, crs_of, is_mapping, transform_points, units_per_step
from xlmom.core.quantities import is_nonnegative, names_of
from xlmom.core.sites import Horizontal, unwrap_longitudes
from xlmom.core.status import Status
from xlmom.core.types import Polygons
from xlmom.io.writers.netcdf import as_mapping
from xlmom.plots import areas, grids, station_surface
from xlmom.regions.clip import mark_inside

_CELLS_ACROSS, _MOST_ACROSS = 300, 4000


def to_raster(
    fields: xr.Dataset, clip: Polygons | None, method: str, radius_km: float | None, even: bool
) -> tuple[xr.Dataset, pyproj.CRS]:
    """Give fields as a grid in the units of its system, with the status last.

    ``even`` evens its steps.
    """
    place = grids.place_of(fields)
    system_of(fields, place)
    if len(place.dims) == 1:
        fields, clip = _interpolate_stations(fields, clip, method, radius_km), None
        place = grids.place_of(fields)
    if "status" in fields.coords and set(place.dims) <= set(fields["status"].dims):
        fields = fields.reset_coords("status")
        fields = fields[sorted(fields.data_vars, key=lambda name: name == "status")]
    if place.kind != "projected" and place.x.ndim == 1:
        fields = _unbroken(fields, place)
        place = grids.place_of(fields)
    if clip is not None:
        within = mark_inside(areas.clip_of(clip, fields, place), place)
        fields = fields.assign(
            {n: field.where(within) for n, field in fields.items() if n != "status"}
        )
    if even and not _is_even(place):
        fields = _resample(fields, place)
        place = grids.place_of(fields)
    crs = system_of(fields, place)
    fields = fields.drop_vars([name for name, coord in fields.coords.items() if is_mapping(coord)])
    for coord in place[1:]:
        attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
        if place.kind == "projected":
            metres = crs.axis_info[0].unit_conversion_factor
            attrs["units"] = "m" if metres == 1 else crs.axis_info[0].unit_name.replace(" ", "_")
        values = coord.to_numpy() * units_per_step(place, crs)
        fields = fields.assign_coords({coord.name: (coord.dims, values, attrs)})
    return fields.drop_encoding().assign_coords(crs=((), 0, as_mapping(crs))), crs


def system_of(fields: xr.Dataset, place: Horizontal) -> pyproj.CRS:
    """Give the coordinate system of fields, and refuse those that have none."""
    crs = crs_of(place, fields)
    if crs is None:
        raise InputError(
            "These data have no grid mapping, so nothing ties their x and y to the Earth. Name "
            f"their system with {option('crs')} when you read them.",
            "crs",
        )
    return pyproj.CRS(4326) if crs == LON_LAT else crs


def _interpolate_stations(
    fields: xr.Dataset, clip: Polygons | None, method: str, radius_km: float | None
) -> xr.Dataset:
    """Give each variable the surface that a picture of it has, in the same area."""
    first = fields[next(iter(fields.data_vars))]
    area = areas.of_stations(first, grids.place_of(fields), clip)
    radius_km = station_surface.radius_of(first, method, radius_km)
    surfaces = {
        name: station_surface.interpolate_over(field, area, method, radius_km, _CELLS_ACROSS)
        for name, field in fields.items()
        if name == first.name or field.dtype.kind == "f"
    }
    main, values = (
        surfaces[first.name],
        {str(name): grid.variable for name, grid in surfaces.items()},
    )
    comment = f"Interpolated between stations ({method})."
    if {"estimate", "lower", "upper"} <= set(values):
        values |= _widen_bounds(main, values, first, fields.attrs.get("level", 0.9))
        comment += " Bounds allow for the error of that step."
    within = mark_inside(area, grids.place_of(main))
    status = main["status"].variable.where(within, int(Status.NO_DATA))
    variables = {
        name: with_attrs(values[str(name)].where(within), grid.attrs | {"comment": comment})
        for name, grid in surfaces.items()
    }
    coords = main.coords.assign(status=with_attrs(status, main["status"].attrs))
    return xr.Dataset(variables, coords, fields.attrs)


def _widen_bounds(
    estimate: xr.DataArray, values: Variables, stations: xr.DataArray, level: float
) -> Variables:
    """Widen the stations' bounds to the error of interpolating, wherever that is greater.

    The error of leaving out a station holds at the mean distance between neighbours, and grows
    as the root of the distance, as under a linear variogram. It holds that station's own error
    too, so the two do not add.
    """
    points = points_of(stations, "A map")[0]
    has_value = stations.notnull().any(set(stations.dims) - set(grids.place_of(stations).dims))
    tree = KDTree(np.unique(points[np.isfinite(points).all(axis=1) & has_value.to_numpy()], axis=0))
    cells, sizes = points_of(estimate, "A map")
    distance = xr.Variable(tuple(sizes), tree.query(cells)[0].reshape(*sizes.values()))
    spacing = tree.query(tree.data, 2)[0][:, 1].mean()
    error = estimate["leave_one_out_error"].variable.fillna(0) * (distance / spacing) ** 0.5
    reach = special.ndtri((1 + level) / 2) * error
    least = estimate.variable - reach
    if is_nonnegative(names_of(estimate), estimate.attrs.get("units")):
        least = least.clip(min=0)
    widened: Variables = {
        "lower": values["lower"].clip(max=least),
        "upper": values["upper"].clip(min=estimate.variable + reach),
    }
    return widened | ({"rmse": values["rmse"].clip(min=error)} if "rmse" in values else {})


def _unbroken(fields: xr.Dataset, place: Horizontal) -> xr.Dataset:
    """Longitudes without a jump. Those of the whole Earth run from −180°, where a GIS begins."""
    lon = unwrap_longitudes(place.x.to_numpy().astype(float))
    if 360 - np.ptp(lon) < 1.5 * np.diff(np.unique(lon)).max(initial=0):
        lon = (lon + 180) % 360 - 180
    fields = fields.assign_coords({place.x.name: (place.x.dims, lon, place.x.attrs)})
    return fields.isel({place.x.dims[0]: np.unique(lon, return_index=True)[1]})


def _is_even(place: Horizontal) -> bool:
    """GeoTIFF has no words for a rotated pole."""
    if min(place.x.size, place.y.size) < 2:
        raise InputError("A GeoTIFF needs a grid of at least 2 × 2 cells. Write a .gpkg file.")
    if place.kind == "rotated" or place.x.ndim > 1 or place.y.ndim > 1:
        return False
    axes = (np.sort(coord.to_numpy().astype(float)) for coord in place[1:])
    return all(
        np.abs(ticks - np.linspace(ticks[0], ticks[-1], len(ticks))).max()
        < 0.02 * np.ptp(ticks) / len(ticks)
        for ticks in axes
    )


def _resample(fields: xr.Dataset, place: Horizontal) -> xr.Dataset:
    """Put fields on finer, even steps of longitude and latitude, by the nearest cell."""
    x, y = np.moveaxis(areas.points_in(place), -1, 0)
    lon, lat = transform_points(x, y, place, fields, LON_LAT)
    lon, cells = unwrap_longitudes(lon), cartesian(lon, lat, True)
    sides = [np.linalg.norm(np.gradient(cells, axis=axis), axis=-1) for axis in (0, 1)]
    degrees = min(np.nanmedian(side) for side in sides) / 111.2
    spans = [(np.nanmin(array) - degrees, np.nanmax(array) + degrees) for array in (lon, lat)]
    step = max(degrees / 3, *((b - a) / _MOST_ACROSS for a, b in spans))
    xs, ys = (np.arange(a, b + step, step) for a, b in spans)
    xs, ys = xs[xs < xs[0] + 360], ys[np.abs(ys) <= 90]
    placed = np.flatnonzero(np.isfinite(lon + lat))
    km, nearest = KDTree(cells.reshape(-1, 3)[placed]).query(cartesian(xs, ys[:, None], True))
    nearest, dims = placed[nearest], ("__row__", "__column__")
    picks = zip(place.dims, np.unravel_index(nearest, lon.shape), strict=True)
    regular = fields.drop_vars(
        [n for n, c in fields.coords.items() if set(c.dims) & set(place.dims) or is_mapping(c)]
    ).isel({dim: xr.Variable(dims, array) for dim, array in picks})
    regular = regular.where(xr.Variable(dims, km <= 0.51 * np.hypot(*sides).ravel()[nearest]))
    axes = {name: (name, array, SITE_ATTRS[name]) for name, array in (("lat", ys), ("lon", xs))}
    note = "Resampled to even steps of longitude and latitude, from the nearest cell."
    regular = regular.rename_dims(dict(zip(dims, axes, strict=True))).assign_coords(axes)
    return regular.assign_attrs(resampling=note)
