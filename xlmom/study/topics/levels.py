"""The design values, their maps, and the fits behind them."""

import logging
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.distributions import distribution
from xlmom.language import number, say
from xlmom.models.values import quantile
from xlmom.study import figures, tables, verdicts, words
from xlmom.study.blocks import MOST_ROWS, Block, Picture, Table, Text, picture, text
from xlmom.study.case import Case
from xlmom.study.topic import Topic
from xlmom.study.topics.atlas import Atlas
from xlmom.study.topics.change import Change

# A warning that differs only in its sites is given for so many parts of a fit.
_MOST_ALIKE = 3


class Levels(Topic):
    heading = "Return levels"

    @cached_property
    def main_picture(self) -> Picture | Text:
        if self.lead.is_placed:
            return self.main_map if isinstance(self.main_map, Picture) else self._fits(3)
        return self._fits(3)

    @cached_property
    def main_map(self) -> Picture | Text:
        if atlas := self.study.topic(Atlas):
            return atlas.main_picture
        caption = say("Return levels for {period} years", period=number(self.lead.mapped_period))
        caption = words.caption_for(self.lead, caption)
        return picture(lambda: figures.main_map(self.lead), caption, dpi=170)

    def warnings(self) -> Iterator[str]:
        """Give the warnings of all cases. One that holds alike for many is given once."""
        parts: dict[str, list[str]] = {}
        for case in self.study.cases:
            for warning in verdicts.warnings_of(case):
                parts.setdefault(warning, []).append(case.name)
        kinds: dict[str, list[str]] = {}
        for warning in parts:
            kinds.setdefault(warning.rpartition(": ")[0] or warning, []).append(warning)
        for alike in kinds.values():
            more = ""
            if len(alike) > _MOST_ALIKE:  # one stands for all: the lead's, if it has any
                shown = next((other for other in alike if self.lead.name in parts[other]), alike[0])
                rest = {name for other in alike if other != shown for name in parts[other]}
                names = [case.name for case in self.study.cases if case.name in rest]
                alike, more = [shown], " " + say("Also at {parts}.", parts=words.listing(names))
            for warning in alike:
                names = parts[warning]
                is_general = len(names) == len(self.study.cases)
                lead = "" if is_general else f"{words.capital('; '.join(names))}. "
                yield lead + warning + more

    def body(self) -> Iterator[Block]:
        case = self.lead
        has_map = case.is_placed and isinstance(self.main_map, Picture)
        later = self.study.topics[self.study.topics.index(self) + 1 :]
        is_displaced = any(each.main_picture is not None for each in later)
        if is_displaced and not case.is_placed and not self.study.topic(Change):
            yield self.main_picture
        if case.is_placed and not has_map:
            yield self.main_map
        if not case.is_grid and not case.is_one_site:
            yield self._table()
        if has_map and not case.is_grid:
            if len(case.periods) > 1 and not self.study.topic(Atlas):
                yield picture(
                    lambda: figures.map_panels(case, case.levels["estimate"], "return_period"),
                    words.caption_for(case, say("All return periods, on one colour scale")),
                )
            yield self._fits(figures.MOST_CURVES)
        if not case.is_grid and not all(each.has_regions for each in self.study.cases):
            yield from map(Text, dict.fromkeys(n for s in self.study.cases for n in shape_notes(s)))
        if not case.is_grid and not all(map(_is_told_by_means, self.study.cases)):
            yield Table(self.study.join_tables(_parameters), say("Parameters"))
        yield from self._doubts()

    def sheets(self) -> dict[str, pd.DataFrame]:
        book = {}
        if self.study.is_listable:
            book[say("Parameters")] = self.study.join_tables(tables.parameters)
        if doubted := self._cases_with_doubts():
            book[say("Doubtful values")] = self.study.join_tables(tables.doubts, doubted)
        return book

    def write_files(self, folder: Path) -> None:
        name = re.sub(r"\W+", "_", str(self.lead.sample.name or "value"))
        if isinstance(self.main_map, Picture):
            (folder / f"{name}_{self.lead.mapped_period:g}_years.png").write_bytes(
                self.main_map.png
            )
        elif not self.lead.is_one_site:
            logging.getLogger("xlmom").warning(self.main_map.text)

    def _fits(self, most: int) -> Picture | Text:
        case = self.lead
        sites = figures.longest_records(case, most)
        caption = say("Fits and observations")
        if int(case.fit["param_scale"].count()) > most:
            caption = say("Fits and observations at the sites with the longest records")
        return picture(lambda: figures.return_levels(case, sites), words.caption_for(case, caption))

    def _table(self) -> Table:
        periods = list(map(tables.period_name, self.lead.periods))
        return Table(
            self.study.join_tables(_with_bounds), tables.levels_caption(self.lead), periods
        )

    def _cases_with_doubts(self) -> list[Case]:
        return [case for case in self.study.cases if len(case.doubts)]

    def _doubts(self) -> Iterator[Block]:
        if doubted := self._cases_with_doubts():
            yield text(
                "Quality control flagged these extremes, but nothing shows them to be false. Check "
                "them against other records. The last column leaves all of them out at once."
            )
            yield Table(self.study.join_tables(tables.doubts, doubted), say("Doubtful values"))


