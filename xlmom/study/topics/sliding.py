"""The correction of maxima of fixed steps to those of sliding windows."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xlmom.core.choose import sample_dims
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA, stated_extreme
from xlmom.core.per_year import blocks_per_year
from xlmom.core.quantities import is_rain
from xlmom.language import number, say
from xlmom.samples.blocks import window_steps
from xlmom.samples.excess import are_peaks
from xlmom.samples.sliding import RULES, SLIDING
from xlmom.samples.spans import DURATION
from xlmom.study.blocks import Block, Text
from xlmom.study.flags import Flag, Flags
from xlmom.study.topic import Topic
from xlmom.study.topics.sample import one_or_several


class Sliding(Topic):
    flags = Flags(
        "durations",
        [
            Flag(
                "--sliding",
                "raise maxima of fixed steps to sliding windows (weiss for rain by duration); "
                "a table of maxima needs --step",
                choices=[*RULES, "none"],
            ),
        ],
    )

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        is_annual = blocks_per_year(series, sample_dims(series, None)) == 1
        self._raw_series = None if is_annual or self.options.per_year is not None else series
        self._is_rain = is_rain(series)
        return series

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        """Apply the rule that was asked for, or Weiss's to rain by duration of a known step."""
        rule = self.options.sliding
        if rule == "none" or not (rule or self._needs_correction(sample)):
            return sample
        step = self.options.step and one_or_several(self.options.step)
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

    def applies(self) -> bool:
        return SLIDING in self.study.fit.coords

    def answer(self) -> Iterator[Block]:
        yield Text(f"{self._correction}.")

    def facts(self) -> Iterator[tuple[str, str]]:
        yield say("Sliding windows"), self._correction

    def _needs_correction(self, sample: xr.DataArray) -> bool:
        if not self._is_rain or DURATION not in sample.coords or SLIDING in sample.coords:
            return False
        extreme = stated_extreme(sample, sample_dims(sample, None), True)
        are_minima = self.options.extreme == "min" or (
            extreme is not None and (extreme == MINIMA).any()
        )
        return not (are_minima or are_peaks(sample))

    @property
    def _correction(self) -> str:
        factor = self.study.fit[SLIDING]
        ends = np.unique([factor.min(), factor.max()])
        return say(
            "Maxima of fixed steps were raised to those of sliding windows before the fit, by "
            "{factor} ({rule})",
            factor=" – ".join(number(end, ".3f") for end in ends),
            rule=factor.attrs.get("rule", "").title(),
        )
