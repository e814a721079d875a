"""Filled bands, lines and hatching of a surface."""

from collections.abc import Callable

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.path import Path

from xlmom.core.types import Array
from xlmom.language import number
from xlmom.plots import maps
from xlmom.plots.frame import Area, Frame
from xlmom.plots.grids import Grid
from xlmom.plots.scales import Scale
from xlmom.plots.style import on_top

_STROKES = {"colors": "0.15", "linewidths": 0.5, "linestyles": "solid"}

# In points: the shortest line to label, and the room that a label needs around its middle.
_SHORTEST, _ROOM = 45, 12
_MOST_LABELS = 45


def draw(ax: Axes, grid: Grid, frame: Frame, area: Area, scale: Scale) -> ContourSet:
    """Draw the bands, and give the lines to be labelled. ``area`` is on the axes."""
    paint = {"levels": scale.edges, "colors": scale.colours, "extend": scale.extend}
    bands = _contour(Axes.contourf, ax, grid, frame, area, None, **paint)
    return _contour(Axes.contour, ax, grid, frame, area, bands, levels=scale.edges, **_STROKES)


def hatch(ax: Axes, marked: Grid, frame: Frame, area: Area, pattern: str, gid: str) -> None:
    """Hatch the area whose values are above one half."""
    options = {"levels": [0.5, np.inf], "colors": "none", "hatches": [pattern]}
    drawn = _contour(Axes.contourf, ax, marked, frame, area, None, **options)
    drawn.set(linewidth=0, gid=gid, **maps.HATCHING)


def _contour(
    draw: Callable[..., ContourSet],
    ax: Axes,
    grid: Grid,
    frame: Frame,
    area: shapely.Geometry | None,
    like: ContourSet | None = None,
    **options: object,
) -> ContourSet:
    """Contour a grid, if possible in its own coordinates, so that only the lines are projected.

    Contours ``like`` earlier ones of the same grid take over their preparation.
    """
    options |= {"algorithm": "serial"}
    if grid.x.ndim == 1 and (frame.seamless or frame.middle is not None):
        drawn = draw(ax, *([like] if like else grid), **options)
        drawn.set_paths(
            [Path(frame(*np.transpose(path.vertices)), path.codes) for path in drawn.get_paths()]
        )
    elif like:
        drawn = draw(ax, like, **options)
    else:
        cells = frame(*(np.meshgrid(grid.x, grid.y) if grid.x.ndim == 1 else grid[:2]))
        x, y = np.moveaxis(np.nan_to_num(cells), -1, 0)
        drawn = draw(ax, x, y, np.where(frame.torn(cells), np.nan, grid.values), **options)
    maps.cut(drawn, ax, area)
    return drawn


def label_lines(
    ax: Axes, contours: ContourSet, marks: Array, area: Area, points_wide: float
) -> None:
    """Label the longest lines where there is the most room, within ``area``."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    point, view = (right - left) / points_wide, shapely.box(left, bottom, right, top)
    area = view if area is None else view & area
    edge, along = area.boundary, np.linspace(0.1, 0.9, 33)
    along = along[np.argsort(abs(along - 0.5))]
    for level, points in _longest(contours):
        inside = shapely.get_parts(shapely.line_merge(shapely.LineString(points) & area))
        label = number(level, ".10g")
        need = max(_ROOM, 3.2 * len(label) + 4) * point
        for line in (line for line in inside if line.length > _SHORTEST * point):
            spots = line.interpolate(along, normalized=True)
            places = shapely.get_coordinates(spots)
            gaps = np.linalg.norm(places[:, None] - marks, axis=2).min(axis=1, initial=3 * need)
            room = np.minimum(gaps / 1.5, shapely.distance(spots, edge))
            if room.max() >= need:
                x, y = places[room.argmax()]
                drawn = Axes.text(ax, x, y, label, size=8, weight="bold", ha="center", va="center")
                drawn.set(**on_top())
                marks = np.vstack([marks, (x, y)])


def _longest(contours: ContourSet) -> list[tuple[float, Array]]:
    pieces = []
    for level, path in zip(contours.levels, contours.get_paths(), strict=True):
        if len(points := np.asarray(path.vertices)) > 1:
            starts = np.flatnonzero(path.codes == Path.MOVETO)
            stops = np.r_[starts[1:], len(points)]
            so_far = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
            lengths = so_far[stops - 1] - so_far[starts]
            for i in np.argsort(-lengths)[:_MOST_LABELS]:
                pieces.append((lengths[i], level, points[starts[i] : stops[i]]))
    pieces.sort(key=lambda piece: -piece[0])
    return [(level, points) for length, level, points in pieces[:_MOST_LABELS] if length > 0]
