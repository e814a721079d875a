"""What must hold for the bounds of any fit to any data."""

import numpy as np

from xlmom import Status
from xlmom.core.status import FAULTS

FLAWS = ("NaN without a reason", "fall", "exclude the estimate", "beyond reason")
NO_LEVEL = FAULTS | Status.BELOW_THRESHOLD
NO_BOUNDS = NO_LEVEL | Status.SIMULATIONS_FAILED
FAR = Status.WIDE_BOUNDS | Status.BEYOND_RECORD | Status.IMPOSSIBLE_VALUE | Status.HETEROGENEOUS
FAR |= Status.MOVED_TO_OTHER_DURATION


def flaws(found, sample, fit):
    """Where bounds along rising return periods have each of the `FLAWS`.

    A bound is beyond reason if it lies over 20 times the range of the sample outside that range.
    A few values may span little, so the range is at least the rise between the first two periods.
    """

    def lacks(bits):
        return found.status & int(bits) == 0

    along = [dim for dim in sample.dims if dim not in found.dims]
    least, greatest = sample.min(along).variable, sample.max(along).variable
    rise = abs(found.estimate.isel(return_period=1) - found.estimate.isel(return_period=0))
    span, sign = np.fmax(greatest - least, rise.variable), fit.extreme.variable
    ends = [found.lower, found.upper]
    unexplained = (found.estimate.isnull() & lacks(NO_LEVEL)) | (
        (found.lower.isnull() | found.upper.isnull()) & lacks(NO_BOUNDS)
    )
    lower_falls, upper_falls = (
        sign * end < (sign * end).shift(return_period=1) - 1e-4 * span for end in ends
    )
    outside = (found.estimate < found.lower) | (found.estimate > found.upper)
    far = (found.upper > greatest + 20 * span) | (found.lower < least - 20 * span)
    endless = np.isinf(found.lower) | np.isinf(found.upper)
    masks = (
        unexplained,
        lower_falls | upper_falls,
        outside & lacks(Status.ESTIMATE_OUTSIDE_BOUNDS),
        (far & lacks(FAR)) | (endless & lacks(Status.UNBOUNDED)),
    )
    return dict(zip(FLAWS, masks, strict=True))
