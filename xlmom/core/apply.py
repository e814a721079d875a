"""The one place where NumPy kernels meet xarray and dask."""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from xlmom.core.errors import InputError
from xlmom.core.status import STATUS_TYPE
from xlmom.core.types import Array, Cells

Variables = dict[str, xr.Variable]


class Along(NamedTuple):
    """An output with a dimension of its own, which the kernel gives as its last axis."""

    dim: Hashable
    size: int
    dtype: DTypeLike = np.float64


#: What a kernel gives: its one array, a NamedTuple of them, or arrays by name.
KernelResult = Array | tuple[Array, ...] | Cells
Outputs = Mapping[str, Any]  # for each name, a dtype or an Along

# A kernel's temporary arrays of this many cells stay in the processor's cache. With fewer, threads
# spend their time handing over Python's lock.
_TILE = 2**16
_TOGETHER = 2**18  # values, not cells


def along(
    kernel: Callable[..., KernelResult],
    sample: xr.Variable,
    dims: Sequence[Hashable],
    outputs: Outputs,
    per_cell: Mapping[str, xr.Variable] | None = None,
    **options: Any,
) -> Variables:
    """Reduce ``dims`` with a kernel that takes cells × values, and flat arrays by name.

    ``per_cell`` may add dimensions if the kernel takes ``row``, the row of values that each cell
    reads. So the values are not copied for each.
    """
    per_cell = per_cell or {}
    for name, variable in per_cell.items():
        if along_sample := set(variable.dims) & set(dims):
            raise InputError(
                f"{name} must not vary along {along_sample.pop()!r}, as the values do."
            )
    shared = "row" in inspect.signature(kernel).parameters
    run = partial(
        _on_rows, partial(kernel, **options), len(dims), list(outputs), list(per_cell), shared
    )
    core = [list(dims), *([] for _ in per_cell)]
    return _apply(
        run, [in_one_chunk(sample, dims), *per_cell.values()], outputs, input_core_dims=core
    )


def along_together(
    kernel: Callable[[Cells, Cells], KernelResult],
    series: Mapping[str, xr.Variable],
    dim: Hashable,
    per_cell: Mapping[str, xr.Variable],
    outputs: Outputs,
) -> Variables:
    """Reduce several series along ``dim``, a tile of cells at a time.

    After the first series, one that all cells share comes as a single row.
    """
    run = partial(_on_rows_together, kernel, list(series), list(per_cell), dict(outputs))
    arrays = [*(in_one_chunk(variable, [dim]) for variable in series.values()), *per_cell.values()]
    core = [*([dim] for _ in series), *([] for _ in per_cell)]
    return _apply(run, arrays, outputs, input_core_dims=core)


def cellwise(
    kernel: Callable[..., KernelResult],
    inputs: Mapping[str, xr.Variable],
    outputs: Outputs,
    **options: Any,
) -> Variables:
    """Broadcast the inputs, and run a kernel that takes them as named flat arrays of float64."""
    run = partial(_on_tiles, partial(kernel, **options), list(inputs), dict(outputs))
    return _apply(run, list(inputs.values()), outputs)


def by_signature(
    kernel: Callable[..., KernelResult], known: Variables, outputs: Outputs, **options: object
) -> Variables:
    """Run a kernel cell by cell on those of the known variables that its parameters name."""
    inputs = {name: known[name] for name in inspect.signature(kernel).parameters if name in known}
    return cellwise(partial(_call_by_keywords, kernel), inputs, outputs, **options)


def across_sites(
    kernel: Callable[[Array], tuple[Array, ...]],
    variable: xr.Variable,
    sites: Sequence[Hashable],
    time: Hashable | None,
    outputs: Mapping[str, tuple[Mapping[Hashable, int], DTypeLike]],
) -> Variables:
    """Run a kernel that needs all sites at once, as sites × steps, on each separate problem.

    ``outputs`` gives the sizes and the dtype of each array that it returns.
    """
    core = [*sites, *([] if time is None else [time])]
    shapes = [(tuple(sizes.values()), dtype) for sizes, dtype in outputs.values()]
    run = partial(_on_problems, kernel, len(sites), len(core), shapes)
    single = len(outputs) == 1
    results = xr.apply_ufunc(
        partial(_first, run) if single else run,
        in_one_chunk(variable, core),
        input_core_dims=[core],
        output_core_dims=[list(sizes) for sizes, _ in outputs.values()],
        output_dtypes=[dtype for _, dtype in shapes],
        dask="parallelized",
        dask_gufunc_kwargs={
            "output_sizes": {d: n for sizes, _ in outputs.values() for d, n in sizes.items()}
        },
        keep_attrs=False,
    )
    return dict(zip(outputs, [results] if single else results, strict=True))


def pick_along(variable: xr.Variable, dim: Hashable, position: xr.Variable) -> xr.Variable:
    """Take the values at positions along ``dim``, which may be lazy; −1 gives NaN."""
    return along(_pick, variable, [dim], floats(["value"]), {"position": position})["value"]


def floats(names: Iterable[str]) -> dict[str, DTypeLike]:
    """Declare outputs of float64 by their names."""
    return dict.fromkeys(names, np.float64)


def fields_of(result: type[tuple[Array, ...]]) -> Outputs:
    """Declare the outputs of a kernel that gives a NamedTuple: float64, but for ``status``."""
    names = result.__annotations__
    return {name: STATUS_TYPE if name == "status" else np.float64 for name in names}


def in_one_chunk(variable: xr.Variable, dims: Sequence[Hashable]) -> xr.Variable:
    """Join the chunks along ``dims``, and split the others if that makes chunks too large."""
    if variable.chunks is None or all(len(variable.chunksizes[dim]) == 1 for dim in dims):
        return variable
    return variable.chunk({dim: -1 if dim in dims else "auto" for dim in variable.dims})


