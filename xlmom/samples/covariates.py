"""Check the user's covariates, put them in the form that a fit stores, and match them to values.

A stored covariate runs along ``fitted_year`` (or ``_month``, ``_day``, ``_minute``), labelled by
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
#: The dimensions along which a stored covariate may run in time.
OF_TIME = (*(FITTED + step for step in _STEPS), _POSITION)
# Below this, the least eigenvalue of their correlations says that covariates repeat each other.
_REPEATED = 1e-8


def covariates_by_name(covariates: Covariates, data: Data | None = None) -> dict[str, xr.DataArray]:
    """Give each covariate as numbers under its name. A text names a variable of the data."""
    if isinstance(covariates, str) and data is not None:
        variables = data.variables if isinstance(data, xr.Dataset) else data.coords
        if covariates not in variables:
            raise InputError(
                f"The data hold no covariate {covariates!r}. They have: {quote(variables)}."
            )
        covariates = data[covariates]
    pairs: Mapping[Hashable, object]
    if isinstance(covariates, xr.DataArray | pd.Series):
        pairs = {covariates.name: covariates}
    elif isinstance(covariates, Mapping):
        pairs = dict(covariates.items())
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
    return {str(name): _as_numbers(str(name), values) for name, values in pairs.items()}


def prepare_covariates(covariates: Covariates, sample: Sample) -> dict[str, xr.DataArray]:
    """Give the covariates as a fit stores them, after checking them against the sample."""
    sample.needed_values("A fit with covariates")
    if (
        isinstance(covariates, str)
        and covariates == "year"
        and covariates not in sample.data.coords
    ):
        covariates = _years_of(sample)
    stored = {
        name: _to_stored_form(name, covariate, sample)
        for name, covariate in covariates_by_name(covariates, sample.data).items()
    }
    _check_covariates(covariates_on_values(stored, sample), sample)
    return stored


def align_series(name: str, series: xr.DataArray, sample: Sample) -> xr.Variable:
    """Match a series to the sample as a covariate is matched, and give it along `VALUE`."""
    sample.needed_values(f"A {name} that varies in time")
    return covariates_on_values({name: _to_stored_form(name, series, sample)}, sample)[name]


def _years_of(sample: Sample) -> xr.DataArray:
    """Make a covariate of the sample's own years."""
    if not (labels := time_labels(sample.data, time_of(sample))):
        raise InputError("covariates='year' needs a sample with dates or years.", "covariates")
    years = np.unique(labels["year"])
    return xr.DataArray(years, {"year": years}, name="year")


def covariates_on_values(covariates: Mapping[str, xr.DataArray], sample: Sample) -> Variables:
    """Give the stored covariates for each value along `VALUE`, with NaN where they lack one."""
    data, time, by_value = sample.data, time_of(sample), {}
    sizes = {dim: data.sizes[dim] for dim in sample.dims}
    for name, covariate in covariates.items():
        for dim in (dim for dim in map(str, covariate.dims) if dim.startswith(FITTED)):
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
            covariate = _select_labels(covariate, dim, labels, source)
        sites = {dim: size for dim, size in covariate.sizes.items() if dim not in sizes}
        by_value[name] = stack_values(covariate.variable.set_dims(sites | sizes), sample.dims)
    return by_value


def observed_time(sample: Sample) -> xr.Variable:
    """Give the time that was observed for each place along `VALUE`, in a sample of peaks."""
    observed = sample.data["observed"].variable
    sizes = {**observed.sizes, **{dim: sample.data.sizes[dim] for dim in sample.dims}}
    return stack_values(observed.set_dims(sizes), sample.dims)


def time_of(sample: Sample) -> Hashable:
    """Tell which of the sample's dimensions is time."""
    data, dims = sample.data, sample.dims
    named_as_time = [dim for dim in dims if is_time(dim, data[dim].variable) or dim == "year"]
    return (named_as_time or [dim for dim in dims if time_labels(data, dim)] or dims[::-1])[0]


