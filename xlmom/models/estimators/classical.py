"""Estimators in closed form, or nearly so.

Each takes a `Batch` and gives the family's parameters in Hosking's order, then any extras.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Parameters
from xlmom.distributions.interpolant import Interpolant, invert_monotonic
from xlmom.samples.positions import at_positions, blue_weights, means_and_variances


class Batch(NamedTuple):
    """The samples that an estimator fits at once."""

    #: Samples of one length, one in each row, sorted, in float64.
    x: Array
    #: What else is known of each: ``lower_bound``, ``years``.
    known: Cells
    positions: str

    @property
    def n(self) -> int:
        return self.x.shape[1]


Estimate = Callable[[Batch], Parameters]


def _means(x: Array) -> Array:
    return x @ np.full(x.shape[1], 1 / x.shape[1])


def _mean_and_offsets(x: Array) -> tuple[Array, Array]:
    mean = _means(x)
    return mean, x - mean[:, None]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _mean_and_sd(x: Array, lost_freedom: int) -> tuple[Array, Array]:
    mean, offsets = _mean_and_offsets(x)
    return mean, np.sqrt(_dot(offsets, offsets) / (x.shape[1] - lost_freedom))


def _three_moments(x: Array) -> Parameters:
    """Give the mean, the standard deviation over n − 1, and the uncorrected skewness."""
    (mean, offsets), n = _mean_and_offsets(x), x.shape[1]
    squares = _dot(offsets, offsets)
    return (
        mean,
        np.sqrt(squares / (n - 1)),
        _dot(offsets * offsets, offsets) * n**0.5 / squares**1.5,
    )


def of_logarithms(estimate: Estimate) -> Estimate:
    """Turn an estimator into one that fits the logarithms of the values."""
    return lambda batch: estimate(batch._replace(x=np.log(batch.x)))


def as_frechet(gumbel: Estimate) -> Estimate:
    """Turn an estimator of the Gumbel into one of the Fréchet, whose logarithm is Gumbel."""

    def estimate(batch: Batch) -> Parameters:
        location, scale = of_logarithms(gumbel)(batch)[:2]
        return np.exp(location), 1 / scale

    return estimate


def normal_moments(batch: Batch) -> Parameters:
    """Give the mean, and the standard deviation over n − 1."""
    return _mean_and_sd(batch.x, 1)


def normal_likelihood(batch: Batch) -> Parameters:
    """Give the mean, and the standard deviation over n."""
    return _mean_and_sd(batch.x, 0)


def lognormal_of(mean: Array, sd: Array) -> Parameters:
    """Give the parameters of the lognormal that has this mean and standard deviation."""
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def lognormal_moments(batch: Batch) -> Parameters:
    """Match the lognormal to the mean and the standard deviation of the values."""
    return lognormal_of(*_mean_and_sd(batch.x, 1))


def lognormal3_moments(batch: Batch) -> Parameters:
    """Match three moments: the CV above an unknown bound solves CV³ + 3 CV = skewness."""
    (mean, sd, skew), n = _three_moments(batch.x), np.float64(batch.n)
    cv = 2 * np.sinh(np.arcsinh(skew * np.sqrt(n * (n - 1)) / (n - 2) / 2) / 3)
    bound = batch.known.get("lower_bound", np.where(cv > 1e-6, mean - sd / cv, np.nan))
    return bound, *lognormal_of(mean - bound, sd)


def lognormal_likelihood_above(batch: Batch) -> Parameters:
    """Maximise the likelihood of the lognormal above a known bound."""
    bound = batch.known["lower_bound"]
    return bound, *_mean_and_sd(np.log(batch.x - bound[:, None]), 0)


def stedinger(batch: Batch) -> Parameters:
    """Fit the lognormal, with its bound from the median and both extremes (Stedinger 1980)."""
    x, n = batch.x, batch.n
    median = (x[:, (n - 1) // 2] + x[:, n // 2]) / 2
    below, above = median - x[:, 0], x[:, -1] - median
    bound = np.where(above - below > 1e-8 * above, median - above * below / (above - below), np.nan)
    return lognormal_likelihood_above(batch._replace(known={"lower_bound": bound}))


def pearson_moments(batch: Batch) -> Parameters:
    """Match three moments, with the skewness corrected after Bobée and Robitaille (1975)."""
    (mean, sd, skew), n = _three_moments(batch.x), batch.n
    return mean, sd, skew * (1 + 6.51 / n + 20.2 / n**2 + (1.48 / n + 6.77 / n**2) * skew**2)


def log_pearson_log_moments(batch: Batch) -> Parameters:
    """Give the mean, the standard deviation and the corrected skew of the logarithms."""
    (mean, sd, skew), n = _three_moments(np.log(batch.x)), batch.n
    return mean, sd, skew * np.sqrt(n * (n - 1)) / (n - 2)


def _log_moment(alpha: Array, order: int) -> Array:
    """Give (r log(1 − α) − log(1 − rα)) / α², by its series near 0."""
    series = np.polyval([(order**j - order) / j for j in range(6, 1, -1)], alpha)
    exact = (order * np.log1p(-alpha) - np.log1p(-order * alpha)) / alpha**2
    return np.where(np.abs(alpha) < 1e-3, series, exact)


def bobee_ratio(alpha: Array) -> Array:
    """Give Bobée's (1975) ratio B of the third to the second log-moment."""
    return _log_moment(alpha, 3) / _log_moment(alpha, 2)


