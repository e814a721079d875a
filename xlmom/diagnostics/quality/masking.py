"""Mask flagged values, and mark those that stay in doubt."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import Data, choose_sample, match_labels, quote, sample_dims
from xlmom.core.errors import InputError
from xlmom.core.extremes import DOUBTFUL
from xlmom.core.gap_codes import NOT_MISSING
from xlmom.core.metadata import with_attrs
from xlmom.diagnostics.quality.fault_kernels import NONE
from xlmom.diagnostics.quality.flags import checked_flags
from xlmom.diagnostics.quality.kernels import GOOD, WARNING
from xlmom.diagnostics.quality.limits import severity_of

Events: TypeAlias = (
    xr.DataArray | pd.DataFrame | Iterable[Mapping[str, object] | tuple[object, ...]]
)


class Policy(NamedTuple):
    """The user's choice of what to mask: from which severity, and which single events."""

    #: None masks what is surely false.
    severity: int | str | None
    keep: Events | None
    reject: Events | None

    def judge(
        self, series: xr.DataArray, flags: xr.Dataset, time: Hashable
    ) -> tuple[xr.Variable, xr.Variable]:
        """Mark the values to mask, and those that stay although nothing bears them out."""
        kept, rejected = (_mark_events(events, series, time) for events in (self.keep, self.reject))
        if kept.chunks is None and rejected.chunks is None and (kept & rejected).any():
            raise InputError("An event is both kept and rejected. Choose one.")
        flag, false = flags["flag"].variable, flags["fault"].variable > NONE
        confirmed = flags["confirmed"].variable.astype(bool) if "confirmed" in flags else np.False_
        bad = false if self.severity is None else (flag >= severity_of(self.severity)) & ~confirmed
        masked = (bad & ~kept) | rejected
        spatial, range_flags, step = (
            flags[f"{test}_flag"].variable for test in ("spatial", "range", "step")
        )
        # Lying two standard deviations from the neighbours is, by itself, common.
        alone = (spatial >= WARNING) | (((range_flags > GOOD) | (step > GOOD)) & (spatial != GOOD))
        return masked, ((alone & ~confirmed) | false) & ~masked & ~kept


def mask_flagged(data: Data, flags: xr.Dataset, policy: Policy, var: str | None) -> Data:
    """Turn the values that the policy rules out into gaps, and mark those that stay in doubt."""
    series, flags, time = align_flags(data, flags, var, "mask_flagged")
    masked, doubtful = policy.judge(series, flags, time)
    result = series.copy(data=series.variable.where(~masked).transpose(*series.dims).data)
    mark = with_attrs(doubtful, {"long_name": "flagged, but kept as a possible storm"})
    has_value = series.variable.notnull()
    share = (masked & has_value).sum([time]) / has_value.sum([time]).clip(min=1)
    share = with_attrs(share, {"long_name": "share of values that were masked", "units": "1"})
    result = result.drop_encoding().assign_coords({DOUBTFUL: mark, "masked_share": share})
    if policy.keep is not None and policy.severity is None:
        result.attrs[NOT_MISSING] = "all"  # the flags have judged the codes, and the user the rest
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def align_flags(
    data: Data, flags: xr.Dataset, var: str | None, call: str
) -> tuple[xr.DataArray, xr.Dataset, Hashable]:
    """Give the series, its flags in the same order, and the dimension of time."""
    dims = sample_dims(checked_flags(flags, call), None)
    series = choose_sample(data, dims, var, keep_codes=True)[0]
    if set(series.dims) != set(flags["flag"].dims):
        raise InputError(
            f"The flags run along {quote(flags['flag'].dims)}, and the data along "
            f"{quote(series.dims)}. Select the same sites in both."
        )
    return series, order_flags_like(flags, series).transpose(*series.dims), dims[0]


def order_flags_like(flags: xr.Dataset, series: xr.DataArray) -> xr.Dataset:
    """Put the flags' sites and dates in the order of the series."""
    return xr.Dataset(
        {name: match_labels(flags[name], series).variable for name in flags}
    ).assign_coords({dim: series[dim].variable for dim in series.dims if dim in series.coords})


def _mark_events(events: Events | None, series: xr.DataArray, time: Hashable) -> xr.Variable:
    """Turn a mask, a table or a list of events into a mask over the series."""
    if isinstance(events, xr.DataArray):
        if events.dtype != bool or not set(events.dims) <= set(series.dims):
            raise InputError(f"A mask of events must be boolean, along {quote(series.dims)}.")
        return match_labels(events, series).variable
    dims = [*(dim for dim in series.dims if dim != time), time]
    rows = events.to_dict("records") if isinstance(events, pd.DataFrame) else list(events or [])
    if not rows:
        return xr.Variable((), False)
    places = []
    for event in rows:
        try:
            labels = [event[str(d)] for d in dims] if isinstance(event, Mapping) else event
            labels = labels if isinstance(labels, tuple | list) else [labels]
            at = [_position(series[d], label) for d, label in zip(dims, labels, strict=True)]
        except (KeyError, ValueError, TypeError):
            raise InputError(
                f"The data have no single event {event!r}. Give its {quote(dims)} exactly."
            ) from None
        places.append(np.ravel_multi_index(at, [series.sizes[dim] for dim in dims]))
    # Numbering the values keeps the mask lazy where they are.
    number = xr.Variable((), 0)
    for dim in dims:
        axis = xr.Variable(dim, np.arange(series.sizes[dim]))
        number = number * len(axis) + (
            axis.chunk({dim: series.variable.chunksizes[dim]}) if series.chunks else axis
        )
    return xr.DataArray(number).isin(places).variable


def _position(axis: xr.DataArray, label: object) -> int:
    positions = xr.DataArray(np.arange(axis.size), axis.coords, axis.dims)
    return int(positions.sel({axis.dims[0]: label}).item())
