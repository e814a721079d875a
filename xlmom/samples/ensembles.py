"""Climate models side by side: their extremes joined, and their results summarised."""

import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats
from xlmom.core.choose import Data, choose_sample, named_dims, only_array, quote, require_share
from xlmom.core.errors import InputError, InputTypeError
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.metadata import coords_without, status_attrs, with_attrs
from xlmom.core.status import FAULTS, STATUS_TYPE
from xlmom.core.types import Array, Cells
from xlmom.core.units import Conversion, conversion, convert_units, kind_of
from xlmom.samples.covariates import time_labels
from xlmom.samples.excess import are_peaks

_RATIOS = ("ratio", "probability_ratio")
_SUMMARY = {
    "median": "median",
    "least": "least",
    "greatest": "greatest",
    "count": "number with a value",
    "agreement": "share with the sign of change that most have",
}


def ensemble(
    runs: Mapping[str, Data] | xr.DataTree, dim: str = "model", *, var: str | None = None
) -> xr.DataArray:
    """Join the annual values of several models or members, whatever their calendars.

    Parameters
    ----------
    runs : dict or DataTree
        For each name, or in each leaf of the tree, annual extremes on the same sites, or an annual
        covariate. They may span different years, have different members, and be in different units
        of one kind.
    dim : str
        The new dimension.
    var : str, optional
        The variable of Datasets that have several.

    Returns
    -------
    DataArray
        Along ``dim`` and ``year``, in the units of the first. NaN where a run has no value.

    Examples
    --------
    >>> def run(start, calendar):
    ...     years = xr.date_range(start, periods=3, freq="YS", calendar=calendar)
    ...     return xr.DataArray([1.0, 2.0, 3.0], {"time": years})
    >>> xlmom.ensemble({"A": run("2000", "noleap"), "B": run("2001", "360_day")}).year.values
    array([2000, 2001, 2002, 2003])
    """
    named = _name_leaves(runs) if isinstance(runs, xr.DataTree) else runs
    if not isinstance(named, Mapping) or not named:
        raise InputTypeError("Give the runs by name, as in {'A': first, 'B': second}.")
    arrays = {name: _index_by_year(name, run, var) for name, run in named.items()}
    first = next(iter(arrays.values()))
    if dim in first.dims:
        raise InputError(f"The runs have a dimension {dim!r} already. Give another dim=.", "dim")
    for name, run in arrays.items():
        _check_run(name, run, first)
    parts = [
        convert_units(run, first.attrs.get("units")).assign_attrs(first.attrs)
        for run in arrays.values()
    ]
    names = xr.DataArray(np.array(list(named), object), dims=[dim], name=dim)
    parts = [run.drop_vars([n for n in run.coords if not _is_shared(n, parts)]) for run in parts]
    return xr.concat(parts, names, coords="minimal", compat="override", join="outer").rename(
        first.name
    )


def _is_shared(name: object, parts: list[xr.DataArray]) -> bool:
    """Tell whether all runs agree in a coordinate, so that one's height does not pass for all."""
    if name in parts[0].indexes:
        return True
    return all(
        name in part.coords and part[name].variable.equals(parts[0][name].variable)
        for part in parts
    )


def _name_leaves(tree: xr.DataTree) -> Mapping[str, Data]:
    """Give the Dataset of each leaf, under its path in the tree."""
    return {leaf.relative_to(tree): leaf.to_dataset() for leaf in tree.leaves}


def _index_by_year(name: str, data: Data, var: str | None) -> xr.DataArray:
    """Label a run's annual values by their years, which mean the same in every calendar."""
    array, (time, *_) = choose_sample(data, None, var)
    labels = time_labels(array, time)
    if are_peaks(array) or labels is None or len(np.unique(labels["year"])) < array.sizes[time]:
        raise InputError(
            f"{name!r} needs one dated value a year. Take block_maxima() or annual means first."
        )
    array = array.drop_vars([n for n, coord in array.coords.items() if time in coord.dims])
    return array.rename({time: "year"}).assign_coords(year=labels["year"])


