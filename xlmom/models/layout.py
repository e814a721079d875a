"""The variables of a fit. Saved fits have this layout, so it only ever grows."""

import zlib
from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core import extremes
from xlmom.core.apply import Variables, constant_like, filled_like
from xlmom.core.choose import Data, listed
from xlmom.core.errors import InputError
from xlmom.core.metadata import (
    attrs_for,
    coords_without,
    described_as,
    flag_values,
    status_attrs,
)
from xlmom.core.quantities import nonnegative_in
from xlmom.core.status import STATUS_TYPE, Status
from xlmom.core.types import Array
from xlmom.core.units import KNOWN_KINDS, Conversion, conversion
from xlmom.distributions import FAMILIES, NO_FAMILY
from xlmom.samples.lmoments import DESCRIPTIONS
from xlmom.samples.sample import Sample

FORMAT_ATTRIBUTE, ORDINARY_FORMAT, VARYING_FORMAT = "xlmom_format", 1, 2
#: What a fit that needs ``at`` holds in the place of these parameters.
BASE = {"param_location": "base_location", "param_scale": "base_scale"}

PARAMETERS = ("param_location", "param_scale", "param_shape", "param_scale2", "param_shape2")
OUTPUTS = {"family": np.int8, **dict.fromkeys(PARAMETERS, np.float64), "status": STATUS_TYPE}

#: The codes of ``scaling``: how a site's values follow from the fitted distribution.
AT_SITE, INDEX, LOCATION_SCALE, EXCESS = 0, 1, 2, 3
SCALINGS = {"index": INDEX, "location_scale": LOCATION_SCALE}

#: Variables that change the numbers of the fits that have them.
OPTIONAL = ("index_value", "index_scale", "threshold", "power", "zero_fraction")

_INPUTS = ("family", *PARAMETERS, "extreme", "scaling", "per_year", *OPTIONAL)

#: Known limits of the values, which bounds need in order to repeat a fit.
LIMITS = ("lower_bound", "censored_below", "censored_above")

_MARKS = (*LIMITS, "n_sites", "n_pooled", "n_effective", "effective_sites", "chosen")
_TRANSFORMATION = {
    "power": ("power of the values that was fitted", "1"),
    "zero_fraction": ("share of values that are zero", "1"),
}
_NONNEGATIVE_ATTRS = {"long_name": "1 for a quantity that cannot be negative"}
# Joining keeps only the first fit's attributes, so each site holds a checksum of its units.
_UNITS, _UNITS_ATTRS = "units_checksum", {"long_name": "checksum of the units of the sample"}
#: What the names of the variables of a recipe begin with.
RECIPE = "recipe_"
_REQUIRED = ("family", *PARAMETERS, "extreme", "scaling", "status")


def assemble(
    fitted: Mapping[str, xr.Variable],
    sample: Sample,
    scaling: int,
    optional: Mapping[str, tuple[str, str | None]],
    recipe: Mapping[str, float],
) -> xr.Dataset:
    """A fit, from a kernel's `OUTPUTS`, ``n``, and those of ``optional`` that there are.

    Settings are repeated for each site, so that no way of joining fits can lose them.
    """
    described = sample.described
    families = {NO_FAMILY: "none"} | {family.code: family.name for family in FAMILIES}
    variables = {"family": described_as(fitted["family"], flag_values("family", families))}
    for name in PARAMETERS:
        role = name.removeprefix("param_")
        units = None if scaling == AT_SITE and "shape" not in role else "1"
        attrs = attrs_for(described, f"{role} parameter", units)
        variables[name] = described_as(fitted[name], attrs)
    variables["n"] = described_as(fitted["n"], attrs_for(described, *DESCRIPTIONS["n"]))
    variables["status"] = described_as(fitted["status"], status_attrs())
    like = fitted["family"]
    for name, description in {**_TRANSFORMATION, **optional}.items():
        if name in fitted:
            own = fitted[name]
            own = own if set(like.dims) <= set(own.dims) else filled_like(like, 0, float) + own
            attrs = attrs_for(described, *description)
            variables[name] = described_as(own.transpose(*like.dims, ...), attrs)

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
        variables["per_year"] = described_as(zero + peaks.rate, attrs_for({}, "peaks in a year"))
        threshold = zero + peaks.sign * peaks.threshold
        variables["threshold"] = described_as(threshold, attrs_for(described, "threshold", None))
        if peaks.sign < 0:  # the upper bound of the negated values is a lower one
            above = variables["status"] & int(Status.OBSERVED_ABOVE_UPPER_BOUND)
            variables["status"] = described_as(variables["status"] + above, status_attrs())
    if sample.caveats is not None:
        variables["status"] = described_as(variables["status"] | sample.caveats, status_attrs())
    variables["nonnegative"] = described_as(
        constant_like(like, nonnegative_in(described), np.int8), _NONNEGATIVE_ATTRS
    )
    marks = {FORMAT_ATTRIBUTE: ORDINARY_FORMAT}
    if units := described.get("sample_units"):
        marks[_UNITS] = _checksum(units)
        variables[_UNITS] = described_as(constant_like(like, marks[_UNITS], np.int32), _UNITS_ATTRS)
    for name, (value, dtype, attrs) in settings.items():
        # An unknown per_year is left out, so that a lazy fit can say so without computing.
        if not np.isnan(value):
            variables[name] = described_as(filled_like(fitted["family"], value, dtype), attrs)
    if sample.caveats is not None and "per_year" in variables:
        # The distribution of the values is right, but which of its levels has a period is unknown.
        is_annual = variables["status"] & int(Status.NOT_ANNUAL) == 0
        per_year = variables["per_year"]
        variables["per_year"] = described_as(per_year.where(is_annual), per_year.attrs)
    variables |= recipe_variables({**recipe, **_recipe_of(sample)}, like)
    # A coordinate of the sample must not pass for a setting of the fit.
    coords = coords_without(sample.table, [*variables, *settings, *OPTIONAL, *_MARKS])
    needed = " ".join(name for name in OPTIONAL if name in variables)
    return xr.Dataset(variables, coords, described | marks | {"needs": needed})


