"""How well a fitted model matches its sample, and how well it would by chance.

The chances come from simulating the model and fitting it again, so they allow for the fitted
parameters. They do not depend on location or scale, and cells of one length and nearly one shape
share a simulation.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from xlmom.core.extremes import MAXIMA, MINIMA
from xlmom.core.statistics import ranks_of_ordered
from xlmom.core.types import Array, Cells
from xlmom.distributions.family import Family
from xlmom.models.estimators.kernels import batches
from xlmom.models.model import Model
from xlmom.samples.positions import position_of

TESTS = ("ppcc", "ks", "ad", "chi2")
OUTPUTS = (*TESTS, "standard_error", *(f"{test}_p" for test in TESTS), "ppcc_critical", "log_ppcc")

# Shapes are rounded to this step: relatively if they must be positive, else in asinh(2 × shape).
_SHAPE_STEP = 0.05


def goodness(
    values: Array,
    model: Model,
    extreme: int,
    bounded: bool,
    nsim: int,
    seed: int,
    alpha: float,
    **fit: Array,
) -> Cells:
    """Give `OUTPUTS` for rows of values and the parameters that were fitted to them."""
    family, ordered = model.family.distribution, np.sort(values, axis=1)
    params = np.array([fit[f"param_{role}"] for role in family.parameters])
    n = np.count_nonzero(~np.isnan(ordered), axis=1)
    mirrored = extreme == MINIMA and family.mirrors_minima
    columns = np.full((len(OUTPUTS), len(values)), np.nan)
    for rows, x in batches(ordered, n, ~np.isnan(params[0]) & (n > len(params))):
        columns[:5, rows] = _statistics(x, params[:, rows], model, mirrored)
        if family.lognormal:
            columns[-1, rows] = _log_ppcc(x, family.support(*params[:, rows])[0])
        if nsim == 0:
            continue
        parents, which = np.unique(
            _standardise(family, params[:, rows]).T, axis=0, return_inverse=True
        )
        for i, parent in enumerate(parents):
            alike = rows[which.ravel() == i]
            null = _simulate_null(model, tuple(parent), x.shape[1], mirrored, bounded, nsim, seed)
            if null.shape[1] < nsim / 2:  # too few of the simulated fits succeeded
                continue
            for test, simulated in enumerate(null):
                worse = -columns[0, alike] if test == 0 else columns[test, alike]
                fewer = np.searchsorted(simulated, worse - 1e-12)
                columns[5 + test, alike] = (len(simulated) - fewer + 1) / (len(simulated) + 1)
            columns[-2, alike] = -np.quantile(null[0], 1 - alpha)
    return dict(zip(OUTPUTS, columns, strict=True))


def _statistics(x: Array, params: Array, model: Model, mirrored: bool) -> Array:
    """Give `TESTS` and the standard error of fit, for sorted rows."""
    family, n, columns = model.family.distribution, x.shape[1], params[:, :, None]
    ranks = ranks_of_ordered(np.ascontiguousarray(x), np.arange(2, 2 * n + 1) / 2)
    p = position_of(
        ranks,
        n,
        model.estimator.positions
        or ("weibull" if model.estimator.method == "least_squares" else "cunnane"),
    )
    if mirrored:
        expected = family.mirror(family.quantile(1 - p, *columns))
        below = family.cdf(family.mirror(x), *columns)[:, ::-1]
    else:
        expected, below = family.quantile(p, *columns), family.cdf(x, *columns)
    error = np.sqrt(((x - expected) ** 2).sum(axis=1) / (n - len(params)))
    ppcc = _correlation(*(np.log(v) if family.of_logarithms else v for v in (x, expected)))

    middles = (np.arange(n) + 0.5) / n
    ks = np.abs(below - middles).max(axis=1) + 0.5 / n
    inside = np.clip(below, 1e-12, 1 - 1e-12)  # a value beyond a bound counts heavily, but finitely
    ad = -n - 2 * (middles * (np.log(inside) + np.log1p(-inside[:, ::-1]))).sum(axis=1)
    classes = max(min(n // 5, round(2 * n**0.4)), 2)
    index = np.nan_to_num(inside * classes).astype(np.intp) + classes * np.arange(len(x))[:, None]
    counts = np.bincount(index.ravel(), minlength=classes * len(x)).reshape(len(x), classes)
    return np.array([ppcc, ks, ad, (counts**2).sum(axis=1) * classes / n - n, error])


def _log_ppcc(x: Array, bound: Array) -> Array:
    """Correlate log excesses with normal scores (Bicca 2003, 3.2–3.5). Ties keep their ranks."""
    scores = special.ndtri(position_of(np.arange(1, x.shape[1] + 1), x.shape[1], "blom"))
    return _correlation(np.log(x - bound[:, None]), scores[None])


def _correlation(a: Array, b: Array) -> Array:
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    return (a * b).sum(axis=1) / np.sqrt((a * a).sum(axis=1) * (b * b).sum(axis=1))


def _standardise(family: Family, params: Array) -> Array:
    """Take location and scale out of the parameters, and round the shapes."""

    def relative(value: Array) -> Array:
        return np.sign(value) * np.exp(np.round(np.log(np.abs(value)) / _SHAPE_STEP) * _SHAPE_STEP)

    def round_parameter(role: str, value: Array) -> Array:
        if role.startswith("shape") and not family.positive_shape:
            return np.sinh(np.round(np.arcsinh(2 * value) / _SHAPE_STEP) * _SHAPE_STEP) / 2
        return relative(value)

    return np.array(list(map(round_parameter, family.parameters, family.standard_member(*params))))


@lru_cache(maxsize=2048)
def _simulate_null(
    model: Model,
    parent: tuple[float, ...],
    n: int,
    mirrored: bool,
    bounded: bool,
    nsim: int,
    seed: int,
) -> Array:
    """Give each of `TESTS` for simulated samples, sorted, with the correlation negated."""
    family = model.family.distribution
    x = family.quantile(np.random.default_rng(seed).random((nsim, n)), *parent)
    x = np.sort(family.mirror(x) if mirrored else x, axis=1)
    known = {"lower_bound": np.zeros(nsim)} if bounded else {}
    fit = model.estimator.estimate_rows(x, family, MINIMA if mirrored else MAXIMA, **known)
    params = np.array([fit[f"param_{role}"] for role in family.parameters])
    usable = ~np.isnan(params[0])
    return np.sort(
        _statistics(x[usable], params[:, usable], model, mirrored)[:4] * [[-1], [1], [1], [1]]
    )
