"""The few numbers from which a site's curve follows, in the same form for every kind of fit.

They are a ``location``, a ``scale`` and a ``shape``. Shifting or stretching the values moves only
the first two, and in step. That is all that bounds need to know of a model.

For a fit by L-moments they are l1, l2 and t3. If the distribution starts at a known ``origin``,
they are that, the mean excess over it, and the L-CV of the excess. Four or five parameters add
`MORE`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.distributions import distribution
from xlmom.distributions.family import Family, LMoments
from xlmom.models.curves import by_family, fit_each
from xlmom.models.layout import AT_SITE, PARAMETERS
from xlmom.samples.sample import Sample

if TYPE_CHECKING:
    from xlmom.models.pooling.repooling import Repooling

NAMES = ("location", "scale", "shape")
#: How far the next two L-moment ratios lie from those of the `stand_in` of the same shape.
MORE = ("shape2", "shape3")
#: The shapes that are tried: of t3, and of the L-CV above an origin.
GREATEST_RATIO, LEAST_LCV = 0.85, 0.002
_RATIO_STEP = 0.15


class Form(NamedTuple):
    """Kernels that take statistics and settings."""

    #: To `PARAMETERS`.
    parameters: Callable[[Cells], Cells]
    #: To a ``step`` in the shape towards a heavier tail, and its ``least`` and ``greatest`` value.
    shapes: Callable[[Cells], Cells]


@dataclass(frozen=True)
class Procedure:
    """A model, tied to the sample and the sites of one fit."""

    #: The values to which the distribution is fitted.
    sample: Sample
    #: From such a sample, real or simulated, to its statistics.
    statistics: Callable[[Sample], Variables]
    observed: Variables
    form: Form
    #: All else that the levels depend on. ``tail`` is the ``extreme`` of the values in `sample`.
    settings: Variables
    #: Variables of the fit as the sample gives them again, which shows whether it belongs.
    repeated: Variables = field(default_factory=dict)
    region: "Repooling | None" = None
    #: With a trend: the values before they were moved to one climate, and their covariates.
    original: Sample | None = None


def settings_of(sample: Sample, fit: xr.Dataset, family: xr.Variable) -> Variables:
    """Give what the levels depend on besides the statistics. A free ``origin`` is NaN."""
    constants = {"scaling": AT_SITE, "tail": sample.extreme, "extreme": sample.extreme}
    settings = {name: xr.Variable((), value) for name, value in constants.items()}
    known = {"family": family} | {k: v for k, v in sample.limits.items() if k == "lower_bound"}
    settings |= {"family": family} | cellwise(_origin, known, floats(["origin"]))
    if peaks := sample.peaks:
        settings["extreme"], settings["per_year"] = xr.Variable((), peaks.sign), peaks.rate
        settings["threshold"] = peaks.sign * peaks.threshold
    elif "per_year" in fit.variables:
        settings["per_year"] = fit.variables["per_year"]
    return settings


def of_lmoments(row: Variables, settings: Variables, more: bool) -> Variables:
    """Give the statistics of a row of L-moments; with ``more``, those of a fourth parameter too."""
    ratios = LMoments._fields if more else LMoments._fields[:3]
    inputs = {name: row[name] for name in ratios} | {"origin": settings["origin"]}
    return cellwise(from_lmoments, inputs, floats(NAMES + MORE if more else NAMES))


def of_parameters(fit: Variables) -> Variables:
    """Give the statistics of a fit's parameters."""
    inputs = {name: fit[name] for name in ("family", *PARAMETERS)}
    return cellwise(_affine_statistics, inputs, floats(NAMES))


def can_be_tabled(family: Family) -> bool:
    """Whether all that is not shape is a location and a scale of the values themselves."""
    return family.shifts or "location" not in family.parameters


def stand_in(has_origin: bool) -> Family:
    """Give a family with one shape, whose samples vary much as the kappa's and the Wakeby's."""
    return distribution("gpa" if has_origin else "gev")


