"""The index-flood procedure on labelled data: screen, pool, test, choose and fit."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xlmom._types import Cells, Dims
from xlmom.distributions import distribution
from xlmom.fitted import layout
from xlmom.fitted.kernels import bound_caveats
from xlmom.labelled.apply import Variables, cellwise, filled_like, floats
from xlmom.labelled.choose import Data, one_of, whole_number
from xlmom.labelled.metadata import attrs_for, described_as
from xlmom.moments.table import DESCRIPTIONS, Sites
from xlmom.regional import growth, screening
from xlmom.regional.discordancy import critical_discordancy
from xlmom.regional.labelled_pool import LabelledPool
from xlmom.regional.labels import find_labels, number_labels
from xlmom.regional.pool import Pool, Simulation

#: The long names of what a regional fit repeats at each site of a region.
OF_REGION = {
    "n_sites": "sites in the region",
    "n_pooled": "values in the region",
    **{name: f"regional {DESCRIPTIONS[name][0]}" for name in screening.RATIOS},
    "discordancy_critical": "critical discordancy for the size of the region",
    "H1": "heterogeneity in L-CV",
    "H2": "heterogeneity in L-CV and L-skewness",
    "H3": "heterogeneity in L-skewness and L-kurtosis",
    "Z": "goodness of fit",
}
_OF_SITE = {"discordancy": "discordancy", "discordant": "discordancy above the critical value"}

_INDEX_COLUMNS = {"mean": "l1", "median": "sample_median"}
_TESTS = (*growth.H_NAMES, *growth.Z_NAMES)


@dataclass(frozen=True)
class Options:
    """The arguments of `regional_fit` that do not depend on the data."""

    dist: str
    nsim: int
    seed: int
    index: str
    min_count: int

    def __post_init__(self) -> None:
        whole_number(self.nsim, "nsim", 0)
        whole_number(self.seed, "seed", 0)
        whole_number(self.min_count, "min_count", 4)
        one_of(self.index, "index", _INDEX_COLUMNS)
        if self.nsim == 1:
            raise ValueError("One simulation has no spread. Use nsim=500, or 0 to skip H and Z.")
        if self.dist not in growth.RULES:
            distribution(self.dist)
        elif self.nsim == 0:
            raise ValueError(
                f"dist={self.dist!r} chooses by Z, which nsim=0 skips. Name a family, as in "
                "dist='gev', or raise nsim."
            )


def regional_fit(
    data: Data, table: Sites, region: Hashable | xr.DataArray, sites: Dims, options: Options
) -> xr.Dataset:
    template = table.table["l1"].broadcast_like(table.table["n"])
    for name in ("region", "candidate"):
        if name in template.dims:
            raise ValueError(f"A regional fit needs the name {name!r}. Rename that dimension.")
    index_column = _INDEX_COLUMNS[options.index]
    if index_column not in table.columns:
        raise ValueError(f"index={options.index!r} needs {index_column!r} in the table.")

    labels = find_labels(region, data, template, sites)
    _, groups = number_labels(labels)
    site = cellwise(
        screening.screen,
        table.columns | {"labelled": groups.codes < groups.count},
        screening.OUTPUTS,
        min_count=options.min_count,
        index_column=index_column,
    )
    pool = LabelledPool(site, groups, table.longest)
    fit = _assemble(_fit_sites(pool, site, table, options), table, options)
    return fit.assign_coords(region=described_as(labels, {"long_name": "region"}))


def _fit_sites(pool: Pool, site: Variables, table: Sites, options: Options) -> Variables:
    region = dict(pool.regions)
    deciding = dict(region)
    if options.nsim:
        simulated = pool.simulate(Simulation(options.nsim, options.seed))
        region |= cellwise(
            growth.test_statistics, region | simulated, floats(_TESTS), extreme=table.extreme
        )
        deciding = region | {"simulation_status": simulated["simulation_status"]}
    region |= cellwise(
        growth.fit_growth_curve,
        deciding,
        layout.OUTPUTS,
        dist=options.dist,
        extreme=table.extreme,
        median=options.index == "median",
    )
    inputs = pool.to_sites(region) | pool.discordancy()
    inputs |= {"site_status": site["status"], "index_value": site["index_value"]}
    inputs |= {k: v for k, v in table.columns.items() if k in ("sample_min", "sample_max")}
    outputs = {name: variable.dtype for name, variable in region.items()}
    outputs |= {"n_sites": np.dtype(np.int32), "n_pooled": np.dtype(np.int64)}
    extra = floats(["discordancy", "discordancy_critical"]) | {"discordant": bool}
    fitted = cellwise(_at_sites, inputs, outputs | extra, extreme=table.extreme)
    return fitted | {"index_value": site["index_value"], "n": table.columns["n"].copy()}


def _at_sites(cells: Cells, extreme: int) -> Cells:
    """Blank the sites that were left out, and add what depends on both site and region."""
    fit = dict(cells) | {"discordancy_critical": critical_discordancy(cells["n_sites"])}
    left_out = cells["site_status"] != 0
    if left_out.any():
        counts = ("family", "n_sites", "n_pooled", "status")
        fit = {k: np.where(left_out, 0 if k in counts else np.nan, v) for k, v in fit.items()}
    fit["extreme"] = np.full(len(left_out), extreme)
    fit["scaling"] = np.full(len(left_out), layout.INDEX)
    fit["status"] = (fit["status"] + cells["site_status"]).astype(np.int32) | bound_caveats(
        fit, fit
    )
    return fit | {"discordant": fit["discordancy"] > fit["discordancy_critical"]}


def _assemble(fitted: Variables, table: Sites, options: Options) -> xr.Dataset:
    if not options.nsim:
        fitted |= {name: filled_like(fitted["t3"], np.nan, float) for name in _TESTS}
    fitted["Z"] = xr.Variable.concat([fitted[name] for name in growth.Z_NAMES], "candidate")
    fitted["Z"] = fitted["Z"].transpose(..., "candidate")
    described = table.table.attrs
    index_attrs = attrs_for(described, f"index value: the site's {options.index}", None)
    extra = {"index_value": described_as(fitted["index_value"], index_attrs)}
    for name, long_name in (_OF_SITE | OF_REGION).items():
        extra[name] = described_as(fitted[name], attrs_for(described, long_name))
    fit = layout.assemble(fitted, table, layout.INDEX, extra)
    fit.attrs |= {"dist": str(options.dist), "nsim": options.nsim, "seed": options.seed}
    return fit.assign_coords(candidate=list(growth.CANDIDATES))
