"""How much likelier and stronger an event is in one climate than in another.

By likelihood, the bounds are those of the profile. By L-moments they come from the curves that the
true one could be, each with a draw of the trend. Neither needs the ratio to be finite.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, match_labels
from xlmom.core.errors import InputError
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, coords_without, table_of
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells, Dims
from xlmom.models import curves
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.layout import inputs_of
from xlmom.models.statistics import Procedure
from xlmom.models.trends import holding, inference
from xlmom.models.trends.moving import between, climate_of, move_to_climate, trend_variables
from xlmom.models.trends.trend import RATE, Trend
from xlmom.uncertainty.belonging import Observations
from xlmom.uncertainty.interval import Limits, Method, Question, Task, interval
from xlmom.uncertainty.own_record import extend_limits, own_record
from xlmom.uncertainty.posterior import evaluate_draws
from xlmom.uncertainty.profile import Profile, with_sign
from xlmom.uncertainty.profile_limits import Bind, profile_limits, run_profile
from xlmom.uncertainty.settings import Simulation, limit_names, tails_of
from xlmom.uncertainty.simulation import quantiles, simulate_curves
from xlmom.uncertainty.trend_error import covariance_of, errors_of

_NOW, _THEN, _ANSWER = "factual_", "counterfactual_", "__answer__"
_ANSWERS = ("probability_ratio", "intensity_change")
_ESTIMATES = [
    *_ANSWERS,
    "factual_return_period",
    "counterfactual_return_period",
    "counterfactual_level",
]
# A ratio beyond the exponential of this counts as infinite.
_ENDLESS = 300.0


@dataclass(frozen=True, eq=False)
class Attribution(Question):
    """The probability ratio of an event and its change in intensity, along one dimension."""

    #: The ``event``, and each covariate in the factual and the counterfactual climate.
    arguments: Variables
    #: Whether the change is in per cent.
    relative: bool

    def estimates(self, fit: xr.Dataset) -> Variables:
        """Give the two answers, the event's return periods, its former level, and the status."""
        inputs = inputs_of(fit) | trend_variables(fit) | holding.ranges_of(fit) | self.arguments
        inputs["status"] = fit.variables["status"]
        outputs = floats(_ESTIMATES) | {"status": STATUS_TYPE}
        return cellwise(_estimates, inputs, outputs, relative=self.relative)

    def estimate(self, fit: xr.Dataset) -> xr.DataArray:
        columns = self.estimates(fit)
        answers = xr.Variable.concat([columns[name] for name in _ANSWERS], _ANSWER)
        return xr.DataArray(answers, {"status": columns["status"]})

    def limits(self, task: Task, estimate: xr.DataArray) -> Limits | None:
        trend, procedure = task.model.trend, task.match.procedure
        if trend is None:  # that compare() chose it does not make it certain
            return None
        if task.method is Method.PROFILE:
            answers = [
                run_profile(task, partial(kernel, probabilities=task.probabilities), self.arguments)
                for kernel in (_profile_ratio, partial(_profile_change, relative=self.relative))
            ]
        else:
            answers = self._simulate(task, trend, procedure, task.fit)
        if procedure.region:
            site = own_record(task.model, procedure, task.fit, task.simulation)
            unpooled = self._simulate(task, trend, site.procedure, site.fit)
            # The change follows from the trend, which is weighted already.
            weights = site.weight, xr.Variable((), 1.0)
            extend = partial(extend_limits, probabilities=task.probabilities)
            answers = list(map(extend, answers, unpooled, weights))
        ratio, change = answers
        columns = {
            name: xr.Variable.concat([ratio[name], change[name]], _ANSWER)
            for name in limit_names(task.probabilities)
        }
        return Limits(columns | {"rmse": xr.Variable((), np.nan)}, task.match.mismatched)

    def _simulate(
        self, task: Task, trend: Trend, procedure: Procedure, fit: xr.Dataset
    ) -> list[Variables]:
        """Give the limits of both answers from simulated curves, each with a draw of the trend."""
        inputs = trend_variables(fit) | errors_of(trend, fit) | self.arguments
        rng, count = np.random.default_rng([task.simulation.seed, 1]), task.simulation.nsim
        slices = np.array([(rng.permutation(count) + 0.5) / count for _ in trend.names])
        kernel = partial(_answer_draws, trend=trend, slices=slices, relative=self.relative)
        if task.method is Method.POSTERIOR:
            draws = evaluate_draws(task, kernel, inputs, floats(_ANSWERS))
        else:
            draws, _ = simulate_curves(
                procedure,
                lambda curve, _: (cellwise(kernel, curve | inputs, floats(_ANSWERS)), {}),
                task.simulation,
            )
        names = limit_names(task.probabilities)
        limits = (quantiles(draws[answer], task.probabilities) for answer in _ANSWERS)
        return [dict(zip(names, of_answer, strict=True)) for of_answer in limits]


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
    """Compare an event in two climates of one fit, with bounds."""
    fit, tails = checked_fit(fit, "attribution", varying=True), tails_of(level)
    if not Fit(fit).covariates:
        raise InputError("attribution() needs a fit that was made with covariates=.")
    if not Fit(fit).knows_its_year:
        raise InputError("attribution() needs to know how many values make a year. Give per_year=.")
    fit = holding.at_reference(fit)
    event = match_labels(as_argument(event, "event", attrs_for(fit.attrs, "event", None)), fit)
    require(event, np.isfinite, "The event must be finite")
    given = {"event": event}
    for prefix, climate in {_NOW: factual, _THEN: counterfactual}.items():
        values = holding.climates(fit, climate, f"{prefix[:-1]}=", prefix)
        given |= {prefix + name: value for name, value in values.items()}
    trends = [part.model.trend for part in Fit(fit).parts]
    relative = all(trend.is_only(RATE) for trend in trends if trend)
    question = Attribution({name: value.variable for name, value in given.items()}, relative)
    answer = interval(fit, Observations(data, dim, var), question, tails, simulation)

    status = answer.estimate["status"].variable.isel({_ANSWER: 0}, missing_dims="ignore")
    columns = question.estimates(fit) | {"status": status}
    for i, name in enumerate(_ANSWERS):
        for side, limit in zip(("lower", "upper"), answer.limits, strict=True):
            columns[f"{name}_{side}"] = limit[{_ANSWER: i}]
    sites = fit["family"].dims
    columns = {name: column.transpose(..., *sites) for name, column in columns.items()}
    coords = with_coords_of(coords_without(fit, set(fit.dims) - set(sites)), *given.values())
    table = table_of(columns, _descriptions(level, relative), fit.attrs, coords)
    method = answer.method.replace(Method.TABLES, Method.SIMULATION)  # the tables hold only levels
    return table.assign_attrs(level=level, method=method).unify_chunks()


