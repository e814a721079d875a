"""The question of a return level, and each method's way to its limits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.arguments import Numbers
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models import curves, values
from xlmom.models.estimators.likelihood import HEAVIEST_SHAPE
from xlmom.models.layout import covariates_of, inputs_of, nonnegative_of
from xlmom.models.trends.moving import climate_of, move_to_climate
from xlmom.uncertainty.belonging import Match, check_pooled_sites
from xlmom.uncertainty.bulletin import limits_of_bulletin
from xlmom.uncertainty.durations import limits_across_durations, maxima_of
from xlmom.uncertainty.interval import Limits, Method, Question, Task
from xlmom.uncertainty.own_record import OwnRecord, extend_limits, own_record
from xlmom.uncertainty.posterior import limits_from_posterior
from xlmom.uncertainty.profile import Profile, with_sign
from xlmom.uncertainty.profile_limits import Bind, profile_limits, run_profile
from xlmom.uncertainty.settings import limit_names
from xlmom.uncertainty.simulation import quantiles, simulate_levels
from xlmom.uncertainty.table_limits import limits_from_tables
from xlmom.uncertainty.trend_error import add_trend_error

#: A column that a method may add: where the likelihood cannot rule out an implausible tail.
HEAVY_TAIL = "heavy_tail"
# With more simulated fits than this failing, those that are left are no fair sample.
_MOST_FAILURES = 0.1
# A bound is wide if it lies beyond the level of the first period by this many times the step from
# there to the second. For a Gumbel distribution, that is a level of some 10¹¹ years.
_PERIODS, _STEPS = (2.0, 20.0), 10


@dataclass(frozen=True, eq=False)
class Level(Question):
    """The level that is exceeded once in a return period."""

    return_period: Numbers

    def periods(self, fit: xr.Dataset) -> xr.DataArray:
        """Give the return periods at which limits are found."""
        return values.periods_for(fit, self.return_period)

    def estimate(self, fit: xr.Dataset) -> xr.DataArray:
        return values.fitted_level(fit, self.periods(fit))

    def limits(self, task: Task, estimate: xr.DataArray) -> Limits:
        fit, periods, probabilities = task.fit, self.periods(task.fit).variable, task.probabilities
        is_tabled_jointly = task.model.durations and task.method is Method.TABLES
        find = limits_across_durations if is_tabled_jointly else METHODS[task.method]
        columns, mismatched, status = find(task, periods, estimate.variable)
        names = limit_names(probabilities)
        limits = stop_at_zero([columns[name] for name in names], fit, estimate["status"].variable)
        outermost = limits[np.argmin(probabilities)], limits[np.argmax(probabilities)]
        heavy_tail = columns.get(HEAVY_TAIL, xr.Variable((), False))
        status = _flag_wide_bounds(fit, *outermost, heavy_tail) | status
        return Limits(columns | dict(zip(names, limits, strict=True)), mismatched, status)


def stop_at_zero(
    limits: list[xr.Variable], fit: xr.Dataset, status: xr.Variable
) -> list[xr.Variable]:
    """Raise negative limits of a flow, rain or speed to zero, unless its values are negative."""
    stops = (nonnegative_of(fit) == 1) & (status & int(Status.IMPOSSIBLE_VALUE) == 0)
    return [limit.where(~(stops & (limit < 0)), 0) for limit in limits]


def open_unbounded_limit(
    limits: list[xr.Variable], probabilities: Sequence[float], fit: xr.Dataset, status: xr.Variable
) -> list[xr.Variable]:
    """Make the outermost limit on the extreme side infinite where the status is ``UNBOUNDED``."""
    unbounded, limits = status & int(Status.UNBOUNDED) > 0, list(limits)
    if unbounded.chunks is None and not unbounded.any():
        return limits
    extreme = extreme_of(fit, status)
    for side, outermost in (-1, np.argmin(probabilities)), (1, np.argmax(probabilities)):
        is_open = unbounded & (extreme == side)
        limits[outermost] = limits[outermost].where(~is_open, side * np.inf)
    return limits


def extreme_of(fit: xr.Dataset, answer: xr.Variable) -> xr.Variable:
    """Give 1 for maxima and −1 for minima, without any kinds of event that an answer combines."""
    extreme = fit.variables["extreme"]
    kinds = [dim for dim in extreme.dims if dim not in answer.dims]
    return extreme.max(kinds) if kinds else extreme


def _by_tables(task: Task, periods: xr.Variable, level: xr.Variable) -> Limits:
    """Look the limits up in the tables that all sites share."""
    match = task.match
    if match.procedure.region and not task.model.estimator.is_plain:
        # The limits are on the truth, so they need not share the bias of plotting positions.
        match = check_pooled_sites(match, task.fit)
        match = replace(match, procedure=match.region.without_bias(match.procedure))
    columns = limits_from_tables(match.procedure, periods, task.probabilities, task.simulation)
    columns = _add_other_errors(task, match, columns, periods, level)
    return Limits(columns, match.mismatched)


def _by_simulation(task: Task, periods: xr.Variable, level: xr.Variable) -> Limits:
    """Simulate the data, and fit them again."""
    model, probabilities = task.model, task.probabilities
    match = check_pooled_sites(task.match, task.fit)
    simulated = simulate_levels(match.procedure, periods, task.simulation)
    limits = [level + offset for offset in quantiles(simulated.offsets, probabilities)]
    columns = dict(zip(limit_names(probabilities), limits, strict=True)) | {"rmse": simulated.rmse}
    columns = _add_other_errors(task, match, columns, periods, level)
    if not model.regional and model.estimator.has_free_tail(model.family.distribution):
        columns[HEAVY_TAIL] = simulated.heavy > min(probabilities)
    failed = simulated.usable < 1 - _MOST_FAILURES
    return Limits(columns, match.mismatched, flag(failed, Status.SIMULATIONS_FAILED))


def _by_profile(task: Task, periods: xr.Variable, level: xr.Variable) -> Limits:
    """Follow the likelihood, with any prior, out to its contour."""
    climate = {f"at_{name}": task.fit.variables[f"at_{name}"] for name in covariates_of(task.fit)}
    kernel = partial(_profile_level, probabilities=task.probabilities)
    columns = run_profile(task, kernel, climate | {"argument": periods}, [HEAVY_TAIL])
    has_tail_index = not task.model.family.distribution.of_logarithms  # else the shape is a skew
    is_heavy = (columns[HEAVY_TAIL] > 0) & has_tail_index
    return Limits(columns | {HEAVY_TAIL: is_heavy}, task.match.mismatched)


def _by_posterior(task: Task, periods: xr.Variable, level: xr.Variable) -> Limits:
    """Take the errors that an adaptive fit holds."""
    if task.model.durations:
        data, dim, var = task.sample
        mismatched = maxima_of(data, task.fit, task.part, dim, var)[2]
    else:
        mismatched = task.match.mismatched
    columns = limits_from_posterior(task, periods)
    if trend := task.model.trend:
        columns = add_trend_error(trend, columns, level, task.fit, periods, task.probabilities)
    return Limits(columns, mismatched)


#: Each takes the return periods and the estimated levels.
METHODS: dict[Method, Callable[[Task, xr.Variable, xr.Variable], Limits]] = {
    Method.TABLES: _by_tables,
    Method.SIMULATION: _by_simulation,
    Method.PROFILE: _by_profile,
    Method.POSTERIOR: _by_posterior,
    Method.BULLETIN: limits_of_bulletin,
}


def _add_other_errors(
    task: Task, match: Match, columns: Variables, periods: xr.Variable, level: xr.Variable
) -> Variables:
    """Add the error of any trend, and widen the limits of a site that departs from its region."""
    if trend := task.model.trend:
        columns = add_trend_error(trend, columns, level, task.fit, periods, task.probabilities)
    if not match.procedure.region:
        return columns
    site = own_record(task.model, match.procedure, task.fit, task.simulation)
    unpooled = _unpooled_limits(task, site, periods)
    if (power := task.model.power) == 1:
        return extend_limits(columns, unpooled, site.weight, task.probabilities)
    names = limit_names(task.probabilities)
    pooled, alone = (
        {name: limits[name] ** power for name in names} for limits in (columns, unpooled)
    )
    extended = extend_limits(pooled, alone, site.weight, task.probabilities)
    return columns | {name: limit ** (1 / power) for name, limit in extended.items()}


def _unpooled_limits(task: Task, site: OwnRecord, periods: xr.Variable) -> Variables:
    """Give the limits that pooled sites would have alone, where those have any weight."""
    trend, probabilities = task.model.trend, task.probabilities
    if trend is None:
        return limits_from_tables(site.procedure, periods, probabilities, task.simulation)
    with_median = [*probabilities, 0.5]
    columns = limits_from_tables(site.procedure, periods, with_median, task.simulation)
    median = columns.pop(limit_names(with_median)[-1])
    return add_trend_error(trend, columns, median, site.fit, periods, probabilities)


def _profile_level(profile: Profile, bind: Bind, probabilities: Sequence[float]) -> Cells:
    """Give the limits of the level in the fit's climate, and `HEAVY_TAIL`."""
    level = bind(lambda fit: curves.return_level(move_to_climate(fit, {}, climate_of(fit, "at_"))))
    # On a short record the contour has long arms towards heavy and light tails, which a search can
    # miss. So it starts from their ends too.
    shape, scores = bind(lambda fit: fit["param_shape"]), abs(special.ndtri(probabilities))
    heavy, light = (
        {z: profile.greatest(with_sign(shape, sign), z) for z in scores if z} for sign in (-1, 1)
    )
    starts = [{z: point for z, (point, _) in arm.items()} for arm in (heavy, light)]
    is_heavy = -heavy[scores.max()][1] < HEAVIEST_SHAPE
    return profile_limits(profile, level, probabilities, starts) | {HEAVY_TAIL: is_heavy}


