"""How often bounds hold a known truth, and how often tests reject a true hypothesis."""

import numpy as np
import xarray as xr
from scipy import special

import xlmom
from tests.benchmarks.harness import Line, heading

GEV = xlmom.distribution("gev")
PERIOD, TRIALS, GROUP = 50, 600, 10


def simulated(rng, trials, years, correlations, lcv=0.15, offset=0, gaps=False):
    """GEV values of shape −0.1 and mean 1, as trial × site × time, and each site's true level."""
    params = GEV.fit(1 + offset, lcv * np.ones(len(correlations)), GEV.lmoments(0, 1, -0.1).t3)
    scores = np.linalg.cholesky(correlations) @ rng.standard_normal(
        (trials, len(correlations), years)
    )
    values = GEV.quantile(special.ndtr(scores), *(p[:, None] for p in params))
    if gaps:  # stations open at different times, and miss a fifth of their years
        late = np.arange(years) < np.linspace(0, years / 2, len(correlations))[:, None]
        values[late | (rng.random(values.shape) < 0.2)] = np.nan
    truth = xr.DataArray(GEV.quantile(1 - 1 / PERIOD, *params), dims="site")
    return xr.DataArray(values, dims=["trial", "site", "time"]), truth


def equal(sites, correlation):
    return np.eye(sites) * (1 - correlation) + correlation


def window(length):
    y, x = (a.ravel() for a in np.indices((7, 7)))
    return np.exp(-np.hypot(y - y[:, None], x - x[:, None]) / length) if length else np.eye(49)


CASES = {
    "one site, 20 years": {"years": 20, "correlations": equal(1, 0)},
    "one site, 50 years": {"years": 50, "correlations": equal(1, 0)},
    "one site, 30 years, level near 0": {"years": 30, "correlations": equal(1, 0), "offset": -1.8},
    "20 stations": {"years": 30, "correlations": equal(20, 0)},
    "20 stations, H1 near 1.5": {
        "years": 30,
        "correlations": equal(20, 0),
        "lcv": np.linspace(0.122, 0.178, 20),
    },
    "20 stations, correlation 0.6": {"years": 30, "correlations": equal(20, 0.6)},
    "the same, 40 % gaps": {"years": 40, "correlations": equal(20, 0.6), "gaps": True},
    "20 stations, level near 0, `location_scale`": {
        "years": 30,
        "correlations": equal(20, 0.3),
        "offset": -1.8,
    },
    **{
        f"7 × 7 window, correlation length {n}": {"years": 25, "correlations": window(n)}
        for n in (0, 3, 10)
    },
}


def study(name, trials, nsim=500):
    """The means of some outcomes. Each group of trials has a seed of its own."""
    rng, outcomes = np.random.default_rng(1), []
    for seed in range(trials // GROUP):
        data, truth = simulated(rng, GROUP, **CASES[name])
        # One site is judged in each trial: the window's middle cell, or each station in turn.
        judged = (np.arange(GROUP) + GROUP * seed) % data.sizes["site"]
        site = {
            "site": xr.DataArray(judged, dims="trial"),
            "trial": xr.DataArray(range(GROUP), dims="trial"),
        }
        options = {"sites": "site", "scaling": "location_scale" if "location" in name else "index"}
        if "window" in name:
            data = data.coarsen(site=7).construct(site=("y", "x"))
            truth, site, options = (
                truth[0],
                {"y": 3, "x": 3},
                {"sites": ["y", "x"], "region": xlmom.Window(7)},
            )
        fit = alone = data.lmom.fit("gev")
        found = {}
        if "one site" not in name:
            fit = data.lmom.regional_fit(dist="gev", nsim=nsim, seed=seed, **options)
            allowing = data.lmom.regional_fit(
                dist="gev", nsim=nsim, seed=seed, dependence=True, **options
            )
            for kind, tested in {"plain": fit, "dependent": allowing}.items():
                h, z = (
                    tested.H3 if "location" in name else tested.H1,
                    tested.Z.sel(candidate="gev", drop=True),
                )
                found |= {f"{kind} H": h, f"{kind} H > 2": h > 2, f"{kind} Z": abs(z) > 1.64}
            plain = data.lmom.bounds(fit, PERIOD, seed=seed, nsim=nsim, dependence=False)
            found["independent"] = (plain.lower <= truth) & (truth <= plain.upper)
        bounds = data.lmom.bounds(fit, PERIOD, seed=seed, nsim=nsim)
        found |= {
            "held": (bounds.lower <= truth) & (truth <= bounds.upper),
            "above": truth > bounds.upper,
            "error": (bounds.estimate - truth) ** 2,
            "at-site error": (alone.lmom.return_level(PERIOD) - truth) ** 2,
        }
        outcomes.append(
            {k: float(v.reset_coords(drop=True).isel(site).mean()) for k, v in found.items()}
        )
    return {key: np.mean([outcome[key] for outcome in outcomes]) for key in outcomes[0]}


def rows():
    found = {name: study(name, TRIALS * (5 if "one site" in name else 1)) for name in CASES}
    yield heading("case", "held", "truth above", "held if independent", "RMSE", "RMSE at site")
    for name, case in found.items():
        cells = [
            f"{case[key]:.1%}" if key in case else "" for key in ("held", "above", "independent")
        ]
        errors = [f"{case[key] ** 0.5:.2f}" for key in ("error", "at-site error")]
        yield Line([name, *cells, *errors], missed=not 0.83 <= case["held"] <= 0.95)

    print()
    yield heading("case", "mean H", "H > 2", "Z rejects", "plain mean H", "plain Z rejects")
    for name, case in found.items():
        if "one site" not in name:
            h, high, z = (case[f"dependent {key}"] for key in ("H", "H > 2", "Z"))
            cells = [
                f"{h:.2f}",
                f"{high:.1%}",
                f"{z:.0%}",
                f"{case['plain H']:.2f}",
                f"{case['plain Z']:.0%}",
            ]
            missed = "H1 near" not in name and (abs(h) > 0.3 or high > 0.08 or z > 0.15)
            yield Line([name, *cells], missed)

    print()
    yield heading("stationary series", "trend", "change point", "serial correlation")
    for years, step in ((20, 0), (20, 1), (50, 0), (50, 2)):
        rates = false_alarms(years, step, 20_000)
        name = f"{years} years" + f", rounded to {step} × the Gumbel's scale" * bool(step)
        yield Line(
            [name, *(f"{rate:.1%}" for rate in rates)], not all(0.03 <= r <= 0.07 for r in rates)
        )


def false_alarms(years, step, trials):
    values = np.random.default_rng(0).gumbel(size=(trials, years))
    data = xr.DataArray(np.round(values / step) if step else values, dims=["trial", "year"]).lmom
    screens = data.trend(), data.change_point(), data.serial_correlation()
    return [float((screen.p_value <= 0.05).mean()) for screen in screens]
