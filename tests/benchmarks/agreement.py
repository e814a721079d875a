"""The shared simulation of H and Z against an exact one with 4,000 regions for each cell."""

import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks.harness import Row

#: The window, the GEV's shape and L-CV, and the least and the greatest record length.
CASES = [
    (7, -0.1, 0.11, 40, 40),
    (7, -0.1, 0.11, 5, 40),
    (3, -0.1, 0.11, 5, 40),
    (5, -0.35, 0.4, 10, 30),
    (5, 0.25, 0.07, 6, 12),
    (3, -0.35, 0.1, 40, 40),
]


def grid_of(side, shape, lcv, shortest, longest):
    rng, gev = np.random.default_rng(1), xlmom.distribution("gev")
    params = gev.fit(1, lcv, gev.lmoments(0, 1, shape).t3)
    values = gev.quantile(rng.random((side, side, longest)), *params)
    values[np.arange(longest) >= rng.integers(shortest, longest + 1, (side, side, 1))] = np.nan
    return xr.DataArray(values, dims=["y", "x", "time"])


def misfit(grid, rule, nsim=4000):
    """The error over 0.2 + 10 % that 95 % of cells keep within, for the worst of H1-H3 and Z."""
    shared = grid.lmom.regional_fit(rule)
    exact = grid.lmom.regional_fit(rule, nsim=nsim, seed=1, simulation="exact")
    names = ["H1", "H2", "H3", "Z"]
    errors = abs(shared[names] - exact[names]) / (0.2 + 0.1 * abs(exact[names]))
    return float(errors.quantile(0.95, skipna=False).to_dataarray().max(skipna=False))


def rows():
    for size, *case in CASES:
        work = "`Window({})`, shape {}, L-CV {}, {} to {} years".format(size, *case)
        found = misfit(grid_of(20, *case), xlmom.Window(size))
        yield Row(work, "0.2 + 10 %", found, 1, at_most=1, unit="")
