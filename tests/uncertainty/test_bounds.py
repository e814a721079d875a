import io
import sys

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.benchmarks.fields import equal, simulated, smith, values_of
from tests.support import FAMILIES, assert_same, chunked, gev_sample, nothing_computed, signed
from xlmom import Status
from xlmom.core import progress
from xlmom.regions import copula, copula_kernels

GRID = gev_sample(y=4, x=5, time=20, gaps=0.1).assign_coords(
    lat=("y", np.arange(4.0)), lon=("x", np.arange(5.0)), zone=("x", list("aabbb"))
)


each_way = pytest.mark.parametrize("way", ["shared", "exact"])


def held(bounds, truth):
    return float(((bounds.lower <= truth) & (truth <= bounds.upper)).mean())


def test_a_normal_quantile_gets_the_bounds_of_the_noncentral_t():
    data = xr.DataArray(stats.norm(10, 2).ppf((np.arange(30) + 0.5) / 30), dims="year")
    bounds = data.lmom.bounds(data.lmom.fit("nor"), 50, nsim=20_000)
    factors = stats.nct(29, stats.norm.ppf(0.98) * np.sqrt(30)).ppf([0.05, 0.95]) / np.sqrt(30)
    sd = data.lmom.fit("nor").param_scale.item()
    assert_allclose([bounds.lower - 10, bounds.upper - 10], factors * sd, rtol=0.015)
    assert_allclose(bounds.rmse, 2 * np.sqrt((1 + 2.054**2 / 2) / 30), rtol=0.05)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_few_values_give_no_absurd_bound_and_still_hold_a_heavy_tail(sign):
    extreme = "max" if sign > 0 else "min"
    far = "upper" if sign > 0 else "lower"
    gusts = xlmom.datasets.parana_gusts().gust.sel(station=["Cascavel", "Toledo"])
    gusts = (sign * gusts).rename("value").drop_attrs()
    fit = gusts.lmom.regional_fit(
        "all", dist="gev", scaling="location_scale", nsim=0, extreme=extreme
    )
    found = gusts.lmom.bounds(fit, 50)
    assert (found[far] / found.estimate < 3).all()

    data, truth = simulated(np.random.default_rng(0), 3000, 8, equal(1, 0), shape=-0.4)
    found = (sign * data).lmom.bounds((sign * data).lmom.fit("gev", extreme=extreme), 50)
    assert (truth > sign * found[far]).mean() < 0.08


@pytest.mark.parametrize("index", ["mean", "median"])
def test_a_heavy_tail_under_shared_storms_gives_no_absurd_bound(index):
    data, truth = values_of(smith(5, 2)(np.random.default_rng(0), 300, 20), [30], shape=-0.5)
    fit = data.lmom.regional_fit("all", sites="site", dist="gev", index=index, nsim=0)
    found = data.lmom.bounds(fit, [30])
    assert (found.upper / found.estimate < 20).all()
    assert (truth > found.upper).mean() < 0.08


def test_a_level_that_the_simulations_cannot_resolve_takes_more():
    data = GRID[0, 0]
    fit = data.lmom.fit("gum")
    enough = data.lmom.bounds(fit, 50, level=0.9999, nsim=20_000)
    assert_allclose(data.lmom.bounds(fit, 50, level=0.9999).upper, enough.upper, rtol=0.02)
    with pytest.raises(ValueError, match=r"level=0\.99999 or less"):
        data.lmom.bounds(fit, 50, level=1 - 1e-9)


@pytest.mark.parametrize("sign", [1, -1])
@each_way
def test_at_site_bounds_miss_evenly_on_both_sides(sign, way):
    data, truth = simulated(np.random.default_rng(0), 1500, 25, equal(1, 0), offset=-1.8)
    data, truth = sign * data, sign * truth
    fit = data.lmom.fit("gev", extreme="max" if sign > 0 else "min")
    bounds = data.lmom.bounds(fit, 50, nsim=1000, simulation=way)
    assert 0.03 < (truth < bounds.lower).mean() < 0.075
    assert 0.03 < (truth > bounds.upper).mean() < 0.075


