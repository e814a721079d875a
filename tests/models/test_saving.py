"""A fit is plain xarray: it can be selected, masked, joined and saved."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import gev_sample
from xlmom import Status

GUSTS = xlmom.datasets.parana_gusts()


@pytest.fixture(scope="module")
def fits():
    return [
        GUSTS.lmom.fit("gum"),
        GUSTS.lmom.fit("wak", per_year=12),
        GUSTS.lmom.fit("gev", extreme="min"),
        GUSTS.lmom.regional_fit("region"),
        GUSTS.lmom.regional_fit("all", dist="kap", nsim=0, index="median"),
    ]


def levels(fit):
    return fit.lmom.return_level([10, 100])


@pytest.mark.parametrize("data_vars", ["all", "minimal"])
def test_fits_of_any_kind_join_along_the_sites(fits, data_vars):
    parts = [fit.isel(station=slice(5 * i, 5 * i + 5)) for i, fit in enumerate(fits)]
    joined = xr.concat(parts, "station", data_vars=data_vars, coords="minimal", compat="override")
    assert_array_equal(levels(joined), np.hstack([levels(part) for part in parts]))


def test_fits_join_along_a_new_dimension(fits):
    joined = xr.concat(fits[:4], "model", coords="minimal", compat="override")
    assert_array_equal(levels(joined), np.stack([levels(fit) for fit in fits[:4]], axis=1))


def test_a_joined_fit_without_per_year_is_marked(fits):
    daily = GUSTS.assign_coords(time=pd.date_range("2000", periods=8)).lmom.fit("gum")
    found = levels(xr.concat([fits[0], daily], "model")).isel(model=1)
    assert found.isnull().all()
    assert (found.status == Status.UNKNOWN_PER_YEAR).all()


def test_selected_and_masked(fits):
    for fit in fits:
        whole = levels(fit)
        xr.testing.assert_identical(levels(fit.sel(station="Lapa")), whole.sel(station="Lapa"))
        masked = levels(fit.where(fit.lat < -25))
        assert_array_equal(masked, whole.where(fit.lat < -25))
        assert_array_equal(masked.status, whole.status.where(fit.lat < -25, Status.NO_DATA))


@pytest.mark.parametrize("chunks", [None, {"station": 7}])
def test_netcdf(fits, tmp_path, chunks):
    for i, fit in enumerate(fits):
        fit.to_netcdf(tmp_path / f"{i}.nc")
        with xr.open_dataset(tmp_path / f"{i}.nc", chunks=chunks) as reopened:
            xr.testing.assert_identical(reopened, fit)
            xr.testing.assert_identical(levels(reopened), levels(fit))


def test_a_file_of_format_1_still_opens():
    """The file holds fits of several kinds, and the 50-year levels that they gave when saved."""
    saved = xr.load_dataset(Path(__file__).parents[1] / "released/format_1.nc")
    assert saved.attrs["xlmom_format"] == 1
    assert_allclose(saved.lmom.return_level(50), saved["level_when_saved"], rtol=1e-10)


@pytest.mark.parametrize("name", ["threshold", "power", "zero_fraction", "n_sites", "extreme"])
def test_a_coordinate_of_the_data_is_not_taken_for_a_setting(name):
    fit = GUSTS.assign_coords({name: -1}).lmom.fit("gum")
    assert_array_equal(levels(fit), levels(GUSTS.lmom.fit("gum")))


def test_a_fit_that_has_lost_a_setting_is_refused():
    with pytest.raises(ValueError, match="lacks 'power'"):
        levels(GUSTS.lmom.fit("gum", power=2).drop_vars("power"))


@pytest.mark.parametrize("lazy", [False, True])
def test_fits_in_different_units_are_refused_once_joined(lazy, tmp_path):
    gusts = gev_sample(site=2, time=30)
    gusts = gusts.chunk(site=1) if lazy else gusts
    fit, respelled = (gusts.assign_attrs(units=name).lmom.fit("gum") for name in ("m s-1", "m/s"))
    levels = xr.concat([fit, respelled], "site").lmom.return_level(50)
    np.testing.assert_array_equal(levels, np.tile(fit.lmom.return_level(50), 2))

    joined = xr.concat([fit, (3.6 * gusts).assign_attrs(units="km/h").lmom.fit("gum")], "site")
    joined.to_netcdf(tmp_path / "fit.nc")
    for mixed in joined, joined.isel(site=3), xr.load_dataset(tmp_path / "fit.nc"):
        with pytest.raises(ValueError, match="'m s-1' and in other units"):
            mixed.lmom.return_level(50).compute()
