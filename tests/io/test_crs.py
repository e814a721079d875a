import pytest
from numpy.testing import assert_allclose

import xlmom
from xlmom.cli import main
from xlmom.core.projections import LON_LAT, transform_points
from xlmom.core.sites import horizontal_coords
from xlmom.study import page


@pytest.fixture
def table(tmp_path):
    def written(headers, x, y):
        rows = "".join(f"A,{x},{y},{1990 + i},{20 + i * i % 7}.5\n" for i in range(12))
        (tmp_path / "t.csv").write_text(f"station,{headers},year,rain\n{rows}")
        return tmp_path / "t.csv"

    return written


@pytest.mark.parametrize(
    ("crs", "headers", "x", "y", "place"),
    [
        # The origins of the systems: Bern's old observatory, and those that define the others.
        ("EPSG:21781", "x_km,y_km", 600, 200, (7.4386, 46.9511)),
        (31982, "easting,northing", 500_000, 10_000_000, (-51, 0)),
        ("EPSG:2263", "x,y", 984_250, 0, (-74, 40 + 1 / 6)),  # in feet
        ("EPSG:4674", "x,y", -49.25, -25.5, (-49.25, -25.5)),
    ],
)
def test_places_lie_where_their_system_says(table, crs, headers, x, y, place):
    data = xlmom.read(table(headers, x, y), crs=crs)
    levels = data.lmom.fit("gum").lmom.return_level(50)
    (own,) = horizontal_coords(levels)
    found = transform_points(own.x.values, own.y.values, own, levels, LON_LAT)
    assert_allclose([found[0][0], found[1][0]], place, atol=1e-3)
    assert "outside" not in data.attrs.get("history", "")


def test_a_wrong_system_is_noticed(table):
    exchanged = table("x,y", 7_180_000, 670_000)
    with pytest.raises(ValueError, match="outside its area"):
        xlmom.read(exchanged, crs=31982)
    assert xlmom.read(exchanged, crs="+proj=utm +zone=22 +south +ellps=GRS80").x == 7_180_000
    for crs, headers, message in [
        ("UTM", "x,y", "no coordinate system"),
        (4326, "x,y", "is in degrees"),
        (31982, "a,b", "Name their columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            xlmom.read(table(headers, 670_000, 7_180_000), crs=crs)


def test_the_command_saves_the_system_with_its_fit(table, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "page", lambda study: "")
    path = table("x,y", 670_000, 7_180_000)
    assert main(["fit", str(path), "--crs", "31982", "--nsim", "0", "--out", str(tmp_path)]) == 0
    assert "UTM zone 22S" in xlmom.read(tmp_path / "fit.nc").crs.crs_wkt
    with pytest.raises(ValueError, match="of their own"):
        xlmom.read(tmp_path / "fit.nc", crs=31983)
