"""The accuracy of the index-flood procedure in a region that the user specifies.

Hosking and Wallis 1997, 6.4.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.choose import Data, require_in_memory, require_share, whole_number
from xlmom.core.errors import InputError
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for
from xlmom.core.types import Array, Cells
from xlmom.distributions import distribution
from xlmom.models import curves, values
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.model import Model
from xlmom.models.pooling.growth import curve_of
from xlmom.models.pooling.members import RATIOS
from xlmom.models.saved import Part
from xlmom.regions.labels import apart_along
from xlmom.samples.sample import Sample

_MEASURES = {
    "bias": "relative bias",
    "rmse": "relative root mean square error",
    "ratio_lower": "lower point of estimate over truth",
    "ratio_upper": "upper point of estimate over truth",
}
_VALUES_AT_ONCE = 2**21


def accuracy(
    data: Data,
    return_period: values.Numbers,
    level: float,
    correlation: float,
    lcv_range: float,
    nsim: int,
    seed: int,
) -> xr.Dataset:
    """Simulate each region of a fit, and give the errors of its growth curve and its levels."""
    fit, level = checked_fit(data, "accuracy"), require_share(level, "level")
    view = Fit(fit)
    part = view.regional_part("accuracy")
    regional = part.regional
    if view.has_duration_model:
        raise InputError("accuracy() simulates one duration alone. For this fit, use bounds().")
    transformed = view.has_power or bool(view.zero_fraction.max() > 0)
    if regional.neighbourhood or not regional.by_index or transformed or view.is_of_peaks:
        raise InputError(
            "accuracy() is for blocks that are scaled by an index, and pooled adaptively or in "
            "labelled regions. Use bounds()."
        )
    if not 0 <= correlation <= 1 or not lcv_range >= 0:
        raise InputError("correlation must lie from 0 to 1, and lcv_range must not be negative.")
    if view.is_adaptive and lcv_range:
        raise InputError("Each site of an adaptive fit has its own L-CV. Omit lcv_range.")
    require_in_memory(fit, "accuracy")
    estimates = {
        "growth": values.growth_curve(fit, return_period),
        "level": values.fitted_level(fit, return_period),
    }
    periods = values.periods_for(fit, return_period)
    if set(periods.dims) & set(fit.dims):
        raise InputError("accuracy() takes the same return periods for all sites.")

    sites = fit["family"]
    names = ("family", "extreme", "per_year", "n", "n_sites", "index_value", *RATIOS)
    cells = {name: fit[name].transpose(*sites.dims).to_numpy().ravel() for name in names}
    usable = estimates["level"].notnull().all(periods.dims).to_numpy().ravel()
    table = np.full((2, len(_MEASURES), periods.size, sites.size), np.nan)
    for members in _regions(fit, part, usable):
        region = {name: column[members] for name, column in cells.items()}
        if len(members) > 1:
            region["lcv"] = region["lcv"] + np.linspace(-0.5, 0.5, len(members)) * lcv_range
        if region["lcv"].min() <= 0:
            raise InputError(f"lcv_range={lcv_range} would give a site an L-CV of zero or less.")
        if len(members) != region["n_sites"][0]:
            raise InputError("accuracy() needs all the sites of each region. Select whole regions.")
        study = correlation, whole_number(nsim, "nsim", 20), whole_number(seed, "seed", 0)
        with np.errstate(all="ignore"):
            layout = _layout(fit, part, members)
            ratios = _ratios_to_truth(part, region, layout, periods.to_numpy().ravel(), *study)
        table[..., members] = _measures(ratios, level)

    result = xr.Dataset(coords=estimates["level"].coords, attrs={"level": level})
    for (kind, estimate), measures in zip(estimates.items(), table, strict=True):
        for (name, text), measure in zip(_MEASURES.items(), measures, strict=True):
            attrs = attrs_for(fit.attrs, f"{text} of the {estimate.attrs['long_name']}")
            result[f"{kind}_{name}"] = estimate.dims, measure.reshape(estimate.shape), attrs
        for end, other in (("lower", "upper"), ("upper", "lower")):
            ratio = result[f"{kind}_ratio_{other}"].variable
            bound = (
                (estimate.variable / ratio).where(ratio > 0, np.inf).where(estimate.variable > 0)
            )
            attrs = estimate.attrs | {"long_name": f"{end} bound on {estimate.attrs['long_name']}"}
            result[f"{kind}_{end}"] = bound.dims, bound.data, attrs
    return result


def _regions(fit: xr.Dataset, part: Part, usable: Array) -> list[Array]:
    """List the flat positions of the usable sites in each region of each problem."""
    sites = fit["family"]
    if part.model.adaptive:
        dims = _pooled_dims(fit, part)
        fit = fit.assign_coords(region=xr.Variable(dims, np.zeros([fit.sizes[d] for d in dims])))
    labels = xr.DataArray(fit["region"].variable.set_dims(dict(sites.sizes)))
    flat = apart_along(labels, set(sites.dims) - set(fit["region"].dims)).to_numpy().ravel()
    return [np.flatnonzero(usable & (flat == one)) for one in np.unique(flat[usable])]


def _pooled_dims(fit: xr.Dataset, part: Part) -> list[Hashable]:
    return [dim for dim in fit["family"].dims if dim in (part.regional.sites or [])]


def _layout(fit: xr.Dataset, part: Part, members: Array) -> xr.DataArray:
    """Mark a region's members among the sites to simulate. Adaptive pooling needs their places."""
    if not part.model.adaptive:
        return xr.DataArray(np.ones(len(members), bool), dims="site")
    sites = fit["family"]
    positions = dict(zip(sites.dims, np.unravel_index(members, sites.shape), strict=True))
    marks = sites.copy(data=np.isin(np.arange(sites.size), members).reshape(sites.shape))
    problem = {dim: at[0] for dim, at in positions.items() if dim not in _pooled_dims(fit, part)}
    marks = (
        marks.isel(problem, drop=True).drop_attrs(deep=False).rename(fit.attrs.get("sample_name"))
    )
    return marks.assign_attrs(units=fit.attrs.get("sample_units", ""))


