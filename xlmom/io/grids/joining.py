"""Join NetCDF files or Zarr stores, in time and over sites. Sites are matched by name."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from xlmom.core.date_texts import DateError, DateRules, parse_years
from xlmom.core.dates import indexed_dates
from xlmom.core.errors import InputError, option
from xlmom.core.projections import is_mapping
from xlmom.core.sites import horizontal_coords
from xlmom.core.time_axes import TIME_END, TIME_START, holds_dates, is_time
from xlmom.io.options import Options
from xlmom.io.tables.records import keep_first
from xlmom.io.tables.vocabulary import TIME_ROLES, YEAR, header_role
from xlmom.language import term

_SITE_ROLES = ("station", "lat", "lon", "x", "y")

Parts = Sequence[xr.Dataset]

_DATE_IN_NAME = re.compile(
    rf"(?<!\d){YEAR}(?:[-._]?[01]\d(?:[-._]?[0-3]\d"
    r"(?:[-_T.]?[0-2]\d(?:[-:]?[0-5]\d(?:00)?)?)?)?)?(?!\d)"
)
# What tells ERA5's old and new files apart.
_ERA5_COORDS = ("expver", "number")
# Of the greatest value: packing in 16 bits moves values by less.
_ROUNDING = 1e-4


def join_files(parts: Parts, files: Sequence[str], options: Options) -> xr.Dataset:
    """Join the Datasets of several files, whose units and places must agree."""
    for name in {name for part in parts for name in part.data_vars}:
        pairs = zip(parts, files, strict=True)
        units = {part[name].attrs.get("units"): file for part, file in pairs if name in part}
        if len(units) > 1:
            raise InputError(
                f"The files differ in the units of {name!r}: {units}. Read them apart."
            )
    parts = _align_time_axes(parts, files, options)
    if not all(TIME_START in part.coords for part in parts):
        parts = [part.drop_vars([TIME_START, TIME_END], errors="ignore") for part in parts]
    dim, parts = _label_sites(parts)
    parts = _drop_disagreeing(parts, files, dim, options)
    try:
        return _join_times(parts, options) if dim is None else _join_sites(parts, dim, options)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(
            f"The files do not join into one Dataset ({error}). Read them apart."
        ) from None


def _label_sites(parts: Parts) -> tuple[Hashable, Parts]:
    """Find the dimension along which the files name different sites, and label it by name."""
    for dim in parts[0].dims:
        if _is_time(dim, parts[0]) or not all(dim in part.dims for part in parts):
            continue
        # Names beside an index beat one that only counts.
        only_counts = all(_only_counts(part.indexes.get(dim)) for part in parts)
        beside = [name for name in parts[0].variables if name != dim and only_counts]
        for name in [*sorted(beside, key=lambda name: header_role(name) != "station"), dim]:
            if all(_names_sites(name, dim, part) for part in parts):
                if not all(part[name].variable.equals(parts[0][name].variable) for part in parts):
                    return dim, [part.assign_coords({dim: part[name].to_numpy()}) for part in parts]
                break
    return None, parts


def _only_counts(index: pd.Index | None) -> bool:
    """Tell whether an index is absent, or merely counts from 0 or 1."""
    return index is None or any(index.equals(pd.RangeIndex(i, i + len(index))) for i in (0, 1))


def _names_sites(name: Hashable, dim: Hashable, part: xr.Dataset) -> bool:
    """Tell whether a variable gives each site along a dimension a name of its own."""
    if name not in part.variables or part[name].dims != (dim,):
        return False
    is_name = header_role(name) == "station" or part[name].dtype.kind in "OSU"
    return is_name and pd.Index(part[name].to_numpy()).is_unique


def _drop_disagreeing(
    parts: Parts, files: Sequence[str], site_dim: Hashable, options: Options
) -> Parts:
    """Drop timeless variables that differ among the files, or refuse if they locate the sites."""
    first: dict[Hashable, tuple[xr.DataArray, str]] = {}
    differing = set()
    for part, file in zip(parts, files, strict=True):
        joining = {site_dim, *(dim for dim in part.dims if _is_time(dim, part))}
        places = {coord.name for place in horizontal_coords(part) for coord in place[1:]}
        for name, variable in part.variables.items():
            if name in part.indexes or not joining.isdisjoint(variable.dims):
                continue
            array, is_text = part[name], variable.ndim > 0 and variable.dtype.kind in "OSU"
            tells_sites = (
                name in places or is_text or is_mapping(array) or header_role(name) in _SITE_ROLES
            )
            if name in part.data_vars and array.ndim > 1 and not tells_sites:
                continue
            tile = tuple(
                part.indexes[dim][0] for dim in array.dims if len(part.indexes.get(dim, ()))
            )
            array = xr.DataArray(variable.compute(scheduler="synchronous"))
            other, its_file = first.setdefault((name, tile), (array, file))
            if not _are_alike(array, other):
                if tells_sites:
                    raise InputError(
                        f"{its_file} and {file} differ in {name!r}, so they hold other sites, "
                        "which no names match. Read them apart, or name the sites in each."
                    )
                differing.add(name)
    for name in sorted(differing, key=str):
        options.say("The files differ in {name!r}, which is left out.", name=name)
    return [part.drop_vars(differing, errors="ignore") for part in parts]


def _are_alike(one: xr.DataArray, other: xr.DataArray) -> bool:
    """Tell whether two files hold the same values, up to rounding."""
    if is_mapping(one):
        # Its texts are spelled otherwise by each release of PROJ.
        numbers = [key for key, value in one.attrs.items() if not isinstance(value, str)]
        return all(
            np.array_equal(one.attrs[key], other.attrs.get(key, one.attrs[key])) for key in numbers
        )
    if one.dtype.kind == other.dtype.kind == "f" and one.shape == other.shape:
        return np.allclose(one, other, rtol=1e-6, atol=0, equal_nan=True)
    return one.variable.equals(other.variable)


def _join_sites(parts: Parts, dim: Hashable, options: Options) -> xr.Dataset:
    """Join files that hold different sites."""
    labels = pd.Index(np.concatenate([part[dim] for part in parts])).unique()
    facts = dict.fromkeys(n for p in parts for n, v in p.variables.items() if v.dims == (dim,))
    sites = {
        name: _merge_site_variable(name, parts, dim, labels, options)
        for name in facts
        if name != dim
    }
    rest = [part.drop_vars(sites, errors="ignore") for part in parts]
    groups: dict[frozenset[Hashable], list[xr.Dataset]] = {}
    for part in rest:
        groups.setdefault(frozenset(part.indexes[dim]), []).append(part)
    if sum(map(len, groups)) == len(labels):  # each set of sites has files of its own
        whole = [
            _join_times([p.sel({dim: group[0][dim]}) for p in group], options)
            for group in groups.values()
        ]
        joined = xr.concat(whole, dim, "minimal", "minimal", "override", join="outer")
    else:
        options.say(
            "The files have different sites along {dim!r}, and were joined by name.", dim=dim
        )
        joined = _join_times([part.reindex({dim: labels}) for part in rest], options)
    plain = [name for name in sites if not any(name in part.coords for part in parts)]
    return joined.assign_coords(sites).reset_coords(plain)


def _merge_site_variable(
    name: Hashable, parts: Parts, dim: Hashable, labels: pd.Index, options: Options
) -> xr.Variable:
    """Take one value for each site, from the first file that has it."""
    having = [part[name] for part in parts if name in part.variables]
    by_site = pd.concat(
        [pd.Series(array.to_numpy(), array.indexes[dim]) for array in having]
    ).dropna()
    first = keep_first(by_site, name, options)
    is_text = having[0].dtype.kind in "OU"
    values = first.reindex(labels, fill_value="" if is_text else None).to_numpy(copy=True)
    return xr.Variable([dim], values, having[0].attrs)


def _join_times(parts: Parts, options: Options) -> xr.Dataset:
    """Join files of the same sites along their coordinates."""
    parts = _drop_overlaps(parts, options)
    joined = xr.combine_by_coords(
        parts, "override", "minimal", "minimal", join="exact", combine_attrs="drop_conflicts"
    )
    assert isinstance(joined, xr.Dataset)
    return joined


def _is_time(dim: Hashable, part: xr.Dataset) -> bool:
    return indexed_dates(part, dim) is not None or header_role(dim) in TIME_ROLES


def _align_time_axes(parts: Parts, files: Sequence[str], options: Options) -> Parts:
    """Give all files one name for time, and equal labels where only their precision differs."""
    repeat = len({frozenset(part.data_vars) for part in parts}) < len(parts)
    if repeat and not any(map(_time_dim, parts)):
        parts = _date_single_steps(parts, files, options)
    elif repeat:
        parts = list(map(_extend_along_time, parts))
    if {_time_dim(part) for part in parts} == {"time", "valid_time"}:
        parts = [
            p.rename({_time_dim(p): "time"}) if "time" not in p.variables else p for p in parts
        ]
    for name in _ERA5_COORDS:
        if not all(name in part.coords for part in parts) and not any(
            name in p.dims for p in parts
        ):
            parts = [part.drop_vars(name, errors="ignore") for part in parts]
    return [_adopt_labels(parts[0], part) for part in parts]


def _drop_overlaps(parts: Parts, options: Options) -> Parts:
    """Keep a date that two files of the same variables and sites share in the earlier one."""
    time = _time_dim(parts[0])
    if time is None or not all(_time_dim(part) == time and part.sizes[time] for part in parts):
        return parts
    groups: dict[object, list[xr.Dataset]] = {}
    for part in sorted(parts, key=lambda part: part.indexes[time].min()):
        tile = [(dim, *index[:1], len(index)) for dim, index in part.indexes.items() if dim != time]
        earlier = groups.setdefault((frozenset(part.data_vars), frozenset(tile)), [])
        for i in range(max(len(earlier) - 2, 0), len(earlier)):
            shared = part.indexes[time].intersection(earlier[i].indexes[time])
            if len(shared):
                earlier[i] = _settle_overlap(earlier[i], part, time, shared, options)
                part = part.drop_sel({time: shared})
        if part.sizes[time]:
            earlier.append(part)
    return [part for group in groups.values() for part in group]


def _settle_overlap(
    first: xr.Dataset, second: xr.Dataset, time: Hashable, shared: pd.Index, options: Options
) -> xr.Dataset:
    """Merge the second file's values for the ``shared`` dates into the first."""
    first = first.copy()
    for name, array in first.data_vars.items():
        if time not in array.dims or array.dtype.kind != "f":
            continue
        both = xr.concat(
            [array.sel({time: shared}), second[name].sel({time: shared})],
            "__file__",
            coords="minimal",
            compat="override",
            join="exact",
        )
        high, low = both.reduce(np.max, "__file__"), both.reduce(np.min, "__file__")
        if options.duplicates != "error":
            values = getattr(both, options.duplicates)("__file__")
            options.say(
                "Took the {duplicates} of {name!r} where the files overlap.",
                duplicates=term(options.duplicates),
                name=name,
            )
        elif ((high - low) > _ROUNDING * abs(both.fillna(0)).max()).any():
            raise InputError(
                f"Two files have different values of {name!r} from {shared[0]} to {shared[-1]}. If "
                f"both are of the same series, give {option('duplicates', 'max')}, 'min' or "
                "'mean'. Otherwise read them apart.",
                "duplicates",
            )
        else:
            values = both[0].fillna(both[1])
            options.say("Where the files overlap, their values agree, and count once.")
        rest = array.variable[{time: ~first.indexes[time].isin(shared)}]
        dates = first.indexes[time].difference(shared, sort=False).append(shared)
        whole = xr.Variable.concat([rest, values.variable], time)
        first[name] = array.copy(data=whole[{time: dates.get_indexer(first.indexes[time])}].data)
    return first


