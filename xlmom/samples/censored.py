"""Samples that are cut off at known limits (Hosking 1995)."""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.choose import Data, PerSite, choose_sample, one_of, per_site
from xlmom.core.errors import InputError
from xlmom.core.metadata import attrs_for, with_attrs
from xlmom.core.types import Dims
from xlmom.samples.lmoments import LMomentEstimator, moments


def limits_of(
    sites: xr.DataArray, below: PerSite | None, above: PerSite | None, bound: PerSite | None = None
) -> Variables:
    """Give both limits of censoring or none, and any lower bound, in the units of ``sites``."""
    units = sites.attrs.get("units")
    bounds = {} if bound is None else {"lower_bound": per_site(bound, "lower_bound", sites, units)}
    return _censoring_limits(sites, below, above) | bounds


def _censoring_limits(
    sites: xr.DataArray, below: PerSite | None, above: PerSite | None
) -> Variables:
    """Give both limits for each site. One that is not given, or is NaN, censors nothing."""
    if below is None and above is None:
        return {}
    units = sites.attrs.get("units")
    arguments = {"censored_below": (below, -np.inf), "censored_above": (above, np.inf)}
    limits = {
        name: per_site(open_end if limit is None else limit, name, sites, units).fillna(open_end)
        for name, (limit, open_end) in arguments.items()
    }
    crossed = limits["censored_below"] >= limits["censored_above"]
    if crossed.chunks is None and crossed.any():
        raise InputError("censored_below must be less than censored_above.")
    return limits


def censored_lmoments(
    data: Data,
    dim: Dims,
    var: str | None,
    estimator: LMomentEstimator,
    below: PerSite | None,
    above: PerSite | None,
    kind: str,
) -> xr.Dataset:
    """Tabulate L-moments without the censored values (kind A), or with them at the limit (B)."""
    one_of(kind, "censoring", ("A", "B"))
    if below is None and above is None:
        return moments(data, dim, var, estimator)
    sample, dims = choose_sample(data, dim, var)
    low, high = limits_of(sample.isel(dict.fromkeys(dims, 0)), below, above).values()
    values = sample.variable
    is_censored = (values <= low) | (values >= high)
    censored = (
        values.where(~is_censored)
        if kind == "A"
        else values.where(~(values < low), low).where(~(values > high), high)
    )
    table = moments(sample.copy(data=censored.transpose(*sample.dims).data), dims, None, estimator)
    count = values.count(dims)
    share = with_attrs(
        is_censored.sum(dims) / count.where(count > 0), attrs_for({}, "share censored")
    )
    return table.assign(fraction_censored=share).assign_coords(censoring=kind)
