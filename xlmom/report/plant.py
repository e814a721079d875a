"""The report of a run-of-river plant."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import Data, match_labels
from xlmom.core.dates import date_index
from xlmom.core.errors import InputError
from xlmom.core.status import Status
from xlmom.core.user_files import strip_folders
from xlmom.flows.energy import System
from xlmom.flows.moments import flow_duration
from xlmom.flows.record import Record
from xlmom.language import number, retold, say, term
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import label_of, pretty_units, with_units
from xlmom.report import layout, tables, verdicts, words
from xlmom.report.blocks import Block, Drawn, Facts, Table, picture, text
from xlmom.report.numbers import percent, span
from xlmom.report.sections.data import history
from xlmom.report.sections.settings import versions

ENERGIES = {
    "turbine_flow": "capacity",
    "censored_mean": "usable",
    "annual_std": "annual sd",
    "installed_power": "installed",
    "mean_energy": "mean",
    "firm_energy": "firm",
    "secondary_energy": "secondary",
    "isolated_firm_energy": "isolated",
}
MODELS = {
    "default": "From the observed usable flows; their annual spread from their correlogram",
    "observed": "From the observed usable flows; their annual spread from whole calendar years",
    "lognormal": "From a lognormal distribution of the flows",
    "ln3": "From a lognormal distribution of the flows, with a lower bound",
    "seasonal": "From a lognormal distribution for each day of the year",
}
PERSISTENCE = {
    "ar1": "Autoregression of order 1, in place of the observed correlogram",
    "ar2": "Autoregression of order 2, in place of the observed correlogram",
    "power": "A power law, in place of the observed correlogram",
    "given": "A given correlogram, in place of the observed one",
}
LIMITS = {
    "record": "Bounds at {level}, for the length of the record alone",
    "bicca": "The worst errors of the lognormal model in Bicca (2003)",
    "given": "From given errors of the mean and the annual spread",
}
_IN_FRONT = (
    "turbine_flow",
    "installed_power",
    "mean_energy",
    "firm_energy",
    "isolated_firm_energy",
)
_SHORT_RECORD, _MUCH = 20, 0.1
_BICCAS = System(1.793, 0.533, 0.183, 1.183, 8.081e6)
_HOURS_IN_YEAR = 8766


def is_plant(result: object) -> bool:
    return isinstance(result, xr.Dataset) and "firm_energy" in result


def energies(plant: xr.Dataset, relative: bool = False) -> pd.DataFrame:
    """A row for each site and capacity. Cells of a grid that have no data are left out."""
    like = plant["firm_energy"].transpose(..., "capacity", missing_dims="ignore")
    columns = {_header(plant, name): plant[name] for name in ENERGIES}
    columns |= _limits(plant, "mean_energy") | _limits(plant, "firm_energy")
    if "left_in_river" in plant:
        columns[_in_units(plant, "left_in_river", "environmental flow")] = plant["left_in_river"]
    if "filled_share" in plant.coords:
        columns[f"{say('filled')} (%)"] = 100 * plant["filled_share"]
    has_data = (plant["status"] & Status.NO_DATA == 0) if like.ndim > 2 else None
    table = tables.of_sites(like, columns | {say("status"): plant["status"]}, has_data)
    table[say("status")] = tables.named(table[say("status")], tables.status_name)
    if relative:
        return table.rename(columns={term("capacity"): say("multiple")})
    return table.drop(columns=term("capacity"), errors="ignore")


@dataclass(frozen=True, eq=False)
class Plant:
    record: Record
    #: Of `firm_energy`, in memory.
    plant: xr.Dataset
    about: Mapping[str, object]
    title: str | None = None
    command: str | None = None

    @classmethod
    def of(
        cls,
        data: Data,
        plant: xr.Dataset,
        var: str | None,
        title: str | None,
        line: str | None = None,
    ) -> "Plant":
        record, plant = Record.of(data, None, var), plant.compute()
        record = record._replace(series=match_labels(record.series, plant).compute())
        mean = record.series.variable.mean([record.time])
        if "flow_model" not in plant.attrs or not set(mean.dims) <= set(plant.dims):
            raise InputError("Give the report what firm_energy() has made of these flows.")
        if (abs(mean - plant["mean_flow"].variable) > 1e-4 * mean).any():
            raise InputError("These flows do not belong to the plant: they have another mean.")
        plant = plant if "capacity" in plant.dims else plant.expand_dims("capacity")
        return cls(record, plant, data.attrs, title, line)

    def page(self) -> str:
        chapters = [
            (say("What was analysed"), [Facts(list(self.facts()))]),
            (say("Flows"), self._flows()),
            (say("Energy"), self._energy()),
            (say("Settings and versions"), [Facts(self._settings())]),
        ]
        return layout.document(self._title(), self._front(), list(self.warnings()), chapters)

    def sheets(self) -> dict[str, pd.DataFrame]:
        warnings = pd.Series(list(self.warnings()), dtype=object)
        return {
            say("Energy"): self.table(),
            say("Flows"): self.flows(),
            say("Warnings"): pd.DataFrame({say("Warnings"): warnings}),
            say("What was analysed"): tables.of_facts(self.facts()),
            say("Settings and versions"): tables.of_facts(self._settings()),
        }

    def table(self) -> pd.DataFrame:
        return energies(self.plant, self._is_relative)

    def flows(self) -> pd.DataFrame:
        """A row a site."""
        series, time = self.record.series, self.record.time
        curve = flow_duration(series, [0.05, 0.5, 0.9, 0.95], [time], None)
        found = {say("mean"): series.mean([time])}
        found |= {
            f"Q{100 * float(own['exceedance']):g}": own
            for own in curve.transpose("exceedance", ...)
        }
        columns = {say("years with data"): self._years, f"{say('gaps')} (%)": 100 * self._gaps}
        columns |= {with_units(name, self._units): own for name, own in found.items()}
        return tables.of_sites(self._years, columns, self._years > 0)

    def facts(self) -> Iterator[tuple[str, str]]:
        plant = self.plant
        k1, k2, k3 = (number(k, ".3f") for k in plant.attrs["system_coefficients"])
        found = {
            "Source": retold(strip_folders(str(self.about.get("source", "")))),
            "Period": self._period(),
            "Net head": self._given("head", "m"),
            "Efficiency": self._given("efficiency"),
            "Environmental flow": self._left(),
            "Least usable flow": self._given("lower", self._units_of("lower")),
            "Storage": self._given("storage", "hm³"),
            "Filled": self._filled(),
            "Usable flow": say(MODELS.get(plant.attrs["flow_model"], MODELS["default"])),
            "Persistence": self._stated("persistence", PERSISTENCE),
            "Limits on the energy": self._stated("errors", LIMITS),
            "Firm energy": say(
                "What the plant adds to a large system (Fill 1989), with K1 = {k1}, K2 = {k2} and "
                "K3 = {k3}. The system's annual energy has a standard deviation of {std} MW, and "
                "a correlation of {correlation} with the plant's",
                **{"k1": k1, "k2": k2, "k3": k3},
                std=number(plant.attrs["system_std"] / 1000, ".0f"),
                correlation=span(plant["system_correlation"].to_numpy()),
            ),
        }
        yield from ((say(topic), words.capital(fact)) for topic, fact in found.items() if fact)

    def warnings(self) -> Iterator[str]:
        plant, years = self.plant, self._years
        status = plant["status"].reduce(np.bitwise_or.reduce, self._choices(plant["status"]))
        for code in np.unique(status.to_numpy()[np.asarray(years > 0)]):
            if code:
                remark = say("The result has the status '{name}'", name=tables.status_name(code))
                yield self._at(remark, status == code)
        if "left_in_river" not in plant:
            yield say("No environmental flow is left in the river, so the energies are too high.")
        elif (dry := (plant["left_in_river"] >= plant["q95"])).any():
            remark = say(
                "The environmental flow is at least Q95, so an isolated plant has no firm energy"
            )
            yield self._at(remark, dry.any(self._choices(dry)))
        if (short := (years > 0) & (years < _SHORT_RECORD)).any():
            yield self._at(say("The record has under {years} years", years=_SHORT_RECORD), short)
        shares = {say("Over {share} of the record is missing", share=percent(_MUCH)): self._gaps}
        if "filled_share" in plant.coords:
            remark = say("Over {share} of the flows come from other gauges", share=percent(_MUCH))
            shares[remark] = plant["filled_share"]
        yield from (self._at(r, own > _MUCH) for r, own in shares.items() if (own > _MUCH).any())
        if np.allclose(plant.attrs["system_coefficients"], _BICCAS.coefficients()):
            yield say(
                "The firm energy is for the system of southern Brazil as of 2003 (Bicca 2003)."
            )

    def _front(self) -> Iterator[Block]:
        first = self._first
        yield text(
            "The mean flow is {mean}, and Q95 is {q95}. Energies are mean powers.",
            mean=span(first["mean_flow"].to_numpy(), pretty_units(self._units)),
            q95=span(first["q95"].to_numpy(), pretty_units(self._units)),
        )
        yield picture(Plots(first).energy, self._captioned(say("Energy against capacity")), 150)
        columns = {_header(first, name): first[name] for name in _IN_FRONT}
        columns |= _limits(first, "firm_energy")
        columns[say("MWh a year")] = first["mean_energy"] * _HOURS_IN_YEAR / 1000
        columns[f"{say('capacity factor')} (%)"] = 100 * first["capacity_factor"]
        yield Table(pd.DataFrame(columns), self._captioned(say("Energy for each capacity")))

    def _flows(self) -> Iterator[Block]:
        yield picture(self._duration_curve, self._captioned(say("Flow-duration curve")))
        yield Table(self.flows(), say("Flows; Q95 is exceeded 95 % of the time"))
        yield from history(self.about)

    def _energy(self) -> Iterator[Block]:
        yield text(
            "The usable flow is what the turbines take on average. Firm energy is what the plant "
            "adds to a large system, and secondary energy the rest of the mean. An isolated plant "
            "can promise only the energy that it has at Q95."
        )
        table = self.table()
        if self._is_one:
            shown = [_header(self.plant, name) for name in _IN_FRONT[1:]]
            table = table.drop(columns=[*shown, say("status")]).loc[:, lambda t: t.nunique() > 1]
        yield Table(table, say("Usable flow and energy"))

    def _duration_curve(self) -> Drawn:
        first = self._first
        ax = Plots(self.record.series.isel(self._position, missing_dims="ignore")).flow_duration()
        lines = {say("mean flow"): first["mean_flow"]}
        lines |= (
            {say("environmental flow"): first["left_in_river"]} if "left_in_river" in first else {}
        )
        for i, (label, flow) in enumerate(lines.items(), start=1):
            if flow.max() > 0:
                ax.axhline(float(flow.max()), label=label, linewidth=1.2, **style.line_style(i))
        ax.legend(fontsize="small", loc="upper center")
        return ax

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        """Of the first site, head and so on that has a result."""
        known = self.plant["mean_energy"].notnull().any("capacity")
        at = np.unravel_index(known.to_numpy().argmax(), known.shape)
        return dict(zip(known.dims, map(int, at), strict=True))

    @cached_property
    def _first(self) -> xr.Dataset:
        first = self.plant.isel(self._position)
        return first.sortby(first["turbine_flow"])

    @cached_property
    def _years(self) -> xr.DataArray:
        return self.record.series.count([self.record.time]) / self.record.per_year

    @cached_property
    def _gaps(self) -> xr.DataArray:
        """As a share of the time from a site's first value to its last."""
        series, time = self.record.series, self.record.time
        steps = xr.DataArray(self.record.positions, dims=[time]).where(series.notnull())
        return 1 - series.count([time]) / (steps.max([time]) - steps.min([time]) + 1)

    @property
    def _is_one(self) -> bool:
        return self.plant["mean_energy"].size == self.plant.sizes["capacity"]

    @property
    def _is_relative(self) -> bool:
        return self.plant["capacity"].attrs.get("units") == "1"

    @property
    def _units(self) -> object:
        return self.plant["mean_flow"].attrs.get("units")

    def _units_of(self, name: str) -> str:
        units = self.plant[name].attrs.get("units") if name in self.plant.coords else None
        return say("times the mean flow") if units == "1" else pretty_units(units)

    def _choices(self, array: xr.DataArray) -> list[Hashable]:
        """The dimensions that do not run over sites."""
        return [dim for dim in array.dims if dim not in self._years.dims]

    def _title(self) -> str:
        name = style.site_title(self.plant) if self._is_one else ""
        return self.title or ": ".join(filter(None, [say("Run-of-river plant"), name]))

    def _captioned(self, caption: str) -> str:
        labels = [label_of(self.plant[dim][at]) for dim, at in self._position.items()]
        return caption if self._is_one else f"{caption} ({', '.join(labels)})"

    def _at(self, remark: str, holds: xr.DataArray) -> str:
        return verdicts.at_sites(remark, holds, self._years, self._years > 0)

    def _given(self, name: str, units: str = "") -> str:
        if name not in self.plant.coords:
            return ""
        return f"{words.listing(map(number, np.unique(self.plant[name])))} {units}".strip()

    def _stated(self, name: str, texts: Mapping[str, str]) -> str:
        attrs = self.plant.attrs
        return (
            say(texts[attrs[name]], level=percent(attrs.get("level", 0))) if name in attrs else ""
        )

    def _period(self) -> str:
        series, time = self.record.series, self.record.time
        if (dates := date_index(series, time)) is None:
            return ""
        seen = dates[series.notnull().any(list(self._years.dims)).to_numpy()]
        first, last = (date.strftime("%Y-%m-%d") for date in (seen[0], seen[-1]))
        return say("{first} to {last}", first=first, last=last)

    def _left(self) -> str:
        if "left_in_river" not in self.plant:
            return say("None is left in the river")
        left = self.plant["left_in_river"]
        return say(
            "{flow} stays in the river, which is {share} % of Q95. The turbines take only what "
            "exceeds it",
            flow=span(left.to_numpy(), pretty_units(self._units)),
            share=span((100 * left / self.plant["q95"]).to_numpy().round(), style=".0f"),
        )

    def _filled(self) -> str:
        if not np.any(self.plant.coords.get("filled_share", 0)):
            return say("No gaps were filled")
        share = f"{span(100 * self.plant['filled_share'].to_numpy())} %"
        return say("{share} of a site's series comes from other gauges", share=share)

    def _settings(self) -> list[tuple[str, str]]:
        return [*([(say("Command"), self.command)] if self.command else []), versions()]


def _header(plant: xr.Dataset, name: str) -> str:
    return _in_units(plant, name, ENERGIES[name])


def _limits(plant: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    ends = [end for end in ("lower", "upper") if f"{name}_{end}" in plant]
    return {f"{say(ENERGIES[name])}, {say(end)} (kW)": plant[f"{name}_{end}"] for end in ends}


def _in_units(plant: xr.Dataset, name: str, label: str) -> str:
    return with_units(say(label), plant[name].attrs.get("units"))
