"""The predictive levels, and how they differ from the estimates."""

from argparse import BooleanOptionalAction
from collections.abc import Iterator

import pandas as pd

from xlmom.core.errors import option
from xlmom.language import say
from xlmom.study import tables
from xlmom.study.blocks import Block, Table, text
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import number_style, spread, with_ends
from xlmom.study.topic import Topic


class Predictive(Topic):
    heading = "Predictive levels"
    flags = Flags(
        "design values",
        [
            Flag(
                "--predictive",
                "add the predictive level (for up to 100,000 sites)",
                action=BooleanOptionalAction,
            ),
        ],
    )

    def applies(self) -> bool:
        return "lower" in self.study.levels and self.options.predictive is not False

    def answer(self) -> Iterator[Block]:
        if "predictive" not in self.study.levels:
            yield text(
                "For the predictive level of so many sites, give {flag}.",
                flag=option("predictive", True),
            )
        elif len(self.study.cases) == 1:  # else the first page has no room for it
            yield text(
                "The estimate is the fitted curve's level. The predictive level also allows for "
                "the error of the fit, so that it is passed as seldom as its return period says."
            )

    def body(self) -> Iterator[Block]:
        if "predictive" not in self.study.levels:
            return
        yield text(
            "A fit to a limited record errs, so over many sites its T-year estimate is passed more "
            "often than once in T years. The predictive level is the one whose chance, averaged "
            "over that error, is 1/T (the expected probability of Beard 1960). Take it where the "
            "risk itself must hold, and the estimate where a rule asks for the fitted level."
        )
        caption = tables.in_units(self.lead, say(self.heading))
        if self.lead.is_grid:
            caption += say(": the median over the sites, with the least and the greatest")
        yield Table(self.study.join_tables(_over_grid if self.lead.is_grid else _by_site), caption)


def _by_site(case: Case) -> pd.DataFrame:
    columns = {
        tables.level_header(case, period, name): case.levels[name].sel(return_period=period)
        for period in case.predictive_periods
        for name in ("estimate", "predictive")
    }
    return tables.per_site(case, columns)


def _over_grid(case: Case) -> pd.DataFrame:
    style, levels = number_style(case.levels["estimate"].to_numpy()), case.levels
    table = {say("return period (years)"): [f"{p:g}" for p in case.predictive_periods]}
    for header, name in (say("estimate"), "estimate"), (say("predictive"), "predictive"):
        rows = [levels[name].sel(return_period=p).to_numpy() for p in case.predictive_periods]
        least, median, greatest = pd.DataFrame([spread(row.ravel()) for row in rows]).to_numpy().T
        table[header] = with_ends(median, least, greatest, style=style)
    return pd.DataFrame(table)
