"""Bounds that are too wide to use, and those that the data cannot set at all."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise, floats
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.layout import inputs_of

# A bound is wide if it lies beyond the level of the first period by this many times the step from
# there to the second. For a Gumbel distribution, that is a level of some 10¹¹ years.
_PERIODS, _STEPS = (2.0, 20.0), 10


def width_status(
    fit: xr.Dataset, lowest: xr.Variable, highest: xr.Variable, heavy_tail: xr.Variable
) -> xr.Variable:
    """``WIDE_BOUNDS`` for the bound on the extreme side, and ``UNBOUNDED`` with a ``heavy_tail``.

    That marks the sites whose likelihood cannot rule out an implausible tail. The limit is one for
    all periods, so a bound that has passed it stays beyond it.
    """
    inputs = cellwise(_limit, inputs_of(fit), floats(["limit"]))
    inputs |= {"lowest": lowest, "highest": highest, "heavy_tail": heavy_tail}
    inputs["extreme"] = fit.variables["extreme"]
    return cellwise(_status, inputs, {"status": STATUS_TYPE})["status"]


def open_unbounded_end(
    ends: list[xr.Variable], probabilities: Sequence[float], fit: xr.Dataset, status: xr.Variable
) -> list[xr.Variable]:
    """Make the outermost end on the extreme side infinite where the status is ``UNBOUNDED``."""
    unbounded, ends = status & int(Status.UNBOUNDED) > 0, list(ends)
    if unbounded.chunks is None and not unbounded.any():
        return ends
    for side, outermost in (-1, np.argmin(probabilities)), (1, np.argmax(probabilities)):
        is_open = unbounded & (fit.variables["extreme"] == side)
        ends[outermost] = ends[outermost].where(~is_open, side * np.inf)
    return ends


def _limit(fit: Cells) -> Array:
    size = len(fit["family"])
    common, rare = (curves.return_level({**fit, "argument": np.full(size, t)}) for t in _PERIODS)
    common = np.where(np.isnan(common), fit.get("threshold", np.nan), common)  # peaks may be rare
    return np.where(rare == common, np.nan, common + _STEPS * (rare - common))


def _status(site: Cells) -> Array:
    wide = np.where(
        site["extreme"] > 0, site["highest"] > site["limit"], site["lowest"] < site["limit"]
    )
    return flag(wide, Status.WIDE_BOUNDS) | flag(wide & (site["heavy_tail"] > 0), Status.UNBOUNDED)
