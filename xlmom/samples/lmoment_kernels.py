"""The row of a table of L-moments for each cell, and what is wrong with it."""

from collections.abc import Callable

import numpy as np

from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Cells
from xlmom.samples.unbiased import COLUMNS, unbiased_lmoments
from xlmom.samples.weights import weighted_lmoments

OUTPUTS = dict.fromkeys((*COLUMNS, "lcv"), np.float64) | {"n": np.int32, "status": STATUS_TYPE}
# The faults of a table that hold whatever is fitted to it.
_KEPT = STATUS_TYPE(Status.INFINITE_VALUE | Status.OUT_OF_RANGE)


def sample_lmoments(
    values: Array, weights: Callable[[int], Array] | None = None, needed: int = 5
) -> Cells:
    """`OUTPUTS` for each row of cells × values; unbiased unless ``weights`` are given."""
    row = unbiased_lmoments(values)
    n = row["n"] = row["n"].astype(np.int32)
    if weights is not None:
        l1, l2, *higher = weighted_lmoments(values, weights).T
        # Plotting positions would give a constant sample a spread.
        l2 = np.where(row["l2"] == 0, 0 * l2, l2)
        ratios = [np.where(l2 == 0, np.nan, moment / l2) for moment in higher]
        row |= dict(zip(COLUMNS, [l1.copy(), l2, *ratios], strict=False))
    infinite = np.isinf(row["sample_min"]) | np.isinf(row["sample_max"])
    if infinite.any():
        for name in COLUMNS[:5]:
            row[name][infinite] = np.nan
    row["lcv"] = row["l2"] / row["l1"]
    row["lcv"][row["l1"] == 0] = np.nan
    row["status"] = _faults(n, row["l2"], needed) | flag(infinite, Status.INFINITE_VALUE)
    return row


def faults_of_row(row: Cells, needed: int) -> Array:
    """Why a row of a table cannot be used by a method that needs this many values."""
    status = _faults(row["n"], row["l2"], needed)
    if "status" in row:
        status |= np.nan_to_num(row["status"]).astype(STATUS_TYPE) & _KEPT
    return status


def _faults(n: Array, l2: Array, needed: int) -> Array:
    present = n > 0
    return (
        flag(~present, Status.NO_DATA)
        | flag(present & (n < needed), Status.TOO_SHORT)
        | flag(l2 == 0, Status.CONSTANT)
    )
