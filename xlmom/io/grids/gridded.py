"""NetCDF files, Zarr stores and other grids, lazily."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import listed
from xlmom.core.errors import InputError, advice
from xlmom.core.producer_flags import mask_unusable
from xlmom.core.time_axes import counts_months, with_dates
from xlmom.io.files import File, is_store
from xlmom.io.grids import dialects
from xlmom.io.grids.cf_stations import as_stations
from xlmom.io.grids.classic import check_length
from xlmom.io.grids.engines import ODIM, format_of, is_grid, is_odim, opened_as
from xlmom.io.grids.joining import joined
from xlmom.io.grids.netcdf import groups_in, undecoded
from xlmom.io.grids.stored import unwritten, with_gaps
from xlmom.io.options import Options
from xlmom.io.tables.dates import dates_of_texts
from xlmom.io.wet import marked_as_listed
from xlmom.models.layout import FORMAT_ATTRIBUTE, checked_fit

# So many values of a variable are searched for codes on opening; more, when they are computed.
_SEARCHED_AT_ONCE = 2**21


def is_gridded(file: File) -> bool:
    return is_store(file.path) or is_grid(file.head())


def read_gridded(paths: Sequence[Path], options: Options) -> xr.Dataset:
    parts = [_opened(path, options, _SEARCHED_AT_ONCE // len(paths)) for path in paths]
    data = parts[0] if len(parts) == 1 else joined(parts, [path.name for path in paths], options)
    data = dialects.with_wrf_rain(data, options)
    empty = [dim for dim, size in data.sizes.items() if size == 0]
    arrays = [array for array in data.data_vars.values() if array.ndim] or data.data_vars.values()
    if not any(array.size for array in arrays):
        cause = f"there is nothing along {listed(empty)}" if empty else "it has no variables"
        raise InputError(f"{paths[0].name} holds no values: {cause}.")
    for name in set(data.coords) - set(data.indexes):  # only now, as each file had its own copy
        data.variables[name].load(scheduler="synchronous")
    if len(paths) == 1:  # as xarray records it, so that no export replaces the file
        for encoding in data.encoding, *(variable.encoding for variable in data.variables.values()):
            encoding["source"] = str(paths[0].resolve())
    return data


def _opened(path: Path, options: Options, look: int) -> xr.Dataset:
    if not path.is_dir():
        check_length(path)
    try:
        raw, is_decoded = _raw(path, options)
        data = raw if is_decoded else _decoded(raw, path, options)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each format and codec has errors of its own
        raise InputError(f"{path.name} is cut short or damaged: {error}.") from None
    if is_fit := FORMAT_ATTRIBUTE in data.attrs:
        checked_fit(data, "read", varying=True)
    else:
        data = dialects.with_places(dialects.from_wrf(data, path.name))
    data = dialects.with_texts(with_gaps(data, path, options, None if is_fit else look))
    data = with_dates(data, partial(dates_of_texts, source=path.name, options=options))
    if not is_fit:
        data = dialects.with_one_version(mask_unusable(data, data.data_vars), options)
    found = as_stations(data if options.wet_only is None else marked_as_listed(data))
    found = found if is_fit else dialects.with_spans_as_numbers(found)
    found.set_close(raw.close)
    return found


def _raw(path: Path, options: Options) -> tuple[xr.Dataset, bool]:
    """Also whether its engine has decoded it."""
    if path.is_dir():
        return xr.open_zarr(path, chunks=None, decode_cf=False, consolidated=False), False
    with path.open("rb") as file:
        if kind := format_of(file.read(128)):
            return opened_as(kind, path), True
    if (raw := undecoded(path)).variables:
        return raw, False
    raw.close()
    if is_odim(raw.attrs):
        return opened_as(ODIM, path), True
    if len(groups := groups_in(path)) > 1:
        raise InputError(
            f"{path.name} has its variables in the groups {listed(groups[:6])}. "
            + advice(
                "Open one with xarray.open_dataset(group=).",
                "Copy one to a file of its own, as with NCO's 'ncks -G : -g GROUP'.",
            )
        )
    if groups:
        options.note(f"Read the group {groups[0]!r}.")
    return undecoded(path, groups[0] if groups else None), False


def _type_missing(variable: xr.Variable) -> None:
    """CF asks for the variable's own type. As text or a longer float, it would match nothing."""
    codes = pd.to_numeric(np.ravel(variable.attrs["missing_value"]), "coerce")
    if variable.dtype.kind == "f" and (abs(codes) <= np.finfo(variable.dtype).max).all():
        variable.attrs["missing_value"] = codes.astype(variable.dtype).squeeze()[()]
    elif isinstance(variable.attrs["missing_value"], str) and not np.isnan(codes[0]):
        variable.attrs["missing_value"] = codes[0]


def _decoded(raw: xr.Dataset, path: Path, options: Options) -> xr.Dataset:
    for dim in [dim for dim in raw.indexes if " since " in str(raw[dim].attrs.get("units"))]:
        if (blank := unwritten(raw[dim].variable)).any():
            options.note(f"{path.name}: left out {blank.sum():,} steps of {dim!r} without a date.")
            raw = raw.isel({dim: ~blank})
    for name, variable in raw.variables.items():
        for key in {"scale_factor", "add_offset"} & set(variable.attrs):
            if isinstance(text := variable.attrs[key], str):
                variable.attrs[key] = pd.to_numeric(text, "coerce")
                if np.isnan(variable.attrs[key]):
                    raise InputError(f"{path.name}: the {key} of {name!r}, {text!r}, is no number.")
        if variable.dtype.kind in "iuf" and "missing_value" in variable.attrs:
            _type_missing(variable)
    months = [str(name) for name, variable in raw.variables.items() if counts_months(variable)]
    later = dict.fromkeys([*months, *(raw[name].attrs.get("bounds", "") for name in months)], False)
    with warnings.catch_warnings():
        # Files that were cut from larger ones often still name bounds that they have lost.
        warnings.filterwarnings("ignore", r"Variable\(s\) referenced in")
        try:
            return xr.decode_cf(raw, decode_coords="all", decode_times=later or True)
        except (ValueError, OverflowError) as error:
            cause = str(error).partition(". Try opening")[0]
            raise InputError(f"{path.name} does not follow the CF conventions: {cause}.") from None
