"""Peaks over a threshold, in place of annual extremes."""

from argparse import ArgumentParser
from typing import TYPE_CHECKING

import xarray as xr

from xlmom.cli.features.base import Feature
from xlmom.core.choose import sample_dims
from xlmom.core.errors import InputError, option
from xlmom.core.per_year import blocks_per_year
from xlmom.samples.blocks import moving_windows

if TYPE_CHECKING:
    from xlmom.report.study import Report

_CHOICES = ("threshold", "events_per_year", "quantile")
_OF_BLOCKS = ("year_start", "months", "step", "min_coverage", "per_year")


class Peaks(Feature):
    _series: xr.DataArray | None = None

    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        group = command.add_argument_group("peaks", "In place of annual extremes.")
        add = group.add_mutually_exclusive_group().add_argument
        add("--threshold", type=float, metavar="X", help="in the units of the results")
        add(
            "--events-per-year",
            type=float,
            metavar="N",
            help="the threshold that gives each site this many",
        )
        add(
            "--threshold-quantile",
            dest="quantile",
            type=float,
            metavar="P",
            help="of each site's values, as 0.98",
        )
        group.add_argument(
            "--separation", metavar="TIME", help="values up to this far apart are one event, as 7D"
        )
        group.add_argument(
            "--random-gaps",
            action="store_true",
            help="many short gaps had storms like any other time",
        )

    def extremes(self, series: xr.DataArray) -> xr.DataArray | None:
        a = self.a
        chosen = {name: getattr(a, name) for name in _CHOICES if getattr(a, name) is not None}
        if not chosen:
            for name in (name for name in ("separation", "random_gaps") if getattr(a, name)):
                ways = " or ".join(map(option, _CHOICES))
                raise InputError(f"{option(name)} needs {ways}.", name)
            return None
        for name in (name for name in _OF_BLOCKS if getattr(a, name) is not None):
            raise InputError(f"{option(name)} is for annual extremes, not peaks. Omit it.", name)
        if blocks_per_year(series, sample_dims(series, None)) == 1:
            raise InputError(
                "The data have one value a year, and peaks need the whole series. Omit "
                f"{option(*chosen)}."
            )
        if a.statistic and not a.duration:
            raise InputError(f"{option('statistic')} needs {option('duration')}.", "statistic")
        windows = {"duration": a.duration, "statistic": a.statistic, "to_units": a.to_units}
        options = {"separation": a.separation, "random_gaps": a.random_gaps, **windows, **chosen}
        peaks = series.lmom.peaks(extreme=a.extreme or "max", **options)
        if peaks["observed"].isnull().all():
            raise InputError(
                "So much of the time lies in short gaps that the rate of peaks is unknown. If they "
                f"were dry or calm, fill them with 0, or give {option('wet_only')} for a table of "
                f"wet steps. If they may have had storms, give {option('random_gaps')}.",
                "random_gaps",
            )
        if self._series is None:
            (time,) = sample_dims(series, None)
            self._series = moving_windows(series, time=time, **windows)
        return peaks

    def extend(self, report: "Report") -> None:
        if self._series is not None:
            report.extras["series"] = self._series
