"""The cross-correlation of gauges."""

from functools import partial

import numpy as np
import xarray as xr

from xlmom.core import correlation
from xlmom.core.apply import whole
from xlmom.core.choose import whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import attrs_for, described_as, table_of
from xlmom.core.sites import pairs_of_sites
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims
from xlmom.flows import empirical
from xlmom.flows.record import Record


def cross_correlation(record: Record, lag: int, sites: Dims) -> xr.DataArray:
    if whole_number(lag, "lag", 0) >= record.span:
        raise InputError(
            f"{option('lag', lag)} lies beyond the record, which has {record.span} steps.", "lag"
        )
    dims, square, coords = pairs_of_sites(record.series, record.time, sites)
    later = np.flatnonzero(np.isin(record.positions - lag, record.positions))
    earlier = np.flatnonzero(np.isin(record.positions + lag, record.positions))
    found = whole(
        partial(_between, earlier=earlier, later=later),
        record.series.variable,
        dims,
        record.time,
        {"correlation": (square, np.float64), "pairs": (square, np.int32)}
        | {"status": (square, STATUS_TYPE)},
    )
    pairs = described_as(found["pairs"], attrs_for({}, "pairs of values"))
    coords = coords.assign(pairs=pairs)
    return table_of(found, {"correlation": ("correlation", "1")}, {}, coords)["correlation"]


def _between(values: Array, earlier: Array, later: Array) -> tuple[Array, Array, Array]:
    """The correlations, their counts of pairs, and their status."""
    faults = empirical.faults(values)
    values = np.where((faults & Status.INFINITE_VALUE)[:, None], np.nan, values)
    if len(earlier) == 0:
        values, earlier, later = values * np.nan, np.zeros(1, int), np.zeros(1, int)
    r, pairs = correlation.cross_correlation(values[:, earlier], values[:, later])
    status = faults[:, None] | faults
    unexplained = np.isnan(r) & (status & ~Status.NEGATIVE_FLOW == 0)
    status |= flag(unexplained & (pairs < 2), Status.TOO_SHORT)
    return r, pairs, status | flag(unexplained & (pairs >= 2), Status.CONSTANT)
