"""Results as files for a GIS: which variables go in, and in what form."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from xlmom.core.choose import Data, only_array, quote
from xlmom.core.errors import InputError, option
from xlmom.core.projections import is_mapping
from xlmom.core.types import Polygons
from xlmom.core.user_files import protect_inputs
from xlmom.core.version import __version__
from xlmom.io.writers.atomic import staging_folder
from xlmom.io.writers.geotiff import write_geotiff
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.io.writers.vectors import copy_geopackage, write_geojson, write_geopackage
from xlmom.plots import gis_layers, gis_rasters, grids, text

GEOTIFF, GEOPACKAGE, GEOJSON, NETCDF = (
    (".tif", ".tiff"),
    (".gpkg",),
    (".geojson", ".json"),
    (".nc",),
)
ENDINGS = GEOTIFF + GEOPACKAGE + GEOJSON + NETCDF


def export(
    data: Data,
    path: Path,
    levels: int | Sequence[float],
    clip: Polygons | None,
    method: str,
    radius_km: float | None,
    var: str | None,
    layers: str | Sequence[str] | None,
) -> None:
    """Write a field for a GIS, in the format that the path's ending names."""
    kind = path.suffix.lower()
    if kind not in ENDINGS:
        raise InputError(
            f"{path.name} must end in .tif or .nc for the field, or in .gpkg or .geojson for "
            "isolines, bands and stations."
        )
    if layers is not None and kind in GEOTIFF + NETCDF:
        raise InputError(f"{option('layers')} is for .gpkg and .geojson. Omit it.", "layers")
    if kind not in GEOPACKAGE:
        protect_inputs(path, data.encoding.get("source"), clip)
    fields = _fields(data, var)
    first = fields[next(iter(fields.data_vars))]
    about = {"title": text.heading(first), "software": f"xlmom {__version__}"}
    with staging_folder(path.parent) as scratch:
        file = scratch / path.name
        if kind in GEOTIFF + NETCDF:
            grid, crs = gis_rasters.to_raster(fields, clip, method, radius_km, kind in GEOTIFF)
            if kind in NETCDF:
                write_netcdf(grid, file, about["title"], compress=True)
            else:
                write_geotiff(grid, grids.place_of(grid), crs, file, grid.attrs | about)
            return
        wish = gis_layers.VectorOptions(layers, levels, clip, method, radius_km, kind in GEOJSON)
        shapes, crs = gis_layers.to_layers(fields, wish)
        if kind in GEOJSON:
            write_geojson(shapes, file)
            return
        if path.is_file() and path.stat().st_size:
            copy_geopackage(path, file, shapes)
        write_geopackage(shapes, crs, file, about)


def _fields(data: Data, var: str | None) -> xr.Dataset:
    """The variables that have a value at each site, the estimate first."""
    if isinstance(data, xr.DataArray) or var is not None:
        array = only_array(data, var)
        return array.to_dataset(name=array.name or "value")
    if "family" in data.data_vars:
        raise InputError(
            "This is a fit. For design values, call .lmom.return_level() on it first; for one of "
            f"its variables, give {option('var')}.",
            "var",
        )
    data = data.set_coords(
        [n for n, variable in data.data_vars.items() if is_mapping(variable) or n == "status"]
    )
    sites = set(grids.place_of(data).dims)
    names = [
        n
        for n, variable in data.items()
        if sites <= set(variable.dims) and variable.dtype.kind in "biuf"
    ]
    if not names:
        raise InputError(f"None of {quote(data.data_vars)} has a number for each site.", "var")
    return data[sorted(names, key=lambda name: name != "estimate")]
