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


def uncensor_lmoments(
    row: Cells, below: Array, above: Array, family: Family, extreme: int
) -> Cells:
    """Give the whole distribution's ``l1 l2 t3``, from the shares censored below and above."""
    starts_at_zero = "location" not in family.parameters
    has_shape = len(family.parameters) == 3

    def standard(ratio: Array) -> Cells:
        """Give L-moments in which only the ratio that sets the family's shape is free."""
        ones = np.ones_like(ratio)
        moments = {"l1": ones, "l2": ratio} if starts_at_zero else {"l1": 0 * ones, "l2": ones}
        return moments | {"t3": ratio, "t4": ones, "t5": ones}

    def censor(ratio: Array, below: Array, above: Array) -> Array:
        return _censored_lmoments(family, extreme, standard(ratio), below, above)

    def misfit(ratio: Array, below: Array, above: Array, target: Array) -> Array:
        l1, l2, l3 = censor(ratio, below, above)
        return (l2 / l1 if starts_at_zero else l3 / l2) - target

    ratio = np.zeros(len(below))
    if starts_at_zero or has_shape:
        least = 1e-6 if starts_at_zero else family.least_skewness
        args = below, above, row["l2"] / row["l1"] if starts_at_zero else row["t3"]
        ratio = elementwise.find_root(
            misfit, (least, 0.85), args=args, tolerances={"xatol": 1e-10}
        ).x
    (l1, l2, _), whole = censor(ratio, below, above), standard(ratio)
    factor = row["l2"] / l2
    return {"l1": row["l1"] + factor * (whole["l1"] - l1), "l2": factor * whole["l2"], "t3": ratio}


def _censored_lmoments(
    family: Family, extreme: int, moments: Cells, below: Array, above: Array
) -> Array:
    """Give λ1 to λ3 of the censored distribution, by Gauss's rule over normal scores."""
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
