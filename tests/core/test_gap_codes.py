"""A code for a gap gives what NaN gives, and a real value that looks like one stays."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import assert_same, daily_flows, gev_sample, nothing_computed
from xlmom.cli import main
from xlmom.core.gap_codes import mask_gap_codes

pytestmark = pytest.mark.filterwarnings("ignore:Took .* for a gap")


def annual(values, name, units):
    return xr.DataArray(np.array(values), dims="year", name=name, attrs={"units": units})


@pytest.mark.parametrize("code", [9999, 999.9, 99.9, -99, -9, -999999, 32767, 9.97e36])
def test_a_code_in_a_sample_is_not_fitted(code):
    sample = gev_sample(site=3, year=30).astype(np.float32)
    is_gap = (sample.site == 1) & (sample.year == 5)
    coded = sample.where(~is_gap, code)
    expected = sample.where(~is_gap).lmom.fit("gum")
    with pytest.warns(UserWarning, match="Took 1 × .*not_missing"):
        xr.testing.assert_identical(coded.lmom.fit("gum"), expected)
    with nothing_computed():
        lazy = coded.chunk(site=2, year=7).lmom.fit("gum")
    assert_same(lazy, expected)
    assert coded.count() == 90


@pytest.mark.parametrize(
    ("name", "units", "code"),
    [("flow", "m3 s-1", -999), ("flow", "cfs", 9999), ("rain", "in", 99.99), ("gust", "m/s", 99.9)],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda series: series.lmom.block_maxima(duration="3D", statistic="mean"),
        lambda series: series.lmom.block_minima(),
        lambda series: series.lmom.peaks(quantile=0.99),
    ],
)
def test_a_code_in_a_series_is_time_that_was_not_observed(name, units, code, call):
    series = daily_flows(years=5, sites=2).rename(name).assign_attrs(units=units)
    is_gap = (series.time.dt.year == 1991) & (series.time.dt.month > 2)
    coded, expected = series.where(~is_gap, code), call(series.where(~is_gap))
    xr.testing.assert_identical(call(coded), expected)
    with nothing_computed():
        lazy = call(coded.chunk(time=500))
    assert_same(lazy, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("values", "name", "units", "count"),
    [
        ([7000, 9999, 5000, 8000], "flow", "cfs", 4),
        ([70, 99.9, 50, 80], "rain", "mm", 4),
        ([30, 99, 40, 50], "gust", "km/h", 4),
        ([1, -9, 3, -1], "lowest", "degC", 4),
        ([-80, -99, -50, 20], "sea level", "cm", 4),
        ([999.9, 99.9, 99.9, 99.9, 80, 50], "rain", "mm", 2),
        ([-999, -999, -999], "rain", "mm", 0),
    ],
)
def test_a_code_is_judged_by_the_other_values_of_its_site(values, name, units, count):
    assert annual(values, name, units).lmom.moments().n == count


def test_a_large_river_passes_through_9999():
    flows = daily_flows(years=5, sites=1)
    flows[0, 499:501], flows[0, 900] = [8000, 9999], 9999
    expected = flows.copy()
    expected[0, 900] = np.nan
    for series in flows, flows.chunk(time=500):
        maxima = series.lmom.block_maxima()
        assert maxima[0, 1] == 9999
        assert maxima[0, 2] == expected.sel(time="1992").max()


def test_a_real_value_can_be_kept(tmp_path):
    floods = annual([900, 9999, 1500, 2000, 1200], "flow", "cfs")
    assert floods.lmom.moments().n == 4
    assert floods.assign_attrs(not_missing=9999).lmom.moments().n == 5
    floods.assign_coords(year=range(2000, 2005)).to_pandas().to_csv(path := tmp_path / "a.csv")
    options = [
        "--dist",
        "gum",
        "--nsim",
        "20",
        "--not-missing",
        "9999",
        "--out",
        str(tmp_path / "out"),
    ]
    assert main(["fit", str(path), *options]) == 0
    assert xr.load_dataset(tmp_path / "out" / "fit.nc").n == 5


def test_a_void_in_the_terrain_is_no_height():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(10.1, 10.9, 15), rng.uniform(45.1, 45.9, 15)
    places = {"lon": ("site", lon), "lat": ("site", lat), "height": ("site", 2000 * (lon - 10))}
    rain = gev_sample(site=15, year=20).assign_coords(places)
    fit = rain.lmom.regional_fit(dist="gum", nsim=0)
    grid = xr.Dataset(coords={"lat": np.linspace(45, 46, 6), "lon": np.linspace(10, 11, 6)})
    height = (2000 * (grid.lon - 10) + 0 * grid.lat).astype(np.int16)
    is_void = (grid.lon == 10) & (grid.lat == 45)
    levels = [
        rain.lmom.atlas(fit, 10, at=grid.assign(height=terrain), attributes="height", nsim=20)
        for terrain in (height.where(~is_void), height.where(~is_void, 32767))
    ]
    assert levels[0].estimate.isnull().sum() == 1
    assert_allclose(levels[1].estimate, levels[0].estimate)


@pytest.mark.filterwarnings("ignore:Took")
@pytest.mark.parametrize("size", [1, 2, 7])
def test_values_beside_a_code_count_across_the_edges_of_chunks(size):
    values = np.random.default_rng(size).choice([5.0, 9999, 9000, -3, -8], (2, 700))
    flows = xr.DataArray(values, dims=["site", "time"], name="flow", attrs={"units": "m3/s"})
    flows = flows.pad(time=(0, 1300), constant_values=5).assign_attrs(flows.attrs)
    masked = mask_gap_codes(flows, ["time"], negatives=True)
    assert 0 < masked.isnull().sum() < np.isin(values, [9999, -3, -8]).sum()
    lazy = flows.chunk(time=(*[size] * 20, 2000 - 20 * size))
    xr.testing.assert_equal(mask_gap_codes(lazy, ["time"], negatives=True), masked)