def filled_like(template: xr.Variable, value: float, dtype: DTypeLike) -> xr.Variable:
    """Make a constant with the template's shape and chunks, and none of its metadata."""
    return xr.Variable(template.dims, np.full_like(template.data, value, dtype=dtype, order="C"))


def constant_like(template: xr.Variable, value: float, dtype: DTypeLike = float) -> xr.Variable:
    """Make a read-only constant with the template's shape, which takes no room in memory."""
    if template.chunks is not None:
        return filled_like(template, value, dtype)
    return xr.Variable(template.dims, np.broadcast_to(np.array(value, dtype), template.shape))


def _apply(
    run: Callable[..., tuple[Array, ...]], args: list[xr.Variable], outputs: Outputs, **kwargs: Any
) -> Variables:
    single = len(outputs) == 1
    added = [[out] if isinstance(out, Along) else [] for out in outputs.values()]
    sizes = {out.dim: out.size for extra in added for out in extra}
    results = xr.apply_ufunc(
        partial(_first, run) if single else run,
        *args,
        output_core_dims=[[out.dim for out in extra] for extra in added],
        output_dtypes=[out.dtype if isinstance(out, Along) else out for out in outputs.values()],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True, "output_sizes": sizes},
        keep_attrs=False,
        **kwargs,
    )
    return dict(zip(outputs, [results] if single else results, strict=True))


def _pick(values: Array, row: Array, position: Array) -> Cells:
    return {"value": np.where(position < 0, np.nan, values[row, position].astype(float))}


def _by_name(result: KernelResult, names: Iterable[str]) -> Cells:
    if isinstance(result, tuple):
        return dict(zip(type(result).__annotations__, result, strict=True))
    return result if isinstance(result, Mapping) else dict.fromkeys(names, result)


def _call_by_keywords(
    kernel: Callable[..., KernelResult], cells: Cells, **options: object
) -> KernelResult:
    return kernel(**cells, **options)


def _first(run: Callable[..., tuple[Array, ...]], *arrays: Array) -> Array:
    return run(*arrays)[0]


def _on_rows(
    kernel: Callable[..., KernelResult],
    sample_ndim: int,
    names: list[str],
    keys: list[str],
    shared: bool,
    values: Array,
    *others: Array,
) -> tuple[Array, ...]:
    shape, sample_shape = values.shape[:-sample_ndim], values.shape[-sample_ndim:]
    rows = values.reshape(np.prod(shape, dtype=int), np.prod(sample_shape))
    given = dict(zip(keys, others, strict=True))
    if shared:
        given["row"] = np.arange(len(rows)).reshape(shape)
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
    with np.errstate(all="ignore"):
        raw = kernel(rows, **{k: np.broadcast_to(v, shape).ravel() for k, v in given.items()})
    result = _by_name(raw, names)
    return tuple(result[name].reshape(shape + result[name].shape[1:]) for name in names)


def _on_rows_together(
    kernel: Callable[[Cells, Cells], KernelResult],
    names: list[str],
    keys: list[str],
    outputs: Outputs,
    *arrays: Array,
) -> tuple[Array, ...]:
    series, others = arrays[: len(names)], arrays[len(names) :]
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in series), *map(np.shape, others))
    count, length = math.prod(shape), series[0].shape[-1]
    tables = [array.reshape(-1, length) for array in series]
    rows = [
        np.broadcast_to(np.arange(len(table)).reshape(array.shape[:-1]), shape).ravel()
        for array, table in zip(series, tables, strict=True)
    ]
    columns = {k: np.broadcast_to(v, shape).ravel() for k, v in zip(keys, others, strict=True)}
    results = {
        name: np.empty((count, out.size), out.dtype)
        if isinstance(out, Along)
        else np.empty(count, out)
        for name, out in outputs.items()
    }
    step = max(_TOGETHER // max(length, 1), 1)
    for tile in (slice(start, start + step) for start in range(0, count, step)):
        given = {
            name: table[tile] if len(table) == count else table[row[tile]]
            for name, table, row in zip(names, tables, rows, strict=True)
            if len(table) > 1 or name == names[0]
        }
        given = dict(zip(names, tables, strict=True)) | given
        with np.errstate(all="ignore"):
            of_tile = _by_name(kernel(given, {k: v[tile] for k, v in columns.items()}), outputs)
        for name, result in results.items():
            result[tile] = of_tile[name]
    return tuple(result.reshape(shape + result.shape[1:]) for result in results.values())


def _on_problems(
    kernel: Callable[[Array], tuple[Array, ...]],
    site_ndim: int,
    core_ndim: int,
    shapes: list[tuple[tuple[int, ...], DTypeLike]],
    values: Array,
) -> tuple[Array, ...]:
    problems = values.shape[: values.ndim - core_ndim]
    results = [np.empty(problems + shape, dtype) for shape, dtype in shapes]
    with np.errstate(all="ignore"):
        for at in np.ndindex(problems):
            arrays = kernel(values[at].reshape(-1, *values[at].shape[site_ndim:]))
            for result, array, (shape, _) in zip(results, arrays, shapes, strict=True):
                result[at] = np.reshape(array, shape)
    return tuple(results)


def _on_tiles(
    kernel: Callable[[Cells], KernelResult], names: list[str], outputs: Outputs, *arrays: Array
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
            of_tile = _by_name(kernel(dict(zip(names, columns, strict=True))), outputs)
            stop = start + len(columns[0])
            for name, result in results.items():
                result.reshape(-1)[start:stop] = of_tile[name]
            start = stop
    return tuple(results.values())
