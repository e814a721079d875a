"""Coasts and borders from the package's copy of Natural Earth; graticule and scale."""

from typing import Any

import cartopy.crs as ccrs
import numpy as np
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xlmom.core.sites import unwrap_longitudes
from xlmom.core.types import Array
from xlmom.language import number, say
from xlmom.plots import style, text
from xlmom.plots.frame import Frame
from xlmom.regions import earth

_STYLES = {"states": ("0.35", 0.5), "countries": ("0.2", 0.9), "coasts": ("0.15", 0.6)}
# In km: across a wider map, no one scale holds.
_WIDEST_FOR_SCALE = 7000
# In degrees.
_WIDEST_FOR_STATES = 75
_STEPS_ACROSS = 500


def lines(west: float, south: float, east: float, north: float) -> dict[str, Array]:
    """Give the borders near a box, as fine as its map can show, with NaN after each line."""
    points, sizes, sides, countries, _ = earth.borders()
    states = earth.states_in(west - 1, south - 1, east + 1, north + 1)
    near, size = np.isin(sides, states).any(axis=1), max(east - west, north - south)
    at_sea = (sides == earth.SEA).any(axis=1)
    inner = ~at_sea & (countries[sides[:, 0]] == countries[sides[:, 1]])
    layers = {"states": inner, "countries": ~at_sea & ~inner, "coasts": at_sea}
    # Borders are clutter around states that are mere specks on the map.
    spans = np.ptp(earth.borders().boxes.reshape(-1, 2, 2), axis=1).max(axis=1)
    usual = np.bincount(countries, spans) / np.bincount(countries)
    inner &= (usual[countries[sides[:, 0]]] > size / 9) & (size < _WIDEST_FOR_STATES)
    starts, by_layer = np.cumsum(sizes) - sizes, {}
    for layer, chosen in layers.items():
        lengths = sizes[chosen & near]
        ends = np.cumsum(lengths)
        picked = np.repeat(starts[chosen & near] - ends + lengths, lengths) + np.arange(
            lengths.sum()
        )
        by_layer[layer] = _thin_lines(points[picked], lengths, size / _STEPS_ACROSS)
    return by_layer


def _thin_lines(points: Array, sizes: Array, step: float) -> Array:
    """Keep a point for each step along the lines, and drop islands that are smaller than a few."""
    if not len(sizes):
        return np.empty((0, 2))
    last = np.cumsum(sizes) - 1
    first, cells = last - sizes + 1, np.floor(points / step)
    kept = np.r_[True, (cells[1:] != cells[:-1]).any(axis=1)]
    kept[first] = kept[last] = True
    extent = (np.maximum.reduceat(points, first) - np.minimum.reduceat(points, first)).max(axis=1)
    specks = (points[first] == points[last]).all(axis=1) & (extent < 2 * step)
    kept &= ~np.repeat(specks, sizes)
    # The map's own cuts, along the date line and round the south pole, are no coasts.
    cut = (np.abs(points[:, 0]) > 179.997) | (points[:, 1] < -89.9)
    points = np.where(cut[:, None], np.nan, points)
    return np.insert(points[kept], np.cumsum(kept)[last], np.nan, axis=0)


def draw(ax: Axes, frame: Frame) -> None:
    """Draw the borders and the graticule, on axes that have their limits."""
    if frame.projection is None:
        ax.set_aspect("equal")
        style.finish_axes(
            ax, text.quantity(frame.place.x), text.quantity(frame.place.y), legend=False
        )
        ax.grid(False)
        return
    mesh = np.meshgrid(*(np.linspace(a, b, 41) for a, b in (ax.get_xlim(), ax.get_ylim())))
    lon, lat = frame.to_earth(*mesh).reshape(-1, 2).T
    lon = unwrap_longitudes(lon)
    west, east, south, north = (f(v) for v in (lon, lat) for f in (np.nanmin, np.nanmax))
    if east - west > 330:
        west, east = -180, 180
    borders = lines(west, south, east, north)
    for layer, (colour, width) in _STYLES.items():
        x, y = borders[layer].T
        near = (y > south - 3) & (y < north + 3)
        near[near] = (x[near] - west + 3) % 360 < east - west + 6
        kept = near | np.roll(near, 1)  # one more, to become the break after each run
        points = frame.from_earth(*np.where(near[kept], [x[kept], y[kept]], np.nan))
        thinner = 0.5 if east - west > 100 else 1
        _line(ax, points, zorder=2.5, color=colour, linewidth=width * thinner)
    _graticule(ax, frame, (west, east), (south, north))


