"""Design values by duration: their tables, curves and equation."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xlmom.core.errors import InputError
from xlmom.core.status import Status
from xlmom.language import number, say
from xlmom.models.durations.equation import idf_equation
from xlmom.models.durations.layout import of_sites
from xlmom.models.durations.term import DurationTerm
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import label_of, span_text, with_units
from xlmom.report import tables, verdicts, words
from xlmom.report.blocks import Block, Picture, Table, Text, picture, text
from xlmom.report.numbers import percent, spread
from xlmom.report.sections.base import Section
from xlmom.report.study import TIME, Study
from xlmom.samples.caveats import world_records
from xlmom.samples.ratios import duration_ratios
from xlmom.samples.spans import DURATION, are_depths, as_spans, hours_of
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


class Durations(Section):
    heading = "Depth, duration and frequency"

    def applies(self) -> bool:
        if list(self.study.labels) != [DURATION] or len(self.report.studies) < 2:
            return False
        with suppress(InputError):  # of durations in steps, or of values of another kind
            hours_of(self.report.fit, "report()")
            are_depths(self.report.fit, self.study.sample.attrs.get("units"))
            return not self.study.is_of_minima
        return False

    @cached_property
    def main_picture(self) -> Picture | Text | None:
        return self._curves(self._sites[0]) if self.study.is_one_site and self._sites else None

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
        sample, sites = self._sample, self.study.fit["family"]
        limit = world_records(sample, self.report.fit.attrs)
        if limit is not None and (beyond := (sample > limit).any([DURATION, TIME])).any():
            warning = say("No levels, since values exceed the world's record rain")
            yield Text(verdicts.at_sites(warning, beyond, sites, self.study.has_data))

    def warnings(self) -> Iterator[str]:
        yield from (block.text for block in self.answer() if isinstance(block, Text))
        if (self.report.levels["status"] & int(Status.MOVED_TO_OTHER_DURATION)).any():
            yield say("Some levels or bounds crossed those of another duration, and were raised.")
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
        study = self.study
        if study.is_placed:
            field = self.report.levels["estimate"].sel(return_period=study.mapped_period)
            shown = np.unique(
                np.linspace(0, field.sizes[DURATION] - 1, _MOST_MAPS).round().astype(int)
            )
            caption = say("Return levels for {period} years", period=number(study.mapped_period))
            yield picture(lambda: self._maps(field.isel({DURATION: shown})), caption)
        if len(self._sites) < int(study.fit["param_scale"].count()):
            yield text("These are the sites with the longest records. The workbook has all.")
        for at in () if study.is_one_site else self._sites:  # one site is on the first page
            yield from (self._table(at), self._curves(at))
        if self._equation is not None and not study.is_grid:
            yield text(
                "The equation i = K T^a / (t + b)^c gives the intensity, for T in years and t in "
                "minutes. It holds only for the durations and periods of the table."
            )
            yield Table(self._equations(), say("The equation, and its worst error"))
        if (check := self._check) is not None:
            caption = say("The model against a fit of each duration on its own")
            yield picture(lambda: Plots(check).duration_check(), caption)
            yield Table(self._checked(check), caption)
        if (ratios := self._ratios()) is not None:
            yield Table(ratios, say("Mean depths over that of 24 h"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        found = {}
        if tables.can_list(self.report):
            found[say("By duration")] = self._wide()
            if self._equation is not None:
                found[say("IDF equation")] = self._equations()
            if self._model is not None:
                own = of_sites(self.report.fit)
                columns = {
                    say(label): own[name] for name, label in PARAMETERS.items() if name in own
                }
                found[say("Duration model")] = tables.per_site(self.study, columns)
        if self._check is not None:
            found[say("Check of the model")] = self._checked(self._check)
        if (ratios := self._ratios()) is not None:
            found[say("Ratios to 24 h")] = ratios
        return found

    @cached_property
    def _model(self) -> DurationTerm | None:
        return self.study.parts[0].model.durations if self.study.parts else None

    @cached_property
    def _sites(self) -> list[dict[str, int]]:
        """The positions of those with the most values of all durations."""
        fit, like = self.report.fit, self.study.fit["family"]
        counts = fit["n"].where(fit["param_scale"].notnull()).sum(DURATION).to_numpy().ravel()
        most = np.argsort(-counts, kind="stable")[: 1 if self.study.is_grid else _MOST_SITES]
        return [
            dict(zip(map(str, like.dims), map(int, np.unravel_index(at, like.shape)), strict=True))
            for at in np.sort(most[counts[most] > 0])
        ]

    @cached_property
    def _sample(self) -> xr.DataArray:
        values = xr.Variable.concat([own.sample.variable for own in self.report.studies], DURATION)
        coords = self.study.sample.coords
        kept = {n: coords[n].variable for n in coords if coords[n].ndim or n == "threshold"}
        kept[DURATION] = self.report.fit[DURATION].variable
        return xr.DataArray(values, kept, attrs=self.study.sample.attrs)

    @cached_property
    def _equation(self) -> xr.Dataset | None:
        with suppress(InputError):  # too few durations or periods
            return idf_equation(self.report.levels, None)
        return None

    @cached_property
    def _check(self) -> xr.Dataset | None:
        report, request = self.report, self.report.request
        if self._model is not None and request.nsim:
            with suppress(InputError):  # of sites that were selected from their regions
                way = Simulation(request.nsim, request.seed)
                periods = self.study.periods
                return duration_check(
                    report.data, report.fit, periods, request.level, way, None, report.var
                )
        return None

    def _name(self, at: dict[str, int]) -> str:
        sites = self.study.fit["family"]
        if "name" in sites.coords and sites["name"].ndim:
            return str(sites["name"].isel(at, missing_dims="ignore").item())
        return ", ".join(label_of(sites[dim][position]) for dim, position in at.items())

    def _table(self, at: dict[str, int]) -> Table:
        def row(study: Study) -> pd.DataFrame:
            levels = study.levels.isel({dim: [position] for dim, position in at.items()})
            return pd.DataFrame(tables.with_bounds(study, levels))

        caption = tables.in_units(self.study, say("Return levels"))
        if "lower" in self.report.levels:
            caption += say(", with {level} % bounds", level=number(100 * self.report.request.level))
        caption = ": ".join(filter(None, [self._name(at), caption]))
        periods = list(map(tables.period_name, self.study.periods))
        return Table(self.report.joined(row), caption, periods, leads=True)

    def _curves(self, at: dict[str, int]) -> Picture | Text:
        levels, periods = self.report.levels.isel(at), self.study.periods
        shown = (
            periods if len(periods) <= 4 else [periods[0], periods[len(periods) // 2], periods[-1]]
        )
        caption = ": ".join(filter(None, [self._name(at), say("Intensity by duration")]))
        return picture(lambda: Plots(levels).idf(self._sample.isel(at), None, shown), caption, 90)

    def _maps(self, field: xr.DataArray) -> Figure:
        """Each on its own scale, since durations differ far more than places."""
        count, field = field.sizes[DURATION], field.assign_attrs(long_name="level")
        across = 2 if count <= 4 else 3
        down = -(-count // across)
        figure = style.new_figure(4.6 * across, 4 * down)
        for i in range(count):
            own, ax = field.isel({DURATION: i}), figure.add_subplot(down, across, i + 1)
            ax = Plots(own).isolines(levels=6, clip=self.report.request.clip, names=False, ax=ax)
            ax.set_title(label_of(own[DURATION]))
        return figure

    def _wide(self) -> pd.DataFrame:
        """A row for each site and duration."""

        def rows(study: Study) -> pd.DataFrame:
            found = study.levels["estimate"]
            columns = {
                tables.level_header(study, period, "estimate"): found.sel(return_period=period)
                for period in study.periods
            }
            return tables.per_site(study, columns)

        table = self.report.joined(rows)
        if not self.study.is_grid:
            site = np.arange(len(table)) % self.study.fit["family"].size
            table = table.iloc[np.argsort(site, kind="stable")]
        return table

    def _equations(self) -> pd.DataFrame:
        assert self._equation is not None
        own = self._equation
        columns = {with_units("K", own["K"].attrs.get("units")): own["K"], "a": own["a"]}
        columns |= {
            "b (min)": own["b"],
            "c": own["c"],
            say("worst error (%)"): 100 * own["worst_error"],
        }
        return tables.per_site(self.study, columns)

    def _by_duration(self, array: xr.DataArray) -> dict[str, np.ndarray]:
        spans = as_spans(hours_of(array, "report()").to_numpy())
        rows = array.transpose(DURATION, ...).to_numpy().reshape(len(spans), -1)
        return dict(zip(map(span_text, spans), rows, strict=True))

    def _checked(self, check: xr.Dataset) -> pd.DataFrame:
        columns: dict[str, list[object]] = {}
        for period in self.study.periods:
            rows = self._by_duration(check["ratio"].sel(return_period=period))
            columns[say("duration")] = list(rows)
            header = say("joint over separate, {period}", period=tables.period_name(period))
            columns[header] = [spread(row)[1] for row in rows.values()]
        outside = self._by_duration(check["outside"].where(check["ratio"] > 0))
        columns[say("outside the bounds (%)")] = [100 * _mean(row) for row in outside.values()]
        return pd.DataFrame(columns)

    def _ratios(self) -> pd.DataFrame | None:
        with suppress(InputError):  # without the duration of a day
            found = duration_ratios(self._sample, "24h", 5, TIME, None)
            columns = {say("duration"): list(self._by_duration(found["median"]))}
            columns[say("ratio")] = found["median"].to_numpy().tolist()
            if not self.study.is_one_site:
                headers = {"lower_decile": "10 %", "upper_decile": "90 %", "n_sites": say("sites")}
                columns |= {
                    header: found[name].to_numpy().tolist() for name, header in headers.items()
                }
            return None if self.study.view.is_of_peaks else pd.DataFrame(columns)
        return None


def _mean(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else np.nan
