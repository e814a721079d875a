"""Which incomplete blocks count: those whose gaps are unlikely to hide a greater extreme.

The chance of that is read from the site's nearly whole blocks. It is the share of them whose
extreme was greater and fell in the months that this block lacks. So a record flood stays, however
little of its year is known, and an ordinary value of a year without its wet season goes.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array

#: A block counts up to this chance. A lower limit drops so many small values that levels come out
#: high, and a higher one keeps so many false extremes that they come out low. The benchmark
#: ``incomplete_years`` derives it.
MAX_HIDDEN_CHANCE = 0.35
#: Blocks with this coverage show when a site's extremes occur. Without any, it is what one needs.
NEARLY_WHOLE = 0.8


@dataclass(frozen=True)
class MonthsInBlocks:
    """The months that have rows on the time axis, and the blocks that they make up."""

    #: For each month: its block, its place in the year from 0, and the time steps that fill it.
    block: Array
    month_of_year: Array
    steps: Array
    #: For each month: the steps that count as covered though they can have no value.
    excused: Array
    #: For each block: the time steps that fill it, and which of the twelve months it spans.
    block_steps: Array
    spans: Array

    def select(self, first: int, stop: int) -> "MonthsInBlocks":
        """Keep the blocks from ``first`` up to ``stop``."""
        inside = (self.block >= first) & (self.block < stop)
        return MonthsInBlocks(
            self.block[inside] - first,
            self.month_of_year[inside],
            self.steps[inside],
            self.excused[inside],
            self.block_steps[first:stop],
            self.spans[first:stop],
        )


def trusted_extremes(monthly: Any, months: MonthsInBlocks, sign: int) -> Any:
    """Give the extreme of each block, or NaN where its gaps may well hide a greater one.

    ``monthly`` is the summary of `block_kernels` for each month, as a NumPy or a dask array.
    """
    judge = partial(_judge, spans=months.spans, sign=sign, limit=MAX_HIDDEN_CHANCE)
    if isinstance(monthly, np.ndarray):
        return judge(_describe_blocks(monthly, months, sign))
    blocks = _describe_blocks_lazily(monthly, months, sign)
    by_site = blocks.rechunk((-1, *("auto",) * (blocks.ndim - 1)))
    extremes = by_site.map_blocks(judge, meta=np.empty((0,) * blocks.ndim, monthly.dtype))
    return extremes.rechunk((-1, *blocks.chunks[1:]))


def _block_record(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Lay out what is kept of a block. Gaps are in whole per cent, to fit a grid into memory."""
    fields = [("extreme", dtype), ("month", "u1"), ("missing", "u1"), ("by_month", "u1", 12)]
    return np.dtype(fields, align=True)


def _describe_blocks(monthly: Array, months: MonthsInBlocks, sign: int) -> Array:
    """Reduce the summaries of months to a `_block_record` for each block and site."""
    extremes, covered = monthly.reshape(2, monthly.shape[1], -1)
    blocks = np.empty((len(months.spans), extremes.shape[1]), _block_record(monthly.dtype))
    edges = np.searchsorted(months.block, np.arange(len(blocks) + 1))
    calendar = months.month_of_year, months.steps, months.excused, months.block_steps, months.spans
    _fill_records(extremes, covered, edges, *calendar, sign, blocks)
    return blocks.reshape(len(blocks), *monthly.shape[2:])


def _describe_blocks_lazily(monthly: Any, months: MonthsInBlocks, sign: int) -> Any:
    """Move each edge between chunks back to the start of its block, and describe chunk by chunk."""
    chunk_starts = np.cumsum([0, *monthly.chunks[1][:-1]])
    block_edges = np.append(np.unique(months.block[chunk_starts]), len(months.spans))
    month_edges = np.searchsorted(months.block, block_edges)
    monthly = monthly.rechunk({1: tuple(np.diff(month_edges).tolist())}, method="tasks")
    parts = [months.select(*edges) for edges in pairwise(block_edges)]
    return monthly.map_blocks(
        partial(_describe_chunk, parts=parts, sign=sign),
        drop_axis=0,
        chunks=(tuple(np.diff(block_edges).tolist()), *monthly.chunks[2:]),
        meta=np.empty((0,) * (monthly.ndim - 1), _block_record(monthly.dtype)),
    )


def _describe_chunk(
    monthly: Array, parts: list[MonthsInBlocks], sign: int, block_id: tuple[int, ...] = (0,)
) -> Array:
    return _describe_blocks(monthly, parts[block_id[0]], sign)


