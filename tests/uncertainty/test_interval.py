"""The choice of a method for bounds, the fits that once fell between methods, and prediction."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

import xlmom
from tests.benchmarks import fields
from tests.support import assert_same, chunked, daily_flows, gev_sample, nothing_computed, signed

SITES = gev_sample(site=6, time=40).assign_coords(time=range(1981, 2021))
NOISE = xr.DataArray(np.random.default_rng(3).normal(size=40), {"time": SITES.time}, name="noise")


@pytest.mark.parametrize(
    ("fit", "method"),
    [
        (lambda d: d.lmom.fit("gev"), "shared tables"),
        (lambda d: d.lmom.fit("gev", "ml"), "simulation"),
        (lambda d: d.lmom.fit("gev", "gml"), "profile likelihood"),
        (lambda d: d.lmom.regional_fit("all", "lp3", 0), "shared tables"),
        (lambda d: d.lmom.regional_fit("all", "gev", 0, zeros=True), "shared tables"),
    ],
)
def test_bounds_name_their_method(fit, method):
    data = SITES.assign_coords(all=("site", [1] * 6))
    assert data.lmom.bounds(fit(data), 50, nsim=20).attrs["method"] == method


def test_a_useless_covariate_leaves_the_bounds_of_a_prior_alone():
    plain = SITES.lmom.bounds(SITES.lmom.fit("gev", "gml"), 100)
    trended = SITES.lmom.fit("gev", "gml", covariates=NOISE).lmom.at(noise=float(NOISE.mean()))
    other = SITES.lmom.bounds(trended, 100)
    assert_allclose(other.upper - other.lower, plain.upper - plain.lower, rtol=0.15)


def test_the_profile_of_a_prior_agrees_with_brute_force():
    values = SITES[0]
    bounds = values.lmom.bounds(values.lmom.fit("gev", "gml"), 50)

    def cost(point, level):
        scale, shape = np.exp(point[0]), point[1]
        location = level - stats.genextreme.ppf(0.98, shape, 0, scale)
        density = stats.genextreme.logpdf(values, shape, location, scale).sum()
        return min(-density - stats.beta.logpdf(0.5 + shape, 6, 9), 1e9)

    least, *at_bounds = (
        optimize.minimize(cost, [1.5, -0.1], (float(bounds[name]),), "Nelder-Mead").fun
        for name in ("estimate", "lower", "upper")
    )
    assert_allclose(2 * (np.array(at_bounds) - least), stats.chi2.ppf(0.9, 1), atol=0.01)


@pytest.mark.parametrize("power", [1, 2])
def test_peaks_and_powers_with_a_prior(power):
    peaks = daily_flows(years=20).lmom.peaks(events_per_year=3, separation="5D")
    for data, family in (peaks, "gpa"), (SITES, "gev"):
        bounds = data.lmom.bounds(data.lmom.fit(family, "gml", power=power), [10, 100])
        assert ((bounds.lower < bounds.estimate) & (bounds.estimate < bounds.upper)).all()
        assert (bounds.upper < 3 * bounds.estimate).all()


@pytest.mark.parametrize(
    "options", [{"dist": "lp3"}, {"dist": "gev", "estimator": "plotting_position"}], ids=str
)
def test_pooled_bounds_hold_under_storms_that_are_dependent_in_the_tail(options):
    uniforms = fields.smith(4, 2)(np.random.default_rng(5), 400, 25)
    data, truth = fields.values_of(uniforms, [50], family=xlmom.distribution(options["dist"]))
    data = data.assign_coords(all=("site", [1] * 16))
    bounds = data.lmom.bounds(data.lmom.regional_fit("all", nsim=0, sites="site", **options), [50])
    assert 0.86 < ((bounds.lower < truth) & (truth < bounds.upper)).mean() < 0.94


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_the_predictive_level_of_a_normal_sample_is_beards(extreme):
    data = signed(
        xr.DataArray(np.random.default_rng(0).normal(size=(3, 20)), dims=["site", "year"])
    )
    fit, periods = data.lmom.fit("nor", "moments", extreme=extreme), np.array([2.5, 10, 100])
    levels = data.lmom.bounds(fit, periods, predictive=True, nsim=4000).predictive
    score = stats.t.isf(1 / periods, 19) * np.sqrt(1 + 1 / 20) * (1 if extreme == "max" else -1)
    standard = (levels - data.mean("year")) / data.std("year", ddof=1)
    assert_allclose(standard.T, np.tile(score, (3, 1)), atol=0.03)


def test_the_predictive_level_is_exceeded_as_often_as_it_says():
    truth = stats.genextreme(-0.1, 20, 4)
    data = xr.DataArray(truth.rvs((4000, 30), np.random.default_rng(1)), dims=["site", "year"])
    levels = data.lmom.bounds(data.lmom.fit("gev"), [20, 100], predictive=True)
    assert_allclose(truth.sf(levels.predictive).mean(axis=1) * [20, 100], 1, atol=0.12)
    assert truth.sf(levels.estimate[1]).mean() * 100 > 1.5


def test_predictive_levels_of_other_fits_rise_and_stay_lazy():
    def levels(data):
        kinds = xr.concat([data, data.roll(time=7) * 0.9], "kind")
        trended = data.lmom.fit("gev", covariates=NOISE).lmom.at(noise=1)
        return [
            data.lmom.bounds(data.lmom.fit("gev", "gml"), [10, 100], predictive=True),
            data.lmom.bounds(trended, [10, 100], predictive=True),
            kinds.lmom.bounds(kinds.lmom.fit("gum"), [10, 100], predictive=True, combine="kind"),
        ]

    with nothing_computed():
        lazy = levels(chunked(SITES, site=3))
    for of_lazy, bounds in zip(lazy, levels(SITES), strict=True):
        assert_same(of_lazy, bounds, rtol=1e-5)
        assert (bounds.predictive.diff("return_period") > 0).all()
        assert ((bounds.estimate < bounds.predictive) & (bounds.predictive < bounds.upper))[1].all()
