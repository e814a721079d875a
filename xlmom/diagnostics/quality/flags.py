"""Quality flags of labelled observations."""

from collections.abc import Callable, Hashable, Sequence
from datetime import timedelta
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike
from scipy.spatial import KDTree

from xlmom.core.apply import in_one_chunk
from xlmom.core.choose import Data, choose_sample, refuse_empty
from xlmom.core.dates import elapsed_microseconds, microseconds, sort_by_time, usual_step
from xlmom.core.errors import InputError, option, warn
from xlmom.core.gap_codes import codes_for
from xlmom.core.metadata import attrs_for, describe_sample, flag_values
from xlmom.core.places import arc_of, points_of
from xlmom.core.quantities import is_speed, is_unknown
from xlmom.core.sites import horizontal_coords
from xlmom.core.types import Array
from xlmom.diagnostics.quality import fault_kernels, kernels, spells
from xlmom.diagnostics.quality.clutter import flag_annual_grid, is_annual_grid
from xlmom.diagnostics.quality.kernels import Plan
from xlmom.diagnostics.quality.limits import (
    LIMITS_OF_TEST,
    SEVERITIES,
    TESTS,
    Limits,
    choose_tests,
    fastest_possible,
)
from xlmom.language import say
from xlmom.samples.calendar import DAY, Duration, duration_in_microseconds
from xlmom.spatial.predictor import barnes_scale
from xlmom.spatial.stations import Stations

NAMES = [*(f"{test}_flag" for test in TESTS), "flag"]

_SETTINGS = {
    "step": ("max_gap",),
    "persistence": ("window", "calm"),
    "spatial": ("radius_km", "barnes_km", "min_neighbours", "max_neighbours", "vouch"),
}
# Weights are relative to the nearest neighbour's, and stop here so that far ones never vanish.
_LEAST_LOG_WEIGHT = -200

_NEIGHBOURS_OF_SPELLS = 8


