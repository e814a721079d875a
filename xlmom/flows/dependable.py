"""What a plant gives in each year and month of a record, and in nine years out of ten.

Flows here are weighted by the efficiency at which the turbine takes them, over that at full load.
Times the power of a unit of flow at full load, they are energies.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from xlmom.core.apply import Along, Variables, fields_of
from xlmom.core.dates import date_index
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.flows import empirical
from xlmom.flows.record import Record

#: One year in so many falls short of the dependable energy.
_SHORT_YEAR = 10
#: With fewer of its steps, a month has no mean. February is 92 % of a mean month.
_WHOLE_MONTH = 0.85


class EfficiencyCurve(NamedTuple):
    """Efficiencies at rising shares of the capacity. Below the first, the turbine stands still."""

    loads: tuple[float, ...]
    efficiencies: tuple[float, ...]

    @classmethod
    def of(cls, points: Mapping[float, float]) -> Self:
        """Check and sort the points that a user gave."""
        try:
            loads, efficiencies = np.array(sorted(points.items()), float).T
        except (TypeError, ValueError):
            loads = efficiencies = np.array([np.nan])
        are_shares = ((efficiencies >= 0) & (efficiencies <= 1)).all() and efficiencies[-1] > 0
        if not (len(loads) > 1 and loads[0] >= 0 and loads[-1] == 1 and are_shares):
            raise InputError(
                "A curve of efficiency gives it at two or more shares of the capacity, the last "
                f"of which is 1, as 0.7 at 0.2 and 0.88 at 1. Got {dict(points)}.",
                "efficiency",
            )
        return cls(tuple(loads.tolist()), tuple(efficiencies.tolist()))

    def weigh(self, flows: Array, capacity: Array) -> Array:
        """Multiply usable flows by their efficiency over that at full load."""
        efficiency = np.interp(flows / capacity.clip(min=1e-300), *self, left=0)
        return flows * efficiency / self.efficiencies[-1]


class Years(NamedTuple):
    """What the years of a record say of a plant."""

    dependable_flow: Array
    #: The factors by which a curve of efficiency changes the mean and the annual spread.
    mean_gain: Array
    spread_gain: Array


def summarise_years(record: Record, limits: Variables, curve: EfficiencyCurve | None) -> Variables:
    """Give the fields of `Years`, from the whole calendar years."""
    options = {"year": record.years, "per_year": record.per_year, "curve": curve}
    return record.reduce_time(_summarise_years, fields_of(Years), limits, **options)


def summarise_months(record: Record, limits: Variables, curve: EfficiencyCurve | None) -> Variables:
    """Give the ``mean`` and the ``dependable`` flow along ``month``. It needs dates."""
    dates = date_index(record.series, record.time)
    assert dates is not None
    month = 12 * record.years + np.asarray(dates.month) - 1
    outputs = dict.fromkeys(["mean", "dependable"], Along("month", 12))
    options = {"month": month, "per_year": record.per_year, "curve": curve}
    return record.reduce_time(_summarise_months, outputs, limits, **options)


def _summarise_years(
    values: Array,
    row: Array,
    lower: Array,
    upper: Array,
    year: Array,
    per_year: int,
    curve: EfficiencyCurve | None,
) -> Years:
    def by_year(curve: EfficiencyCurve | None) -> tuple[Array, Array]:
        weigh = curve.weigh if curve else None
        means, counts = empirical.usable_means(values, row, lower, upper, year, year[-1] + 1, weigh)
        is_whole = counts >= empirical.WHOLE_YEAR * per_year
        return np.where(is_whole, means, np.nan), np.nansum(means * counts, axis=1)

    means, total = by_year(curve)
    if curve is None:
        return Years(_dependable(means), *np.ones((2, len(row))))
    plain_means, plain_total = by_year(None)
    mean_gain = np.where(plain_total > 0, total / plain_total, 1)
    ratio = empirical.mean_and_std(means)[1] / empirical.mean_and_std(plain_means)[1]
    return Years(_dependable(means), mean_gain, np.where(np.isfinite(ratio), ratio, mean_gain))


def _summarise_months(
    values: Array,
    row: Array,
    lower: Array,
    upper: Array,
    month: Array,
    per_year: int,
    curve: EfficiencyCurve | None,
) -> dict[str, Array]:
    years, weigh = month[-1] // 12 + 1, curve.weigh if curve else None
    means, counts = empirical.usable_means(values, row, lower, upper, month, 12 * years, weigh)
    means = np.where(counts >= _WHOLE_MONTH * per_year / 12, means, np.nan)
    means = means.reshape(-1, years, 12).swapaxes(1, 2).reshape(-1, years)
    results = {"mean": empirical.mean_and_std(means)[0], "dependable": _dependable(means)}
    return {name: result.reshape(-1, 12) for name, result in results.items()}


def _dependable(means: Array) -> Array:
    """Give the level that a new year reaches with a chance of nine in ten, from cells × years.

    It is read between Weibull's plotting positions. Those of under nine years do not reach it, so
    there it is Student's limit for a new value, and no more than the least that was observed.
    """
    mean, std, n = empirical.mean_and_std(means)
    exceedance = np.array([1 - 1 / _SHORT_YEAR])
    observed = empirical.flows_exceeded(np.sort(means, axis=1), n, exceedance)[:, 0]
    limit = mean + special.stdtrit(n - 1, 1 / _SHORT_YEAR) * std * np.sqrt(1 + 1 / n)
    return np.where(n + 1 >= _SHORT_YEAR, observed, np.clip(limit, 0, observed))
