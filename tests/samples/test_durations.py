import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import assert_same, gev_sample, nothing_computed
from xlmom import Status
from xlmom.samples.spans import convert_extremes

HOURS = pd.date_range("2001-01-01", "2001-03-31 23:00", freq="h")
RAIN = gev_sample(time=len(HOURS), site=2, gaps=0.002).assign_coords(time=HOURS)


@example(40, 30, "sum")  # a window that is longer than a chunk
@settings(max_examples=12)
@given(st.integers(1, 40), st.integers(150, 900), st.sampled_from(["sum", "mean"]))
def test_rolling_agrees_under_any_chunking(length, chunk, statistic):
    kept = RAIN.drop_isel(time=range(800, 830))
    rolled = getattr(kept.reindex(time=HOURS).rolling(time=length), statistic)()
    options = {"duration": [f"{length}h", "2D"], "statistic": statistic, "min_coverage": 0.5}
    with nothing_computed():
        lazy = kept.chunk(time=chunk).lmom.block_maxima("MS", **options)
    eager = kept.lmom.block_maxima("MS", **options)
    assert_same(lazy, eager)
    assert_allclose(eager.sel(duration=f"{length}h"), rolled.resample(time="MS").max())


def test_a_dry_spell_after_heavy_rain_is_exactly_zero():
    rain = np.zeros(len(HOURS), np.float32)
    rain[:700] = np.random.default_rng(0).exponential(1e4, 700)
    maxima = xr.DataArray(rain, {"time": HOURS}, name="rain").lmom.block_maxima(
        "MS", duration=[3, 24]
    )
    assert maxima.dtype == np.float32
    assert_array_equal(maxima[:, 1:], 0)


def test_coverage_counts_whole_windows_but_spares_the_start_of_the_record():
    rain = xr.DataArray(np.ones(len(HOURS)), {"time": HOURS}, name="rain")
    rain[-700::30] = np.nan
    maxima = rain.lmom.block_maxima("MS", min_coverage=0.9, duration=[1, 240])
    assert_array_equal(maxima, [[1, 1, 1], [240, 240, np.nan]])
    assert rain.lmom.block_minima("MS", duration=3, statistic="mean").dims == ("time",)


@pytest.mark.parametrize(
    ("extreme", "statistic", "expected"),
    [
        ("max", "sum", [5, 5, 9]),
        ("max", "mean", [9, 9, 9]),
        ("min", "sum", [4, 4, 9]),
        ("min", "mean", [4, 4, 9]),
    ],
)
def test_levels_that_cross_move_to_the_safe_side(extreme, statistic, expected):
    duration = xr.Variable("duration", [6, 1, 24, 48], {"statistic": statistic})
    centres = xr.DataArray([4, 5, 9, np.nan], {"duration": duration})
    data = centres + xr.DataArray([-1, 0, 1], dims="year")
    with nothing_computed():
        fit = data.chunk().lmom.fit("nor", extreme=extreme)
        levels = fit.lmom.return_level([2], consistent=True).sortby("duration")[0]
    assert_allclose(levels, [*expected, np.nan])
    moved = np.not_equal(expected, [5, 4, 9]) * Status.MOVED_TO_OTHER_DURATION
    assert_array_equal(levels.status, [*moved, Status.NO_DATA])


def test_a_saved_fit_still_knows_its_durations(tmp_path):
    maxima = RAIN.lmom.block_maxima("10D", duration=["1h", "2h"], statistic="sum")
    maxima[1] = maxima[0] / 2  # a total that falls with the duration, which must be mended
    fit = maxima.lmom.fit("gum", per_year=36)
    fit.to_netcdf(tmp_path / "fit.nc")
    levels = xr.load_dataset(tmp_path / "fit.nc").lmom.return_level(10, consistent=True)
    assert_allclose(levels.sel(duration="2h"), fit.lmom.return_level(10).isel(duration=0))
    assert (fit.lmom.return_level(10, consistent=False).diff("duration") < 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": "90min"}, "no whole number of time steps"),
        ({"duration": "400D"}, "longer than the record"),
        ({"duration": [24, "1D"]}, "different durations"),
        ({"duration": 0}, "1 or more"),
        ({"duration": 2, "statistic": "median"}, "Unknown statistic"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(ValueError, match=message):
        RAIN.lmom.block_maxima("MS", **options)


def test_depths_come_as_intensities_on_request():
    rain = RAIN.assign_attrs(units="in")
    found = rain.lmom.block_maxima("MS", 0, duration=["1h", "6h"], to_units="mm/h")
    assert_allclose(found[1], rain.rolling(time=6).mean().resample(time="MS").max() * 25.4)
    depths = convert_extremes(found, "in")
    assert_allclose(depths, rain.lmom.block_maxima("MS", 0, duration=["1h", "6h"]))
    assert (depths.units, depths.duration.statistic, found.duration.statistic) == (
        "in",
        "sum",
        "mean",
    )
    assert_allclose(convert_extremes(depths, "l/s/ha"), found / 0.36)


def test_peaks_of_windows_that_share_rain_are_one_event():
    rain = xr.DataArray(np.zeros(len(HOURS)), {"time": HOURS}, attrs={"units": "mm"})
    rain[[100, 105, 110, 500]] = [4, 1, 5, 7]
    limit = xr.DataArray([3.0, 4.5], {"duration": np.array([1, 6], "m8[h]").astype("m8[ns]")})
    found = rain.lmom.peaks(limit, duration=["1h", "6h"])
    assert [own.dropna("time").values.tolist() for own in found] == [[4, 5, 7], [6, 7]]
    with pytest.raises(ValueError, match="One threshold cannot serve"):
        rain.lmom.peaks(3, duration=["1h", "6h"])


def test_peaks_by_duration_are_those_of_rolling_sums():
    rain, options = RAIN.assign_attrs(units="mm"), {"events_per_year": 20, "separation": "3h"}
    with nothing_computed():
        lazy = rain.chunk(site=1).lmom.peaks(duration=["2h", "12h"], **options)
    for own, (steps, apart) in zip(lazy.compute(), [(2, "3h"), (12, "12h")], strict=True):
        expected = rain.rolling(time=steps).sum().lmom.peaks(**options | {"separation": apart})
        assert_allclose(own, expected)
        assert_allclose(*(each.lmom.fit("gpa").per_year for each in (own, expected)))
