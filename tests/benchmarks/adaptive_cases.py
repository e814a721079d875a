"""Real networks and simulated fields on which pooling is judged, and the scores.

A method takes a sample (..., year) and return periods. It gives a Dataset with some of
``estimate``, ``predictive``, ``lower`` and ``upper``. Each ``split`` is a separate problem.
"""

import zlib
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, special

import xlmom  # noqa: F401
from tests.support import shared

TUNING = ("swiss", "texas_1h", "canada_24h", "nl_gust", "uk_flood", "ukcp")
HELD_OUT = (
    *("germany", "colorado", "wupper", "houston", "nrw_1h"),
    *("aus_rain", "aus_gust", "us_flood", "danube"),
)
FEATURES = ("cell", "hill", "coast", "river")
FIELDS = ("flat", "gradient", "rough", *FEATURES)
STORMS = ("independent", "gaussian", "max_stable")
SIDE, SHAPE = 32, 0.1


def _csv(path, **options):
    return pd.read_csv(shared(f"realdata/{path}"), **options)


def _netcdf(path):
    return xr.load_dataset(shared(f"realdata/{path}"))


def _from_table(years_by_sites, **places):
    coords = {
        name: ("site", np.asarray(values, float), {"units": "km"} if name in ("x", "y") else {})
        for name, values in places.items()
    }
    coords["year"] = years_by_sites.index.to_numpy()
    return xr.DataArray(years_by_sites.to_numpy(float).T, coords, ("site", "year"))


def _from_stations(maxima):
    table = maxima.transpose("year", "station").to_pandas()
    return _from_table(table, lat=maxima.lat, lon=maxima.lon)


def _from_series(path, name, least_steps):
    series = _netcdf(path)[name]
    complete = series.notnull().groupby("time.year").sum() >= least_steps
    return _from_stations(series.groupby("time.year").max().where(complete))


def _read(name):
    stations = "atlas/stations"
    match name:
        case "swiss":
            sites = _csv("annual_max/swiss_rain_stations.csv")
            table = _csv("annual_max/swiss_rain_summer_max.csv", index_col=0)
            return _from_table(table, x=sites.x_km, y=sites.y_km)
        case "nl_gust":
            sites = _csv("annual_max/nl_gust_stations.csv")
            table = _csv("annual_max/nl_gust_annual_max.csv", index_col=0)
            return _from_table(table, lat=sites.lat, lon=sites.lon)
        case "uk_flood":
            rows = _csv("annual_max/uk_feh1000_am.csv")
            table = rows.pivot_table("am", "year", "number", "max").loc[1958:1994]
            sites = _csv("annual_max/uk_feh1000_catchments.csv", index_col=0).reindex(table.columns)
            return _from_table(table, x=sites.nominal_ngr_x / 1e3, y=sites.nominal_ngr_y / 1e3)
        case "texas_1h":
            rows = _csv(f"{stations}/texas_1h_max.csv")
            table = rows.pivot_table("rain_in", "year", "station", "max").loc[1948:2017]
            sites = _csv(f"{stations}/texas_1h_stations.csv", index_col=0).reindex(table.columns)
            return _from_table(table, lat=sites.lat, lon=sites.lon)
        case "houston":
            rows = _csv(f"{stations}/houston_1day_max.csv")
            table = rows.pivot_table("precip_in", "year", "stnid", "max").loc[1948:2017]
            sites = rows.groupby("stnid")[["lat", "lon"]].first().reindex(table.columns)
            return _from_table(table, lat=sites.lat, lon=sites.lon)
        case "canada_24h":
            rain = _netcdf(f"{stations}/canada_max.nc").rain
            return _from_stations(rain.sel(duration=1440, year=slice(1968, 2013)))
        case "wupper":  # without the two stations that its notes call doubtful
            rain = _netcdf(f"{stations}/wupper_max.nc").intensity.drop_sel(station=[82, 85])
            return _from_stations(rain.sel(duration=1440, year=slice(1941, 2010)))
        case "us_flood":
            return _from_stations(_netcdf(f"{stations}/us_hcdn_flow_max.nc").flow)
        case "germany":
            return _from_series(f"{stations}/germany_south_daily.nc", "rain", 330)
        case "colorado":
            return _from_series(f"{stations}/colorado_daily.nc", "rain", 190)
        case "nrw_1h":
            return _from_series("atlas/series/nrw_hourly_rain.nc", "rain", 7900)
        case "aus_gust" | "aus_rain":
            return _from_series("wind/australia_daily.nc", name.removeprefix("aus_"), 270)
        case "danube":
            flows = _from_series("flow/danube_daily.nc", "discharge", 330)
            return flows.sel(year=slice(1940, 2013))
        case "ukcp":  # Wales, in whole years, with its three climates scaled to one mean
            rain = _netcdf("atlas/grids/ukcp_hourly_rain_max.nc").rain
            rain = rain.drop_sel(year=[2000, 2040, 2080])[:, 44:76, 84:116].astype(float)
            means = np.repeat(rain.to_numpy().reshape(3, -1).mean(axis=1), 19)
            return (rain / means[:, None, None]).reset_coords(drop=True)
        case "paris_heat":
            heat = _netcdf("atlas/grids/era5_paris_heat_max.nc").TX3x
            return heat.groupby("time.year").max().astype(float)


