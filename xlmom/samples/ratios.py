"""Ratios between the depths of durations, as used to divide a day's rain."""

import numpy as np
import xarray as xr

from xlmom.core.apply import along, floats
from xlmom.core.choose import Data, choose_sample, quote, whole_number
from xlmom.core.errors import InputError
from xlmom.core.metadata import coords_without, describe_sample, table_of
from xlmom.core.types import Array, Cells, Dims
from xlmom.samples.calendar import Duration
from xlmom.samples.spans import DURATION, are_depths, hours_as_text, hours_in, hours_of

_SHARES = {"lower_decile": 0.1, "median": 0.5, "upper_decile": 0.9}
_ONE = "__one__"


def duration_ratios(
    data: Data, to: Duration, min_count: int, dim: Dims, var: str | None
) -> xr.Dataset:
    """Tabulate the mean depth of each duration over that of the duration ``to``."""
    array, dims = choose_sample(data, dim, var)
    hours, base = hours_of(array, "duration_ratios()", 2), hours_in(to, "to")
    if base.ndim or not (hours == base).any():
        spans = quote(map(hours_as_text, hours.to_numpy()))
        raise InputError(f"to= must be one of the durations of these data: {spans}.", "to")
    values = array.variable.where(array.variable >= 0)
    depths = values if are_depths(array, array.attrs.get("units")) else values * hours
    base_depths = depths[{DURATION: int((hours == base).to_numpy().argmax())}]
    both = depths.notnull() & base_depths.notnull()
    count, total = both.sum(dims), (both * base_depths).sum(dims)
    enough = (count >= whole_number(min_count, "min_count", 1)) & (total > 0)
    ratio = depths.where(both).sum(dims) / total.where(enough)
    sites = [name for name in ratio.dims if name != DURATION]
    columns = {"ratio": ratio, "n": count, "n_sites": ratio.notnull().sum(sites)}
    of_all = ratio.set_dims([*ratio.dims, _ONE])  # a site on its own has no dimension
    columns |= along(_ratio_quantiles, of_all, [*sites, _ONE], floats(_SHARES))
    text = f"mean depth over that of {hours_as_text(float(base))}"
    descriptions = {
        "ratio": (text, "1"),
        "n": ("years with both durations", "1"),
        "median": (f"median of the sites' {text}", "1"),
        "lower_decile": ("ratio that a tenth of the sites lie below", "1"),
        "upper_decile": ("ratio that a tenth of the sites lie above", "1"),
        "n_sites": ("sites with a ratio", "1"),
    }
    return table_of(columns, descriptions, describe_sample(array), coords_without(array, dims))


def _ratio_quantiles(ratios: Array) -> Cells:
    """Give the median and the outer deciles of the sites' ratios, for each duration."""
    quantiles, has_ratio = (
        np.full((len(_SHARES), len(ratios)), np.nan),
        ~np.isnan(ratios).all(axis=1),
    )
    if has_ratio.any():
        quantiles[:, has_ratio] = np.nanquantile(ratios[has_ratio], list(_SHARES.values()), axis=1)
    return dict(zip(_SHARES, quantiles, strict=True))
