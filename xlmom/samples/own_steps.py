"""The time that a series covers where it keeps a longer step than its axis.

A daily gauge among hourly ones is NaN in 23 rows of 24, and lacks nothing. It is told from an
hourly one with gaps by its even spacing: in a block, the intervals that repeat the one before
them add up to more time than its rows do. Each value then stands for the time to its nearer
neighbour.

A trace holds what that takes for each series. Traces of the parts of a block join into its own.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from xlmom.core.compiled import compiled, inlined
from xlmom.core.types import Array

#: A trace: the times of the first two and the last two values, and two sums over those between.
_FIRST, _SECOND, _PENULTIMATE, _LAST, _COVERED, _EVEN = range(6)
Trace = tuple[float, float, float, float, float, float]
EMPTY = np.array([np.nan] * 4 + [0, 0])

# Intervals that differ by up to this share are one step, on a jittery clock.
_JITTER = 0.1


@dataclass(frozen=True)
class BlockAxis:
    """A time axis whose rows are divided into blocks. Times are in the axis's usual steps."""

    #: Where each block's rows start, and where the last one's end.
    edges: Array
    #: For each row: the time since its block's first, and the time that it stands for.
    offsets: Array
    weights: Array
    #: Values that lie further apart than this have a gap between them.
    longest: float

    @classmethod
    def of(cls, times: Array, edges: Array, weights: Array, step: int, longest: int) -> "BlockAxis":
        """Make the axis from times and steps in one unit, such as microseconds."""
        offsets = (times - np.repeat(times[edges[:-1]], np.diff(edges))) / step
        # Traces are held in the precision of the values, and must not depend on the chunks.
        return cls(edges, offsets.astype(np.float32).astype(float), weights, longest / step)

    @property
    def bars(self) -> Array:
        """Give the share of each block's time that even intervals must exceed.

        It is lower where sites read at different hours, as a row there is no step of any.
        """
        gaps = np.diff(self.offsets, append=np.nan)
        differs = np.abs(np.diff(gaps, append=np.nan)) > 0.25 * gaps
        uneven = np.add.reduceat(differs.astype(int), self.edges[:-1]) > np.diff(self.edges) / 2 + 1
        return np.where(uneven, 0.5, 1.0)


def trace_series(
    rows: Array, covered: Array, offsets: Array, weights: Array, longest: float
) -> Array:
    """Make the traces of rows × any sites, whose values cover ``covered`` of the weights."""
    whole = _scan_rows(np.ones((1, len(rows)), bool), offsets, longest)
    traces = np.empty((len(EMPTY), *covered.shape), covered.dtype)
    traces[...] = whole.reshape(-1, *(1,) * covered.ndim)
    if (lacking := covered < weights.sum() * (1 - 1e-6)).any():
        traces[:, lacking] = EMPTY[:, None]
        gappy = lacking & (covered > 0)
        if gappy.any():
            has_value = np.moveaxis(rows == rows, 0, -1)[gappy]
            traces[:, gappy] = _scan_rows(np.ascontiguousarray(has_value), offsets, longest)
    return traces


def join_traces(parts: Array, longest: float) -> Array:
    """Join traces × parts × any sites into one trace for each site."""
    flat = parts.reshape(*parts.shape[:2], -1).astype(float)
    return _join_parts(flat, longest).reshape(len(EMPTY), *parts.shape[2:])


def trace_coverage(traces: Array, covered: Array, bar: Array | float, longest: float) -> Array:
    """Give the coverage by a series' own step where it has one, and otherwise by its rows."""
    outer_intervals = traces[_SECOND] - traces[_FIRST], traces[_LAST] - traces[_PENULTIMATE]
    by_own_step = (
        traces[_COVERED]
        + np.minimum(outer_intervals[0], longest)
        + np.minimum(outer_intervals[1], longest)
    )
    return np.where(traces[_EVEN] > bar * covered, np.fmax(by_own_step, covered), covered)


def block_coverage(values: Array, covered: Array, axis: BlockAxis, needed: Array) -> Array:
    """Recount by their own step the blocks that cover less than is ``needed``."""
    short = (covered > 0) & (covered < needed.reshape(-1, *(1,) * (covered.ndim - 1)))
    if not short.any():
        return covered
    covered, bars = covered.copy(), axis.bars
    for i in np.flatnonzero(short.reshape(len(short), -1).any(axis=1)):
        at, plain = slice(axis.edges[i], axis.edges[i + 1]), np.asarray(covered[i])
        to_recount = np.where(short[i], plain, 0).astype(plain.dtype)
        traces = trace_series(
            values[at], to_recount, axis.offsets[at], axis.weights[at], axis.longest
        )
        covered[i] = trace_coverage(traces, plain, bars[i], axis.longest)
    return covered


