"""A plant's energy in each month: on average, and in nine years out of ten."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import date_index
from xlmom.flows.energy import monthly_energy
from xlmom.language import say, term
from xlmom.plots import style
from xlmom.plots.text import pretty_units, with_units
from xlmom.study import tables, words
from xlmom.study.blocks import Block, Drawn, Table, Text, picture
from xlmom.study.numbers import as_text, number_style, span
from xlmom.study.topic import Topic
from xlmom.study.topics.river import River

_DAYS = xr.DataArray([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], dims="month")
_LABELS = {"mean": "mean", "dependable": "nine years in ten"}


class Seasons(Topic):
    commands = ("flows",)

    def applies(self) -> bool:
        record = self._river.record
        return date_index(record.series, record.time) is not None and record.per_year >= 12

    def answer(self) -> Iterator[Block]:
        """Give the months of the capacity that is nearest to the mean flow."""
        plant = self._river.shown
        nearest = np.nan_to_num(abs(plant["turbine_flow"] - plant["mean_flow"]), nan=np.inf)
        plant = plant.isel(capacity=int(nearest.argmin()))
        months = self._months.isel(self._river.position).sel(capacity=plant["capacity"])
        flow = span(plant["turbine_flow"].to_numpy(), pretty_units(self._river.units))
        caption = self._river.caption(say("Energy by month, for a capacity of {flow}", flow=flow))
        energies = months[list(_LABELS)].to_dataarray().transpose("month", ...).to_numpy()
        digits = number_style(energies[:, 0])
        columns = {
            _short_name(month): as_text(pd.Series(pair), digits)
            for month, pair in enumerate(energies, start=1)
        }
        labels = {"MWh": [say(label) for label in _LABELS.values()]}
        yield Table(pd.DataFrame(labels | columns), caption, list(columns))
        yield picture(lambda: _draw_months(months), caption)
        yield Text(
            say(
                "Each month has its own dry years, so the months of nine years in ten add up to "
                "less than the year does."
            ),
            aside=True,
        )

    def sheets(self) -> dict[str, pd.DataFrame]:
        like, plant = self._months["mean"].transpose(..., "capacity", "month"), self.study.fit
        columns = {with_units(say("capacity"), self._river.units): plant["turbine_flow"]}
        columns |= {f"{say(label)} (MWh)": self._months[name] for name, label in _LABELS.items()}
        table = tables.of_sites(like, columns, plant["mean_energy"].notnull())
        return {say("Energy by month"): table.drop(columns=term("capacity"))}

    @property
    def _river(self) -> River:
        return self.peer(River)

    @cached_property
    def _months(self) -> xr.Dataset:
        """The energies in MWh."""
        return monthly_energy(self._river.record, self.study.fit) * _DAYS * 24 / 1000


def _short_name(month: int) -> str:
    return words.month(month)[:3]


def _draw_months(months: xr.Dataset) -> Drawn:
    ax, positions = style.axes_for(None, size=(7.5, 2.8)), np.arange(1, 13)
    for i, (name, label) in enumerate(_LABELS.items()):
        ax.bar(
            positions + 0.4 * i - 0.2, months[name], 0.4, label=say(label), color=style.COLOURS[i]
        )
    style.finish_axes(ax, "", say("energy (MWh)"))
    ax.set_xticks(positions, list(map(_short_name, range(1, 13))))
    ax.set_ylim(top=1.2 * ax.get_ylim()[1])
    ax.legend(fontsize="small", ncols=2, loc="upper center")
    return ax
