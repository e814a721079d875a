"""Where a site's observations stand against its fit."""

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.extremes import MINIMA
from xlmom.core.types import Array
from xlmom.models.fit import Fit
from xlmom.samples.excess import are_peaks, observed_years
from xlmom.samples.order_statistics import means_and_variances
from xlmom.samples.positions import position_of


def observed_points(one: xr.Dataset, values: xr.DataArray) -> tuple[Array, Array]:
    """In order, with their probabilities: Gringorten's, or for storms those of their method."""
    x = np.sort(values.to_numpy()[np.isfinite(values.to_numpy())])
    if not are_storms(one, values):
        return x, position_of(np.arange(1, len(x) + 1), len(x), "gringorten")
    sign = int(one["extreme"])
    safe = np.exp(-np.exp(-sign * mean_variates(one, values)[0])).clip(1e-12)
    return x, safe if sign > 0 else 1 - safe


def are_storms(one: xr.Dataset, values: xr.DataArray) -> bool:
    """Whether a fit of annual extremes was made from these peaks."""
    return are_peaks(values) and not Fit(one).is_of_peaks


def mean_variates(one: xr.Dataset, values: xr.DataArray) -> tuple[Array, Array]:
    """The mean and the variance of Gumbel's reduced variate, for each value in order."""
    ranks = np.arange(int(np.isfinite(values).sum()), 0.0, -1)
    if are_storms(one, values):
        years = observed_years(values, values.dims)
        assert years is not None
        mean, variance = np.log(years.data) - special.digamma(ranks), special.polygamma(1, ranks)
    else:
        mean, variance = means_and_variances(len(ranks))
    return (-mean[::-1], variance[::-1]) if one["extreme"] == MINIMA else (mean, variance)
