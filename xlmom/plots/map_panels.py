"""One panel of a map, before it is drawn: its style, its surface and its area."""

from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from xlmom.core.choose import Data, match_labels, one_of, quote
from xlmom.core.errors import InputError, option
from xlmom.core.places import arc_of, points_of
from xlmom.core.quantities import is_flow
from xlmom.core.sites import horizontal_coords
from xlmom.core.types import Array, Polygons
from xlmom.language import number, say
from xlmom.plots import areas, grids, marks, scales, station_surface, text
from xlmom.plots.frame import Area, Frame
from xlmom.plots.grids import Grid
from xlmom.plots.station_surface import StationSurface

BANDS, CELLS, MARKS = "bands", "cells", "marks"

_METHODS = {
    "linear": "linear interpolation",
    "inverse_distance": "inverse distance",
    "barnes": "Barnes's method",
    "spline": "a thin-plate spline",
    "kriging": "kriging",
}


class MapOptions(NamedTuple):
    """The arguments of ``plot.isolines``."""

    scale: scales.ScaleOptions
    style: str | None
    clip: Polygons | None
    method: str | None
    radius_km: float | None
    names: bool | str | None
    hatch: xr.DataArray | None
    hatch_label: str | None
    title: str | None
    stations: Data | None


class Panel(NamedTuple):
    field: xr.DataArray
    #: None for marks alone, and where there is no value.
    surface: Grid | None
    #: What may be painted, in the data's coordinates.
    area: Area
    between: StationSurface | None = None

    def shown(self) -> Array:
        """The values that the colours should span."""
        if self.surface is None:
            return self.field.to_numpy().astype(float).ravel()
        values = self.surface.values
        if self.area is not None:
            x, y, some = some_cells(self.surface, 400)
            within = _within(self.area, x, y, grids.place_of(self.field).kind != "projected")
            values = some[within] if np.isfinite(some[within]).sum() > 3 else values
        if self.between is None:
            return values.ravel()
        # Each station counts, but the surface's many nodes must not make clutter of them.
        place = grids.place_of(self.field)
        at_stations = self.field.to_numpy()[
            shapely.intersects_xy(self.area, *areas.points_in(place).T)
        ]
        return np.r_[
            at_stations, np.nanquantile(values, np.linspace(0, 1, max(len(at_stations), 9)))
        ]


def some_cells(grid: Grid, most: int) -> tuple[Array, Array, Array]:
    """Give x, y and the values of up to so many rows and columns of a grid."""
    rows, columns = (
        np.unique(np.linspace(0, n - 1, most).round().astype(int)) for n in grid.values.shape
    )
    at = np.ix_(rows, columns)
    x, y = (
        np.meshgrid(grid.x[columns], grid.y[rows]) if grid.x.ndim == 1 else (grid.x[at], grid.y[at])
    )
    return x, y, grid.values[at]


def _within(area: shapely.Geometry, x: Array, y: Array, angles: bool) -> Array:
    shapely.prepare(area)
    west = area.bounds[0]
    return shapely.contains_xy(area, (x - west) % 360 + west if angles else x, y)


def style_of(panels: list[xr.DataArray], frame: Frame, look: MapOptions) -> tuple[str, str | None]:
    """Choose between bands, cells and marks, and say why if stations get no isolines."""
    of_stations = len(frame.place.dims) == 1
    if look.style is not None:
        one_of(look.style, "style", (BANDS, MARKS if of_stations else CELLS))
        if look.style == BANDS and not of_stations and min(panels[0].shape) < 2:
            raise InputError("Isolines need a grid of at least 2 × 2 cells.")
        return look.style, None
    panels = [panel for panel in panels if panel.notnull().any()]
    if of_stations:
        causes = (station_surface.why_marks(panel, frame.place) for panel in panels)
        why = None if look.method else next(filter(None, causes), None)
        return MARKS if why else BANDS, why
    arrays = [panel.to_numpy() for panel in panels]
    is_constant = all(np.nanmin(array) == np.nanmax(array) for array in arrays)
    lossy = is_constant or arrays[0].dtype.kind != "f" or any(map(grids.loses_data, arrays))
    return CELLS if lossy or is_flow(panels[0]) else BANDS, None


def area_of(field: xr.DataArray, frame: Frame, look: MapOptions, style: str) -> Area:
    """No finer than a map can show."""
    if field.ndim == 1 and style == BANDS:
        area = areas.of_stations(field, frame.place, look.clip)
    elif look.clip is None:
        return None
    else:
        area = areas.clip_of(look.clip, field, frame.place)
    size = min(np.ptp(np.reshape(area.bounds, (2, 2)), axis=0).max(), 5 * _span(frame) or np.inf)
    return area.simplify(size / 2500)


def _span(frame: Frame) -> float:
    return max(float(coord.max() - coord.min()) for coord in frame.place[1:])


def layers_of(
    panels: list[xr.DataArray], frame: Frame, look: MapOptions, style: str, area: Area
) -> list[Panel]:
    """Give what each panel shows, with a surface between its stations if it has bands."""
    place, layers = frame.place, []
    if len(place.dims) == 2 or style == MARKS:
        return [
            Panel(values, None if style == MARKS else _grid(values, frame, style, area), area)
            for values in panels
        ]
    across = 160 if len(panels) == 1 else 110
    for panel in panels:
        if station_surface.known_stations(panel, place).size:
            made = station_surface.make_surface(
                panel, area, look.method or "kriging", look.radius_km, across
            )
            layers.append(Panel(panel, made.surface, made.area, made))
        else:
            layers.append(Panel(panel, None, area))
    return layers


