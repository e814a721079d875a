"""Single events: the largest, what goes with them, and how many sites they reach."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, across_sites, along, pick_along
from xlmom.core.choose import Data, choose_sample, companion_variable, whole_number
from xlmom.core.dates import DateIndex, reading_times, sort_by_time, usual_step
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, with_attrs
from xlmom.core.sites import pairs_of_sites
from xlmom.core.types import Array, Dims
from xlmom.diagnostics.directions import degrees_of
from xlmom.samples.calendar import Duration, divide_into_blocks, duration_in_microseconds
from xlmom.samples.own_steps import BlockAxis, value_weights

# As in block_maxima: a block with less of its time has no maximum.
_MIN_COVERAGE = 0.8


class Composite(NamedTuple):
    """The mean of a variable at each offset from the events, and the events behind each mean."""

    mean: Array
    events: Array


def largest_events(
    data: Data,
    n: int,
    separation: Duration,
    direction: str | xr.DataArray | None,
    dim: str | None,
    var: str | None,
) -> xr.Dataset:
    """Tabulate the value, date and direction of each site's ``n`` largest separate events."""
    series, dates, time = sort_by_time(*choose_sample(data, dim, var))
    at = along(
        _largest_positions,
        series.variable,
        [time],
        {"position": Along("rank", whole_number(n, "n", 1), np.int64)},
        times=reading_times(series, time),
        n=n,
        separation=duration_in_microseconds(separation, "separation"),
    )

    def at_events(variable: xr.Variable) -> xr.Variable:
        return pick_along(variable, time, at["position"])

    sample_attrs, name = describe_sample(series), series.attrs.get("long_name", "value")
    stamps = np.append(dates, np.array(None if dates.dtype == object else np.datetime64("NaT")))
    date = xr.apply_ufunc(
        stamps.take, at["position"], dask="parallelized", output_dtypes=[stamps.dtype]
    )
    columns = {
        "value": with_attrs(at_events(series.variable), attrs_for(sample_attrs, name, None)),
        "date": with_attrs(date, {"long_name": "date"}),
    }
    if direction is not None:
        degrees = at_events(degrees_of(data, direction, series, [time]))
        degrees = degrees.transpose(*columns["value"].dims)
        columns["direction"] = with_attrs(degrees, attrs_for(sample_attrs, "direction", "degree"))
    return xr.Dataset(columns, coords_without(series, [time]).assign(rank=np.arange(1, n + 1)))


def composite(
    data: Data,
    other: str | xr.DataArray,
    window: Duration,
    anomaly: bool,
    freq: str,
    dim: str | None,
    var: str | None,
) -> xr.DataArray:
    """Average another variable over a window of time around each site's events."""
    series, dates, time = sort_by_time(*choose_sample(data, dim, var))
    values, times = companion_variable(data, other, series, "other"), reading_times(series, time)
    step = usual_step(times)
    half_width = duration_in_microseconds(window, "window") // step
    if half_width == 0:
        raise InputError(
            f"{option('window', window)} is shorter than the time step. Widen it.", "window"
        )
    offsets = np.arange(-half_width, half_width + 1) * step
    states = _mark_events(series, dates, time, freq)
    pair = xr.Variable.concat([states, values.set_dims(states.sizes)], "__pair__")
    outputs = {
        "mean": Along("offset", len(offsets)),
        "events": Along("offset", len(offsets), np.int32),
    }
    options = {"times": times, "offsets": offsets, "anomaly": anomaly}
    averages = along(_mean_around_events, pair, ["__pair__", time], outputs, None, **options)

    other_attrs = describe_sample(data[other] if isinstance(other, str) else other)
    name = other_attrs.get("sample_name", "value")
    label = (
        f"mean anomaly of {name} around the events" if anomaly else f"mean {name} around the events"
    )
    coords = coords_without(series, [time]).assign(
        offset=offsets.astype("timedelta64[us]").astype("timedelta64[ns]"),
        events=with_attrs(averages["events"], attrs_for({}, "events with a value")),
    )
    return xr.DataArray(
        averages["mean"], coords, name="composite", attrs=attrs_for(other_attrs, label, None)
    )


