"""Quiet spells and outages, in a record that has values only when something happens.

Some records list only their wet steps, and airports report a gust only if there is one. A spell
without a report was quiet, unless the same weeks of the other years make that incredible. The year
is cut into periods of ten days, which are nearly independent of one another as single days are not.
"""

import numpy as np

from xlmom.core.types import Array

#: A spell whose `surprise` is greater is an outage. The benchmark ``incomplete_years`` holds this
#: limit against the dry spells of real gauges.
MAX_SURPRISE = 20.0

_PERIODS_IN_YEAR = 36


def surprise(years: Array) -> Array:
    """Give minus the log of the chance of each spell between reports at these sorted times."""
    period = np.floor((years - years[0]) * _PERIODS_IN_YEAR).astype(np.intp)
    has_report = np.bincount(period) > 0
    season = np.arange(len(has_report)) % _PERIODS_IN_YEAR
    share = np.bincount(season, has_report) / np.bincount(season)
    total = np.cumsum(-np.log1p(-np.where(has_report, 0, share[season])))
    return np.diff(total[period])


def quiet_steps(reported: Array, years: Array) -> Array:
    """Mark the steps between reports that were quiet. ``years`` is the time of each step.

    A spell of a year or more is always an outage, since a short record has no other years.
    """
    quiet, rows = np.zeros(len(reported), bool), np.flatnonzero(reported)
    if len(rows) > 1:
        is_credible = (surprise(years[rows]) <= MAX_SURPRISE) & (np.diff(years[rows]) < 1)
        quiet[rows[0] : rows[-1]] = np.repeat(is_credible, np.diff(rows))
    return quiet & ~reported
