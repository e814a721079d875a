"""Historic floods and Bulletin 17C: what was known of each year, and what a reviewer checks."""

import re
from argparse import ArgumentTypeError
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError, option
from xlmom.distributions import distribution
from xlmom.io.agencies.usgs_peaks import CODE, SET_ASIDE
from xlmom.language import number, say
from xlmom.models.estimators.bulletin import METHOD
from xlmom.models.estimators.estimator import Estimator
from xlmom.models.flood_record import (
    flood_record,
    follows_bulletin,
    historic_spans,
    reads_intervals,
)
from xlmom.plots.text import label_of
from xlmom.samples.excess import are_peaks
from xlmom.samples.historic import PERIODS
from xlmom.samples.perception import HISTORIC, flag_declared_intervals
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Table, Text, picture, text
from xlmom.study.case import TIME, Case
from xlmom.study.flags import Flag, Flags
from xlmom.study.topic import Topic

#: The return periods that flood studies in the United States report.
USUAL_PERIODS = (1.25, 2, 5, 10, 25, 50, 100, 200, 500)
_MOST_LISTED, _MOST_DRAWN = 200, 3
_NONE = "none"


def historic_period(text: str) -> tuple[int, int, float] | str:
    """Read FIRST..LAST=LEVEL, or the word "none"."""
    if text == _NONE:
        return text
    match = re.fullmatch(r"(-?\d+)\.\.(-?\d+)=(-?\d+\.?\d*(?:e\+?\d+)?)", text)
    if not match or int(match[1]) > int(match[2]):
        raise ArgumentTypeError(f"{text!r} is not of the form 1890..1929=18000")
    return int(match[1]), int(match[2]), float(match[3])


def outlier_rule(text: str) -> float | str:
    """Read a threshold, or one of the words "mgbt" and "none"."""
    try:
        return text if text in ("mgbt", _NONE) else float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is neither a number, nor mgbt or none") from None


