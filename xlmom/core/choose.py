"""Which variable, and which dimensions, a call means."""

import numbers
from collections.abc import Hashable, Iterable
from typing import TypeVar, cast

import numpy as np
import xarray as xr

from xlmom.core.dates import date_index, indexed_dates
from xlmom.core.errors import InputError, InputTypeError, advice, option
from xlmom.core.gap_codes import mask_gap_codes
from xlmom.core.metadata import with_grid_mapping
from xlmom.core.producer_flags import mask_unusable
from xlmom.core.time_axes import is_time
from xlmom.core.types import Dims
from xlmom.core.units import in_units, without_pint

Data = xr.Dataset | xr.DataArray
SomeData = TypeVar("SomeData", bound=Data)
#: One number, or one for each site.
PerSite = float | xr.DataArray

#: The reader's attribute of stations that are columns of a table, and could as well be variables.
MAY_BE_VARIABLES = "may_be_variables"
#: The reader's attribute of a variable with a word among its numbers. It holds the refusal.
UNREADABLE = "unreadable"

_TIME_NAMES = ("time", "year")
_BOUNDS_ENDINGS = ("_bnds", "_bounds")
#: The greatest value of each count that drives time or memory. All lie far above real use.
LIMITS = {
    "nsim": 1_000_000,
    "levels": 1000,
    "sectors": 360,
    "trim": 1000,
    "max_lag": 1_000_000,
    "max_neighbours": 10_000,
    "n": 1_000_000,
    "seed": 2**63 - 1,  # what a file can store
}


def quote(names: Iterable[Hashable]) -> str:
    """List names in quotes, for a message."""
    return ", ".join(map(repr, names)) or "none"


def named_dims(data: Data, dims: Dims, argument: str) -> list[Hashable]:
    """List the dimensions that an argument names, and refuse those that the data lack."""
    names = list(dict.fromkeys([dims] if isinstance(dims, str) else dims or []))
    for name in names:
        if name not in data.dims:
            raise InputError(
                f"The data have no dimension {name!r}. Set {option(argument)} to one of: "
                f"{quote(data.dims)}."
            )
    return names


def sample_dims(data: Data, dim: Dims) -> list[Hashable]:
    """List the dimensions along which the sample runs: those given, or else that of time."""
    if dims := named_dims(data, dim, "dim"):
        return dims
    dated = [name for name in data.dims if indexed_dates(data, name) is not None]
    named = [name for name in data.dims if str(name).lower() in _TIME_NAMES]
    candidates = list(dict.fromkeys(dated + named)) or _dims_with_dated_coords(data)
    if not candidates:
        raise InputError(
            "Found no time dimension: none holds dates or is named 'time' or 'year'. Set "
            f"{option('dim')} to the one along which the sample runs. The data have: "
            f"{quote(data.dims)}."
        )
    if len(candidates) > 1:
        way = advice("Choose with dim=.", f"Keep one label of the others, with {option('select')}.")
        raise InputError(f"Several dimensions could be time: {quote(candidates)}. {way}")
    return candidates


def choose_sample(
    data: Data, dim: Dims, var: str | None, keep_codes: bool = False
) -> tuple[xr.DataArray, list[Hashable]]:
    """Give the variable to analyse, with its grid mapping, and its sample dimensions.

    Values that their producer flags as unusable are NaN. So are codes for a gap, unless
    ``keep_codes`` is set.
    """
    if isinstance(data, xr.Dataset):
        data = _with_dates_as_coords(choose_column(data, var), var)
        name = _only_variable(data, sample_dims(data, dim)) if var is None else var
        if name not in data.data_vars:
            raise InputError(
                f"The Dataset has no variable {name!r}. Set {option('var')} to one of: "
                f"{quote(data.data_vars)}.",
                "var",
            )
        data = with_grid_mapping(mask_unusable(data, [name]), name)
    elif var is not None and var != data.name:
        raise InputError(
            f"{option('var', var)} chooses from a Dataset, but this is a DataArray. Omit it.", "var"
        )
    if not _is_numeric(data):
        raise InputTypeError(
            f"The values of {data.name or 'the data'!r} are {data.dtype}, not real numbers. "
            + advice(
                "Convert them, for instance with .astype(float).", f"Give another {option('var')}."
            )
        )
    refuse_unreadable(data)
    array, dims = refuse_empty(without_pint(data)), sample_dims(data, dim)
    return array if keep_codes else mask_gap_codes(array, dims), dims


