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
_FIRST, _SECOND, _PENULTIMATE, _LAST, _OWN, _EVEN = range(6)
Trace = tuple[float, float, float, float, float, float]
EMPTY = np.array([np.nan] * 4 + [0, 0])

# Intervals that differ by up to this share are one step, on a jittery clock.
_JITTER = 0.1


@dataclass(frozen=True)
class BlockAxis:
    """Rows in blocks. Times are in the axis's usual steps."""

    #: Where each block's rows start, and where the last one's end.
    edges: Array
    #: For each row: the time since its block's first, and the time that it stands for.
    offsets: Array
    weights: Array
    #: Values that lie further apart than this have a gap between them.
    longest: float

    @classmethod
    def of(cls, times: Array, edges: Array, weights: Array, step: int, longest: int) -> "BlockAxis":
        offsets = (times - np.repeat(times[edges[:-1]], np.diff(edges))) / step
        # Traces are held in the precision of the values, and must not depend on the chunks.
        return cls(edges, offsets.astype(np.float32).astype(float), weights, longest / step)

    @property
    def bars(self) -> Array:
        """For each block, the share of the rows' time that even intervals must exceed.

        It is lower where sites read at different hours, as a row there is no step of any.
        """
        gaps = np.diff(self.offsets, append=np.nan)
        differs = np.abs(np.diff(gaps, append=np.nan)) > 0.25 * gaps
        uneven = np.add.reduceat(differs.astype(int), self.edges[:-1]) > np.diff(self.edges) / 2 + 1
        return np.where(uneven, 0.5, 1.0)


def trace_series(
    rows: Array, covered: Array, offsets: Array, weights: Array, longest: float
) -> Array:
    """The traces of rows × any sites, whose values cover so much of the weights."""
    whole = _scanned(np.ones((1, len(rows)), bool), offsets, longest)
    traces = np.empty((len(EMPTY), *covered.shape), covered.dtype)
    traces[...] = whole.reshape(-1, *(1,) * covered.ndim)
    if (lacking := covered < weights.sum() * (1 - 1e-6)).any():
        traces[:, lacking] = EMPTY[:, None]
        gappy = lacking & (covered > 0)
        if gappy.any():
            known = np.moveaxis(rows == rows, 0, -1)[gappy]
            traces[:, gappy] = _scanned(np.ascontiguousarray(known), offsets, longest)
    return traces


def join_traces(parts: Array, longest: float) -> Array:
    """One trace, from traces × parts × any sites."""
    flat = parts.reshape(*parts.shape[:2], -1).astype(float)
    return _joined(flat, longest).reshape(len(EMPTY), *parts.shape[2:])


def trace_coverage(traces: Array, covered: Array, bar: Array | float, longest: float) -> Array:
    """That by the rows, or by the series' own step where it has one."""
    ends = traces[_SECOND] - traces[_FIRST], traces[_LAST] - traces[_PENULTIMATE]
    own = traces[_OWN] + np.minimum(ends[0], longest) + np.minimum(ends[1], longest)
    return np.where(traces[_EVEN] > bar * covered, np.fmax(own, covered), covered)


def block_coverage(values: Array, covered: Array, axis: BlockAxis, needed: Array) -> Array:
    """Recount by their own step the blocks that cover less than is ``needed``."""
    short = (covered > 0) & (covered < needed.reshape(-1, *(1,) * (covered.ndim - 1)))
    if not short.any():
        return covered
    covered, bars = covered.copy(), axis.bars
    for i in np.flatnonzero(short.reshape(len(short), -1).any(axis=1)):
        at, plain = slice(axis.edges[i], axis.edges[i + 1]), np.asarray(covered[i])
        asked = np.where(short[i], plain, 0).astype(plain.dtype)
        traces = trace_series(values[at], asked, axis.offsets[at], axis.weights[at], axis.longest)
        covered[i] = trace_coverage(traces, plain, bars[i], axis.longest)
    return covered


