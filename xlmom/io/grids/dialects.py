"""Turn the conventions of models, archives and CF's time series into plain dates and places."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import indexed_dates
from xlmom.core.errors import InputError
from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.time_axes import TIME_END, TIME_START, holds_dates, is_time
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary

_SITE_PREFIX = re.compile(r"(?i)^(gauge|gage|station|site|stn)_")
_SPANS = {"days": 86_400, "hours": 3600, "minutes": 60, "seconds": 1}
_WRF_RAIN = ("RAINNC", "RAINC", "RAINSH")

_ROW = "__row__"


def convert_wrf(data: xr.Dataset, source: str) -> xr.Dataset:
    """Give WRF's output a time axis, and keep one copy of the places that it repeats each step."""
    if "Time" not in data.dims or not {"south_north", "west_east"} <= set(data.dims):
        return data
    dates = next((data[name].to_numpy() for name in ("Times", "XTIME") if name in data), None)
    if dates is None:
        return data
    places = {}
    for name in [str(name) for name in data.variables if re.match("XLAT|XLONG", str(name))]:
        variable = data[name].variable
        if "Time" in variable.dims and not variable[{"Time": 0}].equals(variable[{"Time": -1}]):
            raise InputError(
                f"{source} is a moving nest of WRF. Give a domain that stays in place."
            )
        if usual := {"XLAT": "lat", "XLONG": "lon"}.get(name):
            variable = variable.isel(Time=0, missing_dims="ignore")
            places[usual] = xr.Variable(variable.dims, variable.to_numpy(), SITE_ATTRS[usual])
        data = data.drop_vars(name)
    data = data.drop_vars(["Times", "XTIME", "Time"], errors="ignore").rename_dims(Time="time")
    return data.assign_coords(places | {"time": xr.Variable("time", dates)})


def add_wrf_rain(data: xr.Dataset, options: Options) -> xr.Dataset:
    """Add the rain of each step. WRF's totals run from the start of a run, in buckets or not."""
    names = [name for name in _WRF_RAIN if name in data and "time" in data[name].dims]
    if "RAINNC" not in names or "rain" in data or data.sizes["time"] < 2:
        return data
    totals = [data[name].variable.astype(float) for name in names]
    bucket = float(data.attrs.get("BUCKET_MM", -1))
    if bucket > 0:
        totals += [bucket * data[f"I_{name}"].variable for name in names if f"I_{name}" in data]
    total = sum(totals[1:], totals[0])
    rain = total - total.shift(time=1)
    # A total falls where a new run begins; a little, by rounding, where a bucket is emptied.
    rain = rain.where(rain > -0.01).clip(min=0).astype(data["RAINNC"].dtype)
    rain.attrs = {"long_name": "precipitation", "units": "mm"}
    options.say(
        "WRF's {names} are totals since the start of the run. Fit 'rain', which is their "
        "growth in each step.",
        names=" and ".join(names),
    )
    return data.assign(rain=rain)


def merge_era5_versions(data: xr.Dataset, options: Options) -> xr.Dataset:
    """Fill the gaps of ERA5's final values, version 1, with the latest months of version 5."""
    if "expver" not in data.dims:
        return data
    data = data.sortby("expver")
    merged = data.isel(expver=0, drop=True)
    for name in [name for name, array in data.data_vars.items() if "expver" in array.dims]:
        for later in range(1, data.sizes["expver"]):
            merged[name] = merged[name].fillna(data[name].isel(expver=later, drop=True))
    options.say("Joined ERA5's final and preliminary values ('expver'). The final ones serve.")
    return merged


def promote_places(data: xr.Dataset) -> xr.Dataset:
    """Make coordinates of the places and the facts of stations that are stored as variables."""
    times = {
        dim
        for dim in data.dims
        if indexed_dates(data, dim) is not None or is_time(dim, data[dim].variable)
    }
    roles = {
        name: role
        for name, array in data.data_vars.items()
        if array.dtype.kind in "iuf"
        and times.isdisjoint(array.dims)
        and (role := vocabulary.header_role(_SITE_PREFIX.sub("", str(name))))
    }
    pairs = [pair for pair in ({"lat", "lon"}, {"x", "y"}) if pair <= set(roles.values())]
    places = [name for name, role in roles.items() if any(role in pair for pair in pairs)]
    if times and places and data[places[0]].ndim == 1:
        places += [name for name, role in roles.items() if role in ("elevation", "area")]
    if len(places) in (0, len(data.data_vars)):
        return data
    data = data.set_coords(places)
    for name in places:
        if roles[name] in ("lat", "lon") and _SITE_PREFIX.match(str(name)):
            data[name].attrs.update(SITE_ATTRS[roles[name]])
    return data


