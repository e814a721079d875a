"""Derive the constants of adaptive pooling. Run ``python -m tools.tune_adaptive [name ...]``.

``samples`` measures the jackknife's excess variance and the bias of short records by simulation.
Any other name is a constant, which is tried at its value and to both sides of it: on the tuning
networks, the western half of the radar tile, and fields with other seeds than the benchmark's.
A value stays unless another is clearly better in one column and no worse in the rest.
"""

import sys
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import ndimage

from tests.benchmarks import adaptive_cases as cases
from tests.benchmarks.adaptive import adaptive
from xlmom.distributions import distribution
from xlmom.regions.adaptive import jackknife, lmoments, pyramid, shrinkage

SCALARS = {
    "RARE": shrinkage,
    "EDGE": shrinkage,
    "CALM": shrinkage,
    "MOST_FREEDOM": shrinkage,
    "CORRELATION_VARIANCE": shrinkage,
    "FREEDOM": pyramid,
    "OVERLAP": pyramid,
    "INHERITANCE": pyramid,
}
STATISTICS = ("mean", "lcv", "t3")


def measure_samples():
    """For GEV samples with the L-skewness of rain."""
    gev, truth = distribution("gev"), np.array([0.0, np.log(0.2), lmoments.RAIN_AND_FLOODS.mean])
    parameters, rng = gev.fit(1.0, 0.2, truth[2]), np.random.default_rng(0)
    for n in (10, 15, 20, 40):
        values = gev.quantile(rng.random((100_000, n)), *parameters)
        statistics, parts, _ = jackknife.jackknife(values, true_zero=True)
        ratio = (parts**2).sum(axis=2).mean(axis=0) / statistics.var(axis=0)
        excess = ratio * (n + np.array(jackknife.EXCESS_VARIANCE)) - n
        bias = n * (truth - statistics.mean(axis=0))[1:] / [1, statistics[:, 2].mean()]
        print(f"n = {n}: EXCESS_VARIANCE {excess.round(1)}, BIAS {bias.round(2)}")


def trials():
    """For each constant, the patches that change it."""
    for name, module in SCALARS.items():
        for value in getattr(module, name) * np.array(
            [0.8, 1.25] if name == "OVERLAP" else [0.5, 2]
        ):
            yield name, value, patch.object(module, name, float(value))
    for name in ("RAIN_AND_FLOODS", "GUSTS"):
        for change in (-0.02, 0), (0.02, 0), (0, -0.02), (0, 0.02):
            prior = lmoments.Skewness(*np.add(getattr(lmoments, name), change).round(2).tolist())
            yield name, prior, patch.object(lmoments, name, prior)
    for i, statistic in enumerate(STATISTICS):
        for field in ("ordinary", "doubt", "feature", "caution"):
            for factor in (0.85, 1.2) if field == "caution" else (0.5, 2):
                changed = list(lmoments.VARIATIONS)
                value = factor * getattr(changed[i], field)
                changed[i] = changed[i]._replace(**{field: value})
                yield f"{statistic}.{field}", value, patch.object(lmoments, "VARIATIONS", changed)


def scores():
    saved, ratio = np.mean([cases.skill(adaptive, n, 12)["predictive"] for n in cases.TUNING], 0)
    halves = [cases.radar(hours).isel(x=slice(100)) for hours in (1, 24)]
    radar = [cases.odd_against_even(adaptive, half)[0] for half in halves]
    estimate = partial(adaptive, predictive=False)
    levels = np.log(estimate(halves[0], [100.0]).estimate[0].to_numpy())
    false_hills = (abs(levels - ndimage.uniform_filter(levels, 21)) > 0.08).sum()
    fields = pd.DataFrame(
        {
            (case, storms): cases.errors_on_field(estimate, case, storms, repeats=16, seed=0)
            for case in cases.FIELDS
            for storms in cases.STORMS
        }
    ).T
    shared = fields.drop("independent", level=1)
    return (
        f"saved {saved:.2f} %, exceeded {ratio:.2f}, radar {radar[0]:.3f} {radar[1]:.3f}, "
        f"cells of false hills {false_hills}, worst bias {fields.bias.abs().max():.1f} %, "
        f"rms {fields.rms.mean():.2f} %, "
        f"held {shared.held.min():.1f} to {shared.held.max():.1f} %, "
        f"at features {shared.held_at_feature[list(cases.FEATURES)].min():.0f} %"
    )


def main(names):
    if not names or "samples" in names:
        measure_samples()
    chosen = [trial for trial in trials() if not names or trial[0] in names]
    if chosen:
        print(f"as they are: {scores()}")
    for name, value, change in chosen:
        with change:
            print(f"{name} = {value}: {scores()}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
