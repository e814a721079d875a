"""What ``clip=`` names, against the places of known towns and the published areas of states."""

import sys

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.places import required_horizontal
from xlmom.regions.clip import clip_area, mark_inside
from xlmom.regions.polygons import read_polygons


def sites(*places):
    lon, lat = np.transpose(places).astype(float)
    return xr.DataArray(lon, {"lon": ("site", lon), "lat": ("site", lat)}, "site")


def holds(clip, data):
    return mark_inside(clip_area(clip, data), required_horizontal(data, "")).values.tolist()


CURITIBA, JOINVILLE, ATLANTIC = (-49.27, -25.43), (-48.85, -26.3), (-47, -26)


@pytest.mark.parametrize("name", ["Paraná", "parana", "Paraná, Brasil", "BR-PR"])
def test_a_state_has_its_official_area(name):
    area = clip_area(name, sites(CURITIBA))
    km2 = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(area)[0]) / 1e6
    assert km2 == pytest.approx(199_300, rel=0.01)


def test_names_and_land_hold_their_towns():
    data = sites(CURITIBA, JOINVILLE, ATLANTIC)
    assert holds("Paraná", data) == [True, False, False]
    assert holds(["Paraná", "Santa Catarina"], data) == holds("land", data) == [True, True, False]
    assert holds("Wales", sites((-3.18, 51.49), (-2.59, 51.45))) == [True, False]


def test_a_country_keeps_its_near_islands_and_not_its_far_lands():
    area = clip_area("France", sites((2.35, 48.86)))
    assert area.contains(shapely.Point(9.1, 42.2))
    assert area.bounds[0] > -6


def test_an_area_runs_on_across_the_date_line():
    data = sites((178, -17.8), (-179.95, -16.85), (179, -18.9))
    west, _, east, _ = clip_area("Fiji", data).bounds
    assert 170 < west < 180 < east < 185
    assert holds("Fiji", data) == [True, True, False]
    assert holds("Paraná", sites((310.73, -25.43))) == [True]


def test_an_area_comes_in_the_units_of_projected_data():
    mapping = ((), 0, {"crs_wkt": pyproj.CRS(21781).to_wkt()})
    x, y = ("site", [600.0, 720], {"units": "km"}), ("site", [200.0, 40], {"units": "km"})
    bern_and_milan = xr.DataArray([1, 2], {"x": x, "y": y, "crs": mapping}, "site")
    assert holds("Suíça", bern_and_milan) == [True, False]
    with pytest.raises(InputError, match="no grid mapping"):
        clip_area("Switzerland", bern_and_milan.drop_vars("crs"))


def test_a_shared_name_is_settled_by_the_data_or_refused():
    assert holds("Georgia", sites((-84.4, 33.7))) == holds("Georgia", sites((44.8, 41.7))) == [True]
    assert holds("Mexico", sites((-100.3, 25.7))) == [True]
    with pytest.raises(InputError, match=r"several places.*GEO.*Georgia, United States"):
        clip_area("Georgia", sites(CURITIBA))
    with pytest.raises(InputError, match="Did you mean 'Australia'"):
        clip_area("Austrlia", sites(CURITIBA))
    with pytest.raises(FileNotFoundError):
        clip_area("absent.shp", sites(CURITIBA))


@pytest.mark.parametrize("name", ["basins.gpkg", "basins.shp"])
def test_polygons_come_from_gis_files_in_their_own_system(tmp_path, name):
    shapes = [shapely.box(-50, -26, -49, -25), shapely.box(-49, -27, -48, -26)]
    frame = geopandas.GeoDataFrame({"NAME": ["Iguaçu", "Itajaí"]}, geometry=shapes, crs=4326)
    frame.to_crs(31982).to_file(tmp_path / name)
    assert read_polygons(tmp_path / name)[0] == ["Iguaçu", "Itajaí"]
    assert holds(str(tmp_path / name), sites(CURITIBA, JOINVILLE, ATLANTIC)) == [True, True, False]


def test_regions_come_from_a_raster_of_codes(tmp_path):
    transform = rasterio.Affine(1, 0, -50, 0, -1, -25)
    layout = {"width": 4, "height": 2, "count": 1, "dtype": "int16", "nodata": 0, "crs": 4326}
    with rasterio.open(tmp_path / "codes.tif", "w", transform=transform, **layout) as file:
        file.write(np.array([[[3, 3, 0, 0], [3, 7, 0, 0]]], "int16"))
    names, shapes, _ = read_polygons(tmp_path / "codes.tif")
    assert (names, shapely.area(shapes).tolist()) == ([3, 7], [3, 1])


def test_a_broken_file_and_a_missing_library_are_named(tmp_path, monkeypatch):
    (tmp_path / "a.gpkg").write_text("no database")
    with pytest.raises(InputError, match="cannot be read"):
        read_polygons(tmp_path / "a.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"xlmom\[gis\]"):
        read_polygons(tmp_path / "a.gpkg")
