"""The extreme and the coverage of runs of rows.

A summary stacks the two along a new first axis. Summaries of the parts of a block merge into that
of the whole, so no block is ever needed in one piece, and a dask array may have any chunks.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from xlmom.core.compiled import compiled, compiled_with
from xlmom.core.types import Array
from xlmom.samples import own_steps
from xlmom.samples.own_steps import BlockAxis

#: For each extreme: the reduction that NaN spoils, and the one that skips NaN.
_REDUCTIONS = {"max": (np.maximum, np.fmax), "min": (np.minimum, np.fmin)}

# The most parts of one block that a task merges. It bounds the memory that a task needs.
_FAN_IN = 4


def run_edges(labels: Array) -> Array:
    """Find where each run of equal labels starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(np.diff(labels)) + 1, [len(labels)]])


def summarise(values: Array, labels: Array, weights: Array, extreme: str) -> Array:
    """Give the extreme and the coverage of each run of equal labels along the first axis."""
    strict = _REDUCTIONS[extreme][0]
    values = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    edges = run_edges(labels)
    if values.strides[0] == values.itemsize and values.size > len(values):
        return _summarise_series(values, edges, weights, extreme)
    summary = np.empty((2, len(edges) - 1, *values.shape[1:]), values.dtype)
    has_gaps = False
    for i, (start, stop) in enumerate(pairwise(edges)):
        rows = values[start:stop]
        # One pass is enough until a gap shows. Gaps tend to recur, so stop hoping after the first.
        if not has_gaps:
            summary[0, i] = strict.reduce(rows)
            has_gaps = bool(np.isnan(summary[0, i]).any())
        if has_gaps:
            _summarise_with_gaps(rows, weights[start:stop], extreme, summary[:, i])
        else:
            summary[1, i] = weights[start:stop].sum()
    return summary


def merge(parts: Array, labels: Array, extreme: str) -> Array:
    """Merge the summaries that have the same label into one for each label."""
    skipping = _REDUCTIONS[extreme][1]
    edges = run_edges(labels)
    summary = np.empty((2, len(edges) - 1, *parts.shape[2:]), parts.dtype)
    for i, (start, stop) in enumerate(pairwise(edges)):
        summary[0, i] = skipping.reduce(parts[0, start:stop])
        summary[1, i] = parts[1, start:stop].sum(axis=0)
    return summary


def _summarise_series(values: Array, edges: Array, weights: Array, extreme: str) -> Array:
    """Summarise data whose fastest axis is time, where NumPy would pay for each short run."""
    series = np.ascontiguousarray(np.moveaxis(values, 0, -1))
    rows = series.reshape(-1, len(values))
    summary = np.empty((2, len(rows), len(edges) - 1), rows.dtype)
    constants = np.array([0, -np.inf, 1 if extreme == "max" else -1], rows.dtype)
    run = np.empty(np.diff(edges).max(), rows.dtype)
    scratch = run, run.view(f"i{run.itemsize}")
    _summarise_rows(rows, edges, weights.astype(rows.dtype), constants, *scratch, summary)
    return np.moveaxis(summary.reshape(2, *series.shape[:-1], -1), -1, 1)


@compiled_with(fastmath={"reassoc"})
def _summarise_rows(
    rows: Array, edges: Array, weights: Array, constants: Array, run: Array, bits: Array, out: Array
) -> None:
    """Write the extreme and the coverage of each run of each series into ``out``."""
    zero, lowest, sign = constants  # of the data's own precision, which keeps the vectors wide
    for i in range(len(rows)):
        for j in range(len(edges) - 1):
            values, shares = rows[i, edges[j] : edges[j + 1]], weights[edges[j] :]
            covered = zero
            for t in range(len(values)):
                value, share = values[t], shares[t]
                covered += share if value == value else zero
                run[t] = sign * value if value == value else lowest
            # Floats order as their bits do, in reverse if negative, and only integers vectorise.
            least = greatest = bits[0]
            for t in range(len(values)):
                least, greatest = min(least, bits[t]), max(greatest, bits[t])
            bits[0] = greatest if greatest >= 0 else least
            out[0, i, j], out[1, i, j] = (sign * run[0] if covered > 0 else np.nan), covered


def _summarise_with_gaps(rows: Array, weights: Array, extreme: str, summary: Array) -> None:
    """Write the extreme and the coverage of one run into its ``summary``, in one pass over it."""
    by_site = np.ascontiguousarray(rows).reshape(len(rows), -1)
    extremes, covered = summary.reshape(2, -1)
    sign = rows.dtype.type(1 if extreme == "max" else -1)
    # Single precision is faster, and exact for counts.
    are_counts = len(weights) < 2**24 and weights.min() == 1
    totals = covered if are_counts else np.empty(len(covered))
    _accumulate(by_site, weights.astype(totals.dtype), sign, extremes, totals)
    covered[:] = totals


