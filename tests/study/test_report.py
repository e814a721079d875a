import re

import numpy as np
import openpyxl
import pandas as pd
import pypdf
import pytest
from numpy.testing import assert_allclose

import xlmom
from tests.pages import Page, chromium
from tests.support import gev_sample
from xlmom.study import blocks
from xlmom.study.numbers import as_text

NAMES = ["=1+1", "<b>x</b>", "$a_b$", "São José", "</table><script>document.title='run'</script>"]
OPTIONS = {"nsim": 40, "return_period": [10, 50]}


@pytest.fixture(scope="module")
def study():
    gusts = xlmom.datasets.parana_gusts().isel(station=slice(7))
    gusts = gusts.assign_coords(
        station=[*NAMES, "007", "empty"], region=("station", ["@a"] * 4 + ["<i>"] * 3)
    )
    gusts.gust[-1] = np.nan
    return gusts, gusts.lmom.regional_fit("region", nsim=40)


def test_the_report_opens_and_prints_in_a_browser(study, tmp_path):
    gusts, fit = study
    gusts.lmom.report(fit, tmp_path / "r.html", title="A & <B>", **OPTIONS)
    page = Page(chromium(tmp_path, "--dump-dom", (tmp_path / "r.html").as_uri()))
    assert set(NAMES) <= set(page.texts)
    assert page.texts.count("A & <B>") == 2
    assert (page.tags.count("script"), {"b", "i"} & set(page.tags)) == (2, set())
    assert len(page.links) == 7
    assert all(link.startswith("data:image/png") for link in page.links)
    assert "No result, for lack of data: station empty." in page.texts
    found = gusts.lmom.bounds(fit, 50, nsim=40).sel(station="São José")
    assert f"{found.estimate:.1f} ({found.lower:.1f} – {found.upper:.1f})" in page.texts

    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'r.pdf'}", (tmp_path / "r.html").as_uri())
    pages = pypdf.PdfReader(tmp_path / "r.pdf").pages
    assert sum(len(one.images) for one in pages) == 7
    assert "Settings and versions" in "".join(one.extract_text() for one in pages)


def test_the_workbook_and_the_csv_keep_numbers_and_text_apart(study, tmp_path):
    gusts, fit = study
    for name in "t.xlsx", "t.csv":
        gusts.lmom.report(fit, tmp_path / name, **OPTIONS)
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    header, *rows = book["Return levels"].values
    assert [row[0] for row in rows] == [*NAMES, "007", "empty"]
    levels = fit.lmom.return_level(50)
    assert_allclose([row[header.index("50-year (m s⁻¹)")] for row in rows[:-1]], levels[:-1])
    table = pd.read_csv(tmp_path / "t.csv")
    assert (table.station.tolist()[:4], table.region[0]) == (["'=1+1", *NAMES[1:4]], "'@a")
    assert_allclose(table["50-year (m s⁻¹)"], levels, rtol=1e-6)


def test_the_portuguese_report_has_no_english_left(study, tmp_path):
    gusts, fit = study
    gusts.drop_attrs(deep=False).lmom.report(fit, tmp_path / "r.html", language="pt", **OPTIONS)
    texts = Page((tmp_path / "r.html").read_text(encoding="utf-8")).texts
    prose = " ".join(text for text in texts if "@page" not in text)
    assert not re.findall(
        r"\b(the|of|and|is|year|years|sites?|level|region|values?)\b", prose, re.I
    )
    assert f"{fit.index_value[0]:.1f}".replace(".", ",") in texts


def test_two_stations_get_a_map_of_marks_and_wrong_data_an_error(study, tmp_path):
    two = study[0].isel(station=[2, 3])
    two.lmom.report(two.lmom.fit("gum"), tmp_path / "r.html", 50, nsim=0)
    words = Page((tmp_path / "r.html").read_text(encoding="utf-8")).words
    assert words.index("Return levels for 50 years") < words.index("Warnings")
    with pytest.raises(ValueError, match="do not belong"):
        two.isel(time=slice(6)).lmom.report(two.lmom.fit("gum"), tmp_path / "r.csv", nsim=0)
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]


def test_a_change_of_temperatures_at_one_site_is_a_difference(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))
    now = gev_sample(year=30).assign_attrs(units="degC").assign_coords(year=np.r_[1971:2001])
    later = (now + 3).assign_coords(year=now.year + 100)
    fits = [own.lmom.fit("gum") for own in (now, later)]
    now.lmom.report(fits[0], tmp_path / "r.html", later=(later, fits[1]), **OPTIONS)
    words = Page((tmp_path / "r.html").read_text(encoding="utf-8")).words
    assert "Change from 1971–2000 until 2071–2100, with 90 % bounds" in words
    assert sum(word.startswith("+3.00 (") for word in words) == 2


def test_small_values_keep_their_digits_beside_large_ones():
    assert as_text(pd.Series([0.42, 31.0, 520.0, 900.0])) == ["0.42", "31.00", "520.00", "900.00"]
