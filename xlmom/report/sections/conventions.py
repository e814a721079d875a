"""What makes design rain comparable with an official atlas: sliding windows, and mean intervals."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.language import number, say
from xlmom.models.intervals import are_intervals
from xlmom.report import tables
from xlmom.report.blocks import Block, Table, Text, text
from xlmom.report.sections.base import Section
from xlmom.report.study import Study, levels_at
from xlmom.samples.sliding import SLIDING

#: In ``Report.extras``: the result of `mean_intervals`.
INTERVALS = "intervals"


class Sliding(Section):
    def applies(self) -> bool:
        return SLIDING in self.report.fit.coords

    def answer(self) -> Iterator[Block]:
        yield Text(f"{self._correction}.")

    def facts(self) -> Iterator[tuple[str, str]]:
        yield say("Sliding windows"), self._correction

    @property
    def _correction(self) -> str:
        factor = self.report.fit[SLIDING]
        ends = np.unique([factor.min(), factor.max()])
        return say(
            "Maxima of fixed steps were raised to those of sliding windows before the fit, by "
            "{factor} ({rule})",
            factor=" – ".join(number(end, ".3f") for end in ends),
            rule=factor.attrs.get("rule", "").title(),
        )


class Intervals(Section):
    heading = "Levels by mean interval"

    def applies(self) -> bool:
        return are_intervals(self._periods)

    def body(self) -> Iterator[Block]:
        yield text(
            "Events pass these levels once in so many years on average. Elsewhere in this report, "
            "a period counts the years that have such an event, and is about half a year longer."
        )
        if not self.study.is_grid:
            yield Table(self._table, tables.in_units(self.study, say(self.heading)))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say(self.heading): self._table} if tables.can_list(self.report) else {}

    @property
    def _periods(self) -> object:
        return self.report.extras.get(INTERVALS, self.report.request.periods)

    @cached_property
    def _table(self) -> pd.DataFrame:
        assert isinstance(self._periods, xr.DataArray)
        found = levels_at(self.report, self._periods)
        found = found if "return_period" in found.dims else found.expand_dims("return_period")

        def rows(study: Study) -> pd.DataFrame:
            own = study.part_of(found)
            columns = {
                tables.level_header(study, period, name): own[name].isel(return_period=i)
                for i, period in enumerate(own["return_period"].to_numpy())
                for name in ("estimate", "lower", "upper")
                if name in own
            }
            return tables.per_site(study, columns)

        return self.report.joined(rows)