@compiled
def _accumulate(rows: Array, weights: Array, sign: float, extremes: Array, covered: Array) -> None:
    """Fill in each site's extreme and coverage, from rows × sites with gaps.

    It takes four rows at a time, which memory delivers faster than one.
    """
    zero, last = weights[0] - weights[0], len(rows) - 1  # a zero of the weights' precision
    extremes[:], covered[:] = -np.inf, 0
    for t in range(0, len(rows), 4):
        u, v, w = min(t + 1, last), min(t + 2, last), min(t + 3, last)
        tile = rows[t], rows[u], rows[v], rows[w]
        shares = (
            weights[t],
            weights[u] if u > t else zero,
            weights[v] if v > u else zero,
            weights[w] if w > v else zero,
        )
        for site in range(len(extremes)):
            greatest, total = extremes[site], zero
            for i in range(4):
                value = sign * tile[i][site]
                greatest = value if value > greatest else greatest
                total += shares[i] if value == value else zero
            extremes[site] = greatest
            covered[site] += total
    for site in range(len(extremes)):
        extremes[site] = sign * extremes[site] if covered[site] > 0 else np.nan


def summarise_lazily(
    values: Any,
    labels: Array,
    weights: Array,
    extreme: str,
    recount: tuple[BlockAxis, Array] | None,
) -> Any:
    """Summarise a dask array: each chunk where it lies, and then the parts in a tree.

    ``recount`` is the axis, and the steps that each block needs. Those with fewer are counted by
    each series' own step, for which the parts carry their traces.
    """
    import dask.array as da

    first, join = partial(summarise, extreme=extreme), partial(merge, extreme=extreme)
    rows, size = [labels, weights], 2
    if recount is not None:
        axis, needed = recount
        first, join = (
            partial(f, extreme=extreme, longest=axis.longest)
            for f in (_summarise_with_traces, _merge_with_traces)
        )
        rows, size = [*rows, axis.offsets], 2 + len(own_steps.EMPTY)
    summary, labels = _reduce_runs(first, values, 0, size, *rows)
    while len(run_edges(labels)) - 1 < len(labels):
        # Move each edge between chunks back to the start of its block, or of a group of its parts.
        edges = np.cumsum(summary.chunks[1])[:-1]
        opening = np.searchsorted(labels, labels[edges])
        edges = np.unique([0, *(edges - (edges - opening) % _FAN_IN), len(labels)])
        summary = summary.rechunk({1: tuple(np.diff(edges).tolist())}, method="tasks")
        summary, labels = _reduce_runs(join, summary, 1, size, labels)
    if recount is None:
        return summary
    sites = (1,) * (values.ndim - 1)
    limits = [
        da.from_array(by_block.reshape(-1, *sites), (summary.chunks[1], *sites))
        for by_block in (axis.bars, needed)
    ]
    chunks = ((2,), *summary.chunks[1:])
    return da.map_blocks(
        _recount_coverage, summary, *limits, axis.longest, chunks=chunks, meta=summary._meta
    )


def _summarise_with_traces(
    values: Array, labels: Array, weights: Array, offsets: Array, extreme: str, longest: float
) -> Array:
    """Summarise the runs of one chunk, and append the traces of `own_steps`."""
    plain = summarise(values, labels, weights, extreme)
    summary = np.empty((2 + len(own_steps.EMPTY), *plain.shape[1:]), plain.dtype)
    summary[:2] = plain
    for i, at in enumerate(starmap(slice, pairwise(run_edges(labels)))):
        covered = np.asarray(plain[1, i])
        summary[2:, i] = own_steps.trace_series(
            values[at], covered, offsets[at], weights[at], longest
        )
    return summary


def _merge_with_traces(parts: Array, labels: Array, extreme: str, longest: float) -> Array:
    """Merge the summaries of each block's parts, and join their traces."""
    edges = run_edges(labels)
    summary = np.empty((len(parts), len(edges) - 1, *parts.shape[2:]), parts.dtype)
    summary[:2] = merge(parts[:2], labels, extreme)
    for i, (start, stop) in enumerate(pairwise(edges)):
        summary[2:, i] = own_steps.join_traces(parts[2:, start:stop], longest)
    return summary


def _recount_coverage(summary: Array, bars: Array, needed: Array, longest: float) -> Array:
    """Drop the traces, after recounting by them the blocks that cover less than is needed."""
    finished, covered = summary[:2].copy(), summary[1]
    if (short := covered < needed).any():
        finished[1] = np.where(
            short, own_steps.trace_coverage(summary[2:], covered, bars, longest), covered
        )
    return finished


def _reduce_runs(
    kernel: Callable[..., Array],
    values: Any,
    axis: int,
    size: int,
    labels: Array,
    *others: Array,
) -> tuple[Any, Array]:
    """Reduce the runs within each chunk, and give the summaries and their labels."""
    import dask.array as da

    edges = np.cumsum([0, *values.chunks[axis]])
    runs = [np.unique(labels[start:stop]) for start, stop in pairwise(edges)]
    index = tuple(range(1 - axis, values.ndim + 1 - axis))
    args: list[Any] = [values, index]
    for rows in (labels, *others):
        args += [da.from_array(rows, chunks=(values.chunks[axis],)), (1,)]
    summary = da.blockwise(
        kernel,
        tuple(range(index[-1] + 1)),
        *args,
        new_axes={} if axis else {0: size},
        adjust_chunks={1: tuple(map(len, runs))},
        meta=np.empty((0,) * (index[-1] + 1), np.result_type(values.dtype, np.float32)),
    )
    return summary, np.concatenate(runs)
