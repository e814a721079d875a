"""Polygons as regions: a label for each site that lies in one."""

import json
from collections.abc import Hashable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
import xarray as xr

from xlmom.core.errors import InputError, InputTypeError
from xlmom.core.places import required_horizontal
from xlmom.core.projections import LON_LAT, transform_points
from xlmom.core.types import Polygons
from xlmom.core.user_files import remember_input
from xlmom.regions import gis_files


def labels_from_polygons(source: Polygons, template: xr.DataArray) -> xr.DataArray:
    """A site on a shared border goes to the first of its polygons."""
    names, shapes, crs = read_polygons(source)
    place = required_horizontal(template, "Finding the sites in a polygon")
    x, y = xr.broadcast(*(xr.DataArray(c.variable).compute() for c in (place.x, place.y)))
    xs, ys = x.to_numpy().astype(float), y.to_numpy().astype(float)
    angles = place.kind != "projected"
    if crs is not None:
        xs, ys = transform_points(xs, ys, place, template, crs)
        angles = crs.is_geographic

    polygon_of, inside = np.full(xs.shape, -1), np.zeros(xs.shape, bool)
    for number, shape in enumerate(shapes):
        west, south, east, north = shape.bounds
        turned = xs - 360 * np.floor((xs - west) / 360) if angles else xs
        near = (turned >= west) & (turned <= east) & (ys >= south) & (ys <= north)
        touched, within = np.zeros_like(near), np.zeros_like(near)
        touched[near] = shapely.intersects_xy(shape, turned[near], ys[near])
        within[near] = shapely.contains_xy(shape, turned[near], ys[near])
        for other in np.unique(polygon_of[within & inside]):
            if names[other] != names[number]:
                raise InputError(
                    f"The polygons {names[other]!r} and {names[number]!r} overlap at some sites. "
                    "A site can be in one region only: cut one polygon from the other."
                )
        polygon_of[within | (touched & (polygon_of < 0))] = number
        inside |= within
    if (polygon_of < 0).all():
        spans = (np.nanmin(xs), np.nanmin(ys), np.nanmax(xs), np.nanmax(ys))
        raise InputError(
            f"No site lies in any polygon. The polygons span {_box(shapely.total_bounds(shapes))}, "
            f"and the sites {_box(spans)}. Check that they use the same coordinates."
        )
    if all(isinstance(name, int) for name in names):
        labels = np.array([*names, np.nan] if (polygon_of < 0).any() else names)
    else:
        labels = np.array([*map(str, names), ""])
    return xr.DataArray(labels[polygon_of], dims=x.dims)


def _box(bounds: Iterable[float]) -> str:
    west, south, east, north = bounds
    return f"x {west:g} to {east:g}, y {south:g} to {north:g}"


def read_polygons(
    source: Polygons,
) -> tuple[list[Hashable], list[shapely.Geometry], pyproj.CRS | None]:
    """Names, shapes, and their reference system; None for that of the sites."""
    pairs, crs = (
        _of_file(Path(source)) if isinstance(source, str | PathLike) else _name_shapes(source)
    )
    names, shapes = [], []
    for name, shape in pairs:
        if shape is not None:  # a feature may have no place (RFC 7946, 3.2)
            names.append(name)
            shapes.append(_area_of(shape))
    if not shapes:
        raise InputTypeError("Found nothing in place of polygons: no feature has a geometry.")
    return names, shapes, crs


def _of_file(path: Path) -> tuple[Iterable[tuple[Hashable, object]], pyproj.CRS | None]:
    """Lines and points beside the polygons are passed over, as those of an exported map."""
    path, kind = path.expanduser(), path.suffix.lower()
    path.stat()  # GDAL would take some names that are no files for addresses
    if kind != ".gpkg":  # its layers outlast an export
        remember_input(path)
    if kind in gis_files.RASTERS:
        return gis_files.from_raster(path)
    pairs, crs = (
        gis_files.from_vectors(path)
        if kind in gis_files.VECTORS
        else _name_shapes(_load_geojson(path))
    )
    pairs = list(pairs)
    return [pair for pair in pairs if shapely.get_dimensions(pair[1]) == 2] or pairs, crs


def _load_geojson(path: Path) -> object:
    try:
        document = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path} is not GeoJSON: {error}.") from None
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError(f"{path} is JSON, but not GeoJSON: it has no 'type'.")
    return document


def _name_shapes(source: object) -> tuple[Iterable[tuple[Hashable, object]], pyproj.CRS | None]:
    if hasattr(source, "geometry") and hasattr(source, "crs"):  # geopandas
        return zip(source.geometry.index.tolist(), source.geometry, strict=True), source.crs
    if not isinstance(source, shapely.Geometry):
        source = getattr(source, "__geo_interface__", source)
    if not isinstance(source, Mapping):
        return enumerate(source if isinstance(source, list | tuple) else [source]), None
    if not isinstance(source.get("type"), str):
        return source.items(), None
    try:
        declared = (source.get("crs") or {}).get("properties", {}).get("name")
        features = [_feature(*each) for each in enumerate(source.get("features", [source]))]
        return features, pyproj.CRS(declared or LON_LAT)
    except (AttributeError, TypeError, pyproj.exceptions.CRSError) as error:
        raise InputError(f"The GeoJSON is broken: {error}.") from None


def _feature(number: int, feature: Mapping[str, Any]) -> tuple[Hashable, shapely.Geometry | None]:
    """Read a feature, named by its property ``name``, else by its id, else by its position."""
    properties = {key.lower(): v for key, v in (feature.get("properties") or {}).items()}
    name = properties.get("name") or feature.get("id", number)
    geometry = feature.get("geometry", feature)
    try:
        return name, shapely.from_geojson(json.dumps(geometry)) if geometry else None
    except shapely.errors.GEOSException as error:
        raise InputError(f"The GeoJSON feature {name!r} is broken: {error}") from None


def _area_of(shape: object) -> shapely.Geometry:
    """Keep the polygons of a shape. Cutting one shape by another leaves lines and points too."""
    if hasattr(shape, "__geo_interface__") and not isinstance(shape, shapely.Geometry):
        shape = shapely.geometry.shape(shape)
    if isinstance(shape, shapely.GeometryCollection):
        parts = [_area_of(part) for part in shape.geoms if part.area]
        shape = shapely.union_all(shapely.buffer(parts, 0)) if parts else shape
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        raise InputTypeError(
            f"Found {type(shape).__name__} in place of polygons. A region must be those, None, "
            "a coordinate's name, a DataArray of labels, or a neighbourhood such as Radius."
        )
    return shape
