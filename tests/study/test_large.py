"""The ways in which a large grid is spared time give the same numbers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import gev_sample
from xlmom.cli import main
from xlmom.diagnostics import stationarity
from xlmom.models.pooling import shared_errors
from xlmom.models.pooling.homogeneous import parent
from xlmom.models.pooling.homogeneous_tables import find_stand_ins
from xlmom.study import bands, blocks, case, study

KM = {dim: (dim, np.arange(float(n)), {"units": "km"}) for dim, n in (("y", 9), ("x", 7))}


@pytest.mark.parametrize("command", ["regional --window 3", "regional", "fit"])
def test_a_study_in_bands_and_threads_is_the_same(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))
    grid = gev_sample(year=6, y=9, x=7).assign_coords(**KM, year=2001 + np.arange(6))
    grid[:2, 3], grid[:, 0, :2] = np.nan, np.nan
    grid.to_netcdf("g.nc")
    line = [*command.split(), "g.nc", "--nsim", "20", "--return-period", "10", "--out"]
    assert main([*line, "whole", "--no-predictive"]) == 0
    monkeypatch.setattr(bands, "VALUES_IN_BAND", 170)
    for module in study, case:
        monkeypatch.setattr(module, "MOST_SITES", 10)
    assert main([*line, "bands"]) == 0
    assert "For the predictive level of so many sites, give --predictive" in capsys.readouterr().out
    for name in "fit.nc", "return_levels.nc":
        xr.testing.assert_allclose(*(xr.load_dataset(f"{o}/{name}") for o in ("whole", "bands")))
    tables = (pd.read_csv(f"{out}/return_levels.csv") for out in ("whole", "bands"))
    pd.testing.assert_frame_equal(*tables)


def test_running_sums_over_windows_are_those_of_each_windows_members():
    rng = np.random.default_rng(0)
    lengths = rng.integers(0, 5, (6, 75)) * 3.0
    influences = rng.integers(-9000, 9000, (6, 75, 36)).astype(np.int16)
    sharing = shared_errors.window_sharing(influences, lengths, 3, 5)
    for row, cell in np.argwhere(lengths[1:-1, 2:-2])[::7]:
        window = np.s_[row : row + 3, cell : cell + 5]
        sums = np.zeros((1, shared_errors.count_sums(36)))
        members = influences[window].reshape(15, -1), lengths[window].ravel()
        shared_errors.add_sites(*members, np.zeros(15, np.intp), sums)
        assert_allclose(sharing[:, row, cell], shared_errors.measure_sharing(sums)[:, 0])


def test_the_kappa_need_not_be_solved_to_know_that_it_exists():
    t3, t4 = np.random.default_rng(1).uniform([-0.99, -0.25], [0.99, 1], (20_000, 2)).T
    params, stands_in = parent(t3, t4)
    assert_array_equal(find_stand_ins(t3, t4), [stands_in, ~np.isnan(params[0])])


def test_the_trend_screen_is_the_same_without_its_slopes():
    values = gev_sample(site=300, year=17).round().where(lambda x: x != 21)
    quick, whole = (stationarity.trend(values, 0.05, "year", None, s) for s in (False, True))
    xr.testing.assert_equal(quick.drop_vars("slope"), whole.drop_vars("slope"))


def test_a_thinned_map_keeps_a_rare_class():
    km = {dim: (dim, np.arange(600.0), {"units": "km"}) for dim in "yx"}
    marked = xr.DataArray(np.zeros((600, 600), bool), km, name="marked")
    marked[301, 302] = True
    with pyplot.rc_context({"savefig.dpi": 30}):
        cells = marked.lmom.plot.isolines().collections[0].get_array()
    pyplot.close("all")
    assert (cells.shape, sorted(np.unique(cells, return_counts=True)[1])) == (
        (150, 150),
        [1, 22499],
    )


def test_variables_that_are_one_lazy_array_are_all_filled():
    lazy = xr.DataArray(np.arange(6.0), dims="x").chunk(2) + 1
    gathered = bands.gather(xr.Dataset(dict.fromkeys("abcdef", lazy)))
    assert_array_equal(gathered.to_dataarray(), [[1, 2, 3, 4, 5, 6]] * 6)
