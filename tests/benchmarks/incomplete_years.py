"""The bias of levels when a third of the years of real daily records lose 10–50 % of their days.

Each site's whole years give the reference: the 2- and 100-year levels of a GEV. The first table
derives `MAX_HIDDEN_CHANCE` from one group of records. The second tries it on the others. The last
holds the dry spells of real gauges against `MAX_SURPRISE`, above which they would pass for outages.
"""

from unittest.mock import patch

import numpy as np
import xarray as xr

import xlmom
from tests.benchmarks.harness import Line, heading
from tests.support import shared
from xlmom.core.dates import years_along
from xlmom.samples import incomplete, quiet_spells

LOSSES = ("single days", "one stretch", "the season", "after the extreme")
# Each record is damaged this often in all, shared between its sites.
TRIALS, MOST_SITES, FEWEST_YEARS, TARGET = 640, 32, 12, 0.02
DAYS = np.arange(365)
RAIN_GAUGES = {
    "Australia": "wind/australia_daily.nc",
    "Colorado": "atlas/stations/colorado_daily.nc",
    "southern Germany": "atlas/stations/germany_south_daily.nc",
}


def rows():
    tuning = [(whole_years(series), extreme) for series, extreme in tuning_records()]
    limits = (0.3, 0.35, 0.4, 0.45)
    worst = np.abs([biases(*record, limits) for record in tuning]).max(axis=(0, 1, 3))
    yield heading("limit of the chance", "worst bias in the records that choose it")
    for limit, bias in zip(limits, worst, strict=True):
        is_used = limit == incomplete.MAX_HIDDEN_CHANCE
        yield Line([str(limit), f"{100 * bias:.1f} %"], is_used and bias > worst.min())
    yield Line([""])
    yield heading("record", "sites", *LOSSES)
    for name, (series, extreme) in other_records().items():
        sites = whole_years(series)
        bias = biases(sites, extreme, [incomplete.MAX_HIDDEN_CHANCE])[:, 0]
        cells = [f"{100 * common:+.1f} / {100 * rare:+.1f}" for common, rare in bias]
        yield Line([name, str(len(sites)), *cells], np.abs(bias).max() > TARGET)
    yield Line([""])
    yield heading("rain", "greatest surprise of a dry spell", "limit")
    for name, path in RAIN_GAUGES.items():
        greatest, limit = greatest_surprise(path), quiet_spells.MAX_SURPRISE
        yield Line([name, f"{greatest:.1f}", f"{limit:g}"], greatest > limit / 1.5)


def greatest_surprise(path):
    """Of the spells between wet days in which nearly every day was read."""
    rain = xr.load_dataset(shared(f"realdata/{path}")).rain.resample(time="D").sum(min_count=1)
    years, greatest = years_along(rain, "time"), 0
    for depths in rain.transpose(..., "time").values:
        wet = np.flatnonzero(depths > 0)
        was_read = np.diff(np.cumsum(depths >= 0)[wet]) >= 0.95 * np.diff(wet)
        greatest = max(greatest, quiet_spells.surprise(years[wet])[was_read].max())
    return greatest


def tuning_records():
    danube = xr.load_dataset(shared("realdata/flow/danube_daily.nc")).discharge
    rain = xr.load_dataset(shared("realdata/atlas/stations/germany_south_daily.nc")).rain
    wind = xlmom.read(shared("realdata/wind/ireland_daily_knots.csv")).value
    return [(danube, "max"), (danube, "min"), (rain, "max"), (wind, "max")]


def other_records():
    ivai = xlmom.read(shared("realdata/flow/ana_ivai") / "*.txt").flow
    australia = xr.load_dataset(shared("realdata/wind/australia_daily.nc"))
    hourly = xr.load_dataset(shared("realdata/atlas/series/nrw_hourly_rain.nc")).rain
    ann_arbor = xlmom.read(shared("realdata/atlas/series/ann_arbor_daily.csv")).rain_in
    chicago = xlmom.read(shared("realdata/atlas/series/chicago_gust_thunder.csv"))
    return {
        "Ivaí, floods": (ivai, "max"),
        "Ivaí, low flows": (ivai, "min"),
        "Australia, rain": (australia.rain, "max"),
        "Australia, gusts": (australia.gust, "max"),
        "North Rhine-Westphalia, rain": (hourly.resample(time="D").sum(min_count=22), "max"),
        "Ann Arbor, rain": (ann_arbor, "max"),
        "Chicago, gusts": (chicago.WSFG.fillna(chicago.WSF5), "max"),
    }


def whole_years(series):
    """For each site with enough of them, the years that lack under 5 % of their days."""
    first, last = series.time.dt.year.values[[0, -1]]
    days = xr.date_range(str(first), f"{last}-12-31")
    days = days[(days.month != 2) | (days.day != 29)]
    sites = (
        series.reindex(time=days).transpose(..., "time").values.reshape(-1, last - first + 1, 365)
    )
    sites = [years[np.isnan(years).mean(axis=1) < 0.05].astype(np.float32) for years in sites]
    sites = [years for years in sites if len(years) >= FEWEST_YEARS]
    return sites[:: len(sites) // MOST_SITES + 1]


def biases(sites, extreme, limits):
    """Give the relative bias of the sites' mean level, for losses × limits × return periods.

    Levels are first divided by the site's 2-year level, since a rare low flow may be next to zero.
    """
    rng, estimates, references = np.random.default_rng(0), [], []
    for years in sites:
        peak_days = (np.nanargmax if extreme == "max" else np.nanargmin)(years, axis=1)
        lost = [lost_days(loss, peak_days, TRIALS // len(sites), rng) for loss in LOSSES]
        reference = levels(years[None, None], extreme, [1]).squeeze()
        estimate = levels(np.where(lost, np.nan, years), extreme, limits).mean(axis=2)
        estimates.append(estimate / reference[0])
        references.append(reference / reference[0])
    return np.mean(estimates, axis=0) / np.mean(references, axis=0) - 1


def lost_days(loss, peak_days, repeats, rng):
    """Mark the days that are lost, for repeats × years × days."""
    shape = repeats, len(peak_days), 1
    is_hit = rng.random(shape).argsort(axis=1) < round(len(peak_days) / 3)
    count = 365 * rng.uniform(0.1, 0.5, shape)
    if loss == "single days":
        return is_hit & (365 * rng.random((*shape[:2], 365)) < count)
    if loss == "after the extreme":
        since = DAYS - peak_days[:, None]
        return is_hit & (since > 0) & (since <= count)
    season = np.angle(np.exp(2j * np.pi * peak_days / 365).sum()) / (2 * np.pi) * 365
    start = season - count / 2 if loss == "the season" else rng.integers(0, 365, shape)
    return is_hit & ((DAYS - start) % 365 < count)


def levels(records, extreme, limits):
    """Give the levels for losses × limits × repeats × return periods."""
    days = xr.date_range("1901", f"{1900 + records.shape[2]}-12-31")
    values = records.reshape(*records.shape[:2], -1)
    # A leap day repeats the day before it, and so is lost or kept with it.
    rows = np.cumsum((days.month != 2) | (days.day != 29)) - 1
    series = xr.DataArray(values[..., rows], {"time": days}, ["loss", "repeat", "time"])
    samples = []
    for limit in limits:
        with patch.object(incomplete, "MAX_HIDDEN_CHANCE", limit):
            samples.append(getattr(series.lmom, f"block_{extreme}ima")())
    fit = xr.concat(samples, "limit").lmom.fit("gev")
    return fit.lmom.return_level([2, 100]).transpose("loss", "limit", "repeat", ...).values
