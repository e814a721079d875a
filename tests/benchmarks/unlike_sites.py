"""How often bounds hold at pooled sites that differ from the rest, and what that costs elsewhere.

Each case is run for several values of `departures.NOTABLE`. At infinity, no bound reaches out to
the site's own.
"""

import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
import xarray as xr
from scipy import special

import xlmom
from tests.benchmarks import fields
from tests.benchmarks.harness import Line, heading
from tests.support import shared
from xlmom.models import departures

TRIALS, SITES, PERIOD = 400, 25, 50
THRESHOLDS = (departures.NOTABLE, 1.0, 2.0, np.inf)
LEAST_HELD, HELD_IF_ALIKE = 0.8, (0.86, 0.94)
STORMS = {
    "independent": fields.gaussian(np.eye(SITES)),
    "Gaussian": fields.gaussian(fields.equal(SITES, 0.4)),
    "storms": fields.smith(5, 1.5),
}


def some(count, value, usual):
    """A value for each site, of which the first few differ."""
    return np.where(np.arange(SITES) < count, value, usual)


def pool(data, **options):
    return data.lmom.regional_fit(dist="gev", nsim=0, sites="site", **{"region": "all"} | options)


def levels(uniforms, lcv=0.2, shape=-0.1, dry=0.0, way="shared", **options):
    """Bounds on a level, and the truth."""
    shape = np.broadcast_to(shape, SITES)[:, None]
    wet = np.clip((uniforms - dry) / (1 - dry), 1e-9, 1)
    data, truth = fields.values_of(wet, [PERIOD * (1 - dry)], shape, lcv)
    data = data.clip(1e-3).where(uniforms > dry, 0)
    found = data.lmom.bounds(pool(data, **options), PERIOD, nsim=200, simulation=way)
    return found, truth.squeeze("return_period", drop=True)


def trends(uniforms, rate=0.1, question="change"):
    """Bounds on what follows from a proportional trend, and the truth."""
    still, level = fields.values_of(uniforms, [PERIOD])
    warming = xr.DataArray(np.linspace(0, 1, uniforms.shape[-1]), dims="time", name="warming")
    rate = xr.DataArray(np.broadcast_to(rate, SITES), dims="site")
    data = still * np.exp(rate * warming)
    fit = pool(data, covariates=warming)
    if question == "rate":
        return xr.Dataset({end: fit[f"rate_warming_{end}"] for end in ("lower", "upper")}), rate
    now, then = fit.lmom.at(warming=1), fit.lmom.at(warming=0)
    if question == "change":
        return data.lmom.change_bounds(then, data, now, PERIOD), np.exp(rate)
    return data.lmom.bounds(now, PERIOD), level.squeeze("return_period", drop=True) * np.exp(rate)


def durations(uniforms, lcv=0.2, exponent=0.7):
    """Bounds on the shortest duration of a model of four, and the truth."""
    hours, scores = np.array([1, 3, 8, 24]), special.ndtri(uniforms)
    each = [special.ndtr(0.8 * scores + 0.6 * np.roll(scores, shift, 0)) for shift in hours]
    made = [fields.values_of(own, [PERIOD], lcv=lcv) for own in each]
    depth = xr.DataArray(
        hours ** (1 - np.broadcast_to(exponent, SITES))[:, None],
        {"duration": hours.astype("timedelta64[h]").astype("timedelta64[ns]")},
        ["site", "duration"],
    )
    data = (xr.concat([values for values, _ in made], "duration") * depth).clip(1e-3)
    data = data.assign_attrs(units="mm")
    with warnings.catch_warnings(action="ignore"):  # these depths may fall with the duration
        fit = pool(data, duration_model="koutsoyiannis")
    found = data.lmom.bounds(fit, PERIOD).isel(duration=0)
    return found, made[0][1].squeeze("return_period", drop=True)


