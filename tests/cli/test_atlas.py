import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpy.testing import assert_allclose

import xlmom
from xlmom.cli import main
from xlmom.study import blocks
from xlmom.study import page as report

GUSTS = xlmom.datasets.parana_gusts()
QUICK = ["--nsim", "0", "--dist", "gev", "--return-period", "50", "--folds", "3"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GUSTS.to_netcdf("gusts.nc")


def terrain():
    lat, lon = np.arange(-22.0, -27.1, -0.25), np.arange(-55.0, -47.4, 0.25)
    heights = 600 + 300 * np.sin(lon) * np.cos(lat[:, None])
    return xr.DataArray(heights, {"lat": lat, "lon": lon}, name="height", attrs={"units": "m"})


def test_the_command_gives_what_the_calls_give(monkeypatch, capsys):
    monkeypatch.setattr(report, "page", lambda study: "")
    monkeypatch.setattr(blocks, "figure_of", lambda drawn: pyplot.figure(figsize=(1, 1)))
    terrain().lmom.export("terrain.tif")
    assert main(["atlas", "gusts.nc", "--clip", "Paraná", "--terrain", "terrain.tif", *QUICK]) == 0
    assert "outside the stations' hull" in capsys.readouterr().out
    fit, options = GUSTS.lmom.regional_fit("region", "gev", 0), {"attributes": "height"}
    expected = GUSTS.lmom.atlas(fit, [50], at=terrain(), clip="Paraná", **options)
    found = xr.load_dataset("results/atlas.nc").sortby("lat", ascending=False)
    assert_allclose(found.upper, expected.upper, rtol=1e-4)
    check = GUSTS.lmom.cross_validate(fit, 50, at=terrain(), folds=3, **options)
    sheet = pd.read_excel("results/tables.xlsx", "Left-out stations", engine="openpyxl")
    assert_allclose(sheet.iloc[:, -1], check.estimate, rtol=1e-3)

    points = check.lmom.plot.cross_validation("level").lines[0].get_xydata()
    assert_allclose(
        points.T, check[["station_level", "estimate"]].to_array()[:, check.level_held == 1]
    )
    pyplot.close("all")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--clip", "Atlantis"], "no country or state"),
        (["--attributes", "height"], "--attributes needs --terrain"),
        (["--terrain", "gusts.nc"], "takes a grid"),
        (["--terrain", "results/atlas.nc"], "would be overwritten"),
    ],
)
def test_mistakes_are_one_line(flags, message, capsys, tmp_path):
    if "results/atlas.nc" in flags:
        (tmp_path / "results").mkdir()
        terrain().to_netcdf("results/atlas.nc")
    assert main(["atlas", "gusts.nc", *flags, *QUICK]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("by_place", [True, False])
def test_a_map_that_hides_the_stations_differences_says_so(by_place, monkeypatch, capsys):
    monkeypatch.setattr(report, "page", lambda study: "")
    monkeypatch.setattr(blocks, "figure_of", lambda drawn: pyplot.figure(figsize=(1, 1)))
    exposure = (GUSTS.lon - GUSTS.lon.mean()).variable
    if not by_place:
        exposure = exposure.copy(data=np.random.default_rng(0).permutation(exposure.values))
    gusts = GUSTS.gust * np.exp(exposure / 8)
    gusts.assign_attrs(GUSTS.gust.attrs).to_dataset(name="gust").to_netcdf("exposed.nc")
    assert main(["atlas", "exposed.nc", "--region", "all", "--spacing", "50", *QUICK]) == 0
    assert ("explains little" in capsys.readouterr().out) != by_place
    pyplot.close("all")


def test_a_map_from_python_hatches_what_lies_beyond_the_stations():
    fit = GUSTS.lmom.regional_fit("region", "gev", 0)
    grid = GUSTS.lmom.atlas(fit, [10, 50], clip="Paraná", spacing_km=30, nsim=20)
    panels = grid.lmom.plot.isolines(stations=GUSTS, names=False, col="return_period")
    assert all(ax.findobj(lambda own: own.get_gid() == "hatch") for ax in panels.flat)
    pyplot.close("all")
