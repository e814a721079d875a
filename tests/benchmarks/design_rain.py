"""Design rain by duration: coverage, left-out years, sliding windows and official values."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import xlmom
from tests.benchmarks.harness import Line, heading
from tests.models.durations.storms import HOURS as FITTED
from tests.models.durations.storms import MODELS, network, spans, storms, true_depth
from tests.support import shared, shared_csv
from xlmom.samples.spans import span_as_text

ASKED, HOURS, PERIODS = ["5min", "45min", "24h"], np.array([5 / 60, 0.75, 24]), np.array([10, 100])
FOLDER, INTERVALS, SCORED, FOLDS = "realdata/atlas/", [2, 10, 100], 25, 5


def rows():
    warnings.simplefilter("ignore")
    for table in coverages, scores, sliding, official:
        yield from table()
        print()


def coverages():
    yield heading(
        "fit", "model", "years", "reach", *(f"{d}, {t} years" for d in ASKED for t in PERIODS)
    )
    for model in MODELS:
        for method in ("lmoments", "ml"):
            yield coverage(method, model)
    for method in ("lmoments", "ml"):
        yield coverage(method, years=12)
        yield coverage(method, years=60)
        yield coverage(method, reach=1.5)
        yield coverage(method, reach=10)
    yield coverage("lmoments", dist="gum")
    for model in MODELS:
        yield coverage("region", model)
    yield coverage("region, shared storms")
    for recording in 5, 15:
        for ratios in "like", "unlike":
            way = f"daily gauge among {recording} recording ones, {ratios} ratios"
            yield coverage(way, sites=recording + 3)


def coverage(way, model="koutsoyiannis", dist="gev", years=25, reach=3.5, sites=8, trials=1500):
    """Of 90 % bounds. In a region, each trial counts the last site alone."""
    truth = MODELS[model] | ({"shape": 0} if dist == "gum" else {})
    factor = 1
    make = partial(storms, years=years, reach=reach, **truth)
    if way in ("lmoments", "ml"):
        rain = make(trials)
        fit = rain.lmom.fit(dist, way, duration_model=model)
    else:
        shared = 0.4 * ("shared" in way)
        parts = [make(sites, seed=seed, shared=shared) for seed in range(trials)]
        rain = xr.concat(parts, "trial")
        if "unlike" in way:  # each site's exponent is off by about 0.03
            tilts = np.random.default_rng(0).normal(0, 0.03, (trials, sites, 1, 1))
            rain *= (FITTED[:, None] / 24) ** tilts
            factor = (HOURS[:, None] / 24) ** tilts[:, -1]
        if "daily" in way:
            rain[:, -3:, :-1] = np.nan
        fit = rain.lmom.regional_fit(
            "all", dist=dist, nsim=0, sites="station", duration_model=model
        )
        fit = fit.isel(station=-1)
    found = rain.lmom.bounds(fit.lmom.at(duration=ASKED), PERIODS)
    found = found.transpose(..., "duration", "return_period")
    true = factor * true_depth(HOURS[:, None], 1 - 1 / PERIODS, **truth)
    held = ((found["lower"] <= true) & (true <= found["upper"])).to_numpy().mean(axis=0).ravel()
    cells = [f"{way}, {dist}", model, str(years), f"{reach:g}", *(f"{share:.3f}" for share in held)]
    return Line(cells, missed=held.min() < 0.86 or held.max() > 0.94)


def wupper():
    """Without the stations whose errors the file's notes name."""
    rain = network("wupper").drop_sel(station=[85, 102])
    return rain.where((rain.station != 82) | (rain.year != 2011))


