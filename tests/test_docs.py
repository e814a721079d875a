"""The code in the README, the docs and examples/ runs."""

import ast
import re
import runpy
import shlex

import pytest
import xarray as xr
from matplotlib import pyplot

import xlmom
from docs.outputs import MARK, with_outputs
from tests.strict import is_blank
from tests.support import ROOT, shared
from xlmom import Status
from xlmom.cli import main
from xlmom.plots.accessor import PlotAccessor
from xlmom.study import page as report

FAMILY = "distributions.family.Family"
REAL = {
    "annual_max": "nl_gust_annual_max.csv nl_gust_stations.csv",
    "grids": "radar_10min_rain.nc canesm2_three_places_1950-2100.nc",
    "atlas/grids": "ukcp_hourly_rain_max.nc era5_paris_heat_max.nc",
    "atlas/series": "global_temperature.csv",
    "flow": "ana_ivai usgs_peaks.rdb",
    "wind": "australia_daily.nc vlinder_5min.csv vlinder_stations.csv",
}


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("xlmom ")]


def results_of(code, name):
    """Run it, and give each statement with what it shows or names anew."""
    names = {}
    for statement in ast.parse(code).body:
        before, text = dict(names), ast.unparse(statement)
        if isinstance(statement, ast.Expr):
            yield text, eval(compile(text, name, "eval"), names)
        else:
            exec(compile(text, name, "exec"), names)
            yield from ((text, new) for key, new in names.items() if new is not before.get(key))


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("docs/[tv]*/*.md")]


@pytest.mark.parametrize(
    "page",
    sorted(p for p in PAGES if blocks(p, "python") or commands(p)),
    ids=lambda p: f"{p.parent.name}/{p.stem}",
)
@pytest.mark.filterwarnings("ignore:A ratio of temperatures", "ignore:The data hold historic")
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(report, "page", lambda study: "")  # slow to draw, and tested elsewhere
    code, lines = "\n".join(blocks(page, "python")), commands(page)
    for folder, files in REAL.items():
        for name in (name for name in files.split() if name in f"{code}{lines}"):
            assert MARK not in read(page), "The site must build from a fresh clone."
            (tmp_path / name).symlink_to(shared(f"realdata/{folder}/{name}"))
    for statement, result in results_of(code, page.name):
        if isinstance(result, xr.Dataset | xr.DataArray):
            assert not is_blank(result), statement
    pyplot.close("all")
    assert [main(line) for line in lines] == [0] * len(lines)


def test_the_parana_page_shows_what_its_example_computes():
    table = runpy.run_path(str(ROOT / "examples/parana.py"))["table"]
    for station, (region, seen, default, thesis, _) in table.iterrows():
        row = f"| {station} | {region} | {seen:.1f} | {default:.1f} | {thesis:.1f} |"
        assert row in read(ROOT / "docs/validation/parana.md")


def test_the_reference_has_every_public_name_once():
    accessors = {"LmomAccessor": xlmom.LmomAccessor, "plots.accessor.PlotAccessor": PlotAccessor}
    calls = [f"{own}.{name}" for own, kind in accessors.items() for name in dir(kind)]
    public = {name for name in calls if "._" not in name} - {"LmomAccessor.plot"}
    listed = re.findall(r"^\.\. auto\w+:: xlmom\.([\w.]+)", read(ROOT / "docs/api.md"), re.M)
    assert sorted(listed) == sorted({*public, *accessors, *xlmom.__all__, FAMILY})


def test_the_manual_explains_every_status():
    for bit in Status:
        assert f"| {bit.value} | `{Status.describe(bit)}` |" in read(ROOT / "docs/status.md")


def test_the_site_shows_what_a_block_prints_and_draws(tmp_path):
    first = "```python\nfrom matplotlib import pyplot\nx = 6\n```\n"
    second = "```python\nprint(7 * x)\npyplot.plot([1, x])\n```\n"
    shown = with_outputs(f"{first}Words.\n{second}", "tutorials/one", tmp_path)
    before, picture = shown.split("![")
    assert before == f"{first}Words.\n{second}\n```text\n42\n```\n\n"
    assert (tmp_path / re.search(r"\(/(.*)\)", picture)[1]).stat().st_size > 1000
