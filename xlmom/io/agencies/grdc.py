"""What the Global Runoff Data Centre's files need beyond their declaration."""

from dataclasses import replace

import numpy as np

from xlmom.io.options import Options
from xlmom.io.tables.records import Records
from xlmom.io.tables.table import Table


def best_flow(found: Records, table: Table, options: Options) -> Records:
    """Monthly and older daily files have the provider's flow beside the Centre's own."""
    if set(found.values) != {"Original", "Calculated"}:
        return found
    # A daily value was corrected. A monthly one was worked out from days, which may be few.
    is_monthly = (found.times == found.times.astype("M8[M]")).all()
    first, second = ("Original", "Calculated") if is_monthly else ("Calculated", "Original")
    options.note(f"The GRDC's flow is {first!r}, or {second!r} where that is a gap.")
    flow = np.where(np.isnan(found.values[first]), found.values[second], found.values[first])
    flags = next((column for column in table.columns if column.header == "Flag"), None)
    # Of a month, the flag is the share of its days that have values.
    if flags and not is_monthly and (unusable := flags.matches("^99$")[flags.codes]).any():
        options.note(
            f"{table.source}: took as gaps {unusable.sum():,} values whose provider advises "
            "against them."
        )
        flow = np.where(unusable, np.nan, flow)
    return replace(found, values={"Value": flow}, attrs={"Value": found.attrs[first]})
