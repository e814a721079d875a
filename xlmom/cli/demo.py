"""The demo: from the Paraná gust network to design gusts and their map."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xlmom.datasets import parana_gusts
from xlmom.distributions import distribution
from xlmom.io.atomic import staged
from xlmom.regional.growth import CANDIDATES, CRITICAL_Z
from xlmom.status import Status

PERIODS = [10, 25, 50, 100]
MAPPED_PERIOD = 50
TABLE, FIT, MAP = "return_levels.csv", "fit.nc", f"gust_{MAPPED_PERIOD}_years.png"


def run(folder: Path) -> None:
    fit = parana_gusts().lmom.regional_fit(region="region")
    stations = station_table(fit)
    figure = Figure(figsize=(9, 5.9), layout="constrained")
    fit.lmom.return_level(MAPPED_PERIOD).lmom.plot.isolines(ax=figure.add_subplot())
    figure.supxlabel("Data: SIMEPAR, in Gonçalves (2007). Borders: Natural Earth.", size="small")
    with staged(folder) as scratch:
        # The mark tells spreadsheets that the names are UTF-8.
        stations.to_csv(scratch / TABLE, float_format="%.2f", encoding="utf-8-sig")
        fit.to_netcdf(scratch / FIT)
        figure.savefig(scratch / MAP, dpi=150)

    shown = stations.drop(columns=["lat", "lon"]).rename(columns=lambda c: c.removesuffix(" (m/s)"))
    lines = [
        "Annual maximum gusts in Paraná, 1998-2005. Data: SIMEPAR, in Gonçalves (2007).",
        "\nRegions",
        region_table(fit).to_string(index=False, float_format="%.2f"),
        "\nReturn levels in m/s",
        shown.reset_index().to_string(index=False, float_format="%.1f"),
        f"\nWrote {TABLE}, {FIT} and {MAP} to {folder}",
    ]
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))


def homogeneity(h1: float) -> str:
    """Hosking and Wallis's (1997) words for H1."""
    if np.isnan(h1):
        return "not tested"
    if h1 < 1:
        return "acceptably homogeneous"
    return "possibly heterogeneous" if h1 < 2 else "definitely heterogeneous"


def region_table(fit: xr.Dataset) -> pd.DataFrame:
    regions = fit.lmom.regions()
    acceptable = abs(regions["Z"].to_numpy()) <= CRITICAL_Z
    return pd.DataFrame(
        {
            "region": regions["region"],
            "sites": regions["n_sites"],
            "discordant": regions["n_discordant"],
            "H1": regions["H1"],
            "verdict": [homogeneity(h1) for h1 in regions["H1"].to_numpy()],
            "acceptable": [" ".join(np.compress(row, CANDIDATES)) or "none" for row in acceptable],
            "chosen": [distribution(code).name for code in regions["family"].to_numpy()],
        }
    )


def station_table(fit: xr.Dataset) -> pd.DataFrame:
    levels = fit.lmom.return_level(PERIODS).T.to_pandas()
    table = pd.DataFrame({name: fit[name].to_series() for name in ("region", "lat", "lon", "n")})
    table = table.rename(columns={"n": "years"})
    table = table.join(levels.rename(columns=lambda period: f"{period}-year (m/s)"))
    table["discordant"] = np.where(fit["discordant"], "yes", "no")
    table["status"] = [Status.describe(status) for status in fit["status"].to_numpy()]
    return table