def _descriptions(level: float, relative: bool) -> dict[str, tuple[str, str | None]]:
    descriptions: dict[str, tuple[str, str | None]] = {}
    answers = {
        "probability_ratio": ("factual over counterfactual chance of the event", "1"),
        "intensity_change": ("change in an event that is as rare", "%" if relative else None),
    }
    for name, (text, units) in answers.items():
        descriptions[name] = text, units
        for end in ("lower", "upper"):
            descriptions[f"{name}_{end}"] = f"{end} {100 * level:g} % bound on the {text}", units
    for climate in ("factual", "counterfactual"):
        descriptions[f"{climate}_return_period"] = f"{climate} return period of the event", "year"
    return descriptions | {"counterfactual_level": ("counterfactual level that is as rare", None)}


def _chance(fit: Cells, climate: str) -> Array:
    """Give the annual chance of the event in one climate."""
    curve = move_to_climate(fit, {}, climate_of(fit, climate))
    return curves.exceedance_probability(curve | {"argument": fit["event"], "years": np.ones(1)})


def _log_ratio(fit: Cells) -> Array:
    logarithm = np.log(_chance(fit, _NOW)) - np.log(_chance(fit, _THEN))
    return np.where(np.abs(logarithm) > _ENDLESS, np.inf * logarithm, logarithm)


def _level_then(fit: Cells) -> Array:
    """Give the counterfactual level that is as rare as the event, even beyond the fit's bound."""
    now, then = climate_of(fit, _NOW), climate_of(fit, _THEN)
    move = between(fit, now, then)
    if np.all(move.frequency == 1):
        return move(fit["event"])
    level = curves.return_level(
        move_to_climate(fit, {}, then) | {"argument": 1 / _chance(fit, _NOW)}
    )
    return np.where(move.frequency == 1, move(fit["event"]), level)


def _change(fit: Cells, relative: bool) -> Array:
    then = _level_then(fit)
    return 100 * (fit["event"] / then - 1) if relative else fit["event"] - then


def _room(fit: Cells, climate: str) -> Array:
    """Measure how far the event lies within the bound of a GEV or a Pareto distribution."""
    curve = move_to_climate(fit, {}, climate_of(fit, climate))
    excess = fit["extreme"] * fit["event"] - curve["param_location"]
    return curve["param_scale"] - curve["param_shape"] * excess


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
    return dict(zip(_ESTIMATES, columns, strict=True)) | {"status": status}


def _profile_ratio(profile: Profile, bind: Bind, probabilities: Sequence[float]) -> Cells:
    """Give the limits of the ratio. The search also starts where the event is out of reach."""
    scores = special.ndtri(probabilities)
    guides = [bind(partial(_room, climate=climate)) for climate in (_NOW, _THEN)]
    starts = [
        {z: profile.greatest(with_sign(guide, sign), z)[0] for z in set(abs(scores))}
        for guide in guides
        for sign in (1, -1)
    ]
    logarithms = profile_limits(profile, bind(_log_ratio), probabilities, starts)
    return {name: np.exp(limit) for name, limit in logarithms.items()}


def _profile_change(
    profile: Profile, bind: Bind, probabilities: Sequence[float], relative: bool
) -> Cells:
    return profile_limits(profile, bind(partial(_change, relative=relative)), probabilities)


def _answer_draws(curve: Cells, trend: Trend, slices: Array, relative: bool) -> Cells:
    """Give both answers for possible true curves, with coefficients drawn from Student's t.

    ``slices`` holds a probability for each coefficient and simulation.
    """
    noise = inference.student(slices[:, curve["number"].astype(np.intp)], curve[inference.FREEDOM])
    covariance = covariance_of(trend, curve).transpose(2, 0, 1)
    errors = np.sqrt(np.einsum("cii->ci", covariance))
    sizes, axes = np.linalg.eigh(np.nan_to_num(covariance / errors[:, None] / errors[..., None]))
    moves = np.einsum("ci,cij,cj,jc->ic", errors, axes, np.sqrt(np.maximum(sizes, 0)), noise)
    fit = {**curve} | {
        name: curve[name] + move for name, move in zip(trend.names, moves, strict=True)
    }
    return dict(zip(_ANSWERS, (np.exp(_log_ratio(fit)), _change(fit, relative)), strict=True))
