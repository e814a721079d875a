"""Peaks over a threshold, of labelled series."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats, in_one_chunk
from xlmom.core.choose import Data, PerSite, choose_sample, one_of, per_site, share
from xlmom.core.dates import in_order, microseconds, microseconds_in_year, usual_step
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import EXTREMES, marked
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, described_as
from xlmom.core.time_axes import with_spans
from xlmom.core.types import Array
from xlmom.core.units import converted, numbers_in
from xlmom.samples import peak_kernels, raw_series
from xlmom.samples.blocks import moving, sample_attrs
from xlmom.samples.calendar import Duration, duration_in_microseconds, years_of
from xlmom.samples.durations import Durations
from xlmom.samples.own_steps import Axis, weights_of
from xlmom.samples.scattered_gaps import resolve_scattered_gaps
from xlmom.samples.seasons import years_observed
from xlmom.samples.spans import DURATION, hours_in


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
    if sum(choice is not None for choice in (threshold, quantile, events_per_year)) != 1:
        raise InputError("Give one of threshold, quantile= and events_per_year=.")
    one_of(extreme, "extreme", EXTREMES)
    series, dims = choose_sample(data, dim, var, keep_codes=True)  # `moving` masks them
    series, dates, time = in_order(with_spans(series, data, dims[0]), dims)
    times = microseconds(dates)
    raw_series.refuse_events(times)
    in_doubt = xr.Variable((), False)
    if not random_gaps and not _are_windows(series):  # one gap in a series blanks many windows
        series, in_doubt = resolve_scattered_gaps(series, time, dates)
    if not _are_windows(series) or duration is not None:
        series = moving(series, duration, statistic, to_units, time)
    else:
        series = converted(series, to_units)
    windows = _windows(series, threshold)
    if extreme == "max" and duration is None:
        raw_series.warn_of_codes(series)
    step = usual_step(times)
    values = in_one_chunk(series.variable, [time])
    observed, own_step = xr.apply_ufunc(
        partial(
            _observed, axis=years_of(dates, times, step), step=step / microseconds_in_year(dates)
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

    known = {}
    if quantile is not None:
        kernel = partial(peak_kernels.quantile_threshold, p=share(quantile, "quantile"))
    elif events_per_year is not None:
        events_per_year = float(numbers_in(events_per_year, "1/year", "events_per_year"))
        if not 0 < events_per_year < np.inf:
            raise InputError(
                f"{option('events_per_year')} must be positive, not {events_per_year!r}."
            )
        kernel = partial(peak_kernels.rate_threshold, rate=events_per_year, **runs)
        known = {"years": years_observed(observed, None, time, dates), "separation": apart}
    if threshold is None:
        limit = along(kernel, values, [time], floats(["threshold"]), known)["threshold"]
    else:
        limit = per_site(threshold, "threshold", series.isel({time: 0}), series.attrs.get("units"))
        if values.dtype == np.float32:  # or a stored 0.1 would exceed a threshold of 0.1
            limit = limit.astype(np.float32).astype(float)
    found = xr.apply_ufunc(
        partial(peak_kernels.storm_peaks, **runs),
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
        threshold=described_as(limit, attrs_for(describe_sample(series), "threshold", None)),
        observed=described_as(
            observed, attrs_for({}, "time observed", "year") | {"step_seconds": step / 1e6}
        ),
    )
    found, attrs = found.transpose(*series.dims), sample_attrs(series)
    attrs["peak_separation_seconds"] = 0.0 if separation is None else length / 1e6
    result = marked(xr.DataArray(found, coords, name=series.name, attrs=attrs), extreme, time)
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _are_windows(series: xr.DataArray) -> bool:
    return DURATION in series.coords and "statistic" in series[DURATION].attrs


def _windows(series: xr.DataArray, threshold: PerSite | None) -> xr.Variable | None:
    """Their lengths in microseconds, if the values are those of `moving` windows."""
    if not _are_windows(series) or series[DURATION].dtype.kind != "m":
        return None
    is_shared = threshold is not None and DURATION not in getattr(threshold, "dims", ())
    if is_shared and series[DURATION].size > 1:
        raise InputError(
            f"One threshold cannot serve several durations. Give {option('events_per_year')}.",
            "threshold",
        )
    return hours_in(series[DURATION]) * 3.6e9


def _observed(values: Array, axis: Axis, step: float) -> tuple[Array, Array]:
    """The years that each value stands for, and each series' step in those of the axis."""
    weights, steps = weights_of(values, axis)
    weights *= np.float32(step)
    return weights, steps
