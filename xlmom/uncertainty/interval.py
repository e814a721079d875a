"""The one way in to bounds: the confidence limits of any question about any fit.

`interval` finds the models of a fit, chooses a `Method` for each, and joins what the `Question`
answers for their sites.
"""

import json
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, constant_like
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import with_attrs
from xlmom.core.status import Status, flag
from xlmom.models import statistics
from xlmom.models.fit import Fit
from xlmom.models.model import Model
from xlmom.models.saved import Part, parts_of
from xlmom.models.trends.term import is_by_likelihood
from xlmom.regions.labels import ALL_SITES
from xlmom.uncertainty.belonging import Match, Observations, match_part, refit_all_sites
from xlmom.uncertainty.settings import Simulation, limit_names


class Method(StrEnum):
    """A way to find confidence limits. Results name theirs in the attribute ``method``."""

    TABLES = "shared tables"
    SIMULATION = "simulation"
    PROFILE = "profile likelihood"
    POSTERIOR = "posterior"
    BULLETIN = "Bulletin 17C"


class Interval(NamedTuple):
    """The answer to a question, with its uncertainty."""

    #: It carries the status of the limits too.
    estimate: xr.DataArray
    #: For each probability that was asked for, the value that the truth stays below with it.
    limits: list[xr.Variable]
    rmse: xr.Variable
    #: The names of the methods that were used, of which a joined fit may have several.
    method: str


class Limits(NamedTuple):
    """What a question answers for the sites of one model."""

    #: The `limit_names` of the probabilities, and ``rmse``.
    columns: Variables
    #: Where lazy data do not give the fit back. Data in memory raise instead.
    mismatched: xr.Variable
    status: xr.Variable | int = 0


@dataclass(frozen=True, eq=False)
class Task:
    """All that is needed to find the limits at the sites of one model."""

    fit: xr.Dataset
    part: Part
    sample: Observations
    probabilities: Sequence[float]
    simulation: Simulation
    method: Method

    @property
    def model(self) -> Model:
        return self.part.model

    @cached_property
    def match(self) -> Match:
        """The model, tied again to its sample."""
        return match_part(self.sample, self.fit, self.part)


class Question(ABC):
    """A quantity that follows from a fit, such as a return level."""

    @abstractmethod
    def estimate(self, fit: xr.Dataset) -> xr.DataArray:
        """Give the fit's own answer, with the coordinate ``status``."""

    @abstractmethod
    def limits(self, task: Task, estimate: xr.DataArray) -> Limits | None:
        """Find the limits at the sites of one model, or None if that model cannot tell."""

    def probabilities_needed(self, probabilities: Sequence[float]) -> Sequence[float]:
        """List the probabilities whose limits `conclude` takes."""
        return probabilities

    def conclude(self, fit: xr.Dataset, raw: Interval, probabilities: Sequence[float]) -> Interval:
        """Turn the limits of all sites into the final answer."""
        return raw