class Floods(Topic):
    heading = "Flood frequency"
    flags = Flags(
        "historic floods",
        [
            Flag(
                "--historic",
                "years in which all floods from a level up are known, as 1890..1929=18000; or none",
                only="fit",
                type=historic_period,
                action="append",
                default=[],
                metavar="YEARS=LEVEL",
            ),
            Flag(
                "--regional-skew",
                "for Bulletin 17C, with its mean square error",
                only="fit",
                type=float,
                nargs=2,
                metavar=("G", "MSE"),
            ),
            Flag(
                "--low-outliers",
                "for Bulletin 17C: mgbt (the test, and the default), a threshold, or none",
                only="fit",
                type=outlier_rule,
                metavar="RULE",
            ),
        ],
        "Levels are in the units of the file. The USGS's peaks follow Bulletin 17C by default.",
    )
    #: Of the file, since a command may convert the sample.
    _units: str | None = None

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        self._units = series.attrs.get("units")
        return series

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        options, arguments = self.options, dict[str, Any]()
        if options.command != "fit":
            return arguments
        if options.historic:
            periods = [period for period in options.historic if period != _NONE]
            historic = {(first, last): self._level(level) for first, last, level in periods}
            if len(historic) < len(periods):
                raise InputError(f"{option('historic')} names some years twice.", "historic")
            arguments["historic"] = historic
        if options.regional_skew:
            arguments["regional_skew"] = tuple(options.regional_skew)
        if (rule := options.low_outliers) is not None:
            by_word = {"mgbt": "mgbt", _NONE: None}
            arguments["low_outliers"] = by_word[rule] if rule in by_word else self._level(rule)
        method = None if options.method else self._default_method(sample, arguments)
        return arguments | ({"method": method} if method else {})

    def applies(self) -> bool:
        return reads_intervals(self.study.fit)

    def answer(self) -> Iterator[Block]:
        case = self.lead
        if case.is_one_site and self._records:
            ((_, site, record),) = self._records
            sentences = [*self._describe_history(record), *_describe_bulletin(site)]
            if sentences:
                yield Text(" ".join(sentences))
        elif self._has_assumed_periods():
            yield Text(_describe_assumption())

    def facts(self) -> Iterator[tuple[str, str]]:
        sample, records = self.lead.sample, [record for _, _, record in self._records]
        if historic := [
            record[~record["is_gauged"]] for record in records if historic_spans(record)
        ]:
            years = pd.concat(historic)
            fact = say(
                "{floods} more floods, in {years} years without a gauge",
                floods=int((years["lower"] > -np.inf).sum()),
                years=len(years),
            )
            yield say("Historic periods"), fact
        if SET_ASIDE in sample.coords and (count := int(sample[SET_ASIDE].count())):
            fact = say("Peaks of dam failures and of regulated years: {count}", count=count)
            yield say("Set aside"), fact

    def body(self) -> Iterator[Block]:
        case = self.lead
        if case.is_grid:
            yield text("The NetCDF files hold what was fitted at each cell.")
            return
        if follows_bulletin(case.fit):
            if case.is_one_site:
                yield Table(self._levels, tables.levels_caption(case))
            yield from _show_moments(self._moments, case.is_one_site)
        if len(self._periods):
            yield Table(self._periods, say("Historic periods"))
        if len(unusual := self._floods[self._floods[say("kind")] != say("gauged flood")]):
            yield Table(unusual, say("Historic floods, intervals and low outliers"))
        yield from self._timelines()

    def sheets(self) -> dict[str, pd.DataFrame]:
        book = {say("Floods"): self._floods, say("Historic periods"): self._periods}
        if follows_bulletin(self.lead.fit) and self.study.is_listable:
            book |= {say("Bulletin 17C"): self._moments, say("Flood frequency"): self._levels}
        return {name: table for name, table in book.items() if len(table)}

    def _level(self, level: float) -> float | xr.DataArray:
        is_converted = self._units and self.options.to_units
        return xr.DataArray(level, attrs={"units": self._units}) if is_converted else level

    def _default_method(self, sample: xr.DataArray, arguments: dict[str, Any]) -> str | None:
        """Choose the Bulletin for the USGS's peaks, and else a likelihood if there is history."""
        options = self.options
        if {"regional_skew", "low_outliers"} & set(arguments):
            return METHOD
        if are_peaks(sample) or options.extreme == "min" or options.per_year not in (None, 1):
            return None
        family = distribution(options.dist or ("lp3" if CODE in sample.coords else "gev"))
        is_declared = flag_declared_intervals(sample, sample.dims) is not None
        has_history = bool(arguments.get("historic")) or is_declared
        is_free = not options.covariates and not options.zeros
        if family.name == "lp3" and is_free and (has_history or CODE in sample.coords):
            return METHOD
        return "ml" if has_history and Estimator("ml").takes_intervals(family) else None

    @cached_property
    def _records(self) -> list[tuple[str, xr.Dataset, pd.DataFrame]]:
        """The name, the fit and the record of each site, unless they are too many to list."""
        case, records = self.lead, []
        if case.is_grid or int(case.has_data.sum()) > _MOST_LISTED:
            return []
        for at in figures.longest_records(case, _MOST_LISTED):
            if reads_intervals(site := case.fit.isel(at)):
                name = ", ".join(label_of(site[dim]) for dim in at)
                records.append((name, site, flood_record(site, case.sample.isel(at), [TIME])))
        return records

    def _by_site(self, frames: list[pd.DataFrame]) -> pd.DataFrame:
        """Join a table of each record into one, led by the sites' names."""
        if len(frames) == 1:
            return frames[0]
        named = zip(self._records, frames, strict=True)
        rows = {name: frame for (name, _, _), frame in named if len(frame)}
        if not rows:
            return frames[0] if frames else pd.DataFrame(columns=[say("kind")])
        joined = pd.concat(rows, names=[say("site"), None])
        return joined.reset_index(level=0).reset_index(drop=True)

    @cached_property
    def _floods(self) -> pd.DataFrame:
        return self._by_site([_list_floods(self.lead, record) for _, _, record in self._records])

    @cached_property
    def _periods(self) -> pd.DataFrame:
        headers = [
            say("first year"),
            say("last year"),
            tables.in_units(self.lead, say("threshold")),
        ]
        spans = (historic_spans(record) for _, _, record in self._records)
        return self._by_site([pd.DataFrame(rows, columns=headers) for rows in spans])

    @cached_property
    def _moments(self) -> pd.DataFrame:
        return self.study.join_tables(_list_moments)

    @cached_property
    def _levels(self) -> pd.DataFrame:
        levels = self.study.levels_at(np.union1d(USUAL_PERIODS, self.lead.periods))
        return self.study.join_tables(lambda case: _list_levels(case, case.part_of(levels)))

    def _has_assumed_periods(self) -> bool:
        has_peaks = HISTORIC in self.lead.sample.coords and self.lead.sample[HISTORIC].count() > 0
        return bool(has_peaks) and PERIODS not in self.lead.fit

    def _describe_history(self, record: pd.DataFrame) -> Iterator[str]:
        units = words.units(self.lead)
        for first, last, level in (spans := historic_spans(record)):
            within = record[record["year"].between(first, last)]
            yield say(
                "From {first} to {last} every flood of {level} or more is taken to be known, and "
                "there were {count}.",
                first=str(first),
                last=str(last),
                level=f"{_write_level(level)} {units}".strip(),
                count=int((within["lower"] > -np.inf).sum()),
            )
        if spans and self._has_assumed_periods():
            yield _describe_assumption()

    def _timelines(self) -> Iterator[Block]:
        from xlmom.plots.fits import sample_label
        from xlmom.plots.floods import timeline

        for name, site, record in self._records[:_MOST_DRAWN] if self.lead.is_dated else ():
            caption = say("What is known of each year") + (f" ({name})" if name else "")
            yield picture(lambda s=site, r=record: timeline(s, r, sample_label(s)), caption)  # type: ignore[misc]


