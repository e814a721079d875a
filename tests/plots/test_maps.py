import cartopy.crs as ccrs
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose

import xlmom
from tests.support import daily_flows, shared
from xlmom.language import speaking, term
from xlmom.plots import basemap, grids, map_panels, scales, station_surface, text

GUSTS = xlmom.datasets.parana_gusts().gust.mean("time")
STEPS = np.arange(40) / 10


def grid(values, name="value", **attrs):
    rows, columns = np.shape(values)
    coords = {"lat": STEPS[:rows] - 26, "lon": STEPS[:columns] - 30}
    return xr.DataArray(values, coords, name=name, attrs=attrs)


def part(ax, gid):
    return next((own for own in ax.get_children() if own.get_gid() == gid), None)


def contours(ax):
    return [own for own in ax.collections if isinstance(own, ContourSet)]


def on_axes(ax, lon, lat):
    return ax.projection.transform_points(ccrs.PlateCarree(), np.ravel(lon), np.ravel(lat))[:, :2]


def painted(ax, lon, lat):
    outline = contours(ax)[0].get_clip_path().get_fully_transformed_path()
    return outline.contains_points(ax.transData.transform(on_axes(ax, lon, lat)))


def keys(ax):
    return [own.get_text() for own in ax.get_legend().get_texts()]


def notes(ax):
    return " ".join(ax.get_xlabel().split())


@pytest.mark.parametrize("clip", [None, "Paraná"])
def test_stations_fill_their_state(clip):
    ax = GUSTS.lmom.plot.isolines(clip=clip)
    # The corners of Paraná, which lie outside the stations' hull; then São Paulo state and the sea.
    assert painted(ax, [-52.9, -51.5, -48.3], [-22.7, -26.5, -25.15]).all()
    assert not painted(ax, [-49, -48.2], [-23.5, -26]).any()
    shown = ax.transLimits.transform(
        on_axes(ax, [-54.6, -48.03, -52.6, -51.4], [-25.5, -25.2, -22.52, -26.7])
    )
    assert ((shown > 0) & (shown < 1)).all()
    assert len(part(ax, "stations").get_offsets()) == 26
    assert "from 26 stations by kriging" in notes(ax)
    assert "typically 40 km away" in notes(ax)


def test_no_station_is_lost_to_the_clip_and_far_places_are_dotted():
    gusts = xlmom.read(shared("realdata/wind/australia_daily.nc")).gust.max("time")
    ax = gusts.lmom.plot.isolines(clip="Australia", names=False)
    assert len(part(ax, "stations").get_offsets()) == gusts.count()  # Norfolk Island too
    assert painted(ax, [124, 142.5, 146.5], [-20, -13, -42]).all()
    assert not painted(ax, [130, 160], [-35, -30]).any()
    dotted = part(ax, "far").get_paths()[0].contains_points(on_axes(ax, [122, 150], [-20, -34]))
    assert dotted.tolist() == [True, False]
    assert "over 430 km from a station" in keys(ax)


@pytest.mark.parametrize(
    ("field", "why"),
    [
        (GUSTS[:5], "too few"),
        (GUSTS.assign_attrs(units="m3/s"), "river's flow"),
        (GUSTS.where(GUSTS.station != "Lapa", np.inf), "infinite"),
    ],
)
def test_marks_stand_in_for_isolines_that_would_be_invented(field, why):
    ax = field.lmom.plot.isolines()
    assert not contours(ax)
    assert why in notes(ax)
    assert f"Antonina: {field.loc['Antonina'].item():.3g}" in [own.get_text() for own in ax.texts]


def test_every_cell_of_a_river_is_drawn_where_it_lies():
    values = np.full((40, 40), np.nan)
    values[np.arange(40), np.arange(40)[::-1]] = np.geomspace(1, 1000, 40)
    ax = grid(values, units="m3 s-1").lmom.plot.isolines(hatch=grid(values > 500))
    cells = part(ax, "cells")
    middles = [path.vertices[:4].mean(axis=0) for path in cells.get_paths()]
    assert_allclose(middles, on_axes(ax, STEPS[::-1] - 30, STEPS - 26), atol=20)
    assert len(np.unique(cells.get_facecolors(), axis=0)) == 9  # 1, 2, 5, ... 1000
    assert len(part(ax, "hatch").get_path().to_polygons()) == (values > 500).sum()


def test_infinite_cells_are_told_from_missing_ones():
    values = np.arange(2.0, 18).reshape(4, 4)
    values[0, 0], values[1, 1:3] = np.nan, np.inf
    ax = grid(values).lmom.plot.isolines()
    assert keys(ax) == ["infinite", "no value"]
    assert (len(part(ax, "infinite").get_paths()), part(ax, "cells").get_array().count()) == (2, 13)


def test_noise_is_drawn_as_cells_and_a_status_by_its_names():
    noise = grid(np.random.default_rng(0).normal(30, 3, (30, 30)))
    assert not contours(noise.lmom.plot.isolines())
    bits = {"flag_masks": [1, 2], "flag_meanings": "no_data too_short"}
    ax = grid([[0, 2], [3, 0]], **bits).lmom.plot.isolines()
    assert keys(ax) == ["no data, too short", "ok", "too short"]


