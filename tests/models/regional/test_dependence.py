import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import ndimage, stats

import xlmom
from tests.benchmarks import dependence
from tests.benchmarks.fields import equal, simulated
from tests.support import assert_same, gev_sample, nothing_computed
from xlmom.models.pooling.shared_errors import neighbourhood_sharing
from xlmom.regions.copula_kernels import fold_loadings


def test_the_mean_correlation_is_that_of_the_normal_scores():
    data = simulated(np.random.default_rng(0), 1, 30, equal(8, 0.5))[0][0]
    matrix = np.corrcoef(stats.norm.ppf((stats.rankdata(data, axis=1) - 0.375) / 30.25))
    region = data.lmom.regional_fit("all", dependence=True, nsim=20).lmom.regions()
    assert_allclose(region.correlation, matrix[np.triu_indices(8, 1)].mean(), atol=1e-3)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_gaps_do_not_bias_the_correlation(correlation):
    data, _ = simulated(np.random.default_rng(0), 100, 60, equal(12, correlation), gaps=True)
    fit = data.lmom.regional_fit("all", "gev", 0, sites="site", dependence=True)
    assert_allclose(fit.correlation.mean(), correlation, atol=0.04)


def test_gaps_add_no_noise_that_more_simulations_cannot_remove():
    gusts = xlmom.datasets.parana_gusts().gust
    gappy = gusts.sel(station=gusts.region == "CP-5")
    fits = [
        gappy[::order]
        .lmom.regional_fit("all", dependence=True, nsim=5000, seed=seed)
        .lmom.regions()
        for order, seed in ((1, 0), (1, 1), (-1, 0))
    ]
    assert np.ptp([fit.H1.item() for fit in fits]) < 0.15
    assert np.ptp([fit.correlation.item() for fit in fits]) < 1e-6


def test_h_and_z_are_fair_to_correlated_regions():
    data, _ = simulated(np.random.default_rng(0), 150, 30, equal(15, 0.7))
    plain, fair = (
        data.lmom.regional_fit("all", sites="site", nsim=100, dependence=allowed).isel(site=0)
        for allowed in (False, True)
    )
    assert plain.H1.mean() < -0.8
    assert abs(fair.H1.mean()) < 0.3
    assert (abs(fair.Z.sel(candidate="gev")) > 1.64).mean() < 0.15


def test_a_windows_correlation_is_that_of_its_cells_as_a_region():
    data = dependence.sample(np.random.default_rng(0), 1, *dependence.CASES["the same, 40 % gaps"])
    options = {"sites": ["y", "x"], "dist": "gev", "nsim": 0, "dependence": True}
    window, region = (data.lmom.regional_fit(r, **options) for r in (xlmom.Window(9), "all"))
    assert_allclose(window.correlation, region.correlation, rtol=1e-6)


@pytest.mark.parametrize("region", [None, xlmom.Window(7)])
def test_h_and_z_are_fair_under_storms_by_default(region):
    data = dependence.sample(
        np.random.default_rng(0), 60, *dependence.CASES["Smith's storms of size 5"]
    )
    h, z, _ = dependence.tested(data, region, nsim=20 if region else 100)
    assert abs(h.mean()) < 0.45
    assert 0.7 < h.std() < 1.3
    assert np.mean(abs(z) > 1.64) < 0.2
    assert dependence.tested(data, "all", nsim=20, dependence=False)[0].mean() < -2


@pytest.mark.parametrize("of_peaks", [False, True])
def test_h_and_z_of_windows_are_near_those_of_a_full_simulation(of_peaks):
    rng, days = np.random.default_rng(0), xr.date_range("1981", "2010-12-31", freq="10D")
    scores = ndimage.gaussian_filter(
        rng.normal(size=(14, 14, len(days))), (1.5, 1.5, 0), mode="wrap"
    )
    rain = xr.DataArray(
        -np.log(stats.norm.cdf(scores / scores.std())), {"time": days}, ["y", "x", "time"]
    )
    sample = rain.lmom.peaks(2.8, "10D") if of_peaks else rain.lmom.block_maxima()
    fast, full = (
        sample.lmom.regional_fit(xlmom.Window(5), nsim=100, dependence=True, simulation=way)
        for way in ("shared", "exact")
    )
    for name in ("H1", "H2", "H3", "Z"):
        assert (abs(fast[name] - full[name]) / (1 + abs(full[name]))).mean(skipna=False) < 0.25


@pytest.mark.parametrize("taper", [1, 0.5])
def test_the_sharing_of_a_neighbourhood_does_not_depend_on_those_before_it(taper):
    rng = np.random.default_rng(0)
    influences = rng.integers(-9999, 9999, (30, 3 * 12), np.int16)
    lengths, index = rng.integers(5, 13, 30).astype(float), np.arange(20)[:, None] + np.arange(9)
    tapers = rng.choice([0, taper, 1.0], index.shape, p=[0.05, 0.05, 0.9])
    together = neighbourhood_sharing(influences, lengths, index, tapers)
    alone = [neighbourhood_sharing(influences, lengths, index[[i]], tapers[[i]]) for i in range(20)]
    assert_allclose(together, np.hstack(alone), rtol=1e-10)

    weights = tapers[-1] * lengths[index[-1]]
    p, variances = weights / weights.sum(), 1 / lengths[index[-1]]
    errors = influences[index[-1], ::3] * np.sqrt(variances)[:, None]
    unit = p @ (errors**2).sum(axis=1) / (p @ variances)
    assert_allclose(together[0, -1], ((p @ errors) ** 2).sum() / (unit * p**2 @ variances))


def test_copies_lone_cells_and_empty_ones():
    copies = gev_sample(time=30).expand_dims(y=3, x=8).copy()
    copies[:, 4:], copies[1, 7] = np.nan, copies[0, 0].to_numpy()
    fit = copies.lmom.regional_fit(xlmom.Window(3), nsim=20, dependence=True)
    assert (fit.H1[:, :4] < 0).all()
    assert fit.H1[:, 4:].isnull().all()
    assert (fit.Z.notnull() == (fit.n > 0)).all()
    z = fit.Z.sel(candidate="gev")
    assert abs(z[1, 1] - z[1, 7]) < 0.3  # nine copies know no more than one


@pytest.mark.parametrize(
    "region", [None, "all", xlmom.Window(3), xlmom.Radius(1.5, taper="gaussian"), xlmom.Nearest(3)]
)
def test_any_chunking(region):
    data = gev_sample(y=4, time=20, x=5, gaps=0.2)
    data = data.assign_coords({d: (d, np.arange(data.sizes[d]), {"units": "km"}) for d in "yx"})
    options = {"sites": ["y", "x"], "nsim": 20, "dependence": True}
    with nothing_computed():
        lazy = data.chunk(x=3, time=8).lmom.regional_fit(region, **options)
    assert_same(lazy, data.lmom.regional_fit(region, **options), rtol=1e-6)


def test_a_table_has_no_dependence():
    sample = gev_sample(site=5, time=20)
    assert_allclose(
        sample.lmom.moments().lmom.regional_fit("all").H1,
        sample.lmom.regional_fit("all", dependence=False).H1,
    )
    with pytest.raises(ValueError, match="needs the sample itself"):
        sample.lmom.moments().lmom.regional_fit("all", dependence=True)


def test_long_records_keep_their_correlation_in_few_factors():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(30, 5000)) + rng.normal(size=5000)
    short = fold_loadings(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    assert short.shape == (30, 256)
    assert np.abs(np.diag(short @ short.T) - 1).max() < 0.01
    assert abs((short @ short.T)[np.triu_indices(30, 1)].mean() - 0.5) < 0.06
