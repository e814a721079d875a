"""A plant's energy, with Fill's (1989) incremental firm energy as Bicca (2003) gives it."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, by_signature, floats
from xlmom.core.arguments import Numbers, as_argument, require, with_coords_of
from xlmom.core.choose import Data, match_labels, one_of, require_share
from xlmom.core.errors import InputError, InputTypeError, option
from xlmom.core.metadata import attrs_for, table_of
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.core.units import numbers_in
from xlmom.flows import annual, empirical
from xlmom.flows.dependable import EfficiencyCurve, summarise_months, summarise_years
from xlmom.flows.parameters import in_cubic_metres
from xlmom.flows.record import Record

_GRAVITY = 9.81  # m/s², and so kW for each m³/s that falls a metre
_SECONDS_IN_YEAR = 365.25 * 86400

# Bicca's correlation of a plant's annual energy with the system's, by capacity over mean flow.
_MULTIPLES = np.array([0.1, 0.5, 1, 1.5, 3, np.inf])
_CORRELATIONS = [0.08, 0.28, 0.374, 0.41, 0.44, 0.462]

_ENERGIES: dict[str, tuple[str, str | None]] = {
    "installed_power": ("installed power", "kW"),
    "mean_energy": ("mean energy", "kW"),
    "dependable_energy": ("annual mean energy of nine years in ten", "kW"),
    "annual_energy_std": ("standard deviation of annual mean energy", "kW"),
    "firm_energy": ("incremental firm energy", "kW"),
    "secondary_energy": ("secondary energy", "kW"),
    "isolated_firm_energy": ("firm energy of an isolated plant", "kW"),
    "capacity_factor": ("mean energy over installed power", "1"),
    "system_correlation": ("correlation of annual energy with the system's", "1"),
    "turbine_flow": ("greatest usable flow", None),
}

_LIMITS: dict[str, tuple[str, str | None]] = {
    f"{name}_{end}": (f"{end} limit of {_ENERGIES[name][0]}", "kW")
    for name in ("mean_energy", "firm_energy")
    for end in ("lower", "upper")
}

#: For each of the plant's arguments: its name, its units, and what it must be.
_PLANT = {
    "head": ("net head", "m", lambda v: (v > 0) & (v < np.inf), "a positive number of metres"),
    "efficiency": ("efficiency", "1", lambda v: (v > 0) & (v <= 1), "a share, such as 0.85"),
    "storage": ("active storage", "hm3", lambda v: (v >= 0) & (v < np.inf), "0 hm³ or more"),
    "correlation": ("correlation with the system", "1", lambda v: abs(v) <= 1, "within ±1"),
}

Range: TypeAlias = tuple[float, float]
Errors: TypeAlias = Literal["record", "bicca"] | tuple[Range, Range] | None

# Bicca's (2003, section 4.4) lognormal gave the mean from 1.1 % too low to 5.8 % too high, and the
# annual spread from 18.4 % too low to 10.1 % too high. The truth lies the other way from it.
_BICCA_ERRORS = ((1 / 1.058, 1 / 0.989), (1 / 1.101, 1 / 0.816))


class System(NamedTuple):
    """The grid's firm energy is its mean less α exp(−β a) standard deviations."""

    alpha: float
    beta: float
    #: Seasonal storage, over firm energy.
    phi: float
    #: Storage between years, in standard deviations.
    a: float
    #: Of its annual mean energy, in kW.
    std: float
    #: K1, K2 and K3, where they are given and not computed.
    given: tuple[float, float, float] | None = None

    def coefficients(self) -> tuple[float, float, float]:
        """K1, K2 and K3: equation 2.20, with the misprint of 2.16 mended."""
        if self.given is not None:
            return self.given
        margin = self.alpha * np.exp(-self.beta * self.a)
        k1 = 1 / (1 + margin * self.beta * self.phi)
        return k1, margin * (1 + self.beta * self.a) * k1, margin * self.beta * k1

    def rise(self, spread: Array, rho: Array) -> Array:
        """σ_s ζ: what a plant adds to the standard deviation, in a form that does not cancel."""
        added = spread * (spread + 2 * rho * self.std)
        return added / (np.sqrt(self.std**2 + added) + self.std)


#: The systems that have a name. Bicca's (2003) is that of southern and south-eastern Brazil.
SYSTEMS = {"southern_brazil": System(1.793, 0.533, 0.183, 1.183, 8.081e6)}


