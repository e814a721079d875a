import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from tests.models.durations.storms import HOURS, MODELS, network, spans, storms, true_depth
from tests.support import assert_same, chunked, nothing_computed, shared_json
from xlmom import Status

# Simulated durations are not nested as real ones are.
pytestmark = pytest.mark.filterwarnings("ignore:In some years a longer duration")
JOINT = {"duration_model": "koutsoyiannis"}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("site", ["montreal", "uccle", "florida"])
def test_optima_and_levels_of_r(site, model):
    case = shared_json("reference/models/idf.json")[site]
    coords = {"year": case["years"], "duration": spans(case["hours"])}
    rain = xr.DataArray(np.array(case["intensity"], float), coords, attrs={"units": "mm/h"})
    fit, known = rain.lmom.fit("gev", "ml", duration_model=model), case["fits"][model]
    assert -fit.log_likelihood == pytest.approx(known["nll"], abs=1e-5)
    np.testing.assert_allclose(fit.lmom.return_level(known["T"]), known["return_levels"], rtol=3e-4)
    found = {"theta": fit.duration_offset, "eta": fit.duration_exponent, "xi": -fit.duration_shape}
    for name, value in found.items():
        assert abs(value - known["params"][name]) <= 0.003 * known["se"].get(name, 0)


@pytest.mark.parametrize(
    ("truth", "name", "bound"),
    [({"offset": -0.05}, "duration_offset", 0), ({"exponent": 1.1}, "duration_exponent", 1)],
)
def test_optimum_on_a_bound_is_scipys(truth, name, bound):
    rain = storms(1, 40, **truth)[0]
    fit = rain.lmom.fit("gev", "ml", **JOINT)

    def cost(p):
        size = (HOURS * (HOURS + p[3]) ** -p[4])[:, None]
        return min(-stats.genextreme.logpdf(rain, p[2], p[0] * size, p[1] * size).sum(), 1e9)

    limits = [(1, 99), (1, 99), (-0.4, 0.4), (0, 1), (0, 1)]
    best = optimize.minimize(
        cost, [20, 7, -0.05, 0.03, 0.9], bounds=limits, method="SLSQP", tol=1e-9
    )
    assert fit[name] == pytest.approx(bound, abs=1e-12)
    assert -fit.log_likelihood == pytest.approx(best.fun, abs=1e-4)


@pytest.mark.filterwarnings("ignore:Some values are impossible")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("dist", "shape"), [("gev", -0.1), ("gum", 0)])
@pytest.mark.parametrize("way", ["lmoments", "ml", "region"])
def test_long_records_give_the_truth_at_any_duration(model, dist, shape, way):
    truth = MODELS[model] | {"shape": shape}
    rain = storms(2, 4000, reach=0.3, **truth).assign_coords(year=np.arange(4000))
    options = {"duration_model": model, "per_year": 1}
    if way == "region":
        fit = rain.lmom.regional_fit("all", dist=dist, nsim=0, **options)
    else:
        fit = rain.lmom.fit(dist, way, **options)
    found = fit.lmom.at(duration=["7min", "45min", "24h"]).lmom.return_level(50).sel(station=0)
    expected = true_depth(np.array([7 / 60, 0.75, 24]), 0.98, **truth)
    np.testing.assert_allclose(found, expected, rtol=0.03)


@pytest.mark.parametrize("method", ["lmoments", "ml"])
def test_depths_and_intensities_in_any_order_agree(method):
    depths = storms()
    hours = xr.DataArray(HOURS, dims="duration")
    rates = (depths / hours).assign_attrs(units="mm h-1")[:, [3, 8, 0, 1, 7, 2, 6, 5, 4]]
    of_depths, of_rates = (
        own.lmom.fit("gev", method, **JOINT).lmom.return_level(20) for own in (depths, rates)
    )
    assert (of_rates.duration == rates.duration).all()
    np.testing.assert_allclose(of_rates.sortby("duration") * hours, of_depths, rtol=1e-5)


