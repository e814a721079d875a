"""Units of results, and samples that have lost what they meant."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import assert_same, daily_flows, gev_sample, nothing_computed, shared
from xlmom import Status
from xlmom.core.errors import InputError

FLOWS = daily_flows(years=12, sites=2)
HIGHS, LOWS = FLOWS.lmom.block_maxima(), FLOWS.lmom.block_minima()
DAYS = xr.date_range("1990", "2009-12-31")
GUSTS = gev_sample(time=len(DAYS)).assign_coords(time=DAYS)


def level(sample, dist="gum", **options):
    return sample.lmom.fit(dist, **options).lmom.return_level(20)


@pytest.mark.parametrize(
    ("units", "true"),
    [("m3 s-1", "86400 m3"), ("mm/day", "mm"), ("mm h-1", "24 mm"), ("kg m-2 s-1", "86400 kg m-2")],
)
def test_a_moving_sum_of_a_rate(units, true):
    data = FLOWS.assign_attrs(units=units)
    sums = data.lmom.block_maxima(duration="3D", statistic="sum")
    assert sums.units == true
    assert_allclose(sums, FLOWS.rolling(time=3).sum().resample(time="YS").max())
    assert data.lmom.block_maxima(duration="3D").units == units


def test_five_days_of_rain_in_vancouver():
    flux = xlmom.read(shared("realdata/grids/canesm2_three_places_1950-2100.nc")).pr
    flux = flux.sel(location="Vancouver").compute()
    sums = flux.lmom.block_maxima(duration="5D", statistic="sum")
    for found in (
        level(flux.lmom.block_maxima(duration="5D", to_units="mm"), "gev"),
        sums.lmom.fit("gev").lmom.return_level(20, to_units="mm"),
    ):
        assert (round(float(found), 1), found.units) == (94.5, "mm")


def test_results_in_other_units():
    rain = FLOWS.assign_attrs(units="mm")
    means = rain.lmom.block_maxima(duration="2D", statistic="mean", to_units="mm/h")
    assert_allclose(means * 48, rain.lmom.block_maxima(duration="2D"))
    assert_allclose(GUSTS.lmom.peaks(108, to_units="km/h"), 3.6 * GUSTS.lmom.peaks(30))
    heat = (HIGHS + 250).assign_attrs(units="K")
    fit = heat.lmom.fit("gum")
    assert_allclose(fit.lmom.quantile(0.9, to_units="°C"), fit.lmom.quantile(0.9) - 273.15)
    kelvin, found = (heat.lmom.bounds(fit, 20, to_units=units) for units in (None, "degF"))
    assert_allclose(found.upper, 1.8 * kelvin.upper - 459.67)
    assert_allclose(found.rmse, 1.8 * kelvin.rmse)
    with nothing_computed():
        lazy = FLOWS.chunk(time=999).lmom.block_maxima(to_units="l/s")
    assert_same(lazy, 1000 * HIGHS)


@pytest.mark.parametrize(
    ("data", "units", "message"),
    [
        (FLOWS, "degC", "measures something else"),
        (FLOWS.assign_attrs(units="mm/day"), "mm", "depths as sums"),
        (FLOWS, "buckets", "no known unit"),
        (FLOWS.drop_attrs(), "mm", "the data have none"),
    ],
)
def test_units_that_cannot_be_had(data, units, message):
    with pytest.raises(InputError, match=message):
        data.lmom.block_maxima(to_units=units)


def test_maxima_joined_with_minima(tmp_path):
    both = xr.concat([LOWS, HIGHS], "kind")
    both.to_netcdf(tmp_path / "a.nc")
    sites = xr.concat([HIGHS[:1], LOWS[1:]], "station")
    for joined in both, both[1], both.rename("q"), sites, xr.load_dataarray(tmp_path / "a.nc"):
        with pytest.raises(InputError, match="maxima joined with minima"):
            level(joined)
    fit = both[1].lmom.fit("gum", extreme="max")
    assert_array_equal(both[1].lmom.bounds(fit, 20).upper, HIGHS.lmom.bounds(fit, 20).upper)
    side_by_side = xr.Dataset({"high": HIGHS, "low": LOWS})
    assert_array_equal(level(side_by_side.low), level(LOWS))
    assert_array_equal(level(side_by_side, var="high"), level(HIGHS))
    assert_array_equal(level(xr.concat([LOWS, LOWS], "member"))[1], level(LOWS))


def test_an_explicit_extreme_wins():
    with pytest.warns(UserWarning, match="if you have negated them"):
        fit = (-LOWS).lmom.fit("gum", extreme="max")
    found, plain = (-LOWS).lmom.bounds(fit, 20), LOWS.lmom.bounds(LOWS.lmom.fit("gum"), 20)
    assert_allclose(found.estimate, -plain.estimate)
    assert_allclose(found.lower, -plain.upper, rtol=0.1)
    assert not found.status.any()
    peaks = GUSTS.lmom.peaks(32)
    with pytest.warns(UserWarning, match="if you have negated them"):
        fit = (-peaks).lmom.fit("exp", extreme="min")
    found, plain = (-peaks).lmom.bounds(fit, 20), peaks.lmom.bounds(peaks.lmom.fit("exp"), 20)
    assert_allclose(found.lower, -plain.upper)


def test_peaks_that_were_converted():
    peaks = GUSTS.lmom.peaks(32, "3D")
    plain, converted = level(peaks, "exp"), (3.6 * peaks).assign_attrs(units="km/h")
    assert_allclose(level(converted, "exp"), 3.6 * plain)
    assert_allclose(
        level(converted.assign_coords(threshold=3.6 * peaks.threshold), "exp"), 3.6 * plain
    )
    assert_allclose(level(peaks.assign_attrs(units="knots"), "exp"), plain)
    for factor in 3.6, 1.15, 1.04, 1 / 3.6:
        with pytest.warns(UserWarning, match="do not start at their threshold"):
            found = level(factor * peaks, "exp")
        assert found.status & Status.AWAY_FROM_THRESHOLD
        assert_allclose(found, factor * plain, rtol=0.005)
        assert_same(level((factor * peaks).chunk(time=999), "exp"), found)
    with pytest.warns(UserWarning, match="If you have negated them"):
        assert level(-peaks.assign_attrs(long_name="anomaly"), "exp").isnull()


def test_coarsely_rounded_peaks_start_half_a_step_below_the_least():
    with pytest.warns(UserWarning, match="do not start at their threshold"):
        fit = (GUSTS / 4).round().lmom.peaks(8).lmom.fit("exp")
    assert fit.threshold == 8.5


def test_real_peaks_start_at_their_threshold():
    gusts = xlmom.read(shared("realdata/wind/australia_daily.nc")).gust.compute()
    for options in {"quantile": 0.9}, {"events_per_year": 5}, {"threshold": 70}:
        status = gusts.lmom.peaks(separation="2D", **options).lmom.fit("exp").status
        assert not np.any(status & Status.AWAY_FROM_THRESHOLD)


def test_minima_that_lost_their_attributes():
    litres = (1000 * LOWS).drop_attrs(deep=False)
    with pytest.warns(UserWarning, match="fitted as minima"):
        assert_allclose(level(litres, "gam"), 1000 * level(LOWS, "gam"))
    assert (level(litres, extreme="max") > litres.mean("time")).all()
