"""How far the bounds of a pooled site give way to those of its own record.

Pooling assumes that the sites are alike. Where a site's own record contradicts that, the pooled
estimate may be biased by any amount, and only the site's own bounds are sure to hold.
"""

from typing import TypeVar

import numpy as np
import xarray as xr

from xlmom.core.types import Array

Values = TypeVar("Values", Array, xr.Variable)

#: A departure begins to count at this many standard errors, and counts in full at one more. The
#: benchmark ``unlike_sites`` shows what other values gain and cost.
NOTABLE = 1.5


def own_weight(score: Array) -> Array:
    """Give the weight of a site's own bounds, from 0 to 1, for a departure in standard errors."""
    return np.clip(np.nan_to_num(score) - NOTABLE, 0, 1)


def extend_bound(pooled: Values, unpooled: Values, weight: Values, side: float) -> Values:
    """Move a pooled bound outwards to the site's own, by a share of the way.

    ``side`` is 1 for an upper bound and −1 for a lower one. Without an own bound, it stays.
    """
    with np.errstate(invalid="ignore"):
        moved = (1 - weight) * pooled + weight * unpooled
        return xr.where(side * (moved - pooled) > 0, moved, pooled)
