"""What the files of GHCN-Daily need beyond their declaration."""

import numpy as np
import pyarrow as pa

from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.io.agencies.measures import GHCN
from xlmom.io.tables.declared import entry_for
from xlmom.io.tables.table import Column, Table

_HEAD = [("station", "S11"), ("month", "S6"), ("element", "S4")]
_DAY = [("value", "S5"), ("measurement", "S1"), ("quality", "S1"), ("source", "S1")]
_ROW = np.dtype([*_HEAD, ("days", _DAY, 31)])
_DAYS = np.array([b"%02d" % day for day in range(1, 32)])
#: As Climate Data Online has them.
_ONLINE = ["STATION", "NAME", "LATITUDE", "LONGITUDE", "ELEVATION", "DATE"]


def tables_of_dly(text: bytes, source: str) -> list[Table]:
    """From a row a month (section III of its readme.txt) to a row a value, as in its CSV files."""
    lines = {n: line.rstrip() for n, line in enumerate(text.splitlines(), 1) if line.strip()}
    for number, line in lines.items():
        # The last day's flags may be blank.
        if not (_ROW.itemsize - 3 <= len(line) <= _ROW.itemsize and line.isascii()):
            raise InputError(f"{source}, row {number}: it is cut short, or no row of GHCN-Daily.")
    rows = np.frombuffer(b"".join(line.ljust(_ROW.itemsize) for line in lines.values()), _ROW)
    row, day = np.nonzero(rows["days"]["value"] != b"-9999")
    cells: dict[str, Array] = {
        "ID": rows["station"][row],
        "DATE": np.char.add(rows["month"][row], _DAYS[day]),
        "ELEMENT": rows["element"][row],
        "DATA_VALUE": rows["days"]["value"][row, day],
        "M_FLAG": rows["days"]["measurement"][row, day],
        "Q_FLAG": rows["days"]["quality"][row, day],
    }
    columns = [Column.of(name, pa.array(own).cast(pa.string())) for name, own in cells.items()]
    return [Table(source, columns, np.array(list(lines))[row])]


def is_in_tenths(table: Table) -> bool:
    """Whether it is NCEI's wide file with its columns moved, and not from Climate Data Online.

    The latter may have the same headers, but its rain and wind have decimals in any units.
    Whole temperatures tell nothing, since they may be in °F.
    """
    headers = [column.header.upper() for column in table.columns]
    kept = [header for header in _ONLINE if header in headers]
    is_online = headers[: len(kept)] == kept or "STATION_NAME" in headers  # as it once was
    # With so few of NCEI's columns, it may be a table that someone has worked on.
    is_bare = kept != _ONLINE and not any(own.endswith("_ATTRIBUTES") for own in headers)
    if is_online or is_bare:
        return False
    elements = [(c, own.units) for c in table.columns if (own := entry_for(c.header, GHCN))]
    return not any(c.matches(r"[.,]\d*[1-9]").any() for c, _ in elements) and any(
        c.matches("^[1-9]").any() for c, units in elements if units in ("0.1 mm", "0.1 m/s")
    )
