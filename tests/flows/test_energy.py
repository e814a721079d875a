import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import assert_same, chunked, daily_flows, nothing_computed, shared, shipped_csv
from xlmom import Status
from xlmom.flows.energy import System

MODELS = ["empirical", "observed", "lognormal", "seasonal"]


def test_fills_coefficients_come_back():
    for a, *printed in shipped_csv("published/fill_coefficients.csv").values:
        assert_allclose(System(1.793, 0.533, 0.183, a, 1).coefficients(), printed, atol=0.001)


def test_benedito_novo_comes_back_step_by_step():
    printed = shipped_csv("published/benedito_novo.csv").to_xarray()
    site = xr.Dataset(
        {
            "specific_mean": 27.8,
            "specific_q95": 2.46,
            "log_mean": 2.859,
            "log_std": 0.975,
            "variance_factor": 0.062,
        },
        {"area": 692},
    )
    # The annual spread is an input: the source read its ratios from a chart.
    plant = site.lmom.firm_energy(
        printed.calc_qsup_lskm2 * 0.692,
        head=1,
        factor_ratio=printed.calc_implied_Fc_over_F,
        coefficients=(0.914, 1.424, 0),
    )
    assert_allclose(plant.censored_mean / 0.692, printed.calc_mean_lskm2, rtol=1e-5)
    assert_allclose(plant.censored_std / 0.692, printed.calc_daily_sd_lskm2, rtol=1e-4)
    assert_allclose(plant.installed_power, printed.installed_kw, rtol=0.0015)
    assert_allclose(plant.mean_energy[1:], printed.mean_energy_kw[1:], rtol=0.001)
    assert_allclose(plant.mean_energy[0], printed.mean_energy_kw[0], rtol=0.0051)
    assert_allclose(plant.annual_energy_std, printed.annual_sd_kw, rtol=0.001)
    assert_allclose(plant.system_correlation, printed.rho, atol=1e-9)
    assert_allclose(plant.firm_energy[1:], printed.incremental_firm_kw[1:], atol=0.25)
    assert_allclose(plant.isolated_firm_energy, printed.isolated_firm_kw, atol=0.02)
    assert_allclose(plant.secondary_energy + plant.firm_energy, plant.mean_energy)


def test_energy_follows_fills_formula_with_storage_and_in_any_units():
    q = daily_flows(sites=1)[0]
    plant = q.lmom.firm_energy(
        15, 40, 0.9, storage=30, correlation=0.5, system_std=2000, model="observed"
    )
    years = 9.81 * 0.9 * 40 * q.clip(max=15).resample(time="YS").mean()
    zeta = np.sqrt(1 + (years.std(ddof=1) / 2000) ** 2 + years.std(ddof=1) / 2000) - 1
    stored = 9.81 * 0.9 * 40 * 30e6 / (365.25 * 86400)
    assert_allclose(
        plant.firm_energy, 0.9148 * years.mean() - 1.4236 * 2000 * zeta + 0.4654 * stored, rtol=5e-4
    )
    feet = (q / 0.3048**3).assign_attrs(units="ft3 s-1").lmom.firm_energy(1, 40, relative=True)
    assert_allclose(feet.firm_energy, q.lmom.firm_energy(q.mean(), 40).firm_energy)


@pytest.mark.parametrize("model", MODELS)
def test_each_model_finds_the_true_spread_of_annual_means(model):
    q = daily_flows(years=150, sites=4)
    years = xr.concat([q.clip(max=u).resample(time="YS").mean() for u in (5, 12, 40)], "upper")
    found = q.lmom.usable_flow([5, 12, 40], model=model).mean("station")
    assert_allclose(found.censored_mean, years.mean(["time", "station"]), rtol=0.01)
    assert_allclose(found.annual_std, years.std("time", ddof=1).mean("station"), rtol=0.07)


def test_the_seasonal_model_is_the_quadratic_form_of_the_source():
    q = daily_flows(sites=1, calendar="noleap")[0]
    q = q * (2 + np.sin(q.time.dt.dayofyear / 58))
    days = q.values.reshape(-1, 365)
    r = xr.DataArray((days - days.mean(0)).ravel(), dims="time").lmom.correlogram(364).values
    sd, apart = days.std(0, ddof=1), np.abs(np.subtract.outer(np.arange(365), np.arange(365)))
    assert_allclose(
        q.lmom.usable_flow(model="seasonal").annual_std, np.sqrt(sd @ r[apart] @ sd) / 365
    )


