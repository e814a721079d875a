"""What a fit needs to know of a sample of peaks.

That is their threshold and the years behind them, also of a record that is kept for one season.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.compiled import compiled
from xlmom.core.dates import DateIndex, date_index, first_days, microseconds, usual_step
from xlmom.core.errors import InputError
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.metadata import with_attrs
from xlmom.core.types import Array
from xlmom.core.units import in_units
from xlmom.distributions.family import Family
from xlmom.samples.calendar import DAY

# In days. A shorter spell that most years lack is a gap.
_LEAST_CLOSURE = 27
# A day is in season if it has this share of the time that most days have.
_OPEN = 0.4
# A record that covers this share of its span has no room for a closure.
_WHOLE = 0.97
# Twelve months of 31 days, of which the calendar has some never, and one in leap years.
_DAYS = 12 * 31
_CELLS_AT_ONCE = 256


@dataclass(frozen=True)
class Peaks:
    """What a fit knows of its peaks. Troughs are described as the peaks of the negated values."""

    #: −1 for troughs.
    sign: int
    threshold: xr.Variable
    #: Peaks in a year of observed time.
    rate: xr.Variable
    count: xr.Variable
    #: To which the values were raised.
    power: float = 1.0

    @property
    def origin(self) -> xr.Variable:
        """The threshold, on the scale of the values that are fitted."""
        return signed_power(self.threshold, self.power)

    def check(self, family: Family) -> None:
        """Refuse a family that cannot start at a threshold."""
        if not family.shifts:
            raise InputError(f"{family.name} cannot start at a threshold. For peaks, try 'gpa'.")


def signed_power(values: xr.Variable, power: float) -> xr.Variable:
    """Raise the sizes of the values to a power, and keep their signs."""
    return values if power == 1 else abs(values) ** power * (1 - 2 * (values < 0))


def are_peaks(data: xr.DataArray | xr.Dataset) -> bool:
    """Tell whether the data are peaks over a threshold, by the coordinates that those have."""
    return {"threshold", "observed"} <= set(data.coords)


def observed_years(sample: xr.DataArray, dims: Sequence[Hashable]) -> xr.Variable | None:
    """Give the years behind each site's peaks, or None if the sample is not one of peaks.

    A record of one season a year has as many years as seasons.
    """
    if not are_peaks(sample):
        return None
    if set(sample["threshold"].dims) & set(dims):
        raise InputError("Peaks that are pooled need one threshold. Give peaks() a fixed one.")
    observed = sample["observed"].variable
    for dates in (date_index(sample, dim) for dim in dims):
        usual = observed.attrs.get("step_seconds", np.inf) * 1e6
        if (
            dates is not None
            and len(dates) > 1
            and usual_step(np.sort(microseconds(dates))) > 1.5 * usual
        ):
            raise InputError(
                "Rows were dropped from these peaks, and with them the time that was observed. Fit "
                "them as peaks() gave them: NaN is skipped."
            )
    observed = observed.set_dims(sample.sizes)
    for dim in dims:
        if (dates := date_index(sample, dim)) is not None and not dates.hasnans:
            observed = effective_years(observed, sample.variable, dim, dates)
            break
    total = observed.sum([dim for dim in dims if dim in observed.dims], dtype=float, skipna=False)
    return with_attrs(total, {"long_name": "time observed", "units": "year"})


def threshold_of(sample: xr.DataArray, columns: Variables) -> xr.Variable:
    """Give the threshold in the units of the peaks, which may have been converted without it."""
    threshold, units = sample["threshold"].variable, sample.attrs.get("units")
    if units is None or threshold.attrs.get("units", units) == units:
        return threshold
    converted = in_units(sample["threshold"], units, "The threshold of these peaks").variable
    # Or with it, or only their units were corrected: arithmetic leaves the attribute as it was.
    nearest = columns["sample_max" if sample.attrs.get(BLOCK_EXTREME) == "min" else "sample_min"]
    likelier = xr.where(abs(nearest - threshold) < abs(nearest - converted), threshold, converted)
    return with_attrs(likelier, converted.attrs)


def calendar_years(sample: xr.DataArray, dims: Sequence[Hashable]) -> Array:
    """Give a number for the year of each value, in the order of the stacked dimensions."""
    numbers = np.zeros(1, int)
    for dim in dims:
        dates = date_index(sample, dim)
        years = np.arange(sample.sizes[dim]) if dates is None else np.asarray(dates.year)
        numbers = np.add.outer(numbers * (np.ptp(years) + 1), years - years.min()).ravel()
    return numbers


def negate_columns(columns: Variables) -> Variables:
    """Turn the columns of a table of L-moments into those of the negated values."""
    swapped = {"sample_min": "sample_max", "sample_max": "sample_min"}
    odd = ("l1", "lcv", "t3", "t5", "sample_median", *swapped)
    return {swapped.get(name, name): -v if name in odd else v for name, v in columns.items()}


def excess_columns(columns: Variables, threshold: xr.Variable) -> Variables:
    """Turn the columns of a table of L-moments into those of the excess over a threshold."""
    shifted = ("l1", "sample_min", "sample_median", "sample_max")
    return {name: v - threshold if name in shifted else v for name, v in columns.items()}


def effective_years(
    observed: xr.Variable, peaks: xr.Variable | None, time: Hashable, dates: DateIndex
) -> xr.Variable:
    """Give the years that turn a count of peaks into their rate, from each value's ``observed``.

    Those are its sum, unless the same four weeks or more are missing in most years. Then the season
    and the rest of the year each have their own rate. Without peaks, it counts the seasons.
    """
    starts = microseconds(first_days(np.arange(2000 * 12, 2004 * 12 + 1), dates))
    months = np.diff(starts).reshape(4, 12).mean(axis=0) / DAY
    lengths = np.clip(months[:, None] - np.arange(31), 0, 1).ravel()
    days = (np.asarray(dates.month, np.intp) - 1) * 31 + np.asarray(dates.day) - 1
    span = np.ptp(microseconds(dates[[dates.argmin(), dates.argmax()]])) / DAY / lengths.sum()
    inputs = [observed] if peaks is None else [observed, peaks]
    if any(variable.chunks is not None for variable in inputs):
        inputs = [variable.chunk({time: -1}) for variable in inputs]
    return xr.apply_ufunc(
        partial(_count_effective_years, days=days, lengths=lengths, span=span),
        *inputs,
        input_core_dims=[[time]] * len(inputs),
        output_dtypes=[float],
        dask="parallelized",
        keep_attrs=False,
    )


def _count_effective_years(
    observed: Array, peaks: Array | None = None, *, days: Array, lengths: Array, span: float
) -> Array:
    """Compute `effective_years` for arrays with time as their last axis."""
    rows = observed.reshape(-1, len(days))
    years = rows.sum(axis=1, dtype=float)
    gappy = np.flatnonzero((years > 0) & (years < _WHOLE * span))
    for start in range(0, len(gappy), _CELLS_AT_ONCE):
        part = gappy[start : start + _CELLS_AT_ONCE]
        times, steps = _sum_by_day(np.ascontiguousarray(rows[part], np.float32), days)
        closed = _find_closures(times, steps * lengths.sum(), lengths)
        total, rest = times.sum(axis=1), np.sum(times, axis=1, where=closed > 0)
        off_season_days = np.sum(closed, axis=1, where=times > 0)
        # A few days outside the season tell nothing of the rest of the year.
        rest[off_season_days < _LEAST_CLOSURE] = 0
        seasons = (total - rest) / (1 - closed.sum(axis=1) / lengths.sum())
        years[part] = np.where(seasons > 1.75, seasons, total)
        if peaks is None:
            continue
        for i in np.flatnonzero((seasons > 1.75) & (rest > 0)):
            is_peak = ~np.isnan(peaks[np.unravel_index(part[i], peaks.shape[:-1])])
            outside = closed[i, days[is_peak]] > 0
            rates = np.where(outside, off_season_days[i] / lengths.sum() / rest[i], 1 / seasons[i])
            years[part[i]] = 1 / rates.mean() if len(rates) else seasons[i]
    return years.reshape(observed.shape[:-1])


def _find_closures(times: Array, steps: Array, lengths: Array) -> Array:
    """Give, for sites × days of the year, how much of each day lies outside the season."""
    total = np.maximum(times.sum(axis=1, keepdims=True), 1e-300)
    usual = (times**2).sum(axis=1, keepdims=True) / total
    is_open = times > _OPEN * usual * lengths
    # Over three turns of the year, so that a closure may span its end.
    is_open, steps, length = np.tile(is_open, 3), np.tile(steps, 3), np.tile(lengths, 3)
    begins = np.cumsum(length) - length
    covered_until = begins + length + np.maximum(steps - 1, 0)
    reached = np.maximum.accumulate(np.where(is_open, covered_until, 0), 1)
    opens = np.minimum.accumulate(np.where(is_open, begins, np.inf)[:, ::-1], 1)[:, ::-1]
    closed = np.clip(begins + length - reached, 0, length) * ~is_open
    is_closure = (opens - reached >= _LEAST_CLOSURE) & (opens < np.inf)
    return np.where(is_closure, closed, 0)[:, _DAYS:-_DAYS]


@compiled
def _sum_by_day(observed: Array, days: Array) -> tuple[Array, Array]:
    """Give the time that was observed on each day of the year, and the longest step there."""
    times, steps = np.zeros((len(observed), _DAYS)), np.zeros((len(observed), _DAYS))
    for i in range(len(observed)):
        for t in range(len(days)):
            times[i, days[t]] += observed[i, t]
            steps[i, days[t]] = max(steps[i, days[t]], observed[i, t])
    return times, steps
