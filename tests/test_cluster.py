"""A real cluster of worker processes on this machine."""

import logging
import multiprocessing
import os
import re
import runpy
from contextlib import nullcontext

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import xlmom
from tests.support import ROOT, gev_sample

OPTIONS = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def client():
    """Where it can, one process loads the libraries, and the workers are copies of it."""
    method = "spawn"
    if "forkserver" in multiprocessing.get_all_start_methods():
        from multiprocessing import forkserver

        method = "forkserver"
        forkserver.set_forkserver_preload(["distributed", "dask.array", "xlmom"])
        forkserver.ensure_running()
    with (
        dask.config.set({"distributed.worker.multiprocessing-method": method}),
        Client(host="127.0.0.1", silence_logs=logging.CRITICAL, **OPTIONS) as running,
    ):
        yield running


def study(daily):
    maxima = daily.lmom.block_maxima("MS", duration=[1, 3], statistic="sum")
    rules = [xlmom.Window(3), xlmom.Radius(200), xlmom.Nearest(5), None]
    fits = [
        maxima.lmom.regional_fit(rule, "best", nsim=20).drop_vars("region", errors="ignore")
        for rule in rules
    ]
    fit = xr.concat(fits, "rule")
    adaptive = maxima.lmom.regional_fit(nsim=0).lmom.return_level(50).reset_coords(drop=True)
    return xr.Dataset(
        {"H1": fit.H1, "adaptive": adaptive, "level": fit.lmom.return_level(50, consistent=True)}
    )


def test_the_script_for_a_cluster_runs(client, tmp_path, monkeypatch):
    km = {axis: (axis, np.arange(4.0), {"units": "km"}) for axis in "yx"}
    months = xr.date_range("2000", periods=96, freq="MS")
    values = np.random.default_rng(0).gumbel(30, 5, (96, 4, 4))
    rain = xr.DataArray(values, {"time": months, **km}, name="rain")
    (tmp_path / "radar").mkdir()
    for i in range(2):
        rain[48 * i : 48 * i + 48].to_netcdf(tmp_path / f"radar/{i}.nc")
    page = (ROOT / "docs/grids.md").read_text(encoding="utf-8")
    (script,) = re.findall(r"```py\n(.*?)```", page, re.DOTALL)
    (tmp_path / "script.py").write_text(script, encoding="utf-8")

    def running(**options):
        assert options.items() <= OPTIONS.items()
        return nullcontext(client)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("dask.distributed.Client", running)
    before = client.cluster.scheduler.n_tasks
    runpy.run_path("script.py", run_name="__main__")
    assert client.cluster.scheduler.n_tasks > before
    assert xr.open_zarr(tmp_path / "design_rain.zarr").return_level.notnull().all()


def test_a_worker_that_dies_in_mid_run_changes_nothing(client, tmp_path):
    days = xr.date_range("2000", "2001-12-31")
    daily = gev_sample(time=len(days), lat=6, lon=6, gaps=0.02)
    daily = daily.assign_coords(time=days, lat=range(6), lon=range(6))
    mark = tmp_path / "died"

    def die_once(block):
        if block.size and not mark.exists():
            mark.touch()
            os._exit(1)
        return block

    lazy = study(daily.chunk(time=400, lat=3))
    # By the time that this runs, the worker holds results that others need.
    lazy["H1"] = lazy.H1.copy(data=lazy.H1.data.map_blocks(die_once, meta=lazy.H1.data._meta))
    found = lazy.compute()
    assert mark.exists()
    xr.testing.assert_allclose(found, study(daily), rtol=1e-7)
