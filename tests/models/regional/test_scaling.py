"""Temperatures, and regions too large to simulate in full."""

import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose

import xlmom
from tests.support import gev_sample
from xlmom.core.quantities import is_zero_arbitrary
from xlmom.models.pooling.homogeneous import parent, simulate, simulate_thinned

SPREADS = xr.DataArray(np.linspace(0.5, 2, 9), dims="site")
CELSIUS = ((gev_sample(site=9, time=40, shape=0.2) - 22) * SPREADS).rename("heat")
CELSIUS.attrs["units"] = "degC"


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_location_scale_gives_the_same_answer_in_any_unit(extreme):
    celsius, fahrenheit = (
        data.lmom.regional_fit("all", scaling="location_scale", extreme=extreme)
        for data in (CELSIUS, CELSIUS * 1.8 + 32)
    )
    levels = celsius.lmom.return_level(50)
    assert levels.notnull().all()
    assert_allclose(fahrenheit.lmom.return_level(50), levels * 1.8 + 32)
    assert_allclose(celsius.lmom.return_period(levels), 50)
    assert_allclose(fahrenheit.H3, celsius.H3)
    assert celsius[["lcv", "H1", "H2"]].to_dataarray().isnull().all()


def test_location_scale_keeps_each_sites_mean_and_lscale():
    fit, table = (
        CELSIUS.lmom.regional_fit("all", "gev", scaling="location_scale"),
        CELSIUS.lmom.moments(),
    )
    own = table.assign(t3=table.t3 * 0 + table.t3.mean()).lmom.fit("gev")
    assert_allclose(fit.lmom.return_level(50), own.lmom.return_level(50))
    assert_allclose(fit.lmom.to_scipy().mean(), table.l1)
    offsets = np.c_[table.t3 - table.t3.mean(), table.t4 - table.t4.mean()]
    distances = np.diag(offsets @ np.linalg.inv(offsets.T @ offsets) @ offsets.T)
    assert_allclose(fit.discordancy, 9 / 2 * distances)


@pytest.mark.parametrize("units", ["K", "degC", "°C", "degrees_Celsius", "deg F", "kelvin"])
def test_temperatures_are_scaled_by_their_mean_only_on_request(units):
    heat = CELSIUS.assign_attrs(units=units)
    expected = heat.lmom.regional_fit("all", "gev", 0, scaling="location_scale")
    xr.testing.assert_identical(heat.lmom.regional_fit("all", "gev", 0), expected)
    with pytest.warns(UserWarning, match="scaling='location_scale'") as caught:
        fit = heat.lmom.regional_fit("all", scaling="index")
    assert caught[0].filename == __file__
    assert (fit.status == xlmom.Status.INDEX_NOT_POSITIVE).all()


def test_a_stage_does_not_depend_on_the_datum_of_its_gauge():
    stage = CELSIUS.assign_attrs(units="m", long_name="water level")
    datum = xr.DataArray(np.geomspace(1, 300, 9), dims="site")
    low, high = (data.lmom.regional_fit("all", "gev", 0) for data in (stage, stage + datum))
    assert_allclose(high.lmom.return_level(100) - datum, low.lmom.return_level(100))


def test_what_has_no_true_zero():
    yes = [("tasmax", None), ("", "degF"), ("Cota", "cm"), ("sea level", "mm"), ("slp", "hPa")]
    yes += [("Gage height, feet", "ft"), ("rain anomaly", "mm"), ("air pressure", "Pa")]
    no = [("", None), ("", "m"), ("flow", "m3/s"), ("wave height", "m"), ("snow depth", "cm")]
    no += [("wind pressure", "Pa"), ("temperature range", "K"), ("return level of gust", "m/s")]
    assert [pair for pair in yes if not is_zero_arbitrary(*pair)] == []
    assert [pair for pair in no if is_zero_arbitrary(*pair)] == []


def test_a_huge_region_is_simulated_from_a_sample_of_its_sites():
    params, _ = parent(np.array(0.2), np.array(0.16))
    lengths = np.repeat([6.0, 9.0, 14.0], [9000, 4000, 7001])
    exact = simulate(params, 0.2, lengths, lengths, 400, 1)
    thinned = simulate_thinned(params, 0.2, lengths, 1000, 0, 25)
    assert_allclose((thinned[:4] - exact[:4]) / exact[4:], 0, atol=0.25)
    assert_allclose(thinned[4:], exact[4:], rtol=0.12)


def test_no_task_holds_a_whole_labelled_region():
    data, sizes = gev_sample(y=120, x=100, time=6).chunk(y=20), []

    def note(key, result, *_):
        sizes.extend(np.size(part) for part in (result if type(result) is tuple else [result]))

    fit = data.lmom.moments().persist().lmom.regional_fit("all", sites=["y", "x"], nsim=2)
    with Callback(posttask=note):
        assert fit.lmom.regions().compute().n_sites == 12_000
    assert max(sizes) < 12_000
