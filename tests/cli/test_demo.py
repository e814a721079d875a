import subprocess
import sys

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose

from xlmom.cli import main


def test_the_demo_prints_and_writes(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "new")]) == 0
    printed = capsys.readouterr().out
    assert printed.count("acceptably homogeneous") + printed.count("possibly heterogeneous") == 5
    table = pd.read_csv(tmp_path / "new/return_levels.csv", index_col="station")
    assert all(station in printed for station in table.index)
    levels = table["50-year (m/s)"]
    assert_allclose(levels[["Campo Mourão", "Toledo"]], [28.1, 35.8], atol=0.05)
    assert_allclose(
        xr.load_dataset(tmp_path / "new/fit.nc").lmom.return_level(50), levels, atol=0.005
    )
    assert imread(tmp_path / "new/gust_50_years.png").std() > 0.1


def test_a_failed_run_leaves_earlier_files_whole(tmp_path, monkeypatch, capsys):
    def full_disk(*args, **kwargs):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr(Figure, "savefig", full_disk)
    assert main(["demo", "--out", str(tmp_path)]) == 1
    assert capsys.readouterr().err.splitlines() == [
        f"xlmom: cannot write to {tmp_path}: No space left on device"
    ]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"fit.nc": "earlier"}


def test_importing_loads_no_plotting_library():
    code = "import sys, xlmom; print({'matplotlib', 'cartopy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