def _judge(blocks: Array, spans: Array, sign: int, limit: float) -> Array:
    """Give the extremes of the blocks' records, with NaN for those that may hide a greater one."""
    extremes = np.ascontiguousarray(blocks["extreme"])
    by_site = np.ascontiguousarray(blocks).reshape(len(blocks), -1)
    gappy = np.flatnonzero(by_site["missing"].any(axis=0))
    _drop_doubtful(by_site, gappy, spans, sign, limit, extremes.reshape(by_site.shape))
    return extremes


@compiled
def _fill_records(
    extremes: Array,
    covered: Array,
    edges: Array,
    month_of_year: Array,
    steps: Array,
    excused: Array,
    block_steps: Array,
    spans: Array,
    sign: int,
    blocks: Array,
) -> None:
    """Fill the blocks' records a month at a time, in loops without branches, which vectorise."""
    sites, precision = blocks.shape[1], extremes.dtype
    greatest, peak_month = np.empty(sites, precision), np.empty(sites, np.int32)
    total, by_month = np.empty(sites), np.empty((12, sites), np.int32)
    direction = np.full(1, sign, precision)[0]
    for block in range(len(blocks)):
        first, stop = edges[block], edges[block + 1]
        greatest[:], total[:], peak_month[:] = -np.inf, 0, np.argmax(spans[block])
        for month in range(12):
            if month not in month_of_year[first:stop]:
                by_month[month] = 100 * spans[block, month]
        for i in range(first, stop):
            this_month, values, counts = np.int32(month_of_year[i]), extremes[i], covered[i]
            for site in range(sites):
                value, before = direction * values[site], greatest[site]
                peak_month[site] += np.int32(value > before) * (this_month - peak_month[site])
                greatest[site] = value if value > before else before
            lost, scale = by_month[this_month], 100 / steps[i]
            full = 100.5 - excused[i] * scale  # the half rounds to the nearest
            for site in range(sites):
                total[site] += counts[site]
                lost[site] = max(np.int32(full - counts[site] * scale), np.int32(0))
        scale = 100 / block_steps[block]
        full = 100.9999 - excused[first:stop].sum() * scale  # up, so that 20 means 0.8 or more
        for site in range(sites):
            record = blocks[block, site]
            record["extreme"] = direction * greatest[site] if total[site] > 0 else np.nan
            record["month"] = peak_month[site]
            record["missing"] = max(np.int32(full - total[site] * scale), 0)
            for month in range(12):
                record["by_month"][month] = by_month[month, site]


@compiled
def _drop_doubtful(
    blocks: Array, gappy: Array, spans: Array, sign: int, limit: float, extremes: Array
) -> None:
    """Blank the ``extremes`` (blocks × sites) whose chance of a hidden one is over the limit."""
    allowed = round(100 * (1 - NEARLY_WHOLE))
    peaks, references = np.empty(12, np.int64), np.empty(12, np.int64)
    lost, in_all = np.empty(12, np.int64), spans.sum(axis=0)
    weights, most = np.empty(12), np.empty(12)
    for site in gappy:
        record = blocks[:, site]
        # For each month: how many nearly whole blocks span it, peaked in it, and lost of it.
        lost[:], peaks[:], references[:] = 0, 0, in_all
        for i in range(len(record)):
            if record[i]["missing"] > allowed:
                references -= spans[i]
                continue
            peaks[record[i]["month"]] += 1
            for month in range(12):
                lost[month] += record[i]["by_month"][month]
        for month in range(12):
            weights[month] = 0.01 / (references[month] - lost[month] / 100 + 1)
            most[month] = weights[month] * peaks[month]
        for i in range(len(record)):
            block = record[i]
            if block["missing"] == 0 or np.isnan(block["extreme"]):
                continue
            # One more block, of unknown season, makes this the plain rule where there is no other.
            chance = limit * (block["missing"] / (allowed * (references[block["month"]] + 1)))
            at_most = chance
            for month in range(12):
                at_most += block["by_month"][month] * most[month]
            if at_most <= limit:
                continue
            for j in range(len(record)):
                other = record[j]
                is_beyond = sign * other["extreme"] > sign * block["extreme"]
                if is_beyond and other["missing"] <= allowed:
                    chance += block["by_month"][other["month"]] * weights[other["month"]]
            if chance > limit:
                extremes[i, site] = np.nan
