"""One model for all durations, against a fit of each on its own."""

import xarray as xr

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import attrs_for, with_attrs
from xlmom.core.types import Dims
from xlmom.models.durations import layout
from xlmom.models.durations.term import DurationTerm
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.saved import Part, parts_of
from xlmom.models.trends.climates import in_climate
from xlmom.models.trends.term import TrendTerm
from xlmom.models.values import return_level
from xlmom.samples.sample import Sample
from xlmom.samples.spans import DURATION
from xlmom.uncertainty import belonging
from xlmom.uncertainty.bounds import bounds
from xlmom.uncertainty.durations import maxima_of
from xlmom.uncertainty.settings import Simulation


def duration_check(
    data: Data,
    fit: xr.Dataset,
    return_period: Numbers,
    level: float,
    simulation: Simulation,
    dim: Dims = None,
    var: str | None = None,
) -> xr.Dataset:
    """Compare the levels of a model across durations with those of separate fits."""
    fit = checked_fit(fit, "duration_check")
    part = joint_part(fit, "duration_check")
    sample = maxima_of(data, fit, part, dim, var)[0].sample
    array, model = sample.data, part.model
    assert isinstance(array, xr.DataArray)
    if model.regional:
        if (
            belonging.whole_sample(belonging.Observations(data, dim, var), fit)[0].size
            != array.size
        ):
            raise InputError(
                "duration_check() pools the sites again, so it needs the fit of all of them. "
                "Select sites in its result."
            )
        array = array.drop_vars("region", errors="ignore")
    fit = layout.at(fit, {DURATION: array[DURATION]})
    array = in_climate(array.assign_coords({DURATION: fit[DURATION].variable}), sample.dims, fit)
    per_year = float(fit["per_year"].max()) if Fit(fit).knows_its_year else None
    each = (
        model.drop(DurationTerm)
        .drop(TrendTerm)
        .fit(Sample.of(array, sample.dims, per_year=per_year))
    )
    each = each.assign_coords({DURATION: fit[DURATION].variable})
    joint = return_level(fit, return_period)
    alone = bounds(array, each, return_period, level, simulation, sample.dims)
    value, (separate, lower, upper) = (
        joint.variable,
        (alone[n].variable for n in ("estimate", "lower", "upper")),
    )
    columns = {
        "joint": (value, "return level of the model across durations", None),
        "separate": (separate, "return level of the duration on its own", None),
        "lower": (lower, f"lower {100 * level:g} % bound on the separate level", None),
        "upper": (upper, f"upper {100 * level:g} % bound on the separate level", None),
        "ratio": (value / separate, "joint over separate level", "1"),
        "outside": ((value < lower) | (value > upper), "joint level outside the bounds", "1"),
    }
    variables = {
        name: with_attrs(column.transpose(*joint.dims), attrs_for(fit.attrs, text, units))
        for name, (column, text, units) in columns.items()
    }
    return xr.Dataset(variables, joint.coords, {"level": level})


def joint_part(fit: xr.Dataset, call: str) -> Part:
    """Give the one model across durations of a fit, or refuse."""
    parts = parts_of(fit)
    if len(parts) != 1 or not parts[0].model.durations:
        raise InputError(
            f"{call}() needs one fit that was made with {option('duration_model')}.",
            "duration_model",
        )
    return parts[0]
