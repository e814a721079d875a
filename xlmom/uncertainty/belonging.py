"""A fit and the data from which it was made, put together again."""

import json
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.apply import Variables, cellwise
from xlmom.core.choose import Data, choose_sample
from xlmom.core.errors import InputError
from xlmom.core.types import Array, Cells, Dims
from xlmom.models.durations.layout import nearest_values
from xlmom.models.fit import Fit
from xlmom.models.pooling.repooling import ALL_SITES_ADVICE, Repooling
from xlmom.models.saved import Part, parts_of
from xlmom.models.statistics import Procedure
from xlmom.regions.labels import ALL_SITES
from xlmom.samples.excess import are_peaks
from xlmom.samples.spans import DURATION

_FOREIGN = "These data do not belong to the fit"
_RATIOS = dict.fromkeys(["param_shape", "param_shape2", "t3"], 1)
_ADVICE = "Give the sample from which the fit was made."


class Observations(NamedTuple):
    """A sample as the user gave it, with the dimensions and the variable that they named."""

    data: Data
    dim: Dims = None
    var: str | None = None


@dataclass(frozen=True)
class Match:
    """One model of a fit, tied again to its sample."""

    procedure: Procedure
    #: The sites that the model made.
    where: xr.Variable
    #: Where lazy data do not give the fit back. Data in memory raise instead.
    mismatched: xr.Variable

    @property
    def region(self) -> Repooling:
        """The pooling of a model that is known to be regional."""
        assert self.procedure.region is not None
        return self.procedure.region


class WholeFit(NamedTuple):
    """The fit of all the sites from which some were selected, and the way to select them."""

    fit: xr.Dataset
    positions: dict[Hashable, slice | Array]

    def select(self, variable: xr.Variable) -> xr.Variable:
        """Take the selected sites of a result of the whole fit."""
        return variable.isel(self.positions, missing_dims="ignore")


def refit_all_sites(observations: Observations, fit: xr.Dataset, part: Part) -> WholeFit | None:
    """Repeat a regional fit on all sites of the data, or give None if it has them all."""
    array, dims = whole_sample(observations, fit)
    positions = {name: _positions(array, fit, name) for name in array.dims if name not in dims}
    model, sizes = part.model, fit["family"].sizes
    if all(array.sizes[name] == sizes.get(name) for name in positions):
        return None
    if not part.regional.neighbourhood:
        labelled = "region" in array.coords and (fit["region"] != ALL_SITES).any()
        model = model.repool(region="region" if labelled else None)
    sample = part.sample(array, dims)
    sample = sample if sample.peaks else replace(sample, per_year=float(fit["per_year"].max()))
    whole = WholeFit(model.fit(sample), positions)
    repeated = {
        name: whole.select(whole.fit.variables[name]) for name in ("index_value", "n_sites", "t3")
    }
    if not Fit(fit).has_effective_sites and part.regional.neighbourhood:
        del repeated["t3"]  # a fit of format 1 took other sites of those that are equally near
    if differences(repeated, fit, part.where)[1].any():
        raise InputError(
            f"{_FOREIGN}, or lack the coordinate 'region' of its labels. {ALL_SITES_ADVICE}"
        )
    return whole


def whole_sample(
    observations: Observations, fit: xr.Dataset
) -> tuple[xr.DataArray, list[Hashable]]:
    """Give the values at all sites of the data, and the dimensions along which they run."""
    data, dim, var = observations
    array, dims = choose_sample(data, dim or _sample_dims(data, fit), var)
    if isinstance(data, xr.Dataset):  # attributes of the sites that are variables
        attributes = [name for name, v in data.data_vars.items() if not set(v.dims) & set(dims)]
        array = array.assign_coords(
            {n: data[n].variable for n in attributes if set(data[n].dims) <= set(array.dims)}
        )
    return array, dims


def sample_of(
    data: Data, fit: xr.Dataset, dim: Dims, var: str | None
) -> tuple[xr.DataArray, list[Hashable]]:
    """Give the values at the fit's sites, and the dimensions along which they run.

    At a duration that was not observed, a model across durations has those of the nearest one.
    """
    (array, dims), sites = whole_sample(Observations(data, dim, var), fit), fit["family"]
    modelled = [DURATION] * (
        Fit(fit).has_duration_model and DURATION in array.dims and DURATION in fit.coords
    )
    dims = [name for name in dims if name not in modelled]
    array = array.isel(
        {name: _positions(array, fit, name) for name in array.dims if name not in dims + modelled}
    )
    if modelled:
        array = nearest_values(array, fit)
    if added := [name for name in sites.dims if name not in array.dims]:  # by joining fits
        array = array.drop_vars(added, errors="ignore")
        array = array.expand_dims({name: sites[name].to_numpy() for name in added})
    if sites.chunks is not None and array.chunks is None:  # if either is lazy, so is the result
        array = array.copy(data=array.variable.chunk(sites.chunksizes).data)
    return array.transpose(*sites.dims, *dims), dims


