"""Labelled correlograms, and what follows from them."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Along, Variables, across_sites, along, cellwise, fields_of, floats
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, match_labels, one_of, refuse_empty, require_share, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs, attrs_for, coords_without, table_of, with_attrs
from xlmom.core.sites import site_dims
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims
from xlmom.flows import correlogram_kernels, empirical, moments, partial_moments
from xlmom.flows.record import NO_LIMITS, FlowLimits, Record
from xlmom.models.fit import checked_fit
from xlmom.models.layout import inputs_of

_OF_SAMPLE = {
    "pairs": "pairs of values",
    "limit_lower": "lower significance limit",
    "limit_upper": "upper significance limit",
}
_OF_CLASSES = {
    "r1_class": "class of the correlation at lag 1, from 0 for the least",
    "r_squared": "share of the variance of the class's logarithms that the curve explains",
}
_MODELS = {
    "ar1": (correlogram_kernels.first_order, {"phi1": "coefficient at lag 1"}),
    "ar2": (
        correlogram_kernels.second_order,
        {"phi1": "coefficient at lag 1", "phi2": "coefficient at lag 2"},
    ),
    "power": (
        correlogram_kernels.power_law,
        {"coefficient": "c of c k^d", "exponent": "d of c k^d"},
    ),
}
_OWN = [
    *_OF_SAMPLE,
    *_OF_CLASSES,
    *(name for _, names in _MODELS.values() for name in names),
]
_SIMULATED_STEPS = 200_000

_BICCA_CLASSES = (0.55, 0.65, 0.75, 0.85, 0.95)


def correlogram(
    record: Record, max_lag: int, limits: FlowLimits, estimator: str, level: float
) -> xr.DataArray:
    """Give the correlogram of a record, with the limits of independent values."""
    one_of(estimator, "estimator", ("standard", "pearson"))
    absolute = limits.absolute(lambda: observed_moments(record, NO_LIMITS)["censored_mean"])
    lags = correlations(record, max_lag, absolute, pearson=estimator == "pearson")
    # Anderson (1942), for independent values.
    pairs = lags["pairs"].where(lags["pairs"] > 1)
    reach = special.ndtri((1 + require_share(level, "level")) / 2) * (pairs - 1) ** 0.5
    lags |= {"limit_lower": (-1 - reach) / pairs, "limit_upper": (reach - 1) / pairs}
    return _label_correlogram(lags, _OF_SAMPLE, limits.added_to(record.coords), record.described)


def observed_moments(record: Record, limits: Variables) -> Variables:
    """Give the censored moments of a record."""
    return record.reduce_time(empirical.censored_moments, empirical.MOMENTS, limits)


def correlations(
    record: Record,
    max_lag: int,
    limits: Variables,
    pearson: bool = False,
    season: Array | None = None,
) -> Variables:
    """Give a record's correlations and their numbers of pairs, up to a lag."""
    if whole_number(max_lag, "max_lag", 0) >= record.span:
        raise InputError(
            f"{option('max_lag', max_lag)} lies beyond the record, which has {record.span} steps. "
            "Lower it.",
            "max_lag",
        )
    lags = Along("lag", max_lag + 1)
    outputs = {"correlation": lags, "pairs": lags._replace(dtype=np.int32), "status": STATUS_TYPE}
    options = {
        "positions": record.positions,
        "max_lag": max_lag,
        "pearson": pearson,
        "season": season,
    }
    return record.reduce_time(correlogram_kernels.correlogram, outputs, limits, **options)


def factor_of(correlation: xr.Variable, n: int) -> xr.Variable:
    """(n + 2 Σ (n − k) r_k) / n². Bicca's (2003) equation 4.15."""
    weights = np.r_[n, 2 * np.arange(n - 1, 0, -1)] / n**2
    return (correlation.isel(lag=slice(n)) * xr.Variable("lag", weights)).sum("lag", skipna=False)


