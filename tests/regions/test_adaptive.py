"""Adaptive pooling, against brute force and against simulation from known parameters."""

from itertools import combinations

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xlmom.core.places import Places
from xlmom.distributions import distribution
from xlmom.regions.adaptive import layouts
from xlmom.regions.adaptive.jackknife import EXCESS_VARIANCE, jackknife
from xlmom.regions.adaptive.levels import Curve, bounds, lmoments_of, predictive_level
from xlmom.regions.adaptive.lmoments import HEAT, RAIN_AND_FLOODS, Peaks, Quantity, pool_lmoments
from xlmom.regions.adaptive.statistics import STATISTIC, Sites, pool_statistics

GEV, RAIN = distribution("gev"), Quantity(RAIN_AND_FLOODS)


def maxima(shape, years, mean=40.0, lcv=0.2, t3=0.2, seed=0):
    mean, lcv, t3 = (np.broadcast_to(value, shape)[..., None] for value in (mean, lcv, t3))
    p = np.random.default_rng(seed).random((*shape, years))
    dims = ("y", "x") if len(shape) == 2 else ("site",)
    return xr.Variable((*dims, "year"), GEV.quantile(p, *GEV.fit(mean, mean * lcv, t3)))


def grid(rows, columns, km=1.0):
    x, y = xr.Variable("x", km * np.arange(columns)), xr.Variable("y", km * np.arange(rows))
    return Sites(["y", "x"], Places(x, y, False))


def stations(count):
    x, y = (xr.Variable("site", v) for v in 100 * np.random.default_rng(1).random((2, count)))
    return Sites(["site"], Places(x, y, False))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def assert_same(first, second, tolerance=1e-12):
    for a, b in zip(first, second, strict=True):
        scale = float(abs(a.astype(float)).max())
        np.testing.assert_allclose(1.0 * a, 1.0 * b.transpose(*a.dims), atol=tolerance * scale)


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


@pytest.mark.parametrize("sites", [stations(150), Sites(["site"]), grid(12, 13)])
def test_like_sites_come_to_the_index_flood(sites):
    pooled = pool_lmoments(
        maxima((12, 13) if "x" in sites.dims else (150,), 30), "year", sites, RAIN
    )
    for i, truth in enumerate([np.log(40), np.log(0.2), 0.2]):
        assert rms(pooled.statistics[i] - truth) < 0.3 * rms(pooled.at_site[i] - truth)
    assert pooled.borrowed.mean() > 0.85


def test_long_records_come_to_their_own_statistics():
    rng = np.random.default_rng(2)
    truth = rng.uniform(20, 60, 30), rng.uniform(0.1, 0.3, 30), rng.uniform(0.05, 0.3, 30)
    pooled = pool_lmoments(maxima((30,), 3000, *truth), "year", stations(30), RAIN)
    assert rms(pooled.statistics - pooled.at_site) < 0.005
    assert pooled.borrowed.mean() < 0.1


def test_a_short_record_borrows_more_and_unusable_sites_are_left_out():
    values = maxima((60,), 50, np.exp(np.random.default_rng(3).normal(3, 0.1, 60)))
    values[0, 6:], values[1, 4:], values[2], values[3] = np.nan, np.nan, 7.0, 0.0
    sites = stations(60)
    sites.places.x[4] = np.nan
    pooled = pool_lmoments(values, "year", sites, RAIN)
    assert np.flatnonzero(np.isnan(pooled.statistics[0])).tolist() == [1, 2, 3, 4]
    assert pooled.borrowed[0, 0] > 2 * pooled.borrowed[0, 5:].median()
    assert pooled.covariance[0, 0, 0] > 2 * pooled.covariance[0, 0, 5:].median()


@pytest.mark.parametrize("shape", [(1,), (2,), (9,), (1, 1), (1, 7), (3, 2)])
def test_the_smallest_networks_and_those_without_data(shape):
    sites, values = grid(*shape) if len(shape) == 2 else stations(*shape), maxima(shape, 40)
    pooled = pool_lmoments(values, "year", sites, RAIN._replace(radar=True))
    error = np.sqrt(pooled.covariance[0, 0])
    assert ((abs(pooled.statistics[0] - np.log(40)) < 3 * error) & (error < 0.08)).all()
    assert shape not in [(1,), (1, 1)] or pooled.borrowed.max() == 0
    assert pool_lmoments(np.nan * values, "year", sites, RAIN).statistics.isnull().all()


