"""Answers that do not cross between durations.

A longer duration brings at least the total of a shorter one, and a mean that is no more extreme.
Durations that were fitted separately can contradict that. The less severe of two answers that do
takes the other's value, which errs on the safe side.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import filled_like
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.extremes import MAXIMA
from xlmom.core.metadata import with_attrs
from xlmom.core.status import Status, flag
from xlmom.core.types import Array
from xlmom.core.units import kind_of
from xlmom.samples.spans import DURATION, hours_in

_ASKED = "__asked_duration__"


def statistic_of(data: Data, units: object) -> str | None:
    """Tell whether the values along ``duration`` are sums or means; None if that is unknown."""
    if DURATION not in data.dims or DURATION not in data.coords or _lengths(data) is None:
        return None
    if (stated := data[DURATION].attrs.get("statistic")) in ("sum", "mean"):
        return str(stated)
    return {"depth": "sum", "length": "sum", "intensity": "mean"}.get(str(kind_of(units)))


def uncross_answers(
    answer: Callable[[xr.DataArray], xr.DataArray],
    argument: xr.DataArray,
    severity: xr.Variable | int,
    extreme: xr.Variable,
    statistic: str,
) -> xr.DataArray:
    """Answer a question about each duration, such that no two answers contradict each other.

    ``severity`` is 1 where a greater answer is the more severe, and −1 where a smaller one is.
    """
    if DURATION not in argument.dims:
        return _uncross(answer(argument), severity, extreme, statistic)
    # Each duration has its own argument, so all durations must answer each of them.
    each = argument.drop_vars(DURATION, errors="ignore").rename({DURATION: _ASKED})
    table = _uncross(answer(each), severity, extreme, statistic)
    return table.isel(dict.fromkeys([DURATION, _ASKED], _positions(table)))


def uncross_bounds(bounds: xr.Dataset, extreme: xr.Variable, statistic: str) -> xr.Dataset:
    """Keep the ``estimate`` and any bounds of separate durations from crossing."""
    for name in {"estimate", "lower", "upper", "predictive"} & set(bounds.data_vars):
        moved = _uncross(bounds[name], extreme, extreme, statistic)
        bounds = bounds.assign({name: moved.variable}).assign_coords(
            status=moved["status"].variable
        )
        if name != "estimate":  # an infinite bound may have moved to another duration
            status = (
                flag(abs(moved.variable) == np.inf, Status.UNBOUNDED) | moved["status"].variable
            )
            bounds = bounds.assign_coords(status=with_attrs(status, moved["status"].attrs))
    return bounds


def with_rising_depths(bounds: xr.Dataset, depths: bool) -> xr.Dataset:
    """Raise the levels and bounds of rain that fall with the duration.

    Intensities count as depths.
    """
    hours = 1 if depths else hours_in(bounds[DURATION])
    totals = bounds[["estimate", "lower", "upper"]] * hours
    totals = uncross_bounds(totals, xr.Variable((), MAXIMA), "sum")
    moved = {k: with_attrs(v.variable / hours, bounds[k].attrs) for k, v in totals.items()}
    return bounds.assign(moved).assign_coords(status=totals["status"].variable)


def _lengths(data: Data) -> Array | None:
    """Numbers that put the durations in order; None if their labels are no durations."""
    if data[DURATION].dtype.kind in "miuf":
        return data[DURATION].to_numpy()
    try:
        return hours_in(data[DURATION]).to_numpy()
    except InputError:
        return None


def _positions(table: xr.DataArray) -> xr.Variable:
    return xr.Variable(DURATION, np.arange(table.sizes[DURATION]))


def _uncross(
    answers: xr.DataArray, severity: xr.Variable | int, extreme: xr.Variable, statistic: str
) -> xr.DataArray:
    given = answers.variable
    # Only sums of maxima grow more severe with the duration. All else grows milder.
    rising = filled_like(given, statistic == "sum", bool) & (extreme == MAXIMA)
    severest = xr.apply_ufunc(
        partial(_severest_so_far, order=np.argsort(np.asarray(_lengths(answers)))),
        severity * given,
        rising,
        input_core_dims=[[DURATION]] * 2,
        output_core_dims=[[DURATION]],
        output_dtypes=[float],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    moved = (severity * severest).transpose(*given.dims)
    if given.chunks is not None:
        moved = moved.chunk(given.chunksizes)
    status = flag((moved != given) & given.notnull(), Status.MOVED_TO_OTHER_DURATION)
    status = with_attrs(status | answers["status"].variable, answers["status"].attrs)
    return answers.copy(data=moved.data).assign_coords(status=status)


def _severest_so_far(severities: Array, rising: Array, order: Array) -> Array:
    ordered = severities[..., order]
    from_shortest = np.fmax.accumulate(ordered, axis=-1)
    from_longest = np.fmax.accumulate(ordered[..., ::-1], axis=-1)[..., ::-1]
    severest = np.where(rising[..., order], from_shortest, from_longest)[..., np.argsort(order)]
    return np.where(np.isnan(severities), np.nan, severest)
