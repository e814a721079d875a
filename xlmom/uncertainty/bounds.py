"""Bounds on return levels, and the predictive level, as the Dataset that users get."""

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.metadata import with_attrs
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells, Dims
from xlmom.models.fit import checked_fit
from xlmom.samples.caveats import raise_to_zero
from xlmom.uncertainty.belonging import Observations
from xlmom.uncertainty.interval import Interval, interval
from xlmom.uncertainty.levels import Level, open_unbounded_limit
from xlmom.uncertainty.mixed import CombinedLevel
from xlmom.uncertainty.predictive import predictive_level
from xlmom.uncertainty.settings import Simulation, tails_of


def bounds(
    data: Data,
    fit: xr.Dataset,
    return_period: Numbers,
    level: float,
    simulation: Simulation,
    dim: Dims = None,
    var: str | None = None,
    *,
    combine: str | None = None,
    predictive: bool = False,
) -> xr.Dataset:
    """Give return levels with their bounds; with ``combine``, of several kinds of event at once."""
    fit, sample, tails = checked_fit(fit, "bounds"), Observations(data, dim, var), tails_of(level)
    question = Level(return_period) if combine is None else CombinedLevel(return_period, combine)
    answer = interval(fit, sample, question, tails, simulation)
    status = answer.estimate["status"].variable
    limits = open_unbounded_limit(answer.limits, tails, fit, status)
    table = as_bounds(
        answer._replace(estimate=raise_to_zero(answer.estimate), limits=limits), level
    )
    if not predictive:
        return table
    estimate = table["estimate"]
    levels = predictive_level(fit, sample, question, simulation).transpose(*estimate.dims)
    attrs = estimate.attrs | {"long_name": f"predictive {estimate.attrs['long_name']}"}
    return table.assign(predictive=with_attrs(levels.where(estimate.variable.notnull()), attrs))


def as_bounds(answer: Interval, level: float) -> xr.Dataset:
    """Label an interval of two limits as ``estimate``, ``lower``, ``upper`` and ``rmse``."""
    estimate, (lower, upper) = answer.estimate, answer.limits
    name, value = estimate.attrs["long_name"], estimate.variable
    columns = {
        "lower": (lower, f"lower {100 * level:g} % bound on {name}"),
        "upper": (upper, f"upper {100 * level:g} % bound on {name}"),
        "rmse": (answer.rmse, f"root mean square error of {name}"),
    }
    variables = {
        key: with_attrs(column.transpose(*estimate.dims), estimate.attrs | {"long_name": text})
        for key, (column, text) in columns.items()
    }
    inputs = {"estimate": value, "lower": variables["lower"], "upper": variables["upper"]}
    inputs["status"] = estimate["status"].variable
    status = cellwise(_explain_bounds, inputs, {"status": STATUS_TYPE})["status"]
    coords = estimate.coords.assign(status=with_attrs(status, estimate["status"].attrs))
    attrs = {"level": level, "method": answer.method}
    return xr.Dataset({"estimate": value, **variables}, coords, attrs).unify_chunks()


def _explain_bounds(site: Cells) -> Array:
    """Add to the status what the bounds show, so that none is NaN or infinite without a reason."""
    estimate, lower, upper = site["estimate"], site["lower"], site["upper"]
    status = site["status"].astype(STATUS_TYPE)
    lost = ~np.isnan(estimate) & (np.isnan(lower) | np.isnan(upper))
    status |= flag(lost & (status & int(Status.OTHER_DATA) == 0), Status.SIMULATIONS_FAILED)
    status |= flag(np.isinf(lower) | np.isinf(upper), Status.UNBOUNDED)
    return status | flag((estimate < lower) | (estimate > upper), Status.ESTIMATE_OUTSIDE_BOUNDS)