def firm_energy(
    data: Data,
    request: annual.FlowRequest,
    plant: dict[str, Numbers | None],
    curve: EfficiencyCurve | None,
    system: System,
    system_name: str | None,
    errors: Errors,
    level: float,
) -> xr.Dataset:
    """Give the energies of a plant. With a ``curve``, its efficiency is that at full load."""
    if system_name is not None:
        one_of(system_name, "system", SYSTEMS)
    system = system._replace(std=numbers_in(system.std, "kW", "system_std"))
    numbers = [*system[:-1], *system.coefficients()]
    if len(numbers) != 8 or not all(0 <= value < np.inf for value in numbers) or system.std == 0:
        raise InputError("The system's values must be positive numbers, with three coefficients.")
    given = {}
    for name, value in plant.items():
        if value is None and name != "correlation":
            raise InputTypeError(f"{name} must be a number or numbers, not None.", name)
        if value is not None:
            long_name, units, holds, rule = _PLANT[name]
            argument = as_argument(value, name, attrs_for({}, long_name, units))
            given[name] = match_labels(argument, data)
            require(given[name], holds, f"{name} must be {rule}")
    flows, described, coords, record = annual.usable(data, request, "capacity")
    known = flows | {name: argument.variable for name, argument in given.items()}
    unit = in_cubic_metres(described)
    if record is not None:
        known |= summarise_years(record, {end: flows[end] for end in ("lower", "upper")}, curve)
    elif curve is not None:
        raise InputError("A curve of efficiency needs flows. Give one number.", "efficiency")
    settings = {"unit": unit, "system": system, "curve": curve}
    energies = flows | by_signature(_energies, known, floats(_ENERGIES), **settings)
    if record is None:
        del energies["dependable_energy"]
    if errors is not None:
        factors = _error_factors(errors)
        if factors is None:
            energies |= _effective_years_of(record, {end: flows[end] for end in ("lower", "upper")})
        options = {"factors": factors, "level": require_share(level, "level"), "system": system}
        limits = by_signature(_limits, energies, floats(_LIMITS), **options)
        if isinstance(errors, str) and errors == "bicca":
            limits = _restrict_to_biccas_range(limits, flows)
        energies |= limits
    coords = with_coords_of(coords, *given.values())
    left = {"left_in_river": ("environmental flow", None)}
    table = table_of(energies, _ENERGIES | _LIMITS | annual.DESCRIPTIONS | left, described, coords)
    stated = {"persistence": request.persistence, "errors": errors}
    stated = {k: v if isinstance(v, str) else "given" for k, v in stated.items() if v is not None}
    if curve is not None:
        table.attrs |= {name: list(points) for name, points in curve._asdict().items()}
    concerns_system = "correlation" in given or np.any(given["storage"].chunks or given["storage"])
    if system_name or concerns_system or system not in SYSTEMS.values():
        table.attrs["system"] = system_name or "given"
    return table.assign_attrs(  # for the report to state
        stated | ({"level": level} if stated.get("errors") == "record" else {}),
        flow_model=request.model or "default",
        system_coefficients=list(map(float, system.coefficients())),
        system_std=float(system.std),
    )


def monthly_energy(record: Record, plant: xr.Dataset) -> xr.Dataset:
    """Give the ``mean`` and the ``dependable`` power in each month, from a plant and its flows."""
    left = plant["left_in_river"].variable if "left_in_river" in plant else 0
    rest = xr.DataArray((record.series.variable - left).clip(min=0), record.series.coords)
    lower = (
        plant["lower"].variable.to_base_variable()
        if "lower" in plant.coords
        else xr.Variable((), 0)
    )
    if "lower" in plant.coords and plant["capacity"].attrs.get("units") == "1":
        lower = lower * plant["mean_flow"].variable
    limits = {"lower": lower, "upper": plant["turbine_flow"].variable}
    flows = summarise_months(record._replace(series=rest), limits, curve_of(plant))
    fall = _GRAVITY * in_cubic_metres(record.described) * plant["efficiency"] * plant["head"]
    months = xr.Dataset(flows, plant.coords).assign_coords(month=np.arange(1, 13))
    return (months * fall).where(plant["mean_energy"].notnull())


def curve_of(plant: xr.Dataset) -> EfficiencyCurve | None:
    """Give the curve of efficiency that a plant was computed with, if any."""
    if "loads" not in plant.attrs:
        return None
    return EfficiencyCurve(*(tuple(plant.attrs[name]) for name in EfficiencyCurve._fields))


def _energies(
    censored_mean: Array,
    annual_std: Array,
    mean_flow: Array,
    q95: Array,
    lower: Array,
    upper: Array,
    head: Array,
    efficiency: Array,
    storage: Array,
    unit: float,
    system: System,
    curve: EfficiencyCurve | None,
    correlation: Array | None = None,
    left_in_river: Array | float = 0,
    dependable_flow: Array | float = np.nan,
    mean_gain: Array | float = 1,
    spread_gain: Array | float = 1,
) -> Cells:
    """Compute the variables of `_ENERGIES`."""
    fall = _GRAVITY * efficiency * head
    flows = censored_mean * mean_gain, annual_std * spread_gain, upper
    mean, spread, installed = (fall * unit * flow for flow in flows)
    size = 1 - 1 / (1 + upper / mean_flow)
    usual = np.interp(size, 1 - 1 / (1 + _MULTIPLES), _CORRELATIONS)
    rho = usual if correlation is None else correlation
    rise = system.rise(spread, rho)
    k1, k2, k3 = system.coefficients()
    firm = k1 * mean - k2 * rise + k3 * fall * storage * 1e6 / _SECONDS_IN_YEAR
    spare = np.maximum(q95 - left_in_river, 0)
    assured = np.where(spare < lower, 0, np.minimum(spare, upper))
    assured = assured if curve is None else curve.weigh(assured, upper)
    return {
        "installed_power": installed,
        "mean_energy": mean,
        "dependable_energy": fall * unit * dependable_flow + 0 * mean,
        "annual_energy_std": spread,
        "firm_energy": firm,
        "secondary_energy": mean - firm,
        "isolated_firm_energy": fall * unit * assured + 0 * mean,
        "capacity_factor": mean / installed,
        "system_correlation": rho,
        "turbine_flow": upper,
    }


