"""What an ungauged place borrows from each gauge, and the regression behind its index value."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.attributes import Attribute
from xlmom.core.choose import Data
from xlmom.core.places import arc_of
from xlmom.core.types import Array
from xlmom.models.fit import Fit
from xlmom.regions.nearest import RANK
from xlmom.spatial.atlas import Network, Request, atlas
from xlmom.spatial.kriging import Regression
from xlmom.spatial.places import route_to_stations
from xlmom.spatial.surface import Surface
from xlmom.spatial.ungauged import find_groups, pools_groups, ungauged


class Borrowing(NamedTuple):
    """How one place's levels come about. The arrays of weights and distances run along `Donors`."""

    #: The place's attributes, as logarithms where the regression takes those.
    attributes: Array
    regression: Regression
    curve_weights: Array
    km: Array


class Donors(NamedTuple):
    """The gauges that can lend to places, and what each place takes from them."""

    #: Among the fit's stations.
    positions: Array
    surface: Surface
    attributes: list[Attribute]
    #: For each place; None if it lacks a position, an attribute or a region with gauges.
    borrowings: list[Borrowing | None]


def estimate_places(data: Data, fit: xr.Dataset, request: Request) -> xr.Dataset:
    """Give the levels at places: by `ungauged` where the fit allows it, and else by `atlas`."""
    if _is_one_pooling(fit):
        return ungauged(data, fit, request).drop_vars("index_error")
    return atlas(data, fit, request, None, None)


def find_donors(
    data: Data, fit: xr.Dataset, request: Request, problem: Mapping[Hashable, int]
) -> Donors:
    """Trace the result of `estimate_places` to the gauges, for one of the fit's problems."""
    at = request.at
    assert at is not None
    if is_pooled := _is_one_pooling(fit):
        request = replace(request, by_region=Fit(fit).parts[0].regional.has_labels)
    route = route_to_stations(at, fit, "report()")
    network = Network(data, fit, request, route, at)
    gauges = network.gather_gauges().isel(problem, missing_dims="ignore").to_numpy().item()
    surface, places = Surface(gauges, network.settings), network.list_places(at, problem)
    group_weights = None
    if is_pooled and request.own_group and pools_groups(fit):
        group_weights = _weigh_groups(data, fit, request)[:, gauges.usable]

    def explain(i: int) -> Borrowing | None:
        place, lenders = places.select(np.array([i])), surface.gauges
        has_region = place.region is None or place.region[0] in lenders.region
        if not (has_region and np.isfinite(place.rows.sum() + place.traits.sum())):
            return None
        regression, weights = surface.explain(place)
        if group_weights is not None:
            weights = group_weights[i]
        elif request.by_region:  # all of a region's sites make its curve
            years = lenders.count * (lenders.region == lenders.region[weights.argmax()])
            weights = years / years.sum()
        km = np.linalg.norm(lenders.rows[:, :3] - place.rows[0, :3], axis=1)
        km = arc_of(km) if network.settings.spherical else km
        return Borrowing(place.rows[0, 3:], regression, weights, km)

    borrowings = [explain(i) for i in range(len(places.rows))]
    return Donors(np.flatnonzero(gauges.usable), surface, network.guides.attributes, borrowings)


def _is_one_pooling(fit: xr.Dataset) -> bool:
    parts = Fit(fit).parts
    return fit["family"].ndim == 1 and len(parts) == 1 and bool(parts[0].model.regional)


def _weigh_groups(data: Data, fit: xr.Dataset, request: Request) -> Array:
    """Give each station's weight in each place's pooling group, as places × stations."""
    groups = find_groups(data, fit, request.at, "report", request.dim, request.var)
    members, shares = (v.transpose(..., RANK).to_numpy() for v in (groups.donors, groups.weight))
    weights = np.zeros((len(members), fit["family"].size))
    np.add.at(weights, (np.arange(len(members))[:, None], members), np.nan_to_num(shares))
    return weights
