"""Statistics of observed flows, for cells × steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlmom.core.apply import fields_of
from xlmom.core.compiled import compiled
from xlmom.core.quantities import HUGE
from xlmom.core.statistics import at_ranks
from xlmom.core.status import Status, flag, unless
from xlmom.core.types import Array

#: A year with fewer of its steps has no annual mean.
WHOLE_YEAR = 0.9
_CELLS_AT_ONCE = 64


class Moments(NamedTuple):
    censored_mean: Array
    censored_std: Array
    fraction_censored: Array
    status: Array


class Summary(NamedTuple):
    mean_flow: Array
    cv: Array
    log_mean: Array
    log_std: Array
    zero_fraction: Array
    q95: Array
    status: Array


class DurationCurve(NamedTuple):
    flow: Array
    status: Array


class Seasons(NamedTuple):
    daily_mean: Array
    daily_std: Array
    status: Array


MOMENTS, SUMMARY = fields_of(Moments), fields_of(Summary)


def faults(values: Array) -> Array:
    """Give the status of each row of flows."""
    least, greatest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return (
        flag(np.isnan(least), Status.NO_DATA)
        | flag(np.isinf(least) | np.isinf(greatest), Status.INFINITE_VALUE)
        | flag(least < 0, Status.NEGATIVE_FLOW)
        | flag((greatest >= HUGE) & (greatest < np.inf), Status.IMPOSSIBLE_VALUE)
    )


def faults_of_limits(lower: Array, upper: Array) -> Array:
    """Flag limits that are unknown or cross."""
    unknown = np.isnan(lower) | np.isnan(upper)
    return flag(unknown, Status.NO_DATA) | flag(lower > upper, Status.OUT_OF_RANGE)


def usable(values: Array, lower: Array, upper: Array) -> Array:
    """A copy in float64: 0 below each row's lower limit, and capped at its upper one."""
    flows = np.array(values, dtype=float, order="C")
    if np.any(lower > -np.inf):
        flows[flows < lower[:, None]] = 0
    if np.any(upper < np.inf):
        np.minimum(flows, upper[:, None], out=flows)
    return flows


def censored_moments(
    values: Array, row: Array, lower: Array, upper: Array, truncated: bool = False
) -> Moments:
    """Give the mean and the standard deviation of the usable flows."""
    values = np.ascontiguousarray(values, np.result_type(values, np.float32))
    row, lower, upper = map(np.array, (row, lower, upper))
    mean, std, fraction = _moments(values, row, lower, upper, truncated)
    value_faults = faults(values)[row]
    status = np.where(value_faults, value_faults, faults_of_limits(lower, upper))
    short = flag(np.isnan(std) & (status == 0), Status.TOO_SHORT)
    return Moments._make([*unless(status, mean, std, fraction), status | short])


def summary(values: Array) -> Summary:
    """Summarise each row of flows, with the likeliest lognormal of the positive ones."""
    ordered, status = np.sort(values.astype(float), axis=1), faults(values)
    mean, std, n = mean_and_std(ordered)
    log_mean, log_std, wet = mean_and_std(np.log(np.where(ordered > 0, ordered, np.nan)), lost=0)
    q95 = flows_exceeded(ordered, n, np.array([0.95]))[:, 0]
    statistics = unless(status, mean, std / mean, log_mean, log_std, 1 - wet / n, q95)
    return Summary._make([*statistics, status])


def flow_duration(values: Array, exceedance: Array) -> DurationCurve:
    """Give the flows that are exceeded for these shares of the time."""
    ordered, status = np.sort(values.astype(float), axis=1), faults(values)
    flows = flows_exceeded(ordered, np.count_nonzero(~np.isnan(ordered), axis=1), exceedance)
    return DurationCurve(np.where(status[:, None], np.nan, flows), status)


def by_group(values: Array, groups: Array, size: int) -> tuple[Array, Array, Array]:
    """The mean, the standard deviation and the count, as cells × groups."""
    return _by_group(np.ascontiguousarray(values, float), groups.astype(np.intp), int(size))


