"""Design values by duration: their tables, curves and equation."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option, warn
from xlmom.core.status import Status
from xlmom.language import number, say
from xlmom.models.durations.curve import FORMS
from xlmom.models.durations.equation import idf_equation
from xlmom.models.durations.layout import of_sites
from xlmom.models.durations.term import DurationTerm
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import label_of, span_text, with_units
from xlmom.samples.caveats import world_records
from xlmom.samples.ratios import duration_ratios
from xlmom.samples.spans import DURATION, are_depths, as_spans, hours_in, hours_of, span_as_text
from xlmom.study import tables, verdicts, words
from xlmom.study.blocks import Block, Drawn, Picture, Table, Text, picture, text
from xlmom.study.case import TIME, Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import percent, spread
from xlmom.study.topic import Topic
from xlmom.uncertainty.duration_check import duration_check
from xlmom.uncertainty.settings import Simulation

MODELS = {
    "simple_scaling": "simple scaling",
    "koutsoyiannis": "that of Koutsoyiannis and others (1998)",
    "multiscaling": "multiscaling (Fauer and others 2021)",
}
PARAMETERS = {
    "duration_location": "location",
    "duration_dispersion": "scale over location",
    "duration_shape": "shape",
    "duration_offset": "offset (h)",
    "duration_exponent": "exponent",
    "duration_exponent2": "second exponent",
}
# The page shows so many sites in full. The workbook has all.
_MOST_SITES, _MOST_MAPS = 30, 6
# A model is in doubt at a duration where it leaves the bounds at this share of the sites.
_OFTEN, _LARGE_ERROR = 0.3, 0.15


class Durations(Topic):
    heading = "Depth, duration and frequency"
    flags = Flags(
        "durations",
        [
            Flag("--duration-model", "one model for all (each on its own)", choices=list(FORMS)),
        ],
    )
    #: The hours to choose from a table that has its durations already.
    _asked: xr.Variable | None = None

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        options = self.options
        if DURATION in series.coords and options.duration:
            self._asked = hours_in(options.duration)
        if DURATION in series.dims and "units" not in series.attrs and not options.duration_model:
            warn(
                say(
                    "Without units, depths cannot be told from intensities. For the curves and "
                    "the equation, give {units} or {other}.",
                    units=option("units", "mm"),
                    other=option("units", "mm/h"),
                )
            )
        return series

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        if self._asked is None or self.options.duration_model:
            return sample
        tabled, asked = (
            np.atleast_1d(hours_of(sample, option("duration"))),
            np.atleast_1d(self._asked),
        )
        if not np.isin(asked, tabled).all():
            raise InputError(
                f"The table has the durations {quote(map(span_as_text, as_spans(tabled)))}. "
                "For others, "
                f"give {option('duration_model', 'koutsoyiannis')}.",
                "duration",
            )
        chosen = np.flatnonzero(np.isin(tabled, asked))
        return sample.isel(
            {DURATION: chosen if len(chosen) > 1 else chosen[0]}, missing_dims="ignore"
        )

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        return (
            {"duration_model": self.options.duration_model} if self.options.duration_model else {}
        )

    def design_fit(self, fit: xr.Dataset) -> xr.Dataset:
        if self._asked is None or not self.options.duration_model:
            return fit
        return fit.lmom.at(duration=as_spans(self._asked.to_numpy())[()])

    def applies(self) -> bool:
        if list(self.lead.labels) != [DURATION] or len(self.study.cases) < 2:
            return False
        with suppress(InputError):  # of durations in steps, or of values of another kind
            hours_of(self.study.fit, "report()")
            are_depths(self.study.fit, self.lead.sample.attrs.get("units"))
            return not self.lead.is_of_minima
        return False

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        return self._curves(self._sites[0]) if self.lead.is_one_site and self._sites else None

    def facts(self) -> Iterator[tuple[str, str]]:
        if self._model is None:
            fact = say(
                "Each is fitted on its own. Where levels or bounds cross, the lesser is raised"
            )
        else:
            fact = say("One model for all: {model}", model=say(MODELS[self._model.name]))
        yield say("Durations"), fact

    def answer(self) -> Iterator[Block]:
        """Name the sites that impossible rain has left without levels."""
        sample, sites = self._sample, self.lead.fit["family"]
        limit = world_records(sample, self.study.fit.attrs)
        if limit is not None and (beyond := (sample > limit).any([DURATION, TIME])).any():
            warning = say("No levels, since values exceed the world's record rain")
            yield Text(verdicts.at_sites(warning, beyond, sites, self.lead.has_data))

    def warnings(self) -> Iterator[str]:
        yield from (block.text for block in self.answer() if isinstance(block, Text))
        if (self.study.levels["status"] & int(Status.MOVED_TO_OTHER_DURATION)).any():
            yield say(
                "Some levels or bounds crossed those of another duration, and were raised. "
                "Fit one model for all, with {model}.",
                model=option("duration_model", "koutsoyiannis"),
            )
        if self._check is not None:
            rows = self._by_duration(self._check["outside"].where(self._check["ratio"] > 0))
            often = [name for name, row in rows.items() if _mean(row) > _OFTEN]
            if often:
                yield say(
                    "The model across durations often lies outside the bounds of the separate "
                    "fits at {durations}. Compare the two there.",
                    durations=words.listing(often),
                )
        if self._equation is not None and (self._equation["worst_error"] > _LARGE_ERROR).any():
            worst = percent(float(self._equation["worst_error"].max()))
            yield say(
                "The equation misses the table by up to {error}. Prefer the table.", error=worst
            )

    def body(self) -> Iterator[Block]:
        case = self.lead
        if case.is_placed:
            field = self.study.levels["estimate"].sel(return_period=case.mapped_period)
            shown = np.unique(
                np.linspace(0, field.sizes[DURATION] - 1, _MOST_MAPS).round().astype(int)
            )
            caption = say("Return levels for {period} years", period=number(case.mapped_period))
            yield picture(lambda: self._maps(field.isel({DURATION: shown})), caption)
        if len(self._sites) < int(case.fit["param_scale"].count()):
            yield text("These are the sites with the longest records. The workbook has all.")
        for at in () if case.is_one_site else self._sites:  # one site is on the first page
            yield from (self._table(at), self._curves(at))
        if self._equation is not None and not case.is_grid:
            yield text(
                "The equation i = K T^a / (t + b)^c gives the intensity, for T in years and t in "
                "minutes. It holds only for the durations and periods of the table."
            )
            yield Table(self._equations(), say("The equation, and its worst error"))
        if (check := self._check) is not None:
            caption = say("The model against a fit of each duration on its own")
            yield picture(lambda: Plots(check).duration_check(), caption)
            yield Table(self._tabulate_check(check), caption)
        if (ratios := self._ratios()) is not None:
            yield Table(ratios, say("Mean depths over that of 24 h"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        book = {}
        if self.study.is_listable:
            book[say("By duration")] = self._wide()
            if self._equation is not None:
                book[say("IDF equation")] = self._equations()
            if self._model is not None:
                curve = of_sites(self.study.fit)
                columns = {
                    say(label): curve[name] for name, label in PARAMETERS.items() if name in curve
                }
                book[say("Duration model")] = tables.per_site(self.lead, columns)
        if self._check is not None:
            book[say("Check of the model")] = self._tabulate_check(self._check)
        if (ratios := self._ratios()) is not None:
            book[say("Ratios to 24 h")] = ratios
        return book

    @cached_property
    def _model(self) -> DurationTerm | None:
        return self.lead.parts[0].model.durations if self.lead.parts else None

    @cached_property
    def _sites(self) -> list[dict[str, int]]:
        """The positions of those with the most values of all durations."""
        fit, like = self.study.fit, self.lead.fit["family"]
        counts = fit["n"].where(fit["param_scale"].notnull()).sum(DURATION).to_numpy().ravel()
        most = np.argsort(-counts, kind="stable")[: 1 if self.lead.is_grid else _MOST_SITES]
        return [
            dict(zip(map(str, like.dims), map(int, np.unravel_index(at, like.shape)), strict=True))
            for at in np.sort(most[counts[most] > 0])
        ]

    @cached_property
    def _sample(self) -> xr.DataArray:
        values = xr.Variable.concat([case.sample.variable for case in self.study.cases], DURATION)
        coords = self.lead.sample.coords
        kept = {n: coords[n].variable for n in coords if coords[n].ndim or n == "threshold"}
        kept[DURATION] = self.study.fit[DURATION].variable
        return xr.DataArray(values, kept, attrs=self.lead.sample.attrs)

    @cached_property
    def _equation(self) -> xr.Dataset | None:
        with suppress(InputError):  # too few durations or periods
            return idf_equation(self.study.levels, None)
        return None

    @cached_property
    def _check(self) -> xr.Dataset | None:
        study, options = self.study, self.options
        if self._model is not None and options.nsim:
            with suppress(InputError):  # of sites that were selected from their regions
                way = Simulation(options.nsim, options.seed)
                periods = self.lead.periods
                return duration_check(
                    study.data, study.fit, periods, options.level, way, None, study.var
                )
        return None

    def _name(self, at: dict[str, int]) -> str:
        sites = self.lead.fit["family"]
        if "name" in sites.coords and sites["name"].ndim:
            return str(sites["name"].isel(at, missing_dims="ignore").item())
        return ", ".join(label_of(sites[dim][position]) for dim, position in at.items())

    def _table(self, at: dict[str, int]) -> Table:
        def row(case: Case) -> pd.DataFrame:
            levels = case.levels.isel({dim: [position] for dim, position in at.items()})
            return pd.DataFrame(tables.with_bounds(case, levels))

        caption = tables.in_units(self.lead, say("Return levels"))
        if "lower" in self.study.levels:
            caption += say(", with {level} % bounds", level=number(100 * self.options.level))
        caption = ": ".join(filter(None, [self._name(at), caption]))
        periods = list(map(tables.period_name, self.lead.periods))
        return Table(self.study.join_tables(row), caption, periods, leads=True)

    def _curves(self, at: dict[str, int]) -> Picture | Text:
        levels, periods = self.study.levels.isel(at), self.lead.periods
        shown = (
            periods if len(periods) <= 4 else [periods[0], periods[len(periods) // 2], periods[-1]]
        )
        caption = ": ".join(filter(None, [self._name(at), say("Intensity by duration")]))
        return picture(lambda: Plots(levels).idf(self._sample.isel(at), None, shown), caption, 90)

    def _maps(self, field: xr.DataArray) -> Drawn:
        """Map each duration on its own scale, since they differ far more than places."""
        count, field = field.sizes[DURATION], field.assign_attrs(long_name="level")
        across = 2 if count <= 4 else 3
        down = -(-count // across)
        figure = style.new_figure(4.6 * across, 4 * down)
        for i in range(count):
            panel, ax = field.isel({DURATION: i}), figure.add_subplot(down, across, i + 1)
            ax = Plots(panel).isolines(levels=6, clip=self.options.clip, names=False, ax=ax)
            ax.set_title(label_of(panel[DURATION]))
        return figure

    def _wide(self) -> pd.DataFrame:
        """A row for each site and duration."""

        def rows(case: Case) -> pd.DataFrame:
            estimates = case.levels["estimate"]
            columns = {
                tables.level_header(case, period, "estimate"): estimates.sel(return_period=period)
                for period in case.periods
            }
            return tables.per_site(case, columns)

        table = self.study.join_tables(rows)
        if not self.lead.is_grid:
            site = np.arange(len(table)) % self.lead.fit["family"].size
            table = table.iloc[np.argsort(site, kind="stable")]
        return table

    def _equations(self) -> pd.DataFrame:
        assert self._equation is not None
        equation = self._equation
        columns = {
            with_units("K", equation["K"].attrs.get("units")): equation["K"],
            "a": equation["a"],
        }
        columns |= {
            "b (min)": equation["b"],
            "c": equation["c"],
            say("worst error (%)"): 100 * equation["worst_error"],
        }
        return tables.per_site(self.lead, columns)

    def _by_duration(self, array: xr.DataArray) -> dict[str, np.ndarray]:
        spans = as_spans(hours_of(array, "report()").to_numpy())
        rows = array.transpose(DURATION, ...).to_numpy().reshape(len(spans), -1)
        return dict(zip(map(span_text, spans), rows, strict=True))

    def _tabulate_check(self, check: xr.Dataset) -> pd.DataFrame:
        columns: dict[str, list[object]] = {}
        for period in self.lead.periods:
            rows = self._by_duration(check["ratio"].sel(return_period=period))
            columns[say("duration")] = list(rows)
            header = say("joint over separate, {period}", period=tables.period_name(period))
            columns[header] = [spread(row)[1] for row in rows.values()]
        outside = self._by_duration(check["outside"].where(check["ratio"] > 0))
        columns[say("outside the bounds (%)")] = [100 * _mean(row) for row in outside.values()]
        return pd.DataFrame(columns)

    def _ratios(self) -> pd.DataFrame | None:
        with suppress(InputError):  # without the duration of a day
            ratios = duration_ratios(self._sample, "24h", 5, TIME, None)
            columns = {say("duration"): list(self._by_duration(ratios["median"]))}
            columns[say("ratio")] = ratios["median"].to_numpy().tolist()
            if not self.lead.is_one_site:
                headers = {"lower_decile": "10 %", "upper_decile": "90 %", "n_sites": say("sites")}
                columns |= {
                    header: ratios[name].to_numpy().tolist() for name, header in headers.items()
                }
            return None if self.lead.view.is_of_peaks else pd.DataFrame(columns)
        return None


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
