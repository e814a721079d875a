"""A series once for each kind of storm or sector, each with all the time that was observed."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, choose_sample, companion_variable, quote, require_in_memory
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.metadata import coords_without, with_attrs
from xlmom.samples.blocks import sample_attrs
from xlmom.samples.excess import are_peaks

Kinds: TypeAlias = Mapping[str, xr.DataArray] | str | xr.DataArray

STORM_TYPE = "storm_type"
_MOST_KINDS = 24


def by_storm_type(
    data: Data, kinds: Kinds, other: str, dim: str | None, var: str | None
) -> xr.DataArray:
    """Split a series or its peaks along a new dimension, with a label for each kind of storm."""
    series, dims = choose_sample(data, dim, var)
    if BLOCK_EXTREME in series.attrs and not are_peaks(series):
        raise InputError(
            "These are extremes of blocks, which hide the weaker kind of each block. Split the "
            "series, or its peaks(), and take block_maxima() afterwards."
        )
    conditions, has_rest = (
        (kinds, True) if isinstance(kinds, Mapping) else _conditions_from_labels(data, kinds)
    )
    names = [*map(str, conditions), *[other] * has_rest]
    if len(names) < 2 or len(set(names)) < len(names):
        raise InputError(
            f"kinds must give two different kinds or more, with {option('other')} as the name of "
            f"the rest. Got {quote(names)}.",
            "kinds",
        )
    number = xr.Variable((), float(len(conditions)))
    for i, (name, condition) in reversed(list(enumerate(conditions.items()))):
        if not isinstance(condition, xr.DataArray) or condition.dtype != bool:
            raise InputError(
                f"The kind {name!r} needs a DataArray of True and False, as data.thunder == 1. "
                "Where the kind is unknown, mask the speeds instead.",
                "kinds",
            )
        holds = companion_variable(data, condition.astype(float), series, "kinds")
        number = xr.where(holds == 1, i, number + 0 * holds)
    return split_series(
        series, dims, number, xr.Variable(STORM_TYPE, names, {"long_name": "kind of storm"})
    )


def split_series(
    series: xr.DataArray, time: Sequence[Hashable], number: xr.Variable, labels: xr.Variable
) -> xr.DataArray:
    """Repeat a series for each label, and keep each value under the label that it belongs to.

    ``number`` is each value's position among the labels: −1 for none, and NaN if unknown.
    While another kind occurs a series is 0, and peaks are NaN. So neither has a gap there.
    """
    (dim,), values = labels.dims, xr.Variable(series.dims, series.data)
    if dim in series.dims:
        raise InputError(f"These data are split along {dim!r} already.")
    each = xr.Variable(dim, np.arange(labels.size))
    inside = (each.chunk(1) if values.chunks else each) == number
    coords, has_kind = coords_without(series, [dim]), number.notnull() & values.notnull()
    if are_peaks(series):
        # Peaks of unknown kind take their share of the time with them, so the rates still add up.
        share = (has_kind.sum(time) / values.count(time).clip(min=1)).where(has_kind.any(time), 1)
        observed = series["observed"].variable
        scaled = (observed * share).astype(observed.dtype)
        coords = coords.assign(observed=with_attrs(scaled, observed.attrs))
        values = values.where(inside)
    else:
        values = values.where(inside, 0).where(has_kind)
    values, attrs = values.transpose(dim, *series.dims), sample_attrs(series)
    return xr.DataArray(values, coords.assign({dim: labels}), name=series.name, attrs=attrs)


def _conditions_from_labels(
    data: Data, kinds: str | xr.DataArray
) -> tuple[dict[str, xr.DataArray], bool]:
    """Make a condition for each label, and tell whether some values have no label."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    labels = data[kinds] if isinstance(kinds, str) and kinds in variables else kinds
    if not isinstance(labels, xr.DataArray):
        raise InputError(
            "kinds must be a dict of conditions, a DataArray of labels, or the name of one: "
            f"{quote(variables)}.",
            "kinds",
        )
    require_in_memory(labels, "by_storm_type, to list the labels,")
    blank = labels.isnull() | (labels == "" if labels.dtype.kind in "OU" else False)
    names = np.unique(labels.to_numpy()[~blank.to_numpy()])
    if len(names) > _MOST_KINDS:
        raise InputError(
            f"kinds has {len(names):,} different labels. Give a condition for each kind, as in "
            "{'thunderstorm': data.thunder > 0}.",
            "kinds",
        )
    texts = (f"{name:g}" if labels.dtype.kind == "f" else str(name) for name in names)
    return {t: labels == name for t, name in zip(texts, names, strict=True)}, bool(blank.any())
