"""Peaks over a threshold, of labelled series.

Exceedances that lie closer together than a separation are one storm, which gives one peak.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats, in_one_chunk
from xlmom.core.choose import Data, PerSite, choose_sample, one_of, per_site, require_share
from xlmom.core.compiled import compiled
from xlmom.core.dates import microseconds, microseconds_in_year, sort_by_time, usual_step
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import EXTREMES, mark_extremes
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, with_attrs
from xlmom.core.time_axes import with_spans
from xlmom.core.types import Array
from xlmom.core.units import convert_units, numbers_in
from xlmom.samples import raw_series
from xlmom.samples.blocks import moving_windows, sample_attrs
from xlmom.samples.calendar import Duration, calendar_year_axis, duration_in_microseconds
from xlmom.samples.durations import Durations
from xlmom.samples.excess import effective_years
from xlmom.samples.own_steps import BlockAxis, value_weights
from xlmom.samples.quiet_spells import resolve_scattered_gaps
from xlmom.samples.spans import DURATION, hours_in

_VALUES_AT_ONCE = 2**20


def peaks(
    data: Data,
    threshold: PerSite | None,
    separation: Duration | None,
    quantile: float | None,
    events_per_year: float | None,
    extreme: str,
    dim: str | None,
    var: str | None,
    to_units: str | None = None,
    duration: Durations | None = None,
    statistic: str | None = None,
    random_gaps: bool = False,
) -> Data:
    """Keep the peak of each storm over a threshold, with the time that was observed."""
    if sum(choice is not None for choice in (threshold, quantile, events_per_year)) != 1:
        raise InputError("Give one of threshold, quantile= and events_per_year=.")
    one_of(extreme, "extreme", EXTREMES)
    series, dims = choose_sample(data, dim, var, keep_codes=True)  # `moving_windows` masks them
    series, dates, time = sort_by_time(with_spans(series, data, dims[0]), dims)
    times = microseconds(dates)
    raw_series.refuse_events(times)
    in_doubt = xr.Variable((), False)
    if not random_gaps and not _are_windows(series):  # one gap in a series blanks many windows
        series, in_doubt = resolve_scattered_gaps(series, time, dates)
    if not _are_windows(series) or duration is not None:
        series = moving_windows(series, duration, statistic, to_units, time)
    else:
        series = convert_units(series, to_units)
    windows = _window_lengths(series, threshold)
    step = usual_step(times)
    values = in_one_chunk(series.variable, [time])
    observed, own_step = xr.apply_ufunc(
        partial(
            _observed_years,
            axis=calendar_year_axis(dates, times, step),
            step=step / microseconds_in_year(dates),
        ),
        values,
        input_core_dims=[[time]],
        output_core_dims=[[time], []],
        output_dtypes=[np.float32, float],
        dask="parallelized",
        keep_attrs=False,
    )
    # By default only values next to each other, give or take a jittery clock, make one storm.
    apart = own_step * (1.5 * step)
    if separation is not None:
        if (length := duration_in_microseconds(separation, "separation")) < step:
            raise InputError(f"{option('separation', separation)} is shorter than the time step.")
        apart = xr.Variable((), length)
    if windows is not None:  # those that overlap share their rain
        apart = apart.where(apart > windows, windows)
    runs: dict[str, Any] = {"times": times, "sign": EXTREMES[extreme]}

    per_cell = {}
    if quantile is not None:
        kernel = partial(quantile_threshold, p=require_share(quantile, "quantile"))
    elif events_per_year is not None:
        events_per_year = float(numbers_in(events_per_year, "1/year", "events_per_year"))
        if not 0 < events_per_year < np.inf:
            raise InputError(
                f"{option('events_per_year')} must be positive, not {events_per_year!r}."
            )
        kernel = partial(rate_threshold, rate=events_per_year, **runs)
        per_cell = {"years": effective_years(observed, None, time, dates), "separation": apart}
    if threshold is None:
        limit = along(kernel, values, [time], floats(["threshold"]), per_cell)["threshold"]
    else:
        limit = per_site(threshold, "threshold", series.isel({time: 0}), series.attrs.get("units"))
        if values.dtype == np.float32:  # or a stored 0.1 would exceed a threshold of 0.1
            limit = limit.astype(np.float32).astype(float)
    peak_values = xr.apply_ufunc(
        partial(storm_peaks, **runs),
        *(values, limit, apart),
        input_core_dims=[[time], [], []],
        output_core_dims=[[time]],
        output_dtypes=[np.result_type(values.dtype, np.float32)],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
    )

    if in_doubt.chunks is not None or in_doubt.any():
        observed = observed.where(~in_doubt)
    observed = observed.transpose(*series.dims)
    coords = coords_without(series, []).assign(
        threshold=with_attrs(limit, attrs_for(describe_sample(series), "threshold", None)),
        observed=with_attrs(
            observed, attrs_for({}, "time observed", "year") | {"step_seconds": step / 1e6}
        ),
    )
    peak_values, attrs = peak_values.transpose(*series.dims), sample_attrs(series)
    attrs["peak_separation_seconds"] = 0.0 if separation is None else length / 1e6
    result = mark_extremes(
        xr.DataArray(peak_values, coords, name=series.name, attrs=attrs), extreme, time
    )
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _are_windows(series: xr.DataArray) -> bool:
    """Tell whether the values are sums or means from `moving_windows`."""
    return DURATION in series.coords and "statistic" in series[DURATION].attrs


def _window_lengths(series: xr.DataArray, threshold: PerSite | None) -> xr.Variable | None:
    """Give the windows' lengths in microseconds, if the values are from `moving_windows`."""
    if not _are_windows(series) or series[DURATION].dtype.kind != "m":
        return None
    is_shared = threshold is not None and DURATION not in getattr(threshold, "dims", ())
    if is_shared and series[DURATION].size > 1:
        raise InputError(
            f"One threshold cannot serve several durations. Give {option('events_per_year')}.",
            "threshold",
        )
    return hours_in(series[DURATION]) * 3.6e9


