"""The design values, their maps, and the fits behind them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.distributions import distribution
from xlmom.language import number, say
from xlmom.models.values import quantile
from xlmom.report import figures, tables, verdicts, words
from xlmom.report.blocks import MOST_ROWS, Block, Picture, Table, Text, picture, text
from xlmom.report.sections.atlas import Atlas
from xlmom.report.sections.base import Section
from xlmom.report.study import Study

# A warning that differs only in its sites is given for so many parts of a fit.
_MOST_ALIKE = 3


class Levels(Section):
    heading = "Return levels"

    @cached_property
    def main_picture(self) -> Picture | Text:
        if self.study.is_placed:
            return self.main_map if isinstance(self.main_map, Picture) else self._fits(3)
        return self._fits(3)

    @cached_property
    def main_map(self) -> Picture | Text:
        if atlas := next((own for own in self.report.sections if isinstance(own, Atlas)), None):
            return atlas.main_picture
        caption = say("Return levels for {period} years", period=number(self.study.mapped_period))
        caption = words.captioned(self.study, caption)
        return picture(lambda: figures.main_map(self.study), caption, dpi=170)

    def warnings(self) -> Iterator[str]:
        """One that holds alike for many parts of a fit is given once."""
        parts: dict[str, list[str]] = {}
        for study in self.report.studies:
            for warning in verdicts.warnings_of(study):
                parts.setdefault(warning, []).append(study.name)
        kinds: dict[str, list[str]] = {}
        for warning in parts:
            kinds.setdefault(warning.rpartition(": ")[0] or warning, []).append(warning)
        for alike in kinds.values():
            more = ""
            if len(alike) > _MOST_ALIKE:  # one stands for all: the lead's, if it has any
                shown = next((own for own in alike if self.study.name in parts[own]), alike[0])
                rest = {name for own in alike if own != shown for name in parts[own]}
                names = [study.name for study in self.report.studies if study.name in rest]
                alike, more = [shown], " " + say("Also at {parts}.", parts=words.listing(names))
            for warning in alike:
                names = parts[warning]
                is_general = len(names) == len(self.report.studies)
                lead = "" if is_general else f"{words.capital('; '.join(names))}. "
                yield lead + warning + more

    def body(self) -> Iterator[Block]:
        study = self.study
        has_map = study.is_placed and isinstance(self.main_map, Picture)
        later = self.report.sections[self.report.sections.index(self) + 1 :]
        is_displaced = any(own.main_picture is not None for own in later)
        if is_displaced and not study.is_placed and "later" not in self.report.extras:
            yield self.main_picture
        if study.is_placed and not has_map:
            yield self.main_map
        if not study.is_grid and not study.is_one_site:
            yield self._table()
        if has_map and not study.is_grid:
            if len(study.periods) > 1 and "atlas" not in self.report.extras:
                yield picture(
                    lambda: figures.map_panels(study, study.levels["estimate"], "return_period"),
                    words.captioned(study, say("All return periods, on one colour scale")),
                )
            yield self._fits(figures.MOST_CURVES)
        if not study.is_grid and not all(own.has_regions for own in self.report.studies):
            yield from map(
                Text, dict.fromkeys(n for s in self.report.studies for n in shape_notes(s))
            )
        if not study.is_grid and not all(map(_is_told_by_means, self.report.studies)):
            yield Table(self.report.joined(_parameters), say("Parameters"))
        yield from self._doubts()

    def sheets(self) -> dict[str, pd.DataFrame]:
        found = {}
        if tables.can_list(self.report):
            found[say("Parameters")] = self.report.joined(tables.parameters)
        if doubted := self._doubted():
            found[say("Doubtful values")] = self.report.joined(tables.doubts, doubted)
        return found

    def _fits(self, most: int) -> Picture | Text:
        study = self.study
        sites = figures.longest_records(study, most)
        caption = say("Fits and observations")
        if int(study.fit["param_scale"].count()) > most:
            caption = say("Fits and observations at the sites with the longest records")
        return picture(lambda: figures.return_levels(study, sites), words.captioned(study, caption))

    def _table(self) -> Table:
        periods = list(map(tables.period_name, self.study.periods))
        return Table(self.report.joined(_with_bounds), tables.levels_caption(self.study), periods)

    def _doubted(self) -> list[Study]:
        return [study for study in self.report.studies if len(study.doubts)]

    def _doubts(self) -> Iterator[Block]:
        if doubted := self._doubted():
            yield text(
                "Quality control flagged these extremes, but nothing shows them to be false. Check "
                "them against other records. The last column leaves all of them out at once."
            )
            yield Table(self.report.joined(tables.doubts, doubted), say("Doubtful values"))


def shape_notes(study: Study) -> Iterator[str]:
    """Families differ in the sense of their shape, so it is tried out on one fit of each."""
    fit = study.fit
    codes = np.where(fit["param_shape"].notnull(), fit["family"], 0).ravel()
    for code in np.unique(codes[codes > 0]):
        at = np.unravel_index(np.argmax(codes == code), fit["family"].shape)
        one = fit.isel(dict(zip(fit["family"].dims, at, strict=True)))
        shape = one["param_shape"]
        change = _tail(one.assign(param_shape=shape + 0.02), study) - _tail(one, study)
        if np.isfinite(change) and change != 0:
            yield say(
                "In the {family} distribution, a {size} shape means a longer {side} tail.",
                family=words.family(code),
                size=say("greater" if change > 0 else "smaller"),
                side=say("lower" if study.is_of_minima else "upper"),
            )
        family = distribution(int(code))
        if study.is_of_minima and (family.mirrors_minima or study.view.is_of_peaks):
            yield say(
                "The parameters of {family} describe the values with their sign reversed.",
                family=family.name,
            )
        if family.name == "lp3":
            yield say("The parameters of lp3 describe the natural logarithms.")


def _tail(fit: xr.Dataset, study: Study) -> float:
    """The reach of the tail that matters, in interquartile ranges."""
    far = 0.001 if study.is_of_minima else 0.999
    plain = fit.assign(zero_fraction=0.0)
    low, middle, high, end = quantile(plain, [0.25, 0.5, 0.75, far]).to_numpy()
    return abs(end - middle) / (high - low) if high > low else np.nan


def _is_told_by_means(study: Study) -> bool:
    """Whether a site has nothing of its own but its mean, which the table of records has."""
    if not study.has_regions or study.view.has_site_scales:
        return False
    index = study.fit["index_value"].variable
    return not (abs(index - study.moments["l1"].variable) > 1e-6 * abs(index)).any()


def _parameters(study: Study) -> pd.DataFrame:
    """Without those that the regions' or the thresholds' table has."""
    table = tables.parameters(study)
    if study.has_regions:
        told = [say("family"), *tables.parameter_columns(study.fit)]
    elif study.view.is_of_peaks and (study.fit["param_location"] == study.fit["threshold"]).any():
        told = list(tables.parameter_columns(study.fit))[:1]
    else:
        return table
    return table.drop(columns=told)


def _with_bounds(study: Study) -> pd.DataFrame:
    """Only rows that the page shows are put into words."""
    table, (dim,) = tables.per_site(study, {}), study.fit["family"].dims
    shown = tables.with_bounds(study, study.levels.isel({dim: slice(MOST_ROWS)}))
    return table.join(pd.DataFrame(shown))
