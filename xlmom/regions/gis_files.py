"""Polygons from the files that GDAL reads: GeoPackage, shapefile and GeoTIFF."""

from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pyproj
import shapely

from xlmom.core.choose import quote
from xlmom.core.errors import InputError
from xlmom.core.extras import gis_library

Named = tuple[list[tuple[Hashable, shapely.Geometry | None]], pyproj.CRS | None]

VECTORS, RASTERS = (".gpkg", ".shp", ".zip"), (".tif", ".tiff")
_NAME_FIELDS = ("name", "region", "nome")


def is_exported_layer(path: Path, layer: str) -> bool:
    """Tell whether xlmom wrote this layer of a GeoPackage."""
    pyogrio = gis_library("pyogrio", f"Reading {path.name}")
    try:
        metadata = pyogrio.read_info(path, layer)["layer_metadata"] or {}
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):  # a raster
        return False
    return str(metadata.get("software")).startswith("xlmom ")


def from_vectors(path: Path) -> Named:
    """A feature is named by its field ``name``, else by its position."""
    pyogrio = gis_library("pyogrio", f"Reading {path.name}")
    try:
        layers = {name: str(kind) for name, kind in pyogrio.list_layers(path)}
        areas = [name for name, kind in layers.items() if "Polygon" in kind]
        areas = areas or [name for name, kind in layers.items() if kind == "Unknown"]
        if len(areas) > 1:  # results may have been exported beside the user's polygons
            areas = [name for name in areas if not is_exported_layer(path, name)] or areas
        if len(areas) != 1:
            raise InputError(
                f"{path.name} must have one layer of polygons, and has {quote(areas) or 'none'}. "
                "Save the one that you mean as a file of its own."
            )
        about, _, shapes, fields = pyogrio.raw.read(path, areas[0], force_2d=True)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{path.name} cannot be read: {error}") from None
    columns = {key.lower(): column for key, column in zip(about["fields"], fields, strict=True)}
    names = next((columns[key].tolist() for key in _NAME_FIELDS if key in columns), None)
    pairs = [
        (names[i] if names and names[i] not in (None, "") else i, shape)
        for i, shape in enumerate(shapely.from_wkb(shapes))
    ]
    return pairs, about["crs"] and pyproj.CRS(about["crs"])


def from_raster(path: Path) -> Named:
    """Read a region for each whole number of a raster. Other numbers make one area together."""
    rasterio = gis_library("rasterio", f"Reading {path.name}")
    features = gis_library("rasterio.features", f"Reading {path.name}")
    try:
        with rasterio.open(path) as file:
            band = np.ma.masked_invalid(file.read(1, masked=True))
            transform, crs = file.transform, file.crs
    except rasterio.errors.RasterioIOError as error:
        raise InputError(f"{path.name} cannot be read: {error}") from None
    values, known = band.filled(0), ~np.ma.getmaskarray(band)
    codes = values if np.array_equal(values, values.round()) else known
    if set(np.unique(codes[known])) == {0, 1}:  # a mask
        known &= codes == 1
    pieces = defaultdict(list)
    for shape, code in features.shapes(codes.astype(np.int32), known, transform=transform):
        pieces[int(code)].append(shapely.geometry.shape(shape))
    pairs = [(code, shapely.union_all(pieces[code])) for code in sorted(pieces)]
    return list(pairs), pyproj.CRS(crs.to_wkt()) if crs else None
