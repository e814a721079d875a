"""Bounds, predictive levels and the other answers of an adaptive fit, against known truths."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.benchmarks import fields
from tests.models.regional.test_adaptive import GEV, daily_rain, depths_by_duration, maxima, pool
from tests.support import assert_same, chunked, nothing_computed

WARMING = xr.DataArray(np.linspace(0, 2, 40), {"year": 1981 + np.arange(40)}, name="warming")


def rough_network(years, count=300):
    rng = np.random.default_rng(0)
    mean, lcv = 40 * np.exp(rng.normal(0, 0.15, count)), 0.2 * np.exp(rng.normal(0, 0.12, count))
    return maxima((count,), years, mean, lcv), GEV.fit(mean, mean * lcv, 0.2 + 0 * mean)


def held(bounds, truth):
    return float(((bounds.lower < truth) & (bounds.upper > truth)).mean())


def test_bounds_and_the_predictive_level_are_those_of_drawn_curves():
    sample = maxima((4,), 25)
    fit = pool(sample, dist="gev")
    bounds, site = sample.lmom.bounds(fit, 100, predictive=True).isel(site=0), fit.isel(site=0)
    errors = np.array([site.mean_error, site.spread_error, site.skewness_error])
    a, b, c = site.mean_with_spread, site.mean_with_skewness, site.spread_with_skewness
    covariance = np.array([[1, a, b], [a, 1, c], [b, c, 1]]) * np.outer(errors, errors)
    centre = [np.log(site.index_value), np.log(site.lcv), site.t3]
    mean, spread, t3 = np.random.default_rng(0).multivariate_normal(centre, covariance, 10**5).T
    curves = GEV.fit(np.exp(mean), np.exp(mean + spread), t3)
    levels = GEV.quantile(0.99, *curves)
    assert_allclose([bounds.lower, bounds.upper], np.quantile(levels, [0.05, 0.95]), rtol=0.01)
    assert_allclose(bounds.rmse, levels.std(), rtol=0.05)
    assert 1 - GEV.cdf(bounds.predictive.item(), *curves).mean() == pytest.approx(0.01, rel=0.03)


def test_bounds_hold_the_truth_lazily_and_for_a_selection():
    sample, parents = rough_network(25)
    fit = pool(sample)
    bounds = sample.lmom.bounds(fit, 50)
    assert 0.84 < held(bounds, GEV.quantile(0.98, *parents)) < 0.98
    assert bounds.method == "posterior"
    xr.testing.assert_allclose(sample.lmom.bounds(fit.sel(site=7), 50), bounds.sel(site=7))
    with nothing_computed():
        lazy = sample.lmom.bounds(pool(chunked(sample, site=110)), 50)
    assert_same(lazy, bounds)


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_of_peaks_and_troughs_hold_the_truth(sign):
    series = daily_rain() if sign > 0 else (500 - daily_rain()).assign_attrs(units="mm")
    peaks = series.lmom.peaks(30) if sign > 0 else series.lmom.peaks(470, extreme="min")
    truth = stats.genpareto.isf(-np.log(0.9) / 365.25, 0.1, scale=6)
    assert held(peaks.lmom.bounds(pool(peaks), 10), truth if sign > 0 else 500 - truth) > 0.8


def test_a_fit_that_is_joined_to_another_keeps_its_bounds():
    sample = maxima((9,), 20)
    fits = [pool(sample), sample.lmom.fit("gum")]
    joined = sample.lmom.bounds(xr.concat(fits, "way", coords="minimal", compat="override"), 50)
    for fit, upper in zip(fits, joined.upper, strict=True):
        assert_allclose(upper, sample.lmom.bounds(fit, 50).upper, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:In some years")
def test_bounds_rise_with_the_duration_and_hold_between_and_beyond():
    exponent = 0.2 + 0.002 * maxima((120,), 1).x.drop_attrs()
    depths = depths_by_duration(120, 15, exponent)[0].assign_attrs(units="mm")
    hours = xr.DataArray([0.5, 1, 1.4, 1.45, 3, 24, 48], dims="duration")
    fit = pool(depths, duration_model="simple_scaling")
    bounds = depths.lmom.bounds(fit.lmom.at(duration=[f"{h}h" for h in hours.values]), 10)
    assert all((bounds[side].diff("duration") > 0).all() for side in ("lower", "upper"))
    truth = GEV.quantile(0.9, *GEV.fit(40, 8, 0.2)) * (hours / 5) ** exponent
    assert held(bounds, truth.reset_coords(drop=True)) > 0.85


def test_attribution_and_change_hold_the_truth():
    sample, parents = rough_network(40, 60)
    sample = (sample * np.exp(0.1 * WARMING)).rename("rain").assign_attrs(units="mm")
    fit, event = pool(sample, covariates=WARMING), GEV.quantile(0.95, *parents)
    found = sample.lmom.attribution(
        fit, sample.site.copy(data=event), {"warming": 2}, {"warming": 0}, nsim=200
    )
    truths = {
        "probability_ratio": (1 - GEV.cdf(event / np.exp(0.2), *parents)) / 0.05,
        "intensity_change": 100 * np.expm1(0.2),
    }
    for name, truth in truths.items():
        assert ((found[f"{name}_lower"] < truth) & (found[f"{name}_upper"] > truth)).mean() > 0.8
    assert found.probability_ratio_lower.median() > 1.3


def test_an_atlas_and_ungauged_places_hold_the_truth():
    x = maxima((80,), 1).x.to_numpy()
    sample, places = maxima((80,), 25, 30 + x / 5), maxima((200,), 1)[80:, 0].drop_vars("year")
    fit, mean = pool(sample), 30 + places.x.to_numpy() / 5
    truth = mean * GEV.quantile(0.98, *GEV.fit(1, 0.2, 0.2))
    for call in (sample.lmom.atlas, sample.lmom.ungauged):
        found = call(fit, return_period=50, at=places.rename(site="place"))
        assert held(found, truth) > 0.85
        assert abs(np.log(found.estimate / truth)).mean() < 0.05
    assert 0.78 < sample.lmom.cross_validate(fit, 50, folds=4).index_coverage < 0.98


def test_accuracy_repeats_the_adaptive_pooling():
    sample = maxima((5, 6), 20)
    adaptive, one_region = (
        sample.lmom.regional_fit(region, "gev", 0).lmom.accuracy(50, nsim=30).level_rmse.mean()
        for region in (xlmom.Adaptive(), "all")
    )
    assert 0.02 < adaptive < 0.8 * one_region  # like sites share their mean too


@pytest.mark.parametrize("option", [{"simulation": "exact"}, {"dependence": False}])
def test_the_options_of_simulation_are_refused(option):
    sample = maxima((9,), 10)
    with pytest.raises(ValueError, match="region='all'"):
        sample.lmom.bounds(pool(sample), 50, **option)


def test_a_small_network_under_shared_storms_knows_its_errors():
    uniforms = fields.smith(5, 2)(np.random.default_rng(3), 400, 40)
    values, truth = fields.values_of(uniforms, [50])
    fit = values.lmom.regional_fit(nsim=0, sites="site")
    assert 0.8 < fit.mean_error.median() / np.log(fit.index_value).std() < 1.25
    bounds = values.lmom.bounds(fit, [50])
    assert 0.84 < ((bounds.lower <= truth) & (truth <= bounds.upper)).mean() < 0.96
