"""Open NetCDF files, Zarr stores and other grids lazily."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, advice
from xlmom.core.producer_flags import mask_unusable
from xlmom.core.time_axes import counts_months, with_dates
from xlmom.io.files import File, is_store
from xlmom.io.gauges import mark_listed_dates
from xlmom.io.grids import dialects
from xlmom.io.grids.dialects import arrange_stations
from xlmom.io.grids.engines import ODIM, TIFF, detect_format, is_grid, is_odim, open_with_engine
from xlmom.io.grids.joining import join_files
from xlmom.io.grids.netcdf import check_length, list_groups, open_undecoded, read_group_attrs
from xlmom.io.grids.rasters import open_geotiff
from xlmom.io.grids.stored import is_unwritten, mask_lazily
from xlmom.io.options import Options
from xlmom.models.fit import checked_fit
from xlmom.models.layout import FORMAT_ATTRIBUTE

# So many values of a variable are searched for codes on opening; more, when they are computed.
_SEARCHED_AT_ONCE = 2**21
_KNMI_IMAGE = "/image1"


def is_gridded(file: File) -> bool:
    """Tell whether a file is a Zarr store or another grid, and so no table."""
    return is_store(file.path) or is_grid(file.head())


def read_gridded(paths: Sequence[Path], options: Options) -> xr.Dataset:
    """Open grids, and join them as one Dataset."""
    parts = [_open_grid(path, options, _SEARCHED_AT_ONCE // len(paths)) for path in paths]
    data = (
        parts[0] if len(parts) == 1 else join_files(parts, [path.name for path in paths], options)
    )
    data = dialects.add_wrf_rain(data, options)
    empty = [dim for dim, size in data.sizes.items() if size == 0]
    arrays = [array for array in data.data_vars.values() if array.ndim] or data.data_vars.values()
    if not any(array.size for array in arrays):
        cause = f"there is nothing along {quote(empty)}" if empty else "it has no variables"
        raise InputError(f"{paths[0].name} holds no values: {cause}. Save it again.")
    for name in set(data.coords) - set(data.indexes):  # only now, as each file had its own copy
        data.variables[name].load(scheduler="synchronous")
    if len(paths) == 1:  # as xarray records it, so that no export replaces the file
        for encoding in data.encoding, *(variable.encoding for variable in data.variables.values()):
            encoding["source"] = str(paths[0].resolve())
    return data


def _open_grid(path: Path, options: Options, search_size: int) -> xr.Dataset:
    """Open one file with dates, places and gaps. Small variables are searched for codes at once."""
    if not path.is_dir():
        check_length(path)
    try:
        raw, is_decoded = _open_raw(path, options)
        data = raw if is_decoded else _decode_cf(raw, path, options)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each format and codec has errors of its own
        raise InputError(f"{path.name} is cut short or damaged: {error}. Copy it again.") from None
    if is_fit := FORMAT_ATTRIBUTE in data.attrs:
        checked_fit(data, "read", varying=True)
    else:
        data = dialects.promote_places(dialects.convert_wrf(data, path.name))
    data = dialects.decode_texts(mask_lazily(data, path, options, None if is_fit else search_size))
    data = with_dates(data, options.date_rules(path.name))
    if not is_fit:
        data = dialects.merge_era5_versions(mask_unusable(data, data.data_vars), options)
    grid = arrange_stations(data if options.wet_only is None else mark_listed_dates(data))
    grid = grid if is_fit else dialects.convert_time_spans(grid)
    grid.set_close(raw.close)
    return grid


def _open_raw(path: Path, options: Options) -> tuple[xr.Dataset, bool]:
    """Open a file in any format, and say whether its engine has decoded it."""
    if path.is_dir():
        return xr.open_zarr(path, chunks=None, decode_cf=False, consolidated=False), False
    with path.open("rb") as file:
        head = file.read(128)
    if head[:4] in TIFF:
        return open_geotiff(path), True
    if kind := detect_format(head):
        return open_with_engine(kind, path), True
    if (raw := open_undecoded(path)).variables:
        return raw, False
    raw.close()
    if is_odim(raw.attrs):
        return open_with_engine(ODIM, path), True
    if _KNMI_IMAGE in (groups := list_groups(path)):
        return _open_knmi_radar(path), False
    if len(groups) > 1:
        raise InputError(
            f"{path.name} has its variables in the groups {quote(groups[:6])}. "
            + advice(
                "Open one with xarray.open_dataset(group=).",
                "Copy one to a file of its own, as with NCO's 'ncks -G : -g GROUP'.",
            )
        )
    if groups:
        options.say("Read the group {group!r}.", group=groups[0])
    return open_undecoded(path, groups[0] if groups else None), False


def _open_knmi_radar(path: Path) -> xr.Dataset:
    """Open the first image of KNMI's HDF5, and describe its calibration as CF's packing."""
    calibration = read_group_attrs(path, f"{_KNMI_IMAGE}/calibration")
    number = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
    formula = str(calibration.get("calibration_formulas")).replace(" ", "").replace("+-", "-")
    if not (terms := re.fullmatch(rf"(?i)GEO=({number})\*PV({number})", formula)):
        raise InputError(
            f"{path.name} holds raw counts without a linear formula for them. Convert it to "
            "NetCDF in physical units."
        )
    image = open_undecoded(path, _KNMI_IMAGE)
    gaps = [calibration.get(f"calibration_{key}", []) for key in ("missing_data", "out_of_image")]
    quantity, _, units = str(image.attrs.get("image_geo_parameter", "")).lower().partition("_[")
    attrs = {"scale_factor": float(terms[1]), "add_offset": float(terms[2]), "long_name": quantity}
    attrs |= {"missing_value": np.unique(np.hstack(gaps)), "units": units.rstrip("]")}
    image["image_data"].attrs.update(attrs)
    return image


def _cast_missing_value(variable: xr.Variable) -> None:
    """Give ``missing_value`` the variable's type, as CF asks. In another it would match nothing."""
    codes = pd.to_numeric(np.ravel(variable.attrs["missing_value"]), "coerce")
    if variable.dtype.kind == "f" and (abs(codes) <= np.finfo(variable.dtype).max).all():
        variable.attrs["missing_value"] = codes.astype(variable.dtype).squeeze()[()]
    elif isinstance(variable.attrs["missing_value"], str) and not np.isnan(codes[0]):
        variable.attrs["missing_value"] = codes[0]


