"""Covariates: what the user gives, the form in which a fit keeps them, and one for each value.

A kept covariate runs along ``fitted_year`` (or ``_month``, ``_day``, ``_minute``), labelled by
numbers that mean the same in every calendar, or else along ``fitted_position``. Other dimensions of
the sample, such as members, become ``fitted_<dimension>``.
"""

from collections.abc import Hashable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xlmom.core.apply import Variables
from xlmom.core.choose import Data, match_labels, quote
from xlmom.core.dates import date_index, lists_years
from xlmom.core.errors import InputError, InputTypeError
from xlmom.core.time_axes import is_time
from xlmom.core.types import Array
from xlmom.core.units import without_pint
from xlmom.samples.sample import VALUE, Sample, stack_values

Covariates: TypeAlias = str | xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | ArrayLike]

FITTED = "fitted_"
_STEPS, _POSITION = ("year", "month", "day", "minute"), FITTED + "position"
#: The dimensions along which a kept covariate may run in time.
OF_TIME = (*(FITTED + step for step in _STEPS), _POSITION)
# Below this, the least eigenvalue of their correlations says that covariates repeat each other.
_REPEATED = 1e-8


def covariates_by_name(given: Covariates, data: Data | None = None) -> dict[str, xr.DataArray]:
    """A name stands for that variable or coordinate of the data."""
    if isinstance(given, str) and data is not None:
        known = data.variables if isinstance(data, xr.Dataset) else data.coords
        if given not in known:
            raise InputError(f"The data hold no covariate {given!r}. They have: {quote(known)}.")
        given = data[given]
    pairs: Mapping[Hashable, object]
    if isinstance(given, xr.DataArray | pd.Series):
        pairs = {given.name: given}
    elif isinstance(given, Mapping):
        pairs = dict(given.items())
    else:
        raise InputTypeError(
            "Give covariates as a named DataArray, a Dataset or a dict, as in {'warming': values}.",
            "covariates",
        )
    if not pairs:
        raise InputError("There are no covariates. Give one, as in {'warming': values}.")
    for name in pairs:
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(
                f"A covariate needs a name of letters, digits and underscores, not {name!r}. Give "
                "it one, as in {'warming': values}.",
                "covariates",
            )
    return {str(name): _numeric(str(name), own) for name, own in pairs.items()}


def prepare_covariates(given: Covariates, sample: Sample) -> dict[str, xr.DataArray]:
    """The covariates over the span of the sample, once they are checked against it."""
    sample.needed_values("A fit with covariates")
    if isinstance(given, str) and given == "year" and given not in sample.data.coords:
        given = _years_of(sample)
    found = {
        name: _kept(name, own, sample)
        for name, own in covariates_by_name(given, sample.data).items()
    }
    _check(covariates_on_values(found, sample), sample)
    return found


def _years_of(sample: Sample) -> xr.DataArray:
    if not (labels := time_labels(sample.data, time_of(sample))):
        raise InputError("covariates='year' needs a sample with dates or years.", "covariates")
    years = np.unique(labels["year"])
    return xr.DataArray(years, {"year": years}, name="year")


def covariates_on_values(covariates: Mapping[str, xr.DataArray], sample: Sample) -> Variables:
    """Kept covariates along `VALUE`. NaN where they lack a label."""
    data, time, found = sample.data, time_of(sample), {}
    sizes = {dim: data.sizes[dim] for dim in sample.dims}
    for name, own in covariates.items():
        for dim in (dim for dim in map(str, own.dims) if dim.startswith(FITTED)):
            source: Hashable = dim.removeprefix(FITTED)
            labels: Array | None
            if dim == _POSITION:
                source, labels = time, np.arange(sizes[time])
            elif source in _STEPS:
                source, labels = time, (time_labels(data, time) or {}).get(str(source))
            else:
                labels = data[source].to_numpy() if source in sizes else None
            if labels is None:
                raise InputError(
                    f"These data lack the labels by which {name!r} was matched. Give the sample "
                    "from which the fit was made."
                )
            own = _at_labels(own, dim, labels, source)
        sites = {dim: size for dim, size in own.sizes.items() if dim not in sizes}
        found[name] = stack_values(own.variable.set_dims(sites | sizes), sample.dims)
    return found


def observed_time(sample: Sample) -> xr.Variable:
    """For peaks: the time for which each place along `VALUE` was observed."""
    observed = sample.data["observed"].variable
    sizes = {**observed.sizes, **{dim: sample.data.sizes[dim] for dim in sample.dims}}
    return stack_values(observed.set_dims(sizes), sample.dims)


