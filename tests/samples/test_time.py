"""Axes of any spelling, bounds of time, and each series' own step."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import FILES, assert_same, daily_flows, gev_sample, nothing_computed
from xlmom import Status
from xlmom.core.errors import InputError

DAILY = daily_flows(years=4, sites=2)
DAYS = DAILY.indexes["time"]
DIGITS = DAYS.strftime("%Y%m%d").astype(int)
MONTHLY = gev_sample(time=240).assign_coords(time=xr.date_range("1990", periods=240, freq="MS"))


def labelled(data, values, **attrs):
    return data.assign_coords(time=("time", np.asarray(values), attrs))


SPELLINGS = {
    "text": labelled(DAILY, DAYS.strftime("%Y-%m-%d")),
    "date objects": labelled(DAILY, DAYS.date),
    "date objects of another name": labelled(DAILY, DAYS.date).rename(time="when"),
    "digits": labelled(DAILY, DIGITS),
    "cdo": labelled(DAILY, DIGITS + 0.5, units="day as %Y%m%d.%f"),
    "not decoded": labelled(DAILY, range(len(DAYS)), units="days since 1990-01-01"),
    "decimal years": labelled(
        DAILY, DAYS.year + (DAYS.day_of_year - 1) / (365 + DAYS.is_leap_year)
    ),
    "coordinate": DAILY.rename(time="date").swap_dims(date="time"),
    "coordinate of rows": DAILY.swap_dims(time="row"),
    "variable": DAILY.rename(time="date").swap_dims(date="row").reset_coords(),
    "level": DAILY.expand_dims(member=[1]).stack(sample=["member", "time"]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_daily_values_in_any_spelling(spelling):
    data = SPELLINGS[spelling]
    with pytest.raises(InputError, match="how many values make a year"):
        data.lmom.fit("gum").lmom.return_level(50)
    maxima, peaks = data.lmom.block_maxima(), data.lmom.peaks(20)
    assert_array_equal(getattr(maxima, "flow", maxima), DAILY.resample(time="YS").max())
    assert set(peaks.indexes) == set(data.indexes)
    assert_allclose(peaks.lmom.fit("exp").per_year, DAILY.lmom.peaks(20).lmom.fit("exp").per_year)


def test_the_rate_of_other_axes():
    count, years = np.arange(240), 1800 + np.arange(240)
    by_month = xr.DataArray(
        MONTHLY.values.reshape(20, 12), {"year": years[:20], "month": count[1:13]}
    )
    members = xr.concat([MONTHLY, MONTHLY], "member")
    events = MONTHLY.indexes["time"].year[::12].astype(str) + ["-01-05", "-11-20"] * 10
    cases = [
        (labelled(MONTHLY, count, units="months since 1990-01-01"), None, 12),
        (labelled(MONTHLY, count / 12, units="years since 1990-01-01"), None, 12),
        (labelled(MONTHLY, count, units="years since 1700-01-01"), None, 1),
        (labelled(MONTHLY, 1990 + count / 12), None, 12),
        (labelled(MONTHLY, MONTHLY.indexes["time"].strftime("%B %Y")), None, 12),
        (labelled(MONTHLY, MONTHLY.indexes["time"].strftime("%m/%Y")), None, 12),
        (labelled(MONTHLY, [f"WY {year}" for year in years]), None, 1),
        (members.stack(sample=["member", "time"]), None, 12),
        (by_month, ["year", "month"], 12),
        (by_month.stack(time=["year", "month"]), None, 12),
        (by_month.rename(month="member"), ["year", "member"], 1),
        (by_month.rename(month="day"), ["year", "day"], np.nan),
        (
            by_month.rename(month="station").assign_coords(station=17_050_001 + count[:12]),
            ["year", "station"],
            1,
        ),
        (labelled(MONTHLY, years).assign_coords(date=("time", ["5/1/90"] * 240)), None, 1),
        (labelled(MONTHLY[:20], events), None, 1),
        (labelled(MONTHLY, years, units="days"), None, np.nan),
        (labelled(MONTHLY, count / 12, units="years"), None, np.nan),
        (labelled(MONTHLY, MONTHLY.indexes["time"].strftime("%d/%m/%Y")), None, np.nan),
    ]
    found = [float(data.lmom.moments(dim=dim).per_year) for data, dim, _ in cases]
    assert_array_equal(found, [rate for *_, rate in cases])


@pytest.mark.parametrize(
    ("first", "spread"), [("2001-07-02", 3), ("2002-01-01", 2), ("2001-04-01", 170)]
)
def test_one_value_a_year_is_annual_wherever_it_is_stamped(first, spread):
    moves = pd.to_timedelta(np.random.default_rng(0).uniform(-spread, spread, 30), "D")
    stamps = pd.date_range(first, periods=30, freq=pd.DateOffset(years=1)) + moves
    maxima = labelled(MONTHLY[:30], stamps).drop_isel(time=[4, 5, 17])
    expected = maxima.drop_vars("time").lmom.fit("gev").lmom.return_level(100)
    assert maxima.lmom.fit("gev").lmom.return_level(100) == expected
    for dates in stamps[::2], DAYS[30:32], DAYS[:1400:70]:
        rarer_or_closer = labelled(MONTHLY[: len(dates)], dates)
        assert rarer_or_closer.lmom.moments().per_year.isnull()


@pytest.mark.parametrize(
    "data",
    [gev_sample(site=2, time=365), DAILY[:, :200].drop_vars("time")],
    ids=["long", "persistent"],
)
def test_a_counter_that_cannot_count_years(data):
    with pytest.warns(UserWarning, match="not_annual in 2 of 2"):
        fit = data.lmom.fit("gum")
    levels = fit.lmom.return_level(50)
    assert levels.isnull().all()
    assert (levels.status == Status.NOT_ANNUAL | Status.UNKNOWN_PER_YEAR).all()
    assert_allclose(fit.lmom.quantile(0.9), data.lmom.fit("gum", per_year=1).lmom.quantile(0.9))
    with nothing_computed():
        lazy = data.chunk(time=50).lmom.fit("gum")
    assert_same(lazy, fit)
    assert not data.lmom.fit("gum", per_year=1).status.any()
    assert not data.rename(time="year").lmom.fit("gum").status.any()


def test_independent_years_pass_and_tables_remember_their_counter():
    sample = gev_sample(site=3000, time=100)
    for values in sample, sample.round(), sample.copy(data=np.sort(sample)):
        assert not values.lmom.fit("gum").status.any()
    table = gev_sample(time=1000).lmom.moments()
    with pytest.warns(UserWarning, match="not_annual"):
        table.lmom.fit("gum")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_total_that_is_stamped_at_its_end(calendar, tmp_path):
    edges = xr.date_range("2000-01-01", "2002-01-01", calendar=calendar)
    rain = np.where(edges[1:].strftime("%Y%m%d") == "20010101", 90.0, 1)
    variables = {"rain": ("time", rain), "edges": (("time", "side"), np.c_[edges[:-1], edges[1:]])}
    data = xr.Dataset(variables, {"time": ("time", edges[1:], {"bounds": "edges"})})
    data.time.encoding["units"] = "days since 2000-01-01"
    data.to_netcdf(tmp_path / "a.nc")
    opened = xlmom.read(tmp_path / "a.nc")
    for source in data, data.isel(time=slice(None, None, -1)), opened, opened.rain.to_dataset():
        assert source.lmom.block_maxima(min_coverage=1).rain.values.tolist() == [90, 1]
    assert opened.rain.lmom.completeness().values.tolist() == [1, 1]


def test_cell_methods_that_say_minimum():
    lows = MONTHLY[::12].assign_attrs(cell_methods="area: mean time: minimum (interval: 1 day)")
    with pytest.warns(UserWarning, match="fitted as minima"):
        fit = lows.lmom.fit("gev")
    xr.testing.assert_equal(fit, lows.assign_attrs(cell_methods="").lmom.fit("gev", extreme="min"))
    assert lows.lmom.fit("gev", extreme="max").extreme == 1
    assert lows.lmom.block_maxima().lmom.fit("gev").extreme == 1
    assert DAILY.assign_attrs(lows.attrs).lmom.fit("gev").extreme.min() == 1
    for methods in "time: minimum within days time: maximum over days", "area: minimum":
        assert lows.assign_attrs(cell_methods=methods).lmom.fit("gev").extreme == 1


def test_files_with_steps_of_their_own():
    rain = xlmom.read(FILES / "bdmep_two_rows_a_day.txt").Precipitacao
    assert rain.lmom.block_maxima("MS").values.ravel().tolist() == [61.3]
    gusts = xlmom.read(FILES / "step_changes.csv").gust
    assert gusts.lmom.block_maxima("MS").values.ravel().tolist() == [27, 26, 27]


def read_at(hour, freq, gaps=0.0, seed=0):
    time = pd.date_range(f"2001-01-01 {hour:02}:00", "2003-12-31 23:00", freq=freq)
    data = gev_sample(seed, time=len(time), gaps=gaps).assign_coords(time=time)
    return data.where((time < "2002-03") | (time >= "2002-09"))


@pytest.mark.parametrize(
    "readings",
    [
        [(7, "D"), (9, "D")],
        [(0, "D"), (12, "D"), (5, "D")],
        [(0, "h"), (0, "6h"), (9, "D")],
        [(0, "D"), (0, "2D")],
    ],
    ids=str,
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_a_station_is_the_same_beside_others(readings, gaps):
    alone = [read_at(*each, gaps, seed) for seed, each in enumerate(readings)]
    network = xr.concat(alone, "station", join="outer")
    maxima, shares = network.lmom.block_maxima(), network.lmom.completeness()
    plain = network.lmom.block_maxima(min_coverage=0.8)
    rates = network.lmom.peaks(26).lmom.fit("exp").per_year
    for i, own in enumerate(alone):
        assert plain[i].notnull().values.tolist() == [True, False, True]
        assert_array_equal(maxima[i], own.lmom.block_maxima())
        assert_allclose(shares[i], own.lmom.completeness(), atol=0.03)
        assert_allclose(rates[i], own.lmom.peaks(26).lmom.fit("exp").per_year, rtol=0.04)


def test_gaps_are_no_step():
    shares = np.linspace(0.05, 0.95, 40)[:, None]
    data = gev_sample(site=40, time=len(DAYS)).assign_coords(time=DAYS)
    data = data.where(np.random.default_rng(0).random(data.shape) < shares)
    assert_allclose(data.lmom.completeness(), data.notnull().resample(time="YS").mean())
    assert DAILY.where(DAYS.day == 1).lmom.block_maxima().count() == 0
    assert DAILY.where(DAYS.day_of_week < 5).lmom.block_maxima().count() == 0
    assert DAILY.where(DAYS.day_of_week == 0).lmom.block_maxima(step="1D").count() == 0


@given(st.integers(1, 60), st.sampled_from(["MS", "YS"]), st.sampled_from(["f4", "f8"]))
def test_own_steps_under_any_chunking(size, freq, dtype):
    parts = [read_at(*each, 0.1)[:90].astype(dtype) for each in [(0, "8h"), (9, "D"), (0, "2D")]]
    data = xr.concat(parts, "station", join="outer")
    with nothing_computed():
        lazy = data.chunk(time=size + 5, station=2).lmom.completeness(freq)
    assert_same(lazy, data.lmom.completeness(freq), rtol=1e-6)


def test_peaks_of_a_season_have_its_yearly_rate():
    days = xr.date_range("1960-12-01", "1990-02-28")
    data, winter = gev_sample(time=len(days)).assign_coords(time=days), days.month.isin([12, 1, 2])
    forms = (
        data[winter].lmom.peaks(30),
        data.where(winter).lmom.peaks(30),
        data.lmom.peaks(30)[winter],
    )
    for peaks in forms:
        fit = peaks.lmom.fit("exp")
        assert_allclose(fit.per_year, fit.n / 30, rtol=1e-3)
    assert data[winter].lmom.peaks(events_per_year=3).count() == 90
    once = data[:550].where(days[:550].month != 8).lmom.peaks(25).lmom.fit("exp")
    assert_allclose(once.per_year, once.n / (519 / 365.2425), rtol=1e-5)


def test_results_carry_no_range_and_save_to_zarr(tmp_path):
    data = DAILY.assign_attrs(units="mm", valid_max=200.0, actual_range=[0, 9]).chunk(time=500)
    data.encoding = {"dtype": "i2", "scale_factor": 0.01}
    results = data.lmom.block_maxima("MS", duration=["2D", "5D"]), data.lmom.peaks(20)
    for i, result in enumerate(results):
        assert not {"valid_max", "actual_range", "scale_factor"} & {*result.attrs, *result.encoding}
        result.to_zarr(tmp_path / f"{i}.zarr")
        assert_array_equal(xr.open_zarr(tmp_path / f"{i}.zarr").flow, result)


@pytest.mark.parametrize(
    "call",
    [
        lambda data: data.lmom.block_maxima(),
        lambda data: data.lmom.completeness(),
        lambda data: data.lmom.peaks(20),
        lambda data: data.lmom.threshold_diagnostics([20]),
        lambda data: data.lmom.plotting_positions(),
        lambda data: data.lmom.moments(),
        lambda data: data.lmom.compare(),
        lambda data: data.lmom.fit("gum"),
        lambda data: data.lmom.regional_fit(),
        lambda data: DAILY.lmom.moments().sel(station=data.station).lmom.fit("gum"),
        lambda data: DAILY.lmom.moments().sel(station=data.station).lmom.regional_fit(),
    ],
)
def test_data_with_no_sites(call):
    with pytest.raises(InputError, match="'station' is empty"):
        call(DAILY[:0])


@pytest.mark.parametrize("whole", [1, 8])
def test_some_whole_years_in_a_record_of_summers(whole):
    days = xr.date_range("1960", "1989-12-31")
    summer = days.month.isin(range(4, 11))
    storms = np.where(summer, days.day == 9, (days.day == 9) & (days.month == 1))
    data = xr.DataArray(storms * (1 + np.arange(len(days)) % 7), {"time": days})
    peaks = data.where(summer | (days.year < 1960 + whole)).lmom.peaks(0.5)
    assert_allclose(peaks.lmom.fit("exp").per_year, 7 + 1, rtol=2e-3)
    assert_same(peaks.chunk(time=999).lmom.fit("exp"), peaks.lmom.fit("exp"))


def test_years_that_repeat_are_no_annual_extremes():
    listed = labelled(MONTHLY[:60], 1990 + np.arange(60) // 3).rename(time="year")
    with pytest.warns(UserWarning, match="not_annual"):
        assert listed.lmom.fit("gum").status == Status.NOT_ANNUAL
    assert listed.lmom.fit("gum", per_year=3).status == 0
    resampled = listed[::3][np.random.default_rng(0).integers(20, size=20)]
    assert resampled.lmom.fit("gum").status == 0


def test_monthly_extremes_of_a_site_that_closes_in_winter():
    summer = MONTHLY.time.dt.month.isin([6, 7, 8])
    both = xr.concat([MONTHLY, MONTHLY.where(summer)], "site")
    with pytest.warns(UserWarning, match="some months never have a value"):
        fit = both.lmom.fit("gum")
    assert_array_equal(fit.status, [0, Status.NOT_ANNUAL])
    assert_array_equal(fit.lmom.return_level(50).isnull(), [False, True])
    assert_same(both.chunk(time=50).lmom.fit("gum"), fit)
    chosen = both[1, summer].lmom.fit("gum")
    assert (chosen.per_year, chosen.status) == (3, 0)
