"""Limits on the mean and the firm energy."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from xlmom.core.apply import Variables, floats
from xlmom.core.choose import one_of
from xlmom.core.errors import InputError, option
from xlmom.core.status import Status, flag
from xlmom.core.types import Array
from xlmom.flows import empirical
from xlmom.flows.record import Record

Range: TypeAlias = tuple[float, float]
Errors: TypeAlias = Literal["record", "bicca"] | tuple[Range, Range] | None

# Bicca's (2003, section 4.4) lognormal gave the mean from 1.1 % too low to 5.8 % too high, and the
# annual spread from 18.4 % too low to 10.1 % too high. The truth lies the other way from it.
_BICCA = ((1 / 1.058, 1 / 0.989), (1 / 1.101, 1 / 0.816))


def factors_of(errors: Errors) -> Array | None:
    """The least and the greatest truth over the estimate, for the mean and for the spread."""
    if isinstance(errors, str):
        one_of(errors, "errors", ("record", "bicca"))
        return np.array(_BICCA) if errors == "bicca" else None
    try:
        found = 1 + np.array(errors, float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if found.shape != (2, 2) or not ((found * [1, -1] <= [1, -1]) & (found > 0)).all():
        raise InputError(
            "errors must be 'record', 'bicca', or how far below and above their estimates the mean "
            f"and the annual spread may lie, as ((-0.05, 0.05), (-0.2, 0.2)). Got {errors!r}.",
            "errors",
        )
    return found


def restrict_to_biccas_range(limits: Variables, flows: Variables) -> Variables:
    """Blank the limits, with a status, outside the capacities at which Bicca measured the errors.

    At small capacities the lognormal's spread can be three times the true one.
    """
    multiple = flows["upper"] / flows["mean_flow"]
    outside = (multiple < 0.499) | (multiple > 3.001)
    status = flows["status"] | flag(outside, Status.OUTSIDE_FITTED_RANGE)
    return {name: limit.where(~outside) for name, limit in limits.items()} | {"status": status}


def years_of(record: Record | None, limits: Variables) -> Variables:
    """The independent years that the observed flows are worth. Filled ones add none."""
    if record is None:
        raise InputError(
            f"{option('errors', 'record')} needs flows. For parameters, give "
            f"{option('errors', 'bicca')}, or the errors of your own model.",
            "errors",
        )
    series = record.series
    if "filled" in series.coords:
        record = record._replace(series=series.where(~series["filled"].variable.astype(bool)))
    options = {"year": record.positions // record.per_year, "per_year": record.per_year}
    return record.reduced(_years, floats(["years"]), limits, **options)


def reach(years: Array, level: float) -> Array:
    """Of Student's bounds on a mean, in standard deviations of one year."""
    return np.where(years > 2, special.stdtrit(years - 1, (1 + level) / 2) / np.sqrt(years), np.nan)


def _years(
    values: Array, row: Array, lower: Array, upper: Array, year: Array, per_year: int
) -> Array:
    """Wet years follow wet years, and with the correlation r, n are worth n (1 − r) / (1 + r)."""
    means = empirical.annual_means(values, row, lower, upper, year, per_year)
    offsets = np.nan_to_num(means - empirical.mean_and_std(means)[0][:, None])
    r = (offsets[:, 1:] * offsets[:, :-1]).sum(axis=1) / (offsets**2).sum(axis=1)
    count = np.count_nonzero(~np.isnan(values), axis=1)[row] / per_year
    r = np.clip(np.nan_to_num(r + (1 + 4 * r) / count), 0, 0.6)  # less its bias (Kendall 1954)
    return count * (1 - r) / (1 + r)
