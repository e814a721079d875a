"""The files of the UK's National River Flow Archive."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj

from xlmom.core.date_texts import assemble_dates, month_number
from xlmom.core.errors import InputError
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.metadata import SITE_ATTRS
from xlmom.io.options import Options
from xlmom.io.tables.dates import read_times
from xlmom.io.tables.numbers import parse_matrix
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import NoSeriesError, Table, make_table

_SQUARES = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
_WATER_DAY = np.timedelta64(9, "h")


def split_am_file(text: bytes, source: str) -> list[Table]:
    """Make a table of the section of values, with the other sections as the lines above it."""
    lines = [line.replace('"', "").strip(" ,\t") for line in text.decode().splitlines()]
    marks = [line.upper() for line in lines]
    if "[AM VALUES]" not in marks:
        raise NoSeriesError(f"{source} lists no annual maxima. Give the NRFA's .AM file instead.")
    start = marks.index("[AM VALUES]") + 1
    if "[END]" not in marks[start:]:
        raise InputError(
            f"{source} seems to be cut short: its values have no [END]. Download it again."
        )
    stop = marks.index("[END]", start)
    numbers = [n for n in range(start, stop) if lines[n]]
    if not numbers:
        raise NoSeriesError(f"{source} has no annual maxima. Leave it out.")
    rows = [lines[n].split(",") for n in numbers]
    table = make_table(source, ["date", "flow"], rows, np.add(numbers, 1))
    return [replace(table, above=lines[:start] + lines[stop:])]


def read_annual_maxima(table: Table, options: Options) -> list[Records]:
    """Read each peak into its water year, which is named by its start and begins at 9:00."""
    times, codes = read_times(table, {"date": table.columns[0]}, replace(options, dayfirst=True))
    dates = times[codes]
    first = month_number(_read_section(table, "AM Details").rpartition(",")[2]) or 10
    on_the_day, by_the_clock = (
        (moments.astype("M8[M]").astype(int) - first + 1) // 12 + 1970
        for moments in (dates, dates - _WATER_DAY)
    )
    # Of a peak on the first day without its time, only its neighbours tell the year.
    is_timed = dates != dates.astype("M8[D]")
    is_early = pd.Series(on_the_day).duplicated(keep=False) & ~np.isin(by_the_clock, on_the_day)
    years = np.where(is_timed | is_early, by_the_clock, on_the_day)
    options.say(
        "Each of the NRFA's peaks is dated 1 January of the year in which its water year begins."
    )

    flows = parse_matrix(table, [table.columns[1]], options)[:, 0]
    rejected = np.zeros(len(years), bool)
    for start, stop in re.findall(r"(\d{4})(?: *, *(\d{4}))?", _read_section(table, "AM Rejected")):
        rejected |= (years >= int(start)) & (years <= int(stop or start))
    records = Records(
        table.source,
        [_read_section(table, "Station Number").lstrip("0")],
        np.zeros(len(years), int),
        assemble_dates(years, 1, 1),
        np.arange(len(years)),
        {"flow": np.where(rejected, np.nan, flows)},
        {"flow": {"long_name": "annual peak flow", "units": "m3 s-1", BLOCK_EXTREME: "max"}},
        table.lines,
    )
    if rejected.any():
        records.beside["rejected_flow"] = np.where(rejected, flows, np.nan)
        records.attrs["rejected_flow"] = {"long_name": "rejected peak", "units": "m3 s-1"}
        options.say(
            "{source}: the NRFA rejects the water years {names}. They are in 'rejected_flow', "
            "and are not fitted.",
            names=", ".join(map(str, years[rejected])),
        )
    return [records]


def add_place(records: Records, table: Table, options: Options) -> Records:
    """Add the place from its reference on the British National Grid, whose letters name squares."""
    above = "\n".join(table.above).replace('"', "")
    if not (
        reference := re.search(r"gridReference\W([HNOST])([A-HJ-Z]) ?((?:\d\d){2,5})\b", above)
    ):
        return records
    large, small = (divmod(_SQUARES.index(letter), 5) for letter in reference.groups()[:2])
    half = len(reference[3]) // 2
    east, north = (float(f"0.{digits}") for digits in (reference[3][:half], reference[3][half:]))
    x = 5 * (large[1] - 2) + small[1] + east
    y = 5 * (3 - large[0]) + 4 - small[0] + north
    lon, lat = pyproj.Transformer.from_crs(27700, 4326, always_xy=True).transform(1e5 * x, 1e5 * y)
    place = {
        name: (pd.Series([round(value, 5)], records.stations), SITE_ATTRS[name])
        for name, value in (("lat", lat), ("lon", lon))
    }
    return replace(records, sites=records.sites | place)


def _read_section(table: Table, name: str) -> str:
    match = re.search(rf"(?is)\[{name}\](.*?)\[END\]", "\n".join(table.above))
    return match[1].strip() if match else ""
