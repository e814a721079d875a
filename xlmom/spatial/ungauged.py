"""Return levels at ungauged places, each with the growth curve of its own region or pooling group.

The groups are those of the Flood Estimation Handbook (Institute of Hydrology 1999, volume 3).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise
from xlmom.core.attributes import scaled_attributes
from xlmom.core.choose import Data, quote, require_in_memory
from xlmom.core.errors import InputError
from xlmom.core.metadata import attrs_for, coords_without, with_attrs
from xlmom.core.status import Status
from xlmom.core.types import Array, Dims
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.layout import OUTPUTS
from xlmom.models.pooling.growth import fit_growth_curve
from xlmom.models.pooling.members import RATIOS
from xlmom.models.saved import Part
from xlmom.models.transforms import ZerosTerm
from xlmom.models.values import return_level
from xlmom.regions.nearest import RANK, Nearest
from xlmom.spatial.atlas import Network, Request, checked_network
from xlmom.spatial.gauges import has_index_value
from xlmom.spatial.places import extent_of, places_among, route_to_stations, with_places_as_coords
from xlmom.uncertainty.belonging import Observations, differences, match_part

_RECORDS = ("sample_min", "sample_max")


class Groups(NamedTuple):
    """The members of each place's pooling group, along `RANK` and with the nearest first."""

    #: Positions among the stations; −1 pads.
    donors: xr.Variable
    distance: xr.Variable
    weight: xr.Variable
    #: Along the stations: their record lengths as ``weight``, `RATIOS` and scaled records.
    stations: Variables

    def average(self, values: xr.Variable) -> xr.Variable:
        """Give each group's weighted mean of a value of the stations."""
        take_donors = xr.Variable(self.donors.dims, values.to_numpy()[self.donors.to_numpy()])
        return (take_donors * self.weight).sum(RANK)


def ungauged(data: Data, fit: xr.Dataset, request: Request) -> xr.Dataset:
    """Give the atlas's index value at each place, with the curve of the place's region or group."""
    fit = checked_network(fit, "ungauged")
    require_in_memory(fit, "ungauged")
    if fit["family"].ndim != 1:
        raise _several_dimensions(fit, "ungauged")
    part = Fit(fit).regional_part("ungauged")
    request = replace(request, by_region=part.regional.has_labels)
    extent = extent_of(fit, request.at, None, None)
    route = route_to_stations(extent.places, fit, "ungauged()")
    network = Network(data, fit, request, route, extent.places)
    require_in_memory(xr.DataArray(network.columns["values"]), "ungauged")
    surfaces = network.fit_surfaces()
    result = network.predict(surfaces, extent)
    if (result["status"] == Status.NO_REGION).all():
        raise InputError(
            "No place lies in a region with a usable station. To take the nearest station's "
            "region, drop the coordinate 'region' from the places."
        )
    if request.own_group and pools_groups(fit):
        groups = find_groups(data, fit, extent.places, "ungauged", request.dim, request.var)
        group_fit = _fit_groups(groups, fit, part, result["index_value"].variable)
        result = _move_to(result, return_level(group_fit, request.return_period))

    surface = surfaces.to_numpy().item()
    error = np.sqrt(np.mean(surface.kriging.residuals**2))
    name, units = ("log index value", "1") if surface.by_ratio else ("index value", None)
    return result.assign(
        index_error=((), error, attrs_for(fit.attrs, f"leave-one-out error of the {name}", units))
    )


def pools_groups(fit: xr.Dataset) -> bool:
    """Tell whether a place can have a pooling group of its own under this regional fit."""
    part = Fit(fit).regional_part("ungauged")
    has_one_curve = part.model.family.fixed and part.regional.by_index and has_index_value(fit)
    return isinstance(part.regional.region, Nearest) and bool(has_one_curve)


def _fit_groups(groups: Groups, fit: xr.Dataset, part: Part, index: xr.Variable) -> xr.Dataset:
    """Make a fit of the places, from their groups' mean ratios and these index values."""
    extreme = part.extreme
    ratios = {name: groups.average(groups.stations[name]) for name in RATIOS}
    ratios["n_sites"] = (groups.donors >= 0).sum(RANK)
    if part.model.family.fallback:  # as at the nearest member, the curve must hold its records
        nearest = groups.donors.isel({RANK: 0})
        for name in _RECORDS:
            records = groups.stations[name].to_numpy()[nearest.to_numpy()]
            ratios[name] = xr.Variable(nearest.dims, records)
    options = {"median": part.regional.index == "median", "by_index": True, "of_peaks": False}
    curves = cellwise(
        fit_growth_curve, ratios, OUTPUTS, dist=part.model.family.name, extreme=extreme, **options
    )
    if part.model.term(ZerosTerm):
        curves["zero_fraction"] = groups.average(fit["zero_fraction"].variable)
    fitted_station = {fit["family"].dims[0]: int(fit["param_scale"].notnull().to_numpy().argmax())}
    return fit.isel(fitted_station, drop=True).assign(curves | {"index_value": index})


