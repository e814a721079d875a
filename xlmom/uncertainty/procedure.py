"""The steps from a sample to a fit's return levels, ready to be repeated on simulated samples."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xlmom._types import Array, Cells, Dims
from xlmom.copula.fields import PROBABILITIES, as_values
from xlmom.fitted import kernels
from xlmom.fitted.layout import PARAMETERS
from xlmom.labelled.apply import Outputs, Variables, cellwise, floats
from xlmom.labelled.choose import Data, choose_sample, listed
from xlmom.moments.kernels import sample_lmoments
from xlmom.moments.table import Estimator, site_lmoments
from xlmom.regional import growth, screening
from xlmom.regional.pooling import Pooling, pooling_of
from xlmom.regional.recipe import recipe_of
from xlmom.regional.screening import INDEX_COLUMNS, RATIOS

_SETTINGS = ("family", "extreme", "scaling", "per_year")

# The standard error of a level grows about as its distance from the mean does, and near the mean
# it is a multiple of the L-scale.
_LSCALES_AT_THE_MEAN = 1.5


@dataclass(frozen=True)
class Procedure:
    #: The sample, along `VALUE`.
    values: xr.Variable
    #: Its table of L-moments.
    columns: Variables
    summarise: Callable[[Array], Cells]
    settings: Variables
    # The rest is for regional fits.
    pooling: Pooling | None = None
    weight: xr.Variable | None = None
    by_index: bool = False
    index_column: str = "l1"

    @property
    def outputs(self) -> Outputs:
        return floats(["l1", "l2", "t3", "t4", "t5", self.index_column])

    @property
    def own(self) -> tuple[str, ...]:
        """The columns that are a site's own in a regional fit."""
        return "l1", "l2", self.index_column

    def own_ratios(self, columns: Variables) -> Variables:
        mean = columns["l1"].where(columns["l1"] != 0) if self.by_index else np.inf
        return {"lcv": columns["l2"] / mean} | {r: columns[r] for r in RATIOS[1:]}

    def ratios(self, columns: Variables) -> Variables:
        """The ratios that each site's fit uses."""
        if self.pooling is None or self.weight is None:
            return {name: columns[name] for name in RATIOS[1:]}
        pooled = self.pooling.average(self.weight, **self.own_ratios(columns))
        return {name: pooled[name] for name in RATIOS}

    def fit(self, columns: Variables, ratios: Variables) -> Variables:
        site = {"l1": columns["l1"], "l2": columns["l2"], "index_value": columns[self.index_column]}
        kernel = _fit_at_site
        if self.pooling is not None:
            median = self.index_column != "l1"
            kernel = partial(_fit_regional, median=median, by_index=self.by_index)
        inputs = {name: ratios[name] for name in RATIOS if name in ratios} | site | self.settings
        return cellwise(kernel, inputs, floats([*PARAMETERS, "index_scale"])) | site | self.settings

    def levels(self, columns: Variables, ratios: Variables, periods: xr.Variable) -> Variables:
        """Each ``level``, and a ``spread`` that is about proportional to its standard error."""
        inputs = {"argument": periods} | self.fit(columns, ratios)
        return cellwise(_level, inputs, floats(["level", "spread"]))

    @staticmethod
    def quantiles(fit: Variables) -> xr.Variable:
        """What a copula needs to simulate from a fit."""
        names = (*PARAMETERS, *_SETTINGS, "index_value", "index_scale")
        inputs = {name: fit[name] for name in names if name in fit} | {"argument": PROBABILITIES}
        return cellwise(_quantile, inputs, floats(["x"]))["x"]


def procedure_of(data: Data, fit: xr.Dataset, dim: Dims, var: str | None) -> Procedure:
    recorded = json.loads(fit.attrs.get("sample_dims", "[]"))
    sample, dims = choose_sample(
        data, dim or (recorded if set(recorded) <= set(data.dims) else None), var
    )
    _check_sites(sample.isel(dict.fromkeys(dims, 0), drop=True), fit)
    # If either is lazy, so is the result.
    if fit["family"].chunks is not None and sample.chunks is None:
        sample = sample.copy(data=sample.variable.chunk(fit["family"].chunksizes).data)
    estimator = Estimator.of(fit.attrs)
    table = site_lmoments(sample, dims, None, estimator, None, None)
    procedure = Procedure(
        as_values(sample.variable, dims),
        table.columns,
        partial(sample_lmoments, weights=estimator.weights()),
        {name: fit.variables[name] for name in _SETTINGS},
    )
    if "n_sites" not in fit.variables:
        return procedure

    recipe = recipe_of(fit, "bounds")
    table = replace(table, per_year=recipe.per_year)
    sites = [dim for dim in recipe.sites if dim in sample.dims]
    pooling = pooling_of(data, table, recipe.neighbourhood or fit["region"], sites)
    by_index, index_column = recipe.scaling == "index", INDEX_COLUMNS[recipe.index_kind]
    site = screening.screened(
        table.columns, pooling.placed, recipe.min_count, index_column, by_index
    )
    return replace(
        procedure,
        pooling=pooling,
        weight=site["weight"],
        by_index=by_index,
        index_column=index_column,
    )


def _check_sites(sites: xr.DataArray, fit: xr.Dataset) -> None:
    advice = "Give the sample from which the fit was made."
    if dict(sites.sizes) != dict(fit["family"].sizes):
        raise ValueError(
            f"These data do not belong to the fit: their sites have the shape {dict(sites.sizes)}, "
            f"and the fit's {dict(fit['family'].sizes)}. {advice}"
        )
    shared = [dim for dim in sites.dims if dim in sites.indexes and dim in fit.indexes]
    if other := [dim for dim in shared if not sites.indexes[dim].equals(fit.indexes[dim])]:
        raise ValueError(
            f"These data do not belong to the fit: along {listed(other)} they have other sites, or "
            f"another order. {advice}"
        )


def _fit_at_site(row: Cells) -> Cells:
    return kernels.fit_each(row["family"], row) | {"index_scale": row["l2"]}


def _fit_regional(row: Cells, median: bool, by_index: bool) -> Cells:
    fit = growth.curve_of(row["family"], row, median, by_index)
    return fit | {"index_scale": row["lcv"] * row["l1"] if by_index else row["l2"]}


def _level(fit: Cells) -> Cells:
    level = kernels.return_level(fit)
    distance, floor = level - fit["l1"], _LSCALES_AT_THE_MEAN * fit["index_scale"]
    return {"level": level, "spread": np.sqrt(distance * distance + floor * floor)}


def _quantile(fit: Cells) -> Cells:
    return {"x": kernels.quantile(fit)}
