import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.benchmarks import fields
from tests.support import gev_sample
from xlmom import Status

KM = {
    axis: (axis, np.arange(size, dtype=float), {"units": "km"})
    for axis, size in {"y": 9, "x": 8}.items()
}


def stormy(years=20, size=1.0):
    values = fields.values_of(fields.smith(9, size)(np.random.default_rng(0), 1, years), [2])[0]
    return xr.DataArray(
        values.values.reshape(9, 9, -1)[:, :8], dims=["y", "x", "time"]
    ).assign_coords(KM)


@pytest.mark.parametrize("storms", [fields.gaussian(fields.equal(16, 0.5)), fields.smith(4, 1)])
def test_it_is_what_pooling_takes_off_the_variance_of_the_growth_curve(storms):
    data = fields.values_of(storms(np.random.default_rng(0), 600, 40), [50], lcv=0.2)[0]
    fit = data.lmom.regional_fit("all", "gev", 0, sites="site")
    alone = data.lmom.fit("gev").lmom.return_level(50) / data.mean("time")
    gain = alone.var() / fit.lmom.growth_curve(50).var()
    assert_allclose(1 / (1 / fit.effective_sites).mean(), gain, rtol=0.3)


@pytest.mark.parametrize("years", [21, 170])
def test_copies_are_worth_one_site_and_ties_no_dependence(years):
    data = gev_sample(site=12, time=years, gaps=0.1)
    copies = (data[[0] * 12] * xr.DataArray(np.arange(1, 13), dims="site")).lmom.regional_fit(
        "all", "gev", 0
    )
    assert_allclose(copies.effective_sites, 1, rtol=0.01)
    assert (copies.lmom.return_level(10).status & Status.LITTLE_POOLING).all()
    rounded = (data / 8).round().lmom.regional_fit("all", "gev", 0)
    assert (rounded.effective_sites > 8).all()
    assert not (rounded.status & Status.LITTLE_POOLING).any()


@pytest.mark.parametrize("rule", [xlmom.Window(5), xlmom.Radius(2.3), xlmom.Nearest(21)], ids=str)
def test_a_neighbourhood_has_that_of_its_members(rule):
    data = stormy().where(np.random.default_rng(1).random((9, 8, 20)) > 0.1)
    members = np.hypot(data.y - 4, data.x - 3) <= 2.3
    if isinstance(rule, xlmom.Window):
        members = (abs(data.y - 4) <= 2) & (abs(data.x - 3) <= 2)
    labelled = data.lmom.regional_fit(members.where(members), "gev", 0)
    names = ["effective_sites", "lcv_variance", "t3_variance"]
    found = data.lmom.regional_fit(rule, nsim=0)
    assert_allclose(found[names].to_dataarray()[:, 4, 3], labelled[names].to_dataarray()[:, 4, 3])


def test_minima_are_judged_by_their_lower_tail():
    data = stormy()
    highs, lows = (
        d.lmom.regional_fit("all", "gev", 0, extreme=e)
        for d, e in ((data, "max"), (9 - data, "min"))
    )
    assert_allclose(lows.effective_sites, highs.effective_sites, rtol=1e-3)


def test_a_window_smaller_than_the_storms_is_marked():
    small, large = (
        stormy(11, size).lmom.regional_fit(xlmom.Window(5), nsim=0) for size in (0.4, 6)
    )
    assert (large.status & Status.LITTLE_POOLING).all()
    assert (small.status & Status.LITTLE_POOLING > 0).mean() < 0.1
