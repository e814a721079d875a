import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import assert_same, chunked, hourly_gusts, nothing_computed

SPIKE, CODE, STORM = ("S3", "2001-03-01T05"), ("S5", "2003-07-01T00"), "2002-02-02T02"


@pytest.fixture(scope="module")
def gusts():
    data = hourly_gusts(days=365 * 6 + 2)
    data.loc[SPIKE], data.loc[CODE], data.loc[:, STORM] = 45, 999, 28
    return data


@pytest.fixture(scope="module")
def flags(gusts):
    return gusts.lmom.quality_flags()


def test_by_default_only_what_is_surely_false_goes(gusts, flags):
    def places(mask):
        return mask.to_series().loc[lambda marks: marks].index.tolist()

    spike, code = ((station, pd.Timestamp(date)) for station, date in (SPIKE, CODE))
    checked = gusts.lmom.mask_flagged(flags)
    assert places(checked.isnull()) == [code]
    assert spike in places(checked.doubtful)
    with pytest.raises(ValueError, match="lack 'fault'"):
        gusts.lmom.mask_flagged(flags.drop_vars("fault"))
    gale = gusts.sel(time=[STORM]) - 4 + 2 * (gusts.station == "S0")
    shared = gale.assign_attrs(gusts.attrs).lmom.quality_flags()
    assert (shared.flag.sum(), gale.lmom.mask_flagged(shared).doubtful.sum()) == (1, 0)
    assert not gusts.lmom.mask_flagged(flags, keep=[SPIKE]).doubtful.loc[SPIKE]
    table = gusts.lmom.review(flags)[:2]
    assert table[["fault", "masked"]].values.tolist() == [["impossible", True], ["none", False]]
    assert gusts.lmom.review(flags, reject=table[1:]).masked[:2].all()


@pytest.mark.parametrize(("units", "size"), [("m/s", 1), ("km/h", 3.6)])
def test_the_limit_of_a_preset_only_flags_a_cyclone(units, size):
    speeds = hourly_gusts()
    speeds[:, 100], speeds[0, 200], speeds[1, 300] = np.arange(61, 73), 125, -3
    speeds = (size * speeds).assign_attrs(units=units)
    flags = speeds.lmom.quality_flags()
    assert (flags.range_flag[:, 100] == 3).all()
    assert np.argwhere(speeds.lmom.mask_flagged(flags).isnull().data).tolist() == [
        [0, 200],
        [1, 300],
    ]
    rain = speeds.copy(data=np.ones(speeds.shape))
    assert flags.lmom.corroborate(rain, 1).confirmed[:, 100].all()
    own_range = speeds.lmom.quality_flags(valid=(0, 60 * size))
    assert speeds.lmom.mask_flagged(own_range)[:, 100].isnull().all()


def test_one_gust_of_99_9_among_other_storms_is_no_code():
    speeds = (3.6 * hourly_gusts()).assign_attrs(units="km/h")
    speeds[0, 100], speeds[0, 200], speeds[1, 100] = 99.9, 85, 99.9
    speeds[1, 200] = speeds[1, 300] = 99.9
    speeds[1, 400] = 130
    faults = speeds.lmom.quality_flags().fault
    assert np.argwhere(faults.data).tolist() == [[1, 100], [1, 200], [1, 300]]


