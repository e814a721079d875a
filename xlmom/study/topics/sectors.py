"""Levels by the direction of the wind."""

import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.diagnostics.direction_factors import direction_factors
from xlmom.language import number, say
from xlmom.plots import style
from xlmom.study import figures, tables
from xlmom.study.blocks import Block, Drawn, Picture, Table, Text, picture, text
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.study import Study
from xlmom.study.topic import Topic, fit_sample, take_sample

#: A sector's level that must move by more than this to agree with all directions is doubtful.
_FAR = 0.2


class Sectors(Topic):
    """Of a fit along ``sector``, or of such a fit beside one for all directions."""

    heading = "Directions"
    flags = Flags(
        "directions",
        [
            Flag(
                "--direction", "the variable of directions: adds levels by sector", metavar="NAME"
            ),
            Flag("--sectors", "how many (8)", type=int, metavar="N"),
        ],
    )
    keywords = ("by_sector",)
    _speeds: xr.DataArray | None = None

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        name, count = self.options.direction, self.options.sectors
        if name is None:
            if count is not None:
                raise InputError(f"{option('sectors')} needs {option('direction')}.", "sectors")
            return series
        if name not in data.data_vars:
            raise InputError(
                f"{option('direction')}: the data have no {name!r}, but {quote(data.data_vars)}.",
                "direction",
            )
        angles = data[name].squeeze([dim for dim in data[name].dims if dim not in series.dims])
        self._speeds = series.lmom.by_sector(angles, 8 if count is None else count)
        return series

    def applies(self) -> bool:
        return "sector" in self._by_sector.fit.dims

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        return self._roses if self.lead.is_one_site and self._factors is None else None

    def facts(self) -> Iterator[tuple[str, str]]:
        count = self._by_sector.fit.sizes["sector"]
        fact = say(
            "{count} sectors, named by where the wind comes from, clockwise from north", count=count
        )
        yield say("Directions"), fact

    def warnings(self) -> Iterator[str]:
        if self._factors is None:
            return
        adjustment = self._factors["adjustment"]
        if far := int((abs(adjustment - 1) > _FAR).sum()):
            yield say(
                "The levels of {count} of {total} sectors had to move by over 20 % to agree with "
                "that for all directions: try fewer sectors.",
                count=far,
                total=int(adjustment.count()),
            )
        if lacking := int((self._factors["all_directions"].notnull() & adjustment.isnull()).sum()):
            yield say(
                "Sectors without a level of their own: {count}. Try fewer sectors.", count=lacking
            )

    def body(self) -> Iterator[Block]:
        if self.main_picture is None:
            yield self._roses
        if self._factors is not None and not self.lead.is_grid:
            yield text(
                "A direction factor is a sector's level over the level for all directions, once "
                "the sectors have been made to agree with it. It holds for a structure that only "
                "this sector can harm."
            )
            caption = say("Direction factors for {period} years", period=self._period)
            yield Table(self.study.join_tables(self._table), caption)

    def sheets(self) -> dict[str, pd.DataFrame]:
        if self._factors is None or not self._by_sector.is_listable:
            return {}
        return {
            say("Direction factors"): self.study.join_tables(self._table),
            say("Sectors' own fits"): self._by_sector.join_tables(tables.levels),
        }

    @cached_property
    def _by_sector(self) -> Study:
        """The study whose fit runs along ``sector``."""
        if self._speeds is not None:
            sample = take_sample(self._speeds, self.peers)
            return Study.of_levels(sample, fit_sample(sample, self.peers)[1], self.options, None)
        if self.options.by_sector is None:
            return self.study
        data, fit = self.options.by_sector
        if "sector" not in fit.dims:
            raise InputError("by_sector= takes the extremes of by_sector(), and their fit.")
        return Study.of_levels(data, fit, self.options, self.study.var)

    @property
    def _period(self) -> str:
        return number(self.lead.mapped_period)

    @cached_property
    def _factors(self) -> xr.Dataset | None:
        if self._by_sector is self.study:
            return None
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # told below
            return direction_factors(self._by_sector.fit, self.study.fit, self.lead.mapped_period)

    def _table(self, case: Case) -> pd.DataFrame:
        assert self._factors is not None
        factors = case.part_of(self._factors["factor"]).transpose("sector", ...)
        return tables.per_site(case, {f"{number(float(f['sector']))}°": f for f in factors})

    @cached_property
    def _roses(self) -> Picture | Text:
        caption = say("Return levels for {period} years by direction", period=self._period)
        caption = tables.in_units(self.lead, caption)
        if self._factors is not None:
            caption += say(". The dashed circle is the level for all directions")
        return picture(self._drawn, caption)

    def _drawn(self) -> Drawn:
        from matplotlib.ticker import MaxNLocator

        case = self.lead
        levels = self.study.levels["estimate"].sel(return_period=case.mapped_period)
        by_sector = levels if self._factors is None else self._factors["level"]
        labels = {dim: array.variable for dim, array in case.labels.items() if dim != "sector"}
        sites = figures.longest_records(case)
        across = min(len(sites), 3)
        down = -(-len(sites) // across)
        figure = style.new_figure(*((5.2, 5) if across == 1 else (3 * across, 3.1 * down)))
        for i, at in enumerate(sites):
            array = by_sector.sel(labels).isel(at)
            ax = figure.add_subplot(down, across, i + 1, projection="polar")
            ax.set(theta_zero_location="N", theta_direction=-1, title=style.site_title(array))
            width = 1.9 * np.pi / array.size
            ax.bar(np.radians(array["sector"]), array.fillna(0), width, color=style.COLOURS[5])
            if self._factors is not None:
                whole = float(levels.sel(labels).isel(at))
                ax.plot(np.linspace(0, 2 * np.pi, 90), np.full(90, whole), "k--", linewidth=1)
            ax.set_xticks(np.radians(np.arange(0, 360, 45)), say("N NE E SE S SW W NW").split())
            ax.yaxis.set(major_locator=MaxNLocator(3), major_formatter=style.plain_numbers())
            ax.tick_params(labelsize=8, pad=0)
        return figure