def scale_bar(ax: Axes, frame: Frame) -> None:
    """Draw a scale bar at the lower left, unless the map has no one scale."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    x, y, quarter = (
        left + 0.04 * (right - left),
        bottom + 0.045 * (top - bottom),
        (right - left) / 4,
    )
    km = frame.kilometres(x, y, quarter)
    if not 0 < 4 * km < _WIDEST_FOR_SCALE or isinstance(frame.projection, ccrs.PlateCarree):
        return
    power = 10 ** np.floor(np.log10(km))
    length = power * max(step for step in (1, 2, 5) if step * power <= km)
    end = x + quarter * length / km
    (bar,) = Axes.plot(ax, [x, end], [y, y], "k|-", scalex=False, scaley=False)
    bar.set(linewidth=1.5, zorder=6, gid="scale", path_effects=style.on_top()["path_effects"])
    Axes.annotate(
        ax,
        f"{number(length)} km",
        ((x + end) / 2, y),
        (0, 3),
        textcoords="offset points",
        ha="center",
        size=8,
        path_effects=style.on_top()["path_effects"],
        zorder=6,
    )


def _line(ax: GeoAxes, points: Array, **look: Any) -> None:
    """Broken where it jumps across the edge of the projection."""
    jumps = np.abs(np.diff(points[:, 0])) > np.ptp(ax.projection.x_limits) / 2
    points = np.insert(points, np.flatnonzero(jumps) + 1, np.nan, axis=0)
    Axes.plot(ax, *points.T, scalex=False, scaley=False, **look)[0].set_in_layout(False)


def _graticule(
    ax: Axes, frame: Frame, lons: tuple[float, float], lats: tuple[float, float]
) -> None:
    """Meridians are named where they cross the lower edge, and parallels the left one."""
    corner, pieces = (ax.get_xlim()[0], ax.get_ylim()[0]), []
    sides = (ax.xaxis, lons, lats, say("E"), say("W")), (ax.yaxis, lats, lons, "N", "S")
    for which, (axis, span, along, plus, minus) in enumerate(sides):
        steps = [1, 2, 3, 6, 10] if span[1] - span[0] > 100 else [1, 2, 5, 10]
        ticks, limits = {}, sorted(axis.get_view_interval())
        for angle in MaxNLocator(8, steps=steps).tick_values(*span):
            if which and abs(angle) >= 90:
                continue
            run = np.linspace(along[0] - 1, along[1] + 1, 200)
            run = run if which else run.clip(-90, 90)
            points = frame.from_earth(*[np.full(200, angle), run][:: 1 - 2 * which])
            pieces += [points, np.full((1, 2), np.nan)]
            at, beyond = points[:, which], points[:, 1 - which] - corner[1 - which]
            crossings = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
            if len(crossings):
                i = crossings[0]
                tick = at[i] + (at[i + 1] - at[i]) * beyond[i] / (beyond[i] - beyond[i + 1])
            else:  # a straight line may end on the edge
                tick = at[0] if np.ptp(at) < 1e-9 else np.nan
            turned = round((angle + 180) % 360 - 180, 9)
            side = "" if turned in (0, -180) else plus if turned > 0 else minus
            if limits[0] <= tick <= limits[1]:
                ticks[tick] = f"{number(abs(turned))}°{side}"
        axis.set_visible(True)
        axis.set_ticks(list(ticks), list(ticks.values()), size=8)
    _line(ax, np.vstack(pieces), color="0.5", alpha=0.35, linewidth=0.4, zorder=2.2)
