"""From the maxima of fixed steps, such as calendar days, to those of sliding windows."""

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, choose_sample, match_labels, one_of
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import MINIMA, UNDOUBTED, stated_extreme
from xlmom.core.metadata import RANGES, with_attrs
from xlmom.core.types import Dims
from xlmom.samples.excess import are_peaks
from xlmom.samples.spans import DURATION, Spans, hours_as_text, hours_in, hours_of

#: The coordinate that tells by how much the values were raised.
SLIDING = "sliding_factor"
RULES = ("weiss", "hershfield")

_HERSHFIELD = 1.13


def to_sliding(data: Data, step: Spans, rule: str, dim: Dims, var: str | None) -> Data:
    """Raise the maxima of fixed steps by the factor that makes them those of sliding windows."""
    one_of(rule, "rule", RULES)
    array, dims = choose_sample(data, dim, var)
    if SLIDING in array.coords:
        raise InputError(f"These maxima are corrected already: they have {SLIDING!r}.")
    stated = stated_extreme(array, dims, True)
    if are_peaks(array) or (stated is not None and (stated == MINIMA).any()):
        raise InputError("The correction is for block maxima of rain, not for peaks or minima.")
    steps = _steps_in_window(array, step)
    if set(steps.dims) & set(dims):
        raise InputError(
            f"{option('step')} must not vary with time. Correct each period on its own, drop "
            f"{SLIDING!r}, and join them.",
            "step",
        )
    factor = steps / (steps - 1 / 8)  # Weiss (1964)
    if rule == "hershfield":
        factor = factor.where(steps != 1, _HERSHFIELD)
    attrs = {"long_name": f"factor from fixed steps to sliding windows, by {rule.title()}"}
    coords = {SLIDING: with_attrs(factor, attrs | {"units": "1", "rule": rule})}
    if UNDOUBTED in array.coords:
        undoubted = array[UNDOUBTED].variable
        coords[UNDOUBTED] = with_attrs(undoubted * factor, undoubted.attrs)
    raised = array.variable * factor.astype(np.result_type(array.dtype, np.float32))
    value_attrs = {key: value for key, value in array.attrs.items() if key not in RANGES}
    result = xr.DataArray(raised, array.coords, name=array.name, attrs=value_attrs).assign_coords(
        coords
    )
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _steps_in_window(array: xr.DataArray, step: Spans) -> xr.Variable:
    """Count the steps in each duration. One that a site's step cannot give must have no values."""
    step_hours = hours_in(
        match_labels(step, array) if isinstance(step, xr.DataArray) else step, "step"
    )
    if any(array.sizes.get(name) != size for name, size in step_hours.sizes.items()):
        raise InputError(
            f"{option('step')} takes one time span, a list with one for each duration, or a "
            "DataArray along the sites or the durations.",
            "step",
        )
    hours = hours_of(array, "to_sliding()") if DURATION in array.coords else step_hours
    steps = hours / step_hours
    whole = abs(steps - steps.round()) < 1e-6 * steps
    if not whole.all():
        wrong = ~whole & array.variable.notnull().any(set(array.dims) - set(steps.dims)).compute()
        if wrong.any():
            first = dict(zip(wrong.dims, np.argwhere(np.atleast_1d(wrong))[0], strict=False))
            long, short = (
                hours_as_text(float(length.isel(first, missing_dims="ignore")))
                for length in (hours, step_hours)
            )
            raise InputError(
                f"The duration {long} is no whole number of steps of {short}. Give each duration "
                "the step from which its maxima were taken.",
                "step",
            )
    return steps.round().where(whole)
