"""The report's map in Chromium, with real clicks and keys, against the NetCDF files."""

import io
import re
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose

import xlmom
from tests.pages import Browser, Page
from tests.support import gev_sample
from xlmom.study import blocks
from xlmom.study.topics import lookup

BOUNDED = ["estimate", "lower", "upper"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("browser")) as opened:
        yield opened


@pytest.fixture(autouse=True)
def _only_the_main_map(monkeypatch):
    draw = blocks._png
    monkeypatch.setattr(blocks, "_png", lambda f, dpi: draw(f, 90) if dpi == 170 else (b"", 1))


def look_up(browser, text):
    browser.run("document.getElementById('lookup-text').select()")
    browser.send("Input.insertText", text=text)
    browser.press("Enter")
    return browser.text("lookup-place"), browser.text("lookup-note")


def saved_table(browser):
    browser.run("document.getElementById('lookup-save').focus()")
    browser.press("Enter")
    for _ in range(500):
        for path in browser.downloads.glob("*.csv"):
            content = path.read_bytes()
            path.unlink()
            return pd.read_csv(io.BytesIO(content))
        time.sleep(0.02)
    raise TimeoutError


def test_a_grid_by_duration_answers_clicks_keys_and_coordinates(browser, tmp_path):
    rain = gev_sample(year=20, lat=5, lon=7).rename("rain").assign_attrs(units="mm")
    rain = rain.assign_coords(lat=-22 - np.arange(5.0), lon=300 + np.arange(7.0))
    rain[:, 1, 5] *= 3
    rain[:, 3:, :3] = np.nan
    rain = xr.concat([rain, 2 * rain], pd.Index(pd.to_timedelta([1, 24], "h"), name="duration"))
    rain.lmom.report(rain.lmom.fit("gum"), tmp_path, [10, 50], nsim=20)
    levels = xr.load_dataset(tmp_path / "return_levels.nc", decode_timedelta=True)
    browser.open(tmp_path / "report.html")

    # The one dark cell, as the picture itself shows it. The colour bar lies further right.
    pixels = imread(tmp_path / "rain_50_years.png")
    is_dark = (pixels[..., 0] < 0.2) & (pixels[..., 2] > 0.5)
    is_dark[:, int(0.85 * is_dark.shape[1]) :] = False
    down, across = np.median(np.nonzero(is_dark), axis=1) / is_dark.shape
    browser.click("#lookup-map img", across, down)
    assert browser.text("lookup-place") == "Cell (latitude −23; longitude 305)"
    cell = (
        levels.sel(lat=-23, lon=305)[BOUNDED].to_array().transpose("duration", "return_period", ...)
    )
    table = saved_table(browser)
    assert_allclose(table.filter(like="(mm)"), cell.values.reshape(4, 3), rtol=1e-6)
    assert table.duration.tolist() == ["1 h", "1 h", "24 h", "24 h"]
    assert table.status.tolist() == ["ok"] * 4
    shown = re.findall(r"[\d.]+(?= \(| –|\))", browser.text("lookup-table").partition("status")[2])
    assert_allclose(np.array(shown, float), cell.values.ravel(), atol=0.051)
    assert browser.run("document.querySelectorAll('#lookup-curve circle').length") == 4

    browser.run("document.getElementById('lookup-map').focus()")
    for _ in range(11):
        browser.press("ArrowLeft")
    assert browser.text("lookup-place") == "Cell (latitude −23; longitude 304)"
    for text in "-24.1, -56.2", "-24,1; 303,8", "56.2°W 24.1°S", "−24.1 −56.2":
        place, note = look_up(browser, text)
        assert (place, "23 km" in note) == ("Cell (latitude −24; longitude 304)", True)
    for text in "-26, -60", "10, 10":
        assert look_up(browser, text) == ("", "There is no value at this place.")
    assert "Give two numbers" in look_up(browser, "here")[1]


def test_a_station_of_an_atlas_gives_its_own_fit_and_says_why_the_map_differs(browser, tmp_path):
    gusts = xlmom.datasets.parana_gusts()
    hostile = "=1+1</script><script>document.title='run'</script>"
    gusts["station"] = [hostile if name == "Lapa" else name for name in gusts.station.values]
    fit, atlas = gusts.lmom.regional_fit("region", "gev", 0), {"spacing_km": 10, "folds": 2}
    gusts.lmom.report(fit, tmp_path, 50, nsim=20, clip="Paraná", atlas=atlas, title="Gusts")
    grid = xr.load_dataset(tmp_path / "atlas.nc")
    browser.open(tmp_path / "report.html")

    station = gusts.sel(station="Antonina")
    mapped = grid.estimate.sel(lat=station.lat, lon=station.lon, method="nearest").item()
    assert mapped > 1.1 * fit.lmom.return_level(50).loc["Antonina"]
    for text in "antonina", f"{station.lat.item()}, {station.lon.item()}":
        place, note = look_up(browser, text)
        assert place.startswith("Antonina")
        assert f"The map has {mapped:.1f} for 50 years here." in note
        assert f"Its {station.gust.count().item()} values give a lower level" in note
    expected = xlmom.read(tmp_path / "return_levels.nc").sel(station="Antonina")[BOUNDED].to_array()
    assert_allclose(saved_table(browser).filter(like="(m s"), expected.T, rtol=1e-6)
    words = " ".join(Page((tmp_path / "report.html").read_text("utf-8")).words)
    assert re.search(r"departs from the station's own level at \d sites? \(Antonina", words)

    look_up(browser, "-24.7, -51.9")
    expected = grid[BOUNDED].sel(lat=-24.7, lon=-51.9, method="nearest").to_array()
    assert_allclose(saved_table(browser).filter(like="(m s"), expected.T, rtol=1e-6)
    look_up(browser, hostile)
    assert (saved_table(browser).place[0], browser.run("document.title")) == (
        f"'{hostile}",
        "Gusts",
    )
    browser.send("Emulation.setEmulatedMedia", media="print")
    assert browser.run("document.getElementById('lookup-panel').offsetHeight") == 0
    browser.send("Emulation.setEmulatedMedia", media="")


def test_a_large_grid_is_thinned_and_says_so(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(lookup, "MOST_BYTES", 22 * 50)
    km = {dim: (dim, 2.0 * np.arange(20), {"units": "km"}) for dim in "yx"}
    gusts = gev_sample(year=20, y=20, x=20).assign_coords(km)
    gusts.lmom.report(fit := gusts.lmom.fit("gum"), tmp_path / "r.html", 50, nsim=0, language="pt")
    browser.open(tmp_path / "r.html")
    assert "uma em cada 3 de suas linhas" in browser.text("lookup-panel")
    assert look_up(browser, "9,5; 25")[0] == "Célula (x 8; y 26)"
    level = fit.lmom.return_level(50).sel(x=8, y=26).item()
    assert f"{level:.1f}".replace(".", ",") in browser.text("lookup-table")
