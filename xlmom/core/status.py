"""The bits of the ``status`` variable."""

from enum import IntFlag
from typing import Any

import numpy as np

from xlmom.core.types import Array

#: The type of every ``status`` array. Formats that store it as a double hold 53 of its bits.
STATUS_TYPE = np.int64


class Status(IntFlag):
    """Why a cell has no result, or what to keep in mind about the one it has.

    Saved fits hold these bits, so their values never change. 0 is clean.

    Examples
    --------
    >>> Status.describe(130)
    'too_short, pareto_for_wakeby'
    >>> bool(130 & Status.TOO_SHORT)
    True
    """

    NO_DATA = 2**0
    TOO_SHORT = 2**1
    CONSTANT = 2**2
    INFINITE_VALUE = 2**3
    INFEASIBLE = 2**4
    OBSERVED_ABOVE_UPPER_BOUND = 2**5
    OBSERVED_BELOW_LOWER_BOUND = 2**6
    PARETO_FOR_WAKEBY = 2**7
    LOGISTIC_FOR_KAPPA = 2**8
    NO_REGION = 2**9
    INDEX_NOT_POSITIVE = 2**10
    UNKNOWN_PER_YEAR = 2**11
    MOVED_TO_OTHER_DURATION = 2**12
    BEYOND_RECORD = 2**13
    SIMULATIONS_FAILED = 2**14
    OTHER_DATA = 2**15
    OUTSIDE_GAUGED_RANGE = 2**16
    OUT_OF_RANGE = 2**17
    NO_MAXIMUM = 2**18
    BELOW_THRESHOLD = 2**19
    NEGATIVE_FLOW = 2**20
    ESTIMATE_OUTSIDE_BOUNDS = 2**21
    LITTLE_POOLING = 2**22
    IMPOSSIBLE_VALUE = 2**23
    IMPOSSIBLE_LEVEL = 2**24
    NOT_ANNUAL = 2**25
    AWAY_FROM_THRESHOLD = 2**26
    OUTSIDE_FITTED_RANGE = 2**27
    DEPTH_FALLS_WITH_DURATION = 2**28
    RADAR_FILLED = 2**29
    DURATION_MODEL_MISFIT = 2**30
    HETEROGENEOUS = 2**31
    FAR_FROM_STATIONS = 2**32
    SEASONAL = 2**33
    IMPLAUSIBLE_TAIL = 2**34
    WIDE_BOUNDS = 2**35
    UNBOUNDED = 2**36
    CLUTTER = 2**37
    INTERVALS_UNUSED = 2**40

    @classmethod
    def describe(cls, status: int) -> str:
        """Name the bits that are set in one value of ``status``, or give ``"ok"``."""
        return ", ".join(str(bit.name).lower() for bit in cls(int(status))) or "ok"


#: The bits that leave a fit without numbers.
FAULTS = (
    Status.NO_DATA
    | Status.TOO_SHORT
    | Status.CONSTANT
    | Status.INFINITE_VALUE
    | Status.INFEASIBLE
    | Status.NO_REGION
    | Status.OUT_OF_RANGE
    | Status.NO_MAXIMUM
    | Status.IMPLAUSIBLE_TAIL
    | Status.INDEX_NOT_POSITIVE
)


def flag(condition: Any, bit: Status) -> Any:
    """``bit`` where the condition holds, else 0."""
    if isinstance(condition, np.ndarray) and not condition.any():  # the usual case, and far cheaper
        return np.zeros(condition.shape, STATUS_TYPE)
    return condition * STATUS_TYPE(bit)


def unless(status: Array, *results: Array) -> list[Array]:
    """The results, with NaN wherever a bit is set."""
    return [np.where(status, np.nan, result) for result in results]
