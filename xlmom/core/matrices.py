"""Many small matrices at once, with the cells along the last axis."""

import numpy as np

from xlmom.core.types import Array

_SINGULAR = 1e4


def invert_matrices(matrices: Array, precision: np.dtype[np.floating] | None = None) -> Array:
    """By Gauss and Jordan's method. NaN unless positive definite, by more than their rounding."""
    found = np.array(matrices, order="C")
    least = min(_SINGULAR * np.finfo(found.dtype if precision is None else precision).eps, 1e-5)
    for i in range(len(found)):
        pivot = np.where(found[i, i] > least * np.abs(matrices[i, i]), found[i, i], np.nan)
        column = found[:, i].copy()
        found[:, i], found[i, i], column[i] = 0, 1, 0
        found[i] /= pivot
        found -= column[:, None] * found[i]
    return found


def apply_matrices(matrices: Array, vectors: Array) -> Array:
    return (matrices * vectors).sum(axis=1)
