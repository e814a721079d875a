from itertools import permutations

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats

from tests.benchmarks.dependence import false_alarms
from tests.support import assert_same, gev_sample, nothing_computed, series
from xlmom import Status
from xlmom.diagnostics import stationarity

SCREENS = ["trend", "change_point", "serial_correlation"]
TIED = st.lists(st.integers(0, 6), min_size=8, max_size=30).filter(lambda v: len(set(v)) > 1)


@given(TIED)
def test_scipy_agrees_on_the_trend(values):
    years = np.cumsum(np.arange(len(values) + 1) % 3 + 1)
    found = series([np.nan, *values]).assign_coords(time=years)[::-1].lmom.trend()
    theirs = stats.kendalltau(years[1:], values, method="asymptotic")
    assert_allclose(found.tau, theirs.statistic, atol=1e-12)
    assert_allclose(found.slope, stats.theilslopes(values, years[1:]).slope, atol=1e-12)
    # SciPy has no correction for continuity.
    score = abs(np.triu(np.sign(np.subtract.outer(values, values))).sum())
    z = stats.norm.isf(theirs.pvalue / 2) * (score - 1) / score if score else 0
    assert_allclose(found.p_value, 2 * stats.norm.sf(z))


@pytest.mark.parametrize(
    ("n", "kind"), [(1601, "smooth"), (1602, "rounded"), (1603, "dry"), (1604, "falling line")]
)
def test_long_series_have_the_same_slope(n, kind):
    rng = np.random.default_rng(n)
    years = 1900 + np.cumsum(rng.integers(1, 4, n)) / 40
    smooth = rng.gumbel(1e4, 3, n) + 0.02 * years
    values = {"smooth": smooth, "rounded": smooth.round(), "falling line": -3 * years}.get(
        kind, smooth * (rng.random(n) < 0.3)
    )
    found = series(values).assign_coords(time=years).lmom.trend()
    assert_allclose(found.slope, stats.theilslopes(values, years).slope, rtol=1e-9)
    assert_allclose(found.tau, stats.kendalltau(years, values).statistic)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_slopes_are_for_a_year(calendar):
    dates = xr.date_range("2000", periods=40, freq="QS", calendar=calendar)
    data = series(np.arange(40)).assign_coords(time=dates).assign_attrs(units="mm")
    assert_allclose(data.lmom.trend().slope, 4, rtol=1e-3)
    assert data.lmom.trend().slope.units == "mm year-1"
    assert data.lmom.change_point().first_after == data.time[20]


def test_pettitt_against_all_permutations():
    def statistic(x):
        return max(abs(np.sign(np.subtract.outer(x[:t], x[t:])).sum()) for t in range(1, len(x)))

    values = [1, 3, 1, 2, 7, 3, 9]
    exact = np.mean([statistic(x) >= statistic(values) for x in permutations(values)])
    found = series([*values[:4], np.nan, *values[4:]]).lmom.change_point(nsim=50_000)
    assert found.statistic == statistic(values)
    assert_allclose(found.p_value, exact, atol=0.005)
    assert (found.first_after, found.jump) == (5, 19 / 3 - 7 / 4)


def test_serial_correlation_against_all_permutations():
    values, years = [1, 3, 1, 2, 7, 8, 9], [1, 2, 3, 5, 6, 7, 8]
    shuffled = np.array(list(permutations(stats.rankdata(values) - 4)))
    sums = (shuffled[:, 1:] * shuffled[:, :-1])[:, np.diff(years) == 1].sum(axis=1)
    found = series(values).assign_coords(time=years).lmom.serial_correlation()
    assert_allclose(found.p_value, 2 * stats.norm.sf(abs(sums[0] - sums.mean()) / sums.std()))


@pytest.mark.parametrize(("years", "step"), [(20, 0), (20, 1), (45, 1)])
def test_stationary_series_are_rejected_one_time_in_twenty(years, step):
    assert_allclose(false_alarms(years, step, 4000), 0.05, atol=0.02)


@pytest.mark.parametrize("name", SCREENS)
def test_false_discoveries_on_a_lazy_grid(name):
    data = gev_sample(y=10, time=40, x=10, gaps=0.05)
    data[0, 20:] += 25
    data[1, :, 0], data[1, :, 1], data[1, 3:, 2], data[1, 0, 3] = np.nan, 4, np.nan, np.inf
    with nothing_computed():
        lazy = getattr(data.chunk(y=3, time=9).lmom, name)()
    found = getattr(data.lmom, name)()
    assert_same(lazy, found)
    assert found.significant[0].all()
    assert found.significant[1:].sum() <= 2
    faults = [Status.NO_DATA, Status.CONSTANT, Status.TOO_SHORT, Status.INFINITE_VALUE]
    assert found.status[1, :4].values.tolist() == faults
    tested = (found.status == 0).values
    assert_allclose(
        found.p_adjusted.values[tested], stats.false_discovery_control(found.p_value.values[tested])
    )


@pytest.mark.parametrize("name", SCREENS)
def test_bad_calls(name):
    with pytest.raises(ValueError, match="repeated"):
        getattr(series(range(6)).assign_coords(time=[1, 2, 2, 3, 4, 5]).lmom, name)()
    with pytest.raises(ValueError, match="fdr must lie between 0 and 1"):
        getattr(series(range(6)).lmom, name)(5)


@pytest.mark.parametrize("length", [30, 400])
def test_a_site_has_its_own_screens_among_others(length, monkeypatch):
    """Tied and untied series, short and long ones, are counted in different ways."""
    monkeypatch.setattr(stationarity, "_VALUES_AT_ONCE", 3 * length)
    data = gev_sample(site=8, time=length)
    data[::2] = data[::2].round()
    found = data.lmom.change_point(nsim=199)
    shuffles = np.random.default_rng(0).permuted(np.tile(np.arange(length), (199, 1)), axis=1)
    for site, ranks in enumerate(2 * stats.rankdata(data, axis=1) - length - 1):
        as_large = abs(np.sort(ranks)[shuffles].cumsum(1)).max(1) >= abs(ranks.cumsum()).max()
        assert found.p_value[site] == (as_large.sum() + 1) / 200
    assert_allclose(data.lmom.trend().slope, [stats.theilslopes(row).slope for row in data.values])


@pytest.mark.parametrize("screen", ["trend", "change_point"])
def test_persistence_leaves_no_p_value_but_a_trend_or_a_jump_does(screen):
    noise, steps = np.random.default_rng(0).normal(size=(4, 400)), np.arange(400)
    noise[0] = signal.lfilter([1], [1, -0.8], noise[0])
    noise[1:3] += [steps / 10, 10 * (steps > 150)]
    noise[:, ::9] = np.nan
    found = getattr(xr.DataArray(noise, dims=["site", "time"]).lmom, screen)()
    assert found.status.values.tolist() == [Status.NOT_ANNUAL, 0, 0, 0]
    assert found.p_value.isnull().values.tolist() == [True, False, False, False]
    assert found.significant.values.tolist() == [False, True, True, False]