def cases():
    """A name, the storms, the years, the question, how many sites differ, and whether it counts."""
    for storms in STORMS:
        yield f"alike, {storms}", storms, 30, levels, 0, True
    yield "alike, heavy tail, 15 years", "Gaussian", 15, partial(levels, shape=-0.3), 0, True
    yield (
        "alike, a fifth of the years dry",
        "storms",
        30,
        partial(levels, dry=0.2, zeros=True),
        0,
        True,
    )
    for lcv, count, storms, counts in (
        (0.1, 1, "independent", True),
        (0.36, 1, "independent", True),
        (0.1, 5, "storms", True),
        (0.36, 5, "storms", True),
        (0.3, 12, "Gaussian", True),
        (0.3, 1, "independent", False),
        (0.14, 1, "independent", False),
        (0.25, 1, "independent", False),
    ):
        question = partial(levels, lcv=some(count, lcv, 0.2))
        yield f"L-CV {lcv} at {count}, {storms}", storms, 40, question, count, counts
    question = partial(levels, shape=some(3, -0.1, 0.3), lcv=0.05, scaling="location_scale")
    yield "shape −0.1 at 3 among 0.3, 100 years", "Gaussian", 100, question, 3, True
    question = partial(levels, shape=some(3, -0.3, -0.1))
    yield "shape −0.3 at 3 among −0.1", "Gaussian", 40, question, 3, False
    for asked in "rate", "change", "level":
        question = partial(trends, question=asked)
        yield f"alike in trend, its {asked}", "Gaussian", 60, question, 0, True
        for rate, count, counts in (0.7, 1, True), (0.4, 12, True), (0.3, 1, False):
            unlike = partial(question, rate=some(count, rate, 0.1))
            yield f"rate {rate} at {count}, its {asked}", "Gaussian", 60, unlike, count, counts
    yield "alike in trend, storms", "storms", 40, trends, 0, True
    yield "alike, a model across durations", "Gaussian", 30, durations, 0, True
    question = partial(durations, lcv=some(2, 0.1, 0.2))
    yield "the same, L-CV 0.1 at 2", "Gaussian", 40, question, 2, True
    question = partial(durations, exponent=some(2, 0.5, 0.7))
    yield "the same, exponent 0.5 at 2 among 0.7", "Gaussian", 40, question, 2, True


def outcome(question, uniforms, count, threshold):
    """The share that is held at the sites that differ, or else at all, and their mean width."""
    with patch.object(departures, "NOTABLE", threshold):
        found, truth = question(uniforms)
    judged = {"site": slice(count or None)}
    held = (found.lower <= truth) & (truth <= found.upper)
    return float(held[judged].mean()), float((found.upper - found.lower)[judged].mean())


def climate_model():
    """No truth is known, but 502 values a cell give its own slope closely."""
    model = xr.load_dataset(shared("realdata") / "fields/ipsl_txx_global.nc")
    heat, warming = model.tasmax, model.warming
    dims = [dim for dim in heat.dims if dim not in ("lat", "lon")]
    own = heat.lmom.fit("gev", dim=dims, covariates=warming).shift_warming
    for window in 3, 5:
        options = {"covariates": warming, "scaling": "location_scale", "nsim": 0, "dim": dims}
        fit = heat.lmom.regional_fit(xlmom.Window(window), **options)
        held = float(((fit.shift_warming_lower <= own) & (own <= fit.shift_warming_upper)).mean())
        name = f"IPSL's heat, `Window({window})`: the cell's own slope"
        yield Line([name, f"{held:.1%}", *[""] * (len(THRESHOLDS) - 1)], held < LEAST_HELD)


def rows(seed=7):
    rng = np.random.default_rng(seed)
    yield heading("case", "held; width", *(f"from {own:g}" for own in THRESHOLDS[1:]))
    for name, storms, years, question, count, counts in cases():
        uniforms = STORMS[storms](rng, TRIALS, years)
        held, width = np.transpose([outcome(question, uniforms, count, t) for t in THRESHOLDS])
        cells = [
            f"{share:.1%}; {own / width[-1]:.2f}" for share, own in zip(held, width, strict=True)
        ]
        least, most = (LEAST_HELD, 1) if count else HELD_IF_ALIKE
        yield Line([name, *cells], counts and not least <= held[0] <= most)
    yield from climate_model()
