"""Records that list their wet steps alone."""

from datetime import timedelta

import numpy as np
import xarray as xr

from xlmom.core.choose import listed, sample_dims
from xlmom.core.dates import in_order, microseconds, years_along
from xlmom.core.errors import InputError, option
from xlmom.core.time_axes import TIME_END, TIME_START, holds_dates
from xlmom.io.options import MOST_CELLS, Options
from xlmom.samples.calendar import duration_in_microseconds
from xlmom.samples.quiet_spells import quiet_steps

#: While a record is read, this variable says which dates each station's own rows have.
LISTED = "__listed__"


def marked_as_listed(data: xr.Dataset) -> xr.Dataset:
    """Before ragged arrays are unpacked and files are joined, which adds dates to a station."""
    dated = [name for name, own in data.variables.items() if holds_dates(own) and own.ndim]
    if not dated:
        raise InputError(f"{option('wet_only')} needs dates, and the file has none.", "wet_only")
    time = data["time" if "time" in dated else dated[0]]
    sizes = {dim: size for dim, size in data.sizes.items() if dim in (*time.dims, "station")}
    return data.assign({LISTED: xr.Variable((), 1.0).set_dims(sizes).copy()})


def with_dry_steps(data: xr.Dataset, step: str | timedelta, options: Options) -> xr.Dataset:
    """Put the record on a regular axis, with 0 in the dry spells between a station's rows."""
    length = duration_in_microseconds(step, option("wet_only"))
    rows, data = data[LISTED].fillna(0).astype(bool), data.drop_vars(LISTED)
    rows, dates, time = in_order(rows, sample_dims(rows, None))
    series = [name for name, array in data.data_vars.items() if time in array.dims]
    if len(series) != 1:
        raise InputError(
            f"{option('wet_only')} is for rain alone, and there are {listed(series)}. Of a table, "
            f"choose one with {option('columns', {'value': 'HEADER'})}.",
            "wet_only",
        )
    steps, rest = np.divmod(microseconds(dates) - microseconds(dates[:1]), length)
    if rest.any():
        raise InputError(
            f"The dates {dates[0]} and {dates[rest.nonzero()[0][0]]} are no whole number of "
            f"steps apart, as {option('wet_only', step)} says. Give the record's own step.",
            "wet_only",
        )
    if (steps[-1] + 1) * (rows.size // len(dates)) > MOST_CELLS:
        raise InputError(
            f"{option('wet_only', step)} makes over {MOST_CELLS:,} values.", "wet_only"
        )
    every = xr.date_range(
        dates[0],
        periods=steps[-1] + 1,
        freq=f"{length}us",
        use_cftime=isinstance(dates, xr.CFTimeIndex),
    )
    rows = rows.reindex({time: every}, fill_value=False).transpose(..., time)
    has_row = rows.to_numpy()
    dry = np.apply_along_axis(quiet_steps, -1, has_row, years_along(rows, time))
    options.note(f"Took {dry.sum():,} steps that are not listed as dry.")
    # Each outage splits a station's record once more.
    pieces = np.count_nonzero(np.diff(has_row | dry, prepend=False, append=False)) // 2
    if outages := pieces - np.count_nonzero(has_row.any(axis=-1)):
        options.note(f"Took {outages:,} spells without a row as gaps: they are too long to be dry.")
    spans = {
        n: (data[n] - data[time]).to_numpy().flat[0]
        for n in (TIME_START, TIME_END)
        if n in data.coords
    }
    along = [name for name, own in data.coords.items() if time in own.dims and name != time]
    data = data.drop_vars(along).reindex({time: every})
    data[series[0]] = data[series[0]].where(~xr.Variable(rows.dims, dry), 0)
    return data.assign_coords(
        {name: data[time].variable.to_base_variable() + span for name, span in spans.items()}
    )