def test_a_storm_that_all_share_does_not_narrow_the_error():
    one = maxima((1,), 30)
    alone = pool_lmoments(one, "year", Sites(["site"]), RAIN)
    copies = pool_lmoments(one[[0] * 50], "year", stations(50), RAIN)
    np.testing.assert_allclose(copies.covariance[..., 7], alone.covariance[..., 0], rtol=0.01)


def test_stations_in_any_order_and_chunks():
    values, order = maxima((200,), 20), np.random.default_rng(4).permutation(200)
    x, y = ((v // 10) * 10 for v in stations(200).places[:2])  # with many ties
    pooled = pool_lmoments(values, "year", Sites(["site"], Places(x, y, False)), RAIN)
    sites = Sites(["site"], Places(x[order], y[order], False))
    shuffled = pool_lmoments(values[order].chunk({"site": 33, "year": 7}), "year", sites, RAIN)
    assert shuffled.statistics.chunks is not None
    assert_same([field.isel(site=order) for field in pooled], dask.compute(*shuffled))


def test_a_grid_in_any_order_chunks_and_tiles(monkeypatch):
    values, sites = maxima((75, 41), 10, 40 + np.arange(41.0)), grid(75, 41)
    values[20:50, :9] = np.nan
    in_one_tile = pool_lmoments(values, "year", sites, RAIN)
    monkeypatch.setattr(layouts, "TILE", 40)
    pooled = pool_lmoments(values, "year", sites, RAIN)
    assert_same(in_one_tile, pooled, tolerance=1e-3)
    order = {"y": slice(None, None, -1), "x": np.random.default_rng(5).permutation(41)}
    places = Places(sites.places.x[order["x"]], sites.places.y[order["y"]], False)
    stored = values.isel(order).transpose("year", "x", "y").chunk({"x": 17, "y": 50, "year": 6})
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It must stay lazy.")):
        lazy = pool_lmoments(stored, "year", Sites(["x", "y"], places), RAIN)
    assert_same([field.isel(order) for field in pooled], dask.compute(*lazy))


def test_each_lazy_chunk_is_read_once_in_each_pass(monkeypatch):
    reads, values = [], maxima((48, 16), 6).chunk({"y": 24})
    counted = values.data.map_blocks(lambda block: reads.append(1) or block, meta=values.data._meta)
    monkeypatch.setattr(layouts, "TILE", 16)
    pool_lmoments(values.copy(data=counted), "year", grid(48, 16), RAIN).statistics.compute()
    assert len(reads) == 2 * 2


def test_other_dimensions_are_separate_problems():
    first, second = maxima((9, 8), 12), maxima((9, 8), 12, mean=5.0, seed=1)
    both = pool_lmoments(xr.Variable.concat([first, second], "run"), "year", grid(9, 8), RAIN)
    assert_same(pool_lmoments(second, "year", grid(9, 8), RAIN), [f.isel(run=1) for f in both])


def test_reach_is_in_kilometres_and_shorter_where_the_map_is_rough():
    mean = 40 * np.exp(np.random.default_rng(6).normal(0, 0.3, (24, 24)))
    values = maxima((24, 24), 30, mean)
    near, far = (pool_lmoments(values, "year", grid(24, 24, km), RAIN).reach for km in (1.0, 5.0))
    np.testing.assert_allclose(far, 5 * near, rtol=1e-5)
    assert near[0].mean() < near[2].mean() / 2 < 8


def test_a_hill_is_kept_and_clutter_is_not():
    values = maxima((30, 30), 40, seed=7)
    values[5:10, 5:10] *= 1.4
    values[20, 20] *= 2.5
    values[8, 22, 3] = 1500
    pooled = pool_lmoments(values, "year", grid(30, 30), RAIN._replace(radar=True))
    mean = np.exp(pooled.statistics[0].to_numpy())
    assert np.argwhere(pooled.clutter.to_numpy()).tolist() == [[8, 22], [20, 20]]
    assert [mean[20, 20], mean[8, 22], mean[5:10, 5:10].mean()] == pytest.approx([40, 40, 56], 0.05)


def test_a_river_does_not_take_after_its_banks():
    river = np.broadcast_to(np.arange(32)[:, None] == 15, (32, 32))
    for of_banks in (0.08, 0.4):
        values = maxima((32, 32), 20, np.where(river, 900, 3), np.where(river, 0.15, of_banks))
        pooled = pool_lmoments(values, "year", grid(32, 32), RAIN._replace(rivers=True))
        assert np.exp(pooled.statistics[:2, 15]).mean("x").data == pytest.approx([900, 0.15], 0.08)


def test_an_attribute_with_gaps_guides_the_pooling():
    height = np.random.default_rng(8).random(200)
    values, sites = maxima((200,), 15, 30 * np.exp(0.5 * height)), stations(200)
    known = xr.Variable("site", np.where(np.arange(200) < 5, np.nan, 1000 * height))
    plain, guided = (
        rms(pool_lmoments(values, "year", s, RAIN).statistics[0] - np.log(30) - 0.5 * height)
        for s in (sites, sites._replace(attributes=[known]))
    )
    assert guided < 0.6 * plain


def test_without_a_true_zero_units_do_not_matter_and_minima_mirror_maxima():
    celsius, heat = maxima((40,), 25, 30 + np.arange(40) / 10, 0.04, 0.05), Quantity(HEAT, False)
    l1, l2, t3 = lmoments_of(
        pool_lmoments(celsius, "year", stations(40), heat).statistics.data, False
    )
    cold = heat._replace(skewness=HEAT.mirrored())
    mirror = pool_lmoments(32 - 1.8 * celsius, "year", stations(40), cold).statistics.data
    np.testing.assert_allclose(
        lmoments_of(mirror, False), [32 - 1.8 * l1, 1.8 * l2, -t3], atol=1e-4
    )


def test_excesses_give_the_pareto_distribution():
    rng = np.random.default_rng(9)
    excesses = stats.genpareto.rvs(0.1, scale=8, size=(60, 70), random_state=rng)
    excesses[np.arange(70) >= rng.integers(40, 70, (60, 1))] = np.nan
    year = xr.Variable(
        ("site", "peak"), np.where(excesses > 0, rng.integers(0, 20, (60, 70)), np.nan)
    )
    values = xr.Variable(("site", "peak"), excesses)
    pooled = pool_lmoments(values, "peak", stations(60), RAIN, Peaks(year, 20))
    curve = Curve(distribution("gpa"), lower_bound=0.0)
    truth, log_p = stats.genpareto.ppf(0.99, 0.1, scale=8), np.log(0.99)
    lower, upper = bounds(curve, pooled.statistics.data, pooled.covariance.data, log_p, 0.9)
    assert np.mean((lower < truth) & (truth < upper)) > 0.85
    assert np.mean(upper - lower) < 0.4 * truth


def test_any_statistic_is_pooled_with_an_error_that_holds():
    rng = np.random.default_rng(10)
    truth = 1e-6 * (np.sin(np.arange(30) / 4) + rng.normal(0, 0.2, (30, 30)))
    x = xr.Variable(("y", "x", "year"), truth[..., None] + 2e-6 * rng.normal(size=(30, 30, 25)))
    mean = x.mean("year").set_dims([STATISTIC, "y", "x"])
    pooled = pool_statistics(mean, (x - mean) / np.sqrt(25 * 24), "year", grid(30, 30))
    error = pooled.statistics[0] - truth
    assert rms(error) < 0.6 * rms(mean - truth)
    assert 0.75 < rms(error / np.sqrt(pooled.covariance[0, 0])) < 1.15


@pytest.mark.parametrize("name", ["gev", "glo", "gum", "wei", "ln2", "mirrored gev"])
def test_bounds_and_the_predictive_level_agree_with_simulation(name):
    family = distribution(name.split()[-1])
    centre, sd = np.array([np.log(40), np.log(0.2), 0.2]), np.array([0.04, 0.08, 0.03])
    covariance = np.outer(sd, sd) * [[1, 0.4, 0.2], [0.4, 1, 0.5], [0.2, 0.5, 1]]
    draws = stats.qmc.MultivariateNormalQMC(centre, covariance, seed=0).random(2048).T
    curve, log_p = Curve(family, mirrored="mirrored" in name), np.log([[0.9], [0.99]])
    posterior = curve, centre[:, None], covariance[..., None], log_p
    limits = np.quantile(curve.level(draws, log_p), [0.05, 0.95], axis=1, keepdims=True)
    np.testing.assert_allclose(bounds(*posterior, 0.9), limits, atol=0.6)
    level, members = predictive_level(*posterior), curve.parameters(draws)
    # The true predictive level is within 0.5 % of it. Beside a bound, its chance may differ more.
    below, above = (1 - family.cdf(level + side * 0.005 * abs(level), *members) for side in (-1, 1))
    assert (above.mean(axis=1) < [0.1, 0.01]).all()
    assert (below.mean(axis=1) > [0.1, 0.01]).all()
