import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.support import assert_same, chunked, gev_sample, nothing_computed
from xlmom.cli import main
from xlmom.study.doubts import weigh_doubts

EVENTS = {("B", "2003-05-01"): 400, ("B", "2007-01-01"): 150, ("D", "2005-02-02"): 160}


@pytest.fixture(scope="module")
def series():
    """With the storms in doubt, and with them rejected."""
    days = xr.date_range("2000", "2011-12-31")
    raw = gev_sample(station=6, time=len(days))
    raw = raw.assign_coords(
        station=list("ABCDEF"),
        time=days,
        region=("station", list("aabbab")),
        height=("station", np.arange(6.0) ** 2),
    )
    for event, value in EVENTS.items():
        raw.loc[event] = value
    flags = raw.lmom.quality_flags(None, plausible=(0, 140))
    return raw.lmom.mask_flagged(flags), raw.lmom.mask_flagged(flags, reject=list(EVENTS))


STUDIES = {
    "at site": lambda x: (m := x.lmom.block_maxima(), m.lmom.fit("gum", "ml", power=2)),
    "bounded": lambda x: (m := x.lmom.block_maxima("QS"), m.lmom.fit("wei", lower_bound=9)),
    "converted": lambda x: (m := 1.8 * x.lmom.block_maxima() + 32, m.lmom.fit("gev")),
    "duration": lambda x: (
        m := x.lmom.block_maxima(duration=2, statistic="mean"),
        m.lmom.fit("gev"),
    ),
    "regions": lambda x: (m := x.lmom.block_maxima(), m.lmom.regional_fit("region", "glo", 0)),
    "nearest": lambda x: (
        m := x.lmom.block_maxima(),
        m.lmom.regional_fit(xlmom.Nearest(3, attributes="height"), nsim=0),
    ),
    "peaks": lambda x: (m := x.lmom.peaks(40), m.lmom.fit("gpa")),
}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_the_level_without_is_that_of_rejecting_the_values(series, study):
    (sample, fit), (_, rejected) = map(study, series)
    table = weigh_doubts(sample, "time", fit, 50)
    assert table.site.tolist() == ["B", "D"]
    for column, own in {"with": fit, "without": rejected}.items():
        assert_allclose(table[column], own.lmom.return_level(50).loc[["B", "D"]], rtol=1e-3)


def test_a_site_that_was_taken_from_its_region_gets_no_wrong_level(series):
    sample, fit = STUDIES["regions"](series[0])
    table = weigh_doubts(sample[[1]], "time", fit.isel(station=[1]), 50)
    assert table["values"].tolist() == ["400 (2003); 150 (2007)"]
    assert table.without.isna().all()


def test_blocks_pass_the_mark_on_lazily(series):
    with nothing_computed():
        lazy = chunked(series[0], time=999).lmom.block_maxima()
    assert_same(lazy, series[0].lmom.block_maxima())
    assert np.argwhere(lazy.doubtful.values).tolist() == [[1, 3], [1, 7], [3, 5]]
    assert_allclose(lazy.undoubted, series[1].lmom.block_maxima())


def test_the_command_and_its_report_name_them(series, tmp_path, capsys):
    series[0].sel(station="B").to_netcdf(tmp_path / "masked.nc")
    assert main(f"fit {tmp_path}/masked.nc --dist gum --nsim 0 --out {tmp_path}/out".split()) == 0
    levels = [x.lmom.block_maxima().lmom.fit("gum").lmom.return_level(50).loc["B"] for x in series]
    text = "400 (2003); 150 (2007). The 50-year level is {:.0f} with them, and {:.0f} without."
    assert text.format(*levels) in capsys.readouterr().out
    assert text.format(*levels) in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    sheet = pd.read_excel(tmp_path / "out/tables.xlsx", "Doubtful values", engine="openpyxl")
    assert_allclose(sheet.iloc[0, 2:].astype(float), levels)
