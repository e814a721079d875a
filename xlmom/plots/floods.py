"""Historic floods, intervals and low outliers: on probability paper, and through the years."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from scipy import special

from xlmom.core.types import Array
from xlmom.language import number, say
from xlmom.models.flood_record import historic_spans
from xlmom.plots import style

_HISTORIC, _OUTLIER = style.COLOURS[1], style.COLOURS[2]
_PERCENTS = (50, 1, 10, 90, 99, 0.1, 0.01, 99.9, 0.2, 4, 25, 75, 2, 0.5)


def draw_floods(ax: Axes, record: pd.DataFrame, along: pd.Series) -> None:
    """Mark each flood of a `flood_record` at its place ``along`` the x-axis."""
    lower, upper, is_outlier = record["lower"], record["upper"], record["is_outlier"]
    is_exact, is_logarithmic = lower == upper, ax.get_yscale() == "log"
    is_shown = (record["is_gauged"] | (lower > -np.inf)) & ~((upper <= 0) & is_logarithmic)
    hollow = {"markerfacecolor": "white"}
    for rows, level, marker, colour, look, label in (
        (is_exact & record["is_gauged"] & ~is_outlier, lower, "o", "k", {}, say("gauged flood")),
        (is_exact & ~record["is_gauged"], lower, "D", _HISTORIC, {}, say("historic flood")),
        (is_exact & is_outlier, lower, "o", _OUTLIER, hollow, say("low outlier")),
        (lower == -np.inf, upper, "v", "k", hollow, say("less than this")),
        (upper == np.inf, lower, "^", "k", hollow, say("more than this")),
    ):
        if (rows := rows & is_shown).any():
            size = 3.5 if marker == "o" and not look else 4.5
            marks: dict[str, Any] = {
                "color": colour,
                "markersize": size,
                "zorder": 3,
                "label": label,
                **look,
            }
            ax.plot(along[rows], level[rows], marker, **marks)
    if (rows := (lower < upper) & np.isfinite(upper - lower)).any():
        half = (upper - lower)[rows] / 2
        bars: dict[str, Any] = {"fmt": "none", "ecolor": _HISTORIC, "capsize": 2.5, "zorder": 3}
        ax.errorbar(along[rows], lower[rows] + half, half, label=say("interval"), **bars)
    if is_logarithmic and (rows := upper == 0).any():
        on_edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "label": say("no flow")}
        ax.plot(along[rows], np.full(rows.sum(), 0.015), "x", color=_OUTLIER, ms=4, **on_edge)


def draw_thresholds(ax: Axes, site: xr.Dataset, record: pd.DataFrame) -> None:
    """Draw a line at the threshold of each historic period, and at that of the low outliers."""
    levels = sorted({level for _, _, level in historic_spans(record)})
    # A trend gives each year its own, and then the outermost stand for all.
    for i, level in enumerate(levels if len(levels) < 6 else [levels[0], levels[-1]]):
        label = "" if i else say("threshold of perception")
        ax.axhline(level, color=_HISTORIC, linestyle="--", linewidth=0.9, label=label)
    _draw_outlier_threshold(ax, site)


def exceedance_axis(ax: Axes, longest: float, shortest: float) -> None:
    """Space return periods as a normal distribution does, and label them by their chance."""

    def forward(period: Array) -> Array:
        return np.asarray(-special.ndtri(1 / np.clip(period, 1 + 1e-9, 1e12)))

    ax.set_xscale("function", functions=(forward, lambda z: 1 / special.ndtr(-np.clip(z, -6, 7))))
    ax.set_xlim(shortest, longest)
    low, high = forward(np.array([shortest, longest]))
    room, ticks = (high - low) * 34 / ax.get_window_extent().width, dict[float, float]()
    for percent in _PERCENTS:
        z = float(forward(np.array(100 / percent)))
        if low <= z <= high + 1e-9 and all(abs(z - other) > room for other in ticks.values()):
            ticks[percent] = z
    ax.set_xticks([100 / percent for percent in ticks], list(map(number, ticks)))
    ax.xaxis.set_minor_locator(NullLocator())


def timeline(site: xr.Dataset, record: pd.DataFrame, label: str, ax: Axes | None = None) -> Axes:
    """Draw the floods through the years. Those of a shaded span stayed within it, unless marked."""
    ax = style.axes_for(ax, size=(7.5, 3.6))
    draw_floods(ax, record, record["year"])
    floor = min(0, record["lower"][np.isfinite(record["lower"])].min())
    for i, (first, last, level) in enumerate(historic_spans(record)):
        name = "" if i else say("below the threshold of perception")
        look: dict[str, Any] = {"color": _HISTORIC, "alpha": 0.15, "linewidth": 0, "label": name}
        ax.fill_between([first - 0.5, last + 0.5], floor, level, **look)
    _draw_outlier_threshold(ax, site)
    ax.set_ylim(bottom=floor)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    style.finish_axes(ax, say("year"), label, style.site_title(site), legend=False)
    ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3)
    return ax


def _draw_outlier_threshold(ax: Axes, site: xr.Dataset) -> None:
    if (level := float(site.get("low_outlier_threshold", 0))) > 0:
        label = say("threshold of low outliers")
        ax.axhline(level, color=_OUTLIER, linestyle=":", linewidth=1.1, label=label)
