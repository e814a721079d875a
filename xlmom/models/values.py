"""Return levels, quantiles and probabilities of a fit."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise, filled_like
from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, match_labels, require_in_memory
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA
from xlmom.core.metadata import attrs_for, coords_without, record_attrs, status_attrs, with_attrs
from xlmom.core.quantities import has_true_zero
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions import NO_FAMILY, distribution
from xlmom.models import curves
from xlmom.models.crossing import statistic_of, uncross_answers
from xlmom.models.durations.layout import DEPTHS
from xlmom.models.durations.repair import hold_depths
from xlmom.models.fit import checked_fit
from xlmom.models.layout import INDEX, inputs_of, nonnegative_of
from xlmom.samples.caveats import raise_to_zero, with_impossible_levels

# A return period is far beyond the record if it is more than this many times as long.
_FAR_BEYOND = 5
_OF_ONE_BLOCK = (curves.quantile, curves.cdf, curves.pdf)
_RECORD = ("n", "n_years", "n_pooled", "n_sites", "effective_sites", "zero_fraction")


def return_level(data: Data, return_period: Numbers, consistent: bool = True) -> xr.DataArray:
    """Give the design level: the fitted one, held within what is physically possible."""
    fit = _fit_in_years(data, "return_level")
    periods, extreme = periods_for(fit, return_period), fit["extreme"].variable
    level_of = partial(_evaluate, curves.return_level, fit, "return level", None)
    return raise_to_zero(
        _answer_without_crossing(level_of, periods, extreme, fit)
        if consistent
        else level_of(periods)
    )


def fitted_level(data: Data, return_period: Numbers) -> xr.DataArray:
    """Give the level of each site's own curve, even if it is negative or crosses another."""
    fit = _fit_in_years(data, "return_level")
    periods = periods_for(fit, return_period)
    return _evaluate(curves.return_level, fit, "return level", None, periods)


def separate_durations(fit: xr.Dataset) -> str | None:
    """Name the statistic, "sum" or "mean", of durations that were fitted alone."""
    statistic = None if DEPTHS in fit else statistic_of(fit, fit.attrs.get("sample_units"))
    # Values that may be negative need not add up to more in a longer time.
    return None if statistic == "sum" and not has_true_zero(fit.attrs) else statistic


def growth_curve(data: Data, return_period: Numbers) -> xr.DataArray:
    """Give the factor by which a regional fit scales each site's index value."""
    fit = _fit_in_years(data, "growth_curve")
    if "n_sites" not in fit.variables:
        raise InputError("Only a regional fit has a growth curve. Call .lmom.regional_fit().")
    name = "growth factor of the fitted power" if "power" in fit.variables else "growth factor"
    periods = periods_for(fit, return_period)
    return raise_to_zero(_evaluate(curves.growth_curve, fit, name, "1", periods))


def quantile(data: Data, probability: Numbers) -> xr.DataArray:
    """Give the value that one block stays below with a probability."""
    fit = checked_fit(data, "quantile")
    p = as_argument(probability, "probability", attrs_for({}, "non-exceedance probability"))
    require(p, lambda v: (v >= 0) & (v <= 1), "A probability must lie between 0 and 1")
    quantile_of = partial(_evaluate, curves.quantile, fit, "quantile", None)
    return raise_to_zero(_answer_without_crossing(quantile_of, p, fit["extreme"].variable, fit))


def cdf(data: Data, level: Numbers) -> xr.DataArray:
    """Give the probability that one block stays below a level."""
    fit = checked_fit(data, "cdf")
    cdf_of = partial(_evaluate, curves.cdf, fit, "non-exceedance probability", "1")
    return _answer_without_crossing(cdf_of, _levels(level, fit), -fit["extreme"].variable, fit)


def pdf(data: Data, level: Numbers) -> xr.DataArray:
    """Give the probability density of one block at a level."""
    fit = checked_fit(data, "pdf")
    of_values = fit.attrs.get("sample_units", "1")
    units = "1" if of_values == "1" else f"1/({of_values})"
    return _evaluate(curves.pdf, fit, "probability density", units, _levels(level, fit))


