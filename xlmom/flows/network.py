"""The cross-correlation of gauges."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core import statistics
from xlmom.core.apply import across_sites
from xlmom.core.choose import Data, one_of, quote, whole_number
from xlmom.core.compiled import compiled
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import attrs_for, status_attrs, table_of, with_attrs
from xlmom.core.sites import pairs_of_sites
from xlmom.core.statistics import midranks
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims
from xlmom.flows import empirical
from xlmom.flows.record import Record, with_filled_share

#: From the flows of gauges and of a donor for each: the flows on offer, and which of them stand in
#: only until another donor has one.
Transfer = Callable[[Array, Array], tuple[Array, Array]]


def cross_correlation(record: Record, lag: int, sites: Dims) -> xr.DataArray:
    """Correlate each site's flows with those of each other, at a lag."""
    if whole_number(lag, "lag", 0) >= record.span:
        raise InputError(
            f"{option('lag', lag)} lies beyond the record, which has {record.span} steps.", "lag"
        )
    dims, square, coords = pairs_of_sites(record.series, record.time, sites)
    later = np.flatnonzero(np.isin(record.positions - lag, record.positions))
    earlier = np.flatnonzero(np.isin(record.positions + lag, record.positions))
    between_sites = across_sites(
        partial(_between, earlier=earlier, later=later),
        record.series.variable,
        dims,
        record.time,
        {"correlation": (square, np.float64), "pairs": (square, np.int32)}
        | {"status": (square, STATUS_TYPE)},
    )
    pairs = with_attrs(between_sites["pairs"], attrs_for({}, "pairs of values"))
    coords = coords.assign(pairs=pairs)
    return table_of(between_sites, {"correlation": ("correlation", "1")}, {}, coords)["correlation"]


def _between(values: Array, earlier: Array, later: Array) -> tuple[Array, Array, Array]:
    """The correlations, their counts of pairs, and their status."""
    faults = empirical.faults(values)
    values = np.where((faults & Status.INFINITE_VALUE)[:, None], np.nan, values)
    if len(earlier) == 0:
        values, earlier, later = values * np.nan, np.zeros(1, int), np.zeros(1, int)
    r, pairs = statistics.cross_correlation(values[:, earlier], values[:, later])
    status = faults[:, None] | faults
    unexplained = np.isnan(r) & (status & ~Status.NEGATIVE_FLOW == 0)
    status |= flag(unexplained & (pairs < 2), Status.TOO_SHORT)
    return r, pairs, status | flag(unexplained & (pairs >= 2), Status.CONSTANT)


