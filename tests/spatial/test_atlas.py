import pickle

import cloudpickle
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import xlmom
from tests.spatial.networks import KM, PLAIN_KRIGING, real_network, simulated_network
from tests.support import assert_same, chunked, nothing_computed, shared_json
from xlmom import Status
from xlmom.spatial.kriging import Kriging, Patch
from xlmom.spatial.stations import Stations

RAIN, PLACES = simulated_network(0, stations=30, places=40)
FIT = RAIN.lmom.regional_fit(xlmom.Nearest(8), nsim=0)
GUSTS = xlmom.datasets.parana_gusts()
OF_GUSTS = GUSTS.lmom.regional_fit("region", "gev", 0)


def gev(sample, region="all", **options):
    return sample.lmom.regional_fit(region, "gev", 0, **options)


def line(y=100.0, count=2001):
    return xr.Dataset(coords={"x": ("x", np.linspace(0, 200, count), KM), "y": ((), y, KM)})


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_a_patch_solves_the_equations_of_kriging(seed):
    rng = np.random.default_rng(seed)
    rows, noise = rng.random((25, 4)) * [0, 50, 50, 900], rng.uniform(0.01, 0.2, 20)
    values = np.sin(rows[:20, 1] / 9) + rows[:20, 3] / 500 + rng.normal(0, 0.2, 20)
    patch = Patch(rows[:20], values, noise)
    sill, reach, nugget, smoothness, (slope,) = patch.covariance
    km, heights = cdist(rows[:, :3], rows[:, :3]), rows[:, 3] - rows[:20, 3].mean()
    steps, heights = km / km[:20, :20].max() / reach, heights / heights[:20].std()
    prior = sill * (1 + smoothness * steps) * np.exp(-steps) + slope * np.outer(heights, heights)
    prior = (prior + nugget * np.eye(25)) * (values.var() + noise.mean())
    known = prior[:20, :20] + np.diag(noise)
    system = np.block([[known, np.ones((20, 1))], [np.ones(20), 0]])
    wanted = np.vstack([prior[:20, 20:], np.ones(5)])
    weights = np.linalg.solve(system, wanted)
    found = patch.predict(rows[20:])
    assert_allclose(found.mean, values @ weights[:20], atol=3e-3)
    assert_allclose(found.variance, np.diag(prior)[20:] - (weights * wanted).sum(0), rtol=0.01)


def test_patches_of_a_large_network_join_without_a_step():
    rng = np.random.default_rng(0)
    stations = Stations(rng.random((260, 3)) * [0, 200, 200])
    values = np.sin(stations.points[:, 2] / 30) + rng.normal(0, 0.05, 260)
    rows = np.linspace([0, 10, 10], [0, 190, 190], 4000)
    mean = Kriging(stations, values, np.full(260, 0.0025)).predict(rows).mean
    assert np.abs(mean - np.sin(rows[:, 2] / 30)).max() < 0.15
    assert np.abs(np.diff(mean)).max() < 0.005


@pytest.mark.parametrize("name", ["Switzerland", "Wupper"])
def test_real_stations_that_are_left_out_are_matched(name):
    rain = real_network(name)
    check = rain.lmom.cross_validate(gev(rain), 50, attributes="elevation", folds=10)
    assert check.index_rms_error < 1.05 * PLAIN_KRIGING[name]
    assert 0.82 < check.index_coverage < 0.96


def test_bounds_hold_a_known_truth_and_widen_away_from_stations():
    held, far, near = [], [], []
    for seed in range(8):
        rain, places = simulated_network(seed)
        found = rain.lmom.atlas(gev(rain), 100, at=places, attributes="elevation", radius_km=np.inf)
        held.append((found.lower <= places.true_100) & (places.true_100 <= found.upper))
        width = (found.index_rmse / found.index_value).values
        far += list(width[places.km_to_station > 20])
        near += list(width[places.km_to_station < 4])
    assert 0.84 < np.mean(held) < 0.97
    assert np.mean(far) > 1.25 * np.mean(near)


