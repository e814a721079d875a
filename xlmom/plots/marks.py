"""Stations as marks in the colours of their values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.language import number, say
from xlmom.plots import maps, text
from xlmom.plots.frame import Frame
from xlmom.plots.scales import Scale
from xlmom.plots.style import on_top

_MOST_NAMES = 80
# Where a name may stand, from the best place on: the direction from its mark.
_SIDES = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]


class Names(Artist):
    """Places the names each time the figure is drawn, since only then is its size known.

    A name that finds no room is left out. ``radius`` is that of the marks, in points.
    """

    zorder = 0

    def __init__(self, ax: Axes, marks: Array, names: Sequence[object], radius: float) -> None:
        super().__init__()
        self.ax, self.marks, self.radius = ax, marks, radius
        self.names = [
            Axes.annotate(
                ax, text.literal(name), mark, (0, 0), textcoords="offset points", gid="name"
            )
            for mark, name in zip(marks, names, strict=True)
        ]
        for name in self.names:
            name.set(size=7, style="italic", **on_top())
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        ax, point = self.ax, np.asarray(renderer.points_to_pixels(1))
        centres = ax.transData.transform(self.marks)
        others = [t for t in [*ax.texts, ax.get_legend()] if t is not None and t not in self.names]
        boxes = [other.get_window_extent(renderer).extents for other in others]
        taken = np.vstack(
            [np.hstack([centres - self.radius * point, centres + self.radius * point]), *boxes]
        )
        crowding = (np.linalg.norm(centres[:, None] - centres, axis=2) < 40 * point).sum(axis=1)
        for i in np.argsort(-crowding, kind="stable"):
            name = self.names[i]
            name.set(visible=True, position=(0, 0), ha="center", va="center")
            half = name.get_window_extent(renderer).size / 2
            for side in _SIDES:
                shift = np.multiply(side, half + (self.radius + (0.1 if all(side) else 1)) * point)
                low, high = centres[i] + shift - half, centres[i] + shift + half
                hits = (low < taken[:, 2:]).all(axis=1) & (high > taken[:, :2]).all(axis=1)
                if not hits.any() and ax.bbox.contains(*low) and ax.bbox.contains(*high):
                    name.set_position(shift / point)
                    taken = np.vstack([taken, np.r_[low - point, high + point]])
                    break
            else:
                name.set_visible(False)


def draw(ax: Axes, marks: Array, values: Array, scale: Scale, size: float) -> list[Line2D]:
    """Draw the stations, and give the keys of the legend. ``size`` is in square points."""
    keys = []
    if (finite := np.isfinite(values)).any():
        order = np.flatnonzero(finite)[np.argsort(values[finite])]
        look = {"c": scale.colours_of(values[order]), "linewidths": 0.7 if size > 12 else 0.3}
        scatter(ax, marks[order], "_stations", s=size, gid="stations", **look)
        keys.append(key("o", scale.colours[len(scale.colours) // 2], say("station")))
    for value, (label, colour) in maps.INFINITE.items():
        if (is_infinite := values == value).any():
            marker = "^" if value > 0 else "v"
            scatter(ax, marks[is_infinite], "_infinite", s=size, c=colour, marker=marker, gid=label)
            keys.append(key(marker, colour, say(label)))
    if (missing := np.isnan(values)).any():
        look = {"c": "0.25", "marker": "x", "edgecolors": None, "zorder": 3.9}
        scatter(ax, marks[missing], "_missing", s=min(size, 20), gid="no value", **look)
        keys.append(key("x", "0.25", say("no value")))
    return keys


def size_for(count: int, alone: bool) -> float:
    """Marks that are ``alone`` carry the map, and are larger than those on a surface."""
    return float(np.clip((12_000 if alone else 1500) / max(count, 1), 5, 70 if alone else 26))


def as_text(value: float) -> str:
    """To three figures."""
    if not np.isfinite(value):
        return "" if np.isnan(value) else "∞" if value > 0 else "−∞"
    return number(float(f"{value:.3g}"), ".7g")


def key(marker: str, colour: object, label: str, size: float = 5.5) -> Line2D:
    """Make one key of a legend."""
    line = Line2D([], [], linestyle="", marker=marker, markersize=size, label=label)
    line.set(markerfacecolor=colour, markeredgecolor="black", markeredgewidth=0.7)
    return line


def marks_of(field: xr.DataArray, frame: Frame) -> Array:
    """Give the stations' positions on the axes."""
    return frame(*(field[coord.name].to_numpy().astype(float) for coord in frame.place[1:]))


def scatter(ax: Axes, marks: Array, label: str, **look: Any) -> None:
    """Draw marks with a black rim."""
    if len(marks):
        look = {"s": 16, "edgecolors": "black", "linewidths": 0.7, "zorder": 4, **look}
        Axes.scatter(ax, *marks.T, label=label, **look)


def name_stations(
    ax: Axes,
    field: xr.DataArray,
    marks: Array,
    shown: Array,
    names: bool | str | None,
    values: Sequence[str] | None = None,
    radius: float = 2.5,
    numbers: bool = True,
) -> None:
    """Write the stations' names, and any ``values``. ``radius`` is that of the marks.

    Among isolines, names that are ``numbers`` would pass for values.
    """
    if isinstance(names, str) and (names not in field.coords or field[names].dims != field.dims):
        raise InputError(
            f"{option('names', names)} is no coordinate of the stations: {quote(field.coords)}.",
            "names",
        )
    coord = names if isinstance(names, str) else "name" if "name" in field.coords else field.dims[0]
    usual = coord in field.coords and field[coord].dims == field.dims and shown.sum() <= _MOST_NAMES
    usual = usual and (numbers or not all(str(name).isdigit() for name in field[coord].to_numpy()))
    named = usual if names is None else names
    labels = list(map(str, field[coord].to_numpy())) if named else [""] * len(marks)
    if values is not None:
        labels = [": ".join(filter(None, pair)) for pair in zip(labels, values, strict=True)]
    if named or values is not None:
        Names(ax, marks[shown], np.array(labels, object)[shown].tolist(), radius)
