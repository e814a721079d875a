"""Plots of composites, seasons and principal components."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from xlmom.core.choose import Data, one_of, quote
from xlmom.core.dates import date_index, years_along
from xlmom.core.errors import InputError
from xlmom.language import number, say, term
from xlmom.plots import style, text

_GROUPS = ("season", "quarter", "month", "hour")
_MOST_NAMED_SITES = 60


def composite(data: Data, ax: Axes | None) -> Axes:
    """Plot a composite against the time from its events."""
    if not isinstance(data, xr.DataArray) or "offset" not in data.dims:
        raise InputError("plot.composite() needs the result of .lmom.composite().")
    lines, ax = list(style.curves(data, "offset")), style.axes_for(ax)
    hours = data["offset"].to_numpy() / np.timedelta64(1, "h")
    in_days = hours.max() >= 48
    for i, (label, line) in enumerate(lines):
        look, marker = style.line_style(i), "." if line.size < 30 else ""
        ax.plot(hours / 24 if in_days else hours, line, label=label or None, marker=marker, **look)
    ax.axvline(0, color="0.4", linewidth=0.6)
    label = say("days from the event") if in_days else say("hours from the event")
    return style.finish_axes(ax, label, text.quantity(data), style.site_title(data))


def seasons(data: Data, ax: Axes | None) -> Axes:
    """Plot percentiles or daily moments through the year or the day."""
    names = data.data_vars if isinstance(data, xr.Dataset) else ()
    by = next((dim for dim in (*_GROUPS, "day") if dim in data.dims), None)
    if (
        by is None
        or not isinstance(data, xr.Dataset)
        or not {"percentile", "daily_mean"} & {*names}
    ):
        raise InputError(
            "plot.seasons() needs the result of .lmom.quantiles_by() or .lmom.seasonal_moments()."
        )
    one = style.only(data, [by, "probability"], "seasons").compute()
    if by == "day":
        lines = {say("mean"): one["daily_mean"], say("standard deviation"): one["daily_std"]}
    else:
        lines = {say("greatest"): one["maximum"]}
        for line in one["percentile"].sortby("probability", False).transpose("probability", ...):
            lines[f"{number(100 * float(line['probability']))} %"] = line
        lines[say("mean")] = one["average"]
    ax, x = style.axes_for(ax), np.arange(one.sizes[by]) if by == "season" else one[by].to_numpy()
    for i, (label, line) in enumerate(lines.items()):
        ax.plot(x, line, label=label, marker="" if by == "day" else ".", **style.line_style(i))
    if by != "day":
        ax.set_xticks(x, map(str, one[by].to_numpy()))
    name = term(one.attrs.get("sample_name", "value"))
    quantity = text.literal(text.with_units(name, one.attrs.get("sample_units")))
    label = say("day of the year") if by == "day" else term(by)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    return style.finish_axes(ax, label, quantity, style.site_title(one), legend=False)


def components(data: Data, show: str, ax: Axes | None) -> Axes:
    """Plot the explained variance, the loadings or the scores of principal components."""
    one_of(show, "show", ("explained", "loading", "score"))
    if not isinstance(data, xr.Dataset) or show not in data or "component" not in data.coords:
        raise InputError("plot.components() needs the result of .lmom.principal_components().")
    shown = data[show] if "component" in data.dims else data[show].expand_dims("component")
    along = [str(dim) for dim in shown.dims if dim != "component"]
    if len(along) != (show != "explained"):
        raise InputError(
            f"{show!r} runs along {quote(along)}, which is too much for this plot. Select with "
            ".sel(), or map a component with .loading.sel(component=1).lmom.plot.isolines()."
        )
    shown = shown.compute()
    if show == "explained":
        return _draw_explained(shown, style.axes_for(ax))
    return (_loadings if show == "loading" else _scores)(shown, along[0], ax)


def _draw_explained(shares: xr.DataArray, ax: Axes) -> Axes:
    x, percent = shares["component"].to_numpy(), 100 * shares.to_numpy()
    ax.bar(x, percent, color=style.COLOURS[0], label=say("each"))
    ax.plot(x, percent.cumsum(), "o-", color=style.COLOURS[1], label=say("together"))
    ax.set_ylim(0, 100)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return style.finish_axes(ax, say("component"), say("variance explained (%)"))


def _loadings(loading: xr.DataArray, site: str, ax: Axes | None) -> Axes:
    """The sites stand in the order of the regions that their largest loadings give."""
    sizes = abs(loading).fillna(0)
    loading = loading.isel({site: np.lexsort([-sizes.max("component"), sizes.argmax("component")])})
    x, ax = np.arange(loading.sizes[site]), style.axes_for(ax, size=(8, 4.6))
    for i, (label, line) in enumerate(style.curves(loading, site)):
        ax.plot(x, line, linestyle="", label=label, markersize=5, **style.mark_style(i))
    if len(x) <= _MOST_NAMED_SITES:
        ax.set_xticks(x, map(text.literal, loading[site].to_numpy()), rotation=90, size=7)
    ax.axhline(0, color="0.4", linewidth=0.6)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1.01, 1))
    return style.finish_axes(ax, "", say("correlation with the component"), legend=False)


def _scores(score: xr.DataArray, time: str, ax: Axes | None) -> Axes:
    x, ax = score[time].to_numpy(), style.axes_for(ax, size=(9, 3.8))
    if x.dtype.kind == "M":
        dates = AutoDateLocator()
        ax.xaxis.set(major_locator=dates, major_formatter=ConciseDateFormatter(dates))
    elif date_index(score, time) is not None:
        x = years_along(score, time)
    for i, (label, line) in enumerate(style.curves(score, time)):
        ax.plot(x, line, label=label, linewidth=1, **style.line_style(i))
    return style.finish_axes(ax, "", say("standardised score"))
