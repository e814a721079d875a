"""Block summaries of a dask array, however it is chunked along time."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import dask.array as da
import numpy as np

from xlmom.core.types import Array
from xlmom.samples import own_steps
from xlmom.samples.block_kernels import merge, run_edges, summarise
from xlmom.samples.own_steps import Axis

# The most parts of one block that a task merges. It bounds the memory that a task needs.
_FAN_IN = 4


def summarise_lazily(
    values: da.Array,
    labels: Array,
    weights: Array,
    extreme: str,
    recount: tuple[Axis, Array] | None,
) -> da.Array:
    """As `summarise`: each chunk is reduced where it lies, and the parts are merged in a tree.

    ``recount`` is the axis, and the steps that each block needs. Those with fewer are counted by
    each series' own step, for which the parts carry their traces.
    """
    first, join = partial(summarise, extreme=extreme), partial(merge, extreme=extreme)
    rows, size = [labels, weights], 2
    if recount is not None:
        axis, needed = recount
        first, join = (
            partial(f, extreme=extreme, longest=axis.longest) for f in (_traced, _joined)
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
        _finished, summary, *limits, axis.longest, chunks=chunks, meta=summary._meta
    )


def _traced(
    values: Array, labels: Array, weights: Array, offsets: Array, extreme: str, longest: float
) -> Array:
    plain = summarise(values, labels, weights, extreme)
    summary = np.empty((2 + len(own_steps.EMPTY), *plain.shape[1:]), plain.dtype)
    summary[:2] = plain
    for i, at in enumerate(starmap(slice, pairwise(run_edges(labels)))):
        covered = np.asarray(plain[1, i])
        summary[2:, i] = own_steps.traced(values[at], covered, offsets[at], weights[at], longest)
    return summary


def _joined(parts: Array, labels: Array, extreme: str, longest: float) -> Array:
    edges = run_edges(labels)
    summary = np.empty((len(parts), len(edges) - 1, *parts.shape[2:]), parts.dtype)
    summary[:2] = merge(parts[:2], labels, extreme)
    for i, (start, stop) in enumerate(pairwise(edges)):
        summary[2:, i] = own_steps.joined(parts[2:, start:stop], longest)
    return summary


def _finished(summary: Array, bars: Array, needed: Array, longest: float) -> Array:
    finished, covered = summary[:2].copy(), summary[1]
    if (short := covered < needed).any():
        finished[1] = np.where(
            short, own_steps.coverage(summary[2:], covered, bars, longest), covered
        )
    return finished


def _reduce_runs(
    kernel: Callable[..., Array],
    values: da.Array,
    axis: int,
    size: int,
    labels: Array,
    *others: Array,
) -> tuple[da.Array, Array]:
    """Reduce the runs within each chunk. Gives the summaries and their labels."""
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
