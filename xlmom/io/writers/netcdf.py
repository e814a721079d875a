"""NetCDF files that follow the CF conventions, and that GDAL puts in the right place."""

import re
import warnings
from collections.abc import Hashable
from functools import partial
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

from xlmom.core.metadata import SITE_ATTRS, Attrs, grid_mapping_of
from xlmom.core.places import kilometres_in
from xlmom.core.projections import (
    LON_LAT,
    crs_of,
    is_mapping,
    mapping_of,
    transform_points,
    units_per_step,
)
from xlmom.core.sites import Horizontal, horizontal_coords
from xlmom.core.status import STATUS_TYPE
from xlmom.core.units import for_udunits, kind_of
from xlmom.core.user_files import strip_folders
from xlmom.core.version import __version__

CONVENTIONS = "CF-1.11"

_AXES = {
    "geographic": (SITE_ATTRS["lon"], SITE_ATTRS["lat"]),
    "rotated": tuple(
        {"standard_name": f"grid_{angle}", "units": "degrees"}
        for angle in ("longitude", "latitude")
    ),
    "projected": tuple({"standard_name": f"projection_{axis}_coordinate"} for axis in "xy"),
}
_LINKS = ("bounds", "ancillary_variables")
_WIDER = {"uint8": "int16", "uint16": "int32"}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")


def write_netcdf(
    data: xr.Dataset | xr.DataArray, path: Path, title: str | None = None, compress: bool = False
) -> None:
    """Write data with the attributes that CF asks for.

    Numeric labels that are out of order are sorted, and a grid's rows and columns come last.
    """
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    data = _georeference(_sort_labels(_drop_stale_links(data)))
    for name, variable in data.variables.items():
        is_edge = any(other.attrs.get("bounds") == name for other in data.variables.values())
        variable.attrs = {} if is_edge else _cf_attrs(name, variable)
        variable.encoding = _choose_encoding(variable, is_edge or name in data.dims, compress)
    subject = data.attrs.get("sample_name") or next(iter(data.data_vars), "data")
    data.attrs = _clean_attrs(data.attrs)
    history = [*str(data.attrs.get("history", "")).splitlines(), f"Written by xlmom {__version__}."]
    data.attrs |= {
        "Conventions": CONVENTIONS,
        "title": title or data.attrs.get("title") or f"Analysis of {subject}",
        "history": "\n".join(dict.fromkeys(history)),
    }
    # The reader has unpacked such files into arrays of stations × times.
    data.attrs.pop("featureType", None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "saving variable .* without any _FillValue")
        data[[*sorted(data.data_vars, key=partial(_rank, data)), *data.coords]].to_netcdf(
            path, engine="netcdf4"
        )


def _rank(data: xr.Dataset, name: Hashable) -> tuple[bool, bool]:
    """Sort codes after values, since GDAL offers the variables in their order."""
    return "flag_meanings" in data[name].attrs and name != "flag", not str(name).startswith(
        "param_"
    )


def _drop_stale_links(data: xr.Dataset) -> xr.Dataset:
    """Copy the data without their source's encoding, or links to variables that are gone."""
    data = data.reset_index([n for n in data.dims if data.get_index(n).nlevels > 1]).copy()
    for variable in data.variables.values():
        links = {
            k: variable.encoding[k] for k in ("bounds", "grid_mapping") if k in variable.encoding
        }
        attrs = links | variable.attrs
        for key in _LINKS:
            if not set(str(attrs.get(key)).split()) <= set(data.variables):
                attrs.pop(key, None)
        for key in ("coordinates", "_FillValue", "missing_value"):
            attrs.pop(key, None)
        variable.attrs, variable.encoding = attrs, {}
    return data.set_coords([n for n, array in data.data_vars.items() if is_mapping(array)])


def _sort_labels(data: xr.Dataset) -> xr.Dataset:
    """Sort numeric labels that neither rise nor fall, as CF (1.3) asks."""
    for dim, index in data.indexes.items():
        ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
        if data[dim].dtype.kind in "iufmM" and not ordered:
            data = data.sortby(dim)
    return data


