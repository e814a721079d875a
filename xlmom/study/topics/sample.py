"""The annual extremes that a command takes, and which values were analysed."""

from argparse import BooleanOptionalAction
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.choose import quote, sample_dims
from xlmom.core.dates import date_index
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA, extreme_code, stated_extreme
from xlmom.core.per_year import blocks_per_year
from xlmom.core.quantities import is_flow
from xlmom.core.units import kind_of
from xlmom.core.user_files import strip_folders
from xlmom.language import number, say, term
from xlmom.plots.text import label_of, with_units
from xlmom.samples.calendar import MONTHS
from xlmom.samples.dry_season import choose_year_start
from xlmom.samples.excess import are_peaks
from xlmom.samples.incomplete import NEARLY_WHOLE
from xlmom.samples.spans import DURATION, convert_extremes
from xlmom.study import tables, words
from xlmom.study.blocks import Block, Text
from xlmom.study.flags import TO_UNITS, Flag, Flags, Options
from xlmom.study.numbers import percent, span, spread
from xlmom.study.topic import Topic


def one_or_several(text: str) -> str | list[str]:
    """Split a text at any commas."""
    return text.split(",") if "," in text else text


def window_of(series: xr.DataArray, options: Options) -> str | list[str] | None:
    """Give the durations of moving windows. In a table by duration, the flag chooses instead."""
    return None if DURATION in series.coords else options.duration


