"""One row for each region of a regional fit."""

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.extremes import MAXIMA
from xlmom.core.groups import GROUP, Groups
from xlmom.core.metadata import attrs_for, coords_without, with_attrs
from xlmom.core.status import STATUS_TYPE, Status
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.layout import OUTPUTS, PARAMETERS, as_ordinary
from xlmom.models.pooling.growth import fit_growth_curve
from xlmom.models.pooling.partial import NETWORK
from xlmom.models.pooling.regional import OF_REGION
from xlmom.models.saved import parts_of
from xlmom.models.trends import inference
from xlmom.models.trends.regression import outputs_of
from xlmom.regions.labels import ALL_SITES, number_labels
from xlmom.samples.covariates import FITTED

_SHARED = (
    "family",
    *PARAMETERS,
    *OF_REGION,
    "extreme",
    "scaling",
    "per_year",
    "power",
    "nonnegative",
)
_CODES = {"family": np.int8, "extreme": np.int8, "scaling": np.int8}
_INTEGERS = _CODES | {"n_sites": np.int32, "n_pooled": np.int64, "status": STATUS_TYPE}

_REGIONAL_BITS = (
    Status.INFEASIBLE
    | Status.PARETO_FOR_WAKEBY
    | Status.LOGISTIC_FOR_KAPPA
    | Status.LITTLE_POOLING
    | Status.HETEROGENEOUS
    | Status.INDEX_NOT_POSITIVE
    | Status.IMPOSSIBLE_VALUE
)


def regions(data: Data) -> xr.Dataset:
    """Tabulate each region of a fit, with its ratios, its tests and its curve."""
    fit = checked_fit(data, "regions", varying=True)
    models = [part.model for part in parts_of(fit)]
    trends = [model.trend for model in models if model.trend]
    # A trend leaves the growth curve as it is.
    fit = as_ordinary(fit) if trends else checked_fit(fit, "regions")
    shared = [*_SHARED, *(name for trend in trends for name in outputs_of(trend))]
    if Fit(fit).is_adaptive:  # each site has its own trend
        fit, shared, trends = _as_one_region(fit), list(_SHARED), []
    pooled = [model.regional for model in models if model.regional]
    if any(model.neighbourhood for model in pooled):
        raise InputError(
            "regions() needs labelled regions, and in this fit each site has a region of its own. "
            "Read H1, Z and the rest from the fit itself."
        )
    if not pooled or "region" not in fit.coords:
        raise InputError("regions() needs a fit of labelled regions. Call .lmom.regional_fit().")
    labels = fit["region"].variable.compute()
    names, groups = number_labels(labels)
    used = fit["n_sites"].variable > 0

    columns = {name: fit[name].variable for name in shared if name in fit.variables}
    columns["status"] = fit["status"].variable.fillna(0).astype(STATUS_TYPE) & int(_REGIONAL_BITS)
    rows = {name: _common_value(column.where(used), groups) for name, column in columns.items()}
    rows["status"] = rows["status"].fillna(int(Status.NO_DATA))
    rows |= {name: rows[name].fillna(0).astype(dtype) for name, dtype in _INTEGERS.items()}
    rows["n_discordant"] = groups.sum({"n": fit["discordant"].variable == 1})["n"].astype(np.int32)
    # A site's bounds reach out to its own trend. The region's are those of the pooled trend.
    for name in {name for trend in trends for name in trend.names}:
        freedom, error = rows[inference.FREEDOM], rows[f"{name}_error"]
        reach = inference.student((1 + inference.LEVEL) / 2, freedom)  # type: ignore[arg-type]
        rows |= inference.with_bounds(name, rows[name], error, reach)  # type: ignore[arg-type]

    if "threshold" in fit.variables:  # the curve is of the excess, at the sites' mean rate
        rates = groups.sum({"rate": columns["per_year"].where(used, 0), "sites": used})
        rows["per_year"] = rates["rate"] / rates["sites"].where(rates["sites"] > 0)
        rows["threshold"], columns["threshold"] = 0 * rows["per_year"], fit["threshold"].variable

    if "zero_fraction" in fit.variables:  # the curve is at the sites' mean share of zeros
        columns["zero_fraction"] = share = fit["zero_fraction"].variable
        sums = groups.sum({"share": share.where(used, 0), "sites": used})
        rows["zero_fraction"] = sums["share"] / sums["sites"].where(sums["sites"] > 0)

    attrs = {name: dict(fit[name].attrs) for name in columns}
    attrs["n_discordant"] = attrs_for({}, "discordant sites")
    table = xr.Dataset({name: with_attrs(row, attrs[name]) for name, row in rows.items()})
    table = table.isel({GROUP: slice(-1)}).rename({GROUP: "region"}).transpose("region", ...)
    fitted = [dim for dim in fit.dims if str(dim).startswith(FITTED)]
    table = table.assign_coords(coords_without(fit, [*labels.dims, "region", *fitted]))
    return table.assign_coords(region=names).assign_attrs(fit.attrs)


def _as_one_region(fit: xr.Dataset) -> xr.Dataset:
    """Give each site of an adaptive fit the ratios and the growth curve of the whole network."""
    part, like = parts_of(fit)[0], fit.variables["family"]
    ratios = {
        name: fit.variables.get(of_network, fit.variables[name])
        for name, of_network in NETWORK.items()
    }
    region = ratios | {name: fit.variables[name] for name in ("n_sites", "t4", "t5")}
    curve = cellwise(
        fit_growth_curve,
        region,
        OUTPUTS,
        dist=part.model.family.name,
        extreme=MAXIMA if Fit(fit).is_of_peaks else part.extreme,
        median=False,
        by_index=part.regional.by_index,
        of_peaks=Fit(fit).is_of_peaks,
    )
    curve["status"] = curve["status"] | fit["status"].variable.fillna(0).astype(STATUS_TYPE)
    columns = {name: with_attrs(v, fit[name].attrs) for name, v in (ratios | curve).items()}
    sizes = {dim: size for dim, size in like.sizes.items() if dim in (part.regional.sites or [])}
    labels = xr.Variable(list(sizes), np.full(list(sizes.values()), ALL_SITES))
    return fit.assign(columns).assign_coords(region=labels)


def _common_value(column: xr.Variable, groups: Groups) -> xr.Variable:
    """Give the value that a group's sites share, or NaN where joined fits differ."""
    greatest = groups.greatest(column)
    return greatest.where(greatest == -groups.greatest(-column))
