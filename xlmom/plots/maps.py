"""What every map has: its view, base map, stations and legend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.path import Path

from xlmom.core.types import Array
from xlmom.plots import basemap, style, text
from xlmom.plots.frame import Area, Frame

_MARGIN = 0.12
LONGEST_SIDE = 7  # inches
#: In inches, to the left of a new map and to its right, with a colour bar and without.
_LEFT, _RIGHT = 0.85, {True: 1.35, False: 0.3}

NOTE: dict[str, Any] = {"size": 8, "color": "0.25"}
HATCHING: dict[str, Any] = {"edgecolor": "0.3", "hatch_linewidth": 0.4}
#: In colours that no scale has.
INFINITE = {np.inf: ("infinite", "#E619C8"), -np.inf: ("minus infinite", "#39B54A")}


def view_of(points: Array, margin: float = _MARGIN) -> Array:
    """Left, bottom, right and top."""
    points = points.reshape(-1, 2)
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    size = (high - low).max() or 1e-3 * np.abs(high).max() or 1e4
    # A narrow network gets a wider margin, so that its map is no sliver.
    pad = np.maximum(margin * size, (size / 3 - (high - low)) / 2) if margin else 0
    return np.r_[low - pad, high + pad]


def axes_for(
    ax: Axes | None, frame: Frame, view: Array, bar: bool, title: str = "", notes: str = ""
) -> Axes:
    """A new figure has fixed margins, since a layout engine would draw it twice."""
    if ax is not None:
        return style.axes_for(ax, frame.projection)
    shape = np.clip((view[3] - view[1]) / (view[2] - view[0]), 0.3, 2)
    width = min(LONGEST_SIDE, LONGEST_SIDE / shape)
    heading, footing = (lines.count("\n") for lines in _wrap_texts(title, notes, width))
    left, right, top = _LEFT, _RIGHT[bar], 0.45 + 0.2 * heading
    bottom = 0.6 + 0.14 * (footing + (bool(notes) and frame.projection is None))
    figure = style.new_figure(left + width + right, bottom + width * shape + top, "none")
    box = np.array([left, bottom, width, width * shape]) / np.tile(figure.get_size_inches(), 2)
    return figure.add_axes(tuple(box), projection=frame.projection)


def points_wide(ax: Axes, view: Array) -> float:
    """Give the width of the map in points. It may not fill its axes."""
    box, shape = ax.get_position(original=True), (view[3] - view[1]) / (view[2] - view[0])
    width, height = np.multiply(ax.figure.bbox.size, box.size) * 72 / ax.figure.dpi
    return float(min(width, height / shape))


def caption(ax: Axes, title: str | None, notes: str) -> None:
    """The title above the map, and the notes below it."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    inches = points_wide(ax, np.array([left, bottom, right, top])) / 72
    heading, footing = _wrap_texts(title or "", notes, inches)
    if title is not None:
        ax.set_title(heading, y=1)
    if notes:
        ax.set_xlabel("\n".join(filter(None, [ax.get_xlabel(), footing])), **NOTE)


def _wrap_texts(title: str, notes: str, inches: float) -> tuple[str, str]:
    return text.wrap_evenly(title, 10.5 * (inches + 0.9)), text.wrap_evenly(
        notes, 16 * (inches + 0.8)
    )


def cut(artist: Artist, ax: Axes, area: Area) -> None:
    """Clip what an artist draws to an area."""
    artist.set_in_layout(False)
    if area is not None:
        artist.set_clip_path(path_of(area), ax.transData)
        artist.set_clip_box(ax.bbox)  # which the path has displaced


def furnish(ax: Axes, frame: Frame, view: Array) -> None:
    """Set a map's limits, and draw its borders and its scale bar."""
    left, bottom, right, top = view
    if frame.projection is not None:
        left, right = np.clip([left, right], *frame.projection.x_limits)
        bottom, top = np.clip([bottom, top], *frame.projection.y_limits)
    ax.set(xlim=(left, right), ylim=(bottom, top))
    basemap.draw(ax, frame)
    basemap.scale_bar(ax, frame)


def legend(ax: Axes, extra: Sequence[Artist], marks: Array, area: Area = None) -> None:
    """Put the legend in the corner where it hides the fewest stations and the least area."""
    handles = [*ax.get_legend_handles_labels()[0], *extra]
    if not handles:
        return
    corners = {"upper right": (1, 1), "upper left": (0, 1), "lower right": (1, 0)}
    shares = ax.transLimits.transform(marks[np.isfinite(marks).all(axis=1)].reshape(-1, 2))
    size = np.array(
        [0.1 + 0.009 * max(len(str(h.get_label())) for h in handles), 0.04 + 0.04 * len(handles)]
    )

    def hidden(name: str) -> tuple[int, float, float]:
        corner = np.array(corners[name])
        spots = abs(corner - size * np.indices((6, 6)).reshape(2, -1).T / 5)
        covered = shapely.contains_xy(area, *ax.transLimits.inverted().transform(spots).T).sum()
        apart = abs(shares - corner)
        return int((apart < size).all(axis=1).sum()), covered, -np.hypot(*apart.T).min(initial=9)

    key = ax.legend(handles=handles, fontsize=8, ncols=1 + len(handles) // 12)
    key.set(loc=min(corners, key=hidden), zorder=7)


def path_of(area: shapely.Geometry) -> Path:
    """Turn the polygons of an area into one path."""
    polygons = [p for p in shapely.get_parts(area) if isinstance(p, shapely.Polygon)]
    rings = shapely.get_rings([shapely.geometry.polygon.orient(p) for p in polygons])
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
