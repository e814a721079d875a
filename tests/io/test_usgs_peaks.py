"""The codes of the USGS's peaks, from the file to the fit."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.floods import write_peaks
from tests.support import FILES
from xlmom import Status
from xlmom.core.errors import InputError

FLOWS = stats.genextreme(-0.1, 3000, 1000).rvs(40, random_state=1).round()
GAUGED = [(1960 + i, flow) for i, flow in enumerate(FLOWS)]


@pytest.fixture
def read(tmp_path):
    return lambda rows, **options: xlmom.read(
        write_peaks(tmp_path / "a.rdb", rows), **options
    ).flow[0]


def level(flow, *model, **options):
    return float(flow.lmom.fit(*model, **options).lmom.return_level(100))


def thresholds(flow):
    years, levels = flow.time.dt.year.values, flow.perception_threshold.values
    return {int(year): level for year, level in zip(years, levels, strict=True) if level > 0}


def test_the_historic_period_starts_with_the_first_peak_and_has_the_least():
    flow = xlmom.read(FILES / "usgs_historic_peaks.rdb").flow[0]
    assert thresholds(flow) == dict.fromkeys(range(1897, 1930), 18500)
    plain = flow.fillna(flow.historic_flow).dropna("time").reset_coords(drop=True)
    for model in ("lp3", "ema"), ("gev", "ml"):
        for period in {(1897, 1929): 18500}, {(1890, 1929): 18000}:
            stated = None if (1897, 1929) in period else period
            assert_allclose(
                level(flow, *model, historic=stated), level(plain, *model, historic=period), 1e-6
            )
    gauged = flow.dropna("time").reset_coords(drop=True)
    assert_allclose(level(flow, "lp3", "ema", historic={}), level(gauged, "lp3", "ema"))
    with pytest.warns(UserWarning, match="cannot use"):
        assert flow.lmom.fit().status == Status.INTERVALS_UNUSED


def test_a_change_of_units_takes_the_historic_floods_along():
    flow = xlmom.read(FILES / "usgs_historic_peaks.rdb").flow[0]
    assert_allclose(level(flow * 0.0283, "lp3", "ema"), 0.0283 * level(flow, "lp3", "ema"))
    with pytest.warns(UserWarning, match="by no more than a factor"):
        assert np.log(flow).lmom.fit("gev", "ml").status == Status.INTERVALS_UNUSED


def test_highest_since_reaches_back_and_years_without_a_flow_stay_unknown(read):
    historic = [(1913, 20000, "7", 1850), (1920, "", "7"), (1930, 5000, "O"), (1937, 12000, "7")]
    later = [(2003, 9000, "", 1990)]
    expected = dict.fromkeys(range(1851, 1913), 20000) | dict.fromkeys(range(1913, 1960), 12000)
    del expected[1920]
    flow = read([*historic, *GAUGED, *later])
    assert thresholds(flow) == expected | dict.fromkeys(range(2000, 2003), 9000)
    assert flow.lmom.fit("lp3", "ema").n_years == 2003 - 1850 - 1
    assert thresholds(read([(1930, 5000, "O"), *GAUGED])) == {}
    assert read([(1700, 20000, "7", 1500), *GAUGED]).lmom.fit("lp3", "ema").n_years == 499
    with pytest.raises(InputError, match=r"row 4.*four digits"):
        read([(1913, 20000, "7", 50), *GAUGED])


def test_dam_failures_and_regulated_years_are_set_aside(read):
    others = [(2000, 60000, "3"), (2001, 900, "6"), (2002, 800, "2,C"), (1950, 70000, "3,7")]
    flow, natural = read([*GAUGED, *others]), read(GAUGED)
    assert level(flow, "gev") == pytest.approx(level(natural, "gev"))
    assert flow.set_aside_flow.count() == 4
    # They are not taken for years below the threshold either.
    assert flow.lmom.fit("lp3", "ema", historic={(2000, 2003): 9000}).n_years == 41
    assert read([*GAUGED, *others], regulated=True).count() == 42
    assert read([(*row, "5") for row in GAUGED]).count() == 40
    with pytest.raises(InputError, match="give regulated=True"):
        read([(*row, "6") for row in GAUGED])


@pytest.mark.parametrize("model", [("gev",), ("gev", "ml"), ("lp3", "ema")])
def test_peaks_below_or_above_their_value_are_censored(read, model):
    rows = [
        (y, np.clip(q, 2500, 5500), "4" * int(q < 2500) + "8" * int(q > 5500)) for y, q in GAUGED
    ]
    limits = {"censored_below": 2500, "censored_above": 5500}
    assert_allclose(level(read(rows), *model), level(read(GAUGED), *model, **limits), 1e-6)


def test_each_station_keeps_its_own_period(tmp_path):
    write_peaks(tmp_path / "a.rdb", [(1913, 20000, "7"), *GAUGED], "01")
    write_peaks(tmp_path / "b.rdb", GAUGED, "02")
    write_peaks(tmp_path / "c.rdb", [(*row, "6") for row in GAUGED], "03")
    flow = xlmom.read(tmp_path).flow
    assert flow.lmom.fit("lp3", "ema").n_years.values.tolist() == [87, 40, 0]
    with pytest.warns(UserWarning, match="cannot use"):
        status = flow.lmom.regional_fit(xr.zeros_like(flow.station, int), "gev", 0).status
    assert (status & Status.INTERVALS_UNUSED > 0).values.tolist() == [True, False, False]
