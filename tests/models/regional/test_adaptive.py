"""Adaptive pooling, against brute force and against simulation from known parameters."""

from itertools import combinations

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xlmom
from xlmom import Adaptive, Status
from xlmom.regions.adaptive import layouts
from xlmom.regions.adaptive.jackknife import EXCESS_VARIANCE, jackknife

GEV = xlmom.distribution("gev")
KM = {"units": "km"}


def maxima(shape, years, mean=40.0, lcv=0.2, t3=0.2, seed=0):
    """Rain on a grid of 1 km, or at stations scattered over 100 km."""
    mean, lcv, t3 = (np.broadcast_to(value, shape)[..., None] for value in (mean, lcv, t3))
    p = np.random.default_rng(seed).random((*shape, years))
    if len(shape) == 2:
        dims = ("y", "x")
        coords = {dim: (dim, np.arange(1.0 * n), KM) for dim, n in zip(dims, shape, strict=True)}
    else:
        dims, (x, y) = ("site",), 100 * np.random.default_rng(1).random((2, *shape))
        coords = {"x": ("site", x, KM), "y": ("site", y, KM), "site": np.arange(shape[0])}
    values = GEV.quantile(p, *GEV.fit(mean, mean * lcv, t3)).clip(0.1)
    coords["year"] = 1981 + np.arange(years)
    return xr.DataArray(values, coords, (*dims, "year"), "rain", {"units": "mm"})


def pool(sample, attributes=None, **options):
    return sample.lmom.regional_fit(Adaptive(attributes), **{"nsim": 0} | options)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def assert_same(first, second, tolerance=1e-9):
    second = second.compute().reindex_like(first).transpose(*first.dims)
    xr.testing.assert_allclose(first.transpose(*first.dims), second, rtol=tolerance, atol=tolerance)


def test_the_jackknife_is_that_of_brute_force():
    def statistics(x):
        l2 = np.mean([b - a for a, b in combinations(np.sort(x), 2)]) / 2
        l3 = np.mean([c - 2 * b + a for a, b, c in combinations(np.sort(x), 3)]) / 3
        return np.array([np.log(x.mean()), np.log(l2 / x.mean()), l3 / l2])

    values = np.array([31.0, 44, np.nan, 28, 44, 35, 52, 39, 61, 33, 28, 47])
    x = values[np.isfinite(values)]
    left = np.array([statistics(np.delete(x, i)) for i in range(11)])
    parts = (left.mean(axis=0) - left) * np.sqrt(10 / (11 + np.array(EXCESS_VARIANCE)))
    records = jackknife(values[None], true_zero=True)
    np.testing.assert_allclose(records.statistics[0], statistics(x), atol=1e-6)
    np.testing.assert_allclose(records.parts[0].T, np.insert(parts, 2, 0, axis=0), atol=2e-3)


@pytest.mark.parametrize("layout", ["stations", "no places", "grid"])
def test_like_sites_come_to_the_index_flood(layout):
    sample = maxima((12, 13) if layout == "grid" else (150,), 30)
    fit = pool(sample.drop_vars(["x", "y"]) if layout == "no places" else sample)
    for name, own, truth in ("index_value", "mean", 40), ("lcv", "lcv", 0.2), ("t3", "t3", 0.2):
        assert rms(fit[name] - truth) < 0.3 * rms(fit[f"site_{own}"] - truth)
    one_curve = sample.lmom.regional_fit("all", "gev", nsim=0).lmom.growth_curve(100)
    assert rms(fit.lmom.growth_curve(100) / one_curve - 1) < 0.03
    assert fit.borrowed_mean.mean() > 0.85
    assert fit.reach_mean.isnull().all() == (layout == "no places")


