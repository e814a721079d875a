"""The coordinate system that a user names for places, as a CF grid mapping."""

from typing import TypeAlias

import numpy as np
import pyproj
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.projections import LON_LAT, is_mapping, mapping_of, transform_points
from xlmom.core.sites import CoordinateKind, Horizontal, horizontal_coords
from xlmom.io.options import Options
from xlmom.io.writers.netcdf import as_mapping

System: TypeAlias = str | int | pyproj.CRS

_NAME = "crs"
# In degrees. A network often reaches a little beyond its UTM zone.
_MARGIN = 5


def assign_crs(data: xr.Dataset, system: System, options: Options) -> xr.Dataset:
    """Add the grid mapping of a coordinate system, after checking that the places fit it."""
    try:
        crs = pyproj.CRS.from_user_input(system).to_2d()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(
            f"{option('crs', str(system))} is no coordinate system of maps. Give its code, as in "
            f"{option('crs', 'EPSG:31982')}.",
            "crs",
        )
    kind: CoordinateKind = (
        "projected" if crs.is_projected else "rotated" if crs.is_derived else "geographic"
    )
    places = {place.kind: place for place in horizontal_coords(data)}
    if kind == "geographic" and kind not in places and "projected" in places:
        data = _rename_to_degrees(data, places["projected"], crs)
        places = {place.kind: place for place in horizontal_coords(data)}
    if kind not in places:
        raise InputError(
            f"{option('crs')} names the system of x and y, and the data have "
            f"{quote(data.coords)}. Name their columns, as in "
            f"{option('columns', {'x': 'HEADER', 'y': 'HEADER'})}.",
            "crs",
        )
    place = places[kind]
    if mapping_of(place, data) or (_NAME in data.variables and not is_mapping(data[_NAME])):
        raise InputError(f"The data have a grid mapping of their own. Omit {option('crs')}.", "crs")
    data = data.assign_coords({_NAME: ((), 0, as_mapping(crs))})
    for array in data.data_vars.values():
        if set(place.dims) <= set(array.dims):
            array.attrs["grid_mapping"] = _NAME
    if kind == "projected":
        data = _assign_axis_units(data, place, crs, options)
        _check_area(data, crs)
    return data


def _rename_to_degrees(data: xr.Dataset, place: Horizontal, crs: pyproj.CRS) -> xr.Dataset:
    """Rename x and y to lon and lat, for a system that is in degrees."""
    if (abs(place.y) > 90).any() or (abs(place.x) > 360).any():
        raise InputError(
            f"{crs.name} is in degrees, and x and y are not. Name their projection.", "crs"
        )
    data = data.rename({place.x.name: "lon", place.y.name: "lat"})
    return data.assign_coords({n: data[n].assign_attrs(SITE_ATTRS[n]) for n in ("lon", "lat")})


def _assign_axis_units(
    data: xr.Dataset, place: Horizontal, crs: pyproj.CRS, options: Options
) -> xr.Dataset:
    """Give x and y the units of their headers, or else convert the system's units to metres."""
    unit = crs.axis_info[0]
    for axis, coord in ("x", place.x), ("y", place.y):
        variable = coord.variable.copy()
        if "units" not in variable.attrs and "_" not in str(coord.name):
            variable = xr.Variable(
                variable.dims, variable.data * unit.unit_conversion_factor, variable.attrs
            )
            variable.attrs["units"] = "m"
            if unit.unit_conversion_factor != 1:
                options.say(
                    "Turned x and y from {unit_name} into metres.", unit_name=unit.unit_name
                )
        variable.attrs["standard_name"] = f"projection_{axis}_coordinate"
        data = data.assign_coords({coord.name: variable})
    return data


def _check_area(data: xr.Dataset, crs: pyproj.CRS) -> None:
    """Refuse places far from the system's area, where swapped axes or wrong units mostly lead."""
    place = next(pair for pair in horizontal_coords(data) if pair.kind == "projected")
    x, y = (float(coord.median()) for coord in (place.x.compute(), place.y.compute()))
    if crs.area_of_use is None or np.isnan(x + y):
        return
    lon, lat = transform_points(np.array(x), np.array(y), place, data, LON_LAT)
    west, south, east, north = crs.area_of_use.bounds
    width = (east - west) % 360 or 360
    if not (
        np.isfinite(lon)
        and (lon - west + _MARGIN) % 360 <= width + 2 * _MARGIN
        and south - _MARGIN <= lat <= north + _MARGIN
    ):
        raise InputError(
            f"In {crs.name} the places lie near {lat:.1f}° N {lon:.1f}° E, outside its area. Check "
            f"{option('crs')}, that x is the easting, and the units: write 'x (km)' for "
            "kilometres. To use a system beyond its area, give it as a PROJ string.",
            "crs",
        )
