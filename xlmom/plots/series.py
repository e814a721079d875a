"""Plots of series, and of what describes them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator, PercentFormatter

from xlmom.core.choose import Data, choose_sample, match_labels, only_array
from xlmom.core.dates import years_along
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.diagnostics.directions import Winds, direction_statistics
from xlmom.diagnostics.quality.flags import checked_flags
from xlmom.flows import moments
from xlmom.language import number, say
from xlmom.plots import style, text

_ENERGIES = {
    "mean_energy": "mean",
    "dependable_energy": "nine years in ten",
    "firm_energy": "firm, in a large system",
    "secondary_energy": "secondary",
    "isolated_firm_energy": "firm, isolated",
}
_FLAGS = {
    1: ("suspect", "o", "#E69F00"),
    2: ("warning", "^", "#D55E00"),
    3: ("failure", "X", "black"),
}
_MOST_NAMED_ROWS, _MOST_SPANS = 60, 400


def correlogram(data: Data, ax: Axes | None) -> Axes:
    """Plot correlations against the lag."""
    if not isinstance(data, xr.DataArray) or "lag" not in data.dims:
        raise InputError("plot.correlogram() needs the result of .lmom.correlogram().")
    lines, ax = list(style.curves(data, "lag")), style.axes_for(ax)
    for i, (label, line) in enumerate(lines):
        ax.plot(
            line["lag"],
            line,
            label=label or None,
            marker="o" if line.size < 30 else "",
            **style.line_style(i),
        )
    if "limit_lower" in data.coords:
        others = [dim for dim in data["limit_lower"].dims if dim != "lag"]
        band = data["limit_lower"].min(others), data["limit_upper"].max(others)
        ax.fill_between(
            data["lag"], *band, color="0.85", linewidth=0, label=say("independent values")
        )
    ax.axhline(0, color="0.4", linewidth=0.6)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return style.finish_axes(
        ax, say("lag (time steps)"), say("correlation"), style.site_title(data)
    )


def energy(data: Data, ax: Axes | None) -> Axes:
    """Plot a plant's energies against its installed power."""
    if not isinstance(data, xr.Dataset) or "firm_energy" not in data or "capacity" not in data.dims:
        raise InputError("plot.energy() needs .lmom.firm_energy() for a list of capacities.")
    plant, ax = (
        style.only(data, ["capacity"], "energy").sortby("capacity").compute(),
        style.axes_for(ax),
    )
    hidden = () if "system" in plant.attrs else ("firm_energy", "secondary_energy")
    shown = {
        name: label for name, label in _ENERGIES.items() if name in plant and name not in hidden
    }
    for i, (name, label) in enumerate(shown.items()):
        ax.plot(
            plant["installed_power"],
            plant[name],
            label=say(label),
            marker=".",
            **style.line_style(i),
        )
        if f"{name}_lower" in plant:
            ends = plant["installed_power"], plant[f"{name}_lower"], plant[f"{name}_upper"]
            ax.fill_between(*ends, color=style.COLOURS[i], alpha=0.15, linewidth=0)
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=min(0, ax.get_ylim()[0]))
    return style.finish_axes(
        ax, say("installed power (kW)"), say("energy (mean kW)"), style.site_title(plant)
    )


def flow_duration(data: Data, var: str | None, ax: Axes | None) -> Axes:
    """Plot flows against the share of the time that they are exceeded."""
    if "exceedance" not in data.dims:
        data = moments.flow_duration(data, np.linspace(0.001, 0.999, 999), None, var)
    lines, ax = list(style.curves(only_array(data, var), "exceedance")), style.axes_for(ax)
    for i, (label, line) in enumerate(lines):
        ax.plot(
            100 * line["exceedance"],
            line.where(line > 0),
            label=label or None,
            **style.line_style(i),
        )
    ax.axvline(95, color="0.4", linewidth=0.6)
    ax.annotate(
        "Q95", (95, 0.98), xycoords=("data", "axes fraction"), ha="right", va="top", rotation=90
    )
    ax.set(yscale="log", xlim=(0, 100))
    style.plain_log_axis(ax.yaxis)
    return style.finish_axes(
        ax, say("time exceeded (%)"), text.quantity(lines[0][1]), style.site_title(data)
    )