def test_long_records_come_to_the_fit_of_each_site():
    rng = np.random.default_rng(2)
    truth = rng.uniform(20, 60, 30), rng.uniform(0.1, 0.3, 30), rng.uniform(0.1, 0.3, 30)
    sample = maxima((30,), 3000, *truth)
    fit, alone = pool(sample, dist="gev"), sample.lmom.fit("gev")
    assert rms(fit.lmom.return_level(100) / alone.lmom.return_level(100) - 1) < 0.01
    assert fit.borrowed_spread.mean() < 0.1


def test_a_short_record_borrows_more_and_unusable_sites_say_why():
    sample = maxima((60,), 50, np.exp(np.random.default_rng(3).normal(3, 0.1, 60)))
    sample[0, 6:], sample[1, 4:], sample[2], sample[3, 0] = np.nan, np.nan, 7.0, np.inf
    sample.x[4] = np.nan
    fit = pool(sample.rename("value").drop_attrs(deep=False))
    assert np.flatnonzero(fit.lmom.return_level(10).isnull()).tolist() == [1, 2, 3]
    assert (fit.status[1:4] & [Status.TOO_SHORT, Status.CONSTANT, Status.INFINITE_VALUE]).all()
    assert fit.borrowed_mean[0] > 2 * fit.borrowed_mean[5:].median()
    assert fit.mean_error[0] > 1.4 * fit.mean_error[5:].median()


@pytest.mark.parametrize("shape", [(1,), (2,), (9,), (1, 1), (1, 7), (3, 2)])
def test_the_smallest_networks_and_those_without_data(shape):
    sample = maxima(shape, 40)
    fit = pool(sample)
    assert (
        (abs(np.log(fit.index_value / 40)) < 3 * fit.mean_error) & (fit.mean_error < 0.08)
    ).all()
    assert shape not in [(1,), (1, 1)] or fit.borrowed_mean.max() == 0
    assert (pool(np.nan * sample).status == Status.NO_DATA).all()


def test_a_storm_that_all_share_does_not_narrow_the_error():
    one, many = maxima((1,), 30), maxima((50,), 30)
    alone, copies = pool(one), pool(many.copy(data=one[[0] * 50].data))
    for name in ("mean_error", "spread_error", "skewness_error"):
        np.testing.assert_allclose(copies[name], alone[name].item(), rtol=0.01)