def test_a_short_record_counts_for_less():
    whole = int(RAIN.count("year").argmax("station"))
    twins = xr.concat([RAIN, RAIN[[whole]].assign_coords(station=[99])], "station")
    pulls = []
    for years in (6, 30):
        rain = twins.where((twins.station != 99) | (twins.year >= 2020 - years))
        levels = [
            own.lmom.atlas(gev(own), 10, at=twins[-1, 0]).index_value
            for own in (rain, rain.where(rain.station != 99, 1.1 * rain))
        ]
        pulls.append(float(np.log(levels[1] / levels[0]) / np.log(1.1)))
    assert 0 < pulls[0] < 0.6 * pulls[1] < 0.5


def test_regions_have_a_step_only_on_request():
    east = RAIN.x > 100
    rain = RAIN.where(~east, RAIN**1.5 / 6).assign_coords(region=east.astype(int))
    fit = gev(rain, "region")
    low, high = np.unique(fit.lmom.growth_curve(100).round(9))
    smooth, stepped = (rain.lmom.atlas(fit, 100, at=line(), by_region=own) for own in (False, True))
    growth = smooth.estimate / smooth.index_value
    assert abs(growth.diff("x")).max() < 0.02 * (high - low)
    assert_allclose(growth[[0, -1]], [low, high], rtol=0.02)
    assert_allclose(np.unique((stepped.estimate / stepped.index_value).round(9)), [low, high])
    named = line(count=3).assign(region=("x", [1, 0, 7]))
    found = rain.lmom.atlas(fit, 100, at=named, by_region=True)
    assert_allclose(found.estimate / found.index_value, [high, low, np.nan])
    assert found.status[2] == Status.NO_REGION


def test_the_common_period_undoes_a_wet_spell():
    rain = simulated_network(1, storm_km=60)[0]
    rain = rain.fillna(rain.mean("year")) * xr.where(rain.year >= 2012, 1.4, 1.0)
    short = rain.where((rain.x < 100) | (rain.station % 4 == 0) | (rain.year >= 2012))
    east = PLACES.isel(place=PLACES.x > 120)
    whole, plain, corrected = (
        own.lmom.atlas(gev(own), 10, at=east, common_period=common).index_value
        for own, common in ((rain, False), (short, False), (short, True))
    )
    assert (plain / whole).mean() > 1.08
    assert abs(corrected / whole - 1).mean() < 0.4 * abs(plain / whole - 1).mean()


def peaks(sign):
    days = xr.date_range("2000", periods=3653)
    values = np.random.default_rng(0).exponential(5, (30, len(days)))
    series = (
        sign * RAIN.mean("year") / 40 * xr.DataArray(values, {"time": days}, ["station", "time"])
    )
    series = series.assign_attrs(long_name="anomaly")
    return series.lmom.peaks(sign * 22, **({} if sign > 0 else {"extreme": "min"}))