def _georeference(data: xr.Dataset) -> xr.Dataset:
    """Describe the axes and the grid mapping so that CF's tools and GDAL find the places."""
    places = horizontal_coords(data)
    grids = [place for place in places if len(place.dims) == 2]
    grid = next((p for p in grids[::-1] if mapping_of(p, data)), grids[0] if grids else None)
    if grid and grid.kind == "rotated" and len(places) == 1 and mapping_of(grid, data):
        y, x = (coord.to_numpy().astype(float) for coord in xr.broadcast(grid.y, grid.x))
        lon, lat = transform_points(x, y, grid, data, LON_LAT)  # which CF (5.6) wants beside them
        data = data.assign_coords(lat=(grid.dims, lat), lon=(grid.dims, lon))
        places = horizontal_coords(data)
    is_plain = grid and grid.kind == "geographic" and grid.x.ndim == 1
    if grid and is_plain and not mapping_of(grid, data) and "crs" not in data:
        data = data.assign_coords(crs=((), np.int32(0), pyproj.CRS(4326).to_cf()))
    for pair in places:
        for coord, attrs, axis in zip(pair[1:], _AXES[pair.kind], "XY", strict=True):
            axis_attrs = data.variables[coord.name].attrs
            axis_attrs |= attrs | (
                {"units": axis_attrs["units"]} if "rad" in axis_attrs.get("units", "") else {}
            )
            if pair.kind == "projected" and axis_attrs.get("units") != "m":
                axis_attrs.pop("axis", None)  # GDAL would take it for a longitude, and subtract 360
            elif coord.name in data.dims:
                axis_attrs["axis"] = axis
    mappings = {name: coord for name, coord in data.coords.items() if is_mapping(coord)}
    place = grid or next((p for p in places[::-1] if mapping_of(p, data)), None)
    mapping = mapping_of(place, data) if place else None
    named = next((name for name, coord in mappings.items() if coord.attrs is mapping), None)
    if place and named:
        data.variables[named].attrs = _complete_mapping(data, place)
    for name, variable in data.variables.items():
        spans = place and set(place.dims) <= set(variable.dims) and name in data.data_vars
        if spans and named:
            variable.attrs["grid_mapping"] = named
        elif grid_mapping_of(data[name]) is not None:
            del variable.attrs["grid_mapping"]
    times = [dim for dim in data.dims if dim in data.coords and _is_dated(data.variables[dim])]
    edges = [data[c.attrs["bounds"]].dims[-1] for c in data.coords.values() if "bounds" in c.attrs]
    return data.transpose(..., *dict.fromkeys([*times, *(grid.dims if grid else []), *edges]))


def _complete_mapping(data: xr.Dataset, place: Horizontal) -> Attrs:
    """Return a grid mapping with both CF's parameters and the text that GDAL reads."""
    mapping, crs = dict(mapping_of(place, data) or {}), crs_of(place, data)
    assert crs is not None
    whole, step = (
        as_mapping(pyproj.CRS(4326) if crs == LON_LAT else crs),
        units_per_step(place, crs),
    )
    if "grid_mapping_name" not in mapping:
        mapping = whole | {key: whole[key] / step for key in whole if "false_" in key} | mapping
    if place.kind == "rotated":
        mapping = whole | mapping
    if step != 1 and not mapping.keys().isdisjoint({"crs_wkt", "spatial_ref"}):
        # GDAL takes x and y to be in the units of this text, and prefers it to crs_wkt.
        rescaled = _rescale_crs(crs, 1000 * kilometres_in(place.x))
        mapping |= {"crs_wkt": whole["crs_wkt"], "spatial_ref": rescaled.to_wkt()}
    if "azimuth_of_central_line" in mapping:  # the checker knows it by this name
        mapping["azimuth"] = mapping["azimuth_of_central_line"]
    return mapping


