"""How much likelier and stronger an event is in one climate than in another.

By likelihood, the bounds are those of the profile. By L-moments they come from the curves that the
true one could be, each with a draw of the trend. Neither needs the ratio to be finite.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, along_together, cellwise, constant_like, floats
from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, match_labels, require_share
from xlmom.core.errors import InputError
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, coords_without, table_of
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells, Dims
from xlmom.models import curves
from xlmom.models.departures import extend_bound
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.layout import AT_SITE, PARAMETERS, inputs_of
from xlmom.models.saved import parts_of
from xlmom.models.statistics import Procedure
from xlmom.models.trends import holding, inference
from xlmom.models.trends.moving import between, climate_of, held, trend_variables
from xlmom.models.trends.term import is_by_likelihood
from xlmom.models.trends.trend import RATE, Trend
from xlmom.regions.copula import SIMULATION
from xlmom.uncertainty import belonging, trends
from xlmom.uncertainty.bounds import tails_of
from xlmom.uncertainty.own_record import own_record
from xlmom.uncertainty.profile import Function, Profile, signed
from xlmom.uncertainty.settings import Simulation
from xlmom.uncertainty.simulation import simulated

_NOW, _THEN, _WHICH = "factual_", "counterfactual_", "__which__"
_ANSWERS = ("probability_ratio", "intensity_change")
_ENDS = [f"{name}_{end}" for name in _ANSWERS for end in ("lower", "upper")]
_PLAIN = [
    *_ANSWERS,
    "factual_return_period",
    "counterfactual_return_period",
    "counterfactual_level",
]
# A ratio beyond the exponential of this counts as infinite.
_ENDLESS = 300.0


def attribution(
    data: Data,
    fit: xr.Dataset,
    event: Numbers,
    factual: Mapping[str, object],
    counterfactual: Mapping[str, object],
    level: float,
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> xr.Dataset:
    fit, level = checked_fit(fit, "attribution", varying=True), require_share(level, "level")
    if not Fit(fit).covariates:
        raise InputError("attribution() needs a fit that was made with covariates=.")
    if not Fit(fit).knows_its_year:
        raise InputError("attribution() needs to know how many values make a year. Give per_year=.")
    fit, simulation = holding.at_reference(fit), simulation.resolving(tails_of(level))
    event = match_labels(as_argument(event, "event", attrs_for(fit.attrs, "event", None)), fit)
    require(event, np.isfinite, "The event must be finite")
    given = {"event": event}
    for prefix, climate in {_NOW: factual, _THEN: counterfactual}.items():
        values = holding.climates(fit, climate, f"{prefix[:-1]}=", prefix)
        given |= {prefix + name: value for name, value in values.items()}
    arguments = {name: own.variable for name, own in given.items()}

    parts = parts_of(fit)
    models = [part.model for part in parts]
    relative = all(model.trend.is_only(RATE) for model in models if model.trend)
    known = inputs_of(fit) | trend_variables(fit) | holding.ranges_of(fit) | arguments
    known["status"] = fit.variables["status"]
    found = cellwise(_estimates, known, floats(_PLAIN) | {"status": STATUS_TYPE}, relative=relative)
    found |= dict.fromkeys(_ENDS, constant_like(found["status"], np.nan))
    for model, own in zip(models, belonging.joined(data, fit, parts, dim, var), strict=True):
        if model.trend is None:  # that compare() chose it does not make it certain
            continue
        if is_by_likelihood(model):
            kernel = partial(_by_profile, z=special.ndtri(tails_of(level)[1]), relative=relative)
            ends = trends.of_profile(kernel, model, own, fit, arguments, _ENDS)
        else:
            asked = arguments, simulation, level, relative
            ends = _by_simulation(model.trend, own.procedure, fit, *asked)
            if own.procedure.region:
                site = own_record(model, own.procedure, fit, simulation)
                alone = _by_simulation(model.trend, site.procedure, site.fit, *asked)
                # The change follows from the trend, which is weighted already.
                weights = site.weight, xr.Variable((), 1.0)
                for answer, weight in zip(_ANSWERS, weights, strict=True):
                    for name, side in (f"{answer}_lower", -1), (f"{answer}_upper", 1):
                        ends[name] = extend_bound(ends[name], alone[name], weight, side)
        for name in _ENDS:
            usable = found[name.rpartition("_")[0]].notnull() & own.where & ~own.foreign
            found[name] = xr.where(usable, ends[name], found[name])
        found["status"] = found["status"] | flag(own.foreign, Status.OTHER_DATA)

    sites = fit["family"].dims
    found = {name: own.transpose(..., *sites) for name, own in found.items()}
    coords = with_coords_of(coords_without(fit, set(fit.dims) - set(sites)), *given.values())
    return (
        table_of(found, _descriptions(level, relative), fit.attrs, coords)
        .assign_attrs(level=level)
        .unify_chunks()
    )


def _descriptions(level: float, relative: bool) -> dict[str, tuple[str, str | None]]:
    found: dict[str, tuple[str, str | None]] = {}
    answers = {
        "probability_ratio": ("factual over counterfactual chance of the event", "1"),
        "intensity_change": ("change in an event that is as rare", "%" if relative else None),
    }
    for name, (text, units) in answers.items():
        found[name] = text, units
        for end in ("lower", "upper"):
            found[f"{name}_{end}"] = f"{end} {100 * level:g} % bound on the {text}", units
    for climate in ("factual", "counterfactual"):
        found[f"{climate}_return_period"] = f"{climate} return period of the event", "year"
    return found | {"counterfactual_level": ("counterfactual level that is as rare", None)}


def _chance(fit: Cells, climate: str) -> Array:
    own = held(fit, {}, climate_of(fit, climate))
    return curves.exceedance_probability(own | {"argument": fit["event"], "years": np.ones(1)})


def _log_ratio(fit: Cells) -> Array:
    found = np.log(_chance(fit, _NOW)) - np.log(_chance(fit, _THEN))
    return np.where(np.abs(found) > _ENDLESS, np.inf * found, found)


def _level_then(fit: Cells) -> Array:
    """Every value moves alike, so this holds also for an event beyond the fit's bound."""
    now, then = climate_of(fit, _NOW), climate_of(fit, _THEN)
    move = between(fit, now, then)
    if np.all(move.frequency == 1):
        return move(fit["event"])
    level = curves.return_level(held(fit, {}, then) | {"argument": 1 / _chance(fit, _NOW)})
    return np.where(move.frequency == 1, move(fit["event"]), level)