@each_way
def test_dependence_widens_regional_bounds_to_what_is_needed(way):
    data, truth = simulated(np.random.default_rng(0), 200, 40, equal(10, 0.7), gaps=True)
    fit = data.lmom.regional_fit("all", dist="gev", nsim=0, sites="site")
    assert 0.84 < held(data.lmom.bounds(fit, 50, nsim=200, simulation=way), truth) < 0.95
    assert held(data.lmom.bounds(fit, 50, nsim=200, simulation=way, dependence=False), truth) < 0.8


@each_way
def test_heterogeneity_is_allowed_for(way):
    lcv = np.linspace(0.08, 0.22, 20)
    data, truth = simulated(np.random.default_rng(0), 30, 50, equal(20, 0), lcv=lcv)
    fit = data.lmom.regional_fit("all", dist="gev", nsim=0, sites="site")
    assert 0.84 < held(data.lmom.bounds(fit, 50, nsim=200, simulation=way), truth) < 0.98


def test_a_site_with_gaps_has_the_bounds_of_its_shorter_record():
    gappy = gev_sample(time=200).where(np.arange(200) % 10 == 0)
    short = gappy.dropna("time")
    first, second = (d.lmom.bounds(d.lmom.fit("gum"), 50, nsim=5000) for d in (gappy, short))
    xr.testing.assert_allclose(first, second, rtol=0.05)


def test_bounds_follow_the_scale():
    first, second = (
        d.lmom.bounds(d.lmom.regional_fit("zone", "gev", 0, scaling="location_scale"), 10, nsim=50)
        for d in (GRID, signed(GRID * 1.8 - 50))
    )
    assert_allclose(second.upper, first.upper * 1.8 - 50, atol=1e-4)
    assert_allclose(second.rmse, first.rmse * 1.8, rtol=1e-6)


@pytest.mark.parametrize("name", FAMILIES)
@each_way
def test_every_family_has_bounds(name, way):
    data = gev_sample(3, site=4, time=60, shape=0.02)
    for fit in data.lmom.fit(name), data.lmom.regional_fit("all", name, 0, index="median"):
        bounds = data.lmom.bounds(fit, [10, 100], nsim=40, simulation=way)
        fitted = bounds.estimate.notnull()
        assert fitted.any()
        assert ((bounds.lower < bounds.estimate) & (bounds.estimate < bounds.upper) == fitted).all()


def test_many_failed_simulations_are_marked():
    data = gev_sample(site=20, time=15)
    bounds = data.lmom.bounds(data.lmom.fit("kap"), 10, nsim=100, simulation="exact")
    assert (bounds.status & Status.SIMULATIONS_FAILED).any()


RULES = ["at site", "zone", xlmom.Window(3), xlmom.Nearest(station_years=80, taper="gaussian")]


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize(
    ("way", "dependence"), [("shared", True), ("exact", True), ("exact", False)]
)
def test_lazy_saved_and_eager_agree(rule, way, dependence, tmp_path, monkeypatch):
    def fit_of(data):
        return data.lmom.fit("gev") if rule == "at site" else data.lmom.regional_fit(rule, "gev", 0)

    data = GRID.where((GRID.lat != 1) | (GRID.lon != 1))
    options = {"return_period": [10, 50], "nsim": 30, "dependence": dependence, "simulation": way}
    fit_of(data).to_netcdf(tmp_path / "fit.nc")
    eager = data.lmom.bounds(xr.load_dataset(tmp_path / "fit.nc"), **options)
    assert eager.upper.isnull().sum() == 2
    monkeypatch.setattr(copula, "_VALUES_AT_ONCE", 5000)
    assert_same(data.lmom.bounds(fit_of(data), **options), eager, rtol=1e-6)
    lazy = chunked(data, x=3, time=7)
    with nothing_computed():
        bounds = lazy.lmom.bounds(fit_of(lazy), **options)
    assert_same(bounds, eager, rtol=1e-6)


def test_the_fits_own_estimator_and_dimensions_are_repeated():
    data = gev_sample(member=2, site=3, time=15).to_dataset()
    fit = data.lmom.fit("gum", estimator="plotting_position", a=-0.4, dim=["member", "time"])
    assert_allclose(data.lmom.bounds(fit, 10, nsim=20).estimate, fit.lmom.return_level(10))


