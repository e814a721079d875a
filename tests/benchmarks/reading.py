"""Reading long tables, against pandas and against a tenth of the rows. It needs 2 GB of disk."""

import importlib
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

import xlmom
from tests.benchmarks.harness import Row, apart, best_times, watched

DAYS = 10_000


def rows():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        cases = {
            "5,000,000 rows": ({}, {}),
            "the same, `;`, decimal commas, day first": (
                {"local": True},
                {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y"},
            ),
            "the same, no two values alike": ({"digits": 12}, {}),
            "one series, no two dates alike": (
                {"stations": 1, "steps": 5_000_000, "step": "min"},
                {},
            ),
        }
        for name, (form, options) in cases.items():
            write(path, **form)
            theirs = partial(pd.read_csv, path, parse_dates=["date"], **options)
            took = best_times({"ours": partial(xlmom.read, path), "pandas": theirs}, 3)
            yield Row(name, "`pandas.read_csv`", took["ours"], took["pandas"], at_most=3)
        found = []
        for stations in 500, 5000:
            apart(write, path, stations)
            found.append(np.min([apart(measure, path) for _ in range(2)], axis=0))
    (short, little), (long, much) = found
    yield Row("50,000,000 rows", "5,000,000", long, short, at_most=12)
    yield Row("their peak memory", "5,000,000", much, little, at_most=12, unit="GB")


def write(path, stations=500, steps=DAYS, step="D", digits=1, local=False):
    dates = pd.date_range("1990", periods=steps, freq=step)
    texts = dates.strftime("%d/%m/%Y") if local else dates.astype(str)
    rng, style = np.random.default_rng(0), {"quoting_style": "none", "delimiter": ",;"[local]}
    with path.open("wb") as file:
        file.write(",;"[local].join(["station", "date", "gust\n"]).encode())
        for station in range(stations):
            values = pa.array(rng.gumbel(12, 3, steps).round(digits)).cast(pa.string())
            values = pa.compute.replace_substring(values, ".", ".,"[local])
            table = pa.table([[f"S{station}"] * steps, texts, values], names=list("abc"))
            pyarrow.csv.write_csv(
                table, file, pyarrow.csv.WriteOptions(include_header=False, **style)
            )


def measure(path):
    """Seconds, and the gigabytes by which resident memory grew at most."""
    importlib.import_module("xlmom.io.datasets")
    before = psutil.Process().memory_info().rss / 1e9
    seconds, peak = watched(partial(xlmom.read, path))
    return seconds, peak - before
