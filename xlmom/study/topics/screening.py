"""Whether the values are independent and alike, as the method takes them to be."""

from collections.abc import Iterator

import pandas as pd

from xlmom.language import say
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Table, Text, picture
from xlmom.study.case import Case
from xlmom.study.topic import Topic


class Screening(Topic):
    heading = "Screening"

    def body(self) -> Iterator[Block]:
        case, joined = self.lead, self.study.join_tables
        yield Text(" ".join(self._sentences()))
        if not case.is_one_site:
            yield Table(joined(_counts), say("Sites that fail a test"))
        if not case.is_grid:
            yield Table(joined(tables.screening), say("L-moment ratios and tests"))
        caption = words.caption_for(case, say("The sites' ratios against those of the families"))
        yield picture(lambda: figures.ratio_diagram(case), caption)

    def sheets(self) -> dict[str, pd.DataFrame]:
        listed = self.study.is_listable
        return {say("Screening"): self.study.join_tables(tables.screening)} if listed else {}

    def _sentences(self) -> Iterator[str]:
        yield say(
            "The tests are for a trend (Mann–Kendall), a change point (Pettitt) and serial "
            "correlation."
        )
        if self.lead.members > 1:
            yield say("They take the mean over the members.")
        if self.lead.is_one_site:
            yield say("A test fails if its p is at most 0.05.")
        else:
            yield say(
                "The verdicts hold the false discovery rate over all sites at 5 %, so one small p "
                "need not fail."
            )
        if self.lead.is_regional and not self.lead.is_grid:
            yield say("D measures how far a site's L-moment ratios lie from those of its region.")


def _counts(case: Case) -> pd.DataFrame:
    counts = {say("tested"): case.screens["trend"]["p_value"].count()}
    counts |= {say(name): screen["significant"].sum() for name, screen in case.screens.items()}
    return pd.DataFrame({name: [int(count)] for name, count in counts.items()})
