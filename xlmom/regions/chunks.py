"""Run a kernel on each chunk of sites, together with the chunks around it."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import pairwise, product

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key

from xlmom.core.apply import Variables
from xlmom.core.types import Array
from xlmom.regions.neighbourhood import Extent, Layout, Piece, Search, Surroundings

#: From the surroundings of a chunk and its number of sites, to outputs × sites.
Kernel = Callable[[Surroundings, int], Array]
_OUTPUT = "__output__"


def over_neighbourhoods(
    kernel: Kernel,
    columns: Sequence[xr.Variable],
    series: xr.Variable | None,
    layout: Layout,
    outputs: Sequence[str],
) -> Variables:
    """Run a kernel over each site's neighbourhood, and give its outputs by name."""
    stacked = stacked_over_neighbourhoods(kernel, columns, series, layout, _OUTPUT, len(outputs))
    return {name: stacked[{_OUTPUT: i}] for i, name in enumerate(outputs)}


def stacked_over_neighbourhoods(
    kernel: Kernel,
    columns: Sequence[xr.Variable],
    series: xr.Variable | None,
    layout: Layout,
    dim: Hashable,
    outputs: int,
) -> xr.Variable:
    """The kernel's outputs along a last dimension.

    The columns share their dimensions and chunks, and the first is the sites' weight.
    ``series`` has one more dimension, which is its last.
    """
    order = columns[0].dims
    dims = columns[0].transpose(..., *layout.dims).dims
    arrays = [column.transpose(*dims).data for column in columns]
    if series is None:
        arrays.insert(0, arrays[0][..., None][..., :0])
    else:
        arrays.insert(0, series.transpose(*dims, ...).data)
    run = partial(_run, kernel, layout.search, outputs)
    stacked: Array | da.Array
    if columns[0].chunks is None:
        whole = tuple(slice(0, size) for size in arrays[1].shape[-len(layout.dims) :])
        block = [*arrays, *(variable.data for variable in layout.placing)]
        stacked = run([whole, whole], block, block)
    else:
        stacked = _lazily(run, arrays, layout, outputs)
    return xr.Variable((dim, *dims), stacked).transpose(*order, dim)


def _run(
    kernel: Kernel, search: Search, outputs: int, extents: list[Extent], *blocks: Sequence[Array]
) -> Array:
    """The first block is the chunk's own. Each has a series and then the columns.

    Leading axes are separate problems.
    """
    shape, site_ndim = blocks[0][1].shape, len(extents[0])
    results = []
    for problem in np.ndindex(shape[:-site_ndim]):
        chunk, *near = (
            Piece(
                extent, [c if c.ndim == site_ndim else c[problem] for c in columns], series[problem]
            )
            for extent, (series, *columns) in zip(extents, blocks, strict=True)
        )
        with np.errstate(all="ignore"):
            results.append(kernel(search.surroundings(chunk, near), chunk.columns[0].size))
    stacked = results[0] if len(results) == 1 else np.stack(results, axis=1)
    return stacked.reshape(outputs, *shape)


def _extents(chunks: Sequence[Sequence[int]]) -> list[Extent]:
    edges = (np.cumsum([0, *sizes]).tolist() for sizes in chunks)
    return list(product(*([slice(*ends) for ends in pairwise(axis)] for axis in edges)))


def _lazily(
    run: Callable[..., Array], arrays: list[da.Array], layout: Layout, outputs: int
) -> da.Array:
    chunks, site_ndim = arrays[1].chunks, len(layout.dims)
    chunked = [arrays[0].rechunk((*chunks, -1)), *(array.rechunk(chunks) for array in arrays[1:])]
    chunked += [_chunked_view(variable.data, chunks[-site_ndim:]) for variable in layout.placing]
    around = chunked
    if layout.search.needs_all_sites:
        around = [a.rechunk(dict.fromkeys(range(-site_ndim, 0), -1)) for a in chunked[1:]]
        around.insert(0, chunked[0].rechunk((*around[0].chunks, -1)))

    def keys(
        sources: list[da.Array], problem: tuple[int, ...], number: int
    ) -> list[tuple[Key, ...]]:
        at = tuple(map(int, np.unravel_index(number, sources[1].numblocks[-site_ndim:])))
        columns = [(a.name, *problem[: a.ndim - site_ndim], *at) for a in sources[1:]]
        return [(sources[0].name, *problem, *at, 0), *columns]

    extents, extents_around = (_extents(a[1].chunks[-site_ndim:]) for a in (chunked, around))
    name = f"neighbourhoods-{tokenize(run, chunked)}"
    tasks: dict[Key, tuple[object, ...]] = {}
    for number, near in enumerate(layout.search.near(extents, layout.placing)):
        task = partial(run, [extents[number], *(extents_around[i] for i in near)])
        for problem in np.ndindex(chunked[1].numblocks[:-site_ndim]):
            mine = keys(chunked, problem, number)
            tasks[name, 0, *mine[1][1:]] = (task, mine, *(keys(around, problem, i) for i in near))
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=chunked + around)
    return da.Array(graph, name, ((outputs,), *chunks), meta=np.empty((0,) * (len(chunks) + 1)))


def _chunked_view(values: Array, chunks: Sequence[Sequence[int]]) -> da.Array:
    """A broadcast array for dask, without putting its repeats into the graph."""
    repeats = [stride == 0 for stride in values.strides]
    core = values[tuple(slice(1) if repeated else slice(None) for repeated in repeats)]
    sizes = tuple((1,) if repeated else c for repeated, c in zip(repeats, chunks, strict=True))
    return da.broadcast_to(da.from_array(core, chunks=sizes), values.shape, chunks=tuple(chunks))
