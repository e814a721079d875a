"""Each file is read back with GDAL, through rasterio or pyogrio."""

import sys
import warnings

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.plots.test_isolines import FIELDS, km_from
from xlmom.cli import main
from xlmom.core.errors import InputError

PLACES = ["descending latitudes", "0 to 360, across 0°", "projected, in km", "rotated"]


@pytest.fixture(scope="module")
def bounds():
    gusts = xlmom.datasets.parana_gusts()
    levels = gusts.lmom.fit("gum").lmom.return_level([10, 50])
    return xr.Dataset({"lower": levels - 2, "estimate": levels, "upper": levels + 3})


def opened(path):
    with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
        return rasterio.open(file.subdatasets[0] if file.subdatasets else path)


@pytest.mark.parametrize(
    ("name", "kind"),
    [*((name, kind) for name in PLACES for kind in ("tif", "nc")), ("curvilinear", "tif")],
)
def test_gdal_finds_the_values_first_and_in_their_places(name, kind, tmp_path):
    centre, make = FIELDS[name]
    field = make(centre)
    field.assign_coords(status=field.variable.astype("int32") * 0).lmom.export(
        tmp_path / f"a.{kind}"
    )
    with opened(tmp_path / f"a.{kind}") as file:
        values, (rows, columns) = file.read(1), np.indices(file.shape)
        to_earth = pyproj.Transformer.from_crs(file.crs.to_wkt(), "OGC:CRS84", always_xy=True)
        lon, lat = to_earth.transform(*(file.transform * (columns + 0.5, rows + 0.5)))
    resampled = kind == "tif" and name in ("rotated", "curvilinear")
    assert np.isfinite(values).mean() > 0.5
    assert np.nanmax(abs(values - km_from(centre, lon, lat))) < (21 if resampled else 0.01)


def test_a_geotiff_has_named_bands_and_fills_its_state(bounds, tmp_path):
    bounds.lmom.export(tmp_path / "a.tif", clip="Paraná", method="spline")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        names = [f"{n}_{t}yr" for n in ("estimate", "lower", "upper", "status") for t in (10, 50)]
        assert list(file.descriptions) == names
        assert (file.units[1], file.tags(2)["return_period"]) == ("m s-1", "50.0")
        lapa = bounds.sel(station="Lapa")
        at, corner, sea = file.sample([(lapa.lon, lapa.lat), (-52.9, -22.7), (-48.2, -26)])
    assert_allclose(at[:6], np.r_[lapa.estimate, lapa.lower, lapa.upper], atol=0.1)
    assert np.isfinite(corner).all()
    assert np.isnan(sea[:6]).all()
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.parametrize("kind", ["gpkg", "geojson"])
@pytest.mark.parametrize("name", ["across the date line", "projected, in km"])
def test_bands_are_rings_of_the_right_area(name, kind, tmp_path):
    centre, make = FIELDS[name]
    path = tmp_path / f"a.{kind}"
    make(centre).lmom.export(path, levels=[100, 200], layers=["bands"])
    bands = geopandas.read_file(path).set_index("name")
    assert bands.is_valid.all()
    km2 = bands.to_crs(f"+proj=laea +lon_0={centre[0]} +lat_0={centre[1]}").area / 1e6
    assert_allclose(km2[["up to 100", "100 to 200"]], np.pi * np.array([1e4, 3e4]), rtol=0.015)


@pytest.mark.parametrize("kind", ["gpkg", "geojson"])
def test_stations_go_with_their_bands_which_serve_as_regions(bounds, kind, tmp_path):
    path, fifty = tmp_path / f"a.{kind}", bounds.sel(return_period=50)
    layers = None if kind == "gpkg" else ["isolines", "bands", "stations"]
    fifty.lmom.export(path, levels=[25, 30], method="spline", clip="Paraná", layers=layers)
    found = geopandas.read_file(path, layer="stations" if kind == "gpkg" else None)
    found = found[found.geom_type == "Point"].set_index("station").loc[fifty.station.values]
    assert_allclose(found["upper_50yr"], fifty.upper)
    assert_allclose(found.geometry.x, fifty.lon, atol=1e-6)
    assert "beyond_record" in set(found["status_50yr"])
    fit = xlmom.datasets.parana_gusts().lmom.regional_fit(path, "gum", nsim=0)
    clear = (abs(fifty.estimate - 30) > 0.3) & (fit.region != "")
    assert clear.sum() > 18
    assert ((fit.region == "over 30") == (fifty.estimate > 30))[clear].all()


def test_rivers_are_written_as_cells_and_gauges(bounds, tmp_path):
    values = np.where(np.eye(3), [1, np.inf, 3], np.nan)
    river = xr.DataArray(values, {"lat": [5.0, 4, 3], "lon": [179.0, -180, -179]}, name="flow")
    for kind in "gpkg", "geojson":
        river.lmom.export(tmp_path / f"a.{kind}")
        cells = geopandas.read_file(tmp_path / f"a.{kind}").sort_values("lat")
        assert_allclose(shapely.area(cells.geometry.to_numpy()), 1)
        assert cells.intersects(
            geopandas.GeoSeries.from_xy(cells.lon, cells.lat, crs=cells.crs)
        ).all()
        assert [float(own) for own in cells["flow"]] == [3, np.inf, 1]
    flows = bounds.estimate.assign_attrs(units="m3 s-1")
    flows.lmom.export(tmp_path / "b.gpkg")
    assert geopandas.list_layers(tmp_path / "b.gpkg").name.tolist() == ["stations"]
    with pytest.raises(InputError, match="holds at its gauge"):
        flows[0].lmom.export(tmp_path / "b.tif")


