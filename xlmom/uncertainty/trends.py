"""Bounds on the levels of a fit with a trend, in the climate at which it is held.

By likelihood they are those of the profile. By L-moments they are the ordinary bounds of the values
in that climate, with the error of the trend added. The two are nearly independent, since each
site's trend turns about the mean of its own covariates. So a bound is the most extreme level on a
circle of the two errors (Hasofer and Lind 1974). Each point of that is a whole curve, and rises
with the period.
"""

import json
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.choose import Data
from xlmom.core.types import Array, Cells
from xlmom.models import curves
from xlmom.models.layout import covariates_of, inputs_of
from xlmom.models.model import Model
from xlmom.models.trends import inference
from xlmom.models.trends.likelihood import Likelihood, Specification
from xlmom.models.trends.moving import CENTRE, climate_of, held, total, trend_variables
from xlmom.models.trends.records import Records, of_records
from xlmom.models.trends.term import specify_likelihood
from xlmom.models.trends.trend import RATE, SCALE_RATE, SHIFT, Trend, correlation_name
from xlmom.uncertainty.belonging import Joined
from xlmom.uncertainty.profile import Function, Profile, Starts, signed
from xlmom.uncertainty.settings import end_names

#: From the variables of a fit at its reference, and the arguments, to a number.
Question = Callable[[Cells], Array]
#: The least shape that the likelihood allows, at the confidence of the outermost bound.
HEAVIEST = "heaviest_shape"
_GIVEN = "given_"
_STEP = 1e-4
# Points on a quarter of a circle. The best falls short of the bound's distance by 0.5 % at most.
_ANGLES = np.linspace(0, np.pi / 2, 9)[1:]


def profiled(
    model: Model,
    joined: Joined,
    fit: xr.Dataset,
    periods: xr.Variable,
    probabilities: Sequence[float],
) -> Variables:
    """The `end_names` of the probabilities, ``rmse`` and `HEAVIEST`."""
    arguments = {f"at_{name}": fit.variables[f"at_{name}"] for name in covariates_of(fit)}
    kernel = partial(_profiled, probabilities=probabilities)
    outputs = [*end_names(probabilities), "rmse", HEAVIEST]
    return of_profile(kernel, model, joined, fit, arguments | {"argument": periods}, outputs)


def of_profile(
    kernel: Callable[[Profile, Callable[[Question], Function]], Cells],
    model: Model,
    joined: Joined,
    fit: xr.Dataset,
    arguments: Variables,
    outputs: list[str],
) -> Variables:
    """Run a kernel that takes the profile, and the way to put a `Question` to it."""
    sample = joined.procedure.original
    assert sample is not None
    assert model.trend is not None
    specification, row = specify_likelihood(model, model.trend, sample)
    if not sample.peaks:
        row["per_year"] = fit.variables["per_year"]
    if sample.zero_fraction is not None:
        arguments = arguments | {"zero_fraction": sample.zero_fraction}
    given = row | {_GIVEN + name: own for name, own in arguments.items()}
    run = partial(_with_profile, kernel, specification)
    return of_records(run, sample, model.trend.covariates, given, floats(outputs))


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


def ends_of(
    profile: Profile, asked: Function, probabilities: Sequence[float], starts: Sequence[Starts] = ()
) -> dict[str, Array]:
    """The `end_names` of the probabilities, and ``rmse``."""
    ends = profile.bounds(asked, special.ndtri(probabilities), starts)
    return dict(zip(end_names(probabilities), ends, strict=True)) | {"rmse": profile.error(asked)}


def errors_of(trend: Trend, fit: xr.Dataset) -> Variables:
    names = [inference.FREEDOM, *(f"{name}_error" for name in trend.names)]
    names += [correlation_name(*pair) for pair in combinations(trend.names, 2)]
    return {name: fit.variables[name] for name in names}


