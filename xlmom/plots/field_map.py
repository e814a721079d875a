"""The map of one value a site: as bands and isolines, as cells, or as marks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import Patch, PathPatch
from scipy.spatial import KDTree

from xlmom.core.choose import quote, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.language import say
from xlmom.plots import (
    cells,
    grids,
    isolines,
    map_panels,
    maps,
    marks,
    regions,
    scales,
    style,
    text,
)
from xlmom.plots.frame import Area, Frame
from xlmom.plots.isolines import label_lines
from xlmom.plots.map_panels import BANDS, CELLS, MARKS, MapOptions, Panel
from xlmom.plots.scales import Scale
from xlmom.regions.clip import is_land

_HATCH, _STIPPLE = "///", ".."
_MOST_VALUES = 40


class _Sheet(NamedTuple):
    """What all panels share. ``clip`` is on the axes."""

    frame: Frame
    view: Array
    clip: Area
    scale: Scale
    style: str
    look: MapOptions


def field_map(
    field: xr.DataArray,
    look: MapOptions,
    col: str | None,
    col_wrap: int | None,
    ax: Axes | Sequence[Axes] | Array | None,
) -> Axes | Array:
    """Map a field, or a panel for each of its labels along ``col``."""
    if col is not None and col not in field.dims:
        raise InputError(
            f"{option('col', col)} is no dimension. The data have: {quote(field.dims)}.", "col"
        )
    field = grids.one_value_a_site(field, col)
    given = [] if ax is None else list(np.array(ax, object).ravel())
    panels = [field] if col is None else [field.isel({col: i}) for i in range(field.sizes[col])]
    if given and len(given) != len(panels):
        raise InputError(
            f"{option('ax')} needs {len(panels)} axes, one for each panel, not {len(given)}.", "ax"
        )
    if regions.is_categorical(field):
        if col is not None:
            raise InputError(f"A map of classes has one panel. Select along {col!r}.", "col")
        return regions.classes(
            field, look.names, given[0] if given else None, look.title, look.clip
        )
    if field.isnull().all():
        raise InputError("There is nothing to map: no site has a value. See the fit's status.")
    look = look._replace(names=False) if col and look.names is None else look
    frame = Frame(field, grids.place_of(field), getattr(given and given[0], "projection", None))
    sheet, layers, notes = _prepare_sheet(field, panels, frame, look)
    title = text.title(field) if look.title is None else text.literal(look.title)
    if col is None:
        axes = [maps.axes_for(given[0] if given else None, frame, sheet.view, True, title, notes)]
    else:
        axes = [style.axes_for(panel_ax, frame.projection) for panel_ax in given]
        axes = axes or _panels(len(panels), col_wrap, frame, sheet.view, title, notes)
    for panel_ax, layer in zip(axes, layers, strict=True):
        _draw(panel_ax, layer, sheet)

    edges, figure = sheet.scale.edges, axes[0].figure
    bar: dict[str, Any] = {
        "mappable": ScalarMappable(**sheet.scale.paint),
        "label": text.bar_label(field),
        "format": style.plain_numbers(
            ".3g"
            if isinstance(look.scale.levels, int) and np.ptp(np.diff(edges)) > np.ptp(edges) / 100
            else ".10g"
        ),
        "ticks": edges[:: 1 + len(edges) // 16],
        "extend": sheet.scale.extend,
    }
    if col is None:
        figure.colorbar(cax=axes[0].inset_axes((1.03, 0, 0.03, 1)), **bar).minorticks_off()
        maps.caption(axes[0], title, notes)
        return axes[0]
    figure.colorbar(ax=axes, shrink=0.8, aspect=30, **bar).minorticks_off()
    for panel_ax, label in zip(axes, field[col], strict=True):
        panel_ax.set_title(text.label_of(label), size="medium", y=1)
    if given:
        maps.caption(axes[-1], None, notes)
    legends = filter(None, (panel_ax.get_legend() for panel_ax in axes))
    for legend in sorted(legends, key=lambda legend: -len(legend.get_texts()))[1:]:
        legend.remove()
    return np.array(axes, object)


def _prepare_sheet(
    field: xr.DataArray, panels: list[xr.DataArray], frame: Frame, look: MapOptions
) -> tuple[_Sheet, list[Panel], str]:
    """Work out the map and its notes, so that all that can fail comes before a figure is opened."""
    drawn_as, why = map_panels.style_of(panels, frame, look)
    outlined = look.clip is not None and not is_land(look.clip)
    area = map_panels.area_of(panels[0], frame, look, drawn_as)
    layers = map_panels.layers_of(panels, frame, look, drawn_as, area)
    if look.hatch is not None:
        map_panels.mark_hatched(panels[0], look.hatch)
    values = np.concatenate([layer.shown() for layer in layers])
    scale = scales.scale_of(field, values, look.scale)
    if look.style is None and drawn_as == BANDS and panels[0].ndim == 2:
        surfaces = [layer.surface.values for layer in layers if layer.surface]
        if any(grids.is_rough(grid, scale.edges) for grid in surfaces):
            drawn_as, layers = CELLS, map_panels.layers_of(panels, frame, look, CELLS, area)
    clip = frame.area(area) if outlined else None
    view = _view(layers, frame, clip, drawn_as)

    notes = [*([say(why)] if why else []), *map_panels.provenance(layers)]
    if look.stations is not None:
        notes += map_panels.distance_to(map_panels.sites_of(look.stations, frame)[0], panels[0])
    if map_panels.smooths(layers, scale.edges):
        low, high = (marks.as_text(float(end)) for end in (field.min(), field.max()))
        sentence = "The surface smooths the stations' own values, which run from {low} to {high}."
        notes.append(say(sentence, low=low, high=high))
    if panels[0].ndim == 1:
        points = marks.marks_of(panels[0], frame)
        if beyond := int(((points < view[:2]) | (points > view[2:])).any(axis=1).sum()):
            notes.append(say("Stations beyond the frame: {count}.", count=beyond))
    if scale.extend != "neither" and not map_panels.smooths(layers, scale.edges):
        finite = values[np.isfinite(values)]
        low, high = (marks.as_text(end) for end in (finite.min(), finite.max()))
        notes.append(say("The values run from {low} to {high}.", low=low, high=high))
    return _Sheet(frame, view, clip, scale, drawn_as, look), layers, " ".join(notes)


def _view(layers: list[Panel], frame: Frame, clip: Area, drawn_as: str) -> Array:
    """Give a view of all of a clip, and of the stations outside it unless that would dwarf it."""
    field, box = layers[0].field, None if clip is None else np.reshape(clip.bounds, (2, 2))
    if field.ndim == 1:
        points = marks.marks_of(field, frame)
        if box is None and drawn_as == MARKS:
            return maps.view_of(points)
        if box is None:
            painted = [frame.area(layer.area).bounds for layer in layers if layer.area]
            return maps.view_of(np.vstack([np.reshape(painted, (-1, 2)), points]), 0.05)
        apart = np.maximum(box[0] - points, points - box[1]).max(axis=1)
        return maps.view_of(np.vstack([box, points[apart < 0.5 * np.ptp(box, axis=0).max()]]), 0.05)
    surfaces = [layer.surface for layer in layers if layer.surface]
    grid = surfaces[0]
    known = np.any([~np.isnan(each.values) for each in surfaces], 0)
    if drawn_as == CELLS:
        view = maps.view_of(cells.outline_of(grid, frame), 0)
    else:
        view = maps.view_of(frame(*map_panels.some_cells(grid, 60)[:2]), 0)
    if known.mean() < 0.25:  # a river, or an atlas whose stations reach little of its grid
        filled = maps.view_of(grids.quads(cells.mesh_of(grid, frame)[0], known), 0.06)
        view = min(view, filled, key=lambda box: np.ptp(box.reshape(2, 2), axis=0).max())
    # A radar's range in a whole country would be a dot.
    if box is None or shapely.box(*view).area < shapely.box(*box.ravel()).area / 25:
        return view
    return maps.view_of(box, 0.05)


def _panels(
    count: int, col_wrap: int | None, frame: Frame, view: Array, title: str, notes: str
) -> list[Axes]:
    across = (
        min(count, 2 if count == 4 else 3)
        if col_wrap is None
        else whole_number(col_wrap, "col_wrap", 1)
    )
    down, shape = -(-count // across), (view[3] - view[1]) / (view[2] - view[0])
    width = min(5, 5 / shape, 12 / across)
    wide = across * (width + 0.4) + 1
    figure = style.new_figure(wide, down * (width * shape + 0.6) + 0.8)
    figure.suptitle(text.wrap_evenly(title, 10 * wide))
    if notes:
        figure.supxlabel(text.wrap_evenly(notes, 16 * wide), x=0.01, ha="left", **maps.NOTE)
    return [
        figure.add_subplot(down, across, i + 1, projection=frame.projection) for i in range(count)
    ]


def _draw(ax: Axes, layer: Panel, sheet: _Sheet) -> None:
    frame, view, clip, scale, drawn_as, look = sheet
    field, grid = layer.field, layer.surface
    area = None if layer.area is None or grid is None else frame.area(layer.area)
    point = (view[2] - view[0]) / maps.points_wide(ax, view)
    marked = None if look.hatch is None else map_panels.mark_hatched(field, look.hatch)
    marked = marked if marked is not None and marked.any() else None
    keys: list[Artist] = []
    lines, points = None, np.empty((0, 2))
    if grid and drawn_as == CELLS:
        stride = cells.stride_of(grid, frame, point)
        mesh, values = cells.mesh_of(grid.thin(stride), frame)
        keys += cells.draw(ax, mesh, values, area, scale, point)
        if marked is not None:
            chosen = grids.of_grid(marked, frame.middle, False).thin(stride).values > 0
            cells.hatch(ax, mesh, chosen & ~np.isnan(values), area, _HATCH)
    elif grid:
        lines = isolines.draw(ax, grid, frame, area, scale)
        if marked is not None:
            isolines.hatch(ax, _spread(marked, layer, frame), frame, area, _HATCH, "hatch")
        keys += _far_from_data(ax, layer, frame, area)
    if clip is not None:
        outline = PathPatch(maps.path_of(clip), fill=False, linewidth=0.9, zorder=3)
        ax.add_artist(outline).set_in_layout(False)
    if field.ndim == 1:
        points = marks.marks_of(field, frame)
        shown = _in_view(points, view)
        values, size = field.to_numpy().astype(float), marks.size_for(shown.sum(), grid is None)
        keys = [*marks.draw(ax, points[shown], values[shown], scale, size), *keys]
        beside = (
            list(map(marks.as_text, values))
            if grid is None and shown.sum() <= _MOST_VALUES
            else None
        )
        marks.name_stations(
            ax, field, points, shown, look.names, beside, size**0.5 / 2, grid is None
        )
        if marked is not None and grid is None:
            look_of_ring = {"s": 3 * size, "facecolors": "none", "gid": "hatch"}
            marks.scatter(ax, points[shown & (marked.to_numpy() > 0)], "_ring", **look_of_ring)
        points = points[shown]
    elif look.stations is not None:
        sites, points = map_panels.sites_of(look.stations, frame)
        shown = _in_view(points, view)
        marks.scatter(
            ax, points[shown], say("station"), c="black", s=12 if shown.sum() < 150 else 2
        )
        marks.name_stations(ax, sites, points, shown, look.names, numbers=False)
        points = points[shown]
    if marked is not None and look.hatch is not None:
        label = text.literal(look.hatch_label or text.name_of(look.hatch))
        keys.append(
            marks.key("o", "none", label, 10) if grid is None else _hatch_key(_HATCH, label)
        )
    maps.furnish(ax, frame, view)
    maps.legend(ax, keys, points, area)
    if lines is not None:
        bar = [
            np.asarray(line.get_xydata()).mean(0) for line in ax.lines if line.get_gid() == "scale"
        ]
        label_lines(ax, lines, np.vstack([points, *bar]), area, maps.points_wide(ax, view))


def _in_view(points: Array, view: Array) -> Array:
    return np.asarray(((points >= view[:2]) & (points <= view[2:])).all(axis=1))


def _spread(marked: xr.DataArray, layer: Panel, frame: Frame) -> grids.Grid:
    """Spread marks over a layer's surface. Between stations, the nearest one decides."""
    grid = layer.surface
    assert grid is not None
    if marked.ndim == 2:
        return grids.of_grid(marked, frame.middle)
    points = marks.marks_of(marked, frame)
    known = np.isfinite(points.sum(axis=1) + layer.field.to_numpy())
    nearest = KDTree(points[known]).query(np.nan_to_num(frame(*np.meshgrid(grid.x, grid.y))))[1]
    return grid._replace(values=marked.to_numpy()[known][nearest])


def _far_from_data(ax: Axes, layer: Panel, frame: Frame, area: Area) -> list[Patch]:
    made = layer.between
    if made is None or made.km is None or not made.reach > 0:
        return []
    reach = float(f"{made.reach:.2g}")
    far = made.km > reach
    if not shapely.contains_xy(made.area, *(c[far] for c in np.meshgrid(*made.surface[:2]))).any():
        return []
    isolines.hatch(
        ax, made.surface._replace(values=made.km / reach / 2), frame, area, _STIPPLE, "far"
    )
    return [
        _hatch_key(_STIPPLE, say("over {km} km from a station", km=map_panels.kilometres(reach)))
    ]


def _hatch_key(pattern: str, label: str) -> Patch:
    key = Patch(facecolor="none", hatch=pattern, linewidth=0.5, label=label)
    key.set(**maps.HATCHING)
    return key
