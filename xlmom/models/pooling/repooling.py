"""The pooling of one fit, ready for simulated samples."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.errors import InputError
from xlmom.core.types import Cells
from xlmom.distributions.family import Family
from xlmom.models import statistics
from xlmom.models.curves import fit_each, standard_quantile
from xlmom.models.pooling.influence import influences_of
from xlmom.models.pooling.members import RATIOS
from xlmom.models.pooling.pools import AVERAGES, Pools, Settings
from xlmom.models.statistics import Procedure
from xlmom.samples.lmoments import LMomentEstimator
from xlmom.samples.sample import Sample

if TYPE_CHECKING:
    from xlmom.models.pooling.regional import Regional

ALL_SITES_ADVICE = (
    "This needs all the sites that were pooled together, and no others. Take the bounds of the "
    "whole fit, and select or join those."
)
_ONLY_AVERAGES = Settings(discordancy=False)


@dataclass(frozen=True)
class Repooling:
    """Repeats the pooling of a fit on other values of its sites.

    A fit holds all that tabled bounds need, so the other sites are only looked for on demand.
    """

    regional: "Regional"
    #: None if a rule chose it.
    family: Family | None
    sample: Sample
    fit: xr.Dataset
    settings: Variables

    @cached_property
    def pools(self) -> Pools:
        if not set(self.regional.sites or []) <= set(self.sample.template.dims):
            raise InputError(ALL_SITES_ADVICE)
        return self.regional.separate_problems().pools(self.sample)

    @cached_property
    def weight(self) -> xr.Variable:
        """The record length of each site that has a curve to simulate from, else 0."""
        return self.fit["n"].variable.where(self.fit["param_scale"].variable.notnull(), 0)

    @cached_property
    def summary(self) -> Variables:
        """The `AVERAGES` and ``effective_sites`` of each site's region."""
        if "effective_sites" in self.fit.variables:
            return {name: self.fit.variables[name] for name in (*AVERAGES, "effective_sites")}
        # It was saved by version 0.1.0, or made from a table of L-moments.
        site = self.regional.members(self.sample, self.pools.placed)
        pooled = self.pools(site, _ONLY_AVERAGES, influences_of(self.sample, site["weight"]))
        return pooled.to_sites(pooled.regions)

    def observed(self) -> Variables:
        return self._site_statistics({str(name): v for name, v in self.fit.variables.items()})

    def recompute_marks(self) -> Variables:
        """Recompute the variables of the fit that show whether the values belong to it."""
        site = self.regional.members(self.sample, xr.Variable((), True))
        columns: Variables = {
            name: site[name] for name in ("index_value", "index_scale") if name in site
        }
        columns |= {"n": self.sample.columns["n"], "site_lscale": self.sample.columns["l2"]}
        if "effective_sites" not in self.fit.variables:
            columns["n_sites"] = self.summary["n_sites"]
        return {name: column for name, column in columns.items() if name in self.fit.variables}

    def repeated_pool(self) -> Variables:
        """Recompute the regional t3, which shows whether these are the sites that were pooled."""
        if "effective_sites" in self.fit.variables:
            return {"t3": self.pool_values(self.sample)["t3"]}
        return {}  # 0.1.0 took other sites of those that are equally near

    def pool_values(self, sample: Sample) -> Variables:
        """Give each site's index value and its region's ratios, for these values."""
        site = self.regional.members(sample, self.pools.placed)
        pooled = self.pools(site, _ONLY_AVERAGES)
        return site | pooled.to_sites({name: pooled.regions[name] for name in RATIOS})

    def statistics(self, sample: Sample) -> Variables:
        """Pool simulated values, and give each site's location, scale and shape."""
        pooled = self.pool_values(sample)
        return self._site_statistics(
            pooled | {k: pooled[k] + v for k, v in self._unsmoothing.items()}
        )

    def without_bias(self, procedure: Procedure) -> Procedure:
        """Give the procedure with the statistics that unbiased L-moments would have given."""
        sample = replace(self.sample, estimator=LMomentEstimator(), known_columns=None)
        observed = self._site_statistics(self.pool_values(sample))
        return replace(procedure, sample=sample, observed=observed)

    @cached_property
    def _unsmoothing(self) -> Variables:
        """The shifts that undo the smoothing of ratios when a neighbourhood is pooled again."""
        if not self.regional.neighbourhood:
            return {}
        ratios = {name: self.fit.variables[name].fillna(0) for name in RATIOS}
        smoothed = self.pools.average(self.weight, **ratios)
        return {name: ratios[name] - smoothed[name] for name in RATIOS}

    def _site_statistics(self, pooled: Variables) -> Variables:
        regional, peaks = self.regional, self.sample.peaks
        row = {name: pooled[name] for name in RATIOS}
        if not regional.by_index:
            row |= {"l1": pooled["index_value"], "l2": pooled["index_scale"]}
        else:
            mean = pooled["index_value"]
            if regional.index == "median":
                inputs = row | {"family": self.settings["family"], "extreme": self.settings["tail"]}
                kernel = partial(_median, of_peaks=bool(peaks))
                mean = mean / cellwise(kernel, inputs, floats(["median"]))["median"]
            row |= {"l1": mean + peaks.origin if peaks else mean, "l2": mean * row["lcv"]}
        more = self.family is None or len(self.family.parameters) > 3
        return statistics.of_lmoments(row, self.settings, more)


def _median(region: Cells, of_peaks: bool) -> Cells:
    """Give the median of the growth curve that has the mean 1."""
    ones = np.ones(len(region["lcv"]))
    row = {**region, "l1": ones, "l2": region["lcv"]} | (
        {"lower_bound": 0 * ones} if of_peaks else {}
    )
    return {"median": standard_quantile(row | fit_each(region["family"], row), ones / 2)}
