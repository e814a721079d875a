"""Help in choosing a threshold (Coles 2001, 4.3)."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.metadata import attrs_for, with_attrs
from xlmom.core.units import numbers_in

_DESCRIPTIONS = {
    "mean_excess": ("mean excess over the threshold", None),
    "mean_excess_error": ("standard error of the mean excess", None),
    "pareto_shape": ("shape of the generalised Pareto", "1"),
    "pareto_shape_error": ("standard error of the shape", "1"),
    "modified_scale": ("scale plus shape times threshold", None),
}


def diagnostics(
    fit_over: Callable[[float], xr.Dataset], thresholds: Sequence[float], units: object
) -> xr.Dataset:
    """Fit the peaks over each threshold, and tabulate what should stay steady above a good one."""
    thresholds = numbers_in(thresholds, units, "thresholds")
    if np.ndim(thresholds) != 1 or len(thresholds) == 0:
        raise InputError(f"thresholds must list the values to try, not {thresholds!r}.")
    rows = [_describe_excess(fit_over(threshold)) for threshold in thresholds]
    along = xr.DataArray(list(thresholds), dims="threshold", name="threshold")
    return xr.concat(rows, along, data_vars="all", coords="minimal", compat="override")


def _describe_excess(fit: xr.Dataset) -> xr.Dataset:
    """Give the mean excess, the shape and the modified scale of one fit, with their errors."""
    scale, k, n = (fit[name].variable for name in ("param_scale", "param_shape", "n"))
    # Hosking and Wallis (1987); both variances are infinite from k = −½.
    finite = k.where(k > -0.5)
    shape_variance = (1 + k) * (2 + k) ** 2 * (1 + k + 2 * k**2) / ((1 + 2 * finite) * (3 + 2 * k))
    mean = scale / (1 + k)
    statistics = {
        "mean_excess": mean,
        "mean_excess_error": mean / (n * (1 + 2 * finite)) ** 0.5,
        "pareto_shape": k,
        "pareto_shape_error": (shape_variance / n) ** 0.5,
        "modified_scale": scale + k * fit["param_location"].variable,
    }
    variables = {
        name: with_attrs(statistics[name], attrs_for(fit.attrs, *description))
        for name, description in _DESCRIPTIONS.items()
    }
    return fit[["n", "per_year", "status"]].assign(variables).drop_attrs(deep=False)