def recipe_variables(recipe: Mapping[str, float], like: xr.Variable) -> Variables:
    def variable(key: str, value: float) -> xr.Variable:
        dtype = np.int8 if float(value).is_integer() and abs(value) < 128 else np.float64
        attrs = {"long_name": f"how the fit was made: {key}"}
        return described_as(constant_like(like, value, dtype), attrs)

    return {RECIPE + key: variable(key, value) for key, value in recipe.items()}


def _recipe_of(sample: Sample) -> dict[str, float]:
    """How the sample was summarised."""
    if sample.estimator.name == "unbiased":
        return {}
    return dict(zip(("position_a", "position_b"), sample.estimator.positions, strict=True))


def inputs_of(fit: xr.Dataset) -> Variables:
    """All that the values of a fit depend on."""
    return {name: fit.variables[name] for name in _INPUTS if name in fit.variables}


def nonnegative_of(fit: xr.Dataset) -> xr.Variable:
    """1 or 0. A fit of version 0.1.0, also when joined to others, goes by its attributes."""
    own = fit.variables.get("nonnegative", xr.Variable((), np.nan))
    return own.fillna(nonnegative_in(fit.attrs)) if own.dtype.kind == "f" else own


def varies_with(fit: xr.Dataset) -> list[str]:
    """The names that ``at`` takes."""
    names = map(str, fit.variables)
    return [name.removeprefix("least_") for name in names if name.startswith("least_")]


def needs_at(fit: xr.Dataset) -> bool:
    return BASE["param_scale"] in fit.variables


def checked_fit(data: Data, call: str, varying: bool = False) -> xr.Dataset:
    """The data, if they are a fit that this release can read. ``varying``: it may need ``at``."""
    version = data.attrs.get(FORMAT_ATTRIBUTE, ORDINARY_FORMAT)
    if version > VARYING_FORMAT:
        raise InputError(
            f"This fit has format {version}, and this release of xlmom reads up to format "
            f"{VARYING_FORMAT}. Upgrade xlmom."
        )
    if not isinstance(data, xr.Dataset) or "family" not in data.variables:
        raise InputError(
            f"{call}() needs a fit, and these data are none. Call .lmom.fit() or "
            ".lmom.regional_fit() first."
        )
    required = [*_REQUIRED, *data.attrs.get("needs", "").split()]
    if needs_at(data):
        if not varying:
            names = varies_with(data)
            raise InputError(
                f"This fit varies with {listed(names)}, so {call}() needs a value of each. Call "
                f".lmom.at({', '.join(f'{name}=...' for name in names)}) on it first.",
                "at",
            )
        required = [BASE.get(name, name) for name in required]
    if call in ("growth_curve", "regions"):
        required = [n for n in required if not n.startswith("index_") and "duration" not in n]
        required = [n for n in required if n not in _TRANSFORMATION]
    if missing := [name for name in required if name not in data.variables]:
        raise InputError(f"{call}() needs the whole fit, and this one lacks {listed(missing)}.")
    if data["status"].dtype == np.int32:  # as release 0.1.0 saved it
        data = data.assign(
            status=described_as(data["status"].variable.astype(STATUS_TYPE), status_attrs())
        )
    return _in_one_unit(data)


def _in_one_unit(fit: xr.Dataset) -> xr.Dataset:
    """Refuse a fit that was joined from fits in different units; a lazy one when it is computed."""
    if _UNITS not in fit.variables or not (units := fit.attrs.get("sample_units")):
        return fit
    check = partial(_refuse_other_units, units=units, stated=fit.attrs.get(_UNITS))
    family, checksums = fit.variables["family"], fit.variables[_UNITS]
    if checksums.chunks is None:
        check(family.data, checksums.to_numpy())
        return fit
    family = xr.apply_ufunc(
        check, family, checksums, dask="parallelized", output_dtypes=[family.dtype], keep_attrs=True
    )
    return fit.assign(family=family)


def _refuse_other_units(family: Array, checksums: Array, units: str, stated: int | None) -> Array:
    others = checksums[(checksums != (stated or _checksum(units))) & (checksums >= 0)]
    if others.size:
        same = [name for name in KNOWN_KINDS if conversion(name, units) == Conversion()]
        if not np.isin(others, [_checksum(name) for name in (units, *same)]).all():
            raise InputError(
                f"This fit was joined from fits in {units!r} and in other units. Give the samples "
                "the same units before fitting, as with block_maxima(to_units=...), or join the "
                "results of return_level(to_units=...)."
            )
    return family


def _checksum(units: object) -> int:
    return zlib.crc32(str(units).encode()) >> 1
