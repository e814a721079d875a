"""What a new process costs: importing, and compiling once after installing."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from tests.benchmarks.harness import Row, best_times

FIT = "g = xlmom.datasets.parana_gusts(); g.lmom.bounds(g.lmom.regional_fit('region'), 50)"
FIRST_RUNS = {
    "`xlmom demo`": ["-m", "xlmom", "demo"],
    "regional fit with bounds of 26 stations": ["-c", f"import xlmom; {FIT}"],
}


def rows():
    scripts = {"xarray": "import xarray", "xlmom": "import xlmom"}
    scripts["all"] = "import xlmom; xlmom.LmomAccessor"
    took = best_times({name: partial(seconds, ["-c", code]) for name, code in scripts.items()}, 3)
    yield Row("`import xlmom`", "`import xarray`", took["xlmom"], took["xarray"], at_most=1.5)
    yield Row("with the first use of `.lmom`", "`import xarray`", took["all"], took["xarray"])
    for name, words in FIRST_RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            first, second = (seconds(words, folder) for _ in range(2))
        yield Row(f"the first {name}", "the second", first, second, at_most=2)


def seconds(words, folder=None):
    """Run Python, with any folder as its working directory and as Numba's cache."""
    environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if folder else {})
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *words], cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True
    )
    return time.perf_counter() - start