def variance_factor(data: Data, n: int) -> xr.DataArray:
    """Give the variance of a mean of n steps over that of one, from a correlogram."""
    r = _require_correlogram(data, "variance_factor", whole_number(n, "n", 1) - 1)
    factors = {"variance_factor": factor_of(r.variable, n)}
    name = f"variance of a mean of {n} steps over that of one"
    return table_of(factors, {"variance_factor": (name, "1")}, _describe_grid(r), _coords(r))[
        "variance_factor"
    ]


def fit_persistence(
    data: Data, model: str, max_lag: int | None, pooled: bool | Sequence[float], sites: Dims
) -> xr.DataArray:
    """Fit a model of persistence to a correlogram."""
    one_of(model, "model", _MODELS)
    parameters = _MODELS[model][1]
    r = _require_correlogram(data, "persistence", len(parameters))
    max_lag = r.sizes["lag"] - 1 if max_lag is None else whole_number(max_lag, "max_lag", 1)
    if pooled is False:
        modelled_lags = _fit_model(r.variable, model, max_lag)
    elif model == "power":
        modelled_lags = _fit_pooled_power_law(r, pooled, max_lag, sites)
        parameters = parameters | _OF_CLASSES
    else:
        raise InputError(f"pooled= goes with {option('model', 'power')}.", "pooled")
    modelled_lags["status"] = _status(r, modelled_lags, Status.INFEASIBLE)
    return _label_correlogram(modelled_lags, parameters, _coords(r), _describe_grid(r))


def _fit_model(r: xr.Variable, model: str, max_lag: int) -> Variables:
    kernel, parameters = _MODELS[model]
    outputs = {"correlation": Along("lag", max_lag + 1), **floats(parameters)}
    given = xr.Variable(["given lag" if dim == "lag" else dim for dim in r.dims], r.data)
    return along(kernel, given, ["given lag"], outputs, max_lag=max_lag)


def of_model(r: xr.Variable, model: str) -> xr.Variable:
    """Give the correlations of a model that is fitted to these."""
    one_of(model, "persistence", _MODELS)
    return _fit_model(r, model, r.sizes["lag"] - 1)["correlation"]


def natural(data: Data, call: str, max_lag: int) -> xr.DataArray:
    """Check that data are the correlogram of flows that are not censored."""
    r = _require_correlogram(data, call, max_lag)
    if "upper" in r.coords or "lower" in r.coords:
        raise InputError("This correlogram is censored already. Give that of the natural flows.")
    return r


def censor_correlogram(
    data: Data,
    fit: xr.Dataset,
    upper: Numbers,
    lower: Numbers | None,
    relative: bool,
    method: str,
    seed: int,
) -> xr.DataArray:
    """Give the correlogram of the usable flow, from that of the natural flow and a fit."""
    one_of(method, "method", ("gaussian_core", "ar1"))
    r = natural(data, "censored_correlogram", 1)
    fit = checked_fit(fit, "censored_correlogram")
    r = match_labels(r, fit)
    limits = FlowLimits.of(upper, lower, relative, fit, fit.attrs).of_flows()
    whole = moments.of_fit(fit, NO_LIMITS)
    cells = limits.absolute(lambda: whole["censored_mean"])
    if method == "ar1":
        noise = np.random.default_rng(whole_number(seed, "seed", 0)).normal(size=_SIMULATED_STEPS)
        cells |= {"mean": whole["censored_mean"], "std": whole["censored_std"]}
        outputs = {"correlation": Along("lag", r.sizes["lag"])}
        kernel = correlogram_kernels.simulated_first_order
        lags = along(kernel, r.variable, ["lag"], outputs, cells, noise=noise)
    else:
        lognormal = cellwise(
            partial_moments.as_lognormal, inputs_of(fit), fields_of(partial_moments.Lognormal)
        )
        if lognormal["log_mean"].chunks is None and not lognormal["log_mean"].notnull().any():
            raise InputError(
                f"The Gaussian core needs a fit of 'ln2' or 'ln3', without {option('power')}.",
                "power",
            )
        lags = {"correlation": through_core(r.variable, lognormal | cells)}
    lags["status"] = _status(r, lags, Status.INFEASIBLE) | whole["status"]
    return _label_correlogram(lags, {}, limits.added_to(_coords(r)), _describe_grid(r))


