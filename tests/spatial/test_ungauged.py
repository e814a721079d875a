import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.support import gev_sample
from xlmom import Status

GUSTS = xlmom.datasets.parana_gusts()
FIT = GUSTS.lmom.regional_fit("region", "gev", 0)


def network(seed, sites):
    rng = np.random.default_rng(seed)
    lon, lat, height = rng.random((3, sites))
    index = xr.DataArray(np.exp(0.8 * height + rng.normal(0, 0.15, sites)), dims="site")
    coords = {"lon": ("site", lon), "lat": ("site", lat), "height": ("site", height)}
    truth = index * stats.genextreme(-0.1, 20, 3).ppf(0.98)
    return (gev_sample(seed, site=sites, time=40) * index).assign_coords(coords), truth


@pytest.mark.parametrize("attributes", [["height"], None])
def test_bounds_hold_the_truth_at_new_places(attributes):
    (data, _), (places, truth) = network(0, 300), network(1, 2000)
    fit = data.lmom.regional_fit("all", dist="gev", nsim=0)
    found = data.lmom.ungauged(fit, places, 50, attributes=attributes, radius_km=np.inf)
    assert 0.86 < ((found.lower <= truth) & (truth <= found.upper)).mean() < 0.94
    assert_allclose(found.estimate / found.index_value, float(fit.lmom.growth_curve(50)[0]))


def test_the_error_is_that_of_really_leaving_each_station_out():
    data, _ = network(0, 12)
    for attributes in (["height", "lon"], None):

        def predict(known, places, attributes=attributes):
            fit = known.lmom.regional_fit("all", dist="gum", nsim=0)
            return known.lmom.ungauged(fit, places, 10, attributes=attributes, radius_km=np.inf)

        alone = [predict(data.drop_isel(site=i), data[i]).index_value for i in range(12)]
        errors = np.log(data.mean("time").values / np.array(alone))
        # The covariance changes a little without the station.
        assert_allclose(predict(data, data).index_error, np.sqrt(np.mean(errors**2)), rtol=0.1)


def test_stations_get_their_regions_curve_and_the_index_value_of_the_atlas():
    found = GUSTS.lmom.ungauged(FIT, GUSTS, [10, 50], nsim=20)
    assert_allclose(found.estimate / found.index_value, FIT.lmom.growth_curve([10, 50]))
    assert_allclose(found.index_value, GUSTS.lmom.atlas(FIT, 10, at=GUSTS, nsim=20).index_value)


def test_a_grid():
    grid = xr.Dataset(coords={"lat": [-25.0, -24.0], "lon": [-53.0, -51.0, -40.0]})
    found = GUSTS.lmom.ungauged(FIT, grid, [10, 50], nsim=50, radius_km=np.inf)
    assert found.upper.dims == ("return_period", "lat", "lon")
    assert (found.status[0, 0] == Status.OUTSIDE_GAUGED_RANGE).values.tolist() == [
        False,
        False,
        True,
    ]
    assert (
        FIT.index_value.min()
        < found.index_value.min()
        < found.index_value.max()
        < FIT.index_value.max()
    )

    named = GUSTS.lmom.ungauged(
        FIT, grid.assign(region=("lon", ["CP-5", "CP-5", "sea"])), 50, nsim=20
    )
    growth = FIT.lmom.growth_curve(50).sel(station="Antonina").item()
    assert_allclose((named.estimate / named.index_value)[0], [growth, growth, np.nan])
    assert named.status[0, 2] == Status.NO_REGION


@pytest.mark.parametrize(
    ("fit", "at", "attributes", "message"),
    [
        (GUSTS.lmom.fit("gum"), GUSTS, None, "needs a regional fit"),
        (FIT, GUSTS.drop_vars("lat"), None, "needs the coordinates"),
        (FIT, GUSTS.drop_vars("elevation"), "elevation", "no numeric attribute 'elevation'"),
        (FIT, GUSTS.assign_coords(region="sea"), None, "No place lies in a region"),
    ],
)
def test_bad_calls(fit, at, attributes, message):
    with pytest.raises(ValueError, match=message):
        GUSTS.lmom.ungauged(fit, at, 50, nsim=20, attributes=attributes)
