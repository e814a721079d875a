"""Totals that add up from a reset become amounts for each step."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from xlmom.core.errors import InputError

HOURS = pd.date_range("2001-01-01 01:00", "2003-01-01", freq="h")
RAIN = np.random.default_rng(0).gamma(0.05, 10, len(HOURS)).round(1)
RAIN[:500] = 0
SINCE_MIDNIGHT = RAIN.reshape(-1, 24).cumsum(axis=1).ravel()


def ecmwf(mm, rows=slice(None)):
    noise = np.random.default_rng(1).uniform(0, 1e-8, len(mm))
    attrs = {"units": "m", "long_name": "Total precipitation", "GRIB_stepType": "accum"}
    tp = ("valid_time", "latitude", "longitude"), (mm / 1000 + noise)[:, None, None], attrs
    coords = {"valid_time": HOURS, "latitude": [50.0], "longitude": [8.0]}
    return xr.Dataset({"tp": tp}, coords).isel(valid_time=rows)


@pytest.fixture
def saved(tmp_path):
    def read_again(data):
        data.to_netcdf(tmp_path / "rain.nc")
        return xlmom.read(tmp_path / "rain.nc")

    return read_again


@pytest.mark.parametrize(
    ("mm", "hours"),
    [(RAIN, 1), (SINCE_MIDNIGHT, 1), (SINCE_MIDNIGHT, 6), (RAIN.cumsum(), 3)],
    ids=["ERA5", "ERA5-Land", "ERA5-Land by 6 h", "one run"],
)
def test_ecmwfs_totals_however_they_are_opened(mm, hours, saved):
    data, amounts = ecmwf(mm, slice(hours - 1, None, hours)), RAIN.reshape(-1, hours).sum(axis=1)
    opened = saved(data)
    assert opened.tp.chunks is not None
    assert_allclose(1000 * opened.tp.squeeze(), amounts, atol=1e-4)
    sums = pd.Series(amounts).rolling(24 // hours).sum().fillna(0).to_numpy()
    for rain in opened.tp, data.tp, data.tp.chunk(valid_time=999):
        maxima = rain.lmom.block_maxima(duration="24h", to_units="mm").squeeze()
        assert_allclose(maxima, sums.reshape(2, -1).max(axis=1), atol=1e-3)
        assert_allclose(rain.lmom.peaks(1, to_units="mm").max(), amounts.max(), atol=1e-3)


def test_one_hour_in_six_is_not_the_rain_of_six(saved):
    data = ecmwf(RAIN, slice(5, None, 6))
    for rain in data.tp, saved(data).tp:
        with pytest.raises(InputError, match="6 h apart but cover only 1 h"):
            rain.lmom.block_maxima(duration="24h")
        whole = rain.assign_attrs(cell_methods="time: sum")
        whole = whole.drop_vars(["time_start", "time_end"], errors="ignore")
        assert whole.lmom.block_maxima(duration="24h").count() == 2


def test_daily_totals_stay_as_they_are(saved):
    data = ecmwf(SINCE_MIDNIGHT, slice(23, None, 24))
    assert_allclose(saved(data).tp.lmom.block_maxima().max(), data.tp.max())


def test_bounds_that_share_their_start(saved):
    ends = HOURS[[2, 5, 8, 11]]
    starts = HOURS[0] + pd.to_timedelta([-1, -1, 5, 5], "h")
    variables = {
        "rain": ("time", [1.0, 4, 2, 7], {"units": "mm"}),
        "wind": ("time", [1.0, 4, 2, 7], {"units": "m/s"}),
        "edges": (("time", "side"), np.c_[starts, ends]),
    }
    data = xr.Dataset(variables, {"time": ("time", ends, {"bounds": "edges"})})
    data.time.encoding["units"] = "hours since 2001-01-01"
    opened = saved(data)
    assert_allclose(opened[["rain", "wind"]].to_array(), [[1, 3, 2, 5], [1, 4, 2, 7]])
    assert (opened.time_end - opened.time_start == pd.Timedelta("3h")).all()


def test_gribs_ranges_of_steps(tmp_path):
    pytest.importorskip("cfgrib")
    import eccodes

    keys = {"productDefinitionTemplateNumber": 8, "paramId": 228228, "stepType": "accum"}
    with (tmp_path / "run.grib").open("wb") as file:
        for steps, total in ("6-12", 5.0), ("0-3", 1.0), ("0-6", 3.0), ("6-9", 1.0):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set_key_vals(message, keys | {"stepRange": steps})
            size = eccodes.codes_get(message, "numberOfValues")
            eccodes.codes_set_values(message, np.full(size, total))
            eccodes.codes_write(message, file)
    assert_allclose(xlmom.read(tmp_path / "run.grib").tp[:, 0, 0], [1, 2, 1, 4])


def test_special_reports_of_airports(read_text):
    tables = []
    for station, minute in ("AAA", 53), ("BBB", 20):
        times = HOURS[:8000] + pd.Timedelta(minutes=minute)
        routine = pd.DataFrame({"station": station, "valid": times, "p01m": RAIN[:8000]})
        wet = routine[routine.p01m > 1]
        early = pd.to_timedelta(np.random.default_rng(0).integers(1, 60, len(wet)), "min")
        tables += [routine, wet.assign(valid=wet.valid - early, p01m=wet.p01m / 2)]
    rain = read_text(pd.concat(tables).to_csv(index=False)).p01m
    assert_allclose(rain.sum("time"), RAIN[:8000].sum())
    expected = pd.Series(RAIN[:8000]).rolling(6).sum().max()
    assert_allclose(rain.lmom.block_maxima(duration="6h"), expected)


@pytest.mark.parametrize("has_summer_time", [False, True])
def test_rain_since_nine(read_text, has_summer_time):
    rain = pd.Series(RAIN, HOURS)
    ahead = pd.to_timedelta(int(has_summer_time) * HOURS.month.isin([11, 12, 1, 2]), "h")
    totals = rain.groupby((HOURS + ahead - pd.Timedelta("9h")).ceil("D")).cumsum().round(1)
    before_a_shower = HOURS[np.flatnonzero((RAIN > 5) & (HOURS.hour == 15))[0] - 1]
    table = totals.drop(before_a_shower).rename("Rain since 9am (mm)").rename_axis("date")
    (amounts,) = read_text(table.to_csv()).data_vars.values()
    amounts = amounts.to_series()
    assert list(amounts.index[amounts.isna()]) == [before_a_shower + pd.Timedelta("1h")]
    assert_allclose(amounts.dropna(), rain[amounts.dropna().index], atol=1e-6)
