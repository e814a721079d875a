from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import xlmom
from tests.support import assert_same, nothing_computed, shared, signed
from xlmom import Status

PARENT = stats.genpareto(0.1, 0, 3)


def daily(years, sites, seed=0, calendar="noleap"):
    time = xr.date_range("2001", periods=365 * years, calendar=calendar)
    values = PARENT.rvs((sites, len(time)), random_state=seed)
    return xr.DataArray(values, {"time": time}, ["site", "time"], "rain", {"units": "mm"})


def true_level(period):
    return PARENT.ppf((1 - 1 / period) ** (1 / 365))


def by_loop(values, days, threshold, separation):
    storms, peaks = [], np.full(len(values), np.nan)
    for i in np.flatnonzero(values > threshold):
        if not storms or days[i] - days[storms[-1][-1]] > separation:
            storms.append([])
        storms[-1].append(i)
    for storm in storms:
        peaks[storm[np.argmax(values[storm])]] = values[storm].max()
    return peaks


@given(st.integers(0, 99), st.integers(1, 9), st.integers(5, 400), st.sampled_from([1, -1]))
def test_a_plain_loop_agrees_under_any_chunking(seed, separation, chunk, sign):
    days = np.flatnonzero(np.random.default_rng(seed).random(365) < 0.9)
    data = daily(1, 2, seed, "standard")[:, days].round().where(lambda v: v != 2).rename("anomaly")
    limits = xr.DataArray([4, 7], dims="site")
    options = {"separation": f"{separation}D", "extreme": "max" if sign > 0 else "min"}
    with nothing_computed():
        lazy = (sign * data).T.chunk(time=chunk).lmom.peaks(sign * limits, **options).T
    eager = (sign * data).lmom.peaks(sign * limits, **options)
    assert_same(lazy, eager)
    assert_array_equal(
        sign * eager,
        [by_loop(x, days, u, separation) for x, u in zip(data.values, [4, 7], strict=True)],
    )


@pytest.mark.parametrize("chunk", [-1, 1000])
def test_pyextremes_agrees_on_a_real_river(chunk):
    from pyextremes import get_extremes

    flow = xr.load_dataset(shared("realdata/flow/danube_daily.nc")).discharge.isel(station=0)
    theirs = get_extremes(flow.to_series().dropna(), "POT", threshold=2500, r="7D")
    ours = flow.chunk(time=chunk).lmom.peaks(2500, "7D").compute().dropna("time")
    assert len(theirs) > 100
    assert_array_equal(ours.time, theirs.index)
    assert_array_equal(ours, theirs)


def test_thresholds_by_quantile_and_by_rate():
    data = daily(4, 3).round(1).where(lambda v: v > 0.3)
    assert_allclose(
        data.chunk(time=500).lmom.peaks(quantile=0.97).threshold, data.quantile(0.97, "time")
    )
    peaks = data.lmom.peaks(events_per_year=12, separation="5D")
    for x, found in zip(data.values, peaks, strict=True):
        wanted = round(12 * np.count_nonzero(~np.isnan(x)) / 365)
        counts = {
            u: np.isfinite(by_loop(x, np.arange(len(x)), u, 5)).sum() for u in np.unique(x[x > 8])
        }
        assert found.threshold == max(u for u, count in counts.items() if count >= wanted)


def test_a_stored_value_does_not_exceed_itself():
    data = xr.full_like(daily(1, 1), 0.1, dtype="float32")
    assert data.lmom.peaks(0.1).count() == 0


def test_the_rate_counts_only_the_time_that_was_observed_and_given():
    data = daily(10, 1)
    data[:, :730] = np.nan
    peaks = data.drop_isel(time=range(1000, 1365)).lmom.peaks(15)
    assert_allclose(peaks.lmom.fit("gpa").per_year, peaks.count() / 7, rtol=1e-6)
    late = peaks.sel(time=slice("2008", None))
    assert_allclose(late.lmom.fit("exp").per_year, late.count() / 3, rtol=1e-6)
    with pytest.raises(ValueError, match="Rows were dropped"):
        peaks.dropna("time").lmom.fit("gpa")


@cache
def peaks_of_trials(sign):
    data = sign * signed(daily(25, 240)).coarsen(site=8).construct(site=("trial", "site"))
    return data.lmom.peaks(sign * 17, extreme="max" if sign > 0 else "min")


