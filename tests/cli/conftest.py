import io

import pandas as pd
import pytest

from tests.pages import Page
from xlmom.cli import main
from xlmom.study import blocks, page


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line, *more):
        try:
            code = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


@pytest.fixture
def table(run, monkeypatch):
    """What a command prints as CSV. The report has tests of its own, and is slow to draw."""
    monkeypatch.setattr(page, "page", lambda study: "")
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))

    def printed(line, *more):
        code, out, err = run(f"{line} --format csv", *more)
        assert code == 0, err
        return pd.read_csv(io.StringIO(out))

    return printed


@pytest.fixture
def reported(run, monkeypatch, tmp_path):
    """What a study prints, and the words of its report. No figure is drawn."""
    monkeypatch.setattr(blocks, "_png", lambda draw, dpi: (b"", 1))

    def both(line):
        code, out, err = run(f"{line} --out out")
        assert code == 0, err
        return out, " | ".join(Page((tmp_path / "out/report.html").read_text("utf-8")).words)

    return both
