"""The mean usable flow, and the spread of its annual means, by each model."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, Variables, along, by_signature, cellwise, fields_of, floats
from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, match_labels, one_of
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import Attrs, attrs_for, table_of
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.flows import (
    correlogram_kernels,
    correlograms,
    empirical,
    moments,
    parameters,
    partial_moments,
    seasonality,
)
from xlmom.flows.record import NO_LIMITS, FlowLimits, Record
from xlmom.language import say
from xlmom.models.estimators.classical import lognormal_of
from xlmom.models.estimators.estimator import Estimator
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.layout import inputs_of
from xlmom.models.model import Model
from xlmom.models.transforms import ZerosTerm
from xlmom.samples.sample import Sample

DESCRIPTIONS = {
    "mean_flow": ("mean flow", None),
    "q95": ("flow exceeded 95 % of the time", None),
    **moments.DESCRIPTIONS,
    "variance_factor": ("variance of annual mean usable flow over that of one step", "1"),
    "annual_std": ("standard deviation of annual mean usable flow", None),
}
_LEAST_SPREAD = 0.8


class FlowRequest(NamedTuple):
    upper: Numbers | None
    lower: Numbers | None
    relative: bool
    model: str | None
    factor_ratio: float | str | xr.DataArray | None
    persistence: str | xr.DataArray | None
    dim: str | None
    var: str | None
    environmental_flow: Numbers | None = None


class Usable(NamedTuple):
    #: Those of `DESCRIPTIONS`, ``status``, and the limits ``lower`` and ``upper`` as flows.
    variables: Variables
    described: Attrs
    coords: xr.Coordinates
    #: None for parameters.
    record: Record | None


def usable_flow(data: Data, request: FlowRequest) -> xr.Dataset:
    """Give the mean usable flow, and the spread of its annual means."""
    flows = usable(data, request, "upper")
    return table_of(flows.variables, DESCRIPTIONS, flows.described, flows.coords)


def usable(data: Data, request: FlowRequest, name: str) -> Usable:
    """Compute the usable flow by the requested model. ``name`` is that of the upper limit."""
    model, record, ratio = request.model, None, request.factor_ratio
    if isinstance(data, xr.Dataset) and "specific_mean" in data.variables:
        one_of(model or "lognormal", "model for flow parameters", ["lognormal"])
        river, described, coords = parameters.as_flows(data)
        ratio = parameters.own_ratio(data) if ratio is None else ratio
    else:
        one_of(model := model or "empirical", "model", _MODELS)
        if ratio is not None and model not in ("lognormal", "ln3"):
            raise InputError(
                f"{option('factor_ratio')} applies only with {option('model', 'lognormal')} or "
                "'ln3'.",
                "factor_ratio",
            )
        if request.persistence is not None and model in ("observed", "seasonal"):
            raise InputError(
                f"{option('model', model)} has no use for {option('persistence')}. Omit one.",
                "persistence",
            )
        record = Record.of(data, request.dim, request.var)
        river, described, coords = parameters.summary(record), record.described, record.coords
        if model == "ln3":
            river |= _with_a_bound(record, river["status"])
    natural = {name: river[name] for name in ("mean_flow", "q95")}
    if request.environmental_flow is not None:
        if record is None or model not in ("empirical", "observed"):
            raise InputError(
                f"What {option('environmental_flow')} leaves is not lognormal. Give daily flows, "
                f"with {option('model', 'empirical')} or {option('model', 'observed')}.",
                "environmental_flow",
            )
        record, left = _less(record, request.environmental_flow, data)
        natural["left_in_river"], coords = left.variable, with_coords_of(coords, left)
    given = FlowLimits.of(request.upper, request.lower, request.relative, data, described, name)
    limits = given.of_flows().absolute(lambda: natural["mean_flow"])

    if isinstance(ratio, str):
        one_of(ratio, "factor_ratio", ["gaussian_core"])
        turbines = _through_core(_natural(data, record, request.persistence), river, limits)
    elif ratio is not None:
        if record is not None or request.persistence is not None:
            river["variance_factor"] = _factor_of(_natural(data, record, request.persistence))
        multiple = limits["upper"] / river["mean_flow"].clip(min=1e-300)
        turbines = _daily_lognormal(river, limits)
        turbines["variance_factor"] = river["variance_factor"] * parameters.ratio_at(
            ratio, multiple, data
        )
    else:
        assert record is not None
        turbines = _MODELS[str(model)](record, river, limits)
        if request.persistence is not None:
            modelled = _factor_of(_natural(data, record, request.persistence))
            turbines["variance_factor"] = (
                turbines["variance_factor"] * modelled / _factor(record, NO_LIMITS)
            )
    spread = by_signature(
        _spread, turbines | {"natural_status": river["status"]}, fields_of(_Spread)
    )
    variables = river | turbines | spread | limits | natural
    return Usable(variables, described, given.added_to(coords), record)


def _less(record: Record, flow: Numbers, data: Data) -> tuple[Record, xr.DataArray]:
    """What the river has beyond this flow. Negative values stay, to be found as faults."""
    about = attrs_for(record.described, "environmental flow", None)
    left = match_labels(as_argument(flow, "environmental_flow", about), data)
    require(left, lambda v: (v >= 0) & (v < np.inf), "The environmental flow must be 0 or more")
    if record.time in left.dims:
        raise InputError("The environmental flow must be one number for each site.")
    given = record.series.variable
    rest = (given - left.variable).clip(min=0).where(given >= 0, given)
    series = xr.DataArray(rest, record.series.coords, attrs=record.series.attrs)
    return record._replace(series=series), left


class _Spread(NamedTuple):
    variance_factor: Array
    annual_std: Array
    status: Array


def _spread(
    censored_std: Array,
    status: Array,
    natural_status: Array,
    variance_factor: Array | float = np.nan,
    annual_std: Array | float = np.nan,
) -> _Spread:
    """Complete the variance factor and the annual spread, each from the other."""
    std, natural = censored_std, natural_status.astype(STATUS_TYPE)
    spread = np.where(np.isnan(annual_std), std * np.sqrt(variance_factor), annual_std)
    spread = np.where(std == 0, 0, spread)
    status = np.where(np.isnan(std) & (natural != 0), 0, status).astype(STATUS_TYPE) | natural
    failed = np.isnan(spread) & (status == 0)
    status |= flag(failed & np.isnan(std), Status.INFEASIBLE)
    status |= flag(failed & ~np.isnan(std), Status.TOO_SHORT)
    return _Spread((spread / std) ** 2, spread, status)


def _factor(record: Record, limits: Variables) -> xr.Variable:
    return _factor_of(parameters.year_of_lags(record, limits))


def _factor_of(year_of_lags: xr.Variable) -> xr.Variable:
    return correlograms.factor_of(year_of_lags, year_of_lags.sizes["lag"])


def _natural(data: Data, record: Record | None, given: str | xr.DataArray | None) -> xr.Variable:
    """A year of the natural flow's correlogram: the observed one, a model of it, or one given."""
    observed = None if record is None else parameters.year_of_lags(record, NO_LIMITS)
    if given is not None and not isinstance(given, str):
        steps = 365 if record is None else record.per_year
        r = correlograms.natural(given, "usable_flow", steps - 1).isel(lag=slice(steps))
        return _warn_of_low_spread(xr.Variable(r.dims, match_labels(r, data).data), observed)
    if observed is None:
        raise InputError(
            "The Gaussian core and the models of persistence need a correlogram, which parameters "
            f"lack. Give one as {option('persistence')}.",
            "persistence",
        )
    return (
        observed
        if given is None
        else _warn_of_low_spread(correlograms.of_model(observed, given), observed)
    )


