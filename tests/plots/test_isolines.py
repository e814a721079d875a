import socket

import cartopy.crs as ccrs
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose

from xlmom.plots.basemap import lines


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("used the network"))
    yield
    pyplot.close("all")


def stations(west=-54.0):
    east, lat = np.random.default_rng(0).random((2, 60)) * 4
    coords = {"lon": ("site", (west + east + 180) % 360 - 180), "lat": ("site", lat - 26)}
    return xr.DataArray(east, coords, "site", attrs={"long_name": "$a_$b", "units": "m s-1"})


def drawn_lines(ax):
    (contours,) = [c for c in ax.collections if isinstance(c, ContourSet) and not c.filled]
    return dict(zip(contours.levels, contours.get_paths(), strict=True))


@pytest.mark.parametrize("west", [-54, -2, 178])
def test_lines_lie_where_the_field_has_their_value(west):
    ax = stations(west).lmom.plot.isolines(levels=[1, 2, 3])
    ax.figure.canvas.draw()
    for level, path in drawn_lines(ax).items():
        lon = ccrs.PlateCarree().transform_points(ax.projection, *path.vertices.T)[:, 0]
        assert_allclose((lon - west) % 360, level, atol=0.03)
    assert {text.get_text() for text in ax.texts} == {"1", "2", "3"}
    assert ax.child_axes[0].get_ylabel() == r"\$a_\$b (m s⁻¹)"


def test_a_plain_grid_in_given_axes():
    x = xr.DataArray(np.arange(5.0), dims="x")
    field = (x * xr.ones_like(x).rename(x="y")).assign_coords(x=x * 10, y=np.arange(5.0))
    ax = pyplot.subplots()[1]
    assert field.lmom.plot.isolines(levels=[1.5, 9], ax=ax) is ax
    assert_allclose(drawn_lines(ax)[1.5].vertices[:, 0], 15)


def test_stations_without_a_value_are_shown_apart():
    ax = stations().where(lambda v: v < 3).lmom.plot.isolines(ax=pyplot.subplots(1, 2)[1][0])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["station", "no value"]
    assert len(ax.figure.axes) == 2


@pytest.mark.parametrize(
    ("layer", "point"),
    [("coasts", (-5.7, 50.05)), ("countries", (-54.6, -25.6)), ("states", (-109.05, 37.0))],
)
def test_the_base_map_passes_known_places(layer, point):
    import shapely

    assert shapely.distance(lines(layer), shapely.Point(point)).min() < 0.06


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (stations()[:2], "three or more stations"),
        (stations().assign_coords(lon=("site", np.zeros(60))), "not in a line"),
        (stations() * 0 + 3, "3 everywhere"),
        (stations() * np.nan, "nothing to map"),
        (stations().expand_dims(period=2), "Select along 'period'"),
        (stations().drop_vars("lat"), "coordinates lat and lon"),
        (xr.Dataset({"a": stations(), "b": stations()}), "Choose what to map"),
    ],
)
def test_what_cannot_be_mapped(data, message):
    with pytest.raises(ValueError, match=message):
        data.lmom.plot.isolines()
