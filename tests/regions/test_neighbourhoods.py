"""Each neighbourhood against a labelled region of the same sites, found by brute force."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.benchmarks.agreement import grid_of, misfit
from tests.support import assert_same, chunked, gev_sample, nothing_computed, signed
from xlmom import Nearest, Radius, Status, Window

SPHERE = pyproj.Geod(a=6371008.8, b=6371008.8)
COMPARED = ["n_sites", "n_pooled", "lcv", "t3", "t4", "t5", "discordancy", "param_shape", "status"]


def grid(**coords):
    data = gev_sample(y=6, x=8, time=20, gaps=0.2)
    data[2, 3] = data[0, :2] = np.nan
    return data.assign_coords(coords)


def globe(lon, lat=(75, 60, 45, 30, 15, 0)):
    return grid(lat=("y", list(lat)), lon=("x", lon))


def great_circles(data, x="lon", y="lat"):
    lon, lat = (c.transpose(*data.dims[:-1]).values.ravel() for c in xr.broadcast(data[x], data[y]))
    return SPHERE.inv(*np.broadcast_arrays(lon[:, None], lat[:, None], lon, lat))[2] / 1000


def assert_regions_are(fit, data, member, **options):
    """``member[i, j]`` says whether site j is in the region of site i."""
    sites = xr.DataArray(data.values.reshape(len(member), -1), dims=["site", "time"])
    usable = sites.count("time").values >= 5
    fits = {}  # many sites have the same region
    for i in range(0, len(member), 3):
        cell = fit.isel(dict(zip(data.dims, np.unravel_index(i, data.shape[:-1]), strict=False)))
        if not usable[i]:
            assert cell.status == Status.NO_DATA
            assert np.isnan(cell.lmom.growth_curve(50))
            continue
        if (key := member[i].tobytes()) not in fits:
            fits[key] = sites[member[i]].lmom.regional_fit(
                "all", dist="gev", **{"nsim": 0} | options
            )
        alone = fits[key].isel(site=member[i, :i].sum())
        names = [*COMPARED, "H1", "H2", "H3", "Z"]
        found, expected = (np.hstack([own[name] for name in names]) for own in (cell, alone))
        assert_allclose(found, expected, rtol=1e-7, atol=1e-10)
        assert_allclose(cell.lmom.return_level(50), alone.lmom.return_level(50), rtol=1e-11)


@pytest.mark.parametrize(("size", "period"), [(1, 0), (3, 0), (5, 0), (21, 0), (5, 8), (9, 8)])
def test_windows(size, period):
    data = globe(np.arange(8) * 45.0) if period else grid()
    rows, columns = (abs(np.subtract.outer(a.ravel(), a.ravel())) for a in np.indices((6, 8)))
    columns = np.minimum(columns, period - columns) if period else columns
    options = {"nsim": 20, "simulation": "exact"}
    fit = data.lmom.regional_fit(Window(size), **options)
    assert_regions_are(fit, data, np.maximum(rows, columns) <= size // 2, **options)


@pytest.mark.filterwarnings("ignore:These values have no true zero")
def test_a_window_on_a_wide_grid_ignores_a_wild_cell_outside_it():
    data = signed(gev_sample(y=9, x=600, time=10))
    data[0, 0] -= data[0, 0].mean() - 1e-9
    table = data.lmom.moments()
    expected = table.lcv.rolling(y=5, x=5, center=True, min_periods=1).construct(y="a", x="b")
    fit = data.lmom.regional_fit(Window(5), nsim=0, scaling="index")
    assert_allclose(fit.lcv, expected.mean(["a", "b"]), 1e-12)


CURVED = np.random.default_rng(0).random((2, 6, 8)) * 60
PLACED = {
    "0 to 360": globe(np.arange(8) * 45.0),
    "date line": globe([150, 160, 170, 180, -170, -160, -150, -140]),
    "pole": globe(np.arange(8) * 45.0 - 180, (90, 85, 80, 70, 60, 50)),
    "curvilinear": grid(lon=(("x", "y"), CURVED[0].T - 30), lat=(("y", "x"), CURVED[1])),
    "stations": gev_sample(site=48, time=20).assign_coords(
        lon=("site", CURVED[0].ravel()), lat=("site", CURVED[1].ravel())
    ),
}


@pytest.mark.parametrize("name", PLACED)
@pytest.mark.parametrize("km", [2000, 30_000])
def test_radius_on_the_sphere(name, km):
    data = PLACED[name]
    fit = data.lmom.regional_fit(Radius(km=km), nsim=0)
    assert_regions_are(fit, data, great_circles(data) <= km)


def test_radius_on_a_rotated_grid_is_that_of_its_true_places():
    data = grid(rlat=("y", np.arange(6.0) - 3), rlon=("x", np.arange(8.0) + 356))
    pole = {"grid_north_pole_latitude": 37.5, "grid_north_pole_longitude": 177.5}
    rotated = pyproj.CRS.from_cf({"grid_mapping_name": "rotated_latitude_longitude", **pole})
    unrotate = pyproj.Transformer.from_crs(rotated, rotated.source_crs, always_xy=True)
    lon, lat = unrotate.transform(*np.meshgrid(data.rlon, data.rlat))
    true = grid(lon=(("y", "x"), lon), lat=(("y", "x"), lat))
    fit = data.lmom.regional_fit(Radius(260), nsim=0)
    assert_regions_are(fit, data, great_circles(true) <= 260)


@pytest.mark.parametrize(("units", "step"), [("km", 0.5), ("m", 500)])
def test_radius_on_a_plane_holds_the_cells_on_its_edge(units, step):
    axes = {"y": -np.arange(6), "x": np.arange(8)}
    data = grid(**{dim: (dim, 7000 + axis * step, {"units": units}) for dim, axis in axes.items()})
    rows, columns = (np.subtract.outer(a.ravel(), a.ravel()) for a in np.indices((6, 8)))
    options = {"nsim": 20, "simulation": "exact", "scaling": "location_scale"}
    fit = data.lmom.regional_fit(Radius(1), **options)
    assert_regions_are(fit, data, rows**2 + columns**2 <= 4, **options)


def nearest(distance, data, k=1, values=0):
    n = data.count("time").values.ravel()
    order = np.argsort(np.where(n >= 5, distance, np.inf), axis=1)
    taken = (np.arange(len(n)) < k) | (np.cumsum(n[order], axis=1) - n[order] < values)
    return np.take_along_axis(taken, np.argsort(order, axis=1), axis=1)


@pytest.mark.parametrize(("k", "years"), [(6, None), (None, 100), (9, 50), (500, None), (2, 1e5)])
def test_nearest(k, years):
    data = PLACED["curvilinear"]
    fit = data.lmom.regional_fit(Nearest(k, station_years=years), nsim=0, per_year=2)
    member = nearest(great_circles(data), data, k or 1, 2 * (years or 0))
    assert_regions_are(fit, data, member, per_year=2)


def test_region_of_influence():
    data = PLACED["stations"].rename(lon="area", lat="rain")
    data["rain"] = data.rain * 1000
    gaps = [np.subtract.outer(data[name].values, data[name].values) for name in ("area", "rain")]
    for attributes, scales in [
        (["area", "rain"], (data.area.values.std(), data.rain.values.std())),
        ({"area": 1, "rain": 1e4}, (1, 1e4)),
    ]:
        fit = data.lmom.regional_fit(Nearest(7, attributes=attributes), nsim=0)
        assert_regions_are(fit, data, nearest(np.hypot(*map(np.divide, gaps, scales)), data, 7))


def test_a_site_is_its_own_nearest_and_one_without_a_place_is_left_out():
    data = gev_sample(site=5, time=20).assign_coords(height=("site", [1, 1, 1, 1, np.nan]))
    fit = data.lmom.regional_fit(Nearest(1, attributes=["height"]), nsim=0)
    assert_allclose(fit.t3[:4], data.lmom.moments().t3[:4])
    assert fit.status[4] == Status.NO_REGION


@pytest.mark.parametrize("kind", ["window", "radius", "nearest"])
def test_tapers(kind):
    data = PLACED["curvilinear"]
    distance = great_circles(data)
    if kind == "window":
        rule, reach = Window(3, taper="gaussian"), 1.5
        steps = [abs(np.subtract.outer(a.ravel(), a.ravel())) for a in np.indices((6, 8))]
        distance, member = np.hypot(*steps), np.maximum(*steps) <= 1
    elif kind == "radius":
        rule, reach, member = Radius(2000, taper="gaussian"), 2000, distance <= 2000
    else:
        rule, member = Nearest(6, taper="gaussian"), nearest(distance, data, 6)
        reach = (distance * member).max(axis=1, keepdims=True)
    table = data.lmom.moments()
    weights = member * table.n.values.ravel() * np.exp(-2 * (distance / reach) ** 2)
    expected = weights @ table.t3.fillna(0).values.ravel() / weights.sum(axis=1)
    found = data.lmom.regional_fit(rule, nsim=0).t3
    assert_allclose(found, (table.t3 * 0 + expected.reshape(6, 8)), rtol=1e-9)


@pytest.mark.parametrize("rule", [Window(5), Radius(4000), Nearest(4, station_years=90)], ids=repr)
@settings(max_examples=6)
@given(y=st.integers(1, 6), x=st.integers(2, 8), season=st.integers(1, 2))
def test_any_chunking_and_order(rule, y, x, season):
    one = PLACED["0 to 360"]
    data = xr.concat([one, one.roll(x=3) ** 1.2], "season").transpose("x", "time", "season", "y")
    with nothing_computed():
        lazy = chunked(data, y=y, x=x, season=season, time=9).lmom.regional_fit(
            rule, "best", nsim=10
        )
    eager = data.lmom.regional_fit(rule, "best", nsim=10)
    assert_same(lazy, eager, rtol=1e-7)
    assert_allclose(eager.H1.isel(season=0).T, one.lmom.regional_fit(rule, nsim=10).H1, rtol=1e-7)


def test_an_ensemble_is_pooled_or_kept_apart():
    data = gev_sample(member=3, y=4, x=4, time=10)
    pooled = data.lmom.regional_fit(Window(3), nsim=0, dim=["member", "time"])
    apart = data.lmom.regional_fit(Window(3), nsim=0, sites=["y", "x"])
    assert_array_equal(pooled.n_pooled, apart.n_pooled.sum("member"))


@pytest.mark.parametrize("rule", [Window(3), Radius(10), Nearest(3)], ids=repr)
def test_a_grid_with_no_data_at_all(rule):
    fit = (PLACED["pole"] * np.nan).chunk(x=4).lmom.regional_fit(rule)
    assert (fit.status == Status.NO_DATA).all()


@pytest.mark.parametrize(
    ("rule", "case"),
    [
        (Window(5), (-0.1, 0.11, 5, 30)),
        (Window(3, taper="gaussian"), (-0.3, 0.4, 25, 25)),
        (Window(3), (0.2, 0.07, 6, 12)),
    ],
)
def test_the_shared_simulation_agrees_with_the_exact_one(rule, case):
    assert misfit(grid_of(9, *case), rule, nsim=2000) < 1


def test_the_default_family_is_the_gev():
    data = gev_sample(y=6, x=6, time=60).copy(data=np.random.default_rng(0).random((6, 6, 60)))
    for rule, name in (None, "gev"), ("min_z", "gpa"):  # uniform values are Pareto's
        chosen, named = (data.lmom.regional_fit(Window(5), dist, 20) for dist in (rule, name))
        holds = named.status & int(Status.OBSERVED_ABOVE_UPPER_BOUND) == 0
        assert holds.any()
        assert ((chosen.family == named.family) == holds).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Window(4), r"even window.*Window\(3\) or Window\(5\)"),
        (lambda: Window(2.5), "whole number"),
        (lambda: Radius(-1), "positive number of km"),
        (lambda: Radius(1, taper="cubic"), "Unknown taper"),
        (lambda: Nearest(), "needs a number of sites"),
        (lambda: grid().lmom.regional_fit(Radius(5)), "Radius needs the coordinates"),
        (lambda: grid(y=range(6), x=range(8)).lmom.regional_fit(Radius(5)), "units of 'x'"),
        (lambda: globe(range(8), range(100, 106)).lmom.regional_fit(Radius(5)), "no latitude"),
        (
            lambda: globe([0, 1, 2, 3, 356, 357, 358, 359]).lmom.regional_fit(Window(3)),
            "out of order",
        ),
        (lambda: PLACED["stations"].lmom.regional_fit(Window(3)), "For stations use"),
        (lambda: PLACED["pole"].lmom.regional_fit(Radius(5), sites="x"), "varies along 'y'"),
        (lambda: grid().lmom.regional_fit(Nearest(3, attributes=["z"])), "no numeric attribute"),
        (lambda: grid().lmom.regional_fit(Window(3), nsim=0).lmom.regions(), "region of its own"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "rule", [Nearest(7), Nearest(station_years=70, taper="gaussian")], ids=repr
)
@pytest.mark.parametrize("kind", ["degrees", "km"])
def test_ties_do_not_depend_on_the_order_of_cells(rule, kind):
    data = globe(np.arange(8.0), np.arange(6.0))
    if kind == "km":
        data = grid(
            **{d: (d, np.arange(n) * 0.1, {"units": "km"}) for d, n in [("y", 6), ("x", 8)]}
        )
    expected = data.lmom.regional_fit(rule, nsim=0).t3
    mixed = {"x": np.random.default_rng(0).permutation(8), "y": np.arange(6)[::-1]}
    found = data.isel(mixed).transpose("x", ...).lmom.regional_fit(rule, nsim=0).t3
    assert_allclose(found.T, expected.isel(mixed), rtol=1e-9)
    # Nor on cells that are too far away to matter.
    found = data.isel(x=slice(6)).lmom.regional_fit(rule, nsim=0).t3
    assert_allclose(found[:, :3], expected[:, :3], rtol=1e-9)


def test_sites_at_one_place_are_taken_alike_in_any_order():
    data = gev_sample(site=60, time=20)
    data = data.assign_coords(site=np.arange(60).astype(str), z=("site", np.arange(60) % 3))
    order, rule = np.random.default_rng(0).permutation(60), Nearest(5, attributes="z")
    found, expected = (d.lmom.regional_fit(rule, nsim=0).t3 for d in (data[order], data))
    assert_allclose(found, expected[order], rtol=1e-9)