def time_of(sample: Sample) -> Hashable:
    """Of the dimensions of the sample, the one that is time."""
    data, dims = sample.data, sample.dims
    found = [dim for dim in dims if is_time(dim, data[dim].variable) or dim == "year"]
    return (found or [dim for dim in dims if time_labels(data, dim)] or dims[::-1])[0]


def time_labels(data: Data, dim: Hashable) -> dict[str, Array] | None:
    """Such as 2019 and 201907, for each of the steps that the axis resolves."""
    if lists_years(data, dim):
        return {"year": data[dim].to_numpy().astype(np.int64)}
    if (dates := date_index(data, dim)) is not None and not dates.hasnans:
        year = np.asarray(dates.year, np.int64)
        month = 100 * year + np.asarray(dates.month)
        day = 100 * month + np.asarray(dates.day)
        minute = 10_000 * day + 100 * np.asarray(dates.hour) + np.asarray(dates.minute)
        return dict(zip(_STEPS, (year, month, day, minute), strict=True))
    if "year" in data.coords and data["year"].dims == (dim,) and data["year"].dtype.kind in "iuf":
        years = data["year"].to_numpy()
        return {"year": np.floor(years).astype(np.int64)} if np.isfinite(years).all() else None
    return None


def _numeric(name: str, given: object) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        given = xr.DataArray(given if isinstance(given, pd.Series) else np.asarray(given))
    if given.dtype.kind not in "iufb":
        raise InputTypeError(
            f"The covariate {name!r} holds {given.dtype}, not numbers. For a trend in time, give "
            "the year, as in {'year': data.time.dt.year}.",
            "covariates",
        )
    return without_pint(given)


def _kept(name: str, given: xr.DataArray, sample: Sample) -> xr.DataArray:
    data, time, sites = sample.data, time_of(sample), sample.template
    if name in {*sites.dims, *sites.coords}:
        raise InputError(f"{name!r} names a coordinate of the sites. Rename the covariate.")
    others = [dim for dim in sample.dims if dim != time]
    own = [dim for dim in given.dims if dim not in (*sites.dims, *others)]
    if len(own) > 1:
        raise InputError(
            f"The covariate {name!r} runs along {quote(own)}, of which only one can be the time. "
            "Select or average along the others.",
            "covariates",
        )
    given = given.copy(data=given.data.astype(float))
    if own:
        given = _in_time(name, given, own[0], data, time)
    labelled = {dim: data.indexes[dim] for dim in others if dim in data.indexes}
    try:
        given = match_labels(given, sites)
        for dim in set(others) & set(given.dims):
            like = xr.DataArray(np.empty(data.sizes[dim]), dims=[dim])
            like = like.assign_coords({dim: labelled[dim]} if dim in labelled else {})
            given = match_labels(given, like).assign_coords({dim: like[dim].to_numpy()})
            given = given.rename({dim: f"{FITTED}{dim}"})
    except InputError as error:
        raise InputError(f"The covariate {name!r} is not of these sites. {error}") from None
    coords = {dim: given[dim].to_numpy() for dim in given.dims if str(dim).startswith(FITTED)}
    attrs = {"long_name": name} | {
        k: given.attrs[k] for k in ("long_name", "units") if k in given.attrs
    }
    return xr.DataArray(given.data, coords, given.dims, attrs=attrs)


def _in_time(
    name: str, given: xr.DataArray, dim: Hashable, data: Data, time: Hashable
) -> xr.DataArray:
    own, wanted = time_labels(given, dim), time_labels(data, time)
    if own and wanted:
        step = _step_of(own)
        if step not in wanted or _STEPS.index(step) > _STEPS.index(_step_of(wanted) or "minute"):
            raise InputError(
                f"The covariate {name!r} has several values in a {_step_of(wanted) or 'year'}, or "
                "repeats a date. Give one for each, as with .resample(time='YS').mean().",
                "covariates",
            )
        labels = np.unique(wanted[step])
        given = _at_labels(given.assign_coords({dim: own[step]}), dim, labels, FITTED + step)
        return given.assign_coords({FITTED + step: labels})
    if dim in given.indexes and time in data.indexes:
        positions = given.indexes[dim].drop_duplicates(keep=False).get_indexer(data.indexes[time])
        if not given.indexes[dim].is_unique or (positions < 0).any():
            raise InputError(
                f"The covariate {name!r} does not cover the sample: its labels along {dim!r} are "
                f"not those of {time!r}. Label both by years or dates.",
                "covariates",
            )
        given = given.isel({dim: positions})
    elif given.sizes[dim] != data.sizes[time]:
        raise InputError(
            f"The covariate {name!r} has {given.sizes[dim]} values along {dim!r}, and the sample "
            f"{data.sizes[time]} along {time!r}. Label both by years or dates.",
            "covariates",
        )
    step = _step_of(wanted or {})
    fitted = FITTED + step if step else _POSITION
    labels = wanted[step] if wanted and step else np.arange(data.sizes[time])
    dims = [fitted if own == dim else own for own in given.dims]
    coords = {own: index for own, index in given.indexes.items() if own != dim and own in dims}
    return xr.DataArray(given.data, coords | {fitted: labels}, dims, attrs=given.attrs)