def through_core(r: xr.Variable, cells: Variables) -> xr.Variable:
    """Carry correlations to the usable flow, through the normal logarithms of the flows."""
    outputs = {"correlation": Along("lag", r.sizes["lag"])}
    return along(correlogram_kernels.through_gaussian_core, r, ["lag"], outputs, cells)[
        "correlation"
    ]


def _require_correlogram(data: Data, call: str, max_lag: int) -> xr.DataArray:
    if not isinstance(data, xr.DataArray) or "lag" not in data.dims:
        raise InputError(f"{call}() needs a correlogram. Call .lmom.correlogram() first.")
    lags = data["lag"].to_numpy()
    if len(lags) <= max_lag or not np.array_equal(lags, np.arange(len(lags))):
        raise InputError(
            f"{call}() needs every lag from 0 to {max_lag}. Call .lmom.correlogram({max_lag})."
        )
    return refuse_empty(data)


def _status(r: xr.DataArray, lags: Variables, cause: Status) -> xr.Variable:
    earlier = r["status"].variable if "status" in r.coords else xr.Variable((), STATUS_TYPE(0))
    failed = lags["correlation"].isnull().any("lag") & (earlier & int(FAULTS) == 0)
    return flag(failed, cause) | earlier


def _describe_grid(r: xr.DataArray) -> Attrs:
    return {"sample_grid_mapping": r.attrs["grid_mapping"]} if "grid_mapping" in r.attrs else {}


def _coords(r: xr.DataArray) -> xr.Coordinates:
    return coords_without(r, ["lag", *_OWN])


def _label_correlogram(
    variables: Variables, extras: dict[str, str], coords: xr.Coordinates, described: Attrs
) -> xr.DataArray:
    lags = np.arange(variables["correlation"].sizes["lag"])
    added = {
        name: with_attrs(variables[name], attrs_for({}, label)) for name, label in extras.items()
    }
    added["lag"] = xr.Variable("lag", lags, {"long_name": "lag in time steps"})
    coords = coords.assign(added)
    return table_of(variables, {"correlation": ("correlation", "1")}, described, coords)[
        "correlation"
    ]


def _fit_pooled_power_law(
    r: xr.DataArray, pooled: bool | Sequence[float], max_lag: int, sites: Dims
) -> Variables:
    edges = np.atleast_1d(_BICCA_CLASSES if pooled is True else pooled)
    if edges.dtype.kind not in "iuf" or not (np.diff([-1, *edges, 1]) > 0).all():
        raise InputError(
            f"pooled must be True, or rising correlations such as [0.7, 0.9]. Got {pooled!r}.",
            "pooled",
        )
    dims = site_dims(r.isel(lag=0, drop=True), sites)
    each = {dim: r.sizes[dim] for dim in dims}
    outputs = {"correlation": (each | {"lag": max_lag + 1}, float)}
    outputs |= dict.fromkeys(["coefficient", "exponent", *_OF_CLASSES], (each, float))
    kernel = partial(_by_class, edges=edges, max_lag=max_lag)
    return across_sites(kernel, r.rename(lag="given lag").variable, dims, "given lag", outputs)


def _by_class(r: Array, edges: Array, max_lag: int) -> tuple[Array, ...]:
    """Fit a power law to each class of gauges, by least squares on the positive correlations."""
    classes = np.where(np.isnan(r[:, 1]), np.nan, np.digitize(r[:, 1], edges))
    c, d, explained = np.full((3, len(r)), np.nan)
    for members in (classes == number for number in range(len(edges) + 1)):
        site, lag = np.nonzero(r[members, 1:] > 0)
        if len(np.unique(lag)) > 1:
            x, y = np.log(lag + 1), np.log(r[members][site, lag + 1])
            (xx, xy), (_, yy) = np.cov(x, y)
            d[members], explained[members] = xy / xx, xy**2 / (xx * yy)
            c[members] = np.exp(y.mean() - xy / xx * x.mean())
    model = np.minimum(c[:, None] * np.arange(max_lag + 1.0) ** d[:, None], 1)
    model[:, 0] = 1 + 0 * c
    return model, c, d, classes, explained
