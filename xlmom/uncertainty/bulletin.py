"""The limits of a fit by expected moments, as Bulletin 17C gives them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import floats
from xlmom.core.types import Array, Cells
from xlmom.models.estimators import bulletin
from xlmom.models.estimators.expected_moments import censor_low_outliers
from xlmom.models.estimators.moment_limits import confidence_limits
from xlmom.samples.perception import Intervals
from xlmom.uncertainty.interval import Limits, Task
from xlmom.uncertainty.settings import limit_names

_MOMENTS = ("param_location", "param_scale", "param_shape")


def limits_of_bulletin(task: Task, periods: xr.Variable, level: xr.Variable) -> Limits:
    """Give the limits of Cohn, Lane and Stedinger (2001), and the standard error as ``rmse``."""
    cells = {name: task.fit.variables[name] for name in _MOMENTS}
    sites = cells["param_scale"]
    cells["site"] = xr.Variable(sites.dims, np.arange(sites.size).reshape(sites.shape))
    cells |= {"period": periods, "level": level}
    kernel = partial(_limits, probabilities=task.probabilities)
    outputs = floats([*limit_names(task.probabilities), "rmse"])
    columns = bulletin.run_on_years(kernel, task.match.procedure.sample, cells, outputs)
    return Limits(columns, task.match.mismatched)


def _limits(years: Intervals[Array], cells: Cells, probabilities: Sequence[float]) -> Cells:
    """Work out the errors of each site once, though it has a cell for every period."""
    _, first, site = np.unique(cells["site"], return_index=True, return_inverse=True)
    once = {name: column[first] for name, column in cells.items()}
    floods, _ = censor_low_outliers(Intervals(*(a[first] for a in vars(years).values())), once)
    mean, sd, skew = (once[name] for name in _MOMENTS)
    limits, error = confidence_limits(
        np.array([mean, sd**2, skew]), floods.design, site, 1 / cells["period"], probabilities
    )
    columns = dict(zip(limit_names(probabilities), np.exp(limits), strict=True))
    return columns | {"rmse": cells["level"] * error}
