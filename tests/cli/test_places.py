"""The report of places without a gauge."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xlmom
from tests.benchmarks.ungauged import FEH, rural_floods
from tests.pages import Page
from xlmom.spatial.atlas import Request
from xlmom.spatial.attributes import shared_attributes
from xlmom.spatial.donors import find_donors
from xlmom.study import blocks

KM = {"units": "km"}


def network(count):
    """Floods of area^0.8 × rain^1.5, and a fifth greater in the east."""
    rng = np.random.default_rng(3)
    x, y = rng.uniform(0, 200, (2, count))
    area, rain = rng.lognormal([[5], [7]], [[1], [0.4]], (2, count))
    index = 1e-5 * area**0.8 * rain**1.5 * np.exp(0.2 * np.tanh(x / 40 - 2.5))
    sites = {"x": (x, KM), "y": (y, KM), "area": (area, {"units": "km2"}), "rain": (rain, {})}
    sites["suitable"] = np.where(np.arange(count) % 5, "Yes", "No"), {}
    coords = {name: ("station", *column) for name, column in sites.items()}
    coords |= {"station": [f"G{i}" for i in range(count)], "year": 1980 + np.arange(30)}
    values = index[:, None] * rng.gumbel(0.85, 0.26, (count, 30))
    return xr.DataArray(values, coords, ["station", "year"], "flow", {"units": "m3/s"})


FLOODS = network(30)
TABLE = "Brücke;x;y;area (km2);rain\n=Mill;150,5;100;120;1200\nFord;60;90;90000;900\nWeir;9;9;50;\n"
PLACES = xr.Dataset(
    {"area": ("place", [120, 90000.0, 50]), "rain": ("place", [1200, 900, np.nan])},
    {
        "place": ["=Mill", "Ford", "Weir"],
        "x": ("place", [150.5, 60, 9], KM),
        "y": ("place", [100, 90, 9], KM),
    },
)


def sheet(name, folder="out"):
    return pd.read_excel(f"{folder}/tables.xlsx", name, engine="openpyxl")


def test_the_command_reports_what_ungauged_gives(reported, tmp_path):
    FLOODS.to_netcdf("q.nc")
    (tmp_path / "p.csv").write_bytes(TABLE.encode("cp1252"))
    out, page = reported("atlas q.nc --places p.csv --select suitable=yes --nearest 8 --folds 3")
    kept = FLOODS[FLOODS.suitable.values == "Yes"]
    fit = kept.lmom.regional_fit(xlmom.Nearest(8))
    expected = kept.lmom.ungauged(fit, PLACES, [10, 25, 50, 100], attributes="log(rain)")
    for name in "estimate", "lower", "upper":
        assert_allclose(xr.load_dataset("out/atlas.nc")[name], expected[name], 1e-6)
    assert_allclose(sheet("Places")["100-year (m³/s)"], expected.estimate[-1], 1e-6)
    assert_allclose(expected.index_value[0], 1e-5 * 120**0.8 * 1200**1.5 * 1.18, 0.1)

    group = kept.lmom.pooling_groups(fit, at=PLACES).isel(place=0)
    weights = sheet("Pooling groups").query("place == '=Mill'").set_index("station")
    assert_allclose(weights["weight in the curve (%)"][group.donor.values], 100 * group.weight)
    assert_allclose(weights["distance (km)"][group.donor.values], group.distance)
    assert_allclose(sheet("Regression")["coefficient"][1:3], [1.5, 0.8], 0.1)
    assert "from 24 gauges" in out
    assert "At 24 gauges that were left out" in page
    assert "an attribute is missing: place Weir." in page
    assert "hull or attributes: place Ford. Check" in page
    assert "Screening" not in page


@pytest.mark.parametrize("count", [30, 230])
def test_the_regression_and_the_weights_add_up_to_the_index_value(count):
    floods = network(count)
    fit, places = floods.lmom.regional_fit("all", "gev", nsim=0), PLACES.isel(place=[0, 1])
    index = floods.lmom.ungauged(fit, places, 10, attributes="log(rain)").index_value
    donors = find_donors(
        floods, fit, Request(return_period=10, at=places, attributes="log(rain)"), {}
    )
    logs = np.log([floods.rain, floods.area, floods.mean("year")])
    for borrowing, expected in zip(donors.borrowings, index, strict=True):
        intercept, slopes, _, weights, correction = borrowing.regression
        assert_allclose(np.exp(intercept + slopes @ borrowing.attributes + correction), expected)
        residuals = logs[2] - intercept - slopes @ logs[:2]
        assert_allclose(weights @ residuals, correction, atol=1e-6 if count == 30 else 0.01)
        assert_allclose(borrowing.curve_weights, 1 / count)


def test_python_reports_one_place_or_a_table(tmp_path, monkeypatch):
    fit, draw = FLOODS.lmom.regional_fit(nsim=0), blocks._png
    monkeypatch.setattr(blocks, "_png", lambda figure, dpi: draw(figure, 20))
    bridge, options = PLACES.isel(place=0).drop_vars("place"), {"atlas": {"folds": 2}}
    FLOODS.lmom.report(fit, tmp_path / "r.html", places=bridge, language="pt", **options)
    words = " ".join(Page((tmp_path / "r.html").read_text("utf-8")).words)
    assert "Valores de projeto sem posto" in words
    assert (tmp_path / "r.html").read_text("utf-8").count("<img") == 2
    (tmp_path / "p.csv").write_text(TABLE, "utf-8")
    FLOODS.lmom.report(fit, tmp_path / "r.csv", 50, places=tmp_path / "p.csv", **options)
    expected = FLOODS.lmom.ungauged(fit, PLACES, 50, attributes="log(rain)").estimate
    table = pd.read_csv(tmp_path / "r.csv")
    assert_allclose(table["50-year (m³/s)"], expected, 1e-6)
    assert table["place"][0] == "'=Mill"


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("name,area\na,5\n", "", "need the columns lat and lon, or x and y"),
        ("name,x,y,area\na,1,2,5\na,3,4,5\n", "", "row 3: a second place is called 'a'"),
        ("name,x,y\na,1,2\n", "", "size of the catchment"),
        ('x,y,area,rain\n1,2,5,760\n1,2,5,"2,100"\n', "", "'rain' holds text"),
        (TABLE, "--select rain=..1", "no site has the rain '..1'"),
        (TABLE, "--select wet=yes", "and the attributes"),
    ],
)
def test_refusals(run, tmp_path, table, options, message):
    FLOODS.to_netcdf("q.nc")
    (tmp_path / "p.csv").write_text(table, "utf-8")
    code, _, err = run(f"atlas q.nc --places p.csv --nsim 0 {options}")
    assert (code, message in err) == (1, True), err


def test_a_range_of_an_attribute_leaves_out_its_gaps(table):
    FLOODS.assign_coords(
        urban=("station", [-999, np.nan, 0.5, 0.025, *np.linspace(0, 0.02, 26)])
    ).to_netcdf("q.nc")
    assert list(table("fit q.nc --nsim 0 --select urban=..0.025").station) == list(
        FLOODS.station[3:]
    )


def test_the_index_flood_of_british_gauges_that_are_left_out():
    floods = rural_floods()
    attributes = shared_attributes(
        floods, floods.reset_coords()[["x", "y", *FEH]].set_coords(["x", "y"]), True
    )
    assert attributes == ["log(saar)", "log(bfihost)", "log(farl)"]
    check = floods.lmom.cross_validate(
        floods.lmom.regional_fit(nsim=0), 100, attributes=attributes, folds=4
    )
    assert np.exp(check.index_rms_error) < 1.55
    assert 0.86 < check.index_coverage < 0.94