def decode_texts(data: xr.Dataset) -> xr.Dataset:
    """Decode the bytes in which classic NetCDF stores text, and label stations with their names."""
    for name, variable in data.variables.items():
        if variable.dtype.kind not in "SO" or variable.size == 0 or variable.chunks is not None:
            continue
        if not isinstance((values := variable.to_numpy()).flat[0], bytes):
            continue
        texts = np.array([_decode(raw) for raw in values.flat]).reshape(variable.shape)
        new = {name: xr.Variable(variable.dims, texts, variable.attrs)}
        data = data.assign_coords(new) if name in data.coords else data.assign(new)
        is_name = vocabulary.header_role(name) == "station" and variable.ndim == 1
        if is_name and "cf_role" not in variable.attrs:
            data = data.set_coords(name)
            if variable.dims[0] not in data.coords and len(set(texts)) == len(texts):
                data = data.assign_coords({variable.dims[0]: texts})
    return data


def convert_time_spans(data: xr.Dataset) -> xr.Dataset:
    """Turn time spans, such as the lengths of dry spells, into numbers in their stored units."""
    for name, variable in data.data_vars.variables.items():
        if variable.dtype.kind == "m" and variable.ndim:
            units = variable.encoding.get("units")
            units = units if units in _SPANS else "days"
            numbers = variable.data / np.timedelta64(_SPANS[units], "s")
            data = data.assign(
                {name: xr.Variable(variable.dims, numbers, variable.attrs | {"units": units})}
            )
    return data


def _decode(raw: bytes) -> str:
    try:
        return raw.decode().strip("\0 ")
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip("\0 ")


def arrange_stations(data: xr.Dataset) -> xr.Dataset:
    """Arrange a CF file of time series (chapter 9 and appendix H.2) as stations × times."""
    ids = [
        name
        for name in _names_with(data, "cf_role")
        if data[name].attrs["cf_role"] == "timeseries_id"
    ]
    if not ids:
        return data
    label, data = data[ids[0]].variable, data.drop_vars(ids[0])
    names = label.to_numpy().ravel()
    if names.dtype.kind in "OSU":
        names = np.array([(n.decode() if isinstance(n, bytes) else n).strip() for n in names])
    site_variables = [name for name, v in data.variables.items() if v.dims == label.dims]
    data = data.set_coords(site_variables)
    if label.ndim == 0:
        sites = {name: data[name].variable.set_dims("station") for name in site_variables}
        return data.drop_vars(sites).expand_dims(station=names).assign_coords(sites)
    data = data.assign_coords({label.dims[0]: names})
    data = data if label.dims[0] == "station" else data.rename({label.dims[0]: "station"})

    dated = [
        str(n) for n, v in data.variables.items() if holds_dates(v) and n not in site_variables
    ]
    dated.sort(key=lambda n: (n not in data.dims, data[n].attrs.get("standard_name", n) != "time"))
    counts, indices = _names_with(data, "sample_dimension"), _names_with(data, "instance_dimension")
    if not dated or (dated[0] in data.dims and not counts + indices):
        return data
    time = data[dated[0]].variable
    if time.ndim == 2:  # each station has its own dates
        time = time.transpose("station", ...)
        owner, row = np.indices(time.shape).reshape(2, -1)
    elif counts:
        owner, row = np.repeat(np.arange(len(names)), data[counts[0]]), np.arange(time.size)
    elif indices:
        owner, row = data[indices[0]].to_numpy(), np.arange(time.size)
    else:
        return data.set_coords(dated[0]).swap_dims({time.dims[0]: dated[0]})
    data = data.reset_coords([name for name in (TIME_START, TIME_END) if name in data.coords])
    data = data.drop_vars([dated[0], *counts, *indices, time.dims[-1]], errors="ignore")
    return _unpack_ragged(
        data.rename_dims({time.dims[-1]: _ROW}), time.to_numpy().ravel(), owner, row
    )


def _names_with(data: xr.Dataset, attribute: str) -> list[str]:
    """List the variables that have an attribute."""
    return [str(name) for name, variable in data.variables.items() if attribute in variable.attrs]


def _unpack_ragged(data: xr.Dataset, stamps: Array, owner: Array, row: Array) -> xr.Dataset:
    """Spread the rows of a ragged array over stations × times, given each row's date and owner."""
    dated = pd.notna(stamps)
    times, column = np.unique(stamps[dated], return_inverse=True)
    rows = xr.Variable(["station", "time"], np.full((data.sizes["station"], len(times)), -1))
    rows.data[owner[dated].astype(int), column] = row[dated]
    if (rows >= 0).sum() < dated.sum():
        raise InputError(
            "A station has two values for one date. Open the file with xarray instead."
        )
    picks = {_ROW: rows.clip(min=0), "station": xr.Variable("station", np.arange(len(rows)))}
    series = {
        name: array.variable.isel(picks, missing_dims="ignore").where(rows >= 0)
        for name, array in data.data_vars.items()
        if _ROW in array.dims
    }
    data = data.drop_dims(_ROW).assign(series).assign_coords(time=times)
    return data.set_coords([name for name in (TIME_START, TIME_END) if name in data])
