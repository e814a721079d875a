"""Run the benchmarks, or those named, on one thread. The exit code is 1 if a target is missed."""

import importlib
import os
import sys

SUITES = ("core", "grids", "large", "agreement")


def main(names):
    if unknown := set(names) - set(SUITES):
        sys.exit(f"Unknown benchmarks {sorted(unknown)}. Choose from: {', '.join(SUITES)}.")
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):  # read once, when NumPy loads
        os.environ[f"{library}_NUM_THREADS"] = "1"
    missed = False
    for name in names or SUITES:
        print(f"\n## {name}\n\n| work | measured | against | ratio | target |\n{'|---' * 5}|")
        for row in importlib.import_module(f"tests.benchmarks.{name}").rows():
            print(row, flush=True)
            missed |= row.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
