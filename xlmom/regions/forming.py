"""Forming regions: by clusters of the sites' attributes, or by principal components of series.

Both follow Hosking and Wallis (1997, 4.1).
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.cluster import hierarchy, vq
from scipy.spatial.distance import cdist

from xlmom.core.apply import across_sites
from xlmom.core.attributes import Attributes, scaled_attributes
from xlmom.core.choose import Data, choose_sample, one_of, refuse_empty, whole_number
from xlmom.core.errors import InputError
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, status_attrs, with_attrs
from xlmom.core.sites import site_dims
from xlmom.core.statistics import cross_correlation
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Dims

# Ward's method holds the distances of all pairs.
_MOST_POINTS = 20_000

_MOST_SERIES = 10_000

#: A pair of sites needs this many common values for its correlation to count.
LEAST_OVERLAP = 5


def clusters(
    data: Data, attributes: Attributes, count: int, method: str, min_size: int
) -> xr.DataArray:
    """Label the sites by clusters of like attributes."""
    one_of(method, "method", ("ward", "kmeans"))
    columns = xr.broadcast(
        *map(xr.DataArray, scaled_attributes(refuse_empty(data), attributes).values())
    )
    points = np.stack([column.to_numpy().ravel() for column in columns], axis=1)
    known = np.isfinite(points).all(axis=1)
    needed = whole_number(count, "n_regions", 1) * whole_number(min_size, "min_size", 1)
    if not needed <= known.sum() <= _MOST_POINTS:
        raise InputError(
            f"{count} regions of {min_size} or more need from {needed} to {_MOST_POINTS:,} sites "
            f"with all attributes, and there are {known.sum():,}. Ask for fewer, or coarsen a grid."
        )
    members = ward(points[known], count)
    if method == "kmeans":
        members = kmeans(points[known], members)
    labels = np.zeros(len(points), int) if known.all() else np.full(len(points), np.nan)
    labels[known] = pd.factorize(fill_small_clusters(points[known], members, min_size))[0] + 1
    like = columns[0]
    coords = coords_without(data, {"region", *data.dims} - {*like.dims})
    return xr.DataArray(labels.reshape(like.shape), coords, like.dims, name="region")


def compare_clusters(
    data: Data,
    regions_of: Callable[[xr.DataArray], xr.Dataset],
    attributes: Attributes,
    counts: Sequence[int],
    method: str,
    min_size: int,
) -> xr.Dataset:
    """Tabulate the heterogeneity of each number of clusters."""
    if np.ndim(counts) != 1 or len(counts) == 0:
        raise InputError(f"n_regions must list the numbers to try, as in range(1, 8): {counts!r}.")
    rows = []
    for count in counts:
        labels = clusters(data, attributes, count, method, min_size)
        table = regions_of(labels)[["H1", "H2", "H3", "n_sites"]]
        rows.append(table.assign(labels=labels))
    along = xr.DataArray(list(counts), dims="n_regions", name="n_regions")
    return xr.concat(
        rows, along, "all", "minimal", "override", fill_value={"n_sites": 0}, join="outer"
    )


def principal_components(
    data: Data,
    count: int,
    rotation: str | None,
    min_loading: float,
    sites: Dims,
    dim: Dims,
    var: str | None,
) -> xr.Dataset:
    """Give the principal components of the sites' series, and the regions that they suggest."""
    sample, dims = choose_sample(data, dim, var)
    places = site_dims(sample.isel(dict.fromkeys(dims, 0)), sites)
    size = int(np.prod([sample.sizes[name] for name in places]))
    if not whole_number(count, "n_components", 1) <= size <= _MOST_SERIES:
        raise InputError(
            f"{count} components need from {count} to {_MOST_SERIES:,} sites, and there are "
            f"{size:,}. Ask for fewer, or coarsen a grid."
        )
    if rotation is not None:
        one_of(rotation, "rotation", ["varimax"])
    by_site, by_value = ({name: sample.sizes[name] for name in names} for names in (places, dims))
    each: dict[Hashable, int] = {"component": count}
    outputs = {"loading": by_site | each, "score": each | by_value, "explained": each}
    loading, score, explained = across_sites(
        partial(_of_table, sites=size, count=count, rotate=bool(rotation)),
        sample.variable,
        [*places, *dims],
        None,
        {name: (shape, float) for name, shape in outputs.items()},
    ).values()
    sizes = abs(loading).fillna(-1)
    largest = sizes.max("component")
    region = (sizes.argmax("component") + 1.0).where(largest >= max(min_loading, 0))
    status = flag(region.isnull(), Status.NO_REGION)
    described = describe_sample(sample)
    variables = {
        "loading": with_attrs(loading, attrs_for(described, "correlation with the component")),
        "score": with_attrs(score, attrs_for({}, "standardised score")),
        "explained": with_attrs(explained, attrs_for({}, "share of variance")),
        "region": with_attrs(region, {"long_name": "component of the largest loading"}),
        "status": with_attrs(status, status_attrs()),
    }
    coords = coords_without(sample, variables).assign(component=np.arange(1, count + 1))
    return xr.Dataset(variables, coords)


