"""``xlmom regional`` on a million cells, from the file to the report."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from tests.benchmarks.harness import Row, annual_maxima, apart, best_times

OPTIONS = "--return-period 10 50 100"
# Just too many cells for the workbook to list, so that it needs the same kernels.
FEW = 101


def rows():
    with tempfile.TemporaryDirectory() as folder:
        # Apart, since a child's peak memory starts from its parent's.
        sorts = {rows: apart(write, Path(folder) / f"{rows}.nc", rows) for rows in (FEW, 1000)}
        for pooling, most in {"--window 7": 110, "": 160}.items():
            study(folder, FEW, pooling)  # compiles
            seconds, peak = study(folder, 1000, pooling)
            work = (
                f"`{f'xlmom regional {pooling}'.strip()}` with bounds, maps and report, two cores"
            )
            yield Row(work, "`np.sort`", seconds, sorts[1000], at_most=most)
            yield Row("its peak memory", "the limit", peak, 1, at_most=1, unit="GB")


def write(path, rows):
    """Gives the time that sorting the values takes."""
    grid = annual_maxima(lat=rows, lon=1000, time=40)
    coords = {
        "lat": np.arange(rows) / 100 - 27,
        "lon": np.arange(1000) / 100 - 55,
        "time": xr.date_range("1981", periods=40, freq="YS"),
    }
    grid.assign_coords(coords).rename("gust").transpose("time", ...).to_netcdf(path)
    return best_times({"sort": partial(np.sort, grid.values)})["sort"]


def study(folder, rows, pooling):
    """Seconds, and the most resident gigabytes."""
    line = [sys.executable, "-m", "xlmom", "regional", f"{rows}.nc", *OPTIONS.split()]
    line += pooling.split()
    shutil.rmtree(Path(folder) / "results", ignore_errors=True)
    start = time.perf_counter()
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9