def _time_dim(part: xr.Dataset) -> Hashable | None:
    """Return the dimension that has dates, if there is one."""
    return next((dim for dim in part.dims if indexed_dates(part, dim) is not None), None)


def _date_single_steps(parts: Parts, files: Sequence[str], options: Options) -> Parts:
    """Give files of one step each a time axis, from a single date in them or in their names."""
    dated = [
        n
        for n, variable in parts[0].variables.items()
        if variable.ndim == 0 and holds_dates(variable)
    ]
    dated.sort(
        key=lambda n: (n not in ("valid_time", "time"), not is_time(n, parts[0][n].variable))
    )
    if dated and all(dated[0] in part.variables for part in parts):
        dates = [part[dated[0]].to_numpy().ravel() for part in parts]
    elif all(_is_picture(part) for part in parts) and (named := parse_dates_in_names(files)):
        options.say(
            "Took the dates from the files' names, as {date} from {file}.",
            date=named[0],
            file=files[0],
        )
        dates = [np.array([date], "M8[ns]") for date in named]
    else:
        return parts
    if len({stamp[0] for stamp in dates}) == 1:
        return parts
    steps = []
    for part, date in zip(parts, dates, strict=True):
        step = part.drop_vars(dated, errors="ignore")
        step = step.assign(
            {
                n: v.expand_dims(time=date)
                for n, v in step.data_vars.items()
                if v.ndim and not str(n).endswith(("_bnds", "_bounds"))
            }
        )
        if "start_time" in dated[1:] and "start_time" in part.variables:
            start = part["start_time"].to_numpy().ravel()
            step = step.assign_coords({TIME_START: ("time", start), TIME_END: ("time", date)})
        steps.append(step)
    return steps


