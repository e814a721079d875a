"""Records that list a step only if it was wet or gusty."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import xlmom

DAYS = pd.date_range("1990", "2009-12-31", name="date")


def read_wet_days(folder, is_wet):
    pd.Series(5.0, DAYS, name="rain (mm)")[is_wet].to_csv(folder / "wet.csv")
    return xlmom.read(folder / "wet.csv", wet_only="1D")


def test_an_outage_is_no_drought(tmp_path):
    outage = (DAYS >= "2001-02") & (DAYS < "2001-07")
    data = read_wet_days(tmp_path, (np.random.default_rng(0).random(len(DAYS)) < 1 / 3) & ~outage)
    assert data.rain.sel(time=slice("2001-02", "2001-06")).count() == 0
    assert data.rain.isnull().sum() < outage.sum() + 20
    assert "Took 1 spells" in data.history


def test_a_dry_season_is_no_outage(tmp_path):
    is_wet = (np.random.default_rng(0).random(len(DAYS)) < 0.6) & DAYS.month.isin([7, 8, 9])
    assert read_wet_days(tmp_path, is_wet).rain.notnull().all()


@pytest.mark.parametrize(
    ("headers", "no_gust"),
    [("STATION DATE MXSPD GUST FRSHTT", 999.9), ("station valid sknt gust metar", "M")],
)
def test_a_step_with_a_wind_and_no_gust_was_observed(tmp_path, headers, no_gust):
    wind = (3 + 11 * np.random.default_rng(0).weibull(2, len(DAYS))).round(1)
    wind[[0, -1]], wind[100:110] = 5, np.nan
    unmeasured = (DAYS >= "2000-02") & (DAYS < "2000-10")
    is_gusty = (wind > 14) & ~unmeasured
    gust = pd.Series(wind + 10).round(1).astype(object).where(is_gusty, no_gust)
    columns = ["A", DAYS, wind, gust, "000000"]
    table = pd.DataFrame(dict(zip(headers.split(), columns, strict=True)))
    without_sensor = table.assign(**{table.columns[0]: "B", table.columns[3]: no_gust})
    pd.concat([table, without_sensor]).to_csv(tmp_path / "airports.csv", index=False)

    first, second = xlmom.read(tmp_path / "airports.csv")[table.columns[3]].values
    elsewhere = (DAYS < "2000-01-15") | (DAYS > "2000-10-15")
    assert_array_equal(first[elsewhere], np.where(is_gusty, (wind + 10).round(1), wind)[elsewhere])
    assert np.isnan(first[unmeasured]).all()
    assert np.isnan(second).all()
