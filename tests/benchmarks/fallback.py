"""Which family best replaces a default one that ends below an observed value."""

import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks.harness import Line, heading

SAMPLES, SHAPES = 50_000, (0.15, 0.3)


def line(name, fits, truth, period, replacement):
    """The bias and the root mean square error, in true scales, where the first fit ends short."""
    default = next(iter(fits.values()))
    short = default.status & int(xlmom.Status.OBSERVED_ABOVE_UPPER_BOUND) > 0
    errors = {
        dist: (fit.lmom.return_level(period) - truth).where(short) for dist, fit in fits.items()
    }
    rmse = {dist: float((error**2).mean() ** 0.5) for dist, error in errors.items()}
    cells = [f"{float(errors[dist].mean()):+.2f}; {rmse[dist]:.2f}" for dist in fits]
    return Line(
        [name, f"{float(short.mean()):.1%}", *cells], rmse[replacement] > rmse[next(iter(fits))]
    )


def rows():
    rng, gev, gpa = np.random.default_rng(1), xlmom.distribution("gev"), xlmom.distribution("gpa")
    families = "gev", "pe3", "gno", "glo", "gum"
    yield heading("maxima: error of the 100-year level", "ends short", *families)
    for shape in SHAPES:
        for sites, years in (1, 20), (1, 50), (4, 10), (9, 30):
            values = gev.quantile(rng.random((SAMPLES // sites, sites, years)), 10, 1, shape)
            data = xr.DataArray(values, dims=["trial", "site", "year"])
            fits = {dist: data.lmom.regional_fit("all", dist, 0, sites="site") for dist in families}
            name = f"shape {shape}, {sites} × {years} years"
            yield line(name, fits, gev.quantile(0.99, 10, 1, shape), 100, "glo")

    print()
    families = "gpa", "wei", "exp"
    yield heading("peaks: error of the level of 1 in 300", "ends short", *families)
    for shape in SHAPES:
        for count in 40, 100:
            values = gpa.quantile(rng.random((SAMPLES, count)), 0, 1, shape)
            data = xr.DataArray(values, dims=["trial", "year"])
            fits = {dist: data.lmom.fit(dist, lower_bound=0) for dist in families}
            truth = gpa.quantile(1 - 1 / 300, 0, 1, shape)
            yield line(f"shape {shape}, {count} peaks", fits, truth, 300, "wei")
