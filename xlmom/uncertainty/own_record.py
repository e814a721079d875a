"""A pooled site on its own: how to fit it alone, and how much it departs from its region.

Any way to bounds can run on the site alone. `extend_limits` then joins the two results.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.distributions import NO_FAMILY
from xlmom.models import curves, statistics
from xlmom.models.departures import extend_bound, own_weight
from xlmom.models.durations.doubts import SPREAD
from xlmom.models.fit import Fit
from xlmom.models.model import Model
from xlmom.models.statistics import Procedure
from xlmom.models.trends.site_trends import WEIGHT, with_site_trend
from xlmom.samples.sample import Sample
from xlmom.uncertainty.settings import Simulation, limit_names
from xlmom.uncertainty.table_limits import group_by_parents, region_summary
from xlmom.uncertainty.tables import chance_variances

# However dependent the sites, this share of the variance of a site's statistics is its own.
_LEAST_UNSHARED = 0.25
# One great storm makes a record look wider and more skewed than its region, and its own bounds
# very wide. So those departures count only this many standard errors later.
_LATER_IF_WIDER, _LATER_IN_SKEWNESS = 0.5, 1.0
_SETTINGS = ("family", "tail", "origin", "n", "lcv", "effective_sites")


class OwnRecord(NamedTuple):
    """The sites of a regional fit, each on its own."""

    #: The fit of each site alone by L-moments. Sites without a weight have no family.
    procedure: Procedure
    #: The pooled fit, with any trend moved towards the site's own.
    fit: xr.Dataset
    #: From 0 where the site is like its region to 1 where it clearly is not.
    weight: xr.Variable


def own_record(
    model: Model, pooled: Procedure, fit: xr.Dataset, simulation: Simulation
) -> OwnRecord:
    """Compare each site of a regional fit with its region, in its curve and in any trend."""
    summarise = partial(_site_statistics, pooled.settings)
    procedure, observed = pooled, summarise(pooled.sample)
    inputs = pooled.settings | region_summary(pooled, simulation)
    inputs["n"] = pooled.sample.columns["n"]
    weight = departure(observed, pooled.observed, inputs, simulation)
    if model.trend and Fit(fit).has_site_trends:
        assert pooled.original is not None
        # A slight doubt of the trend alone should not bring in all the error of a site's own curve.
        of_trend = fit.variables[WEIGHT] ** 2
        fit, weight = (
            with_site_trend(fit, model.trend),
            xr.where(of_trend > weight, of_trend, weight),
        )
        procedure = model.procedure(pooled.original, fit)
        observed = summarise(procedure.sample)
    settings = procedure.settings | {"family": family_alone(procedure.settings, weight)}
    alone = replace(
        procedure, statistics=summarise, observed=observed, settings=settings, region=None
    )
    return OwnRecord(alone, fit, weight)


def departure(
    site: Variables, pooled: Variables, settings: Variables, simulation: Simulation
) -> xr.Variable:
    """Give the weight of a site's own bounds, from how far it lies from the pooled fit."""
    inputs = {name: settings[name] for name in _SETTINGS}
    inputs |= {name: pooled[name] for name in statistics.NAMES}
    inputs |= {f"site_{name}": site[name] for name in statistics.NAMES}
    return cellwise(_departure, inputs, floats(["weight"]), simulation=simulation)["weight"]


def family_alone(settings: Variables, weight: xr.Variable) -> xr.Variable:
    """Give the family of a site's own bounds, or none where they have no weight."""
    inputs = {name: settings[name] for name in ("family", "origin")} | {"weight": weight}
    return cellwise(_family_alone, inputs, {"family": np.int8})["family"]


def extend_limits(
    pooled: Variables, unpooled: Variables, weight: xr.Variable, probabilities: Sequence[float]
) -> Variables:
    """Move each pooled limit outwards to the site's own, by the site's weight."""
    sides = zip(limit_names(probabilities), np.sign(np.subtract(probabilities, 0.5)), strict=True)
    return pooled | {
        name: extend_bound(pooled[name], unpooled[name], weight, side) for name, side in sides
    }


def _site_statistics(settings: Variables, sample: Sample) -> Variables:
    return statistics.of_lmoments(sample.columns, settings, more=False)


def _departure(site: Cells, simulation: Simulation) -> Array:
    score = np.zeros(len(site["family"]))
    for parents, where, cells in group_by_parents(site, simulation):
        lcv = np.nan_to_num(cells["lcv"]) * (not parents.has_origin)
        unshared = np.fmax(1 - 1 / cells["effective_sites"], _LEAST_UNSHARED)
        errors = np.sqrt(unshared * chance_variances(parents, cells["n"], cells["shape"], lcv))
        of_scale = np.log(cells["site_scale"] / cells["scale"]) / errors[0]
        of_shape = (cells["site_shape"] - cells["shape"]) / errors[1]
        of_mean = (cells["site_location"] - cells["location"]) / cells["scale"]
        scores = [abs(of_mean) * np.sqrt(cells["n"]) / SPREAD]  # 0 where the mean is the site's own
        if parents.has_origin:  # the shape is the L-CV
            of_scale = of_shape * parents.has_shape
        elif parents.has_shape:
            scores.append(abs(of_shape) - _LATER_IN_SKEWNESS)
        scores += [-of_scale, of_scale - _LATER_IF_WIDER]
        score[where] = np.fmax.reduce(scores)
    return own_weight(score)


def _family_alone(site: Cells) -> Array:
    """Give the fit's family, unless one record is too short for it or the tables lack it."""
    codes = np.nan_to_num(site["family"])
    for family, where in curves.by_family(site["family"]):
        if len(family.parameters) > 3 or not statistics.can_be_tabled(family):
            codes[where] = statistics.stand_in(not np.isnan(site["origin"][where]).all()).code
    return np.where(site["weight"] > 0, codes, NO_FAMILY)
