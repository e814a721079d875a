"""The levels of a grid at places that the user names."""

from argparse import ArgumentTypeError
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from xlmom.core.errors import InputError, option
from xlmom.core.places import arc_of, cartesian, kilometres_in, points_of, required_horizontal
from xlmom.core.projections import LON_LAT, crs_of
from xlmom.core.sites import horizontal_coords
from xlmom.core.types import Array
from xlmom.language import number, say, term
from xlmom.plots.text import with_units
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Table, picture
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags, pair
from xlmom.study.numbers import as_text
from xlmom.study.topic import Topic
from xlmom.study.topics.change import Change


class Place(NamedTuple):
    name: str
    #: The position of the nearest cell that has data, along each dimension.
    at: dict[str, int]
    km: float
    #: Whether that is another cell than the one in which the place lies.
    is_moved: bool


def _named_place(text: str) -> tuple[str, tuple[float, float]]:
    """Read NAME=LAT,LON."""
    name, numbers = pair(text)
    try:
        first, second = map(float, numbers.replace("−", "-").split(","))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not of the form Dublin=53.35,-6.26") from None
    return name, (first, second)


class Places(Topic):
    heading = "Places"
    flags = Flags(
        "grids",
        [
            Flag(
                "--place",
                "tabulate the nearest cell; X,Y on a grid without latitudes",
                dest="places",
                type=_named_place,
                action="append",
                default=[],
                metavar="NAME=LAT,LON",
            ),
        ],
    )

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        if len(dict(self.options.places)) < len(self.options.places):
            raise InputError(f"{option('places')}: two places have the same name.", "places")
        return sample

    def applies(self) -> bool:
        return bool(self.places)

    def warnings(self) -> Iterator[str]:
        for place in (place for place in self.places if place.is_moved):
            yield say(
                "{name} lies in a cell without data. Its levels are those of a cell {km} km away.",
                name=place.name,
                km=as_text(pd.Series([place.km]))[0],
            )

    def body(self) -> Iterator[Block]:
        case = self.lead
        periods = list(map(tables.period_name, case.periods))
        yield Table(self.study.join_tables(self._levels), tables.levels_caption(case), periods)
        if change := self.study.topic(Change):
            table = self.study.join_tables(
                lambda each: self._with_names(change.in_words(each, self._at))
            )
            caption = say("Change in the {period}-year level", period=number(case.mapped_period))
            yield Table(table, caption, list(table.columns[-4:]))
        yield Table(self.study.join_tables(self._cells), say("The nearest cells with data"))
        shown = [each for each in self.places if case.fit["param_scale"].isel(each.at).notnull()]
        shown = shown[: figures.MOST_CURVES]
        yield picture(
            lambda: figures.return_levels(case, [p.at for p in shown], [p.name for p in shown]),
            words.caption_for(case, say("Fits and observations")),
        )

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Places"): self.study.join_tables(self._sheet)}

    @cached_property
    def places(self) -> list[Place]:
        """The named places, each with its nearest cell."""
        return _locate(self.lead, dict(self.options.places)) if self.options.places else []

    @property
    def _at(self) -> dict[str, xr.DataArray]:
        dims = self.places[0].at
        return {d: xr.DataArray([place.at[d] for place in self.places], dims="place") for d in dims}

    def _with_names(self, table: pd.DataFrame) -> pd.DataFrame:
        names = pd.DataFrame({say("place"): [place.name for place in self.places]})
        return names.join(table.reset_index(drop=True))

    def _levels(self, case: Case) -> pd.DataFrame:
        return self._with_names(pd.DataFrame(tables.with_bounds(case, case.levels.isel(self._at))))

    def _sheet(self, case: Case) -> pd.DataFrame:
        columns = tables.level_columns(case, case.levels.isel(self._at))
        return self._cells(case).join(pd.DataFrame(columns))

    def _cells(self, case: Case) -> pd.DataFrame:
        place = horizontal_coords(case.fit)[0]
        units = place.x.attrs.get("units") if place.kind == "projected" else "°"
        columns = {
            with_units(term(str(each.name)), units): each.isel(
                self._at, missing_dims="ignore"
            ).values
            for each in (place.y, place.x)
        }
        bits = tables.status_of_all_periods(case.levels.isel(self._at))
        columns[say("distance (km)")] = np.array([each.km for each in self.places])
        columns[say("values")] = case.fit["n"].isel(self._at).values
        columns[say("status")] = np.array(list(map(tables.status_name, bits)))
        return self._with_names(pd.DataFrame(columns))


def _locate(case: Case, places: Mapping[str, tuple[float, float]]) -> list[Place]:
    """Find the nearest cell with data to each latitude and longitude, or to each x and y."""
    if not case.is_grid:
        raise InputError(f"{option('places')} is for grids. Stations are all listed.", "places")
    points, sizes = points_of(case.fit, "A table at places")
    has_data = case.has_data.variable.set_dims(sizes).to_numpy().ravel()
    cells, located = points.reshape(*sizes.values(), 3), []
    for name, numbers in places.items():
        point, is_round = _point(case, name, numbers)
        km = np.nan_to_num(np.linalg.norm(points - point, axis=-1), nan=np.inf)
        km = arc_of(km) if is_round else km
        cell = np.unravel_index(km.argmin(), cells.shape[:-1])
        if km.min() > _diagonal(cells, cell):
            raise InputError(
                f"{option('places')}: {name} lies {km.min():,.0f} km from the grid. Give "
                f"{'the latitude and then the longitude' if is_round else 'x and then y'}.",
                "places",
            )
        best = np.where(has_data, km, np.inf).argmin()
        at = zip(map(str, sizes), map(int, np.unravel_index(best, cells.shape[:-1])), strict=True)
        located.append(Place(str(name), dict(at), float(km[best]), bool(km[best] > km.min())))
    return located


def _point(case: Case, name: str, numbers: tuple[float, float]) -> tuple[Array, bool]:
    """Give a place's point in kilometres, and whether it lies on a sphere."""
    place, given = required_horizontal(case.fit, "A table at places"), np.asarray(numbers)
    if given.shape != (2,) or given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise InputError(f"{option('places')}: {name} needs two numbers, not {numbers}.", "places")
    if place.kind == "projected":
        x, y = given * [kilometres_in(place.x), kilometres_in(place.y)]
        return cartesian(x, y, False), False
    if place.kind == "rotated":
        if (crs := crs_of(place, case.fit)) is None:
            raise InputError(f"{option('places')}: the rotated grid lacks its pole.", "places")
        x, y = pyproj.Transformer.from_crs(LON_LAT, crs, always_xy=True).transform(*given[::-1])
        return cartesian(x, y, True), True
    return cartesian(given[1], given[0], True), True


def _diagonal(cells: Array, at: tuple[int, ...]) -> float:
    """Give a little more than half the diagonal of the cell at this position."""
    sides = [
        np.linalg.norm(
            cells[(*at[:axis], i - 1 if i else min(1, n - 1), *at[axis + 1 :])] - cells[at]
        )
        for axis, (i, n) in enumerate(zip(at, cells.shape, strict=False))
    ]
    return 0.55 * float(np.linalg.norm(sides))
