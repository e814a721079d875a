import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.support import assert_same, gev_sample, nothing_computed, signed
from xlmom import Status
from xlmom.models.pooling.homogeneous import descending_log_uniforms, parent, sample_lmoments_of

LABELS = xr.DataArray(list("aabbaabbabba"), dims="site")
DATA = gev_sample(site=12, time=30, gaps=0.15).assign_coords(basin=LABELS)


def table(t3, t4, t5=0.05, sites=20, n=60):
    columns = {"n": n, "l1": 10.0, "lcv": 0.2, "t3": t3, "t4": t4, "t5": t5}
    return xr.Dataset({name: ("site", np.full(sites, value)) for name, value in columns.items()})


def family_of(fit):
    return xlmom.distribution(fit.family[0]).name


def test_h_and_z_are_standard_in_homogeneous_regions():
    fit = gev_sample(trial=200, site=15, time=40).lmom.regional_fit("all", sites="site", nsim=100)
    regions = fit.lmom.regions().squeeze()
    for statistic in (regions.H1, regions.H2, regions.H3, regions.Z.sel(candidate="gev")):
        assert abs(statistic.mean()) < 0.25
        # Z ignores that errors in t3 and t4 go together, so it spreads less than H.
        assert (0.7 if statistic.name == "Z" else 0.85) < statistic.std() < 1.2
    truth = stats.genextreme(-0.1, 20, 3).ppf(0.98)
    assert_allclose(fit.lmom.return_level(50).mean(), truth, rtol=0.01)


def test_unlike_sites_are_found_out():
    spread = xr.DataArray([1.0] * 19 + [4.0], dims="site")
    fit = ((gev_sample(site=20, time=50) - 20) * spread + 20).lmom.regional_fit("all")
    assert fit.H1[0] > 2
    assert fit.discordant[-1]


@given(st.floats(-0.5, 0.8), st.floats(0.2, 1.3))
def test_simulated_samples_are_those_of_the_parent(t3, share):
    t4 = (1 - share) * (5 * t3**2 - 1) / 4 + share * (5 * t3**2 + 1) / 6
    params, _ = parent(np.array(t3), np.array(t4))
    log_p = descending_log_uniforms(np.random.default_rng(0).random((30, 20), np.float32))
    values = xlmom.distribution("kap").quantile(np.exp(log_p.astype(float)), *params)
    expected = stats.lmoment(values, standardize=False)
    assert_allclose(sample_lmoments_of(params, log_p), expected, atol=2e-5, rtol=2e-5)


@pytest.mark.parametrize(
    ("t4", "best", "min_z"),
    [(0.165, "gev", "gev"), (0.152, "gev", "gno"), (0.2, "glo", "glo"), (0.3, "wak", "glo")],
)
def test_choice_of_family(t4, best, min_z):
    assert family_of(table(0.2, t4).lmom.regional_fit("all")) == best
    assert family_of(table(0.2, t4).lmom.regional_fit("all", dist="min_z")) == min_z


def test_stand_ins_are_reported():
    assert (
        table(0.2, 0.3).lmom.regional_fit("all", dist="gev").status == Status.LOGISTIC_FOR_KAPPA
    ).all()
    data = table(0.347, 0.125, 0.043)
    fit = data.lmom.regional_fit("all", dist="wak")
    assert fit.lmom.regions().status == Status.PARETO_FOR_WAKEBY
    pareto = data.lmom.regional_fit("all", dist="gpa")
    assert_allclose(fit.lmom.return_level(100), pareto.lmom.return_level(100))
    kappa = table(0.2, 0.3).lmom.regional_fit("all", dist="kap", nsim=0).lmom.return_level(10)
    assert kappa.isnull().all()
    assert (kappa.status == Status.INFEASIBLE).all()


@pytest.mark.parametrize("sites", [1, 2, 3, 4, 7, 30])
def test_few_or_identical_sites_get_their_own_curve(sites):
    one = DATA[0].drop_vars("basin")
    fit = one.expand_dims(site=sites).lmom.regional_fit("all", dist="gev")
    assert_allclose(fit.lmom.return_level(50), float(one.lmom.fit("gev").lmom.return_level(50)))
    assert_allclose(fit.discordancy, sites < 5)
    assert not fit.discordant.any()
    assert fit.Z.notnull().all()
    assert fit.H1.isnull().all() if sites == 1 else (fit.H1 < 0).all()


def test_a_region_does_not_depend_on_other_sites_or_on_their_order():
    fit = DATA.lmom.regional_fit("basin")
    alone = DATA[LABELS == "b"][::-1].lmom.regional_fit("all").isel(site=slice(None, None, -1))
    xr.testing.assert_allclose(
        fit.isel(site=LABELS == "b").drop_vars("region"), alone.drop_vars("region"), rtol=1e-9
    )
    assert (abs(fit.H1 - DATA.lmom.regional_fit("basin", seed=1).H1) > 0).all()


