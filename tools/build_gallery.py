"""Draw the figures of the docs into docs/gallery. It needs ../shared/realdata.

python tools/build_gallery.py [FOLDER]
"""

import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import pyplot
from matplotlib.transforms import Bbox
from PIL import Image

import xlmom

ROOT = Path(__file__).resolve().parents[1]
REAL = ROOT.parent / "shared/realdata"


def figures():
    """Each figure's name, axes and credit."""
    gusts, simepar = xlmom.datasets.parana_gusts(), "SIMEPAR, in Gonçalves (2007)"
    fit = gusts.lmom.regional_fit("region")
    levels = fit.lmom.return_level([10, 25, 50, 100])
    atlas = gusts.lmom.atlas(fit, 50, clip="Paraná")
    yield "parana", atlas.lmom.plot.isolines(clip="Paraná", stations=gusts), simepar
    states = REAL / "polygons/south_brazil_states.geojson"
    hatching = {"hatch": fit.H1 >= 1, "hatch_label": "possibly heterogeneous"}
    panels = levels.lmom.plot.isolines(col="return_period", **hatching)
    yield "panels", panels[0], simepar
    gauges = xlmom.datasets.south_brazil_gauges().specific_mean
    yield (
        "clipped",
        gauges.lmom.plot.isolines(clip=states, names=False),
        "Bicca (2003)",
    )
    yield "regions", fit.lmom.plot.regions(), simepar
    yield "ratio_diagram", gusts.lmom.plot.ratio_diagram(), simepar
    yield "growth_curves", fit.lmom.plot.growth_curves(gusts)[0], simepar
    yield "availability", gusts.lmom.plot.availability(), simepar

    radar = xlmom.read(REAL / "grids/radar_10min_rain.nc").precipitation.sum("time")
    radar.attrs |= {"long_name": "rain in a day", "units": "mm"}
    yield "projected", radar.lmom.plot.isolines(levels=6), "Bureau of Meteorology"
    pressure = xlmom.read(REAL / "grids/rotated_pole.nc").air_pressure_at_sea_level / 100
    pressure.attrs |= {"long_name": "sea-level pressure", "units": "hPa"}
    yield "rotated", pressure.lmom.plot.isolines(), "Met Office"
    heat = xlmom.read(REAL / "grids/hadcm3_annual_temperature.nc").air_temperature
    before, after = (heat.isel(time=slice(*s)).lmom.fit("gum") for s in ((90, 140), (190, 240)))
    warming = before.lmom.change(after, 20).difference
    yield "longitudes", warming.lmom.plot.isolines(), "Met Office"

    rain = xlmom.read(REAL / "atlas/grids/ukcp_hourly_rain_max.nc").rain
    now, late = rain.sel(year=slice(1981, 2000)), rain.sel(year=slice(2061, 2080))
    fits = [own.lmom.regional_fit(xlmom.Window(7), "gev", nsim=0) for own in (now, late)]
    change = now.lmom.change_bounds(fits[0], late, fits[1], 50)
    hatching = {"hatch": ~change.significant, "hatch_label": "not significant"}
    yield "cells", change.lmom.plot.isolines(clip="land", **hatching), "Met Office"
    danube, bavaria = xlmom.read(REAL / "flow/danube_daily.nc"), "Bavarian Environment Agency"
    low = danube.discharge.lmom.block_minima("YS-APR", duration="7D", statistic="mean")
    yield "marks", low.lmom.fit("wei").lmom.return_level(10).lmom.plot.isolines(), bavaria
    peaks = danube.discharge.sel(station=1).lmom.threshold_diagnostics(range(2000, 4600, 200), "7D")
    yield "thresholds", peaks.lmom.plot.threshold_diagnostics(3200)[0], bavaria

    flows, ana = xlmom.read(REAL / "flow/ana_ivai/*.txt").flow, "ANA"
    river = flows.sel(station="64625000")
    floods = river.lmom.block_maxima()
    yield "return_levels", floods.lmom.fit("gev").lmom.plot.return_levels(floods), ana
    paper = floods.lmom.fit("ln2").lmom.plot.probability_paper(floods, paper="lognormal")
    yield "probability_paper", paper, ana
    yield "correlogram", river.lmom.correlogram(120, [25, 80, 400]).lmom.plot.correlogram(), ana
    yield "energy", river.lmom.firm_energy(np.arange(5, 160, 10), 20).lmom.plot.energy(), ana
    yield "flow_duration", flows[[0, 3, 7]].lmom.plot.flow_duration(), ana

    winds, bureau = xlmom.read(REAL / "wind/australia_daily.nc"), "Bureau of Meteorology"
    fifty = winds.gust.lmom.block_maxima().lmom.fit("gum").lmom.return_level(50)
    yield "australia", fifty.lmom.plot.isolines(clip="Australia"), bureau
    yield (
        "wind_rose",
        winds.sel(station="Hobart").lmom.plot.wind_rose("direction", var="gust"),
        bureau,
    )
    flags = winds.gust.lmom.quality_flags(max_step=60, min_spread=12)
    year = winds.gust.sel(station="Hobart", time="2015")
    yield "flags", year.lmom.plot.flags(flags), bureau
    yield from trends()
    yield from pooling()


def trends():
    rain = xlmom.read(REAL / "atlas/grids/ukcp_hourly_rain_max.nc").rain.compute()
    fit = rain.lmom.regional_fit(xlmom.Window(7), nsim=0, covariates={"decade": rain.year / 10})
    yield "trend_map", fit.lmom.plot.trend(), "Met Office, UKCP Local"
    heat = xlmom.read(REAL / "atlas/grids/era5_paris_heat_max.nc").TX3x.sel(lat=48.75, lon=2.25)
    anomaly = xlmom.read(REAL / "atlas/series/global_temperature.csv").anomaly_K
    fit = heat.compute().lmom.fit("gev", "ml", covariates=anomaly.rolling(time=4).mean())
    yield "moving_levels", fit.lmom.plot.moving_levels(heat), "ERA5 and NASA GISTEMP"


def pooling():
    rain = xlmom.read(REAL / "fields/radklim_max.nc").rain.isel(duration=0, drop=True).compute()
    rain.attrs["long_name"] = "hourly rain"
    ways = {"Window(5)": xlmom.Window(5), "Adaptive()": xlmom.Adaptive()}
    levels = [rain.lmom.regional_fit(way, nsim=0).lmom.return_level(100) for way in ways.values()]
    both = xr.concat([level.drop_vars("status") for level in levels], pd.Index(ways, name="region"))
    steps = [20, 30, 35, 38, 40, 42, 45, 50, 60, 80, 120]
    axes = both.lmom.plot.isolines(col="region", levels=steps)
    yield "radar_pooling", axes[0], "DWD, RADKLIM (Winterrath and others 2018)"


def padded(figure):
    """With room below for the credit."""
    return Bbox([[0, -0.15], figure.get_size_inches()])


if __name__ == "__main__":
    matplotlib.use("Agg")
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "docs/gallery"
    folder.mkdir(exist_ok=True)
    for name, ax, credit in figures():
        ax.figure.text(0.5, 0, f"Data: {credit}", size=7, color="0.35", ha="center", va="top")
        ax.figure.savefig(file := folder / f"{name}.png", dpi=110, bbox_inches=padded(ax.figure))
        Image.open(file).convert("RGB").quantize(192, dither=Image.Dither.NONE).save(
            file, optimize=True
        )
        pyplot.close("all")
