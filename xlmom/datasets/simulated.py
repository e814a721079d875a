"""Simulated records for the tutorials. None of them was measured, and no place in them is real."""

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.types import Array
from xlmom.distributions import distribution
from xlmom.samples.exposure import relative_speed

_SOURCE = "simulated by xlmom.datasets; not measured"
_KM = {"units": "km"}


def simulated_winds(seed: int = 0) -> xr.Dataset:
    """Simulate daily gusts at 12 masts for 30 years, from large storms and from thunderstorms.

    Large storms blow hardest from the west, and thunderstorms grow stronger inland, to the east.

    Returns
    -------
    Dataset
        ``gust`` in m/s, its ``direction``, and ``thunder``, along ``station`` and ``time``. The
        masts differ in ``height`` and in the ``roughness`` around them.

    Examples
    --------
    >>> dict(simulated_winds().sizes)
    {'station': 12, 'time': 10958}
    """
    rng, days = np.random.default_rng(seed), xr.date_range("1991", "2020-12-31")
    shape, sites = (12, len(days)), _scatter_sites(rng, 12, 300, "Mast")
    height = rng.choice([6.0, 10, 10, 16, 25], 12)
    roughness = rng.choice([0.01, 0.05, 0.05, 0.1, 0.3], 12)
    direction = np.degrees(rng.vonmises(-np.pi / 2, 0.7, len(days)) + rng.normal(0, 0.3, shape))
    weather = np.sqrt(-special.log_ndtr(-_simulate_weather(rng, shape, 0.5, 0.6)))
    large = 10.5 * weather * (1 - 0.15 * np.sin(np.radians(direction))) / 1.15
    summer = np.sin(np.pi * np.asarray(days.day_of_year) / 366) ** 2
    thunder = rng.random(shape) < 0.16 * summer
    local = (2.4 + sites["x"][1][:, None] / 300) * (3.5 + rng.gumbel(size=shape))
    gust = np.where(thunder, np.maximum(large, local), large) + 1
    gust *= relative_speed(height, roughness, 3)[:, None] / relative_speed(10, 0.05, 3)
    dims = ("station", "time")
    return xr.Dataset(
        {
            "gust": (dims, gust.round(1), {"long_name": "simulated gust", "units": "m s-1"}),
            "direction": (dims, direction.round() % 360, {"units": "degree"}),
            "thunder": (dims, thunder),
        },
        {
            **sites,
            "time": days,
            "height": ("station", height, {"units": "m"}),
            "roughness": ("station", roughness, {"units": "m"}),
        },
        {"title": "Simulated daily gusts", "source": _SOURCE},
    )


def simulated_floods(seed: int = 0) -> xr.Dataset:
    """Simulate annual floods at 40 gauges, with 12 to 50 years each.

    The mean flood grows with the basin's area and rain. All gauges share one growth curve, a GEV
    with an L-CV of 0.25 and an L-skewness of 0.25, whose 100-year flood is 2.73 times the mean.

    Returns
    -------
    Dataset
        ``flood`` in m³/s along ``station`` and ``time``, with the basins' ``area`` and ``rain``,
        and the ``true_mean`` from which each record was drawn.

    Examples
    --------
    >>> dict(simulated_floods().sizes)
    {'station': 40, 'time': 50}
    """
    rng, years = np.random.default_rng(seed), xr.date_range("1971", periods=50, freq="YS")
    sites, area = _scatter_sites(rng, 40, 200, "Gauge"), np.exp(rng.uniform(3.5, 8, 40)).round()
    rain = (900 + 4 * sites["y"][1] + rng.normal(0, 80, 40)).round()
    mean = 1.2 * area**0.75 * (rain / 1200) ** 1.5 * rng.lognormal(0, 0.15, 40)
    gev = distribution("gev")
    growth = gev.quantile(
        special.ndtr(_simulate_weather(rng, (40, 50), 0, 0.3)), *gev.fit(1, 0.25, 0.25)
    )
    floods = np.where(np.arange(50, 0, -1) <= rng.integers(12, 51, (40, 1)), growth, np.nan)
    flow = {"long_name": "simulated flood", "units": "m3 s-1"}
    return xr.Dataset(
        {"flood": (("station", "time"), (floods.clip(0.05) * mean[:, None]).round(1), flow)},
        {
            **sites,
            "time": years,
            "area": ("station", area, SITE_ATTRS["area"]),
            "rain": ("station", rain, {"long_name": "mean annual rain", "units": "mm"}),
            "true_mean": ("station", mean, {"units": "m3 s-1"}),
        },
        {"title": "Simulated annual floods", "source": _SOURCE},
    )