def time_labels(data: Data, dim: Hashable) -> dict[str, Array] | None:
    """Label an axis by numbers such as 2019 and 201907, for each step that it resolves."""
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


def _as_numbers(name: str, covariate: object) -> xr.DataArray:
    if not isinstance(covariate, xr.DataArray):
        covariate = xr.DataArray(
            covariate if isinstance(covariate, pd.Series) else np.asarray(covariate)
        )
    if covariate.dtype.kind not in "iufb":
        raise InputTypeError(
            f"The covariate {name!r} holds {covariate.dtype}, not numbers. For a trend in time, "
            "give the year, as in {'year': data.time.dt.year}.",
            "covariates",
        )
    return without_pint(covariate)


def _to_stored_form(name: str, covariate: xr.DataArray, sample: Sample) -> xr.DataArray:
    """Cut a covariate to the sample's times and sites, along the dimensions that a fit stores."""
    data, time, sites = sample.data, time_of(sample), sample.template
    if name in {*sites.dims, *sites.coords}:
        raise InputError(f"{name!r} names a coordinate of the sites. Rename the covariate.")
    others = [dim for dim in sample.dims if dim != time]
    time_dims = [dim for dim in covariate.dims if dim not in (*sites.dims, *others)]
    if len(time_dims) > 1:
        raise InputError(
            f"The covariate {name!r} runs along {quote(time_dims)}, of which only one can be the "
            "time. Select or average along the others.",
            "covariates",
        )
    covariate = covariate.copy(data=covariate.data.astype(float))
    if time_dims:
        covariate = _match_in_time(name, covariate, time_dims[0], data, time)
    labelled = {dim: data.indexes[dim] for dim in others if dim in data.indexes}
    try:
        covariate = match_labels(covariate, sites)
        for dim in set(others) & set(covariate.dims):
            like = xr.DataArray(np.empty(data.sizes[dim]), dims=[dim])
            like = like.assign_coords({dim: labelled[dim]} if dim in labelled else {})
            covariate = match_labels(covariate, like).assign_coords({dim: like[dim].to_numpy()})
            covariate = covariate.rename({dim: f"{FITTED}{dim}"})
    except InputError as error:
        raise InputError(f"The covariate {name!r} is not of these sites. {error}") from None
    coords = {
        dim: covariate[dim].to_numpy() for dim in covariate.dims if str(dim).startswith(FITTED)
    }
    attrs = {"long_name": name} | {
        k: covariate.attrs[k] for k in ("long_name", "units") if k in covariate.attrs
    }
    return xr.DataArray(covariate.data, coords, covariate.dims, attrs=attrs)


def _match_in_time(
    name: str, covariate: xr.DataArray, dim: Hashable, data: Data, time: Hashable
) -> xr.DataArray:
    """Give a covariate at the sample's times, by its dates, its labels or else its positions."""
    covariate_labels, wanted = time_labels(covariate, dim), time_labels(data, time)
    if covariate_labels and wanted:
        step = _step_of(covariate_labels)
        if step not in wanted or _STEPS.index(step) > _STEPS.index(_step_of(wanted) or "minute"):
            raise InputError(
                f"The covariate {name!r} has several values in a {_step_of(wanted) or 'year'}, or "
                "repeats a date. Give one for each, as with .resample(time='YS').mean().",
                "covariates",
            )
        labels = np.unique(wanted[step])
        covariate = _select_labels(
            covariate.assign_coords({dim: covariate_labels[step]}), dim, labels, FITTED + step
        )
        return covariate.assign_coords({FITTED + step: labels})
    if dim in covariate.indexes and time in data.indexes:
        positions = (
            covariate.indexes[dim].drop_duplicates(keep=False).get_indexer(data.indexes[time])
        )
        if not covariate.indexes[dim].is_unique or (positions < 0).any():
            raise InputError(
                f"The covariate {name!r} does not cover the sample: its labels along {dim!r} are "
                f"not those of {time!r}. Label both by years or dates.",
                "covariates",
            )
        covariate = covariate.isel({dim: positions})
    elif covariate.sizes[dim] != data.sizes[time]:
        raise InputError(
            f"The covariate {name!r} has {covariate.sizes[dim]} values along {dim!r}, and the "
            f"sample {data.sizes[time]} along {time!r}. Label both by years or dates.",
            "covariates",
        )
    step = _step_of(wanted or {})
    fitted = FITTED + step if step else _POSITION
    labels = wanted[step] if wanted and step else np.arange(data.sizes[time])
    dims = [fitted if other == dim else other for other in covariate.dims]
    coords = {key: index for key, index in covariate.indexes.items() if key != dim and key in dims}
    return xr.DataArray(covariate.data, coords | {fitted: labels}, dims, attrs=covariate.attrs)


