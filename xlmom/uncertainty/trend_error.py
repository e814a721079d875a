"""The error of a trend that was fitted by L-moments, and what it adds to the limits of a level.

The limits are the ordinary ones of the values in the fit's climate, with the error of the trend
added. The two are nearly independent, since each site's trend turns about the mean of its own
covariates. So a limit is the most extreme level on a circle of the two errors (Hasofer and Lind
1974). Each point of that is a whole curve, and rises with the period.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.layout import inputs_of
from xlmom.models.trends import inference
from xlmom.models.trends.moving import CENTRE, climate_of, total, trend_variables
from xlmom.models.trends.trend import RATE, SCALE_RATE, SHIFT, Trend, correlation_name
from xlmom.uncertainty.settings import limit_names

_STEP = 1e-4
# Points on a quarter of a circle. The best falls short of the bound's distance by 0.5 % at most.
_ANGLES = np.linspace(0, np.pi / 2, 9)[1:]


def add_trend_error(
    trend: Trend,
    columns: Variables,
    level: xr.Variable,
    fit: xr.Dataset,
    periods: xr.Variable,
    probabilities: Sequence[float],
) -> Variables:
    """Widen bounds about ``level``, which take the trend for known, by the error of the trend."""
    inputs = columns | inputs_of(fit) | trend_variables(fit) | errors_of(trend, fit)
    kernel = partial(_add_trend_error, trend=trend, probabilities=probabilities)
    return cellwise(kernel, inputs | {"argument": periods, "level": level}, floats(columns))


def errors_of(trend: Trend, fit: xr.Dataset) -> Variables:
    """Give the variables of a fit that describe the error of its trend."""
    names = [inference.FREEDOM, *(f"{name}_error" for name in trend.names)]
    names += [correlation_name(*pair) for pair in combinations(trend.names, 2)]
    return {name: fit.variables[name] for name in names}


def covariance_of(trend: Trend, fit: Cells) -> Array:
    """Give the covariance of the trend as coefficients × coefficients × cells."""
    errors = np.array([fit[f"{name}_error"] for name in trend.names])
    covariance = errors[:, None] * errors
    for (i, first), (j, second) in combinations(enumerate(trend.names), 2):
        covariance[i, j] = covariance[j, i] = (
            covariance[i, j] * fit[correlation_name(first, second)]
        )
    return covariance


def _add_trend_error(fit: Cells, trend: Trend, probabilities: Sequence[float]) -> Cells:
    level, covariance = fit["level"], covariance_of(trend, fit)
    slopes = np.array([_slope(fit, level, *coefficient) for coefficient in trend.coefficients])
    gains = np.array([_gain(fit, *coefficient) for coefficient in trend.coefficients])
    # The variance that the trend gives to the value level + x is a + 2 b x + c x².
    a, b, c = (
        np.einsum("ic,ijc,jc->c", left, covariance, right)
        for left, right in ((slopes, slopes), (slopes, gains), (gains, gains))
    )
    rate = np.sqrt(np.maximum(c, 1e-30))

    def displace(x: Array, score: Array) -> Array:
        """Solve dx/dz = the standard error at x, which keeps values in order and rates exact."""
        error = np.sqrt(np.maximum(a + x * (2 * b + c * x), 0))
        half = np.sinh(rate * score / 2)
        return x + 2 * half / rate * (error * np.sqrt(1 + half**2) + (b + c * x) * half / rate)

    columns = {"rmse": np.hypot(fit["rmse"], np.sqrt(a))}
    for name, p in zip(limit_names(probabilities), probabilities, strict=True):
        side, score = np.sign(p - 0.5), inference.student(p, fit[inference.FREEDOM])
        offset = fit[name] - level
        outermost, outwards = side * offset, side * offset > 0
        for angle in _ANGLES:
            point = displace(
                np.where(outwards, np.cos(angle) * offset, offset), np.sin(angle) * score
            )
            outermost = np.maximum(outermost, side * point)
        columns[name] = level + side * outermost if side else fit[name]
    return columns


def _gain(fit: Cells, effect: str, covariate: str) -> Array:
    """Give the rate at which the `_slope` grows with the level."""
    change = fit[f"at_{covariate}"] - fit[f"reference_{covariate}"]
    return change * (effect in (RATE, SCALE_RATE))


def _slope(fit: Cells, level: Array, effect: str, covariate: str) -> Array:
    """Give the derivative of the level by a coefficient, with the level at the reference held."""
    change = fit[f"at_{covariate}"] - fit[f"reference_{covariate}"]
    if effect == SHIFT:
        return change
    if effect == RATE:
        return change * level
    if effect == SCALE_RATE:
        return change * (level - fit[CENTRE] - total(fit, SHIFT, {}, climate_of(fit, "at_")))
    more = curves.return_level({**fit, "per_year": fit["per_year"] * np.exp(_STEP)})
    return change * (more - curves.return_level(fit)) / _STEP