def test_the_order_of_dimensions_does_not_matter():
    rain = storms(9)  # as many sites as durations
    ours, turned = (own.lmom.regional_fit("all", nsim=0, **JOINT) for own in (rain, rain.T))
    xr.testing.assert_allclose(
        turned.transpose(*ours.Z.dims, ...), ours.transpose(*ours.Z.dims, ...)
    )


def test_at_gives_the_fitted_durations_back_and_marks_others(tmp_path):
    fit = storms().lmom.regional_fit("all", nsim=0, duration_model="multiscaling")
    fit.to_netcdf(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc", decode_timedelta=True)
    levels = saved.lmom.at(duration=["1min", "1h", "3D"]).lmom.return_level(10)
    np.testing.assert_allclose(levels[:, 1], fit.lmom.return_level(10)[:, 4])
    outside = levels.status & Status.OUTSIDE_FITTED_RANGE > 0
    assert (outside == [True, False, True]).all()
    again = fit.isel(duration=0).lmom.at(duration="1h").lmom.return_level(10)
    np.testing.assert_allclose(again, levels[:, 1])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(0.6, 1), st.floats(-0.1, 0.4))
def test_depths_never_fall(seed, exponent, exponent2):
    rain = storms(4, 12, seed, exponent=exponent, exponent2=exponent2).clip(0.1)
    fit = rain.lmom.fit("gev", duration_model="multiscaling")
    fit = fit.lmom.at(duration=spans(np.geomspace(1 / 30, 96, 30)))
    levels = fit.lmom.return_level([2, 10, 1000])
    assert not (levels.diff("duration") < -1e-9).any()
    assert not (levels.diff("return_period") < 0).any()


def test_a_repaired_level_is_marked_and_keeps_its_period():
    fit = (
        storms(1, 200, exponent=0.93, exponent2=0.3)
        .clip(0.1)[0]
        .lmom.fit("gev", duration_model="multiscaling", per_year=1)
    )
    levels = fit.lmom.return_level(1000)
    plain = stats.genextreme.ppf(0.999, fit.param_shape, fit.param_location, fit.param_scale)
    moved = levels.status & Status.MOVED_TO_OTHER_DURATION > 0
    assert moved.any()
    assert (moved == (levels > plain * (1 + 1e-9))).all()
    np.testing.assert_allclose(fit.lmom.return_period(levels), 1000, rtol=1e-6)


def test_daily_gauges_take_short_durations_from_their_region():
    rain = storms(12, 2000) * xr.DataArray(np.linspace(1, 2, 12), dims="station")
    rain[3:, :-1] = np.nan
    rain.attrs["units"] = "mm"
    levels = rain.lmom.regional_fit("all", nsim=0, per_year=1, **JOINT).lmom.return_level(20)
    np.testing.assert_allclose(levels[-1], 2 * true_depth(HOURS, 0.95), rtol=0.04)
    assert not (levels.status & Status.OUTSIDE_FITTED_RANGE).any()
    assert (rain.lmom.fit("gev", per_year=1, **JOINT).status[3:] & Status.TOO_SHORT).all()


@pytest.mark.parametrize("way", ["lmoments", "ml", "all", None])
def test_lazy_fits_are_the_same(way):
    places = {axis: ("station", np.arange(6.0) ** 2, {"units": "km"}) for axis in "xy"}
    rain = storms().assign_coords(places)
    rain[0, 2], rain[1, :, :9], rain[5] = np.nan, np.nan, np.nan

    def levels(data):
        if way in ("lmoments", "ml"):
            fit = data.lmom.fit("gev", way, duration_model="multiscaling")
        else:
            fit = data.lmom.regional_fit(way, nsim=0, duration_model="multiscaling")
        return fit.lmom.at(duration=["20min", "3h"]).lmom.return_level(10)

    with nothing_computed():
        lazy = levels(chunked(rain, station=3, duration=5))
    assert_same(lazy, levels(rain), rtol=1e-6)
    assert lazy[:5].notnull().all()


