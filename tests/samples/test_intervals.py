"""A value stands for an interval of time, and a duration is a window of time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import assert_same, nothing_computed
from xlmom.core.errors import InputError
from xlmom.samples.blocks import window_steps

QUARTERS = pd.date_range("2001-01-01 00:15", "2003-12-31 23:00", freq="15min")
FINE = pd.Series(np.random.default_rng(0).gamma(0.05, 5, len(QUARTERS)), QUARTERS)
HOURLY, DAILY = (
    FINE.resample(step, closed="right", label="right").sum()[:"2003"] for step in ("h", "D")
)


def labelled(series, name="rain", **attrs):
    attrs = attrs or {"units": "mm"}
    return xr.DataArray(series.to_numpy(), {"time": series.index}, "time", name, attrs)


def yearly(series):
    return series.groupby(series.index.year).max().to_numpy()


def both_ways(call, data):
    """The result, which must be the same from lazy data."""
    with nothing_computed():
        lazy = call(data.chunk(time=12000))
    assert_same(lazy, result := call(data))
    return result


@pytest.mark.parametrize(
    ("name", "attrs", "statistic"),
    [
        ("rain", {}, "sum"),
        ("value", {"units": "mm"}, "sum"),
        ("tp", {"units": "m", "cell_methods": "time: sum"}, "sum"),
        ("runoff", {"units": "mm"}, "sum"),
        ("inflow", {"units": "hm3"}, "sum"),
        ("SNOW", {"units": "mm", "long_name": "snowfall"}, "sum"),
        ("flow", {}, "mean"),
        ("q", {"units": "m3/s"}, "mean"),
        ("pr", {"units": "mm/day"}, "mean"),
        ("stage", {"units": "cm"}, "mean"),
        ("snow depth", {"units": "cm"}, "mean"),
        ("storage", {"units": "hm3"}, "mean"),
        ("gust", {}, "mean"),
        ("p", {"units": "hPa"}, "mean"),
    ],
)
def test_amounts_are_summed_and_states_averaged(name, attrs, statistic):
    series = labelled(DAILY, name).drop_attrs().assign_attrs(attrs)
    maxima = series.lmom.block_maxima(duration="7D")
    assert_allclose(maxima, yearly(DAILY.rolling(7).agg(statistic)))
    assert maxima.duration.statistic == statistic


@pytest.mark.parametrize("attrs", [{}, {"units": "m"}])
def test_an_unknown_quantity_needs_its_statistic(attrs):
    series = labelled(DAILY, "value").drop_attrs().assign_attrs(attrs)
    with pytest.raises(InputError, match="statistic='sum' for rain"):
        series.lmom.block_maxima(duration="7D")


def test_other_units_choose_the_statistic():
    sums = yearly(DAILY.rolling(3).sum())
    for units, wanted, factor in [
        ("mm/h", "mm", 24),
        ("m3/s", "hm3", 0.0864),
        ("m", "mm/h", 1000 / 72),
    ]:
        maxima = labelled(DAILY, units=units).lmom.block_maxima(duration="3D", to_units=wanted)
        assert_allclose(maxima, factor * sums)


def with_extra_readings(seed):
    """Hourly dates, and quarter-hours in spells that begin and end at any time."""
    rng, is_read = np.random.default_rng(seed), QUARTERS.minute == 0
    for start in rng.integers(2000, len(QUARTERS) - 2000, 40):
        is_read[start : start + rng.integers(1, 400)] = True
    return is_read


@pytest.mark.parametrize("seed", range(2))
def test_amounts_between_any_readings(seed):
    total = FINE.cumsum()[with_extra_readings(seed)]
    rain = labelled(total.diff().fillna(total.iloc[0]))
    maxima = both_ways(lambda r: r.lmom.block_maxima("MS", duration=["1h", "1D"]), rain)
    for hours, found in zip((1, 24), maxima, strict=True):
        sums = total - total.shift(freq=f"{hours}h")
        sums = sums.dropna()
        assert_allclose(found[1:], sums.resample("MS").max()[1:])
    assert_allclose(rain.lmom.block_maxima("MS")[1:], maxima[0, 1:])


@pytest.mark.parametrize("seed", range(2))
def test_states_count_for_their_time(seed):
    flow = FINE.rolling(200, min_periods=1).mean()[with_extra_readings(seed)]
    expected = flow.reindex(QUARTERS).bfill().rolling(96).mean()[flow.index]
    series = labelled(flow, "flow", units="m3/s")
    highs = both_ways(lambda q: q.lmom.block_maxima(duration="24h"), series)
    assert_allclose(highs, yearly(expected), rtol=2e-3)
    assert_allclose(series.lmom.block_minima(duration="24h"), -yearly(-expected), rtol=0.01)
    peaks = both_ways(lambda q: q.lmom.peaks(quantile=0.99, duration="24h"), series)
    assert_allclose(peaks.max(), highs.max())
    assert_allclose(peaks.observed.sum(), 3, rtol=0.02)


def test_a_daily_gauge_among_hourly_ones():
    gappy = DAILY.where(np.random.default_rng(0).random(len(DAILY)) > 0.03)
    network = xr.concat([labelled(HOURLY), labelled(gappy)], "site", join="outer")
    durations = ["1h", "24h", "36h", "48h"]
    maxima = both_ways(lambda rain: rain.lmom.block_maxima(duration=durations), network)
    assert_allclose(maxima[:, 0], [yearly(HOURLY.rolling(n).sum()) for n in (1, 24, 36, 48)])
    assert_allclose(maxima[1::2, 1], [yearly(gappy.rolling(n).sum()) for n in (1, 2)])
    assert maxima[::2, 1].isnull().all()
    peaks = both_ways(lambda rain: rain.lmom.peaks(duration=["1h", "48h"], quantile=0.9), network)
    assert peaks[0, 1].isnull().all()
    assert_allclose(peaks[1, 1].max(), maxima[3, 1].max())


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_random_gaps_are_no_longer_step(share):
    gappy = HOURLY.where(np.random.default_rng(0).random(len(HOURLY)) > share)
    beside_another = xr.concat([labelled(gappy), labelled(FINE)], "site", join="outer")[0]
    for rain in labelled(gappy), beside_another:
        maxima = rain.lmom.block_maxima(min_coverage=0, duration="3h")
        assert_allclose(maxima, yearly(gappy.rolling(3).sum()))


@pytest.mark.filterwarnings("ignore:The step of the totals changes")
@pytest.mark.parametrize("in_network", [False, True])
@pytest.mark.parametrize("first", ["daily", "hourly"])
def test_totals_whose_step_changes_are_compared_over_the_longer(first, in_network):
    early, late = (DAILY, HOURLY) if first == "daily" else (HOURLY, DAILY)
    turn = pd.Timestamp("2002-06-10")
    rain = labelled(pd.concat([early[early.index <= turn], late[late.index > turn]]))
    rain = rain.reindex(time=HOURLY.index) if in_network else rain
    assert_allclose(both_ways(lambda r: r.lmom.block_maxima(), rain), yearly(DAILY))
    peaks, expected = both_ways(lambda r: r.lmom.peaks(60), rain), labelled(DAILY).lmom.peaks(60)
    assert_allclose(peaks.dropna("time"), expected.dropna("time"))
    assert_allclose(peaks.observed.sum(), 3, rtol=0.02)
    with pytest.warns(UserWarning, match="its longest step .up to 24 h"):
        rain.lmom.block_maxima()


def test_a_few_daily_totals_are_gaps_in_an_hourly_record():
    spell = slice("2002-06-10", "2002-06-30")
    # Stamped at their start, so the first follows the last hour at once.
    rain = pd.concat([HOURLY.drop(HOURLY[spell].index), DAILY[spell] + 500]).sort_index()
    expected = yearly(HOURLY.drop(HOURLY[spell].index))
    for duration in None, "1h":
        assert_array_equal(labelled(rain).lmom.block_maxima(duration=duration), expected)


def test_bounds_tell_the_intervals():
    rain = labelled(HOURLY)
    rain = rain.assign_coords(time_start=rain.time - pd.Timedelta("1h"), time_end=rain.time)
    for call in rain[5::6].lmom.block_maxima, lambda: rain[5::6].lmom.peaks(5):
        with pytest.raises(InputError, match="6 h apart but cover only 1 h"):
            call()
    assert rain[5::6].lmom.block_maxima(step="6h", duration="12h").count() == 3


def test_a_chance_run_in_a_list_of_wet_days_is_no_step():
    is_wet = np.random.default_rng(0).random(len(DAILY)) < 0.3
    is_wet[500:540] = np.arange(40) % 4 == 0
    rain = labelled(DAILY[is_wet])
    assert_array_equal(rain.lmom.block_maxima(min_coverage=0), yearly(DAILY[is_wet]))


def test_the_steps_by_which_windows_moved():
    total = FINE.cumsum()[with_extra_readings(0)]
    mostly_daily = pd.concat([DAILY[:"2003-03-01"], HOURLY["2003-03-02":]])
    network = xr.concat([labelled(total.diff()), labelled(mostly_daily)], "site", join="outer")
    steps = window_steps(network, network.lmom.block_maxima(duration=["6h", "1D"]))
    assert_array_equal(steps.transpose("site", "duration") / 3600, [[1, 1], [1, 24]])
