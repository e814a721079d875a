"""The discordancy D of a site within its region (Hosking and Wallis 1997, 3.2)."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from xlmom._types import Array

#: The upper triangle of the matrix of sums of squares and products.
PAIRS = tuple(combinations_with_replacement(range(3), 2))

# A direction with a smaller sum of squares than this holds only rounding errors.
_FLAT = 1e-13


def discordancy(offsets: Sequence[Array], products: Sequence[Array], n_sites: Array) -> Array:
    """D from a site's offsets from the mean L-CV, t3 and t4, and the region's `PAIRS` of them.

    Directions in which the sites do not differ are skipped, so identical sites have D = 0. With
    four sites or fewer D says nothing, and is 1.
    """
    matrix, rest = dict(zip(PAIRS, products, strict=True)), list(offsets)
    distance = np.zeros(np.shape(n_sites))
    for i in range(3):  # Gaussian elimination
        inverse = np.where(matrix[i, i] > _FLAT, 1 / matrix[i, i], 0)
        distance += rest[i] ** 2 * inverse
        for j in range(i + 1, 3):
            factor = matrix[i, j] * inverse
            rest[j] = rest[j] - factor * rest[i]
            for k in range(j, 3):
                matrix[j, k] = matrix[j, k] - factor * matrix[i, k]
    return np.where(n_sites > 4, n_sites * distance / 3, 1)


def critical_discordancy(n_sites: Array) -> Array:
    """The value that the largest D of a region exceeds by a chance of 10 %, and at most 3."""
    sizes = np.arange(5, 15)
    exact = (sizes - 1) / 3 * special.betainccinv(3 / 2, (sizes - 4) / 2, 0.1 / sizes)
    table = np.concatenate([[3.0] * 5, exact, [3.0]])
    return table[np.minimum(n_sites, len(table) - 1).astype(np.intp)]
