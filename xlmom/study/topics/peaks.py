"""Peaks over a threshold in place of annual extremes, and how good that threshold is."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import sample_dims
from xlmom.core.errors import InputError, option
from xlmom.core.per_year import blocks_per_year
from xlmom.diagnostics.thresholds import diagnostics
from xlmom.language import say
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import Model
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.samples.blocks import moving_windows
from xlmom.samples.excess import are_peaks, observed_years
from xlmom.samples.peaks import peaks
from xlmom.samples.sample import Sample
from xlmom.samples.spans import DURATION
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Drawn, Table, picture, text
from xlmom.study.case import TIME, Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import span
from xlmom.study.topic import Topic
from xlmom.study.topics.sample import window_of

_CHOICES = ("threshold", "events_per_year", "quantile")
_OF_BLOCKS = ("year_start", "months", "step", "min_coverage", "per_year")
_THRESHOLDS_TRIED = 10
#: More peaks a year than this are seldom independent, or extreme.
_MOST_A_YEAR = 12


class Peaks(Topic):
    heading = "Threshold"
    flags = Flags(
        "peaks",
        [
            Flag(
                "--threshold",
                "in the units of the results",
                exclusive=True,
                type=float,
                metavar="X",
            ),
            Flag(
                "--events-per-year",
                "the threshold that gives each site this many",
                exclusive=True,
                type=float,
                metavar="N",
            ),
            Flag(
                "--threshold-quantile",
                "of each site's values, as 0.98",
                exclusive=True,
                dest="quantile",
                type=float,
                metavar="P",
            ),
            Flag(
                "--separation", "values up to this far apart are one event, as 7D", metavar="TIME"
            ),
            Flag(
                "--random-gaps",
                "many short gaps had storms like any other time",
                action="store_true",
            ),
        ],
        "In place of annual extremes.",
    )
    keywords = ("series",)
    #: What the peaks were taken from.
    _series: xr.DataArray | None = None

    def take_sample(self, series: xr.DataArray) -> xr.DataArray | None:
        options = self.options
        chosen = {
            name: getattr(options, name) for name in _CHOICES if getattr(options, name) is not None
        }
        if not chosen:
            for name in (name for name in ("separation", "random_gaps") if getattr(options, name)):
                ways = " or ".join(map(option, _CHOICES))
                raise InputError(f"{option(name)} needs {ways}.", name)
            return None
        for name in (name for name in _OF_BLOCKS if getattr(options, name) is not None):
            raise InputError(f"{option(name)} is for annual extremes, not peaks. Omit it.", name)
        if blocks_per_year(series, sample_dims(series, None)) == 1:
            raise InputError(
                "The data have one value a year, and peaks need the whole series. Omit "
                f"{option(*chosen)}."
            )
        duration = window_of(series, options)
        if options.statistic and not duration:
            raise InputError(f"{option('statistic')} needs {option('duration')}.", "statistic")
        windows = {
            "duration": duration,
            "statistic": options.statistic,
            "to_units": options.to_units,
        }
        events = {"separation": options.separation, "random_gaps": options.random_gaps}
        sample = series.lmom.peaks(extreme=options.extreme or "max", **events, **windows, **chosen)
        if sample["observed"].isnull().all():
            raise InputError(
                "So much of the time lies in short gaps that the rate of peaks is unknown. If they "
                f"were dry or calm, fill them with 0, or give {option('wet_only')} for a table of "
                f"wet steps. If they may have had storms, give {option('random_gaps')}.",
                "random_gaps",
            )
        if self._series is None:
            (time,) = sample_dims(series, None)
            self._series = moving_windows(series, time=time, **windows)
        return sample

    def applies(self) -> bool:
        if self.options.series is not None:
            self._series = _check_source(self.lead, self.options.series)
        return are_peaks(self.lead.sample)

    def facts(self) -> Iterator[tuple[str, str]]:
        thresholds, rates = (self._of_all(column) for column in (_threshold, _rate))
        yield (
            say("Threshold"),
            say(
                "{threshold}, which gives {rate} events a year",
                threshold=span(thresholds, words.units(self.lead)),
                rate=span(rates),
            ),
        )
        if seconds := self._separation():
            apart = say("Values up to {time} apart are one event", time=words.time_span(seconds))
            yield say("Separation"), apart
        elif seconds == 0:
            yield say("Separation"), say("Only values that follow one another are one event")
        if DURATION in self.lead.sample.coords and self.lead.sample[DURATION].attrs.get(
            "statistic"
        ):
            yield say("Windows"), say("Those that overlap or touch are one event")

    def warnings(self) -> Iterator[str]:
        if self._separation() == 0:
            yield say(
                "The peaks have no separation, so one event may count several times. "
                "Give {separation}.",
                separation=option("separation"),
            )
        if (self._of_all(_rate) > _MOST_A_YEAR).any():
            yield say(
                "There are over {count} events a year: try a rarer threshold.", count=_MOST_A_YEAR
            )

    def body(self) -> Iterator[Block]:
        case = self.lead
        if not case.is_grid and not case.is_one_site:
            yield Table(self.study.join_tables(_table), say("Thresholds"))
        if (series := self._series) is not None:
            yield text(
                "Beyond a good threshold the mean excess runs straight, and the shape stays level."
            )
            caption = say("Other thresholds, at the site with the longest record")
            caption = say("Other thresholds") if case.is_one_site else caption
            yield picture(lambda: self._diagnostics(series), words.caption_for(case, caption))

    def sheets(self) -> dict[str, pd.DataFrame]:
        listed = self.study.is_listable
        return {say("Thresholds"): self.study.join_tables(_table)} if listed else {}

    def _separation(self) -> float | None:
        return self.lead.sample.attrs.get("peak_separation_seconds")

    def _of_all(self, column: Callable[[Case], xr.DataArray]) -> np.ndarray:
        columns = (
            column(case).where(case.has_data).to_numpy().ravel() for case in self.study.cases
        )
        return np.concatenate(list(columns))

    def _diagnostics(self, series: xr.DataArray) -> Drawn:
        """Plot thresholds from a little short of the chosen one to where ten events are left."""
        case = self.lead
        (at,) = figures.longest_records(case, 1)
        labels = {dim: label.variable for dim, label in case.labels.items() if dim in series.dims}
        series, chosen = series.isel(at).sel(labels).compute(), float(_threshold(case).isel(at))
        sign, extreme = (-1, "min") if case.is_of_minima else (1, "max")
        excess = np.sort(sign * (case.sample.isel(at).dropna("time").to_numpy() - chosen))
        reach = excess[-min(10, len(excess) // 2 + 1)]
        tried = np.sort(chosen + sign * reach * np.linspace(-0.25, 1, _THRESHOLDS_TRIED + 1))
        apart = pd.Timedelta(seconds=s) if (s := self._separation()) else None

        def fit_over(threshold: float) -> xr.Dataset:
            result = peaks(
                series, threshold, apart, None, None, extreme, None, None, random_gaps=True
            )
            return Model(FamilyChoice("gpa")).fit(Sample.of(result, None))

        result = diagnostics(fit_over, tried.tolist(), series.attrs.get("units"))
        return Plots(result).threshold_diagnostics(chosen)


def _check_source(case: Case, series: xr.DataArray) -> xr.DataArray:
    """The series, if the study's peaks can have come from it."""
    if not are_peaks(case.sample) or not isinstance(series, xr.DataArray):
        raise InputError("series= takes the DataArray behind a sample of peaks.", "series")
    sites = case.fit["family"]
    alike = all(
        dim in series.dims and np.array_equal(series[dim], sites[dim]) for dim in sites.dims
    )
    if not alike or series.attrs.get("units") != case.sample.attrs.get("units"):
        raise InputError(
            "series= must have the units of the peaks, and their sites in the same order.", "series"
        )
    return series


def _threshold(case: Case) -> xr.DataArray:
    """The method of independent storms gives a fit of annual maxima, which has none."""
    source = case.fit if case.view.is_of_peaks else case.sample
    return source["threshold"].reset_coords(drop=True).broadcast_like(case.fit["family"])


def _rate(case: Case) -> xr.DataArray:
    if case.view.is_of_peaks:
        return case.fit["per_year"].broadcast_like(case.fit["family"])
    years = observed_years(case.sample, [TIME])
    assert years is not None
    return case.moments["n"] / years


def _table(case: Case) -> pd.DataFrame:
    columns = {
        tables.in_units(case, say("threshold")): _threshold(case),
        say("years observed"): case.moments["n"] / _rate(case),
        say("events a year"): _rate(case),
    }
    return tables.per_site(case, columns)
