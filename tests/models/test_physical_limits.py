import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import xlmom
from tests.support import (
    FILES,
    ROOT,
    assert_same,
    chunked,
    daily_flows,
    gev_sample,
    nothing_computed,
    shared,
    signed,
)
from xlmom import Status
from xlmom.core.quantities import is_nonnegative

ARID = xr.DataArray([0.01] * 13 + [0.02] * 13 + [3, 12, 25, 40], dims="year", attrs={"units": "mm"})


@pytest.fixture
def quiet():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Some values are|The fitted curve is) impossible")
        yield


def has(result, bit):
    return (result.status & bit > 0).broadcast_like(result)


def test_what_cannot_be_negative():
    yes = [("", "m3/s"), ("", "knots"), ("", "mm"), ("pr", "kg m-2 s-1"), ("Vazão", None)]
    yes += [("Total precipitation", "m"), ("gust at 10 m height", "m/s"), ("rain", "86400 kg m-2")]
    no = [("", None), ("", "m"), ("tasmax", "degC"), ("eastward_wind", "m s-1"), ("u10", "m/s")]
    no += [("rain anomaly", "mm"), ("sea level", "mm"), ("Cota", "cm"), ("wind chill", "K")]
    assert [pair for pair in yes if not is_nonnegative(*pair)] == []
    assert [pair for pair in no if is_nonnegative(*pair)] == []


def test_a_negative_level_is_zero_with_a_status():
    fit = xlmom.read(FILES / "arid_maxima.csv").lmom.fit("gum", zeros=False)
    with pytest.warns(UserWarning, match="impossible_level in 1 of 2"):
        levels = fit.lmom.return_level([1.1, 50])
    assert fit.lmom.to_scipy().ppf(1 - 1 / 1.1).round(2) == -2.63
    assert levels[0] == 0
    assert levels.status.values.ravel().tolist() == [Status.IMPOSSIBLE_LEVEL, 0]


@pytest.mark.usefixtures("quiet")
def test_the_limit_outlives_joining_masking_and_saving(tmp_path):
    fit, cold = ARID.lmom.fit("gum"), signed(ARID).lmom.fit("gum")
    both = xr.concat([cold, fit], "site")
    both.where(both.n > 0).drop_attrs().to_netcdf(tmp_path / "a.nc")
    with nothing_computed():
        lazy = both.chunk(site=1).lmom.quantile(0.05)
    assert_same(lazy, both.lmom.quantile(0.05))
    for found in lazy, xr.load_dataset(tmp_path / "a.nc").lmom.return_level(1.1):
        assert has(found, Status.IMPOSSIBLE_LEVEL).values.tolist() == [False, True]
    old = xr.load_dataset(ROOT / "tests/released/c3d24f2/at_site.fit.nc")
    found = old.lmom.quantile([0, 0.5])
    assert found.min() == 0
    assert_array_equal(has(found, Status.IMPOSSIBLE_LEVEL), found == 0)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("simulation", ["shared", "exact"])
def test_bounds_end_at_zero(simulation):
    found, free = (
        data.lmom.bounds(data.lmom.fit("gum"), [1.1, 1.7, 50], nsim=99, simulation=simulation)
        for data in (ARID, ARID.drop_attrs())
    )
    assert free.lower[1] < 0 < free.estimate[1]
    xr.testing.assert_allclose(
        found[["estimate", "lower", "upper"]].drop_vars("status"),
        free[["estimate", "lower", "upper"]].clip(0).drop_vars("status"),
    )
    assert found.status.values.tolist() == [Status.IMPOSSIBLE_LEVEL, 0, 0]


@pytest.mark.usefixtures("quiet")
def test_low_flows_of_the_ivai():
    flows = xlmom.read(str(shared("realdata/flow/ana_ivai") / "*.txt")).flow
    lows = flows.lmom.block_minima(duration="7D", statistic="mean")
    found = lows.lmom.bounds(lows.lmom.fit("gum"), 50)
    assert_array_equal(has(found.estimate, Status.IMPOSSIBLE_LEVEL), found.estimate == 0)
    assert found.estimate.min() == found.lower.min() == 0


