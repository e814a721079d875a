"""Adaptive pooling: its skill in years left out, on radar, at known features, and its speed.

`adaptive` and `adaptive_trend` are the methods under test. Their constants were tuned on other
networks, other seeds and the western half of the radar tile.
"""

from functools import partial

import dask
import dask.array as da
import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks import adaptive_cases as cases
from tests.benchmarks.harness import Line, Row, annual_maxima, best_times, heading, peak_megabytes
from xlmom.core.places import places_of
from xlmom.core.sites import horizontal_coords
from xlmom.distributions import distribution
from xlmom.regions.adaptive import levels, lmoments
from xlmom.regions.adaptive.statistics import STATISTIC, Sites, pool_statistics

SEED, REPEATS = 1, 20


def sites_of(sample):
    dims = [dim for dim in sample.dims if dim not in ("split", "year")]
    return Sites(dims, places_of(sample, "Pooling") if horizontal_coords(sample) else None)


def quantity_of(sample):
    skewness = {"gust": lmoments.GUSTS, "tasmax": lmoments.HEAT}
    return lmoments.Quantity(
        skewness.get(sample.name, lmoments.RAIN_AND_FLOODS),
        true_zero=sample.name != "tasmax",
        radar=sample.name == "radar",
    )


def adaptive(sample, periods, wanted=("estimate", "predictive", "lower", "upper")):
    quantity = quantity_of(sample)
    pooled = lmoments.pool_lmoments(sample.variable, "year", sites_of(sample), quantity)
    curve, cells = levels.Curve(distribution("gev"), quantity.true_zero), pooled.clutter
    statistics = pooled.statistics.data.reshape(3, -1)
    covariance = pooled.covariance.data.reshape(3, 3, -1)
    log_p = np.log1p(-1 / np.array(periods))[:, None]
    results = {name: np.empty((len(periods), cells.size)) for name in wanted}
    for start in range(0, cells.size, 2**14):
        at = slice(start, start + 2**14)
        posterior = curve, statistics[:, at], covariance[..., at], log_p
        results["estimate"][:, at] = curve.level(statistics[:, at], log_p)
        if "predictive" in wanted:
            results["predictive"][:, at] = levels.predictive_level(*posterior)
        if "lower" in wanted:
            results["lower"][:, at], results["upper"][:, at] = levels.bounds(*posterior, 0.9)
    dims = ("return_period", *cells.dims)
    return xr.Dataset({name: (dims, v.reshape(-1, *cells.shape)) for name, v in results.items()})


def adaptive_trend(sample, covariate):
    """Pooled least-squares slopes, with the parts of MacKinnon and White's (1985) HC2."""
    centred = covariate - covariate.mean()
    weights = centred / (centred**2).sum()
    slope = (sample * weights).sum("year")
    residuals = sample - sample.mean("year") - slope * centred
    parts = residuals * weights / np.sqrt(1 - 1 / centred.size - centred * weights)
    slope, parts = (array.expand_dims(STATISTIC).variable for array in (slope, parts))
    pooled = pool_statistics(slope, parts, "year", sites_of(sample))
    return pooled.statistics[0], np.sqrt(pooled.covariance[0, 0])


def index_flood(region, sample, periods):
    sites = sites_of(sample).dims
    if region is None:
        region = xr.zeros_like(sample.isel(split=0, year=0, drop=True), int)
    fit = sample.lmom.regional_fit(region, sites=sites, dist="gev", nsim=0)
    return xr.Dataset({"estimate": fit.lmom.return_level(periods)})


def skill_rows():
    yield heading(
        "network", "score saved, %", "by the plain estimate", "by the best other", "exceeded"
    )
    others = [partial(index_flood, r) for r in (None, xlmom.Nearest(20), xlmom.Nearest(50))]
    held_out = []
    for name in (*cases.HELD_OUT, "paris_heat"):
        scores = cases.skill(adaptive, name)
        (saved, ratio), plain = scores["predictive"], scores["estimate"][0]
        best = np.nanmax([cases.skill(other, name)["estimate"][0] for other in others])
        cells = [name, f"{saved:.1f}", f"{plain:.1f}", f"{best:.1f}", f"{ratio:.2f}"]
        light_tail = name in ("aus_gust", "paris_heat")
        yield Line(cells, not saved >= best - 3 or (light_tail and ratio < 0.5))
        held_out += [(saved, plain, best, ratio)] * (name in cases.HELD_OUT)
    saved, plain, best, ratio = np.mean(held_out, axis=0)
    cells = ["mean without heat", f"{saved:.1f}", f"{plain:.1f}", f"{best:.1f}", f"{ratio:.2f}"]
    yield Line(cells, not (saved >= 27 and 0.85 <= ratio <= 1.2))


def radar_rows():
    yield heading("radar, odd against even years", "rms of the log ratio", "exceeded")
    for hours, most in (1, 0.17), (24, 0.13):
        for part, columns in ("whole tile", slice(None)), ("eastern half", slice(100, None)):
            rms, ratio = cases.odd_against_even(adaptive, cases.radar(hours).isel(x=columns))
            missed = part == "whole tile" and not rms <= most  # the target is for the whole
            yield Line([f"{hours} h, {part}", f"{rms:.3f}", f"{ratio:.2f}"], missed)


def field_rows():
    yield heading("field", "storms", "bias, %", "rms, %", "bounds hold, %", "at the feature")
    for case in cases.FIELDS:
        for storms in cases.STORMS:
            scores = cases.errors_on_field(adaptive, case, storms, REPEATS, SEED)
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


def lazy_work(rows):
    values = da.random.default_rng(0).random((rows, 1000, 40), np.float32, chunks=(250, 250, 40))
    sample = xr.Variable(("y", "x", "year"), 20 - 3 * np.log(-np.log(values + 1e-9)))
    pooled = lmoments.pool_lmoments(sample, "year", Sites(["y", "x"]), lmoments.Quantity())
    return partial(dask.compute, pooled.statistics.data.mean(), scheduler="synchronous")


def speed_rows():
    grid = annual_maxima(y=1000, x=1000, year=40)
    works = {
        "sort": partial(np.sort, grid.to_numpy()),
        "level": partial(adaptive, grid, [100.0], ["estimate"]),
        "bounds": partial(adaptive, grid, [100.0]),
    }
    took = best_times(works, repeats=1)
    yield Row("a million cells, with a level", "`np.sort`", took["level"], took["sort"], 40)
    extra = took["bounds"] - took["level"]
    yield Row("its bounds and predictive level", "`np.sort`", extra, took["sort"], 40)
    took = best_times({rows: lazy_work(rows) for rows in (1000, 10_000)}, repeats=1)
    yield Row("ten million lazy cells", "one million", took[10_000], took[1000], 12)
    few, many = (peak_megabytes(lazy_work(rows)) for rows in (1000, 10_000))
    yield Row("their peak memory", "one million", many, few, 3, unit="MB")


def rows():
    for table in (skill_rows, radar_rows, field_rows, speed_rows):
        yield from table()