def quality_flags(
    data: Data,
    preset: str | None,
    tests: str | Sequence[str] | None,
    given: Limits,
    dim: str | None,
    var: str | None,
) -> xr.Dataset:
    """Run the tests on each value, and give their flags, the final flag and the fault."""
    series, dims = choose_sample(data, dim, var, keep_codes=True)
    if tests is None and is_annual_grid(series, dims):
        return flag_annual_grid(series, dims[0])
    series, dates, time = sort_by_time(series, dims)
    tests, limits = choose_tests(preset, tests, given, series.attrs.get("units"))
    times, clock = elapsed_microseconds(series, time), microseconds(dates)
    step = usual_step(times) if len(times) > 1 else DAY
    # A day, as in the source, unless that holds too few values to show a stuck sensor.
    window = _duration_or_default(limits.window, "window", DAY if 4 * step <= DAY else 5 * step)
    gap = _duration_or_default(limits.max_gap, "max_gap", step * 3 // 2)
    sites: list[Hashable] = []
    spatial = None
    if "spatial" in tests:
        sites, spatial, limits = _find_neighbours(series, time, limits)
    valid, plausible = (
        (-np.inf, np.inf) if r is None else r for r in (limits.valid, limits.plausible)
    )
    floors = (
        limits.min_std or 0.0,
        (limits.min_change or 0.0) * (1 - 1e-4),  # 10.1 − 10.0 falls just short of 0.1
        -np.inf if limits.calm is None else limits.calm,
    )
    plan = kernels.Plan(
        (*valid, *plausible) if "range" in tests else None,
        (limits.max_step or 0.0, gap) if "step" in tests else None,
        kernels.Persistence(*floors, window, max(3, window // step // 2))
        if "persistence" in tests
        else None,
        spatial,
    )
    settings = limits.of(limits._fields) | {"vouch": int(limits.vouch)}  # NetCDF has no booleans
    settings |= {
        "window": str(timedelta(microseconds=window)),
        "max_gap": str(timedelta(microseconds=gap)),
    }

    dtype = np.result_type(series.dtype, np.float32)
    values = series.variable.transpose(..., *sites, time).astype(dtype, copy=False)
    run = partial(_flag_block, plan=plan, site_ndim=len(sites))
    if values.chunks is None:
        severities = run(values.data, times, clock)
    else:
        rows = np.unique(clock // window, return_counts=True)[1].max()
        severities = _flag_lazily(run, values, sites, times, clock, rows if plan.persistence else 1)

    meanings = {code: name for name, code in SEVERITIES.items()}
    flags = {}
    for number, (name, test) in enumerate(zip(NAMES, [*TESTS, None], strict=True)):
        attrs = flag_values(f"{test} test" if test else "quality flag", meanings)
        attrs |= attrs_for(describe_sample(series), attrs["long_name"])
        del attrs["units"]
        if test in tests:
            setting_names = (*LIMITS_OF_TEST[test], *_SETTINGS.get(test, ()))
            attrs |= {key: settings[key] for key in setting_names if key in settings}
        flags[name] = xr.Variable(values.dims, severities[number], attrs).transpose(*series.dims)
    range_flags, persistence_flags = (
        xr.Variable(values.dims, severities[i]) for i in (kernels.RANGE, kernels.PERSISTENCE)
    )
    if is_unknown(series) and sites:
        warn(
            say(
                "The data have no units, so no spell in wrong ones is sought. Give speeds their "
                "units."
            )
        )
    fastest = fastest_possible(given, preset, series.attrs.get("units"))
    fault = _find_faults(
        series, values, range_flags, persistence_flags, times, sites, plan, fastest
    )
    flags["fault"] = fault.transpose(*series.dims)
    flag_attrs = describe_sample(series) | {"preset": preset or "none", "tests": " ".join(tests)}
    return xr.Dataset(flags, series.coords, flag_attrs)


def checked_flags(flags: object, call: str) -> xr.Dataset:
    """Return the flags, after refusing anything that `quality_flags` did not make."""
    if not isinstance(flags, xr.Dataset) or not set(NAMES) <= set(flags.data_vars):
        raise InputError(f"{call}() needs the Dataset that .lmom.quality_flags() gives.")
    if "fault" not in flags:
        raise InputError("These flags lack 'fault'. Make them again with .lmom.quality_flags().")
    return refuse_empty(flags)


def _duration_or_default(duration: Duration | None, name: str, default: int) -> int:
    return default if duration is None else duration_in_microseconds(duration, name)


def _find_neighbours(
    series: xr.DataArray, time: Hashable, limits: Limits
) -> tuple[list[Hashable], kernels.Neighbours, Limits]:
    """Give the sites' dimensions, their neighbours, and the limits with Barnes's scale set."""
    purpose = (
        "The spatial test (to leave it out, give "
        f"{option('tests', ['range', 'step', 'persistence'])})"
    )
    points, sizes = points_of(series, purpose)
    if time in sizes:
        raise InputError(f"{purpose} needs places that do not change along {time!r}.")
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    count = min(limits.max_neighbours, max(len(placed) - 1, 0))
    near, weights = np.full((len(points), count), -1), np.zeros((len(points), count))
    order = placed
    if count:
        tree = KDTree(points[placed])
        (km, nearest), order = tree.query(points[placed], count + 1), placed[tree.indices]
        # Among sites at one point, a site need not come first in its own list.
        others = np.argsort(nearest == np.arange(len(placed))[:, None], axis=1, kind="stable")
        km, nearest = (np.take_along_axis(a, others[:, :count], 1) for a in (km, nearest))
        km = km if horizontal_coords(series)[0].kind == "projected" else arc_of(km)
        spacing = Stations(np.unique(points[placed], axis=0)).spacing()
        if limits.barnes_km is None:
            limits = limits._replace(barnes_km=barnes_scale(spacing) ** 0.5)
        scale, radius = (
            limits.barnes_km or 1e-6,
            np.inf if limits.radius_km is None else limits.radius_km,
        )
        near[placed] = np.where(km <= radius, placed[nearest], -1)
        weights[placed] = np.exp(np.maximum((km[:, :1] ** 2 - km**2) / scale**2, _LEAST_LOG_WEIGHT))
    rules = limits.min_spread or 0.0, limits.min_neighbours, bool(limits.vouch)
    return list(sizes), kernels.Neighbours(near, weights, order, *rules), limits


def _flag_block(
    values: Array, times: Array, clock: Array, plan: kernels.Plan, site_ndim: int
) -> Array:
    """Run the tests on an array whose last axes are the sites' and time."""
    sites = values.shape[-1 - site_ndim : -1] if plan.spatial else values.shape[:-1]
    rows = values.reshape(-1, np.prod(sites, dtype=int), values.shape[-1])
    return kernels.run_tests(rows, times, clock, plan).reshape(5, *values.shape)


def _flag_lazily(
    run: Callable[[Array, Array, Array], Array],
    values: xr.Variable,
    sites: list[Hashable],
    times: Array,
    clock: Array,
    depth: int,
) -> Array:
    """Run the tests on chunks that hold all sites, and borrow ``depth`` rows on either side."""
    import dask.array as da

    time, last = values.dims[-1], values.ndim - 1
    if any(len(values.chunksizes[dim]) > 1 for dim in sites):
        values = values.chunk(dict.fromkeys(sites, -1) | {time: "auto"})
    chunks = da.overlap.ensure_minimum_chunksize(depth, values.chunksizes[time])
    wide = da.overlap.overlap(values.chunk({time: chunks}).data, {last: depth}, "none")
    edges = np.cumsum([0, *chunks])

    def on_chunk(block: Array, block_id: tuple[int, ...]) -> Array:
        start, stop = edges[block_id[-1] : block_id[-1] + 2]
        rows = slice(max(start - depth, 0), stop + depth)
        return run(block, times[rows], clock[rows])[..., start - rows.start : stop - rows.start]

    return wide.map_blocks(
        on_chunk,
        new_axis=0,
        chunks=((5,), *wide.chunks[:-1], chunks),
        meta=np.empty((0,) * (values.ndim + 1), np.int8),
    )


def _find_faults(
    series: xr.DataArray,
    values: xr.Variable,
    range_flags: xr.Variable,
    persistence_flags: xr.Variable,
    times: Array,
    sites: Sequence[Hashable],
    plan: Plan,
    fastest: float,
) -> xr.Variable:
    """Name each value's fault. ``values`` are those of the series, with time as the last axis."""
    time, step = values.dims[-1], usual_step(times) if len(times) > 1 else DAY
    steps, calm = 0, 0.0
    if plan.persistence:
        steps, calm = max(plan.persistence.window // step, 1), plan.persistence.calm
    plain = partial(
        fault_kernels.find_site_faults,
        codes=codes_for(series),
        fastest=fastest,
        steps=steps,
        calm=calm,
    )
    fault = _apply_kernel([time], plain, [values, range_flags, persistence_flags], np.int8)
    if is_speed(series):
        logs = [_apply_kernel([time], spells.anomalies, [values, fault], np.float32)]
        if plan.spatial and sites:
            mean = partial(
                spells.average_neighbours, near=plan.spatial.near[:, :_NEIGHBOURS_OF_SPELLS]
            )
            logs.append(_apply_kernel(sites, mean, logs, np.float32))
            if steps and calm >= 0:
                still = partial(fault_kernels.find_false_calms, steps=steps, calm=calm)
                dead = _apply_kernel([time], still, [values, logs[1]], bool) & (
                    fault == fault_kernels.NONE
                )
                fault = fault.where(~dead, np.int8(fault_kernels.STUCK))
        wrong = _apply_kernel(
            [time], partial(spells.find_wrong_units, times=times, step=step), logs, bool
        )
        fault = fault.where(~wrong, np.int8(fault_kernels.WRONG_UNITS))
    fault = fault.chunk(range_flags.chunksizes) if range_flags.chunks else fault
    attrs = flag_values("why the value is surely false", dict(enumerate(fault_kernels.FAULTS)))
    return xr.Variable(fault.dims, fault.data, attrs)


def _apply_kernel(
    dims: Sequence[Hashable],
    kernel: Callable[..., Array],
    inputs: Sequence[xr.Variable],
    dtype: DTypeLike,
) -> xr.Variable:
    """Apply a kernel that keeps the inputs' shape, and needs all of ``dims`` as its last axes."""
    first = in_one_chunk(inputs[0], dims)
    output = xr.apply_ufunc(
        kernel,
        *(v.chunk(first.chunksizes) if first.chunks else v for v in inputs),
        input_core_dims=[dims] * len(inputs),
        output_core_dims=[dims],
        output_dtypes=[dtype],
        dask="parallelized",
    )
    return output.transpose(*first.dims)
