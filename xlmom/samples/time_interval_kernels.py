"""The interval of time that each value of a series stands for, and windows over those intervals.

A series' step is read from runs of evenly spaced values, and may change along the record. A value
stands for the time since the one before it, unless that is clearly more than a step: then a gap
lies between them, and it stands for one step. So extra readings shorten intervals, and break none.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array

#: Intervals that differ by up to this share are one step, as on a jittery clock.
JITTER = 0.25
#: So many equal intervals in a row show a step. Random gaps feign one once in 4**8 values at most.
SHORTEST_RUN = 8
# Runs that hold less than this share of the values may be chance, as in a list of wet days. Then
# only those count whose step is among the shortest intervals.
_LEAST_IN_RUNS = 0.05
# A step that a series keeps for less than this share of its time is an exception.
_LEAST_SHARE = 0.1
# A window may miss the edge of an interval by this share of it: less than a quarter-hour reading
# lies from the hour.
_SLACK = 0.2
_TILE = 1024


class Timeline(NamedTuple):
    """A time axis. All times and lengths are in its usual steps."""

    #: When the interval of each row ends.
    end_times: Array
    #: The length of each row's interval, if the data state it. Otherwise it is empty.
    lengths: Array
    #: Values that lie further apart than this are visits, and show no step.
    longest_step: float
    #: Closer readings for up to this time, as in a flood, leave a series' step as it was.
    longest_burst: float


def find_sparse_sites(values: Array, longest_step: float) -> Array:
    """Find the columns of times × sites that may keep a longer step than their even axis.

    They have a run of evenly spaced values without neighbours.
    """
    order: Literal["C", "F"] = "F" if values.flags.f_contiguous else "C"  # which needs no copy
    row_stride = 1 if order == "F" else values.shape[1]
    lone = _find_lone_values(values.ravel(order), row_stride)
    rows, sites = np.unravel_index(lone, values.shape, order)
    is_inner = (rows > 0) & (rows < len(values) - 1)
    positions = np.sort((sites * len(values) + rows)[is_inner])
    spacing = np.diff(positions)
    is_even = np.abs(np.diff(spacing)) <= JITTER * spacing[1:]
    # The two ends of a run may have neighbours.
    runs = find_runs(is_even & (spacing[1:] <= (1 + JITTER) * longest_step), SHORTEST_RUN - 3)
    return np.unique(positions[runs + 2] // len(values))


@compiled
def _find_lone_values(values: Array, stride: int) -> Array:
    """Find the values of a flat array that have NaN ``stride`` places before and after them."""
    positions, is_lone = [0][:0], np.zeros(_TILE, np.bool_)
    eight_at_once = is_lone.view(np.uint64)
    for start in range(stride, len(values) - stride, _TILE):
        tile = values[start : min(start + _TILE, len(values) - stride)]
        before, after = values[start - stride :], values[start + stride :]
        for i in range(len(tile)):  # without a branch, so that it vectorises
            is_lone[i] = np.isnan(before[i]) & (tile[i] == tile[i]) & np.isnan(after[i])
        for first in range(0, len(tile), 8):
            if eight_at_once[np.uintp(first >> 3)]:
                for i in range(first, min(first + 8, len(tile))):
                    if is_lone[i]:
                        positions.append(start + i)
    return np.array(positions, np.intp)


def find_runs(flags: Array, length: int) -> Array:
    """Give the positions at which so many true flags in a row begin."""
    true = np.flatnonzero(flags)
    starts, stops = true[: 1 - length], true[length - 1 :]
    return starts[stops - starts < length]


def window_sums(values: Array, timeline: Timeline, window: float, are_amounts: bool) -> Array:
    """Sum a series over the window that ends at each value. States count by their time."""
    sums, rows = np.full(len(values), np.nan), np.flatnonzero(~np.isnan(values))
    lengths, _ = intervals_of(rows, timeline, are_amounts)
    readings = values[rows].astype(float)
    sums[rows] = _slide_window(
        readings, timeline.end_times[rows], lengths, float(window), are_amounts
    )
    return sums


def sum_to_one_step(totals: Array, timeline: Timeline) -> Array:
    """Turn a series' totals into those of its longest step, in place.

    Returns its shortest, usual and longest step, without those that fill little of the time.
    """
    rows = np.flatnonzero(~np.isnan(totals))
    lengths, steps = intervals_of(rows, timeline, True)
    if len(rows) == 0 or np.isnan(steps[0]):
        return np.ones(3)
    shares = [_LEAST_SHARE, 0.5, 1 - _LEAST_SHARE]
    changes = np.flatnonzero(np.diff(steps, prepend=0))
    times = np.add.reduceat(np.fmax(lengths, 0), changes)
    kept_steps = np.quantile(steps[changes], shares, weights=times, method="inverted_cdf")
    step = kept_steps[-1]
    if np.all(np.abs(lengths - step) <= JITTER * step):
        return kept_steps

    readings, end_times = totals[rows].astype(float), timeline.end_times[rows]
    sums, is_finer = (
        _slide_window(readings, end_times, lengths, step, True),
        steps < (1 - JITTER) * step,
    )
    # Sliding windows would catch more than the longer steps do, so keep to their time of day.
    periods = np.ceil((end_times - end_times[steps == step][-1] - _SLACK * steps) / step)
    sums[is_finer & (np.diff(periods, append=np.inf) == 0)] = np.nan
    # A reading out of turn fills no step, and may still be the greatest.
    is_stray = np.isnan(sums) & ~is_finer & (lengths <= (1 + JITTER) * step)
    totals[rows] = np.where(is_stray, readings, sums)
    return kept_steps


def intervals_of(rows: Array, timeline: Timeline, are_amounts: bool) -> tuple[Array, Array]:
    """Give the length of the interval of a series' values in these rows, and its step there."""
    if len(timeline.lengths):
        return timeline.lengths[rows], timeline.lengths[rows]
    end_times = timeline.end_times[rows]
    spacing = np.diff(end_times, prepend=-np.inf)
    steps, in_runs = _routine_steps(end_times, timeline.longest_step, timeline.longest_burst)
    if 0 < in_runs < _LEAST_IN_RUNS * len(end_times):
        steps, _ = _routine_steps(end_times, np.quantile(spacing[1:], 0.25), timeline.longest_burst)
    usual = np.where(np.isnan(steps), 1, steps)
    lengths = np.where((spacing > 0) & (spacing <= (1 + JITTER) * usual), spacing, usual)
    if are_amounts:  # if they are stamped at their start, this is the first of a longer step
        lengths[:-1][steps[1:] > (1 + JITTER) * steps[:-1]] = np.nan
    return lengths, steps


