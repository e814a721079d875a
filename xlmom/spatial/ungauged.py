"""Return levels where there is no gauge: a modelled index value times a nearby growth curve."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xlmom.core.apply import Variables
from xlmom.core.arguments import Numbers
from xlmom.core.attributes import site_attributes
from xlmom.core.choose import Data, in_memory, listed, share
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import attrs_for, coords_without, described_as
from xlmom.core.places import cartesian
from xlmom.core.sites import horizontal_coords
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims
from xlmom.models.layout import PARAMETERS, checked_fit
from xlmom.models.regional.model import Regional
from xlmom.models.saved import Part, regional_model
from xlmom.models.values import growth_curve, periods_for, return_level
from xlmom.regions.copula import SIMULATION
from xlmom.regions.nearest import RANK
from xlmom.spatial.frames import places_among
from xlmom.spatial.groups import groups_of
from xlmom.spatial.kriging import Kriging
from xlmom.spatial.predictor import SCHEMES
from xlmom.spatial.records import errors_of_means
from xlmom.spatial.stations import Stations
from xlmom.spatial.surface import FEWEST
from xlmom.uncertainty.belonging import joined
from xlmom.uncertainty.bounds import as_bounds, tails_of
from xlmom.uncertainty.confidence import many_failed, quantiles, simulated_levels, within_limits
from xlmom.uncertainty.settings import Simulation

_OF_THE_REGION = (
    Status.PARETO_FOR_WAKEBY
    | Status.OBSERVED_ABOVE_UPPER_BOUND
    | Status.OBSERVED_BELOW_LOWER_BOUND
    | Status.LITTLE_POOLING
    | Status.BEYOND_RECORD
    | Status.SIMULATIONS_FAILED
    | Status.IMPOSSIBLE_VALUE
    | Status.IMPOSSIBLE_LEVEL
    | Status.NOT_ANNUAL
)
# A left-out error of the atlas below this share is worth a warning, and not only a note.
_FAR_SMALLER = 0.8


def ungauged(
    data: Data,
    fit: xr.Dataset,
    at: Data,
    return_period: Numbers,
    level: float,
    attributes: str | Sequence[str] | None,
    simulation: Simulation,
    dim: Dims,
    var: str | None,
    own_group: bool = False,
) -> xr.Dataset:
    fit, level = checked_fit(fit, "ungauged"), share(level, "level")
    station = _station_dim(fit)
    regional, part = _indexed_model(fit)
    (own,) = joined(data, fit, [part], dim, var)
    in_memory(xr.DataArray(own.procedure.sample.columns["n"]), "ungauged")
    estimate, periods = return_level(fit, return_period), periods_for(fit, return_period).variable
    answers, _ = simulated_levels(own, fit, periods, simulation, of_growth=True)
    bits = (
        flag(many_failed(answers, estimate), Status.SIMULATIONS_FAILED)
        | estimate["status"].variable
    )

    if station in fit.indexes and not fit.indexes[station].equals(data.get_index(station)):
        data = data.sel({station: fit.indexes[station]})
    known, wanted = (_describe(places, data, attributes) for places in (data, at))
    index = fit["index_value"].to_numpy()
    usable = fit["param_scale"].notnull().to_numpy() & np.isfinite(_rows(known)).all(axis=1)
    stations, targets = _rows(known)[usable], _rows(wanted)
    donors = _donors(
        None if regional.neighbourhood else fit["region"],
        usable,
        stations[:, :3],
        at,
        wanted,
        targets,
    )
    if own_group:
        if regional.family is None:
            raise InputError(f"{option('own_group')} needs a fit of one family.", "own_group")
        groups = groups_of(data, fit, at, "ungauged", dim, var)
        # The errors of a group's curve are taken from that of the station that is most alike.
        alike = groups.donors.isel({RANK: 0}).set_dims(wanted[..., 0].sizes).to_numpy().ravel()
        donors = np.where(donors >= 0, alike, -1)
    found = donors >= 0
    if attributes is None and len(stations) < 3:
        raise InputError("Interpolating the index value needs three or more stations.")
    scheme = SCHEMES["inverse_distance" if attributes is None else "regression"]
    network = Stations(stations, spherical=horizontal_coords(data)[0].kind != "projected")
    model, outside = (
        scheme.fit(network, np.log(index[usable])),
        scheme.outside(network, targets[found]),
    )

    # A place's truth over its modelled index: a possible growth factor times a possible miss.
    turns = (
        np.random.default_rng([simulation.seed, 1]).permutation(simulation.nsim) + 0.5
    ) / simulation.nsim
    misses = xr.Variable(SIMULATION, np.exp(np.quantile(model.left_out, turns, method="weibull")))
    gauged = fit["index_value"].variable
    growth = estimate.variable / gauged
    truths = (growth + answers.offsets / gauged) * misses
    lower, upper = within_limits(quantiles(truths, tails_of(level)), fit, bits)
    rmse = (((truths - growth) ** 2).sum(SIMULATION) / truths.count(SIMULATION).clip(min=1)) ** 0.5
    factors = {"estimate": growth, "lower": lower, "upper": upper, "rmse": rmse}

    def at_places(flat: Array, missing: float) -> xr.Variable:
        full = np.full(len(targets), missing, flat.dtype)
        full[found] = flat
        return xr.Variable(wanted.dims[:-1], full.reshape(wanted.shape[:-1]))

    def of_donors(variable: xr.Variable) -> xr.Variable:
        taken = variable.to_numpy()[..., np.maximum(donors, 0).reshape(wanted.shape[:-1])]
        return xr.Variable((*variable.dims[:-1], *wanted.dims[:-1]), taken)

    modelled = at_places(np.exp(model.predict(targets[found])), np.nan)
    results = {k: of_donors(v.transpose(..., station)) * modelled for k, v in factors.items()}
    status = of_donors(bits.transpose(..., station)) & int(_OF_THE_REGION)
    if own_group:
        curves = groups.curves(regional, part.extreme)
        pooled = _growth_of(curves, fit, return_period)
        ratio = pooled * modelled / results["estimate"]
        results = {name: column * ratio for name, column in results.items()}
        status = status | curves["status"]
    status = status * modelled.notnull() | at_places(
        flag(outside, Status.OUTSIDE_GAUGED_RANGE), Status.NO_REGION
    )

    coords = coords_without(estimate, [station, "status"])
    coords = coords.assign(coords_without(at, set(at.dims) - set(wanted.dims)))
    coords = coords.assign(
        status=described_as(status.astype(STATUS_TYPE), estimate["status"].attrs)
    )
    attrs = {k: v for k, v in estimate.attrs.items() if k != "grid_mapping"}
    for name in (name for name, coord in coords.items() if "grid_mapping_name" in coord.attrs):
        attrs["grid_mapping"] = name
    result = as_bounds(
        xr.DataArray(results.pop("estimate"), coords, attrs=attrs), **results, level=level
    )
    error = np.sqrt(model.mean_square_error)
    values = own.procedure.sample.needed_values("ungauged()").to_numpy()[usable]
    kriged = _error_of_atlas(network, index[usable], values)
    if kriged < error:
        result.attrs["note"] = (
            f"Left out in turn, the stations' log index values are missed by {error:.3f} here, and "
            f"by about {kriged:.3f} in .lmom.atlas() with the same attributes. Prefer that."
        )
    if kriged < _FAR_SMALLER * error:
        warn(result.attrs["note"])
    return result.assign(
        index_value=described_as(modelled, attrs | {"long_name": "modelled index value"}),
        index_error=((), error, attrs_for({}, "leave-one-out error of the log index value")),
        atlas_index_error=(
            (),
            kriged,
            attrs_for({}, "leave-one-out error that atlas() would have"),
        ),
    )


def _error_of_atlas(network: Stations, index: Array, values: Array) -> float:
    if len(np.unique(network.points, axis=0)) < FEWEST + network.attributes.shape[1]:
        return np.nan
    noise = errors_of_means(network, values / np.nanmean(values, axis=1, keepdims=True) - 1).own
    return float(np.sqrt(np.mean(Kriging(network, np.log(index), noise).left_out ** 2)))


def _growth_of(curves: Variables, fit: xr.Dataset, return_period: Numbers) -> xr.Variable:
    """Of other curves, under the settings of this fit."""
    one = fit.isel({fit["family"].dims[0]: 0}, drop=True)
    own = {name: curves[name] for name in ("family", *PARAMETERS, "status")}
    return growth_curve(one.assign(own), return_period).variable


def _indexed_model(fit: xr.Dataset) -> tuple[Regional, Part]:
    model, part = regional_model(fit, "ungauged")
    if not model.by_index or "threshold" in fit or model.power != 1 or model.zeros:
        raise InputError(
            f"ungauged() needs a plain fit of blocks with {option('scaling', 'index')}.", "scaling"
        )
    return model, part


def _station_dim(fit: xr.Dataset) -> str:
    in_memory(fit, "ungauged")
    if fit["family"].ndim != 1:
        raise InputError(
            f"ungauged() needs one dimension of stations, and this fit has "
            f"{listed(fit['family'].dims)}. Select along the others."
        )
    return str(fit["family"].dims[0])


def _describe(places: Data, stations: Data, attributes: str | Sequence[str] | None) -> xr.Variable:
    """Three coordinates in kilometres and then the attributes, along a last dimension."""
    x, y, spherical = places_among(places, stations, "ungauged()")
    own = [] if attributes is None else list(site_attributes(places, attributes, stations).values())
    y, x, *own = xr.broadcast(*map(xr.DataArray, [y, x, *own]))  # type: ignore[assignment]
    columns = [
        cartesian(x.to_numpy(), y.to_numpy(), spherical),
        *(a.to_numpy()[..., None] for a in own),
    ]
    return xr.Variable((*x.dims, "__column__"), np.concatenate(columns, axis=-1))


def _rows(described: xr.Variable) -> Array:
    return described.to_numpy().reshape(-1, described.shape[-1])


def _donors(
    labels: xr.DataArray | None,
    usable: Array,
    stations: Array,
    at: Data,
    wanted: xr.Variable,
    targets: Array,
) -> Array:
    """For each place, the nearest station of its region; −1 if there is none."""
    theirs, ours = np.zeros(len(stations)), np.zeros(len(targets))
    named = at.variables if isinstance(at, xr.Dataset) else at.coords
    if "region" in named and labels is not None:
        theirs = labels.to_numpy()[usable]
        ours = at["region"].variable.set_dims(wanted[..., 0].sizes).to_numpy().ravel()
    donors, placed = np.full(len(targets), -1), np.isfinite(targets).all(axis=1)
    for label in np.unique(theirs):
        givers, takers = theirs == label, placed & (ours == label)
        nearest = KDTree(stations[givers]).query(targets[takers, :3])[1]
        donors[takers] = np.flatnonzero(usable)[givers][nearest]
    if (donors < 0).all():
        raise InputError(
            "No place has its coordinates and attributes, and a region with a usable station. To "
            "take the nearest station's curve, drop the coordinate 'region' from the places."
        )
    return donors
