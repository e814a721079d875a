"""How often the bounds on kinds of storm together hold the true level, and Chicago's gusts."""

import numpy as np
import xarray as xr
from scipy import optimize, stats

import xlmom
from tests.benchmarks.harness import Line, heading
from tests.support import shared

TRIALS, YEARS, PERIODS = 2000, 30, [50, 700]
#: The location and the scale of each kind's Gumbel.
CLIMATES = {
    "one kind rules": [(25, 3), (15, 2)],
    "the rarer storms are worse": [(25, 2), (20, 3.5)],
    "two alike": [(25, 3)] * 2,
    "four alike": [(25, 3)] * 4,
}


def rows():
    yield heading("climate", "fit", *(f"{period} years" for period in PERIODS), "all as one, 700")
    for name, kinds in CLIMATES.items():
        for family in "gum", "gev":
            yield Line([name, f"`{family}`", *held(np.transpose(kinds), family)])
    print()
    yield heading("storms", *(f"{period} years" for period in PERIODS))
    for name, found in chicago().items():
        cells = zip(found.estimate.values, found.lower.values, found.upper.values, strict=True)
        yield Line([name, *("{:.1f} ({:.1f}–{:.1f})".format(*cell) for cell in cells)])


def held(kinds, family):
    """In %: the share that holds the truth, and in brackets those that lie under it."""
    parents = stats.gumbel_r(*kinds)
    truth = [
        optimize.brentq(lambda x, t=t: parents.cdf(x).prod() - 1 + 1 / t, 0, 200) for t in PERIODS
    ]
    drawn = parents.rvs((TRIALS, YEARS, kinds.shape[1]), np.random.default_rng(0))
    maxima = xr.DataArray(drawn, dims=["trial", "year", "storm_type"])
    as_one = maxima.max("storm_type")
    found = maxima.lmom.bounds(maxima.lmom.fit(family), PERIODS, combine="storm_type")
    plain = as_one.lmom.bounds(as_one.lmom.fit(family), PERIODS[-1])
    cases = [(found.isel(return_period=i), level) for i, level in enumerate(truth)]
    for own, level in [*cases, (plain, truth[-1])]:
        under, over = float((own.upper < level).mean()), float((own.lower > level).mean())
        yield f"{100 * (1 - under - over):.0f} ({100 * under:.0f})"


def chicago(**blocks):
    file = shared("realdata/atlas/series/chicago_gust_thunder.csv")
    days = xlmom.read(file).squeeze(drop=True)
    gusts = days.WSFG.fillna(days.WSF5) / 10
    kinds = gusts.lmom.by_storm_type({"days with thunder": days.WT03 == 1}, "other days")
    maxima, as_one = kinds.lmom.block_maxima(**blocks), gusts.lmom.block_maxima(**blocks)
    fit = maxima.lmom.fit("gum")
    each = maxima.lmom.bounds(fit, PERIODS)
    return {
        **{str(name): each.sel(storm_type=name) for name in each.storm_type.values},
        "both, combined": maxima.lmom.bounds(fit, PERIODS, combine="storm_type"),
        "all as one": as_one.lmom.bounds(as_one.lmom.fit("gum"), PERIODS),
    }
