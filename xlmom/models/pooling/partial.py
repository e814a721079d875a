"""Adaptive pooling as a part of the model: each site gets a curve from its own pooled statistics.

The whole network is also tested as one region, which gives H, Z and the discordancy.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.attributes import site_attributes
from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA
from xlmom.core.places import Places, places_of
from xlmom.core.quantities import has_true_zero, is_flow, is_rain, is_speed
from xlmom.core.sites import horizontal_coords
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.core.units import kind_of
from xlmom.distributions import NO_FAMILY
from xlmom.models import layout
from xlmom.models.curves import bound_caveats, by_family
from xlmom.models.family_choice import FamilyChoice, fit_first_that_holds
from xlmom.models.parts import Recipe
from xlmom.models.pooling import recipes
from xlmom.models.pooling.discordancy import critical_discordancy
from xlmom.models.pooling.growth import curve_of
from xlmom.models.pooling.pools import Pooled, Pools, Settings
from xlmom.models.pooling.regional import RECORDS, Regional, columns_of
from xlmom.models.statistics import GREATEST_RATIO, Procedure
from xlmom.regions.adaptive import Adaptive, lmoments, statistics
from xlmom.regions.labels import ALL_SITES
from xlmom.samples.sample import VALUE, Sample

if TYPE_CHECKING:
    from xlmom.models.model import Model

#: What is pooled. Scaled by an index they are log l1, log L-CV and t3, and else l1, log l2 and t3.
STATISTICS = ("mean", "spread", "skewness")
ERRORS = tuple(f"{name}_error" for name in STATISTICS)
CORRELATIONS = tuple(f"{first}_with_{second}" for first, second in combinations(STATISTICS, 2))
#: The ratios of the whole network, under the names that those of a site have.
NETWORK = {"lcv": "network_lcv", "t3": "network_t3"}
# Every family has a member with these ratios.
_GREATEST_LCV, _ABOVE_LEAST_SKEWNESS = 0.98, 0.005


def _descriptions() -> Iterator[tuple[str, tuple[str, str | None]]]:
    yield "index_value", ("pooled mean", None)
    yield "index_scale", ("pooled L-scale", None)
    yield "site_mean", ("the site's own mean", None)
    yield "site_lscale", ("the site's own L-scale", None)
    for name, text in {"lcv": "L-CV", "t3": "L-skewness"}.items():
        yield name, (f"pooled {text}", "1")
        yield f"site_{name}", (f"the site's own {text}", "1")
        yield NETWORK[name], (f"{text} of the whole network", "1")
    for name in STATISTICS:
        yield f"borrowed_{name}", (f"share of the {name} that comes from other sites", "1")
        yield f"reach_{name}", (f"mean distance from which the {name} comes", "km")
    yield "mean_error", ("relative standard error of the pooled mean", "1")
    yield "spread_error", ("relative standard error of the pooled spread", "1")
    yield "skewness_error", ("standard error of the pooled L-skewness", "1")
    for name in CORRELATIONS:
        yield name, (f"correlation of the errors of the {name.replace('_with_', ' and the ')}", "1")


@dataclass(frozen=True)
class Partial(Regional):
    """A growth curve and an index value for each site, both partially pooled."""

    code = 3
    descriptions: ClassVar[Mapping[str, tuple[str, str | None]]] = dict(_descriptions())

    def fit(self, model: "Model", sample: Sample) -> xr.Dataset:
        if reason := needs_one_region(model.family, sample, self.index):
            raise InputError(
                f"Adaptive pooling does not take {reason}. For one region of all sites, give "
                f"{option('region', ALL_SITES)}.",
                "region",
            )
        fit = super().fit(model, sample)
        if not self.by_index:
            attrs = fit["index_value"].attrs | {"long_name": "standard error of the pooled mean"}
            fit.variables["mean_error"].attrs = attrs
        return fit

    def procedure(self, model: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        columns = columns_of(sample)
        repeated = {"n": columns["n"], "site_mean": columns["l1"], "site_lscale": columns["l2"]}
        return replace(super().procedure(model, sample, fit), repeated=repeated, region=None)

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        return replace(super().from_recipe(recipe, fit), region=recipes.adaptive_of(recipe))

    def sites_of(self, sample: Sample, dims: list[Hashable]) -> statistics.Sites:
        """Give the places and the attributes of the sites that run along these dimensions."""
        assert isinstance(self.region, Adaptive)
        names = self.region.names
        attributes = site_attributes(sample.data, names) if names else {}
        for name, values in attributes.items():
            if stray := [dim for dim in values.dims if dim not in sample.template.dims]:
                raise InputError(
                    f"The attribute {name!r} varies along {quote(stray)}. Give one value for "
                    f"each site, or use {option('covariates')} for what changes with time.",
                    "attributes",
                )
        return _locate(sample.template, dims)._replace(attributes=list(attributes.values()))

    @property
    def _settings(self) -> Settings:
        # Here H decides nothing, and a million cells would spend most of their time on it.
        return replace(super()._settings, draws_per_site=2)

    def _fit_curves(
        self, choice: FamilyChoice, pools: Pools, pooled: Pooled, site: Variables, sample: Sample
    ) -> Variables:
        network = pooled.to_sites(self._test_regions(pooled, sample)) | pooled.sites
        fitted = {NETWORK.get(name, name): column for name, column in network.items()}
        columns, like = columns_of(sample), site["weight"]
        posterior = _by_name(self._pool_lmoments(sample, pools.dims), like)
        inputs = {name: posterior.pop(name) for name in (*STATISTICS, "clutter")}
        inputs |= {name: columns[name] for name in RECORDS} | {"site_status": site["status"]}
        settings = {"extreme": sample.extreme, "scaling": layout.SCALINGS[self.scaling]}
        settings |= {"lower_bound": 0} if sample.peaks else {}
        inputs |= {name: xr.Variable((), value) for name, value in settings.items()}
        moments = ["index_value", "lcv" if self.by_index else "index_scale", "t3"]
        outputs = layout.OUTPUTS | floats(moments)
        fitted |= cellwise(_fit_sites, inputs, outputs, choice=choice, by_index=self.by_index)
        # Apart from the curves, so that lazy levels do not wait for the tests of the network.
        inputs = {name: network[name] for name in ("n_sites", "discordancy")}
        outputs = floats(["discordancy_critical"]) | {"discordant": bool}
        fitted |= cellwise(_mark_discordant, inputs, outputs, ratios=self._settings.ratios)
        fitted |= {"site_mean": columns["l1"], "site_lscale": columns["l2"]}
        fitted |= {"site_t3": columns["t3"], "n": columns["n"].copy()}
        if self.by_index:
            fitted["site_lcv"] = columns["l2"] / columns["l1"].where(columns["l1"] > 0)
        else:
            del fitted[NETWORK["lcv"]]
        counts = {"n_sites": np.int32, "n_pooled": np.int64}
        return fitted | posterior | {k: fitted[k].astype(dtype) for k, dtype in counts.items()}

    def _pool_lmoments(self, sample: Sample, dims: list[Hashable]) -> statistics.Pooled:
        values = sample.needed_values("Adaptive pooling")
        if sample.faults is not None:
            values = values.where(sample.faults == 0)
        if sample.peaks:
            values = values - sample.peaks.origin
        quantity = _quantity(sample)._replace(true_zero=self.by_index)
        sites = self.sites_of(sample, dims)
        return lmoments.pool_lmoments(values, VALUE, sites, quantity, self.min_count, sample.years)


def needs_one_region(choice: FamilyChoice, sample: Sample, index: str) -> str | None:
    """Name the choice, if there is one, that only Hosking and Wallis's regions have."""
    if sample.values is None:
        return "a table of L-moments: it learns from the storms that sites share"
    if not is_poolable(choice):
        return f"{option('dist', choice.name)}: it fits a family of two or three parameters"
    if index != "mean":
        return option("index", index)
    if sample.estimator.name != "unbiased":
        return option("estimator", sample.estimator.name)
    return None


