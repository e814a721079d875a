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
    """Both limits of censoring or none, and any known lower bound, in the units of ``sites``."""
    units = sites.attrs.get("units")
    known = {} if bound is None else {"lower_bound": per_site(bound, "lower_bound", sites, units)}
    return _censoring(sites, below, above) | known


def _censoring(sites: xr.DataArray, below: PerSite | None, above: PerSite | None) -> Variables:
    """A limit that is not given, or is NaN at a site, censors nothing."""
    if below is None and above is None:
        return {}
    units = sites.attrs.get("units")
    given = {"censored_below": (below, -np.inf), "censored_above": (above, np.inf)}
    limits = {
        name: per_site(open_end if limit is None else limit, name, sites, units).fillna(open_end)
        for name, (limit, open_end) in given.items()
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
    one_of(kind, "censoring", ("A", "B"))
    if below is None and above is None:
        return moments(data, dim, var, estimator)
    sample, dims = choose_sample(data, dim, var)
    low, high = limits_of(sample.isel(dict.fromkeys(dims, 0)), below, above).values()
    values = sample.variable
    cut = (values <= low) | (values >= high)
    kept = (
        values.where(~cut)
        if kind == "A"
        else values.where(~(values < low), low).where(~(values > high), high)
    )
    table = moments(sample.copy(data=kept.transpose(*sample.dims).data), dims, None, estimator)
    count = values.count(dims)
    share = with_attrs(cut.sum(dims) / count.where(count > 0), attrs_for({}, "share censored"))
    return table.assign(fraction_censored=share).assign_coords(censoring=kind)
