"""The studies of docs/studies.md, run as that page gives them: `python3 run.py studies`.

They take too long for the suite. As a module, this also prints their first pages for the gallery.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pypdf
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose
from PIL import Image
from scipy import stats

import xlmom
from tests.pages import Page, chromium
from tests.support import ROOT, shared

#: The simulated rivers' floods are their means times this GEV, whose mean is 1.
GROWTH = stats.genextreme(-0.1, 1 - 0.25 * stats.genextreme(-0.1).mean(), 0.25)


def studies():
    """The lines of each study, under the folder that its last one writes."""
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8").replace("\\\n", "")
    found, lines = {}, []
    for line in re.findall(r"^xlmom (.*--out.*)$", page, re.MULTILINE):
        lines.append(words := shlex.split(line))
        if words[0] != "qc":
            found[words[-1]], lines = lines, []
    return found


def rivers():
    """A river and its tributaries that wander over a grid, with their true mean floods."""
    rng, area = np.random.default_rng(0), np.zeros((60, 60))
    rows = 30 + np.cumsum(rng.integers(-1, 2, 60))
    area[rows, np.arange(60)] = 40 * np.arange(60, 0, -1)
    for start, side in (8, 1), (17, -1), (30, 1), (41, -1), (49, 1), (3, -1):
        row, column = rows[start], start
        for left in range(27, 0, -1):
            row, column = row + side, min(column + rng.integers(0, 2), 59)
            if 0 <= row < 60 and np.count_nonzero(area) < 200:
                area[row, column] = 10 * left
        area[rows[: start + 1], np.arange(start + 1)] += 240
    places = {"lat": np.linspace(-26, -23.05, 60), "lon": np.linspace(-54, -51.05, 60)}
    mean = xr.DataArray(np.where(area > 0, 3 * area**0.8, np.nan), places)
    years = xr.DataArray(np.arange(1981, 2021), dims="year")
    growth = xr.DataArray(GROWTH.rvs((40, 60, 60), rng), {"year": years, **places})
    floods = (growth * mean).assign_attrs(long_name="annual peak flow", units="m3 s-1")
    return floods.to_dataset(name="flow").assign_attrs(source="simulated; not measured"), mean


def run(name, folder):
    """The pages of the printed report."""
    for part in () if name in ("parana", "rivers") else ("annual_max", "atlas", "flow", "wind"):
        (folder / part).symlink_to(shared(f"realdata/{part}"))
    if name == "rivers":
        rivers()[0].to_netcdf(folder / "rivers.nc")
    for line in studies()[name]:
        subprocess.run([sys.executable, "-m", "xlmom", *line], cwd=folder, check=True)
    printed, page = folder / "report.pdf", (folder / name / "report.html").as_uri()
    chromium(folder, "--no-pdf-header-footer", f"--print-to-pdf={printed}", page)
    return pypdf.PdfReader(printed).pages


def australia(out, words):
    levels = pd.read_csv(out / "return_levels.csv", index_col="station")["50-year (m/s)"]
    assert (levels.count(), bool(levels.dropna().between(20, 50).all())) == (47, True)
    assert "Quality control took out" in words


def parana(out, words):
    """The demo is the default fit, whose 10-year gust is passed about one year in ten."""
    gusts = xlmom.datasets.parana_gusts().gust
    levels = xr.load_dataset(out / "return_levels.nc").estimate
    assert_allclose(levels, gusts.lmom.regional_fit().lmom.return_level(levels.return_period))
    assert 0.06 < (gusts > levels.sel(return_period=10)).sum() / gusts.count() < 0.14


def switzerland(out, words):
    """At its stations, the GeoTIFF is near their own levels."""
    stations = pd.read_csv(shared("realdata/annual_max/swiss_rain_stations.csv"))
    own = pd.read_csv(out / "return_levels.csv")["50-year (mm)"]
    with rasterio.open(out / "atlas.tif") as file:
        (band,) = (i for i, n in enumerate(file.descriptions, 1) if re.search(r"estimate.*50", n))
        found = np.ravel(list(file.sample(1000 * stations[["x_km", "y_km"]].values, band)))
        assert file.crs.to_epsg() == 21781
    assert np.nanmedian(abs(found / own - 1)) < 0.05


def floods(out, words):
    """Peaks and annual maxima tell of the same 10-year flood."""
    flows = xr.load_dataset(shared("realdata/flow/danube_daily.nc")).discharge
    maxima = flows.groupby("time.year").max().quantile(0.9, "year")
    ratios = pd.read_csv(out / "return_levels.csv")["10-year (m³ s⁻¹)"] / maxima.values
    assert abs(ratios.median() - 1) < 0.05
    assert "Values up to 7 days apart are one event" in words


def low_flows(out, words):
    """One year in ten lies below the 7Q10."""
    flows = xr.load_dataset(shared("realdata/flow/danube_daily.nc")).discharge
    lows = flows.rolling(time=7).mean().resample(time="YS-JUL").min().isel(time=slice(1, -1))
    levels = xr.load_dataset(out / "return_levels.nc").estimate.sel(return_period=10)
    assert 0.08 < (lows < levels).sum() / lows.count() < 0.12
    for said in "Annual minima", "Moving means over 7 days", "low flows are rarest":
        assert said in words


def ivai(out, words):
    table = pd.read_csv(out / "energy.csv")
    assert_allclose(table["média (kW)"], 9.81 * 0.85 * 20 * table["turbinável (m³ s⁻¹)"], 1e-5)
    assert (table["preenchido (%)"] > 0).all()
    assert not re.findall(r"\b(the|of|and|is|was|flow|years?)\b(?!')", words.split("Comando")[0])


def ukcp(out, words):
    """The 10-year level rises about as the mean does."""
    rain = xr.load_dataset(shared("realdata/atlas/grids/ukcp_hourly_rain_max.nc")).rain
    rise = 100 * (rain[40:].mean("year") / rain[:20].mean("year") - 1).median()
    found = xr.load_dataset(out / "change.nc").estimate.sel(return_period=10).median()
    assert abs(found - rise) < 8
    assert "Dublin" in words


def river_grid(out, words):
    true = rivers()[1] * GROWTH.isf(1 / 50)
    found = xr.load_dataset(out / "return_levels.nc").sel(return_period=50)
    assert len(pd.read_csv(out / "return_levels.csv")) == true.count() == 200
    assert ((found.lower < true) & (true < found.upper)).sum() > 160
    assert "200 have data, and 94.4 % are masked or empty" in words


CHECKS = {check.__name__: check for check in (australia, parana, switzerland, floods, low_flows)}
CHECKS |= {"ivai": ivai, "ukcp": ukcp, "rivers": river_grid}


@pytest.mark.parametrize("name", studies())
def test_a_study(name, tmp_path):
    first, second, *_ = run(name, tmp_path)
    words = " | ".join(Page((tmp_path / name / "report.html").read_text(encoding="utf-8")).words)
    assert len(first.images) == 1
    assert re.search("Warnings|Avisos", first.extract_text())
    assert not re.findall(r"figure is left out|figura foi omitida|[{}]|\bnan\b|in Python", words)
    assert re.match(r"[\d\s]*(What\s+was|O\s+que|Further|Outros)", second.extract_text())
    CHECKS[name](tmp_path / name, words)


if __name__ == "__main__":
    if not shutil.which("pdftoppm"):
        sys.exit("This needs pdftoppm, of Poppler.")
    for name in sys.argv[1:] or studies():
        with tempfile.TemporaryDirectory() as folder:
            test_a_study(name, Path(folder))
            command = "pdftoppm -r 90 -png -singlefile report.pdf page"
            subprocess.run(command.split(), cwd=folder, check=True)
            page = Image.open(Path(folder, "page.png")).quantize(192, dither=Image.Dither.NONE)
            page.save(ROOT / f"docs/gallery/study_{name}.png", optimize=True)
