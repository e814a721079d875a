"""How many values of a sample make a year."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import (
    DateIndex,
    are_years,
    date_index,
    indexed_dates,
    lists_years,
    month_numbers,
    read_dates,
    steps_in_months,
    years_along,
)
from xlmom.core.errors import InputError
from xlmom.core.time_axes import is_time
from xlmom.core.types import Array

# Dates that fill less of their months than this are events, not a regular axis with gaps.
_LEAST_FILLED = 2 / 3

_YEARS = {"year", "years", "water_year", "ano", "año"}
_BLOCKS = {"month", "months", "season", "quarter", "mes", "mês"}
_SHORTER = {"week", "day", "days", "dayofyear", "doy", "dia", "día", "hour", "hours", "minute"}
_OTHER_UNITS = _BLOCKS | _SHORTER | {"weeks", "d", "h", "hr", "min", "minutes", "s", "seconds"}


def blocks_per_year(sample: xr.DataArray, dims: Sequence[Hashable]) -> float:
    """Count the values in a year: 1 for a plain counter, and NaN for a daily series."""
    return _infer_rate(sample, dims) or 1.0


def counter_length(sample: xr.DataArray, dims: Sequence[Hashable]) -> int:
    """Give the length of an axis that is only assumed to count years, or else 0."""
    return (
        0
        if _infer_rate(sample, dims)
        else max(sample.sizes[dim] for dim in _time_dims(sample, dims))
    )


def months_of(sample: xr.DataArray, dims: Sequence[Hashable]) -> Array | None:
    """Give the month of each value along the stacked dimensions, or None if no axis tells."""
    for dim in dims:
        dates = date_index(sample, dim)
        if dates is not None or str(dim).lower() in _BLOCKS:
            months = np.arange(sample.sizes[dim]) if dates is None else np.asarray(dates.month)
            sizes = {name: sample.sizes[name] for name in dims}
            return xr.Variable([dim], months).set_dims(sizes).to_numpy().ravel()
    return None


def repeated_years(sample: xr.DataArray, dims: Sequence[Hashable]) -> int:
    """Count the years that an axis spans if it repeats some of them, or else give 0."""
    for dim in _time_dims(sample, dims):
        if are_years(sample, dim) and not lists_years(sample, dim):
            return int(np.ptp(sample[dim].to_numpy())) + 1
    return 0


def times_of(sample: xr.DataArray, dims: Sequence[Hashable]) -> xr.Variable | None:
    """Give the time of each value as a year with a fraction, or None if no axis tells."""
    for dim in _time_dims(sample, dims):
        dates = date_index(sample, dim)
        if lists_years(sample, dim) if dates is None else not dates.hasnans:
            return xr.Variable([dim], years_along(sample, dim))
    return None


def period_of(sample: xr.DataArray, dims: Sequence[Hashable]) -> list[float] | None:
    """Give the first and the last time of a sample, if no year between them is left out."""
    if (times := times_of(sample, dims)) is None:
        return None
    years = np.sort(times.to_numpy())
    return None if np.any(np.diff(years) >= 2) else [float(years[0]), float(years[-1])]


def _time_dims(sample: xr.DataArray, dims: Sequence[Hashable]) -> Sequence[Hashable]:
    """Leave out the dimensions of members or stations, if time can be told from them."""
    named = [
        dim
        for dim in dims
        if is_time(dim, sample[dim].variable)
        or indexed_dates(sample, dim) is not None
        or sample[dim].dtype.kind == "m"
        or {str(name).lower() for name in _levels(sample, dim)} & (_YEARS | _BLOCKS | _SHORTER)
    ]
    return named or dims


def _levels(sample: xr.DataArray, dim: Hashable) -> list[Hashable]:
    index = sample.indexes.get(dim)
    return list(index.names) if isinstance(index, pd.MultiIndex) else [dim]


def _infer_rate(sample: xr.DataArray, dims: Sequence[Hashable]) -> float | None:
    """Infer the values in a year from the axes, or give None if none says anything of time."""
    rates: list[float] = []
    parts: list[Hashable] = []
    for dim in _time_dims(sample, dims):
        try:
            dates = read_dates(sample, dim)
        except InputError:
            return np.nan
        if dates is not None:
            rates.append(_rate_of_dates(dates, is_index=indexed_dates(sample, dim) is not None))
            continue
        along = [name for name, coord in sample.coords.items() if coord.dims == (dim,)]
        years = [name for name in dict.fromkeys([dim, *along]) if str(name).lower() in _YEARS]
        if any(_is_no_year(sample[name]) for name in _levels(sample, dim)):
            return np.nan
        if lists_years(sample, dim) or any(pd.Index(sample[name]).is_unique for name in years):
            rates.append(1.0)
            continue
        names = dict.fromkeys(_levels(sample, dim) + (along if years else []))
        within = [name for name in names if str(name).lower() in _BLOCKS | _SHORTER]
        parts += within
        if years and (within or len(_levels(sample, dim)) > 1):  # else why the years repeat is open
            rates.append(1.0)
    if any(not rates or str(name).lower() in _SHORTER for name in parts):
        return np.nan
    rates += [len(np.unique(sample[name])) for name in parts[:1]]
    return float(np.prod(rates)) if rates else None


def _is_no_year(axis: xr.DataArray) -> bool:
    """Tell whether an axis holds lead times, or has units that count something else."""
    units = str(axis.attrs.get("units", "")).lower()
    if axis.dtype.kind not in "iuf":
        return axis.dtype.kind == "m"
    if units.startswith("y"):
        return bool(np.any(np.diff(np.unique(axis)) < 0.99))
    return units in _OTHER_UNITS or " since " in units


def _rate_of_dates(dates: DateIndex, is_index: bool) -> float:
    """Count the dates in a year, or give NaN. Those beside the index may repeat."""
    if is_index and dates.hasnans:
        return np.nan
    dates = dates if is_index else dates.dropna().unique()
    months = np.sort(month_numbers(dates))
    if len(months) < 2 or _are_annual(months, needs_most_years=is_index):
        return 1.0
    seasons = np.unique(months % 12)
    places = np.isin(np.arange(months[0], months[-1] + 1) % 12, seasons).sum()
    repeats = len(months) > len(seasons) > 1 or len(seasons) == 12
    regular = steps_in_months(dates) and repeats and len(months) > _LEAST_FILLED * places
    return float(len(seasons)) if regular else np.nan


def _are_annual(months: Array, needs_most_years: bool) -> bool:
    """Whether years can begin in some month so that each sorted date has a year to itself.

    A stamp may stand at its year's start, middle or end, or at its event. Storms over a high
    threshold can have a year each too, but they keep to no month and leave many years empty.
    """
    months_apart = np.diff(months).mean()
    if months_apart < 9:  # or two months in a row would pass for two years
        return False
    is_filled = not needs_most_years or 12 / months_apart > _LEAST_FILLED
    for first_month in range(12):
        years, month = np.divmod(months - first_month, 12)
        keeps_its_month = np.ptp(month) <= 1 and np.gcd.reduce(np.diff(years)) == 1
        if np.diff(years).min() > 0 and (is_filled or keeps_its_month):
            return True
    return False
