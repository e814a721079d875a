"""Sums and means of labelled series over windows of time, and their units."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from xlmom.core.choose import one_of
from xlmom.core.errors import InputError, advice, option
from xlmom.core.metadata import Attrs, describe_sample
from xlmom.core.quantities import is_amount, is_rate
from xlmom.core.units import conversion, kind_of, times_seconds
from xlmom.samples.calendar import Duration
from xlmom.samples.time_intervals import TimeIntervals

Durations = int | Duration | Sequence[int | Duration]
Statistic = Literal["sum", "mean"]

_SECONDS_IN_MONTH = 365.25 * 86400 / 12


def choose_statistic(series: xr.DataArray, statistic: str | None, to_units: str | None) -> str:
    """Sum amounts and average states and rates, unless ``to_units`` asks for the other."""
    if statistic is not None:
        one_of(statistic, "statistic", ("sum", "mean"))
        return statistic
    units = series.attrs.get("units")
    if kind_of(to_units) == "intensity":
        return "mean"
    if to_units and is_rate(series) and conversion(times_seconds(str(units), 1), to_units):
        return "sum"
    if (are_amounts := is_amount(series)) is None:
        raise InputError(
            "Neither names nor units tell whether these values are amounts for each step, which "
            f"add up over a duration. Give {option('statistic', 'sum')} for rain, or "
            f"{option('statistic', 'mean')} for flows, levels and speeds; or give "
            + advice("them the attribute 'units'.", f"their {option('units')}."),
            "statistic",
        )
    return "sum" if are_amounts else "mean"


def over_durations(
    reduce: Callable[[xr.Variable, float], xr.Variable],
    rows: xr.Variable,
    intervals: TimeIntervals,
    duration: Durations,
    statistic: str,
) -> tuple[xr.Variable, xr.Variable]:
    """Reduce the moving sums or means of each duration, and give the coordinate of the durations.

    ``reduce`` takes the sums, and their length in time steps.
    """
    durations: Any = duration if np.ndim(duration) else [duration]  # type: ignore[arg-type]
    windows = [intervals.steps_in(each) for each in durations]
    if not windows or len(set(windows)) < len(windows):
        raise InputError(f"duration needs one or more different durations, not {duration!r}.")
    parts = [
        reduce(intervals.window_sums(rows, window), window) / (window if statistic == "mean" else 1)
        for window in windows
    ]

    labels, attrs = np.array(windows), {"long_name": "duration", "statistic": statistic}
    if np.asarray(durations).dtype.kind in "iu":
        attrs["long_name"] += " in time steps"
    else:
        labels = np.round(labels * intervals.step).astype("m8[us]").astype("m8[ns]")
    values, coord = xr.Variable.concat(parts, "duration"), xr.Variable("duration", labels, attrs)
    return (values, coord) if durations is duration else (values[0], coord[0])


def window_attrs(
    attrs: Attrs,
    series: xr.DataArray,
    intervals: TimeIntervals,
    statistic: str,
    to_units: str | None,
) -> Attrs:
    """Describe moving sums or means. A sum of rates is in units of the rate times the step."""
    name, units = describe_sample(series).get("sample_name", "values"), attrs.get("units")
    attrs = attrs | {"long_name": f"moving {statistic} of {name}"}
    seconds = intervals.step * (_SECONDS_IN_MONTH if intervals.in_months else 1e-6)
    if statistic == "mean":
        if kind_of(units) in ("depth", "length") and kind_of(to_units) == "intensity":
            attrs["units"] = f"{units} / ({seconds:.12g} s)"
    elif is_rate(series):
        attrs["units"] = times_seconds(str(units), seconds)
        attrs.pop("standard_name", None)
    return attrs