def _decode_cf(raw: xr.Dataset, path: Path, options: Options) -> xr.Dataset:
    """Decode a file by the CF conventions, after mending common slips in its attributes."""
    for dim in [dim for dim in raw.indexes if " since " in str(raw[dim].attrs.get("units"))]:
        if (blank := is_unwritten(raw[dim].variable)).any():
            options.say(
                "{source}: left out {count:,} steps of {dim!r} without a date.",
                source=path.name,
                count=blank.sum(),
                dim=dim,
            )
            raw = raw.isel({dim: ~blank})
    for name, variable in raw.variables.items():
        for key in {"scale_factor", "add_offset"} & set(variable.attrs):
            if isinstance(text := variable.attrs[key], str):
                variable.attrs[key] = pd.to_numeric(text, "coerce")
                if np.isnan(variable.attrs[key]):
                    raise InputError(
                        f"{path.name}: the {key} of {name!r}, {text!r}, is no number. Correct it."
                    )
        if variable.dtype.kind in "iuf" and "missing_value" in variable.attrs:
            _cast_missing_value(variable)
    months = [str(name) for name, variable in raw.variables.items() if counts_months(variable)]
    later = dict.fromkeys([*months, *(raw[name].attrs.get("bounds", "") for name in months)], False)
    with warnings.catch_warnings():
        # Files that were cut from larger ones often still name bounds that they have lost.
        warnings.filterwarnings("ignore", r"Variable\(s\) referenced in")
        warnings.filterwarnings("ignore", ".* has multiple fill values")
        try:
            return xr.decode_cf(raw, decode_coords="all", decode_times=later or True)
        except (ValueError, OverflowError) as error:
            cause = str(error).partition(". Try opening")[0]
            raise InputError(
                f"{path.name} does not follow the CF conventions: {cause}. Correct that attribute."
            ) from None
