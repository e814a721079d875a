"""Hand lazy arrays to delayed tasks, in one pass or two."""

from typing import Any

import dask
import dask.array as da
from dask._task_spec import Alias, DataNode, Task, TaskRef, convert_legacy_graph
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.typing import Key

from xlmom.core.types import Array


def as_argument(array: Array | da.Array) -> Array | Delayed:
    """The array in one piece. Given the array itself, each task would repeat the work behind it."""
    if not isinstance(array, da.Array):
        return array
    return array.rechunk(-1).to_delayed(optimize_graph=False).item()


def recompute_after(array: Array | da.Array, gate: Delayed) -> Array | da.Array:
    """The same values, from a copy of their tasks that waits for ``gate``.

    So chunks are not held between two passes. `dask.graph_manipulation.bind` is meant for this, but
    misses the references inside `Task` objects.
    """
    if not isinstance(array, da.Array):
        return array
    (fused,) = dask.optimize(array)
    nodes, suffix = convert_legacy_graph(dict(fused.dask)), tokenize(gate.key)

    def renamed(key: Key) -> Key:
        return (f"{key[0]}-{suffix}", *key[1:]) if isinstance(key, tuple) else f"{key}-{suffix}"

    # What is in memory already, here or on a cluster, serves both passes.
    names = {key: renamed(key) for key, node in nodes.items() if not isinstance(node, DataNode)}
    tasks = {key: node for key, node in nodes.items() if key not in names}
    for key, name in names.items():
        inputs = {other: names[other] for other in nodes[key].dependencies if other in names}
        copy = nodes[key].substitute(inputs, key=name)
        tasks[name] = copy if inputs else Task(name, _first, copy, TaskRef(gate.key))
    result = f"second-pass-{tokenize(array.name, suffix)}"
    for key in dask.core.flatten(fused.__dask_keys__()):
        tasks[result, *key[1:]] = Alias((result, *key[1:]), names.get(key, key))
    sources: list[Any] = [gate, array]
    graph = HighLevelGraph.from_collections(result, tasks, dependencies=sources)
    return da.Array(graph, result, array.chunks, meta=array)


def _first(value: object, _: object) -> object:
    return value
