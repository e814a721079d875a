"""From one climate to another. Every trend maps a value x to offset + factor × x.

The kernels take the variables of a fit. A coefficient that is absent or NaN, as at sites that were
joined from another fit, counts as 0.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.extremes import MINIMA
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family, Parameters
from xlmom.models.curves import by_family
from xlmom.models.layout import AT_SITE, LOCATION_SCALE, PARAMETERS, covariates_of
from xlmom.models.trends.trend import (
    EFFECTS,
    FREQUENCY_RATE,
    RATE,
    SCALE_RATE,
    SHIFT,
)

#: The value about which a changing scale stretches the others.
CENTRE = "trend_centre"
_PROPORTIONAL = ("site_lscale", "duration_location", "duration_mean")
#: The variables of a fit that `move_to_climate` may change.
MOVED = (*PARAMETERS, "index_value", "site_mean", "per_year", *_PROPORTIONAL)

#: A value of each covariate. One that is absent is at its reference.
Climate = Mapping[str, Array]


class Move(NamedTuple):
    offset: Array
    factor: Array
    #: The factor on the number of peaks.
    frequency: Array

    def __call__(self, values: Array) -> Array:
        return self.offset + self.factor * values


def trend_variables(fit: xr.Dataset) -> Variables:
    """All that `between` reads, and the values at which the fit is held."""
    prefixes = (*EFFECTS, "reference", "at")
    names = [CENTRE, *(f"{prefix}_{name}" for name in covariates_of(fit) for prefix in prefixes)]
    return {name: fit.variables[name] for name in names if name in fit.variables}


def climate_of(cells: Cells, prefix: str) -> Climate:
    """Read a climate from the columns whose names have this prefix."""
    return {key.removeprefix(prefix): v for key, v in cells.items() if key.startswith(prefix)}


def total(fit: Cells, effect: str, start: Climate, end: Climate) -> Array:
    """The sum of the coefficients of one effect, each times the change in its covariate."""
    terms = []
    for name in sorted({*start, *end}):
        if (coefficient := fit.get(f"{effect}_{name}")) is not None:
            reference = fit[f"reference_{name}"]
            term = coefficient * (end.get(name, reference) - start.get(name, reference))
            absent = np.isnan(coefficient)
            terms.append(np.where(absent, 0, term) if absent.any() else term)
    return reduce(np.add, terms) if terms else np.zeros(())


def between(fit: Cells, start: Climate, end: Climate) -> Move:
    """Give the change of a fit from one climate to another."""
    spread = total(fit, SCALE_RATE, start, end)
    factor, offset = np.exp(total(fit, RATE, start, end) + spread), total(fit, SHIFT, start, end)
    if CENTRE in fit:
        centre = np.nan_to_num(fit[CENTRE]) + total(fit, SHIFT, {}, start)
        offset = offset - centre * np.expm1(spread)
    return Move(offset, factor, np.exp(total(fit, FREQUENCY_RATE, start, end)))


def growth_in_single(fit: Cells, start: Climate, end: Climate) -> Array:
    """The factor of a proportional trend in float32, for grids, from series in ``start``."""
    terms = []
    for name, series in start.items():
        origin = np.fmin.reduce(series, axis=1, keepdims=True)  # or years would lose their digits
        rate, target = fit[f"{RATE}_{name}"], end.get(name, fit[f"reference_{name}"])
        term = (target - origin).astype(np.float32) - (series - origin).astype(np.float32)
        terms.append(term * np.nan_to_num(rate).astype(np.float32))
    return np.exp(reduce(np.add, terms))


def move_to_climate(fit: Cells, start: Climate, end: Climate) -> dict[str, Array]:
    """The fit of one climate, from that of another."""
    size, columns = len(fit["family"]), dict(fit)
    offset, factor, frequency = (
        np.broadcast_to(change, size) for change in between(fit, start, end)
    )
    if "per_year" in fit:
        columns["per_year"] = fit["per_year"] * frequency
    for name in {"index_value", "site_mean"} & set(fit):
        columns[name] = fit[name] * factor + np.where(fit["scaling"] == LOCATION_SCALE, offset, 0)
    columns |= {name: fit[name] * factor for name in _PROPORTIONAL if name in fit}
    columns |= {name: np.array(fit[name]) for name in PARAMETERS if name in fit}
    of_peaks = ~np.isnan(fit.get("threshold", np.nan))
    for family, where in by_family(np.where(fit["scaling"] == AT_SITE, fit["family"], 0)):
        mirrored = (fit["extreme"] == MINIMA) & (of_peaks | family.mirrors_minima)
        names = [f"param_{role}" for role in family.parameters]
        params = tuple(fit[name][where] for name in names)
        params = _move_parameters(
            family, params, offset[where], factor[where], 1 - 2 * mirrored[where]
        )
        for name, param in zip(names, params, strict=True):
            columns[name][where] = param
    return columns


def _move_parameters(
    family: Family, params: Parameters, offset: Array, factor: Array, sign: Array
) -> Parameters:
    """Shift and scale parameters. ``sign`` is −1 where they describe the mirrored values."""
    if not family.shifts:  # its affine form is one of logarithms, and the offset is 0
        location, *rest = family.affine_form(*params)
        return family.from_affine_form(location + sign * np.log(factor), *rest)

    def moved(role: str, param: Array) -> Array:
        if role == "location":
            return sign * offset + factor * param
        if role in family.logarithmic:
            return param + np.log(factor)
        return param * factor if role.startswith("scale") else param

    return tuple(map(moved, family.parameters, params))
