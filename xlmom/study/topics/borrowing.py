"""What adaptive pooling did: how much each site borrowed, of what, and from how far."""

from collections.abc import Iterator

import pandas as pd

from xlmom.language import say
from xlmom.models.pooling.partial import STATISTICS
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.study import figures, tables, verdicts, words
from xlmom.study.blocks import Block, Drawn, Table, picture, text
from xlmom.study.case import Case
from xlmom.study.topic import Topic


class Borrowing(Topic):
    heading = "What the sites borrow"

    def applies(self) -> bool:
        return all(case.is_adaptive for case in self.study.cases)

    def body(self) -> Iterator[Block]:
        case, join = self.lead, self.study.join_tables
        yield text(
            "Each site's mean, spread and skewness are drawn towards those of its surroundings and "
            "of the whole network, as far as they differ by no more than chance explains. The "
            "reach is the mean distance from which a statistic comes."
        )
        yield Table(join(_medians), say("Borrowing: the median over the sites"))
        if not case.is_grid:
            yield Table(join(_by_site), say("Each site's own and pooled statistics"))
        elif case.is_placed and case.fit["reach_mean"].notnull().any():
            caption = say("How much of its mean each cell takes from others, and from how far")
            yield picture(self._maps, words.caption_for(case, caption))
        if verdicts.heterogeneity(case.fit).notnull().any():
            yield text(
                "The tests below take the whole network for one region (Hosking and Wallis 1997). "
                "Adaptive pooling does not need it to be homogeneous. A family is acceptable if "
                "its Z lies within ±1.64."
            )
            yield Table(join(tables.regions), say("Homogeneity"))
            yield Table(join(tables.families), say("Goodness of fit"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        makers = {say("Borrowing"): _with_reach} if self.study.is_listable else {}
        makers |= {say("Regions"): tables.regions, say("Families"): tables.families}
        return {name: self.study.join_tables(make) for name, make in makers.items()}

    def _maps(self) -> Drawn:
        fit, (figure, places) = self.lead.fit, figures.map_sheet(2)
        share = (100 * fit["borrowed_mean"]).assign_attrs(long_name=say("borrowed"), units="%")
        reach = fit["reach_mean"].assign_attrs(long_name=say("reach"))
        for ax, field in zip(places, (share, reach), strict=True):
            title = words.capital(field.attrs["long_name"])
            Plots(field).isolines(levels=5, clip=self.options.clip, title=title, ax=ax)
        return figure


def _name(statistic: str) -> str:
    return {"mean": say("mean"), "spread": say("spread"), "skewness": say("skewness")}[statistic]


def _medians(case: Case) -> pd.DataFrame:
    def medians(kind: str) -> list[float]:
        columns = (case.fit[f"{kind}_{name}"].to_numpy().ravel() for name in STATISTICS)
        return [pd.Series(column).dropna().median() for column in columns]

    table = pd.DataFrame({say("statistic"): list(map(_name, STATISTICS))})
    table[f"{say('borrowed')} (%)"] = [100 * share for share in medians("borrowed")]
    table[f"{say('reach')} (km)"] = medians("reach")
    return table.dropna(axis=1, how="all")


def _by_site(case: Case) -> pd.DataFrame:
    fit, columns = case.fit, {}
    mean, lscale = (
        name if case.view.has_power else tables.in_units(case, name)
        for name in (say("mean"), say("L-scale"))
    )
    rows = (
        (mean, "site_mean", "index_value"),
        (lscale, "site_lscale", "index_scale")
        if "index_scale" in fit
        else ("L-CV", "site_lcv", "lcv"),
        ("t3", "site_t3", "t3"),
    )
    for statistic, (label, alone, pooled) in zip(STATISTICS, rows, strict=True):
        columns[say("own {statistic}", statistic=label)] = fit[alone]
        columns[say("pooled {statistic}", statistic=label)] = fit[pooled]
        columns[f"{_name(statistic)}, {say('borrowed')} (%)"] = 100 * fit[f"borrowed_{statistic}"]
    return tables.per_site(case, columns)


def _with_reach(case: Case) -> pd.DataFrame:
    headers = {f"{_name(name)}, {say('reach')} (km)": f"reach_{name}" for name in STATISTICS}
    reach = tables.per_site(case, {header: case.fit[name] for header, name in headers.items()})
    return _by_site(case).join(reach[list(headers)])
