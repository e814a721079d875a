"""Each cell's values with their covariates, as the kernels of trends take them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Outputs, Variables, along_together
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.samples.covariates import covariates_on_values, observed_time
from xlmom.samples.sample import VALUE, Sample

_VALUES, _UPPER, _EXPOSURE = "__values__", "__upper__", "__exposure__"


class Records:
    """Arrays are cells × values, or have one row where all cells share it."""

    def __init__(self, series: Cells, names: Sequence[str]) -> None:
        self.values, self.exposure = series[_VALUES], series.get(_EXPOSURE)
        #: Of intervals, whose lower ends are the values.
        self.upper = series.get(_UPPER)
        self.covariates = {name: series[name] for name in names}

    @cached_property
    def present(self) -> Array:
        gaps = np.isnan(self.values)
        return ~gaps if gaps.any() else ~gaps[:1]

    @cached_property
    def observed(self) -> Array:
        """Time without a peak counts too."""
        return self.present if self.exposure is None else self.present | (self.exposure > 0)

    @cached_property
    def table(self) -> Array:
        """Covariates × cells × values."""
        if not self.covariates:
            return np.empty((0, 1, self.values.shape[1]))
        return np.array(np.broadcast_arrays(*self.covariates.values()))

    @cached_property
    def reference(self) -> Array:
        """The mean of each covariate over a cell's values."""
        return mean_over(self.table, self.present)

    def departures(self, reference: Array | None = None) -> Array:
        """Give the covariates' departures from the reference. A constant one has exactly none."""
        reference = (self.reference if reference is None else reference)[..., None]
        offsets = self.table - reference
        return np.where(np.abs(offsets) > 1e-12 * np.abs(reference), offsets, 0)

    def faults(self) -> Array:
        """Flag the sites whose values a covariate does not cover."""
        lacking = (self.observed & ~np.isfinite(self.table)).any(axis=(0, 2))
        return flag(lacking, Status.OUT_OF_RANGE)

    def describe_covariates(self, whole: bool = False) -> dict[str, Array]:
        """Give the reference and the range of each covariate. With ``whole``, gaps count too."""
        seen = self.table if whole else np.where(self.observed, self.table, np.nan)
        ends = np.fmin.reduce(seen, axis=2), np.fmax.reduce(seen, axis=2)
        columns = dict(
            zip(("reference", "least", "greatest"), (self.reference, *ends), strict=True)
        )
        return {
            f"{key}_{name}": column[i]
            for key, column in columns.items()
            for i, name in enumerate(self.covariates)
        }


def mean_over(series: Array, present: Array) -> Array:
    """Average a series over the times that are present."""
    return np.where(present, series, 0).sum(axis=-1) / present.sum(axis=-1)


def of_records(
    kernel: Callable[[Records, Cells], Cells],
    sample: Sample,
    names: Sequence[str],
    per_cell: Variables,
    outputs: Outputs,
) -> Variables:
    """Run a kernel on the sample with these of its covariates."""
    series: dict[str, xr.Variable] = {_VALUES: sample.known_values("A fit with covariates")}
    if sample.intervals:
        series[_UPPER] = sample.intervals.upper
    series |= covariates_on_values({name: sample.covariates[name] for name in names}, sample)
    if sample.peaks:
        series[_EXPOSURE] = observed_time(sample)
    return along_together(partial(_as_records, kernel, names), series, VALUE, per_cell, outputs)


def _as_records(
    kernel: Callable[[Records, Cells], Cells], names: Sequence[str], series: Cells, cells: Cells
) -> Cells:
    return kernel(Records(series, names), cells)
