"""Signs that a raw series is not what blocks and peaks take it for."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlmom.core.dates import date_index
from xlmom.core.errors import InputError, advice, option, warn
from xlmom.core.quantities import is_nonnegative, names_of
from xlmom.core.time_axes import TIME_START
from xlmom.core.types import Array
from xlmom.samples.calendar import DAY, Blocks

_VALUES_TO_SEE, _SERIES_TO_SEE = 20_000, 50
_LONGEST_DRY_SPELL = 27 * DAY


def refuse_events(times: Array) -> None:
    """A list of storms has no time step, so it does not tell how long was observed."""
    if len(times) > 10 and np.median(np.diff(times)) > 7 * DAY and _even_step(times) is None:
        raise InputError(
            "These dates are weeks apart and uneven, as those of single events are, so they do not "
            "tell how much time was observed. If no greater event is missing, take block extremes "
            f"with {option('min_coverage', 0)}.",
            "min_coverage",
        )


def warn_of_lost_bounds(series: xr.DataArray, time: Hashable, blocks: Blocks) -> None:
    """Only a value that is stamped at the very start of a block may belong to the one before."""
    axis = series[time].variable
    name = axis.attrs.get("bounds", axis.encoding.get("bounds"))
    if name is None or TIME_START in series.coords:
        return
    if blocks.starts.isin(date_index(series, time)).any():
        warn(
            f"The time has the bounds {name!r}, but these data lack them, so a total that is "
            "stamped at its end may fall in the next block. "
            + advice(
                "Open the file with xlmom.read, or call .lmom on the Dataset.",
                "Use a file that has them, or check how its times are stamped.",
            )
        )


def warn_of_codes(series: xr.DataArray) -> None:
    """Maxima and peaks hide negative codes, which then count as time that was observed."""
    if series.chunks is not None or not is_nonnegative(names_of(series), series.attrs.get("units")):
        return
    # Only codes that are many do harm, so some of the values are enough.
    values = series.to_numpy()
    some = values.flat[:: values.size // _VALUES_TO_SEE // 30 * 30 + 1]
    if (least := np.fmin.reduce(some, initial=0)) <= -1 and np.count_nonzero(some == least) > 1:
        warn(
            f"The series has values of {least:g}, which no flow, rain or speed can be. If they are "
            "codes for gaps, mask them: they count as observed."
        )


def warn_of_scattered_gaps(observed: xr.Variable, times: Array, year: float) -> None:
    """A rate of peaks takes gaps to be like the rest, which dry days or other storms are not.

    ``observed`` is the years that each value stands for, with time as its last axis.
    """
    if observed.chunks is not None:
        return
    rows = observed.to_numpy().reshape(-1, len(times))
    for row in rows[:: len(rows) // _SERIES_TO_SEE + 1]:
        at = np.flatnonzero(row > 0)
        unseen = np.diff(times[at]) / year - row[at[:-1]]
        brief = unseen[unseen * year < _LONGEST_DRY_SPELL].sum()
        if len(at) > 100 and brief > row[at].sum() / 2:
            warn(
                "Over a third of the time lies in short gaps, and the rate of peaks takes those to "
                "have had storms too. If they were dry, or had no storm of this kind, set them to "
                f"0. For a table of wet steps, read it with {option('wet_only')}."
            )
            return


def _even_step(times: Array) -> float | None:
    """The interval that most rows keep, give or take the lengths of months."""
    intervals = np.diff(times)
    step = float(np.quantile(intervals, 0.5, method="lower"))
    return step if np.mean(np.abs(intervals - step) <= 0.12 * step) >= 0.5 else None
