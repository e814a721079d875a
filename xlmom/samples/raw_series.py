"""Signs that a raw series is not what blocks and peaks take it for."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlmom.core.dates import date_index
from xlmom.core.errors import InputError, advice, option
from xlmom.core.time_axes import TIME_START
from xlmom.core.types import Array
from xlmom.samples.calendar import DAY, Blocks

_FEWEST_STEPS = 24  # the hours of a day, or the days of a month


def refuse_events(times: Array) -> None:
    """Refuse a list of storms, which has no step and so does not tell how long was observed."""
    if len(times) > 10 and np.median(np.diff(times)) > 7 * DAY and _even_step(times) is None:
        raise InputError(
            "These dates are weeks apart and uneven, as those of single events are, so they do not "
            "tell how much time was observed. If no greater event is missing, take block extremes "
            f"with {option('min_coverage', 0)}.",
            "min_coverage",
        )


def refuse_lost_bounds(series: xr.DataArray, time: Hashable, blocks: Blocks) -> None:
    """Refuse long steps without their bounds, as a stamp at a block's start may end the last.

    With short steps, that moves the blocks' edges by one step at most, which does no harm.
    """
    axis = series[time].variable
    name = axis.attrs.get("bounds", axis.encoding.get("bounds"))
    if name is None or TIME_START in series.coords:
        return
    is_coarse = blocks.in_months or blocks.steps.min() < _FEWEST_STEPS
    if is_coarse and blocks.starts.isin(date_index(series, time)).any():
        raise InputError(
            f"The time has the bounds {name!r}, but these data lack them, so a total that is "
            "stamped at its end would fall in the next block. "
            + advice(
                "Open the file with xlmom.read, or call .lmom on the Dataset. If each stamp starts "
                "its step, delete 'bounds' from the time's attrs and encoding.",
                "Use a file that has them.",
            )
        )


def _even_step(times: Array) -> float | None:
    """Give the interval that most rows keep, give or take the lengths of months, or None."""
    intervals = np.diff(times)
    step = float(np.quantile(intervals, 0.5, method="lower"))
    return step if np.mean(np.abs(intervals - step) <= 0.12 * step) >= 0.5 else None
