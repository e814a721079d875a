"""Bounds on return levels."""

import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, share
from xlmom.core.metadata import described_as
from xlmom.core.status import Status, flag
from xlmom.core.types import Dims
from xlmom.models.layout import checked_fit
from xlmom.samples.caveats import raise_to_zero
from xlmom.uncertainty.confidence import confidence
from xlmom.uncertainty.settings import Simulation


def bounds(
    data: Data,
    fit: xr.Dataset,
    return_period: Numbers,
    level: float,
    simulation: Simulation,
    dim: Dims = None,
    var: str | None = None,
) -> xr.Dataset:
    fit, level = checked_fit(fit, "bounds"), share(level, "level")
    found = confidence(data, fit, return_period, tails_of(level), simulation, dim, var)
    lower, upper = found.ends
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
        key: described_as(column.transpose(*estimate.dims), estimate.attrs | {"long_name": text})
        for key, (column, text) in columns.items()
    }
    outside = (value < variables["lower"]) | (value > variables["upper"])
    status = flag(outside, Status.ESTIMATE_OUTSIDE_BOUNDS) | estimate["status"].variable
    coords = estimate.coords.assign(status=described_as(status, estimate["status"].attrs))
    return xr.Dataset({"estimate": value, **variables}, coords, {"level": level})
