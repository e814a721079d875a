"""Flagged values that other observations bear out."""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.spatial import KDTree

from xlmom.core.apply import in_one_chunk
from xlmom.core.choose import Data, choose_sample, match_labels, quote, sample_dims
from xlmom.core.dates import (
    elapsed_microseconds,
    keeps_local_time,
    reading_times,
    sort_by_time,
    usual_step,
)
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import with_attrs
from xlmom.core.places import chord_of
from xlmom.core.types import Array
from xlmom.core.units import numbers_in
from xlmom.diagnostics.quality.fault_kernels import NONE
from xlmom.diagnostics.quality.flags import checked_flags
from xlmom.diagnostics.quality.kernels import GOOD
from xlmom.samples.calendar import Duration, duration_in_microseconds


def corroborate(
    data: Data,
    evidence: Data,
    threshold: float,
    within: Duration | None,
    radius_km: float | None,
    jump: bool,
) -> xr.Dataset:
    """Mark as ``confirmed`` the flagged values near which the evidence reaches a threshold."""
    flags = checked_flags(data, "corroborate")
    (time,) = sample_dims(flags, None)
    evidence, _, evidence_dim = sort_by_time(*choose_sample(evidence, None, None))
    threshold = numbers_in(threshold, evidence.attrs.get("units"), "threshold", difference=jump)
    radius_km = numbers_in(radius_km, "km", "radius_km")
    if np.isnan(threshold) or (radius_km is not None and not radius_km >= 0):
        raise InputError("threshold must be a number, and radius_km 0 or more.")
    times, evidence_times = _put_on_one_clock(flags["flag"], time, evidence, evidence_dim)
    tolerance = 0 if within is None else duration_in_microseconds(within, "within")
    first = np.searchsorted(evidence_times, times - tolerance)
    after = np.searchsorted(evidence_times, times + tolerance, side="right")
    if (first == after).all():
        raise InputError(
            f"The evidence has no date near any of the flags'. Check {option('within')}.", "within"
        )

    if radius_km is None:
        if stray := set(evidence.dims) - {evidence_dim, *flags.dims}:
            raise InputError(
                f"The evidence has other sites, along {quote(stray)}. Give {option('radius_km')}.",
                "radius_km",
            )
        evidence = match_labels(evidence, flags.isel({time: 0}, drop=True))
    size = xr.Variable(evidence.dims, evidence.data)
    if jump:
        follows = np.diff(evidence_times, prepend=0) <= 1.5 * usual_step(evidence_times)
        size = abs(size - size.shift({evidence_dim: 1})).where(xr.Variable(evidence_dim, follows))
    hits = size >= threshold
    if radius_km is not None:
        hits = _spread_hits_to_sites(hits, evidence, flags["flag"], radius_km)

    running_count = (
        hits.astype(np.int32).pad({evidence_dim: (1, 0)}, constant_values=0).cumsum(evidence_dim)
    )
    count = running_count.isel({evidence_dim: after}) - running_count.isel({evidence_dim: first})
    is_confirmed = (
        xr.Variable([time if dim == evidence_dim else dim for dim in count.dims], count.data) > 0
    )
    # No storm makes an impossible value or a stuck sensor right.
    flag, fault, stuck = (flags[name].variable for name in ("flag", "fault", "persistence_flag"))
    is_confirmed = (flag > GOOD) & (fault == NONE) & (stuck <= GOOD) & is_confirmed
    if "confirmed" in flags:
        is_confirmed = is_confirmed | flags["confirmed"].variable
    return flags.assign(
        confirmed=with_attrs(is_confirmed, {"long_name": "borne out by other evidence"})
    )


def _put_on_one_clock(
    flag: xr.DataArray, time: Hashable, evidence: xr.DataArray, evidence_dim: Hashable
) -> tuple[Array, Array]:
    """Give the times of the flags and of the evidence in microseconds that can be compared."""
    both = (flag, time), (evidence, evidence_dim)
    zones = {str(getattr(series.indexes.get(dim), "tz", None)) for series, dim in both}
    local = len(zones) == 1 and all(keeps_local_time(*each) for each in both)
    clock = reading_times if local else elapsed_microseconds
    return clock(*both[0]), clock(*both[1])


def _spread_hits_to_sites(
    hits: xr.Variable, evidence: xr.DataArray, flag: xr.DataArray, km: float
) -> xr.Variable:
    """Tell for each site and time whether any place of the evidence within ``km`` has a hit."""
    from xlmom.spatial.places import flat_points, route_to_stations  # loads pyproj

    route = route_to_stations(evidence, flag, option("radius_km"))
    site_points, sizes = flat_points(route.target)
    evidence_points, evidence_sizes = flat_points(route.source, route.transform)
    radius = chord_of(km) if route.transform.spherical else km
    trees = (
        KDTree(np.nan_to_num(site_points, nan=1e9)),
        KDTree(np.nan_to_num(evidence_points, nan=-1e9)),
    )
    pairs = trees[0].sparse_distance_matrix(trees[1], radius + 1e-6, output_type="ndarray")
    if len(pairs) == 0:
        raise InputError(f"No place of the evidence lies within {km:g} km of any site.")
    links = sparse.csr_array(
        (np.ones(len(pairs), np.float32), (pairs["i"], pairs["j"])),
        (len(site_points), len(evidence_points)),
    )
    renamed_dims = {dim: f"__{dim}__" for dim in evidence_sizes}
    hits = xr.Variable([renamed_dims.get(dim, dim) for dim in hits.dims], hits.data)
    return xr.apply_ufunc(
        partial(_any_linked, links=links, ndim=len(renamed_dims), shape=tuple(sizes.values())),
        in_one_chunk(hits, list(renamed_dims.values())),
        input_core_dims=[list(renamed_dims.values())],
        output_core_dims=[list(sizes)],
        output_dtypes=[bool],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes},
    )


def _any_linked(hits: Array, links: sparse.csr_array, ndim: int, shape: tuple[int, ...]) -> Array:
    """Tell for each site whether any of the places that are linked to it has a hit."""
    used = np.unique(links.indices)
    hit_counts = links[:, used] @ hits.reshape(-1, links.shape[1])[:, used].T
    return (hit_counts.T > 0).reshape(hits.shape[: hits.ndim - ndim] + shape)
