import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import xlmom
from tests.models.durations.storms import HOURS, network, storms
from tests.support import ROOT
from xlmom.cli import main
from xlmom.cli.arguments import join_durations
from xlmom.study.topics import create_topics
from xlmom.study.topics.durations import Durations

pytestmark = pytest.mark.filterwarnings("ignore:In some years a longer duration")
JOINT = {"duration_model": "koutsoyiannis"}


def sheets_of(path):
    return pd.read_excel(path, None, engine="openpyxl")


def test_idf_draws_the_levels_as_intensities():
    rain = storms(2)
    fit = rain.lmom.fit("gev", **JOINT)
    ax = fit.lmom.plot.idf(rain, site=1, return_period=[10])
    curve, observed = ax.lines[:2]
    expected = fit.lmom.return_level(10)[1] / HOURS
    np.testing.assert_allclose(curve.get_ydata()[[0, -1]], expected[[0, -1]])
    np.testing.assert_allclose(observed.get_ydata(), (rain[1] / HOURS[:, None]).values.ravel())
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_ylabel()) == ("log", "log", "intensity (mm/h)")
    assert [label.get_text() for label in ax.get_xticklabels()][:2] == ["5 min", "10 min"]
    assert len(ax.collections) == 2
    with pytest.raises(ValueError, match="Choose it with site="):
        fit.lmom.plot.idf()
    pyplot.close("all")


def test_the_workbook_holds_each_sites_table(tmp_path):
    rain = storms(3, hours=np.array([0.25, 1, 6, 24])).lmom.to_sliding("15min")
    fit = rain.lmom.regional_fit(nsim=0, **JOINT).lmom.at(duration=["15min", "45min", "24h"])
    rain.lmom.report(fit, tmp_path / "a.xlsx", xlmom.mean_intervals([1, 10]))
    sheets = sheets_of(tmp_path / "a.xlsx")
    table, periods = sheets["By duration"], xlmom.mean_intervals([1, 10])
    assert table["duration"].tolist() == ["15 min", "45 min", "24 h"] * 3
    levels = fit.lmom.return_level(periods)
    np.testing.assert_allclose(table.iloc[:, -1], levels[1].values.ravel(), rtol=1e-3)
    by_interval = sheets["Levels by mean interval"]["1-year (mm)"]
    np.testing.assert_allclose(by_interval, levels[0].values.T.ravel(), rtol=1e-3)
    assert {"IDF equation", "Check of the model", "Duration model"} <= set(sheets)
    assert "1.143 (Weiss)" in sheets["What was analysed"].to_csv()


@pytest.mark.filterwarnings("ignore:Some values are impossible")
def test_the_study_points_at_the_wuppers_gross_errors(tmp_path):
    rain = network("wupper").sel(station=[74, 85, 93], duration=[60, 1440, 2880])
    rain.lmom.report(rain.lmom.fit("gev", **JOINT), tmp_path / "a.xlsx", nsim=0)
    warnings = sheets_of(tmp_path / "a.xlsx")["Warnings"]["Warnings"]
    assert warnings.str.contains("world's record rain.*: station 85.").any()


def test_a_table_by_duration_is_one_station(tmp_path, capsys):
    table = ROOT / "tests/io/files/durations_wide.csv"
    flags = ["--duration-model", "koutsoyiannis", "--units", "mm", "--nsim", "0"]
    assert (
        main(["fit", "--duration", "1h", "45min", str(table), *flags, "--out", str(tmp_path)]) == 0
    )
    found = xr.load_dataset(tmp_path / "return_levels.nc", decode_timedelta=True)
    assert found.estimate.dims == ("return_period", "duration")
    assert "45 min" in capsys.readouterr().out
    assert "Intensity by duration" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_table_without_units_asks_for_them():
    table = xlmom.read(ROOT / "tests/io/files/durations_wide.csv")
    (topic,) = create_topics([Durations], {"command": "fit", "duration": None})
    with pytest.warns(UserWarning, match="For the curves and the equation, give"):
        topic.prepare_series(table["value"], table)


def test_a_file_may_follow_the_durations():
    words = ["fit", "--duration", "15min", "1.5h", "2D", "1h.csv"]
    assert join_durations(words) == ["fit", "--duration", "15min,1.5h,2D", "1h.csv"]


def test_a_regional_page_has_all_its_figures_and_keeps_tables_with_curves(tmp_path):
    rain = storms(2, hours=np.array([0.25, 1, 24]))
    rain.lmom.report(rain.lmom.regional_fit(nsim=0, **JOINT), tmp_path / "a.html", 10, nsim=20)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "A figure is left out" not in page
    assert page.count(' leads">') == 2
