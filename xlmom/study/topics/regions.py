"""How well the sites go together, and their growth curves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlmom.language import number, say
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.study import figures, tables, verdicts, words
from xlmom.study.blocks import Block, Table, Text, picture, text
from xlmom.study.case import Case
from xlmom.study.topic import Topic
from xlmom.study.topics.levels import shape_notes


class Regions(Topic):
    heading = "Regions"

    def applies(self) -> bool:
        return any(case.is_regional and not case.is_adaptive for case in self.study.cases)

    def body(self) -> Iterator[Block]:
        regional = [case for case in self.study.cases if case.is_regional]
        if tested := any(verdicts.heterogeneity(case.fit).notnull().any() for case in regional):
            yield text(
                "H compares the scatter between sites with that of simulated homogeneous regions "
                "(Hosking and Wallis 1997). Below 1 a region is acceptably homogeneous, and from 2 "
                "definitely heterogeneous. A family is acceptable if its Z lies within ±1.64."
            )
        else:
            yield text("Homogeneity and goodness of fit were not tested.")
        if tested and (of_neighbourhoods := [case for case in regional if not case.has_regions]):
            yield Table(
                self.study.join_tables(_verdicts, of_neighbourhoods),
                say("Homogeneity of the neighbourhoods"),
            )
            yield text("Even if all are homogeneous, about a tenth may reach 2 by chance.")
        if self.lead.view.has_power:
            yield text(
                "The ratios, index values and growth factors are those of the values to the power "
                "{power}. The return levels are of the values themselves.",
                power=number(float(self.lead.fit["power"].max())),
            )
        if labelled := self._cases_with_regions():
            yield from self._of_labelled(labelled, tested)

    def sheets(self) -> dict[str, pd.DataFrame]:
        makers = {"Regions": tables.regions, "Families": tables.families}
        makers["Growth curves"] = tables.growth
        labelled = self._cases_with_regions()
        return {
            say(n): self.study.join_tables(make, labelled) for n, make in makers.items() if labelled
        }

    def _cases_with_regions(self) -> list[Case]:
        return [case for case in self.study.cases if case.has_regions]

    def _of_labelled(self, cases: list[Case], tested: bool) -> Iterator[Block]:
        case, joined = cases[0], self.study.join_tables
        yield Table(joined(tables.regions, cases), say("Homogeneity"))
        if tested:
            yield Table(joined(tables.families, cases), say("Goodness of fit"))
        if case.is_placed and (case.regions.sizes["region"] > 1 or case.fit["discordant"].any()):
            caption = words.caption_for(case, say("Regions and discordant sites"))
            yield picture(Plots(case.fit).regions, caption)
        yield Table(joined(tables.growth, cases), say("Growth curves"))
        yield from map(Text, dict.fromkeys(note for each in cases for note in shape_notes(each)))
        caption = say("Growth curves. On this scale the Gumbel distribution is a straight line")
        yield picture(lambda: figures.growth_curves(case), words.caption_for(case, caption))


def _verdicts(case: Case) -> pd.DataFrame:
    h = verdicts.heterogeneity(case.fit).to_numpy()[case.fit["param_scale"].notnull().to_numpy()]
    counts = pd.Series(np.floor(np.clip(h, 0, 2))).value_counts(dropna=False).sort_index()
    names = list(map(verdicts.homogeneity, counts.index))
    shares = {say("sites"): counts.to_numpy(), "%": 100 * counts.to_numpy() / counts.sum()}
    return pd.DataFrame({say("verdict"): names} | shares)
