"""The interval of time that each value of a series stands for, and windows over those intervals.

A series' step is read from runs of evenly spaced values, and may change along the record. A value
stands for the time since the one before it, unless that is clearly more than a step: then a gap
lies between them, and it stands for one step. So extra readings shorten intervals, and break none.
"""

from typing import NamedTuple

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array

#: Intervals that differ by up to this share are one step, as on a jittery clock.
JITTER = 0.25
#: So many equal intervals in a row show a step. Random gaps feign one once in 4**8 values at most.
SHORTEST_RUN = 8
# A step that a series keeps for less than this share of its time is an exception.
_LEAST_SHARE = 0.1
# A window may miss the edge of an interval by this share of it: less than a quarter-hour reading
# lies from the hour.
_SLACK = 0.2


class Timeline(NamedTuple):
    """A time axis. All times and lengths are in its usual steps."""

    ends: Array
    #: The length of each row's interval, if the data state it. Otherwise it is empty.
    lengths: Array
    #: Values that lie further apart than this are visits, and show no step.
    longest_step: float
    #: Closer readings for up to this time, as in a flood, leave a series' step as it was.
    longest_burst: float


@compiled
def has_lone_values(values: Array) -> Array:
    """Tell which columns of times × sites have a run of values without neighbours on the axis."""
    streak, longest = np.zeros(values.shape[1], np.int32), np.zeros(values.shape[1], np.int32)
    for t in range(1, len(values)):
        for site in range(values.shape[1]):
            is_known, is_lone = ~np.isnan(values[t, site]), np.isnan(values[t - 1, site])
            streak[site] = (streak[site] + is_known) * (is_lone | ~is_known)
            longest[site] = max(longest[site], streak[site])
    return longest >= SHORTEST_RUN


def window_sums(values: Array, timeline: Timeline, window: float, are_amounts: bool) -> Array:
    """Sum a series over the window that ends at each value. States count by their time."""
    sums, rows = np.full(len(values), np.nan), np.flatnonzero(~np.isnan(values))
    lengths, _ = intervals_of(rows, timeline, are_amounts)
    known = values[rows].astype(float)
    sums[rows] = _slide(known, timeline.ends[rows], lengths, float(window), are_amounts)
    return sums


def sum_to_one_step(totals: Array, timeline: Timeline) -> tuple[float, float]:
    """Turn a series' totals into those of its longest step, in place.

    Returns its shortest and its longest step, apart from those that fill little of the time.
    """
    rows = np.flatnonzero(~np.isnan(totals))
    lengths, steps = intervals_of(rows, timeline, True)
    if len(rows) == 0 or np.isnan(steps[0]):
        return 1, 1
    shares = [_LEAST_SHARE, 1 - _LEAST_SHARE]
    weights = np.nan_to_num(lengths)
    shortest, step = np.quantile(steps, shares, weights=weights, method="inverted_cdf")
    if np.all(np.abs(lengths - step) <= JITTER * step):
        return shortest, step

    known, ends = totals[rows].astype(float), timeline.ends[rows]
    sums, is_finer = _slide(known, ends, lengths, step, True), steps < (1 - JITTER) * step
    # Sliding windows would catch more than the longer steps do, so keep to their time of day.
    periods = np.ceil((ends - ends[steps == step][-1] - _SLACK * steps) / step)
    sums[is_finer & (np.diff(periods, append=np.inf) == 0)] = np.nan
    # A reading out of turn fills no step, and may still be the greatest.
    is_stray = np.isnan(sums) & ~is_finer & (lengths <= (1 + JITTER) * step)
    totals[rows] = np.where(is_stray, known, sums)
    return shortest, step


def intervals_of(rows: Array, timeline: Timeline, are_amounts: bool) -> tuple[Array, Array]:
    """Give the length of the interval of a series' values in these rows, and its step there."""
    if len(timeline.lengths):
        return timeline.lengths[rows], timeline.lengths[rows]
    ends = timeline.ends[rows]
    steps = _routine_steps(ends, timeline.longest_step, timeline.longest_burst)
    spacing, usual = np.diff(ends, prepend=-np.inf), np.nan_to_num(steps, nan=1)
    lengths = np.where((spacing > 0) & (spacing <= (1 + JITTER) * usual), spacing, usual)
    if are_amounts:  # if they are stamped at their start, this is the first of a longer step
        lengths[:-1][steps[1:] > (1 + JITTER) * steps[:-1]] = np.nan
    return lengths, steps


@compiled
def _routine_steps(ends: Array, longest_step: float, longest_burst: float) -> Array:
    """Give the step that holds up to each value. Between two runs it is the longer of theirs."""
    runs = _even_runs(ends, longest_step)
    steps = np.full(len(ends), np.nan)
    for i, (_, last, step) in enumerate(runs):
        start = runs[i - 1][1] + 1 if i else 0
        stop = runs[i + 1][0] + 1 if i + 1 < len(runs) else len(ends)
        for later in range(i + 1, len(runs)):
            first, _, later_step = runs[later]
            if ends[first] - ends[last] > longest_burst:
                break
            if later_step >= (1 - JITTER) * step:
                stop = first + 1
                break
        for t in range(start, stop):
            steps[t] = np.fmax(steps[t], step)
    return steps


@compiled
def _even_runs(ends: Array, longest_step: float) -> list[tuple[int, int, float]]:
    """Find the first and the last value, and the step, of each run of equal intervals."""
    runs, first = [], 0
    for last in range(1, len(ends)):
        step = (ends[last] - ends[first]) / (last - first)
        if last + 1 < len(ends) and abs(ends[last + 1] - ends[last] - step) <= JITTER * step:
            continue
        if last - first >= SHORTEST_RUN and 0 < step <= (1 + JITTER) * longest_step:
            runs.append((first, last, step))
        first = last
    return runs


@compiled
def _slide(values: Array, ends: Array, lengths: Array, window: float, are_amounts: bool) -> Array:
    """Sum one series over each window that its intervals fill. Only a state's can be cut.

    Nothing is subtracted, so a dry spell sums to exactly 0: a window is the terms from its
    ``first`` to a ``pivot``, summed backwards once, and the ``recent`` ones after that.
    """
    terms = values if are_amounts else values * lengths
    starts = ends - lengths
    sums, to_pivot = np.full(len(values), np.nan), np.zeros(len(values) + 1)
    opening, first, pivot, recent = 0, 0, -1, 0.0
    for i in range(len(values)):
        if np.isnan(lengths[i]):
            opening = first = i + 1
            continue
        if i and not abs(starts[i] - ends[i - 1]) <= _SLACK * lengths[i]:
            opening = first = i
        start, slack = ends[i] - window, 0.0
        while first <= i:
            slack = _SLACK * min(lengths[first], lengths[i])
            if starts[first] >= start - slack:
                break
            first += 1
        if first > i:
            continue
        recent += terms[i]
        if first > pivot:
            for t in range(i, first - 1, -1):
                to_pivot[t] = terms[t] + to_pivot[t + 1]
            pivot, recent = i, 0.0
        total, unfilled = to_pivot[first] + recent, starts[first] - start
        if unfilled <= slack:
            sums[i] = total if are_amounts else total * window / (window - unfilled)
        elif not are_amounts and first > opening and lengths[first - 1] <= (1 + JITTER) * window:
            sums[i] = total + values[first - 1] * unfilled
    return sums
