"""Example data that ship with the package."""

from importlib.resources import files

import pandas as pd
import xarray as xr

__all__ = ["parana_gusts"]


def parana_gusts() -> xr.Dataset:
    """Annual maximum gusts at 26 stations of Paraná, Brazil, from 1998 to 2005.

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
    stations = _table("parana_stations.csv").set_index("station")
    gusts = _table("parana_gusts.csv").pivot(index="station", columns="year", values="gust_ms")
    gust_attrs = {"long_name": "gust", "standard_name": "wind_speed_of_gust", "units": "m s-1"}
    places = {
        "lat": ("lat", {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", {"standard_name": "longitude", "units": "degrees_east"}),
        "elevation": ("elevation_m", {"long_name": "elevation", "units": "m"}),
    }
    coords = {
        name: ("station", stations[column].to_numpy(float, copy=True), attrs)
        for name, (column, attrs) in places.items()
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


def _table(name: str) -> pd.DataFrame:
    with (files(__name__) / name).open(encoding="utf-8") as file:
        return pd.read_csv(file)
