"""What every fit starts from: the values, with all that belongs to them."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from xlmom.core import extremes
from xlmom.core.apply import Variables, along, filled_like, in_one_chunk
from xlmom.core.choose import Data, quote, refuse_empty
from xlmom.core.errors import InputError, InputTypeError, option
from xlmom.core.metadata import Attrs, attrs_for, coords_without
from xlmom.core.per_year import months_of
from xlmom.core.quantities import NONNEGATIVE, nonnegative_in
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Dims
from xlmom.samples.caveats import (
    caveats_of,
    has_stray_negative,
    table_attrs,
    threshold_of_peaks,
    world_records,
)
from xlmom.samples.excess import Peaks, are_peaks, calendar_years, negate_columns, signed_power
from xlmom.samples.lmoment_kernels import OUTPUTS, sample_lmoments
from xlmom.samples.lmoments import DESCRIPTIONS, LMomentEstimator, sample_with_moments
from xlmom.samples.perception import Intervals, flag_declared_intervals

#: The one dimension along which a `Sample` holds its values.
VALUE = "__value__"
_UNBIASED = LMomentEstimator()


@dataclass(frozen=True)
class Sample:
    """Troughs are held as the peaks of the negated values."""

    #: As the user gave them, for the labels and the attributes of the sites.
    data: Data
    #: The L-moments of those, with the coordinates of the sites.
    table: xr.Dataset
    #: Along `VALUE`; None if the user gave a table.
    values: xr.Variable | None
    #: The dimensions that were stacked into `VALUE`.
    dims: list[Hashable]
    estimator: LMomentEstimator
    extreme: int
    per_year: float
    peaks: Peaks | None = None
    #: The calendar year of each value, for peaks.
    years: Array | None = None
    #: What a call states of the values, such as a ``lower_bound``, the limits of censoring, or
    #: historic periods. A fit holds them, so that it can be repeated.
    limits: Variables = field(default_factory=dict)
    #: By name, as `covariates.kept` gives them.
    covariates: dict[str, xr.DataArray] = field(default_factory=dict)
    #: The share of the values that were zero, if those were taken out.
    zero_fraction: xr.Variable | None = None
    #: To which the values were raised.
    power: float = 1.0
    #: Bits of ``status`` that the values themselves no longer show.
    faults: xr.Variable | None = None
    #: The columns of ``table``, as long as they are those of ``values``.
    known_columns: Variables | None = None
    #: Bits of ``status`` that doubt the values as the user gave them, and leave their numbers.
    caveats: xr.Variable | None = None
    #: For an estimator that takes them in place of the values.
    intervals: Intervals[xr.Variable] | None = None

    @classmethod
    def of(
        cls,
        data: Data,
        dim: Dims = None,
        var: str | None = None,
        estimator: LMomentEstimator = _UNBIASED,
        extreme: str | None = None,
        per_year: float | None = None,
    ) -> "Sample":
        """Make a sample of values, or of a table of their L-moments."""
        if isinstance(data, xr.Dataset) and var is None and {"l1", "t3"} & set(data.data_vars):
            if dim is not None or estimator != _UNBIASED:
                raise InputError(
                    "These data are a table of L-moments, so dim=, estimator=, a= and b= do not "
                    f"apply. Omit them, or choose a variable with {option('var')}.",
                    "var",
                )
            table, values, dims = refuse_empty(data), None, list[Hashable]()
        else:
            are_blocks = per_year is not None
            array, dims, table = sample_with_moments(data, dim, var, estimator, are_blocks)
            values = stack_values(array.variable, dims)
        sign, is_negated = extremes.extreme_code(extreme, table.get("extreme"))
        if is_negated:
            table = extremes.with_negated_threshold(table).assign_attrs({NONNEGATIVE: 0})
        if per_year is None:
            rate = _setting(table, "per_year", 1)
        else:
            rate = extremes.check_per_year(per_year)
        columns = _columns(table)
        months = months_of(array, dims) if values is not None and rate > 1 else None
        caveats = caveats_of(table, columns, values, sign, per_year is None, months)
        sample = cls(
            data, table, values, dims, estimator, sign, rate, known_columns=columns, caveats=caveats
        )
        if (
            "sample_max" in columns
            and (records := world_records(table, sample.described)) is not None
        ):
            sample = sample.without_impossible(columns["sample_max"] > records)
        if caveats is not None and nonnegative_in(sample.described) and "sample_min" in columns:
            sample = sample.without_impossible(has_stray_negative(columns))
        if values is not None and (unused := flag_declared_intervals(array, dims)) is not None:
            sample = sample.with_caveats(unused)
        if not are_peaks(table):
            return sample
        if per_year is not None:
            raise InputError(
                "The rate of peaks comes from the time that was observed. Omit per_year=.",
                "per_year",
            )
        return sample._as_peaks(None if values is None else calendar_years(array, dims))

    def without_impossible(self, sites: xr.Variable) -> "Sample":
        """Leave out the whole records of these sites, since their other values are in doubt too."""
        if sites.chunks is None and not sites.any():
            return self
        empty = {"n": 0, "status": int(Status.NO_DATA)}
        columns = {
            name: column.where(~sites, empty.get(name, np.nan)).astype(column.dtype)
            for name, column in self.columns.items()
        }
        values = None if self.values is None else self.values.where(~sites)
        sample = replace(self, values=values, known_columns=columns)
        return sample.with_caveats(flag(sites, Status.IMPOSSIBLE_VALUE))

    def with_caveats(self, bits: xr.Variable) -> "Sample":
        """Give the sample with these bits of ``status`` too."""
        return replace(self, caveats=bits if self.caveats is None else self.caveats | bits)

    def _as_peaks(self, years: Array | None) -> "Sample":
        sign, observed = self.extreme, self.table["observed"].variable
        rate = self.columns["n"] / observed.where(observed > 0)
        table = self.table.drop_vars("observed")
        upright = replace(self, table=table, extreme=extremes.MAXIMA, years=years)
        if sign < 0:
            values = None if self.values is None else -self.values
            upright = replace(upright, values=values, known_columns=negate_columns(self.columns))
        stated = sign * self.table["threshold"].variable
        threshold = threshold_of_peaks(stated, upright.columns, upright.values, self.caveats)
        return replace(upright, peaks=Peaks(sign, threshold, rate, self.columns["n"]))

    @cached_property
    def columns(self) -> Variables:
        """The L-moments of the values, all of one shape."""
        if self.known_columns is not None:
            return self.known_columns
        values, weights = self.needed_values("This"), self.estimator.weights()
        columns = along(sample_lmoments, values, [VALUE], OUTPUTS, weights=weights)
        return (
            columns
            if self.faults is None
            else columns | {"status": columns["status"] | self.faults}
        )

    @property
    def template(self) -> xr.DataArray:
        """A column with the coordinates of the sites and the units of the values."""
        column = self.columns["l1"]
        coords = coords_without(self.table, {*self.table.dims} - {*column.dims})
        return xr.DataArray(column, coords, attrs=attrs_for(self.described, "mean", None))

    @property
    def described(self) -> Attrs:
        return table_attrs(self.table)

    @property
    def longest(self) -> float:
        """No site has more values than this."""
        return np.inf if self.values is None else self.values.sizes[VALUE]

    def needed_values(self, purpose: str) -> xr.Variable:
        if self.values is None:
            raise InputError(f"{purpose} needs the sample itself, not a table of its L-moments.")
        return self.values

    def known_values(self, purpose: str) -> xr.Variable:
        """Give the values, or else the lower ends of the intervals, which cover more years."""
        return self.intervals.lower if self.intervals else self.needed_values(purpose)

    def by_year(self) -> xr.Variable:
        """Values that pair off between sites: of peaks, which seldom do, each year's greatest."""
        values = self.needed_values("The dependence between sites")
        if self.years is None:
            return values
        starts = np.unique(np.sort(self.years), return_index=True)[1]
        return xr.apply_ufunc(
            partial(np.fmax.reduceat, indices=starts, axis=-1),
            values.isel({VALUE: np.argsort(self.years, kind="stable")}),
            input_core_dims=[[VALUE]],
            output_core_dims=[[VALUE]],
            exclude_dims={VALUE},
            output_dtypes=[values.dtype],
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {VALUE: len(starts)}, "allow_rechunk": True},
        )

    def with_values(self, values: xr.Variable) -> "Sample":
        """Other values of the same sites, such as simulated ones. They may add dimensions."""
        return replace(self, values=values, known_columns=None)

    def to_power(self, power: float) -> "Sample":
        """Raise the values and their limits to a power. A negative value spoils its site."""
        values = self.needed_values("A fit with power=")
        negative = flag((values < 0).any(VALUE), Status.OUT_OF_RANGE)
        limits = {name: signed_power(limit, power) for name, limit in self.limits.items()}
        powered = self.with_values(abs(values.astype(float)) ** power)
        peaks = self.peaks and replace(self.peaks, power=power)
        intervals = self.intervals and self.intervals.transform(partial(signed_power, power=power))
        faults = negative if self.faults is None else negative | self.faults
        return replace(
            powered, peaks=peaks, limits=limits, power=power, faults=faults, intervals=intervals
        )