def _warn_of_low_spread(modelled: xr.Variable, observed: xr.Variable | None) -> xr.Variable:
    if observed is not None and observed.chunks is None and modelled.chunks is None:
        ratio = _factor_of(modelled) / _factor_of(observed)
        if low := int((ratio < _LEAST_SPREAD**2).sum()):
            warn(
                say(
                    "At {low:,} of {size:,} sites, this persistence gives an annual spread over "
                    "{share:.0%} below that of the observed correlogram, and so too much firm "
                    "energy. Omit {persistence}.",
                    low=low,
                    size=ratio.size,
                    share=1 - _LEAST_SPREAD,
                    persistence=option("persistence"),
                )
            )
    return modelled


def _with_a_bound(record: Record, status: xr.Variable) -> Variables:
    """The lognormal of the flows above Stedinger's (1980) bound, as Bicca (2003) fits it."""
    flows = record.series.reset_coords(drop=True)
    fit = (
        Model(FamilyChoice("ln3"), Estimator("stedinger"))
        .add(ZerosTerm())
        .fit(Sample.of(flows, [record.time]))
    )
    lognormal = cellwise(
        partial_moments.as_lognormal, inputs_of(fit), fields_of(partial_moments.Lognormal)
    )
    faults = (fit["status"].variable & int(FAULTS)) * (status == 0)
    return lognormal | {"status": status | faults}


