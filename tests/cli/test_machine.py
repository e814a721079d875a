"""Full disks, locked files, interrupts and odd consoles."""

import errno
import io
import os
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numba.core import caching

import xlmom
from tests.support import gev_sample
from xlmom.cli import main
from xlmom.core.compiled import compiled
from xlmom.io.writers.atomic import staging_folder
from xlmom.study import figures, page

PLACES = {"lat": ("station", [0.0, 1, 0]), "lon": ("station", [0.0, 0, 1])}
GUSTS = gev_sample(station=3, year=20).assign_coords(**PLACES, station=["Łódź", "B", "C"])


@pytest.fixture(autouse=True)
def _in_a_folder_without_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "page", lambda study: "")


def contents(folder):
    return {path.name: path.read_text() for path in Path(folder).iterdir()}


@pytest.mark.parametrize("fault", [PermissionError(errno.EACCES, "In use"), KeyboardInterrupt()])
@pytest.mark.parametrize("failing", range(6))
def test_a_fault_at_any_move_leaves_the_earlier_files(monkeypatch, fault, failing):
    earlier = dict.fromkeys(["a", "b", "old map"], "earlier")
    for name, text in earlier.items():
        Path(name).write_text(text)
    moves, replace = iter(range(99)), os.replace

    def unreliable(source, target):
        if next(moves) == failing:
            raise fault
        replace(source, target)

    def write():
        with staging_folder(Path(), [Path("old map")]) as scratch:
            for name in "abc":
                (scratch / name).write_text("new")

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(type(fault)) as caught:
        write()
    assert (contents("."), ".partial" in str(caught.value)) == (earlier, False)
    write()
    assert contents(".") == dict.fromkeys("abc", "new")


@pytest.mark.parametrize(("room", "cause"), [(0, "No space left"), (10**9, "Cannot write here")])
def test_the_netcdf_librarys_vague_error_is_explained(monkeypatch, capsys, room, cause):
    def fail(*args, **kwargs):
        raise RuntimeError("NetCDF: HDF error")

    GUSTS.to_netcdf("a.nc")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(1, 1, room))
    assert main(["fit", "a.nc", "--nsim", "0"]) == 1
    assert capsys.readouterr().err.startswith(f"xlmom: results: {cause}")
    assert contents("results") == {}


def test_no_map_of_an_earlier_study_stays(monkeypatch):
    GUSTS.to_netcdf("a.nc")
    with monkeypatch.context() as patch:
        patch.setattr(figures, "main_map", lambda study: Figure((1, 1)))
        assert main(["fit", "a.nc", "--nsim", "0", "--return-period", "10"]) == 0
    shutil.copy("results/gust_10_years.png", "results/mine_5_years.png")
    assert Path("results/gust_10_years.png").exists()
    assert main(["fit", "a.nc", "--nsim", "0", "--select", "station=B"]) == 0
    assert [path.name for path in Path("results").glob("*.png")] == ["mine_5_years.png"]


def test_an_interrupt_within_compiled_code(monkeypatch, capsys):
    def work():
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr(xlmom.datasets, "parana_gusts", work)
    assert (main(["demo"]), capsys.readouterr().err) == (130, "xlmom: interrupted\n")


def test_csv_is_utf_8_on_any_console(monkeypatch):
    GUSTS.drop_vars(PLACES).to_netcdf("a.nc")
    for more, expected in (["--format", "csv"], "Łódź".encode()), ([], b"??d?"), (["-h"], b"N ? N"):
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
        with pytest.raises(SystemExit, match="0"):
            sys.exit(main(["regional", "a.nc", "--nsim", "0", "--dist", "gev", *more]))
        sys.stdout.flush()
        assert expected in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize("command", ["fit", "regional", "map", "flows", "qc"])
def test_data_with_no_sites(capsys, command):
    GUSTS[:0].to_netcdf("a.nc")
    assert main([command, "a.nc"]) == 1
    message = "xlmom: a.nc holds no values: there is nothing along 'station'. Save it again.\n"
    assert capsys.readouterr().err == message


def double(x):
    return 2 * x


def test_kernels_run_where_no_cache_can_be_written(tmp_path, monkeypatch):
    def fail(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(caching.tempfile, "TemporaryFile", fail)
    assert compiled(double)(np.float64(3)) == 6
    assert not list(tmp_path.rglob("*.nbi"))