def shared_events(
    data: Data, within: Duration, freq: str, sites: Dims, dim: str | None, var: str | None
) -> xr.DataArray:
    """Give, for each pair of sites, the share of one's events that the other has too."""
    series, dates, time = sort_by_time(*choose_sample(data, dim, var))
    times, tolerance = reading_times(series, time), duration_in_microseconds(within, "within")
    dims, square, coords = pairs_of_sites(series, time, sites)
    kernel = partial(
        _shared_fraction,
        first=np.searchsorted(times, times - tolerance),
        after=np.searchsorted(times, times + tolerance, side="right"),
    )
    outputs = {"share": (square, np.float64), "events": (square, np.int32)}
    sharing = across_sites(kernel, _mark_events(series, dates, time, freq), dims, time, outputs)
    count = with_attrs(sharing["events"], attrs_for({}, "events while the other site observed"))
    attrs = attrs_for({}, "share of events that the other site has too")
    return xr.DataArray(sharing["share"], coords.assign(events=count), name="shared", attrs=attrs)


def _mark_events(series: xr.DataArray, dates: DateIndex, time: Hashable, freq: str) -> xr.Variable:
    """Give 1 at the peaks or else the block maxima, 0 at other times, and NaN in gaps."""
    if "observed" in series.coords:
        return series.variable.notnull().astype(np.float32).where(series["observed"].variable > 0)
    blocks = divide_into_blocks(dates, freq, None, None)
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


def _block_peaks(values: Array, axis: BlockAxis, needed: Array) -> Array:
    """Mark the block maxima, with each value counting for the step of its own series."""
    return _mark_block_maxima(values, axis.edges, value_weights(values, axis)[0], needed)


def _largest_positions(values: Array, times: Array, n: int, separation: int) -> Array:
    """Find the largest values that lie over ``separation`` from larger ones. −1 stands for none."""
    remaining, positions = (
        np.where(np.isnan(values), -np.inf, values),
        np.empty((len(values), n), np.int64),
    )
    for rank in range(n):
        at = remaining.argmax(axis=1)
        positions[:, rank] = np.where(remaining[np.arange(len(at)), at] > -np.inf, at, -1)
        remaining[
            (times >= times[at, None] - separation) & (times <= times[at, None] + separation)
        ] = -np.inf
    return positions


def _mark_block_maxima(values: Array, edges: Array, weights: Array, needed: Array) -> Array:
    """Give 1 at each block's first greatest value, 0 elsewhere, and NaN in gaps and thin blocks."""
    starts, lengths, has_value = edges[:-1], np.diff(edges), ~np.isnan(values)
    greatest = np.repeat(np.fmax.reduceat(values, starts, axis=1), lengths, axis=1)
    rows = np.arange(values.shape[1])
    first = np.minimum.reduceat(np.where(values == greatest, rows, len(rows)), starts, axis=1)
    is_maximum = np.repeat(first, lengths, axis=1) == rows
    covered = np.add.reduceat(has_value * weights, starts, axis=1) >= needed
    return np.where(has_value & np.repeat(covered, lengths, axis=1), is_maximum, np.float32("nan"))


def _mean_around_events(pair: Array, times: Array, offsets: Array, anomaly: bool) -> Composite:
    """Average the pair's second variable at each offset from the times where the first is 1."""
    events, values = np.split(pair, 2, axis=1)
    cell, at = np.nonzero(events == 1)
    wanted = times[at, None] + offsets
    rows = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    windows = np.where(times[rows] == wanted, values[cell[:, None], rows].astype(float), np.nan)
    has_value = ~np.isnan(windows)
    if anomaly:
        windows -= (np.nansum(windows, axis=1) / has_value.sum(axis=1))[:, None]
    total, n = np.zeros((2, len(pair), len(offsets)))
    np.add.at(total, cell, np.where(has_value, windows, 0))
    np.add.at(n, cell, has_value)
    return Composite(total / n, n.astype(np.int32))


def _shared_fraction(states: Array, first: Array, after: Array) -> tuple[Array, Array]:
    """Give the share of events that each pair of sites has in common, and the count behind it."""
    events, observed = states == 1, ~np.isnan(states)
    times = np.flatnonzero(events.any(axis=0))

    def around(marks: Array) -> Array:
        so_far = np.pad(marks, ((0, 0), (1, 0))).cumsum(axis=1, dtype=np.int32)
        return (so_far[:, after[times]] > so_far[:, first[times]]).T.astype(float)

    together, possible = (events[:, times] @ around(marks) for marks in (events, observed))
    return together / possible, possible