def scores():
    """Of the 25-year level, in thousandths of each series' mean. Series have 15 years or more."""
    ways = {
        "separate": lambda x: x.lmom.fit("gev"),
        **{
            name: partial(lambda x, n: x.lmom.fit("gev", duration_model=n), n=name)
            for name in MODELS
        },
        "multiscaling, likelihood": lambda x: x.lmom.fit(
            "gev", "ml", duration_model="multiscaling"
        ),
        "`Nearest(12)`, separate": lambda x: x.lmom.regional_fit(xlmom.Nearest(12), nsim=0),
        "`Nearest(12)`, multiscaling": lambda x: x.lmom.regional_fit(
            xlmom.Nearest(12), nsim=0, duration_model="multiscaling"
        ),
    }
    yield heading("network", "duration", "stations", *ways)
    for name, rain in ("Canada", network("canada")), ("Wupper", wupper()):
        rain = rain.where(rain > 0)
        fold = xr.DataArray(np.arange(FOLDS), dims="fold")
        left_out = rain.year % FOLDS == fold
        kept = rain.where(~left_out).assign_attrs(rain.attrs)
        tested = rain.where(left_out & (rain.count("year") >= 15))
        levels = [
            fit(kept).lmom.return_level(SCORED).reset_coords(drop=True) for fit in ways.values()
        ]
        excess = (tested - xr.concat(levels, "way")) / rain.mean("year")
        loss = (excess * (1 - 1 / SCORED - (excess < 0))).where(excess.notnull().all("way"))
        table = 1000 * loss.mean(["station", "year", "fold"]).transpose("duration", "way")
        stations = loss.notnull().any(["year", "fold", "way"]).sum("station")
        for row, count in zip(table, stations.to_numpy(), strict=True):
            span = span_as_text(spans(float(row.duration) / 60)[()])
            yield Line([name, span, str(count), *(f"{x:.1f}" for x in row.to_numpy())])


def sliding():
    """Mean maxima of hourly sliding windows over those of calendar days, at 72 German stations."""
    hourly = xr.load_dataset(shared(FOLDER + "series/nrw_hourly_rain.nc"))["rain"]
    daily = hourly.coarsen(time=24, coord_func="min").reduce(np.sum).assign_attrs(hourly.attrs)
    days = ["1D", "2D", "3D", "5D"]
    moving, fixed = (own.lmom.block_maxima(duration=days) for own in (hourly, daily))
    both = moving.notnull() & fixed.notnull()
    moving = moving.lmom.to_sliding("1h")
    ratios = moving.where(both).sum("time") / fixed.where(both).sum("time")
    factors = [fixed.lmom.to_sliding("1D", rule).sliding_factor for rule in ("weiss", "hershfield")]
    yield heading("days", "median", "10 % to 90 % of stations", "Weiss", "Hershfield")
    for i, name in enumerate(days):
        low, middle, high = np.nanquantile(ratios.isel(duration=i), [0.1, 0.5, 0.9])
        rules = (f"{float(factor[i]):.3f}" for factor in factors)
        yield Line([name[0], f"{middle:.3f}", f"{low:.3f} – {high:.3f}", *rules])


def official():
    names = (f"{years} years" for years in INTERVALS)
    yield heading("area", "duration", "places", *names)
    daily = xr.load_dataset(shared(FOLDER + "stations/germany_south_daily.nc"))["rain"]
    south = daily.lmom.block_maxima(duration=["1D", "2D", "3D"]).lmom.to_sliding("1D")
    yield from kostra("southern Germany", south, "simple_scaling", [1440, 2880, 4320])
    rain = wupper()
    shortest = rain.duration.where(rain.notnull().any("year")).min("duration")
    rain = rain.lmom.to_sliding(shortest.assign_attrs(units="min"))
    yield from kostra("Wupper", rain, "multiscaling", [5, 15, 60, 360, 1440, 4320])
    yield from kostra("Wupper, separate fits", rain.sel(duration=[60, 1440]), None, [60, 1440])
    yield from texas()