def wind_rose(
    data: Data,
    direction: str | xr.DataArray,
    sectors: int,
    calm: float,
    speeds: Sequence[float] | None,
    var: str | None,
    ax: Axes | None,
) -> Axes:
    """Plot how often each speed comes from each direction."""
    series, dims = choose_sample(data, None, var)
    style.only(series, dims, "wind_rose")
    if series.count() == 0:
        raise InputError("There is nothing to plot: the site has no values.")
    if speeds is None:
        span = np.nanquantile(series, [0.05, 0.99])
        speeds = [
            edge
            for edge in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(*span)[:-1]
            if edge > span[0]
        ]
    rose = direction_statistics(Winds(data, direction, sectors, calm, None, var), speeds)
    rose = style.only(rose, ["speed", "sector"], "wind_rose").compute()
    shares, edges = (
        rose["class_frequency"].transpose("speed", ...).to_numpy(),
        rose["speed"].to_numpy(),
    )
    ax = style.axes_for(ax, "polar", (6.8, 5.2))
    ax.set(
        theta_zero_location="N", theta_direction=-1, axisbelow=True, title=style.site_title(rose)
    )
    for i, colour in enumerate(colormaps["viridis_r"](np.linspace(0.05, 1, len(edges)))):
        label = (
            f"{number(edges[i])}–{number(edges[i + 1])}"
            if i + 1 < len(edges)
            else f"≥ {number(edges[i])}"
        )
        petals = np.radians(rose["sector"]), shares[i], 1.8 * np.pi / sectors, shares[:i].sum(0)
        ax.bar(*petals, color=colour, edgecolor="white", linewidth=0.4, label=label)
    ax.set_xticks(np.radians(np.arange(0, 360, 45)), say("N NE E SE S SW W NW").split())
    ax.yaxis.set(major_locator=MaxNLocator(4), major_formatter=PercentFormatter(1, 0))
    ax.set(rlabel_position=float(rose["sector"][int(np.argmin(shares.sum(axis=0)))]))
    ax.set_xlabel(text.quantity(series))
    heading = say("calm: {share} %", share=number(100 * float(rose["calm"]), ".1f"))
    ax.legend(
        title=heading,
        loc="upper left",
        bbox_to_anchor=(1.06, 1),
        fontsize="small",
        title_fontsize="small",
    )
    return ax


def flagged_series(data: Data, flags: xr.Dataset, var: str | None, ax: Axes | None) -> Axes:
    """Plot one site's series with its quality flags."""
    series, dims = choose_sample(data, None, var, keep_codes=True)
    series, flag = (
        style.only(series, dims, "flags").sortby(dims).compute(),
        checked_flags(flags, "flags")["flag"],
    )
    flag = flag.sel(
        {dim: series[dim].variable for dim in flag.dims if dim not in dims and dim in series.coords}
    )
    codes = match_labels(style.only(flag, dims, "flags"), series).to_numpy()
    dated = series[dims[0]].dtype.kind == "M"
    x, y, ax = (
        series[dims[0]].to_numpy() if dated else years_along(series, dims[0]),
        series.to_numpy(),
        style.axes_for(ax, size=(9, 3.8)),
    )
    ax.plot(x, np.where(codes < 3, y, np.nan), color=style.COLOURS[0], linewidth=0.6)
    # A code such as −9999 is drawn at the edge, where it cannot flatten the rest.
    low, high = ax.get_ylim()
    reach = np.clip(y, low - 0.3 * (high - low), high + 0.6 * (high - low))
    for code, (name, marker, colour) in _FLAGS.items():
        if (is_flagged := codes == code).any():
            ax.plot(
                x[is_flagged],
                reach[is_flagged],
                marker,
                color=colour,
                markersize=5,
                label=say(name),
            )
    for i in np.flatnonzero((reach != y) & (codes > 0))[:20]:
        ax.annotate(number(y[i]), (x[i], reach[i]), (5, -3), textcoords="offset points", size=7)
    if dated:
        ax.xaxis.set(
            major_locator=(dates := AutoDateLocator()), major_formatter=ConciseDateFormatter(dates)
        )
    return style.finish_axes(ax, "", text.quantity(series), style.site_title(series))


