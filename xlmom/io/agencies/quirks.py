"""The steps that some agencies' files need beyond their entry in the table of layouts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.io.agencies.measures import GHCN
from xlmom.io.options import Options
from xlmom.io.tables.dates import read_times
from xlmom.io.tables.declared import find_entry
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import Column, Table

_MINUTE = np.timedelta64(1, "m")

_GEOMET_KEPT = ("STATION_NUMBER", "STATION_NAME", "X", "Y", "DATA_TYPE_EN")

_DLY_HEAD = [("station", "S11"), ("month", "S6"), ("element", "S4")]
_DLY_DAY = [("value", "S5"), ("measurement", "S1"), ("quality", "S1"), ("source", "S1")]
_DLY_ROW = np.dtype([*_DLY_HEAD, ("days", _DLY_DAY, 31)])
_DAYS = np.array([b"%02d" % day for day in range(1, 32)])
#: As Climate Data Online has them.
_ONLINE_ORDER = ["STATION", "NAME", "LATITUDE", "LONGITUDE", "ELEVATION", "DATE"]

# The two halves of a header such as "VENTO, RAJADA MAXIMA (m/s)".
_INMET_QUANTITY = re.compile(r"(?!DATA|HORA)[^a-z()]+")
_INMET_DETAIL = re.compile(r"(HOR.RI[AO]|DI.RI[AO]|MENSAL|RAJADA|VELOCIDADE|DIRE..O)\b.*\)")
_BDMEP_JOINED = re.compile(r"(VelocidadeVento)(Insolacao|Nebulosidade)")
_BDMEP_LATER = (
    "Nebulosidade",
    "Evaporacao Piche",
    "Temp Comp Media",
    "Umidade Relativa Media",
    "Velocidade do Vento Media",
)

# A report of the Integrated Surface Database, by its format document. The groups with rain and
# gusts are optional, and come before any remarks.
_ISD_REPORT = (
    r"^\d{4}(?P<station>\w{11})(?P<date>\d{12}).(?P<lat>.{6})(?P<lon>.{7})(?P<report_code>.{5})"
    r"(?P<elevation>.{5}).{9}(?P<wind_direction>\d{3})(?P<wind_direction_code>.)."
    r"(?P<wind_speed_rate>\d{4})(?P<wind_speed_rate_code>.).{17}"
    r"(?P<temperature>.\d{4})(?P<temperature_code>.).{12}"
    r"(?:ADD(?:AA\d.{8})*?AA\d01(?P<hourly_rain>\d{4})(?P<hourly_rain_code>..))?"
    r"(?:.*?OC1(?P<wind_gust_rate>\d{4})(?P<wind_gust_rate_code>.))?"
)


def expand_dry_minutes(records: Records, table: Table, options: Options) -> Records:
    """Give each minute of a dry spell a row. DWD's old files have one for the whole spell."""
    last = next((c for c in table.columns if c.header.upper() == "MESS_DATUM_ENDE"), None)
    if last is None or "RS_01" not in records.values:
        return records
    last_minutes, codes = read_times(table, {"date": last}, options)
    starts, rain = records.times[records.time_codes], records.values["RS_01"]
    lengths = np.maximum((last_minutes[codes] - starts) // _MINUTE + 1, 1)
    is_total = (lengths > 1) & (rain > 0)  # no one minute's rain
    if is_total.any():
        options.say(
            "{source}: took as gaps {count:,} rows of several wet minutes.", count=is_total.sum()
        )
        records = replace(
            records, values={**records.values, "RS_01": np.where(is_total, np.nan, rain)}
        )
    lengths[rain != 0] = 1
    rows = np.repeat(np.arange(len(lengths)), lengths)
    minutes = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    times = starts[rows] + minutes * _MINUTE
    return replace(records.take(rows), times=times, time_codes=np.arange(len(rows)))


def tabulate_geomet_years(table: Table) -> Table:
    """Give GeoMet's extremes a column each, and the year of their identifier, as dates may lack."""
    columns = {column.header.upper(): column for column in table.columns}
    cells = {header: column.texts.take(column.codes) for header, column in columns.items()}
    new = {"YEAR": pc.replace_substring_regex(cells["IDENTIFIER"], r"^.*?\.(\d{4})\..*", r"\1")}
    for end in "MAX", "MIN":
        if "PEAK" in cells:
            is_this_end = pc.starts_with(cells["PEAK_CODE_EN"], end, ignore_case=True)
            new[end], symbols = pc.if_else(is_this_end, cells["PEAK"], ""), "SYMBOL_EN"
        else:
            new[end], symbols = cells[f"{end}_VALUE"], f"{end}_SYMBOL_EN"
        if symbols in cells:
            new[f"{end}_SYMBOL_EN"] = cells[symbols]
    kept = [columns[header] for header in _GEOMET_KEPT if header in columns]
    return replace(table, columns=kept + [Column.from_cells(*pair) for pair in new.items()])


def split_ghcn_dly(text: bytes, source: str) -> list[Table]:
    """Turn GHCN's row a month (section III of its readme.txt) into a row a value, as in its CSV."""
    lines = {n: line.rstrip() for n, line in enumerate(text.splitlines(), 1) if line.strip()}
    for number, line in lines.items():
        # The last day's flags may be blank.
        if not (_DLY_ROW.itemsize - 3 <= len(line) <= _DLY_ROW.itemsize and line.isascii()):
            raise InputError(
                f"{source}, row {number}: it is cut short, or no row of GHCN-Daily. Remove it."
            )
    rows = np.frombuffer(
        b"".join(line.ljust(_DLY_ROW.itemsize) for line in lines.values()), _DLY_ROW
    )
    row, day = np.nonzero(rows["days"]["value"] != b"-9999")
    cells: dict[str, Array] = {
        "ID": rows["station"][row],
        "DATE": np.char.add(rows["month"][row], _DAYS[day]),
        "ELEMENT": rows["element"][row],
        "DATA_VALUE": rows["days"]["value"][row, day],
        "M_FLAG": rows["days"]["measurement"][row, day],
        "Q_FLAG": rows["days"]["quality"][row, day],
    }
    columns = [
        Column.from_cells(name, pa.array(array).cast(pa.string())) for name, array in cells.items()
    ]
    return [Table(source, columns, np.array(list(lines))[row])]


def split_isd(text: bytes, source: str) -> list[Table]:
    """Cut the fixed-width reports of ISD into columns, with each station's last known place."""
    lines = {n: line for n, line in enumerate(text.decode().splitlines(), 1) if line.strip()}
    reports = pc.replace_substring_regex(pa.array(lines.values()), "^(.{105}.*?)(REM|EQD).*", r"\1")
    fields = pc.extract_regex(reports, _ISD_REPORT)
    if fields.null_count:
        number = list(lines)[pc.index(fields.is_null(), True).as_py()]
        raise InputError(
            f"{source}, row {number}: it is cut short, or no report of ISD. Remove it."
        )
    cells = pa.Table.from_struct_array(fields).to_pandas()
    for name, (gap, divisor) in {
        "lat": (99999, 1000),
        "lon": (999999, 1000),
        "elevation": (9999, 1),
    }.items():
        numbers = pd.to_numeric(cells[name]).replace(gap, np.nan) / divisor
        cells[name] = numbers.groupby(cells["station"]).transform("last").map("{:.4f}".format)
    columns = [Column.from_cells(name, pa.array(cells[name], pa.string())) for name in cells]
    return [Table(source, columns, np.array(list(lines)))]


def is_ghcn_in_tenths(table: Table) -> bool:
    """Tell NCEI's wide file with its columns moved from a file of Climate Data Online.

    The latter may have the same headers, but its rain and wind have decimals in any units. Whole
    temperatures tell nothing, since they may be in °F.
    """
    headers = [column.header.upper() for column in table.columns]
    kept = [header for header in _ONLINE_ORDER if header in headers]
    is_online = headers[: len(kept)] == kept or "STATION_NAME" in headers  # as it once was
    # With so few of NCEI's columns, it may be a table that someone has worked on.
    is_bare = kept != _ONLINE_ORDER and not any(
        header.endswith("_ATTRIBUTES") for header in headers
    )
    if is_online or is_bare:
        return False
    elements = [
        (c, measure.units) for c in table.columns if (measure := find_entry(c.header, GHCN))
    ]
    return not any(c.matches(r"[.,]\d*[1-9]").any() for c, _ in elements) and any(
        c.matches("^[1-9]").any() for c, units in elements if units in ("0.1 mm", "0.1 m/s")
    )


def choose_grdc_flow(records: Records, table: Table, options: Options) -> Records:
    """Choose between the provider's flow and the GRDC's, where a file has both."""
    if set(records.values) != {"Original", "Calculated"}:
        return records
    # A daily value was corrected. A monthly one was worked out from days, which may be few.
    is_monthly = (records.times == records.times.astype("M8[M]")).all()
    first, second = ("Original", "Calculated") if is_monthly else ("Calculated", "Original")
    options.say(
        "The GRDC's flow is {first!r}, or {second!r} where that is a gap.",
        first=first,
        second=second,
    )
    flow = np.where(np.isnan(records.values[first]), records.values[second], records.values[first])
    flags = next((column for column in table.columns if column.header == "Flag"), None)
    # Of a month, the flag is the share of its days that have values.
    if flags and not is_monthly and (unusable := flags.matches("^99$")[flags.codes]).any():
        options.say(
            "{source}: took as gaps {count:,} values whose provider advises against them.",
            count=unusable.sum(),
        )
        flow = np.where(unusable, np.nan, flow)
    return replace(records, values={"Value": flow}, attrs={"Value": records.attrs[first]})


def mend_inmet_headers(headers: Sequence[str], source: str) -> list[str]:
    """Mend the units of INMET's directions, and refuse headers that were cut at their comma."""
    for first, second in pairwise(headers):
        if _INMET_QUANTITY.fullmatch(first) and _INMET_DETAIL.fullmatch(second.strip()):
            raise InputError(
                f"{source}: the header '{first}, {second.strip()}' is cut in two at its comma, so "
                "the values cannot be matched to their headers. Give the file as INMET wrote it, "
                "with semicolons."
            )
    slips = r"\(gr\) ?\(° \(gr\)\)|(?<=Dir\. Vento )\(m/s\)"
    return [re.sub(slips, "(degree)", header) for header in headers]


def split_bdmep_header(headers: Sequence[str], source: str) -> list[str]:
    """Add the separator that the old BDMEP lacks, so that headers stand over their values."""
    for i, header in enumerate(headers):
        if joined := _BDMEP_JOINED.fullmatch(header):
            later = [name for name in headers[i + 1 :] if name]
            if "" in headers[:i] or later != [name for name in _BDMEP_LATER if name in headers]:
                raise InputError(
                    f"{source}: {header!r} heads two columns, and others were moved or added. Give "
                    "the file as INMET wrote it, or write each header over its values."
                )
            return [*headers[:i], *joined.groups(), *headers[i + 1 :]]
    return list(headers)


def join_bdmep_days(records: Records, table: Table, options: Options) -> Records:
    """Join the rows of a day, over which the old BDMEP spreads its values by hour of reading."""
    days = records.times.astype("M8[D]")
    keys = days[records.time_codes].astype(np.int64) * len(table.lines) + records.station_codes
    if any(pd.Index(keys[~np.isnan(values)]).has_duplicates for values in records.values.values()):
        return records
    options.say("Each variable has one value a day, so the rows of a day were joined.")
    return replace(records, times=days.astype(records.times.dtype))


def mark_knmi_hours(records: Records, table: Table, options: Options) -> Records:
    """Say that KNMI's hour 5 runs from 4:00 to 5:00 UT."""
    if not any(column.header in ("H", "HH") for column in table.columns):
        return records
    options.say("KNMI's times are in UTC, and end their hour.")
    return replace(records, step=np.timedelta64(1, "h"))
