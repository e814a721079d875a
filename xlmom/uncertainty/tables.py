"""Bounds of fits by L-moments, from tables that all sites share.

The numbers of a `Case` and the period are the axes of a lattice, whose nodes are worked out only
where they are needed. They never depend on the data, and so not on their chunks. Each cube is cut
into simplices (Kuhn 1960), so a point in d dimensions needs d + 1 nodes, not 2^d. Their weights are
positive, so bounds still rise with the period.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial, reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xlmom.core.compiled import compiled
from xlmom.core.types import Array
from xlmom.uncertainty.draws import Case, Estimation, Levels
from xlmom.uncertainty.sampling_errors import Parents, simulate_site_statistics

LEAST_DRAWS = 4096
_LENGTHS = np.array([2, 3, 4, 5, 6, 8, 11, 15, 20, 28, 40, *np.round(60 * 1.5 ** np.arange(40))])
_SHAPE_STEP, _MORE_STEP, _SITES_STEP, _SHORTNESS_STEP, _LCV_STEP = 0.04, 0.02, 0.5, 0.5, 0.15
_SHARED_STEP, _GREATEST_LCV, _VARIATE_STEP = 0.5, 0.6, 0.25
# Standard deviations go in steps of 0.018 near 0, and then by a factor of 1.8.
_NOISE_UNIT, _NOISE_STEP = 0.03, 0.6

Node = tuple[int, ...]


def look_up(
    estimation: Estimation, probabilities: tuple[float, ...], case: Case[Array], variate: Array
) -> Array:
    """Give the standard level at each probability, and then its root mean square error.

    ``variate`` is −log(−log F) of one block, or for peaks −log(1 − F).
    """
    axes = [*_to_lattice(estimation.parents, case), variate / _VARIATE_STEP]
    at_node = partial(_at_node, estimation, probabilities)
    rows = np.exp(interpolate_lattice(axes, at_node, len(probabilities) + 1))
    rows[:-1] = (rows[:-1] - 1 / rows[:-1]) / 2  # sinh, at a part of its cost
    return rows


def chance_variances(parents: Parents, n: Array, shape: Array, lcv: Array) -> Array:
    """Give the sampling variances of one site's relative L-CV and of its shape."""
    zero, one = np.zeros(1), np.ones(1)
    point = _to_lattice(
        parents, Case(n, one, zero, parents.stretch(shape), zero, zero, lcv, one, zero, zero)
    )
    return np.exp(
        interpolate_lattice([point.n, point.shape, point.lcv], partial(_variances_at, parents), 2)
    )


def _to_lattice(parents: Parents, case: Case[Array]) -> Case[Array]:
    shapes = parents.shapes
    shape = np.clip(case.shape, shapes[0], shapes[-1]) if parents.has_shape else np.zeros(1)
    return Case(
        np.interp(-(case.n**-0.5), -(_LENGTHS**-0.5), np.arange(len(_LENGTHS))),
        np.log(case.effective_sites) / _SITES_STEP,
        case.shared / _SHARED_STEP,
        shape / _SHAPE_STEP,
        case.shape2 / _MORE_STEP,
        case.shape3 / _MORE_STEP,
        np.clip(case.lcv, 0, _GREATEST_LCV) / _LCV_STEP,
        np.log(case.shortness) / _SHORTNESS_STEP,
        np.arcsinh(case.scale_noise / _NOISE_UNIT) / _NOISE_STEP,
        np.arcsinh(parents.has_shape * case.shape_noise / _NOISE_UNIT) / _NOISE_STEP,
    )


def _from_lattice(node: Node) -> Case[float]:
    n, sites, shared, shape, shape2, shape3, lcv, shortness, *noises = node
    return Case(
        float(_LENGTHS[n]),
        math.exp(sites * _SITES_STEP),
        shared * _SHARED_STEP,
        shape * _SHAPE_STEP,
        shape2 * _MORE_STEP,
        shape3 * _MORE_STEP,
        lcv * _LCV_STEP,
        math.exp(shortness * _SHORTNESS_STEP),
        *(_NOISE_UNIT * math.sinh(noise * _NOISE_STEP) for noise in noises),
    )