def _empirical(record: Record, natural: Variables, limits: Variables) -> Variables:
    return correlograms.observed_moments(record, limits) | {
        "variance_factor": _factor(record, limits)
    }


def _from_annual_means(record: Record, natural: Variables, limits: Variables) -> Variables:
    options = {"year": record.years, "per_year": record.per_year}
    spread = record.reduce_time(empirical.annual_spread, floats(["annual_std"]), limits, **options)
    return correlograms.observed_moments(record, limits) | spread


def _daily_lognormal(natural: Variables, limits: Variables) -> Variables:
    return by_signature(partial_moments.of_lognormal, natural | limits, empirical.MOMENTS)


def _lognormal(record: Record, natural: Variables, limits: Variables) -> Variables:
    factor = _factor(record, limits)
    # Where every observed flow is capped, there is no correlogram to take.
    factor = factor.fillna(_factor(record, NO_LIMITS))
    return _daily_lognormal(natural, limits) | {"variance_factor": factor}


def _through_core(r: xr.Variable, natural: Variables, limits: Variables) -> Variables:
    cells = {name: natural[name] for name in partial_moments.Lognormal._fields if name in natural}
    factor = _factor_of(correlograms.through_core(r, cells | limits))
    return _daily_lognormal(natural, limits) | {"variance_factor": factor}


def _seasonal(record: Record, natural: Variables, limits: Variables) -> Variables:
    """A lognormal by moments for each day, and Σ Σ r(|i − j|) σ_i σ_j / n² (Bicca 2003, 4.8)."""
    days, n = seasonality.by_day(record), record.per_year
    daily = by_signature(_of_day, days | limits, empirical.MOMENTS)
    mean, std = daily["censored_mean"], daily["censored_std"]
    products = along(
        correlogram_kernels.lagged_products, std, ["day"], {"products": Along("lag", n)}
    )
    r = parameters.year_of_lags(record, limits, season=seasonality.day_of_year(record))
    twice = xr.Variable("lag", np.r_[1, np.full(n - 1, 2)])
    # A flow that is always capped has no correlogram, and needs none.
    terms = (products["products"] * r * twice).where(
        correlograms.observed_moments(record, limits)["censored_std"] != 0, 0
    )
    variance = terms.sum("lag", skipna=False) / n**2
    overall = mean.mean("day", skipna=False)
    return {
        "censored_mean": overall,
        "censored_std": (std**2 + (mean - overall) ** 2).mean("day", skipna=False) ** 0.5,
        "fraction_censored": daily["fraction_censored"].mean("day", skipna=False),
        "annual_std": variance.clip(min=0) ** 0.5,
        "status": daily["status"].max("day") | days["status"],
    }


def _of_day(daily_mean: Array, daily_std: Array, lower: Array, upper: Array) -> empirical.Moments:
    dry = daily_mean == 0
    mu, sigma = lognormal_of(np.where(dry, 1, daily_mean), daily_std)
    return partial_moments.of_lognormal(mu, np.maximum(sigma, 1e-9), lower, upper, dry * 1.0)


_MODELS = {
    "empirical": _empirical,
    "observed": _from_annual_means,
    "lognormal": _lognormal,
    "ln3": _lognormal,
    "seasonal": _seasonal,
}