def _of_table(values: Array, sites: int, count: int, rotate: bool) -> tuple[Array, Array, Array]:
    return components(values.reshape(sites, -1), count, rotate)


def ward(points: Array, count: int) -> Array:
    """Ward's (1963) clusters, numbered from 0."""
    if len(points) == 1:
        return np.zeros(1, int)
    return hierarchy.cut_tree(hierarchy.ward(points), count).ravel()


def kmeans(points: Array, labels: Array) -> Array:
    """Lloyd's (1982) iteration from given clusters, until no point moves or one would empty."""
    for _ in range(300):
        moved = vq.vq(points, _centres(points, labels))[0]
        if np.array_equal(moved, labels) or len(np.unique(moved)) <= labels.max():
            break
        labels = moved
    return labels


def fill_small_clusters(points: Array, labels: Array, size: int) -> Array:
    """Fill up small clusters, each time with the spare point that adds least to the scatter."""
    labels = labels.copy()
    while (sizes := np.bincount(labels)).min() < size:
        squares = cdist(points, _centres(points, labels), "sqeuclidean")
        cost = squares[:, sizes.argmin()] - squares[np.arange(len(points)), labels]
        labels[np.where(sizes[labels] > size, cost, np.inf).argmin()] = sizes.argmin()
    return labels


def _centres(points: Array, labels: Array) -> Array:
    return np.array([points[labels == label].mean(axis=0) for label in range(labels.max() + 1)])


def components(values: Array, count: int, rotate: bool) -> tuple[Array, Array, Array]:
    """Loadings (sites × count), scores (count × values) and explained shares of sites × values."""
    loadings, scores = (
        np.full((len(values), count), np.nan),
        np.full((count, values.shape[1]), np.nan),
    )
    seen = ~np.isnan(values)
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    usable = (seen.sum(axis=1) >= LEAST_OVERLAP) & varies & ~np.isinf(values).any(axis=1)
    if usable.sum() < count:
        return loadings, scores, np.full(count, np.nan)
    values, seen = values[usable].astype(float), seen[usable]
    standard = (values - np.nanmean(values, axis=1, keepdims=True)) / np.nanstd(
        values, axis=1, keepdims=True
    )
    r, pairs = cross_correlation(standard, standard)
    roots, vectors = np.linalg.eigh(np.where((pairs >= LEAST_OVERLAP) & np.isfinite(r), r, 0))
    axes = vectors[:, ::-1][:, :count] * np.sqrt(np.maximum(roots[::-1][:count], 0))
    axes = _varimax(axes) if rotate else axes
    axes = axes[:, np.argsort(-(axes**2).sum(axis=0), kind="stable")]
    axes *= np.where((axes**3).sum(axis=0) < 0, -1, 1)
    for time in np.flatnonzero(seen.sum(axis=0) >= count):
        scores[:, time] = np.linalg.lstsq(axes[seen[:, time]], standard[seen[:, time], time])[0]
    loadings[usable] = axes
    return loadings, scores, (axes**2).mean(axis=0)


def _varimax(loadings: Array) -> Array:
    """Kaiser's (1958) rotation of normalised rows, a pair of components at a time, to 1e-10."""
    lengths = np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1e-12)
    rows = loadings / lengths
    for _ in range(1000):
        largest = 0.0
        for i, j in zip(*np.triu_indices(rows.shape[1], 1), strict=True):
            pair = rows[:, i] + 1j * rows[:, j]
            angle = np.angle(np.mean(pair**4) - np.mean(pair**2) ** 2) / 4
            pair *= np.exp(-1j * angle)
            rows[:, i], rows[:, j], largest = pair.real, pair.imag, max(largest, abs(angle))
        if largest < 1e-10:
            break
    return rows * lengths
