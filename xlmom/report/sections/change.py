"""The change from the report's period to a later one."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xlmom.language import number, say
from xlmom.models.change import change
from xlmom.models.layout import nonnegative_of
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import literal, with_units
from xlmom.report import figures, tables, verdicts, words
from xlmom.report.blocks import Block, Drawn, Picture, Table, Text, picture, text
from xlmom.report.numbers import as_text, number_style, percent, spread, with_ends
from xlmom.report.sections.base import Section
from xlmom.report.study import FDR, Report, Study
from xlmom.uncertainty.change import change_bounds
from xlmom.uncertainty.settings import Simulation

_ENDS = ("estimate", "lower", "upper")


class Change(Section):
    heading = "Change"

    def applies(self) -> bool:
        return "later" in self.report.extras

    @property
    def later(self) -> Report:
        later = self.report.extras["later"]
        assert isinstance(later, Report)
        return later

    @cached_property
    def found(self) -> xr.Dataset:
        """``estimate`` of the change in % or in units, any bounds, and `change`'s levels."""
        now, later, request = self.report, self.later, self.report.request
        measure, periods = "ratio" if self._is_relative else "difference", self.study.periods
        levels = change(now.fit, later.fit, periods)
        found = levels[measure].to_dataset(name="estimate")
        if request.nsim:
            samples = (now.data, now.fit), (later.data, later.fit)
            fdr, way = None if self.study.is_one_site else FDR, (request.nsim, request.seed)
            found = change_bounds(
                *samples, periods, request.level, measure, fdr, Simulation(*way), None, now.var
            ).drop_vars("rmse")
        for name in (name for name in _ENDS if name in found):
            about = found[name].attrs | {"long_name": "change in return level"}
            if self._is_relative:
                found[name] = 100 * (found[name] - 1)
                about["units"] = "%"
            found[name].attrs = about
        kept = ("before", "after", "new_return_period")
        return found.assign({name: levels[name].variable for name in kept})

    @cached_property
    def main_picture(self) -> Picture | Text:
        if self.study.is_placed:
            caption = say(
                "Change in the {period}-year level from {earlier} until {later}",
                period=number(self.study.mapped_period),
                **self._periods,
            )
            drawn = picture(self._map, words.captioned(self.study, caption), dpi=170)
            if isinstance(drawn, Picture):
                return drawn
        return self._curves

    def answer(self) -> Iterator[Block]:
        caption = say("Change from {earlier} until {later}", **self._periods)
        if not self.study.is_one_site:
            caption += say(": the median over the sites, with the least and the greatest")
        elif "lower" in self.found:
            caption += say(", with {level} % bounds", level=number(100 * self.study.request.level))
        table = self._summary(self.study)
        yield Table(table, words.captioned(self.study, caption), list(table.columns[1:]))
        if say("significant") in table:
            yield text(
                "Significant asks more than bounds that exclude zero: among the sites that are "
                "called so, at most 5 % are expected by chance."
            )

    def warnings(self) -> Iterator[str]:
        for own, later in zip(self.report.studies, self.later.studies, strict=True):
            alike = set(verdicts.warnings_of(own))
            lead = words.captioned(later, words.period(later))
            yield from (f"{lead}. {w}" for w in verdicts.warnings_of(later) if w not in alike)

    def facts(self) -> Iterator[tuple[str, str]]:
        fact = say(
            "{later}, fitted in the same way, with {count} values. Unless they name it, tables, "
            "figures and warnings are of {earlier}",
            count=int(self.later.lead.moments["n"].sum()),
            **self._periods,
        )
        yield say("Later period"), fact

    def body(self) -> Iterator[Block]:
        study = self.study
        if "significant" in self.found and study.is_one_site:
            yield text("A change is significant if its bounds exclude zero.")
        elif "significant" in self.found:
            yield text("The two periods are taken to be independent.")
        yield text("The new return period is that of the earlier level in the later period.")
        if self.main_picture is not self.__dict__.get("_curves"):
            caption = say("Return levels for {period} years", period=number(study.mapped_period))
            yield picture(self._both_maps, words.captioned(study, caption))
        if not study.is_grid and not study.is_one_site:
            table = self.report.joined(lambda own: self.in_words(own, {}))
            caption = say("Change in the {period}-year level", period=number(study.mapped_period))
            yield Table(table, caption, list(table.columns[-4:]))

    def sheets(self) -> dict[str, pd.DataFrame]:
        if not tables.can_list(self.report):
            return {}
        return {
            say("Later period"): self.later.joined(tables.levels),
            say("Change"): self.report.joined(self._sheet),
        }

    def in_words(self, study: Study, at: dict[str, xr.DataArray]) -> pd.DataFrame:
        """A row for each site, or for each of these positions, at the mapped period."""
        own = study.part_of(self.found).sel(return_period=study.mapped_period).isel(at)
        style = number_style(own["before"].to_numpy())
        columns = {
            tables.in_units(study, name): as_text(pd.Series(own[level].to_numpy()), style)
            for name, level in zip(self._periods.values(), ("before", "after"), strict=True)
        }
        ends = [own[name].to_numpy() for name in _ENDS if name in own]
        columns[self._header] = with_ends(*ends, style=self._style)
        if "significant" in own:
            marks = own["significant"].to_numpy()
            columns[say("significant")] = [say("yes") if mark else say("no") for mark in marks]
        table = pd.DataFrame(columns)
        return table if at else tables.per_site(study, {}).join(table)

    @cached_property
    def _is_relative(self) -> bool:
        """A share means nothing where the zero of the scale is arbitrary."""
        return bool((nonnegative_of(self.report.fit) == 1).all())

    @property
    def _periods(self) -> dict[str, str]:
        """As "1981–2000", unless the years are unknown or alike, as those of two scenarios."""
        found = {"earlier": self.study, "later": self.later.lead}
        names = {key: words.period(own, "{first}–{last}") for key, own in found.items()}
        is_told = all(names.values()) and len(set(names.values())) == 2
        return names if is_told else {key: say(key) for key in names}

    @property
    def _header(self) -> str:
        return with_units(say("change"), self.found["estimate"].attrs.get("units"))

    @property
    def _style(self) -> str:
        return "+.0f" if self._is_relative else f"+{number_style(self.found['estimate'].values)}"

    def _summary(self, study: Study) -> pd.DataFrame:
        own = study.part_of(self.found).transpose("return_period", ...)
        rows = {name: own[name].to_numpy().reshape(len(study.periods), -1) for name in own}
        if study.is_one_site:
            ends = [rows[name] for name in _ENDS if name in rows]
        else:
            ends = list(np.array([spread(row) for row in rows["estimate"]]).T[[1, 0, 2]])
        after = pd.Series([spread(row)[1] for row in rows["after"]])
        # A level that is never reached again has an infinite period, which counts in the median.
        periods = pd.DataFrame(rows["new_return_period"]).median(axis=1)
        columns = {
            say("return period (years)"): list(map(number, study.periods)),
            tables.in_units(study, self._periods["later"]): as_text(after),
            self._header: with_ends(*ends, style=self._style),
            say("new return period"): as_text(periods, ".3g"),
        }
        if "significant" in rows and not study.is_one_site:
            known = np.maximum(np.isfinite(rows["estimate"]).sum(axis=1), 1)
            sure = (rows["lower"] > 0) | (rows["upper"] < 0)
            columns[say("bounds exclude 0")] = list(map(percent, sure.sum(1) / known))
            columns[say("significant")] = list(map(percent, rows["significant"].sum(1) / known))
        return pd.DataFrame(columns)

    def _sheet(self, study: Study) -> pd.DataFrame:
        own, columns = study.part_of(self.found), {}
        for period in study.periods:
            for name in (name for name in (*_ENDS, "significant") if name in own):
                what = self._header if name == "estimate" else say(name)
                columns[f"{tables.period_name(period)}, {what}"] = 1 * own[name].sel(
                    return_period=period
                )
        return tables.per_site(study, columns)

    def _map(self) -> Drawn:
        own = self.study.part_of(self.found).sel(return_period=self.study.mapped_period)
        hatch = own.get("significant")
        return Plots(own["estimate"]).isolines(
            clip=self.study.request.clip, center=0, hatch=hatch, hatch_label=say("significant")
        )

    def _both_maps(self) -> Drawn:
        own = self.study.part_of(self.found).sel(return_period=self.study.mapped_period)
        both = xr.concat([own["before"], own["after"]], "period", coords="minimal")
        both = both.assign_coords(period=list(self._periods.values()))
        both.attrs = self.study.levels["estimate"].attrs
        return figures.map_panels(self.study, both, "period")

    @cached_property
    def _curves(self) -> Picture | Text:
        caption = say("Return levels in both periods")
        return picture(self._drawn_curves, words.captioned(self.study, caption))

    def _drawn_curves(self) -> Figure:
        (at,) = figures.longest_records(self.study, 1)
        figure = style.new_figure(9.5, 4.2)
        axes = figure.subplots(1, 2, sharey=True)
        studies = self.study, self.later.lead
        for ax, own, name in zip(axes, studies, self._periods.values(), strict=True):
            figures.return_levels_on(ax, own, at)
            ax.set_title(", ".join(filter(None, [ax.get_title(), literal(name)])))
        return figure