def _extend_along_time(part: xr.Dataset) -> xr.Dataset:
    """Put a file's fields along its axis of one date, if none runs along it."""
    time = _time_dim(part)
    fields = {name: array for name, array in part.data_vars.items() if array.ndim > 1}
    if time is None or part.sizes[time] > 1 or any(time in array.dims for array in fields.values()):
        return part
    return part.assign(
        {n: array.variable.set_dims([time, *array.dims]) for n, array in fields.items()}
    )


def _is_picture(part: xr.Dataset) -> bool:
    """Tell whether a file holds only fields of two dimensions, neither of which is time."""
    return all(array.ndim in (0, 2) for array in part.data_vars.values()) and not any(
        re.search("time|year", str(dim), re.IGNORECASE) for dim in part.dims
    )


def parse_dates_in_names(files: Sequence[str]) -> list[pd.Timestamp] | None:
    """Return the date in each name, if each has one and no two are the same."""
    matches = [list(_DATE_IN_NAME.finditer(name)) for name in files]
    if any(len(in_name) != 1 for in_name in matches):
        return None
    digits = pa.array([re.sub(r"\D", "", match[0]) for (match,) in matches])
    try:
        dates = list(pd.DatetimeIndex(parse_years(digits, DateRules())))
    except DateError:
        return None
    return dates if len(set(dates)) == len(dates) else None


def _adopt_labels(first: xr.Dataset, part: xr.Dataset) -> xr.Dataset:
    """Give a file the first one's labels where they differ only by rounding."""
    for dim, index in part.indexes.items():
        other = first.indexes.get(dim)
        if other is not None and index.dtype.kind == other.dtype.kind == "f":
            is_near = len(index) == len(other) and np.allclose(index, other, rtol=2e-7, atol=1e-10)
            if is_near and not index.equals(other):
                part = part.assign_coords({dim: first[dim].variable})
    return part
