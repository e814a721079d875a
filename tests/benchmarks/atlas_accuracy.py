"""The atlas against stations that were left out, and against simulated truths."""

import numpy as np

import xlmom
from tests.benchmarks.harness import Line, heading
from tests.spatial.networks import NETWORKS, PLAIN_KRIGING, real_network, simulated_network

FITS = {
    "one region": lambda rain: rain.lmom.regional_fit("all", "gev", nsim=0),
    "`Nearest(12)`": lambda rain: rain.lmom.regional_fit(xlmom.Nearest(12), nsim=0),
    "at each site": lambda rain: rain.lmom.fit("gev"),
}


def rows():
    for table in (real_networks, simulated_fields, radar):
        yield from table()


def real_networks():
    yield heading(
        "network", "stations", "no attribute", "elevation", "limit", "useless attribute", "held"
    )
    held = []
    for name in NETWORKS:
        rain = real_network(name)
        noise = np.random.default_rng(0).normal(size=(3, rain.sizes["station"]))
        rain = rain.assign_coords({f"noise{i}": ("station", own) for i, own in enumerate(noise)})
        fit = rain.lmom.regional_fit(xlmom.Nearest(12), nsim=0)
        choices = [None, "elevation", *(["elevation", f"noise{i}"] for i in range(3))]
        checks = [rain.lmom.cross_validate(fit, 100, attributes=own, folds=10) for own in choices]
        plain, guided, *noisy = (float(check.index_rms_error) for check in checks)
        cost, limit = max(noisy) / guided - 1, 1.05 * PLAIN_KRIGING.get(name, np.nan)
        held += list(checks[1].index_held.to_numpy())
        cells = [f"{plain:.3f}", f"{guided:.3f}", f"{limit:.3f}".replace("nan", ""), f"{cost:+.1%}"]
        cells = [name, str(rain.sizes["station"]), *cells, f"{checks[1].index_coverage:.2f}"]
        yield Line(cells, guided > limit or cost > 0.03)
    yield Line(["all", str(len(held)), *[""] * 4, f"{np.mean(held):.3f}"], _off(np.mean(held)))


def simulated_fields(trials=100):
    yield heading("storms", "fit", "under 5 km", "5 to 15 km", "over 15 km")
    for storm_km in (0, 30):
        for name, fitted in FITS.items():
            found = []
            for seed in range(trials):
                rain, places = simulated_network(seed, storm_km=storm_km)
                options = {"at": places, "attributes": "elevation", "radius_km": np.inf}
                atlas = rain.lmom.atlas(fitted(rain), 100, **options)
                holds = (atlas.lower <= places.true_100) & (places.true_100 <= atlas.upper)
                found.append([holds, np.digitize(places.km_to_station, [5, 15])])
            holds, distance = np.concatenate(found, axis=1)
            shares = [holds[distance == own].mean() for own in range(3)]
            storms = f"shared over {storm_km} km" if storm_km else "independent"
            yield Line([storms, name, *(f"{own:.3f}" for own in shares)], any(map(_off, shares)))


def radar(trials=100):
    yield heading("100-year level from", "median error", "median size", "root mean square", "held")
    errors, held = {}, {}
    for seed in range(trials):
        seen, gauges, truth = xlmom.datasets.simulated_radar_maxima(seed)
        fit, index = gauges.lmom.regional_fit("all", dist="gev", nsim=0), seen.lmom.radar_index()
        alone = seen.lmom.regional_fit(xlmom.Window(21), nsim=0).lmom.return_level(100)
        errors.setdefault("radar", []).append(alone / truth.level - 1)
        for name, attributes in {"gauges": None, "both": "radar_index"}.items():
            own = gauges.lmom.atlas(fit, 100, at=index, attributes=attributes, radius_km=np.inf)
            errors.setdefault(name, []).append(own.estimate / truth.level - 1)
            holds = (own.lower <= truth.level) & (truth.level <= own.upper)
            held.setdefault(name, []).append(holds)
    squares = {name: np.sqrt(np.mean(np.square(own))) for name, own in errors.items()}
    for name, own in errors.items():
        median, size = np.median(own), np.median(np.abs(own))
        share = f"{np.mean(held[name]):.2f}" if name in held else ""
        missed = name == "both" and (abs(median) > 0.03 or squares[name] > min(squares.values()))
        yield Line([name, f"{median:+.1%}", f"{size:.1%}", f"{squares[name]:.1%}", share], missed)


def _off(share):
    return not 0.86 <= share <= 0.94
