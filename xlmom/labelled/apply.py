"""The one place where NumPy kernels meet xarray and dask."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xlmom._types import Array, Cells

Variables = dict[str, xr.Variable]
Outputs = Mapping[str, DTypeLike]

# A kernel's temporary arrays of this many cells stay in the processor's cache. With fewer, threads
# spend their time handing over Python's lock.
_TILE = 2**16


def along(
    kernel: Callable[..., Cells],
    sample: xr.Variable,
    dims: Sequence[Hashable],
    outputs: Outputs,
    per_cell: Mapping[str, xr.Variable] | None = None,
    **options: Any,
) -> Variables:
    """Reduce ``dims`` with a kernel that takes cells × values, and flat arrays by name."""
    per_cell = per_cell or {}
    run = partial(_on_rows, partial(kernel, **options), len(dims), list(outputs), list(per_cell))
    core = [list(dims), *([] for _ in per_cell)]
    return _apply(
        run, [in_one_chunk(sample, dims), *per_cell.values()], outputs, input_core_dims=core
    )


def cellwise(
    kernel: Callable[..., Cells],
    inputs: Mapping[str, xr.Variable],
    outputs: Outputs,
    **options: Any,
) -> Variables:
    """Broadcast the inputs, and run a kernel that takes them as named flat arrays of float64."""
    run = partial(_on_tiles, partial(kernel, **options), list(inputs), dict(outputs))
    return _apply(run, list(inputs.values()), outputs)


def floats(names: Iterable[str]) -> dict[str, DTypeLike]:
    return dict.fromkeys(names, np.float64)


def in_one_chunk(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Join the chunks along ``dims``, and split the others if that makes chunks too large."""
    if variable.chunks is None or all(len(variable.chunksizes[dim]) == 1 for dim in dims):
        return variable
    return variable.chunk({dim: -1 if dim in dims else "auto" for dim in variable.dims})


def filled_like(template: xr.Variable, value: float, dtype: DTypeLike) -> xr.Variable:
    """A constant with the template's shape and chunks, and none of its metadata."""
    return xr.Variable(template.dims, np.full_like(template.data, value, dtype=dtype, order="C"))


def _apply(
    run: Callable[..., tuple[Array, ...]], args: list[xr.Variable], outputs: Outputs, **kwargs: Any
) -> Variables:
    single = len(outputs) == 1
    results = xr.apply_ufunc(
        partial(_first, run) if single else run,
        *args,
        output_core_dims=[[]] * len(outputs),
        output_dtypes=list(outputs.values()),
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
        **kwargs,
    )
    return dict(zip(outputs, [results] if single else results, strict=True))


def _first(run: Callable[..., tuple[Array, ...]], *arrays: Array) -> Array:
    return run(*arrays)[0]


def _on_rows(
    kernel: Callable[..., Cells],
    sample_ndim: int,
    names: list[str],
    keys: list[str],
    values: Array,
    *others: Array,
) -> tuple[Array, ...]:
    shape, sample_shape = values.shape[:-sample_ndim], values.shape[-sample_ndim:]
    rows = values.reshape(np.prod(shape, dtype=int), np.prod(sample_shape))
    with np.errstate(all="ignore"):
        result = kernel(
            rows,
            **{k: np.broadcast_to(v, shape).ravel() for k, v in zip(keys, others, strict=True)},
        )
    return tuple(result[name].reshape(shape) for name in names)


def _on_tiles(
    kernel: Callable[[Cells], Cells], names: list[str], outputs: Outputs, *arrays: Array
) -> tuple[Array, ...]:
    shape = np.broadcast_shapes(*map(np.shape, arrays))
    results = {name: np.empty(shape, dtype) for name, dtype in outputs.items()}
    tiles = np.nditer(
        arrays,
        flags=["external_loop", "buffered", "zerosize_ok"],
        op_dtypes=[np.float64] * len(arrays),
        order="C",
        buffersize=_TILE,
    )
    start = 0
    with np.errstate(all="ignore"):
        for tile in tiles:
            columns: Any = tile if len(arrays) > 1 else (tile,)
            found = kernel(dict(zip(names, columns, strict=True)))
            stop = start + len(columns[0])
            for name, result in results.items():
                result.reshape(-1)[start:stop] = found[name]
            start = stop
    return tuple(results.values())
