"""How often bounds hold a known truth. None of these cases was used in tuning."""

from itertools import product

import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks import fields
from tests.benchmarks.fields import distances, equal, gaussian, values_of
from tests.benchmarks.harness import Line, heading

TRIALS, FOR_EXACT = 2000, 1000
YEARS, SHAPES, PERIODS = (10, 25, 60), (-0.3, -0.1, 0.2), [10, 50, 500]
HELD, MOST_ABOVE = (0.87, 0.93), 0.08


def at_site(data):
    return data.lmom.fit("gev")


def pooled(**options):
    options = {"dist": "gev", "nsim": 0} | options
    return lambda data: data.lmom.regional_fit(sites="site", **{"region": "all"} | options)


def window(**options):
    return lambda data: data.lmom.regional_fit(xlmom.Window(7, **options), nsim=0, sites=["y", "x"])


def correlated(length):
    return gaussian(np.exp(-distances(7) / length))


ONE, TWENTY = gaussian(equal(1, 0)), gaussian(equal(20, 0))
#: Each case: its storms, its fit, its usual years, and what else sets its values.
SWEPT = {
    "one site": (ONE, at_site, 25, {}),
    "window, independent": (gaussian(equal(49, 0)), window(), 25, {}),
    "window, Gaussian, length 3": (correlated(3), window(), 25, {}),
    "window, Gaussian, length 10": (correlated(10), window(), 25, {}),
    **{f"window, Smith's storms of {n}": (fields.smith(7, n), window(), 25, {}) for n in (1, 2, 5)},
    "window, Student's copula": (fields.student(np.exp(-distances(7) / 3), 3), window(), 25, {}),
}
CASES = SWEPT | {
    "window with a taper, storms of 2": (fields.smith(7, 2), window(taper="gaussian"), 25, {}),
    "one site, 20 years": (ONE, at_site, 20, {}),
    "one site, 50 years": (ONE, at_site, 50, {}),
    "one site, level near 0": (ONE, at_site, 30, {"offset": -1.8}),
    "20 stations": (TWENTY, pooled(), 30, {}),
    "20 stations, H1 near 1.5": (TWENTY, pooled(), 30, {"lcv": np.linspace(0.122, 0.178, 20)}),
    "20 stations, correlation 0.6": (gaussian(equal(20, 0.6)), pooled(), 30, {}),
    "the same, 40 % gaps": (gaussian(equal(20, 0.6)), pooled(), 40, {"gaps": True}),
    "20 stations, median index": (
        gaussian(equal(20, 0.3)),
        pooled(index="median"),
        30,
        {"lcv": 0.3},
    ),
    "20 stations, level near 0, `location_scale`": (
        gaussian(equal(20, 0.3)),
        pooled(scaling="location_scale"),
        30,
        {"offset": -1.8},
    ),
}
#: With no target: the bounds take the family to be right.
AS_FOUND = {
    "20 stations, family by Z": (gaussian(equal(20, 0.3)), pooled(dist="best", nsim=100), 30, {}),
    **{
        f"20 stations, parent `{name}`, {how}": (
            gaussian(equal(20, 0.3)),
            fit,
            30,
            {"family": xlmom.distribution(name)},
        )
        for name in ("glo", "pe3")
        for how, fit in {"fitted as a GEV": pooled(), "by Z": pooled(dist="best", nsim=100)}.items()
    },
}


def misses(uniforms, fit_of, periods, gaps=False, bounds=None, **parent):
    """For each period, the shares of trials in which the truth is below and above the bounds."""
    if gaps:
        uniforms = fields.with_gaps(uniforms, np.random.default_rng(2))
    data, truth = values_of(uniforms, periods, **parent)
    if data.sizes["site"] == 49:  # the middle cell is judged
        data = data.coarsen(site=7).construct(site=("y", "x"))
        found = data.lmom.bounds(fit_of(data), periods, **bounds or {}).isel(y=3, x=3)
        truth = truth.isel(site=0)
    else:
        found = data.lmom.bounds(fit_of(data), periods, **bounds or {})
    others = [dim for dim in found.dims if dim != "return_period"]
    counted = found.estimate.count(others)
    return [
        ((miss).sum(others) / counted).values for miss in (truth < found.lower, truth > found.upper)
    ]


