"""The design storm of each site: its figure, its table, and its files for SWMM."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.status import Status
from xlmom.core.units import convert_units
from xlmom.io.writers.sheets import write_csv
from xlmom.language import number, say, term
from xlmom.models.design_storms import PATTERNS, TIME, count_steps, design_storm
from xlmom.plots import style
from xlmom.plots.text import label_of, literal, with_units
from xlmom.samples.spans import DURATION, hours_in
from xlmom.study import figures, tables
from xlmom.study.blocks import Block, Drawn, picture, text
from xlmom.study.flags import Flag, Flags
from xlmom.study.numbers import span
from xlmom.study.topic import Topic, find_topic
from xlmom.study.topics.places import Place, Places

TABLE = "design_storms.csv"
METHODS = {
    "alternating_block": "alternating blocks",
    "chicago": "the Chicago method",
    "euler2": "Euler's type II",
}
_MOST_SITES = 100
_ARGUMENTS = ("duration", "step", "method", "peak", "areal_factor")


class DesignStorm(Topic):
    heading = "Design storm"
    commands = ("fit", "regional", "atlas")
    flags = Flags(
        "durations",
        [
            Flag(
                "--storm",
                "write design storms for SWMM and as CSV, as 1h 5min",
                nargs=2,
                metavar=("DURATION", "STEP"),
            ),
            Flag("--storm-method", "(alternating_block)", choices=list(PATTERNS)),
            Flag(
                "--storm-peak",
                "as a share of the storm's duration (0.5, 0.375 or 0.3, by the method)",
                type=float,
                metavar="SHARE",
            ),
            Flag("--areal-factor", "scales the storm (1)", type=float, metavar="FACTOR"),
        ],
    )

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        """Refuse a storm that cannot be made, before the fit."""
        if self._arguments and DURATION not in sample.dims:
            raise InputError(
                f"{option('storm')} needs maxima of several durations, as "
                f"{option('duration', ['10min', '1h', '6h'])} gives.",
                "storm",
            )
        return sample

    def applies(self) -> bool:
        return bool(self._arguments) and bool(self._storms)

    def facts(self) -> Iterator[tuple[str, str]]:
        attrs, arguments = self._first.attrs, self._arguments
        fact = say(
            "By {method}, in steps of {step}, with the peak at {share} of the duration",
            method=say(METHODS[attrs["method"]]),
            step=term(attrs["step"]),
            share=number(attrs["peak"]),
        )
        if "areal_factor" in arguments:
            fact += say("; the areal factor is {factor}", factor=span(arguments["areal_factor"]))
        yield say("Design storm"), fact

    def warnings(self) -> Iterator[str]:
        if any(
            (s["status"] & int(Status.OUTSIDE_FITTED_RANGE)).any() for s in self._storms.values()
        ):
            yield say(
                "The design storm's step or duration lies outside the durations that were fitted. "
                "Check its peak and its total against another source, or keep within them."
            )
        if len(self._storms) < int(self.lead.fit["param_scale"].count()) and not self._places:
            yield say(
                "Design storms were written for the sites with the longest records alone. For "
                "others, give {place} on a grid, or use design_storm() in Python.",
                place=option("places"),
            )

    def body(self) -> Iterator[Block]:
        period = self.lead.mapped_period
        shown = dict(list(self._storms.items())[: figures.MOST_CURVES])
        caption = say("The design storm of {period} years", period=number(period))
        yield picture(lambda: _draw_storms(shown, period), caption)
        yield text(
            "The storm joins the design depths of all durations, which seldom fall in one event. "
            "Each file storm_….dat is a time series for SWMM, and says how to declare its gauge."
        )

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Design storm"): self._table()}

    def file_names(self) -> list[str]:
        return [TABLE] if self._arguments else []

    def write_files(self, folder: Path) -> None:
        write_csv(self._table(), folder / TABLE)
        # Two names may differ only in what a file's name cannot hold, or in their letter case.
        stems = [re.sub(r"\W+", "_", name)[:60].strip("_") for name in self._storms]
        if len({stem.lower() for stem in stems}) < len(stems):
            stems = [f"{i}_{stem}" for i, stem in enumerate(stems, start=1)]
        for stem, storms in zip(stems, self._storms.values(), strict=True):
            for period in self.lead.periods:
                storm = storms.sel(return_period=period)
                if storm.notnull().all():
                    name = "_".join(filter(None, ["storm", stem, f"{period:g}y.dat"]))
                    (folder / name).write_text(self._swmm_series(storm), encoding="ascii")

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        """The arguments of ``design_storm``, from the flags or from Python; empty for no storm."""
        options = self.options
        flags = options.storm_method, options.storm_peak, options.areal_factor
        given = {k: v for k, v in zip(_ARGUMENTS[2:], flags, strict=True) if v is not None}
        if options.storm is None:
            if given:
                raise InputError(f"Ask for a storm, as in {option('storm', ['1h', '5min'])}.")
            return {}
        if options.command:
            given |= dict(zip(_ARGUMENTS, options.storm, strict=False))
        elif isinstance(options.storm, Mapping):
            given |= options.storm
        if not set(_ARGUMENTS[:2]) <= set(given) <= set(_ARGUMENTS):
            raise InputError(
                f"storm= takes a dict with 'duration', 'step' and any of {quote(_ARGUMENTS[2:])}.",
                "storm",
            )
        minutes = 60 * count_steps(given["duration"], given["step"])[1]
        if abs(minutes - round(minutes)) > 1e-6:
            raise InputError("A storm for SWMM needs a step of whole minutes.", "storm")
        return given

    @property
    def _minutes(self) -> int:
        return round(60 * count_steps(self._arguments["duration"], self._arguments["step"])[1])

    @property
    def _places(self) -> list[Place]:
        topic = find_topic(self.peers, Places)
        return topic.places if topic else []

    @cached_property
    def _storms(self) -> dict[str, xr.DataArray]:
        """The storms of all periods, under the name of each site."""
        case, sites = self.lead, self.lead.fit["family"]
        if others := [dim for dim in case.labels if dim != DURATION]:
            raise InputError(f"For a design storm, select along {quote(others)}.", "storm")
        if self._places:
            positions = {place.name: place.at for place in self._places}
        else:
            longest = figures.longest_records(case, 1 if case.is_grid else _MOST_SITES)
            positions = {_name_of(sites, at): at for at in longest}
        return {
            name: design_storm(self.study.fit.isel(at), case.periods, **self._arguments)
            for name, at in positions.items()
        }

    @property
    def _first(self) -> xr.DataArray:
        return next(iter(self._storms.values()))

    def _table(self) -> pd.DataFrame:
        """Tabulate the depths, with a row for each site and step."""
        starts = self._minutes * np.arange(self._first.sizes[TIME])
        times = {say("start (min)"): starts, say("end (min)"): starts + self._minutes}
        rows = []
        for name, storms in self._storms.items():
            depths = {
                with_units(tables.period_name(s["return_period"]), s.attrs["units"]): s.to_numpy()
                for s in storms.transpose("return_period", TIME)
            }
            rows.append(pd.DataFrame(({say("site"): name} if name else {}) | times | depths))
        return pd.concat(rows, ignore_index=True)

    def _swmm_series(self, storm: xr.DataArray) -> str:
        """Write a storm as SWMM's time series. Without dates, it starts with the simulation."""
        # SWMM reads inches in a model whose flows have US units, and else mm.
        is_inches = str(storm.attrs["units"]).startswith("in")
        depths = storm if is_inches else convert_units(storm, "mm")
        units = "inches, for flows in CFS, GPM or MGD" if is_inches else "mm, for CMS, LPS or MLD"
        lines = [
            f"; The depth of the step that starts at each time, in {units}.",
            f"; Under [RAINGAGES], write: G1 VOLUME {_clock(self._minutes)} 1.0 TIMESERIES TS1",
        ]
        lines += [f"{_clock(i * self._minutes)} {d:.6f}" for i, d in enumerate(depths.to_numpy())]
        return "\n".join(lines) + "\n"


