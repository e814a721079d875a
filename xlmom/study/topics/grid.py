"""What a grid shows as maps, where stations have tables."""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xlmom.diagnostics import stationarity
from xlmom.language import number, say
from xlmom.models.fit import Fit
from xlmom.models.layout import nonnegative_of
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.samples.excess import are_peaks
from xlmom.study import figures, tables, words
from xlmom.study.blocks import Block, Drawn, Text, picture, text
from xlmom.study.case import FDR, TIME
from xlmom.study.numbers import span
from xlmom.study.topic import Topic
from xlmom.study.topics.levels import shape_notes

_MOST_SLOPES = 100_000


class Grid(Topic):
    heading = "Maps of the grid"

    def applies(self) -> bool:
        return self.lead.is_grid and self.lead.is_placed

    def body(self) -> Iterator[Block]:
        case = self.lead
        if "lower" in case.levels:
            caption = say(
                "The {level} % bounds of the {period}-year level",
                level=number(100 * case.options.level),
                period=number(case.mapped_period),
            )
            yield picture(self._bounds, words.caption_for(case, caption))
        if not case.has_regions:
            yield from map(Text, shape_notes(case))
        if case.is_regional and not case.is_adaptive:
            yield text(
                "The effective sites are the independent records that a cell's region is worth."
            )
        fields = {}
        for name, field in self._fields():
            if field.max() > field.min():
                fields[name] = field
            elif field.notnull().any():
                value = span(field.to_numpy())
                yield text("{name}: {value} in all cells.", name=name, value=value)
        status = case.levels["status"].sel(return_period=case.mapped_period).drop_vars("status")
        codes = status.transpose(*case.has_data.dims).to_numpy()[case.has_data.to_numpy()]
        if len(codes) and (codes == codes[0]).all():
            value = tables.status_name(codes[0])
            yield text("{name}: {value} in all cells.", name=say("Status"), value=value)
        else:
            fields[say("Status")] = status
        if fields:
            caption = words.caption_for(case, words.capital(words.listing(fields).lower()))
            yield picture(lambda: self._sheet(fields), caption)

    def _bounds(self) -> Drawn:
        """Map the bounds on two scales, since a heavy tail's upper ones would flatten the lower."""
        levels = self.lead.levels.sel(return_period=self.lead.mapped_period)
        about, names = levels["estimate"].attrs, {"lower": "Lower bound", "upper": "Upper bound"}
        return self._sheet(
            {say(name): levels[end].assign_attrs(about) for end, name in names.items()}
        )

    def _fields(self) -> Iterator[tuple[str, xr.DataArray]]:
        fit, codes = self.lead.fit, np.unique(self.lead.fit["family"])
        if (codes > 0).sum() == 1:  # the shapes of two families do not compare
            yield say("Shape"), fit["param_shape"].assign_attrs(long_name="shape")
        if Fit(fit).has_effective_sites and not self.lead.is_adaptive:
            yield say("Effective sites"), fit["effective_sites"]
        if are_peaks(self.lead.sample):  # they are tested in their order, without their dates
            yield say("Trend"), self.lead.screens["trend"]["tau"].rename("trend")
        elif self.lead.is_dated:
            units = self.lead.sample.attrs.get("units")
            series = self.lead.alike[1].isel(self._thinning)
            slope = (10 * stationarity.trend(series, FDR, TIME, None)["slope"]).drop_attrs(
                deep=False
            )
            about = {"long_name": "trend in ten years", "units": units or "1"}
            if (nonnegative_of(fit) == 1).all():  # so that a brook's shows beside a river's
                mean = self.lead.moments["l1"].isel(self._thinning).variable
                slope, about["units"] = 100 * slope / mean.where(mean > 0), "%"
            yield say("Trend"), slope.assign_attrs(about).rename("trend")

    @property
    def _thinning(self) -> dict[Hashable, slice]:
        """The rows and columns whose slopes are mapped. More would be slow, and not show."""
        has_data = self.lead.has_data
        stride = max(round((int(has_data.sum()) / _MOST_SLOPES) ** 0.5), 1)
        return {dim: slice(None, None, stride) for dim in has_data.dims}

    def _sheet(self, fields: dict[str, xr.DataArray]) -> Drawn:
        figure, places = figures.map_sheet(len(fields))
        for ax, (name, field) in zip(places, fields.items(), strict=True):
            is_trend = field.name == "trend"
            Plots(field).isolines(
                levels=7,
                style=figures.map_style(self.lead),
                clip=self.options.clip,
                hatch=self.lead.screens["trend"]["significant"] if is_trend else None,
                hatch_label=say("significant"),
                title=name,
                ax=ax,
            )
        return figure
