"""Grids as models and archives write them."""

import gzip
import zipfile
from itertools import count

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.support import ROOT, nothing_computed

TIME = xr.date_range("2000", periods=6, freq="h")
RAIN = xr.DataArray(
    np.random.default_rng(0).gamma(2, 3, (6, 2, 3)),
    {"time": TIME, "lat": [10.1, 10.2], "lon": [20.1, 20.2, 20.3]},
    name="rain",
    attrs={"units": "mm"},
)


@pytest.fixture
def read(tmp_path):
    numbers = count()

    def saved(*parts, **options):
        paths = [tmp_path / f"{next(numbers)}.nc" for _ in parts]
        for part, path in zip(parts, paths, strict=True):
            part.to_netcdf(path)
        return xlmom.read(paths, **options)

    return saved


def wrf(steps):
    dims, total = ("Time", "south_north", "west_east"), RAIN.cumsum("time").values[steps]
    lat, lon = (
        own.transpose(*RAIN.dims).values[steps]
        for own in xr.broadcast(RAIN.lat, RAIN.lon, RAIN)[:2]
    )
    variables = {"RAINNC": total % 10, "I_RAINNC": (total // 10).astype("i4"), "RAINC": 0 * total}
    return xr.Dataset(
        {name: (dims, own) for name, own in (variables | {"XLAT": lat, "XLONG": lon}).items()}
        | {"Times": ("Time", np.array(TIME[steps].strftime("%Y-%m-%d_%H:%M:%S"), "S"))},
        attrs={"BUCKET_MM": 10.0},
    )


def test_wrf_has_dates_places_and_the_rain_of_each_step(read):
    found = read(wrf(slice(0, 1)), wrf(slice(1, 4)), wrf(slice(3, 6)))
    assert_array_equal(found.time, TIME)
    assert_allclose(found.lat[:, 0], RAIN.lat)
    assert_allclose(found.rain[1:], RAIN[1:])
    assert found.rain[0].isnull().all()
    moving = wrf(slice(0, 2))
    with pytest.raises(ValueError, match="moving nest"):
        read(moving.assign(XLAT=moving.XLAT + xr.Variable("Time", [0, 1])))


def test_era5_old_and_new(read):
    versions = [RAIN[:3].where(TIME[2] <= RAIN.time[:3]), RAIN[:3].where(TIME[2] > RAIN.time[:3])]
    old = xr.concat(versions, xr.Variable("expver", [5, 1]))
    old = old.assign_coords(lat=old.lat.astype("f4"), lon=old.lon.astype("f4"))
    new = RAIN[3:].assign_coords(number=0, expver=("time", ["0001"] * 3)).rename(time="valid_time")
    xr.testing.assert_allclose(read(old, new).rain, RAIN)
    assert "valid_time" in read(new).dims


def test_files_that_overlap(read):
    xr.testing.assert_equal(
        read(RAIN[2:], RAIN[:4].where(RAIN.time != TIME[3]), RAIN[2:3]).rain, RAIN
    )
    with pytest.raises(ValueError, match="different values of 'rain' from 2000-01-01 02"):
        read(RAIN[:3], RAIN[2:] + 1)
    assert_allclose(read(RAIN[:3], RAIN[2:] + 1, duplicates="mean").rain[2], RAIN[2] + 0.5)


def test_files_of_one_step_each(read, tmp_path):
    steps = [own.rename(time="valid_time").to_dataset().reset_coords() for own in RAIN[:3]]
    found = read(*(own.assign(start_time=own.valid_time - np.timedelta64(1, "h")) for own in steps))
    assert_array_equal(found.rain, RAIN[:3])
    assert_array_equal(found.time_start[1:], TIME[:2])
    apart = (
        xr.Dataset({"rain": own.drop_vars("time")}, {"time": [own.time.values]}) for own in RAIN[:2]
    )
    xr.testing.assert_equal(read(*apart).rain, RAIN[:2])
    for own in RAIN[:2]:
        own.drop_vars("time").to_netcdf(
            tmp_path / f"r_{own.time.dt.strftime('%Y%m%d_%H%M').item()}.nc"
        )
    xr.testing.assert_equal(xlmom.read(tmp_path / "r_*.nc").rain, RAIN[:2])


def test_a_zip_of_netcdf_is_lazy(tmp_path):
    with zipfile.ZipFile(tmp_path / "cds.zip", "w") as archive:
        for name in "accum", "instant":
            RAIN.rename(name).to_netcdf(tmp_path / "own.nc")
            archive.write(tmp_path / "own.nc", f"data_{name}.nc")
        archive.writestr("notes.txt", "By whom")
    with nothing_computed():
        found = xlmom.read(tmp_path / "cds.zip")
    assert_array_equal(found.to_array(), [RAIN, RAIN])


def test_a_grid_in_gzip(read_text):
    packed = gzip.compress(bytes(RAIN.to_netcdf(engine="scipy")))
    xr.testing.assert_equal(read_text({"rain.nc.gz": packed}).rain, RAIN)


def test_places_as_variables_and_names_as_characters(read):
    data = xr.Dataset(
        {
            "flow": (("site", "time"), RAIN.values[:, 0].T),
            "gauge_lat": ("site", [1.0, 2, 3]),
            "gauge_lon": ("site", [4.0, 5, 6]),
            "station_name": ("site", np.array([b"Lapa  ", "Ivaí".encode(), b"X"])),
        },
        {"time": TIME},
    )
    found = read(data)
    assert list(found) == ["flow"]
    assert found.flow.sel(site="Ivaí").gauge_lat == 2
    assert found.gauge_lon.standard_name == "longitude"


def test_time_spans_are_numbers(read):
    spells = xr.DataArray(np.array([20, "NaT", 3], "m8[D]").astype("m8[ns]"), {"time": TIME[:3]})
    found = read(spells.rename("dry")).dry
    assert_array_equal(found, [20, np.nan, 3])
    assert found.units == "days"


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("ragged", [False, True])
def test_cf_stations_on_any_calendar_with_other_dates(read, calendar, ragged):
    since = {"units": "days since 2000-02-28", "calendar": calendar}
    data = xr.Dataset({"id": ("station", ["a", "b"], {"cf_role": "timeseries_id"})})
    if ragged:
        data["count"] = "station", [2, 1], {"sample_dimension": "obs"}
        dims, days, gusts = ("obs",), np.array([0, 2, 2.0]), [1, 2, 3.0]
    else:
        dims, days, gusts = (
            ("station", "obs"),
            np.array([[0, 2], [2, np.nan]]),
            [[1, 2], [3, np.nan]],
        )
    data = data.assign(when=(dims, days + 0.5, since), time=(dims, days, since), gust=(dims, gusts))
    found = read(data)
    assert_array_equal(found.gust, [[1, 2], [np.nan, 3]])
    assert found.time.dt.day.values.tolist() == [28, 30 if calendar == "360_day" else 1]


@pytest.mark.parametrize("code", [np.float64(-99.9), "-99.9"])
def test_a_declared_gap_of_another_type(tmp_path, code):
    with netCDF4.Dataset(tmp_path / "t.nc", "w") as file:
        file.createDimension("time", 2)
        file.createVariable("rain", "f4", "time")[:] = [-99.9, 5]
        file["rain"].setncattr("missing_value", code)
    assert_array_equal(xlmom.read(tmp_path / "t.nc").rain, [np.nan, 5])


def test_groups(tmp_path):
    RAIN.to_netcdf(tmp_path / "g.nc", group="Grid")
    with xlmom.read(tmp_path / "g.nc") as found:
        xr.testing.assert_equal(found.rain, RAIN)
    for mode, group in ("w", "a"), ("a", "b"):
        RAIN.to_netcdf(tmp_path / "two.nc", mode, group=group)
    with pytest.raises(ValueError, match="the groups '/a', '/b'"):
        xlmom.read(tmp_path / "two.nc")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"GRIB\0\0\0\x02" + bytes(99), "is GRIB.*'cfgrib'"),
        (b"RW030950100000814BY1620130VS 3SW" + bytes(99), "is RADOLAN.*'wradlib'"),
        ((ROOT / "tests/io/files/odim.h5").read_bytes(), "is ODIM HDF5.*'xradar'"),
    ],
    ids=["GRIB", "RADOLAN", "ODIM"],
)
def test_other_formats_name_their_package(read_text, content, message):
    with pytest.raises(ValueError, match=f"{message}.*convert it to NetCDF"):
        read_text({"file": content})


def test_block_maxima_save_to_zarr_as_they_are(tmp_path):
    days = xr.date_range("1990", "1999-12-31")
    rain = xr.DataArray(np.arange(len(days), dtype=float), {"time": days}, name="rain")
    rain.chunk(time=1000).to_zarr(tmp_path / "in.zarr")
    xlmom.read(tmp_path / "in.zarr").lmom.block_maxima().to_zarr(tmp_path / "out.zarr")
    assert_array_equal(xlmom.read(tmp_path / "out.zarr").rain, rain.groupby("time.year").max())