def test_a_grid_from_stations_is_painted_to_the_edge_of_its_clip():
    field, clip = grid(np.add.outer(STEPS, STEPS)), shapely.box(-29.05, -25.05, -26.95, -22.95)
    field = field.where((abs(field.lon + 28) < 1.01) & (abs(field.lat + 24) < 1.01))
    sites = xr.Dataset(coords={"lon": ("site", [-28.0]), "lat": ("site", [-24.0])})
    ax = (
        field.to_dataset(name="estimate")
        .assign(lower=field)
        .lmom.plot.isolines(clip=clip, stations=sites)
    )
    (corner,) = on_axes(ax, -29.04, -25.04)
    assert any(path.contains_point(corner) for path in contours(ax)[0].get_paths() if len(path))
    assert "at most 150 km" in notes(ax)


def scale(values, name="value", **attrs):
    values = np.array(values, float)
    return scales.scale_of(
        xr.DataArray(values, name=name, attrs=attrs), values, scales.ScaleOptions()
    )


def test_changes_are_centred_and_red_for_more():
    found = scale([-1, 7], long_name="change in return level")
    assert_allclose(found.edges, -found.edges[::-1])
    less, more = found.colours_of(np.array([-0.5, 0.5]))
    assert less[2] > less[0]
    assert more[0] > more[2]
    ratios = scale([0.9, 2.4], long_name="return level after over before").edges
    assert_allclose(ratios, 1 / ratios[::-1])
    assert scale([1, 7], long_name="root mean square error of change in return level").edges[0] > 0


def test_flows_and_periods_are_logarithmic_and_heat_is_not_blue():
    assert scale([1, 900], units="cfs").edges.tolist() == [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]
    periods = scale([2, 1e30], long_name="return period of rain", units="year")
    assert (periods.edges[-1], periods.extend) == (10_000, "max")
    hottest = scale([-10, 35], units="degC").colours[-1]
    assert hottest[0] > 3 * hottest[2]


def test_clutter_does_not_set_the_scale():
    found = scale([*np.linspace(20, 40, 200), 900, 2000])
    assert (found.edges[-1], found.extend) == (40, "max")


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(-1e9, 1e9).map(lambda v: round(v, 6)), min_size=1, max_size=40),
    st.sampled_from(["gust", "flow", "difference", "return_period", "ratio"]),
)
def test_a_scale_has_a_colour_for_every_value(values, name):
    found = scale(values, name)
    assert (np.diff(found.edges) > 0).all()
    assert min(values) >= found.edges[0] or found.extend in ("min", "both")
    assert max(values) <= found.edges[-1] or found.extend in ("max", "both")
    assert len(np.unique(found.colours, axis=0)) == len(found.colours) < 18


def test_titles_state_period_duration_and_season():
    flows = daily_flows(years=12)
    low = flows.lmom.block_minima("YS-DEC", months=[12, 1, 2], duration="7D", statistic="mean")
    level = low.lmom.fit("gum").lmom.return_level(10)
    first, second = text.title(level.isel(station=0, drop=True)).splitlines()
    assert first == "10-year return level of flow"
    assert second == "means over 7 days, minima, December to February, data of 1989/90–2001/02"
    with speaking("pt"):
        assert "médias em 7 dias, mínimos, dezembro a fevereiro" in text.title(
            level[0].drop_vars("station")
        )
    # A join keeps the attributes of its first part.
    joined = xr.concat([level, level], xr.DataArray(["summer", "winter"], dims="season"))
    assert "December" not in text.title(joined.sel(season="winter")[0].drop_vars("station"))


def test_coasts_suit_the_scale():
    def around_wight(size):
        points = basemap.lines(-1.3 - size, 50.7 - size / 2, -1.3 + size, 50.7 + size / 2)["coasts"]
        return (np.abs(points - (-1.3, 50.67)) < (0.3, 0.1)).all(axis=1).sum()

    assert around_wight(1) > 25 > 5 > around_wight(70)


def test_a_rotated_grid_may_cross_its_own_date_line():
    field = xlmom.read(shared("faults/files/rotated_across_180.nc")).v
    ax = field.lmom.plot.isolines()
    assert np.ptp(ax.get_xlim()) == pytest.approx(16)
    wellington = ax.transLimits.transform(on_axes(ax, 174.78, -41.29))
    assert_allclose(wellington, [[0.64, 0.44]], atol=0.02)


def test_no_band_of_a_global_grid_jumps_across_the_map():
    lat, lon = np.arange(-88, 90, 4.0), np.arange(0, 360, 4.0)
    values = 30 * np.cos(np.radians(lat))[:, None] + 3 * np.sin(np.radians(lon))
    ax = xr.DataArray(values, {"lat": lat, "lon": lon}).lmom.plot.isolines()
    for path in contours(ax)[0].get_paths():
        assert (np.abs(np.diff(path.vertices[:, 0]))[path.codes[1:] != path.MOVETO] < 5).all()


def test_sentences_from_tables_have_their_portuguese():
    causes = [GUSTS[:2], GUSTS.assign_attrs(units="cfs"), GUSTS * np.inf, GUSTS * 0]
    said = {station_surface.why_marks(own, grids.place_of(own)) for own in causes}
    said |= {*text._COMPOUNDS, *text._OF_A_CHANGE.values(), *map_panels._METHODS.values()}
    with speaking("pt"):
        assert {sentence for sentence in said if term(sentence) == sentence} == set()
