"""Many tests at once."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xlmom.core.apply import whole
from xlmom.core.types import Array


def adjusted_over(p_values: xr.Variable, sites: Sequence[Hashable]) -> xr.Variable:
    """The least false discovery rate that each test passes (Benjamini and Hochberg 1995)."""
    if not sites:
        return p_values
    outputs = {"p": ({dim: p_values.sizes[dim] for dim in sites}, np.float64)}
    return whole(_adjusted, p_values, sites, None, outputs)["p"].transpose(*p_values.dims)


def _adjusted(p_values: Array) -> tuple[Array]:
    from scipy.stats import false_discovery_control  # slow to import

    adjusted, tested = np.full(p_values.shape, np.nan), ~np.isnan(p_values)
    adjusted[tested] = false_discovery_control(p_values[tested].clip(0, 1))
    return (adjusted,)
