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
    assert_allclose(np.sort(table["firm (kW)"]), np.sort(plant.firm_energy, None), rtol=1e-6)
    with pytest.raises(ValueError, match="do not belong"):
        (2 * FLOWS).lmom.report(plant, tmp_path / "r.csv")


def test_the_empty_cells_of_a_grid_are_left_out(tmp_path):
    grid = xr.concat([FLOWS, FLOWS * np.nan], "y").rename(station="x")
    grid.lmom.report(grid.lmom.firm_energy([4, 8], 10), tmp_path / "r.xlsx")
    book = pd.read_excel(tmp_path / "r.xlsx", None, engine="openpyxl")
    assert (len(book["Energy"]), len(book["Flows"])) == (6, 3)