def test_a_depth_that_falls_and_a_model_that_misses_are_marked():
    rain = storms(3, 60, reach=1e9)
    rain[1, 5, 7] = 0.9 * rain[1, 4, 7]
    rain[2, -1] *= 1.6
    with pytest.warns(UserWarning, match="smaller depth.*1 of 3 sites: 1"):
        status = rain.lmom.fit("gev", **JOINT).status
    falls, misses = (status & bit > 0 for bit in (2**28, 2**30))
    assert falls.all("duration").values.tolist() == [False, True, False]
    assert misses[:, -1].values.tolist() == [False, False, True]


def test_a_tail_that_one_duration_does_not_share_is_marked():
    rain = storms(30, 40)
    rain[:, -1] = storms(30, 40, shape=-0.35)[:, -1]
    rain[0, -1] = np.nan  # a site that lacks the duration has the same curve
    status = rain.clip(max=1500).lmom.regional_fit("all", nsim=0, **JOINT).status
    misses = (status & Status.DURATION_MODEL_MISFIT > 0).mean("station")
    assert misses[-1] == 1
    assert misses[:3].max() == 0


def test_the_wuppers_gross_errors_leave_their_station_out():
    with pytest.warns(UserWarning, match="record rain"):
        fit = network("wupper").lmom.fit("gev", **JOINT).sel(station=85)
    assert (fit.status & Status.IMPOSSIBLE_VALUE).all()
    assert fit.lmom.return_level(10).isnull().all()


@pytest.mark.filterwarnings("ignore:Some values are impossible")
@pytest.mark.parametrize("options", [JOINT, {}])
@pytest.mark.parametrize("lazy", [False, True])
def test_rain_beyond_the_worlds_record_spoils_no_region(options, lazy):
    spans = np.array([1, 6, 24], "m8[h]").astype("m8[ns]")
    depths = np.random.default_rng(0).gumbel(20, 5, (4, 30, 1)) * [1, 1.8, 2.9]
    rain = xr.DataArray(depths, {"duration": spans}, ["station", "year", "duration"])
    rain = rain.assign_attrs(units="mm")
    expected = rain[1:].lmom.regional_fit("all", dist="gev", nsim=0, sites="station", **options)
    rain[0, 3] *= [30, 30, 40]
    rain = rain.chunk(station=2) if lazy else rain
    fit = rain.lmom.regional_fit("all", dist="gev", nsim=0, sites="station", **options)
    levels = fit.lmom.return_level(50).compute().transpose("station", ...)
    xr.testing.assert_allclose(
        levels[1:].variable,
        expected.lmom.return_level(50).transpose("station", ...).variable,
    )
    assert levels[0].isnull().all()
    assert (levels.status & Status.IMPOSSIBLE_VALUE > 0).values.tolist() == [[True] * 3] + [
        [False] * 3
    ] * 3


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: r.isel(duration=[4]), {}, "at least 3 durations.*only '1 h'"),
        (lambda r: r.isel(duration=4), {}, "at least 3 durations"),
        (lambda r: r.isel(duration=[0, 4, 4, 5]), {}, "1 h comes more than once"),
        (lambda r: r.drop_vars("duration"), {}, "needs a coordinate 'duration'"),
        (lambda r: r.assign_coords(duration=HOURS), {}, "no unit of time"),
        (lambda r: r.drop_attrs(), {}, "depths or intensities"),
        (lambda r: r, {"dist": "glo"}, "goes with 'gum', 'gev'"),
        (lambda r: r, {"extreme": "min"}, "takes block maxima"),
        (lambda r: r, {"power": 2}, "does not go with power"),
        (lambda r: r, {"duration_model": "sherman"}, "koutsoyiannis"),
    ],
)
def test_bad_calls(change, options, message):
    with pytest.raises(ValueError, match=message):
        change(storms()).lmom.fit(**{"dist": "gev"} | JOINT | options)
