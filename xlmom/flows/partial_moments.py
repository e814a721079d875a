"""Moments of the usable part of a fitted distribution.

Both ways give `Parts` about a centre near which the usable flow mostly lies. About zero, the
variance of a flow that is nearly always capped would be lost to rounding.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from xlmom.core.status import Status, flag, unless
from xlmom.core.types import Array, Cells
from xlmom.distributions import FAMILIES
from xlmom.flows.empirical import Moments, faults_of_limits
from xlmom.models.curves import logit_of_cdf, quantile_of_logit, shift_and_factor

# Of the logit of the probability: as far as float64 reaches into the tails.
_REACH = 700.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(128)
_CELLS_AT_ONCE = 512


class Parts(NamedTuple):
    #: The chances of lying below and above the limits.
    below: Array
    above: Array
    #: E[(X − centre)^r] between the limits, for r = 0, 1, 2.
    within: tuple[Array, Array, Array]


class Lognormal(NamedTuple):
    log_mean: Array
    log_std: Array
    bound: Array

    def score(self, flow: Array) -> Array:
        return (np.log(np.maximum(flow - self.bound, 0)) - self.log_mean) / self.log_std

    def parts(self, lower: Array, upper: Array, centre: Array) -> Parts:
        """The partial moments exp(rμ + r²σ²/2) (Φ(b − rσ) − Φ(a − rσ)) are about the bound."""
        mu, sigma, a, b = self.log_mean, self.log_std, self.score(lower), self.score(upper)
        m0, m1, m2 = (
            np.exp(r * mu + (r * sigma) ** 2 / 2) * normal_between(a - r * sigma, b - r * sigma)
            for r in range(3)
        )
        shift = self.bound - centre
        within = m0, m1 + shift * m0, m2 + 2 * shift * m1 + shift**2 * m0
        return Parts(special.ndtr(a), special.ndtr(-b), within)


def of_lognormal(
    log_mean: Array,
    log_std: Array,
    lower: Array,
    upper: Array,
    zero_fraction: Array | float = 0,
    bound: Array | float = 0,
    truncated: bool = False,
) -> Moments:
    """Give the censored moments of a lognormal distribution, in closed form."""
    parts = Lognormal(log_mean, log_std, np.asarray(bound)).parts
    return _usable(parts, bound + np.exp(log_mean), lower, upper, zero_fraction, truncated)


def of_fit(fit: Cells, truncated: bool = False) -> Moments:
    """``fit`` has the limits ``lower`` and ``upper`` among its columns."""
    log_mean, log_std, bound = as_lognormal(fit)
    lower, upper, dry = fit["lower"], fit["upper"], fit.get("zero_fraction", np.zeros(len(log_std)))
    moments = of_lognormal(log_mean, log_std, lower, upper, dry, bound, truncated)
    others = np.flatnonzero(np.isnan(log_mean) & (fit["family"] > 0))
    for start in range(0, len(others), _CELLS_AT_ONCE):
        some = others[start : start + _CELLS_AT_ONCE]
        wet = {name: column[some] for name, column in fit.items() if name != "zero_fraction"}
        median = quantile_of_logit(wet | {"argument": np.zeros(len(some))})
        parts = partial(_integrated_parts, wet)
        integrated = _usable(parts, median, lower[some], upper[some], dry[some], truncated)
        for column, values in zip(moments, integrated, strict=True):
            column[some] = values
    return moments


def as_lognormal(fit: Cells) -> Lognormal:
    """Give a fit as a lognormal in the data's units. ``log_mean`` is NaN for other families."""
    closed = np.isin(fit["family"], [family.code for family in FAMILIES if family.lognormal])
    three = np.isin(fit["family"], [family.code for family in FAMILIES if family.shifts])
    closed &= np.isnan(fit.get("power", np.nan)) & np.isnan(fit.get("threshold", np.nan))
    shift, factor = shift_and_factor(fit)
    log_mean = np.where(closed, fit["param_scale"] + np.log(factor), np.nan)
    return Lognormal(
        log_mean, fit["param_shape"], shift + factor * np.where(three, fit["param_location"], 0)
    )


def normal_between(a: Array, b: Array) -> Array:
    """Φ(b) − Φ(a), from the tail in which it keeps its digits."""
    return np.where(a > 0, special.ndtr(-a) - special.ndtr(-b), special.ndtr(b) - special.ndtr(a))


def _usable(
    parts_of: Callable[[Array, Array, Array], Parts],
    median: Array,
    lower: Array,
    upper: Array,
    zero_fraction: Array | float,
    truncated: bool,
) -> Moments:
    dry = np.nan_to_num(zero_fraction)
    # In a fit with zeros, the family's negative values are zeros too.
    start = np.where(dry > 0, np.maximum(lower, 0), lower)
    centre = np.where(median < start, start * truncated, np.minimum(median, upper))
    below, above, within = parts_of(start, upper, centre)
    nothing, capped = dry + (1 - dry) * below, (1 - dry) * above
    kept = np.where((dry > 0) & (lower <= 0), nothing, 0)
    fraction = nothing - kept + capped

    share, first, second = ((1 - dry) * moment for moment in within)
    at_zero = kept if truncated else nothing
    first, second = first - at_zero * centre, second + at_zero * centre**2
    if truncated:
        first, second = first / (share + kept), second / (share + kept)
    else:
        room = np.where(capped > 0, upper - centre, 0)
        first, second = first + capped * room, second + capped * room**2
    std = np.where(np.isinf(second), np.inf, np.sqrt(np.maximum(second - first**2, 0)))

    faults = faults_of_limits(lower, upper)
    empty = flag(np.isnan(first) & ~np.isnan(median) & (faults == 0), Status.NO_DATA)
    return Moments._make([*unless(faults, centre + first, std, fraction), faults | empty])


def _integrated_parts(fit: Cells, lower: Array, upper: Array, centre: Array) -> Parts:
    """Gauss–Legendre over asinh(logit F). A moment still alive at `_REACH` is infinite."""
    a, b = (
        np.where(np.isinf(limit), limit, logit_of_cdf({**fit, "argument": limit}))
        for limit in (lower, upper)
    )
    start, stop = (np.arcsinh(np.clip(end, -_REACH, _REACH))[:, None] for end in (a, b))
    t = start + (stop - start) * (_NODES + 1) / 2
    logit = np.sinh(t)
    weights = special.expit(logit) * special.expit(-logit) * np.cosh(t) * (stop - start) / 2
    repeated = {name: np.repeat(column, len(_NODES)) for name, column in fit.items()}
    flows = quantile_of_logit(repeated | {"argument": logit.ravel()}).reshape(t.shape)
    offsets = np.clip(flows, lower[:, None], upper[:, None]) - centre[:, None]

    def integral(terms: Array) -> Array:
        total, size = terms @ _WEIGHTS, np.abs(terms) @ _WEIGHTS
        for end, limit in ((0, lower), (-1, upper)):
            alive = np.isinf(limit) & (np.abs(terms[:, end]) > 1e-2 * size)
            total = np.where(alive, np.inf * terms[:, end], total)
        return total

    within = (
        weights @ _WEIGHTS,
        integral(offsets * weights),
        integral((offsets * weights**0.5) ** 2),
    )
    return Parts(special.expit(a), special.expit(-b), within)
