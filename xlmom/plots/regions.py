"""Maps of regions and discordant sites, and of other classes."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.patches import Patch

from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.types import Array, Polygons
from xlmom.language import say, term
from xlmom.plots import areas, cells, grids, maps, marks, style, text
from xlmom.plots.frame import Frame
from xlmom.regions.clip import is_land
from xlmom.regions.labels import ALL_SITES, number_labels

_MOST_CLASSES = 14


def regions(data: Data, names: bool | str | None, ax: Axes | None) -> Axes:
    """Map the regions, with their discordant sites."""
    return _drawn(*_labels_and_discordant(data), names, ax, say("Regions"), say("no region"))


def is_categorical(field: xr.DataArray) -> bool:
    """Tell whether a field holds classes, and not amounts."""
    return field.dtype.kind in "bOSUT" or "flag_meanings" in field.attrs


def classes(
    field: xr.DataArray,
    names: bool | str | None,
    ax: Axes | None,
    title: str | None,
    clip: Polygons | None,
) -> Axes:
    """Map truth values, texts, or CF's flags such as a status. The rarest of many are lumped."""
    if field.ndim == 2 and clip is None and field.dtype.kind in "biu":
        points = 72 * (ax.bbox.width / ax.figure.dpi if ax else maps.LONGEST_SIDE)
        field = _rarest_of_blocks(field, cells.stride_for(points / max(field.shape)))
    values = field.to_numpy()
    known = field.notnull().to_numpy()
    codes, which, counts = np.unique(values[known], return_inverse=True, return_counts=True)
    words = np.array([_meaning(code, field) for code in codes], object)
    words[np.argsort(-counts, kind="stable")[_MOST_CLASSES:]] = say("other")
    labels = np.full(values.shape, "", object)
    labels[known] = words[which]
    title = text.title(field) if title is None else text.literal(title)
    odd = np.zeros(values.shape, bool)
    return _drawn(field.copy(data=labels), odd, names, ax, title, say("no value"), clip)


def _rarest_of_blocks(field: xr.DataArray, stride: int) -> xr.DataArray:
    """Thin a grid of classes, so that each block shows the rarest class that it holds."""
    if stride == 1 or min(field.shape) < 2 * stride:
        return field
    which, codes = pd.factorize(field.to_numpy().ravel())
    order = np.argsort(-np.bincount(which), kind="stable")
    rarity = np.argsort(order)[which].reshape(field.shape)
    starts = [np.arange(0, size, stride) for size in field.shape]
    for axis, first in enumerate(starts):
        rarity = np.maximum.reduceat(rarity, first, axis)
    return field[::stride, ::stride].copy(data=codes[order][rarity])


def _meaning(code: np.generic, field: xr.DataArray) -> str:
    meanings = field.attrs.get("flag_meanings", "").split()
    if "flag_masks" in field.attrs:
        matches = [
            m
            for m, bit in zip(meanings, field.attrs["flag_masks"], strict=False)
            if int(code) & bit
        ]
    elif "flag_values" in field.attrs:
        matches = [
            m
            for m, value in zip(meanings, field.attrs["flag_values"], strict=False)
            if code == value
        ] or [str(code)]
    else:
        return (say("yes") if code else say("no")) if field.dtype == bool else str(code)
    said = [term(value).replace("_", " ") for value in matches or ["ok"]]
    return ", ".join(said)


def _drawn(
    labels: xr.DataArray,
    odd: Array,
    names: bool | str | None,
    ax: Axes | None,
    heading: str,
    unlabelled: str,
    clip: Polygons | None = None,
) -> Axes:
    frame = Frame(labels, grids.place_of(labels), getattr(ax, "projection", None))
    called, groups = number_labels(labels.variable)
    codes, keys = groups.codes.to_numpy(), []
    if labels.ndim == 1:
        points = marks.marks_of(labels, frame)
    else:
        points = frame(
            *(c.variable.set_dims(labels.sizes).to_numpy().astype(float) for c in frame.place[1:])
        )
    area = None if clip is None else frame.area(areas.clip_of(clip, labels, frame.place))
    if labels.ndim == 1:
        view = maps.view_of(points)
    else:
        numbers = labels.copy(data=np.where(codes < len(called), codes, np.nan))
        mesh, values = cells.mesh_of(grids.of_grid(numbers, frame.middle, False), frame)
        view = maps.view_of(mesh, 0)
    if area is not None and not is_land(clip):
        ends = np.reshape(area.bounds, (2, 2))
        view = maps.view_of(np.vstack([ends, points]) if labels.ndim == 1 else ends, 0.05)
    ax = maps.axes_for(ax, frame, view, False, heading)
    titles = [text.literal(text.region_name(name)) for name in called]

    if labels.ndim == 1:
        for code, title in enumerate(titles):
            marks.scatter(
                ax, points[codes == code], title, s=34, linewidths=0.4, **style.mark_style(code)
            )
        marks.scatter(ax, points[codes == len(called)], unlabelled, c="white")
        marks.scatter(ax, points[odd], say("discordant"), s=170, facecolors="none", linewidths=1.2)
        marks.name_stations(ax, labels, points, np.isfinite(points.sum(axis=1)), names)
    else:
        colours = [_colour(code, title) for code, title in enumerate(titles)]
        drawn = Axes.pcolormesh(ax, *np.moveaxis(mesh, -1, 0), values, rasterized=True)
        drawn.set(cmap=ListedColormap(colours), clim=(-0.5, len(called) - 0.5))
        maps.cut(drawn, ax, area)
        keys = [Patch(color=colour, label=t) for colour, t in zip(colours, titles, strict=True)]
        marks.scatter(ax, points[odd], say("discordant"), c="black", s=3, linewidths=0)
    maps.furnish(ax, frame, view)
    maps.legend(ax, keys, points if labels.ndim == 1 else points[0, :0])
    maps.caption(ax, heading, "")
    return ax


def _colour(code: int, title: str) -> tuple[float, float, float, float]:
    """Grey for what is in order. Once all colours are used, they come again paler."""
    if title in (say("ok"), say("no")):
        return to_rgba("0.88")
    return to_rgba(style.mark_style(code)["color"], 0.7 / (1 + code // len(style.COLOURS)))


def _labels_and_discordant(data: Data) -> tuple[xr.DataArray, Array]:
    if isinstance(data, xr.DataArray):
        labels = grids.one_value_a_site(data)
        return labels, np.zeros(labels.shape, bool)
    if "discordant" not in data:
        raise InputError("plot.regions() needs a regional fit, or a DataArray of labels.")
    odd = grids.one_value_a_site(data["discordant"])
    region = odd["region"].variable if "region" in odd.coords else xr.Variable((), ALL_SITES)
    return odd.copy(data=region.set_dims(odd.sizes).to_numpy()), odd.to_numpy() == 1
