"""Flags that several commands have."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable


def pair(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    name, _, value = text.partition("=")
    return name, value


def add_input(command: ArgumentParser) -> None:
    command.add_argument(
        "files", nargs="+", metavar="FILE", help="tables or grids; a pattern, folder or zip"
    )
    add = command.add_argument_group("input").add_argument
    add("--stations", metavar="FILE", help="a table of the stations' places, regions and areas")
    add("--crs", metavar="CODE", help="the coordinate system of x and y, as EPSG:31982")
    add("--var", metavar="NAME", help="the variable, if there are several")
    add("--dim", metavar="NAME", help="the dimension of time, if it has no dates and another name")
    add("--name", metavar="TEXT", help="what to call the values")
    add("--units", help="of the values, if the file lacks them")
    add(
        "--select",
        type=pair,
        action="append",
        default=[],
        metavar="DIM=LABELS",
        help="as station=A,B or time=1990..2020",
    )
    add(
        "--column",
        type=pair,
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="as station=Posto; station=headers if each column is a station; year= if none",
    )
    add("--names", nargs="+", metavar="HEADER", help="of a table without a header, as year flow")
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="'.' or ',', for numbers such as 1,234",
    )
    add(
        "--day-first", dest="dayfirst", action="store_const", const=True, help="01/02 is 1 February"
    )
    add(
        "--month-first",
        dest="dayfirst",
        action="store_const",
        const=False,
        help="01/02 is 2 January",
    )
    add("--date-format", metavar="FORMAT", help="as %%d.%%m.%%Y")
    add("--century", type=int, metavar="YEAR", help="for two-digit years, as 1900")
    add("--missing", action="append", default=[], metavar="CODE", help="one more code for a gap")
    add(
        "--not-missing",
        action="append",
        type=float,
        default=[],
        metavar="VALUE",
        help="a real value that looks like a code for a gap",
    )
    add(
        "--duplicates",
        choices=["error", "max", "min", "mean"],
        default="error",
        help="for two values at one date",
    )
    add("--wet-only", metavar="STEP", help="as 1D: the steps that are not listed were dry")
    add("--sheet", help="of a workbook")
    add("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="of a dask cluster; or threads, processes or synchronous",
    )


def add_format(add: Callable[..., object]) -> None:
    add("--format", choices=["table", "csv"], default="table", help="of what is printed (table)")


def add_to_units(add: Callable[..., object]) -> None:
    add("--to-units", metavar="UNITS", help="convert the results, as to mm, mm/day or degC")