@cache
def network(name):
    maxima = _read(name).transpose(..., "year").drop_attrs(deep=False)
    if "site" in maxima.dims:
        placed = np.isfinite(maxima["lat" if "lat" in maxima.coords else "x"])
        maxima = maxima.isel(site=placed & (maxima.count("year") >= 12))
        maxima = maxima.isel(year=maxima.count("site") >= maxima.sizes["site"] / 4)
    kinds = {"gust": "m/s", "flood": "m3/s", "danube": "m3/s", "heat": "K"}
    units = next((units for word, units in kinds.items() if word in name), "mm")
    quantity = {"m/s": "gust", "m3/s": "flow", "K": "tasmax", "mm": "rain"}[units]
    return maxima.rename(quantity).assign_attrs(units=units)


@cache
def training_samples(name, splits):
    """15 years at random, or 10 of a short record, the same at all sites; and their positions."""
    maxima = network(name)
    years = 15 if maxima.sizes["year"] >= 20 else 10
    rng = np.random.default_rng([zlib.crc32(name.encode()), years])
    picks = np.sort([rng.permutation(maxima.sizes["year"])[:years] for _ in range(splits)])
    samples = maxima.drop_vars("year").isel(year=xr.DataArray(picks, dims=("split", "year")))
    samples = samples.where(samples.count("year") >= 2 * years / 3).transpose("split", ...)
    return samples.assign_coords(year=1901 + np.arange(years)), picks


def _quantile_score(levels, name, splits, period):
    """The score in the years left out, and how often the levels are exceeded, against nominal."""
    samples, picks = training_samples(name, splits)
    levels = levels.squeeze("return_period").transpose(*samples.dims[:-1]).to_numpy()
    values = network(name).to_numpy().reshape(levels[0].size, -1)
    tested = np.isfinite(values) & samples.notnull().any("year").to_numpy().reshape(splits, -1, 1)
    np.put_along_axis(tested, picks[:, None], False, axis=2)
    size = np.nanquantile(values, 0.75, axis=1, keepdims=True)
    excess = ((values - levels.reshape(splits, -1, 1)) / size)[tested]
    return (np.maximum(excess, 0) - excess / period).sum(), (excess > 0).mean() * period


@cache
def _at_site_score(name, splits, period):
    levels = training_samples(name, splits)[0].lmom.fit("gev").lmom.return_level([period])
    return _quantile_score(levels, name, splits, period)[0]


def skill(method, name, splits=24, period=100.0):
    """For each kind of level: per cent of the at-site GEV's score saved, and the exceedances."""
    levels, result = method(training_samples(name, splits)[0], [period]), {}
    for kind in {"estimate", "predictive"} & set(levels):
        score, ratio = _quantile_score(levels[kind], name, splits, period)
        result[kind] = 100 * (1 - score / _at_site_score(name, splits, period)), ratio
    return result


@cache
def radar(hours):
    rain = _netcdf("fields/radklim_max.nc").rain
    return rain.isel(duration=[1, 6, 24].index(hours), drop=True).transpose(..., "year")


def odd_against_even(method, rain, kind="predictive"):
    """The rms of the log ratio of two halves' 100-year maps, and their exceedances in the other."""
    halves = [rain.isel(year=slice(first, None, 2)) for first in (0, 1)]
    maps = [method(half, [100.0])[kind].squeeze("return_period") for half in halves]
    exceeded = [
        (half > level).where(half.notnull() & level.notnull()).mean()
        for half, level in zip(halves[::-1], maps, strict=True)
    ]
    return float(np.sqrt((np.log(maps[0] / maps[1]) ** 2).mean())), 100 * float(np.mean(exceeded))


