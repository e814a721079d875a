"""Sums over labelled groups of sites, one chunk at a time, and the way back to the sites."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.types import Array

GROUP, BIN = "__group__", "__bin__"
#: Takes sites × steps, each site's weight and row, and adds their terms to those rows of totals.
Accumulator = Callable[[Array, Array, Array, Array], None]
# For more sites than this, a plain sum is much faster than one by codes.
_FEW_SITES = 10_000


@dataclass(frozen=True)
class Groups:
    """``codes`` numbers each site's group from 0. Sites in no group have the code ``count``."""

    codes: xr.Variable
    count: int

    def sum(self, variables: Mapping[str, xr.Variable]) -> Variables:
        """The total of each variable in each group, along `GROUP`."""
        return {name: self._total(variable) for name, variable in variables.items()}

    def greatest(self, variable: xr.Variable) -> xr.Variable:
        """The greatest value in each group, skipping NaN; −inf where there is none."""
        return self._reduce(np.fmax, variable, None, 1)[..., 0]

    def histogram(self, weights: xr.Variable, bins: xr.Variable, size: int) -> xr.Variable:
        """The total weight in each group and bin, along `GROUP` and `BIN`."""
        return self._reduce(np.add, weights, bins, size)

    def accumulate(
        self, add: Accumulator, series: xr.Variable, weights: xr.Variable, size: int
    ) -> xr.Variable:
        """Give ``size`` totals of each group, along `GROUP` and `BIN`, without the sites' terms.

        ``series`` has the dimensions of ``weights``, and a last one of its own in one chunk.
        """
        weights = weights.transpose(..., *self.codes.dims)
        kept, shape = weights.ndim - self.codes.ndim, (self.count + 1, size)
        arrays = [series.transpose(*weights.dims, ...).data, weights.data[..., None]]
        arrays.append(self._codes_like(weights).data[..., None])
        run = partial(_accumulate_chunk, add=add, kept=kept, shape=shape)
        if weights.chunks is None:
            parts = run(*arrays)
        else:
            import dask.array as da

            parts = da.map_blocks(
                run,
                arrays[0].rechunk((*weights.chunks, -1)),
                *arrays[1:],
                new_axis=weights.ndim + 1,
                chunks=(*weights.chunks[:kept], *[1] * self.codes.ndim, *shape),
                meta=np.empty((0,) * (weights.ndim + 2)),
            )
        totals = parts.sum(axis=tuple(range(kept, weights.ndim)))
        return xr.Variable((*weights.dims[:kept], GROUP, BIN), totals)

    def spread(self, variables: Mapping[str, xr.Variable], where: xr.Variable) -> Variables:
        """Give each site its group's values; those of no group unless ``where`` holds."""
        codes = self._codes_like(where).where(where, self.count).transpose(*where.dims)
        return {name: _spread(variable, codes) for name, variable in variables.items()}

    @cached_property
    def _is_one_large_group(self) -> bool:
        return self.count == 1 and self.codes.size > _FEW_SITES and not self.codes.data.any()

    def _total(self, variable: xr.Variable) -> xr.Variable:
        if self._is_one_large_group:
            total = variable.sum(self.codes.dims, skipna=False, dtype=float)
            return xr.Variable(
                (*total.dims, GROUP), np.where([True, False], total.data[..., None], 0)
            )
        if _at_hand(variable) and variable.dims == self.codes.dims:
            codes, weights = self.codes.data.ravel(), variable.data.ravel()
            return xr.Variable(GROUP, np.bincount(codes, weights, self.count + 1))
        return self._reduce(np.add, variable, None, 1)[..., 0]

    def _codes_like(self, like: xr.Variable) -> xr.Variable:
        if like.chunks is None:
            return self.codes
        return self.codes.chunk({dim: like.chunksizes[dim] for dim in self.codes.dims})

    def _reduce(
        self, join: np.ufunc, weights: xr.Variable, bins: xr.Variable | None, size: int
    ) -> xr.Variable:
        sites: Sequence[Hashable] = self.codes.dims
        weights = weights.transpose(..., *sites)
        places = self._codes_like(weights)
        if bins is not None:
            places = (bins + places * size).transpose(*weights.dims)
        kept = weights.ndim - len(sites)
        count = partial(_reduce_chunk, join=join, kept=kept, shape=(self.count + 1, size))
        if weights.chunks is None:
            parts = count(weights.data, places.data)
        else:
            import dask.array as da

            parts = da.map_blocks(
                count,
                weights.data,
                places.data,
                new_axis=[weights.ndim, weights.ndim + 1],
                chunks=(*weights.chunks[:kept], *[1] * len(sites), self.count + 1, size),
                meta=np.empty((0,) * (weights.ndim + 2)),
            )
        totals = (parts.sum if join is np.add else parts.max)(axis=tuple(range(kept, weights.ndim)))
        return xr.Variable((*weights.dims[:kept], GROUP, BIN), totals)


def _at_hand(variable: xr.Variable) -> bool:
    """Tell whether values are in memory. For a few stations, even ``chunks`` is slow to ask."""
    return isinstance(variable.data, np.ndarray)


def _spread(variable: xr.Variable, codes: xr.Variable) -> xr.Variable:
    if variable.dims == (GROUP,) and _at_hand(variable) and _at_hand(codes):
        return xr.Variable(codes.dims, variable.data[codes.data])
    return xr.apply_ufunc(
        _take,
        variable,
        codes,
        input_core_dims=[[GROUP], []],
        output_dtypes=[variable.dtype],
        dask="parallelized",
    ).transpose(*codes.dims)


def _reduce_chunk(
    weights: Array, places: Array, join: np.ufunc, kept: int, shape: tuple[int, int]
) -> Array:
    problems, ones = weights.shape[:kept], (1,) * (np.ndim(weights) - kept)
    count, size = np.prod(problems, dtype=int), shape[0] * shape[1]
    index = np.arange(count).reshape(problems + ones) * size + places
    totals = np.full(count * size, 0.0 if join is np.add else -np.inf)
    join.at(totals, np.ravel(index), np.ravel(weights).astype(float, copy=False))
    return totals.reshape(problems + ones + shape)


def _accumulate_chunk(
    series: Array, weights: Array, codes: Array, add: Accumulator, kept: int, shape: tuple[int, int]
) -> Array:
    problems, ones = weights.shape[:kept], (1,) * (weights.ndim - 1 - kept)
    count = np.prod(problems, dtype=int)
    rows = np.arange(count).reshape(*problems, *ones, 1) * shape[0] + codes
    totals = np.zeros((count * shape[0], shape[1]))
    flat = np.ascontiguousarray(series).reshape(-1, series.shape[-1])
    add(flat, weights.flatten(), rows.flatten(), totals)
    return totals.reshape(problems + ones + shape)


def _take(values: Array, codes: Array) -> Array:
    ndim = max(values.ndim, np.ndim(codes) + 1)
    values = values.reshape((1,) * (ndim - values.ndim) + values.shape)
    index = np.reshape(codes, (1,) * (ndim - 1 - np.ndim(codes)) + np.shape(codes) + (1,))
    return np.take_along_axis(values, index, axis=-1)[..., 0]
