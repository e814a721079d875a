"""How often H, Z and the screens reject a hypothesis that is true, or one that is false."""

import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks import fields
from tests.benchmarks.harness import Line, heading

TRIALS, GROUP, NSIM = 1000, 200, 200
WAYS = ("all", None), (xlmom.Window(7), None), ("all", False)


def stations(correlation, count=20):
    return fields.gaussian(fields.equal(count, correlation))


def under_storms(count, size):
    """Stations at some of the cells of Smith's field."""
    field, places = fields.smith(7, size), np.random.default_rng(0).permutation(49)[:count]
    return lambda *trials: field(*trials)[:, places]


def decay(length):
    return np.exp(-fields.distances(7) / length) if length else np.eye(49)


SLOPE = {"lcv": np.tile(np.linspace(0.12, 0.18, 7), 7)}
#: The uniforms, the years, and what differs from a GEV with the shape −0.1 and the L-CV 0.15.
CASES = {
    "20 stations": (stations(0), 30, {}),
    "20 stations, correlation 0.6": (stations(0.6), 30, {}),
    "the same, 40 % gaps": (stations(0.6), 40, {"gaps": True}),
    "20 stations, correlation 0.3, `location_scale`": (stations(0.3), 30, {"offset": -1.8}),
    **{
        f"7 × 7 cells, correlation length {length}": (fields.gaussian(decay(length)), 25, {})
        for length in (0, 3, 10)
    },
    **{f"Smith's storms of size {size}": (fields.smith(7, size), 25, {}) for size in (1, 2, 5)},
    "Student's copula, length 3": (fields.student(decay(3), 3), 25, {}),
    "20 stations, storms of size 3, 40 % gaps": (under_storms(20, 3), 40, {"gaps": True}),
    "10 stations, 8 years, storms of size 3": (under_storms(10, 3), 8, {}),
    "5 stations, storms of size 3": (under_storms(5, 3), 30, {}),
    "5 stations, storms of size 3, 40 % gaps": (under_storms(5, 3), 30, {"gaps": True}),
    "3 stations, 10 years": (stations(0, 3), 10, {}),
    "3 stations, 10 years, storms of size 5": (under_storms(3, 5), 10, {}),
    "2 stations, storms of size 5": (under_storms(2, 5), 30, {}),
    "unlike: 20 stations": (stations(0), 30, {"lcv": np.linspace(0.122, 0.178, 20)}),
    "unlike: correlation length 3": (fields.gaussian(decay(3)), 25, SLOPE),
    "unlike: Smith's storms of size 2": (fields.smith(7, 2), 25, SLOPE),
}


def sample(rng, trials, uniforms, years, parent):
    """On a grid, of which the middle cell's `Window(7)` holds all."""
    drawn, parent = uniforms(rng, trials, years), dict(parent)
    drawn = fields.with_gaps(drawn, rng) if parent.pop("gaps", False) else drawn
    data, _ = fields.values_of(drawn, [50], **parent)
    width = 7 if data.sizes["site"] == 49 else min(data.sizes["site"], 5)
    return data.coarsen(site=width).construct(site=("y", "x"))


def tested(data, region, **options):
    """H1, or H3 where the level is near 0; the GEV's Z; and whether the status is heterogeneous."""
    scaling, h = ("index", "H1") if data.mean() > 0 else ("location_scale", "H3")
    fit = data.lmom.regional_fit(region, "gev", sites=["y", "x"], scaling=scaling, **options)
    middle = fit.isel(y=data.sizes["y"] // 2, x=data.sizes["x"] // 2)
    gross = middle.status.to_numpy() & int(xlmom.Status.HETEROGENEOUS) > 0
    return middle[h].to_numpy(), middle.Z.sel(candidate="gev").to_numpy(), gross


def study(name, ways=WAYS):
    """Way × (H, Z, status) × trial. Each group of trials has a seed of its own."""
    rng, outcomes = np.random.default_rng(1), []
    for seed in range(TRIALS // GROUP):
        data = sample(rng, GROUP, *CASES[name])
        options = {"nsim": NSIM, "seed": seed}
        outcomes.append([tested(data, region, dependence=d, **options) for region, d in ways])
    return np.concatenate(outcomes, axis=2)


def line(name):
    outcomes = study(name)
    rates = [(np.nanmean(h), np.mean(h > 2), np.mean(abs(z) > 1.64)) for h, z, _ in outcomes]
    cells = ["{:.2f}; {:.1%}; {:.0%}".format(*way) for way in rates]
    gross = outcomes[0, 2].mean()
    if name.startswith("unlike"):
        missed = min(high for _, high, _ in rates[:2]) < 0.2
    else:
        unfair = (abs(h) > 0.3 or high > 0.08 or z > 0.15 for h, high, z in rates[:2])
        missed = any(unfair) or gross > 0.02
    return Line([name, *cells, f"{gross:.1%}"], missed)


def false_alarms(years, step, trials):
    values = np.random.default_rng(0).gumbel(size=(trials, years))
    data = xr.DataArray(np.round(values / step) if step else values, dims=["trial", "year"]).lmom
    screens = data.trend(), data.change_point(), data.serial_correlation()
    return [float((screen.p_value <= 0.05).mean()) for screen in screens]


def rows():
    yield heading("case", "one region", "neighbourhood", "`dependence=False`", "`heterogeneous`")
    yield from map(line, CASES)

    print()
    yield heading("stationary series", "trend", "change point", "serial correlation")
    for years, step in ((20, 0), (20, 1), (50, 0), (50, 2)):
        rates = false_alarms(years, step, 20_000)
        name = f"{years} years" + (f", rounded to {step} × the Gumbel's scale" if step else "")
        missed = not all(0.03 <= rate <= 0.07 for rate in rates)
        yield Line([name, *(f"{rate:.1%}" for rate in rates)], missed)
