"""Censored moments, flow-duration curves and seasons of labelled flows."""

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, along, cellwise
from xlmom.core.arguments import Numbers, as_argument, require
from xlmom.core.choose import Data, refuse_empty
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, table_of
from xlmom.core.status import FAULTS, STATUS_TYPE, Status
from xlmom.core.types import Dims
from xlmom.core.units import in_units
from xlmom.flows import empirical, partial_moments
from xlmom.flows.record import NO_LIMITS, FlowLimits, choose_flows
from xlmom.models.fit import checked_fit
from xlmom.models.layout import inputs_of

DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "censored_mean": ("mean usable flow", None),
    "censored_std": ("standard deviation of usable flow", None),
    "fraction_censored": ("share of flows beyond the limits", "1"),
}


def censored_moments(
    data: Data,
    upper: Numbers | None,
    lower: Numbers | None,
    relative: bool,
    truncated: bool,
    dim: Dims,
    var: str | None,
) -> xr.Dataset:
    """Give the moments of the flow within limits, from a record or from a fit."""
    if isinstance(data, xr.Dataset) and "family" in data.variables:
        fit = refuse_empty(checked_fit(data, "censored_moments"))
        described, coords = fit.attrs, coords_without(fit["family"], [])

        def moments(limits: Variables, truncated: bool = False) -> Variables:
            return of_fit(fit, limits, truncated)
    else:
        series, dims = choose_flows(data, dim, var)
        described, coords = describe_sample(series), coords_without(series, dims)

        def moments(limits: Variables, truncated: bool = False) -> Variables:
            kernel, outputs = empirical.censored_moments, empirical.MOMENTS
            return along(kernel, series.variable, dims, outputs, limits, truncated=truncated)

    limits = FlowLimits.of(upper, lower, relative, data, described).of_flows()
    censored = moments(
        limits.absolute(lambda: moments(NO_LIMITS)["censored_mean"]), bool(truncated)
    )
    return table_of(censored, DESCRIPTIONS, described, limits.added_to(coords))


def of_fit(fit: xr.Dataset, limits: Variables, truncated: bool = False) -> Variables:
    """Give the censored moments of a fitted distribution."""
    censored = cellwise(
        partial_moments.of_fit, inputs_of(fit) | limits, empirical.MOMENTS, truncated=truncated
    )
    fit_status = fit["status"].variable.fillna(int(Status.NO_DATA)).astype(STATUS_TYPE)
    return censored | {
        "status": censored["status"].where(fit_status & int(FAULTS) == 0, 0) | fit_status
    }


def flow_duration(
    data: Data, exceedance: Numbers | None, dim: Dims, var: str | None
) -> xr.DataArray:
    """Give the flow that is exceeded for each share of the time."""
    series, dims = choose_flows(data, dim, var)
    exceedance = in_units(exceedance, "1", "exceedance")
    given = np.arange(1, 100) / 100 if exceedance is None else np.asarray(exceedance)
    shares = as_argument(given, "exceedance", attrs_for({}, "share of time exceeded"))
    require(shares, lambda v: (v >= 0) & (v <= 1), "exceedance is a share, such as 0.95 for Q95")
    outputs = {"flow": Along("exceedance", shares.size), "status": STATUS_TYPE}
    curve = along(empirical.flow_duration, series.variable, dims, outputs, exceedance=given.ravel())
    if shares.ndim == 0:
        curve["flow"] = curve["flow"].isel(exceedance=0)
    coords = coords_without(series, dims).assign(exceedance=shares["exceedance"].variable)
    return table_of(curve, {"flow": ("flow", None)}, describe_sample(series), coords)["flow"]
