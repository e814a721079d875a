"""The index-flood procedure on labelled data: screen, pool, test, choose and fit."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Outputs, Variables, cellwise, constant_like, filled_like, floats
from xlmom.core.choose import one_of, whole_number
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import with_attrs
from xlmom.core.progress import progress
from xlmom.core.quantities import has_true_zero
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Cells, Dims
from xlmom.language import say
from xlmom.models import layout, statistics
from xlmom.models.curves import bound_caveats
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.parts import Pooling, Recipe, without_defaults
from xlmom.models.pooling import dependence, growth, members, recipes
from xlmom.models.pooling.discordancy import critical_discordancy
from xlmom.models.pooling.influence import influences_of
from xlmom.models.pooling.members import INDEX_COLUMNS
from xlmom.models.pooling.over_labels import OverLabels
from xlmom.models.pooling.over_neighbours import OverNeighbours
from xlmom.models.pooling.pools import AVERAGES, Pooled, Pools, Settings
from xlmom.models.pooling.repooling import Repooling
from xlmom.models.pooling.shared_errors import ratio_influences
from xlmom.models.statistics import Procedure
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.labels import Regions, apart_along, find_labels
from xlmom.regions.neighbourhood import Neighbourhood
from xlmom.samples.excess import excess_columns
from xlmom.samples.lmoments import DESCRIPTIONS
from xlmom.samples.sample import Sample

if TYPE_CHECKING:
    from xlmom.models.model import Model

#: The long names of what a regional fit repeats at each site of a region.
OF_REGION = {
    "n_sites": "sites in the region",
    "n_pooled": "values in the region",
    "effective_sites": "independent sites that would give as good a growth curve",
    **{name: f"regional {DESCRIPTIONS[name][0]}" for name in members.RATIOS},
    "lcv_variance": "variance of the L-CV between sites",
    "t3_variance": "variance of the L-skewness between sites",
    "discordancy_critical": "critical discordancy for the size of the region",
    "H1": "heterogeneity in L-CV",
    "H2": "heterogeneity in L-CV and L-skewness",
    "H3": "heterogeneity in L-skewness and L-kurtosis",
    "Z": "goodness of fit",
    "correlation": "mean correlation between the normal scores of sites",
}
_OF_SITE = {"discordancy": "discordancy", "discordant": "discordancy above the critical value"}
_TESTS = (*growth.H_NAMES, *growth.Z_NAMES)
RECORDS = ("sample_min", "sample_max")
_AT_SITES: Outputs = {
    "n_sites": np.int32,
    "n_pooled": np.int64,
    "status": STATUS_TYPE,
    "discordant": bool,
    "discordancy_critical": np.float64,
}
# Pooling buys little with fewer effective sites than this, if there are this many times more.
_FEW_SITES = 3


@dataclass(frozen=True)
class Regional(Pooling):
    """A growth curve for each region, which each site scales by its own values."""

    code = 2
    #: The long names and units of further variables. None stands for the sample's units.
    descriptions: ClassVar[Mapping[str, tuple[str, str | None]]] = {}

    region: Regions = None
    nsim: int = 500
    seed: int = 0
    _: KW_ONLY
    sites: Dims = None
    scaling: str = "index"
    index: str = "mean"
    min_count: int = 5
    simulation: str = "shared"
    #: Whether H and Z allow for shared storms. None does so wherever there are values.
    dependence: bool | None = None
    #: Of a saved fit, for `Nearest` to count years by. A new one takes its sample's.
    per_year: float | None = None

    def __post_init__(self) -> None:
        whole_number(self.nsim, "nsim", 0)
        whole_number(self.seed, "seed", 0)
        whole_number(self.min_count, "min_count", 4)
        one_of(self.index, "index", INDEX_COLUMNS)
        one_of(self.scaling, "scaling", layout.SCALINGS)
        one_of(self.simulation, "simulation", ("shared", "exact"))
        if self.index != "mean" and not self.by_index:
            raise InputError(
                f"{option('scaling', self.scaling)} keeps each site's mean. Omit "
                f"{option('index')}.",
                "index",
            )
        if self.nsim == 1:
            raise InputError(
                f"One simulation has no spread. Use {option('nsim', 500)}, or 0 to skip H and Z.",
                "nsim",
            )

    @property
    def by_index(self) -> bool:
        return self.scaling == "index"

    @property
    def neighbourhood(self) -> Neighbourhood | None:
        return self.region if isinstance(self.region, Neighbourhood) else None

    @property
    def has_labels(self) -> bool:
        """Whether the sites fall into regions that each have one growth curve."""
        return not isinstance(self.region, Neighbourhood | Adaptive)

    def fit(self, model: "Model", sample: Sample) -> xr.Dataset:
        self._check(model.family, sample)
        pools = self.pools(sample)
        site = self.members(sample, pools.placed)
        pooled = self._pool_and_simulate(pools, site, sample)
        if sample.caveats is not None:
            sample = replace(sample, caveats=pools.spread_caveats(site["weight"], sample.caveats))
        fit = self._assemble(self._fit_curves(model.family, pools, pooled, site, sample), sample)
        fit.attrs |= {"dist": model.family.name, "nsim": self.nsim, "seed": self.seed}
        # Only now is it known which dimensions were pooled, and how many values make a year.
        settled = replace(self, sites=pools.dims, per_year=sample.per_year)
        fit = fit.assign(layout.recipe_variables(settled.recipe(), fit.variables["family"]))
        if isinstance(pools, OverLabels) and self.has_labels:
            return fit.assign_coords(region=with_attrs(pools.labels, {"long_name": "region"}))
        return fit

    def procedure(self, model: "Model", sample: Sample, fit: xr.Dataset) -> Procedure:
        limits = {"lower_bound": sample.peaks.origin} if sample.peaks else {}
        codes = fit.variables["family"]
        settings = statistics.settings_of(replace(sample, limits=limits), fit, codes)
        region = Repooling(self, model.family.fixed, sample, fit, settings)
        return Procedure(
            sample,
            region.statistics,
            region.observed(),
            statistics.LMOMENTS,
            settings,
            region.recompute_marks(),
            region,
        )

    def recipe(self) -> dict[str, float]:
        options = {
            "location_scale": (not self.by_index, 0),
            "median": (self.index == "median", 0),
            "min_count": (self.min_count, 5),
            "dependence": (self.dependence is not False, 0),
        }
        sites = [self.sites] if isinstance(self.sites, str) else self.sites or []
        regions = recipes.of_pooling(self.region, sites, self.per_year)
        return super().recipe() | without_defaults(options) | regions

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        """Rebuild the pooling of a saved fit. It repeats H and Z only if they chose the family."""
        is_tested = FamilyChoice.from_recipe(recipe).fixed is None
        return cls(
            recipes.neighbourhood_of(recipe) or fit.get("region"),
            int(fit.attrs.get("nsim", cls.nsim)) if is_tested else 0,
            int(fit.attrs.get("seed", cls.seed)),
            sites=recipes.sites_of(recipe),
            scaling="location_scale" if "location_scale" in recipe else "index",
            index="median" if "median" in recipe else "mean",
            min_count=int(recipe.get("min_count", 5)),
            dependence=None if "dependence" in recipe else False,
            per_year=recipe.get("per_year", 1.0),
        )

    def separate_problems(self) -> Self:
        """Keep apart the regions of a saved fit that share a label, but were not pooled."""
        if not isinstance(self.region, xr.DataArray):
            return self
        sites = list(self.sites or [])
        labels = apart_along(self.region, set(self.region.dims) - set(sites))
        return replace(self, region=labels, sites=list({*sites, *labels.dims}))

    def pools(self, sample: Sample) -> Pools:
        """Find the sites that each site of a sample is pooled with."""
        if isinstance(rule := self.region, Neighbourhood):
            per_year = self.per_year or sample.per_year
            return OverNeighbours(
                rule, rule._layout(sample.data, sample.template, self.sites, per_year)
            )
        labels = None if isinstance(rule, Adaptive) else rule
        return OverLabels(
            find_labels(labels, sample.data, sample.template, self.sites), sample.longest
        )

    def members(self, sample: Sample, placed: xr.Variable) -> Variables:
        """Give each site's weight, ratios and index value."""
        column = INDEX_COLUMNS[self.index]
        return members.screen_members(
            columns_of(sample), placed, self.min_count, column, self.by_index
        )

    def _check(self, choice: FamilyChoice, sample: Sample) -> None:
        template, family = sample.template, choice.fixed
        if family is None and self.nsim == 0:
            raise InputError(
                f"{option('dist', choice.name)} chooses by Z, which {option('nsim', 0)} skips. "
                f"Name a family, as in {option('dist', 'gev')}, or raise {option('nsim')}.",
                "dist",
            )
        for name in ("region", "candidate"):
            if name in template.dims:
                raise InputError(f"A regional fit needs the name {name!r}. Rename that dimension.")
        if template.size == 0:
            raise InputError(
                "There are no sites to pool. Check the selection that made these data."
            )
        if (column := INDEX_COLUMNS[self.index]) not in sample.columns:
            raise InputError(f"index={self.index!r} needs {column!r} in the table.", "index")
        if sample.peaks:
            if not self.by_index:
                raise InputError(
                    "Peaks are scaled by their excess, which has a true zero. Omit "
                    f"{option('scaling')}.",
                    "scaling",
                )
            if family:
                sample.peaks.check(family)
            return
        if self.by_index and not has_true_zero(sample.described):
            warn(
                say(
                    "These values have no true zero, so dividing them by an index gives results "
                    "that depend on the zero of the scale. Use {scaling}.",
                    scaling=option("scaling", "location_scale"),
                ),
            )

    @property
    def _settings(self) -> Settings:
        return Settings(3 if self.by_index else 2, self.nsim, self.seed, self.simulation == "exact")

    def _pool_and_simulate(self, pools: Pools, site: Variables, sample: Sample) -> Pooled:
        """Give the regions' averages, and what H and Z compare them with."""
        settings, weight = self._settings, site["weight"]
        if self.dependence:
            sample.needed_values("dependence=True")
        influences = None if sample.values is None else influences_of(sample, weight)
        with progress("H and Z", weight.size):
            if self.nsim and self.dependence is not False and sample.values is not None:
                pooled = pools(site, replace(settings, nsim=0, dispersions=True), influences)
                errors = ratio_influences(sample, site)
                null = pools.dependent_null(weight, pooled.regions, errors, settings)
                pooled.regions.update(null)
            else:
                pooled = pools(site, settings, influences)
        if self.dependence:
            loadings = dependence.loadings_of(sample, weight, pools)
            pooled.sites.update(dependence.correlation(loadings, weight, pools))
        return pooled

    def _records(
        self, choice: FamilyChoice, pools: Pools, site: Variables, sample: Sample
    ) -> Variables:
        """Give the least and the greatest value that each growth curve must hold, on its scale."""
        columns = columns_of(sample)
        if (choice.fixed and not choice.fallback) or not set(RECORDS) <= set(columns):
            return {}
        least, greatest = (
            columns[name] / site["index_value"]
            if self.by_index
            else (columns[name] - site["index_value"]) / site["index_scale"]
            for name in RECORDS
        )
        return {
            "sample_min": -pools.greatest(site["weight"], -least),
            "sample_max": pools.greatest(site["weight"], greatest),
        }

    def _test_regions(self, pooled: Pooled, sample: Sample) -> Variables:
        """Give each region's averages, with its H and Z if those were simulated."""
        kept = (*AVERAGES, "effective_sites")
        region = {name: column for name, column in pooled.regions.items() if name in kept}
        if self.nsim:
            tests = partial(growth.test_statistics, extreme=sample.extreme, by_index=self.by_index)
            region |= cellwise(tests, pooled.regions, floats(_TESTS))
        return region

    def _fit_curves(
        self, choice: FamilyChoice, pools: Pools, pooled: Pooled, site: Variables, sample: Sample
    ) -> Variables:
        """Test each region, fit its growth curve, and hand the results to its sites."""
        region = self._test_regions(pooled, sample)
        for_curve = self._records(choice, pools, site, sample)
        if self.nsim:
            for_curve["simulation_status"] = pooled.regions["simulation_status"]
        curve = partial(
            growth.fit_growth_curve,
            dist=choice.name,
            extreme=sample.extreme,
            median=self.index == "median",
            by_index=self.by_index,
            of_peaks=bool(sample.peaks),
        )
        region |= cellwise(curve, region | for_curve, layout.OUTPUTS)

        columns, fitted = columns_of(sample), pooled.to_sites(region) | pooled.sites
        fitted |= {name: column for name, column in site.items() if name.startswith("index_")}
        inputs = fitted | {"site_status": site["status"]}
        inputs |= {k: v for k, v in columns.items() if k in RECORDS}
        kernel = partial(
            _at_site, extreme=sample.extreme, scaling=self.scaling, ratios=self._settings.ratios
        )
        fitted |= cellwise(kernel, inputs, _AT_SITES)
        if self.by_index:
            fitted["site_lscale"] = columns["l2"].copy(deep=False)
        return fitted | {"n": columns["n"].copy()}

    def _assemble(self, fitted: Variables, sample: Sample) -> xr.Dataset:
        like = fitted["t3"]
        if self.nsim:
            fitted["Z"] = xr.Variable.concat([fitted[name] for name in growth.Z_NAMES], "candidate")
        else:
            fitted |= {name: constant_like(like, np.nan) for name in growth.H_NAMES}
            stacked = like.set_dims({"candidate": len(growth.CANDIDATES), **like.sizes})
            fitted["Z"] = constant_like(stacked, np.nan)
        if not self.by_index:
            fitted |= {name: filled_like(like, np.nan, float) for name in ("lcv", "lcv_variance")}

        indices = {"index_value": self.index, "index_scale": "L-scale", "site_lscale": "L-scale"}
        optional = {name: (f"the site's {text}", None) for name, text in indices.items()}
        described = optional | {name: (text, "1") for name, text in (_OF_SITE | OF_REGION).items()}
        scaling = layout.EXCESS if sample.peaks else layout.SCALINGS[self.scaling]
        fit = layout.assemble(fitted, sample, scaling, {**described, **self.descriptions})
        # As objects, since Zarr has no stable form for text of a fixed width.
        return fit.assign_coords(candidate=np.array(growth.CANDIDATES, object))


def columns_of(sample: Sample) -> Variables:
    """Give the L-moments of the values, or for peaks of their excesses."""
    return excess_columns(sample.columns, sample.peaks.origin) if sample.peaks else sample.columns


def _at_site(cells: Cells, extreme: int, scaling: str, ratios: int) -> Cells:
    """Give `_AT_SITES`, which depend on both the site and its region."""
    fit = {**cells, "extreme": np.full(len(cells["status"]), extreme, np.int8)}
    fit["scaling"] = np.array(layout.SCALINGS[scaling])
    status = (fit["status"] + fit["site_status"]).astype(STATUS_TYPE) | bound_caveats(fit, fit)
    if "effective_sites" in fit:
        few = fit["effective_sites"] < np.minimum(_FEW_SITES, fit["n_sites"] / _FEW_SITES)
        status |= flag(few, Status.LITTLE_POOLING)
    if "H3" in fit:
        greatest = np.fmax.reduce([fit[name] for name in growth.H_NAMES])
        status |= flag(greatest >= growth.GROSS_H, Status.HETEROGENEOUS)
    critical = critical_discordancy(fit["n_sites"], ratios)
    discordant = fit["discordancy"] > critical
    return fit | {"status": status, "discordancy_critical": critical, "discordant": discordant}
