"""What a user sees in a notebook: the accessor's overview, and each call's documentation."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xlmom
from tests.support import chunked, nothing_computed
from xlmom.accessor.overview import CALLS
from xlmom.plots.accessor import PlotAccessor

PUBLIC = {
    prefix + name: call
    for prefix, owner in {"": xlmom.LmomAccessor, "plot.": PlotAccessor}.items()
    for name, call in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}
GUSTS = xlmom.datasets.parana_gusts()


def test_the_overview_lists_every_call_and_no_other():
    listed = {name for tasks in CALLS.values() for text in tasks.values() for name in text.split()}
    assert listed == set(PUBLIC)


def test_the_overview_suits_the_object_and_computes_nothing():
    with nothing_computed():
        flows = chunked(xlmom.datasets.simulated_flows().flow, station=1)
        fit = chunked(GUSTS.gust, station=9).lmom.fit("gum")
        objects = flows, flows.lmom.peaks(30), GUSTS, fit, fit.lmom.return_level(50)
        texts = [repr(data.lmom) for data in objects]
    assert ["block_maxima" in text for text in texts] == [True, False, False, False, False]
    assert ["regional_fit" in text for text in texts] == [False, True, True, False, False]
    assert ["return_period" in text for text in texts] == [False, False, False, True, False]
    assert "export" in texts[-1]
    assert "<td" in fit.lmom._repr_html_()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_call_has_its_parameters_its_result_and_an_example(name):
    call = PUBLIC[name]
    parts = re.split(r"\n(\w[\w ]+)\n-{4,}\n", inspect.getdoc(call))
    sections, signature = dict(zip(parts[1::2], parts[2::2], strict=True)), inspect.signature(call)
    heads = re.findall(r"^\S[^:\n]*", sections.get("Parameters", ""), re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(heads))) == set(signature.parameters) - {"self"}
    assert ("Returns" in sections) == (signature.return_annotation is not None)
    assert ">>> " in sections["Examples"]
    owner = "plot." * name.startswith("plot.")
    assert {owner + word for word in re.findall(r"\w+", sections["See Also"])} <= set(PUBLIC)


def test_a_tree_of_models_is_an_ensemble():
    runs = {name: xlmom.datasets.simulated_climate(name)[["rain"]] for name in "AB"}
    tree = xr.DataTree.from_dict({f"ssp585/{name}": run for name, run in runs.items()})
    xr.testing.assert_identical(xlmom.ensemble(tree["ssp585"]), xlmom.ensemble(runs))
    assert xlmom.ensemble(tree).model.values.tolist() == ["ssp585/A", "ssp585/B"]


def test_quality_control_finds_the_clutter_in_a_grid_of_annual_maxima():
    radar, _, truth = xlmom.datasets.simulated_radar_maxima()
    radar = radar.copy().transpose(..., "y", "x")
    radar[3, 5, 7] = 9999
    flags = radar.lmom.quality_flags()
    is_clutter = (flags.fault == 5).any(radar.dims[0])
    assert is_clutter.values[truth.clutter.values].mean() > 0.9
    assert is_clutter.values[~(truth.clutter | truth.blocked).values].mean() < 0.002
    assert flags.fault[3, 5, 7] == 2
    np.testing.assert_array_equal(radar.lmom.mask_flagged(flags).isnull(), flags.fault > 0)
    with nothing_computed():
        lazy = chunked(radar, x=50).lmom.quality_flags()
    xr.testing.assert_identical(lazy.compute(), flags)
    rivers = radar.rename("flow").assign_attrs(units="m3/s", long_name="flow", standard_name="")
    assert not (rivers.lmom.quality_flags().fault == 5).any()


def test_the_summary_has_the_numbers_of_the_fit_and_the_words_of_the_report(tmp_path):
    gusts = GUSTS.gust.where((GUSTS.station != "Lapa") | (GUSTS.time.dt.year > 2003))
    fit = gusts.lmom.regional_fit("region", "gev")
    text = " ".join(repr(fit.lmom.summary()).split())
    assert f"{fit.index_value.median():.3g} (from {fit.index_value.min():.3g}" in text
    gusts.lmom.report(fit, tmp_path / "tables.xlsx", nsim=0)
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None, engine="openpyxl")
    report = str([sheet.values for sheet in sheets.values()])
    for shared in "5 regions", "Regional L-moments, of sites with 5 values or more":
        assert shared in text
        assert shared in report
    assert "too_short at 1 site. No result, since the record is too short." in text


@pytest.mark.parametrize(
    ("shape", "extreme", "words"),
    [(-0.3, "max", "heavy upper"), (0.3, "max", "light upper"), (-0.3, "min", "heavy lower")],
)
def test_the_summary_says_what_the_shape_means(shape, extreme, words):
    values = stats.genextreme.rvs(shape, size=200, random_state=0) * (-1) ** (extreme == "min")
    data = xr.DataArray(values, dims="year", name="<b>anomaly</b>")
    summary = data.lmom.fit("gev", extreme=extreme).lmom.summary()
    assert words in repr(summary)
    assert "&lt;b&gt;anomaly" in summary._repr_html_()
