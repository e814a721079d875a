"""Left-out estimates against the stations' own values."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xlmom.core.choose import Data, one_of, quote
from xlmom.core.errors import InputError
from xlmom.language import number, say
from xlmom.plots import style, text

_COLUMNS = {
    "index": ("station_index", "index_value", "index_lower", "index_upper"),
    "level": ("station_level", "estimate", "lower", "upper"),
}


def cross_validation(data: Data, show: str, ax: Axes | None) -> Axes:
    """Plot each station's left-out estimate against its own value."""
    one_of(show, "show", _COLUMNS)
    if not isinstance(data, xr.Dataset) or f"{show}_held" not in data:
        raise InputError("plot.cross_validation() needs the result of .lmom.cross_validate().")
    if others := [dim for dim, size in data[f"{show}_coverage"].sizes.items() if size > 1]:
        raise InputError(f"The plot shows one problem. Select along {quote(others)} with .sel().")
    data = data.squeeze(data[f"{show}_coverage"].dims).compute()
    at_station, left_out, lower, upper = (data[name].to_numpy().ravel() for name in _COLUMNS[show])
    held = data[f"{show}_held"].to_numpy().ravel()
    if np.isnan(held).all():
        raise InputError("No station has a left-out estimate. See the result's status.")

    ax = style.axes_for(ax, size=(5.6, 5.2))
    level = number(100 * data.attrs.get("level", 0.9))
    labels = {
        1: say("within the {level} % bounds", level=level),
        0: say("outside them"),
    }
    for number_of_style, (value, label) in enumerate(labels.items()):
        these, mark = held == value, style.mark_style(number_of_style)
        ax.vlines(
            at_station[these], lower[these], upper[these], mark["color"], linewidth=0.7, alpha=0.45
        )
        ax.plot(
            at_station[these],
            left_out[these],
            ls="",
            ms=4,
            label=f"{label} ({these.sum()})",
            **mark,
        )
    values = np.concatenate([at_station, left_out])[np.tile(np.isfinite(held), 2)]
    low, high = values.min(), values.max()
    if low > 0 and high > 20 * low:
        ax.set(xscale="log", yscale="log")
        ends = low / 1.5, high * 1.5
    else:
        pad = 0.15 * (high - low) or 1
        ends = low - pad, high + pad
    ax.plot(ends, ends, color="0.3", linewidth=0.8)
    ax.set(xlim=ends, ylim=ends, aspect="equal")
    if ax.get_xscale() == "log":
        style.plain_log_axis(ax.xaxis)
        style.plain_log_axis(ax.yaxis)
    units = data["estimate"].attrs.get("units")
    names = say("the station's own"), say("from the other stations")
    xlabel, ylabel = (text.literal(text.with_units(name, units)) for name in names)
    title = say("Index value") if show == "index" else text.title(data["estimate"])
    return style.finish_axes(ax, xlabel, ylabel, title)
