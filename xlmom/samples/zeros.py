"""Zeros that have a probability of their own, as a dry year of a river has.

The distribution is F = p + (1 − p) G, where p is the share of zeros, and G is fitted to the other
values (Hosking and Wallis 1997, section 4.5).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from xlmom.core.apply import along, constant_like, floats
from xlmom.core.quantities import nonnegative_in
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.samples.kinds import STORM_TYPE
from xlmom.samples.lmoment_kernels import OUTPUTS, sample_lmoments
from xlmom.samples.perception import Intervals
from xlmom.samples.sample import VALUE, Sample


def has_dry_blocks(sample: Sample) -> bool:
    """Tell whether a zero means that nothing happened: no flow, no rain, or no such storm."""
    is_split = bool({STORM_TYPE, "sector"} & set(sample.table.coords))
    return not sample.peaks and (is_split or nonnegative_in(sample.described))


def set_zeros_aside(sample: Sample) -> Sample:
    """Replace the zeros by gaps, and record their share. A site with nothing else keeps them."""
    if sample.zero_fraction is not None:
        return sample
    values, columns = sample.needed_values("A fit with zeros="), sample.columns
    if values.chunks is None and not (columns["sample_min"] <= 0).any():
        return replace(sample, zero_fraction=constant_like(columns["l1"], 0))
    columns = along(
        _lmoments_without_zeros,
        values,
        [VALUE],
        OUTPUTS | floats(["zero_fraction"]),
        {name: columns[name] for name in OUTPUTS},
        weights=sample.estimator.weights(),
    )
    share = columns.pop("zero_fraction")
    sample = replace(
        sample, values=values.where((values != 0) | (share == 1)), known_columns=columns
    )
    if not nonnegative_in(sample.described):  # else a negative value has a status already
        sample = _flag_out_of_range(sample, columns["sample_min"] < 0)
    if sample.intervals:
        sample = replace(sample, intervals=_drop_dry_years(sample.intervals, share))
    return replace(sample, zero_fraction=share)


def _drop_dry_years(years: Intervals[xr.Variable], share: xr.Variable) -> Intervals[xr.Variable]:
    """Leave out the zeros, and the same share of historic years, evenly among the quiet ones."""
    is_historic = ~years.is_gauged & years.upper.notnull()
    is_quiet = ~years.is_gauged & (years.lower == -np.inf)
    pace = share * is_historic.sum(VALUE) / is_quiet.sum(VALUE).clip(min=1)
    expected = is_quiet.cumsum(VALUE) * pace
    is_dry = (years.upper == 0) | (is_quiet & (expected.round() > (expected - pace).round()))
    return years.transform(lambda column: column.where(~is_dry))


def refuse_zeros(sample: Sample) -> Sample:
    """Give no fit to the sites with zeros, for models that cannot set those aside."""
    least = sample.columns.get("sample_min")
    return sample if least is None else _flag_out_of_range(sample, least == 0)


def _flag_out_of_range(sample: Sample, where: xr.Variable) -> Sample:
    if where.chunks is None and not where.any():
        return sample
    faults = flag(where, Status.OUT_OF_RANGE) | (0 if sample.faults is None else sample.faults)
    status = sample.columns.get("status", 0) | faults
    return replace(sample, faults=faults, known_columns=sample.columns | {"status": status})


def _lmoments_without_zeros(
    values: Array, weights: Callable[[int], Array] | None, **columns: Array
) -> Cells:
    """Compute the L-moments again only at the sites that have zeros, which are usually few."""
    share, rows = np.zeros(len(values)), np.flatnonzero(columns["sample_min"] <= 0)
    share[rows] = np.count_nonzero(values[rows] == 0, axis=1) / columns["n"][rows]
    if (rows := np.flatnonzero((share > 0) & (share < 1))).size:
        others = sample_lmoments(np.where(values[rows] == 0, np.nan, values[rows]), weights)
        others["status"] |= columns["status"][rows] & int(Status.OUT_OF_RANGE)
        columns = {name: column.copy() for name, column in columns.items()}
        for name, column in columns.items():
            column[rows] = others[name]
    return columns | {"zero_fraction": share}