def is_missed(below, above):
    return not HELD[0] <= round(1 - below - above, 3) <= HELD[1] or round(above, 3) > MOST_ABOVE


def rows():
    rng, failed = np.random.default_rng(1), []
    yield heading(
        "case", "held", "truth above", "`exact`", "if independent", "sweep: held", "most above"
    )
    for name, (storms, fit_of, years, parent) in (CASES | AS_FOUND).items():
        trials = TRIALS * 5 if storms is ONE else TRIALS // 2 if name in AS_FOUND else TRIALS
        uniforms = storms(rng, trials, max(YEARS) if name in SWEPT else years)
        usual = uniforms[..., :years]
        (below,), (above,) = misses(usual, fit_of, [50], **parent)
        cells = [name, f"{1 - below - above:.1%}", f"{above:.1%}"]
        for options in {"simulation": "exact", "nsim": 200}, {"dependence": False}:
            skipped = (
                name in AS_FOUND or "taper" in name or (storms is ONE and "nsim" not in options)
            )
            found = (
                None
                if skipped
                else misses(usual[:FOR_EXACT], fit_of, [50], bounds=options, **parent)
            )
            cells.append("" if skipped else f"{1 - np.sum(found):.1%}")
        if name in SWEPT:
            swept = list(sweep(uniforms, fit_of))
            held = [1 - low - high for *_, low, high in swept]
            cells += [f"{min(held):.1%} to {max(held):.1%}", f"{max(s[-1] for s in swept):.1%}"]
            failed += [(name, *row) for row in swept if is_missed(*row[-2:])]
        yield Line(cells + [""] * (7 - len(cells)), name in CASES and is_missed(below, above))
    yield from others(rng)

    print(f"\n{len(failed)} of the sweep's {27 * len(SWEPT)} rows miss:\n")
    yield heading("case", "years", "shape", "period", "held", "truth above")
    for name, years, shape, period, below, above in failed:
        yield Line(
            [name, *map(str, (years, shape, period)), f"{1 - below - above:.1%}", f"{above:.1%}"],
            True,
        )


def sweep(uniforms, fit_of):
    for years, shape in product(YEARS, SHAPES):
        found = misses(uniforms[..., :years], fit_of, PERIODS, shape=shape)
        for period, below, above in zip(PERIODS, *found, strict=True):
            yield years, shape, period, below, above


def others(rng):
    """Peaks, and the change between two samples."""
    days, pareto = xr.date_range("2001", periods=20 * 73, freq="5D"), xlmom.distribution("gpa")
    uniforms = gaussian(equal(8, 0.6))(rng, TRIALS // 2, len(days))
    values = pareto.quantile(np.maximum(1 - (1 - uniforms) * 73 / 3, 0), 10, 3, -0.1)
    peaks = xr.DataArray(values, {"time": days}, ["trial", "site", "time"]).lmom.peaks(10, "5D")
    truth = pareto.quantile(1 + np.log(0.98) / 3, 10, 3, -0.1)
    fits = {"at a site": peaks.lmom.fit("gpa"), "8 stations": pooled(dist="gpa")(peaks)}
    cases = {f"3 peaks a year, {k}": (peaks.lmom.bounds(fit, 50), truth) for k, fit in fits.items()}

    storms = fields.smith(5, 2)
    early, late = (values_of(storms(rng, TRIALS, 25), [50])[0] * factor for factor in (1, 1.2))
    for name, fit_of in {"at a site": at_site, "25 cells, storms of 2": pooled()}.items():
        found = early.lmom.change_bounds(fit_of(early), late, fit_of(late), 50)
        cases[f"a change of 20 %, {name}"] = found, 1.2
    for name, (found, truth) in cases.items():
        below, above = float((truth < found.lower).mean()), float((truth > found.upper).mean())
        yield Line(
            [name, f"{1 - below - above:.1%}", f"{above:.1%}", *[""] * 4], is_missed(below, above)
        )
