"""Derive the constants by which bounds, H and Z allow for shared storms and unlike sites.

python -m tools.tune_dependence [bounds] [heterogeneity]

The grids, storms, shapes, lengths and periods are other than those of the benchmarks `coverage`
and `dependence`, which report the result.
"""

import sys
from collections.abc import Callable
from itertools import product

import numpy as np
import xarray as xr

from tests.benchmarks import fields
from tools.search import search
from xlmom.core.types import Array
from xlmom.models.pooling import influence, shared_errors
from xlmom.uncertainty import draws, sampling_errors, table_limits, tables

SIDE, PERIODS = 6, [20, 200]
STORMS = [
    fields.smith(SIDE, 1.5),
    fields.smith(SIDE, 3.5),
    fields.gaussian(np.exp(-fields.distances(SIDE) / 5)),
]
OF_BOUNDS = {
    influence: {"UNSEEN": (0.35, 0.6, 0.9)},
    sampling_errors: {
        "NOISE": (0.3, 0.6, 1.0),
        "CORRELATION": (0.3, 0.6, 0.8),
        "PER_SKEWNESS": (2, 4, 6),
    },
    table_limits: {"NOTABLE_LCV": (0.25, 0.75, 1.5), "NOTABLE_T3": (1.5, 2.5, 4)},
}
OF_HETEROGENEITY = {
    "V1_BY_FREEDOM": (0.4, 0.6, 0.8),
    "V2_BY_FREEDOM": (0.4, 0.6, 0.8),
    "V3_BY_FREEDOM": (0.2, 0.4, 0.6),
    "V1_BY_NOISE": (0, 0.1, 0.3),
    "V2_BY_NOISE": (0.15, 0.35, 0.6),
    "V3_BY_NOISE": (0.1, 0.25, 0.5),
}


def simulate_regions(trials: int, lcv: float | Array = 0.2) -> list[tuple[xr.DataArray, ...]]:
    """Give samples of each kind of storm, length and shape, with their true levels."""
    rng, cases = np.random.default_rng(7), []
    for storms, (years, shape) in product(STORMS, [(15, -0.2), (40, 0.05)]):
        data, truth = fields.values_of(storms(rng, trials, years), PERIODS, shape, lcv)
        cases.append((data.assign_coords(region=("site", [0] * SIDE**2)), truth))
    return cases


def pool(data: xr.DataArray, nsim: int) -> xr.Dataset:
    return data.lmom.regional_fit("region", "gev", nsim, sites="site")


def bounds_score() -> Callable[[], Array]:
    """Score how far each side of 90 % bounds is from missing the truth in 5 % of trials.

    Bounds that are too narrow mislead, and wide ones only cost, so an excess counts three times.
    """
    cases = simulate_regions(400) + simulate_regions(400, np.linspace(0.17, 0.23, SIDE**2))[::3]

    def score() -> Array:
        for module in sampling_errors, draws, tables:
            for function in vars(module).values():
                getattr(function, "cache_clear", lambda: None)()
        misses = []
        for data, truth in cases:
            bounds = data.lmom.bounds(pool(data, 0), PERIODS)
            sides = truth < bounds.lower, truth > bounds.upper
            misses += [side.mean(["trial", "site"]) for side in sides]
        excess = np.array(misses) - 0.05
        return np.full(1, np.sqrt(np.mean(np.maximum(3 * excess, -excess) ** 2)))

    return score


def heterogeneity_score() -> Callable[[], Array]:
    """Score how far the spread of H1, H2 and H3 in homogeneous regions is from 1."""
    cases = simulate_regions(400)

    def score() -> Array:
        spreads = [pool(data, 200)[["H1", "H2", "H3"]].std().to_array() for data, _ in cases]
        return np.full(1, np.sqrt(np.mean(np.log(spreads) ** 2)))

    return score


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["bounds", "heterogeneity"]
    # With 400 trials, a tenth of either score is noise.
    if "bounds" in chosen:
        score = bounds_score()
        for module, candidates in OF_BOUNDS.items():
            search(module, candidates, score, least_gain=0.1)
    if "heterogeneity" in chosen:
        search(shared_errors, OF_HETEROGENEITY, heterogeneity_score(), least_gain=0.1)
