"""Whether the months have equal means and equal variances (Snedecor and Cochran 1980).

The classical tests take the days as independent, which flows are not. So by default the same
statistics are held against records whose years are each turned by a random number of months. That
keeps the persistence, and wipes out the seasons.
"""

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Along, Variables, floats
from xlmom.core.choose import Data, one_of
from xlmom.core.dates import date_index
from xlmom.core.errors import InputError
from xlmom.core.metadata import table_of
from xlmom.core.status import STATUS_TYPE
from xlmom.core.types import Array, Cells
from xlmom.flows import empirical
from xlmom.flows.record import Record

_OF_TESTS: dict[str, tuple[str, str | None]] = {
    "mean_f": ("F of the analysis of variance between months", "1"),
    "mean_p": ("p-value of equal means in all months", "1"),
    "variance_chi2": ("Bartlett's statistic between months", "1"),
    "variance_p": ("p-value of equal variances in all months", "1"),
}
_TURNS, _CELLS_AT_ONCE = 999, 32

_DAYS_BEFORE_MONTH = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def seasonal_moments(data: Data, test: str | None, dim: str | None, var: str | None) -> xr.Dataset:
    """Give the mean and spread of each day of the year, and test the months for seasons."""
    record = Record.of(data, dim, var)
    descriptions: dict[str, tuple[str, str | None]] = {
        "daily_mean": ("mean flow on the day", None),
        "daily_std": ("standard deviation of flow on the day", None),
    }
    coords = record.coords.assign(day=np.arange(1, record.per_year + 1))
    seasons = by_day(record) | ({} if test is None else _test_months(record, test))
    return table_of(seasons, descriptions | _OF_TESTS, record.described, coords)


def by_day(record: Record) -> Variables:
    """Give the mean and the standard deviation of a record on each day of the year."""
    curve = Along("day", record.per_year)
    outputs = {"daily_mean": curve, "daily_std": curve, "status": STATUS_TYPE}
    return record.reduce_time(
        empirical.seasonal_moments, outputs, day=day_of_year(record), days=record.per_year
    )


def day_of_year(record: Record) -> Array:
    """Number the days of the year from 0. In a year of 365 days, 29 February is the 28th."""
    dates = date_index(record.series, record.time)
    if dates is None or not 360 <= record.per_year <= 366:
        raise InputError("Seasons by day of the year need daily flows with their dates.")
    if record.per_year != 365:
        return np.asarray(dates.strftime("%j")).astype(int) - 1
    month, day = np.asarray(dates.month), np.asarray(dates.day)
    return _DAYS_BEFORE_MONTH[month - 1] + day - 1 - ((month == 2) & (day == 29))


def _test_months(record: Record, test: str) -> Variables:
    one_of(test, "test", ("rotation", "classical"))
    dates = date_index(record.series, record.time)
    assert dates is not None
    month = 12 * np.asarray(dates.year - dates.year[0]) + np.asarray(dates.month) - 1
    return record.reduce_time(_tests, floats(_OF_TESTS), month=month, rotate=test == "rotation")


def _tests(values: Array, month: Array, rotate: bool) -> Cells:
    years = month[-1] // 12 + 1
    mean, std, count = map(np.nan_to_num, empirical.by_group(values, month, 12 * years))
    mean -= ((count * mean).sum(axis=1) / count.sum(axis=1))[:, None]
    sums = np.array([count, count * mean, (count - 1) * std**2 + count * mean**2])
    sums = sums.reshape(3, -1, years, 12)
    total = sums.sum(axis=2)
    observed, days = _statistics(*total), total[0].sum(axis=1)
    if rotate:
        p = _by_rotation(sums, observed)
    else:
        p = np.array([special.fdtrc(11, days - 12, observed[0]), special.chdtrc(11, observed[1])])
    results = np.array([observed[0], p[0], observed[1], p[1]])
    results[np.isnan(observed.repeat(2, axis=0)) | (empirical.faults(values) != 0)] = np.nan
    return dict(zip(_OF_TESTS, results, strict=True))


def _statistics(count: Array, total: Array, squares: Array) -> Array:
    """F and Bartlett's statistic, from sums about the overall mean, with the months last."""
    between, freedom = total**2 / count, count - 1
    within, all_freedom = np.maximum(squares - between, 0), freedom.sum(axis=-1)
    pooled = within.sum(axis=-1) / all_freedom
    logs = all_freedom * np.log(pooled) - (freedom * np.log(within / freedom)).sum(axis=-1)
    correction = 1 + ((1 / freedom).sum(axis=-1) - 1 / all_freedom) / 33
    return np.array([between.sum(axis=-1) / 11 / pooled, logs / correction])


def _by_rotation(sums: Array, observed: Array) -> Array:
    cells, years = sums.shape[1:3]
    turns = np.random.default_rng(0).integers(12, size=(_TURNS, years))
    chosen = np.eye(12)[turns].reshape(_TURNS, -1)
    turned = np.add.outer(np.arange(12), np.arange(12)) % 12
    reached = np.empty_like(observed)
    for start in range(0, cells, _CELLS_AT_ONCE):
        some = slice(start, start + _CELLS_AT_ONCE)
        totals = chosen @ sums[:, some][..., turned].reshape(3, -1, 12 * years, 12)
        reached[:, some] = (~(_statistics(*totals) < observed[:, some, None] * (1 - 1e-9))).sum(-1)
    return (reached + 1) / (_TURNS + 1)
