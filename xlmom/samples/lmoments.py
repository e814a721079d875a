"""Tables of site L-moments: made from a sample, or brought by the user."""

import json
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core import extremes
from xlmom.core.apply import along
from xlmom.core.choose import Data, choose_sample, one_of, whole_number
from xlmom.core.errors import InputError
from xlmom.core.gap_codes import mask_gap_codes, may_hold_codes
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, status_attrs, with_attrs
from xlmom.core.per_year import blocks_per_year, counter_length, period_of, repeated_years
from xlmom.core.quantities import (
    ARBITRARY_ZERO,
    NONNEGATIVE,
    is_nonnegative,
    is_zero_arbitrary,
    names_of,
)
from xlmom.core.types import Array, Dims
from xlmom.samples.excess import observed_years, threshold_of
from xlmom.samples.lmoment_kernels import (
    OUTPUTS,
    plotting_weights,
    sample_lmoments,
    trimmed_weights,
)

#: The attribute of ``per_year`` that holds the length of an axis which only counts.
COUNTED = "assumed_for_counter"
#: And the one that holds how many years it spans, if it repeats them.
SPANNED = "years_spanned"

#: The long name and units of each column. None stands for the sample's units.
DESCRIPTIONS = {
    "l1": ("mean", None),
    "l2": ("L-scale", None),
    "lcv": ("L-CV", "1"),
    "t3": ("L-skewness", "1"),
    "t4": ("L-kurtosis", "1"),
    "t5": ("fifth L-moment ratio", "1"),
    "n": ("number of values", "1"),
    "sample_min": ("least value", None),
    "sample_median": ("median", None),
    "sample_max": ("greatest value", None),
}


@dataclass(frozen=True)
class LMomentEstimator:
    """How sample L-moments are estimated."""

    name: str = "unbiased"
    a: float | None = None
    b: float | None = None
    trim: tuple[int, int] = (0, 0)

    @property
    def positions(self) -> tuple[float, float]:
        """The constants a and b of the plotting positions (j + a) / (n + b)."""
        return -0.35 if self.a is None else self.a, self.b or 0.0

    def weights(self) -> Callable[[int], Array] | None:
        """Give the function from a sample's size to its weights, or None if plainly unbiased."""
        one_of(self.name, "estimator", ("unbiased", "plotting_position"))
        if self.name == "unbiased":
            if self.a is not None or self.b is not None:
                raise InputError("a= and b= apply only with estimator='plotting_position'.")
            return partial(trimmed_weights, trim=self.trim) if any(self.trim) else None
        if any(self.trim):
            raise InputError("trim= applies only with estimator='unbiased'.")
        a, b = self.positions
        if not -1 < a <= b < np.inf:
            raise InputError(
                f"The plotting positions (j + a) / (n + b) need -1 < a <= b, not a={a}, b={b}."
            )
        return partial(plotting_weights, a=a, b=b)


def trim_pair(trim: int | tuple[int, int]) -> tuple[int, int]:
    """Give the numbers of least and of greatest values to trim, from one number or a pair."""
    counts = tuple(trim) if isinstance(trim, tuple | list) else (trim, trim)
    if len(counts) != 2:
        raise InputError(f"trim takes one number, or a pair (smallest, largest), not {trim!r}.")
    return whole_number(counts[0], "trim", 0), whole_number(counts[1], "trim", 0)


def moments(
    data: Data, dim: Dims, var: str | None, estimator: LMomentEstimator, are_blocks: bool = False
) -> xr.Dataset:
    """Tabulate the L-moments of each site.

    ``are_blocks`` says that the values are extremes, where their axis does not.
    """
    return sample_with_moments(data, dim, var, estimator, are_blocks)[2]


def sample_with_moments(
    data: Data, dim: Dims, var: str | None, estimator: LMomentEstimator, are_blocks: bool
) -> tuple[xr.DataArray, list[Hashable], xr.Dataset]:
    """Give the sample without its codes for gaps, its dimensions, and its table of L-moments."""
    sample, dims = choose_sample(data, dim, var, keep_codes=True)
    kernel = partial(sample_lmoments, weights=estimator.weights(), needed=5 + sum(estimator.trim))
    columns = along(kernel, sample.variable, dims, OUTPUTS)
    # The ends of the sorted values spare a clean grid a search through all of them.
    if may_hold_codes(sample, dims, columns["sample_min"], columns["sample_max"]):
        unmasked, sample = sample, mask_gap_codes(sample, dims)
        columns = columns if sample is unmasked else along(kernel, sample.variable, dims, OUTPUTS)
    attrs = describe_sample(sample)
    variables = {
        name: with_attrs(columns[name], attrs_for(attrs, *description))
        for name, description in DESCRIPTIONS.items()
    }
    variables["status"] = with_attrs(columns["status"], status_attrs())

    # As coordinates, these outlive a choice of columns.
    rate = blocks_per_year(sample, dims)
    kind = {"per_year": xr.Variable((), rate, extremes.PER_YEAR_ATTRS)}
    if (extreme := extremes.stated_extreme(sample, dims, are_blocks or rate > 0)) is not None:
        kind["extreme"] = extreme
    if (years := observed_years(sample, dims)) is not None:
        kind["observed"] = years
        kind["threshold"] = threshold_of(sample, columns)
    elif length := counter_length(sample, dims):
        kind["per_year"].attrs[COUNTED] = length
        if span := repeated_years(sample, dims):
            kind["per_year"].attrs[SPANNED] = span
    if any(estimator.trim):
        kind["trimmed"] = xr.Variable((), sum(estimator.trim), {"long_name": "values trimmed"})
    coords = coords_without(
        sample, [*dims, *variables, *extremes.MARKS.values(), "extreme", "trimmed", "censoring"]
    ).assign(kind)
    attrs |= {
        "sample_dims": json.dumps(list(map(str, dims))),
        "sample_estimator": estimator.name,
        NONNEGATIVE: int(is_nonnegative(names_of(sample), sample.attrs.get("units"))),
    }
    attrs[ARBITRARY_ZERO] = int(is_zero_arbitrary(names_of(sample), sample.attrs.get("units")))
    if (period := period_of(sample, dims)) is not None:
        attrs["sample_period"] = period
    if estimator.name == "plotting_position":
        attrs["sample_plotting_position"] = list(estimator.positions)
    return sample, dims, xr.Dataset(variables, coords, attrs)
