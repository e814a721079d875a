"""Correlations of cells × steps with their own past."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from xlmom.core.compiled import compiled
from xlmom.core.statistics import centre_rows, pearson_of_sums
from xlmom.core.status import FAULTS, STATUS_TYPE, Status, flag
from xlmom.core.types import Array
from xlmom.distributions.special import normal_density
from xlmom.flows import partial_moments
from xlmom.flows.empirical import by_group, faults, faults_of_limits, usable

# Rows are transformed a few at a time, so that they stay in the processor's cache.
_VALUES_AT_ONCE = 2**17

_HERMITE_TERMS = 200


class Correlogram(NamedTuple):
    correlation: Array
    pairs: Array
    status: Array


class FirstOrder(NamedTuple):
    correlation: Array
    phi1: Array


class SecondOrder(NamedTuple):
    correlation: Array
    phi1: Array
    phi2: Array


class PowerLaw(NamedTuple):
    correlation: Array
    coefficient: Array
    exponent: Array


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
    """Correlate the usable flows at each lag; with ``season``, their departures from its means."""
    span = positions[-1] + 1
    length = fft.next_fast_len(int(span + max_lag), real=True)
    correlation, pairs = np.empty((2, len(row), max_lag + 1))
    status, step = np.empty(len(row), STATUS_TYPE), max(_VALUES_AT_ONCE // length, 4)
    for start in range(0, len(row), step):
        some = slice(start, start + step)
        raw = values[row[some]]
        value_faults = faults(raw)
        status[some] = np.where(
            value_faults, value_faults, faults_of_limits(lower[some], upper[some])
        )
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
    (x, present), lags = centre_rows(flows), np.arange(max_lag + 1)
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


def first_order(r: Array, max_lag: int) -> FirstOrder:
    """Give the correlogram of an autoregression of order 1."""
    return FirstOrder(r[:, 1:2] ** np.arange(max_lag + 1) + 0 * r[:, :1], r[:, 1])


def second_order(r: Array, max_lag: int) -> SecondOrder:
    """Give the correlogram of order 2 by Yule and Walker, or NaN if it is not stationary."""
    phi2 = (r[:, 2] - r[:, 1] ** 2) / (1 - r[:, 1] ** 2)
    phi2 = np.where(np.abs(phi2) < 1, phi2, np.nan)
    phi1, model = r[:, 1] * (1 - phi2), [1 + 0 * phi2, r[:, 1] + 0 * phi2]
    for _ in range(max_lag - 1):
        model.append(phi1 * model[-1] + phi2 * model[-2])
    return SecondOrder(np.stack(model, axis=1), phi1, phi2)


def power_law(r: Array, max_lag: int) -> PowerLaw:
    """c k^d, by least squares on the logarithms of the positive correlations. It stops at 1."""
    used = r[:, 1:] > 0
    x = np.where(used, np.log(np.arange(1, r.shape[1])), 0)
    y, n = np.log(np.where(used, r[:, 1:], 1)), used.sum(axis=1)
    sum_x, sum_y = x.sum(axis=1), y.sum(axis=1)
    d = (n * (x * y).sum(axis=1) - sum_x * sum_y) / (n * (x * x).sum(axis=1) - sum_x**2)
    c = np.where(n > 1, np.exp((sum_y - d * sum_x) / n), np.nan)
    model = np.minimum(c[:, None] * np.arange(max_lag + 1.0) ** d[:, None], 1)
    model[:, 0] = 1 + 0 * c
    return PowerLaw(model, c, d + 0 * c)


def through_gaussian_core(
    r: Array,
    row: Array,
    log_mean: Array,
    log_std: Array,
    lower: Array,
    upper: Array,
    bound: Array | float = 0,
) -> Array:
    """The correlogram of the usable part of lognormal flows that have the correlogram ``r``.

    Their logarithms have the correlation ρ = ln(1 + r (e^σ² − 1)) / σ². A function of them has the
    covariance Σ a_j² ρ^j, where a_j are its Hermite coefficients (Mehler 1866).
    """
    variance = log_std[:, None] ** 2
    core = np.clip(np.log1p(np.maximum(r[row] * np.expm1(variance), -1)) / variance, -1, 1)
    whole = (
        partial_moments.of_lognormal(log_mean, log_std, lower, upper, bound=bound).censored_std ** 2
    )
    shares = (
        _hermite_coefficients(
            partial_moments.Lognormal(log_mean, log_std, np.asarray(bound)), lower, upper
        )
        ** 2
        / whole
    )
    # What the series leaves out belongs to still higher powers.
    total = np.maximum(1 - shares.sum(axis=0), 0)[:, None] * core**_HERMITE_TERMS
    for share in shares[::-1]:
        total += share[:, None]
        total *= core
    return np.minimum(total, 1)


def simulated_first_order(
    r: Array, row: Array, mean: Array, std: Array, lower: Array, upper: Array, noise: Array
) -> Array:
    """The correlogram of a censored normal AR(1) process, driven by the same noise everywhere."""
    correlations, steps = np.empty((len(row), r.shape[1])), np.arange(len(noise))
    for start in range(0, len(row), 16):
        some = slice(start, start + 16)
        flows = mean[some, None] + std[some, None] * _first_order_process(r[row[some], 1], noise)
        correlations[some] = correlogram(
            flows, np.arange(len(flows)), lower[some], upper[some], steps, r.shape[1] - 1
        ).correlation
    return correlations


def _hermite_coefficients(curve: partial_moments.Lognormal, lower: Array, upper: Array) -> Array:
    """Terms × cells. By parts, each follows from the one before and the values at the limits."""
    mu, sigma = curve.log_mean, curve.log_std
    ends = np.clip([curve.score(lower), curve.score(upper)], -37, 37)
    flows = np.exp(mu + sigma * ends)
    jump = np.where(ends[0] > -37, lower, 0)
    inner = np.exp(mu + sigma**2 / 2) * partial_moments.normal_between(*(ends - sigma))
    before, hermite, coefficients = 0 * ends, normal_density(ends), []
    for j in range(1, _HERMITE_TERMS + 1):
        coefficients.append((sigma * inner + jump * hermite[0]) / j**0.5)
        inner = (sigma * inner + flows[0] * hermite[0] - flows[1] * hermite[1]) / j**0.5
        before, hermite = hermite, (ends * hermite - (j - 1) ** 0.5 * before) / j**0.5
    return np.array(coefficients)


@compiled
def _first_order_process(phi: Array, noise: Array) -> Array:
    values = np.empty((len(phi), len(noise)))
    for i in range(len(phi)):
        values[i, 0], fresh = noise[0], np.sqrt(1 - phi[i] ** 2)
        for t in range(1, len(noise)):
            values[i, t] = phi[i] * values[i, t - 1] + fresh * noise[t]
    return values
