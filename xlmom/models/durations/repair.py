"""Multiscaling lets a depth fall with the duration. It then stays at the greatest before it.

Short of the fitted range it stays at the least after it, so that extrapolation moves no fitted
level. Probabilities are moved in step with the levels, and so remain their inverse.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.durations.curve import NAMES, Curve, greatest_between
from xlmom.models.durations.kernels import RANGE
from xlmom.models.durations.layout import DEPTHS, HOURS
from xlmom.models.layout import AT_SITE

Kernel = Callable[[Cells], Array]

_LEVELS = (curves.return_level, curves.quantile)
# Whether more rain raises each answer, or lowers it.
_SIGNS: dict[Kernel, int] = dict.fromkeys([*_LEVELS, curves.exceedance_probability], 1)
_SIGNS |= dict.fromkeys([curves.cdf, curves.return_period], -1)
_ROUNDING = 1e-12


def hold_depths(
    result: xr.Variable, kernel: Kernel, inputs: Variables, fit: xr.Dataset
) -> tuple[xr.Variable, xr.Variable | None]:
    """Keep a kernel's result from falling with the duration, and flag where it was moved."""
    if NAMES[-1] not in fit.variables or kernel not in _SIGNS:
        return result, None
    curve = {name: fit.variables[name] for name in (*NAMES, RANGE[0], HOURS, DEPTHS)}
    outputs = {"result": np.float64, "status": STATUS_TYPE}
    held = cellwise(_hold_depths, {"result": result} | inputs | curve, outputs, function=kernel)
    return held["result"], held["status"]


def _hold_depths(fit: Cells, function: Kernel) -> Cells:
    result, moved = fit["result"].copy(), np.zeros(len(fit["result"]), bool)
    level = result if function in _LEVELS else fit["argument"]
    if (where := np.flatnonzero(_may_fall(fit, level))).size:
        cells = {name: column[where] for name, column in fit.items()}
        hours, first, curve = cells[HOURS], cells[RANGE[0]], Curve.of(cells)
        sign, given = _SIGNS[function] * np.where(hours < first, -1, 1), result[where]
        cells["scaling"] = np.full(len(where), AT_SITE)

        def answer(other: Array) -> Array:
            """For the depth of another duration, in the units of this one."""
            location, dispersion = curve.at(other)
            location *= other / np.where(cells[DEPTHS] == 1, 1, hours)
            parameters = {"param_location": location, "param_scale": location * dispersion}
            return sign * function(cells | parameters)

        best = greatest_between(answer, first, hours)
        moved[where] = best > np.where(
            np.isinf(given), sign * given, sign * given + _ROUNDING * abs(given)
        )
        result[moved] = (sign * best)[moved[where]]
    return {"result": result, "status": flag(moved, Status.MOVED_TO_OTHER_DURATION)}


def _may_fall(fit: Cells, level: Array) -> Array:
    """The depth's slope is bilinear in d / (d + θ) and the dispersion, so its corners bound it."""
    curve, ends = Curve.of(fit), np.array([fit[RANGE[0]], fit[HOURS]])
    location, dispersions = curve.at(ends)
    location = location[1] * np.where(fit[DEPTHS] == 1, fit[HOURS], 1)
    variate, shares = (
        (level / location - 1) / dispersions[1],
        (ends / (ends + curve.offset))[:, None],
    )
    slopes = (1 - curve.exponent * shares) * (1 + variate * dispersions)
    slopes -= variate * dispersions * curve.exponent2 * shares
    return (slopes < 0).any(axis=(0, 1)) & np.isfinite(level)
