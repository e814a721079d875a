"""Spells of wind speeds in wrong units, for sites × times.

In logarithms such a spell is a plateau. So is a storm, but a short one with sloping ends, and a
windy season, but one that comes again.
"""

from typing import NamedTuple

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.statistics import at_ranks
from xlmom.core.types import Array
from xlmom.samples.calendar import DAY

_LEAST_VALUES = 10
_LONGEST_STORM = 7 * DAY
# The share of its height by which a spell must jump at both ends.
_JUMP, _JUMP_IF_STORMLIKE = 0.4, 0.65
_VALUES_FOR_MEDIAN = 4000


class Search(NamedTuple):
    """The limits from which a spell is surely in wrong units. Real records fall short of each."""

    factor: float
    days: int
    #: How many times as far out it lies as nine in ten of the site's other stretches.
    stands_out: float
    #: And how many standard deviations of the site's single values.
    deviations: float = 2.0


# Against m/s, km/h are 3.6 times as many, and knots or mph about twice. Weather gives a factor
# of two for some weeks, but not for months.
_AGAINST_NEIGHBOURS = (
    Search(3.6, 7, 3.5),
    Search(3.6, 1, 3.0),
    Search(1.94, 75, 2.4, 1.4),
    Search(1.94, 30, 3.5),
)
_AGAINST_ITSELF = (Search(3.6, 14, 4.0),)


def anomalies(values: Array, fault: Array) -> Array:
    """Give the logarithm of each sound value over its site's median, with NaN for zeros."""
    with np.errstate(all="ignore"):
        logs = np.log(values, dtype=np.float32)
    np.copyto(logs, np.nan, where=(fault != 0) | (values == 0))
    logs -= _medians(logs)[..., None]
    return logs


def average_neighbours(site_anomalies: Array, near: Array) -> Array:
    """Average the anomalies of each site's neighbours. Here the sites' axes are the last."""
    rows = np.ascontiguousarray(site_anomalies.reshape(-1, len(near)).T)
    return _average_rows(rows, np.ascontiguousarray(near)).T.reshape(site_anomalies.shape)


def find_wrong_units(
    site_anomalies: Array, neighbour_anomalies: Array | None = None, *, times: Array, step: int
) -> Array:
    """Mark the spells in wrong units, from the `anomalies` of the sites and of their neighbours."""
    rows = site_anomalies.reshape(-1, site_anomalies.shape[-1]).copy()
    is_wrong, searches = np.zeros(rows.shape, bool), [(rows, search) for search in _AGAINST_ITSELF]
    if neighbour_anomalies is not None:
        differences = rows - neighbour_anomalies.reshape(rows.shape)
        differences -= _medians(differences)[:, None]
        searches = [(differences, search) for search in _AGAINST_NEIGHBOURS] + searches
    for series, search in searches:
        least = max(search.days * DAY // step, _LEAST_VALUES)
        for site, sign, start, stop in _find_plateaus(series, np.log(search.factor), least):
            lasts = times[stop - 1] - times[start] + step
            if lasts >= least * step:
                stormlike = sign > 0 and lasts < _LONGEST_STORM
                height = _plateau_height(sign * series[site], start, stop, least, search, stormlike)
                # The site itself must have moved, and not its neighbours.
                if sign * _median(rows[site, start:stop]) > height / 4:
                    is_wrong[site, start:stop] |= ~np.isnan(rows[site, start:stop])
                    rows[site, start:stop] = series[site, start:stop] = np.nan
    return is_wrong.reshape(site_anomalies.shape)


def _plateau_height(
    logs: Array, start: int, stop: int, least: int, search: Search, stormlike: bool
) -> float:
    """Measure how far the logs are raised from start to stop. Give NaN if weather could do that."""
    before, inside, after = (part[~np.isnan(part)] for part in np.split(logs, [start, stop]))
    others = np.concatenate([logs[:start], logs[stop:]])
    usual, length = _median(others), min(stop - start, len(others) // 4)
    height = _median(inside) - usual
    if length < least // 2 or not height > 0.8 * np.log(search.factor):
        return np.nan
    if stormlike and min(len(before), len(after)) == 0:
        return np.nan  # the storm may be what ended the record
    for n in (max(least // 16, 3), max(len(inside) // 4, 3)):
        rise = _median(inside[:n]) - _median(before[-n:])
        fall = _median(inside[-n:]) - _median(after[:n])
        if np.fmin(rise, fall) < height * (_JUMP_IF_STORMLIKE if stormlike else _JUMP):
            return np.nan
    stretches = _block_means(others, length)
    stretches = np.abs(stretches[~np.isnan(stretches)] - usual)
    if len(stretches) == 0 or height <= search.stands_out * np.quantile(stretches, 0.9):
        return np.nan
    return height if height > search.deviations * np.nanstd(others) else np.nan


def _medians(values: Array) -> Array:
    """Give the medians along the last axis. Long series are thinned, over all hours of the day."""
    subsample = values[..., :: values.shape[-1] // _VALUES_FOR_MEDIAN // 6 * 6 + 1]
    ordered = np.sort(subsample.reshape(-1, subsample.shape[-1]), axis=1)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True) - 1, 0)
    return at_ranks(ordered, last / 2, last).reshape(values.shape[:-1])


def _median(values: Array) -> float:
    return float(_medians(values)) if len(values) else np.nan


@compiled
def _average_rows(rows: Array, near: Array) -> Array:
    """Average, for each row, the rows that ``near`` lists for it, skipping their gaps."""
    mean, count = np.zeros_like(rows), np.zeros_like(rows[0])
    for i in range(len(rows)):
        total = mean[i]
        for other in near[i]:
            if other >= 0:
                row = rows[other]
                for t in range(len(row)):
                    total[t] += row[t] if row[t] == row[t] else np.float32(0)
                    count[t] += np.float32(row[t] == row[t])
        for t in range(len(total)):
            total[t], count[t] = total[t] / count[t], 0
    return mean


@compiled
def _find_plateaus(rows: Array, shift: float, least: int) -> list[tuple[int, int, int, int]]:
    """List the site, sign, start and stop of stretches that lie nearer to ± shift than to 0.

    They end at the peaks of Page's (1954) cumulative sum.
    """
    plateaus = []
    for site in range(len(rows)):
        row, means = rows[site], _block_means(rows[site], least // 2)
        for sign in (1, -1):
            worth_it = False
            for mean in means:
                worth_it |= sign * mean > shift / 2
            t = 0
            while worth_it and t < len(row):
                start, stop, total, peak, count, count_at_peak = t, t, 0.0, 0.0, 0, 0
                while t < len(row):
                    if not np.isnan(row[t]):
                        total += min(max(sign * row[t] - shift / 2, -shift), shift)
                        count += 1
                    t += 1
                    if total > peak:
                        stop, peak, count_at_peak = t, total, count
                    if total <= max(peak - least * shift / 2, 0):
                        break
                if count_at_peak >= max(least // 2, _LEAST_VALUES):
                    t = stop
                    if peak > 0.1 * shift * count_at_peak:
                        plateaus.append((site, sign, start, stop))
    return plateaus


@compiled
def _block_means(values: Array, size: int) -> Array:
    """Average blocks of ``size`` values. A block with under a quarter of its values gives NaN."""
    means = np.empty(len(values) // size)
    for block in range(len(means)):
        total, count = 0.0, 0
        for v in values[block * size : (block + 1) * size]:
            total, count = total + (v if v == v else 0), count + (v == v)
        means[block] = total / count if 4 * count >= size else np.nan
    return means