def test_stations_in_any_order_and_chunks_and_after_saving(tmp_path):
    sample, order = maxima((200,), 20), np.random.default_rng(4).permutation(200)
    sample = sample.assign_coords(x=sample.x // 10 * 10, y=sample.y // 10 * 10)  # with many ties
    lazy = pool(sample[order].chunk({"site": 70, "year": 7}), "x")
    assert lazy.index_value.chunks is not None
    lazy.to_netcdf(tmp_path / "fit.nc")
    assert_same(pool(sample, "x"), xr.load_dataset(tmp_path / "fit.nc"))


def test_a_grid_in_any_order_chunks_and_tiles(monkeypatch):
    sample = maxima((75, 41), 10, 40 + np.arange(41.0))
    sample[20:50, :9] = np.nan
    names = ["index_value", "lcv", "t3", "mean_error", "borrowed_spread", "status"]
    in_one_tile = pool(sample)[names]
    monkeypatch.setattr(layouts, "TILE", 40)
    fit = pool(sample)[names]
    assert_same(in_one_tile, fit, tolerance=1e-3)
    order = {"y": slice(None, None, -1), "x": np.random.default_rng(5).permutation(41)}
    stored = sample.isel(order).transpose("year", "x", "y").chunk({"x": 17, "y": 50, "year": 6})
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It must stay lazy.")):
        lazy = pool(stored)
    assert_same(fit, lazy[names])


def test_each_lazy_chunk_is_read_once_in_each_pass(monkeypatch):
    reads, sample = [], maxima((48, 16), 6).chunk({"y": 24})
    counted = sample.data.map_blocks(lambda block: reads.append(1) or block, meta=sample.data._meta)
    monkeypatch.setattr(layouts, "TILE", 16)
    pool(sample.copy(data=counted), zeros=False).lmom.return_level(50).compute()
    assert len(reads) == 2 * 2


def test_other_dimensions_are_separate_problems():
    first, second = maxima((9, 8), 12), maxima((9, 8), 12, mean=5.0, seed=1)
    assert_same(pool(second), pool(xr.concat([first, second], "run")).isel(run=1))


def test_the_network_is_tested_as_one_region():
    gusts = xlmom.datasets.parana_gusts()
    fit, one_region = pool(gusts, nsim=50), gusts.lmom.regional_fit("all", "gev", nsim=50)
    xr.testing.assert_allclose(fit.lmom.regions(), one_region.lmom.regions())
    for name in ("H1", "Z", "discordancy"):
        np.testing.assert_allclose(fit[name], one_region[name])


def test_reach_is_in_kilometres_and_shorter_where_the_map_is_rough():
    sample = maxima((24, 24), 30, 40 * np.exp(np.random.default_rng(6).normal(0, 0.3, (24, 24))))
    near, far = pool(sample), pool(sample.assign_coords(x=3 * sample.x, y=3 * sample.y))
    np.testing.assert_allclose(far.reach_mean, 3 * near.reach_mean, rtol=1e-5)
    assert near.reach_mean.mean() < near.reach_skewness.mean() / 2 < 8


def test_a_hill_is_kept_and_clutter_is_not():
    sample = maxima((30, 30), 40, seed=7)
    sample[5:10, 5:10] *= 1.4
    sample[20, 20] *= 2.5
    sample[8, 22, 3] = 1500
    fit = pool(sample)
    mean = fit.index_value.to_numpy()
    assert np.argwhere((fit.status & Status.CLUTTER).to_numpy()).tolist() == [[8, 22], [20, 20]]
    assert [mean[20, 20], mean[8, 22], mean[5:10, 5:10].mean()] == pytest.approx([40, 40, 56], 0.05)
    coarse = pool(sample.assign_coords(x=25 * sample.x, y=25 * sample.y))
    assert coarse.index_value[20, 20] > 85


def test_a_river_does_not_take_after_its_banks():
    river = np.broadcast_to(np.arange(32)[:, None] == 15, (32, 32))
    for of_banks in (0.08, 0.3):
        sample = maxima((32, 32), 20, np.where(river, 900, 3), np.where(river, 0.15, of_banks))
        fit = pool(sample.rename("flow").assign_attrs(units="m3/s")).isel(y=15)
        assert [fit.index_value.mean(), fit.lcv.mean()] == pytest.approx([900, 0.15], 0.08)


def test_an_attribute_with_gaps_guides_the_pooling():
    area = np.exp(5 * np.random.default_rng(8).random(200))
    sample = maxima((200,), 15, 30 * area**0.1)
    sample["area"] = "site", np.where(np.arange(200) < 5, np.nan, area)
    plain, guided = (rms(pool(sample, a).index_value - 30 * area**0.1) for a in (None, "log(area)"))
    assert guided < 0.6 * plain


def test_without_a_true_zero_units_do_not_matter_and_minima_mirror_maxima():
    celsius = maxima((40,), 25, 30 + np.arange(40) / 10, 0.04, 0.05).rename("temperature")
    heat = pool(celsius.assign_attrs(units="degC")).lmom.return_level(50)
    cold = pool((32 - 1.8 * celsius).assign_attrs(units="degF"), extreme="min")
    np.testing.assert_allclose(cold.lmom.return_level(50), 32 - 1.8 * heat, atol=1e-3)


def daily_rain():
    values = stats.genpareto.rvs(0.1, scale=6, size=(40, 2922), random_state=9)
    coords = {"time": xr.date_range("2000", periods=2922)}
    return xr.DataArray(values, coords, ("site", "time"), "rain", {"units": "mm"})


def test_peaks_give_the_pareto_distribution():
    peaks = daily_rain().lmom.peaks(30)
    truth = stats.genpareto.isf(-np.log(0.99) / 365.25, 0.1, scale=6)
    pooled, alone = (fit.lmom.return_level(100) for fit in (pool(peaks), peaks.lmom.fit()))
    assert rms(pooled - truth) < 0.3 * rms(alone - truth)


def test_land_may_warm_faster_than_the_sea():
    warming = xr.DataArray(np.linspace(0, 2, 60), {"year": 1981 + np.arange(60)}, name="warming")
    sample = maxima((16, 16), 60, 30, 0.03, 0.05).rename("tasmax").assign_attrs(units="degC")
    truth = xr.where(sample.x < 8, 0.8, 1.8)
    sample = (sample + truth * warming).assign_attrs(units="degC").rename("tasmax")
    sample[0, 0, :52] = np.nan
    fit = pool(sample, covariates=warming)
    assert rms(fit.shift_warming - truth) < 0.4 * rms((fit.site_shift_warming - truth)[1:])
    assert ((fit.shift_warming_lower < truth) & (truth < fit.shift_warming_upper)).mean() > 0.85
    assert fit.shift_warming[0, 0] == pytest.approx(0.8, abs=0.3)


def depths_by_duration(count, years, exponent):
    """Each year's storm has a size and a shape of its own."""
    hours = xr.DataArray([1, 2, 6, 12, 24], dims="duration")
    tilt = maxima((count,), years).copy(data=np.random.default_rng(3).normal(size=(count, years)))
    x = np.log(hours / 5)
    depths = maxima((count,), years) * np.exp((exponent + 0.1 * tilt) * x - (0.1 * x) ** 2 / 2)
    return depths.assign_coords(duration=hours.astype("m8[h]")).rename("rain"), 40 * np.exp(
        exponent * x
    )


@pytest.mark.filterwarnings("ignore:In some years")
def test_each_site_has_a_curve_across_durations_and_a_daily_gauge_borrows_one():
    exponent = 0.2 + 0.002 * maxima((120,), 1).x.drop_attrs()
    depths, truth = depths_by_duration(120, 12, exponent)
    daily = depths.site % 4 == 0
    depths = depths.where(~daily | (depths.duration == depths.duration[-1])).assign_attrs(
        units="mm"
    )
    fit = pool(depths, duration_model="simple_scaling")
    alone = depths.lmom.fit(duration_model="simple_scaling")
    errors = [own.duration_exponent - (1 - exponent) for own in (fit, alone)]
    assert rms(errors[0][~daily]) < 0.6 * rms(errors[1][~daily])
    assert rms(errors[0][daily]) < 0.4 * exponent.std()
    scores = np.log(fit.index_value / truth) / fit.mean_error
    assert 0.5 < rms(scores.isel(site=daily)) < 1.2


@pytest.mark.parametrize(
    "options",
    [{"dist": "best"}, {"dist": "kap"}, {"index": "median"}, {"estimator": "plotting_position"}],
)
def test_the_choices_of_one_region_are_refused(options):
    with pytest.raises(ValueError, match="region='all'"):
        pool(maxima((9,), 10), nsim=9, **options)
    default, one = (maxima((9,), 10).lmom.regional_fit(r, nsim=9, **options) for r in (None, "all"))
    xr.testing.assert_identical(default, one)


def test_it_is_the_default_for_a_sample_and_not_for_a_table():
    sample = maxima((9,), 10)
    xr.testing.assert_identical(sample.lmom.regional_fit(nsim=0), pool(sample))
    assert "borrowed_mean" not in sample.lmom.moments().lmom.regional_fit(dist="gev", nsim=0)
    labelled = sample.assign_coords(all=sample.site % 2).lmom.regional_fit("all", "gev", 0)
    assert labelled.lmom.regions().sizes["region"] == 2