@pytest.mark.filterwarnings("ignore:These values have no true zero")
@pytest.mark.parametrize("missing", [None, np.nan, ""])
def test_sites_that_are_left_out(missing):
    data, labels = signed(DATA.copy()), LABELS.astype(object)
    labels[0] = missing
    data[1, 4:], data[2], data[3, 0], data[4] = np.nan, 5, np.inf, -data[4]
    fit = data.lmom.regional_fit(labels, scaling="index")
    assert fit.status.values[:5].tolist() == [
        Status.NO_REGION,
        Status.TOO_SHORT,
        Status.CONSTANT,
        Status.INFINITE_VALUE,
        Status.INDEX_NOT_POSITIVE,
    ]
    assert fit.lmom.return_level(50)[:5].isnull().all()
    assert fit.lmom.growth_curve(50)[:5].isnull().all()
    rest = data[5:].lmom.regional_fit("basin", scaling="index")
    xr.testing.assert_allclose(fit.isel(site=slice(5, None)), rest)
    xr.testing.assert_allclose(fit.lmom.regions(), rest.lmom.regions())


def test_an_empty_region_keeps_its_row():
    regions = DATA.where(LABELS == "a").lmom.regional_fit("basin").lmom.regions()
    assert regions.n_sites.values.tolist() == [6, 0]
    assert regions.status[1] == Status.NO_DATA


def test_a_mistyped_table_row_is_left_out():
    data = table(0.2, 0.15)
    data["t4"][0] = -9999
    fit = data.lmom.regional_fit("all")
    assert fit.status[0] == Status.INFEASIBLE
    assert_allclose(fit.t4[1:], 0.15)


def test_the_median_as_index():
    by_mean, by_median = (
        DATA.lmom.regional_fit("all", index=index) for index in ("mean", "median")
    )
    assert_allclose(by_median.lmom.return_level(2), DATA.median("time"))
    expected = by_mean.lmom.growth_curve(100) / by_mean.lmom.growth_curve(2)
    assert_allclose(by_median.lmom.growth_curve(100), expected)
    assert_allclose(by_median.lmom.to_scipy().ppf(0.99), by_median.lmom.return_level(100))


def test_minima():
    lows = signed(60 - gev_sample(site=30, year=400))
    fit = lows.lmom.regional_fit("all", extreme="min", nsim=50)
    assert family_of(fit) == "gev"
    truth = 60 - stats.genextreme(-0.1, 20, 3).ppf(0.98)
    assert_allclose(fit.lmom.return_level(50).mean(), truth, rtol=0.02)


def test_a_table_stands_in_for_the_sample():
    fit = DATA.lmom.regional_fit("basin", dependence=False, zeros=False)
    xr.testing.assert_identical(
        DATA.lmom.moments().lmom.regional_fit("basin", dependence=False),
        fit.drop_vars("effective_sites"),
    )
    plain = DATA.lmom.moments()[["n", "l1", "lcv", "t3", "t4", "t5"]].reset_coords()
    with nothing_computed():
        lazy = plain.drop_vars(["per_year", "basin"]).chunk(site=5).lmom.regional_fit(LABELS)
    assert_allclose(lazy.H1, fit.H1)


@pytest.mark.parametrize("chunks", [{"time": 7}, {"y": 2, "x": 3, "season": 1}])
def test_lazy_grids_with_separate_problems(chunks):
    data = gev_sample(y=4, season=2, time=20, x=5, gaps=0.1)
    labels = xr.DataArray(np.arange(20).reshape(5, 4) % 3, dims=["x", "y"]).where(lambda v: v < 2)
    with nothing_computed():
        lazy = data.chunk(chunks).lmom.regional_fit(labels, nsim=50)
        regions = lazy.lmom.regions()
    eager = data.lmom.regional_fit(labels, nsim=50)
    assert_same(lazy, eager)
    assert_same(regions, eager.lmom.regions())
    xr.testing.assert_allclose(eager.isel(season=1), data[:, 1].lmom.regional_fit(labels, nsim=50))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"region": "zone"}, "no coordinate 'zone'"),
        (DATA, {"region": list("ab")}, "Found str in place"),
        (DATA, {"region": LABELS[:5]}, "has 5 values, but the data have 12"),
        (DATA, {"region": LABELS.rename(site="gauge")}, "run along 'gauge'"),
        (DATA, {"region": LABELS.where(LABELS == "z")}, "No site has a region label"),
        (DATA, {"nsim": 0}, "nsim=0 skips"),
        (DATA, {"nsim": 1}, "no spread"),
        (DATA, {"seed": None}, "seed must be"),
        (DATA, {"dist": "gevv"}, "Unknown family"),
        (DATA, {"index": "mode"}, "Unknown index"),
        (DATA.expand_dims(member=2), {}, "sites="),
        (DATA.rename(site="region"), {}, "Rename that dimension"),
        (table(0.2, 0.1), {"index": "median"}, "needs 'sample_median'"),
    ],
)
def test_bad_calls(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        data.lmom.regional_fit(**{"region": "all"} | options)
