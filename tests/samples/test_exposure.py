import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xlmom
from tests.support import assert_same, chunked, nothing_computed
from xlmom.core.errors import InputError

ONE = xr.DataArray(1.0)
WINDS = xlmom.datasets.simulated_winds().sel(time=slice("2000", "2003"))
EXPOSURES = st.tuples(
    st.floats(10, 200), st.floats(0.003, 1), st.sampled_from(["1s", "1min", "1h"])
)


@pytest.mark.parametrize(("time", "read_off"), [("1s", 1.57), ("3s", 1.53), ("45s", 1.28)])
def test_open_land_follows_dursts_curve(time, read_off):
    assert_allclose(ONE.lmom.standard_wind(10, 0.05, "1h", to_averaging=time), read_off, rtol=0.02)


@pytest.mark.parametrize(
    ("height", "roughness", "factor"), [(10, 0.3, 0.755), (10, 1, 0.540), (50, 0.01, 1.446)]
)
def test_means_follow_the_eurocodes_roughness_factor(height, roughness, factor):
    wanted = {"to_height": height, "to_roughness": roughness, "to_averaging": "10min"}
    found = ONE.lmom.standard_wind(10, 0.05, "10min", **wanted) * 0.19 * np.log(200)
    assert_allclose(found, factor, atol=1e-3)


@pytest.mark.parametrize(("height", "roughness"), [(10, 0.003), (10, 0.3), (30, 0.05), (50, 1)])
def test_gusts_lie_near_the_eurocodes_peak_pressure(height, roughness):
    def peak(z, z0):
        return z0**0.07 * np.log(z / z0) * np.sqrt(1 + 7 / np.log(z / z0))

    expected = peak(10, 0.05) / peak(height, roughness)
    assert_allclose(ONE.lmom.standard_wind(height, roughness, "3s"), expected, rtol=0.03)


@given(EXPOSURES, EXPOSURES)
def test_there_and_back(first, second):
    def to(exposure):
        return dict(zip(["to_height", "to_roughness", "to_averaging"], exposure, strict=True))

    there = ONE.lmom.standard_wind(*first, **to(second))
    assert_allclose(there.lmom.standard_wind(*second, **to(first)), 1)


def test_exposures_vary_by_site_and_time_and_carry_units():
    feet = (
        (WINDS.height / 0.3048).where(WINDS.time.dt.year < 2002, 32.8084).assign_attrs(units="ft")
    )
    seconds = xr.full_like(WINDS.time, 3, float).assign_attrs(units="s")
    found = WINDS.gust.lmom.standard_wind(feet[::-1], "roughness", seconds)
    for date, height in ("2001", "height"), ("2002", 10):
        expected = WINDS.gust.sel(time=date).lmom.standard_wind(height, "roughness", "3s")
        assert_allclose(found.sel(time=date), expected, rtol=1e-6)
    assert "roughness" not in found.coords
    assert "3s at 10 m" in found.long_name
    with nothing_computed():
        lazy = chunked(WINDS.gust, time=500).lmom.standard_wind(feet, "roughness", seconds)
    assert_same(lazy, found)


@pytest.mark.parametrize(
    ("exposure", "message"),
    [
        ((10, 3, "3s"), "roughness length"),
        ((3, 0.3, "3s"), "clear the obstacles"),
        ((800, 0.05, "3s"), "at most 200"),
        ((10, 0.05, "1D"), "3600 seconds"),
        ((10, 0.05, 3), "must be a duration"),
        (("mast", 0.05, "3s"), "names no variable"),
        ((xr.full_like(WINDS.time[::400], 10, float), 0.05, "3s"), "changes of a mast"),
    ],
)
def test_what_the_factors_do_not_cover_is_refused(exposure, message):
    with pytest.raises(InputError, match=message):
        WINDS.gust.lmom.standard_wind(*exposure)


def test_peaks_and_other_quantities_are_refused():
    with pytest.raises(InputError, match="threshold"):
        WINDS.gust.lmom.peaks(20).lmom.standard_wind(20, 0.05, "3s")
    with pytest.raises(InputError, match="units of speed"):
        WINDS.direction.lmom.standard_wind(20, 0.05, "3s")


def test_speeds_are_not_converted_twice():
    once = ONE.lmom.standard_wind(20, 0.3, "1h")
    xr.testing.assert_identical(once.lmom.standard_wind(20, 0.3, "1h"), once)
    assert_allclose(
        once.lmom.standard_wind(10, 0.05, "3s", to_height=50),
        ONE.lmom.standard_wind(20, 0.3, "1h", to_height=50),
    )
    with pytest.raises(InputError, match="already converted to 3s at 10 m"):
        once.lmom.standard_wind(25, 0.3, "1h")
