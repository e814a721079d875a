"""From 21 GB of daily values on disk to 100-year levels on disk. It needs that much free space."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks.harness import Row, apart, watched

SIDE, DAYS_IN_CHUNK = 600, 30


def rows():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "daily.zarr"
        gigabytes = apart(write, store)
        runs = [[apart(measure, work, store) for work in (read, design)] for _ in range(2)]
        reading, designing = np.min(np.array(runs)[..., 0], axis=0)
        peak = max(run[1][1] for run in runs)
    work = f"{gigabytes:.0f} GB of Zarr to levels on disk"
    yield Row(work, "reading and `max`", designing, reading, at_most=2)
    yield Row("its peak memory", "the limit", peak, 2, at_most=1, unit="GB")


def write(store):
    days = xr.date_range("1981", "2020-12-31")
    shape, chunks = (len(days), SIDE, SIDE), (DAYS_IN_CHUNK, SIDE, SIDE)
    rain = -8 * np.log1p(-da.random.default_rng(0).random(shape, np.float32, chunks=chunks))
    data = xr.Dataset({"rain": (("time", "y", "x"), rain)}, {"time": days})
    # Uncompressed, which makes reading as fast as it can be, and the target as hard.
    data.to_zarr(store, encoding={"rain": {"compressors": None}}, consolidated=False)
    return rain.nbytes / 1e9


def read(rain, store):
    rain.max("time").compute()


def design(rain, store):
    fit = rain.lmom.block_maxima().lmom.regional_fit(xlmom.Window(7), nsim=0)
    fit.lmom.return_level(100).to_netcdf(store.with_name("levels.nc"))


def measure(work, store):
    return watched(lambda: work(xr.open_zarr(store, consolidated=False).rain, store))
