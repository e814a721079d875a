"""A grid drawn cell by cell, so that none is lost."""

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from xlmom.core.types import Array
from xlmom.language import say
from xlmom.plots import grids, maps
from xlmom.plots.frame import Area, Frame
from xlmom.plots.grids import Grid
from xlmom.plots.scales import Scale

# In points. The cells of a river are drawn at least this wide.
_LEAST_WIDTH = 3
_MOST_WIDENED = 20_000
_LEAST_THINNED = 100


def stride_for(cell_points: float) -> int:
    """Give the step between the cells that a picture can show, if each is so many points wide.

    It is 1 unless matplotlib's ``savefig.dpi`` states the resolution.
    """
    dpi = rcParams["savefig.dpi"]
    return (
        1
        if isinstance(dpi, str) or not cell_points > 0
        else max(int(1.5 * 72 / (dpi * cell_points)), 1)
    )


def stride_of(grid: Grid, frame: Frame, point: float) -> int:
    """Give `stride_for` of a grid on axes where a point is this long. A river keeps every cell."""
    if min(grid.values.shape) < _LEAST_THINNED or np.isfinite(grid.values).mean() <= 0.25:
        return 1
    row, column = np.array(grid.values.shape) // 2
    rows, columns = [row, row + 1, row], [column, column, column + 1]
    x, y = (
        (grid.x[columns], grid.y[rows])
        if grid.x.ndim == 1
        else (c[rows, columns] for c in grid[:2])
    )
    middle, *neighbours = frame(x, y)
    return stride_for(np.linalg.norm(neighbours - middle, axis=1).max() / point)


def mesh_of(grid: Grid, frame: Frame) -> tuple[Array, Array]:
    """The corners of the cells on the axes, and the values that can be drawn there."""
    if grid.x.ndim == 2:
        centres = frame(grid.x, grid.y)
        mesh, torn = grids.corners_of(centres), frame.torn(centres)
        torn |= np.isnan(mesh[1:, 1:] + mesh[:-1, :-1] + mesh[1:, :-1] + mesh[:-1, 1:]).any(axis=-1)
        return np.nan_to_num(mesh), np.where(torn, np.nan, grid.values)
    x, y = np.moveaxis(grids.corners(grid), -1, 0)
    if frame.place.kind != "projected":
        y = y.clip(-90, 90)
    if frame.middle is not None:
        x = x - 360 * np.round((x.mean() - frame.middle) / 360)
        x = x.clip(frame.middle - 180, frame.middle + 180)
    mesh = frame(x, y)
    torn = frame.torn(mesh)
    return np.nan_to_num(mesh), np.where(torn[1:, 1:] | torn[:-1, :-1], np.nan, grid.values)


def outline_of(grid: Grid, frame: Frame) -> Array:
    """Give corners of cells on the axes that reach as far as all do."""
    if grid.x.ndim == 2 or not frame.seamless:
        return mesh_of(grid, frame)[0]
    # The outer two rows and columns set the edge, and a few between them its bends.
    rows, columns = (
        np.unique(np.r_[0, 1, n - 2, n - 1, np.linspace(0, n - 1, 100).astype(int)].clip(0, n - 1))
        for n in grid.values.shape
    )
    sparse = Grid(grid.x[columns], grid.y[rows], grid.values[np.ix_(rows, columns)])
    return mesh_of(sparse, frame)[0]


def draw(
    ax: Axes, mesh: Array, values: Array, area: Area, scale: Scale, point: float
) -> list[Patch]:
    """``point`` is the length of one on the axes. It gives the keys of what the scale lacks."""
    known, finite = ~np.isnan(values), np.isfinite(values)
    rows, columns = np.array(values.shape) // 2
    width = np.linalg.norm(mesh[rows + 1, columns + 1] - mesh[rows, columns]) / 2**0.5 / point
    stroke = max(_LEAST_WIDTH - width, 0.1)
    if finite.sum() <= min(_MOST_WIDENED, 0.25 * values.size):
        order = np.argsort(values[finite])  # where they overlap, the greatest shows
        colours = scale.colours_of(values[finite][order])
        corners = grids.quads(mesh, finite)[order]
        _patches(
            ax, corners, "0.35", stroke + 0.9, area, "rim", above=True
        )  # or the palest would not show
        _patches(ax, corners, colours, stroke, area, "cells", above=True)
    else:
        shown = np.ma.masked_invalid(values)
        drawn = Axes.pcolormesh(ax, *np.moveaxis(mesh, -1, 0), shown, **scale.paint)
        drawn.set(rasterized=values.size > 2500, gid="cells")
        maps.cut(drawn, ax, area)
    keys = []
    for value, (label, colour) in maps.INFINITE.items():
        if (is_infinite := values == value).any():
            sparse = known.sum() <= 0.25 * values.size
            _patches(
                ax,
                grids.quads(mesh, is_infinite),
                colour,
                stroke if sparse else 0.1,
                area,
                label,
                sparse,
            )
            keys.append(Patch(color=colour, label=say(label)))
    if keys and not known.all():
        keys.append(Patch(facecolor="white", edgecolor="0.3", linewidth=0.5, label=say("no value")))
    return keys


def hatch(ax: Axes, mesh: Array, marked: Array, area: Area, pattern: str) -> None:
    """Hatch the marked cells."""
    corners = grids.quads(mesh, marked)
    outline = PathPatch(Path.make_compound_path_from_polys(corners), fill=False, hatch=pattern)
    outline.set(
        linewidth=0, gid="hatch", zorder=2.7, rasterized=len(corners) > 2500, **maps.HATCHING
    )
    maps.cut(ax.add_artist(outline), ax, area)


def _patches(
    ax: Axes, corners: Array, colours: Array | str, stroke: float, area: Area, gid: str, above: bool
) -> None:
    """``above`` the borders, which would hide narrow cells that run along them."""
    drawn = PolyCollection(list(corners), facecolors=colours, edgecolors=colours)
    drawn.set(linewidth=stroke, joinstyle="miter", gid=gid, rasterized=len(corners) > 2500)
    drawn.set_zorder(2.6 if above else 1)
    maps.cut(Axes.add_collection(ax, drawn, autolim=False), ax, area)
