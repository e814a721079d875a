"""The table and curve of any place, which the report's map gives for a click or for coordinates.

The page holds the levels of every place, with its coordinates and its position in the picture.
``templates/lookup.js`` finds the nearest. A station gives the values of its own fit.
"""

import base64
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.places import arc_of, cartesian, kilometres_in
from xlmom.core.sites import horizontal_coords
from xlmom.core.types import Array
from xlmom.language import number, say, term
from xlmom.study import tables, words
from xlmom.study.blocks import Block, ClickMap, Picture
from xlmom.study.case import Case
from xlmom.study.numbers import number_style
from xlmom.study.topic import Topic
from xlmom.study.topics.atlas import Atlas
from xlmom.study.topics.departures import Departures
from xlmom.study.topics.levels import Levels

#: The numbers of a grid may take this many bytes of the page. A larger grid is thinned.
MOST_BYTES = 8_000_000


class _Places(NamedTuple):
    """Stations or cells, along the first axis of each array."""

    #: Latitude and longitude, or x and y.
    coordinates: Array
    #: From the picture's top left corner, as shares of its width and height.
    positions: Array
    #: By case, period, and estimate or bound.
    levels: Array
    #: By case and period.
    status: Array


class Lookup(Topic):
    heading = "Levels at a place"

    def applies(self) -> bool:
        return self.lead.is_placed

    def body(self) -> Iterator[Block]:
        """Show the map here, if the first page has another picture."""
        if self.click_map and self.study.main_picture is not self.click_map.picture:
            yield ClickMap(self.click_map.picture, self.click_map.content, is_printed=False)

    @cached_property
    def click_map(self) -> ClickMap | None:
        """The map of the design values with the numbers behind it, if there is such a map."""
        levels = self.study.topic(Levels)
        drawn = levels and levels.main_map
        if not isinstance(drawn, Picture) or drawn.view is None:
            return None
        return ClickMap(drawn, self._content(drawn))

    def _content(self, drawn: Picture) -> dict[str, Any]:
        lead, atlas = self.lead, self.study.topic(Atlas)
        rows = [(case.name, case) for case in self.study.cases]
        rows += [] if atlas else [r for t in self.study.topics for r in t.further_cases().items()]
        cases = [case for _, case in rows]
        fitted = [case.levels for case in cases]
        mapped = [atlas.part(atlas.grid, case) for case in cases] if atlas else fitted
        columns = [name for name in ("estimate", "lower", "upper") if name in mapped[0]]
        chart = _Chart(mapped[0]["estimate"].isel(return_period=0), drawn)
        layers, content = [], self._labels(columns, chart) | {"cases": [name for name, _ in rows]}
        if not lead.is_grid:
            layers.append(chart.places(fitted, columns))
            departures = self.study.topic(Departures)
            content["stations"] = _station_names(lead)
            content["remarks"] = departures.remarks() if departures else {}
        if len(chart.dims) == 2:
            cell_bytes = 16 + len(cases) * len(lead.periods) * (4 * len(columns) + 2)
            thinning = _thinning(mapped[0], chart.dims, MOST_BYTES // cell_bytes)
            cells = chart.places([levels.isel(thinning) for levels in mapped], columns)
            shape = [len(range(mapped[0].sizes[dim])[step]) for dim, step in thinning.items()]
            content["cellInPicture"] = _half_diagonal(cells.positions, shape)
            content["cellSize"] = chart.cell_size(cells.coordinates, shape)
            has_value = np.isfinite(cells.levels).any(axis=(1, 2, 3))
            layers.append(_Places(*(array[has_value] for array in cells)))
            if (stride := thinning[chart.dims[0]].step) > 1:
                content["thinned"] = say(
                    "The grid is too large for this page, which holds one in {count} of its rows "
                    "and columns. The NetCDF file has every cell.",
                    count=stride,
                )
        places = _Places(*map(np.concatenate, zip(*layers, strict=True)))
        codes, which = np.unique(places.status, return_inverse=True)
        return content | {
            "coordinates": _encode(places.coordinates, "<f4"),
            "positions": _encode(places.positions, "<f4"),
            "levels": _encode(places.levels, "<f4"),
            "status": _encode(which, "<u2"),
            "statusNames": list(map(tables.status_name, codes)),
        }

    def _labels(self, columns: Sequence[str], chart: "_Chart") -> dict[str, Any]:
        """Give the script its words, in the report's language."""
        lead, level = self.lead, number(100 * self.options.level)
        caption = tables.in_units(lead, say("Return levels"))
        bounds = [say("lower {level} %", level=level), say("upper {level} %", level=level)]
        axes = ["x", "y"] if chart.is_flat else [say("latitude"), say("longitude")]
        return {
            "stations": [],
            "remarks": {},
            "isFlat": chart.is_flat,
            "kilometres": chart.kilometres,
            "periods": lead.periods,
            "periodNames": list(map(tables.period_name, lead.periods)),
            "style": number_style(self.study.levels["estimate"].to_numpy()),
            "axes": axes,
            "columns": [
                tables.in_units(lead, c) for c in [say("estimate"), *bounds][: len(columns)]
            ],
            "caption": caption + (say(", with {level} % bounds", level=level) * (len(columns) > 1)),
            "units": words.units(lead),
            "texts": {
                "station": say("The values of the station's own fit."),
                "nearest": say("The nearest station. Between stations, only an atlas has bounds."),
                "cell": say("Cell"),
                "away": say("Distance from your coordinates:"),
                "empty": say("There is no value at this place."),
                "unread": say("Give two numbers in this order, or a station's name:"),
                "place": say("place"),
                "case": ", ".join(term(str(dim)) for dim in lead.labels),
                "period": say("return period (years)"),
                "status": say("status"),
            },
        }


class _Chart:
    """Turns the places of a mapped field, and of stations on it, into positions in its picture."""

    def __init__(self, field: xr.DataArray, drawn: Picture) -> None:
        from xlmom.plots import frame, grids

        assert drawn.view is not None
        self.view, self.frame = drawn.view, frame.Frame(field, grids.place_of(field))
        self.dims, usual = self.frame.place.dims, horizontal_coords(field)[0]
        # As for named places, coordinates are x and y where the data have no latitudes.
        self.is_flat = usual.kind == "projected" or self.frame.projection is None
        try:
            self.kilometres = kilometres_in(self.frame.place.x) if self.is_flat else 1.0
        except InputError:
            self.kilometres = 0.0

    def places(self, cases: Sequence[xr.Dataset], columns: Sequence[str]) -> _Places:
        """Flatten the levels of all cases, and locate their places."""
        from xlmom.plots import grids

        place = grids.place_of(cases[0])
        sizes = {dim: cases[0].sizes[dim] for dim in place.dims}
        x, y = (c.variable.set_dims(sizes).to_numpy().astype(float).ravel() for c in place[1:])
        frame = self.frame
        points = frame(x, y) if place.kind == frame.place.kind else frame.from_earth(x, y)
        if self.is_flat:
            coordinates = np.c_[x, y] if place.kind == frame.place.kind else points / frame.unit
        elif place.kind == "geographic":
            coordinates = np.c_[y, x]
        else:
            coordinates = frame.to_earth(*points.T)[:, ::-1]

        def flatten(levels: xr.Dataset, name: str) -> Array:
            like = levels["estimate"].transpose(*sizes, "return_period")
            values = levels[name].variable if name in levels.variables else xr.Variable((), np.nan)
            return values.set_dims(like.sizes).to_numpy().reshape(len(x), -1)

        levels = [np.stack([flatten(case, name) for name in columns], -1) for case in cases]
        status = [flatten(case, "status") for case in cases]
        return _Places(
            coordinates, self.view.locate(points), np.stack(levels, 1), np.stack(status, 1)
        )

    def cell_size(self, coordinates: Array, shape: Sequence[int]) -> float:
        """Give the farthest that a place in a cell lies from its middle, in km or in x's units."""
        if self.is_flat:
            return _half_diagonal(coordinates, shape)
        points = cartesian(coordinates[:, 1], coordinates[:, 0], True)
        return float(arc_of(np.array(_half_diagonal(points, shape))))


def _half_diagonal(points: Array, shape: Sequence[int]) -> float:
    """Measure the larger cells of a grid. The very largest may be jumps across the map's edge."""
    mesh = points.reshape(*shape, -1)
    steps = (np.linalg.norm(np.diff(mesh, axis=axis), axis=-1) for axis in (0, 1))
    sides = [np.nanquantile(step, 0.9) for step in steps if np.isfinite(step).any()]
    return 0.55 * float(np.hypot(sides[0], sides[-1])) if sides else 0.0


def _thinning(levels: xr.Dataset, dims: Sequence[Any], most: int) -> dict[Any, slice]:
    """Choose every n-th row and column, so that at most so many cells have values."""
    has_value = levels["estimate"].notnull().any("return_period").transpose(*dims).to_numpy()
    stride = max(int(np.sqrt(has_value.sum() / max(most, 1))), 1)
    while True:
        steps = [slice(min(stride // 2, size - 1), None, stride) for size in has_value.shape]
        if has_value[tuple(steps)].sum() <= max(most, 1):
            return dict(zip(dims, steps, strict=True))
        stride += 1


def _station_names(case: Case) -> list[str]:
    sites = case.fit["family"]
    has_names = "name" in sites.coords and sites["name"].dims == sites.dims
    return list(map(str, sites["name" if has_names else sites.dims[0]].to_numpy()))


def _encode(array: Array, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(array, dtype).tobytes()).decode()
