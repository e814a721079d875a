import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import assert_same, chunked, gev_sample
from xlmom import Nearest, Status


def catchments(seed, count):
    lon, lat, size, wet = np.random.default_rng(seed).random((4, count)) * [[1], [1], [5], [900]]
    columns = {"lon": lon, "lat": lat, "size": size, "wet": wet, "site": 100 + np.arange(count)}
    floods = gev_sample(seed, gaps=0.3, site=count, time=30) - xr.DataArray(2 * size, dims="site")
    return floods.assign_coords({name: ("site", own) for name, own in columns.items()})


FLOODS = catchments(0, 30).pipe(lambda own: own.assign_coords(suitable=own.site % 3 > 0))
PLACES = catchments(1, 4).isel(time=0).rename(site="place")
ALIKE = ["size", "wet"]


def by_brute_force(place, rule, itself):
    """The positions of the members, their distances, and their weights."""
    distance = np.hypot(
        *((FLOODS[n].values - place[n].item()) / FLOODS[n].values.std() for n in ALIKE)
    )
    allowed = FLOODS.suitable.values if rule.donors else np.ones(30, bool)
    order = [i for i in np.argsort(distance) if allowed[i] or i == itself]
    lengths = FLOODS.count("time").values[order]
    count = max(rule.k or 1, np.searchsorted(lengths.cumsum(), rule.station_years or 0) + 1)
    order, lengths = order[:count], lengths[:count]
    if rule.taper:
        lengths = lengths * np.exp(-2 * (distance[order] / distance[order].max()) ** 2)
    return order, distance[order], lengths / lengths.sum()


@pytest.mark.parametrize("donors", [None, "suitable"])
@pytest.mark.parametrize("size", [{"k": 5, "taper": "gaussian"}, {"station_years": 150}, {"k": 40}])
def test_groups_are_those_of_brute_force_and_give_the_fit(size, donors):
    rule = Nearest(attributes=ALIKE, donors=donors, **size)
    fit = FLOODS.lmom.regional_fit(rule, nsim=0)
    own, others = FLOODS.lmom.pooling_groups(fit), FLOODS.lmom.pooling_groups(fit, PLACES)
    cases = [(own.isel(site=i), i) for i in (0, 2, 29)]
    for group, itself in [*cases, *((others.isel(place=i), None) for i in range(4))]:
        order, distance, weight = by_brute_force(group, rule, itself)
        group = group.dropna("rank")
        assert_allclose(
            [group.donor - 100, group.distance, group.weight], [order, distance, weight]
        )
    assert_allclose((own.weight * own.t3).sum("rank"), fit.t3)


def test_a_barred_site_changes_no_other_curve_and_the_fit_remembers_it():
    rule = Nearest(6, donors="suitable")
    fit = FLOODS.lmom.regional_fit(rule, nsim=0)
    spoiled = FLOODS.where(FLOODS.suitable, FLOODS**3).lmom.regional_fit(rule, nsim=0)
    assert (np.isclose(spoiled.t3, fit.t3) == FLOODS.suitable).all()
    assert_same(chunked(FLOODS, site=7).lmom.regional_fit(rule, nsim=0).t3, fit.t3)
    found = FLOODS.lmom.bounds(fit.drop_attrs(), 50, simulation="exact", nsim=20)
    assert found.upper.notnull().all()


@pytest.mark.parametrize("index", ["mean", "median"])
def test_an_ungauged_place_gets_the_curve_of_its_own_group(index):
    rule = Nearest(6, attributes=ALIKE)
    fit = FLOODS.lmom.regional_fit(rule, nsim=0, index=index)
    places = PLACES.assign_coords(wet=PLACES.wet.where(PLACES.place != 103))
    found = FLOODS.lmom.ungauged(fit, places, [10, 100], nsim=40)
    for i in range(3):
        members = FLOODS[by_brute_force(PLACES[i], rule, None)[0]]
        expected = members.lmom.regional_fit("all", "gev", 0, index=index).lmom.growth_curve(
            [10, 100]
        )
        assert_allclose((found.estimate / found.index_value)[:, i], expected[:, 0])
    assert ((found.lower < found.estimate) & (found.estimate < found.upper))[:, :3].all()
    assert found.estimate[:, 3].isnull().all()
    assert (found.status[:, 3] == Status.NO_DATA).all()


def test_bad_calls():
    with pytest.raises(ValueError, match=r"pooled by xlmom\.Nearest"):
        FLOODS.lmom.pooling_groups(FLOODS.lmom.regional_fit("all", "gev", 0))
    with pytest.raises(ValueError, match="all the stations"):
        FLOODS.lmom.pooling_groups(FLOODS.lmom.regional_fit(Nearest(5), nsim=0).isel(site=[1, 2]))
    with pytest.raises(ValueError, match="True or False"):
        FLOODS.lmom.regional_fit(Nearest(5, donors="wet"), nsim=0)
    with pytest.raises(ValueError, match="name of a coordinate"):
        Nearest(5, donors=[101])


@pytest.mark.parametrize("attributes", [None, "size"])
def test_stations_are_matched_to_the_fit_by_their_labels(attributes):
    fit = FLOODS.lmom.regional_fit("all", "gev", 0)
    expected, found = (
        own.lmom.ungauged(fit, PLACES, 10, attributes=attributes, nsim=20)
        for own in (FLOODS, FLOODS.sortby("wet"))
    )
    assert_allclose(found.to_dataarray(), expected.to_dataarray())


def projected(data, code):
    x, y = pyproj.Transformer.from_crs(4326, code, always_xy=True).transform(data.lon, data.lat)
    coords = {name: (data.lon.dims, own, {"units": "m"}) for name, own in {"x": x, "y": y}.items()}
    mapping = xr.Variable((), 0, pyproj.CRS(code).to_cf())
    return data.drop_vars(["lon", "lat"]).assign_coords(**coords, crs=mapping)


@pytest.mark.parametrize("alike", [None, ALIKE])
def test_places_may_have_another_coordinate_system_and_other_units(alike):
    floods = projected(FLOODS, 32631).assign_coords(wet=FLOODS.wet.variable.copy())
    floods.wet.attrs["units"] = "mm"
    inches = PLACES.assign_coords(wet=("place", PLACES.wet.values / 25.4, {"units": "inch"}))
    fit = floods.lmom.regional_fit(Nearest(5, attributes=alike), nsim=0)

    def results(at):
        found = floods.lmom.ungauged(fit, at, 10, attributes="wet", nsim=20)
        return np.c_[found.upper, floods.lmom.pooling_groups(fit, at).distance]

    for other in (inches, projected(inches, 32630)):
        assert_allclose(results(other), results(projected(PLACES, 32631)), rtol=1e-6)


def test_an_attribute_may_be_a_logarithm(tmp_path):
    def found(floods, at, name):
        floods.lmom.regional_fit(Nearest(6, attributes=name), nsim=0).to_netcdf(tmp_path / "fit.nc")
        fit = xr.load_dataset(tmp_path / "fit.nc")
        return floods.lmom.ungauged(fit, at, 10, attributes=name, nsim=20).upper

    by_hand = (own.assign_coords(logs=np.log(own.wet)) for own in (FLOODS, PLACES))
    assert_allclose(found(FLOODS, PLACES, "log(wet)"), found(*by_hand, "logs"))
