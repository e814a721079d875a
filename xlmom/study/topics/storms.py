"""The design values of all kinds of storm together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import pandas as pd
import xarray as xr

from xlmom.language import number, say
from xlmom.models import mixed
from xlmom.samples.kinds import STORM_TYPE
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Picture, Table, Text, picture, text
from xlmom.study.case import Case
from xlmom.study.study import Study
from xlmom.study.topic import Topic
from xlmom.study.topics.overview import range_table
from xlmom.uncertainty.bounds import bounds
from xlmom.uncertainty.settings import Simulation


class Storms(Topic):
    heading = "All storms together"

    def applies(self) -> bool:
        return STORM_TYPE in self.lead.labels

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        case = self._together.lead
        if not case.is_placed:
            return None
        caption = say(
            "All kinds of storm together, {period} years", period=number(case.mapped_period)
        )
        drawn = picture(lambda: figures.main_map(case), words.caption_for(case, caption), dpi=170)
        return drawn if isinstance(drawn, Picture) else None

    def answer(self) -> Iterator[Block]:
        table = range_table(self._together)
        caption = say("All kinds of storm together, to design for. {rest}", rest=table.caption)
        yield Table(table.frame, caption, table.numeric)

    def body(self) -> Iterator[Block]:
        together = self._together
        yield text(
            "The kinds of storm are taken as independent: a year is safe only if it is safe from "
            "each (Gomes and Vickery 1978). So their level together is higher than that of any one."
        )
        if not together.lead.is_grid:
            caption = tables.in_units(together.lead, say("Return levels"))
            yield Table(together.join_tables(tables.levels), caption)

    def further_cases(self) -> dict[str, Case]:
        return {words.caption_for(case, say(self.heading)): case for case in self._together.cases}

    def sheets(self) -> dict[str, pd.DataFrame]:
        if not self.study.is_listable:
            return {}
        return {say("All storms together"): self._together.join_tables(tables.levels)}

    @cached_property
    def _together(self) -> Study:
        """The studies of the first kind, with the levels of all in place of their own."""
        study, periods = self.study, self.lead.periods
        fit, asked = study.fit, study.options
        if asked.nsim:
            way = Simulation(asked.nsim, asked.seed)
            combined = bounds(
                study.data, fit, periods, asked.level, way, var=study.var, combine=STORM_TYPE
            )
        else:
            combined = mixed.return_level(fit, periods, STORM_TYPE).to_dataset(name="estimate")
        first = self.lead.labels[STORM_TYPE].item()
        kept = [case for case in study.cases if case.labels[STORM_TYPE].item() == first]
        cases = [_with_levels(case, combined) for case in kept]
        return replace(study, levels=combined, cases=cases, topics=[])


def _with_levels(case: Case, levels: xr.Dataset) -> Case:
    labels = {dim: label for dim, label in case.labels.items() if dim != STORM_TYPE}
    return replace(
        case, curves=case.part_of(levels), labels=labels, fit=case.fit.drop_vars(STORM_TYPE)
    )