def match_part(observations: Observations, fit: xr.Dataset, part: Part) -> Match:
    """Tie one model of a fit to the sample again, and refuse data that are not the fit's."""
    data, dim, var = observations
    array, dims = sample_of(data, fit, dim, var)
    if Fit(fit).is_of_peaks and not are_peaks(array):
        raise InputError(f"{_FOREIGN}: only one of them is of peaks. {_ADVICE}")
    if part.where.ndim:
        array = array.copy(data=array.variable.where(part.where).transpose(*array.dims).data)
    procedure = part.model.procedure(part.sample(array, dims), fit)
    length, values = differences(procedure.repeated, fit, part.where)
    if length.chunks is None and (length | values).any():
        cause = "another length" if length.any() else "other values"
        raise InputError(f"{_FOREIGN}: they have {cause}. {_ADVICE}")
    return Match(procedure, part.where, length | values)


def check_pooled_sites(match: Match, fit: xr.Dataset) -> Match:
    """Refuse a sample that lacks some of the sites that were pooled, or mark it if it is lazy."""
    if match.procedure.region is None:
        return match
    _, differs = differences(match.region.repeated_pool(), fit, match.where)
    if differs.chunks is None and differs.any():
        raise InputError(ALL_SITES_ADVICE)
    return replace(match, mismatched=match.mismatched | differs)


def check(data: Data, fit: xr.Dataset, dim: Dims) -> None:
    """Refuse data in memory that do not give the fit back."""
    for part in parts_of(fit):
        match_part(Observations(data, dim), fit, part)


def differences(
    repeated: Variables, fit: xr.Dataset, where: xr.Variable
) -> tuple[xr.Variable, xr.Variable]:
    """Mark where a repeated ``n`` differs from the fit's, and where anything else does."""
    inputs = {f"fit_{name}": fit.variables[name] for name in {*repeated, "param_scale"}} | repeated
    masks = cellwise(_differences, inputs, {"length": bool, "values": bool})
    return masks["length"] & where, masks["values"] & where


def _differences(site: Cells) -> Cells:
    fitted = ~np.isnan(site["fit_param_scale"])
    length = np.abs(site["n"] - site["fit_n"]) > 0 if "n" in site else np.zeros(len(fitted), bool)
    values = np.zeros(len(fitted), bool)
    for name in (name for name in site if f"fit_{name}" in site):
        again, saved = site[name], site[f"fit_{name}"]
        # Data that were saved in single precision still belong.
        size = np.abs(site["fit_param_scale"]) if name == "param_location" else _RATIOS.get(name, 0)
        values |= ~(np.abs(again - saved) <= 1e-5 * (np.abs(saved) + size)) & ~np.isnan(saved)
    return {"length": length, "values": values & fitted}


def _sample_dims(data: Data, fit: xr.Dataset) -> Dims:
    recorded = json.loads(fit.attrs.get("sample_dims", "[]"))
    if recorded and set(recorded) <= set(data.dims):
        return recorded
    shared = [data[name] for name in fit.coords if name in data.coords]
    of_sites = {dim for coord in shared for dim in coord.dims}
    others = [name for name in data.dims if name not in fit.dims and name not in of_sites]
    return others if isinstance(data, xr.DataArray) or len(data.data_vars) == 1 else None


def _positions(array: xr.DataArray, fit: xr.Dataset, dim: Hashable) -> slice | Array:
    """Find where the fit's sites lie in the data, along one dimension."""
    size = fit["family"].sizes.get(dim)
    along = [name for name, coord in array.coords.items() if coord.dims == (dim,)]
    shared = [name for name in along if name in fit.coords and fit[name].dims in ((), (dim,))]
    if dim in shared:
        shared = [dim]
    elif size == array.sizes[dim]:
        return slice(None)
    if shared and (size or 1) <= array.sizes[dim]:
        given, wanted = (
            pd.MultiIndex.from_arrays([np.atleast_1d(source[name].to_numpy()) for name in shared])
            for source in (array, fit)
        )
        if size is not None and given.equals(wanted):
            return slice(None)
        positions = given.get_indexer(wanted) if given.is_unique else np.array([-1])
        if (positions < 0).any():
            raise InputError(f"{_FOREIGN}: along {dim!r} they have other sites. {_ADVICE}")
        return positions[0] if size is None else positions
    if size is None and array.sizes[dim] == 1:
        return np.array(0)
    raise InputError(
        f"{_FOREIGN}: their sites have the shape {dict(array.sizes)} with the values, and the "
        f"fit's {dict(fit['family'].sizes)}. {_ADVICE}"
    )
