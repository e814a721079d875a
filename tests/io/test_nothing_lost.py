"""Results never cost the user a file, a layer or a decision."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import geopandas
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr

import xlmom
from tests.support import gev_sample
from xlmom.cli import main
from xlmom.cli.decisions import protect_decisions
from xlmom.core.user_files import strip_folders
from xlmom.io.writers.atomic import staging_folder
from xlmom.io.writers.study_folder import MANIFEST, staged_study

GUSTS = gev_sample(lat=4, lon=5, year=20).assign_coords(lat=np.arange(4.0), lon=np.arange(5.0))
FIELD = GUSTS.mean("year")
BASIN = geopandas.GeoDataFrame({"name": ["basin"]}, geometry=[shapely.box(0, 0, 3, 3)], crs=4326)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def contents(folder="."):
    return {p.name: p.read_bytes() for p in Path(folder).iterdir() if p.name != MANIFEST}


@contextmanager
def room_for(size):
    """No file can grow beyond this size. Python ignores the signal, so the write fails."""
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # GDAL's own account of the failure
@pytest.mark.parametrize("ending", ["tif", "gpkg", "geojson", "nc"])
def test_a_full_disk_leaves_no_part_of_a_file(ending):
    FIELD.lmom.export(f"good.{ending}")
    before = contents()
    size = len(before[f"good.{ending}"])
    for room in {*range(size - 100, size // 2, -8192), size // 10}:
        with pytest.raises(OSError, match=r"File too large|Cannot write") as caught, room_for(room):
            FIELD.lmom.export(f"new.{ending}")
        assert (contents(), ".partial" in str(caught.value)) == (before, False)


def test_a_geopackage_keeps_its_other_layers():
    BASIN.to_file("project.gpkg", layer="basin")
    for factor in 1, 2:
        (FIELD * factor).lmom.export("project.gpkg", clip="project.gpkg")
    assert set(pyogrio.list_layers("project.gpkg")[:, 0]) == {"basin", "isolines", "bands"}
    assert geopandas.read_file("project.gpkg", layer="basin").equals(BASIN)
    assert geopandas.read_file("project.gpkg", layer="isolines").value.min() > FIELD.max()


def test_a_geopackage_keeps_its_raster():
    layout = {"crs": "EPSG:4326", "transform": rasterio.Affine(1, 0, 0, 0, -1, 4), "dtype": "uint8"}
    with rasterio.open("dem.gpkg", "w", "GPKG", 4, 4, 1, **layout) as file:
        file.write(np.full((1, 4, 4), 7, "uint8"))
    FIELD.lmom.export("dem.gpkg")
    with rasterio.open("dem.gpkg") as file:
        assert (file.read(1) == 7).all()


def test_a_geopackage_that_cannot_take_the_layers_stays_as_it_is():
    BASIN.to_file("mine.gpkg", layer="Bands")
    BASIN.to_file("open.gpkg")
    Path("text.gpkg").write_text("notes")
    before = contents()
    with pytest.raises(ValueError, match="layer 'bands' that xlmom did not write"):
        FIELD.lmom.export("mine.gpkg")
    with pytest.raises(ValueError, match="not a database"):
        FIELD.lmom.export("text.gpkg")
    assert contents() == before
    with closing(sqlite3.connect("open.gpkg")) as gis:
        gis.executescript("PRAGMA journal_mode=WAL; CREATE TABLE edits (x TEXT)")
        with pytest.raises(ValueError, match="open in another program"):
            FIELD.lmom.export("open.gpkg")
    FIELD.lmom.export("open.gpkg")


def test_fields_that_differ_only_in_case_are_all_kept():
    cells = FIELD.rename("a").to_dataset().assign(A=FIELD + 1, a_=FIELD + 2, FID=FIELD + 3)
    cells.lmom.export("a.gpkg", layers="cells")
    table = geopandas.read_file("a.gpkg")[["a", "A_", "a__", "FID_"]]
    np.testing.assert_allclose(table.mean() - float(FIELD.mean()), range(4), atol=1e-5)


@pytest.mark.parametrize("opener", [xlmom.read, xr.load_dataset])
def test_no_call_overwrites_its_input(opener):
    GUSTS.to_netcdf("a.nc")
    BASIN.to_file("basin.geojson")
    Path("a.csv").write_text("year,gust\n" + "".join(f"{2000 + i},{i * i}\n" for i in range(12)))
    before, table = contents(), xlmom.read("a.csv")["gust"] * 2
    levels = opener("a.nc").lmom.fit("gum").lmom.return_level(50)
    for call in (
        lambda: levels.lmom.export(Path("a.nc").resolve()),
        lambda: levels.lmom.export("basin.geojson", clip="basin.geojson"),
        lambda: table.lmom.report(table.lmom.fit("gum"), "a.csv"),
    ):
        with pytest.raises(ValueError, match="is an input"):
            call()
    assert contents() == before


def test_a_result_that_was_read_back_can_be_written_again():
    FIELD.lmom.export("map.nc")
    with xlmom.read("map.nc") as saved, pytest.raises(ValueError, match="is an input"):
        saved.lmom.export("map.nc")
    (FIELD * 2).lmom.export("map.nc")
    np.testing.assert_allclose(xr.load_dataset("map.nc")["gust"], FIELD * 2)


def test_a_command_spares_the_files_of_a_folder_that_it_reads(capsys):
    Path("data").mkdir()
    GUSTS.to_netcdf("data/masked.nc")
    assert (main(["qc", "data", "--out", "data"]), [*contents("data")]) == (1, ["masked.nc"])
    assert "is an input" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "x,event,decision\n1,a,rejected\n",
        "x,event,decision\n1,a,keep\n2,b,reject\n",
        "x,event,decision\n1,a,,see the log\n",
        "x,event,verdict\n1,b,reject\n",
        "x;event;decision\n1;b;não\n",
    ],
)
def test_a_review_table_with_any_edit_is_protected(text):
    Path("review.csv").write_text(text, encoding="cp1252")
    with pytest.raises(ValueError, match="holds decisions"):
        protect_decisions(Path("review.csv"), {"a": "keep"})


def study(names, text, inputs=()):
    with staged_study(Path(), inputs) as scratch:
        for name in names:
            (scratch / name).write_bytes(text)


def test_a_study_replaces_the_one_before_it_and_nothing_else(caplog):
    study(["report", "atlas", "edited", "read"], b"first")
    shutil.copy("atlas", "copy")
    Path("edited").write_bytes(b"mine")
    study(["report"], b"second", [Path("read")])
    expected = {"report": b"second", "copy": b"first", "edited": b"mine", "read": b"first"}
    assert (contents(), "'edited', 'read'" in caplog.text) == (expected, True)
    Path("report").write_bytes(b"annotated")
    for name in "copy", "report":
        with pytest.raises(ValueError, match=f"holds '{name}'"):
            study([name, "other"], b"third")
    assert contents() == expected | {"report": b"annotated"}


def test_only_the_workspace_of_a_killed_run_is_cleared():
    script = "import locket, sys\nwith locket.lock_file(sys.argv[1]): input('locked\\n')"
    workspace = Path(".partial-xlmom-other")
    for name in "new", "earlier":
        (workspace / name).mkdir(parents=True)
        (workspace / name / "fit").write_text(name)
    command = [sys.executable, "-u", "-c", script]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, workspace / "lock"], **pipes) as other:
        other.stdout.readline()
        with staging_folder(Path()):
            assert (workspace / "new/fit").exists()
        other.kill()
    study(["report"], b"new")
    assert contents() == {"report": b"new", "fit": b"earlier"}


def test_no_output_holds_an_absolute_path(tmp_path, monkeypatch):
    folder = tmp_path / "private"
    folder.mkdir()
    about = {"history": f"cdo yearmax {folder}/raw.nc a.nc", "source": f"{folder}/raw.nc"}
    GUSTS[0, 0].to_dataset().assign_attrs(about).to_netcdf(folder / "a.nc")
    monkeypatch.setattr("xlmom.study.blocks._png", lambda draw, dpi: (b"", 1))
    assert main(["fit", str(folder / "a.nc"), f"--out={folder / 'out'}", "--nsim", "0"]) == 0
    written = contents(folder / "out")
    assert b"xlmom fit a.nc --out=out" in written["report.html"]
    assert b"cdo yearmax raw.nc a.nc" in written["report.html"]
    assert [name for name, content in written.items() if b"private" in content] == []


def test_only_paths_lose_their_folders():
    text = r"mm/h, m / s, https://a.org/b/c, 1/2/2000 '/home/ana/a.nc' x=C:\Users\ana\b.nc"
    assert strip_folders(text) == "mm/h, m / s, https://a.org/b/c, 1/2/2000 'a.nc' x=b.nc"


@pytest.mark.parametrize(
    "call",
    [
        lambda: GUSTS.lmom.regional_fit(nsim=10**6 + 1),
        lambda: GUSTS.lmom.regional_fit(seed=2**63),
        lambda: GUSTS.lmom.bounds(GUSTS.lmom.fit("gum"), 50, nsim=10**9),
        lambda: GUSTS.lmom.change_point(nsim=10**9),
        lambda: FIELD.lmom.export("a.gpkg", levels=10**9),
        lambda: FIELD.lmom.export("a.geojson", levels=np.arange(1001.0)),
    ],
)
def test_counts_past_their_limit_are_refused(call):
    with pytest.raises(ValueError, match="The limit of"):
        call()


def test_a_command_refuses_a_count_before_it_reads(capsys):
    assert main(["fit", "absent.nc", "--nsim", "1000000000"]) == 1
    assert capsys.readouterr().err == "xlmom: The limit of nsim is 1,000,000. Got 1,000,000,000.\n"
