"""Isoline maps."""

from collections.abc import Sequence
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from xlmom._types import Array
from xlmom.labelled.choose import Data, listed
from xlmom.labelled.sites import Horizontal, horizontal_coords
from xlmom.plots import text
from xlmom.plots.basemap import add_borders
from xlmom.plots.line_labels import label_lines

_MARGIN = 0.12


def isolines(
    data: Data, levels: int | Sequence[float], cmap: str, ax: Axes | None, var: str | None
) -> Axes:
    field, place = _field_and_place(data, var)
    values, x, y = (
        array.variable.set_dims(field.sizes).to_numpy().astype(float)
        for array in (field, place.x, place.y)
    )
    located = np.isfinite(x + y)
    known = np.isfinite(values) & located
    if not known.any():
        raise ValueError("There is nothing to map: no site has a value. See the fit's status.")
    lines = _line_values(values[known], levels)

    projection = None
    if place.kind == "geographic":
        projection = getattr(ax, "projection", None) or _projection(x[located], y[located])
        x, y, _ = np.moveaxis(projection.transform_points(ccrs.PlateCarree(), x, y), -1, 0)
    stations = field.ndim == 1
    surface = _triangles(x[known], y[known], values[known]) if stations else (x, y, values)

    axes = _axes(ax, projection)
    contours = _draw_surface(axes, surface, lines, cmap, text.quantity(field))
    if stations:
        style = {"s": 16, "edgecolors": "black", "linewidths": 0.7, "zorder": 4}
        axes.scatter(x[known], y[known], c="black", label="station", **style)
        if not known.all():
            axes.scatter(x[~known], y[~known], c="white", label="no value", **style)
        axes.legend(loc="best", fontsize="small")
    _frame(axes, x[located], y[located], _MARGIN if stations else 0, place)
    marks = np.column_stack([x[located], y[located]]) if stations else np.empty((0, 2))
    label_lines(axes, contours, marks)
    axes.set_title(text.title(field))
    return axes


def _field_and_place(data: Data, var: str | None) -> tuple[xr.DataArray, Horizontal]:
    if isinstance(data, xr.Dataset):
        names = list(data.data_vars) if var is None else [var]
        if len(names) != 1 or names[0] not in data.data_vars:
            raise ValueError(
                f"Choose what to map: var= one of {listed(data.data_vars)}. For design values, "
                "call .lmom.return_level() on the fit first."
            )
        data = data[names[0]]
    places = horizontal_coords(data)
    if not places or not places[0].dims:
        raise ValueError(
            "A map needs sites with the coordinates lat and lon, or x and y. Add them with "
            f".assign_coords(). The data have: {listed(data.coords)}."
        )
    others = [dim for dim in data.dims if dim not in places[0].dims]
    if left := [dim for dim in others if data.sizes[dim] != 1]:
        raise ValueError(f"A map shows one value a site. Select along {listed(left)} with .sel().")
    return data.squeeze(others), places[0]


def _line_values(values: Array, levels: int | Sequence[float]) -> Array:
    if not isinstance(levels, int):
        return np.asarray(levels, dtype=float)
    low, high = values.min(), values.max()
    if high - low <= 1e-12 * abs(high):
        raise ValueError(f"The value is {low:g} everywhere, so there are no isolines.")
    return np.asarray(MaxNLocator(levels, steps=[1, 2, 5, 10]).tick_values(low, high))


def _projection(lon: Array, lat: Array) -> ccrs.Projection:
    # The mean direction also finds the middle of a network across the date line.
    middle = float(np.angle(np.exp(1j * np.radians(lon)).mean(), deg=True))
    if np.ptp((lon - middle + 180) % 360) > 120:
        return ccrs.PlateCarree(middle)
    return ccrs.LambertAzimuthalEqualArea(middle, (lat.min() + lat.max()) / 2)


def _triangles(x: Array, y: Array, values: Array) -> tuple[Triangulation, Array]:
    """Stations at one point share their mean."""
    points, which = np.unique(np.column_stack([x, y]), axis=0, return_inverse=True)
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < 3 or spread[1] < 1e-3 * spread[0]:
        raise ValueError("Isolines need values at three or more stations that are not in a line.")
    which = which.ravel()
    return Triangulation(*points.T), np.bincount(which, values) / np.bincount(which)


def _axes(ax: Axes | None, projection: ccrs.Projection | None) -> Any:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(9, 6.4), layout="constrained").add_subplot(
            projection=projection
        )
    if projection is None or hasattr(ax, "projection"):
        return ax
    figure, place, box = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    if place is None:
        return figure.add_axes(box.bounds, projection=projection)
    return figure.add_subplot(place, projection=projection)


def _draw_surface(ax: Any, surface: tuple[Any, ...], lines: Array, cmap: str, label: str) -> Any:
    scattered = isinstance(surface[0], Triangulation)
    fill, trace = (ax.tricontourf, ax.tricontour) if scattered else (ax.contourf, ax.contour)
    below, above = np.nanmin(surface[-1]) < lines[0], np.nanmax(surface[-1]) > lines[-1]
    extend = [["neither", "max"], ["min", "both"]][int(below)][int(above)]
    # The darkest colours would hide the lines and the stations.
    colours = ListedColormap(colormaps[cmap](np.linspace(0, 0.8, 256)))
    bands = fill(*surface, levels=lines, cmap=colours, extend=extend)
    ax.figure.colorbar(bands, cax=ax.inset_axes([1.03, 0, 0.03, 1]), label=label)
    return trace(*surface, levels=lines, colors="0.15", linewidths=0.5, linestyles="solid")


def _frame(ax: Any, x: Array, y: Array, margin: float, place: Horizontal) -> None:
    pad = margin * max(np.ptp(x), np.ptp(y))
    ax.set(xlim=(x.min() - pad, x.max() + pad), ylim=(y.min() - pad, y.max() + pad))
    if place.kind == "geographic":
        add_borders(ax)
        ax.gridlines(
            draw_labels={"bottom": "x", "left": "y"},
            color="0.5",
            alpha=0.3,
            linewidth=0.4,
            x_inline=False,
            y_inline=False,
            rotate_labels=False,
        )
    else:
        ax.set(aspect="equal", xlabel=text.quantity(place.x), ylabel=text.quantity(place.y))
