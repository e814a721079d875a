"""Which sites take part in a region, and with what weight."""

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Cells
from xlmom.samples.lmoment_kernels import faults_of_row

RATIOS = ("lcv", "t3", "t4", "t5")
INDEX_COLUMNS = {"mean": "l1", "median": "sample_median"}

OUTPUTS = dict.fromkeys(("weight", *RATIOS, "index_value"), np.float64) | {"status": STATUS_TYPE}

# No sample has a ratio beyond these (t4 reaches −1.5 with four values), so it is a mistyped table.
_LIMITS = {"t3": 1 + 1e-9, "t4": 2, "t5": 3}


def screen_members(
    columns: Variables, placed: xr.Variable, min_count: int, index_column: str, by_index: bool
) -> Variables:
    """Run `screen` on a table of L-moments. It gives ``index_scale`` only if that is used."""
    read = ("n", "l1", "l2", "t3", "t4", "t5", "status", index_column)
    inputs = {name: columns[name] for name in read if name in columns}
    # A mask that is true everywhere need not travel in the graph.
    inputs["placed"] = xr.Variable((), True) if placed.all() else placed
    outputs = OUTPUTS | floats([] if by_index else ["index_scale"])
    options = {"min_count": min_count, "index_column": index_column, "by_index": by_index}
    return cellwise(screen, inputs, outputs, **options)


def screen(row: Cells, min_count: int, index_column: str, by_index: bool) -> Cells:
    """Give each site's `OUTPUTS`. A site that cannot be pooled has a weight and ratios of 0."""
    status = faults_of_row(row, min_count)
    possible = (row["l2"] > 0) & np.isfinite(row["l1"] + row["l2"] + row["n"] + row[index_column])
    for name in ("t3", "t4"):
        possible &= np.abs(row[name]) <= _LIMITS[name]
    possible &= ~(np.abs(row["t5"]) > _LIMITS["t5"])
    status |= flag((status == 0) & ~possible, Status.INFEASIBLE)
    if by_index:
        status |= flag((row["l1"] <= 0) | (row[index_column] <= 0), Status.INDEX_NOT_POSITIVE)
    status |= flag(row["placed"] == 0, Status.NO_REGION)

    used = status == 0
    site = {"weight": row["n"], "lcv": row["l2"] / row["l1"] if by_index else np.zeros(len(used))}
    site |= {name: row[name] for name in RATIOS[1:]}
    index = {"index_value": row[index_column], "index_scale": row["l2"]}
    if not used.all():
        site = {name: np.where(used, values, 0) for name, values in site.items()}
        index = {name: np.where(used, values, np.nan) for name, values in index.items()}
    return site | index | {"status": status}
