"""The records, their gaps, and what the reader did to them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from xlmom.core.user_files import strip_folders
from xlmom.io.options import DOUBTS
from xlmom.language import say
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.samples.excess import are_peaks
from xlmom.study import tables, words
from xlmom.study.blocks import Block, Items, Table, Text, picture, text
from xlmom.study.topic import Topic

_MOST_NOTES, _MOST_WARNED = 20, 3


class Data(Topic):
    heading = "Data and gaps"

    def warnings(self) -> Iterator[str]:
        """Values that their file marks as doubtful, and that the reader kept."""
        kept = strip_folders(str(self.study.data.attrs.get(DOUBTS, ""))).splitlines()
        advice = say("Check whether they belong in the fit.")
        yield from (f"{note} {advice}" for note in kept[:_MOST_WARNED])
        if more := len(kept[_MOST_WARNED:]):
            yield say("More notes on doubtful values that were kept: {count}.", count=more)

    def body(self) -> Iterator[Block]:
        case = self.lead
        if not case.is_grid:
            yield Table(self.study.join_tables(tables.records), say("Records"))
        if self._has_gaps() and case.is_one_site:
            yield from self._years_without()
        elif self._has_gaps():
            caption = words.caption_for(case, say("Gaps are blank"))
            yield picture(Plots(case.series).availability, caption)
        yield from history(self.study.data.attrs)

    def sheets(self) -> dict[str, pd.DataFrame]:
        listed = self.study.is_listable
        return {say("Data and gaps"): self.study.join_tables(tables.records)} if listed else {}

    def _years_without(self) -> Iterator[Block]:
        seen = words.years(self.lead)[self.lead.observed.to_numpy().ravel()]
        absent = np.setdiff1d(np.arange(seen.min(), seen.max()), seen) if len(seen) else seen
        if len(absent):
            names = words.listing(words.year_names(self.lead, absent))
            yield Text(words.caption_for(self.lead, say("Years without a value")) + f": {names}.")

    def _has_gaps(self) -> bool:
        """Whether any year lacks a value. Else the figure would be one solid block."""
        case = self.lead
        if not case.is_dated or are_peaks(case.sample):
            return False
        years, counts = words.years(case), case.moments["n"].to_numpy()
        is_broken = len(set(years)) <= years.max() - years.min()
        return is_broken or bool((counts[counts > 0] < len(years)).any())


def history(about: Mapping[str, object]) -> Iterator[Block]:
    """Give the notes of the reader, and any earlier history of the data."""
    if notes := strip_folders(str(about.get("history", ""))).splitlines():
        yield text("The history of the data, with what was done on reading them:")
        yield Items(notes[-_MOST_NOTES:])
