import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from tests.support import FAMILIES, gev_sample, nothing_computed, series, signed
from xlmom import Status

DATA = gev_sample(site=3, time=60).assign_coords(site=["a", "b", "c"])
FIT = DATA.lmom.fit("gev")


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("extreme", ["max", "min"])
def test_return_period_inverts_return_level(name, extreme):
    fit = gev_sample(time=3000, shape=0.05).lmom.fit(name, extreme=extreme, per_year=4)
    periods = [1.5, 10, 200]
    levels = fit.lmom.return_level(periods)
    assert np.all(np.diff(levels) * (1 if extreme == "max" else -1) > 0)
    assert_allclose(fit.lmom.return_period(levels.values), periods, rtol=1e-7)
    assert_allclose(fit.lmom.cdf(fit.lmom.quantile([0.1, 0.7])), [0.1, 0.7], rtol=1e-9)
    safe = (1 - 1 / np.array(periods)) ** (1 / 4)
    assert_allclose(fit.lmom.cdf(levels), safe if extreme == "max" else 1 - safe, rtol=1e-7)


@pytest.mark.parametrize("freq", ["YS", "YS-OCT", "QS-DEC", "MS"])
@pytest.mark.parametrize("sign", [1, -1])
def test_any_block_gives_the_true_annual_level(freq, sign):
    """The largest of 360 daily Gumbel values is Gumbel, moved by log 360."""
    time = xr.date_range("2000", periods=360 * 20, calendar="360_day", use_cftime=True)
    values = sign * np.random.default_rng(0).gumbel(size=(200, len(time)))
    daily = xr.DataArray(values, {"time": time}, ["member", "time"])
    blocks = (daily.lmom.block_maxima if sign > 0 else daily.lmom.block_minima)(freq, 1)
    level = (blocks + 1).lmom.fit("gum", dim=["member", "time"]).lmom.return_level(50) - 1
    assert_allclose(level, sign * stats.gumbel_r(np.log(360)).ppf(0.98), atol=0.15)


def test_minima_mirror_the_gev_but_not_the_weibull():
    mirrored = signed(-DATA).lmom.fit("gev", extreme="min")
    assert_allclose(mirrored.lmom.return_level(50), -FIT.lmom.return_level(50))
    direct = DATA.lmom.fit("wei", extreme="min")
    assert_allclose(direct.lmom.return_level(50), DATA.lmom.fit("wei").lmom.to_scipy().ppf(0.02))


def on(dates):
    return gev_sample(time=len(dates)).assign_coords(time=dates)


MONTHS = pd.date_range("1990", periods=240, freq="MS")


@pytest.mark.parametrize(
    ("dates", "per_year"),
    [
        (np.arange(1990, 2020), 1),
        (MONTHS[::12].delete([3, 4]), 1),
        (MONTHS, 12),
        (MONTHS.delete(range(30, 50)), 12),
        (MONTHS + pd.offsets.MonthEnd(), 12),
        (MONTHS.to_period("M"), 12),
        (MONTHS[2::3], 4),
        (MONTHS[MONTHS.month.isin([6, 7, 8])], 3),
    ],
)
def test_blocks_per_year_come_from_the_dates(dates, per_year):
    assert on(dates).lmom.fit("gum").per_year == per_year


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range("2000", periods=800),
        pd.date_range("2000", periods=20),
        pd.date_range("2000", periods=100, freq="30D"),
        MONTHS[::24],
        ("time", np.arange(30), {"units": "days since 2000-01-01"}),
    ],
)
def test_daily_or_irregular_values_have_no_return_levels(dates):
    data = gev_sample(time=30).assign_coords(time=dates) if type(dates) is tuple else on(dates)
    with nothing_computed():
        fit = data.chunk().lmom.fit("gum")
        with pytest.raises(ValueError, match=r"block_maxima.*per_year="):
            fit.lmom.return_level(50)
    assert np.isfinite(fit.lmom.quantile(0.5))
    assert np.isfinite(data.lmom.fit("gum", per_year=365).lmom.return_level(50))


