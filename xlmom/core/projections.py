"""From the data's own coordinates to another reference system."""

import re

import numpy as np
import pyproj
import xarray as xr

from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError, advice, option
from xlmom.core.metadata import Attrs, grid_mapping_of
from xlmom.core.places import EARTH_RADIUS_KM, kilometres_in
from xlmom.core.sites import CoordinateKind, Horizontal
from xlmom.core.types import Array

LON_LAT = "OGC:CRS84"

_KINDS: dict[str, CoordinateKind] = {
    "latitude_longitude": "geographic",
    "rotated_latitude_longitude": "rotated",
}
_WHOLE = {"crs_wkt", "spatial_ref"}
_DATUM = _WHOLE | {"horizontal_datum_name", "geographic_crs_name"}
_ORIGIN = ("false_easting", "false_northing")


def is_mapping(coord: xr.DataArray) -> bool:
    """Tell whether a coordinate is a CF grid mapping."""
    return not coord.attrs.keys().isdisjoint({"grid_mapping_name", *_WHOLE})


def mapping_of(place: Horizontal, data: Data) -> Attrs | None:
    """Find the CF grid mapping of these coordinates; of several, the one that is named."""
    known = {
        str(name): coord.attrs
        for name, coord in data.coords.items()
        if is_mapping(coord) and _kind_of(coord.attrs) == place.kind
    }
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    text = " ".join(grid_mapping_of(array) or "" for array in arrays)
    # In its long form, as in "osgb: x y wgs84: lat lon", the attribute says which is for which.
    pairs = re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))+)", text)
    named = [name for name, axes in pairs if place.x.name in axes.split()] or text.split()
    mappings = {name: known[name] for name in named if name in known} or known
    if len({repr(sorted(attrs.items())) for attrs in mappings.values()}) > 1:
        raise InputError(
            f"Cannot tell which of the grid mappings {quote(mappings)} holds. Name one in the "
            "variable's attribute 'grid_mapping', or drop the others."
        )
    return next(iter(mappings.values()), None)


def crs_of(place: Horizontal, data: Data) -> pyproj.CRS | None:
    """Give the reference system of these coordinates, or None if the data do not tell it."""
    mapping = mapping_of(place, data)
    if place.kind == "geographic" and _DATUM.isdisjoint(mapping or {}):
        return pyproj.CRS(LON_LAT)
    if mapping is None:
        return None
    if place.kind == "projected" and _WHOLE.isdisjoint(mapping):
        mapping = mapping | _origin_in_metres(mapping, place)
    try:
        return pyproj.CRS.from_cf(mapping)
    except (pyproj.exceptions.CRSError, KeyError) as error:
        raise InputError(f"The grid mapping is unknown, or lacks a parameter: {error}.") from None


def units_per_step(place: Horizontal, crs: pyproj.CRS) -> float:
    """Give one unit of the coordinates in those of their reference system."""
    if place.kind != "projected":
        return 1.0
    return 1000 * kilometres_in(place.x) / crs.axis_info[0].unit_conversion_factor


def transform_points(
    x: Array, y: Array, place: Horizontal, data: Data, crs: pyproj.CRS | str
) -> tuple[Array, Array]:
    """Transform points from the data's reference system to another."""
    source = crs_of(place, data)
    if source is None:
        raise InputError(
            f"The data have no grid mapping to relate {place.x.name!r} and {place.y.name!r} to the "
            + advice(
                "Earth. Call .lmom on the Dataset that holds it, or open the file with "
                "xlmom.read(). Plain shapely polygons may be in the data's own coordinates.",
                f"Earth. Name their system with {option('crs')}.",
            )
        )
    unit = units_per_step(place, source)
    return pyproj.Transformer.from_crs(source, crs, always_xy=True).transform(x * unit, y * unit)


def _kind_of(mapping: Attrs) -> CoordinateKind:
    if "grid_mapping_name" in mapping:
        return _KINDS.get(mapping["grid_mapping_name"], "projected")
    text = str(mapping.get("crs_wkt") or mapping.get("spatial_ref"))
    if not re.search(r"GEO[GD]CRS\[|GEOGCS\[", text) or re.search(r"PROJCR?S\[", text):
        return "projected"
    return "rotated" if "DERIVINGCONVERSION" in text else "geographic"


def _origin_in_metres(mapping: Attrs, place: Horizontal) -> dict[str, float]:
    """CF (appendix F) gives the false origin in the units of x and y, and PROJ takes metres."""
    origin, unit = np.array([float(mapping.get(key, 0)) for key in _ORIGIN]), kilometres_in(place.x)
    middle = np.array([float(coord.mean()) for coord in (place.x, place.y)])
    # Where x and y were turned into km and the origin was not, it would lie off the Earth.
    left_in_metres = np.hypot(*(middle - origin)) * unit > np.pi * EARTH_RADIUS_KM
    return {} if left_in_metres else dict(zip(_ORIGIN, origin * unit * 1000, strict=True))
