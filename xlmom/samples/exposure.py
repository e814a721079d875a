"""Wind speeds at another height, over other ground, or for another averaging time."""

from datetime import timedelta
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from xlmom.core.apply import cellwise, floats
from xlmom.core.arguments import require
from xlmom.core.choose import Data, companion_variable, only_array, per_site
from xlmom.core.errors import InputError
from xlmom.core.extremes import UNDOUBTED
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, with_attrs
from xlmom.core.types import Array, Cells
from xlmom.core.units import in_units, size_of
from xlmom.samples.blocks import sample_attrs
from xlmom.samples.calendar import Duration, duration_in_microseconds
from xlmom.samples.excess import are_peaks

Floats: TypeAlias = Array | float
Length: TypeAlias = float | str | xr.DataArray
Averaging: TypeAlias = Duration | xr.DataArray

# EN 1991-1-4, table 4.1: roughness lengths, and the least height over each, in m.
_ROUGHNESS, _LEAST_HEIGHT = (0.003, 0.01, 0.05, 0.3, 1.0), (1, 1, 2, 5, 10)
_OPEN, _GREATEST_HEIGHT = 0.05, 200
_SLACK = 1 + 1e-6  # for limits that were stored in single precision


class Exposure(NamedTuple):
    """How a wind is measured: at which height, over which ground, and averaged for how long."""

    height: Length
    roughness: Length
    averaging: Averaging


def standard_wind(data: Data, measured: Exposure, wanted: Exposure, var: str | None) -> Data:
    """Convert speeds from the exposure at which they were measured to the one that is wanted."""
    speeds = only_array(data, var)
    if are_peaks(speeds):
        raise InputError(
            "Peaks would keep their old threshold. Convert the series, then take them."
        )
    if "units" in speeds.attrs:
        size_of(speeds.attrs["units"], "speed", "standard_wind()")
    factor = _speed_at(wanted, "to_", data, speeds) / _speed_at(measured, "", data, speeds)
    if _is_converted_by(speeds, factor):
        return (
            speeds.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else speeds
        )
    name = str(speeds.attrs.get("long_name"))
    if ", converted to" in name and name != _describe_exposure(speeds, measured):
        exposure = name.split(", converted to ")[-1]
        raise InputError(
            f"These speeds were already converted to {exposure}. Give that as their exposure, or "
            "convert the measured speeds."
        )

    # Names of the old exposure would now be wrong.
    coords = coords_without(speeds, [n for n in measured if isinstance(n, str)])
    coords = coords.assign(exposure_factor=with_attrs(factor, attrs_for({}, "exposure factor")))
    if UNDOUBTED in coords:
        rest = coords[UNDOUBTED].variable
        coords = coords.assign({UNDOUBTED: with_attrs(rest * factor, rest.attrs)})
    values = (speeds.variable * factor).astype(np.result_type(speeds.dtype, np.float32))
    attrs = sample_attrs(speeds) | {"long_name": _describe_exposure(speeds, wanted)}
    result = xr.DataArray(with_attrs(values, {}), coords, name=speeds.name, attrs=attrs)
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _is_converted_by(speeds: xr.DataArray, factor: xr.Variable) -> bool:
    """Tell whether an earlier call applied this very factor, so that the speeds are as wanted."""
    if "exposure_factor" not in speeds.coords:
        return False
    return bool(speeds["exposure_factor"].variable.broadcast_equals(factor))


def relative_speed(height: Floats, roughness: Floats, seconds: Floats) -> Array:
    """Give a speed over the basic one of EN 1991-1-4 (4.4, 4.5 and 4.7), or NaN beyond its range.

    A gust adds a number of standard deviations of the turbulence, which is the same over any
    ground: the one that gives Durst's curve at 10 m over open country.
    """
    deviations = (_durst_factor(seconds) / _durst_factor(600) - 1) * np.log(10 / _OPEN)
    speed = 0.19 * (roughness / _OPEN) ** 0.07 * (np.log(height / roughness) + deviations)
    covered = _is_ground(roughness) & _is_gust(seconds) & (_clearance(height, roughness) >= 0)
    return np.where(covered & (height <= _GREATEST_HEIGHT), speed, np.nan)


def _durst_factor(seconds: Floats) -> Array:
    """Give the greatest mean of this length over the hour's, as CERC (1984) fits Durst (1960)."""
    return 1.277 + 0.296 * np.tanh(0.9 * np.log10(45 / seconds))


