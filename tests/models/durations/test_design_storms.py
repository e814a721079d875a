"""Design storms, against published examples and the definitions of their patterns."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

from tests.pages import Page
from tests.support import assert_same, chunked, nothing_computed
from xlmom import Status
from xlmom.cli import main
from xlmom.models.design_storms import PATTERNS
from xlmom.study import blocks

MINUTES = np.array([5, 15, 60, 180, 720])
GROWTH = np.random.default_rng(0).gumbel(1, 0.3, (2, 40, 1)) * [[[1]], [[1.5]]]
RAIN = xr.DataArray(
    GROWTH * MINUTES * 18 / (MINUTES + 9) ** 0.75,
    {"station": ["A", "B"], "year": 1980 + np.arange(40), "duration": MINUTES.astype("m8[m]")},
    name="rain",
    attrs={"units": "mm"},
)
FIT = RAIN.lmom.fit("gum", duration_model="koutsoyiannis")


def published_depth(minutes):
    """The 30-year curve of the package idf_to_hyetograph, by Yuri Ishizawa."""
    return 1092.22 * 30**0.196 / (minutes + 9.32) ** 0.736 * minutes / 60


def arrange(method, count, peak=None):
    pattern = PATTERNS[method]
    peak = pattern.usual_peak if peak is None else peak
    return pattern.arrange(published_depth(5 * pattern.durations(count, peak)), peak)


def depth(fit, duration, period=10):
    return fit.lmom.at(duration=duration).lmom.return_level(period)


def test_alternating_blocks_are_the_published_ones():
    intensities = 12 * arrange("alternating_block", 24)
    published = [19.878, 80.161, 128.133, 299.952, 181.280, 98.667, 19.164]
    assert_allclose(intensities[[0, 9, 10, 11, 12, 13, 23]], published, atol=6e-4)


def test_eulers_type_two_is_that_of_the_package_idf_analysis():
    steps = [10.991, 6.477, 4.495, 3.347, 2.617, 2.121, 1.768, 1.507, 1.308, 1.153, 1.028, 0.928]
    pattern = PATTERNS["euler2"]
    storm = pattern.arrange(np.cumsum([0, *steps]), pattern.usual_peak)
    assert_allclose(storm, [3.347, 4.495, 6.477, 10.991, *steps[4:]])


@given(st.floats(0.02, 0.98), st.integers(1, 12))
def test_the_chicago_storm_is_the_integral_of_keifer_and_chus_intensity(peak, count):
    top = 5 * count * peak

    def intensity(t):
        x = (top - t) / peak if t < top else (t - top) / (1 - peak)
        return 1092.22 * 30**0.196 * (0.264 * x + 9.32) / (x + 9.32) ** 1.736 / 60

    blocks = [integrate.quad(intensity, 5 * i, 5 * i + 5, points=[top])[0] for i in range(count)]
    assert_allclose(arrange("chicago", count, peak), blocks, rtol=1e-6)


@given(st.sampled_from(list(PATTERNS)), st.floats(0, 1), st.integers(1, 40))
def test_a_storm_holds_the_design_depth_and_peaks_where_it_is_asked_to(method, peak, count):
    storm = FIT.lmom.design_storm(10, f"{5 * count}min", "5min", method=method, peak=peak)
    assert_allclose(storm.sum("time"), depth(FIT, f"{5 * count}min"))
    assert (storm > 0).all()
    assert (abs(storm.argmax("time") + 0.5 - peak * count) <= 1.5).all()
    if method != "chicago":
        assert_allclose(storm.max("time"), depth(FIT, "5min"))


@pytest.mark.parametrize("method", PATTERNS)
def test_intensities_separate_fits_and_lazy_fits_give_the_same_storm(method):
    def storm(fit, **options):
        return fit.lmom.design_storm([2, 50], "3h", "15min", method=method, **options)

    expected = storm(FIT)
    assert (expected.units, expected.status.max()) == ("mm", 0)
    intensities = (RAIN / (MINUTES / 60)).assign_attrs(units="mm/h")
    assert_allclose(
        storm(intensities.lmom.fit("gum", duration_model="koutsoyiannis")), expected, 1e-4
    )
    apart = storm(RAIN.isel(duration=[3, 0, 2, 1, 4]).lmom.fit("gum"))
    assert_allclose(apart.sum("time"), expected.sum("time"), 1e-3)
    assert_allclose(apart, expected, 0.3)
    factors = xr.DataArray([0.5, 0.8], {"station": ["B", "A"]})
    assert_allclose(storm(FIT, areal_factor=factors).sel(station="A"), 0.8 * expected[:, 0])
    with nothing_computed():
        lazy = storm(chunked(RAIN, station=1).lmom.fit("gum", duration_model="koutsoyiannis"))
    assert_same(lazy, expected)


def test_a_storm_in_a_chosen_climate():
    warming = xr.DataArray(np.linspace(0, 1, 40), {"year": RAIN.year}, name="warming")
    fit = (
        (RAIN * np.exp(0.2 * warming))
        .assign_attrs(units="mm")
        .lmom.fit("gum", duration_model="koutsoyiannis", covariates=warming)
    )
    storm = fit.lmom.at(warming=[0, 2]).lmom.design_storm(10, "1h", "5min")
    expected = fit.lmom.at(warming=[0, 2], duration="1h").lmom.return_level(10)
    assert_allclose(storm.sum("time").transpose(*expected.dims), expected)
    with pytest.raises(ValueError, match=r"at\("):
        fit.lmom.design_storm(10, "1h", "5min")


def test_storms_beyond_the_fit_are_marked_or_refused():
    for spans in ("1h", "1min"), ("24h", "1h"):
        assert (FIT.lmom.design_storm(10, *spans).status & Status.OUTSIDE_FITTED_RANGE).all()
        with pytest.raises(ValueError, match="fitted apart, from 5 min to 12 h"):
            RAIN.lmom.fit("gum").lmom.design_storm(10, *spans)
    refusals = {
        "whole number of steps": {"step": "7min"},
        "up to 10,000": {"step": "0.1s"},
        "from 0 to 1": {"step": "5min", "peak": 30},
        "at most 1": {"step": "5min", "areal_factor": 90},
        "Unknown method": {"step": "5min", "method": "huff"},
    }
    for message, arguments in refusals.items():
        with pytest.raises(ValueError, match=message):
            FIT.lmom.design_storm(10, "1h", **arguments)
    with pytest.raises(ValueError, match="maxima of rain"):
        RAIN.assign_attrs(units="m/s").lmom.fit("gum").lmom.design_storm(10, "1h", "5min")


MODEL = """
[OPTIONS]
FLOW_UNITS CMS
START_DATE 03/07/2031
END_DATE 03/07/2031
END_TIME 04:00
WET_STEP 00:01:00
DRY_STEP 00:01:00
REPORT_STEP 00:01:00
ROUTING_STEP 60
[RAINGAGES]
{gauge}
[TIMESERIES]
TS1 FILE "{path}"
[SUBCATCHMENTS]
S1 G1 O1 1 100 100 1 0
[SUBAREAS]
S1 0.01 0.1 0 0 100 OUTLET
[INFILTRATION]
S1 3 0.5 4 7 0
[OUTFALLS]
O1 0 FREE
"""


def run_swmm(series, folder):
    """Give the rain of each minute in mm, and the total that the engine reports."""
    from swmm.toolkit import shared_enum, solver

    gauge = series.read_text().splitlines()[1].partition("write: ")[2]
    (folder / "m.inp").write_text(MODEL.format(gauge=gauge, path=series))
    solver.swmm_open(*(str(folder / f"m.{kind}") for kind in ("inp", "rpt", "out")))
    solver.swmm_start(0)
    rain = []
    while solver.swmm_step():
        rain.append(solver.subcatch_get_result(0, shared_enum.SubcatchResult.RAIN) / 60)
    total = solver.subcatch_get_stats(0).precip
    solver.swmm_end()
    solver.swmm_close()
    return np.array(rain), total


def test_swmm_gets_the_storm_that_the_command_writes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))
    RAIN.to_netcdf("rain.nc")
    line = "fit rain.nc --dist gum --duration-model koutsoyiannis --nsim 0 --return-period 10"
    assert main(f"{line} --storm 90min 5min --storm-method euler2 --areal-factor 0.9".split()) == 0
    storm = FIT.lmom.design_storm(10, "90min", "5min", method="euler2", areal_factor=0.9)
    table = pd.read_csv("results/design_storms.csv")
    assert_allclose(table["10-year (mm)"], storm.values.ravel(), 1e-6)
    rain, total = run_swmm(tmp_path / "results/storm_B_10y.dat", tmp_path)
    assert_allclose(total, storm.sel(station="B").sum(), 1e-6)
    assert_allclose(rain[:90].reshape(-1, 5).sum(axis=1), storm.sel(station="B"), 1e-5)
    assert rain.argmax() == 25


def test_the_report_draws_the_storm_and_names_its_files_safely(tmp_path, monkeypatch):
    draw = blocks._png
    monkeypatch.setattr(
        blocks, "_png", lambda f, dpi: draw(f, 20) if "Storm" in f.__qualname__ else (b"", 1)
    )
    rain = RAIN.assign_coords(station=["../a b", "A/B"])
    fit, storm = rain.lmom.fit("gum"), {"duration": "1h", "step": "5min", "method": "chicago"}
    rain.lmom.report(fit, tmp_path, 10, nsim=0, storm=storm)
    assert sorted(p.name for p in tmp_path.glob("*.dat")) == [
        "storm_1_a_b_10y.dat",
        "storm_2_A_B_10y.dat",
    ]
    words = " ".join(Page((tmp_path / "report.html").read_text("utf-8")).words)
    assert "By the Chicago method, in steps of 5 min, with the peak at 0.375" in words
    assert "The design storm of 10 years" in words
    with pytest.raises(ValueError, match="'duration', 'step'"):
        rain.lmom.report(fit, tmp_path / "r.html", nsim=0, storm={"duration": "1h"})