@pytest.mark.parametrize(
    ("call", "marked"),
    [
        (lambda data: data.lmom.moments(), [1]),
        (lambda data: data.lmom.fit("gum"), [1]),
        (lambda data: data.lmom.fit("gum", "moments"), [1]),
        (lambda data: data.lmom.compare(["gum"], "ppcc", 0), [1]),
        (lambda data: data.lmom.regional_fit("group", "gum", 0), [0, 1, 2]),
        (lambda data: data.lmom.regional_fit(xlmom.Radius(1.5), "gum", 0), [0, 1, 2]),
        (
            lambda data: data.lmom.regional_fit(xlmom.Nearest(3), "gum", 0),
            [0, 1, 2],
        ),
    ],
)
def test_an_impossible_value_marks_all_that_it_reaches(call, marked):
    places = {
        "x": ("site", np.arange(6.0), {"units": "km"}),
        "y": ("site", [0] * 6, {"units": "km"}),
    }
    data = gev_sample(site=6, time=30).assign_coords(**places, group=("site", list("aaabbb")))
    data[1, 3] = -1e-6
    with pytest.warns(UserWarning, match="impossible_value"):
        found = call(data)
    assert np.flatnonzero(found.status & Status.IMPOSSIBLE_VALUE).tolist() == marked
    with nothing_computed():
        lazy = call(chunked(data, site=4))
    assert_array_equal(lazy.status, found.status)


def test_a_site_with_an_unknown_code_is_left_out():
    data = gev_sample(site=4, time=30).assign_coords(group=("site", list("aaaa")))
    data[1, 3] = -666

    def levels(sample):
        return sample.lmom.regional_fit("group", "gum", 0).lmom.return_level(50)

    with pytest.warns(UserWarning, match="impossible_value in 1 of 4"):
        found = levels(data)
    assert found[1].isnull()
    assert_allclose(found[[0, 2, 3]], levels(data[[0, 2, 3]]))
    assert_array_equal(has(found, Status.IMPOSSIBLE_VALUE), [False, True, False, False])
    assert_same(levels(chunked(data, site=2)), found)


def test_flows_and_interpolated_values():
    flows = daily_flows(years=1, sites=2)
    flows[0, 9] = 1e36
    with pytest.warns(UserWarning, match="codes for a gap"):
        assert (flows.lmom.flow_duration(0.5) == flows.where(flows < 1e36).median("time")).all()
    places = np.random.default_rng(0).random((2, 12))
    coords = {name: ("site", row) for name, row in zip(["lat", "lon"], places, strict=True)}
    rain = xr.DataArray([0.0] * 11 + [50], coords, "site", "rain", {"units": "mm"})
    found = rain.lmom.interpolate(method="spline")
    signed = rain.rename("anomaly").lmom.interpolate(method="spline")
    assert (signed < 0).any()
    assert_array_equal(found, signed.clip(min=0))
    assert_array_equal(has(found, Status.IMPOSSIBLE_LEVEL), signed < 0)


def test_zeros_in_a_regional_fit():
    """Against Hosking and Wallis's (1997) mixture, from SciPy's L-moments and gamma."""
    rng = np.random.default_rng(0)
    values = (
        rng.gamma(3, 1, (4, 40))
        * [[1], [2], [5], [9]]
        * (rng.random((4, 40)) > [[0], [0.1], [0.3], [0.6]])
    )
    wet = [row[row > 0] for row in values]
    moments = np.array([stats.lmoment(row, [1, 2]) for row in wet])
    lcv = np.average(moments[:, 1] / moments[:, 0], weights=list(map(len, wet)))
    shape = optimize.brentq(lambda a: special.poch(a + 1, -0.5) / np.sqrt(np.pi) - lcv, 0.1, 99)
    chance = 1 / np.array([[2], [50]]) / (values > 0).mean(axis=1)
    expected = moments[:, 0] * stats.gamma.isf(np.minimum(chance, 1), shape, scale=1 / shape)
    fit = xr.DataArray(values, dims=["site", "year"]).lmom.regional_fit("all", "gam", 0, zeros=True)
    assert expected[0, 3] == 0
    assert_allclose(fit.lmom.return_level([2, 50]), expected, rtol=1e-4)


@pytest.mark.parametrize("options", [{"zeros": True}, {"power": 2}])
def test_the_regions_of_a_transformed_fit_have_its_growth_curve(options):
    values = np.random.default_rng(0).gamma(3, size=(4, 30)) * (np.arange(30) >= 6)
    fit = xr.DataArray(values, dims=["site", "year"]).lmom.regional_fit("all", "gev", 0, **options)
    assert_allclose(fit.lmom.regions().lmom.growth_curve(50), fit.lmom.growth_curve(50)[0])
