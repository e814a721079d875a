"""Zeros of a flow, rain or speed have a probability of their own, without being asked."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import xlmom
from tests.support import assert_same, nothing_computed
from xlmom import Status

PARENT, rng = stats.genextreme(-0.1, 100, 30), np.random.default_rng(12)
YEARS = {"year": np.arange(1981, 2021)}
WET = xr.DataArray(PARENT.rvs((40, 200), rng), YEARS, ["year", "site"], "flow", {"units": "m3/s"})
FLOODS = WET.where((rng.random(WET.shape) > 0.25) | (np.arange(200) == 0), 0)

FITS = {
    "at site": lambda data, **options: data.lmom.fit("gev", **options),
    "pooled": lambda data, **options: data.lmom.regional_fit("all", "gev", 0, **options),
    "chosen": lambda data, **options: data.lmom.compare(["gev", "gno"], "ppcc", 0, **options),
    "shift": lambda data, **options: data.lmom.fit(
        "gev", covariates="year", trend="shift", **options
    ).lmom.at(year=2000),
    "likelihood with a trend": lambda data, **options: data.lmom.fit(
        "gev", "gml", covariates="year", trend="shift", **options
    ).lmom.at(year=2000),
}


@pytest.mark.parametrize("kind", FITS)
def test_dry_years_are_no_small_floods(kind):
    levels = FITS[kind](FLOODS).lmom.return_level([2, 20])
    assert_allclose(levels.median("site"), PARENT.isf(1 / np.array([2, 20]) / 0.75), rtol=0.03)
    some = FLOODS[:, :30]
    fit = FITS[kind](some)
    with nothing_computed():
        lazy = FITS[kind](some.chunk(site=20))
    assert_same(lazy.lmom.return_level(20), fit.lmom.return_level(20), rtol=1e-6)
    bounds = some.lmom.bounds(fit, 20, nsim=100)
    truth = PARENT.isf(1 / 20 / 0.75)
    assert ((bounds.lower < truth) & (truth < bounds.upper)).mean() > 0.7


@pytest.mark.parametrize("kind", FITS)
def test_a_sample_without_zeros_is_fitted_as_it_is(kind):
    some = WET[:, :10]
    default, plain = FITS[kind](some), FITS[kind](some, zeros=False)
    assert_same(some.lmom.bounds(default, 50, nsim=40), some.lmom.bounds(plain, 50, nsim=40))


@pytest.mark.parametrize("dry", [6, 38, 40])
def test_a_river_that_is_dry_in_six_years_of_forty_has_a_7q10_of_zero(dry):
    lows = (WET[:, 0] / 50).where(WET.year > 1980 + dry, 0)
    assert lows.lmom.fit("wei", extreme="min").lmom.return_level(10) == 0


def test_a_zero_of_a_temperature_is_a_value():
    fit = FLOODS.rename("heat").assign_attrs(units="degC").lmom.fit("gev")
    assert (fit.n == 40).all()


def test_a_table_cannot_set_zeros_aside_and_says_so():
    table = FLOODS[:, :3].lmom.moments()
    assert_array_equal(table.lmom.fit("gum").status, [0, Status.OUT_OF_RANGE, Status.OUT_OF_RANGE])
    assert table.lmom.fit("gum", zeros=False).param_scale.notnull().all()


def test_the_default_fit_of_positive_values_still_goes_to_scipy():
    fit = xlmom.datasets.parana_gusts().lmom.fit("gum")
    assert_allclose(fit.lmom.to_scipy().isf(0.02), fit.lmom.return_level(50))