def interval(
    fit: xr.Dataset,
    sample: Observations,
    question: Question,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> Interval:
    """Give the answer to a question, and the values that the truth stays below with probabilities.

    Examples
    --------
    >>> from xlmom.uncertainty.levels import Level
    >>> gusts = xlmom.datasets.parana_gusts()
    >>> fit = gusts.lmom.fit("gum")
    >>> interval(fit, Observations(gusts), Level(50), [0.05, 0.95], Simulation()).method
    'shared tables'
    """
    needed = question.probabilities_needed(probabilities)
    aliases = _aliases_of_covariates(sample, fit)
    raw = _join_parts(fit.rename(aliases), sample, question, needed, simulation.enough_for(needed))
    return question.conclude(fit, _restore_names(raw, aliases), probabilities)


def choose_method(model: Model, fit: xr.Dataset, simulation: Simulation) -> Method:
    """Choose the best method that serves a model."""
    regional, family = model.regional, model.family.fixed
    if model.adaptive:
        if simulation.way == "exact" or not simulation.dependence:
            wrong = "simulation" if simulation.dependence else "dependence"
            raise InputError(
                "An adaptive fit holds its own errors, which allow for shared storms. Omit "
                f"{option(wrong)}, or fit with {option('region', ALL_SITES)}.",
                wrong,
            )
        return Method.POSTERIOR
    if model.durations:
        if simulation.way == "exact":
            raise InputError(
                f"{option('duration_model')} takes its bounds from the shared tables. Omit "
                f"{option('simulation')}.",
                "simulation",
            )
        return Method.TABLES
    if model.estimator.reads_intervals:
        return Method.PROFILE if is_by_likelihood(model) else Method.BULLETIN
    if model.trend and is_by_likelihood(model):
        return Method.PROFILE
    if simulation.way == "exact":
        return Method.SIMULATION
    if model.estimator.method == "gml":
        # Simulation would undo the prior as if it were a bias.
        is_regular = model.family.distribution.takes_a_bound == Fit(fit).is_of_peaks
        return Method.PROFILE if is_regular else Method.SIMULATION
    is_tabled = family is None or statistics.can_be_tabled(family)
    if regional is None:
        return Method.TABLES if is_tabled and model.estimator.is_plain else Method.SIMULATION
    if regional.neighbourhood and regional.neighbourhood.taper and not simulation.dependence:
        return Method.SIMULATION  # a count of independent sites knows nothing of their weights
    return Method.TABLES if is_tabled or regional.by_index else Method.SIMULATION


def _join_parts(
    fit: xr.Dataset,
    sample: Observations,
    question: Question,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> Interval:
    """Put the question to each model of a fit, and give each site the limits of its own."""
    estimate = question.estimate(fit)
    tasks = [
        Task(fit, part, sample, probabilities, simulation, method)
        for part in parts_of(fit)
        for method in [choose_method(part.model, fit, simulation)]
    ]
    if len({task.model.durations is None for task in tasks}) > 1:
        raise InputError(
            f"This fit was joined from some with {option('duration_model')} and some without. "
            "Take the bounds of each, and join those."
        )
    is_pooled_again = len(tasks) == 1 and _needs_all_sites(tasks[0])
    if is_pooled_again and (whole := refit_all_sites(sample, fit, tasks[0].part)):
        of_all = _join_parts(whole.fit, sample, question, probabilities, simulation)
        status = whole.select(of_all.estimate["status"].variable)
        *limits, rmse = map(whole.select, [*of_all.limits, of_all.rmse])
        return Interval(estimate.assign_coords(status=status), limits, rmse, of_all.method)

    names, status = [*limit_names(probabilities), "rmse"], estimate["status"].variable
    columns = dict.fromkeys(names, constant_like(estimate.variable, np.nan))
    for task in tasks:
        if (answer := question.limits(task, estimate)) is None:
            continue
        usable = estimate.variable.notnull() & ~answer.mismatched & task.part.where
        columns = {name: xr.where(usable, answer.columns[name], columns[name]) for name in names}
        status = status | usable * answer.status | flag(answer.mismatched, Status.OTHER_DATA)
    *limits, rmse = columns.values()
    estimate = estimate.assign_coords(status=with_attrs(status, estimate["status"].attrs))
    return Interval(estimate, limits, rmse, ", ".join(sorted({task.method for task in tasks})))


def _needs_all_sites(task: Task) -> bool:
    """Tell whether the limits pool the sample again, which a selection of sites cannot do."""
    model = task.model
    if model.regional is None or model.adaptive or model.trend or model.durations:
        return False
    is_summarised = Fit(task.fit).has_effective_sites and model.estimator.is_plain
    return not (task.method is Method.TABLES and is_summarised)


def _aliases_of_covariates(sample: Observations, fit: xr.Dataset) -> dict[Hashable, Hashable]:
    """Rename, say, the ``year`` at which a fit is held, if its sample runs along ``year`` too."""
    dims = json.loads(fit.attrs["sample_dims"]) if "sample_dims" in fit.attrs else sample.data.dims
    clashing = [name for name in Fit(fit).covariates if name in fit.coords and name in dims]
    return {name: f"__{name}__" for name in clashing}


def _restore_names(raw: Interval, aliases: dict[Hashable, Hashable]) -> Interval:
    names = {alias: name for name, alias in aliases.items()}
    *limits, rmse = (
        xr.Variable([names.get(dim, dim) for dim in column.dims], column.data)
        for column in (*raw.limits, raw.rmse)
    )
    return Interval(raw.estimate.rename(names), limits, rmse, raw.method)
