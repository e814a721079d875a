"""What users may rely on. Each folder was written by its commit, and is never written again."""

import inspect
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from xlmom.cli.arguments import command_parser
from xlmom.distributions.family import Family
from xlmom.plots.accessor import PlotAccessor

HERE = Path(__file__).parent
SURFACES = sorted(HERE.glob("*/surface.json"))
FITS = sorted(HERE.glob("*/*.fit.nc"))
OWNERS = {"lmom": xlmom.LmomAccessor, "plot": PlotAccessor, "family": Family, "": xlmom}

# Defaults that changed since they gave wrong numbers. The changelog says why.
NEW_DEFAULTS = {("lmom.mask_flagged", "severity"): "None", ("lmom.review", "severity"): "None"}
NEW_DEFAULTS |= {
    (f"lmom.{call}", "min_coverage"): "None" for call in ("block_maxima", "block_minima", "review")
}
NEW_DEFAULTS |= {
    (f"lmom.{call}", "statistic"): "None" for call in ("block_maxima", "block_minima", "peaks")
}
NEW_DEFAULTS |= {(f"lmom.{call}", "method"): "'kriging'" for call in ("interpolate", "export")}
NEW_DEFAULTS |= {("lmom.ungauged", "own_group"): "True"}
# Those of pictures suit the data.
NEW_DEFAULTS |= {("plot.isolines", "cmap"): "None", ("plot.isolines", "method"): "None"}
NEW_DEFAULTS |= {(f"lmom.{call}", "consistent"): "True" for call in ("return_level", "bounds")}
NEW_DEFAULTS |= {
    ("lmom.regional_fit", "scaling"): "None",
    ("lmom.change_bounds", "measure"): "None",
}
NEW_DEFAULTS |= {(f"lmom.{call}", "zeros"): "None" for call in ("fit", "regional_fit")}
NEW_DEFAULTS |= {("lmom.fit", "dist"): "None", ("lmom.regional_fit", "dependence"): "None"}

each_release = pytest.mark.parametrize("path", SURFACES, ids=lambda path: path.parent.name)
each_fit = pytest.mark.parametrize(
    "path", FITS, ids=lambda path: f"{path.parent.name}-{path.name.split('.')[0]}"
)


def parameters_of(call):
    owner, _, name = call.rpartition(".")
    found = inspect.signature(getattr(OWNERS[owner], name)).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if p.name != "self"
    ]


@each_release
def test_every_call_is_still_offered(path):
    for call, released in json.loads(path.read_text())["calls"].items():
        today = parameters_of(call)
        released = [
            [name, kind, NEW_DEFAULTS.get((call, name), old)] for name, kind, old in released
        ]
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert today[: len(positional)] == positional, call
        assert [p for p in released if p not in today] == [], call
        assert [p for p in today if p not in released and p[2] is None] == [], call


@each_release
def test_every_flag_and_bit_is_still_offered(path):
    surface = json.loads(path.read_text())
    for command, flags in surface["flags"].items():
        assert set(flags) <= set(command_parser(command)._option_string_actions), command
    assert {name: xlmom.Status[name].value for name in surface["status"]} == surface["status"]


def saved(path):
    fit, sample, results = (
        xr.load_dataset(str(path).replace(".fit.", f".{part}."))
        for part in ("fit", "sample", "results")
    )
    if path.name.startswith("trend_"):
        fit = fit.lmom.at(warming=1.0)
    elif path.name.startswith("durations"):
        fit = fit.lmom.at(duration=results["duration"])
    return fit, sample, results


@each_fit
def test_a_saved_fit_gives_its_levels_and_bounds(path):
    fit, sample, results = saved(path)
    assert_allclose(fit.lmom.return_level([10, 50]), results.return_level, rtol=1e-9)
    bounds = sample.lmom.bounds(fit, [10, 50], nsim=200)
    assert_allclose(bounds.estimate, results.return_level, rtol=1e-9)
    assert ((bounds.lower <= bounds.upper) == bounds.estimate.notnull()).all()
    if "upper" in results:  # bounds may improve, but not by a multiple
        widths = (bounds.upper - bounds.lower) / (results.upper - results.lower)
        assert 0.5 < np.nanmedian(widths) < 2


@each_fit
def test_a_saved_fit_gives_a_report(path, tmp_path):
    fit, sample, results = saved(path)
    sample.lmom.report(fit, tmp_path / "report.xlsx", [10, 50], nsim=20)
    table = pd.read_excel(tmp_path / "report.xlsx", "Return levels", engine="openpyxl")
    column = table.filter(regex=r"^50-year( \(|$)").squeeze(axis=1)
    levels = results.return_level.sel(return_period=50)
    levels = levels.transpose("duration", ..., missing_dims="ignore")
    assert_allclose(column, np.ravel(levels), rtol=1e-9)


@pytest.mark.parametrize("way", ["shared", "exact"])
def test_a_saved_fit_of_equally_near_sites_keeps_its_bounds(way):
    """Version 0.1.0 chose among them by the order of the cells."""
    fit = xr.load_dataset(HERE / "nearest_on_a_grid.nc")
    found = fit["sample"].lmom.bounds(fit.drop_vars("sample"), 50, nsim=40, simulation=way)
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
