"""The fit of one family to each cell's own values."""

from collections.abc import Callable, Iterator

import numpy as np

from xlmom.core.extremes import MINIMA
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family, nan_unless
from xlmom.models.curves import bound_caveats, fit_family
from xlmom.models.estimators.censoring import uncensor_lmoments
from xlmom.models.estimators.classical import Batch
from xlmom.models.estimators.methods import METHODS
from xlmom.models.layout import AT_SITE, PARAMETERS
from xlmom.samples.lmoment_kernels import faults_of_row, sample_lmoments

_VALUES_AT_ONCE = 2**16


def fit_by_lmoments(row: Cells, family: Family, extreme: int) -> Cells:
    """Give ``family``, `PARAMETERS` and ``status``, from L-moments and any ``lower_bound``."""
    faults = _faults(row, family, family.of_logarithms)
    fit = fit_family(family, {**row, "l2": nan_unless(faults == 0, row["l2"])}, extreme)
    return add_codes(fit, row, faults, family, extreme)


def censored_lmoments(
    values: Array,
    censored_below: Array,
    censored_above: Array,
    family: Family,
    extreme: int,
    weights: Callable[[int], Array] | None,
) -> Cells:
    """Give the L-moments of a censored sample, with ``l1 l2 t3`` of the whole distribution."""
    low, high = censored_below[:, None], censored_above[:, None]
    row = sample_lmoments(np.clip(values, low, high), weights)
    below, above = (cut.sum(axis=1) / row["n"] for cut in (values <= low, values >= high))
    whole = uncensor_lmoments(row, below, above, family, extreme)
    return {**row, **{name: np.where(row["l2"] == 0, 0, column) for name, column in whole.items()}}


def fit_by_method(
    values: Array, family: Family, name: str, positions: str, extreme: int, **known: Array
) -> Cells:
    """Give ``family``, `PARAMETERS`, ``status``, ``n`` and the extras, for cells × values.

    ``known`` may hold each cell's ``lower_bound``, ``years`` and ``status``.
    """
    method, ordered = METHODS[family.name][name], np.sort(values, axis=1)
    assert method.estimate is not None
    row = _count_and_range(ordered)
    row |= known | {"status": row["status"] | known.get("status", 0)}
    faults = _faults(row, family, family.of_logarithms or method.positive)
    names = [*(f"param_{role}" for role in family.parameters), *method.extras]
    fit = {name: np.full(len(values), np.nan) for name in (*PARAMETERS, *names)}
    mirrored = extreme == MINIMA and family.mirrors_minima
    for rows, x in batches(ordered, row["n"], faults == 0):
        if mirrored:
            x = np.ascontiguousarray(family.mirror(x)[:, ::-1])
        estimates = method.estimate(Batch(x, {key: v[rows] for key, v in known.items()}, positions))
        usable = family.usable(estimates[: len(family.parameters)])
        for key, column in zip(names, estimates, strict=True):
            fit[key][rows] = np.where(usable, column, np.nan)
        if mirrored and "log_likelihood" in fit:
            fit["log_likelihood"][rows] += family.log_mirror_slope(x).sum(axis=1)
    failure = Status.NO_MAXIMUM if method.iterated else Status.INFEASIBLE
    fit["status"] = flag(np.isnan(fit[names[0]]), failure)
    return add_codes(fit, row, faults, family, extreme) | {"n": row["n"]}


def batches(ordered: Array, n: Array, usable: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the positions of rows of one length, and those rows without their gaps."""
    for length in np.flatnonzero(np.bincount(n[usable])):
        rows, step = np.flatnonzero(usable & (n == length)), max(_VALUES_AT_ONCE // int(length), 1)
        for start in range(0, len(rows), step):
            batch_rows = rows[start : start + step]
            # Then a slice spares a copy.
            in_a_run = batch_rows[-1] - batch_rows[0] < len(batch_rows)
            at = slice(batch_rows[0], batch_rows[-1] + 1) if in_a_run else batch_rows
            yield batch_rows, np.ascontiguousarray(ordered[at, :length], float)


def _count_and_range(ordered: Array) -> dict[str, Array]:
    """Give as much of a row of L-moments as the checks need. The range stands in for ``l2``."""
    n = np.full(len(ordered), ordered.shape[1], np.int32)
    gappy = np.isnan(ordered[:, -1])
    n[gappy] = np.count_nonzero(~np.isnan(ordered[gappy]), axis=1)
    least, greatest = ordered[:, 0].astype(float), ordered[np.arange(len(n)), n - 1].astype(float)
    return {
        "n": n,
        "l2": np.where(n > 1, greatest - least, np.nan),
        "status": flag(np.isinf(least) | np.isinf(greatest), Status.INFINITE_VALUE),
        "sample_min": least,
        "sample_max": greatest,
    }


def _faults(row: Cells, family: Family, positive: bool) -> Array:
    faults = faults_of_row(row, needed=len(family.parameters) - ("lower_bound" in row))
    least = row.get("sample_min", np.array(np.nan))
    outside = (positive & (least <= 0)) | (least < row.get("lower_bound", -np.inf))
    return faults | flag(outside, Status.OUT_OF_RANGE)


def add_codes(
    fit: dict[str, Array], row: Cells, faults: Array, family: Family, extreme: int
) -> dict[str, Array]:
    """Add the codes of the family, the extreme and the scaling, and settle the status."""
    for name, value in {"family": family.code, "extreme": extreme, "scaling": AT_SITE}.items():
        fit[name] = np.full(len(faults), value, np.int8)
    fit["status"] = np.where(faults, faults, fit["status"] | bound_caveats(fit, row))
    return fit