@pytest.mark.parametrize(
    ("sign", "call"),
    [
        (-1, "ml"),
        *((sign, call) for sign in (1, -1) for call in ("lmoments", "regional", "window")),
    ],
)
def test_levels_are_the_true_annual_ones_and_bounds_hold_them(sign, call):
    peaks = peaks_of_trials(sign)
    if call in ("lmoments", "ml"):
        fit = peaks.lmom.fit("gpa", call)
        assert_allclose(fit.param_location, 17)
    else:
        options = {"region": xlmom.Window(3)} if call == "window" else {"sites": "site"}
        fit = peaks.lmom.regional_fit(nsim=20, dependence=True, **options)
    levels, truth = fit.lmom.return_level([2, 50]), sign * true_level(np.array([2, 50]))
    assert_allclose(levels.mean(["trial", "site"]), truth, rtol=0.035)  # 3 standard errors
    assert_allclose(fit.lmom.return_period(levels[1]), 50)
    bounds = peaks.lmom.bounds(fit, [2, 50], nsim=50 if call == "ml" else 150)
    truth = truth[:, None, None]
    held = ((bounds.lower < truth) & (truth < bounds.upper)).mean(["trial", "site"])
    assert ((held > 0.8) & (held < 0.98)).all(), held.values


@pytest.mark.parametrize("regional", [False, True])
def test_lazy_from_series_to_bounds(regional):
    def study(data):
        peaks = data.lmom.peaks(quantile=0.98, separation="3D")
        fit = peaks.lmom.regional_fit(nsim=20) if regional else peaks.lmom.fit("gpa")
        return peaks.lmom.bounds(fit, 20, nsim=20)

    with nothing_computed():
        lazy = study(daily(6, 4).chunk(site=3, time=700))
    assert_same(lazy, study(daily(6, 4)), rtol=1e-6)


def test_nothing_is_said_short_of_the_threshold():
    fit = daily(30, 1).lmom.peaks(26).lmom.fit("exp")
    assert fit.per_year < 1
    for result in fit.lmom.return_level([1.1, 20]), fit.lmom.return_period([20, 40]):
        assert result.isnull().values.ravel().tolist() == [True, False]
        assert (result.status.values.ravel() == [Status.BELOW_THRESHOLD, 0]).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_independent_storms_give_the_annual_gumbel(sign):
    data = daily(20, 300).copy(data=np.random.default_rng(0).exponential(size=(300, 7300)))
    options = {"power": 2} if sign > 0 else {}
    peaks = (np.sqrt(data) if sign > 0 else signed(-data)).lmom.peaks(
        events_per_year=4, extreme="max" if sign > 0 else "min"
    )
    level = peaks.lmom.fit("gum", "independent_storms", **options).lmom.return_level(50).mean()
    assert_allclose(
        level**2 if sign > 0 else -level, stats.gumbel_r(np.log(365)).ppf(0.98), rtol=0.015
    )


def test_diagnostics_of_a_true_pareto():
    found = daily(10, 400).lmom.threshold_diagnostics([14, 17])
    means = found.mean("site")
    assert_allclose(means.mean_excess, (3 + 0.1 * found.threshold) / 0.9, rtol=0.04)
    assert_allclose(means.pareto_shape, -0.1, atol=0.03)
    assert_allclose(means.modified_scale, 3, rtol=0.2)
    for name in ("mean_excess", "pareto_shape"):
        assert_allclose(means[f"{name}_error"], found[name].std("site"), rtol=0.15)


def test_compare_tells_a_heavy_tail_from_an_exponential():
    found = daily(200, 2).lmom.peaks(12).lmom.compare(nsim=99)
    assert (found.model[found.chosen] == "gpa/lmoments").all()
    assert_allclose(found.lmom.return_level(10), true_level(10), rtol=0.05)


DATA = daily(2, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DATA.lmom.peaks(), "Give one of"),
        (lambda: DATA.lmom.peaks(3, quantile=0.9), "Give one of"),
        (lambda: DATA.lmom.peaks(quantile=98), "between 0 and 1"),
        (lambda: DATA.lmom.peaks(3, pd.Timedelta("1h")), "shorter than the time step"),
        (lambda: DATA.lmom.peaks(9).lmom.fit("gam"), "cannot start at a threshold"),
        (lambda: DATA.lmom.peaks(9).lmom.fit("gpa", per_year=3), "Omit per_year"),
        (lambda: DATA.lmom.bounds(DATA.lmom.peaks(9).lmom.fit("gpa"), 10), "do not belong"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
