"""Block maxima and minima of labelled series."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.choose import Data, choose_sample
from xlmom.core.dates import sort_by_time, step_middles
from xlmom.core.errors import InputError
from xlmom.core.extremes import DOUBTFUL, EXTREMES, UNDOUBTED, mark_extremes
from xlmom.core.gap_codes import mask_gap_codes
from xlmom.core.metadata import (
    RANGES,
    attrs_for,
    coords_without,
    describe_sample,
    grid_mapping_of,
    with_attrs,
)
from xlmom.core.time_axes import with_spans
from xlmom.core.types import Array, Dims
from xlmom.core.units import convert_units
from xlmom.samples import raw_series
from xlmom.samples.block_kernels import run_edges, summarise, summarise_lazily
from xlmom.samples.calendar import Blocks, Duration, divide_into_blocks
from xlmom.samples.durations import Durations, choose_statistic, over_durations, window_attrs
from xlmom.samples.incomplete import (
    MAX_HIDDEN_CHANCE,
    NEARLY_WHOLE,
    MonthsInBlocks,
    trusted_extremes,
)
from xlmom.samples.own_steps import block_coverage
from xlmom.samples.running_totals import undo_running_totals
from xlmom.samples.spans import DURATION, hours_in
from xlmom.samples.time_intervals import TimeIntervals

# Attributes that describe the stored series, and would be wrong for its extremes.
_STALE = (*RANGES, "coordinates", "ancillary_variables", "block_coverage", "block_hidden_chance")
# A series with twice the axis's step fills about half of a month. Fuller months are not tested.
_OWN_STEP_BELOW = 0.6


def block_extremes(
    data: Data,
    extreme: str,
    freq: str,
    min_coverage: float | None,
    months: int | Sequence[int] | None,
    step: Duration | None,
    duration: Durations | None,
    statistic: str | None,
    dim: str | None,
    var: str | None,
    to_units: str | None = None,
) -> Data:
    """Take the maximum or minimum of each block that counts, for one step or for durations."""
    if min_coverage is not None and not 0 <= min_coverage <= 1:
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    series, time, blocks = _divide_series(data, dim, var, freq, months, step)
    if min_coverage != 0 and step is None and not blocks.in_months:
        raw_series.refuse_events(blocks.times)
    if isinstance(data, xr.DataArray):
        raw_series.refuse_lost_bounds(series, time, blocks)
    rows = series.variable.transpose(time, ...)
    if duration is None and statistic is None:
        statistic = "mean"  # so that values of an unknown kind stay as they are
    statistic = choose_statistic(series, statistic, to_units)
    intervals = TimeIntervals.of(series, time, blocks, statistic, has_given_step=step is not None)

    def extremes_of(rows: xr.Variable, coverage: float | None) -> tuple[xr.Variable, Variables]:
        if duration is None:
            return _extremes(intervals.over_one_step(rows), blocks, extreme, coverage), {}

        def reduce(sums: xr.Variable, window: float) -> xr.Variable:
            # Windows that lie further apart than their length have gaps between them.
            longest = blocks.step if intervals.is_shared else round(window * blocks.step)
            return _extremes(sums, blocks.limit_step(longest), extreme, coverage, int(window))

        values, labels = over_durations(reduce, rows, intervals, duration, statistic)
        return values, {"duration": labels}

    attrs = sample_attrs(series)
    attrs["cell_methods"] = f"{attrs.get('cell_methods', '')} {time}: {extreme}imum".strip()
    if min_coverage is None and blocks.months is not None:
        attrs["block_hidden_chance"] = MAX_HIDDEN_CHANCE
    else:
        attrs["block_coverage"] = NEARLY_WHOLE if min_coverage is None else float(min_coverage)
    if months is not None:
        attrs["block_months"] = np.atleast_1d(months).tolist()
    starts = xr.Variable(time, blocks.starts, {"long_name": "start of block"})
    coords = coords_without(series, [time]).assign({time: starts})
    values, durations = extremes_of(rows, min_coverage)
    coords = coords.assign(durations)
    if duration is not None:
        attrs = window_attrs(attrs, series, intervals, statistic, to_units)
    values = _even_out_chunks(values.transpose(..., *series.dims))
    if DOUBTFUL in series.coords:
        rest = extremes_of(_mask_doubtful(rows, series), 0)[0]
        coords = coords.assign(
            _describe_doubts(values, _even_out_chunks(rest.transpose(*values.dims)))
        )
    result = xr.DataArray(values, coords, name=series.name, attrs=attrs)
    result = mark_extremes(convert_units(result, to_units), extreme, time)
    return result.to_dataset().assign_attrs(data.attrs) if isinstance(data, xr.Dataset) else result


def _divide_series(
    data: Data,
    dim: Dims,
    var: str | None,
    freq: str,
    months: int | Sequence[int] | None,
    step: Duration | None,
) -> tuple[xr.DataArray, Hashable, Blocks]:
    """Give the series in order and cleaned of codes, its dimension of time, and its blocks."""
    series, dims = choose_sample(data, dim, var, keep_codes=True)
    series, dates, time = sort_by_time(with_spans(series, data, dims[0]), dims)
    series = undo_running_totals(mask_gap_codes(series, dims, negatives=True), time)[0]
    return series, time, divide_into_blocks(step_middles(series, time, dates), freq, months, step)


def moving_windows(
    series: xr.DataArray,
    duration: Durations | None,
    statistic: str | None,
    to_units: str | None,
    time: Hashable,
) -> xr.DataArray:
    """Give the sum or mean of the window that ends at each time; by default, of one step."""
    series, time, blocks = _divide_series(series, [time], None, "YS", None, None)
    rows = series.variable.transpose(time, ...)
    if duration is None:
        values = TimeIntervals.of(series, time, blocks).over_one_step(rows)
        return convert_units(
            series.copy(deep=False, data=values.transpose(*series.dims).data), to_units
        )
    statistic = choose_statistic(series, statistic, to_units)
    intervals = TimeIntervals.of(series, time, blocks, statistic)
    values, labels = over_durations(lambda sums, _: sums, rows, intervals, duration, statistic)
    if labels.dtype.kind != "m":
        raise InputError(f"Peaks take durations as times, such as '6h', not {duration!r}.")
    attrs = window_attrs(sample_attrs(series), series, intervals, statistic, to_units)
    coords = coords_without(series, []).assign(duration=labels)
    sums = xr.DataArray(values.transpose(..., *series.dims), coords, name=series.name, attrs=attrs)
    return convert_units(sums, to_units)


def window_steps(series: xr.DataArray, maxima: xr.DataArray) -> xr.DataArray | None:
    """Compute the step by which the windows of a series' maxima moved. None for months.

    A site whose step changes takes its usual one, or its shortest for durations below that.
    """
    series, time, blocks = _divide_series(series, None, None, "YS", None, None)
    if blocks.in_months:
        return None
    steps = TimeIntervals.of(series, time, blocks).site_steps(series.variable.transpose(time, ...))
    shortest, step = steps.isel(kept=0), steps.isel(kept=1)
    if DURATION in maxima.coords:
        seconds = (3600 * hours_in(maxima[DURATION])).round()
        step = xr.where(seconds % step == 0, step, shortest)
    labels = {dim: maxima[dim].to_numpy() for dim in step.dims if dim in maxima.indexes}
    return xr.DataArray(step, labels, attrs={"units": "s"})


def _even_out_chunks(values: xr.Variable) -> xr.Variable:
    """Give all chunks one size but for a smaller last one, as Zarr needs."""
    if values.chunks is None:
        return values
    return values.chunk({dim: max(sizes) for dim, sizes in values.chunksizes.items()})


def _mask_doubtful(rows: xr.Variable, series: xr.DataArray) -> xr.Variable:
    marks = series[DOUBTFUL].variable
    if rows.chunks is not None:
        marks = marks.chunk({dim: rows.chunksizes[dim] for dim in marks.dims})
    return rows.where(marks != 1)


def _describe_doubts(values: xr.Variable, undoubted: xr.Variable) -> dict[str, xr.Variable]:
    """Mark the extremes that rest on a doubtful value, and keep those that would replace them."""
    is_doubtful = values.notnull() & ~(abs(values - undoubted) <= 1e-6 * abs(values))
    return {
        DOUBTFUL: with_attrs(is_doubtful, {"long_name": "rests on a flagged value"}),
        UNDOUBTED: with_attrs(undoubted, {"long_name": "extreme without the doubtful values"}),
    }


def sample_attrs(series: xr.DataArray) -> dict[Any, Any]:
    """Give those attributes of a series that still hold for its extremes."""
    attrs = {key: value for key, value in series.attrs.items() if key not in _STALE}
    return attrs | ({"grid_mapping": mapping} if (mapping := grid_mapping_of(series)) else {})


def completeness(
    data: Data, freq: str, step: Duration | None, dim: Dims, var: str | None
) -> xr.DataArray:
    """Give the share of each block's time that has values."""
    series, time, blocks = _divide_series(data, dim, var, freq, None, step)
    covered = _summarise_blocks(series.variable.transpose(time, ...), blocks, "max", blocks.steps)[
        1
    ]
    share = (covered / xr.Variable(time, blocks.steps)).clip(max=1).transpose(*series.dims)
    share = _even_out_chunks(share)
    coords = coords_without(series, [time]).assign({time: blocks.starts})
    attrs = attrs_for(describe_sample(series), "share of time with values")
    return xr.DataArray(share, coords, name="completeness", attrs=attrs)


