import numpy as np
import pytest
import xarray as xr

import xlmom
from tests.models.durations.storms import HOURS, spans, storms, true_depth
from tests.support import assert_same, chunked
from xlmom import Status

pytestmark = pytest.mark.filterwarnings("ignore:In some years a longer duration")
JOINT = {"duration_model": "koutsoyiannis"}


@pytest.fixture(scope="module")
def rain():
    rng = np.random.default_rng(1)
    places = {axis: ("station", rng.uniform(0, 90, 9), {"units": "km"}) for axis in "xy"}
    return storms(9).assign_coords(places)


@pytest.mark.parametrize("method", ["lmoments", "ml"])
def test_bounds_hold_because_they_allow_for_shared_storms(method):
    rain, truth = storms(600), true_depth(0.75, 0.98)
    fit = rain.lmom.fit("gev", method, **JOINT).lmom.at(duration="45min")
    held = [
        float(((found.lower < truth) & (truth < found.upper)).mean())
        for found in (rain.lmom.bounds(fit, 50, dependence=own) for own in (True, False))
    ]
    assert 0.86 <= held[0] <= 0.94
    assert held[1] < 0.84


def test_bounds_never_fall_whichever_durations_are_asked_for():
    rain = storms(4, 15, exponent=0.97, exponent2=0.25).clip(0.1)
    fit = rain.lmom.fit("gev", duration_model="multiscaling")
    found = rain.lmom.bounds(fit.lmom.at(duration=spans(np.geomspace(0.03, 90, 40))), [5, 100])
    for end in found.lower, found.upper:
        assert (end.diff("duration") >= -1e-9).all()
        assert (end.diff("return_period") >= 0).all()
    alone = rain.lmom.bounds(fit.sel(station=2).lmom.at(duration=found.duration[22]), [5, 100])
    np.testing.assert_allclose(alone.upper, found.upper.sel(station=2)[:, 22])


def test_intensities_have_the_bounds_of_their_depths(rain):
    hours = xr.DataArray(HOURS, dims="duration")
    rates = (rain / hours).assign_attrs(units="mm/h")
    ours, theirs = (own.lmom.bounds(own.lmom.fit("gev", **JOINT), 50) for own in (rain, rates))
    for name in "lower", "upper", "rmse":
        np.testing.assert_allclose(theirs[name] * hours, ours[name], rtol=1e-6)


def test_lazy_and_selected_bounds_are_the_same(rain):
    def bounds(data):
        return data.lmom.bounds(data.lmom.regional_fit(xlmom.Nearest(4), nsim=0, **JOINT), 50)

    eager, fit = bounds(rain), rain.lmom.regional_fit(xlmom.Nearest(4), nsim=0, **JOINT)
    assert_same(bounds(chunked(rain, station=9)), eager, rtol=1e-5)
    one = rain.lmom.bounds(fit.isel(station=3, duration=4), 50)
    assert one.upper == pytest.approx(float(eager.upper[3, 4]))


def test_other_data_are_refused(rain):
    fit = rain.lmom.fit("gev", **JOINT)
    for other in rain.copy(data=1.01 * rain.data), rain[:, 1:], rain[..., 1:]:
        with pytest.raises(ValueError, match="do not belong"):
            other.lmom.bounds(fit, 50)
    with pytest.raises(ValueError, match="sample with all"):
        rain[:, 3].lmom.bounds(fit.isel(duration=3), 50)


def test_joined_models_keep_their_own_bounds(rain):
    fits = [
        rain.lmom.fit("gev", duration_model=name) for name in ("simple_scaling", "koutsoyiannis")
    ]
    found = rain.lmom.bounds(xr.concat(fits, "model", data_vars="all"), 50)
    for i, fit in enumerate(fits):
        np.testing.assert_allclose(found.upper[i], rain.lmom.bounds(fit, 50).upper)


def test_bounds_of_separate_fits_can_be_made_consistent(rain):
    fit = rain.lmom.fit("gev")
    plain, found = (rain.lmom.bounds(fit, 100, consistent=own) for own in (False, True))
    assert (plain.upper.diff("duration") < 0).any()
    for name in "estimate", "lower", "upper":
        np.testing.assert_allclose(found[name], np.maximum.accumulate(plain[name].values, axis=1))
    moved = (found != plain).to_dataarray().any("variable")
    assert (moved == (found.status & Status.MOVED_TO_OTHER_DURATION > 0)).all()


def test_the_check_shows_where_the_model_fails():
    rain = storms(5, 80, offset=0.3)
    shares = {}
    for model in "simple_scaling", "koutsoyiannis":
        check = rain.lmom.duration_check(rain.lmom.fit("gev", duration_model=model), 2)
        shares[model] = check.outside.mean("station")
    np.testing.assert_allclose(check.separate, rain.lmom.fit("gev").lmom.return_level(2))
    assert shares["simple_scaling"][0] == 1
    assert shares["koutsoyiannis"].mean() < 0.1


def test_the_atlas_takes_any_duration(rain):
    fit = rain.lmom.regional_fit("all", nsim=0, **JOINT).lmom.at(duration=["45min", "46min", "24h"])
    found = rain.lmom.atlas(
        fit, 20, at=rain[:3, 0, 0].drop_vars("duration").rename(station="place")
    )
    truth = true_depth(np.array([0.75, 46 / 60, 24]), 0.95)
    np.testing.assert_allclose(found.estimate.mean("place"), truth, rtol=0.1)
    assert (found[["estimate", "lower", "upper"]].diff("duration").to_dataarray() >= 0).all()