def _change(fit: Cells, relative: bool) -> Array:
    then = _level_then(fit)
    return 100 * (fit["event"] / then - 1) if relative else fit["event"] - then


def _room(fit: Cells, climate: str) -> Array:
    """Positive where the event lies within the bound of a GEV or a Pareto distribution."""
    own = held(fit, {}, climate_of(fit, climate))
    excess = fit["extreme"] * fit["event"] - own["param_location"]
    return own["param_scale"] - own["param_shape"] * excess


def _estimates(fit: Cells, relative: bool) -> Cells:
    now, then = _chance(fit, _NOW), _chance(fit, _THEN)
    status = np.bitwise_or(*(holding.status_at(fit, climate_of(fit, c)) for c in (_NOW, _THEN)))
    fitted = status & int(FAULTS) == 0
    for extreme, bit in {
        1: Status.OBSERVED_ABOVE_UPPER_BOUND,
        MINIMA: Status.OBSERVED_BELOW_LOWER_BOUND,
    }.items():
        status |= flag((now == 0) & (fit["extreme"] == extreme), bit)
    status |= flag(fitted & np.isnan(now + then) & ~np.isnan(fit["event"]), Status.BELOW_THRESHOLD)
    blank = np.where(fitted, 0, np.nan)
    columns = (
        now / then,
        _change(fit, relative) + blank,
        1 / now,
        1 / then,
        _level_then(fit) + blank,
    )
    return dict(zip(_PLAIN, columns, strict=True)) | {"status": status}


