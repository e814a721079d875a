"""Numbers on isolines, kept clear of the stations, the frame and one another."""

from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects

from xlmom._types import Array

# As parts of the map's longer side: the shortest line to label, and the room that a label needs.
_SHORTEST, _ROOM = 0.06, 0.022
_MOST_LABELS = 60


def label_lines(ax: Any, contours: Any, marks: Array) -> None:
    """Label each line, the longest first, where there is the most room. ``marks`` is points × 2."""
    corners = np.sort(np.transpose([ax.get_xlim(), ax.get_ylim()]), axis=0)
    size = np.ptp(corners, axis=0).max()
    lines = [
        (shapely.LineString(points), level)
        for level, pieces in zip(contours.levels, contours.allsegs, strict=True)
        for points in pieces
        if len(points) > 1
    ]
    lines.sort(key=lambda pair: -pair[0].length)
    along = np.linspace(0.15, 0.85, 29)
    along = along[np.argsort(abs(along - 0.5))]
    for line, level in lines[:_MOST_LABELS]:
        spots = shapely.get_coordinates(line.interpolate(along, normalized=True))
        gaps = np.linalg.norm(spots[:, None] - marks, axis=2)
        room = gaps.min(axis=1, initial=4 * _ROOM * size)
        edges = np.hstack([spots - corners[0], corners[1] - spots]).min(axis=1)
        room = np.minimum(room, edges)
        if line.length < _SHORTEST * size or room.max() < _ROOM * size:
            continue
        spot = spots[room.argmax()]
        halo = patheffects.withStroke(linewidth=2.2, foreground="white")
        ax.text(
            *spot, f"{level:g}", size=8, ha="center", va="center", path_effects=[halo], zorder=5
        )
        marks = np.vstack([marks, spot])
