"""Values by time of year or day, and on Beaufort's scale."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Along, along, floats, in_one_chunk
from xlmom.core.arguments import Numbers, as_argument, require
from xlmom.core.choose import Data, choose_sample, one_of, only_array
from xlmom.core.dates import sort_by_time
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, table_of
from xlmom.core.statistics import at_ranks
from xlmom.core.types import Array
from xlmom.core.units import size_of

_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"])
_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "percentile": ("quantile", None),
    "average": ("mean", None),
    "maximum": ("greatest value", None),
    "n": ("number of values", "1"),
}

# The least speed of forces 1 to 12 in m/s (WMO), which are given to a tenth.
_BEAUFORT = np.array([0.3, 1.6, 3.4, 5.5, 8.0, 10.8, 13.9, 17.2, 20.8, 24.5, 28.5, 32.7])


class Quantiles(NamedTuple):
    """The statistics of one group of values, for each cell."""

    percentile: Array
    average: Array
    maximum: Array
    n: Array


def quantiles_by(
    data: Data, by: str, probability: Numbers, dim: str | None, var: str | None
) -> xr.Dataset:
    """Tabulate the quantiles, mean and maximum of each season, quarter, month or hour."""
    one_of(by, "by", ("season", "quarter", "month", "hour"))
    series, dates, time = sort_by_time(*choose_sample(data, dim, var))
    p = as_argument(np.ravel(probability), "probability", attrs_for({}, "probability"))
    require(p, lambda v: (v >= 0) & (v <= 1), "A probability must lie between 0 and 1")
    month = np.asarray(dates.month)
    groups = {"season": month % 12 // 3, "quarter": (month + 2) // 3, "month": month}.get(
        by, np.asarray(dates.hour)
    )
    outputs = floats(_DESCRIPTIONS) | {"percentile": Along("probability", p.size), "n": np.int32}
    labels, parts = np.unique(groups), []
    values = in_one_chunk(series.variable, [time])
    for label in labels:
        chosen = groups == label
        parts.append(
            along(
                _quantiles,
                values,
                [time],
                outputs,
                chosen=chosen,
                probabilities=p.data,
            )
        )
    statistics = {name: xr.Variable.concat([part[name] for part in parts], by) for name in outputs}
    axes = {
        by: _SEASONS[labels] if by == "season" else labels,
        "probability": p.coords["probability"],
    }
    coords = coords_without(series, [time, by]).assign(axes)
    return table_of(statistics, _DESCRIPTIONS, describe_sample(series), coords)


def beaufort(data: Data, var: str | None) -> xr.DataArray:
    """Convert wind speeds to forces on Beaufort's scale."""
    speeds = only_array(data, var)
    edges = (_BEAUFORT - 0.05) / size_of(speeds.attrs.get("units"), "speed", "Beaufort's scale")
    force = xr.apply_ufunc(
        lambda values: np.where(values >= 0, np.digitize(values, edges), np.nan),
        speeds.variable,
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    attrs = attrs_for(describe_sample(speeds), "Beaufort force")
    return xr.DataArray(force, speeds.coords, name="beaufort", attrs=attrs)


def _quantiles(values: Array, chosen: Array, probabilities: Array) -> Quantiles:
    """Describe the ``chosen`` values of each cell, with linear quantiles as in NumPy."""
    ordered = np.sort(values[:, chosen].astype(float), axis=1)
    n = np.count_nonzero(~np.isnan(ordered), axis=1)
    last = np.maximum(n - 1, 0)
    percentile = at_ranks(ordered, probabilities * last[:, None], last[:, None])
    greatest = ordered[np.arange(len(n)), last]
    return Quantiles(percentile, np.nansum(ordered, axis=1) / n, greatest, n.astype(np.int32))
