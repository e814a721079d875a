"""Count the quality flags, and weigh those that change a return level."""

from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.apply import pick_along
from xlmom.core.choose import Data, sample_dims
from xlmom.core.dates import sort_by_time
from xlmom.core.gap_codes import NOT_MISSING
from xlmom.diagnostics.quality.fault_kernels import FAULTS
from xlmom.diagnostics.quality.flags import NAMES, checked_flags
from xlmom.diagnostics.quality.limits import SEVERITIES, TESTS
from xlmom.diagnostics.quality.masking import Policy, align_flags, order_flags_like
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.model import Model
from xlmom.models.values import return_level
from xlmom.samples.blocks import block_extremes
from xlmom.samples.calendar import divide_into_blocks
from xlmom.samples.sample import Sample


def flag_counts(data: Data) -> xr.DataArray:
    """Count each site's values by test and by severity."""
    flags = checked_flags(data, "flag_counts")
    time = sample_dims(flags, None)
    stacked = flags[NAMES].to_dataarray("test").assign_coords(test=[*TESTS, "final"])
    codes = xr.DataArray(list(SEVERITIES.values()), {"severity": list(SEVERITIES)})
    counts = (stacked == codes).sum(time).transpose(..., "test", "severity")
    return counts.rename("count").drop_attrs(deep=False).assign_attrs(long_name="number of values")


def review(
    data: Data,
    flags: xr.Dataset,
    return_period: float,
    dist: str,
    policy: Policy,
    freq: str,
    min_coverage: float | None,
    var: str | None,
) -> pd.DataFrame:
    """List the flagged values that would be block maxima, with their effect on a return level."""
    series, flags, _ = align_flags(data, flags, var, "review")
    series, dates, time = sort_by_time(series, sample_dims(flags, None))
    series, flags = (
        series.transpose(..., time),
        order_flags_like(flags, series).transpose(..., time),
    )
    # The review shows what each flagged value would do if it counted, a code too.
    with_codes = {NOT_MISSING: "all"}
    series = series.assign_attrs(with_codes)

    def maxima(values: xr.DataArray, coverage: float | None) -> xr.DataArray:
        return cast(
            xr.DataArray,
            block_extremes(values, "max", freq, coverage, None, None, None, "sum", str(time), None),
        )

    masked = policy.judge(series, flags, time)[0]
    flagged = (flags["flag"].variable > 0) | (flags["fault"].variable > 0) | masked
    parts = {
        "counted": maxima(series, min_coverage).notnull(),
        "usual": maxima(series.where(~masked), min_coverage),
        "clean": maxima(series.where(~flagged), 0),
    }
    blocks = xr.Dataset({name: part.variable for name, part in parts.items()}).compute()
    of_row = divide_into_blocks(dates, freq, None, None).of_row
    bar = blocks["clean"].fillna(-np.inf).where(blocks["counted"], np.inf).variable
    position = xr.Variable(time, of_row)
    position = (
        position.chunk({time: series.variable.chunksizes[time]}) if series.chunks else position
    )
    bar = pick_along(xr.Variable((*bar.dims[:-1], "__block__"), bar.data), "__block__", position)
    where = np.nonzero((flagged & (series.variable > bar)).to_numpy())
    at = {dim: xr.Variable("event", rows) for dim, rows in zip(series.dims, where, strict=True)}
    events = flags.drop_vars(flags.coords).assign(value=series.variable, masked=masked)
    # Lazy data take no empty list of points.
    events = events.isel(at) if len(where[0]) else events.isel({time: slice(0)}).compute().isel(at)
    events = events.compute()

    block, rows = of_row[where[-1]], np.arange(len(where[0]))
    usual = np.broadcast_to(blocks["usual"].to_numpy()[where[:-1]], (len(rows), blocks.sizes[time]))
    instead = blocks["clean"].to_numpy()[(*where[:-1], block)]
    samples = np.stack([usual, usual]).astype(float)
    samples[:, rows, block] = events["value"].to_numpy(), instead
    sample = xr.DataArray(samples, {time: parts["usual"][time]}, ["case", "event", time])
    with_it = without = np.empty(0)
    if len(rows):
        fitted = Model(FamilyChoice(dist)).fit(Sample.of(sample.assign_attrs(with_codes), [time]))
        with_it, without = return_level(fitted, float(return_period)).to_numpy()

    table = {str(d): series[d].to_numpy()[i] for d, i in zip(series.dims, where, strict=True)}
    names = np.array(list(SEVERITIES))
    table |= {"value": events["value"].to_numpy(), "unflagged_maximum": instead}
    table |= {name: names[events[name].to_numpy() + 1] for name in ["flag", *NAMES[:-1]]}
    table["fault"] = np.array(FAULTS)[events["fault"].to_numpy()]
    table |= {name: events[name].to_numpy() for name in ("confirmed", "masked") if name in events}
    table |= {"level_with": with_it, "level_without": without, "change": with_it - without}
    return pd.DataFrame(table).sort_values(
        "change", key=abs, ascending=False, kind="stable", ignore_index=True
    )