def covariance_of(trend: Trend, fit: Cells) -> Array:
    errors = np.array([fit[f"{name}_error"] for name in trend.names])
    found = errors[:, None] * errors
    for (i, first), (j, second) in combinations(enumerate(trend.names), 2):
        found[i, j] = found[j, i] = found[i, j] * fit[correlation_name(first, second)]
    return found


def names_apart(data: Data, fit: xr.Dataset) -> dict[Hashable, Hashable]:
    """For a fit that is held at several years, while its sample runs along ``year`` too."""
    held_at = covariates_of(fit)
    dims = json.loads(fit.attrs["sample_dims"]) if "sample_dims" in fit.attrs else data.dims
    return {name: f"__{name}__" for name in held_at if name in fit.coords and name in dims}


def names_back(
    names: dict[Hashable, Hashable],
    estimate: xr.DataArray,
    ends: list[xr.Variable],
    rmse: xr.Variable,
) -> tuple[xr.DataArray, list[xr.Variable], xr.Variable]:
    back = {own: name for name, own in names.items()}
    *ends, rmse = (xr.Variable([back.get(d, d) for d in v.dims], v.data) for v in (*ends, rmse))
    return estimate.rename(back), ends, rmse


def _with_profile(
    kernel: Callable[[Profile, Callable[[Question], Function]], Cells],
    specification: Specification,
    records: Records,
    cells: Cells,
) -> Cells:
    likelihood, arguments = Likelihood(specification, records, cells), climate_of(cells, _GIVEN)
    points, _, information = likelihood.optimum

    def asked(question: Question, points: Array, rows: Array) -> Array:
        own = {name: column[rows] for name, column in arguments.items()}
        return question(likelihood.parameters(points, rows) | own)

    profile = Profile(likelihood.cost, points.T, information.transpose(1, 2, 0))
    return kernel(profile, lambda question: partial(asked, question))


def _profiled(
    profile: Profile, ask: Callable[[Question], Function], probabilities: Sequence[float]
) -> Cells:
    level = ask(lambda fit: curves.return_level(held(fit, {}, climate_of(fit, "at_"))))
    # On a short record the contour has long arms towards heavy and light tails, which a search can
    # miss. So it starts from their ends too.
    shape, scores = ask(lambda fit: fit["param_shape"]), abs(special.ndtri(probabilities))
    heavy, light = (
        {z: profile.greatest(signed(shape, s), z) for z in scores if z} for s in (-1, 1)
    )
    starts = [{z: point for z, (point, _) in arm.items()} for arm in (heavy, light)]
    return ends_of(profile, level, probabilities, starts) | {HEAVIEST: -heavy[scores.max()][1]}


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
    for name, p in zip(end_names(probabilities), probabilities, strict=True):
        side, score = np.sign(p - 0.5), inference.student(p, fit[inference.FREEDOM])
        end = fit[name] - level
        outermost, outwards = side * end, side * end > 0
        for angle in _ANGLES:
            point = displace(np.where(outwards, np.cos(angle) * end, end), np.sin(angle) * score)
            outermost = np.maximum(outermost, side * point)
        columns[name] = level + side * outermost if side else fit[name]
    return columns


def _gain(fit: Cells, effect: str, covariate: str) -> Array:
    """How the `_slope` grows with the level."""
    change = fit[f"at_{covariate}"] - fit[f"reference_{covariate}"]
    return change * (effect in (RATE, SCALE_RATE))


def _slope(fit: Cells, level: Array, effect: str, covariate: str) -> Array:
    """Of the level by a coefficient, with the level at the reference held."""
    change = fit[f"at_{covariate}"] - fit[f"reference_{covariate}"]
    if effect == SHIFT:
        return change
    if effect == RATE:
        return change * level
    if effect == SCALE_RATE:
        return change * (level - fit[CENTRE] - total(fit, SHIFT, {}, climate_of(fit, "at_")))
    more = curves.return_level({**fit, "per_year": fit["per_year"] * np.exp(_STEP)})
    return change * (more - curves.return_level(fit)) / _STEP
