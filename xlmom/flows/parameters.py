"""The parameters by which a gauge's flows carry over to a place without one."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, along, filled_like, floats
from xlmom.core.arguments import as_argument, require
from xlmom.core.choose import Data, match_labels, per_site, quote, refuse_empty
from xlmom.core.errors import InputError, option
from xlmom.core.groups import GROUP
from xlmom.core.metadata import SITE_ATTRS, Attrs, attrs_for, coords_without, table_of
from xlmom.core.status import Status, flag
from xlmom.core.types import Array
from xlmom.core.units import size_of
from xlmom.flows import correlograms, empirical
from xlmom.flows.record import NO_LIMITS, Record
from xlmom.regions.labels import number_labels
from xlmom.spatial.interpolate import interpolate

Area = float | str | xr.DataArray | None
Labels = str | xr.DataArray | None

MULTIPLES = (0.1, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10)

_SPECIFIC = "l s-1 km-2"
RATIOS: dict[str, tuple[str, str | None]] = {
    "factor_ratio": ("variance factor of usable flow over that of natural flow", "1"),
    "correlation_ratio": ("sum of correlations of usable flow over that of natural flow", "1"),
}
DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "specific_mean": ("specific mean flow", _SPECIFIC),
    "specific_q95": ("specific flow exceeded 95 % of the time", _SPECIFIC),
    "cv": ("coefficient of variation", "1"),
    "log_mean": ("mean logarithm of specific flow", "1"),
    "log_std": ("standard deviation of the logarithm of flow", "1"),
    "zero_fraction": ("share of flows that are zero", "1"),
    "variance_factor": ("variance of annual mean flow over that of one step", "1"),
    **RATIOS,
}
_NEEDED = ("specific_mean", "log_mean", "log_std", "variance_factor")
_AREAS = ("area", "drainage_area")


def summary(record: Record) -> Variables:
    """Give the mean, Q95 and the lognormal of a record."""
    return record.reduce_time(empirical.summary, empirical.SUMMARY)


def year_of_lags(record: Record, limits: Variables, season: Array | None = None) -> xr.Variable:
    """The correlogram within a year; NaN for a site with under two years of values."""
    if record.span < 2 * record.per_year:
        raise InputError(
            f"The spread of annual means needs two years of flows or more, and the record has "
            f"{record.span} steps, of which {record.per_year} make a year."
        )
    lags = correlograms.correlations(record, record.per_year - 1, limits, season=season)
    sound = lags["status"] & int(Status.NEGATIVE_FLOW) == 0
    return lags["correlation"].where(sound & (lags["pairs"].isel(lag=0) >= 2 * record.per_year))


def censoring_ratios(record: Record, multiples: Sequence[float], region: Labels) -> xr.Dataset:
    """Give the factors by which capacities change the persistence."""
    ratios, coords = _ratios(record, summary(record), multiples, region)
    return table_of(ratios, RATIOS, record.described, coords)


def flow_parameters(data: Data, record: Record, area: Area, region: Labels) -> xr.Dataset:
    """Give a gauge's parameters per km², which can be carried to other places."""
    natural = summary(record)
    parameters, coords = _ratios(record, natural, MULTIPLES, region)
    km2 = _area(area, data, record.series.isel({record.time: 0}, drop=True))
    specific = 1000 * in_cubic_metres(record.described) / km2
    parameters = natural | parameters
    parameters["specific_mean"] = natural["mean_flow"] * specific
    parameters["specific_q95"] = natural["q95"] * specific
    parameters["log_mean"] = natural["log_mean"] + np.log(specific)
    parameters["status"] = parameters["status"] | flag(km2.isnull(), Status.NO_DATA)
    coords = coords.assign(area=xr.Variable(km2.dims, km2.data, SITE_ATTRS["area"]))
    return table_of(parameters, DESCRIPTIONS, record.described | {"sample_units": "m3 s-1"}, coords)


def transfer(data: Data, at: Data, area: Area, method: str) -> xr.Dataset:
    """Interpolate the gauges' parameters to places, and give those their areas."""
    gauges = _require_parameters(data)
    at_places = {
        name: interpolate(gauges[name], at, method, np.inf, None)
        for name in DESCRIPTIONS
        if name in gauges
    }
    like = at_places["specific_mean"]
    km2 = _area(area, at, like)
    gauged = _area(None, gauges, gauges["specific_mean"])
    outside = flag((km2 < gauged.min()) | (km2 > gauged.max()), Status.OUTSIDE_GAUGED_RANGE)
    variables = {name: array.variable for name, array in at_places.items()}
    variables["status"] = like["status"].variable | outside | flag(km2.isnull(), Status.NO_DATA)
    coords = coords_without(like, ["status", "leave_one_out_error"])
    coords = coords.assign(area=xr.Variable(km2.dims, km2.data, SITE_ATTRS["area"]))
    if "multiple" in gauges.coords:
        coords = coords.assign(multiple=gauges["multiple"].variable)
    return table_of(variables, DESCRIPTIONS, {"sample_units": "m3 s-1"}, coords)


def as_flows(data: xr.Dataset) -> tuple[Variables, Attrs, xr.Coordinates]:
    """What `summary` gives for a record, in m³/s."""
    given = {
        name: v.variable for name, v in _require_parameters(data).items() if name in DESCRIPTIONS
    }
    unit = _area(None, data, data["specific_mean"]) / 1000
    dry = given.get("zero_fraction", 0 * given["log_std"])
    score = xr.apply_ufunc(special.ndtri, (1 - 0.95 / (1 - dry)).clip(min=0), dask="allowed")
    q95 = given.get("specific_q95", np.exp(given["log_mean"] + score * given["log_std"]))
    status = data["status"].variable if "status" in data.variables else xr.Variable((), 0)
    flows = given | {"mean_flow": given["specific_mean"] * unit, "q95": q95 * unit}
    flows |= {"log_mean": given["log_mean"] + np.log(unit), "zero_fraction": dry, "status": status}
    described = {"sample_units": "m3 s-1", "sample_name": "flow"}
    return flows, described, coords_without(data, ["multiple", "status"])


