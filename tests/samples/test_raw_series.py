"""Raw series that are not what they seem."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import assert_same, nothing_computed
from xlmom import Status
from xlmom.cli import main
from xlmom.core.errors import InputError

DAYS = xr.date_range("1990", "2009-12-31")
DEPTHS = np.maximum(np.random.default_rng(0).exponential(10, len(DAYS)) - 10, 0)
RAIN = xr.DataArray(DEPTHS, {"time": DAYS}, name="rain", attrs={"units": "mm"})


def test_a_list_of_storms_is_no_series():
    storms = RAIN[RAIN > 30]
    for call in storms.lmom.block_maxima, lambda: storms.lmom.peaks(35):
        with pytest.raises(InputError, match="single events"):
            call()
    assert_array_equal(storms.lmom.block_maxima(min_coverage=0), RAIN.groupby("time.year").max())
    assert RAIN[RAIN.time.dt.day.isin([1, 11, 21])].lmom.block_maxima().count() == 20


def test_a_variable_that_has_lost_its_time_bounds():
    monthly = RAIN.resample(time="MS").sum()
    monthly["time"].attrs["bounds"] = "time_bnds"
    with pytest.raises(InputError, match="'time_bnds', but these data lack them"):
        monthly.lmom.block_maxima()
    daily = RAIN.assign_coords(time=("time", DAYS, {"bounds": "time_bnds"}))
    assert_array_equal(daily.lmom.block_maxima(), RAIN.lmom.block_maxima())


@pytest.mark.filterwarnings("ignore:Took .* for a gap")
@pytest.mark.parametrize(("name", "units"), [("rain", "mm"), ("flow", "m3/s")])
@pytest.mark.parametrize("days", [1400, len(DAYS)])
def test_an_unlisted_negative_code_is_a_gap(name, units, days):
    series = (RAIN[:days] + 1).rename(name).assign_attrs(units=units)
    is_gap = (series.time < DAYS[300]) | (np.arange(days) % 250 == 0)
    coded = series.where(~is_gap, -555)
    with pytest.warns(UserWarning, match="Took 30. × -555|Took 328 × -555"):
        coded.lmom.completeness()
    for call in (
        lambda values: values.lmom.block_maxima(duration="30D"),
        lambda values: values.lmom.block_minima(),
        lambda values: values.lmom.peaks(30),
    ):
        expected = call(series.where(~is_gap))
        xr.testing.assert_identical(call(coded), expected)
        assert_same(call(coded.chunk(time=days // 2)), expected, rtol=1e-6)
    assert coded.assign_attrs(not_missing=-555).lmom.block_minima().min() == -555


def test_rounding_and_reversed_flow_are_no_codes():
    assert (RAIN - 1e-3).assign_attrs(RAIN.attrs).lmom.completeness().min() == 1
    tidal = RAIN.copy(data=5 + 9 * np.sin(np.arange(len(DAYS)) / 2.35)).rename("flow")
    tidal.attrs["units"] = "m3/s"
    for series in tidal, tidal.chunk(time=100):
        assert_array_equal(series.lmom.block_minima(), tidal.groupby("time.year").min())


def rate(series, **options):
    return series.lmom.peaks(30, **options).lmom.fit("exp").per_year


@pytest.mark.parametrize("options", [{}, {"duration": "3D"}])
def test_rain_without_zeros_was_dry_in_its_gaps(options):
    is_open = (RAIN.time < DAYS[1000]) | (RAIN.time > DAYS[1300])
    wet = RAIN.where((RAIN > 0) & is_open)
    assert_allclose(rate(wet, **options), rate(RAIN.where(is_open), **options), rtol=0.01)
    with nothing_computed():
        lazy = rate(wet.chunk(time=999), **options)
    assert_same(lazy, rate(wet, **options))


def test_rain_with_zeros_has_true_gaps():
    gappy = RAIN.where(np.random.default_rng(1).random(len(DAYS)) < 0.5)
    assert_allclose(rate(gappy), gappy.lmom.peaks(30).count() / gappy.count() * 365.25, rtol=1e-3)


def test_other_scattered_gaps_leave_the_rate_unknown():
    gusts = RAIN.rename("gust").assign_attrs(units="m/s")
    both = xr.concat([gusts, gusts.where(gusts > 0)], "site")
    with pytest.warns(UserWarning, match="In 1 series .* short gaps"):
        peaks = both.lmom.peaks(30)
    fit = peaks.lmom.fit("exp")
    levels = peaks.lmom.bounds(fit, 50, nsim=99)
    assert_array_equal(levels.estimate.isnull(), [False, True])
    assert levels.status[1] == Status.UNKNOWN_PER_YEAR
    assert_same(rate(both.chunk(time=999, site=1)), fit.per_year)
    observed = both.count("time") / 365.25
    assert_allclose(rate(both, random_gaps=True), peaks.count("time") / observed, rtol=1e-3)
    with pytest.warns(UserWarning, match="wet_only"):
        assert rate(RAIN[RAIN > 0]).isnull()


def test_the_command_refuses_peaks_without_a_rate(tmp_path, capsys):
    RAIN.where(RAIN > 0).to_series().rename("gust (m/s)").to_csv(tmp_path / "gusts.csv")
    assert main(
        ["fit", str(tmp_path / "gusts.csv"), "--threshold", "30", "--out", str(tmp_path / "a")]
    )
    assert "give --random-gaps" in capsys.readouterr().err
