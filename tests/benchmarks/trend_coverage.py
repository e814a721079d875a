"""How often the 90 % bounds of fits with a trend hold, and how often the test cries wolf."""

import numpy as np
import xarray as xr
from scipy import stats

import xlmom
from tests.benchmarks import fields
from tests.benchmarks.harness import Line, heading

PERIOD, RATE, SHIFT, SIDE = 50, 0.2, 0.2, 5


def warming_of(years):
    """It quickens, as the world's has, and ends at 1."""
    return xr.DataArray(np.linspace(0, 1, years) ** 1.5, dims="time", name="warming")


def cases():
    """A name, the dependence, trials, years, the shape, and the options of the fit."""
    alone, apart = fields.gaussian(np.eye(1)), fields.distances(SIDE)
    ml, pooled = {"dist": "gev", "method": "ml"}, {"dist": "gev", "nsim": 0, "region": "all"}
    growing = {"trend": "proportional"}
    yield "likelihood, shift", alone, 3000, 40, -0.1, ml
    yield "likelihood, shift, bounded tail", alone, 3000, 40, 0.2, ml
    yield "likelihood, proportional", alone, 3000, 40, -0.1, ml | growing
    yield "likelihood, shift, 25 years", alone, 3000, 25, -0.1, ml
    yield "likelihood, shift, 80 years", alone, 3000, 80, -0.1, ml
    yield '`"gml"`, shift', alone, 3000, 40, -0.1, ml | {"method": "gml"}
    yield "L-moments, shift", alone, 3000, 40, -0.1, {"dist": "gev"}
    yield "L-moments, proportional, 25 years", alone, 3000, 25, -0.1, {"dist": "gev"} | growing
    near = fields.gaussian(np.exp(-apart / 3))
    yield "25 sites, independent", fields.gaussian(np.eye(SIDE**2)), 1000, 40, -0.1, pooled
    yield "25 sites, Gaussian, exp(−d/3)", near, 1000, 40, -0.1, pooled
    yield (
        "the same, with gaps",
        lambda r, *a: fields.with_gaps(near(r, *a), r),
        1000,
        40,
        -0.1,
        pooled,
    )
    yield "25 sites, Smith's storms of 2 cells", fields.smith(SIDE, 2), 1000, 40, -0.1, pooled
    yield (
        "25 sites, Student's copula",
        fields.student(np.exp(-apart / 3), 3),
        1000,
        40,
        -0.1,
        pooled,
    )
    yield (
        "25 sites, Gaussian, shift, bounded tail",
        near,
        1000,
        40,
        0.2,
        pooled | {"scaling": "location_scale"},
    )
    yield "`Window(3)`, Gaussian", near, 1000, 40, -0.1, pooled | {"region": xlmom.Window(3)}
    adaptive = pooled | {"region": xlmom.Adaptive()}
    yield "25 sites, adaptive, Gaussian", near, 1000, 40, -0.1, adaptive
    yield "25 sites, adaptive, Smith's storms", fields.smith(SIDE, 2), 1000, 40, -0.1, adaptive


def outcome(uniforms, years, shape, options):
    warming, (still, truth) = warming_of(years), fields.values_of(uniforms, [PERIOD], shape)
    truth, sites = float(truth[0, 0]), "site"
    if isinstance(options.get("region"), xlmom.Window):
        still = xr.DataArray(
            still.values.reshape(-1, SIDE, SIDE, years), dims=["trial", "y", "x", "time"]
        )
        sites = ["y", "x"]
    if pooled := "nsim" in options:
        options = options | {"sites": sites}
    grows = options.get("trend") == "proportional" or (pooled and "scaling" not in options)
    data = still * np.exp(RATE * warming) if grows else still + SHIFT * warming
    truth = truth * np.exp(RATE) if grows else truth + SHIFT
    name, change = ("rate_warming", RATE) if grows else ("shift_warming", SHIFT)

    def fit(values, **more):
        return (values.lmom.regional_fit if pooled else values.lmom.fit)(**options | more)

    trended = fit(data, covariates=warming)
    level = data.lmom.bounds(trended.lmom.at(warming=1), PERIOD)
    plain = data.lmom.fit("gev") if not pooled else fit(data)
    plain = data.lmom.bounds(plain, PERIOD)
    p = fit(still, covariates=warming).trend_p_value
    return [
        held(level.lower, truth, level.upper),
        held(trended[f"{name}_lower"], change, trended[f"{name}_upper"]),
        float((p < 0.05).sum() / p.count()),
        held(plain.lower, truth, plain.upper),
        *(float(own.estimate.median() / truth - 1) for own in (level, plain)),
    ]


def peaks(rng, rate, frequency, trials=1000, years=40, steps=36):
    """Three a year at first, over 1, with their warming. The rates are of the excess and number."""
    warming = warming_of(years).assign_coords(time=np.arange(1981, 1981 + years))
    each, marks = np.repeat(warming.values, steps), {"threshold": 1.0, "observed": 1 / steps}
    marks["year"] = ("event", np.repeat(warming.time.values, steps))
    excess = stats.genpareto.rvs(0.1, size=(trials, len(each)), random_state=rng)
    seen = rng.random(excess.shape) < 3 / steps * np.exp(frequency * each)
    values = np.where(seen, 1 + excess * np.exp(rate * each), np.nan)
    return xr.DataArray(values, marks, ["trial", "event"]), warming


def of_peaks(rng, options):
    """Their number grows by half, and their excess by a fifth."""
    (data, warming), options = peaks(rng, RATE, 0.4), options | {"dist": "gpa", "dim": "event"}
    truth = 1 + np.exp(RATE) * stats.genpareto.isf(-np.log1p(-1 / PERIOD) / 3 / np.exp(0.4), 0.1)
    fit = data.lmom.fit(**options, covariates=warming)
    level = data.lmom.bounds(fit.lmom.at(warming=1), PERIOD)
    plain = data.lmom.bounds(data.lmom.fit("gpa", dim="event"), PERIOD)
    p = peaks(rng, 0, 0)[0].lmom.fit(**options, covariates=warming).trend_p_value
    return [
        held(level.lower, truth, level.upper),
        held(fit.scale_rate_warming_lower, RATE, fit.scale_rate_warming_upper),
        float((p < 0.05).sum() / p.count()),
        held(plain.lower, truth, plain.upper),
        *(float(own.estimate.median() / truth - 1) for own in (level, plain)),
    ]


def held(lower, truth, upper):
    return float(((lower <= truth) & (truth <= upper)).sum() / lower.count())


def line(name, found):
    missed = not (all(0.86 <= own <= 0.94 for own in found[:2]) and 0.03 <= found[2] <= 0.08)
    shares, biases = (
        [f"{100 * own:{form}} %" for own in part]
        for part, form in ((found[:4], ".1f"), (found[4:], "+.0f"))
    )
    return Line([name, *shares[:3], biases[0], shares[3], biases[1]], missed)


def rows():
    rng = np.random.default_rng(0)
    yield heading(
        "case", "level held", "rate held", "false trends", "bias", "stationary: held", "its bias"
    )
    for name, dependence, trials, years, shape, options in cases():
        yield line(name, outcome(dependence(rng, trials, years), years, shape, options))
    yield line("peaks, likelihood", of_peaks(rng, {"method": "ml"}))
    yield line("peaks, L-moments", of_peaks(rng, {}))
