"""What a file says of its values is what they are taken for: units, minima and directions."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import assert_same, gev_sample, nothing_computed
from xlmom.cli import main
from xlmom.core.units import conversion

ANNUAL = gev_sample(year=20).drop_attrs().assign_coords(year=range(2000, 2020))


@pytest.mark.parametrize(
    ("units", "target", "factor"),
    [
        *((f"{power} m3/s", "m3/s", 1e3) for power in ("10^3", "10³", "10**3", "×10³", "10+3")),
        ("10⁻³ m", "mm", 1),
        ("10^12 m3", "km3", 1e3),
        ("million m3", "hm3", 1),
        ("Mgal/d", "m3/day", 3785.411784),
        ("ML/d", "m3/day", 1e3),
        ("kN/m2", "Pa", 1e3),
        ("KN/M2", "Pa", 1e3),
        ("kn", "km/h", 1.852),
        ("Meters", "m", 1),
        ("mm per 10 min", "mm/h", 6),
    ],
)
def test_powers_of_ten_and_prefixes(units, target, factor):
    assert conversion(units, target).scale == pytest.approx(factor)


@pytest.mark.parametrize(
    "units", ["103 m3", "10e3 m3", "1.000 m3", "m3*10^6", "m3*10", "m3 1e6", "Mft3", "mgal"]
)
def test_units_with_two_meanings_are_not_converted(units):
    assert conversion(units, "m3") is None


@pytest.mark.parametrize("name", ["flow_MIN", "Qmin", "Vazão mínima", "annual minimum temperature"])
def test_a_name_tells_of_minima(name):
    with pytest.warns(UserWarning, match="fitted as minima, since they are named"):
        fit = ANNUAL.rename(name).lmom.fit("gum")
    assert fit.param_location == ANNUAL.lmom.fit("gum", extreme="min").param_location
    assert ANNUAL.rename(name).lmom.fit("gum", extreme="max").extreme == 1


@pytest.mark.parametrize("name", ["wind_10min", "speed 10-min", "dry spell (min)", "max_tmin"])
def test_minutes_and_maxima_are_no_minima(name):
    assert ANNUAL.rename(name).lmom.fit("gum").extreme == 1


def test_yearly_values_of_a_daily_minimum_may_be_either():
    nights = ANNUAL.rename("tasmin")
    for sample in nights, nights.assign_attrs(cell_methods="time: minimum"):
        with pytest.raises(ValueError, match="lowest or the highest"):
            sample.lmom.fit("gum")
    days = xr.date_range("2000", periods=4000)
    daily = gev_sample(time=4000).assign_coords(time=days).rename("tasmin")
    assert daily.lmom.block_maxima().drop_attrs(deep=False).lmom.fit("gum").extreme == 1


@pytest.mark.filterwarnings("default:The values are fitted as minima")
def test_a_study_takes_dated_minima_for_minima(tmp_path):
    rows = (f"{2000 + i}-{6 + i % 4:02}-15,{low:.1f}\n" for i, low in enumerate(ANNUAL.values))
    (tmp_path / "a.csv").write_text("date,minimum flow (m3/s)\n" + "".join(rows))
    options = ["--dist", "gum", "--nsim", "20", "--year-start", "4", "--out"]
    assert main(["fit", str(tmp_path / "a.csv"), *options, str(tmp_path / "out")]) == 0
    assert xr.load_dataset(tmp_path / "out" / "fit.nc").extreme == -1


@pytest.fixture(scope="module")
def winds():
    speed = gev_sample(time=3600).assign_coords(time=xr.date_range("2000", periods=3600))
    return speed, speed.copy(data=np.arange(3600) / 10 + 0.05).assign_attrs(units="degree")


def test_directions_may_be_signed_or_say_where_the_wind_goes(winds):
    speed, direction = winds
    expected = speed.lmom.direction_statistics(direction, 4)
    signed = (direction + 180) % 360 - 180
    toward = ((direction + 180) % 360).assign_attrs(standard_name="wind_to_direction")
    for given in signed, np.radians(signed).assign_attrs(units="rad"), toward:
        with nothing_computed():
            lazy = speed.chunk(time=999).lmom.direction_statistics(given.chunk(time=999), 4)
        assert_allclose(lazy.average, expected.average)
    coded = direction.where(direction > 10, -99)
    assert speed.lmom.direction_statistics(coded, 4).n == 3500


def test_a_coarse_compass_is_shared_out_evenly_or_refused(winds):
    speed, direction = winds
    tens = (direction / 10).round() * 10
    rose = speed.lmom.direction_statistics(tens, 16, speeds=[20])
    assert_allclose(rose.frequency, 1 / 16)
    assert_allclose(rose.class_frequency.sum("speed"), 1 / 16)
    lazy_speed, lazy_tens = speed.chunk(time=999), tens.chunk(time=999)
    with nothing_computed():
        lazy = lazy_speed.lmom.direction_statistics(lazy_tens, 16, speeds=[20])
    assert_same(lazy, rose)
    assert speed.lmom.by_sector(tens, 12).sizes["sector"] == 12
    for speeds, directions in (speed, tens), (lazy_speed, lazy_tens):
        with pytest.raises(ValueError, match="divides 36"):
            speeds.lmom.by_sector(directions, 16).compute()
