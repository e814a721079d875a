"""Likelihoods of intervals against SciPy's, and the estimators that cannot take intervals."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from tests.floods import simulate_floods
from tests.support import assert_same, chunked
from xlmom import Status

LEVEL, BASE = 190.0, 85.0


def parent(p):
    return stats.genextreme.ppf(p, -0.1, 100, 25)


def tails(dist, x, location, scale, shape=0.0):
    """Give the log-density and the distribution function, by SciPy."""
    if dist == "lp3":
        model = stats.pearson3(shape, location, scale)
        return model.logpdf(np.log(x)) - np.log(x), model.cdf(np.log(x))
    if dist == "glo":
        y = -np.log1p(-shape * (x - location) / scale) / shape
        return stats.logistic.logpdf(y) + shape * y - np.log(scale), special.expit(y)
    model = stats.genextreme(shape, location, scale)
    return model.logpdf(x), model.cdf(x)


@pytest.fixture
def record():
    """60 historic years, then 40 gauged ones with a gauge base for 20, and one interval."""
    floods = simulate_floods(parent, 1, 40, 60, LEVEL, seed=5)[0]
    base = xr.DataArray(np.r_[[BASE] * 20, [np.nan] * 20], {"year": floods.year[60:]})
    ends = {"interval_lower": 120.0, "interval_upper": 170.0}
    ends = {name: xr.where(floods.year == 1890, end, np.nan) for name, end in ends.items()}
    return floods.assign_coords(ends), base


def cost(dist, floods, params, rate=0.0, covariate=0.0):
    """Give the negative log-likelihood of `record`, whose floods grow as exp(rate × covariate)."""
    x, year = floods.values, floods.year.values
    factor = np.exp(rate * covariate) * np.ones(len(x))

    def cdf(level):
        return tails(dist, level / factor, *params)[1]

    terms = np.select(
        [np.isnan(x), year == 1890, (year >= 1860) & (year < 1880) & (x <= BASE)],
        [np.log(cdf(LEVEL)), np.log(cdf(170) - cdf(120)), np.log(cdf(BASE))],
        tails(dist, x / factor, *params)[0] - np.log(factor),
    )
    return -terms.sum()


@pytest.mark.parametrize("has_trend", [False, True])
@pytest.mark.parametrize("dist", ["gev", "gum", "glo", "lp3"])
def test_the_fit_is_the_maximum_of_scipys_likelihood(record, dist, has_trend):
    floods, base = record
    warming = (floods.year - 1899) / 100
    trend = {"covariates": {"warming": warming}, "trend": "proportional"} if has_trend else {}
    # The years without a flood need not be in the sample.
    sample = floods.dropna("year")
    fit = sample.lmom.fit(dist, "ml", historic={(1800, 1859): LEVEL}, censored_below=base, **trend)
    fit = fit.lmom.at(warming=0) if has_trend else fit
    names = ["param_location", "param_scale", *["param_shape"] * (dist != "gum")]
    point = np.array([float(fit[name]) for name in [*names, *["rate_warming"] * has_trend]])

    def at(point):
        return cost(
            dist, floods, point[: len(names)], *point[len(names) :], covariate=warming.values
        )

    assert_allclose(at(point), -fit.log_likelihood, atol=1e-5)
    assert np.abs(optimize.approx_fprime(point, at, 1e-6)).max() < 2e-3
    assert (fit.status, fit.n, fit.n_years) == (0, floods.count(), 100)
    bounds = sample.lmom.bounds(fit, 100)
    assert bounds.lower < bounds.estimate < bounds.upper < 3 * bounds.estimate


def test_the_bounds_are_those_of_the_profile(record):
    floods, base = record
    fit = floods.lmom.fit("gum", "ml", historic={(1800, 1859): LEVEL}, censored_below=base)
    bounds, variate = floods.lmom.bounds(fit, 100), stats.gumbel_r.ppf(0.99)
    for level in float(bounds.lower), float(bounds.upper):
        best = optimize.minimize_scalar(
            lambda scale, level=level: cost("gum", floods, (level - variate * scale, scale)),
            bounds=(15, 50),
        )
        assert_allclose(2 * (best.fun + fit.log_likelihood), stats.chi2.ppf(0.9, 1), 1e-3)


def test_bounds_with_historic_floods_hold_also_with_zeros_and_when_lazy():
    def with_zeros(p):
        return np.where(p < 0.3, 0, parent((p - 0.3) / 0.7))

    floods = simulate_floods(with_zeros, 300, 60, 200, LEVEL, seed=1)
    fit = floods.lmom.fit("gev", "ml", historic={(1800, 1999): LEVEL})
    bounds, truth = floods.lmom.bounds(fit, 100), with_zeros(np.array(0.99))
    assert 0.85 < ((bounds.lower < truth) & (truth < bounds.upper)).mean() < 0.95
    assert abs(bounds.estimate.median() / truth - 1) < 0.02
    lazy = chunked(floods[:6], site=4).lmom.fit("gev", "ml", historic={(1800, 1999): LEVEL})
    assert_same(lazy, fit.isel(site=slice(6)))


def test_minima_and_powers_keep_their_intervals():
    floods = simulate_floods(parent, 3, 40)
    highs = floods.lmom.fit("gum", "ml", censored_below=90).lmom.return_level(50)
    lows = (900 - floods.clip(min=90)).lmom.fit("gum", "ml", censored_above=810, extreme="min")
    assert_allclose(900 - lows.lmom.return_level(50), highs, 1e-6)
    squares = (floods**2).lmom.fit("gum", "ml", censored_below=90**2).lmom.return_level(50)
    powered = floods.lmom.fit("gum", "ml", censored_below=90, power=2)
    assert_allclose(floods.lmom.bounds(powered, 50).estimate, squares**0.5, 1e-6)


def test_lmoments_censor_at_a_common_limit_or_say_that_they_do_not(record):
    floods, base = record
    gauged = floods[60:].reset_coords(drop=True)
    varying, common = (gauged.lmom.fit("gev", censored_below=limit) for limit in (base, BASE))
    assert (varying.status, varying.censored_below) == (0, BASE)
    assert_allclose(varying.param_shape, common.param_shape)
    with pytest.warns(UserWarning, match="as they are stated"):
        stated = floods[60:].lmom.fit("gum", "moments")
    assert stated.status == Status.INTERVALS_UNUSED
    assert stated.param_scale == gauged.lmom.fit("gum", "moments").param_scale


def test_an_interval_that_is_upside_down_spoils_its_site(record):
    floods = record[0][60:]
    floods = floods.assign_coords(interval_upper=floods.interval_upper - 100)
    for fit in floods.lmom.fit("gev", "ml"), floods.lmom.fit("lp3", "ema"):
        assert (fit.status, np.isnan(fit.param_scale)) == (Status.OUT_OF_RANGE, True)
