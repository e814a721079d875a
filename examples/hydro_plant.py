"""The energy of a run-of-river plant: at a gauge, and at a place that has none.

python examples/hydro_plant.py "vazoes_T_*.txt" FOLDER

The place without a gauge must lie in Paraná or Santa Catarina, whose gauges ship with xlmom. By
default it is that of the gauge Tereza Cristina on the Ivaí, so that the two can be compared.
"""

import argparse
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

import xlmom

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("files", help="daily flows at several gauges: a file or a pattern")
parser.add_argument("out", type=Path, help="the folder for the figure")
parser.add_argument("--head", type=float, default=20, help="net head in m")
parser.add_argument(
    "--place", type=float, nargs=3, default=[-24.833, -51.15, 3570], metavar=("LAT", "LON", "KM2")
)
given = parser.parse_args()

MULTIPLES = [0.3, 0.5, 1, 1.5, 3]
SHOWN = [
    "installed_power",
    "mean_energy",
    "firm_energy",
    "secondary_energy",
    "isolated_firm_energy",
]

(flows,) = xlmom.read(given.files).values()
flows = flows.lmom.fill_gaps()
print(f"Filled {int(flows.filled.sum()):,} days at {flows.station.size} gauges.")

river = flows.isel(station=0)
tests = river.where(river > 0).lmom.compare(["ln2/ml", "ln3/stedinger"], by="ppcc", nsim=0)
print(
    "\nHow lognormal the first gauge is",
    tests[["ppcc", "chi2"]].reset_coords(drop=True).to_pandas(),
    sep="\n",
)

capacities = [round(float(river.mean()) * multiple) for multiple in MULTIPLES]
plant = river.lmom.firm_energy(capacities, given.head)
print(
    "\nAt that gauge, in kW",
    plant[SHOWN].reset_coords(drop=True).to_pandas().round().to_string(),
    sep="\n",
)

# Without a gauge, the parameters come from the region's gauges, and the curve from this network.
lat, lon, area = given.place
site = xlmom.datasets.south_brazil_gauges().lmom.transfer(
    xr.Dataset(coords={"lat": lat, "lon": lon}), area
)
curve = flows.lmom.censoring_ratios().factor_ratio.mean("station")
transferred = site.lmom.firm_energy(capacities, given.head, factor_ratio=curve)
print(
    "\nFrom place and area alone",
    transferred[SHOWN].reset_coords(drop=True).to_pandas().round().to_string(),
    sep="\n",
)

figure = Figure(figsize=(11, 9), layout="constrained")
axes = figure.subplots(2, 2).ravel()
river.lmom.plot.flow_duration(ax=axes[0])
river.lmom.correlogram(120, capacities[::2]).lmom.plot.correlogram(ax=axes[1])
plant.lmom.plot.energy(ax=axes[2])
xlmom.datasets.south_brazil_gauges().specific_mean.lmom.plot.isolines(names=False, ax=axes[3])
given.out.mkdir(parents=True, exist_ok=True)
figure.savefig(given.out / "hydro_plant.png", dpi=110)