def _ratios_to_truth(
    part: Part,
    site: Cells,
    layout: xr.DataArray,
    periods: Array,
    correlation: float,
    nsim: int,
    seed: int,
) -> Array:
    """Give estimate over truth, for (growth curve, level) × periods × simulations × sites."""
    rng, lengths = np.random.default_rng(seed), site["n"].astype(int)
    is_member = layout.to_numpy()
    true = {**site, **curve_of(site["family"], site, part.regional.index == "median", True)}
    dealt, size = np.tile(np.arange(len(lengths)), (nsim, 1)), site["index_value"]
    clone = Model(part.model.family, pooling=part.regional)
    clone = clone.repool(sites=list(layout.dims), nsim=0, per_year=None)
    if not part.model.adaptive:
        # Which site has which L-CV is unknown, so each simulation deals them out anew.
        dealt, size, clone = rng.permuted(dealt, axis=1), 1 + 0 * size, clone.repool(region=None)
        clone = replace(clone, family=FamilyChoice(distribution(int(site["family"][0])).name))
    truth = np.array([curves.growth_curve({**true, "argument": period}) for period in periods])
    batch, ratios = max(_VALUES_AT_ONCE // (len(lengths) * lengths.max()), 1), []
    for trials in (slice(start, start + batch) for start in range(0, nsim, batch)):
        normals = rng.standard_normal((len(dealt[trials]), len(lengths) + 1, lengths.max()))
        scores = np.sqrt(correlation) * normals[:, :1] + np.sqrt(1 - correlation) * normals[:, 1:]
        drawn = _draw_values(true, dealt[trials], scores)
        drawn[:, np.arange(lengths.max()) >= lengths[:, None]] = np.nan
        filled = np.full((len(drawn), *layout.shape, lengths.max()), np.nan)
        filled[:, is_member] = drawn * size[:, None]
        dims = ("__trial__", *layout.dims, "__year__")
        array = xr.DataArray(filled, layout.coords, dims, layout.name, layout.attrs)
        sample = Sample.of(array, "__year__", None, part.model.estimator.moments)
        fit = clone.fit(replace(sample, extreme=part.extreme, per_year=float(site["per_year"][0])))
        growth, level = (
            ask(fit, periods).to_numpy()[:, :, is_member]
            for ask in (values.growth_curve, values.fitted_level)
        )
        ratios.append(np.array([growth, level / size]) / truth[:, dealt[trials]])
    return np.concatenate(ratios, axis=2)


def _draw_values(true: Cells, dealt: Array, scores: Array) -> Array:
    """Turn normal scores of trials × sites × years into values of the curves that were dealt."""
    drawn = np.full(scores.shape, np.nan)
    for family, where in curves.by_family(true["family"]):
        params = [true[f"param_{role}"][dealt[:, where], None] for role in family.parameters]
        quantiles = family.quantile_of_log(special.log_ndtr(scores[:, where]), *params)
        is_mirrored = true["extreme"][0] == MINIMA and family.mirrors_minima
        drawn[:, where] = family.mirror(quantiles) if is_mirrored else quantiles
    return drawn


def _measures(ratios: Array, level: float) -> Array:
    """Give (growth curve, level) × `_MEASURES` × periods × sites from the ratios to the truth."""
    tails = [(1 - level) / 2, (1 + level) / 2]
    errors = np.array(
        [np.nanmean(ratios - 1, axis=2), np.sqrt(np.nanmean((ratios - 1) ** 2, axis=2))]
    )
    growth = [*errors[:, 0].mean(axis=2), *np.nanquantile(ratios[0], tails, axis=(1, 2))]
    of_sites = np.array([*errors[:, 1], *np.nanquantile(ratios[1], tails, axis=1)])
    return np.array([np.broadcast_to(np.array(growth)[..., None], of_sites.shape), of_sites])