def _grid(field: xr.DataArray, frame: Frame, style: str, area: Area) -> Grid | None:
    """Empty cells just outside the area take their neighbour's value, for a clean edge."""
    if field.isnull().all():
        return None
    grid = grids.of_grid(field, frame.middle, style == BANDS)
    if area is None or not (gaps := np.isnan(grid.values)).any():
        return grid
    steps, nearest = ndimage.distance_transform_edt(gaps, return_indices=True)
    rim, (x, y) = gaps & (steps < 2.5), np.meshgrid(*grid[:2]) if grid.x.ndim == 1 else grid[:2]
    rim[rim] = ~_within(area, x[rim], y[rim], frame.place.kind != "projected")
    return grid._replace(values=np.where(rim, grid.values[tuple(nearest)], grid.values))


def sites_of(stations: Data, frame: Frame) -> tuple[xr.DataArray, Array]:
    """An array with the stations' coordinates alone, and where they are on the axes."""
    places = {
        position.kind: position
        for position in horizontal_coords(stations)
        if len(position.dims) == 1
    }
    position = places.get(frame.place.kind) or (frame.projection and places.get("geographic"))
    if not position:
        raise InputError(
            f"{option('stations')} needs a list of places, with coordinates like the grid's.",
            "stations",
        )
    coords = {n: c for n, c in stations.coords.items() if set(c.dims) <= set(position.dims)}
    x, y = (coord.to_numpy().astype(float) for coord in position[1:])
    place = frame if position.kind == frame.place.kind else frame.from_earth
    return xr.DataArray(np.zeros(len(x)), coords, position.dims), place(x, y)


def distance_to(stations: xr.DataArray, field: xr.DataArray) -> list[str]:
    """Say how far a grid's values lie from the stations, if its distances are known."""
    if horizontal_coords(stations)[0].kind != (kind := horizontal_coords(field)[0].kind):
        return []
    try:
        (points, _), (targets, sizes) = (points_of(sites, "A map") for sites in (stations, field))
    except InputError:
        return []
    known = field.notnull().transpose(*sizes).to_numpy().ravel() & np.isfinite(targets).all(axis=1)
    tree = KDTree(points[np.isfinite(points).all(axis=1)])
    km = tree.query(targets[known][:: 1 + known.sum() // 50_000])[0]
    return [_how_far(km if kind == "projected" else arc_of(km))] if len(km) else []


def _how_far(km: Array) -> str:
    usual, most = kilometres(float(np.median(km))), kilometres(km.max())
    return say(
        "The nearest station is typically {usual} km away, and at most {most} km.",
        usual=usual,
        most=most,
    )


def mark_hatched(field: xr.DataArray, hatch: xr.DataArray) -> xr.DataArray:
    """Give 1 at the field's sites that are to be hatched, and else 0."""
    if isinstance(hatch, xr.DataArray):
        chosen = [dim for dim in hatch.dims if dim in field.coords and dim not in field.dims]
        hatch = hatch.sel({dim: field[dim].variable for dim in chosen})
        hatch = hatch.squeeze(
            [d for d in hatch.dims if d not in field.dims and hatch.sizes[d] == 1]
        )
    if (
        not isinstance(hatch, xr.DataArray)
        or hatch.dtype != bool
        or set(hatch.dims) - set(field.dims)
    ):
        raise InputError(
            f"{option('hatch')} must be a boolean DataArray along {quote(field.dims)}.", "hatch"
        )
    values = match_labels(hatch, field).variable.set_dims(field.sizes).to_numpy()
    return field.copy(data=(values & field.notnull().to_numpy()) * 1.0)


def provenance(layers: list[Panel]) -> list[str]:
    """How a surface between stations came about, and how far it is from them."""
    made = [layer.between for layer in layers if layer.between]
    if not made:
        return []
    counts = sorted({interpolated.stations for interpolated in made})
    count = "–".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
    method = say(_METHODS[made[0].method])
    notes = [say("Interpolated from {count} stations by {method}.", count=count, method=method)]
    if np.isfinite(errors := [interpolated.error for interpolated in made]).all():
        ends = dict.fromkeys(number(float(f"{e:.2g}"), ".7g") for e in (min(errors), max(errors)))
        error = f"{'–'.join(ends)} {text.pretty_units(layers[0].field.attrs.get('units'))}".strip()
        error = error.replace(" ", "\N{NO-BREAK SPACE}")
        notes.append(say("A station that is left out is missed by {error} (rms).", error=error))
    sparsest = min(made, key=lambda interpolated: interpolated.stations)
    if sparsest.km is not None:
        within = shapely.contains_xy(sparsest.area, *np.meshgrid(*sparsest.surface[:2]))
        if within.any():
            notes.append(_how_far(sparsest.km[within]))
    return notes


def smooths(layers: list[Panel], edges: Array) -> bool:
    """Whether a station lies beyond all of its surface, by more than a class."""
    for layer in layers:
        if layer.between:
            at_stations, made = layer.field.to_numpy(), layer.between.surface.values
            low, high = (
                np.searchsorted(edges, [f(at_stations), f(made)]) for f in (np.nanmin, np.nanmax)
            )
            if low[0] < low[1] - 1 or high[0] > high[1] + 1:
                return True
    return False


def kilometres(km: float) -> str:
    """Write a distance with two digits."""
    return marks.as_text(float(f"{km:.2g}"))