COLD = (10 - RAIN / 4).assign_attrs(units="degC").rename("temperature")
KINDS = {
    "at a site": lambda: (RAIN, RAIN.lmom.fit("gum")),
    "median": lambda: (RAIN, gev(RAIN, index="median")),
    "minima": lambda: (RAIN, RAIN.lmom.regional_fit("all", "wei", 0, extreme="min")),
    "cold": lambda: (COLD, gev(COLD, scaling="location_scale", extreme="min")),
    "peaks": lambda: (own := peaks(1), own.lmom.regional_fit("all", nsim=0)),
    "trend": lambda: (RAIN, gev(RAIN, covariates={"t": (RAIN.year - 2000) / 10}).lmom.at(t=1)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_is_matched_at_its_stations(kind):
    sample, fit = KINDS[kind]()
    found, own = sample.lmom.atlas(fit, [5, 50], at=RAIN), fit.lmom.return_level([5, 50])
    assert found.estimate.dims == own.dims
    assert abs(found.estimate - own).mean() < 0.6 * own.std("station").mean()
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
    assert (np.sign(found.estimate.diff("return_period")) == fit.extreme).all()
    check = sample.lmom.cross_validate(fit, [5, 50], folds=3)
    assert_allclose(check.station_level, own)
    assert check.index_coverage > 0.7


def test_other_dimensions_are_separate_problems_and_lazy_input_stays_lazy():
    rain = RAIN ** xr.DataArray([1, 1.2, np.nan], {"season": ["a", "b", "c"]})
    options = {"return_period": [10, 100], "attributes": "elevation"}
    eager = rain.lmom.atlas(fit := gev(rain), at=PLACES, **options)
    one = rain.sel(season="b")
    assert_same(eager.sel(season="b"), one.lmom.atlas(gev(one), at=PLACES, **options), 1e-5)
    assert (eager.status.sel(season="c") == Status.TOO_SHORT).all()
    places = PLACES.reset_coords("elevation").chunk(place=15).assign_coords(x=PLACES.x, y=PLACES.y)
    with nothing_computed():
        lazy = rain.lmom.atlas(fit, at=places, **options)
    assert lazy.estimate.chunksizes["place"] == (15, 15, 10)
    assert_same(lazy, eager)
    assert_same(chunked(rain, season=1).lmom.atlas(fit, at=PLACES, **options), eager, 1e-5)


def test_a_left_out_station_has_no_part_in_its_own_estimate():
    check = RAIN.lmom.cross_validate(FIT, 50, attributes="elevation", folds=5)
    kept, out = RAIN[RAIN.station % 5 != 2], RAIN[2::5]
    fit = kept.lmom.regional_fit(xlmom.Nearest(8), nsim=0)
    alone = kept.lmom.atlas(fit, 50, at=out, attributes="elevation")
    assert_allclose(check.estimate[2::5], alone.estimate, rtol=1e-5)
    assert_allclose(check.upper[2::5], alone.upper, rtol=0.15)
    assert_allclose(check.index_residual, np.log(check.index_value / RAIN.mean("year")), atol=1e-12)
    assert_allclose(check.level_rms_error, np.sqrt((check.level_residual**2).mean()))


def test_the_grid_fills_a_state():
    found = GUSTS.lmom.atlas(OF_GUSTS, 50, clip="Paraná")
    states = shared_json("realdata/polygons/south_brazil_states.geojson")["features"]
    shapes = [shapely.geometry.shape(state["geometry"]) for state in states]
    parana = next(shape for shape in shapes if shape.contains(shapely.Point(-51, -25)))
    within = shapely.contains_xy(parana, found.lon.values, found.lat.values[:, None])
    assert found.sizes["lon"] == 200
    assert (found.estimate.notnull() == within).mean() > 0.98
    assert ((found.status == Status.NO_DATA) == found.estimate.isnull()).all()
    spaced = GUSTS.lmom.atlas(OF_GUSTS, 50, clip="Paraná", spacing_km=20)
    step = pyproj.Geod(ellps="WGS84").inv(spaced.lon[0], -24.6, spaced.lon[1], -24.6)[2]
    assert_allclose([step / 1000, 111.2 * (spaced.lat[1] - spaced.lat[0])], 20, rtol=0.01)


def test_any_coordinate_system_gives_the_same_values():
    utm = pyproj.CRS("EPSG:31982")
    to_utm = pyproj.Transformer.from_crs("OGC:CRS84", utm, always_xy=True).transform

    def projected(data):
        x, y = to_utm(data.lon.values, data.lat.values)
        own = {"x": (data.lon.dims, x, {"units": "m"}), "y": (data.lon.dims, y, {"units": "m"})}
        return data.drop_vars(["lat", "lon"]).assign_coords(own | {"crs": ((), 0, utm.to_cf())})

    places = xr.Dataset(coords={"lat": ("p", [-24.0, -25.3]), "lon": ("p", [-51.0, -52.7])})
    expected = GUSTS.lmom.atlas(OF_GUSTS, 50, at=places).estimate
    found = GUSTS.lmom.atlas(OF_GUSTS, 50, at=projected(places)).estimate
    assert found.grid_mapping == "crs"
    assert_allclose(found, expected, rtol=1e-7)
    gusts = projected(GUSTS)
    assert_allclose(gusts.lmom.atlas(gev(gusts, "region"), 50, at=places).estimate, expected, 2e-3)
    levels = OF_GUSTS.lmom.return_level(50)
    expected = levels.lmom.interpolate(places)
    assert_allclose(levels.lmom.interpolate(projected(places)), expected, rtol=1e-7)
    found = projected(levels).lmom.interpolate(places)
    assert_allclose(found, expected, rtol=2e-3)
    assert "crs" not in found.coords


def terrain():
    km = np.linspace(-5, 205, 43)
    axes = {"y": ("y", km[::-1], KM), "x": ("x", km, KM)}
    return xr.DataArray(300 + 2 * km + km[::-1, None], axes, name="height", attrs={"units": "m"})


def test_attributes_are_read_from_the_grid_and_converted():
    own = RAIN.assign_coords(height=(300 + 2 * RAIN.x + RAIN.y).assign_attrs(units="m"))
    own = own * (own.height / 600)
    fit, options = gev(own), {"return_period": 50, "attributes": "log(height)"}
    expected = own.lmom.atlas(fit, at=terrain(), **options)
    bare = own.drop_vars("height")
    assert_same(bare.lmom.atlas(gev(bare), at=terrain(), **options), expected, 1e-5)
    feet = (terrain() / 0.3048).assign_attrs(units="ft")
    assert_same(own.lmom.atlas(fit, at=feet, **options), expected, 1e-5)
    for unlabelled in (
        feet.drop_attrs(deep=False),
        feet.drop_attrs(deep=False).stack(p=["y", "x"]).reset_index("p"),
    ):
        with pytest.raises(ValueError, match="different units"):
            own.lmom.atlas(fit, at=unlabelled, **options)
    with pytest.raises(ValueError, match="different units"):
        own.lmom.atlas(fit, at=feet.drop_attrs(deep=False).chunk(), **options).compute()
    spaced = own.lmom.atlas(fit, at=terrain(), spacing_km=30, **options).estimate
    inner = spaced[1:-1, 1:-1].reset_coords(drop=True)
    exact = (300 + inner.y + 2 * inner.x).rename("height").assign_attrs(units="m")
    # The grid's logarithms are interpolated, and those are slightly curved.
    assert_allclose(inner, own.lmom.atlas(fit, at=exact, **options).estimate, 5e-4)


def test_places_beyond_the_stations_or_without_an_attribute_get_a_status():
    x, height = [100.0, 400, 100, 100], [600, 600, 5000, np.nan]
    at = xr.Dataset({"x": ("p", x, KM), "y": ("p", [100.0] * 4, KM), "elevation": ("p", height)})
    outside, far = Status.OUTSIDE_GAUGED_RANGE, Status.FAR_FROM_STATIONS
    for radius_km, second in (None, far), (190, far), (np.inf, outside):
        found = RAIN.lmom.atlas(FIT, 10, at=at, attributes="elevation", radius_km=radius_km)
        assert found.status.values.tolist() == [0, second, outside, Status.NO_DATA]
        assert found.upper.notnull().values.tolist() == [True, second == outside, True, False]


def test_an_atlas_fills_its_network_and_ends_soon_beyond_it():
    km = np.linspace(-200, 400, 61)
    grid = xr.Dataset(coords={"x": ("x", km, KM), "y": ("y", km, KM)})
    filled = RAIN.lmom.atlas(FIT, 10, at=grid).estimate.notnull()
    assert filled.sel(x=slice(10, 190), y=slice(10, 190)).all()
    assert filled.sum() == filled.sel(x=slice(-70, 270), y=slice(-70, 270)).sum()


@pytest.mark.parametrize("lazy", [False, True])
def test_stations_without_an_attribute_are_left_out(lazy):
    options = {"return_period": 50, "at": PLACES, "attributes": "elevation"}
    rain = RAIN.assign_coords(elevation=RAIN.elevation.where(RAIN.station > 1))
    expected = RAIN[2:].lmom.atlas(RAIN[2:].lmom.fit("gum"), **options)
    if lazy:
        found = chunked(rain, station=10).lmom.atlas(rain.lmom.fit("gum"), **options)
    else:
        with pytest.warns(UserWarning, match="missing at 2 of the stations"):
            found = rain.lmom.atlas(rain.lmom.fit("gum"), **options)
    assert_allclose(found.upper, expected.upper, rtol=1e-6)


def test_what_describes_the_guiding_field_does_not_label_the_result():
    guide = terrain().assign_coords(duration=np.timedelta64(1, "h"), season="JJA")
    for found in RAIN.lmom.atlas(FIT, 10, at=guide), RAIN.mean("year").lmom.interpolate(guide):
        assert not {"duration", "season"} & set(found.coords)
    assert RAIN.lmom.atlas(FIT, 10, at=RAIN[3, 0]).station == 3


def test_levels_of_separate_durations_do_not_cross():
    longer = RAIN * (1 + 0.3 * (RAIN.station % 2))
    longer = longer.where(RAIN.quantile(0.8, "year").drop_vars("quantile") > RAIN, RAIN)
    hours = xr.DataArray(np.array([1, 2], "m8[h]"), dims="duration")
    rain = xr.concat([RAIN, longer], "duration").assign_coords(duration=hours)
    found = rain.lmom.atlas(rain.lmom.fit("gev"), 1000, at=PLACES, radius_km=np.inf)
    assert (found[["estimate", "lower", "upper"]].diff("duration").to_dataarray() >= 0).all()


def test_a_lazy_atlas_can_be_sent_to_a_cluster_after_it_was_computed():
    lazy = chunked(RAIN, station=10).lmom.atlas(FIT, 50, at=PLACES)
    expected = lazy.compute()
    assert_same(pickle.loads(cloudpickle.dumps(lazy)), expected)


@pytest.mark.parametrize(
    ("rain", "options", "message"),
    [
        (RAIN[:4], {}, "5 or more different places"),
        (RAIN.assign_coords(x=RAIN.x.clip(1, 1), y=RAIN.y.clip(1, 1)), {}, "stand at 1"),
        (RAIN, {"attributes": "elevation"}, "known at the places too"),
        (RAIN, {"at": line(), "attributes": "elevation"}, "places have no numeric attribute"),
        (RAIN, {"at": PLACES.assign(index_value=1), "attributes": "index_value"}, "predicts"),
        (RAIN, {"radius_km": -1}, "positive"),
        (RAIN, {"at": GUSTS}, "no grid mapping"),
        (RAIN, {"spacing_km": 0}, "positive"),
        (RAIN, {"at": "terrain.nc"}, "takes a Dataset"),
        (GUSTS, {"clip": "Parama"}, "no country or state"),
        (GUSTS, {"clip": "Kenya", "at": GUSTS}, "No place lies inside"),
    ],
)
def test_bad_calls(rain, options, message):
    with pytest.raises(ValueError, match=message):
        rain.lmom.atlas(gev(rain), 50, **options)


def floods():
    """Of catchments from 1 to 1,000 km², in proportion to their areas."""
    area = xr.Variable("station", np.geomspace(1, 1000, 30))
    return (RAIN * area).assign_coords(area=area).rename("flow").assign_attrs(units="m3 s-1")


@pytest.mark.filterwarnings("ignore:Some values are impossible")
def test_one_negative_flow_does_not_end_the_use_of_logarithms():
    clean, faulty = floods(), floods()
    faulty[20, -1] = -0.37
    expected, found = (
        own.lmom.atlas(gev(own), 50, at=clean, attributes="log(area)", nsim=20).index_value
        for own in (clean, faulty)
    )
    assert_allclose(found, expected, rtol=0.06)


def test_a_level_of_zero_leaves_the_error_of_the_others():
    lows = RAIN.copy()
    lows[3, -3:] = 0
    fit = lows.lmom.fit("wei", extreme="min", zeros=True)
    check = lows.lmom.cross_validate(fit, 50, folds=3, nsim=20)
    assert check.station_level[3] == 0
    ratios = np.delete((check.estimate / check.station_level).values, 3)
    assert_allclose(check.level_rms_error, np.sqrt(np.mean(np.log(ratios) ** 2)))


def test_places_carry_the_doubt_about_their_nearest_stations_curve():
    gusts = xlmom.datasets.parana_gusts().gust
    fit = gusts.lmom.regional_fit("region", "gev", nsim=0)
    near = xr.Dataset(coords={"lat": ("place", [-25.2, -24.0]), "lon": ("place", [-48.8, -52.0])})
    for found in gusts.lmom.atlas(fit, 50, at=near), gusts.lmom.ungauged(fit, near, 50):
        refuted = (found.status & xlmom.Status.OBSERVED_ABOVE_UPPER_BOUND) > 0
        assert refuted.values.tolist() == [True, False]
