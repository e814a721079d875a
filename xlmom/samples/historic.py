"""Historic periods and limits of censoring, and the `Intervals` that they give a sample."""

import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, along_together, cellwise, floats
from xlmom.core.choose import PerSite, per_site
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA
from xlmom.core.quantities import nonnegative_in
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Cells
from xlmom.core.units import in_units
from xlmom.samples import perception
from xlmom.samples.censored import limits_of
from xlmom.samples.covariates import align_series, time_labels
from xlmom.samples.perception import AS_READ, DECLARATIONS, OPEN_ENDS, Intervals
from xlmom.samples.sample import VALUE, Sample, stack_values

#: For the first and the last year of each period, the level from which all floods are known.
Historic = Mapping[tuple[int, int], PerSite]
#: The limit that counts the stated periods. Each has its level as ``historic_<first>_<last>``.
PERIODS = "historic"
#: The dimension of a limit that varies along the sample.
POSITION = "fitted_value"
MOST_YEARS = 20_000
_PERIOD = re.compile(r"historic_(-?\d+)_(-?\d+)")


def censoring_limits(
    sample: Sample, below: PerSite | None, above: PerSite | None, bound: PerSite | None
) -> Variables:
    """Give the limits of a call. Those of censoring may vary along the sample, as covariates do."""
    sites, fixed, series = sample.template, dict(zip(OPEN_ENDS, (below, above), strict=True)), {}
    for name, limit in fixed.items():
        if isinstance(limit, xr.DataArray) and any(
            dim in sample.dims or time_labels(limit, dim) for dim in {*limit.dims} - {*sites.dims}
        ):
            aligned = align_series(name, in_units(limit, sites.attrs.get("units"), name), sample)
            series[name] = xr.Variable((*aligned.dims[:-1], POSITION), aligned.data)
            fixed[name] = OPEN_ENDS[name]
    return limits_of(sites, fixed["censored_below"], fixed["censored_above"], bound) | series


def historic_limits(sample: Sample, historic: Historic | None) -> Variables:
    """Check the historic periods of a call, and give the level of each for every site."""
    if historic is None:
        return {}
    if not isinstance(historic, Mapping) or not all(map(_is_period, historic)):
        raise InputError(
            "Give each historic period as its first and its last year, with a level, as in "
            f"{option('historic', {(1890, 1929): 18000})}.",
            "historic",
        )
    for earlier, later in pairwise(sorted(historic)):
        if later[0] <= earlier[1]:
            raise InputError(f"Two historic periods hold {later[0]}. Part them.", "historic")
    if sum(last - first + 1 for first, last in historic) > MOST_YEARS:
        raise InputError(f"Historic periods may hold up to {MOST_YEARS:,} years.", "historic")
    require_annual_maxima(sample, option("historic"))
    sites = sample.template
    levels = {
        f"historic_{first}_{last}": per_site(level, "historic", sites, sites.attrs.get("units"))
        for (first, last), level in historic.items()
    }
    floor = 0 if nonnegative_in(sample.described) else -np.inf
    if any(v.chunks is None and ((v <= floor) | (v == np.inf)).any() for v in levels.values()):
        raise InputError(
            "The level of a historic period is one that a flood can exceed, and from which all "
            "are known. At a site that lacks the period, give NaN.",
            "historic",
        )
    return {PERIODS: xr.Variable((), float(len(historic)))} | levels


def require_annual_maxima(sample: Sample, choice: str) -> None:
    """Refuse a choice that has a meaning only for one flood a year."""
    if sample.extreme == MINIMA or sample.per_year != 1 or sample.peaks:
        raise InputError(f"{choice} goes with annual maxima, and these data are none. Omit it.")


def historic_periods(names: Iterable[object]) -> dict[str, tuple[int, int]]:
    """Give the first and the last year of each name that is the level of a historic period."""
    matches = filter(None, (_PERIOD.fullmatch(str(name)) for name in names))
    return {match[0]: (int(match[1]), int(match[2])) for match in matches}


def describe_periods(limits: Variables) -> dict[str, tuple[str, str | None]]:
    """Give the long names and the units under which a fit holds the stated periods."""
    return {PERIODS: ("number of stated historic periods", "1")} | {
        name: (f"level from which all floods of {first} to {last} are known", None)
        for name, (first, last) in historic_periods(limits).items()
    }


def varying_limits(sample: Sample) -> list[str]:
    """Name the limits of censoring that vary along the sample."""
    return [name for name, limit in sample.limits.items() if POSITION in limit.dims]


def has_intervals(sample: Sample) -> bool:
    """Tell whether the data or the limits may say more of a year than its value does."""
    is_declared = {perception.LOWER, perception.UPPER, perception.THRESHOLD} & {*sample.data.coords}
    is_limited = {PERIODS, *OPEN_ENDS} & set(sample.limits)
    return sample.values is not None and not sample.peaks and bool(is_declared or is_limited)


def attach_intervals(sample: Sample) -> Sample:
    """Give a sample its `Intervals`, and the years of the historic periods that it lacks.

    Its values become those of the gauged years alone, with one that stands for each interval.
    """
    inputs, caveats = _read_declarations(sample)
    if PERIODS in sample.limits:
        sample, inputs = _add_periods(sample, inputs)
    intervals, values = _build_intervals(inputs)
    faults = flag((intervals.lower > intervals.upper).any(VALUE), Status.OUT_OF_RANGE)
    sample = _replace_caveat(sample.with_values(values), caveats)
    return replace(sample, intervals=intervals, faults=faults)


