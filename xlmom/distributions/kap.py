"""The four-parameter kappa distribution (Hosking 1994).

h = −1, 0 and 1 give the generalised logistic, the GEV and the generalised Pareto. As in Hosking's
fit, t4 must not lie above the logistic's, where the solution is not unique.

The relation between the kappa's two shapes and its L-moments, in both directions.

The solver is Newton's method with step halving, to 1e-10 in t3 and t4. It starts from a table of
its own solutions, and keeps a Jacobian (with Broyden's update) while that converges fast.
"""

import math
from functools import cache

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array
from xlmom.distributions.family import Family, LMoments, Moments, Parameters, ScipyForm
from xlmom.distributions.special import bend, gamma_slope, ratios_from_maxima, unbend

# Near the least possible t4, the location runs off to balance a huge scale. Beyond this many
# L-scales, quantiles would have lost half their digits.
_FARTHEST_LOCATION = 1e8

_TOLERANCE = 1e-10
_TABLE_SIZE = 96
_LARGEST_SHAPE = 200.0


class Kappa(Family):
    name, long_name, code = "kap", "kappa", 7
    parameters = ("location", "scale", "shape", "shape2")

    def _fit(self, moments: LMoments) -> Parameters:
        k, h, mean, lscale = solve_shapes(moments.t3, moments.t4)
        alpha = np.where(np.abs(mean) < _FARTHEST_LOCATION * lscale, moments.l2 / lscale, np.nan)
        return moments.l1 - alpha * mean, alpha, k, h

    def _lmoments(self, xi: Array, alpha: Array, k: Array, h: Array) -> Moments:
        mean, lscale, *ratios = standard_lmoments(k, h)
        return xi + alpha * mean, alpha * lscale, *ratios

    def _quantile(self, log_p: Array, xi: Array, alpha: Array, k: Array, h: Array) -> Array:
        return xi + alpha * bend(-np.log(bend(-log_p, h)), k)

    def _log_cdf(self, x: Array, xi: Array, alpha: Array, k: Array, h: Array) -> Array:
        return -unbend(np.exp(-unbend((x - xi) / alpha, k)), h)

    def _pdf(self, x: Array, xi: Array, alpha: Array, k: Array, h: Array) -> Array:
        y = unbend((x - xi) / alpha, k)
        return np.exp((k - 1) * y + (h - 1) * unbend(np.exp(-y), h)) / alpha

    def scipy_form(self, xi: Array, alpha: Array, k: Array, h: Array) -> ScipyForm:
        return ScipyForm("kappa4", (h, k), xi, alpha)


def standard_lmoments(k: Array, h: Array) -> tuple[Array, ...]:
    """l1, l2, t3, t4 and t5 for location 0 and scale 1."""
    mean, lscale, *gaps = _tabulate(_flat(k), _flat(h)).reshape(6, *np.shape(k))
    return mean, lscale, *ratios_from_maxima(gaps)


def solve_shapes(t3: Array, t4: Array) -> Array:
    """k, h and the standard l1 and l2, stacked; NaN where no kappa has these ratios."""
    return _solve_all(_flat(t3), _flat(t4), _starts()).reshape(4, *np.shape(t3))


def _flat(values: Array) -> Array:
    return np.array(values, dtype=float).ravel()


@cache
def _starts() -> Array:
    """k and h over t3 and the position of t4 between its limits."""
    t3, position = np.meshgrid(
        np.linspace(-1, 1, _TABLE_SIZE), np.linspace(0, 1, _TABLE_SIZE), indexing="ij"
    )
    least, most = _kurtosis_limits(t3)
    t4 = least + position * (most - least)
    solved = _solve_all(_flat(t3), _flat(t4), np.full((2, 2, 2), np.nan))
    return np.ascontiguousarray(solved[:2].reshape(2, *t3.shape))


@compiled
def _kurtosis_limits(t3: Array) -> tuple[Array, Array]:
    """The least t4 of any distribution, and that of the generalised logistic."""
    return (5 * t3 * t3 - 1) / 4, (5 * t3 * t3 + 1) / 6


@compiled
def _bend(y: float, k: float) -> float:
    return y if abs(k) < 1e-150 else -math.expm1(-k * y) / k


@compiled
def _decay(r: float, k: float, h: float) -> float:
    """−log(g_r / Γ(1 + k)) / k for Hosking's g_r, smooth through k = 0 and h = 0."""
    if h > 0:
        return math.log(h + r) + gamma_slope(1 + r / h, k)
    return math.log(r) + gamma_slope(r / abs(h), -k)


