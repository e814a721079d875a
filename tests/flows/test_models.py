"""Bicca's (2003) tests of seasons, pooled curves, models of the annual spread, and error limits."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import signal, stats

import xlmom
from tests.support import assert_same, chunked, daily_flows, nothing_computed
from xlmom import Status
from xlmom.core.errors import InputError

FLOWS = daily_flows(years=8, gaps=0.02)
RIVER = FLOWS[0]
any_spread = pytest.mark.filterwarnings("ignore:.*too much firm energy")


@pytest.fixture(scope="module")
def rivers():
    """300 without seasons, with logarithms that follow an AR(1) of 0.98."""
    days, rng = xr.date_range("1990", "2004-12-31"), np.random.default_rng(0)
    logs = signal.lfilter([0.0396**0.5], [1, -0.98], rng.normal(size=(300, len(days) + 200)))
    return xr.DataArray(np.exp(0.7 * logs[:, 200:]), {"time": days}, ["river", "time"])


def test_the_classical_tests_are_scipys():
    flows = RIVER.copy(data=np.random.default_rng(0).normal(1e6, 1, RIVER.size)) + 0 * RIVER
    months = [own.dropna("time").values for _, own in flows.groupby("time.month")]
    found = flows.lmom.seasonal_moments(test="classical")
    assert_allclose([found.mean_f, found.mean_p], stats.f_oneway(*months), rtol=1e-6)
    assert_allclose([found.variance_chi2, found.variance_p], stats.bartlett(*months), rtol=1e-6)


def test_rotation_finds_seasons_and_invents_none(rivers):
    found = rivers[:100].lmom.seasonal_moments(test="rotation")
    assert 0.02 < (found.mean_p <= 0.1).mean() < 0.18
    assert 0.02 < (found.variance_p <= 0.1).mean() < 0.18
    seasonal = rivers[:5] * np.exp(np.cos(rivers.time.dt.dayofyear / 58.1))
    found = seasonal.lmom.seasonal_moments(test="rotation")
    assert (found[["mean_p", "variance_p"]].to_dataarray() < 0.05).all()


def test_a_month_without_values_gives_no_test():
    found = RIVER.where(RIVER.time.dt.month != 3).lmom.seasonal_moments(test="rotation")
    assert np.isnan([found.mean_p, found.variance_p]).all()
    assert found.status == Status.TOO_SHORT


def test_gauges_of_one_class_share_a_power_law():
    lags = np.arange(1, 30)
    curves = np.c_[
        np.ones(4), np.c_[[0.9, 0.86, 0.6, np.nan]] * lags ** np.c_[[-0.4, -0.8, -1, -1]]
    ]
    r = xr.DataArray(curves, {"lag": np.r_[0, lags]}, ["gauge", "lag"])
    found = r.lmom.persistence("power", pooled=True)
    line = stats.linregress(np.log(np.r_[lags, lags]), np.log(curves[:2, 1:]).ravel())
    assert_allclose(found.exponent, [line.slope, line.slope, -1, np.nan])
    assert_allclose(found.coefficient[:3], [*[np.exp(line.intercept)] * 2, 0.6])
    assert_allclose(found.r_squared[:3], [line.rvalue**2, line.rvalue**2, 1])
    assert_allclose(found.r1_class, [4, 4, 1, np.nan])
    assert_allclose(found[2], curves[2])
    assert_allclose(r.lmom.persistence("power", pooled=[0.7, 0.88])[:3], curves[:3])


def test_a_model_that_forgets_too_fast_is_warned_of():
    wet_years = RIVER * (1 + RIVER.time.dt.year % 2 * 3)
    with pytest.warns(UserWarning, match="too much firm energy"):
        wet_years.lmom.firm_energy(9, 20, persistence="ar1")


@any_spread
def test_the_spread_of_an_autoregression_is_that_of_theory():
    r, n = float(RIVER.lmom.correlogram(1)[1]), 365
    factor = ((1 + r) / (1 - r) - 2 * r * (1 - r**n) / (n * (1 - r) ** 2)) / n
    found = RIVER.lmom.usable_flow(persistence="ar1")
    assert_allclose(found.annual_std, RIVER.std(ddof=1) * factor**0.5)
    plain = RIVER.lmom.usable_flow(9, model="lognormal", persistence="ar1", factor_ratio=1)
    assert_allclose(plain.variance_factor, factor)


@pytest.mark.parametrize("model", ["ar2", "power"])
@any_spread
def test_a_model_keeps_the_gauges_own_correction_for_censoring(model):
    curve = FLOWS.lmom.correlogram(400).isel(lag=slice(365)).lmom.persistence(model, 400)
    ratio = FLOWS.lmom.censoring_ratios([1]).factor_ratio.squeeze()
    for given in model, curve[::-1]:
        found = FLOWS.lmom.usable_flow(1, relative=True, persistence=given)
        assert_allclose(found.variance_factor, curve.lmom.variance_factor() * ratio)


def test_the_lognormal_with_a_bound_is_scipys():
    q = (RIVER + 4).dropna("time")
    bound = (q.max() * q.min() - q.median() ** 2) / (q.max() + q.min() - 2 * q.median())
    logs = np.log(q - bound)
    fitted = stats.lognorm(float(logs.std()), float(bound), float(np.exp(logs.mean())))
    first, second = (
        fitted.expect(lambda x, k=k: x**k, ub=12) + 12**k * fitted.sf(12) for k in (1, 2)
    )
    found = (RIVER + 4).lmom.usable_flow(12, model="ln3")
    factor = (RIVER + 4).lmom.usable_flow(12).variance_factor
    assert_allclose(found.censored_mean, first, rtol=1e-6)
    assert_allclose(found.annual_std, ((second - first**2) * factor) ** 0.5, rtol=1e-5)
    assert (500 - RIVER).lmom.usable_flow(490, model="ln3").status == Status.INFEASIBLE


def test_the_error_limits_of_benedito_novo_come_back():
    site = {"specific_mean": 27.8, "log_mean": 2.859, "log_std": 0.975, "variance_factor": 0.062}
    site = xr.Dataset(site, {"area": 692})
    options = {"relative": True, "coefficients": (0.914, 1.424, 0)}
    spread = site.lmom.firm_energy(1, 1, factor_ratio=1, **options).annual_energy_std
    options["factor_ratio"] = float(23.22 / spread) ** 2
    plant = site.lmom.firm_energy(1, 1, errors=((-0.011, 0.058), (-0.184, 0.101)), **options)
    assert_allclose([plant.firm_energy_lower, plant.firm_energy_upper], [77.6, 87.5], atol=0.1)
    # A model that was 5.8 % too high puts the truth below it.
    plant = site.lmom.firm_energy(1, 1, errors="bicca", **options)
    lower = 0.914 * 100.92 / 1.058 - 1.424 * 0.374 * 23.22 / 0.816
    assert_allclose(plant.firm_energy_lower, lower, atol=0.1)
    for gauge in site, site.chunk():
        plant = gauge.lmom.firm_energy([0.3, 1, 4], 1, errors="bicca", **options)
        assert plant.firm_energy.notnull().all()
        assert plant.firm_energy_lower.isnull().values.tolist() == [True, False, True]
        outside = plant.status & Status.OUTSIDE_FITTED_RANGE > 0
        assert outside.values.tolist() == [True, False, True]


def test_the_bounds_of_a_record_hold_the_true_energy(rivers):
    found = rivers.lmom.firm_energy(1.5, 10, correlation=0.4, errors="record")
    years = 9.81 * 0.85 * 10 * rivers.clip(max=1.5).coarsen(time=365, boundary="trim").mean()
    truths = {"mean": years.mean(), "firm": 0.9148 * years.mean() - 1.4236 * 0.4 * years.std()}
    for name, truth in truths.items():
        held = (found[f"{name}_energy_lower"] < truth) & (truth < found[f"{name}_energy_upper"])
        assert 0.86 < held.mean() < 0.97


def test_filled_flows_do_not_narrow_the_bounds():
    marked = RIVER.assign_coords(filled=RIVER.time.dt.year > 1994)
    whole, part = (q.lmom.firm_energy(9, 20, errors="record") for q in (RIVER, marked))
    assert part.firm_energy_lower < whole.firm_energy_lower < whole.firm_energy


@any_spread
def test_lazy_flows_give_the_same():
    def study(flows):
        pooled = flows.lmom.correlogram(364).lmom.persistence("power", pooled=True)
        options = {"model": "ln3", "factor_ratio": "gaussian_core", "errors": "record"}
        plant = flows.lmom.firm_energy([5, 9], 20, persistence=pooled, **options)
        return plant, flows.lmom.seasonal_moments(test="rotation")

    with nothing_computed():
        lazy = study(chunked(FLOWS, station=2))
    for found, expected in zip(lazy, study(FLOWS), strict=True):
        assert_same(found, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": (0.05, 0.2)}, "how far below"),
        ({"errors": ((0.05, 0.1), (-0.2, 0.2))}, "how far below"),
        ({"persistence": "ar3"}, "ar2"),
        ({"persistence": "ar1", "model": "observed"}, "no use for"),
        ({"persistence": xr.DataArray([1, 0.5], {"lag": [0, 1]})}, "from 0 to 364"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        RIVER.lmom.firm_energy(9, 20, **options)


def test_daily_flows_are_ranked_without_p_values():
    flows = xlmom.datasets.simulated_flows().flow.isel(station=0, time=slice(1000))
    found = flows.lmom.compare(["nor", "ln2"])
    assert (found.chosen.item(), found.ad_p.count()) == (1, 0)
    with pytest.raises(ValueError, match="needs independent values"):
        flows.lmom.compare(by="ad_p")
    assert flows.lmom.compare(["ln2"], nsim=19, per_year=365.25).ad_p.count() == 1
