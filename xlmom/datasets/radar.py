"""A simulated radar archive with its gauges. Nothing in it was measured."""

from typing import NamedTuple

import numpy as np
import pyproj
import xarray as xr
from scipy import ndimage, special

from xlmom.core.metadata import SITE_ATTRS
from xlmom.core.types import Array

_CELLS, _GAUGES, _YEARS, _RADAR_YEARS = 120, 40, 40, 20
_SHAPE, _SPREAD = -0.1, 0.22
_CRS = "+proj=aeqd +lat_0=-25 +lon_0=-51 +datum=WGS84"


class RadarArchive(NamedTuple):
    """A radar's maxima, those of the gauges under it, and the truth behind both."""

    radar: xr.DataArray
    gauges: xr.DataArray
    truth: xr.Dataset


def simulated_radar_maxima(seed: int = 0) -> RadarArchive:
    """Simulate annual maxima of hourly rain, from a faulty radar and from the gauges under it.

    The radar reads about a quarter too much, less so far away. It has spots of clutter, and a
    sector in which it sees half the rain. Storms are some 10 km wide, and gauges share them.

    Returns
    -------
    radar : DataArray
        20 years on 120 × 120 cells of 1 km, with the radar in the middle.
    gauges : DataArray
        Up to 40 years at 40 stations, by latitude and longitude.
    truth : Dataset
        On the grid: ``index_value``, the 100-year ``level``, and where the ``clutter`` and the
        ``blocked`` sector are.

    Examples
    --------
    >>> radar, gauges, truth = simulated_radar_maxima()
    >>> radar.dims, gauges.dims
    (('year', 'y', 'x'), ('year', 'station'))
    """
    rng, km = np.random.default_rng(seed), np.arange(_CELLS) - (_CELLS - 1) / 2
    y, x = np.meshgrid(km, km, indexing="ij")
    distance, bearing = np.hypot(x, y), np.degrees(np.arctan2(x, y)) % 360

    def field(width: float, count: int = 1) -> Array:
        """Draw standard normal fields that are smooth over ``width`` cells."""
        noise = rng.normal(size=(count, *x.shape))
        smooth = ndimage.gaussian_filter(noise, (0, width, width), mode="wrap")
        return smooth * 2 * np.sqrt(np.pi) * width

    index = 30 * np.exp(0.15 * field(6)[0] + x / 600)
    rain = index * _growth_factor(special.ndtr(field(3, _YEARS)))

    clutter = ndimage.binary_dilation((rng.random(x.shape) < 0.003) & (distance < 45))
    blocked = ((bearing - rng.uniform(0, 360)) % 360 < 14) & (distance > 12)
    bias = 1.3 * (1 - 0.15 * (distance / distance.max()) ** 2) * np.where(blocked, 0.5, 1)
    radar_rain = rain[-_RADAR_YEARS:] * bias * rng.lognormal(0, 0.1, (_RADAR_YEARS, *x.shape))
    radar_rain += clutter * rng.uniform(20, 90, radar_rain.shape)

    cells = np.unravel_index(rng.choice(x.size, _GAUGES, replace=False), x.shape)
    measured = rain[:, cells[0], cells[1]]
    measured[np.arange(_YEARS)[:, None] < rng.integers(0, _YEARS // 2, _GAUGES)] = np.nan
    lon, lat = pyproj.Proj(_CRS)(1000 * x[cells], 1000 * y[cells], inverse=True)

    years = 2025 - _YEARS + np.arange(_YEARS)
    attrs = {"long_name": "simulated hourly rain", "units": "mm", "source": "simulated"}
    grid = {
        name: (name, km, {"standard_name": f"projection_{name}_coordinate", "units": "km"})
        for name in "yx"
    } | {"crs": ((), 0, pyproj.CRS(_CRS).to_cf())}
    sites = {"lat": ("station", lat, SITE_ATTRS["lat"]), "lon": ("station", lon, SITE_ATTRS["lon"])}
    labels = {"year": years, "station": [f"G{number + 1:02}" for number in range(_GAUGES)]}
    mapped, dims = attrs | {"grid_mapping": "crs"}, ("y", "x")
    truth = {
        "index_value": (dims, index, mapped),
        "level": (dims, index * _growth_factor(np.array(0.99)), mapped),
        "clutter": (dims, clutter),
        "blocked": (dims, blocked),
    }
    return RadarArchive(
        xr.DataArray(
            radar_rain,
            {"year": years[-_RADAR_YEARS:], **grid},
            ("year", *dims),
            "rain",
            mapped | {"source": "simulated radar"},
        ),
        xr.DataArray(measured, labels | sites, ("year", "station"), "rain", attrs),
        xr.Dataset(truth, grid, {"source": "simulated"}),
    )


def _growth_factor(probability: Array) -> Array:
    """Give the quantile of a GEV with the mean 1."""
    return 1 + _SPREAD * (special.gamma(1 + _SHAPE) - (-np.log(probability)) ** _SHAPE) / _SHAPE
