"""A field made ready for drawing: on a grid and in order, with its lines, bands and cells."""

from typing import NamedTuple

import contourpy
import numpy as np
import shapely
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.projections import mapping_of
from xlmom.core.sites import Horizontal, horizontal_coords, unwrap_longitudes
from xlmom.core.types import Array

# Contours may leave out this share of the cells, as they do along a ragged coast.
_LOST = 0.05


class Grid(NamedTuple):
    """``values`` is y × x. The coordinates are the data's own, as axes or as grids."""

    x: Array
    y: Array
    values: Array

    def thin(self, stride: int) -> "Grid":
        """Keep every n-th row and column, from the middle of the first n."""
        step = slice(stride // 2, None, stride)
        return Grid(*(array[(step,) * array.ndim] for array in self))


def place_of(field: xr.DataArray | xr.Dataset) -> Horizontal:
    """A grid's own coordinates where a mapping explains them, else latitude and longitude."""
    places = [place for place in horizontal_coords(field) if place.dims]
    if not places:
        raise InputError(
            "A map needs sites with the coordinates lat and lon, or x and y. Add them with "
            f".assign_coords(). The data have: {quote(field.coords)}."
        )
    return places[-1] if len(places[-1].dims) == 2 and mapping_of(places[-1], field) else places[0]


def one_value_a_site(field: xr.DataArray, col: str | None = None) -> xr.DataArray:
    """Drop a field's dimensions of one label, and refuse others than the sites' and ``col``."""
    if col in place_of(field).dims:
        raise InputError(f"{option('col', col)} runs over the sites. Choose another.", "col")
    others = [dim for dim in field.dims if dim not in place_of(field).dims and dim != col]
    if left := [dim for dim in others if field.sizes[dim] != 1]:
        raise InputError(
            f"A map shows one value a site. Select one label along {quote(left)}, or draw "
            f"panels with {option('col')}.",
            "col",
        )
    return field.squeeze(others).compute()


def of_grid(field: xr.DataArray, middle: float | None = None, closed: bool = True) -> Grid:
    """Longitudes run on across 0° and 180°. A ring of them is ``closed`` opposite ``middle``."""
    place = place_of(field)
    values = field.transpose(*place.dims).to_numpy().astype(float)
    if place.x.ndim > 1 or place.y.ndim > 1:
        x, y = (
            c.variable.set_dims(dict(zip(place.dims, values.shape, strict=True)))
            for c in (place.x, place.y)
        )
        return Grid(x.to_numpy().astype(float), y.to_numpy().astype(float), values)
    x, y = np.asarray(place.x, float), np.asarray(place.y, float)
    ring = False
    if place.kind != "projected":
        x = unwrap_longitudes(x)
        ring = 360 - np.ptp(x) < 1.5 * np.diff(np.unique(x)).max(initial=0)
        start = (middle or 0) - 180
        x = (x - start) % 360 + start if ring else x
    x, columns = np.unique(x, return_index=True)
    if not np.array_equal(columns, np.arange(values.shape[1])):
        values = values[:, columns]
    if ring and closed:
        share = (start + 360 - x[-1]) / (x[0] + 360 - x[-1])
        seam = (
            values[:, -1:] + share * (values[:, :1] - values[:, -1:])
            if share < 1
            else values[:, :1]
        )
        x, values = np.r_[start, x, start + 360], np.hstack([seam, values, seam])
    return Grid(x, y, values)


def loses_data(values: Array) -> bool:
    """Whether contours would leave out cells: they need squares of four finite values."""
    finite = np.isfinite(values)
    if min(values.shape) < 2 or np.isinf(values).any():
        return True
    squares = np.pad(finite[1:, 1:] & finite[1:, :-1] & finite[:-1, 1:] & finite[:-1, :-1], 1)
    drawn = squares[1:, 1:] | squares[1:, :-1] | squares[:-1, 1:] | squares[:-1, :-1]
    # A band that is two cells wide shrinks to half its width.
    return bool(
        drawn.sum() < (1 - _LOST) * finite.sum()
        or ((~finite).any() and squares.sum() < 0.6 * finite.sum())
    )


def is_rough(values: Array, edges: Array) -> bool:
    """Whether most cells are in another class than a neighbour, so that lines would be a tangle."""
    if min(values.shape) < 20:
        return False
    rows = values[:: 1 + len(values) // 100]
    classes = np.where(np.isfinite(rows), np.searchsorted(edges, rows), np.nan)
    steps = np.diff(classes, axis=1)
    turns = steps[:, 1:] * steps[:, :-1]
    return bool((turns < 0).sum() > 0.03 * np.isfinite(turns).sum())


def _tracer(grid: Grid) -> contourpy.ContourGenerator:
    values = np.ma.masked_invalid(grid.values)
    return contourpy.contour_generator(
        *grid[:2], values, line_type="Separate", fill_type="OuterOffset"
    )


def line(grid: Grid, value: float) -> shapely.Geometry:
    """Trace the isoline of a value."""
    traced = map(np.asarray, _tracer(grid).lines(value))
    return shapely.MultiLineString([points for points in traced if len(points) > 1])


def band(grid: Grid, low: float, high: float) -> shapely.Geometry:
    """Trace the area whose values are over ``low``, and up to ``high``."""
    polygons = []
    for points, offsets in zip(*_tracer(grid).filled(low, high), strict=True):
        shell, *holes = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        if len(shell) > 3:
            polygons.append(shapely.Polygon(shell, [hole for hole in holes if len(hole) > 3]))
    return shapely.union_all(shapely.buffer(polygons, 0)) if polygons else shapely.Polygon()


def corners(grid: Grid) -> Array:
    """Give the cells' corners, a row and a column more than they have, with x and y last."""
    if grid.x.ndim == 2:
        return corners_of(np.stack(grid[:2], -1))
    step = max(np.abs(np.diff(axis)).max(initial=0) for axis in grid[:2]) or 1
    x, y = (_edges(a, 0) if len(a) > 1 else a + step * np.array([-0.5, 0.5]) for a in grid[:2])
    return np.stack(np.meshgrid(x, y), -1)


def corners_of(centres: Array) -> Array:
    """Give the corners of cells that have only their centres."""
    return _edges(_edges(centres, 0), 1)


def quads(mesh: Array, chosen: Array) -> Array:
    """The four `corners` of each chosen cell."""
    i, j = np.nonzero(chosen)
    return np.stack([mesh[i, j], mesh[i, j + 1], mesh[i + 1, j + 1], mesh[i + 1, j]], 1)


def _edges(centres: Array, axis: int) -> Array:
    widths = [(int(other == axis),) * 2 for other in range(centres.ndim)]
    padded = np.moveaxis(np.pad(centres, widths, "reflect", reflect_type="odd"), axis, 0)
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)
