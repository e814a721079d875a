"""Ladders of ever wider means: over stations, over a lattice, and over the whole network."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from xlmom.core.types import Array

_FIRST_NEIGHBOURS, _LATER_NEIGHBOURS = 8, 32


class Scale(NamedTuple):
    """The way from fine nodes, which are the sites at first, to coarser ones and back."""

    #: Coarse × fine: the kernel of the mean.
    gather: sparse.csr_array
    #: Fine × coarse: interpolation. None if both have the same nodes.
    spread: sparse.csr_array | None
    #: By how much the mean's radius grows, for all fine nodes or for each.
    widening: Array | float

    def averager(self, weight: Array) -> sparse.csr_array:
        """The matrix that gives the coarse nodes' weighted means; 0 where there is no weight."""
        kernel, total = self.gather, self.gather @ weight
        rows = np.repeat(1 / np.where(total > 0, total, 1), np.diff(kernel.indptr))
        shares = kernel.data * weight[kernel.indices] * rows
        return sparse.csr_array((shares, kernel.indices, kernel.indptr), kernel.shape)

    def expand(self, coarse: Array) -> Array:
        return coarse if self.spread is None else self.spread @ coarse


class _Taps(NamedTuple):
    """A filter along one axis: for each result, the nodes that it reads and their weights."""

    nodes: Array
    weights: Array


def network_scale(nodes: int, widening: Array | float = np.nan) -> Scale:
    """The last scale, whose one coarse node is the whole network."""
    ones = np.ones((nodes, 1), np.float32)
    return Scale(sparse.csr_array(ones.T / nodes), sparse.csr_array(ones), widening)


def station_scales(points: Array, likeness: Array) -> Iterator[Scale]:
    """Means over nearest neighbours. From the second on, a quarter of the nodes is kept.

    ``likeness`` holds more coordinates, or none. They choose neighbours, and are no distance.
    """
    nodes, radius = np.column_stack([points, likeness]), np.zeros(len(points))
    neighbours, axes = _FIRST_NEIGHBOURS, points.shape[1]
    while len(nodes) >= neighbours:
        tree, thins = spatial.KDTree(nodes, leafsize=2), neighbours > _FIRST_NEIGHBOURS
        coarse = nodes[tree.indices[2::4]] if thins else nodes
        gather = _nearest_kernel(tree, coarse, neighbours)
        spread = _nearest_kernel(spatial.KDTree(coarse), nodes, 4) if thins else None
        offsets = nodes[gather.indices, :axes] - np.repeat(coarse[:, :axes], neighbours, axis=0)
        squares = gather.data * ((offsets**2).sum(axis=1) + radius[gather.indices] ** 2)
        wider = np.sqrt(squares.reshape(len(coarse), -1).sum(axis=1))
        yield Scale(gather, spread, (wider if spread is None else spread @ wider) - radius)
        nodes, radius, neighbours = coarse, wider, _LATER_NEIGHBOURS
    to_centre = ((nodes[:, :axes] - points.mean(axis=0)) ** 2).sum(axis=1)
    yield network_scale(len(nodes), np.sqrt(to_centre + points.var(axis=0).sum()) - radius)


def _nearest_kernel(tree: spatial.KDTree, targets: Array, count: int) -> sparse.csr_array:
    distance, nearest = tree.query(targets, count)
    weights = np.exp(-2 * (distance / np.maximum(distance[:, -1:], 1e-30)) ** 2)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    starts = np.arange(len(targets) + 1) * count
    return sparse.csr_array((weights.ravel(), nearest.ravel(), starts), (len(targets), tree.n))


@lru_cache(maxsize=16)
def lattice_scale(shape: tuple[int, ...], number: int) -> Scale:
    """A scale of Burt and Adelson's (1983) pyramid, on fine nodes of this shape.

    Number 0 smooths the cells in place, and each later one halves both sides. Radii are in cells.
    """
    widening = lattice_radius(number + 1) - lattice_radius(number)
    if number == 0:
        return Scale(_on_both_axes([*map(_smoothing, shape)], shape), None, widening)
    spread = _on_both_axes([*map(_doubling, shape)], halve_shape(shape))
    return Scale(sparse.csr_array(spread.T) / np.float32(4), spread, widening)


def lattice_radius(scales: int) -> float:
    """The root mean square distance, in cells, of the mean that so many scales give."""
    return 2.0 ** (scales - 1) if scales else 0.0


def halve_shape(shape: tuple[int, ...], times: int = 1) -> tuple[int, ...]:
    """Give the shape of a lattice after so many halvings."""
    return tuple(-(-size // 2**times) for size in shape)


def _on_both_axes(filters: list[_Taps], shape: tuple[int, ...]) -> sparse.csr_array:
    """Give the Kronecker product of two filters on nodes of this shape. SciPy's is far slower."""
    rows, columns = filters
    taps = list(np.ndindex(rows.nodes.shape[1], columns.nodes.shape[1]))
    nodes = np.stack([rows.nodes[:, [i]] * shape[1] + columns.nodes[:, j] for i, j in taps], -1)
    weights = np.stack([rows.weights[:, [i]] * columns.weights[:, j] for i, j in taps], -1)
    count = len(rows.nodes) * len(columns.nodes)
    starts = np.arange(count + 1, dtype=np.int32) * len(taps)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (count, shape[0] * shape[1]))


def _smoothing(size: int) -> _Taps:
    nodes = np.arange(size, dtype=np.int32)[:, None] + np.array([-1, 0, 1], np.int32)
    weights = np.array([0.25, 0.5, 0.25], np.float32) * ((nodes >= 0) & (nodes < size))
    return _Taps(nodes.clip(0, size - 1), weights)


def _doubling(size: int) -> _Taps:
    """Interpolate linearly from nodes that each lie between two of ``size`` finer ones."""
    fine = np.arange(size, dtype=np.int32)
    farther = np.clip(fine // 2 + 2 * (fine % 2) - 1, 0, (size - 1) // 2)
    return _Taps(np.c_[fine // 2, farther], np.tile(np.array([0.75, 0.25], np.float32), (size, 1)))
