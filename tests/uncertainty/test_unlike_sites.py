"""Bounds hold at pooled sites whose curve or trend is not their region's."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import xlmom
from tests.benchmarks import unlike_sites
from tests.benchmarks.unlike_sites import durations, levels, outcome, some, trends
from tests.support import assert_same, chunked, nothing_computed, shared
from xlmom.models.departures import NOTABLE

UNIFORMS = np.random.default_rng(3).random((30, unlike_sites.SITES, 40))
WARMING = xr.DataArray(np.linspace(0, 1, 40), dims="time", name="warming")
UNLIKE = {
    "a calm river": partial(levels, lcv=some(2, 0.08, 0.25)),
    "a flashy river": partial(levels, lcv=some(2, 0.3, 0.12)),
    "with zeros": partial(levels, lcv=some(2, 0.08, 0.25), dry=0.1, zeros=True),
    "durations": partial(durations, lcv=some(2, 0.08, 0.25)),
    **{q: partial(trends, rate=some(2, 0.9, 0.1), question=q) for q in ("rate", "change", "level")},
}


@pytest.mark.parametrize("case", UNLIKE)
def test_bounds_hold_at_the_sites_that_differ(case):
    assert outcome(UNLIKE[case], UNIFORMS, 2, NOTABLE)[0] >= 0.8


def test_the_exact_simulation_reaches_a_site_s_own_bounds_too():
    data = unlike_sites.fields.values_of(UNIFORMS[:1], [50], lcv=some(1, 0.05, 0.25))[0][0]
    pooled = data.lmom.bounds(unlike_sites.pool(data), 50, nsim=40, simulation="exact")
    alone = data.lmom.bounds(data.lmom.fit("gev"), 50)
    np.testing.assert_allclose(pooled.lower[0], alone.lower[0])


def test_most_sites_of_a_uniform_region_keep_their_bounds():
    widths = [outcome(levels, UNIFORMS, 0, threshold)[1] for threshold in (NOTABLE, np.inf)]
    assert 1 < widths[0] / widths[1] < 1.2


@pytest.fixture(scope="module")
def coast():
    """Heat that rises by 1 K at sea, and by 6 K in the two columns of land."""
    slope = xr.DataArray(np.tile([1.0, 1, 1, 1, 6, 6], (4, 1)), dims=["y", "x"])
    noise = np.random.default_rng(0).gumbel(size=(4, 6, 40)) / 2
    return (300 + slope * WARMING + noise).assign_attrs(units="K"), slope


def pooled_heat(heat, region):
    options = {"scaling": "location_scale", "sites": ["y", "x"], "covariates": WARMING}
    return heat.lmom.regional_fit(region, "gev", 0, **options)


def test_a_site_s_own_trend_is_that_of_least_squares(coast):
    heat, _ = coast
    line = np.polyfit(WARMING, heat.values.reshape(-1, 40).T, 1, cov=True)
    fit = pooled_heat(heat, xlmom.Window(3))
    np.testing.assert_allclose(fit.site_shift_warming.values.ravel(), line[0][0])
    np.testing.assert_allclose(fit.site_shift_warming_error.values.ravel() ** 2, line[1][0, 0])


def test_a_region_s_own_bounds_are_those_of_its_pooled_trend(coast):
    region = pooled_heat(coast[0], "all").lmom.regions().squeeze()
    reach = (region.shift_warming_upper - region.shift_warming) / region.shift_warming_error
    assert 1.65 < reach < 1.8


def test_attribution_holds_at_a_coast(coast):
    heat, slope = coast
    fit = pooled_heat(heat, xlmom.Window(3))
    found = heat.lmom.attribution(fit, 303, {"warming": 1}, {"warming": 0}, nsim=60)
    held = (found.intensity_change_lower < slope) & (slope < found.intensity_change_upper)
    assert held.isel(x=[3, 4]).mean() >= 0.75


def test_lazy_sites_depart_alike(coast):
    def bounds_of(heat):
        return heat.lmom.bounds(pooled_heat(heat, xlmom.Window(3)).lmom.at(warming=1), [10, 50])

    with nothing_computed():
        lazy = bounds_of(chunked(coast[0], x=3))
    assert_same(lazy, bounds_of(coast[0]), rtol=1e-6)


def test_a_pooled_trend_holds_the_own_slopes_of_a_climate_model():
    shared("realdata")
    assert not any(line.missed for line in unlike_sites.climate_model())
