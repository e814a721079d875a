"""The flags of ``xlmom qc``."""

from argparse import ArgumentParser
from pathlib import Path

from xlmom.cli.options.common import add_format


def add_flags(command: ArgumentParser) -> None:
    add = command.add_argument_group("tests", "Limits are in the data's units.").add_argument
    add(
        "--preset",
        choices=["parana", "oklahoma", "none"],
        default="parana",
        help="limits for gusts (parana)",
    )
    add(
        "--tests",
        nargs="+",
        choices=["range", "step", "persistence", "spatial"],
        metavar="TEST",
        help="of range step persistence spatial",
    )
    add("--valid", type=float, nargs=2, metavar=("LOW", "HIGH"), help="outside is a failure")
    add("--plausible", type=float, nargs=2, metavar=("LOW", "HIGH"), help="outside is suspect")
    add("--max-step", type=float, metavar="X", help="between two values")
    add("--max-gap", metavar="TIME", help="a step over a longer time is not tested")
    add("--min-std", type=float, metavar="X", help="within a window")
    add("--min-change", type=float, metavar="X", help="within a window")
    add("--window", metavar="TIME", help="of the persistence test, as 12h")
    add("--calm", type=float, metavar="X", help="a steady value up to this is no stuck sensor")
    add(
        "--min-spread",
        type=float,
        metavar="X",
        help="the floor of the neighbours' standard deviation",
    )
    add("--radius", type=float, dest="radius_km", metavar="KM", help="of the spatial test")
    add("--min-neighbours", type=int, default=6, metavar="N", help="for the spatial test (6)")
    add = command.add_argument_group("results").add_argument
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="where to write (results)")
    add(
        "--severity",
        choices=["suspect", "warning", "failure"],
        help="mask from this flag on, storms too; by default only what is surely false",
    )
    add(
        "--decisions",
        type=Path,
        metavar="FILE",
        help="an earlier review.csv, with keep or reject in its column 'decision'",
    )
    add(
        "--return-period",
        type=float,
        default=50,
        metavar="T",
        help="by which values are weighed (50)",
    )
    add(
        "--min-coverage",
        type=float,
        metavar="SHARE",
        help="count the years with this share of values (default: judge each by its gaps)",
    )
    add_format(add)