def choose_column(data: xr.Dataset, var: str | None) -> xr.Dataset:
    """Make a variable of the column that ``var`` names, if the reader took it for a station."""
    if list(data.data_vars) != ["value"] or var not in list(data.indexes.get("station", [])):
        return data
    return data.sel(station=var, drop=True).rename_vars(value=var)


def confirm_stations(data: SomeData) -> SomeData:
    """Take away the reader's doubt that the stations are such, once the user has implied it."""
    if "station" not in data.coords or MAY_BE_VARIABLES not in data["station"].attrs:
        return data
    return cast(SomeData, data.assign_coords(station=data["station"].drop_attrs()))


def refuse_doubtful_stations(data: Data) -> None:
    """Refuse to pool the columns of a table that could as well be variables."""
    if data.sizes.get("station", 0) > 1 and MAY_BE_VARIABLES in data["station"].attrs:
        raise InputError(
            f"The columns {quote(data.indexes['station'][:6])} could be stations or variables. To "
            f"pool them as stations, read them with {option('columns', {'station': 'headers'})}. "
            f"To fit one as a variable, give {option('var', data.indexes['station'][0])}.",
            "columns",
        )


def refuse_unreadable(array: xr.DataArray) -> None:
    """Refuse a variable in whose column the reader found a word."""
    if UNREADABLE in array.attrs:
        raise InputError(array.attrs[UNREADABLE], "missing")


def refuse_empty(data: SomeData) -> SomeData:
    """Give the data back, unless one of their dimensions is empty."""
    for name, size in data.sizes.items():
        if size == 0:
            raise InputError(f"The dimension {name!r} is empty. Check the selection that made it.")
    return data


def only_array(data: Data, var: str | None) -> xr.DataArray:
    """Take a result's one variable, or the one that is named."""
    if isinstance(data, xr.DataArray):
        return refuse_empty(without_pint(data))
    names = list(data.data_vars) if var is None else [var]
    if var is None:
        names = [
            n
            for n in names
            if data[n].ndim and n != "status" and not str(n).endswith(_BOUNDS_ENDINGS)
        ]
    if len(names) != 1 or names[0] not in data.data_vars:
        raise InputError(
            f"Choose a variable: {option('var')} one of {quote(data.data_vars)}."
            + advice(" For design values, call .lmom.return_level() on the fit first.", ""),
            "var",
        )
    return refuse_empty(with_grid_mapping(data, names[0]))


def match_labels(array: xr.DataArray, data: Data) -> xr.DataArray:
    """Put an argument's labels in the data's order. It must cover the data's sites."""
    for dim in set(array.dims) & set(data.dims):
        if dim not in array.indexes or dim not in data.indexes:
            if array.sizes[dim] != data.sizes[dim]:
                raise InputError(
                    f"Along {dim!r} the argument has {array.sizes[dim]} values, but the data have "
                    f"{data.sizes[dim]}."
                )
        elif not array.indexes[dim].equals(data.indexes[dim]):
            given, wanted = array.indexes[dim], data.indexes[dim]
            missing = wanted.difference(given)
            if len(missing) or not given.is_unique:
                cause = f"lacks {quote(missing[:3])}" if len(missing) else "repeats labels"
                raise InputError(
                    f"The argument does not match the data: along {dim!r} it {cause}. Select the "
                    "same sites in both, or use .reindex_like()."
                )
            array = array.isel({dim: given.get_indexer(wanted)})
    return array


