"""Axes, colours and marks that all figures share."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xlmom import language
from xlmom.core.choose import Data, quote
from xlmom.core.errors import InputError
from xlmom.plots import text

if TYPE_CHECKING:  # the help of the command loads this module, and need not wait for these
    from cartopy.crs import Projection
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.ticker import Formatter

Either = TypeVar("Either", xr.Dataset, xr.DataArray)

#: Okabe and Ito's (2008) colours, which colour-blind readers tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX<>"
DASHES = ("-", "--", "-.", ":")

MOST_LINES = 28


def on_top() -> dict[str, Any]:
    """Give the settings of a text that lies over a map, with a white rim for any colour."""
    from matplotlib.patheffects import withStroke

    rim = withStroke(linewidth=2.2, foreground="white")
    return {"path_effects": [rim], "zorder": 5, "in_layout": False}


def new_figure(
    width: float, height: float, layout: Literal["compressed", "none"] = "compressed"
) -> Figure:
    """Open a figure of this size in inches."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout=layout)


def axes_for(
    ax: Axes | None,
    projection: Projection | str | None = None,
    size: tuple[float, float] = (7, 4.6),
) -> Axes:
    """Given axes that lack the projection are replaced by ones that have it."""
    if ax is None:
        return new_figure(*size).add_subplot(projection=projection)
    is_named = isinstance(projection, str) and ax.name == projection  # pyproj compares slowly
    if projection is None or hasattr(ax, "projection") or is_named:
        return ax
    figure, place, box = ax.figure, ax.get_subplotspec(), ax.get_position()
    ax.remove()
    if place is None:
        return figure.add_axes(box.bounds, projection=projection)
    return figure.add_subplot(place, projection=projection)


def line_style(number: int) -> dict[str, Any]:
    """Give the colour and the dashes of the line with this number."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def mark_style(number: int) -> dict[str, Any]:
    """Give the colour and the marker of the points with this number."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def plain_numbers(form: str = ".10g") -> Formatter:
    """Format ticks in the language that holds now, whenever the figure is drawn."""
    from matplotlib.ticker import FuncFormatter

    spoken = language.current.get()

    def formatted(value: float, _: object) -> str:
        with language.speaking(spoken):
            return language.number(float(format(value, form)) if abs(value) > 1e-15 else 0, ".10g")

    return FuncFormatter(formatted)


def plain_log_axis(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    steps = [1] if high > 300 * low else [1, 2, 5] if high > 8 * low else [1, 1.5, 2, 3, 4, 5, 6, 8]
    axis.set(major_locator=LogLocator(subs=steps), minor_formatter=NullFormatter())
    axis.set_major_formatter(plain_numbers())


def finish_axes(ax: Axes, xlabel: str, ylabel: str, title: str = "", legend: bool = True) -> Axes:
    """Give axes their labels, their grid and any legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel, title=title)
    for axis in (ax.xaxis, ax.yaxis):
        if type(axis.get_major_formatter()).__name__ == "ScalarFormatter":
            axis.set_major_formatter(plain_numbers())
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and (count := len(ax.get_legend_handles_labels()[0])):
        key = ax.legend(fontsize="small", ncols=1 + count // 20)
        if count > 7:
            key.set(loc="upper left", bbox_to_anchor=(1.01, 1))
    return ax


def curves(array: xr.DataArray, along: str) -> Iterator[tuple[str, xr.DataArray]]:
    """Give each line of an array, with the labels of its other dimensions."""
    others = [dim for dim in array.dims if dim != along]
    if np.prod([array.sizes[dim] for dim in others]) > MOST_LINES:
        raise InputError(f"A plot shows up to {MOST_LINES} lines. Select along {quote(others)}.")
    array = array.compute()
    for at in product(*(range(array.sizes[dim]) for dim in others)):
        line = array.isel(dict(zip(others, at, strict=True)))
        labels = (text.label_of(array[dim][i]) for dim, i in zip(others, at, strict=True))
        yield ", ".join(labels), line


def only(data: Either, kept: Sequence[Hashable], call: str) -> Either:
    """The data without their other dimensions, which must have one value each."""
    others = [dim for dim in data.dims if dim not in kept]
    if left := [dim for dim in others if data.sizes[dim] != 1]:
        raise InputError(f"{call}() shows one site. Select along {quote(left)} with .sel().")
    return data.squeeze(others)


def site_title(data: Data) -> str:
    """Name the one site that data are of; empty if they do not tell."""
    names = ("name", "station", "site", "location")
    labels = (data[name] for name in names if name in data.coords and data[name].ndim == 0)
    return next((text.label_of(coord) for coord in labels), "")


def fill_bounds(ax: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, **look: Any) -> None:
    """Shade between two bounds. Where one is infinite, the band runs off the axes."""
    ends, limits = np.array([lower, upper], float), ax.dataLim.frozen()
    far = 1e3 * np.abs(ends[np.isfinite(ends)]).max(initial=1)
    ax.fill_between(x, *ends.clip(-far, far), linewidth=0, **look)
    ax.dataLim.set(limits)
    ax.update_datalim(np.column_stack([np.tile(x, 2), ends.ravel()]))
