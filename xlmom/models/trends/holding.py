"""``at``: the ordinary fit that one with a trend has in some climate."""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise, floats
from xlmom.core.arguments import as_argument, require, with_coords_of
from xlmom.core.choose import match_labels, quote
from xlmom.core.errors import InputError
from xlmom.core.metadata import with_attrs
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.core.units import Conversion, conversion, without_pint
from xlmom.models.layout import as_ordinary, covariates_of, inputs_of
from xlmom.models.trends.moving import MOVED, Climate, climate_of, move_to_climate, trend_variables
from xlmom.samples.spans import DURATION

#: What the names of a fit's own covariates begin with.
SERIES = "covariate_"
# A value is far outside the fitted range if it lies beyond it by more than this share of its width.
_FAR = 0.5


def at(fit: xr.Dataset, where: Mapping[str, object]) -> xr.Dataset:
    """A fit that is held already moves on from there."""
    fit = drop_climate(fit)
    return _moved_to(fit, climates(fit, where, "at()"))


def at_reference(fit: xr.Dataset) -> xr.Dataset:
    """An ordinary fit that is held nowhere else."""
    names = [f"at_{name}" for name in covariates_of(fit) if f"at_{name}" in fit.variables]
    return _moved_to(drop_climate(fit), {}).drop_vars(names) if names else as_ordinary(fit)


def _moved_to(fit: xr.Dataset, given: Mapping[str, xr.DataArray]) -> xr.Dataset:
    inputs = inputs_of(fit) | trend_variables(fit) | ranges_of(fit)
    inputs |= {name: fit.variables[name] for name in (*MOVED, "status") if name in fit.variables}
    inputs |= {f"to_{name}": variable.variable for name, variable in given.items()}
    outputs = floats(name for name in MOVED if name in inputs) | {"status": STATUS_TYPE}
    in_climate = cellwise(_held, inputs, outputs | floats(f"at_{name}" for name in given))

    sites, sizes = fit["family"].dims, in_climate["status"].sizes
    added = {dim: size for dim, size in sizes.items() if dim not in sites}
    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in fit.data_vars.variables.items():
        if name in in_climate:
            moved = in_climate[str(name)].transpose(*added, *sites)
            if DURATION in sites and DURATION not in variable.dims:  # of the model across durations
                moved = moved.max(DURATION)
            variables[name] = with_attrs(moved, variable.attrs)
        elif str(name).startswith(SERIES) or name == "at_duration" or not added:
            variables[name] = variable
        else:
            variables[name] = variable.set_dims({**added, **variable.sizes})
    for name in given:
        attrs = fit[f"reference_{name}"].attrs | {"long_name": f"{name} at which the fit is held"}
        variables[f"at_{name}"] = with_attrs(
            in_climate[f"at_{name}"].transpose(*added, *sites), attrs
        )
    return xr.Dataset(variables, with_coords_of(fit.coords, *given.values()), fit.attrs)


def drop_climate(fit: xr.Dataset) -> xr.Dataset:
    """Give a fit the layout of an ordinary one, without the labels of an earlier ``at``."""
    names = [name for name in covariates_of(fit) if f"at_{name}" in fit.variables]
    fit = fit.isel({name: 0 for name in names if name in fit.dims})
    return as_ordinary(fit.drop_vars([name for name in names if name in fit.coords]))


def ranges_of(fit: xr.Dataset) -> dict[str, xr.Variable]:
    """Give the least and the greatest value of each covariate in the sample."""
    names = [f"{end}_{name}" for name in covariates_of(fit) for end in ("least", "greatest")]
    return {name: fit.variables[name] for name in names}


def climates(
    fit: xr.Dataset, where: Mapping[str, object], call: str, prefix: str = ""
) -> dict[str, xr.DataArray]:
    """A checked value, list or field of each covariate. ``prefix`` begins its label."""
    names = covariates_of(fit)
    if not isinstance(where, Mapping) or set(where) != set(names):
        got = quote(where) if isinstance(where, Mapping) else repr(where)
        raise InputError(
            f"This fit varies with {quote(names)}, and {call} needs a value of each, by name. It "
            f"got {got}.",
            "at",
        )
    chosen = {}
    for name in names:
        units, value = fit[f"reference_{name}"].attrs.get("units"), where[name]
        if isinstance(value, xr.DataArray):
            value = without_pint(value)
            given_units = value.attrs.get("units", units)
            # Whether 2 °C is a temperature or a change in one cannot be known.
            if (
                None not in (given_units, units)
                and given_units != units
                and conversion(given_units, units) != Conversion()
            ):
                raise InputError(
                    f"{name} was fitted in {units!r}, not {given_units!r}. Convert it.", "at"
                )
            value = value.drop_attrs(deep=False)
        attrs = {"long_name": name} | ({"units": units} if units else {})
        chosen[name] = match_labels(as_argument(value, prefix + name, attrs), fit)  # type: ignore[arg-type]
        require(chosen[name], np.isfinite, f"{name} must be finite")
        if chosen[name].size == 0:
            raise InputError(f"{call} got no value of {name}.", "at")
    return chosen


def present_climate(fit: Cells) -> Climate:
    """Give the climate in which the fit is held, or else its reference."""
    return {
        name: np.where(np.isnan(value), fit[f"reference_{name}"], value)
        for name, value in climate_of(fit, "at_").items()
    }


def status_at(fit: Cells, climate: Climate) -> Array:
    """Give the status of a fit in a climate, which may lie far from those that were fitted."""
    status = np.where(np.isnan(fit["status"]), Status.NO_DATA, fit["status"]).astype(STATUS_TYPE)
    status &= ~int(Status.OUTSIDE_FITTED_RANGE)
    for name, value in climate.items():
        least, greatest = fit[f"least_{name}"], fit[f"greatest_{name}"]
        beyond = np.maximum(least - value, value - greatest)
        status |= flag(beyond > _FAR * (greatest - least), Status.OUTSIDE_FITTED_RANGE)
        status |= flag(np.isnan(value), Status.NO_DATA)
    return status


def _held(fit: Cells) -> Cells:
    end = climate_of(fit, "to_")
    moved = move_to_climate(fit, present_climate(fit), end) | {"status": status_at(fit, end)}
    return moved | {f"at_{name}": value for name, value in end.items()}
