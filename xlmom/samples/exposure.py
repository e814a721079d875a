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
    height: Length
    roughness: Length
    averaging: Averaging


def standard_wind(data: Data, measured: Exposure, wanted: Exposure, var: str | None) -> Data:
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
    if ", converted to" in name and name != _name(speeds, measured):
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
    attrs = sample_attrs(speeds) | {"long_name": _name(speeds, wanted)}
    result = xr.DataArray(with_attrs(values, {}), coords, name=speeds.name, attrs=attrs)
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _is_converted_by(speeds: xr.DataArray, factor: xr.Variable) -> bool:
    """Whether an earlier call applied this very factor, so that the speeds are as wanted."""
    if "exposure_factor" not in speeds.coords:
        return False
    return bool(speeds["exposure_factor"].variable.broadcast_equals(factor))


def relative_speed(height: Floats, roughness: Floats, seconds: Floats) -> Array:
    """Over the basic speed of EN 1991-1-4 (equations 4.4, 4.5 and 4.7). NaN beyond its range.

    A gust adds a number of standard deviations of the turbulence, which is the same over any
    ground: the one that gives Durst's curve at 10 m over open country.
    """
    deviations = (_durst(seconds) / _durst(600) - 1) * np.log(10 / _OPEN)
    speed = 0.19 * (roughness / _OPEN) ** 0.07 * (np.log(height / roughness) + deviations)
    covered = _is_ground(roughness) & _is_gust(seconds) & (_room(height, roughness) >= 0)
    return np.where(covered & (height <= _GREATEST_HEIGHT), speed, np.nan)


def _durst(seconds: Floats) -> Array:
    """The greatest mean of this length over the hour's, as CERC (1984) fits Durst (1960)."""
    return 1.277 + 0.296 * np.tanh(0.9 * np.log10(45 / seconds))


def _is_ground(roughness: Floats) -> Array:
    return np.logical_and(roughness * _SLACK >= _ROUGHNESS[0], roughness <= _ROUGHNESS[-1])


def _is_gust(seconds: Floats) -> Array:
    return np.logical_and(seconds >= 1, seconds <= 3600)


def _room(height: Floats, roughness: Floats) -> Array:
    return np.asarray(height * _SLACK - np.interp(roughness, _ROUGHNESS, _LEAST_HEIGHT))


def _speed_at(exposure: Exposure, prefix: str, data: Data, speeds: xr.DataArray) -> xr.Variable:
    z, z0, t = (prefix + name for name in Exposure._fields)
    height = _numbers(exposure.height, z, "m", data, speeds)
    roughness = _numbers(exposure.roughness, z0, "m", data, speeds)
    seconds = _seconds(exposure.averaging, t, data, speeds)
    rule = f"{z0} is a roughness length from 0.003 m (sea) to 1 m (city), such as 0.05 (open land)"
    require(xr.DataArray(roughness), _is_ground, rule)
    require(xr.DataArray(seconds), _is_gust, f"{t} must be from 1 to 3600 seconds")
    require(xr.DataArray(height), lambda v: v <= _GREATEST_HEIGHT, f"{z} must be at most 200 m")
    inputs = {"height": height, "roughness": roughness, "seconds": seconds}
    found = cellwise(_cells, inputs, floats(["speed", "too_low"]))
    rule = (
        f"{z} must clear the obstacles: at least 1 m over sea, 2 m over open land, 5 m over a "
        "roughness of 0.3 m and 10 m over one of 1 m"
    )
    require(xr.DataArray(found["too_low"]), np.isnan, rule)
    return found["speed"]


def _cells(cells: Cells) -> Cells:
    low = _room(cells["height"], cells["roughness"]) < 0
    return {"speed": relative_speed(**cells), "too_low": np.where(low, cells["height"], np.nan)}


def _numbers(given: Length, name: str, units: str, data: Data, speeds: xr.DataArray) -> xr.Variable:
    if isinstance(given, str) and given in _names(data):
        given = data[given]
    if not isinstance(given, str | xr.DataArray):
        return per_site(given, name, speeds, units)
    given = in_units(given, units, name)
    found = companion_variable(data, given, speeds, name).astype(float)
    if isinstance(given, xr.DataArray) and found.size > given.size:
        raise InputError(
            f"{name} lacks some of the data's dates. If it lists the changes of a mast, give it "
            "as .reindex_like(data, method='ffill').",
            name,
        )
    return found


def _seconds(given: Averaging, name: str, data: Data, speeds: xr.DataArray) -> xr.Variable:
    if isinstance(given, str) and given in _names(data):
        given = data[given]
    if not isinstance(given, xr.DataArray):
        return xr.Variable((), duration_in_microseconds(given, name) / 1e6)
    if given.dtype.kind == "m":
        given = (given / np.timedelta64(1, "s")).assign_attrs(units="s")
    if "units" not in given.attrs:
        raise InputError(f"{name} needs units: set its attribute 'units', as to 's'.", name)
    return _numbers(given, name, "s", data, speeds)


def _names(data: Data) -> set[str]:
    return set(map(str, data.variables if isinstance(data, xr.Dataset) else data.coords))


def _name(speeds: xr.DataArray, wanted: Exposure) -> str:
    """So that a map says what it shows."""
    name = describe_sample(speeds).get("sample_name", "wind speed").split(", converted")[0]
    height, roughness, averaging = wanted
    plain = isinstance(height, int | float) and isinstance(roughness, int | float)
    if not plain or not isinstance(averaging, str | timedelta):
        return f"{name}, converted"
    return f"{name}, converted to {averaging} at {height:g} m over z0 = {roughness:g} m"