def availability(data: Data, var: str | None, ax: Axes | None) -> Axes:
    """Plot when each site has values."""
    series, (time,) = choose_sample(data, None, var)
    sites, years = [dim for dim in series.dims if dim != time], years_along(series, time)
    by_name = len(sites) == 1 and series.sizes[sites[0]] <= _MOST_NAMED_ROWS
    present = series.variable.notnull()
    present = present.transpose(time, ...) if by_name else present.sum(sites)
    edges, shares, annual = _by_spans(present.to_numpy().reshape(len(years), -1), years)
    if by_name:
        ax, label = style.axes_for(ax, size=(7, 1.2 + 0.15 * shares.shape[1])), ""
        columns, rows = np.nonzero(shares)
        if annual:
            corners = np.array([(0.05, -0.35), (0.95, -0.35), (0.95, 0.35), (0.05, 0.35)])
            boxes = np.c_[edges[columns], rows][:, None] + corners
            ax.add_collection(PolyCollection(list(boxes), color=style.COLOURS[0], linewidth=0))
        else:  # an image of eight lines a site, and two of space
            image = np.zeros((shares.shape[1], 10, len(shares), 4))
            image[..., :3], image[:, 1:9, :, 3] = (
                to_rgb(style.COLOURS[0]),
                shares.T[:, None].clip(0, 1),
            )
            box = edges[0], edges[-1], shares.shape[1] - 0.5, -0.5
            ax.imshow(
                np.vstack(list(image)), extent=box, aspect="auto", interpolation="nearest", zorder=2
            )
        names = map(text.literal, series[sites[0]].to_numpy())
        ax.set_yticks(range(shares.shape[1]), names, size=7)
        ax.set_ylim(shares.shape[1] - 0.3, -0.7)
    else:
        ax, label = style.axes_for(ax, size=(7, 3)), say("sites with a value")
        ax.stairs(shares[:, 0], edges, fill=True, color=style.COLOURS[0])
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlim(edges[0], edges[-1])
    ax.xaxis.set_major_locator(
        MaxNLocator(6 if np.ptp(edges) < 2 else 10, integer=True, steps=[1, 2, 5, 10])
    )
    title = say("Years with a value") if annual else say("Times with values; paler with gaps")
    return style.finish_axes(ax, say("year"), label, title if by_name or annual else "")


def _by_spans(counts: Array, years: Array) -> tuple[Array, Array, bool]:
    """The edges of even spans of time, the mean count in each, and whether they are years.

    A long series gets no more spans than a picture can show, so its length costs no drawing.
    """
    if not (np.diff(years) >= 0).all():
        order = np.argsort(years)
        counts, years = counts[order], years[order]
    step = np.median(np.diff(years)) if len(years) > 1 else 1
    if annual := bool(step > 0.9):
        years, width, steps = np.floor(years + 1e-6), 1.0, 1
    else:
        steps = int(np.ptp(years) / (step or 1) // _MOST_SPANS) + 1
        width = steps * step or 1
    start = years[0] - (1 if annual else step) / 2
    span = ((years - start) // width).astype(int)
    filled, firsts = np.unique(span, return_index=True)
    shares = np.zeros((span[-1] + 1, counts.shape[1]))
    shares[filled] = np.add.reduceat(counts, firsts, dtype=np.int32) / steps
    # A span holds a step more or fewer by rounding. That is no gap.
    rows = np.diff(firsts, append=len(years))
    shares[filled] *= np.where(rows >= steps - 1, steps / rows, 1)[:, None]
    return start + width * np.arange(len(shares) + 1), shares, annual