def _check_run(name: str, run: xr.DataArray, first: xr.DataArray) -> None:
    """Refuse a run that differs from the first in its dimensions, extremes, units or grid."""
    if set(run.dims) != set(first.dims):
        raise InputError(f"{name!r} runs along {quote(run.dims)}, not {quote(first.dims)}.")
    if run.attrs.get(BLOCK_EXTREME) != first.attrs.get(BLOCK_EXTREME):
        raise InputError(f"{name!r} does not hold the same kind of extremes as the first run.")
    if ("units" in run.attrs) != ("units" in first.attrs):
        raise InputError(f"Of {name!r} and the first run, only one has units. Give both theirs.")
    units = run.attrs.get("units"), first.attrs.get("units")
    alike = None in units or conversion(*units) == Conversion()
    if not alike and kind_of(units[0]) == "temperature" and BLOCK_EXTREME not in run.attrs:
        raise InputError(  # they could be anomalies, which take no offset
            f"{name!r} is in {units[0]!r}, and the first run in {units[1]!r}. Convert one."
        )
    for dim in (dim for dim in run.dims if dim != "year"):
        labelled = dim in run.indexes and dim in first.indexes
        if labelled and run[dim].dtype.kind != "f":  # members or stations, which may differ
            continue
        placing = [n for n, c in first.coords.items() if dim in c.dims and c.dtype.kind == "f"]
        same = all(n in run.coords and run[n].variable.equals(first[n].variable) for n in placing)
        if not same or run.sizes[dim] != first.sizes[dim]:
            raise InputError(
                f"Along {dim!r}, {name!r} differs from the first run. Put the models on one grid, "
                "or label their members."
            )


def summary(
    data: Data, dim: str, no_change: float | None, min_agreement: float, var: str | None
) -> xr.Dataset:
    """Give the median and range of the models' results, and how far they agree in sign."""
    array = only_array(data, var)
    if min_agreement != 1:
        min_agreement = require_share(min_agreement, "min_agreement")
    named_dims(array, dim, "dim")
    if no_change is None:
        long_name = str(array.attrs.get("long_name", ""))
        no_change = float(array.name in _RATIOS or long_name.endswith("after over before"))
    statistics = along(
        _summarise_rows, array.variable, [dim], floats(_SUMMARY), no_change=no_change
    )
    variables, name = {}, array.attrs.get("long_name", array.name or "the values")
    for key, text in _SUMMARY.items():
        attrs = {k: array.attrs[k] for k in ("units", "grid_mapping") if k in array.attrs}
        attrs |= {"units": "1"} if key in ("count", "agreement") else {}
        variables[key] = with_attrs(statistics[key], attrs | {"long_name": f"{name}: {text}"})
    agree = (statistics["agreement"] >= min_agreement - 1e-9) & (statistics["count"] > 1)
    variables["agree"] = with_attrs(
        agree, {"long_name": f"{100 * min_agreement:g} % agree in sign"}
    )
    coords = coords_without(array, [dim])
    if "status" in array.coords and dim in array["status"].dims:
        bits = along(_merge_status, array["status"].variable, [dim], {"status": STATUS_TYPE})
        coords = coords.assign(status=with_attrs(bits["status"], status_attrs()))
    return xr.Dataset(variables, coords).rename(count=f"n_{dim}s")


def _summarise_rows(rows: Array, no_change: float) -> Cells:
    """Give the median, range, count and agreement of each row of cells × models."""
    count = np.count_nonzero(~np.isnan(rows), axis=1).astype(float)
    most = np.maximum((rows > no_change).sum(axis=1), (rows < no_change).sum(axis=1))
    with warnings.catch_warnings(action="ignore"):  # of rows without values
        middle = np.nanmedian(rows, axis=1)
    columns = (
        middle,
        np.fmin.reduce(rows, axis=1),
        np.fmax.reduce(rows, axis=1),
        count,
        most / count,
    )
    return {name: column.astype(float) for name, column in zip(_SUMMARY, columns, strict=True)}


def _merge_status(rows: Array) -> Array:
    """Merge the caveats of the models that have numbers, or the faults if none has any."""
    faulty = rows & int(FAULTS) > 0
    counted = ~faulty | faulty.all(axis=1, keepdims=True)
    return np.bitwise_or.reduce(np.where(counted, rows, 0), axis=1).astype(STATUS_TYPE)
