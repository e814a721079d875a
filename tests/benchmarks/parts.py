"""How often bounds hold when the parts of a model are combined, and how true predictions are."""

import numpy as np
import xarray as xr
from scipy import stats

import xlmom
from tests.benchmarks import fields
from tests.benchmarks.harness import Line, heading
from tests.models.durations.storms import storms, true_depth

TRIALS, HELD = 1000, (0.86, 0.94)
POOLED = {
    "GEV": {},
    "a fifth of the years dry": {"dry": 0.2},
    "`zeros=True`, with no dry year": {"zeros": True},
    "`lp3`": {"dist": "lp3"},
    "plotting positions": {"estimator": "plotting_position"},
}


def line(name, bounds, truth):
    held = float(((bounds.lower <= truth) & (truth <= bounds.upper)).mean())
    above = float((truth > bounds.upper).mean())
    return Line([name, f"{held:.1%}", f"{above:.1%}"], not HELD[0] <= round(held, 3) <= HELD[1])


def one_region(data, **options):
    labels = xr.zeros_like(data["site"], int)
    return data.lmom.regional_fit(labels, nsim=0, sites="site", **{"dist": "gev"} | options)


def under_storms(uniforms, dry=0, **options):
    family = xlmom.distribution(options.get("dist", "gev"))
    period = 50 * (1 - dry)
    wet = ((uniforms - dry) / (1 - dry)).clip(1e-9)
    data, truth = fields.values_of(wet, [period], family=family)
    data = data.where(uniforms > dry, 0).assign_attrs(units="mm")
    return data.lmom.bounds(one_region(data, **options), 50), truth.squeeze(drop=True)


def trend_and_durations():
    years, rate = 40, 0.07
    warming = xr.DataArray(np.linspace(0, 1.5, years), {"year": 1990 + np.arange(years)})
    rain = storms(sites=3000, years=years, seed=11) * np.exp(rate * warming)
    rain = rain.rename("rain").assign_attrs(units="mm")
    model = {"covariates": {"warming": warming}, "duration_model": "koutsoyiannis"}
    labels = xr.DataArray(np.arange(3000) // 6, dims="station")
    fits = {
        "at a site": rain.lmom.fit("gev", **model),
        "6 sites pooled": rain.lmom.regional_fit(labels, nsim=0, **model),
    }
    for name, fit in fits.items():
        bounds = rain.lmom.bounds(fit.lmom.at(warming=2, duration="45min"), 50)
        yield line(
            f"trend and durations, {name}", bounds, true_depth(0.75, 0.98) * np.exp(2 * rate)
        )


def predictions(rng):
    """The true chance of exceeding the 100-year level, over 1 / 100."""
    parent = stats.genextreme(-0.1, *xlmom.distribution("gev").fit(1, 0.15, 0.2358)[:2])
    alone, pooled = (
        xr.DataArray(parent.ppf(uniforms), dims=["trial", "site", "time"])
        for uniforms in (rng.random((5 * TRIALS, 1, 30)), fields.smith(5, 2)(rng, TRIALS, 25))
    )
    fits = {
        "one site, 15 years": (alone[..., :15], alone[..., :15].lmom.fit("gev")),
        "one site, 30 years": (alone, alone.lmom.fit("gev")),
        "25 cells, Smith's storms of size 2": (pooled, one_region(pooled)),
    }
    for name, (data, fit) in fits.items():
        levels = data.lmom.bounds(fit, 100, predictive=True)
        plain, predictive = (100 * parent.sf(levels[n]).mean() for n in ("estimate", "predictive"))
        yield Line([name, f"{plain:.2f}", f"{predictive:.2f}"], not 0.8 <= predictive <= 1.2)


def rows():
    rng = np.random.default_rng(12)
    yield heading("fit", "held", "truth above")
    uniforms = fields.smith(5, 2)(rng, TRIALS, 25)
    for name, options in POOLED.items():
        yield line(f"25 cells under storms: {name}", *under_storms(uniforms, **options))
    yield from trend_and_durations()
    # A prior's bounds should hold where the true shapes are drawn from it.
    parent = stats.genextreme(rng.beta(6, 9, (TRIALS, 1)) - 0.5, 20, 4)
    data = xr.DataArray(parent.ppf(rng.random((TRIALS, 30))), dims=["trial", "time"])
    truth = xr.DataArray(parent.ppf(0.98)[:, 0], dims="trial")
    noise = xr.DataArray(rng.normal(size=30), dims="time", name="noise")
    yield line("`gml`", data.lmom.bounds(data.lmom.fit("gev", "gml"), [50]), truth)
    fit = data.lmom.fit("gev", "gml", covariates=noise).lmom.at(noise=0)
    yield line("`gml` with a useless covariate", data.lmom.bounds(fit, [50]), truth)
    print()
    yield heading("100-year level, exceeded over nominal", "estimate", "predictive")
    yield from predictions(rng)
