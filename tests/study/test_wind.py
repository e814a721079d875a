"""The worksheet of reduced variates, kinds of storm in a report, and the flags for wind."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xlmom
from tests.support import gev_sample, shipped_csv
from xlmom.cli import main
from xlmom.study import page
from xlmom.study.analysis import study_fit
from xlmom.study.topics.storms import Storms

WINDS = xlmom.datasets.simulated_winds().isel(station=[0, 1])


@pytest.mark.parametrize(("extreme", "gumbel"), [("max", stats.gumbel_r), ("min", stats.gumbel_l)])
def test_the_worksheet_of_reduced_variates(extreme, gumbel, tmp_path):
    sample = gev_sample(site=2, year=22).round().assign_coords(year=np.arange(1990, 2012))
    sample[1, 4] = np.nan
    sample.lmom.report(sample.lmom.fit("gum", extreme=extreme), tmp_path / "r.xlsx", nsim=0)
    rows = pd.read_excel(tmp_path / "r.xlsx", "Reduced variates", engine="openpyxl").query(
        "site == 1"
    )
    x = np.sort(sample[1].dropna("year"))
    assert_allclose([rows.filter(like="value").squeeze(), sample[1].loc[rows.year.values]], [x, x])
    p = (stats.rankdata(x) - 0.31) / (21 + 0.38)
    found = rows[["rank", "ln x", "F, Beard", "y Gumbel, Beard", "z normal, Beard"]].T
    assert_allclose(found, [stats.rankdata(x), np.log(x), p, gumbel.ppf(p), stats.norm.ppf(p)])
    means = shipped_csv("published/harris_n21.csv")["mean_y"]
    expected = means[::-1] if extreme == "max" else -means
    assert_allclose(np.sort(rows["y Gumbel, Harris"]), expected, atol=5.1e-5)


def test_a_report_on_kinds_of_storm_gives_them_together(tmp_path):
    maxima = WINDS.gust.lmom.by_storm_type({"thunder": WINDS.thunder}).lmom.block_maxima()
    fit = maxima.lmom.fit("gum")
    maxima.lmom.report(fit, tmp_path / "r.xlsx", 50)
    found = pd.read_excel(tmp_path / "r.xlsx", "All storms together", engine="openpyxl").filter(
        like="50"
    )
    expected = maxima.lmom.bounds(fit, 50, combine="storm_type").to_pandas()
    assert_allclose(found, expected[["estimate", "lower", "upper"]])
    one = {"station": "Mast 2"}
    section = study_fit(maxima.sel(one), fit.sel(one), return_period=50, nsim=0).topic(Storms)
    for table in [*section.answer(), *section.body()][::2]:
        assert f"{expected.estimate['Mast 2']:.1f}" in table.rows()[0]


def test_the_command_converts_speeds_and_pools_their_squares(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(page, "page", lambda report: "")
    maxima = WINDS.gust.lmom.block_maxima()
    maxima.to_netcdf(tmp_path / "gusts.nc")
    line = ["regional", str(tmp_path / "gusts.nc"), "--out", str(tmp_path / "out")]
    line += ["--dist", "gum", "--nsim", "0", "--power", "2", "--height", "height"]
    assert main(line) == 1
    assert "--roughness and --averaging" in capsys.readouterr().err
    assert main([*line, "--roughness", "0.3", "--averaging", "1min"]) == 0
    fit = maxima.lmom.standard_wind("height", 0.3, "1min").lmom.regional_fit(
        None, "gum", 0, power=2
    )
    saved = xr.load_dataset(tmp_path / "out/fit.nc")
    assert_allclose(saved.lmom.return_level(50), fit.lmom.return_level(50))
