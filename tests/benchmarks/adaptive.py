"""Adaptive pooling: its skill in years left out, on radar, at known features, and its speed.

Its constants were tuned on other networks, other seeds and the western half of the radar tile.
"""

from functools import partial

import dask.array as da
import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks import adaptive_cases as cases
from tests.benchmarks import fields
from tests.benchmarks.harness import Line, Row, annual_maxima, best_times, heading, watched

SEED, REPEATS = 1, 60


def fit(sample, region=None, **options):
    sites = [dim for dim in sample.dims if dim not in ("split", "year")]
    return sample.lmom.regional_fit(region or xlmom.Adaptive(), nsim=0, sites=sites, **options)


def adaptive(sample, periods, predictive=True):
    return sample.lmom.bounds(fit(sample), periods, predictive=predictive)


def adaptive_trend(sample, covariate):
    trend = fit(sample, covariates=covariate, scaling="location_scale")
    return trend.shift_warming, trend.shift_warming_lower, trend.shift_warming_upper


def index_flood(region, sample, periods):
    return xr.Dataset({"estimate": fit(sample, region, dist="gev").lmom.return_level(periods)})


def skill_rows():
    names = "score saved, %", "by the estimate", "by the best other", "exceeded", "the estimate"
    yield heading("network", *names)
    others = [partial(index_flood, r) for r in ("all", xlmom.Nearest(20), xlmom.Nearest(50))]

    def line(name, scores, missed):
        cells = [f"{score:.{1 if i < 3 else 2}f}" for i, score in enumerate(scores)]
        return Line([name, *cells], missed)

    held_out = []
    for name in (*cases.HELD_OUT, "paris_heat"):
        skill = cases.skill(adaptive, name)
        (saved, ratio), (plain, plain_ratio) = skill["predictive"], skill["estimate"]
        best = np.nanmax([cases.skill(other, name)["estimate"][0] for other in others])
        scores, light_tail = (
            (saved, plain, best, ratio, plain_ratio),
            "gust" in name or "heat" in name,
        )
        yield line(name, scores, not saved >= best - 3 or (light_tail and ratio < 0.5))
        held_out += [scores] * (name in cases.HELD_OUT)
    means = np.mean(held_out, axis=0)
    yield line("mean without heat", means, not (means[0] >= 27 and 0.85 <= means[3] <= 1.2))


def radar_rows():
    yield heading("radar", "maps differ by", "exceeded", "`Window(5)`: differ by", "exceeded")
    window = partial(index_flood, xlmom.Window(5))
    for hours, most in (1, 0.17), (24, 0.13):
        for part, columns in ("whole tile", slice(None)), ("eastern half", slice(100, None)):
            rain = cases.radar(hours).isel(x=columns)
            scores = cases.odd_against_even(adaptive, rain)
            scores += cases.odd_against_even(window, rain, "estimate")
            missed = part == "whole tile" and not scores[0] <= most  # the target is for the whole
            yield Line([f"{hours} h, {part}", *(f"{score:.2f}" for score in scores)], missed)


def field_rows():
    yield heading("field", "storms", "bias, %", "rms, %", "bounds hold, %", "at the feature")
    for case in cases.FIELDS:
        for storms in cases.STORMS:
            method = partial(adaptive, predictive=False)
            scores = cases.errors_on_field(method, case, storms, REPEATS, SEED)
            if storms == "independent":
                met = abs(scores["bias"]) <= 8
            else:
                met = abs(scores["bias"]) <= 5 and 86 <= scores["held"] <= 98
                met = met and scores["held_at_feature"] >= 80
            yield Line([case, storms, *(f"{score:.1f}" for score in scores.values())], not met)
    yield heading("field of trends", "storms", "bounds hold, %", "error over the at-site one")
    for case in ("flat", "gradient", "rough", "coast"):
        for storms in cases.STORMS[1:]:
            held, error = cases.errors_of_trends(adaptive_trend, case, storms, REPEATS, SEED)
            yield Line([case, storms, f"{held:.1f}", f"{error:.2f}"], not held >= 85)


def small_network_rows():
    """Rain at 25 like sites without places, whose few great storms say little of the tail."""
    shapes, rng = (0.05, -0.1, -0.2), np.random.default_rng(SEED)
    yield heading("storms", "years", *(f"held, shape {shape}" for shape in shapes))
    gaussian = fields.gaussian(np.exp(-fields.distances(5) / 3))
    for name, storms in {"Gaussian": gaussian, "Smith's": fields.smith(5, 2)}.items():
        for years in 15, 40:
            uniforms, held = storms(rng, 600, years), []
            for shape in shapes:
                values, truth = fields.values_of(uniforms, [50], shape)
                rain = values.rename("rain").assign_attrs(units="mm")
                bounds = rain.lmom.bounds(rain.lmom.regional_fit(nsim=0, sites="site"), [50])
                held.append(100 * float(((bounds.lower <= truth) & (truth <= bounds.upper)).mean()))
            yield Line([name, str(years), *(f"{share:.0f}" for share in held)], min(held) < 86)


def lazy_work(rows):
    values = da.random.default_rng(0).random((rows, 1000, 40), np.float32, chunks=(250, 250, 40))
    sample = xr.DataArray(20 - 3 * np.log(-np.log(values + 1e-9)), dims=("y", "x", "year"))
    return lambda: fit(sample).lmom.return_level(100).mean().compute(scheduler="synchronous")


def speed_rows():
    grid = annual_maxima(y=1000, x=1000, year=40)
    works = {
        "sort": partial(np.sort, grid.to_numpy()),
        "level": lambda: fit(grid).lmom.return_level(100),
        "bounds": partial(grid.lmom.bounds, fit(grid), 100),
    }
    took = best_times(works, repeats=2)
    yield Row("a million cells, with a level", "`np.sort`", took["level"], took["sort"], 40)
    yield Row("its bounds", "`np.sort`", took["bounds"], took["sort"], 40)
    tested = partial(grid.lmom.regional_fit, sites=["y", "x"])
    tested(nsim=2)  # compiles
    yield Row("the fit with the network's H and Z", "`np.sort`", seconds(tested), took["sort"])
    predictive = partial(works["bounds"], predictive=True)
    yield Row("bounds with a predictive level", "`np.sort`", seconds(predictive), took["sort"])


def growth_rows():
    lazy_work(300)()
    few, many = (watched(lazy_work(rows)) for rows in (512, 5120))
    yield Row("five million lazy cells", "half a million", many[0], few[0], 12)
    yield Row("their peak memory", "half a million", many[1], few[1], 3, unit="GB")


def seconds(work):
    return watched(work)[0]


def rows():
    for table in (skill_rows, radar_rows, field_rows, small_network_rows, speed_rows, growth_rows):
        yield from table()
