"""The report of ungauged places: their levels, and the gauges and regression behind them."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.attributes import Attribute
from xlmom.core.errors import option
from xlmom.core.places import required_horizontal
from xlmom.core.status import Status
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.language import number, say, term
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import literal
from xlmom.spatial.atlas import Request
from xlmom.spatial.attributes import is_of_flows, shared_attributes
from xlmom.spatial.donors import Borrowing, Donors, estimate_places, find_donors
from xlmom.spatial.validation import cross_validate
from xlmom.study import tables, verdicts, words
from xlmom.study.blocks import Block, Drawn, Table, picture, text
from xlmom.study.case import Case
from xlmom.study.numbers import percent, span
from xlmom.study.topic import MainTopic, Topic
from xlmom.study.topics.atlas import GRID, Atlas, doubt_bounds
from xlmom.study.topics.sample import Sample
from xlmom.study.topics.settings import Settings
from xlmom.uncertainty.settings import Simulation

STATUSES = {
    Status.NO_DATA: "No result, since a position or an attribute is missing",
    Status.NO_REGION: "No result, since no gauge is in the same region",
    Status.FAR_FROM_STATIONS: "No result, since the gauges are too far away",
    Status.OUTSIDE_GAUGED_RANGE: "The levels lie beyond the gauges' hull or attributes",
}
# The page explains so many places, each with so many gauges. The workbook has all.
_MOST_PLACES, _MOST_GAUGES = 10, 12
_LEAST_WEIGHT = 0.01


class Ungauged(MainTopic):
    heading = "How the levels come about"
    commands = ("atlas",)
    table_file, table_sheet = "return_levels.csv", "Places"

    def applies(self) -> bool:
        return self._atlas.places is not None

    def shows(self, topic: Topic) -> bool:
        return isinstance(topic, Ungauged | Sample | Settings)

    def title(self) -> str:
        where = self._names[0] if len(self._names) == 1 and self._names != ["1"] else ""
        return ": ".join(filter(None, [say("Design values without a gauge"), where]))

    def front(self) -> Iterator[Block]:
        yield from self.console()
        if shown := self._explained[:4]:
            caption = words.caption_for(self.lead, tables.levels_caption(self.lead))
            yield picture(lambda: self._draw_levels(shown), caption)

    def console(self) -> Iterator[Block]:
        case = self.lead
        yield text(
            "{what} of {quantity}, from {count} gauges.",
            what=words.capital(words.extremes(case)),
            quantity=words.quantity(case),
            count=len(self._donors.positions),
        )

        def rows(case: Case) -> pd.DataFrame:
            levels = Atlas.part(self._levels, case)
            return pd.DataFrame({say("place"): self._names} | tables.with_bounds(case, levels))

        periods = list(map(tables.period_name, case.periods))
        yield Table(self.study.join_tables(rows), tables.levels_caption(case), periods)

    def answer(self) -> Iterator[Block]:
        error, coverage = (float(self._check[f"index_{n}"]) for n in ("rms_error", "coverage"))
        if self._donors.surface.by_ratio:
            size = say("a factorial standard error of {factor:.2f}", factor=np.exp(error))
        else:
            size = say("a standard error of {error}", error=span(error, words.units(self.lead)))
        yield text(
            "At {count} gauges that were left out, the index value has {error}, and its {level} % "
            "bounds held at {share}.",
            count=int(self._check["index_held"].count()),
            error=size,
            level=number(100 * self.options.level),
            share=percent(coverage),
        )

    def facts(self) -> Iterator[tuple[str, str]]:
        fact = say("Their bounds add the error of the index value to that of the growth curve")
        yield say("Places"), fact

    def warnings(self) -> Iterator[str]:
        status = self._levels["status"].transpose(self._dim, ...)
        bits = np.bitwise_or.reduce(status.to_numpy().reshape(len(self._names), -1), axis=1)
        places = xr.DataArray(bits, {"place": self._names}, name="place")
        advice = {
            Status.FAR_FROM_STATIONS: say("To reach further, give {reach}.", reach=option("reach")),
            Status.OUTSIDE_GAUGED_RANGE: say("Check them against another source."),
        }
        for bit, cause in (verdicts.STATUSES | STATUSES).items():
            if (holds := places & int(bit) > 0).any() and not bit & verdicts.MINOR:
                warning = verdicts.at_sites(say(cause), holds, places, holds)
                yield f"{warning} {advice.get(bit) or term(verdicts.ADVICE.get(bit, ''))}".strip()
        yield from doubt_bounds(self._check, self.options.level)

    def body(self) -> Iterator[Block]:
        yield text(
            "A level joins the place's index value to a growth curve. The index value comes from a "
            "regression on the attributes, and is corrected by how far the gauges nearby lie from "
            "that regression. The curve is a weighted mean over the gauges. The workbook has every "
            "gauge's weights, levels and checks."
        )
        for i in self._explained[:_MOST_PLACES]:
            yield from self._explain(i)
        caption = say("The gauges' index values, and those that the other gauges give them")
        yield picture(self._draw_gauges, words.caption_for(self.lead, caption))

    def table(self) -> pd.DataFrame:
        return self.study.join_tables(self._tabulate_levels)

    def sheets(self) -> dict[str, pd.DataFrame]:
        def joined(table_of: Callable[[Borrowing], pd.DataFrame]) -> pd.DataFrame:
            parts = {self._names[i]: table_of(self._borrowing(i)) for i in self._explained}
            return (
                pd.concat(parts, names=[say("place")]).reset_index(0) if parts else pd.DataFrame()
            )

        at_gauge, left_out = (tables.in_units(self.lead, say(name)) for name in ("own", "left out"))
        check = {at_gauge: self._check["station_index"], left_out: self._check["index_value"]}
        return {
            say("Pooling groups"): joined(self._tabulate_donors),
            say("Regression"): joined(self._tabulate_regression),
            say("Left-out stations"): tables.per_site(self.lead, check),
            say("Gauges"): self.study.join_tables(tables.levels),
        }

    def write_files(self, folder: Path) -> None:
        write_netcdf(self._levels, folder / GRID)

    @property
    def _atlas(self) -> Atlas:
        return self.peer(Atlas)

    @cached_property
    def _request(self) -> Request:
        given, places = self._atlas.arguments, self._atlas.places
        assert places is not None
        if (attributes := given["attributes"]) is None:
            attributes = shared_attributes(self.study.data, places, is_of_flows(self.study.fit))
        names = "level radius_km by_region own_group common_period var"
        return Request(
            return_period=self.lead.periods,
            at=places,
            attributes=attributes,
            simulation=Simulation(given.get("nsim", 500), given["seed"]),
            **{name: given[name] for name in names.split()},
        )

    @cached_property
    def _levels(self) -> xr.Dataset:
        return estimate_places(self.study.data, self.study.fit, self._request)

    @cached_property
    def _donors(self) -> Donors:
        return find_donors(self.study.data, self.study.fit, self._request, self.lead.positions)

    @cached_property
    def _check(self) -> xr.Dataset:
        """What the other gauges give each gauge, with the same attributes."""
        names = [_as_argument(attribute) for attribute in self._donors.attributes]
        request = replace(
            self._request, at=None, attributes=names, return_period=self.lead.mapped_period
        )
        check = cross_validate(
            self.study.data, self.study.fit, request, self._atlas.arguments["folds"]
        )
        return Atlas.part(check, self.lead)

    @property
    def _dim(self) -> Hashable:
        return required_horizontal(self._levels, "A place").dims[0]

    @cached_property
    def _names(self) -> list[str]:
        if self._dim not in self._levels.coords:
            return [str(i + 1) for i in range(self._levels.sizes[self._dim])]
        return list(map(str, self._levels[self._dim].to_numpy()))

    @cached_property
    def _lead_levels(self) -> xr.Dataset:
        return Atlas.part(self._levels, self.lead)

    @cached_property
    def _explained(self) -> list[int]:
        """The positions of the places that have a result."""
        return np.flatnonzero(self._lead_levels["index_value"].notnull()).tolist()

    def _borrowing(self, i: int) -> Borrowing:
        borrowing = self._donors.borrowings[i]
        assert borrowing is not None
        return borrowing

    def _explain(self, i: int) -> Iterator[Block]:
        borrowing, units = self._borrowing(i), words.units(self.lead)
        name = words.caption_for(self.lead, self._names[i])
        index, correction = (
            float(self._lead_levels["index_value"][i]),
            borrowing.regression.correction,
        )
        by_ratio = self._donors.surface.by_ratio
        yield text(
            "{name}: the regression gives an index value of {first}, and the gauges nearby move it "
            "to {index}.",
            name=name,
            first=span(index / np.exp(correction) if by_ratio else index - correction, units),
            index=span(index, units),
        )
        if self._donors.attributes:
            caption = say(
                "Regression of ln(index value)" if by_ratio else "Regression of the index value"
            )
            table = self._tabulate_regression(borrowing)
            numbers = list(table.columns[1:])
            table[numbers] = table[numbers].map(lambda x: "" if np.isnan(x) else number(x, ".4g"))
            yield Table(table, f"{name}. {caption}", numbers)
        table = self._tabulate_donors(borrowing)
        caption = say(
            "{count} of its {total} gauges, by weight",
            count=min(len(table), _MOST_GAUGES),
            total=len(table),
        )
        weights = list(table.columns[-2:])
        table[weights] = table[weights].map(lambda weight: number(weight, ".1f"))
        yield Table(table.head(_MOST_GAUGES), f"{name}. {caption}", weights)

    def _tabulate_levels(self, case: Case) -> pd.DataFrame:
        levels = Atlas.part(self._levels, case)
        columns = {
            say("place"): self._names,
            tables.in_units(case, say("index value")): levels["index_value"],
        }
        columns |= tables.level_columns(case, levels)
        bits = tables.status_of_all_periods(levels)
        return pd.DataFrame(columns | {say("status"): list(map(tables.status_name, bits))})

    def _tabulate_regression(self, borrowing: Borrowing) -> pd.DataFrame:
        regression, attributes = borrowing.regression, self._donors.attributes
        values = [
            np.exp(v) if a.logarithmic else v
            for a, v in zip(attributes, borrowing.attributes, strict=True)
        ]
        return pd.DataFrame(
            {
                say("term"): [say("constant"), *map(_label, attributes)],
                say("coefficient"): [regression.intercept, *regression.slopes],
                say("standard error"): [np.nan, *regression.slope_errors],
                say("attribute of the place"): [np.nan, *values],
            }
        )

    def _tabulate_donors(self, borrowing: Borrowing) -> pd.DataFrame:
        """List the gauges in the curve and in the correction, the weightiest first."""
        case, donors = self.lead, self._donors
        gauges, in_index = donors.surface.gauges, borrowing.regression.weights
        columns = {say("distance (km)"): borrowing.km, say("values"): gauges.count.astype(int)}
        for column, attribute in enumerate(donors.attributes[-1:], start=gauges.rows.shape[1] - 1):
            values = gauges.rows[:, column]
            columns[term(attribute.name)] = np.exp(values) if attribute.logarithmic else values
        columns |= {
            tables.in_units(case, say("index value")): gauges.index,
            say("weight in the curve (%)"): 100 * borrowing.curve_weights,
            say("weight in the correction (%)"): 100 * in_index,
        }
        labels = tables.per_site(
            case, {"name": case.fit["name"]} if "name" in case.fit.coords else {}
        )
        table = labels.iloc[donors.positions].reset_index(drop=True).assign(**columns)
        lends = (borrowing.curve_weights > 1e-6) | (np.abs(in_index) >= _LEAST_WEIGHT)
        order = np.argsort(-borrowing.curve_weights - np.abs(in_index), kind="stable")
        return table.iloc[order[lends[order]]]

    def _draw_levels(self, shown: list[int]) -> Drawn:
        across = min(len(shown), 2)
        down = -(-len(shown) // across)
        figure = style.new_figure(7 if across == 1 else 9, 3.6 if down == 1 else 5.6)
        for position, i in enumerate(shown, start=1):
            levels, ax = (
                self._lead_levels.isel({self._dim: i}),
                figure.add_subplot(down, across, position),
            )
            periods, colour = levels["return_period"], style.COLOURS[0]
            errors = abs(levels[["lower", "upper"]].to_dataarray() - levels["estimate"])
            ax.errorbar(periods, levels["estimate"], errors, marker="o", color=colour, capsize=4)
            ax.set_xscale("log")
            ylabel = literal(tables.in_units(self.lead, words.quantity(self.lead)))
            style.finish_axes(ax, say("return period (years)"), ylabel, literal(self._names[i]))
            ax.set_xticks(periods, list(map(number, self.lead.periods)))
            ax.set_xticks([], minor=True)
        return figure

    def _draw_gauges(self) -> Drawn:
        """Draw the index values against the last attribute, which for rivers is the area."""
        donors = self._donors
        if not donors.attributes:
            return Plots(self._check).cross_validation("index")
        figure, attribute = style.new_figure(9.5, 4.4), donors.attributes[-1]
        ax, gauges = figure.add_subplot(1, 2, 1), donors.surface.gauges
        as_given = np.exp if attribute.logarithmic else np.asarray
        ax.plot(as_given(gauges.rows[:, -1]), gauges.index, ".", color="0.6", label=say("gauges"))
        x = as_given([self._borrowing(i).attributes[-1] for i in self._explained])
        y = self._lead_levels["index_value"][self._explained]
        ax.plot(x, y, "*", color=style.COLOURS[1], ms=13, mec="k", label=say("places"))
        if attribute.logarithmic and donors.surface.by_ratio:
            ax.set(xscale="log", yscale="log")
            style.plain_log_axis(ax.xaxis)
            style.plain_log_axis(ax.yaxis)
        ylabel = literal(tables.in_units(self.lead, say("index value")))
        style.finish_axes(ax, literal(term(attribute.name)), ylabel)
        Plots(self._check).cross_validation("index", ax=figure.add_subplot(1, 2, 2))
        return figure


def _as_argument(attribute: Attribute) -> str:
    return f"log({attribute.name})" if attribute.logarithmic else attribute.name


def _label(attribute: Attribute) -> str:
    return f"ln({term(attribute.name)})" if attribute.logarithmic else term(attribute.name)