def own_ratio(data: xr.Dataset) -> xr.DataArray:
    """Give the parameters' own curve of ``factor_ratio``, and refuse those that lack one."""
    if "factor_ratio" not in data:
        raise InputError(
            "These parameters do not say how censoring changes the variance factor. Give "
            f"{option('factor_ratio')}: a number, or a curve from .lmom.censoring_ratios() of "
            "gauges nearby.",
            "factor_ratio",
        )
    return data["factor_ratio"]


def ratio_at(ratio: float | xr.DataArray, multiple: xr.Variable, data: Data) -> xr.Variable:
    """A curve along ``multiple`` is read off. Other ratios hold as they are."""
    ratio = match_labels(as_argument(ratio, "factor_ratio", {"units": "1"}), data)
    require(ratio, lambda v: v >= 0, "factor_ratio cannot be negative")
    if "multiple" not in ratio.dims:
        return xr.Variable(ratio.dims, ratio.data)
    ratio = ratio.sortby("multiple")
    known = ratio["multiple"].to_numpy()
    cells = {"multiple": multiple}
    return along(_read_off, ratio.variable, ["multiple"], floats("r"), cells, known=known)["r"]


def in_cubic_metres(described: Attrs) -> float:
    """Flows without units count as m³/s."""
    return size_of(described.get("sample_units", "m3/s"), "flow", "Energy or specific flow")


def _read_off(curves: Array, row: Array, multiple: Array, known: Array) -> Array:
    """Linear in m / (1 + m), to 1 at an infinite multiple. Constant below the first point."""
    x, at = np.r_[1 - 1 / (1 + known), 1], 1 - 1 / (1 + multiple)
    curves = np.c_[curves, np.where(np.isnan(curves).all(axis=1), np.nan, 1)]
    for column in range(len(known) - 1, -1, -1):  # a capacity that every flow fills has no ratio
        np.copyto(curves[:, column], curves[:, column + 1], where=np.isnan(curves[:, column]))
    place = np.interp(at, x, np.arange(len(x)))
    left = np.minimum(np.nan_to_num(place).astype(int), len(x) - 2)
    return curves[row, left] + (place - left) * (curves[row, left + 1] - curves[row, left])


def _ratios(
    record: Record, natural: Variables, multiples: Sequence[float], region: Labels
) -> tuple[Variables, xr.Coordinates]:
    given = as_argument(np.ravel(multiples), "multiple", attrs_for({}, "capacity over mean flow"))
    require(given, lambda v: (v > 0) & (v < np.inf), "A multiple must be a positive number")
    capacity = natural["mean_flow"] * xr.Variable("multiple", given.data)
    plain, capped = (year_of_lags(record, NO_LIMITS | cap) for cap in ({}, {"upper": capacity}))
    factor, censored = (correlograms.factor_of(r, record.per_year) for r in (plain, capped))
    ratios = {
        "factor_ratio": censored / factor,
        "correlation_ratio": capped.sum("lag", skipna=False) / plain.sum("lag", skipna=False),
    }
    if region is not None:
        ratios = {name: _region_mean(ratio, region, record) for name, ratio in ratios.items()}
    short = flag(factor.isnull() & (natural["status"] == 0), Status.TOO_SHORT)
    ratios |= {"variance_factor": factor, "status": natural["status"] | short}
    return ratios, record.coords.assign(multiple=given["multiple"].variable)


def _region_mean(ratio: xr.Variable, region: Labels, record: Record) -> xr.Variable:
    if isinstance(region, str) and region in record.series.coords:
        region = record.series[region]
    if not isinstance(region, xr.DataArray) or not set(region.dims) <= set(ratio.dims):
        raise InputError(
            "region must be a DataArray of labels, or the name of a coordinate: "
            f"{quote(record.series.coords)}."
        )
    names, groups = number_labels(match_labels(region, record.series).variable.compute())
    sums = groups.sum({"ratio": ratio.fillna(0), "n": ratio.notnull().astype(float)})
    labelled = xr.Variable(GROUP, np.arange(len(names) + 1) < len(names))
    mean = sums["ratio"] / sums["n"].where(labelled & (sums["n"] > 0))
    return groups.spread({"mean": mean}, filled_like(ratio, True, bool))["mean"]


def _require_parameters(data: Data) -> xr.Dataset:
    missing = [name for name in _NEEDED if name not in getattr(data, "data_vars", ())]
    if missing or not isinstance(data, xr.Dataset):
        raise InputError(
            f"These are no flow parameters: they lack {quote(missing)}. Call "
            ".lmom.flow_parameters() on daily flows first."
        )
    return refuse_empty(data)


def _area(area: Area, data: Data, sites: xr.DataArray) -> xr.Variable:
    """Give the drainage areas in km², which an area without units is taken to have."""
    known = data.variables if isinstance(data, xr.Dataset) else data.coords
    if area is None or isinstance(area, str):
        names = [name for name in ([area] if area else _AREAS) if name in known]
        if not names:
            raise InputError(
                f"Found no drainage area. Give {option('area')} in km², or add the coordinate "
                f"'area'. The data have: {quote(known)}."
            )
        area = data[names[0]]
    km2 = per_site(area, "area", sites, "km2").compute()
    require(xr.DataArray(km2), lambda v: v > 0, "A drainage area must be positive")
    return km2
