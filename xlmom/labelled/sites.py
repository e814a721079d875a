"""Where the sites are, and which dimensions run over them."""

from collections.abc import Hashable
from typing import Literal, NamedTuple

import xarray as xr

from xlmom._types import Dims
from xlmom.labelled.choose import Data, listed, named_dims

Kind = Literal["geographic", "rotated", "projected"]


class Horizontal(NamedTuple):
    """A pair of horizontal coordinates. ``x`` is the longitude, if they are angles."""

    kind: Kind
    x: xr.DataArray
    y: xr.DataArray

    @property
    def dims(self) -> list[Hashable]:
        return list(dict.fromkeys([*self.y.dims, *self.x.dims]))


# For x and for y: the usual names, the CF standard name and the CF units.
_SIGNS: dict[Kind, tuple[tuple[str, str, str], ...]] = {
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
    """Each kind of horizontal coordinates that the data have, latitude and longitude first."""
    found = []
    for kind, signs in _SIGNS.items():
        x, y = (_find(data, *sign) for sign in signs)
        if x is not None and y is not None:
            found.append(Horizontal(kind, x, y))
    return found


def site_dims(data: Data, sites: Dims) -> list[Hashable]:
    """The dimensions to pool: those given, those of the coordinates, or the only one."""
    if sites is not None:
        return named_dims(data, sites, "sites")
    if found := horizontal_coords(data):
        return found[0].dims
    if len(data.dims) > 1:
        raise ValueError(
            f"Cannot tell which of {listed(data.dims)} run over sites. Name them with sites=; "
            "the others are then separate problems."
        )
    return list(data.dims)


def _find(data: Data, names: str, standard_name: str, units: str) -> xr.DataArray | None:
    coords = [coord for coord in data.coords.values() if coord.dtype.kind in "iuf"]
    # Of several, such as a gauge's latitude and its catchment's, the usual name is the site's.
    marked = [c for c in coords if c.attrs.get("standard_name") == standard_name]
    named = [
        c for c in coords if str(c.name).lower() in names.split() and "standard_name" not in c.attrs
    ]
    measured = [c for c in coords if str(c.attrs.get("units")).lower() in units.split()]
    return next(iter(marked + named + measured), None)