def is_poolable(choice: FamilyChoice) -> bool:
    """Tell whether a choice is one family, whose parameters follow from the `STATISTICS`."""
    return choice.fixed is not None and len(choice.fixed.parameters) <= len(STATISTICS)


def curve_from(site: Cells, by_index: bool) -> dict[str, Array]:
    """Give the index value and the growth curve of each site's ``family``, from its `STATISTICS`.

    A ratio that lies beyond those of the family is moved to the nearest that it has.
    """
    mean, spread, skewness = (site[name] for name in STATISTICS)
    least = np.full(len(mean), -GREATEST_RATIO)
    for family, where in by_family(site["family"]):
        is_mirrored = family.mirrors_minima & (site["extreme"][where] == MINIMA)
        least[where] = np.where(is_mirrored, -GREATEST_RATIO, family.least_skewness)
    row = {"t3": np.clip(skewness, least + _ABOVE_LEAST_SKEWNESS, GREATEST_RATIO)}
    if by_index:
        row |= {"index_value": np.exp(mean), "lcv": np.minimum(np.exp(spread), _GREATEST_LCV)}
    else:
        row |= {"index_value": mean, "index_scale": np.exp(spread)}
    unused = dict.fromkeys(["t4", "t5"], np.full(len(mean), np.nan))
    return row | curve_of(site["family"], {**site, **row, **unused}, False, by_index)