def shape_notes(case: Case) -> Iterator[str]:
    """Families differ in the sense of their shape, so it is tried out on one fit of each."""
    fit = case.fit
    codes = np.where(fit["param_shape"].notnull(), fit["family"], 0).ravel()
    for code in np.unique(codes[codes > 0]):
        at = np.unravel_index(np.argmax(codes == code), fit["family"].shape)
        one = fit.isel(dict(zip(fit["family"].dims, at, strict=True)))
        shape = one["param_shape"]
        change = _tail(one.assign(param_shape=shape + 0.02), case) - _tail(one, case)
        if np.isfinite(change) and change != 0:
            yield say(
                "In the {family} distribution, a {size} shape means a longer {side} tail.",
                family=words.family(code),
                size=say("greater" if change > 0 else "smaller"),
                side=say("lower" if case.is_of_minima else "upper"),
            )
        family = distribution(int(code))
        if case.is_of_minima and (family.mirrors_minima or case.view.is_of_peaks):
            yield say(
                "The parameters of {family} describe the values with their sign reversed.",
                family=family.name,
            )
        if family.name == "lp3":
            yield say("The parameters of lp3 describe the natural logarithms.")


def _tail(fit: xr.Dataset, case: Case) -> float:
    """The reach of the tail that matters, in interquartile ranges."""
    far = 0.001 if case.is_of_minima else 0.999
    plain = fit.assign(zero_fraction=0.0)
    low, middle, high, end = quantile(plain, [0.25, 0.5, 0.75, far]).to_numpy()
    return abs(end - middle) / (high - low) if high > low else np.nan


def _is_told_by_means(case: Case) -> bool:
    """Whether a site has nothing of its own but its mean, which the table of records has."""
    if not case.has_regions or case.view.has_site_scales:
        return False
    index = case.fit["index_value"].variable
    return not (abs(index - case.moments["l1"].variable) > 1e-6 * abs(index)).any()


def _parameters(case: Case) -> pd.DataFrame:
    """Tabulate the parameters that the regions' or the thresholds' table does not have."""
    table = tables.parameters(case)
    if case.has_regions:
        told = [say("family"), *tables.parameter_columns(case.fit)]
    elif case.view.is_of_peaks and (case.fit["param_location"] == case.fit["threshold"]).any():
        told = list(tables.parameter_columns(case.fit))[:1]
    else:
        return table
    return table.drop(columns=told)


def _with_bounds(case: Case) -> pd.DataFrame:
    """Tabulate levels with bounds. Only rows that the page shows are put into words."""
    table, (dim,) = tables.per_site(case, {}), case.fit["family"].dims
    shown = tables.with_bounds(case, case.levels.isel({dim: slice(MOST_ROWS)}))
    return table.join(pd.DataFrame(shown))
