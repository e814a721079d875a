"""A radar's index value, with its clutter and its blocked sectors found and filled.

It works on logarithms, and in rows and columns, in which a beam is as straight as on the ground.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from scipy import ndimage

from xlmom.core.choose import Data, choose_sample, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import (
    attrs_for,
    coords_without,
    describe_sample,
    flag_values,
    status_attrs,
    with_attrs,
)
from xlmom.core.sites import Horizontal, horizontal_coords
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims
from xlmom.samples.sample import VALUE, stack_values

NAME, COORDS = "radar_index", ("fault", "fill_error")
CLEAN, CLUTTER, BLOCKED = 0, 1, 2

# A fault stands out by this many robust deviations, and by at least these logarithms.
_DEVIATIONS, _LEAST_CLUTTER, _LEAST_EDGE = 5.0, 0.2, 0.1
# In cells, the window whose median clutter stands out from. In degrees, half the widths of
# sectors' edges, and the widest sector.
_WINDOW, _EDGES, _WIDEST = 9, (1, 2, 4), 90
_SMOOTHINGS = (0.0, 0.7, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)

Sites = Sequence[float] | Sequence[Sequence[float]]


def radar_index(
    data: Data, radar_site: Sites | None, min_count: int, dim: Dims, var: str | None
) -> xr.DataArray:
    """Give the mean of a radar's maxima, with its faults filled and its noise smoothed."""
    array, dims = choose_sample(data, dim, var)
    grids = [place for place in horizontal_coords(array) if len(place.dims) == 2]
    if not grids:
        raise InputError(
            "radar_index() needs maxima on a grid, with the coordinates x and y or lat and lon."
        )
    place = min(grids, key=lambda grid: grid.x.ndim)
    values = stack_values(array.variable, dims).astype(float)
    values = values.where(np.isfinite(values) & (values >= 0))
    enough = values.count(VALUE) >= whole_number(min_count, "min_count", 2)
    halves = (values.isel({VALUE: slice(first, None, 2)}) for first in (0, 1))
    means = [
        (part.sum(VALUE) / part.count(VALUE).clip(min=1)).where(enough)
        for part in (values, *halves)
    ]
    index, fault, error = xr.apply_ufunc(
        partial(_screen, _locate_radars(radar_site, place)),
        *means,
        input_core_dims=[place.dims] * 3,
        output_core_dims=[place.dims] * 3,
        output_dtypes=[float, np.int8, float],
        vectorize=True,
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    status = flag(fault > 0, Status.RADAR_FILLED) | flag(index.isnull(), Status.NO_DATA)
    described, faults = describe_sample(array), dict(enumerate(["clean", "clutter", "blocked"]))
    coords = coords_without(array, dims).assign(
        status=with_attrs(status.astype(STATUS_TYPE), status_attrs()),
        fault=with_attrs(fault, flag_values("what was screened out", faults)),
        fill_error=with_attrs(error, attrs_for({}, "relative error of a filled value")),
    )
    attrs = attrs_for(described, "the radar's index value", None)
    return xr.DataArray(with_attrs(index, attrs), coords, name=NAME)


def _locate_radars(radar_site: Sites | None, place: Horizontal) -> Array:
    """Give the row and the column of each radar."""
    y, x = (coord.to_numpy() for coord in xr.broadcast(place.y, place.x))
    if radar_site is None:
        return (np.array([x.shape]) - 1) / 2
    sites = np.atleast_2d(radar_site)
    if sites.ndim != 2 or sites.shape[1] != 2 or sites.dtype.kind not in "iuf":
        raise InputError(
            f"{option('radar_site')} takes a radar's (x, y), or a list of those.", "radar_site"
        )
    low, high = [np.nanmin(x), np.nanmin(y)], [np.nanmax(x), np.nanmax(y)]
    if not ((low <= sites) & (sites <= high)).all():
        raise InputError(
            f"{option('radar_site', radar_site)} lies off the grid. Give it as ({place.x.name}, "
            f"{place.y.name}), in their units.",
            "radar_site",
        )
    nearest = [np.nanargmin(np.hypot(x - east, y - north)) for east, north in sites]
    return np.transpose(np.unravel_index(nearest, x.shape))


def _screen(sites: Array, mean: Array, *halves: Array) -> tuple[Array, Array, Array]:
    """Give the index value, its fault and the error of its filling.

    ``halves`` are the means of the odd and of the even years.
    """
    logs, first, second = (np.log(np.where(v > 0, v, np.nan)) for v in (mean, *halves))
    fault = np.where(mean == 0, BLOCKED, CLEAN).astype(np.int8)
    if np.isnan(logs).all():
        return logs, fault * np.int8(0), np.zeros(mean.shape)
    for site, edge in product(sites, _EDGES):
        for sector, kind in _find_sectors(np.where(fault > 0, np.nan, logs), site, edge):
            fault[sector & ~np.isnan(mean)] = kind
    fault[find_clutter(np.where(fault > 0, np.nan, logs))] = CLUTTER
    logs, first, second = (np.where(fault > 0, np.nan, v) for v in (logs, first, second))

    # The smoothing by which half the years best predict the others.
    width = min(_SMOOTHINGS, key=lambda cells: np.nansum((_smooth(first, cells) - second) ** 2))
    smooth = np.where(np.isnan(logs), np.nan, _smooth(logs, width))
    index = np.where(np.isnan(mean), np.nan, np.exp(_fill(smooth)))
    return index, fault, np.where(fault > 0, _error_of_filling(smooth), 0)


def find_clutter(logs: Array) -> Array:
    """Mark the cells that stand out from those around them, on a grid of logarithms."""
    if np.isnan(logs).all():
        return np.zeros(logs.shape, bool)
    excess = logs - ndimage.median_filter(_fill(logs), _WINDOW, mode="nearest")
    return np.abs(excess) > max(_DEVIATIONS * _robust_deviation(excess), _LEAST_CLUTTER)


def _find_sectors(logs: Array, site: Array, edge: int) -> Iterator[tuple[Array, int]]:
    """Yield the wedges between two sharp edges along the beam, each with its kind of fault.

    Rain leaves no such edges. A low wedge is blocked, and a high one is a spoke of interference.
    ``edge`` is half the width of the edges to look for, in degrees.
    """
    rows, columns = np.indices(logs.shape) - site[:, None, None]
    distance, bearing = np.hypot(rows, columns), np.degrees(np.arctan2(rows, columns))
    ranges, angles = np.linspace(0, distance.max(), 128)[1:], np.radians(np.arange(360))
    along = site[:, None, None] + np.array([np.sin(angles), np.cos(angles)])[..., None] * ranges
    polar = ndimage.map_coordinates(logs, along, order=0, cval=np.nan)
    # The jump across each bearing is the median over the far half of its range.
    steps = np.roll(polar, -edge, axis=0) - np.roll(polar, edge, axis=0)
    known = np.cumsum(~np.isnan(steps), axis=1)
    jump = np.nan_to_num(_median(np.where(known > known[:, -1:] / 2, steps, np.nan), axis=1))
    signs = np.sign(jump) * (np.abs(jump) > max(_DEVIATIONS * _robust_deviation(jump), _LEAST_EDGE))
    starts = np.flatnonzero((signs != 0) & (signs != np.roll(signs, 1)))
    run_ends = np.flatnonzero((signs != 0) & (signs != np.roll(signs, -1)))
    # A wedge lies between a jump and the next, if that has the other sign.
    pairs = []
    for start, following in zip(starts, np.roll(starts, -1), strict=True):
        width = (following - start) % 360 + ((run_ends - following) % 360).min()
        if signs[start] != signs[following] and width <= _WIDEST + 2 * edge:
            pairs.append((signs[start], width, start, following))
    used: set[np.intp] = set()
    for sign, width, start, following in sorted(pairs):  # the low and the narrow first
        if used & {start, following}:
            continue
        used |= {start, following}
        within = (start + np.arange(edge - 1, max(width - edge + 2, edge))) % 360
        flanks = (start + np.array([-1, 0, width, width + 1])) % 360
        depth = sign * np.nan_to_num(_median(polar[within], 0) - _median(polar[flanks], 0))
        # It begins at the obstacle: the range beyond which it is deeper than half its edge.
        gain = np.where(depth != 0, depth - np.abs(jump[within]).max() / 3, 0)
        obstacle = np.r_[0, ranges][np.cumsum(gain[::-1])[::-1].argmax()]
        sector = ((bearing - within[0]) % 360 <= len(within) - 1) & (distance >= obstacle)
        yield ndimage.binary_dilation(sector), BLOCKED if sign < 0 else CLUTTER


def _smooth(logs: Array, width: float) -> Array:
    """Give a Gaussian mean of the cells that have values, or NaN where those are few."""
    known = ~np.isnan(logs)
    total, weight = (
        ndimage.gaussian_filter(v, width) for v in (np.where(known, logs, 0), known * 1.0)
    )
    return np.where(known | (weight > 0.2), total / np.maximum(weight, 1e-9), np.nan)


def _fill(logs: Array) -> Array:
    """Fill gaps from ever wider means, each on a grid of half as many rows and columns."""
    gaps = np.isnan(logs)
    if not gaps.any() or gaps.all():
        return logs
    even = np.pad(logs, [(0, size % 2) for size in logs.shape], mode="edge")
    blocks = even.reshape(len(even) // 2, 2, -1, 2)
    count = (~np.isnan(blocks)).sum(axis=(1, 3))
    coarse = _fill(np.nansum(blocks, axis=(1, 3)) / np.where(count, count, np.nan))
    fine = ndimage.zoom(coarse, 2, order=1, mode="nearest", grid_mode=True)
    filled = np.where(gaps, fine[: len(logs), : logs.shape[1]], logs)
    for _ in range(8):
        filled = np.where(gaps, ndimage.uniform_filter(filled, 3, mode="nearest"), logs)
    return filled


def _error_of_filling(logs: Array) -> Array:
    """Estimate the error of a filled cell from how much clean cells differ over its distance."""
    lags, spreads = [0], [0.0]
    while (lag := 2 * lags[-1] or 1) < max(logs.shape):
        steps = np.concatenate([(v[lag:] - v[:-lag]).ravel() for v in (logs, logs.T)])
        steps = steps[~np.isnan(steps)]
        lags.append(lag)
        spreads.append(max(spreads[-1], np.sqrt(np.sum(steps**2) / max(len(steps), 1))))
    return np.interp(ndimage.distance_transform_edt(np.isnan(logs)), lags, spreads)


def _robust_deviation(values: Array) -> float:
    """Estimate the standard deviation about 0 from the median size, which faults do not raise."""
    return 1.4826 * float(_median(np.abs(values).ravel(), 0))


def _median(values: Array, axis: int) -> Array:
    """Give the median without NaN.

    NumPy's warns where all are NaN, and a filter of warnings is not safe in threads.
    """
    ordered, count = np.sort(values, axis), (~np.isnan(values)).sum(axis, keepdims=True)
    middle = [np.take_along_axis(ordered, rank, axis) for rank in ((count - 1) // 2, count // 2)]
    return np.mean(middle, axis=0).squeeze(axis)
