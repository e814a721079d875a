"""Bulletin 17C against PeakFQ, and what must hold of any fit by it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.floods import as_call, peakfq_cases, peakfq_errors, simulate_floods
from tests.support import assert_same, chunked, nothing_computed, shared_json
from xlmom import Status
from xlmom.core.errors import InputError
from xlmom.models.flood_record import flood_record

PERIOD = {(1800, 1849): 400}


def lognormal(p):
    return np.exp(5 + 0.6 * stats.norm.ppf(p))


@pytest.fixture
def floods():
    return simulate_floods(lognormal, 6, 40, 50, 400, seed=3)


@pytest.mark.parametrize("name", [
    *("moose", "orestimba", "back_creek", "pueblo", "bear_creek", "big_sandy", "sim"),
    *("usgs_06329570", "usgs_06329510", "usgs_14321000", "sim_two_thresholds"),
])  # fmt: skip
def test_the_results_are_those_of_peakfq(name):
    case = peakfq_cases()[name]
    for run in case["peakfq_7_5_1"][0], case["peakfq_7_5_1"][-1]:
        fit, errors = peakfq_errors(case, run)
        assert np.abs(errors["moments"]).max() < 1e-4
        assert np.abs(errors["estimate"]).max() < 1e-3
        assert np.abs([errors["lower"], errors["upper"]]).max() < 0.02
        assert fit.low_outlier_threshold == run["low_outlier_threshold"]
        assert fit.n_low_outliers == run["n_below_threshold"]
        assert_allclose(fit.station_skew_mse, run["station_skew_mse"], 1e-3)


def test_the_thresholds_for_low_outliers_are_those_of_peakfq():
    cases = shared_json("reference/models/mgbt.json").values()
    records = [xr.DataArray(c["peaks"], {"n": range(len(c["peaks"]))}) for c in cases]
    fit = xr.concat(records, "site", join="outer").lmom.fit("lp3", "ema", dim="n")
    assert_array_equal(fit.low_outlier_threshold, [c["peakfq_7_5_1"]["threshold"] for c in cases])


def test_a_whole_record_has_the_moments_of_its_logarithms():
    floods = simulate_floods(lognormal, 20, 30)
    fit, logs = floods.lmom.fit(method="ema", low_outliers=None), np.log(floods.values)
    expected = logs.mean(1), logs.std(1, ddof=1), stats.skew(logs, 1, bias=False)
    assert_allclose([fit.param_location, fit.param_scale, fit.param_shape], expected, 1e-9)


def test_a_drought_year_does_not_lower_the_design_flood():
    flows = np.exp(stats.pearson3.ppf((np.arange(50) + 0.5) / 50, 0.5, 8.6, 0.5))
    both = xr.DataArray([flows, [550, *flows[1:]]], dims=["site", "year"])
    before, after = both.lmom.fit("lp3", "ema").lmom.return_level(100)
    assert_allclose(after, before, 0.02)


def test_sites_are_alike_alone_together_lazy_and_saved(floods, tmp_path):
    skew = xr.DataArray([0, -0.3, np.nan, 0.2, 0, 0], {"site": floods.site})
    levels = xr.DataArray([400, 400, 400, 400, np.nan, 400], {"site": floods.site})
    floods[0, 60] = 0
    options = {"historic": {(1790, 1849): levels}, "regional_skew": (skew, 0.2)}
    fit = floods.lmom.fit("lp3", "ema", **options)
    bounds = floods.lmom.bounds(fit, [2, 100])
    assert (bounds.attrs["method"], fit.n_years[3]) == ("Bulletin 17C", 100)
    assert_array_equal(fit.regional_skew_weight > 0, skew.notnull())
    with nothing_computed():
        lazy = chunked(floods, site=4, year=30)
        lazy_fit = lazy.lmom.fit("lp3", "ema", **options)
    assert_same(lazy_fit, fit)
    assert_same(lazy.lmom.bounds(lazy_fit, [2, 100]), bounds, 1e-6)
    fit.to_netcdf(tmp_path / "fit.nc")
    one = xr.load_dataset(tmp_path / "fit.nc").isel(site=1)
    assert_allclose(floods.lmom.bounds(one, 100).upper, bounds.upper[1, 1], 1e-6)
    alone = floods[1].lmom.fit(
        method="ema", historic={(1790, 1849): 400}, regional_skew=(-0.3, 0.2)
    )
    assert_allclose(alone.lmom.return_level(100), bounds.estimate[1, 1], 1e-8)
    with pytest.raises(InputError, match="do not belong"):
        (floods * 1.1).lmom.bounds(fit, 100)


def test_a_period_may_overlap_the_gauged_years(floods):
    floods = floods.copy()
    floods[:, 50:] = floods[:, 50:].where(np.arange(40) % 5 == 2, floods[:, 50:].clip(max=399))
    assert (floods[:, 50:] > 400).any()
    apart, over = (floods.lmom.fit(method="ema", historic={(1800, y): 400}) for y in (1849, 1889))
    assert_allclose(floods.lmom.bounds(over, 100).upper, floods.lmom.bounds(apart, 100).upper)


def test_limits_exist_under_the_heaviest_censoring_and_rise_with_the_period():
    floods = simulate_floods(lambda p: np.exp(stats.pearson3.ppf(p, -1, 5, 0.8)), 200, 60)
    fit = floods.lmom.fit("lp3", "ema")
    bounds = floods.lmom.bounds(fit, [2, 10, 100, 500])
    assert (fit.n_low_outliers >= 28).sum() > 10
    assert ((bounds.lower < bounds.estimate) & (bounds.estimate < bounds.upper)).all()
    assert (bounds[["lower", "upper"]].diff("return_period").to_array() >= 0).all()


def test_a_bad_site_gets_a_status():
    rows = np.tile(lognormal(np.linspace(0.05, 0.95, 20)), (7, 1))
    rows[1], rows[2, 2:], rows[3], rows[4, 0], rows[5, 0], rows[6] = (
        np.nan,
        np.nan,
        5,
        np.inf,
        -3,
        0,
    )
    sample = xr.DataArray(rows, dims=["site", "year"])
    fit = sample.lmom.fit("lp3", "ema")
    faults = Status.NO_DATA, Status.TOO_SHORT, Status.CONSTANT, Status.INFINITE_VALUE
    assert fit.status.values.tolist() == [0, *faults, Status.OUT_OF_RANGE, Status.TOO_SHORT]
    assert_array_equal(sample.lmom.bounds(fit, 10).upper.notnull(), np.arange(7) == 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"historic": {1890: 5}}, "first and its last year"),
        ({"historic": {(1810, 1800): 5}}, "first and its last year"),
        ({"historic": {(1800, 1820): 5, (1820, 1830): 6}}, "hold 1820"),
        ({"historic": {(-(10**9), 1830): 6}}, "up to 20,000 years"),
        ({"historic": {(1800, 1830): 0}}, "a flood can exceed"),
        ({"historic": PERIOD, "method": "lmoments"}, "needs the method 'ema', or 'ml'"),
        ({"regional_skew": 0.1}, "mean square error"),
        ({"regional_skew": (0.1, 0)}, "mean square error"),
        ({"regional_skew": (0.1, 0.3), "method": "ml"}, "only with method='ema'"),
        ({"low_outliers": "grubbs"}, "'mgbt', a threshold or None"),
        ({"extreme": "min"}, "annual maxima"),
        ({"power": 2}, "takes no power"),
        ({"covariates": "year"}, "With covariates"),
        ({"dist": "gev"}, "gev has no method 'ema'"),
    ],
)
def test_a_bad_call_is_refused(floods, options, message):
    with pytest.raises(InputError, match=message):
        floods.lmom.fit(**{"method": "ema"} | options)


def test_plotting_positions_are_those_of_hirsch_and_stedinger():
    case = peakfq_cases()["big_sandy"]
    sample, options = as_call(case, case["peakfq_7_5_1"][0])
    record = flood_record(sample.lmom.fit("lp3", "ema", **options), sample, ["year"])
    above = 3 / 84  # three floods passed the threshold in 84 years, and 44 gauged ones did not
    expected = [*(above * np.arange(1, 4) / 4), *(above + (1 - above) * np.arange(1, 45) / 45)]
    assert_allclose(record.sort_values("lower").exceedance.dropna().sort_values(), expected)
    assert_allclose(record.set_index("year").exceedance[[1897, 1927]], [above / 4, 3 * above / 4])
