"""Densities, and fits of squared speeds."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import FAMILIES, assert_same, chunked, gev_sample, series, shipped_csv

SITES = gev_sample(1, site=4, time=80)
GUSTS = xlmom.datasets.simulated_winds().gust[:4]
PEAKS = GUSTS.lmom.peaks(quantile=0.98, separation="2D")
FITS = {
    "minima": lambda: SITES.lmom.fit("gev", extreme="min"),
    "reciprocals": lambda: SITES.lmom.fit("fre", extreme="min"),
    "lower tail": lambda: SITES.lmom.fit("wei", extreme="min"),
    "squares": lambda: SITES.lmom.regional_fit("all", "gum", 0, power=2),
    "shapes": lambda: SITES.lmom.regional_fit("all", "gev", 0, scaling="location_scale"),
    "zeros": lambda: SITES.where(SITES > 17, 0).lmom.fit("gam", zeros=True),
    "peaks": lambda: PEAKS.lmom.regional_fit("all", nsim=0, power=2),
    "troughs": lambda: GUSTS.lmom.peaks(3, "2D", extreme="min").lmom.fit("gpa"),
    **{name: lambda name=name: SITES[:1].lmom.fit(name) for name in FAMILIES},
}


@pytest.mark.parametrize("case", FITS)
def test_the_density_is_the_slope_of_the_distribution(case):
    fit = FITS[case]()
    x = fit.lmom.quantile([0.2, 0.5, 0.9]).reset_coords(drop=True)
    slope = (fit.lmom.cdf(x + 1e-5).values - fit.lmom.cdf(x - 1e-5).values) / 2e-5
    assert_allclose(fit.lmom.pdf(x), slope, rtol=1e-5)


def test_a_density_has_its_units_and_is_lazy():
    found = SITES.lmom.fit("gum", power=2).lmom.pdf([-20, 20])
    assert found.units == "1/(m s-1)"
    assert (found[0] == 0).all()
    assert_same(chunked(SITES, site=2).lmom.fit("gum", power=2).lmom.pdf([-20, 20]), found)


@pytest.mark.parametrize("kind", ["blocks", "peaks"])
@pytest.mark.parametrize("region", ["all", xlmom.Nearest(3)])
def test_a_regional_fit_of_squares_is_the_root_of_that_of_squared_data(kind, region):
    def study(gusts, threshold, power):
        sample = gusts.lmom.peaks(threshold, "2D") if kind == "peaks" else gusts.lmom.block_maxima()
        fit = sample.lmom.regional_fit(region, "exp" if kind == "peaks" else "gum", 0, power=power)
        return sample.lmom.bounds(fit, [10, 100])[["estimate", "lower", "upper"]].to_dataarray()

    assert_allclose(study(GUSTS, 18, 2), study(GUSTS**2, 18**2, 1) ** 0.5, rtol=1e-6)


def test_the_growth_curve_of_squares_says_so():
    fit = FITS["squares"]()
    growth = fit.lmom.growth_curve(50)
    assert_allclose(growth * fit.index_value, fit.lmom.return_level(50) ** 2)
    assert "power" in growth.long_name
    assert "power 2" in fit.index_value.long_name


@pytest.mark.parametrize("options", [{"power": 2}, {"zeros": True}])
def test_the_regions_of_a_transformed_fit_have_its_growth_curve(options):
    fit = SITES.lmom.regional_fit("all", "gum", 0, **options)
    assert_allclose(fit.lmom.regions().lmom.growth_curve(50), fit.lmom.growth_curve(50)[0])


def test_harriss_positions_and_weights_are_his_table():
    table, order = shipped_csv("published/harris_n21.csv")[::-1], np.r_[10:21, 0:10]
    values = series([np.nan, *(order // 2)])  # with a gap and ties
    found = values.lmom.plotting_positions("harris")
    assert np.isnan(found[0])
    assert_allclose(found.reduced_variate[1:], table["mean_y"].values[order], atol=5.1e-5)
    assert_allclose(found.weight[1:], table["weight"].values[order], atol=1e-5)
    assert_allclose(-np.log(-np.log(found)), found.reduced_variate)
    gappy = gev_sample(gaps=0.2, site=3, time=15)
    lazy = chunked(gappy, site=2, time=4).lmom.plotting_positions("harris")
    assert_same(
        lazy,
        xr.concat([own.lmom.plotting_positions("harris") for own in gappy], "site", coords="all"),
    )
