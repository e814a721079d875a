"""The status of a region whose sites differ grossly."""

import numpy as np
import pytest
import xarray as xr

import xlmom
from tests.benchmarks import dependence, fields

BIT = int(xlmom.Status.HETEROGENEOUS)


def river_among_brooks():
    """The middle row of cells has an L-CV of 0.12, and the others 0.3."""
    lcv = np.where(np.arange(15) == 7, 0.12, 0.3)[:, None]
    values = 1 + lcv / np.log(2) * (np.random.default_rng(0).gumbel(size=(40, 15, 9)) - 0.577)
    return xr.DataArray(values, dims=["year", "y", "x"])


def test_it_reaches_the_levels_and_bounds_of_the_sites_concerned():
    flows = river_among_brooks()
    fit = flows.lmom.regional_fit(xlmom.Window(5), nsim=20)
    for result in fit, fit.lmom.return_level(100), flows.lmom.bounds(fit, 100, nsim=20):
        flagged = result.status & BIT > 0
        assert flagged.isel(y=7).all()
        assert not flagged.isel(y=[0, 1, 2, 3, 4, 10, 11, 12, 13, 14]).any()


def test_it_is_in_the_table_of_regions_and_in_the_report(tmp_path):
    flows = river_among_brooks().isel(x=0).rename(y="site")
    fit = flows.lmom.regional_fit(xr.DataArray(np.arange(15) // 5, dims="site"), nsim=100)
    assert (fit.lmom.regions().status & BIT > 0).values.tolist() == [False, True, False]
    flows.lmom.report(fit, tmp_path / "report.html", nsim=0)
    assert "sites differ grossly" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("uniforms", [fields.smith(7, 2), dependence.stations(0)])
def test_sound_regions_seldom_have_it(uniforms):
    data = dependence.sample(np.random.default_rng(0), 150, uniforms, 25, {})
    assert dependence.tested(data, None, nsim=300)[2].mean() < 0.02
