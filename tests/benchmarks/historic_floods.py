"""Bulletin 17C against PeakFQ, its speed, and the coverage of bounds with historic floods."""

from functools import partial
from unittest import mock

import numpy as np
import xarray as xr
from scipy import special, stats

from tests.benchmarks.harness import Line, Row, best_times, heading
from tests.floods import peakfq_cases, peakfq_errors, simulate_floods
from xlmom.models.estimators.moment_errors import Design

PARENTS = {
    "gev": stats.genextreme(-0.1, 100, 25).ppf,
    "gum": stats.gumbel_r(100, 25).ppf,
    "glo": lambda p: 150 + 20 * np.expm1(0.15 * special.logit(p)) / 0.15,
    "lp3": lambda p: np.exp(stats.pearson3.ppf(p, -0.2, 5, 0.6)),
}
GAUGED, HISTORIC, PERIOD = 50, 100, 100


def rows():
    yield from agreement()
    print()
    yield from speed()
    print()
    yield from coverage()


def agreement():
    """Give the greatest differences. The weighting of 7.4 takes all years to speak for the skew."""
    yield heading("runs of PeakFQ 7.5.1", "moments", "quantiles", "limits", "other thresholds")
    groups = {}
    for name, case in peakfq_cases().items():
        for run in case["peakfq_7_5_1"]:
            if run["weighting"] != "B17C":
                groups.setdefault("default", []).append(_worst(case, run))
                continue
            groups[f"{name}, weighted as in 7.4"] = [_worst(case, run)]
            with mock.patch.object(Design, "skew_information", return_value=1):
                groups.setdefault("those, with its weights", []).append(_worst(case, run))
    for group, table in groups.items():
        moments, quantiles, *limits, other = np.max(table, axis=0)
        cells = [f"{moments:.1e}", f"{quantiles:.3%}", f"{max(limits):.2%}", f"{other:.0f}"]
        missed = moments > 1e-4 or quantiles > 1e-3 or max(limits) > 0.02 or other
        yield Line([f"{group} ({len(table)})", *cells], missed and group == "default")


def _worst(case, run):
    fit, errors = peakfq_errors(case, run)
    worst = [np.abs(errors[key]).max() for key in ("moments", "estimate", "lower", "upper")]
    return [*worst, fit.low_outlier_threshold != run["low_outlier_threshold"]]


def speed():
    def study(floods):
        return floods.lmom.bounds(floods.lmom.fit("lp3", "ema"), PERIOD)

    few, many = (simulate_floods(PARENTS["lp3"], sites, 60) for sites in (10_000, 100_000))
    took = best_times({"sort": partial(np.sort, few.values), "few": partial(study, few)}, 2)
    took |= best_times({"many": partial(study, many)}, 1)
    yield Row("10,000 sites of 60 years", "`np.sort`", took["few"], took["sort"], at_most=2000)
    yield Row("100,000 sites", "10,000", took["many"], took["few"], at_most=12)


def coverage():
    """Judge the 90 % bounds on the 100-year flood. Historic floods are known from 50 years up."""
    yield heading("fit", "record", "hold", "truth below", "truth above", "error", "no bounds")
    for dist, method in [*((dist, "ml") for dist in PARENTS), ("lp3", "ema")]:
        yield _cover(dist, method, 0, False)
        yield _cover(dist, method, HISTORIC, False)
        if method == "ml":
            yield _cover(dist, method, 0, True)
            yield _cover(dist, method, HISTORIC, True)


def _cover(dist, method, historic, has_trend):
    quantile, is_simulated = PARENTS[dist], method == "ml" and not historic and not has_trend
    warming = np.linspace(-1, 0, historic + GAUGED) * has_trend
    level, truth = quantile(0.98), quantile(1 - 1 / PERIOD)
    floods = simulate_floods(
        lambda p: quantile(p) * np.exp(0.2 * warming),
        600 if is_simulated else 2000,
        GAUGED,
        historic,
        level,
        seed=7,
    )
    options = {"historic": {(1800, 1799 + historic): level}} if historic else {}
    if has_trend:
        covariates = {"warming": xr.DataArray(warming, {"year": floods.year})}
        options |= {"covariates": covariates, "trend": "proportional"}
    fit = floods.lmom.fit(dist, method, **options)
    bounds = floods.lmom.bounds(fit.lmom.at(warming=0) if has_trend else fit, PERIOD, nsim=199)
    known = bounds.where(bounds.lower.notnull() & bounds.upper.notnull(), drop=True)
    below, above = float((truth < known.lower).mean()), float((truth > known.upper).mean())
    error = float((np.log(known.estimate / truth) ** 2).mean()) ** 0.5
    record = (
        f"{GAUGED} years" + f" and {historic} historic" * bool(historic) + ", trend" * has_trend
    )
    shares = 1 - below - above, below, above, error, 1 - known.sizes["site"] / floods.sizes["site"]
    missed = method == "ml" and not 0.86 <= shares[0] <= 0.94
    return Line([f"`{dist}`, `{method}`", record, *(f"{share:.1%}" for share in shares)], missed)