def _observed_years(values: Array, axis: BlockAxis, step: float) -> tuple[Array, Array]:
    """Give the years that each value stands for, and each series' step in steps of the axis."""
    weights, steps = value_weights(values, axis)
    weights *= np.float32(step)
    return weights, steps


def storm_peaks(
    values: Array, threshold: Array, separation: Array, times: Array, sign: int
) -> Array:
    """Keep the first greatest value of each storm along the last axis, and give NaN elsewhere."""
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    shape = np.broadcast_shapes(values.shape[:-1], np.shape(threshold))
    rows = np.broadcast_to(values, (*shape, len(times))).reshape(-1, len(times))
    peaks = np.full_like(rows, np.nan)
    limits = np.array(np.broadcast_to(threshold, shape), dtype=float).ravel()
    apart = np.array(np.broadcast_to(separation, shape), dtype=np.int64).ravel()
    by_time = abs(rows.strides[0]) < abs(rows.strides[1])
    _mark_peaks(rows, limits, times, apart, float(sign), by_time, peaks)
    return peaks.reshape(*shape, len(times))


@compiled
def _mark_peaks(
    rows: Array,
    limits: Array,
    times: Array,
    separation: Array,
    sign: float,
    by_time: bool,
    peaks: Array,
) -> None:
    """Write each storm's peak into ``peaks``, moving it whenever the storm brings a greater one."""
    last, top = np.full(len(rows), -1), np.zeros(len(rows), np.intp)
    outer, inner = (rows.shape[1], len(rows)) if by_time else rows.shape
    for a in range(outer):  # in the order of memory
        for b in range(inner):
            i, t = (b, a) if by_time else (a, b)
            if sign * rows[i, t] > sign * limits[i]:
                new = last[i] < 0 or times[t] - times[last[i]] > separation[i]
                if new or sign * rows[i, t] > sign * rows[i, top[i]]:
                    if not new:
                        peaks[i, top[i]] = np.nan
                    peaks[i, t], top[i] = rows[i, t], t
                last[i] = t


def quantile_threshold(values: Array, p: float) -> dict[str, Array]:
    """Give NumPy's linear quantile of each row, faster than its nanquantile, which loops."""
    thresholds = np.empty(len(values))
    for part in _split_rows(values):
        ordered = np.array(values[part], order="C", dtype=np.result_type(values.dtype, np.float32))
        ordered.sort(axis=1)
        last = np.maximum(np.count_nonzero(ordered == ordered, axis=1) - 1, 0)
        below, rows = (p * last).astype(np.intp), np.arange(len(last))
        low, high = ordered[rows, below].astype(float), ordered[rows, np.minimum(below + 1, last)]
        thresholds[part] = low + (p * last - below) * (high - low)
    return {"threshold": thresholds}


def rate_threshold(
    values: Array, years: Array, separation: Array, rate: float, times: Array, sign: int
) -> dict[str, Array]:
    """Find the highest threshold with at least ``rate`` storms a year, or else with the most."""
    thresholds = np.empty(len(values))
    for part in _split_rows(values):
        rows = np.array(values[part], order="C", dtype=float) * sign
        wanted = np.maximum(np.round(rate * years[part]), 1)
        thresholds[part] = sign * _lower_threshold(
            rows, np.argsort(-rows, axis=1), wanted, times, separation[part].astype(np.int64)
        )
    return {"threshold": thresholds}


def _split_rows(values: Array) -> list[slice]:
    """Split the rows into slices that need little memory."""
    step = max(_VALUES_AT_ONCE // values.shape[1], 1)
    return [slice(start, start + step) for start in range(0, len(values), step)]


@compiled
def _lower_threshold(
    rows: Array, descending: Array, wanted: Array, times: Array, separations: Array
) -> Array:
    """Lower each row's threshold value by value, until it has the wanted number of storms."""
    thresholds = np.full(len(rows), np.nan)
    for i in range(len(rows)):
        above, storms, most = np.zeros(len(times), np.bool_), 0, 0
        separation = separations[i]
        for rank in range(len(times) - 1):
            t, following = descending[i, rank], rows[i, descending[i, rank + 1]]
            left, right = (
                _nearest_exceedance(above, times, t, -1, separation),
                _nearest_exceedance(above, times, t, 1, separation),
            )
            joined = left >= 0 and right >= 0 and times[right] - times[left] <= separation
            storms += 1 - (left >= 0) - (right >= 0) + joined
            above[t] = True
            if following < rows[i, t] and storms > most:
                thresholds[i], most = following, storms
            if most >= wanted[i] or np.isnan(following):
                break
    return thresholds


@compiled
def _nearest_exceedance(above: Array, times: Array, t: int, direction: int, separation: int) -> int:
    """Find the next exceedance from t in one direction, within the separation. −1 is none."""
    other = t + direction
    while 0 <= other < len(times) and abs(times[other] - times[t]) <= separation:
        if above[other]:
            return other
        other += direction
    return -1