def compared(area, minutes, ratios):
    """``ratios`` are intervals × places."""
    ends = np.nanquantile(ratios, [0.5, 0.1, 0.9], axis=1).T
    count = np.isfinite(ratios[0]).sum()
    cells = [
        f"{m:.2f}" + (f" ({low:.2f} – {high:.2f})" if count > 1 else "") for m, low, high in ends
    ]
    return Line([area, span_as_text(spans(minutes / 60)[()]), str(count), *cells])


def kostra(area, rain, model, minutes):
    """At the cells within the stations' hull."""
    theirs = xr.load_dataset(shared(FOLDER + "published/kostra_2010r.nc"), decode_timedelta=False)
    theirs = theirs["rain"].sel(duration=minutes, return_period=INTERVALS)
    theirs = theirs.stack(cell=["row", "column"], create_index=False).dropna("cell")
    near = [(theirs[c] >= rain[c].min()) & (theirs[c] <= rain[c].max()) for c in ("lat", "lon")]
    theirs = theirs.isel(cell=(near[0] & near[1]).to_numpy())
    fit = rain.lmom.regional_fit(xlmom.Nearest(20), nsim=0, duration_model=model)
    fit = fit.lmom.at(duration=spans(np.array(minutes) / 60)) if model else fit
    cells = xr.Dataset(coords={name: theirs[name].variable for name in ("lat", "lon")})
    ours = rain.lmom.atlas(fit, xlmom.mean_intervals(INTERVALS), at=cells)["estimate"]
    ours = ours.where(ours.status & xlmom.Status.OUTSIDE_GAUGED_RANGE == 0)
    for i, own in enumerate(minutes):
        depth = ours.isel(duration=i).to_numpy() * (1 if rain.units == "mm" else own / 60)
        yield compared(area, own, depth / theirs.isel(duration=i).to_numpy())


def texas():
    """Hourly maxima of the state, with daily ones around Houston."""
    hourly = shared_csv(FOLDER + "stations/texas_1h_max.csv").assign(duration=60)
    daily = shared_csv(FOLDER + "stations/houston_1day_max.csv").assign(duration=1440)
    daily = daily.rename(columns={"stnid": "station", "precip_in": "rain_in"})
    places = pd.concat([shared_csv(FOLDER + "stations/texas_1h_stations.csv"), daily])
    rain = pd.concat([hourly, daily]).groupby(["station", "duration", "year"])["rain_in"].max()
    places = places.groupby("station")[["lat", "lon"]].first().to_xarray()
    rain = rain.to_xarray().assign_coords(places).assign_attrs(units="inch")
    rain["duration"].attrs["units"] = "min"
    points = shared_csv(FOLDER + "published/atlas14_points.csv")
    cases = [
        ("New Caney", [60, 360, 1440]),
        ("New Caney", [1440]),
        ("New Caney", [60]),
        ("Irving", [60]),
    ]
    for place, minutes in cases:
        theirs = points[points["place"].str.startswith(place)]
        at = xr.Dataset(
            coords={c: ("place", theirs[c].iloc[:1].to_numpy()) for c in ("lat", "lon")}
        )
        if len(minutes) > 1:
            own = rain.where(np.hypot(rain.lat - 29.8, rain.lon + 95.4) < 1.5, drop=True)
            fit = own.lmom.regional_fit("all", nsim=0, duration_model="simple_scaling")
            fit = fit.lmom.at(duration=spans(np.array(minutes) / 60))
        else:
            own = rain.sel(duration=minutes)
            fit = own.lmom.regional_fit(xlmom.Nearest(20), nsim=0)
        ours = own.lmom.atlas(fit, xlmom.mean_intervals(INTERVALS), at=at)["estimate"]
        table = theirs.pivot(index="duration_min", columns="interval_years", values="estimate")
        for i, span in enumerate(minutes):
            ratios = (
                ours.isel(duration=i).to_numpy() / table.loc[span, INTERVALS].to_numpy()[:, None]
            )
            yield compared(place + ", separate fit" * (len(minutes) == 1), span, ratios)
