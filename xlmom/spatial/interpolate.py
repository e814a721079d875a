"""Interpolation of any value of stations, to a grid or to other points."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from xlmom.core.apply import across_sites
from xlmom.core.attributes import site_attributes
from xlmom.core.choose import Data, one_of, only_array
from xlmom.core.errors import InputError
from xlmom.core.metadata import attrs_for, coords_without, status_attrs, with_attrs
from xlmom.core.places import points_of, required_horizontal
from xlmom.core.projections import is_mapping
from xlmom.core.quantities import is_flow, is_nonnegative, names_of
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.samples.caveats import with_impossible_levels
from xlmom.spatial.attributes import lacking_areas, match_areas
from xlmom.spatial.places import (
    bounds_around,
    coords_of_places,
    flat_points,
    grid_over,
    route_to_stations,
    with_places_as_coords,
)
from xlmom.spatial.predictor import METHODS
from xlmom.spatial.stations import Stations, checked_radius

Method = Literal["kriging", "linear", "inverse_distance", "barnes", "spline"]

_CELLS_ACROSS = 300
_POSITIVE = re.compile(r"\b(return period|ratio)\b")


def interpolate(
    data: Data, at: Data | None, method: str, radius_km: float | None, var: str | None
) -> xr.DataArray:
    """Interpolate one variable of stations. River flows go by their catchments' areas."""
    one_of(method, "method", list(METHODS))
    field, radius_km = only_array(data, var), checked_radius(radius_km)
    at = _grid_around(field, radius_km) if at is None else with_places_as_coords(at)
    route = route_to_stations(at, field, "Interpolation")
    stations, station_sizes = flat_points(route.target)
    places, sizes = flat_points(route.source, route.transform)
    if not station_sizes:
        raise InputError("Interpolation needs a dimension of stations, and this is one value.")
    if is_flow(field):
        if (match := match_areas(data, at)) is None:
            raise lacking_areas()
        area, at = match
        stations = np.c_[stations, _log_areas(data, area, station_sizes, data)]
        places = np.c_[places, _log_areas(at, area, sizes, data)]

    nonnegative = is_nonnegative(names_of(field), field.attrs.get("units"))
    has_true_zero = nonnegative or bool(_POSITIVE.search(names_of(field)))
    kernel = _Kernel(stations, places, route.transform.spherical, method, radius_km, has_true_zero)
    outputs = {"value": (sizes, np.float64), "status": (sizes, STATUS_TYPE)}
    # The places' dimensions may have the names of the stations'.
    renamed = {dim: f"__{dim}__" for dim in station_sizes}
    values = xr.Variable([renamed.get(dim, dim) for dim in field.dims], field.data)
    values, status, error = across_sites(
        kernel, values, list(renamed.values()), None, outputs | {"error": ({}, np.float64)}
    ).values()
    status = with_impossible_levels(status, values, xr.Variable((), nonnegative))

    # The result lies in the places' system. If they name none, that is the stations'.
    attrs, mappings = dict(field.attrs), [str(n) for n in at.coords if is_mapping(at[n])]
    dropped = [*station_sizes, "status"]
    if mappings or route.transform.transformer is not None:
        dropped += [name for name in field.coords if is_mapping(field[name])]
        attrs.pop("grid_mapping", None)
        attrs |= {"grid_mapping": mappings[0]} if mappings else {}
    coords = coords_without(field, dropped)
    of_places = coords_of_places(at, list(sizes))
    coords = coords.assign(
        {name: c for name, c in of_places.items() if c.dims or name not in coords}
    )
    described = {"sample_units": field.attrs.get("units")}
    error_attrs = attrs_for(described, "root mean square error of leaving out a station", None)
    coords = coords.assign(
        status=with_attrs(status, status_attrs()),
        leave_one_out_error=with_attrs(error, error_attrs),
    )
    return xr.DataArray(values, coords, name=field.name, attrs=attrs)


def _grid_around(field: xr.DataArray, radius_km: float | None) -> xr.Dataset:
    """Make a grid that holds all within reach of the stations, up to twice the network's size."""
    place, points = (
        required_horizontal(field, "Interpolation"),
        points_of(field, "Interpolation")[0],
    )
    points = points[np.isfinite(points).all(axis=1)]
    size = np.ptp(points, axis=0).max() if len(points) else 0
    margin = min(1.3 * (radius_km or Stations(points).reach) / size, 0.5) if size else 0.5
    return grid_over(bounds_around(place, margin), place, _CELLS_ACROSS)


def _log_areas(data: Data, name: str, sizes: dict[Hashable, int], in_units_of: Data) -> Array:
    (logs,) = site_attributes(data, f"log({name})", in_units_of).values()
    return logs.set_dims(sizes).to_numpy().ravel()


@dataclass(frozen=True)
class _Kernel:
    """The interpolation of one set of values. The rows of flows end in their log area."""

    stations: Array
    places: Array
    spherical: bool
    method: str
    radius_km: float | None
    has_true_zero: bool

    def __call__(self, values: Array) -> tuple[Array, Array, Array]:
        """Give the values at the places, their status, and the error at left-out stations."""
        result = np.full(len(self.places), np.nan)
        status = np.full(len(self.places), Status.NO_DATA, STATUS_TYPE)
        known = np.isfinite(values + self.stations.sum(axis=1))
        if not known.any():
            return result, status, np.array(np.nan)
        # Stations at one point share their mean.
        specific = values[known] / _areas(self.stations[known])
        _, first, point = np.unique(
            self.stations[known, :3].round(6), return_index=True, return_inverse=True, axis=0
        )
        stations = Stations(self.stations[known][first], self.spherical)
        means = np.bincount(point.ravel(), specific) / np.bincount(point.ravel())

        placed = np.flatnonzero(np.isfinite(self.places.sum(axis=1)))
        status[placed] = Status.FAR_FROM_STATIONS
        km = stations.tree.query(self.places[placed, :3])[0]
        reached = placed[stations.reaches(km, self.radius_km)]
        places = self.places[reached]
        predicted, residuals = self._predict(stations, means, places)
        result[reached] = predicted * _areas(places)
        outside = flag(~stations.surrounds(places), Status.OUTSIDE_GAUGED_RANGE)
        status[reached] = np.where(np.isnan(predicted), Status.NO_DATA, outside)
        if self.has_true_zero and means.min() >= 0:
            status |= flag(result < 0, Status.IMPOSSIBLE_LEVEL)
            result = np.maximum(result, 0)
        errors = (residuals * _areas(stations.rows))[np.isfinite(residuals)]
        return result, status, np.sqrt(np.mean(errors**2) if len(errors) else np.nan)

    def _predict(self, stations: Stations, values: Array, places: Array) -> tuple[Array, Array]:
        """Give the values at the places and the residuals. Kriging takes logarithms if it can."""
        by_logs = self.method == "kriging" and self.has_true_zero and values.min() > 0
        predict, residuals = METHODS[self.method](stations, np.log(values) if by_logs else values)
        if by_logs:
            return np.exp(predict(places)), -values * np.expm1(-residuals)
        return predict(places), residuals


def _areas(rows: Array) -> Array:
    """Give the catchment area of each row, or 1 if the rows have none."""
    return np.exp(rows[:, 3:].sum(axis=1))