def _by_profile(
    profile: Profile, ask: Callable[[trends.Question], Function], z: float, relative: bool
) -> Cells:
    guides = [ask(partial(_room, climate=climate)) for climate in (_NOW, _THEN)]
    starts = [{z: profile.greatest(signed(g, sign), z)[0]} for g in guides for sign in (1, -1)]
    ratios = [np.exp(end) for end in profile.bounds(ask(_log_ratio), [-z, z], starts)]
    changes = profile.bounds(ask(partial(_change, relative=relative)), [-z, z])
    return dict(zip(_ENDS, [*ratios, *changes], strict=True))


def _by_simulation(
    trend: Trend,
    procedure: Procedure,
    fit: xr.Dataset,
    arguments: Variables,
    simulation: Simulation,
    level: float,
    relative: bool,
) -> Variables:
    names = [*PARAMETERS, "per_year", *({"zero_fraction"} & set(fit))]
    names = names if "shape2" in procedure.observed else [n for n in names if n[-1] != "2"]
    which = {"which": xr.Variable([_WHICH], np.arange(len(names)))}
    offsets = simulated(procedure, partial(_chosen, names=names), which, simulation).offsets
    series = {name: offsets[{_WHICH: i}] for i, name in enumerate(names)}
    known = procedure.observed | procedure.settings | trend_variables(fit) | arguments
    known |= trends.errors_of(trend, fit)
    kernel = partial(
        _of_draws,
        parameters=procedure.form.parameters,
        trend=trend,
        tails=tails_of(level),
        relative=relative,
        seed=simulation.seed,
    )
    return along_together(kernel, series, SIMULATION, known, floats(_ENDS))


def _chosen(fit: Cells, names: list[str]) -> Array:
    return np.choose(fit["which"].astype(np.intp), [fit[name] for name in names])


def _of_draws(
    offsets: Cells,
    site: Cells,
    parameters: Callable[[Cells], Cells],
    trend: Trend,
    tails: tuple[float, float],
    relative: bool,
    seed: int,
) -> Cells:
    site = {**site, **parameters(site)}
    count = offsets["per_year"].shape[1]
    draws = {name: site[name][:, None] + own for name, own in offsets.items()}
    draws |= zip(trend.names, _coefficients(trend, site, count, seed), strict=True)
    fit = {name: np.repeat(own, count) for name, own in site.items()}
    fit |= {name: own.ravel() for name, own in draws.items()}
    fit["scaling"] = np.full(len(fit["family"]), AT_SITE)
    found = []
    for answers in (np.exp(_log_ratio(fit)), _change(fit, relative)):
        ordered = np.sort(answers.reshape(-1, count), axis=1)
        known = np.count_nonzero(~np.isnan(ordered), axis=1)
        found += [ordered[np.arange(len(known)), (p * known).astype(np.intp)] for p in tails]
    return dict(zip(_ENDS, found, strict=True))


def _coefficients(trend: Trend, site: Cells, count: int, seed: int) -> Array:
    """Coefficients × cells × draws, from Student's t in slices of equal probability."""
    rng, middles = np.random.default_rng([seed, 1]), (np.arange(count) + 0.5) / count
    noise = [
        inference.student(rng.permutation(middles), site[inference.FREEDOM][:, None])
        for _ in trend.names
    ]
    covariance = trends.covariance_of(trend, site).transpose(2, 0, 1)
    errors = np.sqrt(np.einsum("cii->ci", covariance))
    sizes, axes = np.linalg.eigh(np.nan_to_num(covariance / errors[:, None] / errors[..., None]))
    moves = np.einsum("ci,cij,cj,jcd->icd", errors, axes, np.sqrt(np.maximum(sizes, 0)), noise)
    return np.array([site[name] for name in trend.names])[..., None] + moves
