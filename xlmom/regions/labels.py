"""Region labels: finding them, and numbering them."""

from collections.abc import Hashable, Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import Data, match_labels, named_dims, quote
from xlmom.core.errors import InputError, option
from xlmom.core.groups import Groups
from xlmom.core.sites import site_dims
from xlmom.core.types import Array, Dims, Polygons
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.neighbourhood import Neighbourhood

#: Labels or the name of their coordinate, polygons, or None for one region.
Labels: TypeAlias = xr.DataArray | Polygons | None
Regions: TypeAlias = Labels | Neighbourhood | Adaptive
#: Stands for one region of all sites, unless a coordinate has this name, and is its label.
ALL_SITES = "all"
_FILES = (".json", ".geojson", ".gpkg", ".shp", ".zip", ".tif", ".tiff")


def find_labels(region: Labels, data: Data, template: xr.DataArray, sites: Dims) -> xr.Variable:
    """Give one label for each site, in memory. ``template`` is a column of the site table."""
    known = data.variables if isinstance(data, xr.Dataset) else data.coords
    if region is None or (isinstance(region, str) and region == ALL_SITES and region not in known):
        dims = site_dims(template, sites)
        return xr.Variable(dims, np.full([template.sizes[dim] for dim in dims], ALL_SITES))
    if isinstance(region, str) and not region.lower().endswith(_FILES):
        if region not in known:
            raise InputError(
                f"The data have no coordinate {region!r} to take regions from. They have: "
                f"{quote(data.coords)}. For one region of all sites, give "
                f"{option('region', ALL_SITES)}."
            )
        region = data[region]
    if not isinstance(region, xr.DataArray):
        from xlmom.regions.polygons import labels_from_polygons  # loads shapely and pyproj

        region = labels_from_polygons(region, template)
    dims = list(region.dims) if sites is None else named_dims(template, sites, "sites")
    if stray := [dim for dim in region.dims if dim not in template.dims or dim not in dims]:
        raise InputError(
            f"The region labels run along {quote(stray)}, but the sites do not. The data have the "
            f"dimensions {quote(template.dims)} besides those of the sample."
        )
    labels = xr.Variable(region.dims, _storable(match_labels(region, template).to_numpy()))
    return labels.set_dims(
        {dim: template.sizes[dim] for dim in template.dims if dim in dims}
    ).copy()


def number_labels(labels: xr.Variable) -> tuple[Array, Groups]:
    """The distinct labels in order, and the sites' groups. NaN and "" are no label."""
    flat = labels.to_numpy().ravel()
    if flat.size and np.all(flat == flat[0]):  # spares a grid of one region the hashing
        codes, names = np.zeros(flat.size, np.intp), flat[:1]
    else:
        codes, names = pd.factorize(flat, sort=True)
    if names.dtype.kind in "OUS" and len(names) and len(names[0]) == 0:
        codes, names = np.maximum(codes - 1, -1), names[1:]
    if len(names) == 0:
        raise InputError("No site has a region label. Check that the labels cover the data.")
    codes = np.where(codes < 0, len(names), codes).reshape(labels.shape)
    return names, Groups(xr.Variable(labels.dims, codes), len(names))


def apart_along(labels: xr.DataArray, dims: Iterable[Hashable]) -> xr.DataArray:
    """Labels under which no region reaches across these dimensions."""
    groups = number_labels(labels.variable.compute())[1]
    numbers = groups.codes.where(groups.codes < groups.count)
    for dim in dims:
        numbers = numbers * labels.sizes[dim] + xr.Variable([dim], np.arange(labels.sizes[dim]))
    return xr.DataArray(numbers)


def _storable(labels: Array) -> Array:
    """Python objects as numbers or as text, which NetCDF can hold."""
    if labels.dtype.kind in "iufbUS":
        return labels
    labels = labels.astype(object)
    missing = pd.isna(labels)
    if pd.api.types.infer_dtype(labels[~missing]) in ("integer", "floating", "mixed-integer-float"):
        return np.where(missing, np.nan, labels).astype(float)
    return np.where(missing, "", labels).astype(str)
