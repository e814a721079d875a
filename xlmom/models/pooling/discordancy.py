"""The discordancy D of a site within its region (Hosking and Wallis 1997, 3.2).

It compares three ratios (L-CV, t3, t4), or two where the L-CV is not pooled and is held at 0.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import special

from xlmom.core.compiled import compiled, inlined
from xlmom.core.types import Array

#: The upper triangle of the matrix of sums of squares and products.
PAIRS = tuple(combinations_with_replacement(range(3), 2))

# A direction with a smaller variance than this holds only rounding errors.
_FLAT = 1e-14


@inlined
def discordancy(
    offsets: tuple[float, ...], products: tuple[float, ...], n_sites: float, ratios: int
) -> float:
    """Compute D from a site's offsets from the mean ratios, and the region's `PAIRS` of them.

    Gaussian elimination skips directions in which the sites do not differ, so identical sites have
    D = 0. With too few sites D says nothing, and is 1.
    """
    x, y, z = offsets
    xx, xy, xz, yy, yz, zz = products
    flat = _FLAT * n_sites
    first = 1 / xx if xx > flat else 0.0
    y, z = y - xy * first * x, z - xz * first * x
    yy, yz, zz = yy - xy * xy * first, yz - xy * xz * first, zz - xz * xz * first
    second = 1 / yy if yy > flat else 0.0
    z, zz = z - yz * second * y, zz - yz * yz * second
    third = 1 / zz if zz > flat else 0.0
    distance = x * x * first + y * y * second + z * z * third
    return n_sites * distance / ratios if n_sites > ratios + 1 else 1.0


@compiled
def discordancies(offsets: Array, products: Array, n_sites: Array, ratios: int) -> Array:
    """Compute `discordancy` for each column, with NaN where there are no sites."""
    d = np.full(len(n_sites), np.nan)
    for i in range(len(d)):
        if n_sites[i] > 0:
            x, y, z = offsets[:, i]
            xx, xy, xz, yy, yz, zz = products[:, i]
            d[i] = discordancy((x, y, z), (xx, xy, xz, yy, yz, zz), n_sites[i], ratios)
    return d


def critical_discordancy(n_sites: Array, ratios: int) -> Array:
    """Give the value that a region's largest D exceeds by a chance of 10 %, up to a limit."""
    table = _critical_values(ratios)
    return table[np.minimum(n_sites, len(table) - 1).astype(np.intp)]


@cache
def _critical_values(ratios: int) -> Array:
    # Hosking and Wallis's limit of 3 for three ratios, or one that is as rare for two.
    limit = 3.0 if ratios == 3 else special.chdtri(ratios, special.chdtrc(3, 9)) / ratios
    sizes = np.arange(ratios + 2, 30)
    share = special.betainccinv(ratios / 2, (sizes - ratios - 1) / 2, 0.1 / sizes)
    exact = np.minimum((sizes - 1) / ratios * share, limit)
    return np.concatenate([[np.nan], [limit] * (ratios + 1), exact])
