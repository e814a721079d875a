"""Neighbourhoods on a grid, as a run of cells in each of the rows around a cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from xlmom.core.types import Array
from xlmom.regions.neighbourhood import (
    Extent,
    Grid,
    Members,
    Piece,
    Search,
    Surroundings,
    in_batches,
)


@dataclass(frozen=True, eq=False)
class GridSearch(Search):
    #: For each row of the grid and each row around it: how many cells to either side belong; −1 if
    #: none does.
    half_widths: Array
    #: The length of each axis that wraps, else 0.
    periods: tuple[int, ...]
    #: In cells, for a taper.
    reach: float = 1.0

    @property
    def halves(self) -> tuple[int, int]:
        return self.half_widths.shape[1] // 2, int(self.half_widths.max())

    def near(self, extents: Sequence[Extent], placing: Sequence[xr.Variable]) -> Iterator[Array]:
        starts = np.array([[part.start for part in extent] for extent in extents])
        stops = np.array([[part.stop for part in extent] for extent in extents])
        shifts, halves = np.multiply.outer([-1, 0, 1], self.periods)[:, None], self.halves
        for start, stop in zip(starts - halves, stops + halves, strict=True):
            meets = (starts + shifts < stop) & (stops + shifts > start)
            yield np.flatnonzero(meets.any(axis=0).all(axis=1))

    def surroundings(self, chunk: Piece, near: Sequence[Piece]) -> Surroundings:
        shape, halves = chunk.columns[0].shape, self.halves
        whole = tuple(np.add(shape, np.multiply(halves, 2)))
        # Unlike np.zeros, this gets large pages of memory, which come several times as fast.
        columns = np.full((len(chunk.columns), *whole), 0.0)
        series = np.full((*whole, chunk.series.shape[-1]), 0, chunk.series.dtype)
        for piece in near:
            axes = zip(chunk.extent, piece.extent, halves, self.periods, strict=True)
            for (to_y, from_y), (to_x, from_x) in product(*(_overlaps(*axis) for axis in axes)):
                sources = [*piece.columns, piece.series]
                for target, source in zip([*columns, series], sources, strict=True):
                    target[to_y, to_x] = source[from_y, from_x]
        return Surroundings(
            columns.reshape(len(columns), -1),
            series.reshape(columns[0].size, -1),
            partial(self._positions, shape),
            self._members(chunk),
            Grid(columns, series, np.ascontiguousarray(self.half_widths[chunk.extent[0]])),
        )

    def _positions(self, shape: tuple[int, ...]) -> Array:
        rows, columns = (np.arange(n) + half for n, half in zip(shape, self.halves, strict=True))
        return (rows[:, None] * (shape[1] + 2 * self.halves[1]) + columns).ravel()

    def _members(self, chunk: Piece) -> Iterator[Members]:
        weight, (height, width) = chunk.columns[0], self.halves
        down, across = np.mgrid[-height : height + 1, -width : width + 1].reshape(2, -1)
        belongs = np.abs(across) <= self.half_widths[chunk.extent[0]][:, down + height]
        used = belongs.any(axis=0)
        down, across, belongs = down[used], across[used], belongs[:, used]
        offsets = down * (weight.shape[1] + 2 * width) + across
        distance = partial(np.hypot, down / self.reach, across / self.reach)
        positions = self._positions(weight.shape)
        for targets in in_batches(np.flatnonzero(weight), len(offsets)):
            sites = positions[targets, None] + offsets
            if not belongs.all():
                sites[~belongs[targets // weight.shape[1]]] = -1
            yield Members(targets, sites, distance)


def _overlaps(chunk: slice, other: slice, half: int, period: int) -> Iterator[tuple[slice, slice]]:
    """Give the positions, in each, at which this chunk and its margin meet another."""
    origin = chunk.start - half
    for shift in {-period, 0, period}:
        begins = other.start + shift
        start, stop = max(origin, begins), min(chunk.stop + half, other.stop + shift)
        if start < stop:
            yield slice(start - origin, stop - origin), slice(start - begins, stop - begins)
