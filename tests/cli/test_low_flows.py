"""The 7Q10 of a command that has no other option."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.support import chunked, daily_flows
from xlmom.samples.dry_season import choose_year_start

RIVERS = daily_flows(years=40, sites=2)


def dry_in(month):
    """Rivers whose flow is least at the start of this month."""
    phase = 2 * np.pi * (RIVERS.time.dt.dayofyear / 365.25 - (month - 1) / 12)
    return (RIVERS * np.exp(-1.5 * np.cos(phase))).rename("flow").assign_attrs(RIVERS.attrs)


@pytest.mark.parametrize("month", [1, 9])
def test_the_year_begins_half_a_year_from_the_dry_season(month):
    flows = dry_in(month)
    start = choose_year_start(flows, "time")
    assert (start - month) % 12 in (5, 6, 7)
    assert choose_year_start(chunked(flows[:, ::-1], time=5000), "time") == start


def test_a_drought_over_new_year_counts_once_and_the_year_is_stated(reported):
    river = dry_in(1)[0]
    river.to_netcdf("q.nc")
    out, page = reported("fit q.nc --minima --duration 7D --nsim 0")
    assert "Each year runs from July to June" in out
    assert "Each year runs from July to June" in page
    lows = river.to_series().rolling(7).mean().resample("YS-JUL").min()[1:-1]
    logs = np.log(lows)
    pearson = np.exp(stats.pearson3.ppf(0.1, logs.skew(), logs.mean(), logs.std()))
    level = pd.read_csv("out/return_levels.csv").filter(like="10-year").iloc[0, 0]
    assert f"7Q10 is {level:.3f} m³ s⁻¹. Log-Pearson III" in out
    assert_allclose(float(out.partition("use, gives ")[2].split()[0]), pearson, 0.02)
    assert_allclose(level, pearson, 0.05)
    assert (
        "Calendar years" in reported("fit q.nc --minima --duration 7D --nsim 0 --year-start 1")[1]
    )


def test_a_river_that_is_often_dry_has_a_7q10_of_zero(reported):
    flows = dry_in(9)
    flows[0] = (flows[0] - 0.6).clip(0)
    flows.to_netcdf("q.nc")
    reported("fit q.nc --minima --duration 7D --nsim 0")
    table = pd.read_excel("out/tables.xlsx", "Low flows", engine="openpyxl")
    assert table["dry years"][0] > 0.1 * table["years"][0]
    assert (table.iloc[0, -2:] == 0).all()
    assert (table.iloc[1, -2:] > 0).all()
