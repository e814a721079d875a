"""On every real network, for every kind of fit: bounds are sound, or their status says why not."""

import warnings
from collections import Counter

import xarray as xr

import xlmom
from tests.benchmarks import atlas_untuned
from tests.benchmarks.harness import Line, heading
from tests.support import shared, shared_csv
from tests.uncertainty.soundness import FLAWS, flaws
from xlmom import Status

PERIODS, NSIM = [2, 10, 50, 100, 1000], 100
COUNTED = (Status.IMPLAUSIBLE_TAIL, Status.WIDE_BOUNDS, Status.UNBOUNDED)


def opened(name):
    return xr.load_dataset(shared(f"realdata/{name}.nc"))


def read(*names):
    tables = xlmom.read(*(shared(f"realdata/{name}") for name in names))
    return next(iter(tables.data_vars.values()))


def from_rows(name, site, value):
    rows = shared_csv(f"realdata/atlas/stations/{name}.csv").rename(columns={site: "station"})
    return rows.groupby(["station", "year"])[value].max().to_xarray().assign_attrs(units="inch")


def networks():
    """A name, and annual extremes. Of grids, a part."""
    for name, sample, *_ in atlas_untuned.networks():
        yield name, sample
    yield "Netherlands, gusts", read("annual_max/nl_gust_annual_max.csv")
    yield "Switzerland, rain", read("annual_max/swiss_rain_summer_max.csv")
    yield "Texas, hourly rain", from_rows("texas_1h_max", "station", "rain_in")
    yield "Houston, daily rain", from_rows("houston_1day_max", "stnid", "precip_in")
    canada = opened("atlas/stations/canada_max").rain
    yield "Canada, daily rain", canada.sel(duration=1440, drop=True)
    yield "Canada, three durations", canada.sel(duration=[10, 60, 720])[:, ::3]
    yield "Wupper, three durations", opened("atlas/stations/wupper_max").intensity[[2, 6, 11]]
    yield "Germany, rain", opened("atlas/stations/germany_south_daily").rain.lmom.block_maxima()
    colorado = opened("atlas/stations/colorado_daily").rain
    yield "Colorado, rain", colorado.lmom.block_maxima(months=range(4, 11))
    ivai = xlmom.read(shared("realdata/flow/ana_ivai") / "*.txt").flow
    yield "Ivaí, floods", ivai.lmom.block_maxima()
    yield "Ivaí, low flows", ivai.lmom.block_minima()
    yield "Danube, low flows", opened("flow/danube_daily").discharge.lmom.block_minima()
    radar = opened("fields/radklim_max").rain.isel(duration=0, drop=True)
    yield "RADKLIM, hourly rain", radar[:, ::14, ::14]
    heat = opened("fields/ipsl_txx_global").tasmax.isel(member=0, drop=True)
    yield "IPSL, heat", heat[:, ::2, ::2]


def fits(sample):
    """The fits that this sample can have, by name."""
    (time,) = {"time", "year"} & set(sample.dims)
    sites = [dim for dim in sample.dims if dim not in (time, "duration")]
    years = sample[time].dt.year if sample[time].dtype.kind in "MO" else sample[time]
    trend = {"covariates": ((years - years.min()) / (years.max() - years.min())).rename("age")}
    placed = len(sites) == 1 and {"lat", "x"} & set(sample.coords)
    region = {"region": xlmom.Nearest(12) if placed else "all", "sites": sites}
    fit, pool = sample.lmom.fit, sample.lmom.regional_fit
    yield "L-moments", fit("gev")
    yield "likelihood", fit("gev", "ml")
    yield "pooled", pool(**region, nsim=0, dist="gev")
    yield "pooled, Wakeby", pool(**region, nsim=0, dist="wak")
    yield "trend, L-moments", fit("gev", **trend).lmom.at(age=1)
    yield "trend, likelihood", fit("gev", "ml", **trend).lmom.at(age=1)
    yield "trend, pooled", pool(**region, nsim=0, dist="gev", **trend).lmom.at(age=1)
    if "duration" in sample.dims:
        yield "durations, L-moments", fit("gev", duration_model="koutsoyiannis")
        yield "durations, likelihood", fit("gev", "ml", duration_model="multiscaling")
        yield "durations, pooled", pool(**region, nsim=0, duration_model="koutsoyiannis")


def scan(sample):
    """For each fit: its bounds, and where they have each of the `FLAWS`."""
    for kind, fit in fits(sample):
        found = sample.lmom.bounds(fit, PERIODS, nsim=NSIM)
        yield kind, found, flaws(found, sample, fit)


def rows():
    warnings.simplefilter("ignore")  # real records have faults, which the status shows
    yield heading("network", "levels", *FLAWS, *(Status.describe(bit) for bit in COUNTED), "in")
    for name, sample in networks():
        counts, flawed = Counter(), []
        for kind, found, where in scan(sample):
            counts["levels"] += int(found.estimate.count())
            counts.update({flaw: int(mask.sum()) for flaw, mask in where.items()})
            status = found.status.broadcast_like(found.estimate)
            counts.update({bit: int((status & int(bit) > 0).sum()) for bit in COUNTED})
            flawed += [kind] * any(mask.any() for mask in where.values())
        cells = [f"{counts[key]:,}" for key in ("levels", *FLAWS, *COUNTED)]
        yield Line([name, *cells, "; ".join(flawed)], bool(flawed))
