"""What figures and reports ask of a fit with a trend: its climates, and its values in one."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.statistics import adjust_p_values
from xlmom.models.layout import covariates_of
from xlmom.models.saved import parts_of
from xlmom.models.trends import inference
from xlmom.models.trends.holding import SERIES
from xlmom.models.trends.term import TrendTerm
from xlmom.models.trends.trend import EFFECTS, Coefficient
from xlmom.samples.covariates import FITTED, OF_TIME

#: The attribute of values that `in_climate` has moved.
MOVED = "moved_to_one_climate"


def coefficients_of(fit: xr.Dataset) -> list[Coefficient]:
    """List the coefficients of a fit's trend."""
    every = (Coefficient(effect, name) for effect in EFFECTS for name in covariates_of(fit))
    return [coefficient for coefficient in every if coefficient.name in fit.variables]


def is_held(fit: xr.Dataset) -> bool:
    """Tell whether a climate has been chosen for a fit with a trend."""
    return any(f"at_{name}" in fit.variables for name in covariates_of(fit))


def in_climate(values: xr.DataArray, dims: Sequence[Hashable], fit: xr.Dataset) -> xr.DataArray:
    """The values with the trend taken off: where the fit is held, or else at its reference."""
    if not covariates_of(fit) or MOVED in values.attrs:
        return values
    ordered = values.transpose(..., *dims)
    shifted = ordered.variable
    for part in parts_of(fit):
        if term := part.model.term(TrendTerm):
            sample = part.sample(ordered, dims)
            rows = term.remove(sample, fit).needed_values("This")
            rows = rows * sample.peaks.sign if sample.peaks else rows
            of_part = xr.Variable(ordered.dims, rows.data.reshape(ordered.shape))
            shifted = of_part.where(part.where, shifted).transpose(*ordered.dims)
    return ordered.copy(data=shifted.data).transpose(*values.dims).assign_attrs({MOVED: 1})


def ends_of_record(fit: xr.Dataset) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
    """The first and the last value of each covariate, as a mean over any members."""
    first, last = {}, {}
    for name in covariates_of(fit):
        series = fit[SERIES + name].compute().reset_coords(drop=True)
        series = series.mean(
            [d for d in series.dims if str(d).startswith(FITTED) and d not in OF_TIME]
        )
        time = next((dim for dim in series.dims if dim in OF_TIME), None)
        if time is None:
            first[name] = last[name] = series
            continue
        for climate, ordered in (
            (first, series),
            (last, series.isel({time: slice(None, None, -1)})),
        ):
            climate[name] = ordered.isel({time: ordered.notnull().argmax(time)}).drop_vars(time)
    return first, last


def significant(
    fit: xr.Dataset, fdr: float, coefficient: Coefficient | None = None
) -> xr.DataArray:
    """Mark where the trend, or a coefficient, is significant at this false discovery rate."""
    p = fit[inference.P_VALUE]
    if coefficient and len(coefficients_of(fit)) > 1:
        value, lower, upper = (fit[coefficient.name + end] for end in ("", "_lower", "_upper"))
        score = (
            value
            / (value - lower.where(value > 0, upper))
            * special.ndtri((1 + inference.LEVEL) / 2)
        )
        p = special.erfc(score / np.sqrt(2))
    return p.copy(data=(adjust_p_values(p.variable, p.dims) <= fdr).data).drop_attrs(deep=False)
