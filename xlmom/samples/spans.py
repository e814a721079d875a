"""The dimension ``duration``: its lengths in hours, and as people write them."""

import re
from collections.abc import Sequence
from datetime import timedelta
from typing import TypeAlias

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.core.units import conversion, convert_units, in_units, kind_of
from xlmom.samples.calendar import Duration, duration_in_microseconds

DURATION = "duration"
Spans: TypeAlias = Duration | Sequence[Duration] | Array | xr.DataArray

_HOUR = np.timedelta64(3_600_000_000, "us")
_UNITS_IN_NAME = re.compile(r"\b(?:in |\()(seconds|minutes|min|hours|h|days)\b")


def span_as_text(span: np.timedelta64 | timedelta) -> str:
    """Write a span in the largest unit that it fills a whole number of times. One day is 24 h.

    Examples
    --------
    >>> [span_as_text(np.timedelta64(minutes, "m")) for minutes in (5, 90, 360, 1440, 2880)]
    ['5 min', '90 min', '6 h', '24 h', '2 days']
    """
    seconds = round(float(np.timedelta64(span, "us") / np.timedelta64(1, "s")), 3)
    if seconds > 86400 and seconds % 86400 == 0:
        return f"{seconds / 86400:g} days"
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s" if seconds < 60 else f"{seconds / 60:g} min"


def hours_as_text(hours: float) -> str:
    """Write a number of hours as `span_as_text` does."""
    return span_as_text(timedelta(hours=float(hours)))


def as_spans(hours: Array | float) -> Array:
    """Convert hours to time spans, to the millisecond, which undoes the rounding of 1/12 hour."""
    return np.round(np.asarray(hours) * 3.6e6).astype("timedelta64[ms]").astype("timedelta64[ns]")


def hours_in(given: object, name: str = DURATION) -> xr.Variable:
    """Convert spans, texts such as "6h" or numbers with units to hours.

    A list runs along the dimension ``duration``.
    """
    if isinstance(given, xr.DataArray):
        return xr.Variable(given.dims, _convert_to_hours(given.to_numpy(), _units_of(given), name))
    plain = in_units(given, "h", name)
    values = np.array(plain, object if isinstance(plain, list | tuple) and plain is given else None)
    if values.ndim > 1 or values.size == 0:
        raise InputError(f"{name} must be one duration, or a flat list of them.", name)
    hours = _convert_to_hours(values, None if plain is given else "h", name)
    return xr.Variable((DURATION,) * hours.ndim, hours)


def hours_of(data: Data, call: str, least: int = 1) -> xr.Variable:
    """Give the data's durations in hours. They must all differ, and be ``least`` or more."""
    if DURATION not in data.coords or data[DURATION].dims not in ((), (DURATION,)):
        raise InputError(
            f"{call} needs a coordinate 'duration', and these data have none. Take "
            "block_maxima(duration=['1h', '6h', '24h']), or rename the one that holds the "
            "durations.",
            DURATION,
        )
    hours = hours_in(data[DURATION])
    spans, counts = np.unique(as_spans(hours.to_numpy()), return_counts=True)
    if counts.max() > 1:
        raise InputError(
            f"The duration {span_as_text(spans[counts.argmax()])} comes more than once. Keep one, "
            "or give the series a dimension of their own, as stations have.",
            DURATION,
        )
    if len(spans) < least:
        raise InputError(
            f"{call} needs at least {least} durations, and these data have only "
            f"{quote(map(span_as_text, spans))}. Add durations, or fit each on its own.",
            DURATION,
        )
    return hours


def are_depths(data: Data, units: object) -> bool:
    """Tell whether the values add up over their duration, and are not means as intensities are."""
    kind, statistic = kind_of(units), data[DURATION].attrs.get("statistic")
    if kind in ("depth", "length", "volume", "intensity", "speed", "flow"):
        # Means of amounts for each step keep the units of the amounts.
        return kind in ("depth", "length", "volume") and statistic != "mean"
    if statistic in ("sum", "mean"):
        return bool(statistic == "sum")
    raise InputError(
        "The units must tell whether these are depths or intensities, and they are "
        f"{'missing' if units is None else repr(units)}. Set the attribute 'units' (at the command "
        "line, --units) to one such as 'mm' or 'mm/h'.",
        "units",
    )


def convert_extremes(sample: xr.DataArray, units: str | None) -> xr.DataArray:
    """Convert extremes to other units. Their durations turn depths into intensities, and back."""
    stated_units = sample.attrs.get("units")
    if DURATION not in sample.coords or {kind_of(stated_units), kind_of(units)} != {
        "depth",
        "intensity",
    }:
        return convert_units(sample, units)
    hours, depths = hours_of(sample, "to_units="), are_depths(sample, stated_units)
    if depths != (kind_of(stated_units) == "depth"):  # means for each step, of an unknown length
        return convert_units(sample, units)
    converted = convert_units(sample, "mm" if depths else "mm/h")
    values = (converted.variable * hours ** (-1 if depths else 1)).data
    converted = converted.copy(data=values).assign_attrs(units="mm/h" if depths else "mm")
    labels = sample[DURATION].variable.copy()
    if "statistic" in labels.attrs:
        labels.attrs["statistic"] = "mean" if depths else "sum"
    return convert_units(converted.assign_coords({DURATION: labels}), units)


def _units_of(array: xr.DataArray) -> str | None:
    """Give the units of an array of durations, from its attribute or else from its long name."""
    named = _UNITS_IN_NAME.search(str(array.attrs.get("long_name", "")))
    return array.attrs.get("units") or (named[1] if named else None)


def _convert_to_hours(values: Array, units: str | None, name: str) -> Array:
    if values.dtype.kind == "m":
        hours = values / _HOUR
    elif values.dtype.kind in "iuf" and (to_hours := conversion(units, "h")):
        hours = to_hours(values.astype(float))
    elif values.dtype.kind in "iuf":
        raise InputError(
            f"The numbers of {name!r} have no unit of time. Give time spans such as '45min' or "
            "'6h', or a DataArray with an attribute such as units='min'.",
            name,
        )
    else:
        each = (str(span) if isinstance(span, str) else span for span in values.flat)
        hours = np.reshape([duration_in_microseconds(d, name) for d in each], values.shape) / 3.6e9
    if not np.all((hours > 0) & (hours < np.inf)):
        raise InputError(f"Each {name} must be a time span longer than zero.", name)
    return np.asarray(as_spans(hours) / _HOUR)
