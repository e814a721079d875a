"""Many simulated copies of labelled data, made a batch at a time."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy import special

from xlmom.core.apply import Variables, in_one_chunk
from xlmom.core.progress import advance, progress
from xlmom.core.types import Array
from xlmom.regions import copula_kernels
from xlmom.samples.sample import VALUE

SIMULATION, FACTOR, NODE = "__simulation__", "__factor__", "__node__"

#: The probabilities at which tables of quantiles are needed.
PROBABILITIES = xr.Variable(NODE, special.ndtr(copula_kernels.NODES))

_VALUES_AT_ONCE = 2**22


def site_numbers(like: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """A number for each site, in the chunks of ``like``."""
    numbers = xr.Variable((), 0)
    for dim in sorted(dims, key=str):
        axis = xr.Variable([dim], np.arange(like.sizes[dim]))
        if like.chunks is not None:
            axis = axis.chunk({dim: like.chunksizes[dim]})
        numbers = numbers * like.sizes[dim] + axis
    return numbers


def one_factor(loading: float) -> xr.Variable:
    """1 for sites that are not pooled, and so may share their random numbers; 0 for independent."""
    return xr.Variable(FACTOR, np.full(1, loading, np.float32))


@dataclass(frozen=True)
class Copula:
    loadings: xr.Variable
    sites: xr.Variable
    present: xr.Variable
    seed: int
    #: Close up each site's gaps. Peaks are mostly gaps, and their dates do not pair off.
    sparse: bool = False

    def values(self, numbers: xr.Variable, tables: Sequence[xr.Variable]) -> list[xr.Variable]:
        """Give these simulations of the data along `SIMULATION`, for each table of quantiles."""
        present = self.present
        if self.sparse and present.chunks is None:
            counts = present.sum(VALUE)
            present = counts > xr.Variable(VALUE, np.arange(max(int(counts.max()), 1)))
        elif self.sparse:
            present = present.sum(VALUE) > xr.Variable(VALUE, np.arange(present.sizes[VALUE]))
        kernel = partial(_on_block, seed=self.seed)
        results = xr.apply_ufunc(
            kernel,
            *(numbers, present, self.loadings, self.sites),
            *(in_one_chunk(table, [NODE]) for table in tables),
            input_core_dims=[[], [VALUE], [FACTOR], [], *([NODE] for _ in tables)],
            output_core_dims=[[VALUE] for _ in tables],
            output_dtypes=[float for _ in tables],
            dask="parallelized",
            dask_gufunc_kwargs={"allow_rechunk": True},
            keep_attrs=False,
        )
        return list(results) if len(tables) > 1 else [results]

    def repeat(
        self, work: Callable[[xr.Variable], tuple[Variables, Variables]], nsim: int
    ) -> tuple[Variables, Variables]:
        """Work on batches of simulations. Join its first results, and average its second."""
        shape = self.present.shape if self.present.chunks is None else self.present.data.chunksize
        if self.sparse and self.present.chunks is None:
            shape = (*shape[:-1], int(self.present.sum(VALUE).max()))
        batch = max(_VALUES_AT_ONCE // max(int(np.prod(shape)), 1), 1)
        numbers = xr.Variable(SIMULATION, np.arange(nsim))
        if self.present.chunks is not None:
            kept, terms = work(numbers.chunk({SIMULATION: batch}))
            return kept, {name: v.sum(SIMULATION, skipna=False) / nsim for name, v in terms.items()}

        joined: Variables = {}
        means: Variables = {}
        with progress("simulating", nsim):
            for start in range(0, nsim, batch):
                part = {SIMULATION: slice(start, start + batch)}
                kept, terms = work(numbers[part])
                for name, v in kept.items():
                    if name not in joined:
                        full = [nsim if dim == SIMULATION else n for dim, n in v.sizes.items()]
                        joined[name] = xr.Variable(v.dims, np.empty(full, v.dtype))
                    joined[name][part] = v
                for name, v in terms.items():
                    means[name] = v.sum(SIMULATION, skipna=False) / nsim + means.get(name, 0)
                advance(min(batch, nsim - start))
        return joined, means


def _on_block(
    numbers: Array,
    present: Array,
    loadings: Array,
    sites: Array,
    *tables: Array,
    seed: int,
) -> Array | tuple[Array, ...]:
    shape = present.shape[:-1]

    def rows(array: Array) -> Array:
        full = np.broadcast_to(array, (*shape, array.shape[-1]))
        return full.reshape(np.prod(shape, dtype=int), array.shape[-1])

    site_numbers = np.broadcast_to(sites, shape).ravel()
    seen, *quantiles = (np.ascontiguousarray(rows(array)) for array in (present, *tables))
    with np.errstate(all="ignore"):
        simulated = copula_kernels.simulate(
            numbers.ravel(), rows(loadings), site_numbers, seen, quantiles, seed
        )
    results = tuple(values.reshape(numbers.size, *present.shape) for values in simulated)
    return results if len(tables) > 1 else results[0]
