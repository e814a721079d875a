"""The flags of ``map`` and ``qc``, apart from their code, for which help should not wait."""

from pathlib import Path
from typing import get_args

from xlmom.language import LANGUAGES
from xlmom.spatial.interpolate import Method
from xlmom.study.flags import FORMAT, TO_UNITS, Flag, Flags, Source, file_or_area

MAP_FLAGS = [
    Flags(
        "map",
        [
            Flag(
                "--out",
                ".png, .pdf or .svg; for a GIS .tif, .gpkg, .geojson or .nc (map.png)",
                type=Path,
                default=Path("map.png"),
                metavar="FILE",
            ),
            Flag("--return-period", "several give panels (50)", type=float, nargs="+", metavar="T"),
            TO_UNITS,
            Flag("--panels", "another dimension to draw as panels", metavar="DIM"),
            Flag("--levels", "the values of the lines", type=float, nargs="+", metavar="X"),
            Flag("--method", "between stations (kriging)", choices=get_args(Method)),
            Flag(
                "--radius",
                "paint this far from the stations",
                dest="radius_km",
                type=float,
                metavar="KM",
            ),
            Flag(
                "--clip",
                "fill a country, a state, 'land', or a GIS file's polygons",
                type=file_or_area,
                metavar="AREA",
            ),
            Flag(
                "--layers",
                "of a .gpkg or .geojson file",
                nargs="+",
                choices=["isolines", "bands", "cells", "stations"],
            ),
        ],
    ),
    Flags(
        "picture",
        [
            Flag("--style", "(as suits the data)", choices=["bands", "cells", "marks"]),
            Flag("--scale", "(as suits the quantity)", choices=["linear", "log"]),
            Flag("--center", "the middle of a diverging scale", type=float, metavar="X"),
            Flag(
                "--full-range", "let far values set the scale", dest="robust", action="store_false"
            ),
            Flag("--cmap", "a matplotlib colour map (as suits the quantity)"),
            Flag("--language", "of the labels (en)", choices=LANGUAGES, default="en"),
            Flag("--title", "of the map"),
        ],
    ),
]
QUALITY_FLAGS = [
    Flags(
        "tests",
        [
            Flag(
                "--preset",
                "limits for gusts (parana)",
                choices=["parana", "oklahoma", "none"],
                default="parana",
            ),
            Flag(
                "--tests",
                "of range step persistence spatial",
                nargs="+",
                choices=["range", "step", "persistence", "spatial"],
                metavar="TEST",
            ),
            Flag("--valid", "outside is a failure", type=float, nargs=2, metavar=("LOW", "HIGH")),
            Flag("--plausible", "outside is suspect", type=float, nargs=2, metavar=("LOW", "HIGH")),
            Flag("--max-step", "between two values", type=float, metavar="X"),
            Flag("--max-gap", "a step over a longer time is not tested", metavar="TIME"),
            Flag("--min-std", "within a window", type=float, metavar="X"),
            Flag("--min-change", "within a window", type=float, metavar="X"),
            Flag("--window", "of the persistence test, as 12h", metavar="TIME"),
            Flag("--calm", "a steady value up to this is no stuck sensor", type=float, metavar="X"),
            Flag(
                "--min-spread",
                "the floor of the neighbours' standard deviation",
                type=float,
                metavar="X",
            ),
            Flag("--radius", "of the spatial test", type=float, dest="radius_km", metavar="KM"),
            Flag("--min-neighbours", "for the spatial test (6)", type=int, default=6, metavar="N"),
        ],
        "Limits are in the data's units.",
    ),
    Flags(
        "results",
        [
            Flag(
                "--out",
                "where to write (results)",
                type=Path,
                default=Path("results"),
                metavar="DIR",
            ),
            Flag(
                "--severity",
                "mask from this flag on, storms too; by default only what is surely false",
                choices=["suspect", "warning", "failure"],
            ),
            Flag(
                "--decisions",
                "an earlier review.csv, with keep or reject in its column 'decision'",
                type=Source,
                metavar="FILE",
            ),
            Flag(
                "--return-period",
                "by which values are weighed (50)",
                type=float,
                default=50,
                metavar="T",
            ),
            Flag(
                "--min-coverage",
                "count the years with this share of values (default: judge each by its gaps)",
                type=float,
                metavar="SHARE",
            ),
            FORMAT,
        ],
    ),
]