def _extremes(
    series: xr.Variable, blocks: Blocks, extreme: str, coverage: float | None, window: int = 1
) -> xr.Variable:
    """Give the extremes of the blocks that count: by their ``coverage``, or else by their gaps."""
    if coverage is None and blocks.months is not None:
        return _extremes_by_gaps(series, blocks, blocks.months, extreme, window)
    coverage = NEARLY_WHOLE if coverage is None else coverage
    needed = coverage * blocks.steps * (1 - 1e-6) - _excused_steps(blocks, window)
    recount_below = needed if coverage else None
    values, covered = _summarise_blocks(series, blocks, extreme, recount_below)
    return values.where(covered >= xr.Variable(series.dims[0], needed))


def _extremes_by_gaps(
    series: xr.Variable, blocks: Blocks, months: Blocks, extreme: str, window: int
) -> xr.Variable:
    """Give the extremes of the blocks whose gaps are unlikely to hide a greater one."""
    if series.chunks is None and _seems_whole(series.to_numpy(), blocks):
        # Whole blocks need no months, which take twice as long.
        values, covered = _summarise_blocks(series, blocks, extreme, None)
        whole = xr.Variable(series.dims[0], blocks.steps - _excused_steps(blocks, window))
        if ((covered >= whole) | (covered == 0)).all():
            return values
    recount_below = _OWN_STEP_BELOW * months.steps
    monthly, present = _summarise_present(series, months, extreme, recount_below)
    block = blocks.starts.searchsorted(months.starts, side="right") - 1
    month_of_year = np.asarray(months.starts.month, np.intp) - 1
    spans = np.zeros((len(blocks.starts), 12), bool)
    spans[block, month_of_year] = True
    layout = MonthsInBlocks(
        block=block[present],
        month_of_year=month_of_year[present],
        steps=months.steps[present],
        excused=_excused_steps(months, window)[present],
        block_steps=blocks.steps,
        spans=spans,
    )
    return xr.Variable(series.dims, trusted_extremes(monthly, layout, EXTREMES[extreme]))


