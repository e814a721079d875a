"""Each agency's layout, from the file to design values; and what `xlmom info` says of a file."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xlmom
from tests.io.downloads import DOWNLOADS, PEAKS, SERIES
from tests.support import ROOT
from xlmom.io import agencies
from xlmom.study import inputs
from xlmom.study.study import Study


def gumbel_level(values, period):
    """From the L-moments by their definition."""
    pairs = np.abs(np.subtract.outer(values, values)).sum() / (len(values) * (len(values) - 1))
    scale = pairs / 2 / np.log(2)
    return values.mean() - scale * (np.euler_gamma + np.log(-np.log(1 - 1 / period)))


@pytest.mark.filterwarnings("ignore:The data hold historic")
@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_is_fitted_as_it_is(name, table, tmp_path, monkeypatch):
    own, seen = DOWNLOADS[name], []
    monkeypatch.setattr(Study, "write", lambda *_: [])
    monkeypatch.setattr(inputs, "read", lambda *a, **k: seen.append(xlmom.read(*a, **k)) or seen[0])
    levels = table(
        "fit --dist gum --nsim 0 --return-period 20 --method lmoments",
        "--var",
        own.variable,
        own.written(tmp_path),
    )
    level = levels.filter(like="20-year").iloc[0, 0]
    assert_allclose(level, gumbel_level(PEAKS.to_numpy(), 20), rtol=1e-6)

    series = seen[0][own.variable]
    assert series.attrs.get("units") == own.units
    assert (series.station.item() if "station" in series.coords else None) == own.station
    assert {key: series[key].item() for key in own.facts} == pytest.approx(own.facts, abs=1e-3)
    values = series.squeeze().dropna("time")
    expected = (
        SERIES
        if len(values) > 9
        else PEAKS.set_axis(pd.to_datetime(PEAKS.index.astype(str), format="%Y"))
    )
    assert_array_equal(values, expected)
    assert values.indexes["time"].normalize().equals(expected.index)


def test_every_layout_has_a_download(tmp_path):
    found = set()
    for own in DOWNLOADS.values():
        lines = own.written(tmp_path, 3).read_text(own.encoding).splitlines()[:30]
        found.add(id(agencies.recognise_layout(lines, own.file)[0]))
    assert [layout.header for layout in agencies.LAYOUTS if id(layout) not in found] == []


def words(text):
    return [re.sub(" +", " ", line).strip() for line in text.splitlines()]


def test_info_of_stations(run):
    code, out, err = run("info", ROOT / "tests/io/files/ecad")
    assert (code, err) == (0, "")
    assert {
        "901 NOWHERE, TESTVILLE",
        "RR precipitation mm 1 day 2001-01-01 2001-02-05 70 2 (2.8 %) 0 61.4",
        "RR 61.4 2001-01-15 902",
        "901 2001-01-01 2001-02-05 35 1 (2.8 %) 0 61.3 2001-01-15",
        "- Turned 'RR' from 0.1 mm into mm.",
    } <= set(words(out))


def test_info_of_a_grid_counts_absent_dates_as_gaps(run):
    time = xr.date_range("2000", periods=10, freq="6h", calendar="360_day").delete([4, 5])
    rain = xr.DataArray(np.ones((8, 2, 2)), {"time": time, "lat": [1.0, 2], "lon": [3.0, 4]})
    rain[5, 1, 0], rain[:, 0, 0] = 50, np.nan
    rain.to_dataset(name="rain").to_netcdf("r.nc")
    assert {
        "rain none 6 hours 2000-01-01 2000-01-03 06:00 24 6 (20.0 %) 1 50",
        "rain 50 2000-01-02 18:00 2 3",
    } <= set(words(run("info r.nc")[1]))
    assert "no variable 'snow'" in run("info r.nc --var snow")[2]


def test_names_at_the_command_line(run, tmp_path):
    (tmp_path / "t.txt").write_text("1991 5.5 7\n1992 6.5 8\n")
    assert "--names date rain flow" in run("info t.txt")[2]
    for names in "year rain flow", "year,rain,flow":
        assert "flow 8 1992-01-01" in words(run(f"info t.txt --names {names}")[1])