def _step_of(labels: Mapping[str, Array]) -> str:
    """Name the longest step that never holds more than one value, or give "" if there is none."""
    return next(
        (step for step, numbers in labels.items() if len(np.unique(numbers)) == len(numbers)), ""
    )


def _select_labels(
    array: xr.DataArray, dim: Hashable, labels: Array, name: Hashable
) -> xr.DataArray:
    """Select labels along ``dim``, with NaN for absent ones, as a plain dimension ``name``."""
    positions = array.indexes[dim].get_indexer(labels)
    selected = array.variable.isel({dim: positions})
    if (positions < 0).any():
        selected = selected.where(xr.Variable([dim], positions >= 0))
    coords = {
        other: array.indexes[other]
        for other in array.dims
        if other != dim and other in array.indexes
    }
    dims = [name if other == dim else other for other in array.dims]
    return xr.DataArray(selected.data, coords, dims, attrs=array.attrs)


def _check_covariates(covariates: Variables, sample: Sample) -> None:
    """Refuse covariates that fail at all sites. Other faults get a ``status`` in the fit."""
    rows = {}
    for name, covariate in covariates.items():
        if covariate.chunks is not None:
            continue
        rows[name] = covariate.to_numpy().reshape(-1, covariate.sizes[VALUE])
        has_value = np.isfinite(rows[name])
        if (lacking := _with_values(~has_value.any(axis=0), sample)).any():
            raise InputError(
                f"The covariate {name!r} does not cover the sample: it lacks "
                f"{_describe_times(lacking, sample)}. Extend it, or select the years that it "
                "covers.",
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
    """Keep those of the marked places along `VALUE` at which any site has a value."""
    values = sample.known_values("A fit with covariates")
    if not places.any():
        return places
    if values.chunks is not None:  # only the members of an ensemble are expected to leave gaps
        return places & _marked_in_all_members(places, sample)
    is_observed = observed_time(sample) > 0 if sample.peaks else values.notnull()
    return places & is_observed.any([dim for dim in is_observed.dims if dim != VALUE]).to_numpy()


def _marked_in_all_members(places: Array, sample: Sample) -> Array:
    """Keep the marks along `VALUE` at those times that are marked for every member."""
    shape = [sample.data.sizes[dim] for dim in sample.dims]
    others = tuple(i for i, dim in enumerate(sample.dims) if dim != time_of(sample))
    return np.broadcast_to(places.reshape(shape).all(others, keepdims=True), shape).ravel()


def _describe_times(places: Array, sample: Sample) -> str:
    """Write the years or positions of the marked places along `VALUE`, for a message."""
    data, time = sample.data, time_of(sample)
    shape = [data.sizes[dim] for dim in sample.dims]
    along = np.unravel_index(np.flatnonzero(places), shape)[sample.dims.index(time)]
    labels = time_labels(data, time)
    times = np.unique(labels["year"][along] if labels else along)
    text = ", ".join(map(str, times)) if len(times) < 5 else f"{times[0]}, …, {times[-1]}"
    return f"values in {text}" if labels else f"the positions {text}"