@pytest.mark.parametrize("model", MODELS)
def test_dry_days_faults_and_laziness(model):
    q = daily_flows(years=6, sites=6)
    q[0] = q[0].where(q[0] > 3, 0)
    q[1, 7], q[2], q[3, 400:], q[4], q[5] = -55, np.nan, np.nan, q[4] + 100, 0
    found = q.lmom.firm_energy([10, 20], 30, model=model)
    assert_allclose(found.censored_mean[0, 1], q[0].clip(max=20).mean(), rtol=0.08)
    assert [Status.describe(s) for s in found.status[:5, 0]] == [
        "ok",
        "negative_flow",
        "no_data",
        "too_short",
        "ok",
    ]
    assert found.firm_energy[1:4].isnull().all()
    assert_allclose(found.annual_std[4], 0, atol=1e-9)
    dry = (np.nan, Status.INFEASIBLE) if model == "lognormal" else (0, 0)
    assert_allclose([found.firm_energy[5, 0], found.status[5, 0]], dry)
    with nothing_computed():
        lazy = chunked(q, time=999, station=4).lmom.firm_energy([10, 20], 30, model=model)
    assert_same(lazy, found)


def test_ratios_are_those_of_the_correlograms_and_regions_share_their_mean():
    q = daily_flows(sites=4).assign_coords(basin=("station", ["a", "a", "b", ""]))
    natural, capped = q.lmom.correlogram(364), q.lmom.correlogram(364, 0.5, relative=True)
    own = q.lmom.censoring_ratios([0.5]).squeeze()
    assert_allclose(
        own.factor_ratio, capped.lmom.variance_factor() / natural.lmom.variance_factor()
    )
    assert_allclose(own.correlation_ratio, capped.sum("lag") / natural.sum("lag"))
    mean = own.factor_ratio[:2].mean()
    pooled = q.lmom.censoring_ratios([0.5], "basin").factor_ratio.squeeze()
    assert_allclose(pooled, [mean, mean, own.factor_ratio[2], np.nan])


def test_parameters_carry_a_gauge_over_to_a_smaller_basin():
    places = {"lat": [-25.0, -25, -26], "lon": [-50.0, -51, -50.5], "area": [400.0, 900, 700]}
    q = daily_flows().assign_coords({k: ("station", v) for k, v in places.items()})
    gauges = q.lmom.flow_parameters()
    assert_allclose(gauges.specific_mean, 1000 * q.mean("time") / q.area)
    assert_allclose(gauges.log_mean, np.log(1000 * q / q.area).mean("time"))
    at = xr.Dataset(coords={"lat": ("site", [-25, -25.3]), "lon": ("site", [-50, -50.5])})
    sites = gauges.lmom.transfer(at, area=xr.DataArray([200, 500], dims="site"))
    assert sites.status.values.tolist() == [Status.OUTSIDE_GAUGED_RANGE, 0]
    half = q[0] / 2
    ratio = half.lmom.censoring_ratios().factor_ratio
    expected = half.lmom.firm_energy([3, 8], 20, model="lognormal", factor_ratio=ratio)
    for name in ("firm_energy", "isolated_firm_energy"):
        assert_allclose(sites.lmom.firm_energy([3, 8], 20)[name][0], expected[name])
    with nothing_computed():
        lazy = (
            chunked(q, time=999)
            .lmom.flow_parameters()
            .lmom.transfer(at, 500)
            .lmom.firm_energy(8, 20)
        )
    assert_same(lazy, gauges.lmom.transfer(at, 500).lmom.firm_energy(8, 20))


def test_a_real_gauge_is_near_its_published_parameters():
    flows = xlmom.read(shared("realdata/flow/ana_ivai/vazoes_T_64625000.txt")).flow
    ours = flows.sel(time=slice("1979", "2000")).lmom.flow_parameters(3570).squeeze()
    assert_allclose([ours.specific_mean, ours.cv], [25.63, 1.754], rtol=0.08)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda q: q.lmom.firm_energy(5, -1), "head must be"),
        (lambda q: q.lmom.firm_energy(5, 9, 85), "efficiency must be"),
        (lambda q: q.lmom.firm_energy(5, 9, lower=6), "lower lies above capacity"),
        (lambda q: q.assign_attrs(units="mm").lmom.firm_energy(5, 9), "units of flow"),
        (lambda q: q[:, :500].lmom.firm_energy(5, 9), "two years"),
        (lambda q: q.lmom.usable_flow(5, factor_ratio=2), "only with model='lognormal'"),
        (lambda q: q.lmom.flow_parameters(), "no drainage area"),
        (lambda q: xlmom.datasets.south_brazil_gauges().lmom.firm_energy(5, 9), "factor_ratio="),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call(daily_flows(years=3))


def test_on_lognormal_flows_the_gaussian_core_agrees_with_their_own_ratio():
    q = daily_flows(years=200, sites=2)
    own, core = (
        q.lmom.usable_flow([5, 12], model="lognormal", factor_ratio=r)
        for r in (None, "gaussian_core")
    )
    assert_allclose(core.annual_std, own.annual_std, rtol=0.1)
