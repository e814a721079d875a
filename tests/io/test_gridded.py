import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xlmom
from tests.support import daily_flows

DAYS = xr.date_range("2000", periods=3).values
ROLE = {"cf_role": "timeseries_id"}
SITES = {"name": ("n", np.array([b"07", b"B "]), ROLE), "lat": ("n", [1.0, 2.0])}
RAGGED = {"time": ("obs", DAYS[[0, 2, 1]]), "v": ("obs", [1.0, 3, 5])}
LAYOUTS = {
    "orthogonal": {"time": DAYS, "v": (("n", "time"), [[1, np.nan, 3], [np.nan, 5, np.nan]])},
    "incomplete": {
        "time": (("n", "obs"), np.array([DAYS[[0, 2]], [DAYS[1], "NaT"]], DAYS.dtype)),
        "v": (("n", "obs"), [[1, 3], [5, np.nan]]),
    },
    "contiguous": RAGGED | {"size": ("n", [2, 1], {"sample_dimension": "obs"})},
    "indexed": RAGGED | {"index": ("obs", [0, 0, 1], {"instance_dimension": "n"})},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cf_station_files(tmp_path, layout):
    xr.Dataset(SITES | LAYOUTS[layout]).to_netcdf(tmp_path / "s.nc")
    with xlmom.read(tmp_path / "s.nc") as found:
        assert found.v.chunks is not None
        assert_array_equal(found.v.loc[["07", "B"], DAYS], [[1, np.nan, 3], [np.nan, 5, np.nan]])
        assert (list(found), found.lat.values.tolist()) == (["v"], [1, 2])


def test_files_of_one_station_or_one_period_join(tmp_path):
    for i in range(2):
        one = {"id": ((), f"S{i}", ROLE), "lat": 5.0 + i, "v": ("time", [1.0, 2])}
        xr.Dataset(one, {"time": DAYS[i : i + 2]}).to_netcdf(tmp_path / f"site{i}.nc")
    found = xlmom.read(tmp_path / "site*.nc")
    assert_array_equal(found.v, [[1, 2, np.nan], [np.nan, 1, 2]])
    assert found.lat.values.tolist() == [5, 6]
    flows = daily_flows(years=2)
    for year in "1991", "1990":
        flows.sel(time=year).to_netcdf(tmp_path / f"year{year}.nc")
    xr.testing.assert_equal(xlmom.read(tmp_path / "year*.nc").flow, flows)


def test_fits_reopen_and_newer_ones_are_refused(tmp_path):
    fit = xlmom.datasets.parana_gusts().lmom.regional_fit("region")
    fit.to_netcdf(tmp_path / "fit.nc")
    fit.to_zarr(tmp_path / "fit.zarr")
    for name in "fit.nc", "fit.zarr":
        assert (
            xlmom.read(tmp_path / name).lmom.return_level(50) == fit.lmom.return_level(50)
        ).all()
    fit.assign_attrs(xlmom_format=4).to_netcdf(tmp_path / "new.nc")
    with pytest.raises(ValueError, match=r"format 4.*Upgrade"):
        xlmom.read(tmp_path / "new.nc")


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, kind):
    daily_flows(years=2).to_netcdf(tmp_path / "whole.nc", format=kind)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "whole.nc").read_bytes()[:-3000])
    with pytest.raises(ValueError, match="cut short"):
        xlmom.read(tmp_path / "cut.nc")


def test_a_file_of_named_stations_is_read_again_while_earlier_readings_come_and_go(tmp_path):
    rain = xr.DataArray(np.arange(6.0).reshape(2, 3), dims=["station", "time"], name="rain")
    rain = rain.assign_coords(station=["Ahr", "Erft"], time=xr.date_range("2001", periods=3))
    rain.to_netcdf(path := tmp_path / "rain.nc")
    readings = [xlmom.read(path) for _ in range(3)]
    readings[2].close()
    readings[1].close()
    for reading in [xlmom.read(path), *readings]:
        assert_array_equal(reading.station, ["Ahr", "Erft"])
        assert_array_equal(reading.rain.transpose(*rain.dims), rain)
