import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.pages import Page
from tests.support import assert_same, chunked, daily_flows, nothing_computed
from xlmom import Status
from xlmom.cli import main
from xlmom.study import blocks

FLOWS = daily_flows(years=3, gaps=0.2)


@given(st.floats(0, 12), st.floats(0.2, 3))
def test_the_turbines_take_what_exceeds_the_environmental_flow(left, multiple):
    river = FLOWS[0]
    plant = river.lmom.firm_energy(multiple, 10, relative=True, environmental_flow=left)
    taken = np.clip(river - left, 0, multiple * float(river.mean()))
    assert_allclose(plant.mean_energy, 9.81 * 0.85 * 10 * taken.mean(), rtol=1e-6)
    assert_allclose([plant.mean_flow, plant.left_in_river], [river.mean(), left], rtol=1e-6)


def test_environmental_flows_are_lazy_and_hide_no_negative_flow():
    flows = FLOWS.copy()
    flows[1, 5:7] = [-2.5, -4]
    plant = flows.lmom.firm_energy([4, 8], 10, environmental_flow=[0, 2])
    assert (plant.status.sel(station="B") & Status.NEGATIVE_FLOW).all()
    without = flows.lmom.firm_energy([4, 8], 10).firm_energy
    assert_allclose(plant.firm_energy.sel(environmental_flow=0, station="A"), without[0])
    with nothing_computed():
        lazy = chunked(flows, station=1).lmom.firm_energy([4, 8], 10, environmental_flow=[0, 2])
    assert_same(lazy, plant)
    with pytest.raises(ValueError, match="0 or more"):
        flows.lmom.firm_energy(4, 10, environmental_flow=-1)


@pytest.mark.parametrize(
    ("capacity", "head", "rows"), [(5, 10, 3), ([4, 8], 10, 6), ([4, 8], [10, 20], 12)]
)
def test_a_report_of_several_gauges(tmp_path, monkeypatch, capacity, head, rows):
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))
    plant = FLOWS.lmom.firm_energy(capacity, head)
    for name in "r.html", "r.csv":
        FLOWS.lmom.report(plant, tmp_path / name)
    words = Page((tmp_path / "r.html").read_text(encoding="utf-8")).words
    assert "Over 10 % of the record is missing: 3 sites (A, B and C). Compare" in " ".join(words)
    assert "so the energies are too high. Give environmental_flow=." in " ".join(words)
    table = pd.read_csv(tmp_path / "r.csv")
    assert len(table) == rows
    assert_allclose(np.sort(table["mean (kW)"]), np.sort(plant.mean_energy, None), rtol=1e-6)
    with pytest.raises(ValueError, match="do not belong"):
        (2 * FLOWS).lmom.report(plant, tmp_path / "r.csv")


def test_the_empty_cells_of_a_grid_are_left_out(tmp_path):
    grid = xr.concat([FLOWS, FLOWS * np.nan], "y").rename(station="x")
    grid.lmom.report(grid.lmom.firm_energy([4, 8], 10), tmp_path / "r.xlsx")
    book = pd.read_excel(tmp_path / "r.xlsx", None, engine="openpyxl")
    assert (len(book["Energy"]), len(book["Flows"])) == (6, 3)


CURVE = {0.2: 0.6, 0.6: 0.9, 1: 0.85}


def daily_power(river, capacity, left=0, lower=0):
    """In kW at a head of 10 m, day by day."""
    taken = (river.to_series() - left).clip(0, capacity)
    efficiency = np.interp(taken / capacity, list(CURVE), list(CURVE.values()))
    return 98.1 * taken * efficiency * (taken >= max(0.2 * capacity, lower))


def test_energy_with_a_curve_of_efficiency_is_that_of_each_day():
    flows = daily_flows(years=24, sites=2)
    plant = flows.lmom.firm_energy([6, 20], 10, CURVE, environmental_flow=1, model="observed")
    for capacity in 6, 20:
        years = daily_power(flows[1], capacity, 1).resample("YS")
        one = plant.sel(station="B", capacity=capacity)
        assert_allclose(one.mean_energy, years.sum().sum() / flows.time.size)
        assert_allclose(one.annual_energy_std, years.mean().std())
        assert_allclose(one.dependable_energy, np.quantile(years.mean(), 0.1, method="weibull"))
        assert_allclose(one.installed_power, 98.1 * 0.85 * capacity)
    with nothing_computed():
        lazy = chunked(flows, station=1).lmom.firm_energy([6, 20], 10, CURVE)
    assert_same(lazy, flows.lmom.firm_energy([6, 20], 10, CURVE))
    for wrong in {20: 0.6, 100: 0.9}, {0.5: 80, 1: 90}, {1: 0.9}, {}:
        with pytest.raises(ValueError, match="curve of efficiency"):
            flows.lmom.firm_energy(6, 10, wrong)


@pytest.mark.parametrize("years", [4, 30])
def test_one_new_year_in_ten_falls_short_of_the_dependable_energy(years):
    months = xr.date_range("1990", periods=12 * years, freq="MS")
    by_year = np.random.default_rng(0).gamma(25, 0.4, (3000, years + 1))
    flows = xr.DataArray(by_year[:, 1:].repeat(12, axis=1), {"time": months}, ["site", "time"])
    dependable = flows.lmom.firm_energy(100, 1, 1, model="observed").dependable_energy
    assert 0.075 < np.mean(9.81 * by_year[:, 0] < dependable) < 0.115


def test_the_first_page_has_years_and_months_and_no_system_unless_one_is_named(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    river = daily_flows(years=12, sites=1)[0]
    river.to_netcdf("q.nc")

    def first_page(options):
        line = "flows q.nc --head 10 --multiples 1 --lower 0.3 --environmental-flow 1 --out out"
        assert main(f"{line} {options}".split()) == 0
        words = " ".join(Page((tmp_path / "out/report.html").read_text("utf-8")).words)
        return words.partition("What was analysed")[0]

    page = first_page("--efficiency 0.2=0.6,0.6=0.9,1=0.85")
    mean = float(river.mean())
    power = daily_power(river, mean, 1, 0.3 * mean)
    assert f" {8.766 * power.mean():.0f} " in page
    assert "firm" not in page.lower()
    assert "firm (kW)" not in pd.read_csv("out/energy.csv")
    months = pd.read_excel("out/tables.xlsx", "Energy by month", engine="openpyxl")
    july = power[power.index.month == 7].resample("YS").sum() * 24 / 1000
    expected = [july.mean(), np.quantile(july, 0.1, method="weibull")]
    assert_allclose(months.iloc[6, -2:].astype(float), expected, 1e-6)

    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))
    assert "firm (kW)" in first_page("--system southern_brazil")
    first_page("--coefficients 0.5 0 0 --system-std 1e6")
    table = pd.read_csv("out/energy.csv")
    assert_allclose(table["firm (kW)"], table["mean (kW)"] / 2, 1e-6)
