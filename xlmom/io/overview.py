"""What a series holds, in a few numbers by which a user can check how it was read."""

from collections.abc import Hashable
from typing import NamedTuple

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import date_index, microseconds, month_numbers, steps_in_months, usual_step
from xlmom.core.types import Array

_LENGTHS = {"day": 86_400, "hour": 3600, "minute": 60, "second": 1}


class Axis(NamedTuple):
    """The dates of a series as texts, and as counts of its usual step."""

    labels: pd.Index
    steps: Array
    step: str

    def text(self, at: int) -> str:
        """Write the date at a position, without a time of midnight."""
        date = self.labels[at]
        if not hasattr(date, "strftime"):
            return str(date)
        return date.strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")


class Overview(NamedTuple):
    """A summary of a series for each site, and its greatest values."""

    axis: Axis
    #: For each site: ``values``, ``expected``, ``least`` and ``greatest``; and the positions in
    #: time of its ``first``, its ``last`` and its greatest value (``when``).
    sites: xr.Dataset
    #: The greatest values of different dates, each with its position in time and its site.
    greatest: list[tuple[float, int, dict[Hashable, int]]]


def summarise_series(series: xr.DataArray, time: Hashable, count: int) -> Overview:
    """Summarise a series in one pass over its values, and a second over its greatest dates."""
    if time in series.indexes and not series.indexes[time].is_monotonic_increasing:
        series = series.sortby(time)
    values, others = series.variable, [dim for dim in series.dims if dim != time]
    has_value, filled = values.notnull(), values.fillna(-np.inf)
    lazy = {
        "values": has_value.sum([time]),
        "first": has_value.argmax([time])[time],
        "last": series.sizes[time]
        - 1
        - has_value[{time: slice(None, None, -1)}].argmax([time])[time],
        "least": values.fillna(np.inf).min([time]),
        "greatest": filled.max([time]),
        "when": filled.argmax([time])[time],
    }
    statistics, highs = dask.compute(lazy, filled.max(others) if others else filled)
    coords = {name: coord for name, coord in series.coords.items() if time not in coord.dims}
    sites, highs = xr.Dataset(statistics, coords), highs.to_numpy()
    axis = _describe_axis(series, time, highs > -np.inf)
    first, last = (axis.steps[sites[end].to_numpy()] for end in ("first", "last"))
    expected = np.maximum(np.round(last - first) + 1, sites["values"].to_numpy())
    sites["expected"] = sites["values"].copy(data=expected * (sites["values"].to_numpy() > 0))
    greatest = []
    for at in np.argsort(-highs, kind="stable")[: min(count, int((highs > -np.inf).sum()))]:
        place = np.unravel_index(
            filled[{time: at}].to_numpy().argmax(), [series.sizes[d] for d in others]
        )
        greatest.append(
            (float(highs[at]), int(at), dict(zip(others, map(int, place), strict=True)))
        )
    return Overview(axis, sites, greatest)


def _describe_axis(series: xr.DataArray, time: Hashable, used: Array) -> Axis:
    """Find the step of the dates that have values, since a file's variables may differ in it."""
    dates = date_index(series, time)
    if dates is None:
        labels = pd.Index(series[time].to_numpy())
        counts = labels.to_numpy() if labels.dtype.kind in "iu" else np.arange(len(labels))
        return Axis(labels, counts, "no dates")
    if used.sum() < 2:
        return Axis(dates, np.arange(len(dates)), "one date" if used.any() else "")
    months = month_numbers(dates)
    if steps_in_months(dates[used]):
        step = usual_step(months[used])
        length = (step // 12, "year") if step % 12 == 0 else (step, "month")
        return Axis(dates, months / step, _format_count(*length))
    times = microseconds(dates)
    step = max(usual_step(times[used]), 1)
    size, unit = next(
        ((n, u) for u, n in _LENGTHS.items() if step % (n * 10**6) == 0), (1, "second")
    )
    is_regular = np.mean(np.diff(times[used]) % step == 0) > 0.5
    words = _format_count(step / size / 10**6, unit)
    return Axis(dates, (times - times[0]) / step, words if is_regular else f"uneven, about {words}")


def _format_count(number: float, unit: str) -> str:
    return f"{number:g} {unit}{'s' * (number != 1)}"
