"""The L-moments of a whole distribution, from a sample that is cut off at known limits.

The sample's L-moments, with censored values set to their limit (Hosking's 1995 type B), are matched
with those of the family when the same shares of it are censored (Wang 1990).
"""

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from xlmom.core.extremes import MINIMA
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family
from xlmom.models.curves import fit_family

_NODES, _WEIGHTS = special.roots_legendre(48)
_REACH = 8.0


def uncensored(row: Cells, below: Array, above: Array, family: Family, extreme: int) -> Cells:
    """``l1 l2 t3``. ``below`` and ``above`` are the shares that are censored."""
    scaled = "location" not in family.parameters
    shaped = len(family.parameters) == 3

    def standard(free: Array) -> Cells:
        """L-moments in which only the ratio that sets the family's shape is free."""
        ones = np.ones_like(free)
        moments = {"l1": ones, "l2": free} if scaled else {"l1": 0 * ones, "l2": ones}
        return moments | {"t3": free, "t4": ones, "t5": ones}

    def censored(free: Array, below: Array, above: Array) -> Array:
        return _censored_lmoments(family, extreme, standard(free), below, above)

    def excess(free: Array, below: Array, above: Array, wanted: Array) -> Array:
        l1, l2, l3 = censored(free, below, above)
        return (l2 / l1 if scaled else l3 / l2) - wanted

    free = np.zeros(len(below))
    if scaled or shaped:
        least = 1e-6 if scaled else family.least_skewness
        args = below, above, row["l2"] / row["l1"] if scaled else row["t3"]
        free = elementwise.find_root(
            excess, (least, 0.85), args=args, tolerances={"xatol": 1e-10}
        ).x
    (l1, l2, _), whole = censored(free, below, above), standard(free)
    factor = row["l2"] / l2
    return {"l1": row["l1"] + factor * (whole["l1"] - l1), "l2": factor * whole["l2"], "t3": free}


def _censored_lmoments(
    family: Family, extreme: int, moments: Cells, below: Array, above: Array
) -> Array:
    """λ1 to λ3, by Gauss's rule over the normal scores between the limits."""
    fit = fit_family(family, moments, extreme)
    params = [fit[f"param_{role}"] for role in family.parameters]
    low, high = np.maximum(special.ndtri(below), -_REACH), np.minimum(-special.ndtri(above), _REACH)
    z = np.vstack([low, high, (low + high) / 2 + (high - low) / 2 * _NODES[:, None]])
    if extreme == MINIMA and family.mirrors_minima:
        x = family.mirror(family.quantile_of_log(special.log_ndtr(-z), *params))
    else:
        x = family.quantile_of_log(special.log_ndtr(z), *params)

    p = special.ndtr(z[2:])
    mass = (
        x[2:]
        * _WEIGHTS[:, None]
        * (high - low)
        / 2
        * np.exp(-(z[2:] ** 2) / 2)
        / np.sqrt(2 * np.pi)
    )
    inside = [(mass * weight).sum(axis=0) for weight in (1, 2 * p - 1, 6 * p * (p - 1) + 1)]
    tails = [
        [share, share * (share - 1), share * (share - 1) * (2 * share - 1)]
        for share in (below, above)
    ]
    return (
        np.array(inside) + x[0] * np.array(tails[0]) + x[1] * np.array(tails[1]) * [[1], [-1], [1]]
    )
