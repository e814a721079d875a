"""Square windows of grid cells."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, quote, whole_number
from xlmom.core.errors import InputError
from xlmom.core.sites import horizontal_coords, site_dims
from xlmom.core.types import Dims
from xlmom.regions.grid import GridSearch
from xlmom.regions.neighbourhood import (
    Layout,
    Neighbourhood,
)

# A step this many times its neighbours' is a hole in the grid.
_JUMP = 4


@dataclass(frozen=True)
class Window(Neighbourhood):
    """The ``size`` × ``size`` grid cells around each cell.

    A window is cut at the grid's edges, and wraps round a longitude axis that circles the globe.

    Parameters
    ----------
    size : int
        An odd number of cells.
    taper : {"gaussian"}, optional
        Weight a cell by exp(−2 (d / r)²) besides its record length, where d is its distance in
        cells and r is ``size / 2``.

    Examples
    --------
    >>> grid = xr.DataArray(np.random.default_rng(0).gumbel(20, 3, (30, 4, 4)))
    >>> grid = grid.rename(dim_0="year", dim_1="y", dim_2="x")
    >>> grid.lmom.regional_fit(xlmom.Window(3), nsim=0).n_sites.values[1].tolist()
    [6, 9, 9, 6]
    """

    size: int

    def __post_init__(self) -> None:
        super().__post_init__()
        if whole_number(self.size, "The size of a Window", 1) % 2 == 0:
            raise InputError(
                f"An even window has no middle cell. Use Window({self.size - 1}) or "
                f"Window({self.size + 1})."
            )

    def _layout(self, data: Data, template: xr.DataArray, sites: Dims, per_year: float) -> Layout:
        places = horizontal_coords(template)
        bare_grid = sites is None and not places and template.ndim == 2
        dims = list(template.dims) if bare_grid else site_dims(template, sites)
        if len(dims) != 2:
            raise InputError(
                f"A Window needs a grid of two dimensions, but the sites run along {quote(dims)}. "
                "For stations use xlmom.Radius or xlmom.Nearest."
            )
        dims = [dim for dim in template.dims if dim in dims]
        longitudes = [place.x for place in places if place.kind != "projected"]
        halves, periods = [], []
        for dim in dims:
            length = template.sizes[dim]
            circular = _check_axis(template, dim, longitudes)
            # A window wider than the circle holds each of its cells once.
            whole_circle = circular and self.size > length
            halves.append(length - 1 if whole_circle else min(self.size // 2, length - 1))
            periods.append(length if circular and not whole_circle else 0)
        half_widths = np.broadcast_to(halves[1], (template.sizes[dims[0]], 2 * halves[0] + 1))
        return Layout(dims, [], GridSearch(half_widths, tuple(periods), self.size / 2))


def _check_axis(template: xr.DataArray, dim: Hashable, longitudes: list[xr.DataArray]) -> bool:
    """Make sure that cells next to each other are neighbours. Does the axis circle the globe?"""
    longitude = next((lon for lon in longitudes if lon.dims == (dim,)), None)
    axis = (template[dim] if longitude is None else longitude).to_numpy()
    if axis.dtype.kind not in "iuf" or len(axis) < 3:
        return False
    steps = np.diff(axis.astype(float))
    if longitude is not None:
        steps = (steps + 180) % 360 - 180
    with np.errstate(all="ignore"):
        growth = steps[1:] / steps[:-1]
    if not np.all((growth > 1 / _JUMP) & (growth < _JUMP)):
        raise InputError(
            f"The coordinate along {dim!r} is out of order or has a hole, so a Window would join "
            "cells that are far apart. Sort or roll it, or use xlmom.Radius."
        )
    return longitude is not None and abs(abs(steps.mean()) * len(axis) - 360) < abs(steps[0]) / 2