def _seems_whole(values: Array, blocks: Blocks) -> bool:
    """Tell whether the axis fills its blocks, and a few rows show no site with gaps."""
    on_axis = np.bincount(blocks.of_row + 1, blocks.weights)[1:]
    missing = np.isnan(values[:: len(values) // 16 + 1])
    return bool((on_axis >= blocks.steps).all() and (missing == missing[0]).all())


def _excused_steps(blocks: Blocks, window: int) -> Array:
    """Count each block's share of the record's first rows, at which no ``window`` can end."""
    early = blocks.of_row[: max(window - 1, 0)]
    return np.bincount(early[early >= 0], minlength=len(blocks.starts))


def _summarise_blocks(
    series: xr.Variable, blocks: Blocks, extreme: str, needed: Array | None
) -> tuple[xr.Variable, xr.Variable]:
    """Give each block's extreme, and the steps that its values cover."""
    summary, present = _summarise_present(series, blocks, extreme, needed)
    every = np.arange(len(blocks.starts))
    if len(present) == len(every):
        return xr.Variable(series.dims, summary[0]), xr.Variable(series.dims, summary[1])
    # A block without rows borrows its neighbour's place, and is then blanked.
    summary = summary[:, np.searchsorted(present, every)]
    values, covered = (xr.Variable(series.dims, part) for part in (summary[0], summary[1]))
    has_rows = xr.Variable(series.dims[0], np.isin(every, present))
    return values.where(has_rows), covered.where(has_rows, 0)


def _summarise_present(
    series: xr.Variable, blocks: Blocks, extreme: str, needed: Array | None
) -> tuple[Any, Array]:
    """Summarise the blocks that have rows, and say which those are.

    Blocks that fall short of the steps ``needed`` are counted by the series' own step.
    """
    labels, weights = blocks.of_row, blocks.weights
    if labels.min() < 0:
        rows = np.flatnonzero(labels >= 0)
        series, labels, weights = series[rows], labels[rows], weights[rows]
    present = labels[run_edges(labels)[:-1]]
    may_differ = blocks.longest > blocks.step or weights.min() < 1
    own_steps = (blocks.axis, needed[present]) if needed is not None and may_differ else None
    if series.chunks is not None:
        return summarise_lazily(series.data, labels, weights, extreme, own_steps), present
    array = series.to_numpy()
    summary = summarise(array, labels, weights, extreme)
    if own_steps is not None:
        summary[1] = block_coverage(array, summary[1], *own_steps)
    return summary, present
