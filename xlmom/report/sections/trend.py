"""The trend of a fit with covariates, its test, and the levels in a second climate."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xlmom.core.status import Status
from xlmom.core.types import Array
from xlmom.language import number, say, term
from xlmom.models.fit import at as fit_at
from xlmom.models.trends import climates, holding, inference
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import with_units
from xlmom.plots.trends import climate_text, in_plain_units, is_relative, level_change
from xlmom.report import figures, tables, words
from xlmom.report.blocks import Block, Drawn, Table, picture, text
from xlmom.report.numbers import as_text, number_style, spread, with_ends
from xlmom.report.sections.base import Section
from xlmom.report.study import FDR, Study, levels_at
from xlmom.uncertainty import belonging
from xlmom.uncertainty.change import change_bounds
from xlmom.uncertainty.settings import Simulation

_ENDS = ("estimate", "lower", "upper")


class Trend(Section):
    heading = "Trend"

    def applies(self) -> bool:
        return bool(climates.covariates_of(self.report.fit))

    @cached_property
    def other(self) -> xr.Dataset:
        """The fit in the climate to compare with: by default that of the first year."""
        fit, given = self.report.fit, self.report.extras.get("against", {})
        assert isinstance(given, Mapping)
        return fit_at(fit, {**climates.ends_of_record(holding.released(fit))[0], **given})

    @cached_property
    def other_levels(self) -> xr.Dataset:
        return levels_at(replace(self.report, fit=self.other), self.study.periods)

    @cached_property
    def change(self) -> xr.Dataset:
        """From the other climate to that of the levels."""
        report, request, periods = self.report, self.report.request, self.study.periods
        estimate = level_change(self.other, report.fit, periods)
        found = estimate.to_dataset(name="estimate")
        if not request.nsim:
            return found
        relative, way = is_relative(report.fit), Simulation(request.nsim, request.seed)
        fits = (report.data, self.other), (report.data, report.fit)
        measure = "ratio" if relative else "difference"
        ends = change_bounds(*fits, periods, request.level, measure, None, way, None, report.var)
        ends = ends[["lower", "upper"]].compute()
        return found.assign((100 * (ends - 1) if relative else ends).data_vars.variables)

    def facts(self) -> Iterator[tuple[str, str]]:
        fact = say(
            "The fit follows {names}. Unless they name another climate, all levels hold for "
            "{climate}, and figures of fits show the values as they would be then",
            names=words.listing(map(term, climates.covariates_of(self.report.fit))),
            climate=climate_text(self.report.fit),
        )
        yield say("Climate"), fact

    def answer(self) -> Iterator[Block]:
        study, caption = self.study, say("Levels in both climates")
        yield text(
            "The levels hold for {climate}. {test}",
            climate=climate_text(study.fit),
            test=self._verdict(),
        )
        if not study.is_one_site:
            caption += say(": the median over the sites, with the least and the greatest")
        elif "lower" in study.levels:
            caption += say(", with {level} % bounds", level=number(100 * study.request.level))
        table = self._both(study)
        yield Table(table, words.captioned(study, caption), list(table.columns[1:]))

    def warnings(self) -> Iterator[str]:
        far = int(Status.OUTSIDE_FITTED_RANGE)
        for fit in (self.report.fit, self.other):
            if (fit["status"].fillna(0).astype(int) & far).any():
                yield say(
                    "The levels for {climate} are extrapolated: the record covers only {covered}.",
                    climate=climate_text(fit),
                    covered=climate_text(fit, ("least", "greatest")),
                )

    def body(self) -> Iterator[Block]:
        study = self.study
        if not study.view.has_trend_errors:
            yield text(
                "The trend is fitted together with the distribution, and tested by the ratio of "
                "the likelihoods with and without it."
            )
        else:
            yield text(
                "The trend is estimated first, and the distribution is fitted to the values with "
                "it taken off. Its error and its test allow for storms that hit many sites."
            )
        yield text(
            "The bounds of the levels include the error of the trend. The tests under Screening "
            "are of what the trend leaves."
        )
        caption = say("The trend for a unit of each covariate")
        if study.is_grid and not study.has_regions:
            caption += say(": the median over the sites, with the least and the greatest")
        else:
            caption += say(", with {level} % bounds", level=number(100 * inference.LEVEL))
        table = self.report.joined(_coefficients)
        yield Table(table, caption, [name for name in table if name.endswith(")") or name == "p"])
        caption = say("The values with their moving levels, and the levels in both climates")
        if not study.is_one_site:
            caption += say(", at a site with a long record")
        yield picture(self._curves, words.captioned(study, caption))
        if study.is_placed and not (study.has_regions and study.regions.sizes["region"] == 1):
            for own in climates.coefficients_of(study.fit):
                name = words.capital(in_plain_units(study.fit, own).attrs["long_name"])
                yield picture(partial(self._map, own.name), words.captioned(study, name))
            caption = say(
                "Change in the {period}-year level from {earlier} until {later}",
                period=number(study.mapped_period),
                earlier=climate_text(self.other),
                later=climate_text(study.fit),
            )
            yield picture(self._map, words.captioned(study, caption))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return (
            {say("Trend"): self.report.joined(self._sheet)} if tables.can_list(self.report) else {}
        )

    def _verdict(self) -> str:
        fit = self.study.regions if self.study.has_regions else self.study.fit
        p = fit[inference.P_VALUE]
        if p.size == 1 and p.notnull().all():
            return say(
                "The trend is significant (p {p})."
                if p <= FDR
                else "The trend is not significant (p {p}).",
                p=_p_text(p.item(), "= "),
            )
        return say(
            "With a false discovery rate of 5 %, the trend is significant in {count} of {total} "
            "tests.",
            count=int(climates.significant(fit, FDR).sum()),
            total=int(p.count()),
        )

    def _both(self, study: Study) -> pd.DataFrame:
        other, count = study.part_of(self.other), len(study.periods)
        form = number_style(study.levels["estimate"].to_numpy())

        def by_period(field: xr.DataArray) -> Array:
            return field.transpose("return_period", ...).to_numpy().reshape(count, -1)

        def column(levels: xr.Dataset, form: str) -> list[str]:
            rows = [by_period(levels[name]) for name in _ENDS if name in levels]
            if not study.is_one_site:
                rows = list(np.array([spread(row) for row in rows[0]]).T[[1, 0, 2]])
            return with_ends(*rows, style=form)

        change = study.part_of(self.change)
        signed = f"+{number_style(change['estimate'].to_numpy())}"
        columns = {
            say("return period (years)"): list(map(number, study.periods)),
            climate_text(other): column(study.part_of(self.other_levels), form),
            climate_text(study.fit): column(study.levels, form),
            self._change_header(): column(change, signed),
        }
        if "lower" in change and not study.is_one_site:
            ends = [
                as_text(pd.Series([spread(row)[1] for row in by_period(change[end])]), signed)
                for end in _ENDS[1:]
            ]
            header = say("its usual {level} % bounds", level=number(100 * study.request.level))
            columns[header] = [f"{lower} – {upper}" for lower, upper in zip(*ends, strict=True)]
        return pd.DataFrame(columns)

    def _change_header(self) -> str:
        return with_units(say("change"), self.change["estimate"].attrs.get("units"))

    def _sheet(self, study: Study) -> pd.DataFrame:
        fit, columns = study.fit, {}
        for own in climates.coefficients_of(fit):
            columns[_header(in_plain_units(fit, own))] = in_plain_units(fit, own)
            for end in _ENDS[1:]:
                field = in_plain_units(fit, own, f"_{end}")
                columns[f"{_header(field)}, {say(end)}"] = field
        columns["p"] = fit[inference.P_VALUE]
        climate = climate_text(study.part_of(self.other))
        for title, whole in ((climate, self.other_levels), (self._change_header(), self.change)):
            found = study.part_of(whole).reset_coords(drop=True)
            for period, name in product(study.periods, (n for n in _ENDS if n in found)):
                label = f"{title}, {tables.period_name(period)}"
                label += "" if name == "estimate" else f", {say(name)}"
                columns[label] = found[name].sel(return_period=period, drop=True)
        return tables.per_site(study, columns)

    def _between(self, at: Mapping[str, int]) -> list[dict[str, xr.DataArray]]:
        fits = (own.isel(at) for own in (self.study.part_of(self.other), self.study.fit))
        names = climates.covariates_of(self.study.fit)
        return [{n: fit[f"at_{n}"].reset_coords(drop=True) for n in names} for fit in fits]

    def _map(self, coefficient: str | None = None) -> Drawn:
        study, between = self.study, None if coefficient else self._between({})
        return Plots(study.fit).trend(
            coefficient, between=between, return_period=study.mapped_period, clip=study.request.clip
        )

    def _curves(self) -> Figure:
        study, report = self.study, self.report
        (at,) = figures.longest_records(study, 1)
        values = study.part_of(belonging.sample_of(report.data, report.fit, None, report.var)[0])
        plots, values = Plots(study.fit.isel(at)), values.isel(at)
        figure = style.new_figure(9.5, 4.2)
        left, right = figure.subplots(1, 2)
        plots.moving_levels(values, return_period=[2, study.mapped_period], ax=left)
        bounds = bool(study.request.nsim)
        plots.climates(
            values, between=self._between(at), bounds=bounds, level=study.request.level, ax=right
        )
        return figure


def _coefficients(study: Study) -> pd.DataFrame:
    fit = study.regions if study.has_regions else study.fit
    is_summary, columns = study.is_grid and not study.has_regions, {}
    for own in climates.coefficients_of(study.fit):
        fields = [in_plain_units(fit, own, end) for end in ("", "_lower", "_upper")]
        rows = [field.to_numpy() for field in fields]
        rows = list(spread(rows[0])[[1, 0, 2]]) if is_summary else rows
        columns[_header(fields[0])] = with_ends(*rows, style=f"+{number_style(np.ravel(rows))}")
    if is_summary:
        return pd.DataFrame(columns)
    table = pd.DataFrame(
        columns | {"p": list(map(_p_text, fit[inference.P_VALUE].to_numpy().ravel()))}
    )
    if study.has_regions:
        return pd.DataFrame({say("region"): tables.region_names(fit)}).join(table)
    return table if study.is_one_site else tables.per_site(study, {}).join(table)


def _header(field: xr.DataArray) -> str:
    return with_units(field.attrs["long_name"], field.attrs.get("units"))


def _p_text(p: float, equals: str = "") -> str:
    return f"< {number(0.001)}" if p < 0.001 else equals + as_text(pd.Series([p]), ".3f")[0]
