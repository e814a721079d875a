"""Python can ask for whatever a command's report holds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xlmom
from tests.support import gev_sample
from xlmom.cli import main
from xlmom.study import blocks, page, verdicts
from xlmom.study.analysis import study_fit

KM = {dim: (dim, np.arange(6.0), {"units": "km"}) for dim in "yx"}
RAIN = gev_sample(year=12, y=6, x=6).assign_coords(**KM, year=2001 + np.arange(12))
RAIN = RAIN.rename("rain").assign_attrs(units="mm")


def sheets_of(path):
    return pd.read_excel(path, None, engine="openpyxl")


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "page", lambda study: "")
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))

    def workbook(data, line):
        data.to_netcdf("data.nc")
        assert main([*line.split(), "data.nc", "--nsim", "0"]) == 0
        return sheets_of("results/tables.xlsx")

    return workbook


def test_sizes_and_mean_intervals(command):
    expected = command(RAIN, "regional --mean-interval 2 --window 3")
    fit = RAIN.lmom.regional_fit(xlmom.Window(3), nsim=0)
    RAIN.lmom.report(fit, "python", nsim=0, sizes=True, mean_interval=2)
    sheets = sheets_of("python/tables.xlsx")
    assert list(sheets) == list(expected)
    for name in "Sizes", "Levels by mean interval":
        pd.testing.assert_frame_equal(sheets[name], expected[name])
    with pytest.raises(ValueError, match="pooled by xlmom"):
        RAIN.lmom.report(RAIN.lmom.fit("gum"), "a.csv", nsim=0, sizes=True)


def test_direction_factors(command):
    gusts = gev_sample(time=2192).assign_coords(time=xr.date_range("2000", periods=2192))
    angle = gusts.copy(data=np.random.default_rng(1).uniform(0, 360, 2192)).drop_attrs()
    winds = xr.Dataset({"gust": gusts, "from": angle})
    expected = command(winds, "fit --var gust --direction from --sectors 4 --dist gum")
    maxima, sectors = (x.lmom.block_maxima() for x in (gusts, gusts.lmom.by_sector(angle, 4)))
    by_sector = sectors, sectors.lmom.fit("gum")
    maxima.lmom.report(maxima.lmom.fit("gum"), "a.xlsx", nsim=0, by_sector=by_sector)
    name = "Direction factors"
    pd.testing.assert_frame_equal(sheets_of("a.xlsx")[name], expected[name])


@pytest.mark.parametrize(("source", "warns"), [("DWD RADKLIM", True), ("ERA5", False)])
def test_radar_alone_is_said_to_be_too_low(source, warns):
    data = RAIN.to_dataset().assign_attrs(source=source)
    first = study_fit(data, data.lmom.fit("gum"), nsim=0).warnings[0]
    assert ("usually too low" in first and "radar_index()" in first) == warns


def test_every_status_that_leaves_a_doubtful_number_has_its_advice():
    harmless = xlmom.Status.PARETO_FOR_WAKEBY | xlmom.Status.LOGISTIC_FOR_KAPPA
    doubts = {bit for bit, text in verdicts.STATUSES.items() if not text.startswith("No result")}
    assert {bit for bit in doubts if not bit & harmless} == set(verdicts.ADVICE)
    short = study_fit(RAIN, RAIN.lmom.fit("gum"), nsim=0).warnings[-1]
    assert short.endswith("36 of 36 cells. Add years if you can, and design with the bounds.")