def _fit_sites(site: Cells, choice: FamilyChoice, by_index: bool) -> Cells:
    # The false echoes of clutter are no records that a curve must hold.
    site = {**site, **{name: np.where(site["clutter"], np.nan, site[name]) for name in RECORDS}}
    kernels = [partial(_fit_family, family.code, by_index) for family in choice.candidates]
    fit = dict(fit_first_that_holds(kernels, site))
    status = fit["status"] | site["site_status"].astype(STATUS_TYPE)
    status |= flag((status == 0) & np.isnan(site["mean"]), Status.INFEASIBLE)
    return fit | {"status": status | flag(site["clutter"] == 1, Status.CLUTTER)}


def _mark_discordant(site: Cells, ratios: int) -> Cells:
    critical = critical_discordancy(site["n_sites"], ratios)
    return {"discordancy_critical": critical, "discordant": site["discordancy"] > critical}


def _fit_family(code: int, by_index: bool, site: Cells) -> Cells:
    is_pooled = (site["site_status"] == 0) & ~np.isnan(site["mean"])
    fit = curve_from({**site, "family": np.where(is_pooled, code, NO_FAMILY)}, by_index)
    return fit | {"status": fit["status"] | bound_caveats({**site, **fit}, site)}


def _by_name(pooled: statistics.Pooled, like: xr.Variable) -> Variables:
    """Give each result of the pooling a variable, with the dimensions and chunks of the sites."""
    columns = {"clutter": pooled.clutter}
    for i, name in enumerate(STATISTICS):
        columns |= {name: pooled.statistics[i], ERRORS[i]: pooled.errors[i]}
        columns |= {f"borrowed_{name}": pooled.borrowed[i], f"reach_{name}": pooled.reach[i]}
    columns |= {name: pooled.correlations[i] for i, name in enumerate(CORRELATIONS)}
    return {name: arranged_like(column, like) for name, column in columns.items()}


def arranged_like(column: xr.Variable, like: xr.Variable) -> xr.Variable:
    """Give a variable the order of dimensions and the chunks of another."""
    column = column.transpose(*like.dims)
    return column if like.chunks is None else column.chunk(like.chunksizes)


def _locate(template: xr.DataArray, dims: list[Hashable]) -> statistics.Sites:
    """Give the sites their places. Only ratios of distances matter, so x and y need no units."""
    place = next(iter(horizontal_coords(template)), None)
    if place is None or not place.dims or not {*place.dims} <= {*dims}:
        return statistics.Sites(dims)
    try:
        return statistics.Sites(dims, places_of(template, "Adaptive pooling"))
    except InputError:
        if place.kind != "projected":
            raise
    x, y = (xr.Variable(axis.dims, axis.to_numpy().astype(float)) for axis in (place.x, place.y))
    return statistics.Sites(dims, Places(x, y, False), in_km=False)


def _quantity(sample: Sample) -> lmoments.Quantity:
    """Tell from their name and units what kind of values these are."""
    name, units = (sample.described.get(f"sample_{key}") for key in ("name", "units"))
    series = xr.DataArray(name=name, attrs={"units": units})
    sign = sample.peaks.sign if sample.peaks else sample.extreme
    is_powered = sample.power != 1
    skewness = lmoments.UNKNOWN
    if kind_of(units) == "temperature":
        skewness = lmoments.HEAT
    elif sign != MINIMA and not is_powered and is_speed(series):
        skewness = lmoments.GUSTS
    elif sign != MINIMA and not is_powered and (is_rain(series) or is_flow(series)):
        skewness = lmoments.RAIN_AND_FLOODS
    if sample.extreme == MINIMA and not has_true_zero(sample.described):
        skewness = skewness.mirrored()
    return lmoments.Quantity(skewness, rain=is_rain(series), rivers=is_flow(series))
