"""Rebuild the package's base map from Natural Earth's 1:50m shapefiles.

    python tools/build_basemap.py FOLDER

FOLDER holds `physical/` and `cultural/`, as conda-forge's `cartopy_offlinedata` has them.
"""

import sys
from pathlib import Path

import numpy as np
import shapely
from cartopy.io.shapereader import Reader

from xlmom.plots import basemap


def read(path: Path) -> shapely.Geometry:
    return shapely.GeometryCollection(list(Reader(path).geometries()))


def main(folder: Path) -> None:
    states = shapely.get_parts(read(folder / "cultural/ne_50m_admin_1_states_provinces_lakes.shp"))
    # Only the borders between states: the outer ones are coasts and borders of countries.
    inner = shapely.union_all(shapely.boundary(states)) - shapely.union_all(states).boundary
    layers = {
        "coasts": read(folder / "physical/ne_50m_coastline.shp"),
        "countries": read(folder / "cultural/ne_50m_admin_0_boundary_lines_land.shp"),
        "states": shapely.line_merge(inner),
    }
    arrays = {}
    for name, layer in layers.items():
        lines = shapely.get_parts(shapely.get_parts(layer))
        points = np.round(shapely.get_coordinates(lines) / basemap.RESOLUTION)
        arrays[f"{name}_steps"] = np.diff(points.T, prepend=0).astype(np.int32, order="C")
        arrays[f"{name}_sizes"] = shapely.get_num_points(lines)
    np.savez_compressed(Path(basemap.__file__).with_name("natural_earth.npz"), **arrays)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
