"""Bounds of fits in which zeros have a probability of their own."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from tests.support import assert_same, chunked, gev_sample


def with_dry_years(values, share, seed=1):
    dry = np.random.default_rng(seed).random(values.shape) < share
    return xr.DataArray(np.where(dry, 0, values), dims=["site", "year"])


@pytest.mark.parametrize("pooled", [False, True])
def test_a_probability_of_zero_changes_nothing_where_there_is_no_zero(pooled):
    data = gev_sample(site=8, time=30)

    def bounds_of(zeros):
        fit = data.lmom.regional_fit("all", dist="gev", nsim=0, zeros=zeros)
        return data.lmom.bounds(fit if pooled else data.lmom.fit("gev", zeros=zeros), [10, 100])

    xr.testing.assert_allclose(bounds_of(True), bounds_of(False))


def test_bounds_of_a_low_flow_hold_where_the_share_of_zeros_rules():
    values = np.random.default_rng(0).gamma(4, size=(400, 40))
    data = with_dry_years(values, 0.12)
    fit = data.lmom.fit("gam", zeros=True, extreme="min")
    found = data.lmom.bounds(fit, [2, 4, 20])
    truth = stats.gamma.ppf((np.array([1 / 2, 1 / 4]) - 0.12) / 0.88, 4)
    truth = xr.DataArray([*truth, 0], dims="return_period")
    held = ((found.lower <= truth) & (truth <= found.upper)).mean("site")
    assert (abs(held[:2] - 0.9) < 0.05).all()
    assert held[2] > 0.94
    for end in found.lower, found.upper:
        assert (end.diff("return_period") <= 0).all()
        assert (end >= 0).all()


def test_lazy_zeros_have_the_same_bounds():
    data = with_dry_years(gev_sample(site=6, time=30).values, np.linspace(0, 0.3, 6)[:, None])

    def bounds_of(sample):
        return sample.lmom.bounds(
            sample.lmom.regional_fit("all", dist="gev", nsim=0, zeros=True), 50
        )

    assert_same(bounds_of(chunked(data, site=2)), bounds_of(data), rtol=1e-6)
