"""How well the sites go together, and their growth curves."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from xlmom.language import number, say
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.report import figures, tables, verdicts, words
from xlmom.report.blocks import Block, Table, Text, picture, text
from xlmom.report.sections.base import Section
from xlmom.report.sections.levels import shape_notes
from xlmom.report.study import Study


class Regions(Section):
    heading = "Regions"

    def applies(self) -> bool:
        return any(study.is_regional for study in self.report.studies)

    def body(self) -> Iterator[Block]:
        regional = [study for study in self.report.studies if study.is_regional]
        if tested := any(verdicts.heterogeneity(study.fit).notnull().any() for study in regional):
            yield text(
                "H compares the scatter between sites with that of simulated homogeneous regions "
                "(Hosking and Wallis 1997). Below 1 a region is acceptably homogeneous, and from 2 "
                "definitely heterogeneous. A family is acceptable if its Z lies within ±1.64."
            )
        else:
            yield text("Homogeneity and goodness of fit were not tested.")
        if tested and (own := [study for study in regional if not study.has_regions]):
            yield Table(
                self.report.joined(_verdicts, own), say("Homogeneity of the neighbourhoods")
            )
            yield text("Even if all are homogeneous, about a tenth may reach 2 by chance.")
        if self.study.view.has_power:
            yield text(
                "The ratios, index values and growth factors are those of the values to the power "
                "{power}. The return levels are of the values themselves.",
                power=number(float(self.study.fit["power"].max())),
            )
        if labelled := self._labelled():
            yield from self._of_labelled(labelled, tested)

    def sheets(self) -> dict[str, pd.DataFrame]:
        makers = {"Regions": tables.regions, "Families": tables.families}
        makers["Growth curves"] = tables.growth
        labelled = self._labelled()
        return {
            say(n): self.report.joined(make, labelled) for n, make in makers.items() if labelled
        }

    def _labelled(self) -> list[Study]:
        return [study for study in self.report.studies if study.has_regions]

    def _of_labelled(self, studies: list[Study], tested: bool) -> Iterator[Block]:
        study, joined = studies[0], self.report.joined
        yield Table(joined(tables.regions, studies), say("Homogeneity"))
        if tested:
            yield Table(joined(tables.families, studies), say("Goodness of fit"))
        if study.is_placed and (study.regions.sizes["region"] > 1 or study.fit["discordant"].any()):
            caption = words.captioned(study, say("Regions and discordant sites"))
            yield picture(Plots(study.fit).regions, caption)
        yield Table(joined(tables.growth, studies), say("Growth curves"))
        yield from map(Text, dict.fromkeys(note for own in studies for note in shape_notes(own)))
        caption = say("Growth curves. On this scale the Gumbel distribution is a straight line")
        yield picture(lambda: figures.growth_curves(study), words.captioned(study, caption))


def _verdicts(study: Study) -> pd.DataFrame:
    h = verdicts.heterogeneity(study.fit).to_numpy()[study.fit["param_scale"].notnull().to_numpy()]
    counts = pd.Series(np.floor(np.clip(h, 0, 2))).value_counts(dropna=False).sort_index()
    found = list(map(verdicts.homogeneity, counts.index))
    shares = {say("sites"): counts.to_numpy(), "%": 100 * counts.to_numpy() / counts.sum()}
    return pd.DataFrame({say("verdict"): found} | shares)