def companion_variable(
    data: Data, given: str | xr.DataArray, series: xr.DataArray, name: str
) -> xr.Variable:
    """Align another variable of the same sites to a series, with NaN at dates it lacks."""
    if isinstance(given, str):
        known = data.variables if isinstance(data, xr.Dataset) else data.coords
        if given not in known:
            raise InputError(
                f"{option(name, given)} names no variable. The data have: {quote(known)}."
            )
        given = data[given]
    if not isinstance(given, xr.DataArray) or not set(given.dims) <= set(series.dims):
        raise InputError(f"{name} must be a DataArray along {quote(series.dims)}, or its name.")
    refuse_unreadable(given)
    for dim in given.dims:
        labels, wanted = given.indexes.get(dim), series.indexes.get(dim)
        if (
            indexed_dates(given, dim) is not None
            and wanted is not None
            and not wanted.equals(labels)
        ):
            if not given.indexes[dim].isin(wanted).any():
                raise InputError(f"{name} has none of the data's dates. Resample it to theirs.")
            given = given.reindex({dim: wanted})
    return xr.Variable(given.dims, match_labels(without_pint(given), series).data)


def per_site(value: object, name: str, sites: xr.DataArray, units: object) -> xr.Variable:
    """Convert an argument that is one number, or one for each site, to these units."""
    value = in_units(value, units, name)
    if isinstance(value, xr.DataArray) and set(value.dims) <= set(sites.dims):
        return xr.Variable(value.dims, match_labels(value, sites).data).astype(float)
    if not isinstance(value, numbers.Real) or np.isnan(float(value)):
        raise InputError(f"{name} must be a number, or a DataArray along {quote(sites.dims)}.")
    return xr.Variable((), float(value))


def whole_number(value: object, name: str, least: int) -> int:
    """Return a count that is at least ``least``, and within any entry of `LIMITS` for its name."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}.", name)
    if value > LIMITS.get(name, value):
        raise InputError(f"The limit of {name} is {LIMITS[name]:,}. Got {value:,}.", name)
    return int(value)


def require_share(value: float, name: str) -> float:
    """Give an argument that must lie strictly between 0 and 1."""
    if not isinstance(value, float | np.floating) or not 0 < value < 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.", name)
    return float(value)


def require_in_memory(data: Data, call: str) -> None:
    """Refuse lazy data for a call that cannot take them."""
    arrays = data.data_vars.values() if isinstance(data, xr.Dataset) else [data]
    if any(array.chunks is not None for array in arrays):
        raise InputError(f"{call}() needs its input in memory. Call .compute() on it first.")


def one_of(value: object, name: str, choices: Iterable[str]) -> None:
    """Refuse an argument that is none of its choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose one of: {quote(choices)}.", name)


def _with_dates_as_coords(data: xr.Dataset, var: str | None) -> xr.Dataset:
    """Make columns of dates coordinates, so that they stay with the chosen variable."""
    variables = data.data_vars.variables
    dates = [
        name
        for name, variable in variables.items()
        if variable.ndim == 1 and is_time(name, variable)
    ]
    return data if var in dates or len(dates) == len(variables) else data.set_coords(dates)


def _dims_with_dated_coords(data: Data) -> list[Hashable]:
    """List the dimensions with date objects, or with a coordinate marked as time."""
    along = [
        coord.dims[0]
        for name, coord in data.coords.variables.items()
        if coord.ndim == 1
        and (is_time(name, coord) or (coord.dims == (name,) and coord.dtype == object))
    ]
    return [dim for dim in dict.fromkeys(along) if date_index(data, dim) is not None]


def _is_numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "iuf"


def _only_variable(data: xr.Dataset, dims: list[Hashable]) -> Hashable:
    bounds = {
        described.get("bounds")
        for variable in data.variables.values()
        for described in (variable.attrs, variable.encoding)
    }
    candidates = [
        name
        for name, array in data.data_vars.items()
        if _is_numeric(array)
        and set(dims) <= set(array.dims)
        and name not in bounds
        and not str(name).endswith(_BOUNDS_ENDINGS)
    ]
    if not candidates:
        raise InputError(
            f"The Dataset has no numeric variable along {quote(dims)}. It has: "
            f"{quote(data.data_vars)}."
        )
    if len(candidates) > 1:
        raise InputError(
            f"The variable is ambiguous: {quote(candidates)} all run along {quote(dims)}. Choose "
            f"one, as in {option('var', candidates[0])}.",
            "var",
        )
    return candidates[0]
