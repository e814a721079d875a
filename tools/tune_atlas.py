"""Derive the constants of xlmom/spatial/kriging.py and xlmom/spatial/growth.py.

python -m tools.tune_atlas [kriging] [growth]

The kriging is scored on the real networks of the tests, and never on those of the benchmark
`atlas_untuned`.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy import stats

import xlmom
from tests.spatial.networks import NETWORKS, real_network, simulated_network
from tools.search import search
from xlmom.core.places import points_of
from xlmom.core.types import Array
from xlmom.spatial import growth, kriging
from xlmom.spatial.atlas import Network, Request
from xlmom.spatial.places import route_to_stations
from xlmom.spatial.stations import Stations
from xlmom.spatial.surface import Places, Surface

KRIGING = {
    "USUAL_NUGGET": (0.003, 0.01, 0.03, 0.1, 0.3),
    "NUGGET_WIDTH": (1, 1.5, 2.5),
    "USUAL_RANGE": (0.1, 0.2, 0.5, 1),
    "RANGE_WIDTH": (0.75, 1.5, 3),
    "USUAL_SILL": (0.25, 0.5, 1, 2),
    "SILL_WIDTH": (0.5, 1, 2),
    "USUAL_SMOOTHNESS": (0, 0.3, 0.7),
    "SMOOTHNESS_WIDTH": (0.1, 0.5),
    "USUAL_SLOPE_VARIANCE": (0.0001, 0.001, 0.01, 0.1),
    "SLOPE_WIDTH": (1.5, 3, 5),
}
GROWTH = {
    # More would score a little better, by pooling again what the user chose to keep apart.
    "POOLED_COUNT": (6, 8, 10),
    "AT_SITE_COUNT": (16, 24, 36),
    "LEAST_SHARE": (0.02, 0.05, 0.15),
    "CHANCE_SCATTER": (0.25, 0.5, 0.75, 0.9),
}


def kriging_cases() -> Iterator[tuple[Array, Array, Array]]:
    """Give rows, values and their noise: as an atlas kriges them, and as a map of levels does."""
    for name in NETWORKS:
        rain = real_network(name)
        rain = rain[rain.elevation.notnull().to_numpy()]
        points, count = points_of(rain, name)[0], rain.sizes["station"]
        useless = np.random.default_rng(0).normal(size=count)
        years, mean = rain.dims[1], rain.mean(rain.dims[1])
        noise = ((rain.std(years) / mean) ** 2 / rain.count(years)).to_numpy()
        yield np.c_[points, rain.elevation, useless], np.log(mean.to_numpy()), noise / 2
        for fit in rain.lmom.fit("gum"), rain.lmom.regional_fit(xlmom.Nearest(12), nsim=0):
            yield points, np.log(fit.lmom.return_level(50).to_numpy()), np.zeros(count)


def kriging_score() -> Callable[[], Array]:
    """Score small networks, where priors matter, at stations that are held back from them."""
    rng, trials = np.random.default_rng(0), []
    for rows, values, noise in kriging_cases():
        network = Stations(rows)
        for size in (15, 25, 40, 70) * 3:
            centre = network.points[rng.integers(len(rows))]
            nearby = rng.permutation(network.tree.query(centre, min(2 * size, len(rows)))[1])
            used, held_back = np.split(nearby, [min(size, 3 * len(nearby) // 4)])
            trials.append((rows, values, noise, used, held_back))

    def score() -> Array:
        losses = []
        for rows, values, noise, used, held_back in trials:
            model = kriging.Kriging(Stations(rows[used]), values[used], noise[used])
            mean, variance = model.predict(rows[held_back])
            sd = np.sqrt(variance + noise[held_back])
            z = (values[held_back] - mean) / sd
            # The continuous ranked probability score (Gneiting and Raftery 2007).
            crps = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
            losses.append(np.mean(sd * crps))
        return np.array(losses)

    return score


def growth_score() -> Callable[[], Array]:
    """Score the 90 % bounds of the 100-year level against the truth of simulated networks."""
    trials = []
    # The curve changes little, changes steadily, or jumps at a border between regions.
    changes = {"lcv_trend": 0.1}, {"lcv_trend": 0.4}, {"lcv_step": 0.8}
    for seed, (_, storm_km, change) in enumerate(product(range(5), (0, 30), changes)):
        rain, at = simulated_network(seed, storm_km=storm_km, **change)
        rain = rain.clip(min=0.01).assign_coords(region=(rain.x // 50).astype(int))
        rows = np.c_[points_of(at, "tuning")[0], at.elevation]
        places = Places(rows, rows[:, :0], np.zeros(len(rows)), None)
        request = Request(return_period=100, attributes="elevation", radius_km=np.inf)
        pooled = (rain.lmom.regional_fit(by, "gev", nsim=0) for by in ("region", xlmom.Nearest(12)))
        scaled = rain.lmom.regional_fit("all", "gev", nsim=0, scaling="location_scale")
        for fit in *pooled, scaled, rain.lmom.fit("gev"):
            network = Network(rain, fit, request, route_to_stations(at, fit, "tuning"), at)
            trials.append((network.gather_gauges().item(), network.settings, places, at.true_100))

    def score() -> Array:
        losses = []
        for gauges, settings, places, truth in trials:
            levels = Surface(gauges, settings).predict(places)
            lower, upper = (end[:, 0] / truth.to_numpy() - 1 for end in levels[1:3])
            # The interval score (Gneiting and Raftery 2007): the width, and a price for each miss.
            losses.append(np.mean(upper - lower + 20 * (lower.clip(0) + (-upper).clip(0))))
        return np.full(1, np.mean(losses))

    return score


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["kriging", "growth"]
    if "kriging" in chosen:
        search(kriging, KRIGING, kriging_score())
    if "growth" in chosen:
        search(growth, GROWTH, growth_score())
