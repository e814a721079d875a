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
    one_of(estimator, "estimator", ("standard", "pearson"))
    absolute = limits.absolute(lambda: observed(record, NO_LIMITS)["censored_mean"])
    found = correlations(record, max_lag, absolute, pearson=estimator == "pearson")
    # Anderson (1942), for independent values.
    pairs = found["pairs"].where(found["pairs"] > 1)
    reach = special.ndtri((1 + require_share(level, "level")) / 2) * (pairs - 1) ** 0.5
    found |= {"limit_lower": (-1 - reach) / pairs, "limit_upper": (reach - 1) / pairs}
    return _labelled(found, _OF_SAMPLE, limits.added_to(record.coords), record.described)


def observed(record: Record, limits: Variables) -> Variables:
    return record.reduced(empirical.censored_moments, empirical.MOMENTS, limits)


def correlations(
    record: Record,
    max_lag: int,
    limits: Variables,
    pearson: bool = False,
    season: Array | None = None,
) -> Variables:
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
    return record.reduced(correlogram_kernels.correlogram, outputs, limits, **options)


def factor_of(correlation: xr.Variable, n: int) -> xr.Variable:
    """(n + 2 Σ (n − k) r_k) / n². Bicca's (2003) equation 4.15."""
    weights = np.r_[n, 2 * np.arange(n - 1, 0, -1)] / n**2
    return (correlation.isel(lag=slice(n)) * xr.Variable("lag", weights)).sum("lag", skipna=False)


def variance_factor(data: Data, n: int) -> xr.DataArray:
    r = _checked(data, "variance_factor", whole_number(n, "n", 1) - 1)
    found = {"variance_factor": factor_of(r.variable, n)}
    name = f"variance of a mean of {n} steps over that of one"
    return table_of(found, {"variance_factor": (name, "1")}, _described(r), _coords(r))[
        "variance_factor"
    ]


def modelled(
    data: Data, model: str, max_lag: int | None, pooled: bool | Sequence[float], sites: Dims
) -> xr.DataArray:
    one_of(model, "model", _MODELS)
    parameters = _MODELS[model][1]
    r = _checked(data, "persistence", len(parameters))
    max_lag = r.sizes["lag"] - 1 if max_lag is None else whole_number(max_lag, "max_lag", 1)
    if pooled is False:
        found = _fitted(r.variable, model, max_lag)
    elif model == "power":
        found = _fit_pooled_power_law(r, pooled, max_lag, sites)
        parameters = parameters | _OF_CLASSES
    else:
        raise InputError(f"pooled= goes with {option('model', 'power')}.", "pooled")
    found["status"] = _status(r, found, Status.INFEASIBLE)
    return _labelled(found, parameters, _coords(r), _described(r))


def _fitted(r: xr.Variable, model: str, max_lag: int) -> Variables:
    kernel, parameters = _MODELS[model]
    outputs = {"correlation": Along("lag", max_lag + 1), **floats(parameters)}
    given = xr.Variable(["given lag" if dim == "lag" else dim for dim in r.dims], r.data)
    return along(kernel, given, ["given lag"], outputs, max_lag=max_lag)


def of_model(r: xr.Variable, model: str) -> xr.Variable:
    one_of(model, "persistence", _MODELS)
    return _fitted(r, model, r.sizes["lag"] - 1)["correlation"]


def natural(data: Data, call: str, max_lag: int) -> xr.DataArray:
    r = _checked(data, call, max_lag)
    if "upper" in r.coords or "lower" in r.coords:
        raise InputError("This correlogram is censored already. Give that of the natural flows.")
    return r


def censored(
    data: Data,
    fit: xr.Dataset,
    upper: Numbers,
    lower: Numbers | None,
    relative: bool,
    method: str,
    seed: int,
) -> xr.DataArray:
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
        found = along(kernel, r.variable, ["lag"], outputs, cells, noise=noise)
    else:
        lognormal = cellwise(
            partial_moments.as_lognormal, inputs_of(fit), fields_of(partial_moments.Lognormal)
        )
        if lognormal["log_mean"].chunks is None and not lognormal["log_mean"].notnull().any():
            raise InputError(
                f"The Gaussian core needs a fit of 'ln2' or 'ln3', without {option('power')}.",
                "power",
            )
        found = {"correlation": through_core(r.variable, lognormal | cells)}
    found["status"] = _status(r, found, Status.INFEASIBLE) | whole["status"]
    return _labelled(found, {}, limits.added_to(_coords(r)), _described(r))


def through_core(r: xr.Variable, cells: Variables) -> xr.Variable:
    outputs = {"correlation": Along("lag", r.sizes["lag"])}
    return along(correlogram_kernels.through_gaussian_core, r, ["lag"], outputs, cells)[
        "correlation"
    ]


def _checked(data: Data, call: str, max_lag: int) -> xr.DataArray:
    if not isinstance(data, xr.DataArray) or "lag" not in data.dims:
        raise InputError(f"{call}() needs a correlogram. Call .lmom.correlogram() first.")
    lags = data["lag"].to_numpy()
    if len(lags) <= max_lag or not np.array_equal(lags, np.arange(len(lags))):
        raise InputError(
            f"{call}() needs every lag from 0 to {max_lag}. Call .lmom.correlogram({max_lag})."
        )
    return refuse_empty(data)


def _status(r: xr.DataArray, found: Variables, cause: Status) -> xr.Variable:
    own = r["status"].variable if "status" in r.coords else xr.Variable((), STATUS_TYPE(0))
    failed = found["correlation"].isnull().any("lag") & (own & int(FAULTS) == 0)
    return flag(failed, cause) | own


def _described(r: xr.DataArray) -> Attrs:
    return {"sample_grid_mapping": r.attrs["grid_mapping"]} if "grid_mapping" in r.attrs else {}


def _coords(r: xr.DataArray) -> xr.Coordinates:
    return coords_without(r, ["lag", *_OWN])


def _labelled(
    found: Variables, extras: dict[str, str], coords: xr.Coordinates, described: Attrs
) -> xr.DataArray:
    lags = np.arange(found["correlation"].sizes["lag"])
    own = {name: with_attrs(found[name], attrs_for({}, label)) for name, label in extras.items()}
    own["lag"] = xr.Variable("lag", lags, {"long_name": "lag in time steps"})
    coords = coords.assign(own)
    return table_of(found, {"correlation": ("correlation", "1")}, described, coords)["correlation"]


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
    """By least squares on the logarithms of the positive correlations. It stops at 1."""
    classes = np.where(np.isnan(r[:, 1]), np.nan, np.digitize(r[:, 1], edges))
    c, d, explained = np.full((3, len(r)), np.nan)
    for own in (classes == number for number in range(len(edges) + 1)):
        site, lag = np.nonzero(r[own, 1:] > 0)
        if len(np.unique(lag)) > 1:
            x, y = np.log(lag + 1), np.log(r[own][site, lag + 1])
            (xx, xy), (_, yy) = np.cov(x, y)
            d[own], explained[own] = xy / xx, xy**2 / (xx * yy)
            c[own] = np.exp(y.mean() - xy / xx * x.mean())
    model = np.minimum(c[:, None] * np.arange(max_lag + 1.0) ** d[:, None], 1)
    model[:, 0] = 1 + 0 * c
    return model, c, d, classes, explained
