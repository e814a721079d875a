"""Levels by the mean interval between events, as official tables of rain give them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import pandas as pd

from xlmom.language import say
from xlmom.models.mean_intervals import are_intervals, mean_intervals
from xlmom.study import tables
from xlmom.study.blocks import Block, Table, text
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags, Options
from xlmom.study.topic import Topic


class Intervals(Topic):
    heading = "Levels by mean interval"
    flags = Flags(
        "durations",
        [
            Flag(
                "--mean-interval",
                "also give the levels for these mean intervals between events",
                type=float,
                nargs="+",
                metavar="YEARS",
            ),
        ],
    )

    def __init__(self, options: Options, peers: Sequence[Topic]) -> None:
        super().__init__(options, peers)
        intervals = options.mean_interval
        self._periods = options.return_period if intervals is None else mean_intervals(intervals)

    def applies(self) -> bool:
        return are_intervals(self._periods)

    def body(self) -> Iterator[Block]:
        yield text(
            "Events pass these levels once in so many years on average. Elsewhere in this report, "
            "a period counts the years that have such an event, and is about half a year longer."
        )
        if not self.lead.is_grid:
            yield Table(self._table, tables.in_units(self.lead, say(self.heading)))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say(self.heading): self._table} if self.study.is_listable else {}

    @cached_property
    def _table(self) -> pd.DataFrame:
        whole = self.study.levels_at(self._periods)
        whole = whole if "return_period" in whole.dims else whole.expand_dims("return_period")

        def rows(case: Case) -> pd.DataFrame:
            levels = case.part_of(whole)
            columns = {
                tables.level_header(case, period, name): levels[name].isel(return_period=i)
                for i, period in enumerate(levels["return_period"].to_numpy())
                for name in ("estimate", "lower", "upper")
                if name in levels
            }
            return tables.per_site(case, columns)

        return self.study.join_tables(rows)
