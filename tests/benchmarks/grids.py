"""Neighbourhoods, block maxima, and scaling with cells and with workers."""

from functools import partial
from itertools import count

import dask
import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client

import xlmom
from tests.benchmarks.harness import Row, annual_maxima, best_times


def rows():
    grid = annual_maxima(y=1000, x=1000, time=40)
    yield from windows(grid)
    yield from tests_of_every_cell(grid[:300, :300].copy())
    yield from block_maxima()
    yield from more_cells(grid)
    yield from more_workers()


def levels(data, size=7):
    return data.lmom.regional_fit(xlmom.Window(size), "gev", nsim=0).lmom.return_level(100)


def windows(grid):
    km = {dim: (dim, np.arange(1000.0), {"units": "km"}) for dim in "yx"}
    placed = partial(grid.assign_coords(km).lmom.regional_fit, nsim=0)
    took = best_times(
        {
            "sort": partial(np.sort, grid.values),
            7: partial(levels, grid),
            21: partial(levels, grid, 21),
        }
    )
    yield Row("`Window(7)`", "`np.sort`", took[7], took["sort"], at_most=3)
    yield Row("`Window(21)`", "`Window(7)`", took[21], took[7], at_most=1.3)
    seeds = count()  # so that no simulation is taken from the cache
    tested = partial(grid.lmom.regional_fit, xlmom.Window(7))
    took |= best_times({"tested": lambda: tested(seed=next(seeds))}, repeats=2)
    work = "`Window(7)` with H and Z that allow for shared storms"
    yield Row(work, "`np.sort`", took["tested"], took["sort"], at_most=30)
    took |= best_times({"nearest": partial(placed, xlmom.Nearest(49))}, repeats=1)
    yield Row("`Nearest(49)`", "`Window(7)`", took["nearest"], took[7])


def tests_of_every_cell(grid):
    rng, seeds, cells = np.random.default_rng(0), count(), 20
    took = best_times(
        {
            # A new seed each time, so that no simulation is taken from the cache.
            "fit": lambda: grid.lmom.regional_fit(xlmom.Window(7), "best", seed=next(seeds)),
            "draw": lambda: [np.sort(rng.random((500, 49, 40))).size for _ in range(cells)],
        },
        repeats=3,
    )
    draw = took["draw"] / cells * grid[..., 0].size
    work = "`Window(7)`, H, Z and choice, 300 × 300"
    yield Row(work, "drawing and sorting the uniforms", took["fit"], draw, at_least=100)


def block_maxima():
    import flox  # noqa: F401  (so that the rows with flox cannot pass without it)

    days = xr.date_range("1981", "2020-12-31")
    daily = annual_maxima(time=len(days), cell=10_000).assign_coords(time=days)
    cases = {
        "": daily,
        ", time last": daily.T.copy(data=np.ascontiguousarray(daily.values.T)),
        ", 5 % missing": daily.where(np.random.default_rng(0).random(daily.shape) > 0.05),
    }
    for name, data in cases.items():
        for use_flox in (False, True) if not name else (False,):
            with xr.set_options(use_flox=use_flox):
                took = best_times(
                    {"ours": data.lmom.block_maxima, "max": partial(data.max, "time")}
                )
            work = f"`block_maxima`{name}{', with flox' * use_flox}"
            yield Row(work, "`max`", took["ours"], took["max"], at_most=3)


def more_cells(grid):
    small, large = (data.chunk(y=100, x=1000) for data in (grid[:100], grid))
    with dask.config.set(scheduler="synchronous"):
        took = best_times(
            {
                "small": partial(levels, grid[:100]),
                "large": partial(levels, grid),
                "small lazy": lambda: levels(small).compute(),
                "large lazy": lambda: levels(large).compute(),
            }
        )
    yield Row("1,000,000 cells", "100,000", took["large"], took["small"], at_most=12)
    yield Row("the same, lazy", "100,000", took["large lazy"], took["small lazy"], at_most=12)
    few, many = (len(levels(generated(n, 100)).data.dask) for n in (200, 2000))
    yield Row("graph of 200 chunks", "20 chunks", many, few, at_most=10, unit="tasks")


def generated(rows, chunk):
    """Made where it is used, as data read from files would be."""
    values = da.random.default_rng(0).random(
        (rows, 1000, 40), np.float32, chunks=(chunk, chunk, 40)
    )
    return xr.DataArray(values, dims=["y", "x", "time"])


def more_workers():
    data = generated(12_000, 1000)
    result, plain = levels(data), data.data.map_blocks(np.sort).max(axis=2)
    took = best_times({n: partial(plain.compute, num_workers=n) for n in (1, 2)}, repeats=3)
    yield Row("`np.sort` on two threads, for comparison", "one", took[2], took[1], at_least=1)
    took = best_times(
        {n: partial(result.compute, scheduler="threads", num_workers=n) for n in (1, 2)}, repeats=3
    )
    yield Row("two threads, 12,000,000 cells", "one", took[2], took[1], at_least=1.6)
    for n in (1, 2):
        with Client(n_workers=n, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
            took |= best_times({n: result.compute}, repeats=3)
    yield Row("two worker processes", "one", took[2], took[1], at_least=1.6)