def value_weights(values: Array, axis: BlockAxis) -> tuple[Array, Array]:
    """Give the time that each value on the last axis stands for, and each series' longest step."""
    series = values.reshape(-1, values.shape[-1])
    weights = (series == series) * axis.weights.astype(np.float32)
    steps, spans = np.ones(len(series)), list(pairwise(axis.edges))
    plain = np.array([weights[:, start:stop].sum(axis=1) for start, stop in spans])
    lengths = axis.offsets[axis.edges[1:] - 1] + 1
    covered = block_coverage(series.T, plain, axis, 0.99 * lengths)
    for i, (start, stop) in enumerate(spans):
        if len(cells := np.flatnonzero(covered[i] > plain[i])):
            block_weights = np.ascontiguousarray(weights[cells, start:stop])
            step = _reweigh(block_weights, axis.offsets[start:stop], axis.longest)
            weights[cells, start:stop], steps[cells] = block_weights, np.maximum(steps[cells], step)
    return weights.reshape(values.shape), steps.reshape(values.shape[:-1])


@inlined
def _weigh_value(before: float, after: float, longest: float) -> tuple[float, float]:
    """Give what a value between these two intervals adds to the two sums of a trace."""
    is_even = abs(before - after) <= _JITTER * after and after <= (1 + _JITTER) * longest
    return min(before, after, longest), after if is_even else 0.0


@inlined
def _append_time(trace: Trace, time: float, longest: float) -> Trace:
    """Give the trace that has one more value, at this time."""
    first, second, penultimate, last, covered, even = trace
    if np.isnan(last):
        return time, second, last, time, covered, even
    if np.isnan(penultimate):
        return first, time, last, time, covered, even
    weight, interval = _weigh_value(last - penultimate, time - last, longest)
    return first, second, last, time, covered + weight, even + interval


@inlined
def _append_trace(traces: Array, cell: int, part: Trace, longest: float) -> None:
    """Extend a cell's trace, in place, by the trace of the part that follows it."""
    row = traces[cell]
    trace = _append_time((row[0], row[1], row[2], row[3], row[4], row[5]), part[_FIRST], longest)
    if not np.isnan(part[_SECOND]):
        first, second, _, _, covered, even = _append_time(trace, part[_SECOND], longest)
        last_two = part[_PENULTIMATE], part[_LAST]
        trace = (
            first,
            second,
            last_two[0],
            last_two[1],
            covered + part[_COVERED],
            even + part[_EVEN],
        )
    row[0], row[1], row[2], row[3], row[4], row[5] = trace


@compiled
def _scan_rows(has_value: Array, offsets: Array, longest: float) -> Array:
    """Make the traces of sites × rows from where they have values, a run of values at a time."""
    length, sums = len(offsets), np.zeros((len(offsets), 2))
    for t in range(1, length - 1):
        covered, even = _weigh_value(
            offsets[t] - offsets[t - 1], offsets[t + 1] - offsets[t], longest
        )
        sums[t, 0], sums[t, 1] = sums[t - 1, 0] + covered, sums[t - 1, 1] + even
    traces, edges = np.zeros((len(has_value), 6)), np.empty(length + 2, np.intp)
    traces[:, :_COVERED] = np.nan
    for cell in range(len(has_value)):
        count, inside = 0, False
        for t in range(length):  # without a branch, which gaps would make hard to foresee
            edges[count] = t
            count += has_value[cell, t] != inside
            inside = has_value[cell, t]
        edges[count] = length
        for run in range(0, count, 2):
            start, end = edges[run], edges[run + 1] - 1
            inner = max(end - 1, start)
            second = offsets[start + 1] if end > start else np.nan
            covered, even = sums[inner, 0] - sums[start, 0], sums[inner, 1] - sums[start, 1]
            part = offsets[start], second, offsets[inner], offsets[end], covered, even
            _append_trace(traces, cell, part, longest)
    return traces.T


@compiled
def _join_parts(parts: Array, longest: float) -> Array:
    """Join traces × parts × cells into one trace for each cell."""
    traces = np.zeros((parts.shape[2], 6))
    traces[:, :_COVERED] = np.nan
    for cell in range(parts.shape[2]):
        for i in range(parts.shape[1]):
            part = parts[:, i, cell]
            if not np.isnan(part[_FIRST]):
                _append_trace(
                    traces, cell, (part[0], part[1], part[2], part[3], part[4], part[5]), longest
                )
    return traces.T


@compiled
def _reweigh(weights: Array, offsets: Array, longest: float) -> Array:
    """Weigh series × rows by their spacing, in place, and give each one's median step by time."""
    steps = np.empty(len(weights))
    for i in range(len(weights)):
        rows = np.flatnonzero(weights[i] > 0)
        gaps = np.full(len(rows) + 1, longest)
        gaps[1:-1] = np.minimum(offsets[rows[1:]] - offsets[rows[:-1]], longest)
        spans = np.minimum(gaps[:-1], gaps[1:])
        weights[i][rows] = spans
        spans.sort()
        steps[i] = spans[np.searchsorted(np.cumsum(spans), spans.sum() / 2)]
    return steps
