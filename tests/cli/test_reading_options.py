"""The commands choose among doubtful columns, and read a covariate as it was downloaded."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from xlmom.study import inputs
from xlmom.study.study import Study

YEARS = pd.Index(range(1980, 2020), name="Year")
NOISE = np.random.default_rng(0).gumbel(0, 1, (len(YEARS), 2)).round(2)


def test_a_study_asks_before_it_pools_doubtful_columns(run, table, monkeypatch):
    monkeypatch.setattr(Study, "write", lambda *_: [])
    pd.DataFrame(NOISE + 30, YEARS, ["SeaLevel", "SOI"]).to_csv("a.csv")
    code, _, err = run("regional a.csv --nsim 0")
    assert code
    assert "--column station=headers" in err
    assert "--var SeaLevel" in err
    assert len(table("regional a.csv --nsim 0 --dist gev --column station=headers")) == 2
    assert len(table("fit a.csv --nsim 0 --var SOI")) == 1


def test_the_annual_column_of_gistemp_is_a_covariate(run, monkeypatch):
    fits = []
    monkeypatch.setattr(Study, "write", lambda report, *_: fits.append(report) or [])
    months = list(pd.date_range("2000", periods=12, freq="MS").strftime("%b"))
    warming = pd.DataFrame(9.0, YEARS, months).assign(**{"J-D": np.linspace(0, 1, 40).round(2)})
    warming.iloc[-1, 3:12] = np.nan
    Path("GLB.csv").write_text("Land-Ocean: Global Means\n" + warming.to_csv(na_rep="***"))
    warming[["J-D"]].to_csv("alone.csv")
    (40 + 20 * warming["J-D"] + NOISE[:, 0]).round(1).rename("rain").to_csv("rain.csv")
    for covariate in "alone.csv", "GLB.csv --covariate-column J-D":
        code, _, err = run(f"fit rain.csv --nsim 0 --format csv --covariate {covariate}")
        assert not code, err
    assert_allclose(*(report.fit.lmom.return_level(50) for report in fits))


def test_a_further_file_takes_only_the_options_that_it_needs(tmp_path):
    arguments = Namespace(missing=["x"], not_missing=[], decimal=",", dayfirst=True)
    (path := tmp_path / "a.csv").write_text("date,v\n01/02/2000,1.234\n01/03/2000,x\n")
    values = inputs.read_companion(str(path), arguments).v
    assert_allclose([values, values.time.dt.month], [[1.234, np.nan], [2, 3]])
