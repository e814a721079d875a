import runpy
import sys

import pytest
import xarray as xr

from tests.support import ROOT, shared


@pytest.fixture
def run(monkeypatch):
    def example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")

    return example


def test_pooling_radar_cells_comes_closer_to_the_truth(run, tmp_path):
    errors = run("radar_gusts.py", tmp_path)["errors"]
    assert errors["pooled within 10 km"] < errors["each cell alone"] / 2
    assert (tmp_path / "radar_gusts.png").exists()


def test_a_warming_climate_makes_heat_more_frequent(run, tmp_path):
    file = shared("realdata/grids/canesm2_three_places_1950-2100.nc")
    run("climate_model.py", file, tmp_path / "change.nc", "--var", "tasmax")
    change = xr.load_dataset(tmp_path / "change.nc")
    assert (change.difference > 0).all()
    assert (change.new_return_period < 20).all()


def test_bounds_hold_at_catchments_that_the_fit_has_not_seen(run):
    files = [shared(f"realdata/annual_max/uk_feh1000_{name}.csv") for name in ("am", "catchments")]
    assert 0.85 < run("ungauged_floods.py", *files)["held"] < 0.96


def test_the_hydro_study_runs_on_the_ivai(run, tmp_path):
    found = run("hydro_plant.py", shared("realdata/flow/ana_ivai") / "*.txt", tmp_path)
    gauged, ungauged = (found[name].mean_energy.values for name in ("plant", "transferred"))
    assert ungauged == pytest.approx(gauged, rel=0.25)  # the default place is that of the gauge
    assert (tmp_path / "hydro_plant.png").exists()


def test_quality_control_saves_the_design_gust_from_a_spike_and_keeps_a_downburst(run):
    with pytest.warns(UserWarning, match="999.9 in 'the data' as codes for a gap"):
        found = run("wind_quality.py")
    assert found["errors"]["checked"] < found["errors"]["raw"] / 3
    assert found["checked"].max() == 38
