"""What DWD's files need beyond their declaration."""

from dataclasses import replace

import numpy as np

from xlmom.io.options import Options
from xlmom.io.tables.dates import times_in
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import Table

_MINUTE = np.timedelta64(1, "m")


def with_dry_minutes(found: Records, table: Table, options: Options) -> Records:
    """The old files of rain by the minute have one row for a dry spell, with its last minute."""
    last = next((c for c in table.columns if c.header.upper() == "MESS_DATUM_ENDE"), None)
    if last is None or "RS_01" not in found.values:
        return found
    ends, codes = times_in(table, {"date": last}, options)
    starts, rain = found.times[found.time_codes], found.values["RS_01"]
    lengths = np.maximum((ends[codes] - starts) // _MINUTE + 1, 1)
    is_total = (lengths > 1) & (rain > 0)  # no one minute's rain
    if is_total.any():
        options.note(
            f"{table.source}: took as gaps {is_total.sum():,} rows of several wet minutes."
        )
        found = replace(found, values={**found.values, "RS_01": np.where(is_total, np.nan, rain)})
    lengths[rain != 0] = 1
    rows = np.repeat(np.arange(len(lengths)), lengths)
    minutes = np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
    times = starts[rows] + minutes * _MINUTE
    return replace(found.taken(rows), times=times, time_codes=np.arange(len(rows)))