def seasonal_moments(values: Array, day: Array, days: int) -> Seasons:
    """Give the mean and the standard deviation on each day of the year."""
    (mean, std, _), status = by_group(values, day, days), faults(values)
    mean[status != 0] = std[status != 0] = np.nan
    status |= flag(np.isnan(std).any(axis=1) & (status == 0), Status.TOO_SHORT)
    return Seasons(mean, std, status)


def annual_spread(
    values: Array, row: Array, lower: Array, upper: Array, year: Array, per_year: int
) -> Array:
    """Give the standard deviation of the usable flow's annual means."""
    return mean_and_std(annual_means(values, row, lower, upper, year, per_year))[1]


def annual_means(
    values: Array, row: Array, lower: Array, upper: Array, year: Array, per_year: int
) -> Array:
    """Cells × years, with NaN for a year that is not whole."""
    means, counts = usable_means(values, row, lower, upper, year, year[-1] + 1)
    return np.where(counts >= WHOLE_YEAR * per_year, means, np.nan)


def usable_means(
    values: Array,
    row: Array,
    lower: Array,
    upper: Array,
    group: Array,
    size: int,
    weigh: Callable[[Array, Array], Array] | None = None,
) -> tuple[Array, Array]:
    """Give the mean usable flow and the count of steps, as cells × groups.

    ``weigh`` changes the usable flows first, and is given the capacities too.
    """
    means, counts = np.empty((2, len(row), size))
    for start in range(0, len(row), _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        flows = usable(values[row[some]], lower[some], upper[some])
        flows = flows if weigh is None else weigh(flows, upper[some, None])
        means[some], _, counts[some] = by_group(flows, group, size)
    return means, counts


def mean_and_std(values: Array, lost: int = 1) -> tuple[Array, Array, Array]:
    """Give each row's mean, standard deviation and count. ``lost`` are degrees of freedom."""
    n = np.count_nonzero(~np.isnan(values), axis=1)
    mean = np.nansum(values, axis=1) / n
    squares = np.nansum((values - mean[:, None]) ** 2, axis=1)
    return mean, np.sqrt(np.where(n > lost, squares / (n - lost), np.nan)), n


def flows_exceeded(ordered: Array, n: Array, exceedance: Array) -> Array:
    """Read sorted flows between Weibull's plotting positions."""
    last = np.maximum(n - 1, 0)[:, None]
    return at_ranks(ordered, np.clip((1 - exceedance) * (n[:, None] + 1) - 1, 0, last), last)


@compiled
def _moments(values: Array, row: Array, lower: Array, upper: Array, truncated: bool) -> Array:
    moments = np.full((3, len(row)), np.nan)
    for cell in range(len(row)):
        low, high, centre = lower[cell], upper[cell], 0.0
        for _ in range(2):  # the second time about the mean, which keeps the variance's digits
            seen, cut, total, squares = 0, 0, 0.0, 0.0
            for value in values[row[cell]]:
                if not np.isnan(value):
                    outside = value < low or value > high
                    seen, cut = seen + 1, cut + outside
                    if not (outside and truncated):
                        offset = (0.0 if value < low else min(value, high)) - centre
                        total, squares = total + offset, squares + offset * offset
            n = seen - cut * truncated
            centre += total / n
        moments[0, cell], moments[2, cell] = centre, cut / seen
        if n > 1:
            variance = (squares - total * total / n) / (n - 1)
            moments[1, cell] = np.sqrt(variance) if variance > (1e-15 * centre) ** 2 else 0.0
    return moments


@compiled
def _by_group(values: Array, groups: Array, size: int) -> tuple[Array, Array, Array]:
    """Welford's (1962) running sums."""
    shape = (len(values), size)
    mean, squares, count = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for i in range(len(values)):
        for value, group in zip(values[i], groups):  # noqa: B905
            if not np.isnan(value):
                count[i, group] += 1
                offset = value - mean[i, group]
                mean[i, group] += offset / count[i, group]
                squares[i, group] += offset * (value - mean[i, group])
    std = np.sqrt(squares / np.where(count > 1, count - 1, np.nan))
    return np.where(count > 0, mean, np.nan), std, count
