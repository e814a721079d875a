"""Partial pooling of any statistics, with labelled arrays."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xlmom.core.places import Places, cartesian
from xlmom.core.types import Array
from xlmom.regions.adaptive.graphs import as_argument
from xlmom.regions.adaptive.layouts import Method, pool_grid, pool_stations
from xlmom.regions.adaptive.pyramid import Prior, Records
from xlmom.regions.adaptive.shrinkage import Variation

STATISTIC, OTHER_STATISTIC = "statistic", "other_statistic"


class Sites(NamedTuple):
    """The sites to pool. Two dimensions are a grid, unless the places vary along only one."""

    dims: Sequence[Hashable]
    #: A station whose place is NaN is left out.
    places: Places | None = None
    #: What may explain differences between sites, such as elevation. They may have gaps.
    attributes: Sequence[xr.Variable] = ()


class Pooled(NamedTuple):
    """The results for each site, along `STATISTIC`. They are NaN for a site that was left out."""

    statistics: xr.Variable
    #: Of their errors, also along `OTHER_STATISTIC`.
    covariance: xr.Variable
    #: About what share of each statistic comes from other sites.
    borrowed: xr.Variable
    #: The mean distance in km of all that it comes from, the site itself too. Without places it is
    #: in cells on a grid, and otherwise NaN.
    reach: xr.Variable
    at_site: xr.Variable
    #: True for a cell that was distrusted, and given the statistics of its surroundings.
    clutter: xr.Variable


def pool_statistics(
    statistics: xr.Variable,
    parts: xr.Variable,
    dim: Hashable,
    sites: Sites,
    variations: Sequence[Variation] | None = None,
) -> Pooled:
    """Partially pool a few statistics of each site. Other dimensions are separate problems.

    Both arrays run along `STATISTIC`. ``parts`` also runs along the years, ``dim``, and is NaN in
    gaps. It is each year's part of the error, scaled so that the sum of the squares estimates the
    variance: for a mean, (x − mean) / √(n (n − 1)).
    """
    variations = variations or [Variation()] * statistics.sizes[STATISTIC]
    method = Method(_given_records, Prior(tuple(variations)))
    return pool(method, sites, [(statistics, [STATISTIC]), (parts, [STATISTIC, dim])])


def _given_records(statistics: Array, parts: Array) -> Records:
    known: Array = np.all(np.isfinite(parts) & np.isfinite(statistics)[..., None], axis=1)
    years = known.sum(axis=1)
    parts = np.where(known[:, None], parts, 0).astype(np.float32, order="C")
    return Records(np.where(years[:, None] > 0, statistics, 0).astype(float), parts, years)


def pool(
    method: Method, sites: Sites, data: Sequence[tuple[xr.Variable, Sequence[Hashable]]]
) -> Pooled:
    """Run a method on each problem. Each of the data comes with the dimensions of one site's."""
    sizes: dict[Any, int] = {}
    for variable, inner in [*data, *((attribute, ()) for attribute in sites.attributes)]:
        sizes |= {dim: size for dim, size in variable.sizes.items() if dim not in inner}
    problems = [dim for dim in sizes if dim not in sites.dims]
    grid = _grid_order(sites) if method.likeness is None else None
    dims = list(sites.dims if grid is None else grid)
    ordered = {dim: sizes[dim] for dim in [*problems, *dims]}
    shape = tuple(sizes[dim] for dim in dims)

    def arranged(variable: xr.Variable, inner: Sequence[Hashable] = ()) -> Any:
        full = ordered | {dim: variable.sizes[dim] for dim in inner}
        return variable.set_dims(full).isel(grid or {}).data

    arrays = [arranged(*pair) for pair in data]
    attributes = np.empty((*ordered.values(), 0))
    if sites.attributes:
        attributes = np.stack([arranged(attribute) for attribute in sites.attributes], axis=-1)
    points = None
    if sites.places is not None:
        x, y = (v.set_dims(dict(zip(dims, shape, strict=True))) for v in sites.places[:2])
        x, y = x.isel(grid or {}), y.isel(grid or {})
        if grid is not None:  # the middle is enough to measure the cells
            x, y = (
                v[tuple(slice(max(n // 2 - 50, 0), n // 2 + 50) for n in shape)] for v in (x, y)
            )
        points = cartesian(x.to_numpy(), y.to_numpy(), sites.places.spherical)
    run = _on_stations if grid is None else _on_grid
    results = [
        run(method, points, shape, attributes[at], *(array[at] for array in arrays))
        for at in np.ndindex(*(sizes[dim] for dim in problems))
    ]
    stacked = results[0] if len(results) == 1 else np.stack(results, axis=1)
    table = xr.Variable((STATISTIC, *ordered), stacked.reshape(-1, *ordered.values()))
    back = {d: at if isinstance(at, slice) else np.argsort(at) for d, at in (grid or {}).items()}
    return _unpack(table.isel(back).transpose(STATISTIC, *sizes), method.rows)


def _on_stations(
    method: Method, points: Array | None, shape: tuple[int, ...], *arrays: Any
) -> Array | da.Array:
    count = int(np.prod(shape))
    points = None if points is None else points.reshape(count, 3)
    flat = [array.reshape(count, *array.shape[len(shape) :]) for array in arrays]
    if not any(isinstance(array, da.Array) for array in flat):
        return pool_stations(method, points, *flat)
    results = dask.delayed(pool_stations)(method, points, *map(as_argument, flat))
    return da.from_delayed(results, (sum(method.rows), count), float)


def _on_grid(
    method: Method, points: Array | None, shape: tuple[int, ...], *arrays: Any
) -> Array | da.Array:
    return pool_grid(method, 1.0 if points is None else _cell_size(points), *arrays)


def _cell_size(points: Array) -> float:
    sides = [np.linalg.norm(np.diff(points, axis=axis), axis=-1).ravel() for axis in (0, 1)]
    return float(np.ma.masked_invalid(np.concatenate(sides)).mean() or 0)


def _grid_order(sites: Sites) -> dict[Hashable, Array | slice] | None:
    """A grid's dimensions, y first, and how to make its places ascend. None if it is no grid.

    So the lattice lies on the same cells however the grid is stored.
    """
    if len(sites.dims) != 2:
        return None
    if sites.places is None:
        return dict.fromkeys(sorted(sites.dims, key=str), slice(None))
    x, y = sites.places[:2]
    if {*x.dims, *y.dims} != set(sites.dims):
        return None
    if x.ndim == y.ndim == 1:
        return {axis.dims[0]: _ascending(axis.to_numpy()) for axis in (y, x)}
    x, y = (v.set_dims(dict((x + y).sizes)) for v in (x, y))

    def rise(values: xr.Variable, dim: Hashable) -> float:
        change = values[{dim: slice(1, None)}] - values[{dim: slice(-1)}]
        return float(change.median()) if change.size else 0.0

    rows, columns = sorted(sites.dims, key=lambda dim: -abs(rise(y, dim)))
    pairs = (rows, y), (columns, x)
    return {dim: slice(None, None, -1 if rise(v, dim) < 0 else 1) for dim, v in pairs}


def _ascending(axis: Array) -> Array | slice:
    rises = np.diff(axis) > 0
    # One step back is where longitudes wrap, and the cells on both sides of it are neighbours.
    if len(axis) > 3 and min(rises.sum(), (~rises).sum()) <= 1:
        return slice(None, None, 1 if rises.mean() > 0.5 else -1)
    return np.argsort(axis)


def _unpack(table: xr.Variable, rows: list[int]) -> Pooled:
    ends = np.cumsum(rows)
    fields = [table[end - size : end] for end, size in zip(ends, rows, strict=True)]
    statistics, flat, borrowed, reach, at_site, clutter = fields
    square = flat.data.reshape(rows[0], rows[0], *flat.shape[1:])
    covariance = xr.Variable((STATISTIC, OTHER_STATISTIC, *flat.dims[1:]), square)
    return Pooled(statistics, covariance, borrowed, reach, at_site, clutter[0] == 1)