def test_masking_keeping_and_rejecting(gusts, flags):
    before = gusts.copy()
    masked = gusts.lmom.mask_flagged(flags, "warning")
    assert (masked.isnull() == (flags.flag >= 2)).all()
    assert np.isnan([masked.loc[SPIKE], masked.loc[CODE]]).all()
    assert gusts.lmom.mask_flagged(flags, "suspect").loc[:, STORM].isnull().all()
    options = {"severity": "warning", "keep": [SPIKE], "reject": [{"station": "S0", "time": STORM}]}
    chosen = gusts.lmom.mask_flagged(flags.isel(station=slice(None, None, -1)), **options)
    assert (chosen.loc[SPIKE], int(chosen.loc[:, STORM].count()), chosen.count()) == (
        45,
        11,
        masked.count(),
    )
    with nothing_computed():
        lazy = chunked(gusts, time=9999).lmom.mask_flagged(flags, **options)
    assert_same(lazy, chosen)
    xr.testing.assert_identical(gusts, before)
    for keep in [("S3", "1990-01-01")], [("S3", "2001-03-01")], [("nowhere", STORM)]:
        with pytest.raises(ValueError, match="no single event"):
            gusts.lmom.mask_flagged(flags, keep=keep)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_review_weighs_each_value_as_a_new_fit_would(gusts, flags, lazy):
    data = chunked(gusts, time=20_000, station=5) if lazy else gusts
    table = data.lmom.review(flags)
    assert table.value.tolist()[:2] == [999, 45]
    assert (table.value == 28).sum() == 12
    for row in table.head(3).itertuples():
        event = [(row.station, row.time)]
        levels = [
            gusts.lmom.mask_flagged(flags, **{way: event})
            .lmom.block_maxima()
            .lmom.fit("gum")
            .lmom.return_level(50)
            .loc[row.station]
            for way in ("keep", "reject")
        ]
        assert_allclose([row.level_with, row.level_without], levels)
    assert gusts.lmom.mask_flagged(flags, "warning", keep=table[1:2]).loc[SPIKE] == 45
    assert data[:3].lmom.review(gusts.lmom.quality_flags(None, valid=(0, 1000))).empty


def test_counts(gusts, flags):
    counts = flags.lmom.flag_counts()
    assert counts.sel(test="range", severity="failure").values.tolist() == [0] * 5 + [1] + [0] * 6
    assert (counts.sum("severity") == gusts.time.size).all()


def test_evidence_near_in_time_confirms_a_gust_but_no_impossible_value(gusts, flags):
    pressure = xr.zeros_like(gusts)
    pressure.loc["S3", "2001-03-01T03":] = 3
    pressure.loc["S5", CODE[1] :] = 3
    assert not flags.lmom.corroborate(pressure, 2, "1h", jump=True).confirmed.any()
    with nothing_computed():
        found = flags.lmom.corroborate(chunked(pressure, time=9999), 2, "2h", jump=True)
    assert not gusts.lmom.mask_flagged(found).doubtful.loc[SPIKE]
    masked = gusts.lmom.mask_flagged(found, "warning")
    assert (masked.loc[SPIKE], bool(masked.loc[CODE].isnull())) == (45, True)


def test_a_projected_radar_confirms_within_its_radius():
    times = xr.date_range("2005-11-18", periods=6, freq="h")
    places = {"lat": ("station", [-23.0, -23.5]), "lon": ("station", [-50.0, -50.0])}
    gusts = xr.DataArray(np.full((2, 6), 30.0), {"time": times, **places}, ["station", "time"])
    flags = gusts.lmom.quality_flags(None, plausible=(0, 25))
    km = np.arange(-60.0, 61, 5)
    crs = pyproj.CRS("+proj=aeqd +lat_0=-23 +lon_0=-50").to_cf()
    axes = {axis: (axis, km, {"units": "km"}) for axis in "yx"}
    scans = xr.date_range("2005-11-18", periods=30, freq="10min")
    radar = xr.DataArray(
        np.zeros((30, 25, 25)), {"time": scans, **axes, "crs": ((), 0, crs)}, ["time", "y", "x"]
    )
    radar.loc["2005-11-18T02:10", 5, 5] = 48
    found = flags.lmom.corroborate(radar.chunk(x=9), 35, "20min", radius_km=10).confirmed
    assert np.argwhere(found.values).tolist() == [[0, 2]]
    assert not flags.lmom.corroborate(radar, 35, "20min", radius_km=6).confirmed.any()
    with pytest.raises(ValueError, match="Give radius_km"):
        flags.lmom.corroborate(radar, 35)
