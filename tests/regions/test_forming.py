import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import special_ortho_group

import xlmom
from tests.models.regional.test_reference import load
from tests.support import assert_same, gev_sample, nothing_computed, shared_json

GUSTS = xlmom.datasets.parana_gusts()
GROUPS = np.repeat([0, 1, 2], [8, 5, 3])


def monthly(gaps):
    rng = np.random.default_rng(0)
    values = 20 + rng.normal(size=(3, 120))[GROUPS] + 0.6 * rng.normal(size=(16, 120))
    values[rng.random(values.shape) < gaps] = np.nan
    return xr.DataArray(values, dims=["site", "time"])


@pytest.mark.parametrize(("method", "key"), [("ward", "ward_labels"), ("kmeans", "lloyd_labels")])
def test_reference_clusters(method, key):
    data, _ = load("appalach")
    data = data.assign(size=np.log(data.area), height=np.sqrt(data.elev))
    scales = {name: float(data[name].std()) for name in ("size", "height", "lat", "long")}
    scales["size"] /= 3
    expected = shared_json("reference/regional.json")["clustering_appalach"][key]
    assert_array_equal(
        data.lmom.clusters(scales, 7, method), pd.factorize(np.array(expected))[0] + 1
    )


@given(st.integers(1, 6), st.integers(1, 4), st.sampled_from(["ward", "kmeans"]))
def test_every_region_has_the_least_size(count, size, method):
    labels = GUSTS.lmom.clusters(["lat", "lon", "elevation"], count, method, min_size=size)
    sizes = np.bincount(labels)[1:]
    assert len(sizes) == count
    assert sizes.min() >= size


def test_a_small_cluster_takes_the_nearest_sites_and_unknown_ones_get_no_label():
    data = xr.Dataset({"height": ("site", [0, 1, 2, 3, 4, np.nan, 50])})
    assert_array_equal(data.lmom.clusters("height", 2, min_size=2), [1, 1, 1, 1, 2, np.nan, 2])


@pytest.mark.parametrize("lon", [[170, 171, 179, -179], [350, 351, 359, 1]])
def test_neighbours_across_a_jump_in_longitude_share_a_cluster(lon):
    sites = xr.Dataset(coords={"lon": ("site", lon), "lat": ("site", [-17] * 4)})
    assert_array_equal(sites.lmom.clusters("lon", 2, min_size=1), [1, 1, 2, 2])


def test_heterogeneity_falls_at_the_true_number_of_regions():
    data = (gev_sample(site=16, time=60) - 20) * xr.DataArray(1 + 1.0 * GROUPS**2, dims="site") + 60
    data = data.assign_coords(height=("site", GROUPS + np.linspace(0, 0.1, 16)))
    table = data.lmom.compare_clusters(["height"], range(1, 5), nsim=200)
    assert (table.H1.max("region") < 2).values.tolist() == [False, False, True, True]
    assert table.n_sites.sel(n_regions=3).values.tolist() == [8, 5, 3, 0]
    assert_array_equal(table.labels.sel(n_regions=3), GROUPS + 1)


@pytest.mark.parametrize("gaps", [0, 0.3])
def test_components_find_sites_that_vary_together(gaps):
    data = monthly(gaps)
    data[0] = np.nan
    with nothing_computed():
        lazy = data.chunk(site=5, time=50).lmom.principal_components(3)
    found = data.lmom.principal_components(3)
    assert_same(lazy, found)
    assert_array_equal(found.region, [np.nan, *GROUPS[1:] + 1])
    assert xr.corr(found.score.sel(component=2), data[GROUPS == 1].mean("site")) > 0.95
    regions = data.lmom.regional_fit(found.region, "gev", 0).lmom.regions()
    assert regions.n_sites.values.tolist() == [7, 5, 3]


def test_loadings_are_those_of_pairwise_correlations_turned_to_the_varimax():
    def criterion(loadings):
        return np.var(
            (loadings / np.linalg.norm(loadings, axis=1, keepdims=True)) ** 2, axis=0
        ).sum()

    data = monthly(0.2)
    roots, vectors = np.linalg.eigh(data.T.to_pandas().corr())
    plain, turned = (data.lmom.principal_components(4, rotation=r) for r in (None, "varimax"))
    assert_allclose(plain.explained, roots[:-5:-1] / 16)
    assert_allclose(abs(plain.loading), abs(vectors * np.sqrt(abs(roots)))[:, :-5:-1], atol=1e-10)
    loadings = turned.loading.values
    assert_allclose(
        loadings @ loadings.T, plain.loading.values @ plain.loading.values.T, atol=1e-10
    )
    others = special_ortho_group.rvs(4, size=2000, random_state=0)
    assert criterion(loadings) > max(criterion(loadings @ turn) for turn in others)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GUSTS.lmom.clusters(["lat"], 6, min_size=5), "need from 30"),
        (lambda: GUSTS.lmom.clusters(["region"], 2), "no numeric attribute 'region'"),
        (lambda: GUSTS.lmom.clusters({"lat": 0}, 2), "must be positive"),
        (lambda: GUSTS.lmom.clusters(["lat"], 2, "single"), "Unknown method"),
        (lambda: GUSTS.lmom.compare_clusters(["lat"], 4), "must list the numbers"),
        (lambda: GUSTS.lmom.principal_components(30), "there are 26"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(ValueError, match=message):
        call()
