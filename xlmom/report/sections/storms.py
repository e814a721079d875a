"""The design values of all kinds of storm together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import pandas as pd
import xarray as xr

from xlmom.language import number, say
from xlmom.models import mixed
from xlmom.report import figures, tables, words
from xlmom.report.blocks import Block, Picture, Table, Text, picture, text
from xlmom.report.sections.base import Section
from xlmom.report.study import Report, Study
from xlmom.samples.kinds import STORM_TYPE
from xlmom.uncertainty.bounds import bounds
from xlmom.uncertainty.settings import Simulation


class Storms(Section):
    heading = "All storms together"

    def applies(self) -> bool:
        return STORM_TYPE in self.study.labels

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        study = self._together.lead
        if not study.is_placed:
            return None
        caption = say(
            "All kinds of storm together, {period} years", period=number(study.mapped_period)
        )
        drawn = picture(lambda: figures.main_map(study), words.captioned(study, caption), dpi=170)
        return drawn if isinstance(drawn, Picture) else None

    def answer(self) -> Iterator[Block]:
        from xlmom.report.front import range_table  # which lists the sections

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
            yield Table(together.joined(tables.levels), caption)

    def sheets(self) -> dict[str, pd.DataFrame]:
        if not tables.can_list(self.report):
            return {}
        return {say("All storms together"): self._together.joined(tables.levels)}

    @cached_property
    def _together(self) -> Report:
        """The studies of the first kind, with the levels of all in place of their own."""
        report, periods = self.report, self.study.periods
        fit, asked = report.fit, report.request
        if asked.nsim:
            way = Simulation(asked.nsim, asked.seed)
            found = bounds(
                report.data, fit, periods, asked.level, way, var=report.var, combine=STORM_TYPE
            )
        else:
            found = mixed.return_level(fit, periods, STORM_TYPE).to_dataset(name="estimate")
        first = self.study.labels[STORM_TYPE].item()
        kept = [own for own in report.studies if own.labels[STORM_TYPE].item() == first]
        studies = [_with_levels(own, found) for own in kept]
        return replace(report, levels=found, studies=studies, sections=[])


def _with_levels(study: Study, found: xr.Dataset) -> Study:
    labels = {dim: label for dim, label in study.labels.items() if dim != STORM_TYPE}
    return replace(
        study, curves=study.part_of(found), labels=labels, fit=study.fit.drop_vars(STORM_TYPE)
    )
