import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.benchmarks import fields
from tests.support import daily_flows, gev_sample, signed
from xlmom import Status
from xlmom.uncertainty.tables import interpolate_lattice

PERIODS = [1.01, 2, 10, 100, 1000, 10_000]


@given(st.integers(0, 99), st.integers(1, 6))
def test_the_lattice_is_exact_for_planes_whatever_the_other_points(seed, axes):
    rng = np.random.default_rng(seed)
    points, slopes = rng.uniform(-3, 3, (axes, 20)).round(1), rng.normal(size=(2, axes))
    assert_allclose(
        interpolate_lattice(points, lambda node: slopes @ node, 2), slopes @ points, atol=1e-12
    )
    whole, alone = (
        interpolate_lattice(p, lambda node: np.cos(slopes @ node), 2)
        for p in (points, points[:, :1])
    )
    assert_allclose(whole[:, :1], alone, atol=1e-12)


def fits():
    data = gev_sample(2, 0.01, site=4, time=60, gaps=0.15)
    peaks = daily_flows(years=40).lmom.peaks(events_per_year=4, separation="5D")
    troughs = signed(daily_flows(years=15)).lmom.peaks(
        events_per_year=3, separation="9D", extreme="min"
    )
    lows = signed(60 - data)
    return {
        "gev": (data, data.lmom.fit("gev")),
        "minima": (lows, lows.lmom.fit("gev", extreme="min")),
        "gam": (data, data.lmom.fit("gam")),
        "squares": (data, data.lmom.fit("gum", power=2)),
        "peaks": (peaks, peaks.lmom.fit("gpa")),
        "troughs": (troughs, troughs.lmom.fit("exp")),
        "region": (data, data.lmom.regional_fit("all", "gno", 0, index="median")),
        "shapes": (data, data.lmom.regional_fit("all", "gev", 0, scaling="location_scale")),
        "regional peaks": (peaks, peaks.lmom.regional_fit("all", nsim=0)),
    }


FITS = fits()


@pytest.mark.parametrize("case", FITS)
def test_tables_agree_with_simulating_the_data(case):
    """Simulation is linear in the shape, so they part where the tail could be very heavy."""
    data, fit = FITS[case]
    shared, exact = (
        data.lmom.bounds(fit, [5, 50], nsim=2000, dependence=False, simulation=way)
        for way in ("shared", "exact")
    )
    width = exact.upper - exact.lower
    for end in ("lower", "upper"):
        assert (abs(shared[end] - exact[end]) < 0.1 * width).all()
    assert_allclose(shared.rmse, exact.rmse, rtol=0.15)


@pytest.mark.parametrize("way", ["shared", "exact"])
@pytest.mark.parametrize("case", ["gev", "minima", "peaks", "region"])
def test_bounds_move_with_the_period_and_enclose_the_estimate(case, way):
    data, fit = FITS[case]
    found = data.lmom.bounds(
        fit, PERIODS[1:] if case == "peaks" else PERIODS, nsim=200, simulation=way
    )
    for end in (found.lower, found.upper):
        assert (end.diff("return_period") * fit.extreme > 0).all()
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()


def test_a_biased_estimate_outside_its_bounds_is_marked():
    data = gev_sample(shape=-0.4, site=300, time=5)
    found = data.lmom.bounds(data.lmom.regional_fit("all", "gev", 0), 1000)
    outside = (found.estimate > found.upper) | (found.estimate < found.lower)
    assert outside.any()
    assert (outside == (found.status & Status.ESTIMATE_OUTSIDE_BOUNDS > 0)).all()


def test_bounds_hold_under_storms_that_are_dependent_in_the_tail():
    data, truth = fields.values_of(fields.smith(5, 2)(np.random.default_rng(0), 300, 25), [50])
    found = data.lmom.bounds(data.lmom.regional_fit("all", "gev", 0, sites="site"), [50])
    assert 0.86 < ((found.lower < truth) & (truth < found.upper)).mean() < 0.95


def test_the_false_discovery_rate_of_a_change():
    early, late = (gev_sample(seed, 1e-4, site=2000, time=40) for seed in (0, 1))
    changed = xr.DataArray(np.arange(2000) < 400, dims="site")
    late = late.where(~changed, 1.3 * late)
    found = early.lmom.change_bounds(early.lmom.fit("gum"), late, late.lmom.fit("gum"), 10, fdr=0.1)
    assert 0.035 < (found.p_value[400:] < 0.05).mean() < 0.065
    assert found.significant[:400].mean() > 0.9
    assert 0.04 < found.significant[400:].sum() / found.significant.sum() < 0.12
