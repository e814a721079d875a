"""Pool one problem: stations all at once, or a grid tile by tile.

A grid's tiles lie on one fixed lattice, whatever its chunks are. A first pass takes from each tile
its coarse means and a sample of its steps. From those the coarse scales are pooled and the fine
ones' laws are learned. A second pass then rebuilds each tile.
"""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np

from xlmom.core.types import Array
from xlmom.regions.adaptive import pyramid
from xlmom.regions.adaptive.graphs import as_argument, recompute_after
from xlmom.regions.adaptive.pyramid import Estimate, Level, Prior, Records, Top
from xlmom.regions.adaptive.scales import (
    Scale,
    halve_shape,
    lattice_radius,
    lattice_scale,
    network_scale,
    station_scales,
)
from xlmom.regions.adaptive.shrinkage import Law, Steps

TILE = 256
#: So many scales are worked out in the tiles. Their last nodes are `_BLOCK` cells apart.
_FINE_SCALES, _BLOCK = 4, 8
#: The means of the fine scales reach 22 cells.
_MARGIN = 24
#: A law is learned from about so many steps, and at least so many of each tile that has them.
_SAMPLE, _SAMPLE_OF_TILE = 20_000, 2000
#: The years of a site that neither lends nor keeps anything, and takes after its surroundings.
NO_RECORD = 1e-4

Window = tuple[slice, ...]


class Method(NamedTuple):
    """What is pooled, and how."""

    #: Gives the records of sites × ... arrays.
    describe: Callable[..., Records]
    prior: Prior
    #: Marks the cells to distrust, from rows × columns × statistics and the cells' years.
    find_clutter: Callable[[Array, Array], Array] | None = None
    #: Gives each site a coordinate, in spacings between sites, that keeps unlike sites apart.
    likeness: Callable[[Array], Array] | None = None

    @property
    def rows(self) -> list[int]:
        """How many rows of a result each field of `statistics.Pooled` has."""
        count = len(self.prior.variations)
        return [count, count, count * (count - 1) // 2, count, count, 1]


class Tile(NamedTuple):
    #: Its cells with their margin, in the grid; and its own cells among those.
    window: Window
    core: Window

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.window)

    def scales(self) -> list[Scale]:
        return [
            lattice_scale(halve_shape(self.shape, max(n - 1, 0)), n) for n in range(_FINE_SCALES)
        ]

    def core_nodes(self, halvings: int) -> Array:
        """The flat positions of its own nodes, as rows × columns."""
        shape = halve_shape(self.shape, halvings)
        return np.arange(np.prod(shape)).reshape(shape)[_coarser(self.core, halvings)]


class Split(NamedTuple):
    """A tile after the first pass. All but the steps is of its own cells."""

    steps: list[Steps]
    coarse: Level
    #: The length of each cell's record, 0 for those left out.
    years: Array
    clutter: Array


class Summary(NamedTuple):
    samples: list[Steps]
    coarse: Level
    sites: int


class Learned(NamedTuple):
    #: With its nodes as rows × columns.
    coarse: Estimate
    top: Top
    laws: list[Law]


def pool_stations(method: Method, points: Array | None, attributes: Array, *data: Array) -> Array:
    """Give the results as rows × sites. Without a point, a site is as near to one as to another."""
    results = np.full((sum(method.rows), len(attributes)), np.nan)
    places = np.full((len(attributes), 3), np.nan) if points is None else points
    is_placed = np.isfinite(places.sum(axis=1))
    with np.errstate(all="ignore"):
        records = method.describe(*data)
        # Ties between neighbours must not be settled by the order of the sites.
        used = np.lexsort([*records.statistics.T, *places.T])
        used = used[records.years[used] > 0]
        if not is_placed[used].all():
            results[:, used] = _pool_some(method, records, attributes, used, None)
        if len(used := used[is_placed[used]]):
            results[:, used] = _pool_some(method, records, attributes, used, places[used])
    return results


def _pool_some(
    method: Method, records: Records, attributes: Array, used: Array, points: Array | None
) -> Array:
    records, scales = Records(*(field[used] for field in records)), [network_scale(len(used))]
    if points is not None:
        scales = list(station_scales(points, _likeness(method, records, points)))
    level = pyramid.first_level(records, attributes[used])
    count = int(np.count_nonzero(records.years > NO_RECORD))
    pooled = pyramid.site_results(*pyramid.pool_level(level, scales, max(count, 1), method.prior))
    return np.vstack([*pooled, np.zeros(len(used))])


def _likeness(method: Method, records: Records, points: Array) -> Array:
    if method.likeness is None:
        return points[:, :0]
    spacing = np.sqrt(6 * points.var(axis=0).sum() / len(points))  # as if they filled a square
    return method.likeness(records.statistics) * spacing


