"""Where the sites are, and which dimensions run over them."""

from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, named_dims, quote
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import coords_without
from xlmom.core.types import Array, Dims

CoordinateKind = Literal["geographic", "rotated", "projected"]


class Horizontal(NamedTuple):
    """A pair of horizontal coordinates. ``x`` is the longitude, if they are angles."""

    kind: CoordinateKind
    x: xr.DataArray
    y: xr.DataArray

    @property
    def dims(self) -> list[Hashable]:
        return list(dict.fromkeys([*self.y.dims, *self.x.dims]))


# For x and for y: the usual names, the CF standard name and the CF units.
_SIGNS: dict[CoordinateKind, tuple[tuple[str, str, str], ...]] = {
    "geographic": (
        ("lon longitude long nav_lon", "longitude", "degrees_east degree_east degrees_e degree_e"),
        ("lat latitude nav_lat", "latitude", "degrees_north degree_north degrees_n degree_n"),
    ),
    "rotated": (
        ("rlon grid_longitude", "grid_longitude", ""),
        ("rlat grid_latitude", "grid_latitude", ""),
    ),
    "projected": (
        ("x easting x_km x_m", "projection_x_coordinate", ""),
        ("y northing y_km y_m", "projection_y_coordinate", ""),
    ),
}


def horizontal_coords(data: Data) -> list[Horizontal]:
    """List each kind of horizontal coordinates that the data have, geographic ones first."""
    pairs = []
    for kind, signs in _SIGNS.items():
        x, y = (_find(data, *sign) for sign in signs)
        if x is not None and y is not None:
            pairs.append(Horizontal(kind, x, y))
    return pairs


def site_dims(data: Data, sites: Dims) -> list[Hashable]:
    """List the dimensions to pool: those given, those of the coordinates, or the only one."""
    if sites is not None:
        return named_dims(data, sites, "sites")
    if pairs := horizontal_coords(data):
        return pairs[0].dims
    if len(data.dims) > 1:
        raise InputError(
            f"Cannot tell which of {quote(data.dims)} run over sites. Name them with "
            f"{option('sites')}; the others are then separate problems.",
            "sites",
        )
    return list(data.dims)


def pairs_of_sites(
    series: xr.DataArray, time: Hashable, sites: Dims
) -> tuple[list[Hashable], dict[Hashable, int], xr.Coordinates]:
    """Give the sites' dimensions, and the sizes and coordinates of a table of their pairs."""
    dims = site_dims(series.isel({time: 0}, drop=True), sites)
    if not dims:
        raise InputError("This is one series. Join several along a dimension, with xarray.concat.")
    sizes = {dim: series.sizes[dim] for dim in dims}
    labels = {f"other_{dim}": series[dim].to_numpy() for dim in dims if dim in series.coords}
    square = sizes | {f"other_{dim}": size for dim, size in sizes.items()}
    return dims, square, coords_without(series, [time]).assign(labels)


def unwrap_longitudes(lon: Array) -> Array:
    """Shift longitudes so that they do not jump inside a network, as at the date line."""
    known = np.unique(lon[np.isfinite(lon)] % 360)
    if len(known) == 0:
        return lon
    west = known[(np.diff(known, append=known[0] + 360).argmax() + 1) % len(known)]
    west -= 360 * (west >= 180)
    return west + (lon - west + 1e-9) % 360 - 1e-9


def _find(data: Data, names: str, standard_name: str, units: str) -> xr.DataArray | None:
    coords = [coord for coord in data.coords.values() if coord.dtype.kind in "iuf"]
    # Of several, such as a gauge's latitude and its catchment's, the usual name is the site's.
    marked = [c for c in coords if c.attrs.get("standard_name") == standard_name]
    named = [
        c for c in coords if str(c.name).lower() in names.split() and "standard_name" not in c.attrs
    ]
    measured = [c for c in coords if str(c.attrs.get("units")).lower() in units.split()]
    return next(iter(marked + named + measured), None)
