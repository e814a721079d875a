import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import nothing_computed

GEV = xlmom.distribution("gev")


def grid(lcv, years=24):
    uniforms = np.random.default_rng(0).random((years, 30, 30))
    return xr.DataArray(GEV.quantile(uniforms, *GEV.fit(1, lcv, 0.2)), dims=["year", "y", "x"])


def table_of(data, **options):
    fit = data.lmom.regional_fit(xlmom.Window(3), nsim=0)
    return data.lmom.compare_neighbourhoods(fit, 20, folds=3, **options)


@pytest.mark.parametrize(("swing", "best"), [(0, 15), (0.1, 3)])
def test_the_size_follows_the_scale_of_the_climate(swing, best):
    table = table_of(grid(0.15 + swing * np.sin(np.arange(30) / 1.5)), sizes=[15, 1, 3])
    assert table["size"][table.recommended].item() == best


@pytest.mark.parametrize("extreme", ["max", "min"])
def test_the_score_is_that_of_plain_refits_and_lazy(extreme):
    data = grid(0.15, 9)[:, :6, :6].assign_coords(year=range(9)).where(lambda v: v < 1.8)
    options = {"nsim": 0, "extreme": extreme, "min_count": 4}
    losses = []
    for years in ([0, 3, 6], [1, 4, 7], [2, 5, 8]):
        fit = data.drop_sel(year=years).lmom.regional_fit(xlmom.Window(3), **options)
        miss = (data.sel(year=years) - fit.lmom.return_level(20)) / fit.index_value
        p = 0.95 if extreme == "max" else 0.05
        losses.append(np.maximum(p * miss, (p - 1) * miss))
    fit = data.lmom.regional_fit(xlmom.Window(5), **options)
    with nothing_computed():
        table = data.chunk(x=3).lmom.compare_neighbourhoods(fit, 20, [3, 5], folds=3)
    assert_allclose(table.score.sel(size=3), np.nanmean(losses), rtol=1e-6)


def test_no_size_exceeds_the_network():
    gusts = xlmom.datasets.parana_gusts()
    fit = gusts.lmom.regional_fit(xlmom.Nearest(10), nsim=0)
    assert gusts.lmom.compare_neighbourhoods(fit, 20)["size"].max() == gusts.sizes["station"]


def test_what_cannot_be_compared():
    data = grid(0.15, 8)[:, :4, :4]
    with pytest.raises(ValueError, match="two different"):
        table_of(data, sizes=[3, 3])
    with pytest.raises(ValueError, match="Window, Radius or Nearest"):
        data.lmom.compare_neighbourhoods(data.lmom.regional_fit("all", "gev", 0, sites=["y", "x"]))