def test_the_kind_of_block_survives_a_table():
    minima = on(pd.date_range("2000", "2003-12-31")).lmom.block_minima("MS")
    fit = minima.lmom.moments()[["n", "l1", "lcv", "t3", "t4"]].lmom.fit("gev")
    assert (fit.extreme, fit.per_year) == (-1, 12)


def test_design_life():
    fit = DATA.lmom.fit("gev", per_year=12)
    risk = fit.lmom.exceedance_probability(fit.lmom.return_level(100), years=[1, 50])
    assert risk.dims == ("years", "site")
    assert_allclose(risk.T, [[0.01, 1 - 0.99**50]] * 3)


def test_far_tails_keep_their_digits():
    fit = series([1, 2, 4, 7]).lmom.fit("gum")
    assert_allclose(fit.lmom.return_period(fit.lmom.return_level(1e20)), 1e20, rtol=1e-9)


def test_arguments_are_matched_by_label():
    periods = xr.DataArray([100, 10, 50, 7], {"site": ["c", "a", "b", "z"]})
    expected = np.diag(FIT.lmom.return_level([10, 50, 100]))
    assert_allclose(FIT.lmom.return_level(periods), expected)
    with pytest.raises(ValueError, match="along 'site' it lacks 'b'"):
        FIT.lmom.return_level(periods[:2])


def test_results_are_described():
    level = FIT.lmom.return_level(50)
    assert level.attrs == {"long_name": "return level of gust", "units": "m s-1"}
    assert set(level.coords) == {"site", "return_period", "status"}
    assert level.status.attrs["flag_meanings"].split()[2] == "constant"
    assert level.status.attrs["flag_masks"][2] == Status.CONSTANT


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FIT.lmom.return_level(1), "more than 1 year.*Got 1"),
        (lambda: FIT.lmom.return_level([10, 0.98]), "Got 0.98"),
        (lambda: FIT.lmom.return_level(np.nan), "without NaN"),
        (lambda: FIT.lmom.return_level("50"), "must be a number"),
        (lambda: FIT.lmom.quantile(98), "between 0 and 1"),
        (lambda: FIT.lmom.exceedance_probability(30, 0), "design life"),
        (lambda: FIT.lmom.growth_curve(50), "Only a regional fit"),
        (lambda: FIT.lmom.regions(), "labelled regions"),
        (lambda: DATA.lmom.return_level(50), "needs a fit"),
        (lambda: FIT.drop_vars("extreme").lmom.return_level(50), "lacks 'extreme'"),
        (lambda: FIT.assign_attrs(xlmom_format=4).lmom.cdf(3), "format 4.*Upgrade"),
        (lambda: DATA.lmom.fit("gev", extreme="min").lmom.to_scipy(), "negated"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("freq", ["MS", "QS-DEC"])
def test_blocks_that_differ_by_season_give_no_annual_level(freq):
    days = xr.date_range("2000", "2009-12-31")
    summer = np.exp(-(((days.day_of_year.values - 200) / 35) ** 2))
    scale = 1 + np.outer(summer, np.repeat([0, 9], 100))
    rain = xr.DataArray(
        np.random.default_rng(8).exponential(scale), {"time": days}, ["time", "site"]
    )
    maxima = rain.lmom.block_maxima(freq)
    with pytest.warns(UserWarning, match="differ between the seasons"):
        fit = maxima.lmom.fit("gum")
    levels = fit.lmom.return_level(100)
    assert np.flatnonzero(levels.isnull()).tolist() == list(range(100, 200))
    assert (levels.status[100:] & Status.SEASONAL).all()
    assert_allclose(levels[:100].mean(), -np.log1p(-(0.99 ** (1 / 365))), rtol=0.02)
    assert fit.lmom.quantile(0.5).notnull().all()
    assert_allclose(maxima.chunk(site=70).lmom.fit("gum").lmom.return_level(100), levels)
    annual = maxima.lmom.block_maxima().lmom.fit("gum")  # the way out that the warning names
    assert annual.lmom.return_level(100).notnull().all()