@compiled
def _mean_and_lscale(k: float, h: float) -> tuple[float, float]:
    first = _decay(1.0, k, h)
    exponent = first - gamma_slope(1.0, k)
    return _bend(exponent, k), math.exp(-k * exponent) * _bend(_decay(2.0, k, h) - first, k)


@compiled
def _tabulate(k: Array, h: Array) -> Array:
    out = np.empty((6, len(k)))
    for i in range(len(k)):
        out[0, i], out[1, i] = _mean_and_lscale(k[i], h[i])
        for r in range(2, 6):
            out[r, i] = _bend(_decay(float(r), k[i], h[i]) - _decay(1.0, k[i], h[i]), k[i])
    return out


@compiled
def _misfit(k: float, h: float, t3: float, t4: float) -> tuple[float, float]:
    if not (-1 < k < _LARGEST_SHAPE and -1.001 < h < _LARGEST_SHAPE):
        return math.nan, math.nan
    first = _decay(1.0, k, h)
    two = _bend(_decay(2.0, k, h) - first, k)
    three = _bend(_decay(3.0, k, h) - first, k) / two
    four = _bend(_decay(4.0, k, h) - first, k) / two
    return 2 * three - 3 - t3, 5 * four - 10 * three + 6 - t4


@compiled
def _newton(k: float, h: float, t3: float, t4: float) -> tuple[float, float]:
    e3, e4 = _misfit(k, h, t3, t4)
    a = b = c = d = 0.0
    stale = True
    for _ in range(60):
        error = math.sqrt(e3 * e3 + e4 * e4)
        if not error > _TOLERANCE:
            return (k, h) if error <= _TOLERANCE else (math.nan, math.nan)
        fresh = stale
        if fresh:
            k3, k4 = _misfit(k + 1e-6, h, t3, t4)
            h3, h4 = _misfit(k, h + 1e-6, t3, t4)
            a, b, c, d = (k3 - e3) * 1e6, (h3 - e3) * 1e6, (k4 - e4) * 1e6, (h4 - e4) * 1e6
        dk, dh = (b * e4 - d * e3) / (a * d - b * c), (c * e3 - a * e4) / (a * d - b * c)
        for _ in range(20):
            n3, n4 = _misfit(k + dk, h + dh, t3, t4)
            if n3 * n3 + n4 * n4 < error * error:
                break
            dk, dh = dk / 2, dh / 2
        else:
            if fresh:
                break
            stale = True
            continue
        stale = n3 * n3 + n4 * n4 > 0.01 * error * error
        u3 = (n3 - e3 - a * dk - b * dh) / (dk * dk + dh * dh)
        u4 = (n4 - e4 - c * dk - d * dh) / (dk * dk + dh * dh)
        a, b, c, d = a + u3 * dk, b + u3 * dh, c + u4 * dk, d + u4 * dh
        k, h, e3, e4 = k + dk, h + dh, n3, n4
    return math.nan, math.nan


@compiled
def _bilinear(table: Array, row: float, column: float) -> float:
    last = len(table) - 1
    i, j = min(int(row * last), last - 1), min(int(column * last), last - 1)
    down, across = row * last - i, column * last - j
    top = table[i, j] + across * (table[i, j + 1] - table[i, j])
    bottom = table[i + 1, j] + across * (table[i + 1, j + 1] - table[i + 1, j])
    return top + down * (bottom - top)


@compiled
def _solve_all(t3: Array, t4: Array, starts: Array) -> Array:
    out = np.full((4, len(t3)), np.nan)
    for i in range(len(t3)):
        least, most = _kurtosis_limits(t3[i])
        if not (abs(t3[i]) < 1 and least < t4[i] <= most + _TOLERANCE):
            continue
        row, column = (t3[i] + 1) / 2, (t4[i] - least) / (most - least)
        k, h = _bilinear(starts[0], row, column), _bilinear(starts[1], row, column)
        k, h = _newton(k, h, t3[i], t4[i])
        if math.isnan(k):  # start again from the generalised Pareto, as Hosking does
            k, h = _newton((1 - 3 * t3[i]) / (1 + t3[i]), 1.0, t3[i], t4[i])
        if math.isnan(k):  # and from the generalised logistic
            k, h = _newton(-t3[i], -1.0, t3[i], t4[i])
        out[0, i], out[1, i] = k, h
        out[2, i], out[3, i] = _mean_and_lscale(k, h)
    return out
