"""Airports' records, which have a gust only where the wind was gusty."""

import numpy as np
import xarray as xr

from xlmom.core.dates import years_along
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.samples.quiet_spells import quiet_steps

# Each gust of GSOD and of Iowa's archive of METAR, and the speed that it is at least. They are
# known by these headers, also in a table that has lost the other columns of its layout.
_LOWER_BOUNDS = {"GUST": "MXSPD", "gust": "sknt", "gust_mph": "sped", "peak_wind_gust": "gust"}


def fill_unreported_gusts(data: xr.Dataset, options: Options) -> xr.Dataset:
    """Give a step that has a wind speed and no gust that speed, unless gusts were not measured."""
    for name, bound in _LOWER_BOUNDS.items():
        if name not in data or bound not in data or "time" not in data[name].dims:
            continue
        gusts, speeds = data[name], data[bound]
        units = {array.attrs["units"] for array in (gusts, speeds) if "units" in array.attrs}
        if len(units) > 1:
            continue
        unreported = xr.apply_ufunc(
            _unreported,
            *(gusts.variable.notnull(), speeds.variable.notnull()),
            kwargs={"years": years_along(data[name], "time")},
            input_core_dims=[["time"], ["time"]],
            output_core_dims=[["time"]],
            vectorize=True,
        )
        if count := int(unreported.sum()):
            data[name] = gusts.copy(data=gusts.variable.where(~unreported, speeds.variable).data)
            options.note(f"Took {bound!r} for {name!r} in {count:,} steps that reported no gust.")
    return data


def _unreported(has_gust: Array, has_speed: Array, years: Array) -> Array:
    """The record's two ends bound a quiet spell as a gust does."""
    if not has_gust.any() or not has_speed.any():
        return np.zeros_like(has_gust)
    first, last = np.flatnonzero(has_speed)[[0, -1]]
    bounds = np.concatenate([[False], has_gust, [False]])
    bounds[[first, last + 2]] = True
    quiet = quiet_steps(bounds, np.pad(years, 1, mode="edge"))[1:-1]
    return np.asarray(quiet & has_speed)