def stack_values(values: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Along the one dimension `VALUE`, in one chunk."""
    values = in_one_chunk(values, dims).transpose(..., *dims)
    sites, length = values.shape[: -len(dims)], math.prod(values.shape[-len(dims) :])
    rows = xr.Variable((*values.dims[: -len(dims)], VALUE), values.data.reshape(*sites, length))
    return in_one_chunk(rows, [VALUE])


def _columns(table: xr.Dataset) -> Variables:
    if "trimmed" in table.variables:
        raise InputError("Fits need untrimmed L-moments. Call moments() without trim=.")
    if "censoring" in table.variables:
        raise InputError("These L-moments are censored. Give the sample and its limits to fit().")
    spread = "l2" if "l2" in table.variables else "lcv"
    if missing := [name for name in ("n", "l1", spread, "t3", "t4") if name not in table.variables]:
        raise InputError(
            "A table of L-moments needs the variables n, l1, lcv (or l2), t3, t4 and, for the "
            f"Wakeby, t5. This one lacks {quote(missing)}. Use .rename() if they have other "
            f"names, or {option('var')} if these data are a sample.",
            "var",
        )
    columns = {name: table[name] for name in (*DESCRIPTIONS, "status") if name in table.variables}
    if text := [name for name, column in columns.items() if column.dtype.kind not in "iuf"]:
        raise InputTypeError(f"In this table {quote(text)} must hold numbers. Try .astype(float).")
    if len({column.dims for column in columns.values()}) > 1:
        columns = dict(zip(columns, xr.broadcast(*columns.values()), strict=True))
    if any(column.chunks is not None for column in columns.values()):
        lazy = xr.Dataset({name: c.variable for name, c in columns.items()}).chunk().unify_chunks()
        columns = {name: lazy[name] for name in columns}
    variables = {name: column.variable for name, column in columns.items()}
    if spread == "lcv":
        variables["l2"] = variables["lcv"] * variables["l1"]
    if "t5" not in variables:
        variables["t5"] = filled_like(variables["l1"], np.nan, float)
    return variables


def _setting(table: xr.Dataset, name: str, default: float) -> float:
    values = np.unique(table[name]) if name in table.variables else [default]
    if len(values) != 1:
        raise InputError(f"The rows of this table differ in {name!r}. Fit each kind on its own.")
    return float(values[0])
