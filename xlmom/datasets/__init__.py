"""Example data that ship with the package."""

from importlib.resources import files

import pandas as pd
import xarray as xr

from xlmom.core.metadata import SITE_ATTRS, attrs_for
from xlmom.datasets.climate import simulated_climate
from xlmom.datasets.radar import simulated_radar_maxima
from xlmom.datasets.simulated import (
    simulated_floods,
    simulated_flows,
    simulated_radar,
    simulated_winds,
)
from xlmom.flows.parameters import DESCRIPTIONS

__all__ = [
    "parana_gusts",
    "simulated_climate",
    "simulated_floods",
    "simulated_flows",
    "simulated_radar",
    "simulated_radar_maxima",
    "simulated_winds",
    "south_brazil_gauges",
]


def parana_gusts() -> xr.Dataset:
    """Load the annual maximum gusts at 26 stations of Paraná, Brazil, from 1998 to 2005.

    The data are SIMEPAR's, as printed in Gonçalves (2007), whose five regions label the stations.

    Returns
    -------
    Dataset
        ``gust(station, time)`` in m/s, with the coordinates ``lat lon elevation region``.

    Examples
    --------
    >>> int(parana_gusts().gust.count())
    206
    """
    stations = _read_table("parana_stations.csv").set_index("station")
    gusts = _read_table("parana_gusts.csv").pivot(index="station", columns="year", values="gust_ms")
    gust_attrs = {"long_name": "gust", "standard_name": "wind_speed_of_gust", "units": "m s-1"}
    columns = {"lat": "lat", "lon": "lon", "elevation": "elevation_m"}
    coords = {
        name: ("station", stations[column].to_numpy(float, copy=True), SITE_ATTRS[name])
        for name, column in columns.items()
    }
    return xr.Dataset(
        {"gust": (("station", "time"), gusts.loc[stations.index].to_numpy(copy=True), gust_attrs)},
        {
            "station": stations.index.to_numpy(str),
            "time": pd.to_datetime(gusts.columns.astype(str), format="%Y").to_numpy(),
            "region": ("station", stations["region"].to_numpy(str)),
            **coords,
        },
        {
            "title": "Annual maximum gusts in Paraná, Brazil",
            "source": "SIMEPAR; model-transcribed from the tables of Gonçalves (2007)",
        },
    )


def south_brazil_gauges() -> xr.Dataset:
    """Load the flow parameters of 59 gauges in Paraná and Santa Catarina, from Bicca (2003).

    Returns
    -------
    Dataset
        As from ``flow_parameters()``, but without Q95 or the curves of censoring.

    Examples
    --------
    >>> float(south_brazil_gauges().specific_mean.sel(station="64625000"))
    20.28
    """
    gauges = _read_table("south_brazil_gauges.csv").astype({"station": str}).set_index("station")
    data = gauges.to_xarray().assign_coords(station=gauges.index.to_numpy(str))
    data = data.assign({name: data[name].astype(str) for name in ("name", "river", "region")})
    for name in set(DESCRIPTIONS) & set(data.data_vars):
        data[name].attrs = attrs_for({}, *DESCRIPTIONS[name])
    for name in ("lat", "lon", "area"):
        data[name].attrs = dict(SITE_ATTRS[name])
    return data.set_coords(["name", "river", "region", "lat", "lon", "area"]).assign_attrs(
        title="Flow parameters of gauges in Paraná and Santa Catarina, Brazil",
        source="model-transcribed from the tables of Bicca (2003)",
    )


def _read_table(name: str) -> pd.DataFrame:
    with (files(__name__) / name).open(encoding="utf-8") as file:
        return pd.read_csv(file)