@cache
def _bobee_curve() -> Interpolant:
    """Tabulate log(1 − 3α) over log(B − 2), for α from about −10⁶ to 1/3."""

    def ratio(u: Array) -> Array:
        return bobee_ratio(-np.expm1(u) / 3)

    return Interpolant(
        lambda v: invert_monotonic(ratio, 2 + np.exp(v), -30, 16), np.log(0.022), np.log(20)
    )


def log_pearson_moments(batch: Batch) -> Parameters:
    """Match Bobée's (1975) direct moments, with the equation for α solved rather than tabled."""
    mean, offsets = _mean_and_offsets(batch.x)
    variance = _dot(offsets, offsets) / (batch.n * mean**2)
    third = _dot(offsets * offsets, offsets) / (batch.n * mean**3)
    ratio = np.log1p(3 * variance + third) / np.log1p(variance)
    alpha = -np.expm1(_bobee_curve()(np.log(ratio - 2))) / 3
    log_variance = np.log1p(variance) / _log_moment(alpha, 2)
    drift = np.where(np.abs(alpha) < 1e-5, -0.5 - alpha / 3, (np.log1p(-alpha) + alpha) / alpha**2)
    return (
        np.log(mean) + log_variance * drift,
        np.sqrt(log_variance),
        2 * alpha / np.sqrt(log_variance),
    )


def gamma_moments(batch: Batch) -> Parameters:
    """Match the gamma distribution to the mean and the standard deviation."""
    mean, sd = _mean_and_sd(batch.x, 1)
    return (mean / sd) ** 2, sd**2 / mean


@cache
def _gamma_curve() -> Interpolant:
    """Tabulate log shape over log(log shape − ψ(shape))."""

    def gap(log_shape: Array) -> Array:
        a = np.exp(log_shape)
        series = 1 / (2 * a) + 1 / (12 * a**2) - 1 / (120 * a**4)
        return np.log(np.where(a > 300, series, log_shape - special.digamma(a)))

    return Interpolant(lambda v: invert_monotonic(gap, v, -9, 42), -40, 7)


def gamma_likelihood(batch: Batch) -> Parameters:
    """Maximise the gamma's likelihood, from the arithmetic and the geometric mean."""
    mean = _means(batch.x)
    shape = np.exp(_gamma_curve()(np.log(-_means(np.log(batch.x / mean[:, None])))))
    return shape, mean / shape


def exponential_likelihood(batch: Batch) -> Parameters:
    """Maximise the exponential's likelihood. An unknown bound lies at the least value."""
    bound = batch.known.get("lower_bound", batch.x[:, 0])
    return bound, _means(batch.x) - bound


def gumbel_moments(batch: Batch) -> Parameters:
    """Match the Gumbel to the mean and the standard deviation."""
    mean, sd = _mean_and_sd(batch.x, 1)
    scale = sd * np.sqrt(6) / np.pi
    return mean - np.euler_gamma * scale, scale


def sneyers(batch: Batch) -> Parameters:
    """Apply Sneyers's (1975) linear estimator, with the exact factor that removes its bias."""
    weights = 1 - np.cumsum(1 / np.arange(batch.n, 0, -1))[::-1]
    mean, offsets = _mean_and_offsets(batch.x)
    scale = offsets @ weights / (means_and_variances(batch.n)[0] @ weights)
    return mean - np.euler_gamma * scale, scale


def blue(batch: Batch) -> Parameters:
    """Give the Gumbel's best linear unbiased estimates (Lieblein 1974), and location / scale."""
    mean, offsets = _mean_and_offsets(batch.x)
    location, scale = (offsets @ blue_weights(batch.n)).T
    return mean + location, scale, (mean + location) / scale


def _weighted_line(x: Array, reduced: Array, variances: Array) -> Parameters:
    """Give location, scale and residual of the reduced variate on x (Harris 1996, 8.3 to 8.7)."""
    weights, n = 1 / variances / np.sum(1 / variances), x.shape[1]
    mean, centre = x @ weights, reduced @ weights
    offsets, rises = x - mean[:, None], reduced - centre
    product = offsets @ (weights * rises)
    scale = (offsets * offsets) @ weights / product
    residual = np.sqrt(np.maximum(weights @ rises**2 - product / scale, 0) * n / np.float64(n - 2))
    return mean - centre * scale, scale, residual


def harris(batch: Batch) -> Parameters:
    """Fit the Gumbel by weighted least squares on its order statistics (Harris 1996)."""
    location, scale, residual = _weighted_line(batch.x, *means_and_variances(batch.n))
    return location, scale, location / scale, residual


def independent_storms(batch: Batch) -> Parameters:
    """Fit the Gumbel of annual maxima to storms (Cook 1982).

    The m-th largest storm of R years is plotted at log R − ψ(m), with the variance ψ′(m). That is
    the limit of Cook's positions for many storms a year (Harris 2009), and needs no count of them.
    """
    ranks = np.arange(batch.n, 0.0, -1)
    line = _weighted_line(batch.x, -special.digamma(ranks), special.polygamma(1, ranks))
    location, scale = line[0] - line[1] * np.log(batch.known["years"]), line[1]
    return location, scale, location / scale, line[2]


def least_squares(reduce: Callable[[Array], Array]) -> Estimate:
    """Make the regression of the reduced variate on the values, as in Roura-Pérez and others."""

    def estimate(batch: Batch) -> Parameters:
        reduced = at_positions(batch.x, batch.positions, reduce)
        mean, offsets = _mean_and_offsets(batch.x)
        scale = _dot(offsets, offsets) / _dot(offsets, reduced)
        return mean - _means(reduced) * scale, scale

    return estimate


gumbel_least_squares = least_squares(lambda p: -np.log(-np.log(p)))
normal_least_squares = least_squares(special.ndtri)