def _field(case, rng):
    """The true mean and L-CV, and where the feature is: everywhere if there is none."""
    y, x = np.indices((SIDE, SIDE)) - rng.integers(SIDE // 3, 2 * SIDE // 3, (2, 1, 1))
    flat, everywhere = np.ones(x.shape), np.ones(x.shape, bool)
    match case:
        case "flat":
            return 40 * flat, 0.18 * flat, everywhere
        case "gradient":
            return 40 * np.exp(0.5 * x / SIDE), 0.18 * np.exp(0.3 * y / SIDE), everywhere
        case "rough":
            noise = rng.normal(size=(4, 2, SIDE, SIDE))
            waves = map(ndimage.gaussian_filter, noise, [(0, s, s) for s in (0, 1, 2, 4)])
            of_mean, of_lcv = sum(wave / wave.std() for wave in waves) / 2
            return 40 * np.exp(0.12 * of_mean), 0.18 * np.exp(0.08 * of_lcv), everywhere
        case "cell" | "hill":
            half, factor = (0, 1.5) if case == "cell" else (2, 1.3)
            inside = (abs(x) <= half) & (abs(y) <= half)
            return 40 * np.where(inside, factor, 1), 0.18 * flat, inside
        case "coast":
            return 40 * np.where(x >= 0, 0.7, 1), 0.18 * flat, x == 0
        case "river":
            river = y == np.round(3 * np.sin(x / 4))
            return 40 * np.where(river, 100, 1), np.where(river, 0.15, 0.3), river


def gumbel_noise(storms, rng, years):
    """Standard Gumbel values. Shared storms are about five cells wide, and a tenth is local."""
    shape, padded = (SIDE, SIDE, years), (SIDE + 16, SIDE + 16, years)
    kernel = np.exp(-(np.arange(-8, 9) ** 2) / 8)
    if storms == "independent":
        return rng.gumbel(size=shape)
    if storms == "gaussian":
        field = rng.normal(size=padded)
        for axis in (0, 1):
            field = ndimage.convolve1d(field, kernel / np.linalg.norm(kernel), axis)
        field = 0.9**0.5 * field[8:-8, 8:-8] + 0.1**0.5 * rng.normal(size=shape)
        return -np.log(-special.log_ndtr(field))
    field, log_kernel = rng.gumbel(size=padded), np.log(kernel / kernel.sum())
    for _ in range(2):
        shifted = [field[start : start + SIDE] + w for start, w in enumerate(log_kernel)]
        field = np.max(shifted, axis=0).swapaxes(0, 1)
    return np.maximum(field + np.log(0.9), rng.gumbel(size=shape) + np.log(0.1))


def on_grid(values, name="value"):
    coords = {dim: (dim, np.arange(float(SIDE)), {"units": "km"}) for dim in ("y", "x")}
    coords["year"] = 1981 + np.arange(values.shape[-1])
    return xr.DataArray(values, coords, ("split", "y", "x", "year"), name)


@cache
def simulate(case, storms, repeats, seed, years=20):
    """GEV maxima with a heavy tail, their true 50-year level, and where the feature is."""
    rng = np.random.default_rng([zlib.crc32((case + storms).encode()), seed])
    mean, lcv, feature = map(
        np.array, zip(*(_field(case, rng) for _ in range(repeats)), strict=True)
    )
    gamma = special.gamma(1 - SHAPE)
    scale = mean * lcv * SHAPE / (2**SHAPE - 1) / gamma

    def quantile(gumbel):
        return mean[..., None] + scale[..., None] * (np.exp(SHAPE * gumbel) - gamma) / SHAPE

    noise = np.array([gumbel_noise(storms, rng, years) for _ in range(repeats)])
    truth = quantile(-np.log(-np.log1p(-1 / 50)))[..., 0]
    return on_grid(np.maximum(quantile(noise), 0.1)), truth, feature


def errors_on_field(method, case, storms, repeats, seed):
    """In per cent: the 50-year level's bias at the feature, its rms, and how often bounds hold."""
    sample, truth, feature = simulate(case, storms, repeats * (4 if case == "cell" else 1), seed)
    levels = method(sample, [50.0]).squeeze("return_period").transpose("split", "y", "x")
    error = np.log(levels.estimate.to_numpy() / truth)
    held = ((levels.lower <= truth) & (truth <= levels.upper)).to_numpy()
    scores = {
        "bias": error[feature].mean(),
        "rms": np.sqrt((error**2).mean()),
        "held": held.mean(),
        "held_at_feature": held[feature].mean(),
    }
    return {name: 100 * score for name, score in scores.items()}


def errors_of_trends(method, case, storms, repeats, seed, years=40):
    """Per cent of 90 % bounds of pooled slopes that hold, and their error over the at-site one.

    The method takes a sample and a covariate, and gives slopes and their two bounds.
    """
    rng = np.random.default_rng([zlib.crc32((case + storms).encode()), seed, 1])
    warming = np.linspace(-0.5, 0.5, years)
    truth = np.array([_field(case, rng)[0] / 20 for _ in range(repeats)])
    noise = np.array([gumbel_noise(storms, rng, years) for _ in range(repeats)])
    sample = on_grid(noise + truth[..., None] * warming)
    slope, lower, upper = method(sample, xr.DataArray(warming, [sample.year], name="warming"))
    missed = slope - truth
    at_site = noise @ warming / (warming @ warming)
    held = (lower <= truth) & (upper >= truth)
    return 100 * float(held.mean()), float(np.sqrt((missed**2).mean() / (at_site**2).mean()))
