"""Which block each date falls in, and how much of the block it covers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import (
    DateIndex,
    first_days,
    microseconds,
    month_numbers,
    steps_in_months,
    usual_step,
)
from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.samples.block_kernels import run_edges
from xlmom.samples.own_steps import BlockAxis

Duration = str | timedelta | np.timedelta64
# The starts of blocks, the block of each date, and the blocks' lengths.
_Division = tuple[DateIndex, Array, Array]

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTHS_IN = {"YS": 12, "QS": 3, "MS": 1}
DAY = 86_400_000_000
# Readings that are rarer than the axis's, and than weekly, are visits and not a record.
_LONGEST_STEP = 7 * DAY


@dataclass(frozen=True)
class Blocks:
    """The blocks that a sorted date axis spans."""

    starts: DateIndex
    #: For each date: its block's position in ``starts``, or −1 outside the chosen months.
    of_row: Array
    #: For each date: the part of a time step that it stands for.
    weights: Array
    #: For each block: the number of time steps that fill it.
    steps: Array
    #: The dates and the time step in microseconds or, on a monthly axis, in months.
    times: Array
    step: int
    in_months: bool
    #: The longest step of its own that a series may have.
    longest: int
    #: All the calendar months of these blocks, as blocks themselves. None for fixed lengths.
    months: "Blocks | None" = None

    @property
    def axis(self) -> BlockAxis:
        """The axis of the rows that lie in the chosen months."""
        rows = self.of_row >= 0
        edges = run_edges(self.of_row[rows])
        return BlockAxis.of(self.times[rows], edges, self.weights[rows], self.step, self.longest)

    def limit_step(self, longest: int) -> "Blocks":
        """Give the same blocks, in which no series has a longer step of its own than this."""
        months = self.months and self.months.limit_step(longest)
        return replace(self, longest=max(self.step, min(self.longest, longest)), months=months)


def divide_into_blocks(
    dates: DateIndex, freq: str, months: int | Sequence[int] | None, step: Duration | None
) -> Blocks:
    """Divide sorted dates into the blocks that ``freq`` and ``months`` describe."""
    times, in_months = microseconds(dates), False
    match = re.fullmatch(rf"([1-9]\d*)?(YS|QS|MS)(?:-({'|'.join(MONTHS)}))?", str(freq))
    if match is None:
        if months is not None:
            raise InputError(
                f"{option('months')} needs a freq such as 'YS', 'QS-DEC' or 'MS', not {freq!r}.",
                "months",
            )
        (starts, of_row, lengths), by_month = _fixed_blocks(dates, times, freq), None
    else:
        size = int(match[1] or 1) * _MONTHS_IN[match[2]]
        if 12 % size:
            raise InputError(f"Blocks of {size} months (freq={freq!r}) do not divide a year.")
        season = _parse_months(months)
        usual_anchor = _first_month(season) if size == 12 else 0
        anchor = MONTHS.index(match[3]) if match[3] else usual_anchor
        in_months = step is None and len(dates) > 1 and steps_in_months(dates)
        (starts, of_row, lengths), by_month = _month_blocks(dates, size, anchor, season, in_months)
        if in_months:
            times = month_numbers(dates)

    length = usual_step(times) if step is None else duration_in_microseconds(step, "step")
    if length > lengths.min():
        raise InputError(f"The time step is longer than a block of freq={freq!r}.")
    weights = step_weights(times, length)
    longest = length if in_months or step is not None else max(length, _LONGEST_STEP)
    blocks = Blocks(starts, of_row, weights, lengths // length, times, length, in_months, longest)
    if by_month is None:
        return blocks
    starts, of_row, lengths = by_month
    return replace(
        blocks, months=replace(blocks, starts=starts, of_row=of_row, steps=lengths / length)
    )


def calendar_year_axis(dates: DateIndex, times: Array, step: int) -> BlockAxis:
    """Make an axis whose blocks are the calendar years, whatever the step."""
    edges, weights = run_edges(np.asarray(dates.year)), step_weights(times, step)
    return BlockAxis.of(times, edges, weights, step, max(step, _LONGEST_STEP))


def step_weights(times: Array, step: int) -> Array:
    """Give the share of a step that each time stands for: less than 1 if the next comes sooner."""
    return np.minimum(np.diff(times, append=times[-1] + step) / step, 1)


def duration_in_microseconds(duration: Duration, name: str) -> int:
    """Convert a duration such as "6h" to microseconds. An error calls it by ``name``."""
    if isinstance(duration, str):
        parts = re.fullmatch(r"(\d+\.?\d*)? ?(D|days?|h|hours?|min|minutes?|s)", duration)
        length = pd.Timedelta(f"{parts[1] or 1}{parts[2]}") if parts else None
    else:
        length = (
            pd.Timedelta(duration) if isinstance(duration, timedelta | np.timedelta64) else None
        )
    if length is None or not length > pd.Timedelta(0):
        raise InputError(f"{name} must be a duration such as '1D', '6h' or '10min': {duration!r}.")
    return int(length // pd.Timedelta(microseconds=1))


def _parse_months(months: int | Sequence[int] | None) -> list[int]:
    """Give the chosen months, counted from 0, in the user's order."""
    chosen = np.atleast_1d(np.arange(1, 13) if months is None else months)
    if chosen.size == 0 or chosen.dtype.kind not in "iu" or not set(chosen) <= set(range(1, 13)):
        raise InputError(f"months must be numbers from 1 to 12, not {months!r}.")
    return [int(month) - 1 for month in chosen]


