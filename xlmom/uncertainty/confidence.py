"""For any fit: the levels that the true one stays below with given probabilities."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along, constant_like, floats
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.metadata import with_attrs
from xlmom.core.statistics import at_ranks
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells, Dims
from xlmom.models import curves, values
from xlmom.models.estimators.likelihood import HEAVIEST_SHAPE
from xlmom.models.fit import Fit
from xlmom.models.layout import nonnegative_of
from xlmom.models.model import Model
from xlmom.models.pooling.repooling import ALL_SITES_ADVICE
from xlmom.models.saved import Part, parts_of
from xlmom.models.trends.term import is_by_likelihood
from xlmom.regions.copula import SIMULATION
from xlmom.uncertainty import belonging, trends
from xlmom.uncertainty.belonging import Joined
from xlmom.uncertainty.durations import across_durations
from xlmom.uncertainty.own_record import OwnRecord, extend_bounds, own_record
from xlmom.uncertainty.settings import Simulation, end_names
from xlmom.uncertainty.shared import from_tables
from xlmom.uncertainty.simulation import Answers, simulated
from xlmom.uncertainty.wide import width_status

# With more simulated fits than this failing, those that are left are no fair sample.
_MOST_FAILURES = 0.1
_ROWS_AT_ONCE = 2048


class Confidence(NamedTuple):
    #: The return levels, with their status.
    estimate: xr.DataArray
    #: One for each probability.
    ends: list[xr.Variable]
    rmse: xr.Variable


class _Piece(NamedTuple):
    """Of the sites that one model made."""

    columns: Variables
    where: xr.Variable
    #: Where lazy data do not give the fit back.
    foreign: xr.Variable
    status: xr.Variable | int = 0
    #: Where the likelihood cannot rule out an implausible tail.
    heavy_tail: xr.Variable | bool = False


def confidence(
    data: Data,
    fit: xr.Dataset,
    return_period: Numbers,
    probabilities: Sequence[float],
    simulation: Simulation,
    dim: Dims,
    var: str | None,
) -> Confidence:
    if apart := trends.names_apart(data, fit):
        found = confidence(
            data, fit.rename(apart), return_period, probabilities, simulation, dim, var
        )
        return Confidence(*trends.names_back(apart, *found))
    estimate, parts = values.fitted_level(fit, return_period), parts_of(fit)
    simulation = simulation.resolving(probabilities)
    is_joint = any(part.model.durations for part in parts)
    needs_others = (
        len(parts) == 1 and not is_joint and _needs_other_sites(parts[0], fit, simulation)
    )
    if needs_others and (whole := belonging.widened(data, fit, parts[0], dim, var)):
        found = confidence(data, whole.fit, return_period, probabilities, simulation, dim, var)
        status = found.estimate["status"].variable
        *ends, rmse, status = map(whole.select, [*found.ends, found.rmse, status])
        return Confidence(estimate.assign_coords(status=status), ends, rmse)

    periods = values.periods_for(fit, return_period).variable
    if is_joint:
        asked = periods, probabilities, simulation
        columns, foreign = across_durations(data, fit, parts, *asked, dim, var)
        pieces = [_Piece(columns, xr.Variable((), True), foreign)]
    else:
        pieces = [
            _of_part(part, own, fit, estimate, periods, probabilities, simulation)
            for part, own in zip(parts, belonging.joined(data, fit, parts, dim, var), strict=True)
        ]

    names, status = [*end_names(probabilities), "rmse"], estimate["status"].variable
    result = dict.fromkeys(names, constant_like(estimate.variable, np.nan))
    heavy_tail = xr.Variable((), False)
    for piece in pieces:
        heavy_tail = heavy_tail | (piece.where & piece.heavy_tail)
        status = status | piece.status | flag(piece.foreign, Status.OTHER_DATA)
        usable = estimate.variable.notnull() & ~piece.foreign & piece.where
        result = {name: xr.where(usable, piece.columns[name], result[name]) for name in names}
    *ends, rmse = result.values()
    ends = within_limits(ends, fit, status)
    lowest, highest = ends[np.argmin(probabilities)], ends[np.argmax(probabilities)]
    status = width_status(fit, lowest, highest, heavy_tail) | status
    status = with_attrs(status, estimate["status"].attrs)
    return Confidence(estimate.assign_coords(status=status), ends, rmse)


def _of_part(
    part: Part,
    own: Joined,
    fit: xr.Dataset,
    estimate: xr.DataArray,
    periods: xr.Variable,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> _Piece:
    """By profile likelihood, from the shared tables, or by simulating the data."""
    model = part.model
    if model.trend and is_by_likelihood(model):
        columns = trends.profiled(model, own, fit, periods, probabilities)
        heavy_tail = columns.pop(trends.HEAVIEST) < HEAVIEST_SHAPE
        return _Piece(columns, part.where, own.foreign, heavy_tail=heavy_tail)
    if _by_tables(part, simulation):
        columns = from_tables(own.procedure, periods, probabilities, simulation)
        piece = _Piece(columns, part.where, own.foreign)
    else:
        answers, foreign = simulated_levels(own, fit, periods, simulation)
        ends = [estimate.variable + end for end in quantiles(answers.offsets, probabilities)]
        columns = dict(zip(end_names(probabilities), ends, strict=True)) | {"rmse": answers.rmse}
        failed = many_failed(answers, estimate) & ~foreign & part.where
        piece = _Piece(columns, part.where, foreign, flag(failed, Status.SIMULATIONS_FAILED))
        if not model.regional and model.estimator.has_free_tail(model.family.distribution):
            piece = piece._replace(heavy_tail=answers.heavy > min(probabilities))
    if model.trend:
        level = estimate.variable
        columns = trends.add_trend_error(model.trend, columns, level, fit, periods, probabilities)
    if own.procedure.region:
        site = own_record(model, own.procedure, fit, simulation)
        alone = _bounds_alone(model, site, periods, probabilities, simulation)
        columns = extend_bounds(columns, alone, site.weight, probabilities)
    return piece._replace(columns=columns)


def _bounds_alone(
    model: Model,
    site: OwnRecord,
    periods: xr.Variable,
    probabilities: Sequence[float],
    simulation: Simulation,
) -> Variables:
    """The bounds that pooled sites would have on their own, where those have any weight."""
    if model.trend is None:
        return from_tables(site.procedure, periods, probabilities, simulation)
    with_middle = [*probabilities, 0.5]
    columns = from_tables(site.procedure, periods, with_middle, simulation)
    middle = columns.pop(end_names(with_middle)[-1])
    return trends.add_trend_error(model.trend, columns, middle, site.fit, periods, probabilities)


def within_limits(
    ends: list[xr.Variable], fit: xr.Dataset, status: xr.Variable
) -> list[xr.Variable]:
    """Those of a flow, rain or speed end at zero, unless its own values do not."""
    limited = (nonnegative_of(fit) == 1) & (status & int(Status.IMPOSSIBLE_VALUE) == 0)
    return [end.where(~(limited & (end < 0)), 0) for end in ends]


def simulated_levels(
    joined: Joined,
    fit: xr.Dataset,
    periods: xr.Variable,
    simulation: Simulation,
    of_growth: bool = False,
) -> tuple[Answers, xr.Variable]:
    """Also, where lazy data do not give the fit back."""
    procedure, foreign = joined.procedure, joined.foreign
    if procedure.region:
        _, differs = belonging.differences(procedure.region.repeated_pool(), fit, joined.where)
        if differs.chunks is None and differs.any():
            raise InputError(ALL_SITES_ADVICE)
        foreign = foreign | differs
    return simulated(
        procedure, curves.return_level, {"argument": periods}, simulation, of_growth
    ), foreign


def many_failed(answers: Answers, estimate: xr.DataArray) -> xr.Variable:
    return estimate.variable.notnull() & (answers.usable < 1 - _MOST_FAILURES)


def quantiles(draws: xr.Variable, probabilities: Sequence[float]) -> list[xr.Variable]:
    """Of the simulations that did not fail."""
    kernel = partial(_quantiles, probabilities=probabilities)
    return list(along(kernel, draws, [SIMULATION], floats(end_names(probabilities))).values())


def _by_tables(part: Part, simulation: Simulation) -> bool:
    regional = part.model.regional
    tapered = regional and regional.neighbourhood and regional.neighbourhood.taper
    if simulation.way == "exact" or (tapered and not simulation.dependence):
        return False
    return part.model.has_tabled_errors


def _needs_other_sites(part: Part, fit: xr.Dataset, simulation: Simulation) -> bool:
    knows_its_region = Fit(fit).has_effective_sites and _by_tables(part, simulation)
    return part.model.regional is not None and part.model.trend is None and not knows_its_region


def _quantiles(rows: Array, probabilities: Sequence[float]) -> Cells:
    ends = np.empty((len(rows), len(probabilities)))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        ordered = np.array(rows[start : start + _ROWS_AT_ONCE], order="C")
        ordered.sort(axis=1)
        count = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
        last = np.maximum(count - 1, 0)
        ranks = np.clip(np.multiply(probabilities, count + 1) - 1, 0, last)
        ends[start : start + _ROWS_AT_ONCE] = at_ranks(ordered, ranks, last)
    return dict(zip(end_names(probabilities), ends.T, strict=True))
