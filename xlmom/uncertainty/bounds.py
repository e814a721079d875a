"""Bounds on return levels."""

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, require_share
from xlmom.core.metadata import with_attrs
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells, Dims
from xlmom.models.fit import checked_fit
from xlmom.samples.caveats import raise_to_zero
from xlmom.uncertainty.confidence import confidence
from xlmom.uncertainty.settings import Simulation
from xlmom.uncertainty.wide import open_unbounded_end


def bounds(
    data: Data,
    fit: xr.Dataset,
    return_period: Numbers,
    level: float,
    simulation: Simulation,
    dim: Dims = None,
    var: str | None = None,
) -> xr.Dataset:
    fit, level = checked_fit(fit, "bounds"), require_share(level, "level")
    found = confidence(data, fit, return_period, tails_of(level), simulation, dim, var)
    status = found.estimate["status"].variable
    lower, upper = open_unbounded_end(found.ends, tails_of(level), fit, status)
    return as_bounds(raise_to_zero(found.estimate), lower, upper, found.rmse, level)


def tails_of(level: float) -> tuple[float, float]:
    return (1 - level) / 2, (1 + level) / 2


def as_bounds(
    estimate: xr.DataArray, lower: xr.Variable, upper: xr.Variable, rmse: xr.Variable, level: float
) -> xr.Dataset:
    name, value = estimate.attrs["long_name"], estimate.variable
    columns = {
        "lower": (lower, f"lower {100 * level:g} % bound on {name}"),
        "upper": (upper, f"upper {100 * level:g} % bound on {name}"),
        "rmse": (rmse, f"root mean square error of {name}"),
    }
    variables = {
        key: with_attrs(column.transpose(*estimate.dims), estimate.attrs | {"long_name": text})
        for key, (column, text) in columns.items()
    }
    inputs = {"estimate": value, "lower": variables["lower"], "upper": variables["upper"]}
    inputs["status"] = estimate["status"].variable
    status = cellwise(_status, inputs, {"status": STATUS_TYPE})["status"]
    coords = estimate.coords.assign(status=with_attrs(status, estimate["status"].attrs))
    return xr.Dataset({"estimate": value, **variables}, coords, {"level": level}).unify_chunks()


def _status(site: Cells) -> Array:
    """Add what the bounds themselves show, so that none is NaN or infinite without a reason."""
    estimate, lower, upper = site["estimate"], site["lower"], site["upper"]
    status = site["status"].astype(STATUS_TYPE)
    lost = ~np.isnan(estimate) & (np.isnan(lower) | np.isnan(upper))
    status |= flag(lost & (status & int(Status.OTHER_DATA) == 0), Status.SIMULATIONS_FAILED)
    status |= flag(np.isinf(lower) | np.isinf(upper), Status.UNBOUNDED)
    return status | flag((estimate < lower) | (estimate > upper), Status.ESTIMATE_OUTSIDE_BOUNDS)
