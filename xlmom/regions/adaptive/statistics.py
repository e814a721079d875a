"""Partial pooling of any statistics, with labelled arrays."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Outputs, Variables
from xlmom.core.places import Places, cartesian
from xlmom.core.types import Array
from xlmom.regions.adaptive.graphs import as_argument
from xlmom.regions.adaptive.layouts import Method, pool_grid, pool_stations
from xlmom.regions.adaptive.pyramid import Prior, Records
from xlmom.regions.adaptive.shrinkage import Variation

STATISTIC = "__statistic__"
#: The noise is known well enough from so many years. Those of a longer record are joined.
MOST_YEARS = 100
_PART = "__part__"
# In km. One cell that is wider may hold a hill of its own, and so is never taken for clutter.
_FINE_CELLS = 5.0


class Sites(NamedTuple):
    """The sites to pool. Two dimensions are a grid, unless the places vary along only one."""

    dims: Sequence[Hashable]
    #: A station whose place is NaN borrows from the whole network alike.
    places: Places | None = None
    #: What may explain differences between sites, such as elevation. They may have gaps.
    attributes: Sequence[xr.Variable] = ()
    #: Whether the units of the places are known.
    in_km: bool = True


class Pooled(NamedTuple):
    """The results for each site, along `STATISTIC`. They are NaN for a site that was left out."""

    statistics: xr.Variable
    errors: xr.Variable
    #: Of the errors of each pair of statistics, in the order of `itertools.combinations`.
    correlations: xr.Variable
    #: About what share of each statistic comes from other sites.
    borrowed: xr.Variable
    #: The mean distance in km of all that it comes from, the site itself too. NaN without places.
    reach: xr.Variable
    #: True for a cell that was distrusted, and given the statistics of its surroundings.
    clutter: xr.Variable


def record_outputs(count: int, years: int) -> Outputs:
    """Describe the fields of `Records` as a kernel's outputs, with each site's parts in one row."""
    parts = Along(_PART, count * years, np.float32)
    return {"statistics": Along(STATISTIC, count), "parts": parts, "years": np.float64}


def join_years(years: Array) -> Array:
    """Number the years from 0, and join successive ones so that at most `MOST_YEARS` are left."""
    distinct, numbers = np.unique(years, return_inverse=True)
    return numbers * min(len(distinct), MOST_YEARS) // len(distinct)


def pool_statistics(records: Variables, sites: Sites) -> Pooled:
    """Partially pool the `record_outputs` of each site. Other dimensions are separate problems.

    The parts are scaled so that the sum of their squares estimates the variance: for a mean they
    are (x − mean) / √(n (n − 1)).
    """
    prior = Prior((Variation(),) * records["statistics"].sizes[STATISTIC])
    return pool_records(Method(_given_records, prior), sites, records)


def pool_records(method: Method, sites: Sites, records: Variables) -> Pooled:
    """Run a method on `record_outputs`, in place of the data that it would describe itself."""
    inner: dict[str, list[Hashable]] = {"statistics": [STATISTIC], "parts": [_PART], "years": []}
    data = [(records[name], dims) for name, dims in inner.items()]
    return pool(method._replace(describe=_given_records), sites, data)


def _given_records(statistics: Array, parts: Array, years: Array) -> Records:
    used = (years > 0) & np.isfinite(statistics.sum(axis=1) + parts.sum(axis=1))
    parts = np.where(used[:, None], parts, 0).astype(np.float32, order="C")
    statistics, years = np.where(used[:, None], statistics, 0), np.where(used, years, 0)
    return Records(statistics, parts.reshape(*statistics.shape, -1), years)


def pool(
    method: Method, sites: Sites, data: Sequence[tuple[xr.Variable, Sequence[Hashable]]]
) -> Pooled:
    """Run a method on each problem. Each of the data comes with the dimensions of one site's."""
    sizes: dict[Any, int] = {}
    for variable, inner in [*data, *((attribute, ()) for attribute in sites.attributes)]:
        sizes |= {dim: size for dim, size in variable.sizes.items() if dim not in inner}
    problems = [dim for dim in sizes if dim not in sites.dims]
    grid, has_places = _grid_order(sites), sites.places is not None and sites.in_km
    if grid is None:
        method = method._replace(likeness=None)  # stations are on rivers, and have no banks
    elif method.likeness is not None:
        grid = None
        sites = sites._replace(places=sites.places or _positions(sizes, sites.dims))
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
    run = _on_stations if grid is None else partial(_on_grid, has_places)
    results = [
        run(method, points, shape, attributes[at], *(array[at] for array in arrays))
        for at in np.ndindex(*(sizes[dim] for dim in problems))
    ]
    stacked = results[0] if len(results) == 1 else np.stack(results, axis=1)
    table = xr.Variable((STATISTIC, *ordered), stacked.reshape(-1, *ordered.values()))
    back = {d: at if isinstance(at, slice) else np.argsort(at) for d, at in (grid or {}).items()}
    pooled = _unpack(table.isel(back).transpose(STATISTIC, *sizes), method.rows)
    return pooled if has_places else pooled._replace(reach=np.nan * pooled.reach)


def _positions(sizes: dict[Any, int], dims: Sequence[Hashable]) -> Places:
    y, x = (xr.Variable([dim], np.arange(float(sizes[dim]))) for dim in dims)
    return Places(x, y, False)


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
    in_km: bool, method: Method, points: Array | None, shape: tuple[int, ...], *arrays: Any
) -> Array | da.Array:
    spacing = 1.0 if points is None else _cell_size(points)
    if in_km and spacing > _FINE_CELLS:
        method = method._replace(find_clutter=None)
    return pool_grid(method, spacing, *arrays)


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
    return Pooled(*fields[:-1], fields[-1][0] == 1)  # type: ignore[call-arg]
