"""The threshold, and how peaks were told apart."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.diagnostics.thresholds import diagnostics
from xlmom.language import say
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import Model
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.report import figures, tables, words
from xlmom.report.blocks import Block, Drawn, Table, picture, text
from xlmom.report.numbers import span
from xlmom.report.sections.base import Section
from xlmom.report.study import TIME, Study
from xlmom.samples.excess import are_peaks, observed_years
from xlmom.samples.peaks import peaks
from xlmom.samples.sample import Sample
from xlmom.samples.spans import DURATION

_THRESHOLDS_TRIED = 10
#: More peaks a year than this are seldom independent, or extreme.
_MOST_A_YEAR = 12


class Peaks(Section):
    heading = "Threshold"

    def applies(self) -> bool:
        return are_peaks(self.study.sample)

    def facts(self) -> Iterator[tuple[str, str]]:
        thresholds, rates = (self._of_all(own) for own in (_threshold, _rate))
        yield (
            say("Threshold"),
            say(
                "{threshold}, which gives {rate} events a year",
                threshold=span(thresholds, words.units(self.study)),
                rate=span(rates),
            ),
        )
        if seconds := self._separation():
            apart = say("Values up to {time} apart are one event", time=words.time_span(seconds))
            yield say("Separation"), apart
        elif seconds == 0:
            yield say("Separation"), say("Only values that follow one another are one event")
        if DURATION in self.study.sample.coords and self.study.sample[DURATION].attrs.get(
            "statistic"
        ):
            yield say("Windows"), say("Those that overlap or touch are one event")

    def warnings(self) -> Iterator[str]:
        if self._separation() == 0:
            yield say("The peaks have no separation, so one event may count several times.")
        if (self._of_all(_rate) > _MOST_A_YEAR).any():
            yield say(
                "There are over {count} events a year: try a rarer threshold.", count=_MOST_A_YEAR
            )

    def body(self) -> Iterator[Block]:
        study = self.study
        if not study.is_grid and not study.is_one_site:
            yield Table(self.report.joined(_table), say("Thresholds"))
        if isinstance(series := self.report.extras.get("series"), xr.DataArray):
            yield text(
                "Beyond a good threshold the mean excess runs straight, and the shape stays level."
            )
            caption = say("Other thresholds, at the site with the longest record")
            caption = say("Other thresholds") if study.is_one_site else caption
            yield picture(lambda: self._diagnostics(series), words.captioned(study, caption))

    def sheets(self) -> dict[str, pd.DataFrame]:
        listed = tables.can_list(self.report)
        return {say("Thresholds"): self.report.joined(_table)} if listed else {}

    def _separation(self) -> float | None:
        return self.study.sample.attrs.get("peak_separation_seconds")

    def _of_all(self, column: Callable[[Study], xr.DataArray]) -> np.ndarray:
        found = (column(own).where(own.has_data).to_numpy().ravel() for own in self.report.studies)
        return np.concatenate(list(found))

    def _diagnostics(self, series: xr.DataArray) -> Drawn:
        """From a little short of the threshold to where ten events are left."""
        study = self.study
        (at,) = figures.longest_records(study, 1)
        labels = {dim: label.variable for dim, label in study.labels.items() if dim in series.dims}
        series, chosen = series.isel(at).sel(labels).compute(), float(_threshold(study).isel(at))
        sign, extreme = (-1, "min") if study.is_of_minima else (1, "max")
        excess = np.sort(sign * (study.sample.isel(at).dropna("time").to_numpy() - chosen))
        reach = excess[-min(10, len(excess) // 2 + 1)]
        tried = np.sort(chosen + sign * reach * np.linspace(-0.25, 1, _THRESHOLDS_TRIED + 1))
        apart = pd.Timedelta(seconds=s) if (s := self._separation()) else None

        def fit_over(threshold: float) -> xr.Dataset:
            found = peaks(
                series, threshold, apart, None, None, extreme, None, None, random_gaps=True
            )
            return Model(FamilyChoice("gpa")).fit(Sample.of(found, None))

        found = diagnostics(fit_over, tried.tolist(), series.attrs.get("units"))
        return Plots(found).threshold_diagnostics(chosen)


def source_of(study: Study, series: xr.DataArray) -> xr.DataArray:
    """The series, if the study's peaks can have come from it."""
    if not are_peaks(study.sample) or not isinstance(series, xr.DataArray):
        raise InputError("series= takes the DataArray behind a sample of peaks.", "series")
    sites = study.fit["family"]
    alike = all(
        dim in series.dims and np.array_equal(series[dim], sites[dim]) for dim in sites.dims
    )
    if not alike or series.attrs.get("units") != study.sample.attrs.get("units"):
        raise InputError(
            "series= must have the units of the peaks, and their sites in the same order.", "series"
        )
    return series


def _threshold(study: Study) -> xr.DataArray:
    """The method of independent storms gives a fit of annual maxima, which has none."""
    own = study.fit if study.view.is_of_peaks else study.sample
    return own["threshold"].reset_coords(drop=True).broadcast_like(study.fit["family"])


def _rate(study: Study) -> xr.DataArray:
    if study.view.is_of_peaks:
        return study.fit["per_year"].broadcast_like(study.fit["family"])
    years = observed_years(study.sample, [TIME])
    assert years is not None
    return study.moments["n"] / years


def _table(study: Study) -> pd.DataFrame:
    columns = {
        tables.in_units(study, say("threshold")): _threshold(study),
        say("years observed"): study.moments["n"] / _rate(study),
        say("events a year"): _rate(study),
    }
    return tables.per_site(study, columns)
