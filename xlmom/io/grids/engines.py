"""Grids in formats that xarray opens through another package's engine."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.time_axes import TIME_START, assign_bounds


class Format(NamedTuple):
    """A format of grids, with the engine and the package that open it."""

    name: str
    engine: str
    package: str
    #: Another way to NetCDF.
    converter: str
    options: Mapping[str, Any] = {}


# By default cfgrib writes an index beside the file, and leaves out variables that do not fit.
GRIB = Format("GRIB", "cfgrib", "cfgrib", "'cdo -f nc copy'", {"indexpath": "", "errors": "raise"})
ODIM = Format("ODIM HDF5", "odim", "xradar", "wradlib")
RADOLAN = Format("RADOLAN", "radolan", "wradlib", "wradlib")

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
TIFF = (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+")
_SIGNS = {
    rb"(?s)(.{0,40}\r\n)?GRIB...[\x01\x02]": GRIB,
    rb"[A-Z%][A-Z0-9]\d{15}BY": RADOLAN,
}


def detect_format(head: bytes) -> Format | None:
    """Recognise a format other than NetCDF from a file's first bytes."""
    return next((kind for sign, kind in _SIGNS.items() if re.match(sign, head)), None)


def is_grid(head: bytes) -> bool:
    """Tell from its first bytes whether a file is in a format of grids."""
    return head[:4] in _NETCDF + TIFF or detect_format(head) is not None


def is_odim(attrs: Mapping[object, object]) -> bool:
    """Tell from its attributes whether an HDF5 file is a radar's, in the ODIM layout."""
    return str(attrs.get("Conventions", "")).startswith("ODIM_H5")


def open_with_engine(kind: Format, path: Path) -> xr.Dataset:
    """Open a file with its format's engine, or say how to install that."""
    way_out = f"convert it to NetCDF, as with {kind.converter}"
    if kind.engine not in xr.backends.list_engines():
        raise InputError(
            f"{path.name} is {kind.name}. To read it, install the package {kind.package!r}; or "
            f"{way_out}."
        )
    try:
        data = xr.open_dataset(path, engine=kind.engine, cache=False, **kind.options)
        data = _add_start_of_totals(data, path) if kind is GRIB else data
    except MemoryError:
        raise
    except Exception as error:  # each engine has errors of its own
        cause = " ".join(str(error).split())[:200]
        raise InputError(
            f"{path.name} is {kind.name}, and {kind.package!r} cannot open it ({cause}). If it is "
            f"sound, {way_out}."
        ) from None
    grid = _index_by_valid_time(data) if kind is GRIB else _promote_mapping(data)
    grid.set_close(data.close)
    return grid


def _promote_mapping(data: xr.Dataset) -> xr.Dataset:
    """Make the grid mapping a coordinate, and rename x and y where they are degrees."""
    mappings = [
        name for name, variable in data.variables.items() if "grid_mapping_name" in variable.attrs
    ]
    data = data.set_coords(mappings)
    for variable in data.data_vars.values():
        if "unit" in variable.attrs:
            variable.attrs.setdefault("units", variable.attrs["unit"])
    if {"x", "y"} <= set(data.dims) and any(
        data[name].attrs["grid_mapping_name"] == "latitude_longitude" for name in mappings
    ):
        data = data.rename(x="lon", y="lat")
        return data.assign_coords({n: data[n].assign_attrs(SITE_ATTRS[n]) for n in ("lon", "lat")})
    return data


def _add_start_of_totals(data: xr.Dataset, path: Path) -> xr.Dataset:
    """Add the time from which each accumulation runs. cfgrib gives only the end of its range."""
    if not any(array.attrs.get("GRIB_stepType") == "accum" for array in data.data_vars.values()):
        return data
    only_totals = {"filter_by_keys": {"stepType": "accum"}, "extra_coords": {"stepRange": "step"}}
    options = {**GRIB.options, **only_totals}
    with xr.open_dataset(path, engine=GRIB.engine, backend_kwargs=options) as totals:
        # The ranges come in the order of the file, and the steps are sorted.
        starts = {end: start for start, end in map(_parse_range, totals["stepRange"].values.flat)}
    steps = data["step"].variable.to_base_variable()
    lengths = [step - starts.get(step, step) for step in pd.TimedeltaIndex(steps.values.ravel())]
    shaped = pd.TimedeltaIndex(lengths).to_numpy().reshape(steps.shape)
    data.coords[TIME_START] = data["valid_time"].variable - xr.Variable(steps.dims, shaped)
    return data


def _parse_range(text: str) -> tuple[pd.Timedelta, pd.Timedelta]:
    """Read a range of steps such as "0-6", which is in hours unless it has a unit."""
    steps = [pd.Timedelta(f"{n}h" if n.isdigit() else n) for n in str(text).split("-")]
    return steps[0], steps[-1]


def _index_by_valid_time(data: xr.Dataset) -> xr.Dataset:
    """Put GRIB's values along the time at which they hold, in place of forecasts and steps."""
    if "valid_time" not in data.coords:
        return data
    valid = data["valid_time"].variable
    times, data = valid.to_numpy().ravel(), data.drop_vars(["time", "step", "valid_time"])
    if len(np.unique(times)) < len(times):
        raise InputError("The forecasts of this GRIB file overlap. Choose their steps with xarray.")
    order = np.argsort(times)
    if valid.ndim == 0:
        data = data.expand_dims(time=times)
    else:
        at = np.unravel_index(order, valid.shape)
        picks = {dim: xr.Variable("valid", i) for dim, i in zip(valid.dims, at, strict=True)}
        data = data.isel(picks).rename_dims(valid="time").assign_coords(time=times[order])
    if TIME_START not in data.coords:
        return data
    return assign_bounds(data, "time", data[TIME_START].to_numpy().ravel(), times[order])