def value_weights(values: Array, axis: BlockAxis) -> tuple[Array, Array]:
    """The time that each value along the last axis stands for, and each series' longest step."""
    series = values.reshape(-1, values.shape[-1])
    weights = (series == series) * axis.weights.astype(np.float32)
    steps, spans = np.ones(len(series)), list(pairwise(axis.edges))
    plain = np.array([weights[:, start:stop].sum(axis=1) for start, stop in spans])
    lengths = axis.offsets[axis.edges[1:] - 1] + 1
    covered = block_coverage(series.T, plain, axis, 0.99 * lengths)
    for i, (start, stop) in enumerate(spans):
        if len(cells := np.flatnonzero(covered[i] > plain[i])):
            own = np.ascontiguousarray(weights[cells, start:stop])
            step = _reweigh(own, axis.offsets[start:stop], axis.longest)
            weights[cells, start:stop], steps[cells] = own, np.maximum(steps[cells], step)
    return weights.reshape(values.shape), steps.reshape(values.shape[:-1])


@inlined
def _between(before: float, after: float, longest: float) -> tuple[float, float]:
    """What a value with these intervals adds to the two sums."""
    is_even = abs(before - after) <= _JITTER * after and after <= (1 + _JITTER) * longest
    return min(before, after, longest), after if is_even else 0.0


@inlined
def _pushed(trace: Trace, time: float, longest: float) -> Trace:
    first, second, penultimate, last, own, even = trace
    if np.isnan(last):
        return time, second, last, time, own, even
    if np.isnan(penultimate):
        return first, time, last, time, own, even
    weight, interval = _between(last - penultimate, time - last, longest)
    return first, second, last, time, own + weight, even + interval


@inlined
def _extend(traces: Array, cell: int, part: Trace, longest: float) -> None:
    row = traces[cell]
    trace = _pushed((row[0], row[1], row[2], row[3], row[4], row[5]), part[_FIRST], longest)
    if not np.isnan(part[_SECOND]):
        first, second, _, _, own, even = _pushed(trace, part[_SECOND], longest)
        ends = part[_PENULTIMATE], part[_LAST]
        trace = first, second, ends[0], ends[1], own + part[_OWN], even + part[_EVEN]
    row[0], row[1], row[2], row[3], row[4], row[5] = trace


@compiled
def _scanned(known: Array, offsets: Array, longest: float) -> Array:
    """Of sites × rows, a run of values at a time."""
    length, sums = len(offsets), np.zeros((len(offsets), 2))
    for t in range(1, length - 1):
        own, even = _between(offsets[t] - offsets[t - 1], offsets[t + 1] - offsets[t], longest)
        sums[t, 0], sums[t, 1] = sums[t - 1, 0] + own, sums[t - 1, 1] + even
    traces, edges = np.zeros((len(known), 6)), np.empty(length + 2, np.intp)
    traces[:, :_OWN] = np.nan
    for cell in range(len(known)):
        count, inside = 0, False
        for t in range(length):  # without a branch, which gaps would make hard to foresee
            edges[count] = t
            count += known[cell, t] != inside
            inside = known[cell, t]
        edges[count] = length
        for run in range(0, count, 2):
            start, end = edges[run], edges[run + 1] - 1
            inner = max(end - 1, start)
            second = offsets[start + 1] if end > start else np.nan
            own, even = sums[inner, 0] - sums[start, 0], sums[inner, 1] - sums[start, 1]
            part = offsets[start], second, offsets[inner], offsets[end], own, even
            _extend(traces, cell, part, longest)
    return traces.T


@compiled
def _joined(parts: Array, longest: float) -> Array:
    traces = np.zeros((parts.shape[2], 6))
    traces[:, :_OWN] = np.nan
    for cell in range(parts.shape[2]):
        for i in range(parts.shape[1]):
            own = parts[:, i, cell]
            if not np.isnan(own[_FIRST]):
                _extend(traces, cell, (own[0], own[1], own[2], own[3], own[4], own[5]), longest)
    return traces.T


@compiled
def _reweigh(weights: Array, offsets: Array, longest: float) -> Array:
    """In place, for series × rows. Gives the weight that half of each one's time has at least."""
    steps = np.empty(len(weights))
    for i in range(len(weights)):
        rows = np.flatnonzero(weights[i] > 0)
        gaps = np.full(len(rows) + 1, longest)
        gaps[1:-1] = np.minimum(offsets[rows[1:]] - offsets[rows[:-1]], longest)
        own = np.minimum(gaps[:-1], gaps[1:])
        weights[i][rows] = own
        own.sort()
        steps[i] = own[np.searchsorted(np.cumsum(own), own.sum() / 2)]
    return steps