@compiled
def _routine_steps(
    end_times: Array, longest_step: float, longest_burst: float
) -> tuple[Array, int]:
    """Give the step that holds up to each value. Between two runs it is the longer of theirs.

    Also gives the number of intervals in runs.
    """
    runs = _even_runs(end_times, longest_step)
    steps = np.full(len(end_times), np.nan)
    for i, (_, last, step) in enumerate(runs):
        start = runs[i - 1][1] + 1 if i else 0
        stop = runs[i + 1][0] + 1 if i + 1 < len(runs) else len(end_times)
        for later in range(i + 1, len(runs)):
            first, _, later_step = runs[later]
            if end_times[first] - end_times[last] > longest_burst:
                break
            if later_step >= (1 - JITTER) * step:
                stop = first + 1
                break
        for t in range(start, stop):
            steps[t] = np.fmax(steps[t], step)
    return steps, sum([last - first for first, last, _ in runs])


@compiled
def _even_runs(end_times: Array, longest_step: float) -> list[tuple[int, int, float]]:
    """Find the first and the last value, and the step, of each run of equal intervals."""
    runs, first = [], 0
    for last in range(1, len(end_times)):
        step = (end_times[last] - end_times[first]) / (last - first)
        if (
            last + 1 < len(end_times)
            and abs(end_times[last + 1] - end_times[last] - step) <= JITTER * step
        ):
            continue
        if last - first >= SHORTEST_RUN and 0 < step <= (1 + JITTER) * longest_step:
            runs.append((first, last, step))
        first = last
    return runs


@compiled
def _slide_window(
    values: Array, end_times: Array, lengths: Array, window: float, are_amounts: bool
) -> Array:
    """Sum one series over each window that its intervals fill. Only a state's can be cut.

    Nothing is subtracted, so a dry spell sums to exactly 0: a window is the terms from its
    ``first`` to a ``pivot``, summed backwards once, and the ``recent`` ones after that.
    """
    terms = values if are_amounts else values * lengths
    starts = end_times - lengths
    sums, to_pivot = np.full(len(values), np.nan), np.zeros(len(values) + 1)
    opening, first, pivot, recent = 0, 0, -1, 0.0
    for i in range(len(values)):
        if np.isnan(lengths[i]):
            opening = first = i + 1
            continue
        if i and not abs(starts[i] - end_times[i - 1]) <= _SLACK * lengths[i]:
            opening = first = i
        start, slack = end_times[i] - window, 0.0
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


def moving_sum(values: Any, length: int) -> Any:
    """Sum the ``length`` rows that end at each row, of a NumPy or a dask array."""
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    if length == 1:
        return values
    if isinstance(values, np.ndarray):
        return _sum_by_doubling(values, length)
    depth = {0: (length - 1, 0)}
    return values.map_overlap(_sum_by_doubling, depth, "none", length=length, meta=values._meta)


def _sum_by_doubling(values: Array, length: int) -> Array:
    """Join sums of 1, 2, 4, ... rows. Nothing is subtracted, so a dry spell sums to exactly 0."""
    result = np.full_like(values, np.nan)
    total, rows = result[length - 1 :], max(len(values) - length + 1, 0)
    total[...] = 0
    sums, span, start = values, 1, 0
    with np.errstate(invalid="ignore", over="ignore"):
        while span <= length:
            if length & span:
                total += sums[start : start + rows]
                start += span
            if 2 * span <= length:
                sums = sums[:-span] + sums[span:]
            span *= 2
    return result
