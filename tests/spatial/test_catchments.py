"""Floods at places without a gauge, against the truth from which they were simulated."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.spatial.networks import KM

GROWTH = stats.genextreme(-0.1, 1, 0.3)
BRIDGES = xr.Dataset(
    {"area": ("bridge", [40.0, 25000.0], {"units": "km2"})},
    {"x": ("bridge", [100.0, 101.0], KM), "y": ("bridge", [100.0, 100.0], KM)},
)
TRUTH = BRIDGES.area.values**0.75 * GROWTH.ppf(0.99)


def gauges(area, growth, name="flow", units="m3/s"):
    x, y = np.random.default_rng(1).uniform(0, 200, (2, len(area)))
    coords = {"x": ("site", x, KM), "y": ("site", y, KM), "area": ("site", area, {"units": "km2"})}
    coords["year"] = 1980 + np.arange(len(growth))
    return xr.DataArray(area**0.75 * growth, coords, ["year", "site"], name, {"units": units})


FLOODS = gauges(np.geomspace(30, 30000, 25), GROWTH.rvs((40, 25), random_state=0))
FIT = FLOODS.lmom.regional_fit("all", dist="gev", nsim=0)
CALLS = {
    "atlas": lambda floods, fit, at: floods.lmom.atlas(fit, 100, at=at).estimate,
    "ungauged": lambda floods, fit, at: floods.lmom.ungauged(fit, at, 100).estimate,
    "interpolate": lambda floods, fit, at: fit.lmom.return_level(100).lmom.interpolate(at),
}


@pytest.mark.parametrize("call", CALLS)
def test_floods_follow_the_area_and_are_refused_without_it(call):
    levels = CALLS[call](FLOODS, FIT, BRIDGES)
    assert_allclose(levels, TRUTH, rtol=0.1)
    hectares = (100 * BRIDGES.area).assign_attrs(units="ha")
    renamed = BRIDGES.drop_vars("area").assign(drainage_area=hectares)
    assert_allclose(CALLS[call](FLOODS, FIT, renamed), levels)
    with pytest.raises(ValueError, match="size of the catchment"):
        CALLS[call](FLOODS, FIT, BRIDGES.drop_vars("area"))
    with pytest.raises(ValueError, match="size of the catchment"):
        CALLS[call](FLOODS.drop_vars("area"), FIT.drop_vars("area"), BRIDGES)


def test_another_attribute_does_not_displace_the_area():
    levels = FLOODS.lmom.atlas(FIT, 100, at=BRIDGES, attributes="x").estimate
    assert_allclose(levels, TRUTH, rtol=0.1)
    assert FLOODS.lmom.cross_validate(FIT, 100, folds=3).index_rms_error < 0.1


def test_floods_follow_the_area_even_if_the_gauges_are_of_one_size():
    floods = gauges(np.full(25, 1000.0), GROWTH.rvs((40, 25), random_state=0))
    levels = floods.lmom.atlas(floods.lmom.fit("gum"), 100, at=BRIDGES)
    assert_allclose(levels.estimate[1] / levels.estimate[0], 25000 / 40, rtol=0.02)
    assert (levels.status & xlmom.Status.OUTSIDE_GAUGED_RANGE).all()


def test_floods_pooled_by_location_and_scale_follow_the_area_too():
    fit = FLOODS.lmom.regional_fit("all", dist="gev", nsim=0, scaling="location_scale")
    assert_allclose(CALLS["ungauged"](FLOODS, fit, BRIDGES), TRUTH, rtol=0.12)


@pytest.mark.parametrize("region", ["at each site", "all", None, xlmom.Nearest(8)], ids=str)
def test_rivers_that_are_often_dry_follow_their_area(region):
    dry = np.random.default_rng(2).random(FLOODS.shape) < np.r_[0.6, np.full(24, 0.2)]
    floods, truth = FLOODS.where(~dry, 0), TRUTH / GROWTH.ppf(0.99) * GROWTH.ppf(1 - 0.01 / 0.8)
    if region == "at each site":
        levels = floods.lmom.atlas(floods.lmom.fit("gev", zeros=True), [1.05, 100], at=BRIDGES)
    else:
        fit = floods.lmom.regional_fit(region, "gev", nsim=0, zeros=True)
        levels = floods.lmom.ungauged(fit, BRIDGES, [1.05, 100])
    assert_allclose(levels.estimate[1], truth, rtol=0.2)
    assert (levels.estimate[0] == 0).all()
    assert ((levels.lower <= levels.estimate) & (levels.estimate <= levels.upper)).all()


def test_temperatures_are_the_same_in_kelvins():
    heat = gauges(np.ones(25), 4 * GROWTH.rvs((40, 25), random_state=0), "tmax", "degC")
    heat = (heat + heat.x / 50).rename("tmax").assign_attrs(units="degC")
    celsius, kelvins = (
        sample.lmom.ungauged(
            sample.lmom.regional_fit(xlmom.Nearest(20), nsim=0, scaling="location_scale"),
            BRIDGES,
            50,
        )
        for sample in (heat, (heat + 273.15).assign_attrs(units="K"))
    )
    assert_allclose(celsius.estimate, 2 + 4 * GROWTH.ppf(0.98), atol=0.8)
    assert_allclose(kelvins.upper - 273.15, celsius.upper, atol=1e-3)


def test_a_brook_beside_a_large_river_takes_the_curve_of_brooks():
    rng, small = np.random.default_rng(0), np.arange(40) % 2 == 0
    area = np.where(small, 10, 1000) * rng.lognormal(0, 0.2, 40)
    floods = gauges(area, rng.lognormal(0, np.where(small, 0.7, 0.2), (50, 40)))
    fit = floods.lmom.regional_fit(xlmom.Nearest(10, attributes="log(area)"), nsim=0)
    brook = floods[0, 1].assign_coords(area=10.0)
    truth = 10**0.75 * stats.lognorm(0.7).ppf(0.99)
    for levels in floods.lmom.ungauged(fit, brook, 100), floods.lmom.atlas(fit, 100, at=brook):
        assert_allclose(levels.estimate, truth, rtol=0.15)
        assert levels.lower < truth < levels.upper
    assert floods.lmom.ungauged(fit, brook, 100, own_group=False).estimate < 0.6 * truth
    assert floods.lmom.cross_validate(fit, 100, folds=4).level_rms_error < 0.15

    rain = floods.rename("rain").assign_attrs(units="mm")
    fit = rain.lmom.regional_fit(xlmom.Nearest(10, attributes="log(area)"), nsim=0)
    with pytest.raises(ValueError, match="own_group=False"):
        rain.lmom.atlas(fit, 100)
    assert rain.lmom.atlas(fit, 100, at=brook.drop_vars("area"), own_group=False).estimate > 0