def _limits(
    mean_energy: Array,
    firm_energy: Array,
    annual_energy_std: Array,
    installed_power: Array,
    system_correlation: Array,
    factors: Array | None,
    level: float,
    system: System,
    years: Array | None = None,
) -> Cells:
    """Compute `_LIMITS`. Known errors add up at their worst, and those of chance do not."""
    (k1, k2, _), spread = system.coefficients(), annual_energy_std
    if factors is None:
        assert years is not None
        reach = np.array([[-1], [1]]) * _half_width(years, level)
        means, spreads = mean_energy + reach * spread, spread * np.exp(reach / 2**0.5)
    else:
        means, spreads = factors[0, :, None] * mean_energy, factors[1, :, None] * spread
    means = np.clip(means, 0, installed_power)
    gains = system.rise(spread, system_correlation) - system.rise(spreads, system_correlation)
    parts = abs(k1 * (means - mean_energy)), abs(k2 * np.sort(gains, axis=0))
    below, above = np.hypot(*parts) if factors is None else np.add(*parts)
    return dict(zip(_LIMITS, [*means, firm_energy - below, firm_energy + above], strict=True))


def _error_factors(errors: Errors) -> Array | None:
    """The least and the greatest truth over the estimate, for the mean and for the spread."""
    if isinstance(errors, str):
        one_of(errors, "errors", ("record", "bicca"))
        return np.array(_BICCA_ERRORS) if errors == "bicca" else None
    try:
        factors = 1 + np.array(errors, float)
    except (TypeError, ValueError):
        factors = np.empty(0)
    if factors.shape != (2, 2) or not ((factors * [1, -1] <= [1, -1]) & (factors > 0)).all():
        raise InputError(
            "errors must be 'record', 'bicca', or how far below and above their estimates the mean "
            f"and the annual spread may lie, as ((-0.05, 0.05), (-0.2, 0.2)). Got {errors!r}.",
            "errors",
        )
    return factors


def _restrict_to_biccas_range(limits: Variables, flows: Variables) -> Variables:
    """Blank the limits, with a status, outside the capacities at which Bicca measured the errors.

    At small capacities the lognormal's spread can be three times the true one.
    """
    multiple = flows["upper"] / flows["mean_flow"]
    outside = (multiple < 0.499) | (multiple > 3.001)
    status = flows["status"] | flag(outside, Status.OUTSIDE_FITTED_RANGE)
    return {name: limit.where(~outside) for name, limit in limits.items()} | {"status": status}


def _effective_years_of(record: Record | None, limits: Variables) -> Variables:
    """The independent years that the observed flows are worth. Filled ones add none."""
    if record is None:
        raise InputError(
            f"{option('errors', 'record')} needs flows. For parameters, give "
            f"{option('errors', 'bicca')}, or the errors of your own model.",
            "errors",
        )
    series = record.series
    if "filled" in series.coords:
        record = record._replace(series=series.where(~series["filled"].variable.astype(bool)))
    options = {"year": record.positions // record.per_year, "per_year": record.per_year}
    return record.reduce_time(_effective_years, floats(["years"]), limits, **options)


def _half_width(years: Array, level: float) -> Array:
    """Give the half width of Student's bounds on a mean, in standard deviations of one year."""
    return np.where(years > 2, special.stdtrit(years - 1, (1 + level) / 2) / np.sqrt(years), np.nan)


def _effective_years(
    values: Array, row: Array, lower: Array, upper: Array, year: Array, per_year: int
) -> Array:
    """Wet years follow wet years, and with the correlation r, n are worth n (1 − r) / (1 + r)."""
    means = empirical.annual_means(values, row, lower, upper, year, per_year)
    offsets = np.nan_to_num(means - empirical.mean_and_std(means)[0][:, None])
    r = (offsets[:, 1:] * offsets[:, :-1]).sum(axis=1) / (offsets**2).sum(axis=1)
    count = np.count_nonzero(~np.isnan(values), axis=1)[row] / per_year
    r = np.clip(np.nan_to_num(r + (1 + 4 * r) / count), 0, 0.6)  # less its bias (Kendall 1954)
    return count * (1 - r) / (1 + r)
