"""The flows behind a plant: their gaps, and how they are spread."""

import logging
from collections.abc import Hashable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import match_labels
from xlmom.core.dates import date_index
from xlmom.core.errors import InputError, option
from xlmom.core.user_files import strip_folders
from xlmom.flows.moments import flow_duration
from xlmom.flows.record import Record
from xlmom.language import say, term
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import label_of, with_units
from xlmom.study import inputs, tables, verdicts, words
from xlmom.study.blocks import Block, Drawn, Table, picture
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import percent, span
from xlmom.study.topic import Topic
from xlmom.study.topics.data import history

_SHORT_RECORD, _MUCH = 20, 0.1


class River(Topic):
    heading = "Flows"
    commands = ("flows",)
    flags = Flags(
        "gaps",
        [
            Flag("--fill", "fill gaps from other gauges first", action="store_true"),
            Flag(
                "--fill-method",
                "how a donor's flows carry over (flow_duration)",
                choices=["flow_duration", "mean_ratio"],
                default="flow_duration",
            ),
        ],
    )

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        """Fill gaps before the selection, which would take the donors away."""
        if "units" not in series.attrs:
            raise InputError(
                f"The flows have no units. Give them, as in {option('units', 'm3/s')}.", "units"
            )
        if not self.options.fill:
            return series
        if series.ndim == 1:
            raise InputError(f"{option('fill')} needs the flows of other gauges too.", "fill")
        flows = series.lmom.fill_gaps(method=self.options.fill_method)
        flows = inputs.select_all(flows, self.options)
        count = int(flows["filled"].sum())
        logging.getLogger("xlmom").warning(
            say("Filled {count:,} values from other gauges.", count=count)
        )
        return flows

    def applies(self) -> bool:
        plant, record = self.study.fit, Record.of(self.study.data, None, self.study.var)
        self.record = record._replace(series=match_labels(record.series, plant).compute())
        mean = self.record.series.variable.mean([record.time])
        if "flow_model" not in plant.attrs or not set(mean.dims) <= set(plant.dims):
            raise InputError("Give the report what firm_energy() has made of these flows.")
        if (abs(mean - plant["mean_flow"].variable) > 1e-4 * mean).any():
            raise InputError("These flows do not belong to the plant: they have another mean.")
        return True

    def facts(self) -> Iterator[tuple[str, str]]:
        facts = {
            say("Source"): term(strip_folders(str(self.study.data.attrs.get("source", "")))),
            say("Period"): self._period(),
            say("Filled"): self._describe_filling(),
        }
        yield from ((subject, words.capital(fact)) for subject, fact in facts.items() if fact)

    def warnings(self) -> Iterator[str]:
        advice = say("Compare the energy with that from a longer, complete record nearby.")
        if (short := (self.years > 0) & (self.years < _SHORT_RECORD)).any():
            remark = say("The record has under {years} years", years=_SHORT_RECORD)
            yield f"{self.at_sites(remark, short)} {advice}"
        shares = {say("Over {share} of the record is missing", share=percent(_MUCH)): self._gaps}
        if "filled_share" in self.study.fit.coords:
            remark = say("Over {share} of the flows come from other gauges", share=percent(_MUCH))
            shares[remark] = self.study.fit["filled_share"]
        for remark, share in shares.items():
            if (share > _MUCH).any():
                yield f"{self.at_sites(remark, share > _MUCH)} {advice}"

    def body(self) -> Iterator[Block]:
        yield picture(self._duration_curve, self.caption(say("Flow-duration curve")))
        yield Table(self._table(), say("Flows; Q95 is exceeded 95 % of the time"))
        yield from history(self.study.data.attrs)

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Flows"): self._table()}

    def _table(self) -> pd.DataFrame:
        """A row a site."""
        series, time = self.record.series, self.record.time
        curve = flow_duration(series, [0.05, 0.5, 0.9, 0.95], [time], None)
        flows = {say("mean"): series.mean([time])}
        flows |= {
            f"Q{100 * float(flow['exceedance']):g}": flow
            for flow in curve.transpose("exceedance", ...)
        }
        columns = {say("years with data"): self.years, f"{say('gaps')} (%)": 100 * self._gaps}
        columns |= {with_units(name, self.units): flow for name, flow in flows.items()}
        return tables.of_sites(self.years, columns, self.years > 0)

    @cached_property
    def years(self) -> xr.DataArray:
        return self.record.series.count([self.record.time]) / self.record.per_year

    @cached_property
    def shown(self) -> xr.Dataset:
        first = self.study.fit.isel(self.position)
        return first.sortby(first["turbine_flow"])

    @property
    def is_one_case(self) -> bool:
        return self.study.fit["mean_energy"].size == self.study.fit.sizes["capacity"]

    @property
    def units(self) -> object:
        return self.study.fit["mean_flow"].attrs.get("units")

    def at_sites(self, remark: str, holds: xr.DataArray) -> str:
        return verdicts.at_sites(remark, holds, self.years, self.years > 0)

    def caption(self, caption: str) -> str:
        labels = [label_of(self.study.fit[dim][at]) for dim, at in self.position.items()]
        return caption if self.is_one_case else f"{caption} ({', '.join(labels)})"

    @cached_property
    def position(self) -> dict[Hashable, int]:
        """The position of the first site, head and so on that has a result."""
        known = self.study.fit["mean_energy"].notnull().any("capacity")
        at = np.unravel_index(known.to_numpy().argmax(), known.shape)
        return dict(zip(known.dims, map(int, at), strict=True))

    @cached_property
    def _gaps(self) -> xr.DataArray:
        """The gaps, as a share of the time from a site's first value to its last."""
        series, time = self.record.series, self.record.time
        steps = xr.DataArray(self.record.positions, dims=[time]).where(series.notnull())
        return 1 - series.count([time]) / (steps.max([time]) - steps.min([time]) + 1)

    def _period(self) -> str:
        series, time = self.record.series, self.record.time
        if (dates := date_index(series, time)) is None:
            return ""
        seen = dates[series.notnull().any(list(self.years.dims)).to_numpy()]
        first, last = (date.strftime("%Y-%m-%d") for date in (seen[0], seen[-1]))
        return say("{first} to {last}", first=first, last=last)

    def _describe_filling(self) -> str:
        if not np.any(self.study.fit.coords.get("filled_share", 0)):
            return say("No gaps were filled")
        share = f"{span(100 * self.study.fit['filled_share'].to_numpy())} %"
        return say("{share} of a site's series comes from other gauges", share=share)

    def _duration_curve(self) -> Drawn:
        first = self.shown
        ax = Plots(self.record.series.isel(self.position, missing_dims="ignore")).flow_duration()
        lines = {say("mean flow"): first["mean_flow"]}
        lines |= (
            {say("environmental flow"): first["left_in_river"]} if "left_in_river" in first else {}
        )
        for i, (label, flow) in enumerate(lines.items(), start=1):
            if flow.max() > 0:
                ax.axhline(float(flow.max()), label=label, linewidth=1.2, **style.line_style(i))
        ax.legend(fontsize="small", loc="upper center")
        return ax
