"""Run the benchmarks, or those named, on one thread. The exit code is 1 if a target is missed."""

import importlib
import logging
import os
import subprocess
import sys

SUITES = (
    "core",
    "grids",
    "large",
    "agreement",
    "bounds",
    "command",
    "start",
    "coverage",
    "parts",
    "unlike_sites",
    "real_bounds",
    "adaptive",
    "dependence",
    "fallback",
    "halves",
    "atlas",
    "atlas_accuracy",
    "atlas_untuned",
    "methods",
    "trends",
    "trend_coverage",
    "attribution_coverage",
    "incomplete_years",
    "flows",
    "wind",
    "quality",
    "maps",
    "reports",
    "reading",
    "durations",
    "design_rain",
    "historic_floods",
    "low_flows",
    "ungauged",
)


def main(names):
    if unknown := set(names) - set(SUITES):
        sys.exit(f"Unknown benchmarks {sorted(unknown)}. Choose from: {', '.join(SUITES)}.")
    if len(names) != 1:  # a process each: what one leaves in memory changes the next one's times
        commands = ([sys.executable, "-m", "tests.benchmarks", name] for name in names or SUITES)
        return max(abs(subprocess.call(command)) for command in commands)
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):  # read once, when NumPy loads
        os.environ[f"{library}_NUM_THREADS"] = "1"
    logging.getLogger("xlmom").setLevel(logging.ERROR)
    import xarray as xr

    from tests.benchmarks.harness import Row, heading

    # A peer installs numbagg, with which xarray's ``max`` is a yardstick fifty times too slow.
    xr.set_options(use_numbagg=False, use_bottleneck=False)
    print(f"\n## {names[0]}\n")
    missed, last = False, None
    for row in importlib.import_module(f"tests.benchmarks.{names[0]}").rows():
        if isinstance(row, Row) and not isinstance(last, Row):
            print(heading("work", "measured", "against", "ratio", "target"))
        print(row, flush=True)
        missed, last = missed or row.missed, row
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
