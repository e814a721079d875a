"""Layers of points, lines and polygons, as GeoPackage and GeoJSON."""

import errno
import json
import shutil
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from xlmom.core.errors import InputError, option
from xlmom.core.extras import gis_library
from xlmom.core.types import Array
from xlmom.regions.gis_files import is_exported_layer

# Of a degree: a tenth of a metre.
_PRECISION = 1e-6


class Layer(NamedTuple):
    """A row of ``fields`` for each shape. ``kind`` is the shapes' type, such as "Point"."""

    kind: str
    shapes: Array
    fields: pd.DataFrame


def copy_geopackage(source: Path, copy: Path, new_layers: Iterable[str]) -> None:
    """Copy a GeoPackage that is to receive layers. They may replace only layers of xlmom's."""
    try:
        with closing(sqlite3.connect(source)) as database:
            tables = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot add layers to {source} ({error}). Close any program that has it open, or "
            "choose another name."
        ) from None
    # SQLite removes this log as the last program closes the file. A copy would lack its edits.
    if Path(f"{source.resolve()}-wal").exists():
        raise InputError(f"{source} is open in another program. Close it there first.")
    for name in {table.lower() for table in tables} & set(new_layers):
        if not is_exported_layer(source, name):
            raise InputError(
                f"{source} has a layer {name!r} that xlmom did not write. Choose another file, or "
                f"leave that layer out with {option('layers')}.",
                "layers",
            )
    shutil.copy(source, copy)


def write_geopackage(
    layers: Mapping[str, Layer], crs: pyproj.CRS, path: Path, about: Mapping[str, object]
) -> None:
    """Write the layers, beside any others that the file holds."""
    pyogrio = gis_library("pyogrio", f"Writing {path.name}")
    try:
        for name, (kind, shapes, fields) in layers.items():
            pyogrio.raw.write(
                str(path),
                shapely.to_wkb(shapes),
                [column.to_numpy() for _, column in fields.items()],
                _field_names(fields.columns),
                layer=name,
                driver="GPKG",
                geometry_type=kind,
                crs=crs.to_wkt(),
                promote_to_multi=kind.startswith("Multi"),
                layer_metadata={key: str(value) for key, value in about.items()},
            )
            # GDAL adds the index and the metadata as it closes the file, and reports no failure.
            written = pyogrio.read_info(path, name)
            is_indexed = written["capabilities"]["fast_spatial_filter"]
            if written["features"] != len(shapes) or not (is_indexed and written["layer_metadata"]):
                raise pyogrio.errors.DataLayerError(f"the layer {name!r} is incomplete")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        cause = str(error).rpartition("failed: ")[2].replace(str(path), path.name)
        raise OSError(errno.EIO, f"Cannot write here ({cause})", str(path)) from error


def _field_names(columns: Iterable[str]) -> list[str]:
    """Return names that differ in more than case, also from the two that GeoPackage reserves."""
    names, taken = [], {"fid", "geom"}
    for name in columns:
        while name.lower() in taken:
            name += "_"
        names.append(name)
        taken.add(name.lower())
    return names


def write_geojson(layers: Mapping[str, Layer], path: Path) -> None:
    """Write the layers as one collection, in which each feature names its layer."""
    features = []
    for name, (kind, shapes, fields) in layers.items():
        shapes = shapely.set_precision(shapes, _PRECISION) if "Polygon" in kind else shapes
        for shape, row in zip(shapes, fields.to_dict("records"), strict=True):
            if shape is not None and shape.is_empty:
                continue
            properties = {key: _to_json(value) for key, value in row.items()} | {"layer": name}
            geometry = shape and {"type": kind, "coordinates": _coordinates(shape, kind)}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection, allow_nan=False), encoding="utf-8")


def _to_json(value: object) -> object:
    """Replace the numbers that JSON lacks: infinities by text, and NaN by null."""
    if isinstance(value, float) and np.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return None if value != value else value


def _coordinates(shape: shapely.Geometry, kind: str) -> list[object]:
    """Return a shape's coordinates as the nested lists of GeoJSON."""
    if kind.startswith("Multi"):
        return [_coordinates(part, kind.removeprefix("Multi")) for part in shapely.get_parts(shape)]
    if kind == "Polygon":  # anticlockwise outside, as RFC 7946 asks
        rings = shapely.get_rings(shapely.geometry.polygon.orient(shape))
        return [_coordinates(ring, "LineString") for ring in rings]
    points = shapely.get_coordinates(shape).round(6)
    return (points[0] if kind == "Point" else points).tolist()


def in_degrees(shape: shapely.Geometry) -> shapely.Geometry:
    """Cut a shape in longitudes and latitudes at the date line, as RFC 7946 asks."""
    west, _, east, _ = shape.bounds
    if shape.is_empty or (west >= -180 and east <= 180 and east - west < 180):
        return shape
    parts = shapely.get_parts(shape)
    if shapely.get_dimensions(shape) == 1:
        pieces = [
            piece
            for part in parts
            for piece in _cut_at_date_line(shapely.LineString(_unwrap_longitudes(part)))
        ]
        return shapely.MultiLineString([piece for piece in pieces if piece.length])
    areas = []
    for part in parts:
        shell, *holes = (
            shapely.union_all(_cut_at_date_line(_enclose(r))) for r in shapely.get_rings(part)
        )
        areas.append(shell - shapely.union_all(holes) if holes else shell)
    return shapely.union_all(shapely.buffer(areas, 0))


def _unwrap_longitudes(line: shapely.Geometry) -> Array:
    points = shapely.get_coordinates(line)
    return np.c_[np.unwrap(points[:, 0], period=360), points[:, 1]]


def _enclose(ring: shapely.Geometry) -> shapely.Geometry:
    """Return the area within a ring, which may cross the date line or run round a pole."""
    points = _unwrap_longitudes(ring)
    if abs(points[-1, 0] - points[0, 0]) > 180:  # it runs round a pole
        pole = 90 * np.sign(points[:, 1].mean())
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    return shapely.make_valid(shapely.Polygon(points)).buffer(0)


def _cut_at_date_line(shape: shapely.Geometry) -> list[shapely.Geometry]:
    """Cut a shape with unwrapped longitudes into pieces between -180° and 180°."""
    pieces = (
        shapely.affinity.translate(shape & shapely.box(turn - 180, -91, turn + 180, 91), -turn)
        for turn in (-360, 0, 360)
    )
    dimensions = shapely.get_dimensions(shape)
    parts = (part for piece in pieces for part in shapely.get_parts(piece))
    return [p for p in parts if not p.is_empty and shapely.get_dimensions(p) == dimensions]
