import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.support import assert_same, gev_sample, nothing_computed

CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def dated(start="2001-01-01", end="2004-12-30", freq="D", calendar=None, gaps=0.0):
    cf = {"calendar": calendar, "use_cftime": True} if calendar else {}
    time = xr.date_range(start, end, freq=freq, **cf)
    return gev_sample(site=2, time=len(time), gaps=gaps).assign_coords(time=time)


def starts(blocks):
    return blocks.time.dt.strftime("%Y-%m-%d").values.tolist()


@pytest.mark.parametrize("calendar", [None, *CALENDARS])
@pytest.mark.parametrize("freq", ["YS", "YS-OCT", "QS-DEC", "MS", "10D"])
def test_resample_agrees(calendar, freq):
    data = dated("2001-03-17", "2003-08-20", calendar=calendar, gaps=0.19)
    data = (
        (data - 27).assign_attrs(not_missing="all")
        if freq != "MS"
        else data.T.copy(data=data.values.T.copy())
    )
    padded = data.reindex(time=dated("2000-01-01", "2005-01-01", calendar=calendar).time)
    groups = data.resample(time=freq)
    days = 10 if freq == "10D" else padded.time.resample(time=freq).count()
    enough = groups.count() >= 0.8 * days - 1e-9
    xr.testing.assert_equal(
        data.lmom.block_maxima(freq, 0.8).reset_coords(drop=True), groups.max().where(enough)
    )
    xr.testing.assert_equal(
        data.lmom.block_minima(freq, 0.8).reset_coords(drop=True), groups.min().where(enough)
    )


@pytest.mark.parametrize("months", [[12, 1, 2], [1, 2, 12]])
def test_a_season_across_the_new_year(months):
    data = dated()
    winter = data.lmom.block_maxima(min_coverage=0.8, months=months)
    assert starts(winter) == [f"{year}-12-01" for year in range(2000, 2005)]
    assert winter.isnull().all("site").values.tolist() == [True, False, False, False, True]
    assert_array_equal(winter[:, 1], data.sel(time=slice("2001-12", "2002-02")).max("time"))


def test_single_and_scattered_months():
    data = dated()
    july = data.lmom.block_maxima(months=7)
    assert_array_equal(july.sel(time="2002-07-01"), data.sel(time="2002-07").max("time"))
    both = data.lmom.block_maxima(months=[3, 7])
    assert starts(both)[0] == "2001-03-01"
    assert_array_equal(both, np.maximum(july.values, data.lmom.block_maxima(months=3).values))
    assert starts(data.lmom.block_maxima("MS", months=[3, 7]))[1:3] == ["2001-07-01", "2002-03-01"]


@pytest.mark.parametrize("freq", ["30min", "6h", "D", "7D", "MS", "ME"])
def test_absent_rows_count_as_missing_at_any_step(freq):
    data = dated(end="2006-01-01", freq=freq).sel(time=slice(None, "2005"))
    year, month = data.time.dt.year, data.time.dt.month
    kept = data.sel(time=~((year == 2002) | ((year == 2004) & (month <= 3))))
    maxima = kept.lmom.block_maxima(min_coverage=1)
    assert maxima[0].notnull().values.tolist() == [True, False, True, False, True]
    assert kept.lmom.block_maxima(min_coverage=0.7)[0].count() == 4
    assert kept.lmom.block_maxima(min_coverage=0)[0].count() == 4


def test_a_burst_of_fine_steps_does_not_make_up_for_an_outage():
    days = pd.date_range("2001-01-01", "2003-06-30")
    time = days.append(pd.date_range("2003-07-01", periods=300, freq="h"))
    data = xr.DataArray(np.ones(len(time)), {"time": time})
    assert data.lmom.block_maxima("YS", 0.8).notnull().values.tolist() == [True, True, False]


def test_a_record_whose_step_changes():
    coarse, fine = dated(end="2001-12-31", freq="6h"), dated("2002", "2003", freq="h")[:, :-1]
    data = xr.concat([coarse, fine], "time")
    assert data.lmom.block_maxima()[0].count() == 2
    assert data.lmom.block_maxima(step="1h")[0].count() == 1


def test_local_clocks_and_any_order():
    time = pd.date_range("2001-01-01", "2002-12-31 23:00", freq="h", tz="Europe/Lisbon")
    data = xr.DataArray(np.arange(len(time)), {"time": time})
    assert data[::-1].lmom.block_maxima().values.tolist() == [8759, 17519]


@given(
    st.integers(2, 500), st.sampled_from(["YS", "QS-DEC", "MS"]), st.sampled_from([None, [1, 9]])
)
def test_any_chunking(size, freq, months):
    data = dated(end="2003-05-01", gaps=0.19).astype("float32").drop_isel(time=range(100, 190))
    with nothing_computed():
        lazy = data.chunk(time=size + 5, site=1).lmom.block_maxima(freq, months=months)
    assert_same(lazy, data.lmom.block_maxima(freq, months=months))


def test_metadata_survive():
    data = dated().assign_attrs(grid_mapping="crs").assign_coords(lat=("site", [1.0, 2.0]))
    dataset = xr.Dataset({"gust": data, "crs": 0, "time_bnds": data.rename(site="bnds").variable})
    before = dataset.copy(deep=True)
    maxima = dataset.lmom.block_maxima()
    assert set(maxima.variables) == {"gust", "crs", "lat", "time", "of_maxima"}
    assert maxima.gust.attrs["units"] == "m s-1"
    assert maxima.gust.attrs["cell_methods"] == "time: maximum"
    xr.testing.assert_identical(dataset, before)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (dated(), {"freq": "YE"}, "named by their start"),
        (dated(), {"freq": "5MS"}, "do not divide a year"),
        (dated(), {"freq": "1h"}, "longer than a block"),
        (dated(), {"freq": "D", "months": 1}, "months= needs"),
        (dated(), {"months": [0, 1]}, "from 1 to 12"),
        (dated(), {"min_coverage": 80}, "from 0 to 1"),
        (dated(), {"step": 3}, "step must be a duration"),
        (dated()[:, :20], {"months": 6}, "No date falls"),
        (dated()[:, :1], {}, "no time step"),
        (dated()[:, :0], {}, "is empty"),
        (dated()[:, [0, 1, 1]], {}, "2001-01-02 00:00:00 occurs more than once"),
        (gev_sample(time=9), {}, "need dates"),
    ],
)
def test_bad_calls(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.lmom.block_maxima(**options)
