"""The code in the README, the docs and examples/ runs."""

import re
import runpy

import pytest
from matplotlib import pyplot

from tests.support import ROOT
from xlmom import Status


def read(path):
    return path.read_text(encoding="utf-8")


def code_in(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", read(page), re.DOTALL))


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if code_in(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(compile(code_in(page), page.name, "exec"), names)
    pyplot.close("all")
    assert names["fit"]["param_scale"].notnull().any()


def test_the_parana_page_shows_what_its_example_computes():
    table = runpy.run_path(str(ROOT / "examples/parana.py"))["table"]
    for station, (region, seen, default, thesis, _) in table.iterrows():
        row = f"| {station} | {region} | {seen:.1f} | {default:.1f} | {thesis:.1f} |"
        assert row in read(ROOT / "docs/parana.md")


def test_the_guide_explains_every_status():
    for bit in Status:
        assert f"| {bit.value} | `{Status.describe(bit)}` |" in read(ROOT / "docs/guide.md")
