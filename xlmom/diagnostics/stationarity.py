"""Tests of labelled series for a trend, a jump and serial correlation."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats
from xlmom.core.choose import Data, choose_sample, require_share, whole_number
from xlmom.core.dates import date_index, years_along
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import coords_without, describe_sample, table_of, with_attrs
from xlmom.core.statistics import adjust_p_values
from xlmom.core.status import STATUS_TYPE
from xlmom.core.types import Array, Cells
from xlmom.diagnostics import stationarity_kernels

_SHARED = {
    "p_value": ("two-sided p-value", "1"),
    "p_adjusted": ("p-value adjusted for false discoveries", "1"),
    "significant": ("significant at the false discovery rate", "1"),
    "n": ("number of values", "1"),
}
_VALUES_AT_ONCE = 2**19


class _Series(NamedTuple):
    """A sample in the order of time, with its dimension and its times in years."""

    values: xr.DataArray
    dim: Hashable
    times: Array


def trend(
    data: Data, fdr: float, dim: str | None, var: str | None, slopes: bool = True
) -> xr.Dataset:
    """Test each series for a trend by Mann and Kendall, and give Sen's slope."""
    series = _sort_series(data, dim, var)
    yearly = date_index(series.values, series.dim) is not None or str(series.dim).lower() == "year"
    step, units = "year" if yearly else f"unit of {series.dim}", series.values.attrs.get("units")
    descriptions = {
        "tau": ("Kendall's tau", "1"),
        "slope": (f"Sen's slope for each {step}", f"{units} year-1" if units and yearly else None),
    }
    return _run_screen(
        stationarity_kernels.mann_kendall,
        series,
        descriptions,
        fdr,
        times=series.times,
        slopes=slopes,
    )


def change_point(
    data: Data, fdr: float, nsim: int, seed: int, dim: str | None, var: str | None
) -> xr.Dataset:
    """Test each series for a jump by Pettitt, and give its size and time."""
    series = _sort_series(data, dim, var)
    descriptions = {
        "statistic": ("Pettitt's statistic", "1"),
        "jump": ("mean after the jump less mean before", None),
        "position": ("", "1"),
    }
    options = {"nsim": whole_number(nsim, "nsim", 19), "seed": whole_number(seed, "seed", 0)}
    result = _run_screen(stationarity_kernels.pettitt, series, descriptions, fdr, **options)
    times = series.values[series.dim].to_numpy()
    times = times.astype(float) if times.dtype.kind in "iu" else times
    position = result["position"].variable
    first = xr.apply_ufunc(
        times.take, position.fillna(0).astype(int), dask="parallelized", output_dtypes=[times.dtype]
    )
    if times.dtype.kind != "O":  # other calendars have no missing date; the status tells
        first = first.where(position.notnull())
    attrs = {"long_name": "first time after the jump"}
    return result.drop_vars("position").assign(first_after=with_attrs(first, attrs))


def serial_correlation(data: Data, fdr: float, dim: str | None, var: str | None) -> xr.Dataset:
    """Test whether each value of a series depends on the one before it."""
    series = _sort_series(data, dim, var)
    steps = np.diff(series.times)
    adjacent = steps < 1.5 * np.median(steps) if len(steps) else steps > 0
    descriptions = {"correlation": ("rank correlation at lag 1", "1")}
    return _run_screen(stationarity_kernels.lag_one, series, descriptions, fdr, adjacent=adjacent)


def _sort_series(data: Data, dim: str | None, var: str | None) -> _Series:
    sample, dims = choose_sample(data, dim, var)
    if len(dims) != 1:
        raise InputError(
            f"A screen runs along one dimension of time. Name it with {option('dim')}.", "dim"
        )
    times = years_along(sample, dims[0])
    order = np.argsort(times)
    if not np.all(np.diff(times[order]) > 0):
        raise InputError(f"Times along {dims[0]!r} are repeated or missing. Drop those rows.")
    in_order = sample if np.all(np.diff(order) > 0) else sample.isel({dims[0]: order})
    return _Series(in_order, dims[0], times[order])


def _run_screen(
    kernel: Callable[..., tuple[Array, ...]],
    series: _Series,
    descriptions: Mapping[str, tuple[str, str | None]],
    fdr: float,
    **options: Array | int,
) -> xr.Dataset:
    """Run a test on all series, and tabulate it with p-values adjusted for false discoveries."""
    outputs = floats([*descriptions, "p_value"]) | {"n": np.int32, "status": STATUS_TYPE}
    in_tiles = partial(_run_in_tiles, partial(kernel, **options))
    statistics = along(in_tiles, series.values.variable, [series.dim], outputs)
    p = statistics["p_value"]
    adjusted = adjust_p_values(p, p.dims)
    statistics["p_adjusted"] = adjusted if p.chunks is None else adjusted.chunk(p.chunksizes)
    statistics["significant"] = statistics["p_adjusted"] <= require_share(fdr, "fdr")
    coords = coords_without(series.values, [series.dim])
    table = table_of(
        statistics, {**descriptions, **_SHARED}, describe_sample(series.values), coords
    )
    return table.reset_coords("status").drop_attrs(deep=False).assign_attrs(fdr=fdr)


def _run_in_tiles(kernel: Callable[[Array], tuple[Array, ...]], values: Array) -> Cells:
    """Run a kernel on some rows at a time, so that a large grid needs little memory."""
    step = max(_VALUES_AT_ONCE // max(values.shape[1], 1), 1)
    dtype = np.float32 if values.dtype == np.float32 else np.float64
    parts = [
        kernel(np.array(values[start : start + step], dtype, order="C"))
        for start in range(0, max(len(values), 1), step)
    ]
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(type(parts[0]).__annotations__, columns, strict=True))
