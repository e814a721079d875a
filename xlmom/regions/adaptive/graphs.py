"""Hand lazy arrays to delayed tasks, in one pass or two."""

from typing import Any

import dask
import dask.array as da
from dask.base import tokenize
from dask.core import flatten, get, istask, literal
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key

from xlmom.core.types import Array


def as_argument(array: Array | da.Array) -> Array | Delayed:
    """Give the array in one piece. Given the array itself, each task would repeat its work."""
    if not isinstance(array, da.Array):
        return array
    return array.rechunk(-1).to_delayed(optimize_graph=False).item()


def recompute_after(array: Array | da.Array, gate: Delayed) -> Array | da.Array:
    """Give the same values, from a copy of their tasks that waits for ``gate``.

    So chunks are not held between two passes. `dask.graph_manipulation.bind` is meant for this, but
    misses the references inside the tasks of slices and of rechunking.
    """
    if not isinstance(array, da.Array):
        return array
    (fused,) = dask.optimize(array)
    graph = HighLevelGraph.from_collections(fused.name, dict(fused.dask))
    nodes, inputs = dict(graph), graph.get_all_dependencies()
    name = f"second-pass-{tokenize(array.name, gate.key)}"
    results: dict[Key, Key] = {key: (name, *key[1:]) for key in flatten(fused.__dask_keys__())}
    # What is in memory already, here or on a cluster, serves both passes.
    work = [key for key in nodes if istask(nodes[key]) or inputs[key]]
    copies = {key: results.get(key, f"{name}-{tokenize(key)}") for key in work}
    tasks: dict[Key, Any] = {key: node for key, node in nodes.items() if key not in copies}
    tasks |= {result: key for key, result in results.items() if key not in copies}
    for key, copy in copies.items():
        sources = list(inputs[key])
        arguments = [copies.get(source, source) for source in sources]
        is_first = not any(source in copies for source in sources)
        task = _Repeat(key, nodes[key], sources)
        tasks[copy] = (task, *arguments, *[gate.key] * is_first)
    collections: list[Any] = [gate, array]
    layers = HighLevelGraph.from_collections(name, tasks, dependencies=collections)
    return da.Array(layers, name, array.chunks, meta=array)


class _Repeat:
    """Runs a task of one graph in another, where its inputs have other keys."""

    def __init__(self, key: Key, task: object, sources: list[Key]) -> None:
        self.key, self.task, self.sources = key, task, sources

    def __call__(self, *values: object) -> object:
        given = {key: (literal(value),) for key, value in zip(self.sources, values, strict=False)}
        return get(given | {self.key: self.task}, [self.key])[0]