class Sample(Topic):
    flags = Flags(
        "extremes",
        [
            Flag(
                "--minima",
                "study lows, not highs",
                dest="extreme",
                action="store_const",
                const="min",
            ),
            Flag(
                "--maxima",
                "study highs, whatever the file says",
                dest="extreme",
                action="store_const",
                const="max",
            ),
            Flag(
                "--year-start",
                "10 for water years from October (1; for low flows, far from the dry season)",
                type=int,
                choices=range(1, 13),
                metavar="MONTH",
            ),
            Flag("--months", "use these months alone", type=int, nargs="+", metavar="M"),
            Flag(
                "--duration",
                "of moving sums or means, as 7D; or several, as 15min 1h 24h",
                type=one_or_several,
                metavar="TIME ...",
            ),
            Flag(
                "--statistic",
                "over the duration (sum of amounts such as rain; mean of states and rates)",
                choices=["sum", "mean"],
            ),
            Flag("--step", "the longest time that one value stands for, as 1D", metavar="TIME"),
            Flag(
                "--min-coverage",
                "count the years with this share of values (default: judge each by its gaps)",
                type=float,
                metavar="SHARE",
            ),
            Flag("--per-year", "the values are extremes, N in a year", type=float, metavar="N"),
            Flag("--members", "pool the years of this dimension's runs", metavar="DIM"),
            Flag(
                "--zeros",
                "give zero its own probability (for flows, rain and speeds)",
                action=BooleanOptionalAction,
            ),
            TO_UNITS,
        ],
    )

    _is_year_chosen = False

    def take_sample(self, series: xr.DataArray) -> xr.DataArray:
        options, (time,) = self.options, sample_dims(series, None)
        duration = window_of(series, options)
        dates = date_index(series, time)
        # Annual extremes under the dates of their events can still be put into water years.
        is_relabelled = options.year_start and dates is not None and len(set(dates.month)) > 1
        if options.per_year is not None or (
            blocks_per_year(series, [time]) == 1 and not is_relabelled
        ):
            if options.year_start or options.months or duration:
                raise InputError(
                    "The values are extremes already, so no months or durations to choose."
                )
            return convert_extremes(series, options.to_units)
        windows = {"months": options.months, "duration": duration, "statistic": options.statistic}
        coverage, step = options.min_coverage, options.step
        are_dated, are_minima = self._are_dated_extremes(series, time), options.extreme == "min"
        if are_dated:
            coverage, step = 0, step or "1D"
        if are_dated and (stated := stated_extreme(series, [time], are_blocks=True)) is not None:
            are_minima = extreme_code(options.extreme, xr.DataArray(stated))[0] == MINIMA
        start = options.year_start
        if are_minima and is_flow(series) and not (start or options.months or are_dated):
            start, self._is_year_chosen = choose_year_start(series, time), True
        freq = f"YS-{MONTHS[start - 1]}" if start else "YS"
        reduce = series.lmom.block_minima if are_minima else series.lmom.block_maxima
        sample = reduce(freq, coverage, step=step, to_units=options.to_units, **windows).compute()
        if sample.count() == 0:
            share = NEARLY_WHOLE if coverage is None else coverage
            raise InputError(
                f"No year has values for {share:.0%} of its time. See {option('min_coverage')} "
                f"and {option('step')}; for a record of one season, {option('months')}; and for "
                f"one of wet days only, {option('wet_only')}."
            )
        return sample

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        arguments = {name: getattr(self.options, name) for name in ("extreme", "zeros", "per_year")}
        if (members := self.options.members) is None:
            return arguments
        (time,) = sample_dims(sample, None)
        if members not in (others := [dim for dim in sample.dims if dim != time]):
            raise InputError(
                f"{option('members')}: the data have no dimension {members!r} to pool, but "
                f"{quote(others)}.",
                "members",
            )
        return arguments | {"dim": [members, time]}

    def facts(self) -> Iterator[tuple[str, str]]:
        case, about = self.lead, self.study.data.attrs
        facts = {
            "Source": term(strip_folders(str(about.get("source", "")))),
            "Quantity": with_units(words.quantity(case), case.sample.attrs.get("units")),
            "Sample": self._kinds(),
            "Duration": self._duration(),
            "Year": self._year(),
            "Season": words.listing(map(words.month, m)) if (m := words.season(case)) else "",
            "Period": words.period(case),
            "Complete years": self._coverage(),
            "Members": self._members(),
            "Sites": self._sites(),
            "Filled": self._share("filled_share"),
            "Masked": self._share("masked_share"),
            "Parts": self._parts(),
        }
        yield from ((say(topic), words.capital(fact)) for topic, fact in facts.items() if fact)

    def answer(self) -> Iterator[Block]:
        if self._is_year_chosen:
            yield Text(f"{self._year()}.")

    def warnings(self) -> Iterator[str]:
        """Give the warnings that a command heard on its way. A status has one of its own."""
        yield from self.study.cautions

    def _are_dated_extremes(self, series: xr.DataArray, time: Hashable) -> bool:
        """Whether each station has about one value a year, under the date of its event."""
        dates = date_index(series, time)
        if dates is None or series.chunks is not None:
            return False
        years = np.asarray(dates.year - (dates.month < (self.options.year_start or 1)))
        most = 0
        for year in np.unique(years):
            most = max(most, int(series.variable[{time: years == year}].count([time]).max()))
            if most > 2:
                return False
        if most == 2 and self.options.min_coverage != 0:
            raise InputError(
                "These look like dated annual extremes, but some years have two. Give the "
                f"{option('year_start')} of their water year, or {option('min_coverage', 0)} to "
                "take the more extreme.",
                "year_start",
            )
        return True

    def _kinds(self) -> str:
        cases = self.study.cases
        kinds = words.listing(dict.fromkeys(map(words.extremes, cases)))
        counts = sorted({int(case.moments["n"].sum()) for case in cases})
        count = " – ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
        return say("{kinds}: {count} values", kinds=kinds, count=count)

    def _duration(self) -> str:
        labels = [s.sample["duration"] for s in self.study.cases if "duration" in s.sample.coords]
        if not labels or labels[0].ndim:
            return ""
        lengths = words.listing(dict.fromkeys(words.duration(label) for label in labels))
        if (statistic := labels[0].attrs.get("statistic")) == "mean":
            return say("Moving means over {lengths}", lengths=lengths)
        return say("Moving sums over {lengths}", lengths=lengths) if statistic else lengths

    def _year(self) -> str:
        if (first := words.first_month(self.lead)) is None or words.season(self.lead):
            return ""
        ends = {"first": words.month(first), "last": words.month(first - 1)}
        if self._is_year_chosen:
            return say(
                "Each year runs from {first} to {last}, since in these data low flows are rarest "
                "at that turn",
                **ends,
            )
        if first == 1:
            return say("Calendar years")
        if kind_of(self.lead.sample.attrs.get("units")) in ("temperature", "speed"):
            return say("Years from {first} to {last}", **ends)
        return say("Water years from {first} to {last}", **ends)

    def _coverage(self) -> str:
        if "block_hidden_chance" in self.lead.sample.attrs:
            return say("A block with gaps counts if they are unlikely to hide its extreme")
        if not (share := self.lead.sample.attrs.get("block_coverage")):
            return ""
        return say("A block counts if {share} % of its time has data", share=number(100 * share))

    def _members(self) -> str:
        count = self.lead.members
        return say("The values of {count} members are pooled", count=count) if count > 1 else ""

    def _sites(self) -> str:
        case = self.lead
        if case.is_one_site:
            return tables.site_name(case)
        total, count = case.has_data.size, int(case.has_data.sum())
        fact = words.sites(total, case.is_grid)
        if case.is_grid:
            fact += f" ({' × '.join(map(str, case.has_data.shape))})"
        if count < total and not case.is_grid:
            fact += say(", of which {count} have data", count=count)
        elif count < total:
            fact += say(
                "; {count} have data, and {share} are masked or empty",
                count=count,
                share=percent(1 - count / total),
            )
        lengths = case.fit["n"].to_numpy()[case.has_data.to_numpy()]
        if len(lengths) and not are_peaks(case.sample):
            ends = dict.fromkeys(f"{end:.0f}" for end in spread(lengths)[::2])
            fact += say("; {count} values at each", count=" – ".join(ends))
        return fact

    def _share(self, name: str) -> str:
        if name not in self.lead.fit.coords:
            return ""
        shares = self.lead.fit[name].to_numpy()
        if not shares.any():
            filled = name == "filled_share"
            return say("No gaps were filled" if filled else "Quality control took out no values")
        share = f"{span(100 * shares)} %"
        if name == "filled_share":
            return say("{share} of a site's series comes from other gauges", share=share)
        return say("Quality control took out {share} of a site's series", share=share)

    def _parts(self) -> str:
        if len(self.study.cases) == 1:
            return ""
        dims = words.listing(term(str(dim)) for dim in self.lead.labels)
        first = ", ".join(map(label_of, self.lead.labels.values()))
        return say(
            "Tables have rows for each {dims}. Figures show {first}, unless they say otherwise",
            dims=dims,
            first=first,
        )
