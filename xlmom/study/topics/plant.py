"""The energy of a run-of-river plant, for each capacity."""

import re
from argparse import ArgumentTypeError
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import Data
from xlmom.core.errors import InputError, option
from xlmom.core.status import Status
from xlmom.flows.energy import SYSTEMS, curve_of
from xlmom.language import number, say, term
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.plots.text import pretty_units, with_units
from xlmom.study import tables, words
from xlmom.study.blocks import Block, Table, picture, text
from xlmom.study.flags import Flag, Flags, pair
from xlmom.study.numbers import percent, span
from xlmom.study.study import Study
from xlmom.study.topic import MainTopic
from xlmom.study.topics.river import River

ENERGIES = {
    "turbine_flow": "capacity",
    "censored_mean": "usable",
    "annual_std": "annual sd",
    "installed_power": "installed",
    "mean_energy": "mean",
    "dependable_energy": "nine years in ten",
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
_OF_SYSTEM = ("firm_energy", "secondary_energy")
#: The energy in MWh of a year at a mean power of 1 kW.
_MWH_IN_YEAR = 8.766


def energies(plant: xr.Dataset, relative: bool = False) -> pd.DataFrame:
    """A row for each site and capacity. Cells of a grid that have no data are left out."""
    like = plant["firm_energy"].transpose(..., "capacity", missing_dims="ignore")
    names = [name for name in ENERGIES if "system" in plant.attrs or name not in _OF_SYSTEM]
    columns = {_header(plant, name): plant[name] for name in names}
    columns |= {header: end for name in names for header, end in _limits(plant, name).items()}
    if "left_in_river" in plant:
        columns[_in_units(plant, "left_in_river", "environmental flow")] = plant["left_in_river"]
    if "filled_share" in plant.coords:
        columns[f"{say('filled')} (%)"] = 100 * plant["filled_share"]
    has_data = (plant["status"] & Status.NO_DATA == 0) if like.ndim > 2 else None
    table = tables.of_sites(like, columns | {say("status"): plant["status"]}, has_data)
    table[say("status")] = tables.put_in_words(table[say("status")], tables.status_name)
    if relative:
        return table.rename(columns={term("capacity"): say("multiple")})
    return table.drop(columns=term("capacity"), errors="ignore")


class Flow(NamedTuple):
    """A flow, or a multiple of the one that is exceeded for this share of the time."""

    size: float
    exceedance: float | None


def _flow(text: str) -> Flow:
    """Read a flow such as 4.5, Q95 or 50%Q95."""
    size = r"(\d+\.?\d*|\.\d+)"
    if match := re.fullmatch(rf"(?:{size} ?(%?) ?)?Q(\d\d?)", text, re.IGNORECASE):
        return Flow(float(match[1] or 1) / (100 if match[2] else 1), int(match[3]) / 100)
    if re.fullmatch(size, text):
        return Flow(float(text), None)
    raise ArgumentTypeError(f"{text!r} is no flow such as 4.5, Q95 or 50%Q95")


def _efficiency(text: str) -> float | dict[float, float]:
    """Read an efficiency such as 0.85, or a curve such as 0.2=0.7,0.6=0.9,1=0.88."""
    try:
        if "=" not in text:
            return float(text)
        return {float(load): float(value) for load, value in map(pair, text.split(","))}
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not of the form 0.85 or 0.2=0.7,1=0.88") from None


class Plant(MainTopic):
    heading = "Energy"
    commands = ("flows",)
    flags = Flags(
        "plant",
        [
            Flag(
                "--head", "net head (1, for energy per metre)", type=float, default=1, metavar="M"
            ),
            Flag(
                "--efficiency",
                "of turbine and generator (0.85); or by share of capacity, as 0.2=0.7,1=0.88",
                type=_efficiency,
                default=0.85,
            ),
            Flag(
                "--multiples",
                "capacities over mean flow (0.3 0.5 1 1.5 3 5)",
                exclusive=True,
                type=float,
                nargs="+",
                default=[0.3, 0.5, 1, 1.5, 3, 5],
                metavar="X",
            ),
            Flag(
                "--capacity",
                "capacities in the flows' units",
                exclusive=True,
                type=float,
                nargs="+",
                metavar="Q",
            ),
            Flag(
                "--lower",
                "the least usable flow, measured as the capacities are",
                type=float,
                metavar="Q",
            ),
            Flag(
                "--environmental-flow",
                "what stays in the river, as 4.5, Q95 or 50%%Q95 (none)",
                type=_flow,
                metavar="Q",
            ),
            Flag("--system", "adds the firm energy in this power system", choices=list(SYSTEMS)),
            Flag(
                "--coefficients",
                "of another system, with --system-std",
                type=float,
                nargs=3,
                metavar=("K1", "K2", "K3"),
            ),
            Flag("--system-std", "of that system's annual mean energy", type=float, metavar="KW"),
            Flag("--storage", "active storage (0)", type=float, default=0, metavar="HM3"),
            Flag("--correlation", "with the system's annual energy", type=float, metavar="RHO"),
            Flag(
                "--model",
                "of usable flow (empirical)",
                choices=["empirical", "observed", "lognormal", "ln3", "seasonal"],
            ),
            Flag(
                "--persistence",
                "a model in place of the observed correlogram",
                choices=["ar1", "ar2", "power"],
            ),
            Flag(
                "--errors",
                "add limits: at 90 %% for the record's length, or for the lognormal model",
                choices=["record", "bicca"],
            ),
        ],
    )
    table_file, table_sheet = "energy.csv", "Energy"

    def fit(self, sample: xr.DataArray) -> xr.Dataset:
        options, left = self.options, self.options.environmental_flow
        names = "head efficiency lower storage correlation model persistence errors system"
        arguments = {name: getattr(options, name) for name in names.split()}
        if (options.coefficients is None) != (options.system_std is None):
            raise InputError(f"Give {option('coefficients')} and {option('system_std')} together.")
        if options.coefficients:
            arguments |= {
                "coefficients": tuple(options.coefficients),
                "system_std": options.system_std,
            }
        if left is not None:
            unit = 1 if left.exceedance is None else sample.lmom.flow_duration(left.exceedance)
            arguments["environmental_flow"] = left.size * unit
        capacity = options.capacity or options.multiples
        plant = sample.lmom.firm_energy(capacity, relative=not options.capacity, **arguments)
        if plant["mean_energy"].isnull().all():
            causes = np.bitwise_or.reduce(plant["status"].to_numpy(), axis=None)
            raise InputError(f"No site has a result: {Status.describe(causes)}.")
        return plant

    def analyse(self, data: Data, fit: xr.Dataset, var: str | None) -> Study:
        plant = fit.compute()
        plant = plant if "capacity" in plant.dims else plant.expand_dims("capacity")
        return Study(self.options, data, var, plant)

    def title(self) -> str:
        name = style.site_title(self.plant) if self.river.is_one_case else ""
        return ": ".join(filter(None, [say("Run-of-river plant"), name]))

    def console(self) -> Iterator[Block]:
        caption = say(
            "Energy in mean kW. Net head {head} m, efficiency {efficiency}",
            head=number(self.options.head),
            efficiency=self._describe_efficiency(),
        )
        yield Table(self.table().dropna(subset=say("mean") + " (kW)"), caption)

    @property
    def plant(self) -> xr.Dataset:
        """The result of ``firm_energy``."""
        return self.study.fit

    @property
    def river(self) -> River:
        """The topic of the flows."""
        return self.peer(River)

    def table(self) -> pd.DataFrame:
        return energies(self.plant, self._is_relative)

    def facts(self) -> Iterator[tuple[str, str]]:
        facts = {
            "Net head": self._given("head", "m"),
            "Efficiency": self._describe_efficiency(),
            "Environmental flow": self._left(),
            "Least usable flow": self._given("lower", self._units_of("lower")),
            "Storage": self._given("storage", "hm³") if self._has_system else "",
            "Usable flow": say(MODELS.get(self.plant.attrs["flow_model"], MODELS["default"])),
            "Persistence": self._describe_choice("persistence", PERSISTENCE),
            "Limits on the energy": self._describe_choice("errors", LIMITS),
            "Firm energy": self._describe_system() if self._has_system else "",
        }
        yield from ((say(topic), words.capital(fact)) for topic, fact in facts.items() if fact)

    def warnings(self) -> Iterator[str]:
        plant, years = self.plant, self.river.years
        status = plant["status"].reduce(np.bitwise_or.reduce, self._choices(plant["status"]))
        for code in np.unique(status.to_numpy()[np.asarray(years > 0)]):
            if code:
                remark = say("The result has the status '{name}'", name=tables.status_name(code))
                yield self.river.at_sites(remark, status == code)
        if "left_in_river" not in plant:
            yield say(
                "No environmental flow is left in the river, so the energies are too high. "
                "Give {flow}.",
                flow=option("environmental_flow"),
            )
        elif (dry := (plant["left_in_river"] >= plant["q95"])).any():
            remark = say(
                "The environmental flow is at least Q95, so an isolated plant has no firm energy"
            )
            yield self.river.at_sites(remark, dry.any(self._choices(dry)))
        is_biccas = np.allclose(
            plant.attrs["system_coefficients"], SYSTEMS["southern_brazil"].coefficients()
        )
        if is_biccas and plant.attrs.get("system") == "given":
            yield say(
                "The firm energy is for the system of southern Brazil as of 2003 (Bicca 2003). "
                "For another, give {coefficients}.",
                coefficients=option("coefficients"),
            )

    def front(self) -> Iterator[Block]:
        first = self.river.shown
        yield text(
            "The mean flow is {mean}, and Q95 is {q95}.",
            mean=span(first["mean_flow"].to_numpy(), pretty_units(self.river.units)),
            q95=span(first["q95"].to_numpy(), pretty_units(self.river.units)),
        )
        columns = {
            _header(first, name): first[name] for name in ("turbine_flow", "installed_power")
        }
        for name in "mean_energy", "dependable_energy":
            columns[f"{say(ENERGIES[name])} (MWh)"] = first[name] * _MWH_IN_YEAR
        columns[f"{say('capacity factor')} (%)"] = 100 * first["capacity_factor"]
        if self._has_system:
            columns |= {_header(first, "firm_energy"): first["firm_energy"]}
            columns |= _limits(first, "firm_energy")
        yield Table(pd.DataFrame(columns), self.river.caption(say("Energy in a year")))

    def body(self) -> Iterator[Block]:
        yield text(
            "Energies in kW are mean powers. The usable flow is what the turbines take on average. "
            "An isolated plant can promise only the energy that it has at Q95."
        )
        if self._has_system:
            yield text(
                "Firm energy is what the plant adds to a large system, and secondary energy the "
                "rest of the mean."
            )
        caption = self.river.caption(say("Energy against capacity"))
        yield picture(Plots(self.river.shown).energy, caption, 150)
        table = self.table()
        if self.river.is_one_case and len(table) > 1:
            table = table.drop(columns=[say("status")]).loc[:, lambda t: t.nunique() > 1]
        yield Table(table, say("Usable flow and energy"))

    @property
    def _has_system(self) -> bool:
        return "system" in self.plant.attrs

    def _describe_system(self) -> str:
        attrs = self.plant.attrs
        k1, k2, k3 = (number(k, ".3f") for k in attrs["system_coefficients"])
        return say(
            "What the plant adds to a large system (Fill 1989), with K1 = {k1}, K2 = {k2} and "
            "K3 = {k3}. The system's annual energy has a standard deviation of {std} MW, and "
            "a correlation of {correlation} with the plant's",
            **{"k1": k1, "k2": k2, "k3": k3},
            std=number(attrs["system_std"] / 1000, ".0f"),
            correlation=span(self.plant["system_correlation"].to_numpy()),
        )

    def _describe_efficiency(self) -> str:
        if (curve := curve_of(self.plant)) is None:
            return self._given("efficiency")
        points = (
            say("{efficiency} at {load}", efficiency=number(efficiency), load=percent(load))
            for load, efficiency in zip(*curve, strict=True)
        )
        return say("{points} of the capacity", points=words.listing(points))

    @property
    def _is_relative(self) -> bool:
        return self.plant["capacity"].attrs.get("units") == "1"

    def _units_of(self, name: str) -> str:
        units = self.plant[name].attrs.get("units") if name in self.plant.coords else None
        return say("times the mean flow") if units == "1" else pretty_units(units)

    def _choices(self, array: xr.DataArray) -> list[Hashable]:
        """The dimensions that do not run over sites."""
        return [dim for dim in array.dims if dim not in self.river.years.dims]

    def _given(self, name: str, units: str = "") -> str:
        if name not in self.plant.coords:
            return ""
        return f"{words.listing(map(number, np.unique(self.plant[name])))} {units}".strip()

    def _describe_choice(self, name: str, texts: Mapping[str, str]) -> str:
        attrs = self.plant.attrs
        return (
            say(texts[attrs[name]], level=percent(attrs.get("level", 0))) if name in attrs else ""
        )

    def _left(self) -> str:
        if "left_in_river" not in self.plant:
            return say("None is left in the river")
        left = self.plant["left_in_river"]
        return say(
            "{flow} stays in the river, which is {share} % of Q95. The turbines take only what "
            "exceeds it",
            flow=span(left.to_numpy(), pretty_units(self.river.units)),
            share=span((100 * left / self.plant["q95"]).to_numpy().round(), style=".0f"),
        )


def _header(plant: xr.Dataset, name: str) -> str:
    return _in_units(plant, name, ENERGIES[name])


def _limits(plant: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    ends = [end for end in ("lower", "upper") if f"{name}_{end}" in plant]
    return {f"{say(ENERGIES[name])}, {say(end)} (kW)": plant[f"{name}_{end}"] for end in ends}


def _in_units(plant: xr.Dataset, name: str, label: str) -> str:
    return with_units(say(label), plant[name].attrs.get("units"))
