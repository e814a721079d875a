"""The USGS's files: RDB and JSON of its National Water Information System, and its newer CSV."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from xlmom.core.date_texts import assemble_dates
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.io.agencies.usgs_peaks import add_peaks
from xlmom.io.options import Options
from xlmom.io.tables.dates import read_times
from xlmom.io.tables.numbers import parse_matrix
from xlmom.io.tables.records import Records
from xlmom.io.tables.sites import read_attributes
from xlmom.io.tables.table import Column, NoSeriesError, Table, make_table
from xlmom.language import say

_FLOW = "00060"
_PARAMETERS = {_FLOW: ("flow", "ft3 s-1"), "00065": ("stage", "ft"), "00045": ("rain", "in")}
_GAPS = ("Ice", "Eqp", "Ssn", "Bkw", "Dis", "Rat", "Mnt", "Fld", "Dry", "ZFl", "Pr", "-999999")
_NO_FLOW = "^(ZFl|Dry)$"
#: The newer service's words for the codes of a peak.
_QUALIFIERS = {
    "MAXDAILYMEAN": "1",
    "ESTIMATED": "2",
    "DAMFAILURE": "3",
    "LESSTHAN": "4",
    "UNKNOWNREGULATION": "5",
    "REGULATED": "6",
    "HISTORIC": "7",
    "GREATERTHAN": "8",
    "EVENT": "9",
    "YEARUNKNOWN": "A",
    "DAYUNKNOWN": "Bd",
    "MONTHUNKNOWN": "Bm",
    "URBAN": "C",
    "OPPORTUNISTIC": "O",
    "REVISED": "R",
}
_JSON_HEADERS = ["monitoring_location_id", "parameter_code", "statistic_id", "unit_of_measure"]
_JSON_HEADERS += ["x", "y", "time", "value", "qualifier"]
_RDB_FORMATS = re.compile(rb"(?:^|(?<=[\r\n]))\d+[sdn](\t\d+[sdn])+[ \t]*(?:$|[\r\n])")


def split_rdb(text: bytes, source: str) -> list[Table]:
    """Split an RDB file into tables. Each site may bring a header, with a row of formats below."""
    rows = [
        (n, line)
        for n, line in enumerate(text.splitlines(), 1)
        if line.strip() and line[:1] != b"#"
    ]
    starts = [i - 1 for i, (_, line) in enumerate(rows) if i and _RDB_FORMATS.match(line)]
    tables = []
    for start, stop in pairwise([*starts, len(rows)]):
        header, _, *body = (line.decode().rstrip(" ").split("\t") for _, line in rows[start:stop])
        if body and stop == len(rows) and len(body[-1]) < len(header) and text[-1:] not in b"\r\n":
            raise InputError(
                f"{source}, row {rows[-1][0]}: the file seems to be cut short. Download it again."
            )
        if body:
            tables.append(make_table(source, header, body, [n for n, _ in rows[start + 2 : stop]]))
    if not tables:
        raise InputError(f"{source} has no rows of data below its header.")
    return tables


def split_json(text: bytes, source: str) -> list[Table]:
    """Turn each series in the JSON of the water services into a table such as the CSV holds."""
    tables = []
    try:
        for series in json.loads(text)["value"]["timeSeries"]:
            site, variable = series["sourceInfo"], series["variable"]
            place = site.get("geoLocation", {}).get("geogLocation", {})
            statistic = variable.get("options", {}).get("option", [{}])[0].get("optionCode")
            facts = [site["siteCode"][0]["value"], variable["variableCode"][0]["value"], statistic]
            facts += variable["unit"]["unitCode"], place.get("longitude"), place.get("latitude")
            rows = [
                [str(cell or "") for cell in facts]
                + [entry["dateTime"], entry["value"], str(entry["qualifiers"]).upper()]
                for block in series["values"]
                for entry in block["value"]
            ]
            if rows:
                tables.append(make_table(source, _JSON_HEADERS, rows, np.arange(len(rows)) + 1))
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{source} is cut short, or no series of the USGS. Download it again."
        ) from None
    if not tables:
        raise NoSeriesError(f"{source} holds no values.")
    return tables


def read_rdb(table: Table, options: Options) -> list[Records]:
    """Read an RDB table of annual peaks or of a time series."""
    columns = {column.header: column for column in table.columns}
    are_peaks = {"peak_dt", "peak_va"} <= set(columns)
    if "site_no" not in columns or not (are_peaks or "datetime" in columns):
        raise InputError(f"{table.source} holds neither annual peaks nor a time series of NWIS.")
    options, site = replace(options, missing=(*options.missing, *_GAPS)), columns["site_no"]
    dates = (_read_water_years if are_peaks else _read_standard_times)(table, columns, options)
    records = Records(table.source, site.texts.to_pylist(), site.codes, *dates, {}, {}, table.lines)
    (add_peaks if are_peaks else _add_series)(records, table, columns, options)
    return [records]


def read_csv(table: Table, options: Options) -> list[Records]:
    """Read a table with a row a value, by recasting each parameter and statistic as RDB."""
    columns = {column.header.lower(): column for column in table.columns}
    kinds = [columns[header] for header in ("parameter_code", "statistic_id") if header in columns]
    series = []
    for positions in (
        pd.DataFrame({c.header: c.codes for c in kinds})
        .groupby([c.header for c in kinds])
        .indices.values()
    ):
        rows = np.isin(np.arange(len(table.lines)), positions)
        code = "_".join(c.text(positions[0]).zfill(5) for c in kinds if c.text(positions[0]))
        if "water_year" not in columns or code.startswith(_FLOW):
            series += _read_as_rdb(table.take(rows), code, options)
    if not series:
        raise NoSeriesError(f"{table.source} has no peaks of flow (parameter {_FLOW}).")
    return series


def _read_as_rdb(table: Table, code: str, options: Options) -> list[Records]:
    """Read the rows of one parameter under the headers that RDB has for them."""
    columns = {column.header.lower(): column for column in table.columns}
    value, marks = columns["value"], columns.get("qualifier")
    recast = [_rewrite(columns["monitoring_location_id"], "site_no", "^USGS-", "")]
    if "water_year" in columns:
        recast += [
            columns["water_year"]._replace(header="peak_dt"),
            value._replace(header="peak_va"),
        ]
        if since := columns.get("peak_since"):
            recast.append(since._replace(header="year_last_pk"))
        if marks:
            words = (re.findall("[A-Z]+", text.upper()) for text in marks.texts.to_pylist())
            codes = [
                ",".join(_QUALIFIERS[w] for w in qualifiers if w in _QUALIFIERS)
                for qualifiers in words
            ]
            recast.append(Column("peak_cd", pa.array(codes, pa.string()), marks.codes))
    else:
        if marks:
            dry = (
                marks.matches(r"ZEROFLOW|ZFL|\bDRY\b")[marks.codes]
                & value.matches("^(-999999)?$")[value.codes]
            )
            texts = pa.array([*value.texts.to_pylist(), "ZFl"], pa.string())
            value = Column("", texts, np.where(dry, len(value.texts), value.codes))
        recast += [columns["time"]._replace(header="datetime"), value._replace(header=f"ts_{code}")]
    (records,) = read_rdb(replace(table, columns=recast), options)
    if units := columns.get("unit_of_measure"):
        for name in records.values:
            records.attrs[name].setdefault("units", units.text(0))
    headers = list(columns)
    place = {
        role: headers.index(header)
        for role, header in (("lon", "x"), ("lat", "y"))
        if header in columns
    }
    sites = read_attributes(
        table, place, [], records.stations or [], records.station_codes, options
    )
    return [replace(records, sites=sites)]


def _rewrite(column: Column, header: str, pattern: str, replacement: str) -> Column:
    texts = pc.replace_substring_regex(column.texts, pattern, replacement)
    return column._replace(header=header, texts=texts)


def _read_water_years(
    table: Table, columns: Mapping[str, Column], options: Options
) -> tuple[Array, Array]:
    """Date peaks by their water year. With an unknown month, 00, the year is that already."""
    column = columns["peak_dt"]
    if not (dated := column.matches(r"^\d{4}(-\d\d){0,2}$")).all():
        raise table.fault_in(column, ~dated, "is no date. Correct it.")
    years = [int(text[:4]) + (int(text[5:7] or 0) >= 10) for text in column.texts.to_pylist()]
    options.note(
        say(
            "{source}: each peak is dated 1 January of its water year, which begins in the "
            "October before.",
            source=table.source,
        )
    )
    return assemble_dates(years, 1, 1), column.codes


def _read_standard_times(
    table: Table, columns: Mapping[str, Column], options: Options
) -> tuple[Array, Array]:
    """Read the times, and take summer time out of them."""
    times, codes = read_times(table, {"date": columns["datetime"]}, options)
    if zones := columns.get("tz_cd"):
        summer = zones.matches("DT$")[zones.codes].astype("m8[h]")
        times, codes = times[codes] - summer, np.arange(len(codes))
        options.note(
            say("{source}: the times are now local standard time all year.", source=table.source)
        )
    return times, codes


def _add_series(
    records: Records, table: Table, columns: Mapping[str, Column], options: Options
) -> None:
    """Add a variable for each column whose header holds the code of a parameter."""
    for header, column in columns.items():
        if parts := re.fullmatch(r"\w+?_(\d{5})(_\d{5})?", header):
            name, units = _PARAMETERS.get(parts[1], (f"parameter_{parts[1]}", None))
            name += {"_00001": "_max", "_00002": "_min"}.get(parts[2], "")
            name = header if name in records.values else name
            if parts[1] == _FLOW and (count := column.matches(_NO_FLOW)[column.codes].sum()):
                column = _rewrite(column, header, _NO_FLOW, "0")
                options.note(
                    say(
                        "{source}: took {count:,} × 'ZFl' or 'Dry' as no flow.",
                        source=table.source,
                        count=count,
                    )
                )
            records.values[name] = parse_matrix(table, [column], options)[:, 0]
            records.attrs[name] = {"long_name": name} | ({"units": units} if units else {})