def usual_ratios(shape: Array, has_origin: Array) -> Array:
    """Give the two L-moment ratios after the shape that the `stand_in` has, stacked."""
    free, bounded = stand_in(False), stand_in(True)
    of_free = free.lmoments(*free.fit(0, 1, shape))[3:]
    of_bounded = bounded.lmoments(*bounded.fit(1, shape, lower_bound=0))[2:4]
    return np.where(has_origin, of_bounded, of_free)


def _origin(site: Cells) -> Cells:
    origin = np.full(len(site["family"]), np.nan)
    for family, where in by_family(site["family"]):
        if "location" not in family.parameters:
            origin[where] = 0
        elif family.takes_a_bound and "lower_bound" in site:
            origin[where] = site["lower_bound"][where]
    return {"origin": origin}


def from_lmoments(row: Cells) -> Cells:
    """Turn arrays of L-moments into statistics, with `MORE` if the row has ``t4``."""
    has_origin = ~np.isnan(row["origin"])
    columns = {"location": row["l1"], "scale": row["l2"], "shape": row["t3"]}
    if has_origin.any():
        excess = row["l1"] - row["origin"]
        above = {"location": row["origin"], "scale": excess, "shape": row["l2"] / excess}
        columns = {name: np.where(has_origin, above[name], columns[name]) for name in NAMES}
    if "t4" in row:
        ratios = np.where(has_origin, [row["t3"], row["t4"]], [row["t4"], row["t5"]])
        columns |= zip(MORE, ratios - usual_ratios(columns["shape"], has_origin), strict=True)
    return columns


def _parameters_of_lmoments(site: Cells) -> Cells:
    has_origin, location, scale = ~np.isnan(site["origin"]), site["location"], site["scale"]
    row = {"l1": location, "l2": scale, "t3": site["shape"], "extreme": site["tail"]}
    second = third = np.full(len(scale), np.nan)
    if "shape2" in site:
        second, third = usual_ratios(site["shape"], has_origin) + [site[name] for name in MORE]
    row |= {"t4": second, "t5": third}
    if has_origin.any():
        above = {"l1": location + scale, "l2": scale * site["shape"], "t3": second, "t4": third}
        row |= {name: np.where(has_origin, value, row[name]) for name, value in above.items()}
        row["lower_bound"] = site["origin"]
    return fit_each(site["family"], row)


def _ratio_shapes(site: Cells) -> Cells:
    has_origin, shape = ~np.isnan(site["origin"]), site["shape"]
    step, least = np.zeros(len(shape)), np.zeros(len(shape))
    for family, where in by_family(site["family"]):
        step[where] = _RATIO_STEP * has_shape(family, has_origin[where])
        least[where] = family.least_skewness
    step *= np.where(has_origin, np.minimum(2 * shape, 2 / 3), site["tail"])
    least = np.where(has_origin, LEAST_LCV, least)
    return {"step": step, "least": least, "greatest": np.full(len(step), GREATEST_RATIO)}


def has_shape(family: Family, has_origin: Array | bool) -> Array:
    """Whether the statistic ``shape`` has any bearing on the curve."""
    return np.asarray((len(family.parameters) > 2) | (has_origin & (not family.shifts)))


def _affine_statistics(fit: Cells) -> Cells:
    columns = np.full((len(NAMES), len(fit["family"])), np.nan)
    for family, where in by_family(fit["family"]):
        columns[:, where] = family.affine_form(
            *(fit[f"param_{r}"][where] for r in family.parameters)
        )
    return dict(zip(NAMES, columns, strict=True))


def _parameters_of_affine_form(site: Cells) -> Cells:
    fit = {name: np.full(len(site["family"]), np.nan) for name in PARAMETERS}
    for family, where in by_family(site["family"]):
        params = family.from_affine_form(*(site[name][where] for name in NAMES))
        for role, param in zip(family.parameters, params, strict=True):
            fit[f"param_{role}"][where] = param
    return fit


def _parameter_shapes(site: Cells) -> Cells:
    step, limit = np.zeros((2, len(site["family"])))
    for family, where in by_family(site["family"]):
        step[where], limit[where] = family.shape_step, family.shape_limit
    return {"step": step, "least": -limit, "greatest": limit}


LMOMENTS = Form(_parameters_of_lmoments, _ratio_shapes)
AFFINE = Form(_parameters_of_affine_form, _parameter_shapes)
