"""The variables that a fit across durations adds, and the ordinary ones at any duration."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.choose import Data, match_labels, quote
from xlmom.core.errors import InputError
from xlmom.core.metadata import attrs_for, with_attrs
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Cells
from xlmom.models import curves
from xlmom.models.durations.curve import NAMES, Curve
from xlmom.models.durations.doubts import MOMENTS
from xlmom.models.durations.kernels import RANGE
from xlmom.models.durations.sharing import JOINT, MARKS
from xlmom.models.layout import INDEX, RECIPE, needed_variables
from xlmom.models.trends.moving import trend_variables
from xlmom.samples.spans import DURATION, as_spans, hours_in

HOURS, DEPTHS = "at_duration", RECIPE + "depths"
#: Of an adaptive fit, whose mean is known best at the centre of each site's durations.
EXPONENT_ERROR, LEAST_MEAN_ERROR = "duration_exponent_error", "duration_mean_error"
CENTRE = "duration_centre"
#: What `at_hours` gives.
ORDINARY = ("param_location", "param_scale", "param_shape", "index_value")

_DESCRIPTIONS = {
    "duration_location": ("location of the intensity where duration plus offset is 1 h", ""),
    "duration_dispersion": ("scale over location where duration plus offset is 1 h", "1"),
    "duration_shape": ("shape parameter of all durations", "1"),
    "duration_offset": ("offset of the duration", "h"),
    "duration_exponent": ("exponent of the duration", "1"),
    "duration_exponent2": ("exponent of the duration in the dispersion", "1"),
    EXPONENT_ERROR: ("standard error of the pooled exponent", "1"),
    LEAST_MEAN_ERROR: ("relative standard error of the pooled mean at the central duration", "1"),
    CENTRE: ("geometric mean of the site's durations", "h"),
    "least_duration": ("shortest duration that was fitted", "h"),
    "greatest_duration": ("longest duration that was fitted", "h"),
    "log_likelihood": ("log-likelihood of all durations", "1"),
    HOURS: ("duration", "h"),
    **{name: (text, "" if "mean" in name else "1") for name, text in MARKS.items()},
    **{f"joint_{name}": (text, "1") for name, text in JOINT.items()},
}
_SAME = 1e-9
_STANDARD = ("standard_mean", "standard_lscale", "model_t3", "shape")


def at_hours(known: Variables) -> Variables:
    """`ORDINARY`, `MOMENTS` and the bit for a duration outside the range."""
    read = (*NAMES, *RANGE, HOURS, DEPTHS, "scaling")
    outputs = floats([*ORDINARY, *MOMENTS]) | {"status": STATUS_TYPE}
    inputs = {name: known[name] for name in read if name in known}
    family = known["family"].max(DURATION) if DURATION in known["family"].dims else known["family"]
    site = {"family": family, "shape": known["duration_shape"]}
    inputs |= cellwise(_standard, site, floats(_STANDARD))
    return cellwise(_at_hours, inputs, outputs)


def adaptive_columns(known: Variables, model: Variables) -> Variables:
    """Give the ratios and the mean's error of an adaptive fit, from the result of `at_hours`."""
    distance = np.log(known[HOURS] / known[CENTRE])
    error = (known[LEAST_MEAN_ERROR] ** 2 + (known[EXPONENT_ERROR] * distance) ** 2) ** 0.5
    return {"lcv": model["model_lcv"], "t3": model["model_t3"], "mean_error": error}


def with_curve(fit: xr.Dataset, curve: Variables, depths: bool) -> xr.Dataset:
    """Add the variables of the curve to an ordinary fit of each duration."""
    units, added = fit.attrs.get("sample_units"), {}
    for name in (name for name in _DESCRIPTIONS if name in curve):
        long_name, fixed_units = _DESCRIPTIONS[name]
        of_values = f"{units} h-1" if depths and units and name in NAMES else None
        added[name] = with_attrs(
            curve[name], attrs_for(fit.attrs, long_name, fixed_units or of_values)
        )
    fit = fit.assign(added)
    return fit.assign_attrs(needs=needed_variables(fit.variables))


