"""Correlations of cells × steps with their own past."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xlmom.core.correlation import centred, pearson_of_sums
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.flows.empirical import by_group, faults, faults_of_limits, usable

# Rows are transformed a few at a time, so that they stay in the processor's cache.
_VALUES_AT_ONCE = 2**17


class Correlogram(NamedTuple):
    correlation: Array
    pairs: Array
    status: Array


def correlogram(
    values: Array,
    row: Array,
    lower: Array,
    upper: Array,
    positions: Array,
    max_lag: int,
    pearson: bool = False,
    season: Array | None = None,
) -> Correlogram:
    """With ``season``, of the departures from the mean of each season."""
    span = positions[-1] + 1
    length = fft.next_fast_len(int(span + max_lag), real=True)
    correlation, pairs = np.empty((2, len(row), max_lag + 1))
    status, step = np.empty(len(row), STATUS_TYPE), max(_VALUES_AT_ONCE // length, 4)
    for start in range(0, len(row), step):
        some = slice(start, start + step)
        raw = values[row[some]]
        own = faults(raw)
        status[some] = np.where(own, own, faults_of_limits(lower[some], upper[some]))
        flows = usable(raw, lower[some], upper[some])
        if season is not None:
            flows -= by_group(flows, season, season.max() + 1)[0][:, season]
        if span > len(positions):
            flows, given = np.full((len(flows), span), np.nan), flows
            flows[:, positions] = given
        correlation[some], pairs[some] = _correlations(flows, max_lag, length, pearson)

    status |= flag(
        np.isnan(correlation[:, 0]) & (pairs[:, 0] > 1) & _sound(status), Status.CONSTANT
    )
    correlation[~_sound(status)] = np.nan
    status |= flag(np.isnan(correlation).any(axis=1) & _sound(status), Status.TOO_SHORT)
    return Correlogram(correlation, pairs.astype(np.int32), status)


def lagged_products(values: Array) -> Array:
    """Σ x[i] x[i + k] for every lag k."""
    size = values.shape[1]
    return fft.irfft(np.abs(fft.rfft(values, 2 * size)) ** 2)[:, :size]


def _sound(status: Array) -> Array:
    return status & int(FAULTS) == 0


def _correlations(flows: Array, max_lag: int, length: int, pearson: bool) -> tuple[Array, Array]:
    (x, present), lags = centred(flows), np.arange(max_lag + 1)
    gaps, spectrum = not present.all(), fft.rfft(x, length)
    products = fft.irfft(spectrum * spectrum.conj(), length, overwrite_x=True)[:, lags]
    if gaps:
        mask = fft.rfft(present.astype(float), length)
        pairs = np.round(fft.irfft(mask * mask.conj(), length, overwrite_x=True)[:, lags])
    else:
        pairs = np.broadcast_to(x.shape[1] - lags, products.shape)
    if not pearson:
        # Over pairs + lag, which without gaps is the length. Over the count of values, a tenth
        # missing would lower every correlation by a tenth.
        covariance = np.where(pairs > 0, products / (pairs + lags), np.nan)
        return np.clip(covariance / covariance[:, :1], -1, 1), pairs

    sums, whole = [], products[:, :1]
    for power, total in ((1, 0), (2, whole)):
        if gaps:
            terms = spectrum if power == 1 else fft.rfft(x * x, length)
            both = fft.irfft(terms.conj() * mask, length, overwrite_x=True)
            sums += [both[:, lags], both[:, -lags]]
        else:  # the totals are known, so only the ends need summing
            ends = (np.pad(part[:, :max_lag], ((0, 0), (1, 0))) for part in (x[:, ::-1], x))
            sums += [total - (end**power).cumsum(axis=1) for end in ends]
    sum_x, sum_y, squares_x, squares_y = sums
    return pearson_of_sums(products, sum_x, sum_y, squares_x, squares_y, pairs, whole, whole), pairs
