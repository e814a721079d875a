"""Real and simulated networks, for the tests and the benchmarks of the atlas."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import ndtr

import xlmom  # noqa: F401
from tests.support import shared, shared_csv

KM = {"units": "km"}


def real_network(name):
    """Annual maxima at the stations with a place and ten years or more."""
    sample = _READERS[name]().transpose("station", ...)
    placed = sample["lat" if "lat" in sample.coords else "x"].notnull()
    return sample.isel(station=((sample.count(sample.dims[1]) >= 10) & placed).to_numpy())


def _stations(name):
    return xr.load_dataset(shared(f"realdata/atlas/stations/{name}.nc"))


def _joined(years, sites, **columns):
    coords = {
        name: ("station", sites[column].to_numpy(float), KM if name in "xy" else {})
        for name, column in columns.items()
    }
    coords |= {"station": sites.index.to_numpy(), "year": years.index.to_numpy()}
    return xr.DataArray(years.to_numpy(float), coords, ["year", "station"], "rain")


def _wide(values, sites, **columns):
    tables = (shared_csv(f"realdata/annual_max/{n}.csv", index_col=0) for n in (values, sites))
    return _joined(*tables, **columns)


def _texas():
    sites = shared_csv("realdata/atlas/stations/texas_1h_stations.csv", index_col=0)
    rows = shared_csv("realdata/atlas/stations/texas_1h_max.csv")
    years = rows.pivot_table("rain_in", "year", "station", "max").reindex(columns=sites.index)
    return _joined(years, sites, lat="lat", lon="lon", elevation="elevation_ft")


def _yearly(daily, least):
    years = daily.groupby("time.year")
    return years.max().where(years.count() >= least)


def _wupper():
    rain = 24 * _stations("wupper_max").intensity.sel(duration=1440, drop=True)
    return rain.drop_sel(station=85)  # its source has up to 2,016 mm in a day


def _germany():
    rain = _yearly(_stations("germany_south_daily").rain, 300)
    terrain = xr.load_dataset(shared("realdata/atlas/terrain/germany_south_west.nc")).elevation
    heights = terrain.sel(lat=rain.lat, lon=rain.lon, method="nearest")
    return rain.assign_coords(elevation=heights.variable)


_READERS = {
    "Switzerland": lambda: _wide(
        "swiss_rain_summer_max", "swiss_rain_stations", x="x_km", y="y_km", elevation="alt"
    ),
    "Colorado": lambda: _yearly(_stations("colorado_daily").rain, 171),
    "Wupper": _wupper,
    "Canada": lambda: _stations("canada_max").rain.sel(duration=1440, drop=True),
    "Texas": _texas,
    "South Germany": _germany,
    "Netherlands": lambda: _wide(
        "nl_gust_annual_max", "nl_gust_stations", lat="lat", lon="lon", elevation="alt"
    ),
}
NETWORKS = list(_READERS)
#: Ten-fold errors of textbook kriging: elevation as drift, and an exponential covariance.
PLAIN_KRIGING = {"Switzerland": 0.065, "Colorado": 0.126, "Wupper": 0.111, "Canada": 0.155}


def simulated_network(
    seed, stations=60, places=200, years=30, storm_km=0.0, lcv_trend=0.1, lcv_step=0.0
):
    """GEV rain in a square of 200 km. Gives the sample, other places, and their true levels.

    The log index is a slope on a rough terrain plus a field with an exponential covariance. The
    spread grows from west to east by twice ``lcv_trend``, and by ``lcv_step`` at the middle.
    Records start in different years.
    """
    rng, count = np.random.default_rng(seed), stations + places
    xy = rng.uniform(0, 200, (count, 2))
    km = cdist(xy, xy)

    def field(reach, *shape, among=count):
        root = np.linalg.cholesky(np.exp(-km[:among, :among] / reach))
        return root @ rng.normal(size=(among, *shape))

    elevation = 600 + 250 * field(20)
    index = 40 * np.exp(0.0004 * (elevation - 600) + 0.15 * field(60))
    spread = 0.22 * (1 + lcv_trend * (xy[:, 0] / 100 - 1) + lcv_step * (xy[:, 0] > 100))

    def level(p, sites):
        reduced = ((-np.log(p)) ** -0.1 - 1.0686287) / 0.1  # with the mean 0
        return index[sites, None] * (1 + spread[sites, None] * reduced)

    rain = level(ndtr(field(storm_km or 1e-6, years, among=stations)), slice(stations))
    rain[np.arange(years) < rng.integers(0, 2 * years // 3, (stations, 1))] = np.nan
    columns = {"x": (xy[:, 0], KM), "y": (xy[:, 1], KM), "elevation": (elevation, {"units": "m"})}
    own, other = (
        {name: (dim, values[part], attrs) for name, (values, attrs) in columns.items()}
        for dim, part in (("station", slice(stations)), ("place", slice(stations, None)))
    )
    own |= {"station": np.arange(stations), "year": 1990 + np.arange(years)}
    truth = {
        "true_index": ("place", index[stations:]),
        "true_100": ("place", level(0.99, slice(stations, None))[:, 0]),
        "km_to_station": ("place", km[stations:, :stations].min(axis=1)),
    }
    sample = xr.DataArray(rain, own, ["station", "year"], "rain", {"units": "mm"})
    return sample, xr.Dataset(truth, other)