def at(fit: xr.Dataset, where: Mapping[str, object]) -> xr.Dataset:
    """Counts, tests and caveats are those of the nearest duration that the fit has."""
    if set(where) != {DURATION}:
        raise InputError(
            f"This fit varies with the duration alone, and at() was given {quote(where)}. Call "
            "it as in at(duration='45min').",
            "at",
        )
    given = where[DURATION]
    if isinstance(given, xr.DataArray) and DURATION not in given.dims:
        given = match_labels(given, fit)
    hours = hours_in(given)
    if hours.dims == (DURATION,) and len(np.unique(hours)) < hours.size:
        raise InputError("at() was given one duration twice. Give each once.", DURATION)
    chosen = nearest(fit, hours)
    chosen[HOURS] = with_attrs(hours, fit[HOURS].attrs)
    known = {str(name): column for name, column in chosen.variables.items()}
    new = at_hours(known)
    status = chosen["status"].variable.fillna(int(Status.NO_DATA)).astype(STATUS_TYPE)
    new["status"] = status & ~int(Status.OUTSIDE_FITTED_RANGE) | new["status"]
    if CENTRE in known:
        adaptive = adaptive_columns(known, new)
        adaptive["site_mean"] = known["site_mean"] * new["index_value"] / known["index_value"]
        new |= {k: v.where(known[CENTRE].notnull(), known[k]) for k, v in adaptive.items()}
    for name in (name for name in new if name in fit.variables):
        chosen[name] = with_attrs(new[name].transpose(*chosen["family"].dims), fit[name].attrs)
    if isinstance(given, xr.DataArray):
        chosen = chosen.assign_coords(
            {k: v for k, v in given.coords.items() if k not in chosen.coords}
        )
    attrs = {"long_name": "duration"}
    if DURATION in fit.coords and "statistic" in fit[DURATION].attrs:
        attrs["statistic"] = fit[DURATION].attrs["statistic"]
    spans = xr.Variable(hours.dims, as_spans(hours.to_numpy()), attrs)
    return chosen.assign_coords({DURATION: spans})


def of_sites(fit: xr.Dataset) -> xr.Dataset:
    """What is the same for all durations, without their dimension."""
    names = [*_DESCRIPTIONS, DEPTHS, "family", "param_scale", "per_year", "zero_fraction"]
    names += trend_variables(fit)
    shared = fit[[name for name in names if name in fit.data_vars and name != HOURS]]
    dims = [d for d in fit["family"].dims if d == DURATION or d not in fit[NAMES[0]].dims]
    # Masking may have emptied some durations.
    shared = shared.max(dims, keep_attrs=True) if dims else shared
    return shared.drop_vars(DURATION, errors="ignore")


def nearest(fit: xr.Dataset, hours: xr.Variable) -> xr.Dataset:
    """The rows of the durations that are nearest to these, by ratio."""
    if DURATION not in fit["family"].dims:
        fitted_hours = fit[HOURS].variable
        fit = fit.drop_vars([DURATION, HOURS], errors="ignore")
        sited = [
            name for name, v in fit.data_vars.items() if set(fit["family"].dims) <= set(v.dims)
        ]
        fit = fit.assign(fit[sited].expand_dims(DURATION).data_vars)
        return fit.isel({DURATION: (0 * hours).astype(int)}).assign({HOURS: fitted_hours})
    return fit.drop_vars(DURATION).isel({DURATION: _nearest(fit, hours)})


def nearest_values(sample: xr.DataArray, fit: xr.Dataset) -> xr.DataArray:
    """Give each duration of the fit the values of the sample's nearest duration."""
    values = sample.drop_vars(DURATION).isel({DURATION: _nearest(sample, hours_in(fit[DURATION]))})
    return values.assign_coords({DURATION: fit[DURATION].variable})


def _nearest(data: Data, hours: xr.Variable) -> xr.Variable:
    log_hours = np.log(hours_in(data[DURATION]).to_numpy())
    return xr.Variable(
        hours.dims, abs(np.log(hours.to_numpy())[..., None] - log_hours).argmin(axis=-1)
    )


def _standard(site: Cells) -> Cells:
    """The L-moments with the location 0 and the scale 1, and the shape if the family has one."""
    moments = np.full((len(_STANDARD), len(site["shape"])), np.nan)
    for family, where in curves.by_family(site["family"]):
        shapes = [site["shape"][where]] * (len(family.parameters) - 2)
        for row, values in zip(
            moments, [*family.lmoments(0, 1, *shapes)[:3], *shapes], strict=False
        ):
            row[where] = values
    return dict(zip(_STANDARD, moments, strict=True))


def _at_hours(fit: Cells) -> Cells:
    curve, hours = Curve.of(fit), fit[HOURS]
    location, dispersion = curve.at(hours)
    location *= np.where(fit[DEPTHS] == 1, hours, 1)
    over_location = 1 + dispersion * fit["standard_mean"]
    pooled = fit["scaling"] == INDEX
    own_location = np.where(pooled, 1 / over_location, location)
    outside = (hours < fit[RANGE[0]] * (1 - _SAME)) | (hours > fit[RANGE[1]] * (1 + _SAME))
    return {
        "param_location": own_location,
        "param_scale": own_location * dispersion,
        "param_shape": fit["shape"],
        "index_value": np.where(pooled, location * over_location, np.nan),
        "model_mean": location * over_location,
        "model_lcv": dispersion * fit["standard_lscale"] / over_location,
        "model_t3": fit["model_t3"],
        "status": flag(outside, Status.OUTSIDE_FITTED_RANGE),
    }
