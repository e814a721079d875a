import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.models.regional.test_reference import stand_in
from tests.support import gev_sample, shipped_json


@pytest.mark.parametrize("case", range(3))
def test_reference_study(case):
    expected = shipped_json("reference/accuracy.json")[case]
    fit = stand_in("cascades")[0].lmom.regional_fit("all", dist="gno", nsim=0)
    periods = 1 / (1 - np.array(expected["probabilities"]))
    options = {name: expected[name] for name in ("correlation", "lcv_range")}
    found = fit.lmom.accuracy(periods, **options).isel(site=2)
    for kind, theirs in (
        ("growth", expected["growth_curve"]),
        ("level", expected["third_site_quantile"]),
    ):
        rmse = np.array(theirs["rel_rmse"])
        assert_allclose(found[f"{kind}_rmse"], rmse, rtol=0.035)
        for end, key in ("lower", "ratio_q05"), ("upper", "ratio_q95"):
            assert_allclose((found[f"{kind}_ratio_{end}"] - theirs[key]) / rmse, 0, atol=0.11)
    assert_allclose(
        found.level_upper, fit.lmom.return_level(periods)[:, 2] / found.level_ratio_lower
    )


def test_the_bias_is_that_of_fitting_scipys_samples():
    fit = gev_sample(1, -0.3, site=8, time=10).lmom.regional_fit("all", "gev", 0)
    draws = fit.isel(site=0).lmom.to_scipy().rvs((4000, 8, 10), random_state=0)
    trials = xr.DataArray(draws, dims=["trial", "site", "time"])
    estimates = trials.lmom.regional_fit("all", "gev", 0, sites="site").lmom.growth_curve(200)
    bias = float(estimates.mean() / fit.lmom.growth_curve(200)[0] - 1)
    assert bias < -0.03
    assert_allclose(fit.lmom.accuracy(200, nsim=4000).growth_bias, bias, atol=0.01)


def test_the_mean_of_normal_sites_has_its_known_error():
    fit = gev_sample(season=2, site=4, time=25).lmom.regional_fit("all", "nor", 0, sites="site")
    found = fit.lmom.accuracy(2, nsim=4000)
    assert_allclose(found.level_rmse, fit.param_scale / 5, rtol=0.04)
    assert_allclose(found.level_bias, 0, atol=0.003)


DATA = gev_sample(y=3, x=3, time=20)
FIT = DATA.lmom.regional_fit("all", sites=["y", "x"])


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (DATA.lmom.fit("gev"), {}, "needs a regional fit"),
        (DATA.lmom.regional_fit(xlmom.Window(3), nsim=0), {}, "in labelled regions"),
        (FIT.isel(y=[0]), {}, "all the sites of each region"),
        (FIT.chunk(), {}, r"\.compute\(\)"),
        (FIT, {"correlation": 2}, "from 0 to 1"),
        (FIT, {"lcv_range": 1}, "L-CV of zero or less"),
    ],
)
def test_bad_calls(fit, options, message):
    with pytest.raises(ValueError, match=message):
        fit.lmom.accuracy(50, **options)


def test_the_fits_own_estimator_is_repeated():
    """Plotting positions (j − 0.35) / n add 0.3 / n of the mean to the L-scale."""
    gusts = xlmom.datasets.parana_gusts()
    plain, biased = (
        gusts.lmom.regional_fit("all", "gum", 0, estimator=name).lmom.accuracy(50, nsim=300)
        for name in ("unbiased", "plotting_position")
    )
    assert abs(plain.growth_bias).max() < 0.01
    assert biased.growth_bias.min() > 0.04
