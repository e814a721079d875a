"""The engineer's equation i = K T^a / (t + b)^c, by least squares on the logarithms of a table."""

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats
from xlmom.core.choose import Data, only_array
from xlmom.core.errors import InputError
from xlmom.core.metadata import coords_without, table_of
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models.durations.search import best_offset
from xlmom.samples.spans import DURATION, are_depths, hours_of

_PERIOD = "return_period"
_FIRST_MINUTES, _FIRST_STEP, _TOLERANCE = 10, 0.25, 1e-13
_OUTPUTS = floats(["K", "a", "b", "c", "worst_error", "rms_error"]) | {"status": STATUS_TYPE}


def idf_equation(data: Data, var: str | None) -> xr.Dataset:
    """Fit i = K T^a / (t + b)^c to each site's table of levels."""
    has_bounds = isinstance(data, xr.Dataset) and var is None and "estimate" in data
    if isinstance(data, xr.Dataset) and "family" in data:
        raise InputError("idf_equation() takes a table of levels. Call .lmom.return_level() first.")
    table = only_array(data, "estimate" if has_bounds else var)
    hours = hours_of(table, "idf_equation()", 3)
    periods = table[_PERIOD].to_numpy() if _PERIOD in table.coords else np.zeros(0)
    if _PERIOD not in table.dims or len(np.unique(periods)) < 2 or not np.all(periods > 0):
        raise InputError(
            "idf_equation() needs a dimension 'return_period' with two or more periods in years, "
            "as return_level([2, 10, 100]) gives."
        )
    units = table.attrs.get("units")
    depths = are_depths(table, units)
    minutes, years = np.meshgrid(60 * hours.to_numpy(), periods, indexing="ij")
    rates = table.variable / hours if depths else table.variable
    dims = [DURATION, _PERIOD]
    equation = along(_fit, rates, dims, _OUTPUTS, minutes=minutes.ravel(), years=years.ravel())
    if "status" in table.coords:
        table_status = table["status"].variable.set_dims(table.sizes)
        equation["status"] = (
            equation["status"] | along(_any, table_status, dims, {"bits": STATUS_TYPE})["bits"]
        )
    of_rate = f"{units} h-1" if depths else units
    descriptions = {
        "K": ("K of i = K T^a / (t + b)^c, for T in years and t in minutes", of_rate),
        "a": ("exponent of the return period", "1"),
        "b": ("offset of the duration", "min"),
        "c": ("exponent of the duration", "1"),
        "worst_error": ("greatest relative error of the equation in the table", "1"),
        "rms_error": ("root mean square relative error of the equation", "1"),
    }
    return table_of(equation, descriptions, {}, coords_without(table, [*dims, "status"]))


def _any(rows: Array) -> Array:
    return np.bitwise_or.reduce(np.nan_to_num(rows).astype(STATUS_TYPE), axis=1)


def _fit(rates: Array, minutes: Array, years: Array) -> Cells:
    used = (rates > 0) & (rates < np.inf)
    enough = (_distinct(used, minutes) > 2) & (_distinct(used, years) > 1) & (used.sum(axis=1) > 4)
    weight = used / used.sum(axis=1, keepdims=True)

    def centred(values: Array, cells: Array | slice = slice(None)) -> tuple[Array, Array]:
        mean = (weight[cells] * values).sum(axis=1)
        return mean, (values - mean[:, None]) * used[cells]

    (level, y), (period, u) = centred(np.log(np.where(used, rates, 1))), centred(np.log(years))

    def solved(cells: Array, b: Array) -> tuple[Array, Array, Array, Array]:
        """log K, a, c and the residuals."""
        (span, x), own_u, own_y = centred(np.log(minutes + b[:, None]), cells), u[cells], y[cells]
        pairs = (own_u, own_u), (own_u, x), (x, x), (own_u, own_y), (x, own_y)
        uu, ux, xx, uy, xy = (np.einsum("ct,ct->c", *pair) for pair in pairs)
        a, c = np.array([uy * xx - xy * ux, uy * ux - xy * uu]) / (uu * xx - ux**2)
        residuals = a[:, None] * own_u - c[:, None] * x - own_y
        return level[cells] - a * period[cells] + c * span, a, c, residuals

    start, *ends = (np.full(len(rates), v) for v in (_FIRST_MINUTES, min(minutes), max(minutes)))
    b = best_offset(
        lambda cells, b: (solved(cells, b)[-1] ** 2).sum(axis=1),
        np.minimum(start, ends[1]),
        ends[0],
        ends[1],
        _FIRST_STEP,
        _TOLERANCE,
    )
    log_k, a, c, residuals = solved(np.arange(len(rates)), b)
    errors = abs(np.expm1(residuals))
    results = [
        np.exp(log_k),
        a,
        b,
        c,
        errors.max(axis=1),
        np.sqrt((weight * errors**2).sum(axis=1)),
    ]
    status = flag(~enough, Status.TOO_SHORT) | flag(enough & np.isnan(b), Status.INFEASIBLE)
    status |= flag(((rates <= 0) | np.isinf(rates)).any(axis=1), Status.IMPOSSIBLE_LEVEL)
    return dict(zip(_OUTPUTS, [*np.where(enough, results, np.nan), status], strict=True))


def _distinct(used: Array, labels: Array) -> Array:
    return np.count_nonzero(used @ (labels[:, None] == np.unique(labels)), axis=1)
