from typing import get_args

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import interpolate
from scipy.spatial.distance import cdist

from tests.support import assert_same, nothing_computed
from xlmom import Status
from xlmom.spatial.interpolate import Method

METHODS = get_args(Method)


def on_plane(n, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 100, (2, n))
    coords = {"x": ("site", x, {"units": "km"}), "y": ("site", y, {"units": "km"})}
    return xr.DataArray(np.sin(x / 25) + y / 50, coords, "site", "anomaly", {"units": "mm"})


def points(data):
    return np.c_[data.x, data.y]


def test_each_method_agrees_with_scipy_or_a_plain_version():
    known, wanted = on_plane(30), on_plane(50, 1)
    p, v, at = points(known), known.values, points(wanted)
    km = cdist(at, p)
    nearest = np.where(km <= np.sort(km)[:, 7:8], km**-2, 0)
    barnes = np.exp(-(km**2) / (5.052 * (2 * np.median(np.sort(cdist(p, p))[:, 1]) / np.pi) ** 2))
    expected = {
        "linear": interpolate.griddata(p, v, at),
        "spline": interpolate.RBFInterpolator(p, v)(at),
        "inverse_distance": nearest @ v / nearest.sum(1),
        "barnes": barnes @ v / barnes.sum(1),
    }
    for method, values in expected.items():
        assert_allclose(known.lmom.interpolate(wanted, method, radius_km=np.inf), values, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_error_is_that_of_really_leaving_each_station_out(method):
    known = on_plane(25)
    misses = [
        known[i] - known.drop_isel(site=i).lmom.interpolate(known[i], method, radius_km=np.inf)
        for i in range(25)
    ]
    refitted = method in ("barnes", "kriging")  # their scales change a little without the station
    error = known.lmom.interpolate(known, method).leave_one_out_error
    assert_allclose(error, np.sqrt(np.nanmean(np.square(misses))), rtol=0.1 if refitted else 1e-5)


@pytest.mark.parametrize("west", [-54, -2, 178, 358])
def test_the_grid_holds_a_known_field_anywhere_and_nothing_far_away(west):
    east, north = np.random.default_rng(0).random((2, 80)) * 4
    east[40:] += 8
    lon = (west + east) % 360 if west > 200 else (west + east + 180) % 360 - 180
    known = xr.DataArray(east, {"lon": ("site", lon), "lat": ("site", north - 26)}, "site")
    grid = known.lmom.interpolate(method="linear")
    across = (grid.lon - west + 20) % 360 - 20
    assert abs(grid - across).max() < 0.02
    assert known.min() <= grid.min() < grid.max() <= known.max()
    assert grid.where(abs(across - 6) < 0.5).isnull().all()
    assert (
        known.lmom.interpolate(grid, radius_km=np.inf).where(abs(across - 6) < 0.5).notnull().any()
    )
    assert (grid.status.where(abs(across - 6) < 0.5) == Status.FAR_FROM_STATIONS).any()
    assert (grid.status.isin([Status.NO_DATA, Status.FAR_FROM_STATIONS]) == grid.isnull()).all()


def test_other_dimensions_gaps_and_laziness():
    known = on_plane(20) * xr.DataArray([1, 2, np.nan], {"period": [10, 50, 100]})
    known[3, 1] = np.nan
    with nothing_computed():
        lazy = known.copy(data=known.chunk(site=5, period=1).data).lmom.interpolate(
            on_plane(9, 1), "spline"
        )
    assert_same(lazy, known.lmom.interpolate(on_plane(9, 1), "spline"))
    assert_allclose(lazy[1], known[:, 1].dropna("site").lmom.interpolate(on_plane(9, 1), "spline"))
    assert lazy[2].isnull().all()


def test_too_few_stations():
    with pytest.raises(ValueError, match="three or more stations"):
        on_plane(2).lmom.interpolate(method="linear")
    for method in "inverse_distance", "kriging":
        assert on_plane(2).lmom.interpolate(method=method).notnull().any()
    assert_allclose(on_plane(1).lmom.interpolate(on_plane(3, 1), radius_km=500), on_plane(1).item())


@pytest.mark.parametrize("least", [0, 0.01])
def test_kriged_rain_is_never_negative(least):
    rain = (on_plane(60) ** 3 - 2).clip(min=least).rename("rain").assign_attrs(units="mm")
    assert rain.lmom.interpolate(on_plane(500, 1)).min() >= 0
    assert rain.rename("anomaly").lmom.interpolate(on_plane(500, 1)).min() < 0
