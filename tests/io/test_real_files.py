import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import shared, shared_csv


def real(name):
    return shared(f"realdata/{name}")


@pytest.mark.parametrize(
    ("table", "stations", "place"),
    [
        ("nl_gust_annual_max", "nl_gust_stations", {"lon": "lon"}),
        ("swiss_rain_summer_max", "swiss_rain_stations", {"x": "x_km"}),
    ],
)
def test_wide_tables_of_maxima(table, stations, place):
    found = xlmom.read(real(f"annual_max/{table}.csv"), real(f"annual_max/{stations}.csv"))
    assert_array_equal(found.value.T, shared_csv(f"realdata/annual_max/{table}.csv", index_col=0))
    ((ours, theirs),) = place.items()
    assert_array_equal(found[ours], shared_csv(f"realdata/annual_max/{stations}.csv")[theirs])
    assert found.lmom.regional_fit(xlmom.Nearest(9), nsim=0).lmom.return_level(50).notnull().all()


def test_uk_floods_need_a_word_on_their_repeated_years():
    files = real("annual_max/uk_feh1000_am.csv"), real("annual_max/uk_feh1000_catchments.csv")
    with pytest.raises(ValueError, match="two values of 'am'"):
        xlmom.read(*files)
    found = xlmom.read(*files, duplicates="max")
    expected = pd.read_csv(files[0]).groupby(["number", "year"]).am.max().unstack()
    assert_array_equal(found.am, expected)
    assert (found.saar.loc["2001"], bool(found.saar.min() > 0)) == (1117, True)


def test_irish_winds():
    found = xlmom.read(real("wind/ireland_daily_knots.csv"), real("wind/ireland_stations.csv"))
    assert found.indexes["time"].equals(xr.date_range("1961", "1978-12-31"))
    assert_array_equal(found.value.T, pd.read_csv(real("wind/ireland_daily_knots.csv")).iloc[:, 3:])
    valentia = found.sel(station="VAL")
    assert (valentia["name"], valentia.lat, valentia.lon) == ("Valentia", 51 + 56 / 60, -10.25)
    assert_allclose(found.lat.loc["ROS"], 52 + 16 / 60 + 56.791 / 3600)


def test_dutch_headers_can_be_given():
    columns = {"date": "Datum", "hour": "Tijd (UTC)", "station": "Vlinder"}
    found = xlmom.read(
        real("wind/vlinder_5min.csv"), real("wind/vlinder_stations.csv"), columns=columns
    )
    table = pd.read_csv(real("wind/vlinder_5min.csv"))
    assert_allclose(found.Rukwind.sum("time"), table.groupby("Vlinder").Rukwind.sum())
    assert found.Rukwind.loc["vlinder01", "2022-09-01T00:05"] == 12.9
    assert found.lat.loc["vlinder02"] == 51.022379


def test_hidroweb_prefers_checked_months():
    folder = real("flow/ana_ivai")
    found = xlmom.read(folder / "vazoes_T_*.txt").flow
    assert (found.station.size, found.units) == (8, "m3 s-1")
    assert found.loc["64625000", "1956-08-07"] == 131.392
    for file in folder.iterdir():
        rows = pd.read_csv(
            file, sep=";", decimal=",", skiprows=13, encoding="cp1252", index_col=False
        )
        days = (
            rows.sort_values("NivelConsistencia")
            .drop_duplicates("Data", keep="last")
            .filter(regex=r"Vazao\d\d$")
        )
        own = found.loc[file.stem[-8:]]
        assert_allclose([own.count(), own.sum()], [days.count().sum(), days.sum().sum()])


def test_usgs_peaks_fall_in_water_years():
    found = xlmom.read(real("flow/usgs_peaks.rdb")).flow.loc["01594440"]
    assert found.time.dt.year.values.tolist() == list(range(2000, 2020))
    assert found.loc["2004-01-01"] == 5790  # of 12 December 2003
    assert found.lmom.fit("lp3", "ema").per_year == 1


def test_usgs_daily_values_of_two_sites(tmp_path):
    block = "#\nagency_cd\tsite_no\tdatetime\t{0}_00060_00003\t{0}_00060_00003_cd\n"
    block += "5s\t15s\t20d\t14n\t10s\n"
    rows = "USGS\t0{0}\t2020-01-01\t{0}\tA\nUSGS\t0{0}\t2020-01-02\tIce\tP\n"
    (tmp_path / "dv").write_text("".join((block + rows).format(site) for site in (11, 22)))
    assert_array_equal(
        xlmom.read(tmp_path / "dv").flow.loc[["011", "022"]], [[11, np.nan], [22, np.nan]]
    )


def test_every_netcdf_opens_lazily_with_its_values():
    files = list(shared("realdata").glob("*/*.nc"))
    assert len(files) >= 8
    for file in files:
        with xlmom.read(file) as found, xr.open_dataset(file) as plain:
            for name, array in found.items():
                assert array.chunks is not None
                assert_array_equal(array, plain[name])
