"""The design values between the stations, and how well left-out stations are matched."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from xlmom.core.status import Status
from xlmom.language import number, say, term
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.report import tables, words
from xlmom.report.blocks import Block, Drawn, Picture, Table, Text, picture, text
from xlmom.report.numbers import percent, span
from xlmom.report.sections.base import Section
from xlmom.report.study import Study

# Bounds are in doubt if they held at so few stations that chance gives that less often than this.
_UNLIKELY = 0.01
# A map that leaves this share of the stations' variance is little better than their mean.
_UNEXPLAINED = 0.8


class Mapped(NamedTuple):
    """What ``atlas`` and ``cross_validate`` gave, and what they were told."""

    grid: xr.Dataset
    check: xr.Dataset
    attributes: list[str]
    by_region: bool
    common_period: bool


class Atlas(Section):
    heading = "Atlas"

    def applies(self) -> bool:
        return "atlas" in self.report.extras

    @cached_property
    def main_picture(self) -> Picture | Text:
        caption = say("Return levels for {period} years", period=number(self.study.mapped_period))
        return picture(self._main_map, words.captioned(self.study, caption), dpi=170)

    def answer(self) -> Iterator[Block]:
        grid, check = self._lead
        yield text(
            "Over the whole area, the {period}-year level is {levels}. A station that is left out "
            "is usually missed by {error}.",
            period=number(self.study.mapped_period),
            levels=span(grid["estimate"].to_numpy().ravel(), words.units(self.study)),
            error=self._error(check["level_rms_error"]),
        )

    def facts(self) -> Iterator[tuple[str, str]]:
        mapped = self._mapped
        parts = [say("The index value is kriged, and short records count for less")]
        if mapped.attributes:
            names = words.listing(map(term, mapped.attributes))
            parts.append(say("it is guided by {names}", names=names))
        if mapped.common_period:
            parts.append(say("it is corrected to the years of the whole network"))
        parts.append(
            say("each place has its region's growth curve")
            if mapped.by_region
            else say("the growth curve is a smooth mean of the stations'")
        )
        yield say("Atlas"), "; ".join(parts)

    def warnings(self) -> Iterator[str]:
        grid, check = self._lead
        caveats = {
            Status.OUTSIDE_GAUGED_RANGE: lambda share: say(
                "{share} of the atlas lies outside the stations' hull or the range of their "
                "attributes.",
                share=share,
            ),
            Status.RADAR_FILLED: lambda share: say(
                "In {share} of the atlas the radar had clutter or a blocked beam, and was filled.",
                share=share,
            ),
        }
        for bit, sentence in caveats.items():
            if count := int(_has(grid, bit).sum()):
                yield sentence(percent(count / int(grid["estimate"].count())))
        if far := int(_has(grid, Status.FAR_FROM_STATIONS).sum()):
            yield say(
                "{share} of the area is left blank, since it is too far from the stations.",
                share=percent(far / (far + int(grid["estimate"].count()))),
            )
        own = check["station_level"]
        if ((check["estimate"] - own) ** 2).mean() > _UNEXPLAINED * own.var():
            yield say(
                "The atlas explains little of the differences between the stations, whose own "
                "levels are {levels}. Design by its bounds, not by its pattern.",
                levels=span(own.to_numpy().ravel(), words.units(self.study)),
            )
        held, tried = int(check["index_held"].sum()), int(check["index_held"].count())
        if stats.binom.cdf(held, tried, self.report.request.level) < _UNLIKELY:
            yield say(
                "The bounds held at only {held} of {count} left-out stations, so those of the "
                "atlas are too narrow.",
                held=held,
                count=tried,
            )

    def body(self) -> Iterator[Block]:
        study, (grid, check) = self.study, self._lead
        level = number(100 * self.report.request.level)
        caption = say(
            "The {level} % bounds for {period} years",
            level=level,
            period=number(study.mapped_period),
        )
        ends = grid[["lower", "upper"]].to_dataarray("bound").assign_attrs(grid["estimate"].attrs)
        ends = ends.assign_coords(bound=[say("lower"), say("upper")])
        yield picture(lambda: self._panels(ends, "bound"), words.captioned(study, caption))
        if len(study.periods) > 1:
            levels = self._part(self._mapped.grid, study)["estimate"]
            caption = words.captioned(study, say("All return periods, on one colour scale"))
            yield picture(lambda: self._panels(levels, "return_period"), caption)
        yield text(
            "Each station was left out and estimated from the others. The bounds of its index "
            "value allow for its own sampling error."
        )
        yield picture(lambda: _scatter(check), words.captioned(study, say("Left-out stations")))
        yield Table(self.report.joined(self._errors), say("Left-out stations"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Left-out stations"): self.report.joined(self._stations)}

    @property
    def _mapped(self) -> Mapped:
        found = self.report.extras["atlas"]
        assert isinstance(found, Mapped)
        return found

    @cached_property
    def _lead(self) -> tuple[xr.Dataset, xr.Dataset]:
        grid, check = (
            self._part(own, self.study).sel(return_period=self.study.mapped_period)
            for own in (self._mapped.grid, self._mapped.check)
        )
        return grid, check

    @staticmethod
    def _part(found: xr.Dataset, study: Study) -> xr.Dataset:
        return found.sel({dim: label.to_numpy() for dim, label in study.labels.items()})

    def _main_map(self) -> Drawn:
        clip, stations = self.report.request.clip, self.study.fit["param_scale"]
        return Plots(self._lead[0]["estimate"]).isolines(clip=clip, stations=stations)

    def _panels(self, field: xr.DataArray, along: str) -> Drawn:
        across = 2 if field.sizes[along] <= 4 else 3
        clip = self.report.request.clip
        return Plots(field).isolines(levels=12, clip=clip, col=along, col_wrap=across)

    def _error(self, error: xr.DataArray) -> str:
        if error.attrs.get("units") == "1":
            return percent(float(error)) if error.notnull() else "?"
        return f"{number(float(error), '.2g')} {words.units(self.study)}".strip()

    def _errors(self, study: Study) -> pd.DataFrame:
        check = self._part(self._mapped.check, study)
        rows = {say("index value"): (check["index_rms_error"], check["index_held"])}
        for period in study.periods:
            own = check.sel(return_period=period)
            rows[tables.period_name(period)] = own["level_rms_error"], own["level_held"]
        return pd.DataFrame(
            {
                say("value"): list(rows),
                say("root mean square error"): [self._error(error) for error, _ in rows.values()],
                say("stations"): [int(held.count()) for _, held in rows.values()],
                say("within the bounds"): [int(held.sum()) for _, held in rows.values()],
            }
        )

    def _stations(self, study: Study) -> pd.DataFrame:
        check = self._part(self._mapped.check, study)
        pairs = {say("index value"): (check["station_index"], check["index_value"])}
        for period in study.periods:
            own = check.sel(return_period=period)
            pairs[tables.period_name(period)] = own["station_level"], own["estimate"]
        columns = {
            tables.in_units(study, f"{name}, {source}"): column
            for name, pair in pairs.items()
            for source, column in zip((say("own"), say("left out")), pair, strict=True)
        }
        return tables.per_site(study, columns)


def _has(grid: xr.Dataset, bit: Status) -> xr.DataArray:
    return (grid["status"] & int(bit) > 0).reset_coords(drop=True)


def _scatter(check: xr.Dataset) -> Figure:
    figure = style.new_figure(9.5, 4.8)
    Plots(check).cross_validation("index", ax=figure.add_subplot(1, 2, 1))
    Plots(check).cross_validation("level", ax=figure.add_subplot(1, 2, 2))
    return figure