def _write_level(level: float) -> str:
    return number(level, ".4g" if abs(level) < 1000 else ".0f")


def _describe_assumption() -> str:
    return say(
        "The file states no historic period, so it is assumed to start with the first historic "
        "peak, and to have the least of them as its threshold. If you know better, give {option}.",
        option=option("historic"),
    )


def _describe_bulletin(site: xr.Dataset) -> Iterator[str]:
    if not follows_bulletin(site):
        return
    if count := int(site["n_low_outliers"]):
        threshold = _write_level(float(site["low_outlier_threshold"]))
        yield say("Low outliers: {count}, below {threshold}.", count=count, threshold=threshold)
    else:
        yield say("No flood is censored as a low outlier.")
    skew = number(float(site["param_shape"]), ".3f")
    if site["regional_skew"].notnull():
        yield say("The weighted skew is {skew}.", skew=skew)
    else:
        yield say(
            "The skew of {skew} is the station's alone. Bulletin 17C asks to weight it with a "
            "regional one: give {option}.",
            skew=skew,
            option=option("regional_skew"),
        )


def _list_moments(case: Case) -> pd.DataFrame:
    fit = case.fit
    columns = {
        say("floods"): fit["n"],
        say("years of record"): fit["n_years"],
        say("low outliers"): fit["n_low_outliers"],
        tables.in_units(case, say("threshold of low outliers")): fit["low_outlier_threshold"],
        say("mean of log10"): fit["param_location"] / np.log(10),
        say("standard deviation of log10"): fit["param_scale"] / np.log(10),
        say("station skew"): fit["station_skew"],
        say("its mean square error"): fit["station_skew_mse"],
    }
    if fit["regional_skew"].notnull().any():
        columns |= {
            say("regional skew"): fit["regional_skew"],
            say("mean square error of the regional skew"): fit["regional_skew_mse"],
            say("weight of the station skew"): 1 - fit["regional_skew_weight"],
            say("weight of the regional skew"): fit["regional_skew_weight"],
            say("weighted skew"): fit["param_shape"],
        }
    return tables.per_site(case, columns)


def _show_moments(moments: pd.DataFrame, is_one_site: bool) -> Iterator[Block]:
    """Give four decimals, as PeakFQ does, and for one site a row for each number."""

    def write(cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return "" if np.isnan(cell) else number(cell, ".4f" if abs(cell) < 10 and cell else ".6g")

    shown, caption = moments.map(write), say("Moments and skews")
    if is_one_site and len(shown) == 1:
        rows = pd.DataFrame({"": shown.columns, say("value"): shown.iloc[0].to_numpy()})
        yield Table(rows, caption, [say("value")])
    else:
        yield Table(shown, caption, list(moments.select_dtypes("number")))


def _list_levels(case: Case, levels: xr.Dataset) -> pd.DataFrame:
    """Give a row for each site and period."""
    period, like = levels["return_period"], levels["estimate"].transpose(..., "return_period")
    columns = {
        say("return period (years)"): period.copy(data=list(map(number, period.to_numpy()))),
        say("exceedance probability (%)"): period.copy(
            data=[number(100 / t) for t in period.to_numpy()]
        ),
        tables.in_units(case, say("estimate")): levels["estimate"],
    }
    for name in ("lower", "upper") if "lower" in levels else ():
        header = say(name + " {level} %", level=number(100 * case.options.level))
        columns[tables.in_units(case, header)] = levels[name]
    table = tables.of_sites(like, columns)
    return table.drop(columns=table.columns[like.ndim - 1])


def _list_floods(case: Case, record: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each flood, with its empirical chance by Hirsch and Stedinger."""
    floods = record[record["is_gauged"] | (record["lower"] > -np.inf)]
    kinds = np.select(
        [floods["is_outlier"], floods["lower"] < floods["upper"], ~floods["is_gauged"]],
        [say("low outlier"), say("interval"), say("historic flood")],
        say("gauged flood"),
    )
    ends = floods[["lower", "upper"]].replace([-np.inf, np.inf], np.nan)
    return pd.DataFrame(
        {
            say("year"): floods["year"],
            say("kind"): kinds,
            tables.in_units(case, say("at least")): ends["lower"],
            tables.in_units(case, say("at most")): ends["upper"],
            say("plotting position (%)"): 100 * floods["exceedance"],
        }
    )