def fill_gaps(
    data: Data,
    record: Record,
    min_correlation: float,
    min_overlap: int,
    within: str | None,
    method: str,
    sites: Dims,
) -> Data:
    """Fill each gauge's gaps from the gauges that follow it best."""
    one_of(method, "method", _TRANSFERS)
    if not 0 <= min_correlation <= 1:
        raise InputError(f"min_correlation must lie between 0 and 1, not {min_correlation!r}.")
    series, dims = record.series, pairs_of_sites(record.series, record.time, sites)[0]
    sizes = {dim: series.sizes[dim] for dim in dims}
    labels = xr.Variable((), 0)
    if within is not None:
        if within not in series.coords or not set(series[within].dims) <= set(dims):
            raise InputError(f"within must name a coordinate of the sites: {quote(series.coords)}.")
        labels = series[within].variable
    kernel = partial(
        _fill_from_donors,
        transfer=_TRANSFERS[method],
        labels=labels.set_dims(sizes).to_numpy().ravel(),
        min_correlation=min_correlation,
        min_overlap=whole_number(min_overlap, "min_overlap", 2),
    )
    shape = sizes | {record.time: series.sizes[record.time]}
    outputs = {
        "flow": (shape, np.float64),
        "donor": (shape, np.int32),
        "status": (sizes, STATUS_TYPE),
    }
    # What an earlier call filled stays, but does not count as observed.
    given = series.variable
    earlier = (
        series["donor"].variable
        if {"filled", "donor"} <= set(series.coords)
        else xr.Variable((), np.int32(-1))
    )
    filling = across_sites(kernel, given.where(earlier < 0), dims, record.time, outputs)
    flow = filling["flow"].where(earlier < 0, given).transpose(*series.dims)
    donor = filling["donor"].where(earlier < 0, earlier).transpose(*series.dims)
    result = series.copy(data=flow.data).drop_encoding()
    result = result.assign_coords(
        filled=with_attrs(donor >= 0, {"long_name": "filled from another gauge"}),
        donor=with_attrs(donor, {"long_name": "position of the donor; -1 for none"}),
        status=with_attrs(filling["status"], status_attrs()),
    )
    result = with_filled_share(result, [record.time])
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _fill_from_donors(
    values: Array, transfer: Transfer, labels: Array, min_correlation: float, min_overlap: int
) -> tuple[Array, Array, Array]:
    """Give the flows, their donors and each site's status. The best-correlated donor goes first."""
    status = empirical.faults(values)
    flows = np.where(status[:, None], np.nan, values.astype(float))
    r, pairs = statistics.cross_correlation(flows, flows)
    able = (r >= min_correlation) & (pairs >= min_overlap) & (labels[:, None] == labels)
    np.fill_diagonal(able, False)
    if transfer is _by_flow_duration:  # floods rule Pearson's correlation, and this carries ranks
        ranks = midranks(flows)
        r = statistics.cross_correlation(ranks, ranks)[0]
    ranking, sites = np.argsort(np.where(able, -r, np.inf), axis=1), np.arange(len(values))
    filled, donor = values.astype(float), np.full(values.shape, -1, np.int32)
    wanted, present = np.isnan(filled), ~np.isnan(flows)
    for best in ranking.T[: able.sum(axis=1).max()]:
        at = np.flatnonzero(able[sites, best] & (wanted & present[best]).any(axis=1))
        offer, provisional = transfer(flows[at], flows[best[at]])
        taken = ~np.isnan(offer) & np.where(provisional, np.isnan(filled[at]), wanted[at])
        filled[at] = np.where(taken, offer, filled[at])
        donor[at] = np.where(taken, best[at, None], donor[at])
        wanted[at] &= ~taken | provisional
    return filled, donor, status


def _by_mean_ratio(target: Array, donor: Array) -> tuple[Array, Array]:
    """Bicca's (2003) way."""
    common = ~np.isnan(target + donor)
    ratio = target.sum(axis=1, where=common) / donor.sum(axis=1, where=common)
    return donor * ratio[:, None], np.zeros(target.shape, bool)


def _by_flow_duration(target: Array, donor: Array) -> tuple[Array, Array]:
    """The flow that was exceeded as often as the donor's, on their common dates.

    This is equipercentile infilling (Harvey, Dixon and Hannaford 2010). Below its curve a donor
    says little, since its rating may have moved.
    """
    common = ~np.isnan(target + donor)
    ours, theirs = (np.sort(np.where(common, flows, np.nan), axis=1) for flows in (target, donor))
    return _read_across(donor, theirs, ours, common.sum(axis=1)), donor < theirs[:, :1]


@compiled
def _read_across(flows: Array, theirs: Array, ours: Array, counts: Array) -> Array:
    """Linear between two sorted curves; level below them, and in proportion above."""
    transferred = np.empty(flows.shape)
    for i, n in enumerate(counts):
        x = np.unique(theirs[i, :n])
        # Equal flows, such as a dry spell's, take their middle rank.
        first, after = np.searchsorted(theirs[i, :n], x), np.searchsorted(theirs[i, :n], x, "right")
        y = ours[i][(first + after) // 2]
        transferred[i] = np.interp(flows[i], x, y) * np.maximum(flows[i] / x[-1], 1)
    return transferred


_TRANSFERS = {"flow_duration": _by_flow_duration, "mean_ratio": _by_mean_ratio}
