"""The 7Q10 of real daily flows: the default against log-Pearson III, and on years left out."""

import numpy as np
import pandas as pd
import xarray as xr

import xlmom
from tests.benchmarks.harness import Line, heading
from tests.support import shared
from xlmom.samples.calendar import MONTHS
from xlmom.samples.dry_season import choose_year_start

MODELS = {
    "the default": (),
    "`lp3` by `log_moments`": ("lp3", "log_moments"),
    "`lp3` by L-moments": ("lp3",),
    "`gam`": ("gam",),
    "`ln2`": ("ln2",),
}
YEARS, DRAWS = 20, 200


def rivers():
    yield "Danube", xlmom.read(shared("realdata/flow/danube_daily.nc"))["discharge"].compute()
    yield "Ivaí", xlmom.read(shared("realdata/flow/ana_ivai"))["flow"]


def level(lows, model=()):
    return lows.lmom.fit(*model, dim="time", extreme="min", per_year=1).lmom.return_level(10)


def rows():
    minima, names = {}, ("gauges", "default over `lp3`: median", "least to greatest")
    yield heading("basin", *names, "most usual first month", "over that of calendar years")
    for basin, flows in rivers():
        gauges = [flows.sel(station=name, drop=True) for name in flows.station.values]
        starts = [MONTHS[choose_year_start(gauge, "time") - 1] for gauge in gauges]
        minima[basin] = lows = [
            gauge.lmom.block_minima(f"YS-{start}", duration="7D").dropna("time")
            for gauge, start in zip(gauges, starts, strict=True)
        ]
        default = np.array([level(low) for low in lows])
        ratio = default / [level(low, MODELS["`lp3` by `log_moments`"]) for low in lows]
        calendar = default / [level(g.lmom.block_minima(duration="7D")) for g in gauges]
        cells = [f"{np.median(ratio):.3f}", f"{ratio.min():.2f} to {ratio.max():.2f}"]
        cells += [pd.Series(starts).mode()[0], f"{calendar.min():.2f} to {calendar.max():.2f}"]
        yield Line([basin, str(len(lows)), *cells])

    yield heading(
        "fit", *(f"{basin}: {what}" for basin in minima for what in ("score", "undercut"))
    )
    trials = {
        basin: [_split(low) for low in lows if low.size >= YEARS + 10]
        for basin, lows in minima.items()
    }
    best = {basin: _score(pairs, ())[0] for basin, pairs in trials.items()}
    for name, model in MODELS.items():
        scores = {basin: _score(pairs, model) for basin, pairs in trials.items()}
        cells = [
            (f"{loss / best[b]:.3f}", f"{100 * rate:.1f} %") for b, (loss, rate) in scores.items()
        ]
        yield Line([name, *np.ravel(cells)])


def _split(lows):
    """Draw years to fit, and keep the others to judge by."""
    draws = np.random.default_rng(0).permuted(np.tile(lows / lows.mean(), (DRAWS, 1)), axis=1)
    return xr.DataArray(draws[:, :YEARS], dims=["draw", "time"], name="flow"), draws[:, YEARS:]


def _score(pairs, model):
    """Give the mean quantile score at one year in ten, and the share of years below the level."""
    misses = [rest - level(fitted, model).values[:, None] for fitted, rest in pairs]
    losses = [np.nanmean(miss * (0.1 - (miss < 0))) for miss in misses]
    return np.mean(losses), np.mean([np.mean(miss < 0) for miss in misses])
