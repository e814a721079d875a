"""Bounds on the change in a level between two climates of one fit, whose errors go together.

By likelihood they are those of the profile. By L-moments, what the error of the trend does to the
change and what that of the curve does are joined in quadrature (Zou and Donner 2008).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.arguments import Numbers
from xlmom.core.errors import InputError
from xlmom.core.status import Status
from xlmom.core.types import Array, Cells
from xlmom.models import curves, values
from xlmom.models.change import change
from xlmom.models.fit import Fit
from xlmom.models.layout import inputs_of
from xlmom.models.trends import climates, holding, inference
from xlmom.models.trends.moving import between, climate_of, move_to_climate, trend_variables
from xlmom.models.trends.site_trends import with_site_trend
from xlmom.models.trends.trend import Trend
from xlmom.uncertainty.interval import Limits, Method, Question, Task, interval
from xlmom.uncertainty.levels import Level
from xlmom.uncertainty.own_record import extend_limits
from xlmom.uncertainty.profile import Profile
from xlmom.uncertainty.profile_limits import Bind, profile_limits, run_profile
from xlmom.uncertainty.settings import limit_names
from xlmom.uncertainty.trend_error import covariance_of, errors_of

Measure = Callable[[Array, Array], Array]
_CLIMATES = ("later_", "earlier_")
# In standard errors, for the slope of the change by a coefficient.
_STEP = 0.01


@dataclass(frozen=True, eq=False)
class ClimateChange(Question):
    """The change in a return level from one fit to another. Its limits need one fit in both."""

    earlier: xr.Dataset
    later: xr.Dataset
    return_period: Numbers
    #: "ratio" or "difference".
    measure: str

    def estimate(self, fit: xr.Dataset) -> xr.DataArray:
        return change(self.earlier, self.later, self.return_period, with_ratio=True)[self.measure]

    def limits(self, task: Task, estimate: xr.DataArray) -> Limits | None:
        fit, trend, probabilities = task.fit, task.model.trend, task.probabilities
        differs = ~_mark_same_fit(fit, holding.at_reference(self.later))
        if trend is None:
            return None  # a model without a trend does not make it certain that there is none
        measure, names = np.divide if self.measure == "ratio" else np.subtract, Fit(fit).covariates
        arguments = {"argument": values.periods_for(fit, self.return_period).variable}
        for prefix, climate in zip(_CLIMATES, (self.later, self.earlier), strict=True):
            arguments |= {prefix + name: climate.variables[f"at_{name}"] for name in names}
        if task.method is Method.PROFILE:
            kernel = partial(_by_profile, measure=measure, probabilities=probabilities)
            return Limits(run_profile(task, kernel, arguments), task.match.mismatched | differs)

        at_reference = fit.assign({f"at_{name}": fit[f"reference_{name}"] for name in names})
        question = Level(self.return_period)
        level = interval(at_reference, task.sample, question, probabilities, task.simulation)
        arguments |= zip(limit_names(probabilities), level.limits, strict=True)
        arguments["rmse"], status = level.rmse, level.estimate["status"].variable
        columns = _by_lmoments(trend, fit, arguments, measure, probabilities)
        if Fit(fit).has_site_trends:
            site_fit = with_site_trend(fit, trend)
            unpooled = _by_lmoments(trend, site_fit, arguments, measure, probabilities)
            columns = extend_limits(columns, unpooled, xr.Variable((), 1.0), probabilities)
        mismatched = (status & int(Status.OTHER_DATA) > 0) | differs
        return Limits(columns, mismatched, status & int(Status.SIMULATIONS_FAILED))


def _mark_same_fit(fit: xr.Dataset, other: xr.Dataset) -> xr.Variable:
    """Mark where two fits are one. Lazy ones may differ, and those in memory must not."""
    coefficients = climates.coefficients_of(fit)
    alike = xr.Variable((), coefficients == climates.coefficients_of(other))
    for name in ("family", *(c.name for c in coefficients if c.name in other)):
        first, second = fit.variables[name], other.variables[name]
        alike = alike & ((first == second) | (first.isnull() & second.isnull()))
    if alike.chunks is None and not alike.all():
        raise InputError(
            "These are two different fits of one sample, so their change has no bounds. Take both "
            "climates from one fit, with .lmom.at()."
        )
    return alike


def _levels(fit: Cells) -> list[Array]:
    return [
        curves.return_level(move_to_climate(fit, {}, climate_of(fit, prefix)))
        for prefix in _CLIMATES
    ]


def _by_profile(
    profile: Profile, bind: Bind, measure: Measure, probabilities: Sequence[float]
) -> Cells:
    return profile_limits(profile, bind(lambda fit: measure(*_levels(fit))), probabilities)


def _by_lmoments(
    trend: Trend,
    fit: xr.Dataset,
    known: Variables,
    measure: Measure,
    probabilities: Sequence[float],
) -> Variables:
    inputs = inputs_of(fit) | trend_variables(fit) | errors_of(trend, fit) | known
    kernel = partial(_join_errors, trend=trend, measure=measure, probabilities=probabilities)
    return cellwise(kernel, inputs, floats([*limit_names(probabilities), "rmse"]))


def _join_errors(
    fit: Cells, trend: Trend, measure: Measure, probabilities: Sequence[float]
) -> Cells:
    """Give the limits of the change, from those of the level at the fit's reference."""
    levels, reference = _levels(fit), curves.return_level(fit)
    estimate, covariance = measure(*levels), covariance_of(trend, fit)
    moves = [between(fit, {}, climate_of(fit, item)) for item in _CLIMATES]

    def by_curve(limit: Array) -> Array:
        pairs = zip(levels, moves, strict=True)
        return measure(*(level + move(limit) - move(reference) for level, move in pairs)) - estimate

    def by_trend(steps: Array) -> Array:
        moved = {name: fit[name] + step for name, step in zip(trend.names, steps, strict=True)}
        return measure(*_levels({**fit, **moved})) - estimate

    steps = _STEP * np.sqrt(np.einsum("iic->ic", covariance))
    slopes = np.array([by_trend(item[:, None] * steps) for item in np.eye(len(steps))]) / steps
    error = np.sqrt(np.einsum("ic,ijc,jc->c", slopes, covariance, slopes))
    # The likeliest error of the coefficients that raises the change by its own.
    steepest = np.einsum("ijc,jc->ic", covariance, slopes) / np.where(error == 0, 1, error)

    names = limit_names(probabilities)
    columns = {"rmse": np.hypot(error, by_curve(reference + fit["rmse"]))}
    for name, p in zip(names, probabilities, strict=True):
        sign, opposite = np.sign(p - 0.5), names[np.abs(np.add(probabilities, p) - 1).argmin()]
        curve = np.max([sign * by_curve(fit[item]) for item in (name, opposite)], axis=0)
        reach = by_trend(inference.student(p, fit[inference.FREEDOM]) * steepest)
        columns[name] = estimate + sign * np.hypot(reach, np.maximum(curve, 0))
    return columns
