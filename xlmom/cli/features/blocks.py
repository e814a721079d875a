"""Annual extremes."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlmom.cli.features.base import Feature
from xlmom.cli.features.durations import one_or_several
from xlmom.cli.options.common import add_to_units
from xlmom.core.choose import quote, sample_dims
from xlmom.core.dates import date_index
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA, extreme_code, stated_extreme
from xlmom.core.per_year import blocks_per_year
from xlmom.samples.calendar import MONTHS
from xlmom.samples.incomplete import NEARLY_WHOLE
from xlmom.samples.spans import convert_extremes


class Blocks(Feature):
    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        add = command.add_argument_group("extremes").add_argument
        for flag, extreme, text in [
            ("--minima", "min", "study lows, not highs"),
            ("--maxima", "max", "study highs, whatever the file says"),
        ]:
            add(flag, dest="extreme", action="store_const", const=extreme, help=text)
        add(
            "--year-start",
            type=int,
            choices=range(1, 13),
            metavar="MONTH",
            help="10 for water years from October",
        )
        add("--months", type=int, nargs="+", metavar="M", help="use these months alone")
        add(
            "--duration",
            type=one_or_several,
            metavar="TIME ...",
            help="of moving sums or means, as 7D; or several, as 15min 1h 24h",
        )
        add(
            "--statistic",
            choices=["sum", "mean"],
            help="over the duration (sum of amounts such as rain; mean of states and rates)",
        )
        add("--step", metavar="TIME", help="the longest time that one value stands for, as 1D")
        add(
            "--min-coverage",
            type=float,
            metavar="SHARE",
            help="count the years with this share of values (default: judge each by its gaps)",
        )
        add("--per-year", type=float, metavar="N", help="the values are extremes, N in a year")
        add("--members", metavar="DIM", help="pool the years of this dimension's runs")
        add(
            "--zeros",
            action=BooleanOptionalAction,
            help="give zero its own probability (for flows, rain and speeds)",
        )
        add_to_units(add)

    def extremes(self, series: xr.DataArray) -> xr.DataArray:
        a, (time,) = self.a, sample_dims(series, None)
        dates = date_index(series, time)
        # Annual extremes under the dates of their events can still be put into water years.
        is_relabelled = a.year_start and dates is not None and len(set(dates.month)) > 1
        if a.per_year is not None or (blocks_per_year(series, [time]) == 1 and not is_relabelled):
            if a.year_start or a.months or a.duration:
                raise InputError(
                    "The values are extremes already, so no months or durations to choose."
                )
            return convert_extremes(series, a.to_units)
        options = {"months": a.months, "duration": a.duration, "statistic": a.statistic}
        freq = f"YS-{MONTHS[a.year_start - 1]}" if a.year_start else "YS"
        coverage, step = a.min_coverage, a.step
        are_dated, are_minima = self._are_dated_extremes(series, time), a.extreme == "min"
        if are_dated:
            coverage, step = 0, step or "1D"
        if are_dated and (stated := stated_extreme(series, [time], are_blocks=True)) is not None:
            are_minima = extreme_code(a.extreme, xr.DataArray(stated))[0] == MINIMA
        reduce = series.lmom.block_minima if are_minima else series.lmom.block_maxima
        sample = reduce(freq, coverage, step=step, to_units=a.to_units, **options).compute()
        if sample.count() == 0:
            share = NEARLY_WHOLE if coverage is None else coverage
            raise InputError(
                f"No year has values for {share:.0%} of its time. See {option('min_coverage')} "
                f"and {option('step')}; for a record of one season, {option('months')}; and for "
                f"one of wet days only, {option('wet_only')}."
            )
        return sample

    def fit_options(self, sample: xr.DataArray) -> dict[str, object]:
        options: dict[str, object] = {"extreme": self.a.extreme, "zeros": self.a.zeros}
        options["per_year"] = self.a.per_year
        if (members := self.a.members) is None:
            return options
        (time,) = sample_dims(sample, None)
        if members not in (others := [dim for dim in sample.dims if dim != time]):
            raise InputError(
                f"{option('members')}: the data have no dimension {members!r} to pool, but "
                f"{quote(others)}.",
                "members",
            )
        return options | {"dim": [members, time]}

    def _are_dated_extremes(self, series: xr.DataArray, time: Hashable) -> bool:
        """Whether each station has about one value a year, under the date of its event."""
        dates = date_index(series, time)
        if dates is None or series.chunks is not None:
            return False
        years = np.asarray(dates.year - (dates.month < (self.a.year_start or 1)))
        most = 0
        for year in np.unique(years):
            most = max(most, int(series.variable[{time: years == year}].count([time]).max()))
            if most > 2:
                return False
        if most == 2 and self.a.min_coverage != 0:
            raise InputError(
                "These look like dated annual extremes, but some years have two. Give the "
                f"{option('year_start')} of their water year, or {option('min_coverage', 0)} to "
                "take the more extreme.",
                "year_start",
            )
        return True
