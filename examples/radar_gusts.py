"""Design gusts from a simulated radar field: each cell alone, and pooled with its neighbours.

python examples/radar_gusts.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import ndimage, special

import xlmom

YEARS, SIDE, PERIOD = 15, 120, 50

km = {dim: (dim, np.arange(SIDE) * 1.0, {"units": "km"}) for dim in ("y", "x")}
east, north = np.meshgrid(np.arange(SIDE), np.arange(SIDE))
ridge = 1 + 0.35 * np.exp(-(((east - 30 - 0.5 * north) / 20) ** 2))
gev, params = xlmom.distribution("gev"), (20 * ridge, 3 * ridge, -0.1)

# One storm covers many cells, so the field of each year is smooth.
storms = np.random.default_rng(0).standard_normal((YEARS, SIDE, SIDE))
storms = ndimage.gaussian_filter(storms, (0, 2, 2), mode="wrap")
gusts = xr.DataArray(
    gev.quantile(special.ndtr(storms / storms.std()), *params),
    km,
    ("year", "y", "x"),
    attrs={"long_name": "gust", "units": "m s-1"},
).chunk(y=60, x=60)

pooled = gusts.lmom.regional_fit(region=xlmom.Radius(km=10), nsim=0).lmom.return_level(PERIOD)
maps = {
    "truth": pooled.copy(data=gev.quantile(1 - 1 / PERIOD, *params)),
    "each cell alone": gusts.lmom.fit("gev").lmom.return_level(PERIOD).compute(),
    "pooled within 10 km": pooled.compute(),
}
errors = {name: float(np.sqrt(((m - maps["truth"]) ** 2).mean())) for name, m in maps.items()}

figure = Figure(figsize=(15, 4.3), layout="constrained")
for ax, (name, level) in zip(figure.subplots(1, 3), maps.items(), strict=True):
    level.lmom.plot.isolines(ax=ax, levels=range(25, 61, 5))
    ax.set_title(f"{PERIOD}-year gust, {name}")
    print(f"{name}: root mean square error {errors[name]:.1f} m/s")
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "radar_gusts.png", dpi=110)
