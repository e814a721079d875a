"""Single events: the largest, what goes with them, and how many sites they reach."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, along, picked, whole
from xlmom.core.choose import Data, choose_sample, companion, whole_number
from xlmom.core.dates import DateIndex, in_order, reading_times, usual_step
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, described_as
from xlmom.core.sites import pairs_of_sites
from xlmom.core.types import Array, Dims
from xlmom.diagnostics import climatology_kernels
from xlmom.diagnostics.directions import degrees_of
from xlmom.samples.calendar import Duration, divide, duration_in_microseconds
from xlmom.samples.own_steps import Axis, weights_of

# As in block_maxima: a block with less of its time has no maximum.
_MIN_COVERAGE = 0.8


def largest_events(
    data: Data,
    n: int,
    separation: Duration,
    direction: str | xr.DataArray | None,
    dim: str | None,
    var: str | None,
) -> xr.Dataset:
    series, dates, time = in_order(*choose_sample(data, dim, var))
    at = along(
        climatology_kernels.largest,
        series.variable,
        [time],
        {"position": Along("rank", whole_number(n, "n", 1), np.int64)},
        times=reading_times(series, time),
        n=n,
        separation=duration_in_microseconds(separation, "separation"),
    )

    def at_events(variable: xr.Variable) -> xr.Variable:
        return picked(variable, time, at["position"])

    described, name = describe_sample(series), series.attrs.get("long_name", "value")
    stamps = np.append(dates, np.array(None if dates.dtype == object else np.datetime64("NaT")))
    date = xr.apply_ufunc(
        stamps.take, at["position"], dask="parallelized", output_dtypes=[stamps.dtype]
    )
    found = {
        "value": described_as(at_events(series.variable), attrs_for(described, name, None)),
        "date": described_as(date, {"long_name": "date"}),
    }
    if direction is not None:
        degrees = at_events(degrees_of(data, direction, series, [time]))
        degrees = degrees.transpose(*found["value"].dims)
        found["direction"] = described_as(degrees, attrs_for(described, "direction", "degree"))
    return xr.Dataset(found, coords_without(series, [time]).assign(rank=np.arange(1, n + 1)))


def composite(
    data: Data,
    other: str | xr.DataArray,
    window: Duration,
    anomaly: bool,
    freq: str,
    dim: str | None,
    var: str | None,
) -> xr.DataArray:
    series, dates, time = in_order(*choose_sample(data, dim, var))
    values, times = companion(data, other, series, "other"), reading_times(series, time)
    step = usual_step(times)
    reach = duration_in_microseconds(window, "window") // step
    if reach == 0:
        raise InputError(
            f"{option('window', window)} is shorter than the time step. Widen it.", "window"
        )
    offsets = np.arange(-reach, reach + 1) * step
    states = _states(series, dates, time, freq)
    pair = xr.Variable.concat([states, values.set_dims(states.sizes)], "__pair__")
    outputs = {
        "mean": Along("offset", len(offsets)),
        "events": Along("offset", len(offsets), np.int32),
    }
    options = {"times": times, "offsets": offsets, "anomaly": anomaly}
    found = along(climatology_kernels.composite, pair, ["__pair__", time], outputs, None, **options)

    its = describe_sample(data[other] if isinstance(other, str) else other)
    name = its.get("sample_name", "value")
    label = (
        f"mean anomaly of {name} around the events" if anomaly else f"mean {name} around the events"
    )
    coords = coords_without(series, [time]).assign(
        offset=offsets.astype("timedelta64[us]").astype("timedelta64[ns]"),
        events=described_as(found["events"], attrs_for({}, "events with a value")),
    )
    return xr.DataArray(found["mean"], coords, name="composite", attrs=attrs_for(its, label, None))


def shared_events(
    data: Data, within: Duration, freq: str, sites: Dims, dim: str | None, var: str | None
) -> xr.DataArray:
    series, dates, time = in_order(*choose_sample(data, dim, var))
    times, reach = reading_times(series, time), duration_in_microseconds(within, "within")
    dims, square, coords = pairs_of_sites(series, time, sites)
    kernel = partial(
        climatology_kernels.shared,
        first=np.searchsorted(times, times - reach),
        after=np.searchsorted(times, times + reach, side="right"),
    )
    outputs = {"share": (square, np.float64), "events": (square, np.int32)}
    found = whole(kernel, _states(series, dates, time, freq), dims, time, outputs)
    count = described_as(found["events"], attrs_for({}, "events while the other site observed"))
    attrs = attrs_for({}, "share of events that the other site has too")
    return xr.DataArray(found["share"], coords.assign(events=count), name="shared", attrs=attrs)


def _states(series: xr.DataArray, dates: DateIndex, time: Hashable, freq: str) -> xr.Variable:
    """1 at the peaks, or else at the block maxima; 0 at other times; NaN where not observed."""
    if "observed" in series.coords:
        return series.variable.notnull().astype(np.float32).where(series["observed"].variable > 0)
    blocks = divide(dates, freq, None, None)
    axis = blocks.axis
    edges = axis.edges
    needed = blocks.steps[blocks.of_row[edges[:-1]]] * _MIN_COVERAGE * (1 - 1e-6)
    state = along(
        _block_peaks,
        series.variable,
        [time],
        {"state": Along("__time__", edges[-1], np.float32)},
        axis=axis,
        needed=needed,
    )["state"]
    return xr.Variable((*state.dims[:-1], time), state.data)


def _block_peaks(values: Array, axis: Axis, needed: Array) -> Array:
    return climatology_kernels.block_peaks(values, axis.edges, weights_of(values, axis)[0], needed)