def _first_month(season: list[int]) -> int:
    """Give the month that begins an unbroken run of months, or else the first in the list."""
    beginnings = {month for month in season if (month - 1) % 12 not in season}
    return beginnings.pop() if len(beginnings) == 1 else season[0]


def _month_blocks(
    dates: DateIndex, size: int, anchor: int, season: list[int], in_months: bool
) -> tuple[_Division, _Division]:
    """Divide the dates into blocks, and into the chosen months of those blocks."""
    first_month, last_month = month_numbers(dates[[0, -1]])
    month = np.arange(first_month, last_month + 1)
    first_rows = np.searchsorted(microseconds(dates), microseconds(first_days(month, dates)))
    row_counts = np.diff(first_rows, append=len(dates))
    inside = np.isin(month % 12, season) & (row_counts > 0)
    if not inside.any():
        raise InputError("No date falls in the chosen months.")
    first, last = (month[inside][[0, -1]] - anchor) // size
    every = np.arange(first * size, (last + 1) * size + 1) + anchor
    lengths = np.diff(every if in_months else microseconds(first_days(every, dates)))
    chosen = np.isin(every[:-1] % 12, season)
    block = (every[:-1][chosen] - anchor) // size
    numbers, opening = np.unique(block, return_index=True)
    of_row = np.where(inside, np.searchsorted(numbers, (month - anchor) // size), -1)
    month_of_row = np.where(inside, np.searchsorted(every[:-1][chosen], month), -1)
    starts, lengths = first_days(every[:-1][chosen], dates), lengths[chosen]
    blocks = starts[opening], of_row.repeat(row_counts), np.add.reduceat(lengths, opening)
    return blocks, (starts, month_of_row.repeat(row_counts), lengths)


def _fixed_blocks(dates: DateIndex, times: Array, freq: str) -> _Division:
    """Divide the dates into blocks of one length, which count from the first midnight."""
    try:
        length = duration_in_microseconds(freq, "freq")
    except ValueError:
        raise InputError(
            f"Unknown freq {freq!r}. Blocks are named by their start: 'YS' for years, 'YS-OCT' for "
            "water years, 'QS-DEC' for seasons, 'MS' for months, or a duration such as '1D'."
        ) from None
    since_midnight = times - times[0] // DAY * DAY
    of_row = since_midnight // length - since_midnight[0] // length
    opening = dates[0] - timedelta(microseconds=int(since_midnight[0] % length))
    starts = [opening + timedelta(microseconds=i * length) for i in range(of_row[-1] + 1)]
    index = xr.CFTimeIndex if isinstance(dates, xr.CFTimeIndex) else pd.DatetimeIndex
    return index(starts), of_row, np.full(len(starts), length)