def _clock(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}"


def _name_of(sites: xr.DataArray, at: dict[str, int]) -> str:
    labels = [sites[dim][position] for dim, position in at.items()]
    return ", ".join(label_of(label) if len(labels) > 1 else str(label.item()) for label in labels)


def _draw_storms(storms: dict[str, xr.DataArray], period: float) -> Drawn:
    across = min(len(storms), 2)
    down = -(-len(storms) // across)
    figure = style.new_figure(7 if across == 1 else 9.5, 0.6 + 2.8 * down)
    for i, (name, storm) in enumerate(storms.items(), start=1):
        depths, units = storm.sel(return_period=period).to_numpy(), storm.attrs["units"]
        step = float(hours_in(storm.attrs["step"]))
        per_hour, unit = (60, "min") if step * len(depths) <= 6 else (1, "h")
        edges = per_hour * step * np.arange(len(depths) + 1)
        ax = figure.add_subplot(down, across, i)
        ax.bar(
            edges[:-1],
            depths,
            np.diff(edges),
            align="edge",
            color=style.COLOURS[0],
            ec="white",
            lw=0.4 * (len(depths) < 80),
        )
        ax.set_xlim(0, edges[-1])
        total = say("{depth} in all", depth=span(depths.sum(), units))
        ylabel = with_units(say("rain in {step}", step=term(storm.attrs["step"])), units)
        title = literal(": ".join(filter(None, [name, total])))
        style.finish_axes(ax, with_units(say("time"), unit), ylabel, title)
    return figure
