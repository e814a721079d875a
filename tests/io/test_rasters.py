"""GeoTIFF, and the radar images of KNMI."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xlmom

rasterio = pytest.importorskip("rasterio")

BANDS = np.arange(60, dtype="i2").reshape(3, 4, 5)
NORTH_UP = rasterio.Affine(0.1, 0, 10, 0, -0.1, 45)


def write_tiff(path, labels=(None,) * 3, transform=NORTH_UP):
    with rasterio.open(path, "w", "GTiff", 5, 4, 3, 4326, transform, "int16", nodata=7) as file:
        file.write(BANDS)
        file.descriptions, file.scales, file.units = labels, [0.5] * 3, ["mm"] * 3
    return path


@pytest.mark.parametrize(
    ("labels", "dim"),
    [
        ((None,) * 3, "band"),
        (("lyr.1", "lyr.2", "lyr.3"), "band"),
        (("chirps.1981", "chirps.1982", "chirps.1983"), "time"),
    ],
)
def test_bands_are_a_lazy_series(tmp_path, labels, dim):
    rain = xlmom.read(write_tiff(tmp_path / "a.tif", labels)).value
    assert (rain.dims, rain.units, bool(rain.chunks)) == ((dim, "lat", "lon"), "mm", True)
    assert_array_equal(rain, np.where(BANDS == 7, np.nan, BANDS / 2))
    assert_array_equal(rain[2, 1::2, ::-2], BANDS[2, 1::2, ::-2] / 2)
    assert_allclose([rain.lon[0], rain.lat[0]], [10.05, 44.95])
    assert dim == "band" or rain.time.dt.year.values.tolist() == [1981, 1982, 1983]


def test_bands_with_names_are_variables(tmp_path):
    data = xlmom.read(write_tiff(tmp_path / "a.tif", ("lower", "level_50yr", "upper")))
    assert_array_equal(data.upper, BANDS[2] / 2)


def test_a_rotated_file_is_read_once_it_is_warped(tmp_path):
    from rasterio.shutil import copy
    from rasterio.vrt import WarpedVRT

    path = write_tiff(tmp_path / "a.tif", transform=rasterio.Affine(0.1, 0.03, 10, 0.03, -0.1, 45))
    with pytest.raises(ValueError, match=r"is rotated\. Warp it"):
        xlmom.read(path)
    with rasterio.open(path) as file, WarpedVRT(file) as warped:
        copy(warped, tmp_path / "b.tif", driver="GTiff")
    assert 10 < xlmom.read(tmp_path / "b.tif").lon.mean() < 10.7


def write_radar(path, formula):
    with netCDF4.Dataset(path, "w") as file:
        image = file.createGroup("image1")
        image.image_geo_parameter = "ACCUMULATED_PRECIPITATION_[MM]"
        dims = [image.createDimension(name, 2).name for name in "ab"]
        image.createVariable("image_data", "u2", dims)[:] = [[0, 65534], [55, 65535]]
        scale = image.createGroup("calibration")
        scale.calibration_formulas = formula
        scale.calibration_missing_data, scale.calibration_out_of_image = 65534, 65535
    return path


def test_radar_counts_are_calibrated_or_refused(tmp_path):
    rain = xlmom.read(write_radar(tmp_path / "a.h5", "GEO=0.010000*PV+0.000000")).image_data
    assert_allclose(rain, [[0, np.nan], [0.55, np.nan]])
    assert rain.units == "mm"
    with pytest.raises(ValueError, match="raw counts"):
        xlmom.read(write_radar(tmp_path / "b.h5", "GEO=10^PV"))