def _flag_wide_bounds(
    fit: xr.Dataset, lowest: xr.Variable, highest: xr.Variable, heavy_tail: xr.Variable
) -> xr.Variable:
    """Flag a bound on the extreme side that is too wide to use, or that the data cannot set.

    One threshold serves all periods, so a bound that has passed it stays beyond it.
    """
    inputs = cellwise(_widest_bound, inputs_of(fit), floats(["widest"]))
    inputs |= {"lowest": lowest, "highest": highest, HEAVY_TAIL: heavy_tail}
    inputs["extreme"] = fit.variables["extreme"]
    return cellwise(_width_status, inputs, {"status": STATUS_TYPE})["status"]


def _widest_bound(fit: Cells) -> Array:
    size = len(fit["family"])
    common, rare = (curves.return_level({**fit, "argument": np.full(size, t)}) for t in _PERIODS)
    common = np.where(np.isnan(common), fit.get("threshold", np.nan), common)  # peaks may be rare
    return np.where(rare == common, np.nan, common + _STEPS * (rare - common))


def _width_status(site: Cells) -> Array:
    wide = np.where(
        site["extreme"] > 0, site["highest"] > site["widest"], site["lowest"] < site["widest"]
    )
    return flag(wide, Status.WIDE_BOUNDS) | flag(wide & (site[HEAVY_TAIL] > 0), Status.UNBOUNDED)