def as_mapping(crs: pyproj.CRS) -> Attrs:
    """Write a coordinate system as a CF grid mapping. What CF cannot say stays in crs_wkt."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lost in conversion to CF")
        return crs.to_cf()


def _rescale_crs(crs: pyproj.CRS, metres: float) -> pyproj.CRS:
    """Return the same coordinate system with axes in units of so many metres."""
    definition = crs.to_json_dict()
    inner = definition.get("source_crs", definition)
    inner.pop("id", None)
    name = "kilometre" if metres == 1000 else "metre"
    for axis in inner["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
    return pyproj.CRS.from_json_dict(definition)


def _is_dated(variable: xr.Variable) -> bool:
    """Tell whether a variable holds dates, of NumPy's or of another calendar."""
    if variable.dtype.kind == "O" and variable.size and variable.chunks is None:
        return hasattr(variable.to_numpy().flat[0], "calendar")
    return variable.dtype.kind == "M"


def _cf_attrs(name: Hashable, variable: xr.Variable) -> Attrs:
    """Return a variable's attributes, with the names and units that CF asks for."""
    attrs = _clean_attrs(variable.attrs)
    if attrs.keys().isdisjoint({"long_name", "standard_name"}):
        attrs["long_name"] = re.sub("_+", " ", str(name)).strip()
    if "units" in attrs:
        attrs["units"] = for_udunits(str(attrs["units"]))
    if kind_of(attrs.get("units")) == "temperature":
        attrs.setdefault("units_metadata", "temperature: unknown")
    if _is_dated(variable):
        if variable.dims == (name,) or name == "time":
            attrs["standard_name"] = "time"
        first = variable.to_numpy().flat[0] if variable.dtype.kind == "O" else None
        if getattr(first, "calendar", "standard") in _REAL_CALENDARS:
            attrs["units_metadata"] = "leap_seconds: none"
    for key in {"flag_values", "flag_masks"} & set(attrs):  # masking turns codes into floats
        attrs[key] = np.asarray(attrs[key], _choose_encoding(variable, False, False)["dtype"])
    return attrs


def _choose_encoding(variable: xr.Variable, gapless: bool, compress: bool) -> Attrs:
    """Choose a variable's encoding, in the types of every version of CF where those suffice."""
    kind, dtype = variable.dtype.kind, variable.dtype
    encoding: Attrs = {"zlib": True} if compress and variable.ndim else {}
    if kind == "m" or _is_dated(variable):
        encoding["dtype"] = "float64"
    elif kind in "OUT":  # as characters, since CF has no labels of the type string
        return {"dtype": "S1"}
    elif np.max(variable.attrs.get("flag_masks", 0)) >= 2**31:
        encoding["dtype"] = STATUS_TYPE
        if kind == "f":
            encoding["_FillValue"] = STATUS_TYPE(-1)
    elif kind in "iu" and dtype.itemsize >= 4 and variable.chunks is None:
        fits = variable.size == 0 or max(-int(variable.min()), int(variable.max())) < 2**31 - 1
        encoding["dtype"] = "int32" if fits else dtype
    elif kind == "f" and "flag_meanings" in variable.attrs and not gapless:
        encoding |= {"dtype": "int32", "_FillValue": np.int32(1 - 2**31)}
    elif kind != "b":
        encoding["dtype"] = _WIDER.get(dtype.name, dtype)
    else:
        encoding["dtype"] = "int8"
    return encoding | ({"_FillValue": None} if gapless else {})


def _clean_attrs(attrs: Attrs) -> Attrs:
    """Return attributes without empty ones or absolute paths, with whole numbers in 32 bits."""
    plain = {}
    for key, value in attrs.items():
        if value is None or (isinstance(value, str) and not value and key != "needs"):
            continue
        array = np.asarray(value)
        if array.dtype in (bool, np.int64) and (abs(array.astype(float)) < 2**31).all():
            value = array.astype(np.int32)[()]
        plain[key] = strip_folders(value) if isinstance(value, str) and key != "units" else value
    return plain
