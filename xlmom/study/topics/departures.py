"""Stations at which the map differs from the station's own level, and why it does."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.language import number, say, term
from xlmom.models.layout import nonnegative_of
from xlmom.spatial.interpolate import interpolate
from xlmom.spatial.places import flat_points, route_to_stations
from xlmom.study import tables, words
from xlmom.study.blocks import Block, Picture, Table, text
from xlmom.study.numbers import as_text, number_style
from xlmom.study.topic import Topic
from xlmom.study.topics.atlas import Atlas
from xlmom.study.topics.levels import Levels

#: The map is far from a level that it misses by this share. Where a share means nothing, as of
#: temperatures, it is far if it misses by the standard deviation between the stations.
FAR = 0.1
_MOST_NAMED = 4
# In km: where places without coordinates are put.
_NOWHERE = 1e9


class Departures(Topic):
    heading = "The map at the stations"

    def applies(self) -> bool:
        return self.lead.is_placed and not self.lead.is_grid

    def answer(self) -> Iterator[Block]:
        if count := len(self._table):
            names = list(self._table.iloc[:_MOST_NAMED, 0]) + ["…"] * (count > _MOST_NAMED)
            yield text(
                "The map departs from the station's own level at {sites} ({names}). A later "
                "section says why.",
                sites=words.sites(count, False),
                names=", ".join(map(str, names)),
            )

    def body(self) -> Iterator[Block]:
        if len(self._table):
            yield text(
                "The map weighs each station against its neighbours. It takes part of their "
                "differences for chance or for the station's own surroundings, such as shelter, "
                "which tell little of the land nearby. At the station itself, use its own level."
            )
            caption = say(
                "Stations whose {period}-year level the map misses by much, or beyond its bounds",
                period=number(self.lead.mapped_period),
            )
            caption = words.caption_for(self.lead, tables.in_units(self.lead, caption))
            yield Table(self._table, caption, list(self._table.columns[1:3]))

    def remarks(self) -> dict[int, str]:
        """Say for each such station, under its position, what the map shows there and why."""
        period = number(self.lead.mapped_period)
        return {
            int(station): say(
                "The map has {level} for {period} years here.", level=row.iloc[2], period=period
            )
            + f" {row.iloc[3]}"
            for station, row in self._table.iterrows()
        }

    @cached_property
    def _table(self) -> pd.DataFrame:
        """A row for each station that the map departs from, with the farthest first."""
        lead = self.lead
        if (surface := self._surface()) is None:
            return pd.DataFrame()
        levels = lead.levels.sel(return_period=[lead.mapped_period])
        level, mapped = levels["estimate"].to_numpy().ravel(), surface["estimate"].to_numpy()
        has_true_zero = bool((nonnegative_of(lead.fit) == 1).all())
        tolerance = FAR * level if has_true_zero else np.nanstd(level)
        departs = abs(mapped - level) > tolerance
        if "lower" in levels:
            lower, upper = (levels[bound].to_numpy().ravel() for bound in ("lower", "upper"))
            departs |= ((mapped < lower) | (mapped > upper)) & (level >= lower) & (level <= upper)
        stations = np.flatnonzero(departs)
        stations = stations[np.argsort(-abs(mapped - level)[stations], kind="stable")]
        name = tables.period_name(lead.mapped_period)
        columns = {
            say("own"): tables.with_bounds(lead, lead.levels)[name],
            say("map"): as_text(pd.Series(mapped), number_style(lead.levels["estimate"].values)),
        }
        table = tables.per_site(lead, {}).assign(**columns).iloc[stations]
        reasons = [self._reason(i, level[i], surface.isel(station=i)) for i in map(int, stations)]
        return table.assign(**{say("why"): reasons})

    def _surface(self) -> xr.Dataset | None:
        """Give the map's ``estimate`` at each station, and an atlas's ``index_value``."""
        from xlmom.plots.grids import place_of
        from xlmom.plots.station_surface import why_marks

        lead, atlas, levels = self.lead, self.study.topic(Atlas), self.study.topic(Levels)
        field = lead.levels["estimate"].sel(return_period=lead.mapped_period)
        if atlas:
            grid = atlas.part(atlas.grid, lead).sel(return_period=lead.mapped_period)
            return _at_stations(grid, field)
        if not levels or not isinstance(levels.main_map, Picture):
            return None
        if why_marks(field, place_of(field)):  # the map has no surface
            return None
        with suppress(InputError):  # of x and y without units
            mapped = interpolate(field, field, "kriging", np.inf, None)
            return xr.Dataset({"estimate": ("station", mapped.to_numpy())})
        return None

    def _reason(self, station: int, level: float, surface: xr.Dataset) -> str:
        """Tell whether the index value or the growth curve makes most of the difference."""
        fit, mapped = self.lead.fit, float(surface["estimate"])
        view, count = self.lead.view, int(fit["n"][station])
        is_scaled = view.is_pooled and not (
            view.has_site_scales or view.has_power or view.is_of_peaks
        )
        if is_scaled and "index_value" in surface:
            of_index = float(surface["index_value"]) / float(fit["index_value"][station])
            if abs(of_index - 1) < abs(mapped / level / of_index - 1):
                return say(
                    "Its growth curve is steeper than those nearby, which the map averages."
                    if mapped / of_index < level
                    else "Its growth curve is flatter than those nearby, which the map averages."
                )
        atlas = self.study.topic(Atlas)
        if atlas and atlas.attributes:
            return say(
                "Its {count} values are lower than its neighbours and {names} lead the map "
                "to expect."
                if mapped > level
                else "Its {count} values are higher than its neighbours and {names} lead the map "
                "to expect.",
                count=count,
                names=words.listing(map(term, atlas.attributes)),
            )
        return say(
            "Its {count} values give a lower level than its neighbours', and the map leans to them."
            if mapped > level
            else "Its {count} values give a higher level than its neighbours', and the map leans "
            "to them.",
            count=count,
        )


def _at_stations(grid: xr.Dataset, stations: xr.DataArray) -> xr.Dataset:
    """Take the cell of an atlas in which each station lies. Beyond its edge, there is none."""
    route = route_to_stations(grid, stations, "A report")
    points, (cells, sizes) = (
        flat_points(route.target)[0],
        flat_points(route.source, route.transform),
    )
    cells, points = (np.nan_to_num(each, nan=_NOWHERE) for each in (cells, points))
    tree = KDTree(cells)
    distance, nearest = tree.query(points)
    spacing = tree.query(cells[nearest], [2])[0].ravel()

    def take(name: str) -> Array:
        values = grid[name].variable.set_dims(sizes).to_numpy().ravel()[nearest]
        return np.where(distance < spacing, values, np.nan)

    return xr.Dataset({name: ("station", take(name)) for name in ("estimate", "index_value")})