@lru_cache(maxsize=2**18)
def _at_node(
    estimation: Estimation, probabilities: tuple[float, ...], node: Node
) -> tuple[float, ...]:
    """Give asinh of the limits, which is nearly straight in the shape, and the log of the error."""
    (truths, errors), variate = _draws(estimation, node[:-1]), node[-1] * _VARIATE_STEP
    levels, squares = np.sort(truths(variate)), errors(variate) ** 2
    count, squares = np.count_nonzero(levels == levels), squares[squares == squares]
    if count < len(levels) / 20 or len(squares) == 0:
        return (math.nan,) * (len(probabilities) + 1)
    limits = (math.asinh(levels[int(p * count)]) for p in probabilities)
    return *limits, math.log(squares.sum(dtype=float) / len(squares) + 1e-20) / 2


@lru_cache(maxsize=4)
def _draws(estimation: Estimation, node: Node) -> tuple[Levels, Levels]:
    case = _from_lattice(node)
    return estimation.possible_truths(case), estimation.errors(case)


@lru_cache(maxsize=2**14)
def _variances_at(parents: Parents, node: Node) -> tuple[float, ...]:
    means, *variances = _variances(parents, int(_LENGTHS[node[0]]), node[2] * _LCV_STEP)
    observed = parents.unstretch(np.array(node[1] * _SHAPE_STEP))
    return tuple(
        math.log(float(np.interp(observed, means, variance)) + 1e-12) for variance in variances
    )


@lru_cache(maxsize=256)
def _variances(parents: Parents, n: int, lcv: float) -> tuple[Array, Array, Array]:
    """Give for each parent the mean shape of its samples, and the `chance_variances`."""
    location, scale, shape = simulate_site_statistics(parents, n)[:3]
    drawn = scale / np.maximum(1 + lcv * location, 0.05)
    return shape.mean(axis=1), drawn.var(axis=1) / drawn.mean(axis=1) ** 2, shape.var(axis=1)


def interpolate_lattice(
    axes: Sequence[Array], at_node: Callable[[Node], ArrayLike], outputs: int
) -> Array:
    """Interpolate outputs × points, at coordinates that count the steps of the lattice.

    A point with NaN gets NaN. Nodes are asked for in order, with the last axis running fastest.
    """
    known = np.isfinite(reduce(np.add, axes))
    if not known.all():
        results = np.full((outputs, len(known)), np.nan)
        if known.any():
            rest = [axis if len(axis) == 1 else axis[known] for axis in axes]
            results[:, known] = interpolate_lattice(rest, at_node, outputs)
        return results
    first = np.floor([axis.min() for axis in axes])
    spans = (np.ceil([axis.max() for axis in axes]) - first + 1).astype(np.int64)
    strides, moving = np.cumprod([1, *spans[:0:-1]])[::-1], np.flatnonzero(spans > 1)
    coordinates = np.empty((len(moving), len(known)))
    for row, axis in enumerate(moving.tolist()):
        coordinates[row] = axes[axis]
    keys, weights = _simplices(coordinates, first[moving], strides[moving])
    rows, distinct = pd.factorize(keys.ravel(), sort=True)
    nodes = (np.transpose(np.unravel_index(distinct, spans)) + first).astype(int)
    table = np.array([at_node(node) for node in map(tuple, nodes.tolist())])
    return _combine(table, rows.reshape(keys.shape), weights)


@compiled
def _simplices(coordinates: Array, first: Array, strides: Array) -> tuple[Array, Array]:
    """Give each point's nodes and their weights. It steps along its greatest fraction first."""
    axes, points = coordinates.shape
    keys, weights = np.empty((points, axes + 1), np.int64), np.empty((points, axes + 1))
    fractions, steps = np.zeros(axes + 1), np.zeros(axes + 1, np.int64)
    remainders = np.empty(axes)
    for i in range(points):
        key = 0
        for axis in range(axes):
            below = np.floor(coordinates[axis, i])
            key += int(below - first[axis]) * strides[axis]
            remainders[axis] = coordinates[axis, i] - below
        for axis in range(axes):  # ranking by counting has no branch to mispredict
            rank = 0
            for other in range(axes):
                rank += (remainders[other] > remainders[axis]) | (
                    (remainders[other] == remainders[axis]) & (other < axis)
                )
            fractions[rank], steps[rank] = remainders[axis], strides[axis] * (remainders[axis] > 0)
        before = 1.0
        for corner in range(axes + 1):
            keys[i, corner], weights[i, corner] = key, before - fractions[corner]
            key, before = key + steps[corner], fractions[corner]
    return keys, weights


@compiled
def _combine(table: Array, rows: Array, weights: Array) -> Array:
    results = np.empty((table.shape[1], len(rows)))
    for i in range(len(rows)):
        for output in range(len(results)):
            total = 0.0
            for corner in range(rows.shape[1]):
                total += weights[i, corner] * table[rows[i, corner], output]
            results[output, i] = total
    return results
