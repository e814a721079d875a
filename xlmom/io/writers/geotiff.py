"""Cloud-optimised GeoTIFF, with a named band for each variable and label."""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr

from xlmom.core.extras import gis_library
from xlmom.core.sites import Horizontal
from xlmom.core.user_files import strip_folders
from xlmom.samples.spans import span_as_text


def slices(
    data: xr.Dataset, place: Horizontal
) -> Iterator[tuple[str, dict[str, object], xr.DataArray]]:
    """Yield each field over the sites, with a name such as ``lower_6h_50yr`` and its labels."""
    for name, array in data.data_vars.items():
        others = [dim for dim in array.dims if dim not in place.dims]
        for at in product(*(range(array.sizes[dim]) for dim in others)):
            picked = dict(zip(others, at, strict=True))
            named = [*others, *(n for n in ("duration", "return_period") if n in array.coords)]
            named = sorted(dict.fromkeys(named), key=lambda n: n == "return_period")
            coords = {n: array[n].isel(picked, missing_dims="ignore") for n in named}
            labels = {str(n): _plain_label(coord) for n, coord in coords.items() if coord.ndim == 0}
            words = (_format_label(key, label, coords[key]) for key, label in labels.items())
            yield "_".join([str(name), *words]), labels, array.isel(picked)


def _plain_label(coord: xr.DataArray) -> object:
    """Return a scalar coordinate as a number or a text."""
    value = coord.to_numpy().flat[0]
    if coord.dtype.kind == "m":
        return span_as_text(value)
    if coord.dtype.kind == "M":
        return np.datetime_as_string(value, "auto")
    return float(value) if coord.dtype.kind in "iuf" else str(value)


def _format_label(name: str, label: object, coord: xr.DataArray) -> str:
    """Write a label as a part of a band's name."""
    if not isinstance(label, float):
        return str(label).replace(" ", "")
    return f"{label:.10g}yr" if name == "return_period" else f"{coord.name}{label:.10g}"


def write_geotiff(
    data: xr.Dataset, place: Horizontal, crs: pyproj.CRS, path: Path, about: Mapping[str, object]
) -> None:
    """Write a grid whose ``place`` has even steps, in the units of ``crs``."""
    rasterio = gis_library("rasterio", f"Writing {path.name}")
    data = data.sortby(place.x.name).sortby(place.y.name, ascending=False).compute()
    x, y = (data[coord.name].to_numpy().astype(float) for coord in (place.x, place.y))
    wide, high = np.ptp(x) / (len(x) - 1), np.ptp(y) / (len(y) - 1)
    bands = list(slices(data, place))
    # A status may have more bits than single precision holds.
    codes = [array for array in data.data_vars.values() if "flag_masks" in array.attrs]
    dtype = "float64" if any(array.max() >= 2**24 for array in codes) else "float32"
    layout = {
        "width": len(x),
        "height": len(y),
        "count": len(bands),
        "crs": rasterio.CRS.from_wkt(crs.to_wkt()),
        "transform": rasterio.Affine(wide, 0, x[0] - wide / 2, 0, -high, y[0] + high / 2),
    }
    packing = {"compress": "deflate", "resampling": "nearest", "bigtiff": "if_safer"}
    # GDAL may close a file on a full disk without an error, so Python writes the bytes.
    with rasterio.MemoryFile() as memory:
        with memory.open("COG", dtype=dtype, nodata=np.nan, **layout, **packing) as file:
            file.update_tags(**{key: strip_folders(str(value)) for key, value in about.items()})
            for number, (name, labels, field) in enumerate(bands, 1):
                file.write(field.transpose(*place.dims).to_numpy().astype(dtype), number)
                file.set_band_description(number, name)
                file.set_band_unit(number, str(field.attrs.get("units", "")))
                file.update_tags(number, **_band_tags(field), **labels)
        path.write_bytes(memory.getbuffer())


def _band_tags(field: xr.DataArray) -> dict[str, str]:
    keys = ("long_name", "comment", "flag_masks", "flag_values", "flag_meanings")
    return {k: " ".join(map(str, np.ravel(field.attrs[k]))) for k in keys if k in field.attrs}