def pool_grid(method: Method, spacing: float, *arrays: Any) -> Any:
    """The results as rows × the grid's shape, from the attributes and then the data.

    Lazy data are read once for each pass, so that no more than a few tiles are ever in memory.
    """
    shape = arrays[0].shape[:2]
    tiles, across = _tiles(shape), -(-shape[1] // TILE)
    sample = max(_SAMPLE // len(tiles), _SAMPLE_OF_TILE)
    lazy = any(isinstance(array, da.Array) for array in arrays)
    task: Any = dask.delayed if lazy else lambda function: function

    def split_all(sources: Sequence[Any]) -> list[Any]:
        return [
            task(_split)(method, tile, *(as_argument(a[tile.window]) for a in sources))
            for tile in tiles
        ]

    splits = split_all(arrays)
    summaries = [task(_summarise)(*pair, sample) for pair in zip(splits, tiles, strict=True)]
    learned = task(_learn)(summaries, tiles, shape, method.prior)
    if lazy and len(tiles) > 1:
        splits = split_all([recompute_after(array, learned) for array in arrays])
    rows, pairs = sum(method.rows), zip(splits, tiles, strict=True)
    blocks = (task(_rebuild)(split, tile, learned, spacing, rows) for split, tile in pairs)
    if lazy:
        sizes = [(rows, *tile.core_nodes(0).shape) for tile in tiles]
        parts = [da.from_delayed(*pair, float) for pair in zip(blocks, sizes, strict=True)]
        return da.block([parts[start : start + across] for start in range(0, len(parts), across)])
    results = np.empty((rows, *shape))
    for tile, block in zip(tiles, blocks, strict=True):
        results[:, *tile.window][:, *tile.core] = block
    return results


def _tiles(shape: tuple[int, ...]) -> list[Tile]:
    def along(size: int) -> list[tuple[slice, slice]]:
        pairs = []
        for start in range(0, size, TILE):
            first, stop = max(start - _MARGIN, 0), min(start + TILE, size)
            window = slice(first, min(stop + _MARGIN, size))
            pairs.append((window, slice(start - first, stop - first)))
        return pairs

    return [Tile(*zip(*pairs, strict=True)) for pairs in product(*map(along, shape))]


def _coarser(window: Window, halvings: int) -> Window:
    return tuple(slice(*halve_shape((part.start, part.stop), halvings)) for part in window)


def _split(method: Method, tile: Tile, *arrays: Array) -> Split:
    cells = tile.shape[0] * tile.shape[1]
    attributes, *data = (array.reshape(cells, *array.shape[2:]) for array in arrays)
    with np.errstate(all="ignore"):
        records, clutter = method.describe(*data), np.zeros(cells, bool)
        if method.find_clutter:
            as_grid = records.statistics.reshape(*tile.shape, -1), records.years.reshape(tile.shape)
            clutter = method.find_clutter(*as_grid).ravel()
            records = records._replace(years=np.where(clutter, NO_RECORD, records.years))
        steps, coarse = pyramid.decompose(pyramid.first_level(records, attributes), tile.scales())
    core, nodes = tile.core_nodes(0).ravel(), tile.core_nodes(_FINE_SCALES - 1).ravel()
    return Split(
        steps, Level(*(field[nodes] for field in coarse)), records.years[core], clutter[core]
    )


def _summarise(split: Split, tile: Tile, size: int) -> Summary:
    samples = []
    for number, steps in enumerate(split.steps):
        nodes = tile.core_nodes(max(number - 1, 0)).ravel()
        nodes = nodes[steps.weight[nodes] > 0]
        stride = -(-len(nodes) // size) | 1  # an even one would meet only some of the columns
        sample = steps.select(nodes[::stride])
        samples.append(sample._replace(weight=stride * sample.weight))
    return Summary(samples, split.coarse, int(np.count_nonzero(split.years)))


def _learn(
    summaries: list[Summary], tiles: list[Tile], cells: tuple[int, ...], prior: Prior
) -> Learned | None:
    sites = sum(summary.sites for summary in summaries)
    if sites == 0:
        return None
    shape = halve_shape(cells, _FINE_SCALES - 1)
    positions = np.arange(np.prod(shape)).reshape(shape)
    in_tiles = [
        positions[_coarser(tile.window, _FINE_SCALES - 1)].ravel()[
            tile.core_nodes(_FINE_SCALES - 1).ravel()
        ]
        for tile in tiles
    ]
    order = np.argsort(np.concatenate(in_tiles))
    fields = zip(*(summary.coarse for summary in summaries), strict=True)
    level = Level(*(np.concatenate(field)[order] for field in fields))
    samples = [
        Steps(*(np.concatenate(field, axis=-1) for field in zip(*of_scale, strict=True)))
        for of_scale in zip(*(summary.samples for summary in summaries), strict=True)
    ]
    with np.errstate(all="ignore"):
        coarse, top = pyramid.pool_level(level, _coarse_scales(shape), sites, prior, _FINE_SCALES)
        laws = pyramid.learn_laws(samples, top, prior)
    return Learned(Estimate(*(field.reshape(*shape, -1) for field in coarse)), top, laws)


def _coarse_scales(shape: tuple[int, ...]) -> list[Scale]:
    scales: list[Scale] = []
    # The root mean square distance between two cells of the whole grid.
    radius = _BLOCK * float(np.linalg.norm(shape)) / np.sqrt(6)
    while max(shape) > 4:
        scales.append(lattice_scale(shape, _FINE_SCALES + len(scales)))
        shape = halve_shape(shape)
    widening = max(radius - lattice_radius(_FINE_SCALES + len(scales)), 0)
    return [*scales, network_scale(shape[0] * shape[1], widening)]


def _rebuild(split: Split, tile: Tile, learned: Learned | None, spacing: float, rows: int) -> Array:
    core = tile.core_nodes(0)
    if learned is None:
        return np.full((rows, *core.shape), np.nan)
    window = _coarser(tile.window, _FINE_SCALES - 1)
    coarse = Estimate(*(field[window].reshape(-1, field.shape[-1]) for field in learned.coarse))
    with np.errstate(all="ignore"):
        fine = pyramid.rebuild(coarse, split.steps, tile.scales(), learned.laws, learned.top)
    fine = Estimate(*(np.take(field, core.ravel(), axis=0) for field in fine))
    pooled = pyramid.site_results(fine._replace(reach=fine.reach * spacing), learned.top)
    results = np.vstack([*pooled, split.clutter])
    results[:, split.years == 0] = np.nan
    return results.reshape(rows, *core.shape)
