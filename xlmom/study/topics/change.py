"""The change from the report's period to a later one."""

import re
from argparse import ArgumentTypeError
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import sample_dims
from xlmom.core.dates import years_along
from xlmom.core.errors import InputError, option
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.language import number, say
from xlmom.models.change import change
from xlmom.models.layout import nonnegative_of
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import literal, with_units
from xlmom.study import figures, tables, verdicts, words
from xlmom.study.blocks import Block, Drawn, Picture, Table, Text, picture, text
from xlmom.study.case import FDR, Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import as_text, number_style, percent, spread, with_ends
from xlmom.study.study import Study
from xlmom.study.topic import Topic, fit_sample
from xlmom.uncertainty.change import change_bounds
from xlmom.uncertainty.settings import Simulation

_ENDS = ("estimate", "lower", "upper")


def _years(text: str) -> tuple[int, int]:
    """Read a period such as 1981..2000."""
    match = re.fullmatch(r"(\d+)(?:\.\.|[-–:])(\d+)", text)
    if not match or int(match[1]) > int(match[2]):
        raise ArgumentTypeError(f"{text!r} is no period such as 1981..2000")
    return int(match[1]), int(match[2])


class Change(Topic):
    heading = "Change"
    flags = Flags(
        "change",
        [
            Flag(
                "--change",
                "compare two periods, as 1981..2000 2061..2080",
                type=_years,
                nargs=2,
                metavar=("EARLIER", "LATER"),
            ),
        ],
    )
    keywords = ("later",)
    _later_sample: xr.DataArray | None = None

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        if self.options.change is None:
            return sample
        earlier, later = self.options.change
        if later[0] <= earlier[1]:
            raise InputError(
                f"{option('change')}: the second period must begin after the first has ended.",
                "change",
            )
        if self._later_sample is None:  # a sample by sector may follow
            self._later_sample = _within(sample, *later)
        return _within(sample, *earlier)

    def applies(self) -> bool:
        return self._later_sample is not None or self.options.later is not None

    @cached_property
    def later(self) -> Study:
        """The study of the later period."""
        var = self.study.var
        if self._later_sample is None:
            data, fit = self.options.later
            return Study.of_levels(data, fit, self.options, var)
        fit, design = fit_sample(self._later_sample, self.peers)
        later = Study.of_levels(self._later_sample.to_dataset(name=var), design, self.options, var)
        later.whole_fit = fit
        return later

    @cached_property
    def changes(self) -> xr.Dataset:
        """``estimate`` of the change in % or in units, any bounds, and `change`'s levels."""
        now, later, options = self.study, self.later, self.options
        measure, periods = "ratio" if self._is_relative else "difference", self.lead.periods
        levels = change(now.fit, later.fit, periods)
        changes = levels[measure].to_dataset(name="estimate")
        if options.nsim:
            samples = (now.data, now.fit), (later.data, later.fit)
            fdr, way = None if self.lead.is_one_site else FDR, (options.nsim, options.seed)
            changes = change_bounds(
                *samples, periods, options.level, measure, fdr, Simulation(*way), None, now.var
            ).drop_vars("rmse")
        for name in (name for name in _ENDS if name in changes):
            about = changes[name].attrs | {"long_name": "change in return level"}
            if self._is_relative:
                changes[name] = 100 * (changes[name] - 1)
                about["units"] = "%"
            changes[name].attrs = about
        kept = ("before", "after", "new_return_period")
        return changes.assign({name: levels[name].variable for name in kept})

    @cached_property
    def main_picture(self) -> Picture | Text:
        if self.lead.is_placed:
            caption = say(
                "Change in the {period}-year level from {earlier} until {later}",
                period=number(self.lead.mapped_period),
                **self._periods,
            )
            drawn = picture(self._map, words.caption_for(self.lead, caption), dpi=170)
            if isinstance(drawn, Picture):
                return drawn
        return self._curves

    def answer(self) -> Iterator[Block]:
        caption = say("Change from {earlier} until {later}", **self._periods)
        if not self.lead.is_one_site:
            caption += say(": the median over the sites, with the least and the greatest")
        elif "lower" in self.changes:
            caption += say(", with {level} % bounds", level=number(100 * self.options.level))
        table = self._summary(self.lead)
        yield Table(table, words.caption_for(self.lead, caption), list(table.columns[1:]))
        if say("significant") in table:
            yield text(
                "Significant asks more than bounds that exclude zero: among the sites that are "
                "called so, at most 5 % are expected by chance."
            )

    def warnings(self) -> Iterator[str]:
        for earlier, later in zip(self.study.cases, self.later.cases, strict=True):
            alike = set(verdicts.warnings_of(earlier))
            lead = words.caption_for(later, words.period(later))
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
        case = self.lead
        if "significant" in self.changes and case.is_one_site:
            yield text("A change is significant if its bounds exclude zero.")
        elif "significant" in self.changes:
            yield text("The two periods are taken to be independent.")
        yield text("The new return period is that of the earlier level in the later period.")
        if self.main_picture is not self.__dict__.get("_curves"):
            caption = say("Return levels for {period} years", period=number(case.mapped_period))
            yield picture(self._both_maps, words.caption_for(case, caption))
        if not case.is_grid and not case.is_one_site:
            table = self.study.join_tables(lambda each: self.in_words(each, {}))
            caption = say("Change in the {period}-year level", period=number(case.mapped_period))
            yield Table(table, caption, list(table.columns[-4:]))

    def sheets(self) -> dict[str, pd.DataFrame]:
        if not self.study.is_listable:
            return {}
        return {
            say("Later period"): self.later.join_tables(tables.levels),
            say("Change"): self.study.join_tables(self._sheet),
        }

    def write_files(self, folder: Path) -> None:
        write_netcdf(self.later.whole_fit or self.later.fit, folder / "later_fit.nc")
        write_netcdf(self.changes, folder / "change.nc")

    def in_words(self, case: Case, at: dict[str, xr.DataArray]) -> pd.DataFrame:
        """A row for each site, or for each of these positions, at the mapped period."""
        changes = case.part_of(self.changes).sel(return_period=case.mapped_period).isel(at)
        style = number_style(changes["before"].to_numpy())
        columns = {
            tables.in_units(case, name): as_text(pd.Series(changes[level].to_numpy()), style)
            for name, level in zip(self._periods.values(), ("before", "after"), strict=True)
        }
        ends = [changes[name].to_numpy() for name in _ENDS if name in changes]
        columns[self._header] = with_ends(*ends, style=self._style)
        if "significant" in changes:
            marks = changes["significant"].to_numpy()
            columns[say("significant")] = [say("yes") if mark else say("no") for mark in marks]
        table = pd.DataFrame(columns)
        return table if at else tables.per_site(case, {}).join(table)

    @cached_property
    def _is_relative(self) -> bool:
        """A share means nothing where the zero of the scale is arbitrary."""
        return bool((nonnegative_of(self.study.fit) == 1).all())

    @property
    def _periods(self) -> dict[str, str]:
        """The periods' names, as "1981–2000", unless their years are unknown or alike."""
        cases = {"earlier": self.lead, "later": self.later.lead}
        names = {key: words.period(case, "{first}–{last}") for key, case in cases.items()}
        is_told = all(names.values()) and len(set(names.values())) == 2
        return names if is_told else {key: say(key) for key in names}

    @property
    def _header(self) -> str:
        return with_units(say("change"), self.changes["estimate"].attrs.get("units"))

    @property
    def _style(self) -> str:
        return "+.0f" if self._is_relative else f"+{number_style(self.changes['estimate'].values)}"

    def _summary(self, case: Case) -> pd.DataFrame:
        changes = case.part_of(self.changes).transpose("return_period", ...)
        rows = {name: changes[name].to_numpy().reshape(len(case.periods), -1) for name in changes}
        if case.is_one_site:
            ends = [rows[name] for name in _ENDS if name in rows]
        else:
            ends = list(np.array([spread(row) for row in rows["estimate"]]).T[[1, 0, 2]])
        after = pd.Series([spread(row)[1] for row in rows["after"]])
        # A level that is never reached again has an infinite period, which counts in the median.
        periods = pd.DataFrame(rows["new_return_period"]).median(axis=1)
        columns = {
            say("return period (years)"): list(map(number, case.periods)),
            tables.in_units(case, self._periods["later"]): as_text(after),
            self._header: with_ends(*ends, style=self._style),
            say("new return period"): as_text(periods, ".3g"),
        }
        if "significant" in rows and not case.is_one_site:
            known = np.maximum(np.isfinite(rows["estimate"]).sum(axis=1), 1)
            sure = (rows["lower"] > 0) | (rows["upper"] < 0)
            columns[say("bounds exclude 0")] = list(map(percent, sure.sum(1) / known))
            columns[say("significant")] = list(map(percent, rows["significant"].sum(1) / known))
        return pd.DataFrame(columns)

    def _sheet(self, case: Case) -> pd.DataFrame:
        changes, columns = case.part_of(self.changes), {}
        for period in case.periods:
            for name in (name for name in (*_ENDS, "significant") if name in changes):
                what = self._header if name == "estimate" else say(name)
                columns[f"{tables.period_name(period)}, {what}"] = 1 * changes[name].sel(
                    return_period=period
                )
        return tables.per_site(case, columns)

    def _map(self) -> Drawn:
        changes = self.lead.part_of(self.changes).sel(return_period=self.lead.mapped_period)
        hatch = changes.get("significant")
        return Plots(changes["estimate"]).isolines(
            clip=self.options.clip,
            style=figures.map_style(self.lead),
            hatch=hatch,
            hatch_label=say("significant"),
        )

    def _both_maps(self) -> Drawn:
        changes = self.lead.part_of(self.changes).sel(return_period=self.lead.mapped_period)
        both = xr.concat([changes["before"], changes["after"]], "period", coords="minimal")
        both = both.assign_coords(period=list(self._periods.values()))
        both.attrs = self.lead.levels["estimate"].attrs
        return figures.map_panels(self.lead, both, "period")

    @cached_property
    def _curves(self) -> Picture | Text:
        caption = say("Return levels in both periods")
        return picture(self._drawn_curves, words.caption_for(self.lead, caption))

    def _drawn_curves(self) -> Drawn:
        (at,) = figures.longest_records(self.lead, 1)
        figure = style.new_figure(9.5, 4.2)
        axes = figure.subplots(1, 2, sharey=True)
        cases = self.lead, self.later.lead
        for ax, case, name in zip(axes, cases, self._periods.values(), strict=True):
            figures.return_levels_on(ax, case, at)
            ax.set_title(", ".join(filter(None, [ax.get_title(), literal(name)])))
        return figure


def _within(sample: xr.DataArray, first: int, last: int) -> xr.DataArray:
    """A water year counts in the year in which it begins."""
    (time,) = sample_dims(sample, None)
    years = np.floor(years_along(sample, time))
    period = sample.isel({time: (first <= years) & (years <= last)})
    if period.count() == 0:
        raise InputError(
            f"{option('change')}: there are no values from {first} to {last}. The data run from "
            f"{years.min():.0f} to {years.max():.0f}.",
            "change",
        )
    return period