def test_private_normals_are_normal_and_independent():
    normals = copula_kernels.site_normals(np.arange(300), np.array([[1], [2]]), 400)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 0.01
    for axis in range(3):
        assert abs(np.mean(normals * np.roll(normals, 1, axis))) < 0.01


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_at_a_terminal(terminal, monkeypatch):
    class Screen(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(progress, "SECONDS_BEFORE_PROGRESS", 0)
    GRID.lmom.bounds(GRID.lmom.fit("gum"), 10, nsim=20, simulation="exact")
    GRID.lmom.bounds(GRID.lmom.regional_fit(xlmom.Window(3), nsim=20), 10)
    for work in ("simulating", "H and Z", "bounds"):
        assert (work in sys.stderr.getvalue()) == terminal


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (GRID[:3], "their sites have the shape"),
        (GRID.assign_coords(x=list("vwxyz")), "along 'x' they have other sites"),
        (GRID[..., :15], "another length"),
        (GRID * 1.01, "other values"),
    ],
)
def test_data_that_do_not_belong_to_the_fit(data, message):
    own = GRID.assign_coords(x=range(5))
    for fit in own.lmom.fit("gev"), own.lmom.regional_fit("all", nsim=0, dist="gev"):
        with pytest.raises(ValueError, match=f"do not belong to the fit.*{message}"):
            data.lmom.bounds(fit, 50, nsim=20)


def test_lazy_data_that_do_not_belong_get_a_status():
    bounds = chunked(GRID * 1.01).lmom.bounds(GRID.lmom.fit("gev"), 50, nsim=20)
    assert bounds.upper.isnull().all()
    assert (bounds.status & Status.OTHER_DATA).all()


@pytest.mark.parametrize("options", [{"level": 90}, {"nsim": 5}, {"seed": -1}])
def test_bad_calls(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must"):
        GRID.lmom.bounds(GRID.lmom.fit("gum"), 50, **options)


@pytest.mark.parametrize(("measure", "factor"), [("ratio", 1), ("ratio", 1.4), ("difference", 1.4)])
def test_bounds_on_a_change(measure, factor):
    rng = np.random.default_rng(0)
    (early, truth), (late, _) = (simulated(rng, 600, n, equal(1, 0)) for n in (40, 60))
    late = late * factor
    bounds = early.lmom.change_bounds(
        early.lmom.fit("gev"), late, late.lmom.fit("gev"), 20, measure=measure
    )
    assert 0.86 < held(bounds, factor if measure == "ratio" else truth * 0 + 0.4 * 1.63) < 0.95
    assert bounds.significant.mean() < 0.14 if factor == 1 else bounds.significant.mean() > 0.6


def test_a_ratio_to_a_level_near_zero_is_unbounded():
    data = signed(GRID - GRID.lmom.fit("gum").lmom.return_level(10).variable + 0.01)
    with nothing_computed():
        lazy = chunked(data, x=2)
        bounds = lazy.lmom.change_bounds(
            lazy.lmom.fit("gum"), GRID, GRID.lmom.fit("gum"), 10, measure="ratio"
        )
    assert (bounds.upper == np.inf).all()
    assert not bounds.significant.any()


def test_periods_far_beyond_the_record_are_marked():
    def beyond(fit, periods):
        return (fit.lmom.return_level(periods).status & Status.BEYOND_RECORD > 0)[
            :, 0
        ].values.tolist()

    data = gev_sample(site=4, time=24)
    assert beyond(data.lmom.fit("gum"), [120, 121]) == [False, True]
    assert beyond(data.lmom.fit("gum", per_year=12), [10, 11]) == [False, True]
    pooled = data.lmom.regional_fit("all")
    years = 24 * float(pooled.effective_sites[0])
    assert 72 < years <= 96
    assert beyond(pooled, [5 * years - 1, 5 * years + 1]) == [False, True]
    copies = data[[0] * 4].lmom.regional_fit("all", dist="gev", nsim=0)
    assert beyond(copies, [119, 121]) == [False, True]
