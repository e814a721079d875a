"""The real CF checker, with the table of standard names that it ships."""

import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from cf_units import Unit
from compliance_checker.cf.cf_1_11 import CF1_11Check
from compliance_checker.suite import CheckSuite

import xlmom
from tests.support import daily_flows, gev_sample
from xlmom.core.units import conversion, for_udunits
from xlmom.io.writers.netcdf import as_mapping, write_netcdf


def complaints(path):
    suite = CheckSuite()
    suite.checkers["cf"] = CF1_11Check
    with warnings.catch_warnings(action="ignore"), suite.load_dataset(str(path)) as file:
        results, errors = suite.run_all(file, ["cf"])["cf"]
    assert len(results) > 5
    failed = [own for own in results if own.value[0] < own.value[1]]
    return [*errors, *(text for own in failed for text in own.msgs)]


def on_a_grid():
    km = {
        name: (name, start + np.arange(3.0), {"units": "km"})
        for name, start in (("y", 7200), ("x", 500))
    }
    sample = gev_sample(y=3, x=3, time=20).assign_coords(
        km | {"crs": ((), 0, pyproj.CRS(32722).to_cf())}
    )
    return sample.lmom.fit("gum").lmom.return_level([50, 10, 20]).transpose("x", "y", ...)


def heat_by_duration():
    days = daily_flows(years=4, sites=2, calendar="noleap").rename("heat").assign_attrs(units="C")
    return days.lmom.block_maxima(duration=["1D", "3D"], statistic="mean")


def rotated():
    pole = {"grid_north_pole_latitude": 37.5, "grid_north_pole_longitude": 177.5}
    mapping = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude", **pole})
    return xr.DataArray(np.eye(2), {"rlat": [0, 1], "rlon": [0, 1]}, name="v").assign_coords(
        pole=mapping
    )


KINDS = {
    "a masked fit of stations": lambda: (
        xlmom.datasets.parana_gusts().lmom.fit("gum").where(lambda fit: fit.n > 7)
    ),
    "levels on a grid": on_a_grid,
    "maxima by duration": heat_by_duration,
    "a rotated grid": rotated,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_passes_the_checker_and_keeps_its_values(kind, tmp_path):
    data = KINDS[kind]()
    before = data.copy(deep=True)
    write_netcdf(data, tmp_path / "a.nc")
    assert complaints(tmp_path / "a.nc") == []
    xr.testing.assert_identical(data, before)
    saved = xr.load_dataset(tmp_path / "a.nc", decode_timedelta=True)
    saved = saved.sel({dim: data[dim].values for dim in data.indexes})
    for name, array in (data if isinstance(data, xr.Dataset) else data.to_dataset()).items():
        assert np.array_equal(saved[name].transpose(*array.dims), array, equal_nan=True), name


@pytest.mark.parametrize("code", [21781, 2263])
def test_gdal_places_a_grid_that_is_not_in_the_units_of_its_system(code, tmp_path):
    crs = pyproj.CRS(code)
    km = {name: (name, [at, at + 1], {"units": "km"}) for name, at in (("y", 90.0), ("x", 500.0))}
    write_netcdf(
        xr.DataArray(np.eye(2), km).assign_coords(crs=((), 0, as_mapping(crs))), tmp_path / "a.nc"
    )
    assert complaints(tmp_path / "a.nc") == []
    with rasterio.open(tmp_path / "a.nc") as file:
        found = pyproj.Transformer.from_crs(file.crs.to_wkt(), crs, always_xy=True).transform(
            *file.xy(1, 0)
        )
    metres = np.multiply(found, crs.axis_info[0].unit_conversion_factor)
    np.testing.assert_allclose(metres, [500e3, 90e3], atol=0.1)
    assert pyproj.CRS.from_cf(xr.load_dataset(tmp_path / "a.nc").crs.attrs).to_epsg() == code


def test_the_checker_can_complain(tmp_path):
    on_a_grid().to_netcdf(tmp_path / "a.nc")
    assert any("_FillValue" in text for text in complaints(tmp_path / "a.nc"))


def test_an_exported_field_passes(tmp_path):
    xlmom.datasets.parana_gusts().lmom.fit("gum").lmom.return_level([10, 50]).lmom.export(
        tmp_path / "a.nc"
    )
    assert complaints(tmp_path / "a.nc") == []


@pytest.mark.parametrize(
    ("units", "usual"),
    [
        ("kt", "m/s"),
        ("mph", "m/s"),
        ("KM/H", "m/s"),
        ("cfs", "m3/s"),
        ("mm/3h", "mm/h"),
        ("C", "K"),
        ("kN/m2", "Pa"),
        ("psf", "Pa"),
        ("Mgal/d", "m3/s"),
        ("×10³ m³/s", "m3/s"),
        ("10^6 m3", "m3"),
        ("Mm³", "m3"),
        ("dam3", "m3"),
        ("ac-ft", "m3"),
        ("ms-1", "m/s"),
        ("Km/h", "m/s"),
        ("mm/a", "mm/day"),
        ("tenths of mm", "mm"),
        ("GWh", "J"),
        ("deg", "radian"),
    ],
)
def test_udunits_reads_colloquial_units_as_people_mean_them(units, usual):
    found = Unit(for_udunits(units)).convert(10.0, usual)
    assert found == pytest.approx(conversion(units, usual)(10.0), 3e-5)  # the years differ
