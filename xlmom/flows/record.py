"""A series on evenly spaced steps, and the limits of its usable part."""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core import dates as calendar
from xlmom.core.apply import KernelResult, Outputs, Variables, along
from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, choose_sample, match_labels
from xlmom.core.errors import InputError, advice
from xlmom.core.metadata import Attrs, attrs_for, coords_without, describe_sample, with_attrs
from xlmom.core.types import Array, Dims

NO_LIMITS = {"lower": xr.Variable((), -np.inf), "upper": xr.Variable((), np.inf)}


class Record(NamedTuple):
    series: xr.DataArray
    time: Hashable
    #: The step at which each value stands. Absent dates leave steps out.
    positions: Array
    #: Steps in a year. An axis without dates counts as daily.
    per_year: int

    @classmethod
    def of(cls, data: Data, dim: str | None, var: str | None) -> "Record":
        series, dims = choose_flows(data, dim, var)
        if len(dims) == 1 and calendar.date_index(series, dims[0]) is None:
            series = series.sortby(dims) if dims[0] in series.indexes else series
            return cls(series, dims[0], _positions(_numbers(series[dims[0]]), series, dims[0]), 365)
        series, dates, time = calendar.sort_by_time(series, dims)
        times, year = calendar.reading_times(series, time), calendar.microseconds_in_year(dates)
        if calendar.steps_in_months(dates):
            times, year = calendar.month_numbers(dates), 12
        positions = _positions(times, series, time)
        return cls(series, time, positions, round(year * positions[-1] / (times[-1] - times[0])))

    @property
    def span(self) -> int:
        return int(self.positions[-1]) + 1

    @property
    def years(self) -> Array:
        """The calendar year of each value, counted from the first."""
        dates = calendar.date_index(self.series, self.time)
        year = self.positions // self.per_year if dates is None else np.asarray(dates.year)
        return year - year[0]

    @property
    def described(self) -> Attrs:
        return describe_sample(self.series)

    @property
    def coords(self) -> xr.Coordinates:
        return coords_without(self.series, [self.time])

    def reduce_time(
        self,
        kernel: Callable[..., KernelResult],
        outputs: Outputs,
        per_cell: Variables | None = None,
        **options: object,
    ) -> Variables:
        """Run a kernel along the time of each site."""
        return along(kernel, self.series.variable, [self.time], outputs, per_cell, **options)


class FlowLimits(NamedTuple):
    """As the user gave them: flows, or if ``relative``, multiples of the mean flow."""

    lower: xr.DataArray
    upper: xr.DataArray
    relative: bool

    @classmethod
    def of(
        cls,
        upper: Numbers | None,
        lower: Numbers | None,
        relative: bool,
        data: Data,
        described: Attrs,
        name: str = "upper",
    ) -> "FlowLimits":
        def limit(given: Numbers | None, key: str, default: float, role: str) -> xr.DataArray:
            if given is None:
                return xr.DataArray(default)
            label = f"{role} usable flow over mean flow" if relative else f"{role} usable flow"
            attrs = attrs_for(described, label, "1" if relative else None)
            return match_labels(as_argument(given, key, attrs), data)

        low, high = limit(lower, "lower", -np.inf, "least"), limit(upper, name, np.inf, "greatest")
        low = match_labels(low, high)
        with np.errstate(invalid="ignore"):
            room = xr.DataArray(high.variable - low.variable)
        require(
            room, lambda v: v >= 0, f"lower lies above {name}: {name} − lower must be 0 or more"
        )
        return cls(low, high, bool(relative))

    def of_flows(self) -> "FlowLimits":
        require(self.upper, lambda v: v >= 0, "The greatest usable flow cannot be negative")
        return self

    def absolute(self, mean: Callable[[], xr.Variable]) -> Variables:
        given = {"lower": self.lower.variable, "upper": self.upper.variable}
        limits = {name: xr.Variable(v.dims, v.data).astype(float) for name, v in given.items()}
        if not self.relative:
            return limits
        # An infinite limit stays so on a dry river.
        unit = mean().clip(min=1e-300)
        return {name: limit * unit for name, limit in limits.items()}

    def added_to(self, coords: xr.Coordinates) -> xr.Coordinates:
        return with_coords_of(coords, self.upper, self.lower)


def choose_flows(data: Data, dim: Dims, var: str | None) -> tuple[xr.DataArray, list[Hashable]]:
    """Choose the series of flows and its time, with the share of it that was filled."""
    series, dims = choose_sample(data, dim, var)
    return with_filled_share(series, dims), dims


def with_filled_share(series: xr.DataArray, dims: list[Hashable]) -> xr.DataArray:
    """Add the share of each site's values that were filled, as a coordinate."""
    if "filled" not in series.coords:
        return series
    known = series.variable.notnull()
    filled = (known & series["filled"].variable.astype(bool)).sum(dims)
    share = filled / known.sum(dims).clip(min=1)
    return series.assign_coords(
        filled_share=with_attrs(share, attrs_for({}, "share of values from other gauges"))
    )


def _numbers(axis: xr.DataArray) -> Array:
    if axis.dtype.kind not in "iufm" or axis.isnull().any():
        raise InputError(f"{axis.name!r} must hold dates or numbers, without gaps.")
    return axis.to_numpy().astype(float)


def _positions(times: Array, series: xr.DataArray, time: Hashable) -> Array:
    if len(times) < 2:
        raise InputError(f"A record needs two or more values along {time!r}.")
    gaps = np.diff(times)
    steps = gaps / (np.quantile(gaps, 0.5, method="lower") or 1)
    stray = (np.abs(steps - np.round(steps)) > 0.01) | (steps < 0.5)
    if stray.any():
        raise InputError(
            f"The axis {time!r} is irregular: {series[time].to_numpy()[stray.argmax() + 1]} is no "
            "whole number of steps after the value before. Resample it first"
            + advice(f", as in .resample({time}='1D').mean().", ", to daily means.")
        )
    return np.concatenate([[0], np.cumsum(np.round(steps).astype(np.int64))])