def simulated_flows(seed: int = 0) -> xr.Dataset:
    """Simulate daily flows at four gauges of one basin for 30 years, each with a long gap.

    Returns
    -------
    Dataset
        ``flow`` in m³/s along ``station`` and ``time``, with the basins' ``area``.

    Examples
    --------
    >>> simulated_flows().station.values.tolist()
    ['Upper', 'Middle', 'Lower', 'Tributary']
    """
    rng, days = np.random.default_rng(seed), xr.date_range("1991", "2020-12-31")
    shape, area = (4, len(days)), np.array([600.0, 1800, 3500, 900])
    season = 0.3 * np.cos(2 * np.pi * np.asarray(days.day_of_year) / 365.25)
    logs = (
        0.7 * _simulate_weather(rng, shape, 0.88, 0.9)
        + 0.55 * _simulate_weather(rng, shape, 0.992, 0.95)
        + season
    )
    flows = 0.013 * area[:, None] * np.exp(logs)
    since = np.arange(len(days)) - np.array([[500], [3500], [6000], [9000]])
    flows = np.where((since >= 0) & (since < 700), np.nan, flows.round(2))
    return xr.Dataset(
        {"flow": (("station", "time"), flows, {"long_name": "simulated flow", "units": "m3 s-1"})},
        {
            "station": ["Upper", "Middle", "Lower", "Tributary"],
            "time": days,
            "area": ("station", area, SITE_ATTRS["area"]),
        },
        {"title": "Simulated daily flows", "source": _SOURCE},
    )


def simulated_radar(seed: int = 0) -> xr.Dataset:
    """Simulate hourly rain for 12 summers, June to August, on 24 × 24 cells of 3 km.

    Showers fall anywhere alike, and a ridge across the grid then adds up to 40 % to their rain.

    Returns
    -------
    Dataset
        ``rain`` in mm along ``time``, ``y`` and ``x``, and the ``ridge`` factor. Each summer is a
        dask chunk, made only when it is needed.

    Examples
    --------
    >>> simulated_radar().rain.shape
    (26496, 24, 24)
    """
    import dask
    import dask.array

    km = 3.0 * np.arange(24)
    ridge = 1 + 0.4 * np.exp(-(((km - 20 - 0.4 * km[:, None]) / 14) ** 2))
    summers = [xr.date_range(f"{year}-06", periods=2208, freq="h") for year in range(2009, 2021)]
    parts = [
        dask.array.from_delayed(
            dask.delayed(_simulate_showers, pure=True)((seed, i), km, ridge, 2208),
            (2208, 24, 24),
            "f4",
        )
        for i in range(len(summers))
    ]
    attrs = {"long_name": "simulated rain", "units": "mm"}
    return xr.Dataset(
        {"rain": (("time", "y", "x"), dask.array.concatenate(parts), attrs)},
        {
            "time": summers[0].append(summers[1:]),
            "y": ("y", km, _KM),
            "x": ("x", km, _KM),
            "ridge": (("y", "x"), ridge),
        },
        {"title": "Simulated radar rain", "source": _SOURCE},
    )


def _simulate_showers(seed: tuple[int, int], km: Array, ridge: Array, hours: int) -> Array:
    """Simulate round showers of one to six hours, which also form beyond the grid's edge."""
    rng, count = np.random.default_rng(seed), 500
    centres, radius = rng.uniform(-20, km[-1] + 20, (2, count, 1)), rng.uniform(3, 8, (count, 1))
    along_y, along_x = np.exp(-(((km - centres) / radius) ** 2) / 2)
    start, length = rng.integers(0, hours, count), rng.integers(1, 7, count)
    peak = 20 * rng.pareto(12, count) * 12 / length**0.7
    rain = np.zeros((hours + 6, len(km), len(km)), np.float32)
    for i in range(count):
        course = peak[i] * rng.uniform(0.4, 1, (length[i], 1, 1))
        rain[start[i] : start[i] + length[i]] += course * np.outer(along_y[i], along_x[i]) * ridge
    return rain[:hours]


def _simulate_weather(
    rng: np.random.Generator, shape: tuple[int, int], lag: float, shared: float
) -> Array:
    """Draw normal sites × steps, correlated by ``lag`` in time and by ``shared`` between sites."""
    from scipy import signal

    noise = shared**0.5 * rng.normal(size=shape[1]) + (1 - shared) ** 0.5 * rng.normal(size=shape)
    return signal.lfilter([(1 - lag**2) ** 0.5], [1, -lag], noise)


def _scatter_sites(
    rng: np.random.Generator, count: int, side: float, name: str
) -> dict[str, tuple]:
    """Make the names and places of sites that are spread over a square of ``side`` km."""
    # Steps of irrational shares of the side leave no large holes.
    x, y = (side * ((rng.random((2, 1)) + [[0.7549], [0.5698]] * np.arange(count)) % 1)).round()
    names = [f"{name} {i + 1}" for i in range(count)]
    return {"station": ("station", names), "x": ("station", x, _KM), "y": ("station", y, _KM)}