@pytest.mark.parametrize(("kind", "library"), [("tif", "rasterio"), ("gpkg", "pyogrio")])
def test_a_missing_library_is_named_and_no_file_is_left(kind, library, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    centre, make = FIELDS["0 to 360"]
    with pytest.raises(InputError, match=r"pip install 'xlmom\[gis\]'"):
        make(centre).lmom.export(tmp_path / f"a.{kind}")
    assert not list(tmp_path.iterdir())


def test_the_command_writes_bounds_in_other_units(bounds, tmp_path):
    bounds.to_netcdf(tmp_path / "levels.nc")
    flags = [
        "--clip",
        "Paraná",
        "--return-period",
        "50",
        "--to-units",
        "km/h",
        "--method",
        "spline",
    ]
    assert not main(["map", str(tmp_path / "levels.nc"), *flags, "--out", str(tmp_path / "a.tif")])
    with rasterio.open(tmp_path / "a.tif") as file:
        lapa = bounds.sel(station="Lapa")
        ((estimate, lower, upper, _),) = file.sample([(lapa.lon, lapa.lat)])
    assert_allclose([estimate - lower, upper - estimate], [7.2, 10.8], rtol=1e-4)


@pytest.mark.parametrize("name", ["rmse", "index_rmse", "level_residual", "index_value"])
def test_errors_of_temperatures_convert_without_an_offset(name, tmp_path):
    coords = {"lat": [1.0, 2.0], "lon": [3.0, 4.0]}
    xr.DataArray(np.full((2, 2), 3.0), coords, name=name, attrs={"units": "K"}).to_netcdf(
        tmp_path / "in.nc"
    )
    flags = ["--var", name, "--to-units", "degC", "--out", str(tmp_path / "out.nc")]
    assert not main(["map", str(tmp_path / "in.nc"), *flags])
    expected = 3 - 273.15 * (name == "index_value")
    assert_allclose(xr.load_dataset(tmp_path / "out.nc")[name], expected)


@pytest.mark.parametrize("clip", [None, shapely.box(-54, -26, -50, -23)])
def test_a_picture_a_geotiff_and_a_netcdf_file_hold_one_surface(bounds, clip, tmp_path):
    field, levels = bounds.estimate.sel(return_period=50), [28, 30, 32]
    for kind in "tif", "nc":
        field.lmom.export(tmp_path / f"a.{kind}", clip=clip)
    grid = xr.load_dataset(tmp_path / "a.nc").estimate.sortby("lat", ascending=False)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert_allclose(file.read(1), grid, rtol=1e-6)
    assert_allclose(grid, field.lmom.interpolate(grid, radius_km=np.inf).where(grid.notnull()))

    ax = field.lmom.plot.isolines(levels=levels, clip=clip)
    (lines,) = (drawn for drawn in ax.collections if getattr(drawn, "filled", None) is False)
    to_earth = pyproj.Transformer.from_crs(ax.projection, "OGC:CRS84", always_xy=True)
    for level, path in zip(levels, lines.get_paths(), strict=True):
        lon, lat = (xr.Variable("vertex", v) for v in to_earth.transform(*path.vertices.T))
        on_line = grid.interp(lon=lon, lat=lat).dropna("vertex")
        assert on_line.size > 20
        # The picture's coarser grid rounds off the peaks at the stations.
        assert abs(on_line - level).quantile(0.95) < 0.03


def test_the_command_writes_the_same_surface_in_every_kind_of_file(bounds, tmp_path):
    bounds.estimate[1].to_netcdf(tmp_path / "levels.nc")
    bounds.estimate[1].lmom.export(tmp_path / "a.tif")
    assert not main(["map", str(tmp_path / "levels.nc"), "--out", str(tmp_path / "a.nc")])
    with opened(tmp_path / "a.tif") as tiff, opened(tmp_path / "a.nc") as netcdf:
        assert_allclose(netcdf.read(1), tiff.read(1), rtol=1e-6)


def test_interpolated_bounds_hold_the_truth_between_the_stations(tmp_path):
    def truth(lat, lon):
        return 50 + 8 * np.sin(5 * lat) * np.cos(4 * lon)

    lat, lon = np.random.default_rng(0).uniform(0, 3, (2, 40))
    places = {"lat": ("station", lat), "lon": ("station", lon)}
    estimate = xr.DataArray(truth(lat, lon), places, "station")
    stations = xr.Dataset({"estimate": estimate, "lower": estimate - 1, "upper": estimate + 1})
    stations.lmom.export(tmp_path / "a.nc", method="kriging")
    grid = xr.load_dataset(tmp_path / "a.nc").sel(lat=slice(0, 3), lon=slice(0, 3))
    true = truth(grid.lat, grid.lon)
    held = ((grid.lower < true) & (true < grid.upper)).sum() / grid.estimate.count()
    assert 0.85 < held < 0.97
