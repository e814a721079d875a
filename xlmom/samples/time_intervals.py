"""The intervals of time that a raw series' values stand for, and sums over windows of time.

On an even axis a window is a number of rows, which is quick and suits any chunks. An uneven axis,
and a station with a longer step than its axis, need the intervals of `time_interval_kernels`.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import in_one_chunk
from xlmom.core.choose import whole_number
from xlmom.core.dates import stated_intervals
from xlmom.core.errors import InputError, advice, option, warn
from xlmom.core.quantities import is_amount
from xlmom.core.types import Array
from xlmom.language import say
from xlmom.samples import time_interval_kernels as kernels
from xlmom.samples.calendar import DAY, Blocks, Duration, duration_in_microseconds
from xlmom.samples.spans import span_as_text
from xlmom.samples.time_interval_kernels import JITTER, SHORTEST_RUN, Timeline, moving_sum

# Floods, and the closer readings that they bring, rarely last longer.
_LONGEST_BURST = 30 * DAY
# The steps at which gauges are read, in seconds.
_CLOCK_STEPS = np.concatenate(
    [
        60 * np.array([1, 2, 3, 5, 6, 10, 15, 20, 30]),
        3600 * np.array([1, 2, 3, 4, 6, 8, 12]),
        86400 * np.arange(1, 8),
    ]
)


@dataclass(frozen=True)
class TimeIntervals:
    """What the rows of a series stand for. Its methods take values with time as the first axis."""

    timeline: Timeline
    #: The axis's usual step, in microseconds or, on a monthly axis, in months.
    step: int
    in_months: bool
    #: Whether the values are totals for their intervals, and not states or rates.
    are_amounts: bool
    #: Whether the axis keeps one step, apart from absent rows.
    is_even: bool
    #: Whether every site is known to have that step.
    is_shared: bool

    @classmethod
    def of(
        cls,
        series: xr.DataArray,
        time: Hashable,
        blocks: Blocks,
        statistic: str | None = None,
        has_given_step: bool = False,
    ) -> "TimeIntervals":
        """Read the intervals from the bounds of time, or else from the spacing of the dates.

        Values of an unknown kind are taken as amounts if their ``statistic`` is the sum.
        """
        are_amounts = is_amount(series)
        are_amounts = statistic == "sum" if are_amounts is None else are_amounts
        needs_bounds = are_amounts and not (blocks.in_months or has_given_step)
        bounds = stated_intervals(series, time) if needs_bounds else None
        end_times, lengths = blocks.times, np.empty(0)
        if bounds is not None:
            _refuse_partial_totals(np.median(bounds[1] - bounds[0]), blocks.step)
            end_times, lengths = bounds[1], (bounds[1] - bounds[0]) / blocks.step
        end_times = (end_times - end_times[0]) / blocks.step
        timeline = Timeline(
            end_times, lengths, blocks.longest / blocks.step, _LONGEST_BURST / blocks.step
        )
        is_even = blocks.in_months or _is_even(timeline)
        # Longer steps than a day are rare, and a search for them would join all chunks in time.
        is_fine = not blocks.in_months and blocks.step < (1 - JITTER) * DAY
        may_differ = is_fine and bounds is None and not _is_grid(series)
        is_shared = is_even and not may_differ
        return cls(timeline, blocks.step, blocks.in_months, are_amounts, is_even, is_shared)

    def steps_in(self, duration: int | Duration) -> float:
        """Give the length of a window in the axis's steps. An even axis needs a whole number."""
        if isinstance(duration, int | np.integer) and not isinstance(duration, np.timedelta64):
            steps: float = whole_number(duration, "A duration in time steps", 1)
        else:
            steps = duration_in_microseconds(duration, "duration") / self.step
            is_too_short = steps < np.diff(self.timeline.end_times).min(initial=1)
            if self.in_months or is_too_short or (self.is_even and steps % 1):
                step = "months" if self.in_months else timedelta(microseconds=self.step)
                raise InputError(
                    f"The duration {duration!r} is no whole number of time steps ({step}). Give a "
                    "multiple, or a number of steps."
                )
        if steps > self.timeline.end_times[-1] + 1:
            raise InputError(f"The duration {duration!r} is longer than the record.")
        return steps

    def window_sums(self, rows: xr.Variable, window: float) -> xr.Variable:
        """Sum over the window that ends at each row. A state counts once for each step it lasts."""
        if self.is_shared:
            return xr.Variable(rows.dims, self._sum_rows(rows.data, int(window)))
        return _map_series(partial(self._sum_intervals, window=window), rows)

    def over_one_step(self, rows: xr.Variable) -> xr.Variable:
        """Make each site's totals those of one step, the longest that it keeps for long."""
        if self.is_shared or not self.are_amounts:
            return rows
        if rows.chunks is not None:
            return _map_series(lambda values: self._sum_to_one_step(values)[0], rows)
        return _map_series(self._sum_and_tell, rows)

    def site_steps(self, rows: xr.Variable) -> xr.Variable:
        """Compute each site's shortest, usual and longest step in seconds, along ``kept``."""
        if self.is_shared:
            return xr.Variable("kept", np.full(3, self.step / 1e6))

        def find_steps(values: Array) -> Array:
            steps = self._sum_to_one_step(_as_table(np.moveaxis(values, -1, 0)))[1]
            seconds = steps * self.step / 1e6
            # The mean of a run of readings misses their step by a little.
            nearest = _CLOCK_STEPS[np.abs(seconds[..., None] / _CLOCK_STEPS - 1).argmin(axis=-1)]
            return np.where(steps % 1, nearest, seconds).T.reshape(*values.shape[:-1], 3)

        return xr.apply_ufunc(
            find_steps,
            in_one_chunk(rows, rows.dims[:1]),
            input_core_dims=[rows.dims[:1]],
            output_core_dims=[["kept"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": {"kept": 3}},
        ).compute()

    def _sum_rows(self, values: Array, window: int) -> Array:
        """Sum NumPy or dask rows. A window over absent rows is missing."""
        sums = moving_sum(values, window)
        breaks = np.cumsum(np.abs(np.diff(self.timeline.end_times, prepend=-1) - 1) > JITTER)
        is_broken = breaks != breaks[np.maximum(np.arange(len(breaks)) - window + 1, 0)]
        if not is_broken.any():
            return sums
        return np.where(is_broken.reshape(-1, *(1,) * (sums.ndim - 1)), np.nan, sums)

    def _sum_intervals(self, values: Array, window: float) -> Array:
        """Sum times × sites over a window, by intervals at the sites that have their own step."""
        sites = self._sites_with_own_steps(values)
        sums = self._sum_rows(values, int(window)) if self.is_even else values
        sums = sums.copy("K") if len(sites) else sums
        for site in sites:
            sums[:, site] = kernels.window_sums(
                values[:, site], self.timeline, window, self.are_amounts
            )
        return sums

    def _sum_to_one_step(self, values: Array) -> tuple[Array, Array]:
        """Sum each site's totals to one step, and give its shortest, usual and longest step."""
        sites, steps = self._sites_with_own_steps(values), np.ones((3, values.shape[1]))
        values = values.copy("K") if len(sites) else values
        for site in sites:
            steps[:, site] = kernels.sum_to_one_step(values[:, site], self.timeline)
        return values, steps

    def _sum_and_tell(self, values: Array) -> Array:
        """Sum each site's totals to one step, and warn if the step of any changes."""
        values, (shortest, _, longest) = self._sum_to_one_step(values)
        if (has_changed := shortest < (1 - JITTER) * longest).any():
            step = span_as_text(
                timedelta(seconds=round(longest[has_changed].max() * self.step / 1e6))
            )
            warn(
                say(
                    "The step of the totals changes in {count:,} series, so each is summed to its "
                    "longest step (up to {step}). For another, give {duration}.",
                    count=has_changed.sum(),
                    step=step,
                    duration=option("duration"),
                )
            )
        return values

    def _sites_with_own_steps(self, values: Array) -> Array:
        if self.is_even:
            return kernels.find_sparse_sites(values, self.timeline.longest_step)
        return np.arange(values.shape[1])


def _refuse_partial_totals(length: float, spacing: float) -> None:
    """Refuse totals over so many microseconds if they leave much of their spacing unknown."""
    if length >= (1 - JITTER) * spacing:
        return
    covered, apart = (span_as_text(timedelta(microseconds=span)) for span in (length, spacing))
    raise InputError(
        f"These totals lie {apart} apart but cover only {covered} each, as ERA5's do unless every "
        "hour is downloaded, so their extremes would be too small. Use every step. If each is the "
        f"total of the whole {apart}, give "
        + advice(
            "the series the attribute cell_methods='time: sum', and drop its coordinates "
            "'time_start' and 'time_end'.",
            f"{option('step', apart.replace(' ', ''))}; for peaks, write cell_methods='time: sum' "
            "into the file.",
        )
    )


def _is_even(timeline: Timeline) -> bool:
    """Tell whether no row comes early, and none begins a run with a longer step."""
    spacing = np.diff(timeline.end_times)
    if (spacing < 1 - JITTER).any():
        return False
    if len(timeline.lengths):
        return bool((np.abs(timeline.lengths - 1) <= JITTER).all())
    return len(kernels.find_runs(spacing > 1 + JITTER, SHORTEST_RUN)) == 0


def _is_grid(series: xr.DataArray) -> bool:
    return series.ndim > 2 and not {"station", "site"} & set(series.dims)


def _as_table(values: Array) -> Array:
    """Give times × sites, as floats."""
    floats = values.astype(np.result_type(values.dtype, np.float32), copy=False)
    return floats.reshape(len(values), -1)


def _map_series(function: Callable[[Array], Array], rows: xr.Variable) -> xr.Variable:
    """Apply a function of times × sites to whole series, lazily if they are lazy."""

    def apply(values: Array) -> Array:
        return function(_as_table(values)).reshape(values.shape)

    if rows.chunks is None:
        return xr.Variable(rows.dims, apply(rows.to_numpy()))
    meta = np.empty((0,) * rows.ndim, np.result_type(rows.dtype, np.float32))
    return xr.Variable(
        rows.dims, in_one_chunk(rows, rows.dims[:1]).data.map_blocks(apply, meta=meta)
    )
