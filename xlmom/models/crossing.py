"""Return levels that do not cross between durations."""

from functools import reduce
from itertools import pairwise
from operator import or_

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.extremes import MAXIMA, MINIMA
from xlmom.core.metadata import described_as
from xlmom.core.status import STATUS_TYPE, Status
from xlmom.core.units import kind_of
from xlmom.samples.spans import DURATION, hours_in


def statistic_of(levels: xr.DataArray) -> str | None:
    """Whether levels along durations are of sums or of means, if they tell."""
    if DURATION not in levels.dims or DURATION not in levels.coords:
        return None
    if (stated := levels[DURATION].attrs.get("statistic")) in ("sum", "mean"):
        return str(stated)
    kinds = {"depth": "sum", "length": "sum", "intensity": "mean"}
    return kinds.get(str(kind_of(levels.attrs.get("units"))))


def consistent_bounds(found: xr.Dataset, extreme: xr.Variable) -> xr.Dataset:
    """`without_crossing` for ``estimate`` and any bounds."""
    names = [name for name in ("estimate", "lower", "upper") if name in found]
    mended = {name: without_crossing(found[name], extreme) for name in names}
    status = reduce(or_, (own["status"].variable for own in mended.values()))
    found = found.assign({name: own.variable for name, own in mended.items()})
    return found.assign_coords(status=described_as(status, found["status"].attrs))


def with_rising_depths(found: xr.Dataset, depths: bool) -> xr.Dataset:
    """As `consistent_bounds`, for the maxima of rain. Intensities count by their depths."""
    hours = 1 if depths else hours_in(found[DURATION])
    own = found[["estimate", "lower", "upper"]] * hours
    own = own.assign_coords({DURATION: found[DURATION].variable.copy()})
    own[DURATION].attrs["statistic"] = "sum"
    own = consistent_bounds(own, xr.Variable((), MAXIMA))
    mended = {k: described_as(v.variable / hours, found[k].attrs) for k, v in own.items()}
    return found.assign(mended).assign_coords(status=own["status"].variable)


def without_crossing(levels: xr.DataArray, extreme: xr.Variable) -> xr.DataArray:
    """Move each level that contradicts another duration's to that one, on the safe side."""
    statistic = statistic_of(levels)
    if statistic is None:
        raise InputError(
            "consistent=True needs a fit of block_maxima(duration=[...]): a dimension 'duration' "
            "with the attribute statistic='sum' or 'mean', or values with units such as 'mm'."
        )
    order = np.argsort(levels["duration"].to_numpy())
    given = levels.variable
    # Sums grow with the duration. Means fall for maxima, and grow for minima.
    raised = _running(given, np.fmax, order if statistic == "sum" else order[::-1])
    lowered = _running(given, np.fmin, order[::-1])
    mended = raised.where(extreme != MINIMA, lowered).where(given.notnull())
    moved = (mended != given) & given.notnull()
    status = moved * STATUS_TYPE(Status.MOVED_TO_OTHER_DURATION) | levels["status"].variable
    result = levels.copy(data=mended.transpose(*levels.dims).data)
    return result.assign_coords(status=described_as(status, levels["status"].attrs))


def _running(levels: xr.Variable, join: np.ufunc, order: np.ndarray) -> xr.Variable:
    parts = [levels.isel(duration=[i]) for i in range(len(order))]
    for before, after in pairwise(order):
        parts[after] = join(parts[before], parts[after])
    return xr.Variable.concat(parts, "duration")
