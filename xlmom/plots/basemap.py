"""Coasts and borders, from the copy of Natural Earth 1:50m that ships with the package."""

from functools import cache
from importlib.resources import files
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import shapely
from cartopy.feature import ShapelyFeature

#: The file holds steps between points, in this part of a degree.
RESOLUTION = 1e-3

_STYLES = {
    "states": {"edgecolor": "0.4", "linewidth": 0.6},
    "countries": {"edgecolor": "0.2", "linewidth": 1.0},
    "coasts": {"edgecolor": "0.2", "linewidth": 0.8},
}


def add_borders(ax: Any) -> None:
    for layer, style in _STYLES.items():
        feature = ShapelyFeature(lines(layer), ccrs.PlateCarree(), facecolor="none", **style)
        ax.add_feature(feature, zorder=2.5)


@cache
def lines(layer: str) -> list[Any]:
    with (files("xlmom.plots") / "natural_earth.npz").open("rb") as file, np.load(file) as stored:
        steps, sizes = stored[f"{layer}_steps"], stored[f"{layer}_sizes"]
    points = np.cumsum(steps, axis=1).T * RESOLUTION
    return list(shapely.linestrings(points, indices=np.repeat(np.arange(len(sizes)), sizes)))