def _step_of(labels: Mapping[str, Array]) -> str:
    """The longest step in which there is never more than one value, if there is one."""
    return next((step for step, own in labels.items() if len(np.unique(own)) == len(own)), "")


def _at_labels(array: xr.DataArray, dim: Hashable, labels: Array, name: Hashable) -> xr.DataArray:
    """Along a dimension of this name, which has no index."""
    positions = array.indexes[dim].get_indexer(labels)
    found = array.variable.isel({dim: positions})
    if (positions < 0).any():
        found = found.where(xr.Variable([dim], positions >= 0))
    coords = {own: array.indexes[own] for own in array.dims if own != dim and own in array.indexes}
    dims = [name if own == dim else own for own in array.dims]
    return xr.DataArray(found.data, coords, dims, attrs=array.attrs)


def _check(covariates: Variables, sample: Sample) -> None:
    """Faults of all sites. Those of some, and of lazy covariates, get a ``status`` in the fit."""
    rows = {}
    for name, own in covariates.items():
        if own.chunks is not None:
            continue
        rows[name] = own.to_numpy().reshape(-1, own.sizes[VALUE])
        known = np.isfinite(rows[name])
        if (lacking := _with_values(~known.any(axis=0), sample)).any():
            raise InputError(
                f"The covariate {name!r} does not cover the sample: it lacks "
                f"{_times(lacking, sample)}. Extend it, or select the years that it covers.",
                "covariates",
            )
        if not np.any(np.fmax.reduce(rows[name], axis=1) > np.fmin.reduce(rows[name], axis=1)):
            raise InputError(
                f"The covariate {name!r} is constant over the sample, so nothing can follow it.",
                "covariates",
            )
    shared = {name: row[0] for name, row in rows.items() if len(row) == 1}
    if len(shared) > 1:
        table = np.array(list(shared.values()))
        with np.errstate(all="ignore"):
            correlations = np.corrcoef(table[:, np.isfinite(table).all(axis=0)])
        sizes, directions = np.linalg.eigh(np.nan_to_num(correlations))
        if sizes[0] < _REPEATED:
            names = [
                name for name, w in zip(shared, directions[:, 0], strict=True) if abs(w) > 0.01
            ]
            raise InputError(
                f"The covariates {quote(names)} repeat each other, so their effects cannot be "
                "told apart. Leave one out.",
                "covariates",
            )


def _with_values(places: Array, sample: Sample) -> Array:
    """Of some places along `VALUE`, those where any site has a value."""
    values = sample.needed_values("A fit with covariates")
    if not places.any():
        return places
    if values.chunks is not None:  # only the members of an ensemble are expected to leave gaps
        return places & _everywhere(places, sample)
    seen = observed_time(sample) > 0 if sample.peaks else values.notnull()
    return places & seen.any([dim for dim in seen.dims if dim != VALUE]).to_numpy()


def _everywhere(places: Array, sample: Sample) -> Array:
    shape = [sample.data.sizes[dim] for dim in sample.dims]
    others = tuple(i for i, dim in enumerate(sample.dims) if dim != time_of(sample))
    return np.broadcast_to(places.reshape(shape).all(others, keepdims=True), shape).ravel()


def _times(places: Array, sample: Sample) -> str:
    data, time = sample.data, time_of(sample)
    shape = [data.sizes[dim] for dim in sample.dims]
    along = np.unravel_index(np.flatnonzero(places), shape)[sample.dims.index(time)]
    labels = time_labels(data, time)
    found = np.unique(labels["year"][along] if labels else along)
    text = ", ".join(map(str, found)) if len(found) < 5 else f"{found[0]}, …, {found[-1]}"
    return f"values in {text}" if labels else f"the positions {text}"