def _move_to(result: xr.Dataset, levels: xr.DataArray) -> xr.Dataset:
    """Put other levels in place of the estimates, and scale the bounds with them."""
    old = result["estimate"].variable
    new = levels.variable.fillna(old)
    factor = (new / old.where(old > 0)).where(new > 0).fillna(1)
    lower, upper, rmse = (result[name].variable * factor for name in ("lower", "upper", "rmse"))
    moved = {
        "estimate": new,
        "lower": lower.clip(max=new),
        "upper": upper.clip(min=new),
        "rmse": rmse,
    }
    return result.assign(
        {n: with_attrs(v.transpose(*old.dims), result[n].attrs) for n, v in moved.items()}
    )


def pooling_groups(
    data: Data, fit: xr.Dataset, at: Data | None, dim: Dims, var: str | None
) -> xr.Dataset:
    """List the members of each station's group, or of each place's."""
    fit = checked_fit(fit, "pooling_groups")
    at = None if at is None else with_places_as_coords(at)
    groups = find_groups(data, fit, at, "pooling_groups", dim, var)
    dims, donors = groups.donors.dims, groups.donors.to_numpy()

    def take_donors(values: xr.Variable, padding: float | str = np.nan) -> Array:
        return np.where(donors >= 0, values.to_numpy()[donors], padding)

    labels = fit[fit["family"].dims[0]].variable
    padding = "" if labels.dtype.kind in "OUS" else np.nan
    by_attributes = any(str(name).startswith("recipe_attribute_") for name in fit.variables)
    columns = {
        "donor": (take_donors(labels, padding), {"long_name": "the member's label"}),
        "distance": (
            groups.distance.data,
            attrs_for({}, "distance", "1" if by_attributes else "km"),
        ),
        "weight": (groups.weight.data, attrs_for({}, "share in the group's ratios")),
        "n": (take_donors(groups.stations["weight"]), attrs_for({}, "record length")),
    }
    for name in RATIOS[:3]:
        columns[name] = (
            take_donors(groups.stations[name]),
            attrs_for({}, f"the member's own {name}"),
        )
    places = fit["family"] if at is None else at
    coords = coords_without(places, [*(set(places.dims) - set(dims)), *columns])
    coords = coords.assign({RANK: np.arange(1, donors.shape[-1] + 1)})
    return xr.Dataset({name: (dims, *column) for name, column in columns.items()}, coords)


def find_groups(
    data: Data, fit: xr.Dataset, at: Data | None, call: str, dim: Dims, var: str | None
) -> Groups:
    """Find the pooling group of each place, or without ``at`` that of each station."""
    require_in_memory(fit, call)
    part = Fit(fit).regional_part(call)
    regional = part.regional
    if not isinstance(rule := regional.region, Nearest):
        raise InputError(
            f"{call}() needs a fit that was pooled by xlmom.Nearest for this. The sites of a "
            "labelled region are those with its label in fit.region."
        )
    if fit["family"].ndim != 1:
        raise _several_dimensions(fit, call)
    match = match_part(Observations(data, dim, var), fit, part)
    sample, region = match.procedure.sample, match.region
    if differences(region.repeated_pool(), fit, match.where)[1].any():
        raise InputError(f"{call}() needs the fit of all the stations. Select from its result.")
    members = regional.members(sample, regional.pools(sample).placed)
    members |= {name: sample.columns[name] / members["index_value"] for name in _RECORDS}
    stations = {name: column.compute() for name, column in members.items()}
    lengths, per_year = stations["weight"].to_numpy(), regional.per_year or sample.per_year
    if at is None:
        places = None
    elif rule.attributes is None:
        places = places_among(at, sample.data, f"{call}()")
    else:
        places = list(scaled_attributes(at, rule.attributes, sample.data).values())
    donors, distance, tapers = rule._groups(sample.data, sample.template, lengths, per_year, places)
    weight = tapers * lengths[donors.to_numpy()]
    total = weight.sum(RANK)
    return Groups(donors, distance, (weight / total.where(total > 0)).where(donors >= 0), stations)


def _several_dimensions(fit: xr.Dataset, call: str) -> InputError:
    return InputError(
        f"{call}() needs one dimension of stations, and this fit has "
        f"{quote(fit['family'].dims)}. Select along the others."
    )
