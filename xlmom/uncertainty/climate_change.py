"""Bounds on the change in a level between two climates of one fit, whose errors go together.

By likelihood they are those of the profile. By L-moments, what the error of the trend does to the
change and what that of the curve does are joined in quadrature (Zou and Donner 2008).
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, constant_like, floats
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells, Dims
from xlmom.models import curves, values
from xlmom.models.fit import Fit
from xlmom.models.layout import inputs_of
from xlmom.models.saved import parts_of
from xlmom.models.trends import climates, holding, inference
from xlmom.models.trends.moving import between, climate_of, held, trend_variables
from xlmom.models.trends.site_trends import with_site_trend
from xlmom.models.trends.term import is_by_likelihood
from xlmom.models.trends.trend import Trend
from xlmom.uncertainty import belonging, trends
from xlmom.uncertainty.confidence import confidence
from xlmom.uncertainty.own_record import extend_bounds
from xlmom.uncertainty.profile import Function, Profile
from xlmom.uncertainty.settings import Simulation, end_names

Measure = Callable[[Array, Array], Array]
_CLIMATES = ("later_", "earlier_")
# In standard errors, for the slope of the change by a coefficient.
_STEP = 0.01


def between_climates(
    data: Data,
    fits: tuple[xr.Dataset, xr.Dataset],
    return_period: Numbers,
    measure: Measure,
    probabilities: Sequence[float],
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> Variables:
    """The `end_names` of ``measure(later level, earlier level)``, its ``rmse`` and ``status``."""
    fit, other = map(holding.at_reference, fits)
    alike, names = _alike(fit, other), climates.covariates_of(fit)
    arguments = {"argument": values.periods_for(fit, return_period).variable}
    for prefix, own in zip(_CLIMATES, fits[::-1], strict=True):
        arguments |= {prefix + name: own.variables[f"at_{name}"] for name in names}

    parts, outputs = parts_of(fit), [*end_names(probabilities), "rmse"]
    found = dict.fromkeys(outputs, constant_like(alike, np.nan))
    status = flag(~alike, Status.OTHER_DATA)
    for part in parts:
        model = part.model
        if model.trend is None:
            continue  # a model without a trend does not make it certain that there is none
        if is_by_likelihood(model):
            (joined,) = belonging.joined(data, fit, [part], dim, var)
            mismatched = joined.foreign
            kernel = partial(_by_profile, measure=measure, probabilities=probabilities)
            ends = trends.of_profile(kernel, model, joined, fit, arguments, outputs)
        else:
            middle = fit.assign({f"at_{name}": fit[f"reference_{name}"] for name in names})
            curve = confidence(data, middle, return_period, probabilities, simulation, dim, var)
            mismatched = curve.estimate["status"].variable & int(Status.OTHER_DATA) > 0
            known = arguments | dict(zip(outputs, [*curve.ends, curve.rmse], strict=True))
            ends = _by_lmoments(model.trend, fit, known, measure, probabilities)
            if Fit(fit).has_site_trends:
                site_fit = with_site_trend(fit, model.trend)
                alone = _by_lmoments(model.trend, site_fit, known, measure, probabilities)
                ends = extend_bounds(ends, alone, xr.Variable((), 1.0), probabilities)
            status = status | curve.estimate["status"].variable & int(Status.SIMULATIONS_FAILED)
        usable = alike & part.where & ~mismatched
        found = {name: xr.where(usable, ends[name], found[name]) for name in outputs}
        status = status | flag(mismatched, Status.OTHER_DATA)
    return found | {"status": status}


def _alike(fit: xr.Dataset, other: xr.Dataset) -> xr.Variable:
    """Where the two are one fit. Only lazy ones may differ."""
    own = climates.coefficients_of(fit)
    alike = xr.Variable((), own == climates.coefficients_of(other))
    for name in ("family", *(c.name for c in own if c.name in other)):
        first, second = fit.variables[name], other.variables[name]
        alike = alike & ((first == second) | (first.isnull() & second.isnull()))
    if alike.chunks is None and not alike.all():
        raise InputError(
            "These are two different fits of one sample, so their change has no bounds. Take both "
            "climates from one fit, with .lmom.at()."
        )
    return alike


def _levels(fit: Cells) -> list[Array]:
    return [curves.return_level(held(fit, {}, climate_of(fit, own))) for own in _CLIMATES]


def _by_profile(
    profile: Profile,
    ask: Callable[[trends.Question], Function],
    measure: Measure,
    probabilities: Sequence[float],
) -> Cells:
    return trends.ends_of(profile, ask(lambda fit: measure(*_levels(fit))), probabilities)


def _by_lmoments(
    trend: Trend,
    fit: xr.Dataset,
    known: Variables,
    measure: Measure,
    probabilities: Sequence[float],
) -> Variables:
    inputs = inputs_of(fit) | trend_variables(fit) | trends.errors_of(trend, fit) | known
    kernel = partial(_join_errors, trend=trend, measure=measure, probabilities=probabilities)
    return cellwise(kernel, inputs, floats([*end_names(probabilities), "rmse"]))


def _join_errors(
    fit: Cells, trend: Trend, measure: Measure, probabilities: Sequence[float]
) -> Cells:
    """``fit`` is at its reference, with the ends and the ``rmse`` of its level there."""
    levels, reference = _levels(fit), curves.return_level(fit)
    change, covariance = measure(*levels), trends.covariance_of(trend, fit)
    moves = [between(fit, {}, climate_of(fit, own)) for own in _CLIMATES]

    def by_curve(end: Array) -> Array:
        pairs = zip(levels, moves, strict=True)
        return measure(*(level + move(end) - move(reference) for level, move in pairs)) - change

    def by_trend(steps: Array) -> Array:
        moved = {name: fit[name] + step for name, step in zip(trend.names, steps, strict=True)}
        return measure(*_levels({**fit, **moved})) - change

    steps = _STEP * np.sqrt(np.einsum("iic->ic", covariance))
    slopes = np.array([by_trend(own[:, None] * steps) for own in np.eye(len(steps))]) / steps
    error = np.sqrt(np.einsum("ic,ijc,jc->c", slopes, covariance, slopes))
    # The likeliest error of the coefficients that raises the change by its own.
    steepest = np.einsum("ijc,jc->ic", covariance, slopes) / np.where(error == 0, 1, error)

    names = end_names(probabilities)
    found = {"rmse": np.hypot(error, by_curve(reference + fit["rmse"]))}
    for name, p in zip(names, probabilities, strict=True):
        sign, opposite = np.sign(p - 0.5), names[np.abs(np.add(probabilities, p) - 1).argmin()]
        curve = np.max([sign * by_curve(fit[own]) for own in (name, opposite)], axis=0)
        reach = by_trend(inference.student(p, fit[inference.FREEDOM]) * steepest)
        found[name] = change + sign * np.hypot(reach, np.maximum(curve, 0))
    return found
