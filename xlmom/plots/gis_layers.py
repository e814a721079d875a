"""Results as layers for a GIS: isolines, bands, cells and stations."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely
import xarray as xr
from matplotlib.ticker import MaxNLocator

from xlmom.core.choose import one_of
from xlmom.core.errors import InputError, option
from xlmom.core.projections import LON_LAT, units_per_step
from xlmom.core.quantities import is_flow
from xlmom.core.sites import Horizontal, unwrap_longitudes
from xlmom.core.status import Status
from xlmom.core.types import Array, Polygons
from xlmom.io.writers.geotiff import slices
from xlmom.io.writers.vectors import Layer, in_degrees
from xlmom.plots import areas, grids, scales, station_surface
from xlmom.plots.gis_rasters import system_of
from xlmom.plots.grids import Grid
from xlmom.regions.clip import mark_inside

LAYERS = ("isolines", "bands", "cells", "stations")


class VectorOptions(NamedTuple):
    layers: str | Sequence[str] | None
    levels: int | Sequence[float]
    clip: Polygons | None
    method: str
    radius_km: float | None
    #: GeoJSON is in longitude and latitude. By default it has one layer, and even steps.
    is_geojson: bool


def to_layers(fields: xr.Dataset, wish: VectorOptions) -> tuple[dict[str, Layer], pyproj.CRS]:
    """Isolines and bands are of the first variable. Cells and stations hold all."""
    fields = fields.compute()
    place = grids.place_of(fields)
    data_crs = system_of(fields, place)
    crs = data_crs if place.kind == "projected" and not wish.is_geojson else pyproj.CRS(4326)
    first = fields[[next(iter(fields.data_vars))]]
    panels = [(labels, field) for _, labels, field in slices(first, place)]
    if not any(field.notnull().any() for _, field in panels):
        raise InputError("There is nothing to map: no site has a value. See the fit's status.")
    names = _layers(wish, [field for _, field in panels], place)
    layers: dict[str, Layer] = {}
    if {"isolines", "bands"} & set(names):
        layers |= _contours(panels, place, wish, names)
    if "cells" in names:
        layers["cells"] = _cells(fields, place, wish.clip)
    if "stations" in names:
        points = areas.points_in(place)
        shapes = shapely.points(points)
        shapes[~np.isfinite(points).all(axis=1)] = None
        layers["stations"] = Layer("Point", shapes, _table(fields, place))
    move = _mover(place, data_crs, crs)
    return {name: layers[name]._replace(shapes=move(layers[name].shapes)) for name in names}, crs


def _layers(wish: VectorOptions, fields: list[xr.DataArray], place: Horizontal) -> list[str]:
    sites = "stations" if len(place.dims) == 1 else "cells"
    if wish.layers is not None:
        names = [wish.layers] if isinstance(wish.layers, str) else list(dict.fromkeys(wish.layers))
        for name in names or [""]:
            one_of(name, "layers", ("isolines", "bands", sites))
        return names
    if sites == "stations":
        unfit = any(station_surface.why_marks(field, place) for field in fields)
    else:
        unfit = any(is_flow(f) or grids.loses_data(f.to_numpy().astype(float)) for f in fields)
    if unfit:
        return [sites]
    return ["isolines"] if wish.is_geojson else ["isolines", "bands", *[sites][: sites != "cells"]]


def _contours(
    panels: list[tuple[dict[str, object], xr.DataArray]],
    place: Horizontal,
    wish: VectorOptions,
    names: Sequence[str],
) -> dict[str, Layer]:
    rows: dict[str, list[tuple[shapely.Geometry, dict[str, object]]]] = {n: [] for n in LAYERS}
    area = None
    if len(place.dims) == 1:
        area = areas.of_stations(panels[0][1], place, wish.clip)
    elif wish.clip is not None:
        area = areas.clip_of(wish.clip, panels[0][1], place)
    for labels, field in panels:
        if not np.isfinite(field).any():
            continue
        grid, within = _surface(field, place, area, wish)
        edges = _edges(field, wish)
        name = str(field.attrs.get("long_name", field.name))
        about = {"units": field.attrs.get("units"), **labels}
        for value in edges if "isolines" in names else []:
            lines = grids.line(grid, value)
            lines = _parts(shapely.line_merge(lines if within is None else lines & within), 1)
            rows["isolines"].append((lines, {"value": value, "name": name, **about}))
        for low, high in pairwise([-np.inf, *edges, np.inf]) if "bands" in names else []:
            band = grids.band(grid, low, high)
            title = f"up to {high:g}" if low < edges[0] else f"{low:g} to {high:g}"
            title = f"over {low:g}" if high > edges[-1] else title
            ends = np.where(np.isinf([low, high]), np.nan, [low, high])
            described = {"name": title, "above": ends[0], "up_to": ends[1], "quantity": name}
            rows["bands"].append(
                (_parts(band if within is None else band & within, 2), described | about)
            )
    layers = {}
    for name, kind in ("isolines", "MultiLineString"), ("bands", "MultiPolygon"):
        shapes = np.array([shape for shape, _ in rows[name]], object)
        kept = ~shapely.is_empty(shapes)
        table = pd.DataFrame([row for _, row in rows[name]])
        layers[name] = Layer(kind, shapes[kept], table[kept] if len(table) else table)
    return layers


def _edges(field: xr.DataArray, wish: VectorOptions) -> Array:
    values = field.to_numpy().astype(float)
    edges = scales.scale_of(field, values, scales.ScaleOptions(wish.levels)).edges
    if wish.is_geojson and isinstance(wish.levels, int):
        finite, even = (
            values[np.isfinite(values)],
            MaxNLocator(max(wish.levels, 1), steps=[1, 2, 5, 10]),
        )
        edges = np.asarray(even.tick_values(finite.min(), finite.max()))
    return np.array([float(f"{edge:.12g}") for edge in edges])


def _surface(
    field: xr.DataArray, place: Horizontal, area: shapely.Geometry | None, wish: VectorOptions
) -> tuple[Grid, shapely.Geometry | None]:
    if field.ndim == 1:
        return station_surface.make_surface(field, area, wish.method, wish.radius_km)[:2]
    if min(field.shape) < 2:
        raise InputError(
            f"Isolines need a grid of at least 2 × 2 cells. Give {option('layers', 'cells')}.",
            "layers",
        )
    grid = grids.of_grid(field)
    if place.kind != "projected":
        grid = grid._replace(x=unwrap_longitudes(grid.x)) if grid.x.ndim == 2 else grid
        if area is not None:
            area = shapely.union_all([shapely.affinity.translate(area, t) for t in (-360, 0, 360)])
    return grid, area


def _parts(shape: shapely.Geometry, dimensions: int) -> shapely.Geometry:
    """Cutting leaves shapes of fewer dimensions too."""
    parts = [p for p in shapely.get_parts(shape) if shapely.get_dimensions(p) == dimensions]
    parts = [part for part in parts if not part.is_empty]
    return shapely.MultiLineString(parts) if dimensions == 1 else shapely.MultiPolygon(parts)


def _cells(fields: xr.Dataset, place: Horizontal, clip: Polygons | None) -> Layer:
    first = fields[next(iter(fields.data_vars))]
    chosen = first.notnull().any([dim for dim in first.dims if dim not in place.dims]).variable
    if clip is not None:
        chosen = chosen & mark_inside(areas.clip_of(clip, fields, place), place)
    # The grid sorts its columns, so it is asked where each cell went.
    numbers = xr.DataArray(
        np.arange(chosen.size).reshape([fields.sizes[d] for d in place.dims]), dims=place.dims
    )
    coords = {n: c for n, c in fields.coords.items() if set(c.dims) <= set(place.dims)}
    grid = grids.of_grid(numbers.where(chosen).assign_coords(coords), closed=False)
    if place.kind != "projected" and grid.x.ndim == 2:
        grid = grid._replace(x=unwrap_longitudes(grid.x))
    mesh, kept = grids.corners(grid), np.isfinite(grid.values)
    if place.kind != "projected":
        mesh[..., 1] = mesh[..., 1].clip(-90, 90)
    table = _table(fields, place, grid.values[kept].astype(int))
    return Layer("MultiPolygon", shapely.polygons(grids.quads(mesh, kept)), table)


def _table(
    fields: xr.Dataset, place: Horizontal, rows: Array | slice = slice(None)
) -> pd.DataFrame:
    """A row for each site, with what is known of it and its status in words."""
    sizes = {dim: fields.sizes[dim] for dim in place.dims}

    def column(array: xr.DataArray) -> Array:
        values = array.variable.set_dims(sizes).to_numpy().ravel()[rows]
        return values if values.dtype.kind in "biuf" else values.astype(str).astype(object)

    described = [c for c in fields.coords.values() if c.dims and set(c.dims) <= set(sizes)]
    table = {str(coord.name): column(coord) for coord in described if coord.name != "status"}
    table |= {name: column(field) for name, _, field in slices(fields, place)}
    if units := fields[next(iter(fields.data_vars))].attrs.get("units"):
        table["units"] = np.full(len(next(iter(table.values()))), str(units), object)
    if "status" in fields.coords:
        for name, _, status in slices(fields.reset_coords("status")[["status"]], place):
            codes, which = np.unique(np.nan_to_num(column(status), nan=1), return_inverse=True)
            table[name] = np.array([Status.describe(code) for code in codes], object)[which]
    return pd.DataFrame(table)


def _mover(place: Horizontal, data_crs: pyproj.CRS, crs: pyproj.CRS) -> Callable[[Array], Array]:
    unit = units_per_step(place, data_crs)
    to_file = pyproj.Transformer.from_crs(
        data_crs, LON_LAT if crs.is_geographic else crs, always_xy=True
    )

    def move(shapes: Array) -> Array:
        shapes = shapely.transform(shapes, lambda p: np.c_[to_file.transform(*(p * unit).T)])
        if not crs.is_geographic:
            return shapes
        points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
        shapes[points] = shapely.transform(
            shapes[points], lambda p: np.c_[(p[:, 0] + 180) % 360 - 180, p[:, 1]]
        )
        for i in np.flatnonzero(shapely.get_dimensions(shapes) > 0):
            shapes[i] = in_degrees(shapes[i])
        return shapes

    return move
