"""A study writes study.toml, from which `xlmom run` repeats it."""

import hashlib
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.support import daily_flows, gev_sample
from xlmom.cli import study_file
from xlmom.cli.arguments import parse
from xlmom.study import page

YEARS = pd.Index(range(1990, 2020), name="year")
RAIN = gev_sample(year=30).values


@pytest.fixture(autouse=True)
def _inputs(run, monkeypatch):
    monkeypatch.setattr(page, "page", lambda study: "")
    Path("work/data").mkdir(parents=True)
    pd.DataFrame({"rain (mm)": RAIN}, YEARS).to_csv("work/data/rain.csv")
    pd.DataFrame({"warming": np.linspace(0, 1, 30)}, YEARS).to_csv("work/data/warming.csv")


def test_a_study_that_was_moved_gives_the_same_numbers(run, tmp_path):
    line = f"fit {tmp_path}/work/data/rain.csv --nsim 20 --seed 3 --no-zeros --missing=-99"
    assert run(f"{line} --out work/out")[0] == 0
    recorded = tomllib.loads(Path("work/out/study.toml").read_text())
    checksum = hashlib.sha256(Path("work/data/rain.csv").read_bytes()).hexdigest()
    assert recorded["checksums"] == {"../data/rain.csv": checksum}
    assert {"seed": 3, "zeros": False, "level": 0.9}.items() <= recorded["options"].items()
    shutil.move("work", "moved [2]")
    code, _, err = run("run", "moved [2]/out/study.toml", "--out", "again")
    assert (code, err) == (0, "")
    xr.testing.assert_equal(
        *(xr.load_dataset(f"{out}/return_levels.nc") for out in ("moved [2]/out", "again"))
    )
    assert "../moved [2]/data/rain.csv" in Path("again/study.toml").read_text()


@pytest.mark.parametrize(
    "line",
    [
        "demo --clip Brazil --title=-a",
        "fit work/data/r*.csv --covariate work/data/warming.csv --covariate year --at=year=-2",
        "fit work/data --duration 1h 24h --minima --month-first --threshold=-1e-07 --months 1 2",
        "regional work/data/rain.csv --region work/data/warming.csv --select a=1,2 --select b=3..4",
        "atlas work/data/rain.csv --radar-site 1 -2 --radar-site 3 4 --reach inf --no-own-group",
        "flows work/data/rain.csv --capacity 5 --environmental-flow 50%Q95 --fill",
    ],
)
def test_every_kind_of_flag_comes_back_as_it_was(line):
    given = parse(line.split())
    Path("study.toml").write_text(study_file.describe_study(given, Path()))
    again = study_file.read_study(parse(["run", "study.toml"]))
    names = set(vars(given)) - {"words", "line", "out"}
    assert {name: vars(again)[name] for name in names} == {
        name: vars(given)[name] for name in names
    }
    assert again.differs == []


def test_an_edited_file_is_run_and_never_replaced(run):
    line = "fit work/data/rain.csv --nsim 0 --dist gev"
    run(line)
    path = Path("results/study.toml")
    assert run(f"run {path}")[::2] == (0, "")
    assert run(line)[0] == 0  # it is still the study's own
    path.write_text(edited := path.read_text().replace('"gev"', '"gum"  # as agreed'))
    assert run(f"run {path}")[::2] == (0, "")
    expected = gev_sample(year=30).lmom.fit("gum").param_scale
    assert_allclose(xr.load_dataset("results/fit.nc").param_scale, expected, rtol=1e-5)
    shutil.copy(path, "results/copy.toml")
    for other in line, "run results/copy.toml":
        assert "holds 'study.toml'" in run(other)[2]
    assert path.read_text() == edited


def test_a_changed_input_or_version_is_told(run):
    daily_flows(years=3, sites=1).to_dataset().to_zarr("q.zarr")
    assert run("flows q.zarr --capacity 5 --out plant")[0] == 0
    (2 * daily_flows(years=3, sites=1)).to_dataset().to_zarr("q.zarr", mode="w")
    path = Path("plant/study.toml")
    path.write_text(path.read_text().replace('version = "', 'version = "1.'))
    code, out, err = run(f"run {path}")
    assert code == 0
    for said in (
        "Inputs have changed since the study was recorded: q.zarr.",
        "recorded with xlmom 1.",
    ):
        assert (said in out, said in err) == (True, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nsim = ", "is no TOML"),
        ("command = 'qc'", "needs a 'command'"),
        ("command = 'fit'\nnsim = 3", "under [options]"),
        ("command = 'fit'\n[options]\nreturn_period = 3", "Is it 'return-period'?"),
        ("command = 'fit'\n[options]\nout = 'elsewhere'", "Give it to 'xlmom run'"),
        ("command = 'fit'\n[options]\nminima = 'no'", "true or false"),
        ("command = 'fit'\n[options]\nfiles = 'a.csv'\nnsim = 'many'", "invalid int"),
        ("command = 'fit'\n[options]\nfiles = 'a.csv'", "No file is named 'a.csv'"),
        ("command = 'fit'\n[options]\nnames = ['a', '--out=b']", "cannot begin with"),
    ],
)
def test_a_mistake_in_the_file_gives_one_line(run, text, message):
    Path("study.toml").write_text(text)
    code, out, err = run("run study.toml")
    assert (code in (1, 2), out, len(err.splitlines()), message in err) == (True, "", 1, True), err