def return_period(data: Data, level: Numbers) -> xr.DataArray:
    """Give the return period of a level."""
    fit = _fit_in_years(data, "return_period")
    period_of = partial(_evaluate, curves.return_period, fit, "return period", "year")
    return _answer_without_crossing(period_of, _levels(level, fit), -1, fit)


def exceedance_probability(data: Data, level: Numbers, years: Numbers) -> xr.DataArray:
    """Give the chance that a level is passed within a design life."""
    fit = _fit_in_years(data, "exceedance_probability")
    life = as_argument(years, "years", attrs_for({}, "design life", "year"))
    require(life, lambda v: (v > 0) & (v < np.inf), "A design life must be more than 0 years")
    kernel = curves.exceedance_probability
    chance_of = partial(_evaluate, kernel, fit, "chance of exceedance", "1", years=life)
    return _answer_without_crossing(chance_of, _levels(level, fit), 1, fit)


def to_scipy(data: Data) -> Any:
    """Give the fit as a frozen distribution of ``scipy.stats``."""
    fit = checked_fit(data, "to_scipy")
    require_in_memory(fit, "to_scipy")
    cells = {name: variable.to_numpy() for name, variable in inputs_of(fit).items()}
    codes = np.unique(cells["family"][cells["family"] > NO_FAMILY])
    if len(codes) != 1:
        raise InputError(f"This fit has {len(codes)} families. Select sites that share one.")
    family = distribution(codes[0])
    if "power" in cells or np.any(cells.get("zero_fraction", 0) > 0):
        raise InputError(
            f"scipy.stats has no form for {option('power')} or for zeros with a probability of "
            "their own. Use quantile() and cdf().",
            "power",
        )
    if (family.mirrors_minima or "threshold" in cells) and np.any(cells["extreme"] == MINIMA):
        raise InputError(
            f"For minima, {family.name} describes the negated values, and scipy.stats cannot "
            "negate a distribution. Use quantile() and cdf()."
        )
    form = family.scipy_form(*(cells[f"param_{role}"] for role in family.parameters))
    shift, factor = curves.shift_and_factor(cells)
    return form._replace(loc=shift + form.loc * factor, scale=form.scale * factor).freeze()


def _fit_in_years(data: Data, call: str) -> xr.Dataset:
    fit = checked_fit(data, call)
    if "per_year" not in fit.variables:
        raise InputError(
            f"{call}() needs to know how many values make a year, and this fit was made from daily "
            "or irregular ones. Take block_maxima() or block_minima() before the fit. If the "
            "values are such extremes already, or independent peaks, give per_year= to the fit."
        )
    return fit


def periods_for(fit: xr.Dataset, values: Numbers) -> xr.DataArray:
    """Check return periods, and align them with a fit."""
    periods = as_argument(values, "return_period", attrs_for({}, "return period", "year"))
    require(
        periods,
        lambda v: v > 1,
        "A return period must be more than 1 year, since 1/T is the chance of exceedance in a year",
    )
    return match_labels(periods, fit)


def _levels(values: Numbers, fit: xr.Dataset) -> xr.DataArray:
    return as_argument(values, "level", attrs_for(fit.attrs, "level", None))


def _answer_without_crossing(
    answer: Callable[[xr.DataArray], xr.DataArray],
    argument: xr.DataArray,
    severity: xr.Variable | int,
    fit: xr.Dataset,
) -> xr.DataArray:
    if (statistic := separate_durations(fit)) is None:
        return answer(argument)
    argument, extreme = match_labels(argument, fit), fit["extreme"].variable
    return uncross_answers(answer, argument, severity, extreme, statistic)