def _is_ground(roughness: Floats) -> Array:
    """Tell whether a roughness length lies within the standard's table."""
    return np.logical_and(roughness * _SLACK >= _ROUGHNESS[0], roughness <= _ROUGHNESS[-1])


def _is_gust(seconds: Floats) -> Array:
    """Tell whether an averaging time lies within Durst's curve."""
    return np.logical_and(seconds >= 1, seconds <= 3600)


def _clearance(height: Floats, roughness: Floats) -> Array:
    """Give the height above the least one that the standard allows over this ground."""
    return np.asarray(height * _SLACK - np.interp(roughness, _ROUGHNESS, _LEAST_HEIGHT))


def _speed_at(exposure: Exposure, prefix: str, data: Data, speeds: xr.DataArray) -> xr.Variable:
    """Give the `relative_speed` at an exposure, whose arguments' names begin with ``prefix``."""
    z, z0, t = (prefix + name for name in Exposure._fields)
    height = _read_quantity(exposure.height, z, "m", data, speeds)
    roughness = _read_quantity(exposure.roughness, z0, "m", data, speeds)
    seconds = _read_seconds(exposure.averaging, t, data, speeds)
    rule = f"{z0} is a roughness length from 0.003 m (sea) to 1 m (city), such as 0.05 (open land)"
    require(xr.DataArray(roughness), _is_ground, rule)
    require(xr.DataArray(seconds), _is_gust, f"{t} must be from 1 to 3600 seconds")
    require(xr.DataArray(height), lambda v: v <= _GREATEST_HEIGHT, f"{z} must be at most 200 m")
    inputs = {"height": height, "roughness": roughness, "seconds": seconds}
    profile = cellwise(_speed_of_cells, inputs, floats(["speed", "too_low"]))
    rule = (
        f"{z} must clear the obstacles: at least 1 m over sea, 2 m over open land, 5 m over a "
        "roughness of 0.3 m and 10 m over one of 1 m"
    )
    require(xr.DataArray(profile["too_low"]), np.isnan, rule)
    return profile["speed"]


def _speed_of_cells(cells: Cells) -> Cells:
    """Give each cell's relative speed, and its height if that is too low."""
    low = _clearance(cells["height"], cells["roughness"]) < 0
    return {"speed": relative_speed(**cells), "too_low": np.where(low, cells["height"], np.nan)}


def _read_quantity(
    argument: Length, name: str, units: str, data: Data, speeds: xr.DataArray
) -> xr.Variable:
    """Turn a number, a DataArray or a variable's name into values in these units."""
    if isinstance(argument, str) and argument in _variable_names(data):
        argument = data[argument]
    if not isinstance(argument, str | xr.DataArray):
        return per_site(argument, name, speeds, units)
    argument = in_units(argument, units, name)
    values = companion_variable(data, argument, speeds, name).astype(float)
    if isinstance(argument, xr.DataArray) and values.size > argument.size:
        raise InputError(
            f"{name} lacks some of the data's dates. If it lists the changes of a mast, give it "
            "as .reindex_like(data, method='ffill').",
            name,
        )
    return values


def _read_seconds(argument: Averaging, name: str, data: Data, speeds: xr.DataArray) -> xr.Variable:
    """Turn a duration, a DataArray or a variable's name into seconds."""
    if isinstance(argument, str) and argument in _variable_names(data):
        argument = data[argument]
    if not isinstance(argument, xr.DataArray):
        return xr.Variable((), duration_in_microseconds(argument, name) / 1e6)
    if argument.dtype.kind == "m":
        argument = (argument / np.timedelta64(1, "s")).assign_attrs(units="s")
    if "units" not in argument.attrs:
        raise InputError(f"{name} needs units: set its attribute 'units', as to 's'.", name)
    return _read_quantity(argument, name, "s", data, speeds)


def _variable_names(data: Data) -> set[str]:
    return set(map(str, data.variables if isinstance(data, xr.Dataset) else data.coords))


def _describe_exposure(speeds: xr.DataArray, wanted: Exposure) -> str:
    """Make the long name of the speeds at an exposure, so that a map says what it shows."""
    name = describe_sample(speeds).get("sample_name", "wind speed").split(", converted")[0]
    height, roughness, averaging = wanted
    plain = isinstance(height, int | float) and isinstance(roughness, int | float)
    if not plain or not isinstance(averaging, str | timedelta):
        return f"{name}, converted"
    return f"{name}, converted to {averaging} at {height:g} m over z0 = {roughness:g} m"