def censor_at_common_limits(sample: Sample) -> Sample:
    """Give each site one pair of limits in place of its open intervals, where that costs little."""
    inputs, caveats = _read_declarations(sample)
    varying = varying_limits(sample)
    fixed = {k: v for k, v in sample.limits.items() if k in OPEN_ENDS and k not in varying}
    kernel = partial(_common_limits, sample.extreme, bool(nonnegative_in(sample.described)))
    outputs = floats(OPEN_ENDS) | {"status": STATUS_TYPE}
    limits = along_together(kernel, vars(_build_intervals(inputs)[0]), VALUE, fixed, outputs)
    sample = _replace_caveat(sample, limits.pop("status") | caveats)
    return replace(sample, limits=sample.limits | limits)


def _common_limits(extreme: int, has_dry: bool, series: Cells, fixed: Cells) -> Cells:
    return perception.common_limits(Intervals(**series), fixed, extreme, has_dry)


def _is_period(years: object) -> bool:
    if not isinstance(years, tuple) or len(years) != 2:
        return False
    return all(isinstance(year, numbers.Integral) for year in years) and bool(years[0] <= years[1])


def _replace_caveat(sample: Sample, unused: xr.Variable) -> Sample:
    """Say anew at which sites the intervals go unused."""
    others = 0 if sample.caveats is None else sample.caveats & ~int(Status.INTERVALS_UNUSED)
    caveats = unused | others
    return replace(sample, caveats=caveats if caveats.chunks or caveats.any() else None)


def _read_declarations(sample: Sample) -> tuple[Variables, xr.Variable]:
    """Give the values, limits and declarations in one unit, and flag the sites that have none."""
    values, data = sample.needed_values("This fit"), sample.data
    sizes, inputs = {dim: data.sizes[dim] for dim in sample.dims}, {}
    for name in (name for name in DECLARATIONS if name in data.coords):
        coord = data.coords[name]
        if AS_READ not in data.coords:
            coord = in_units(coord, sample.described.get("sample_units"), name)
        inputs[name] = stack_values(coord.variable.set_dims({**coord.sizes, **sizes}), sample.dims)
    caveats = xr.Variable((), STATUS_TYPE(0))
    if AS_READ in inputs:
        pair = {"values": values, "as_read": inputs.pop(AS_READ)}
        factor = along_together(_factor, pair, VALUE, {}, floats(["factor"]))["factor"]
        inputs = {name: column * factor for name, column in inputs.items()}
        if sample.caveats is not None:
            caveats = factor.isnull() * (sample.caveats & int(Status.INTERVALS_UNUSED))
    for name in (name for name in OPEN_ENDS if name in sample.limits):
        limit = inputs[name] = sample.limits[name]
        if POSITION in limit.dims:
            if limit.sizes[POSITION] != values.sizes[VALUE]:
                raise InputError("These data do not belong to the fit: they have another length.")
            limit = limit.transpose(..., POSITION)
            inputs[name] = xr.Variable((*limit.dims[:-1], VALUE), limit.data)
    return {"value": values} | inputs, caveats


def _factor(series: Cells, _: Cells) -> Cells:
    return {"factor": perception.factor_since_reading(**series)}


def _add_periods(sample: Sample, inputs: Variables) -> tuple[Sample, Variables]:
    """Append the years of the stated periods that the sample lacks, and give each its level."""
    periods, data, time = historic_periods(sample.limits), sample.data, sample.dims[0]
    if len(sample.dims) > 1 or not (labels := time_labels(data, time)):
        raise InputError(
            f"{option('historic')} needs a sample along one dimension of years or dates. Label "
            "it, as with .assign_coords(year=...).",
            "historic",
        )
    historic = [year for first, last in periods.values() for year in range(first, last + 1)]
    years = np.r_[labels["year"], np.setdiff1d(historic, labels["year"]).astype(int)]
    if added := len(years) - len(labels["year"]):
        for name in (name for name in inputs if VALUE in inputs[name].dims):
            inputs[name] = stack_values(inputs[name].pad({VALUE: (0, added)}), [VALUE])
        # Covariates are matched to these labels.
        coords = {name: coord for name, coord in data.coords.items() if time not in coord.dims}
        sample = replace(sample, data=xr.Dataset(coords=coords | {"year": (time, years)}))
    level = xr.Variable(VALUE, np.full(len(years), np.nan))
    for name, (first, last) in periods.items():
        is_within = xr.Variable(VALUE, (years >= first) & (years <= last))
        level = xr.where(is_within, sample.limits[name], level)
    # A period may overlap the gauged years. A value below its level shows the gauge at work, and
    # so the floods of the years next to it are gauged ones too.
    is_gauged = is_low = inputs["value"] < level
    places = {year: place for place, year in enumerate(years)}
    for step in (-1, 1):
        neighbours = [places.get(year + step, place) for place, year in enumerate(years)]
        is_gauged = is_gauged | is_low.isel({VALUE: neighbours})
    has_value = inputs["value"].notnull()
    return sample, inputs | {"stated_level": level, "is_gauged": is_gauged & has_value}


def _build_intervals(inputs: Variables) -> tuple[Intervals[xr.Variable], xr.Variable]:
    """Give the intervals, and the values that stand for the gauged ones."""
    outputs = floats(["lower", "upper", "seen_from", "seen_to", "value"]) | {"is_gauged": bool}
    columns = cellwise(perception.interval_of_year, inputs, outputs)
    columns = {name: stack_values(column, [VALUE]) for name, column in columns.items()}
    values = columns.pop("value")
    return Intervals(**columns), values
