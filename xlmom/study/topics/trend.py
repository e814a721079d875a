"""The trend of a fit with covariates, its test, and the levels in a second climate."""

from argparse import ArgumentTypeError
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.status import Status
from xlmom.core.types import Array
from xlmom.language import number, say, term
from xlmom.models.fit import at as fit_at
from xlmom.models.trends import climates, holding, inference
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import with_units
from xlmom.plots.trend_labels import climate_text, in_plain_units, is_relative, level_change
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Drawn, Table, picture, text
from xlmom.study.case import FDR, Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import as_text, number_style, spread, with_ends
from xlmom.study.topic import Topic
from xlmom.uncertainty import belonging
from xlmom.uncertainty.change import change_bounds
from xlmom.uncertainty.settings import Simulation

_ENDS = ("estimate", "lower", "upper")


def _named_value(text: str) -> tuple[str, float]:
    """Read NAME=NUMBER, or a number alone."""
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no number, nor NAME=NUMBER") from None


_CLIMATE: dict[str, Any] = {"type": _named_value, "action": "append", "metavar": "[NAME=]VALUE"}


class Trend(Topic):
    heading = "Trend"
    flags = Flags(
        "trend",
        [
            Flag("--at", "the covariate's value for the design levels (its last)", **_CLIMATE),
            Flag("--against", "the value to compare with (its first)", **_CLIMATE),
        ],
    )

    def design_fit(self, fit: xr.Dataset) -> xr.Dataset:
        if not self.options.covariates:
            return fit
        self._climate("against", fit)  # a fault should not wait for the bounds
        return fit.lmom.at(**climates.ends_of_record(fit)[1] | self._climate("at", fit))

    def applies(self) -> bool:
        has_trend = bool(climates.covariates_of(self.study.fit))
        if self.options.against and not has_trend:
            raise InputError(f"{option('against')} needs a fit with covariates.", "against")
        return has_trend

    @cached_property
    def other(self) -> xr.Dataset:
        """The fit in the climate to compare with: by default that of the first year."""
        fit, given = self.study.fit, self._climate("against", self.study.fit)
        return fit_at(fit, {**climates.ends_of_record(holding.drop_climate(fit))[0], **given})

    @cached_property
    def other_levels(self) -> xr.Dataset:
        return self.study.levels_at(self.lead.periods, self.other)

    @cached_property
    def change(self) -> xr.Dataset:
        """The change from the other climate to that of the levels."""
        study, options, periods = self.study, self.options, self.lead.periods
        estimate = level_change(self.other, study.fit, periods)
        changes = estimate.to_dataset(name="estimate")
        if not options.nsim:
            return changes
        relative, way = is_relative(study.fit), Simulation(options.nsim, options.seed)
        fits = (study.data, self.other), (study.data, study.fit)
        measure = "ratio" if relative else "difference"
        ends = change_bounds(*fits, periods, options.level, measure, None, way, None, study.var)
        ends = ends[["lower", "upper"]].compute()
        return changes.assign((100 * (ends - 1) if relative else ends).data_vars.variables)

    def facts(self) -> Iterator[tuple[str, str]]:
        fact = say(
            "The fit follows {names}. Unless they name another climate, all levels hold for "
            "{climate}, and figures of fits show the values as they would be then",
            names=words.listing(map(term, climates.covariates_of(self.study.fit))),
            climate=climate_text(self.study.fit),
        )
        yield say("Climate"), fact

    def answer(self) -> Iterator[Block]:
        case, caption = self.lead, say("Levels in both climates")
        yield text(
            "The levels hold for {climate}. {test}",
            climate=climate_text(case.fit),
            test=self._verdict(),
        )
        if not case.is_one_site:
            caption += say(": the median over the sites, with the least and the greatest")
        elif "lower" in case.levels:
            caption += say(", with {level} % bounds", level=number(100 * case.options.level))
        table = self._both(case)
        yield Table(table, words.caption_for(case, caption), list(table.columns[1:]))

    def warnings(self) -> Iterator[str]:
        far = int(Status.OUTSIDE_FITTED_RANGE)
        for fit in (self.study.fit, self.other):
            if (fit["status"].fillna(0).astype(int) & far).any():
                yield say(
                    "The levels for {climate} are extrapolated: the record covers only {covered}. "
                    "Check them against a climate model.",
                    climate=climate_text(fit),
                    covered=climate_text(fit, ("least", "greatest")),
                )

    def body(self) -> Iterator[Block]:
        case = self.lead
        if not case.view.has_trend_errors:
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
        if case.is_grid and not case.has_regions:
            caption += say(": the median over the sites, with the least and the greatest")
        else:
            caption += say(", with {level} % bounds", level=number(100 * inference.LEVEL))
        table = self.study.join_tables(_coefficients)
        yield Table(table, caption, [name for name in table if name.endswith(")") or name == "p"])
        caption = say("The values with their moving levels, and the levels in both climates")
        if not case.is_one_site:
            caption += say(", at a site with a long record")
        yield picture(self._curves, words.caption_for(case, caption))
        if case.is_placed and not (case.has_regions and case.regions.sizes["region"] == 1):
            for coefficient in climates.coefficients_of(case.fit):
                name = words.capital(in_plain_units(case.fit, coefficient).attrs["long_name"])
                yield picture(partial(self._map, coefficient.name), words.caption_for(case, name))
            caption = say(
                "Change in the {period}-year level from {earlier} until {later}",
                period=number(case.mapped_period),
                earlier=climate_text(self.other),
                later=climate_text(case.fit),
            )
            yield picture(self._map, words.caption_for(case, caption))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Trend"): self.study.join_tables(self._sheet)} if self.study.is_listable else {}

    def _climate(self, flag: str, fit: xr.Dataset) -> dict[str, float]:
        """Give the covariates' values that an option states."""
        names, climate, given = climates.covariates_of(fit), {}, getattr(self.options, flag) or []
        for name, value in given.items() if isinstance(given, Mapping) else given:
            name = name or (names[0] if len(names) == 1 else "")
            if name not in names or name in climate:
                raise InputError(
                    f"{option(flag)} takes one NAME=VALUE for each of {quote(names)}.", flag
                )
            climate[name] = value
        return climate

    def _verdict(self) -> str:
        fit = self.lead.regions if self.lead.has_regions else self.lead.fit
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

    def _both(self, case: Case) -> pd.DataFrame:
        other, count = case.part_of(self.other), len(case.periods)
        form = number_style(case.levels["estimate"].to_numpy())

        def by_period(field: xr.DataArray) -> Array:
            return field.transpose("return_period", ...).to_numpy().reshape(count, -1)

        def column(levels: xr.Dataset, form: str) -> list[str]:
            rows = [by_period(levels[name]) for name in _ENDS if name in levels]
            if not case.is_one_site:
                rows = list(np.array([spread(row) for row in rows[0]]).T[[1, 0, 2]])
            return with_ends(*rows, style=form)

        change = case.part_of(self.change)
        signed = f"+{number_style(change['estimate'].to_numpy())}"
        columns = {
            say("return period (years)"): list(map(number, case.periods)),
            climate_text(other): column(case.part_of(self.other_levels), form),
            climate_text(case.fit): column(case.levels, form),
            self._change_header(): column(change, signed),
        }
        if "lower" in change and not case.is_one_site:
            ends = [
                as_text(pd.Series([spread(row)[1] for row in by_period(change[end])]), signed)
                for end in _ENDS[1:]
            ]
            header = say("its usual {level} % bounds", level=number(100 * case.options.level))
            columns[header] = [f"{lower} – {upper}" for lower, upper in zip(*ends, strict=True)]
        return pd.DataFrame(columns)

    def _change_header(self) -> str:
        return with_units(say("change"), self.change["estimate"].attrs.get("units"))

    def _sheet(self, case: Case) -> pd.DataFrame:
        fit, columns = case.fit, {}
        for coefficient in climates.coefficients_of(fit):
            columns[_header(in_plain_units(fit, coefficient))] = in_plain_units(fit, coefficient)
            for end in _ENDS[1:]:
                field = in_plain_units(fit, coefficient, f"_{end}")
                columns[f"{_header(field)}, {say(end)}"] = field
        columns["p"] = fit[inference.P_VALUE]
        climate = climate_text(case.part_of(self.other))
        for title, whole in ((climate, self.other_levels), (self._change_header(), self.change)):
            levels = case.part_of(whole).reset_coords(drop=True)
            for period, name in product(case.periods, (n for n in _ENDS if n in levels)):
                label = f"{title}, {tables.period_name(period)}"
                label += "" if name == "estimate" else f", {say(name)}"
                columns[label] = levels[name].sel(return_period=period, drop=True)
        return tables.per_site(case, columns)

    def _between(self, at: Mapping[str, int]) -> list[dict[str, xr.DataArray]]:
        fits = (each.isel(at) for each in (self.lead.part_of(self.other), self.lead.fit))
        names = climates.covariates_of(self.lead.fit)
        return [{n: fit[f"at_{n}"].reset_coords(drop=True) for n in names} for fit in fits]

    def _map(self, coefficient: str | None = None) -> Drawn:
        case, between = self.lead, None if coefficient else self._between({})
        return Plots(case.fit).trend(
            coefficient, between=between, return_period=case.mapped_period, clip=case.options.clip
        )

    def _curves(self) -> Drawn:
        case, study = self.lead, self.study
        (at,) = figures.longest_records(case, 1)
        values = case.part_of(belonging.sample_of(study.data, study.fit, None, study.var)[0])
        plots, values = Plots(case.fit.isel(at)), values.isel(at)
        figure = style.new_figure(9.5, 4.2)
        left, right = figure.subplots(1, 2)
        plots.moving_levels(values, return_period=[2, case.mapped_period], ax=left)
        bounds = bool(case.options.nsim)
        plots.climates(
            values, between=self._between(at), bounds=bounds, level=case.options.level, ax=right
        )
        return figure


def _coefficients(case: Case) -> pd.DataFrame:
    fit = case.regions if case.has_regions else case.fit
    is_summary, columns = case.is_grid and not case.has_regions, {}
    for coefficient in climates.coefficients_of(case.fit):
        fields = [in_plain_units(fit, coefficient, end) for end in ("", "_lower", "_upper")]
        rows = [field.to_numpy() for field in fields]
        rows = list(spread(rows[0])[[1, 0, 2]]) if is_summary else rows
        columns[_header(fields[0])] = with_ends(*rows, style=f"+{number_style(np.ravel(rows))}")
    if is_summary:
        return pd.DataFrame(columns)
    table = pd.DataFrame(
        columns | {"p": list(map(_p_text, fit[inference.P_VALUE].to_numpy().ravel()))}
    )
    if case.has_regions:
        return pd.DataFrame({say("region"): tables.region_names(fit)}).join(table)
    return table if case.is_one_site else tables.per_site(case, {}).join(table)


def _header(field: xr.DataArray) -> str:
    return with_units(field.attrs["long_name"], field.attrs.get("units"))


def _p_text(p: float, equals: str = "") -> str:
    return f"< {number(0.001)}" if p < 0.001 else equals + as_text(pd.Series([p]), ".3f")[0]