def _evaluate(
    kernel: Callable[[Cells], Array],
    fit: xr.Dataset,
    long_name: str,
    units: str | None,
    argument: xr.DataArray,
    **others: xr.DataArray,
) -> xr.DataArray:
    """Run a kernel of `curves` on a fit, and label the result with its status."""
    name = kernel.__name__
    given = {key: match_labels(a, fit) for key, a in {"argument": argument, **others}.items()}
    inputs = {key: array.variable for key, array in given.items()}
    inputs |= inputs_of(fit)
    result = cellwise(_as_cells, inputs, {"result": np.float64}, function=kernel)["result"]
    result, moved = hold_depths(result, kernel, inputs, fit)

    coords = coords_without(fit, set(fit.dims) - set(fit["family"].dims))
    coords = with_coords_of(coords, *given.values())
    checked = {key: fit.variables[key] for key in ("status", "per_year") if key in fit.variables}
    if kernel in (curves.return_level, curves.growth_curve):
        checked = {"period": inputs["argument"], **checked}
        checked |= {key: fit.variables[key] for key in _RECORD if key in fit.variables}
    if "threshold" in fit.variables and kernel not in _OF_ONE_BLOCK:
        checked = {"result": result, "argument": inputs["argument"], **checked}
        checked["threshold"] = fit.variables["threshold"]
    status = cellwise(_status, checked, {"status": STATUS_TYPE})["status"]
    if moved is not None:
        status = moved | status
    if kernel not in _OF_ONE_BLOCK:
        result = _without_seasonal_sites(result, fit.variables["status"])
    if kernel is curves.quantile:
        status = filled_like(result, 0, STATUS_TYPE) | status
    if kernel in (curves.return_level, curves.quantile):
        status = with_impossible_levels(status, result, nonnegative_of(fit))
    elif kernel is curves.growth_curve:  # a factor has the sign of its level, and a shift has not
        by_index = fit.variables["scaling"] == INDEX
        status = with_impossible_levels(status, result, nonnegative_of(fit) * by_index)
    coords = coords.assign(status=with_attrs(status, status_attrs()))
    if name in coords and name not in coords.dims:
        del coords[name]

    added: list[Hashable] = [dim for dim in result.dims if dim not in fit["family"].dims]
    result = result.transpose(*added, *fit["family"].dims)
    if "sample_name" in fit.attrs:
        long_name += f" of {fit.attrs['sample_name']}"
    attrs = attrs_for(fit.attrs, long_name, units) | record_attrs(fit.attrs)
    return xr.DataArray(result, coords, name=name, attrs=attrs)


def _without_seasonal_sites(result: xr.Variable, status: xr.Variable) -> xr.Variable:
    """Blocks that differ by season do not add up to a year as like ones do."""
    bits = status.fillna(0).astype(STATUS_TYPE) if status.dtype.kind == "f" else status
    alike = bits & int(Status.SEASONAL) == 0
    return result if alike.chunks is None and alike.all() else result.where(alike)


def _as_cells(cells: Cells, function: Callable[[Cells], Array]) -> Cells:
    return {"result": function(cells)}


def _status(fit: Cells) -> Cells:
    """Give the status of an answer, also where masking or joining has left NaN in the fit."""
    masked = np.isnan(fit["status"])
    status = np.where(masked, Status.NO_DATA, fit["status"]).astype(STATUS_TYPE)
    unknown = (status & int(FAULTS) == 0) & np.isnan(fit.get("per_year", 1))
    if "threshold" in fit:
        short = np.isnan(fit["result"]) & ~np.isnan(fit["argument"] + fit["threshold"]) & ~unknown
        status |= flag(short & (status & int(FAULTS) == 0), Status.BELOW_THRESHOLD)
    if "period" in fit:
        count = np.fmax(fit.get("n_pooled", np.nan), fit.get("n", np.nan))
        count = np.fmax(count, fit.get("n_years", np.nan))
        count /= 1 - np.nan_to_num(fit.get("zero_fraction", 0))
        if "n_sites" in fit:
            effective = fit.get("effective_sites", np.nan)
            count *= np.nan_to_num(effective / fit["n_sites"], nan=1)
        beyond = fit["period"] > _FAR_BEYOND * count / fit["per_year"]
        status |= flag(beyond & (status & int(FAULTS) == 0), Status.BEYOND_RECORD)
    return {"status": status | flag(unknown, Status.UNKNOWN_PER_YEAR)}
