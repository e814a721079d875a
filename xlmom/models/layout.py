"""The variables of a fit. Those of earlier formats come in through `upgrade`."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core import extremes
from xlmom.core.apply import Variables, constant_like, filled_like
from xlmom.core.metadata import attrs_for, coords_without, flag_values, status_attrs, with_attrs
from xlmom.core.quantities import nonnegative_in
from xlmom.core.status import STATUS_TYPE, Status
from xlmom.distributions import FAMILIES, NO_FAMILY
from xlmom.samples.lmoments import DESCRIPTIONS
from xlmom.samples.sample import Sample

FORMAT_ATTRIBUTE, FORMAT = "xlmom_format", 3
#: What a fit that needs ``at`` holds in the place of these parameters.
BASE = {"param_location": "base_location", "param_scale": "base_scale"}

PARAMETERS = ("param_location", "param_scale", "param_shape", "param_scale2", "param_shape2")
OUTPUTS = {"family": np.int8, **dict.fromkeys(PARAMETERS, np.float64), "status": STATUS_TYPE}

#: The codes of ``scaling``: how a site's values follow from the fitted distribution.
AT_SITE, INDEX, LOCATION_SCALE, EXCESS = 0, 1, 2, 3
SCALINGS = {"index": INDEX, "location_scale": LOCATION_SCALE}

#: Variables that change the numbers of the fits that have them.
OPTIONAL = ("index_value", "index_scale", "threshold", "power", "zero_fraction")
#: And those of a model across durations.
OF_DURATIONS = (
    *(f"duration_{name}" for name in ("location", "dispersion", "shape", "offset")),
    *("duration_exponent", "duration_exponent2", "least_duration", "greatest_duration"),
    *("at_duration", "duration_values", "duration_mean"),
)

_INPUTS = ("family", *PARAMETERS, "extreme", "scaling", "per_year", *OPTIONAL)

#: Known limits of the values, which bounds need in order to repeat a fit.
LIMITS = ("lower_bound", "censored_below", "censored_above")

_MARKS = (*LIMITS, "n_sites", "n_pooled", "effective_sites", "chosen")
_NONNEGATIVE_ATTRS = {"long_name": "1 for a quantity that cannot be negative"}
# Joining keeps only the first fit's attributes, so each site holds a checksum of its units.
UNITS, _UNITS_ATTRS = "units_checksum", {"long_name": "checksum of the units of the sample"}
#: What the names of the variables of a recipe begin with.
RECIPE = "recipe_"


def assemble(
    fitted: Mapping[str, xr.Variable],
    sample: Sample,
    scaling: int,
    optional: Mapping[str, tuple[str, str | None]],
) -> xr.Dataset:
    """A fit, from a kernel's `OUTPUTS`, ``n``, and those of ``optional`` that there are.

    Settings are repeated for each site, so that no way of joining fits can lose them.
    """
    described = sample.described
    families = {NO_FAMILY: "none"} | {family.code: family.name for family in FAMILIES}
    variables = {"family": with_attrs(fitted["family"], flag_values("family", families))}
    for name in PARAMETERS:
        role = name.removeprefix("param_")
        units = None if scaling == AT_SITE and "shape" not in role else "1"
        attrs = attrs_for(described, f"{role} parameter", units)
        variables[name] = with_attrs(fitted[name], attrs)
    variables["n"] = with_attrs(fitted["n"], attrs_for(described, *DESCRIPTIONS["n"]))
    variables["status"] = with_attrs(fitted["status"], status_attrs())
    like = fitted["family"]
    for name, description in optional.items():
        if name in fitted:
            attrs = attrs_for(described, *description)
            variables[name] = with_attrs(_for_each_site(fitted[name], like), attrs)

    scalings = flag_values("scaling", dict(enumerate(["at_site", *SCALINGS, "excess"])))
    settings = {
        "extreme": (sample.extreme, np.int8, extremes.extreme_attrs()),
        "scaling": (scaling, np.int8, scalings),
        "per_year": (sample.per_year, np.float64, extremes.PER_YEAR_ATTRS),
    }
    if peaks := sample.peaks:
        settings["extreme"] = peaks.sign, np.int8, extremes.extreme_attrs()
        del settings["per_year"]
        zero = filled_like(fitted["family"], 0, float)
        variables["per_year"] = with_attrs(zero + peaks.rate, attrs_for({}, "peaks in a year"))
        threshold = zero + peaks.sign * peaks.threshold
        variables["threshold"] = with_attrs(threshold, attrs_for(described, "threshold", None))
        if peaks.sign < 0:  # the upper bound of the negated values is a lower one
            above = variables["status"] & int(Status.OBSERVED_ABOVE_UPPER_BOUND)
            variables["status"] = with_attrs(variables["status"] + above, status_attrs())
    if sample.caveats is not None:
        variables["status"] = with_attrs(variables["status"] | sample.caveats, status_attrs())
    variables["nonnegative"] = with_attrs(
        constant_like(like, nonnegative_in(described), np.int8), _NONNEGATIVE_ATTRS
    )
    marks = {FORMAT_ATTRIBUTE: FORMAT}
    if units := described.get("sample_units"):
        marks[UNITS] = units_checksum(units)
        variables[UNITS] = with_attrs(constant_like(like, marks[UNITS], np.int32), _UNITS_ATTRS)
    for name, (value, dtype, attrs) in settings.items():
        # An unknown per_year is left out, so that a lazy fit can say so without computing.
        if not np.isnan(value):
            variables[name] = with_attrs(filled_like(fitted["family"], value, dtype), attrs)
    if sample.caveats is not None and "per_year" in variables:
        # The distribution of the values is right, but which of its levels has a period is unknown.
        is_annual = variables["status"] & int(Status.NOT_ANNUAL) == 0
        per_year = variables["per_year"]
        variables["per_year"] = with_attrs(per_year.where(is_annual), per_year.attrs)
    # A coordinate of the sample must not pass for a setting of the fit.
    coords = coords_without(sample.table, [*variables, *settings, *OPTIONAL, *_MARKS])
    return xr.Dataset(variables, coords, described | marks | {"needs": needed_variables(variables)})


def recipe_variables(recipe: Mapping[str, float], like: xr.Variable) -> Variables:
    """Repeat each number of a recipe for every site."""

    def variable(key: str, value: float) -> xr.Variable:
        dtype = np.int8 if float(value).is_integer() and abs(value) < 128 else np.float64
        attrs = {"long_name": f"how the fit was made: {key}"}
        return with_attrs(constant_like(like, value, dtype), attrs)

    return {RECIPE + key: variable(key, value) for key, value in recipe.items()}


def add_site_variable(
    fit: xr.Dataset, name: str, values: xr.Variable, long_name: str, units: str | None = "1"
) -> xr.Dataset:
    """Give each site of a fit one more variable. ``units=None`` means those of the sample."""
    values = _for_each_site(values, fit.variables["family"])
    fit = fit.assign({name: with_attrs(values, attrs_for(fit.attrs, long_name, units))})
    return fit.assign_attrs(needs=needed_variables(fit.variables))


def _for_each_site(values: xr.Variable, sites: xr.Variable) -> xr.Variable:
    if not set(sites.dims) <= set(values.dims):
        values = filled_like(sites, 0, float) + values
    return values.transpose(*sites.dims, ...)


def needed_variables(variables: Mapping[Any, xr.Variable]) -> str:
    """List the variables without which this fit would give other numbers."""
    return " ".join(name for name in (*OPTIONAL, *OF_DURATIONS) if name in variables)


def inputs_of(fit: xr.Dataset) -> Variables:
    """All that the values of a fit depend on."""
    return {name: fit.variables[name] for name in _INPUTS if name in fit.variables}


def nonnegative_of(fit: xr.Dataset) -> xr.Variable:
    """Give 1 at the sites whose quantity cannot be negative, and 0 at the others."""
    return fit.variables["nonnegative"]


def covariates_of(fit: xr.Dataset) -> list[str]:
    """Name the covariates of a fit's trend. Each has its mean as ``reference_<name>``."""
    names = (str(name) for name in fit.data_vars)
    return [name.removeprefix("reference_") for name in names if name.startswith("reference_")]


def needs_at(fit: xr.Dataset) -> bool:
    """Whether the fit has a trend, and no climate has been chosen yet."""
    return BASE["param_scale"] in fit.variables


def as_varying(fit: xr.Dataset) -> xr.Dataset:
    """Hide the location and the scale as `BASE`, so that nothing reads them without ``at``."""
    return fit.rename_vars(BASE)


def as_ordinary(fit: xr.Dataset) -> xr.Dataset:
    """Undo `as_varying`. Sites that were joined from an ordinary fit stay as they are."""
    parameters = {
        name: fit[base].fillna(fit[name]) if name in fit.variables else fit[base]
        for name, base in BASE.items()
        if base in fit.variables
    }
    return fit.drop_vars(list(BASE.values()), errors="ignore").assign(parameters)


def units_checksum(units: object) -> int:
    """Give the number that stands for these units at each site."""
    return zlib.crc32(str(units).encode()) >> 1
