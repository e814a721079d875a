"""Many small matrices at once, with the cells along the last axis."""

import numpy as np

from xlmom.core.types import Array

_SINGULAR = 1e4


def invert_matrices(matrices: Array, precision: np.dtype[np.floating] | None = None) -> Array:
    """Invert by Gauss and Jordan's method. One that is not positive definite gives NaN."""
    inverse = np.array(matrices, order="C")
    least = min(_SINGULAR * np.finfo(inverse.dtype if precision is None else precision).eps, 1e-5)
    for i in range(len(inverse)):
        pivot = np.where(inverse[i, i] > least * np.abs(matrices[i, i]), inverse[i, i], np.nan)
        column = inverse[:, i].copy()
        inverse[:, i], inverse[i, i], column[i] = 0, 1, 0
        inverse[i] /= pivot
        inverse -= column[:, None] * inverse[i]
    return inverse


def apply_matrices(matrices: Array, vectors: Array) -> Array:
    """Multiply each cell's vector by its matrix."""
    return (matrices * vectors).sum(axis=1)
