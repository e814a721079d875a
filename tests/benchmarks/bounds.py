"""The cost of bounds, against that of the fit."""

from functools import partial
from itertools import count

import dask
import numpy as np
from distributed import Client

import xlmom
from tests.benchmarks.grids import generated
from tests.benchmarks.harness import Row, annual_maxima, apart, best_times, peak_megabytes, watched

PERIODS, NSIM = [10, 50, 100], 500


def rows():
    grid, seeds = annual_maxima(y=1000, x=1000, time=40), count(1)
    fits = {
        "at-site": (partial(grid.lmom.fit, "gev"), 10),
        "`Window(7)`": (partial(grid.lmom.regional_fit, xlmom.Window(7), nsim=0), 15),
    }
    for name, (make, limit) in fits.items():
        # A new seed each time, so that the tables are built anew.
        bounds = partial(grid.lmom.bounds, make(), PERIODS)
        took = best_times({"fit": make, "bounds": lambda b=bounds: b(seed=next(seeds))}, 3)
        yield Row(f"bounds, {name}, a million cells", "the fit", took["bounds"], took["fit"], limit)

    yield from radius(grid, seeds)
    yield from more_cells(grid, seeds)

    network = annual_maxima(site=104, time=40)
    make = partial(network.lmom.regional_fit, "all", dist="gev", nsim=0)
    bounds = partial(network.lmom.bounds, make(), 50)
    took = best_times({"fit": make, "bounds": lambda: bounds(seed=next(seeds))})
    yield Row(
        "bounds, a region of 104 stations", f"{NSIM} fits", took["bounds"], NSIM * took["fit"], 5
    )

    grid = grid[:100, :300].copy()
    make = partial(grid.lmom.regional_fit, xlmom.Window(7), nsim=0)
    exact = partial(grid.lmom.bounds, make(), 50, simulation="exact")
    took = best_times({"fit": make}) | best_times({"exact": partial(exact, nsim=NSIM)}, 1)
    work = '`simulation="exact"`, `Window(7)`, 30,000 cells'
    yield Row(work, f"{NSIM} fits", took["exact"], NSIM * took["fit"], 5)
    few, many = (peak_megabytes(partial(exact, nsim=n)) - 4 * n * 0.03 for n in (100, 1000))
    work = "its memory for 1,000 simulations, less 4 bytes a result"
    yield Row(work, "for 100", many, few, at_most=1.1, unit="MB")


def radius(grid, seeds):
    grid = grid.assign_coords({dim: (dim, np.arange(1000.0), {"units": "km"}) for dim in "yx"})
    works = {}
    for name, rule in {"window": xlmom.Window(7), "radius": xlmom.Radius(4)}.items():
        works["fit", name] = make = partial(grid.lmom.regional_fit, rule, nsim=0)
        bounds = partial(grid.lmom.bounds, make(), PERIODS)
        works["bounds", name] = lambda b=bounds: b(seed=next(seeds))
    took = best_times(works, 2)
    for work in "fit", "bounds":
        times = took[work, "radius"], took[work, "window"]
        yield Row(f"{work}, `Radius` of 49 cells", "`Window(7)`", *times, at_most=2)


def more_cells(grid, seeds):
    def work(data):
        fit = data.lmom.regional_fit(xlmom.Window(7), nsim=0)
        return lambda: data.lmom.bounds(fit, PERIODS, seed=next(seeds))

    took = best_times({"few": work(grid[:100].copy()), "many": work(grid)}, 2)
    yield Row("bounds, a million cells", "100,000", took["many"], took["few"], at_most=12)
    for where in "two threads", "a cluster of two":
        few, many = (apart(lazily, rows, where) for rows in (1000, 10_000))
        work = f"lazy fit and bounds, ten million cells, {where}"
        yield Row(work, "a million", many[0], few[0], at_most=12)
        yield Row("their peak memory", "a million", many[1], few[1], at_most=1.3, unit="GB")


def lazily(rows, where):
    """Seconds and gigabytes, after a warm-up that builds the tables."""

    def work(rows):
        data = generated(rows, 500)
        found = data.lmom.bounds(data.lmom.regional_fit(xlmom.Window(7), nsim=0), PERIODS)
        return found.upper.mean().compute()

    with (
        Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1")
        if "cluster" in where
        else dask.config.set(scheduler="threads", num_workers=2)
    ):
        work(1000)
        return watched(partial(work, rows))
