"""Studies of historic floods."""

import shutil

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.floods import peakfq_cases
from tests.support import FILES


@pytest.fixture(autouse=True)
def peaks(tmp_path):
    return shutil.copy(FILES / "usgs_historic_peaks.rdb", tmp_path / "peaks.rdb")


def test_the_usgs_peaks_follow_the_bulletin_and_the_first_page_says_how(reported):
    printed, words = reported("fit peaks.rdb")
    assert "From 1897 to 1929 every flood of 18500 ft³ s⁻¹ or more" in printed
    assert words.index("assumed to start with the first historic peak") < words.index(
        "Warnings", 200
    )
    assert "the confidence limits of Bulletin 17C" in words


def test_the_workbook_has_the_numbers_of_peakfq_in_any_unit(reported):
    run = peakfq_cases()["big_sandy"]["peakfq_7_5_1"][-1]
    skew = f"--regional-skew {run['regional_skew']} {run['regional_skew_mse']}"
    printed, _ = reported(f"fit peaks.rdb --historic 1890..1929=18000 {skew} --to-units m3/s")
    book = pd.read_excel("out/tables.xlsx", None, engine="openpyxl")
    levels = book["Flood frequency"].set_index("exceedance probability (%)").iloc[:, -3:]
    expected = [run[key][run["aep"].index(0.01)] for key in ("quantiles", "lower90", "upper90")]
    assert_allclose(levels.loc[1] / 0.3048**3, expected, 1e-3)
    moments = book["Bulletin 17C"][["standard deviation of log10", "weighted skew"]]
    assert_allclose(moments.iloc[0], run["moments"][1:], atol=1e-4)
    assert (len(book["Floods"]), "assumed" in printed) == (47, False)


def test_a_table_with_a_historic_period_is_fitted_by_likelihood(reported, run):
    flow = xlmom.read("peaks.rdb").flow[0]
    flow = flow.fillna(flow.historic_flow).dropna("time").reset_coords(drop=True)
    pd.DataFrame({"year": flow.time.dt.year, "flow (m3/s)": flow}).to_csv("a.csv", index=False)
    _, words = reported("fit a.csv --historic 1890..1929=18000")
    expected = flow.lmom.fit("gev", "ml", historic={(1890, 1929): 18000}).lmom.return_level(100)
    assert_allclose(xr.load_dataset("out/return_levels.nc").estimate[-1], expected)
    assert "3 more floods, in 40 years without a gauge" in words
    assert "1890..1929=18000" in run("fit a.csv --historic 1890-1929")[2]
    assert "'ema', or 'ml'" in run("fit a.csv --historic 1890..1929=18000 --dist gno")[2]


@pytest.mark.filterwarnings("ignore:The data hold historic floods")
@pytest.mark.parametrize(
    ("dist", "method"), [("lp3", "ema"), ("gev", "ml"), ("lp3", "log_moments")]
)
def test_the_plot_shows_every_flood_that_was_fitted(dist, method):
    flow = xlmom.read(FILES / "usgs_historic_peaks.rdb").flow[0]
    flow.loc["1940"] = 200
    ax = flow.lmom.fit(dist, method).lmom.plot.return_levels(flow, bounds=False)
    marks = np.vstack([line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"])
    assert len(marks) == (44 if method == "log_moments" else 47)
    assert (marks > [ax.get_xlim()[0], ax.get_ylim()[0]]).all()
    assert (marks < [ax.get_xlim()[1], ax.get_ylim()[1]]).all()
    plt.close(ax.figure)
