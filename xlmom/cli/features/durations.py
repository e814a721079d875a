"""Several durations, and the conventions of official tables of rain."""

import re
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlmom.cli.features.base import Feature
from xlmom.core.choose import quote, sample_dims
from xlmom.core.errors import InputError, option, warn
from xlmom.core.extremes import MINIMA, stated_extreme
from xlmom.core.per_year import blocks_per_year
from xlmom.core.quantities import is_rain
from xlmom.models.durations.curve import FORMS
from xlmom.models.intervals import mean_intervals
from xlmom.samples.blocks import window_steps
from xlmom.samples.excess import are_peaks
from xlmom.samples.sliding import RULES, SLIDING
from xlmom.samples.spans import DURATION, as_spans, hours_in, hours_of, span_as_text

if TYPE_CHECKING:
    from xlmom.report.study import Report

_SPAN = re.compile(r"\d+(\.\d+)? ?[A-Za-z]+")


def with_durations_joined(words: Sequence[str]) -> list[str]:
    """So that ``--duration`` takes several, and a file may still follow it."""
    found: list[str] = []
    for word in words:
        if found[-2:-1] == ["--duration"] and _SPAN.fullmatch(word):
            found[-1] += f",{word}"
        else:
            found.append(word)
    return found


def one_or_several(text: str) -> str | list[str]:
    return text.split(",") if "," in text else text


class Durations(Feature):
    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        add = command.add_argument_group("durations").add_argument
        add("--duration-model", choices=list(FORMS), help="one model for all (each on its own)")
        add(
            "--sliding",
            choices=[*RULES, "none"],
            help="raise maxima of fixed steps to sliding windows (weiss for rain by duration); "
            "a table of maxima needs --step",
        )
        add(
            "--mean-interval",
            type=float,
            nargs="+",
            metavar="YEARS",
            help="also give the levels for these mean intervals between events",
        )

    def series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        a, (time,) = self.a, sample_dims(series, None)
        self._intervals = mean_intervals(a.mean_interval) if a.mean_interval else None
        self._asked, self._step = None, a.step and one_or_several(a.step)
        if DURATION in series.coords and a.duration:  # the table has its durations already
            self._asked, a.duration = hours_in(a.duration), None
        if DURATION in series.dims and "units" not in series.attrs and not a.duration_model:
            warn(
                "Without units, depths cannot be told from intensities. For the curves and the "
                f"equation, give {option('units', 'mm')} or {option('units', 'mm/h')}."
            )
        is_raw = a.per_year is None and blocks_per_year(series, [time]) != 1
        self._raw_series = series if is_raw else None
        self._is_rain = is_rain(series)
        return series

    def sample(self, sample: xr.DataArray) -> xr.DataArray:
        sample = self._correct_to_sliding(sample)
        if self._asked is None or self.a.duration_model:
            return sample
        own, asked = np.atleast_1d(hours_of(sample, option("duration"))), np.atleast_1d(self._asked)
        if not np.isin(asked, own).all():
            raise InputError(
                f"The table has the durations {quote(map(span_as_text, as_spans(own)))}. "
                "For others, "
                f"give {option('duration_model', 'koutsoyiannis')}.",
                "duration",
            )
        chosen = np.flatnonzero(np.isin(own, asked))
        return sample.isel(
            {DURATION: chosen if len(chosen) > 1 else chosen[0]}, missing_dims="ignore"
        )

    def _correct_to_sliding(self, sample: xr.DataArray) -> xr.DataArray:
        """Apply the rule that was asked for, or Weiss's to rain by duration of a known step."""
        rule = self.a.sliding
        if rule == "none" or not (rule or self._needs_correction(sample)):
            return sample
        step = self._step
        if step is None and self._raw_series is not None:
            step = window_steps(self._raw_series, sample)
        elif step is None and rule and DURATION not in sample.coords:
            step = "1D"  # any step gives the same factor
        if step is None and rule:
            raise InputError(
                f"{option('sliding')} needs the {option('step')} of the series behind these "
                "maxima: one, or one for each duration, as 5min,5min,1D.",
                "step",
            )
        return sample if step is None else sample.lmom.to_sliding(step, rule or "weiss")

    def _needs_correction(self, sample: xr.DataArray) -> bool:
        if not self._is_rain or DURATION not in sample.coords or SLIDING in sample.coords:
            return False
        extreme = stated_extreme(sample, sample_dims(sample, None), True)
        are_minima = self.a.extreme == "min" or (extreme is not None and (extreme == MINIMA).any())
        return not (are_minima or are_peaks(sample))

    def fit_options(self, sample: xr.DataArray) -> dict[str, object]:
        return {"duration_model": self.a.duration_model} if self.a.duration_model else {}

    def ordinary(self, fit: xr.Dataset) -> xr.Dataset:
        if self._asked is None or not self.a.duration_model:
            return fit
        return fit.lmom.at(duration=as_spans(self._asked.to_numpy())[()])

    def extend(self, report: "Report") -> None:
        if self._intervals is not None:
            report.extras["intervals"] = self._intervals
