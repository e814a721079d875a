"""Open a GeoTIFF lazily, as a grid with a variable for each band or as a series of bands."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from xarray.core import indexing

from xlmom.core.errors import InputError
from xlmom.core.extras import gis_library
from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.types import Array
from xlmom.io.grids.joining import parse_dates_in_names

SUFFIXES = (".tif", ".tiff")


class _Bands(xr.backends.BackendArray):
    """The bands × rows × columns of a file, unpacked and with NaN for gaps, read on demand."""

    def __init__(self, path: Path, shape: tuple[int, int, int], dtype: Any) -> None:
        self.path, self.shape, self.dtype = path, shape, np.result_type(dtype, np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return np.asarray(indexing.explicit_indexing_adapter(key, self.shape, support, self._read))

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        """Read the window that holds the wanted cells, and pick them from it."""
        bands, rows, columns = (np.arange(n)[k] for n, k in zip(self.shape, key, strict=True))
        window = [(int(axis.min()), int(axis.max()) + 1) for axis in (rows, columns)]
        with gis_library("rasterio", f"Reading {self.path.name}").open(self.path) as file:
            packed = file.read((bands.ravel() + 1).tolist(), window=tuple(window), masked=True)
            scale, offset = np.array([file.scales, file.offsets])[:, bands.ravel(), None, None]
        values = (packed.astype(self.dtype).filled(np.nan) * scale + offset).astype(self.dtype)
        values = values[:, rows.ravel() - rows.min()][..., columns.ravel() - columns.min()]
        return values.reshape(bands.shape + rows.shape + columns.shape)


def read_raster(path: Path, name: str) -> xr.Dataset:
    """Read the fields of a file, such as a terrain model, into memory. They must have places."""
    path.open("rb").close()  # a local file, with the usual error if it is none
    fields = open_geotiff(path, name, may_stack=False)
    if "crs" not in fields.coords:
        raise InputError(f"{path.name} has no coordinate system. Assign one in a GIS.")
    return fields.load()


def open_geotiff(path: Path, name: str = "value", may_stack: bool = True) -> xr.Dataset:
    """Open each band under its description, or all as the variable ``name`` if they are a series.

    A series runs along ``time`` if the descriptions hold dates, and otherwise along ``band``.
    """
    rasterio = gis_library("rasterio", f"Reading {path.name}")
    try:
        with rasterio.open(path.resolve(), driver="GTiff") as file:
            step, system, labels, units = file.transform, file.crs, file.descriptions, file.units
            bands = _Bands(path.resolve(), (file.count, *file.shape), file.dtypes[0])
    except rasterio.errors.RasterioIOError as error:
        raise InputError(
            f"{path.name} is cut short, or no GeoTIFF ({error}). Copy it again."
        ) from None
    if step.b or step.d:
        raise InputError(f"{path.name} is rotated. Warp it so that north is up, as with gdalwarp.")
    y = step.f + step.e * (np.arange(bands.shape[1]) + 0.5)
    x = step.c + step.a * (np.arange(bands.shape[2]) + 0.5)
    crs = pyproj.CRS(system.to_wkt()) if system else None
    if crs and crs.is_geographic:
        coords = {"lat": ("lat", y, SITE_ATTRS["lat"]), "lon": ("lon", x, SITE_ATTRS["lon"])}
    else:
        scale, unit = (crs.axis_info[0].unit_conversion_factor, {"units": "m"}) if crs else (1, {})
        coords = {"y": ("y", y * scale, unit), "x": ("x", x * scale, unit)}
    stack = xr.Variable(["band", *coords], indexing.LazilyIndexedArray(bands))
    attrs = [({"grid_mapping": "crs"} if crs else {}) | ({"units": u} if u else {}) for u in units]
    grid = xr.Dataset(coords=coords | ({"crs": ((), 0, crs.to_cf())} if crs else {}))
    if may_stack and len(set(units)) == 1 and _are_series(labels):
        grid[name] = xr.DataArray(stack).assign_attrs(attrs[0])
        if all(labels) and (dates := parse_dates_in_names(labels)):
            return grid.rename_dims(band="time").assign_coords(time=dates)
        return grid.assign_coords(band=np.arange(len(labels)) + 1)
    for i, label in enumerate(labels):
        unnamed = name if len(labels) == 1 else f"band_{i + 1}"
        grid[label or unnamed] = xr.DataArray(stack[i]).assign_attrs(attrs[i])
    return grid


def _are_series(labels: Sequence[str | None]) -> bool:
    """Tell whether several bands have no descriptions, or ones that differ in a last number."""
    return len(labels) > 1 and len({re.sub(r"[\d._-]+$", "", label or "") for label in labels}) == 1
