"""The cost of bounds, against that of as many fits as they simulate."""

from functools import partial
from timeit import timeit

import xlmom
from tests.benchmarks.harness import Row, annual_maxima, best_times, peak_megabytes

NSIM = 500


def rows():
    grid, network = annual_maxima(y=300, x=300, time=40), annual_maxima(site=104, time=40)
    cases = {
        "at-site, 90,000 cells": (grid, partial(grid.lmom.fit, "gev")),
        "`Window(7)`, 90,000 cells": (
            grid,
            partial(grid.lmom.regional_fit, xlmom.Window(7), nsim=0),
        ),
        "a region of 104 stations": (
            network,
            partial(network.lmom.regional_fit, dist="gev", nsim=0),
        ),
    }
    for name, (data, make) in cases.items():
        fit = best_times({"fit": make}, 10)["fit"]
        data.lmom.bounds(make(), 50, nsim=20)
        took = timeit(partial(data.lmom.bounds, make(), 50, nsim=NSIM), number=1)
        yield Row(f"bounds, {name}", f"{NSIM} fits", took, NSIM * fit, at_most=5)

    grid = grid[:100]
    fit = grid.lmom.fit("gev")
    few, many = (
        peak_megabytes(partial(grid.lmom.bounds, fit, 50, nsim=n)) - 4 * n * fit.n.size / 1e6
        for n in (100, 1000)
    )
    work = "memory for 1,000 simulations, less 4 bytes a result"
    yield Row(work, "for 100", many, few, at_most=1.1, unit="MB")
