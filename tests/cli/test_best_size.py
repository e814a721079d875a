import numpy as np
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from xlmom.study.topics.sizes import _fullest_block


def grid(years, side):
    """One climate, so the largest window is the best."""
    values = np.random.default_rng(0).gumbel(30, 8, (years, side, side))
    km = {dim: (dim, np.arange(side), {"units": "km"}) for dim in "yx"}
    coords = {"year": 2001 + np.arange(years), **km}
    return xr.DataArray(values, coords, name="rain", attrs={"units": "mm"})


def test_a_better_size_is_recommended_and_taken_on_request(reported):
    rain = grid(15, 12)
    rain.to_netcdf("rain.nc")
    printed, _ = reported("regional rain.nc --window 1 --nsim 0")
    assert "A neighbourhood of 5 × 5 cells predicts left-out years better" in printed
    assert xr.load_dataset("out/fit.nc").n_sites.max() == 1

    printed, page = reported("regional rain.nc --window 1 --nsim 0 --best-size")
    assert "5 × 5 cells, was chosen" in printed
    assert "recommended" in page
    expected = rain.lmom.regional_fit(xlmom.Window(5), nsim=0).param_shape
    assert_allclose(xr.load_dataset("out/fit.nc").param_shape, expected)


def test_a_size_cannot_be_chosen_for_labelled_regions_or_from_a_few_years(run):
    grid(15, 3).to_netcdf("long.nc")
    grid(6, 3).to_netcdf("short.nc")
    for line in "long.nc --region all", "short.nc --window 3":
        code, _, err = run(f"regional {line} --best-size")
        assert code == 1
        assert "--best-size needs annual extremes of at least seven years" in err


def test_a_large_grid_is_judged_where_it_has_data():
    rain = grid(1, 150).where(lambda v: (v.x >= 45) & (v.y < 30))
    block = _fullest_block(rain)
    assert (block.shape, int(block.count())) == ((1, 100, 100), 3000)
