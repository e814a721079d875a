"""All sites within a distance."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.choose import Data
from xlmom.core.compiled import compiled
from xlmom.core.errors import InputError
from xlmom.core.places import arc_of, cartesian, chord_of, places_of
from xlmom.core.sites import site_dims
from xlmom.core.types import Array, Dims
from xlmom.regions.grid import GridSearch
from xlmom.regions.neighbourhood import (
    Extent,
    Layout,
    Members,
    Neighbourhood,
    Piece,
    Search,
    Surroundings,
    in_batches,
    spread_over,
)

# A site at exactly the radius belongs, also where its coordinates are rounded to float32.
_SLACK = 1 + 1e-6
_MOST_ROWS = 200


@dataclass(frozen=True)
class Radius(Neighbourhood):
    """All sites within ``km`` of each site.

    Distances are along great circles for latitudes and longitudes (rotated ones too), and in the
    plane for projected ``x`` and ``y`` in metres or kilometres.

    Parameters
    ----------
    km : float
    taper : {"gaussian"}, optional
        Weight a site at distance d by exp(−2 (d / km)²), besides its record length.

    Examples
    --------
    >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(xlmom.Radius(km=50), nsim=0)
    >>> int(fit.n_sites.sel(station="Toledo"))
    2
    """

    km: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.km, numbers.Real) or not 0 < float(self.km) < np.inf:
            raise InputError(f"A Radius needs a positive number of km, not {self.km!r}.")

    def _layout(self, data: Data, template: xr.DataArray, sites: Dims, per_year: float) -> Layout:
        x, y, spherical = places_of(template, "A Radius")
        dims = site_dims(template, sites)
        placing, search = spread_over([x, y], dims, template), _RadiusSearch(self.km, spherical)
        is_grid = x.ndim == y.ndim == 1 and len(dims) == len({*x.dims, *y.dims}) == 2
        if is_grid and self.taper is None and (on_grid := search.on_grid(x.data, y.data)):
            return Layout([*y.dims, *x.dims], [], on_grid)
        return Layout(dims, placing, search)


@dataclass(frozen=True)
class _RadiusSearch(Search):
    km: float
    spherical: bool

    @property
    def _line(self) -> float:
        return (chord_of(self.km) if self.spherical else self.km) * _SLACK

    def on_grid(self, x: Array, y: Array) -> GridSearch | None:
        """The same neighbourhoods as runs of cells, if even steps in ``x`` make them so."""
        steps = np.diff(y)
        if min(len(x), len(y)) < 2 or not (np.all(steps > 0) or np.all(steps < 0)):
            return None
        x = np.unwrap(x, period=360) if self.spherical else x
        step = abs(x[-1] - x[0]) / (len(x) - 1)
        uneven = 2 * np.abs(x - np.linspace(x[0], x[-1], len(x))).max()
        beyond = 360 - step * len(x) if self.spherical else np.inf
        wraps = abs(beyond) < step / 100
        if not uneven < step / 100:
            return None
        uneven += abs(beyond) if wraps else 0
        reach = self._reach_across(y)
        if reach is None:
            return None
        least, most = (np.floor((reach + error) / step) for error in (-uneven, uneven))
        if np.any(np.maximum(least, 0) != np.maximum(most, 0)):  # rounding would decide
            return None
        if self.spherical and most.max() * step >= (180 - step if wraps else beyond):
            return None
        half_widths = np.where(reach < 0, -1, np.minimum(most, len(x) - 1)).astype(np.intp)
        return GridSearch(half_widths, (0, len(x) if wraps else 0))

    def _reach_across(self, y: Array) -> Array | None:
        """Give the radius's reach along x, from each row in each row around it; or −1."""
        rows = cartesian(0 * y, y, self.spherical)
        for half in range(min(len(y), _MOST_ROWS) + 1):
            apart = np.linalg.norm(rows[half + 1 :] - rows[: len(y) - half - 1], axis=1)
            if not np.any(apart <= self._line):
                break
        else:
            return None
        others = np.arange(len(y))[:, None] + np.arange(-half, half + 1)
        others, inside = others.clip(0, len(y) - 1), (others >= 0) & (others < len(y))
        left = self._line**2 - ((rows[others] - rows[:, None]) ** 2).sum(axis=2)
        reach = np.sqrt(np.maximum(left, 0))
        if self.spherical:
            circles = np.hypot(rows[:, 0], rows[:, 1])
            sine = reach / (2 * np.sqrt(circles[others] * circles[:, None]))
            reach = np.degrees(2 * np.arcsin(np.minimum(sine, 1)))
        return np.where(inside & (left >= 0), reach, -1)

    def near(self, extents: Sequence[Extent], placing: Sequence[xr.Variable]) -> Iterator[Array]:
        boxes = [_box(self._points([p.data[extent] for p in placing])) for extent in extents]
        lows, highs = np.stack(boxes, axis=1)
        for low, high in boxes:
            meets = (lows <= high + self._line) & (highs >= low - self._line)
            yield np.flatnonzero(meets.all(axis=1))

    def surroundings(self, chunk: Piece, near: Sequence[Piece]) -> Surroundings:
        centres = self._points(chunk.columns)
        low, high = _box(centres)
        # The chunk's own sites come first, so that they keep their positions.
        columns, points = [np.reshape(chunk.columns, (len(chunk.columns), -1))], [centres]
        series = [chunk.series.reshape(len(centres), -1)]
        for piece in (piece for piece in near if piece.extent != chunk.extent):
            others = self._points(piece.columns)
            close = np.all((others >= low - self._line) & (others <= high + self._line), axis=1)
            columns.append(np.array([column.ravel()[close] for column in piece.columns]))
            series.append(piece.series.reshape(len(others), -1)[close])
            points.append(others[close])
        joined = np.hstack(columns)
        members = self._members(np.vstack(points), np.flatnonzero(joined[0]), len(centres))
        return Surroundings(joined, np.vstack(series), partial(np.arange, len(centres)), members)

    def _points(self, columns: Sequence[Array]) -> Array:
        return cartesian(columns[-2], columns[-1], self.spherical).reshape(-1, 3)

    def _members(self, points: Array, usable: Array, chunk_size: int) -> Iterator[Members]:
        targets = usable[usable < chunk_size]
        if len(targets) == 0:
            return
        # Cubes as wide as the radius, or wider where there would be too many to number.
        low, high = _box(points[usable])
        cubes = ((points[usable] - low) // max(self._line, (high - low).max() / 1e6)).astype(int)
        sizes = cubes.max(axis=0) + 3
        keys = np.ravel_multi_index(tuple(cubes.T + 1), tuple(sizes))
        rows = np.add.outer(np.arange(-1, 2) * sizes[1], np.arange(-1, 2)).ravel() * sizes[2]
        order = np.argsort(keys, kind="stable")
        sources, sorted_keys, ordered = usable[order], keys[order], points[usable[order]]
        crowd = 9 * np.unique(keys, return_counts=True)[1].max()
        for batch in in_batches(np.arange(len(targets)), crowd):
            starts = np.searchsorted(sorted_keys, keys[batch, None] + rows - 1)
            stops = np.searchsorted(sorted_keys, keys[batch, None] + rows + 2)
            centres = points[targets[batch]]
            index = _within(centres, ordered, sources, starts, stops, self._line)
            yield Members(targets[batch], index, partial(self._distance, centres, points, index))

    def _distance(self, centres: Array, points: Array, index: Array) -> Array:
        lines = np.linalg.norm(points[index] - centres[:, None], axis=2)
        return (arc_of(lines) if self.spherical else lines) / self.km


def _box(points: Array) -> Array:
    """The least and the greatest coordinates, skipping NaN."""
    return np.array([[join.reduce(axis) for axis in points.T] for join in (np.fmin, np.fmax)])


@compiled
def _within(
    centres: Array, points: Array, names: Array, starts: Array, stops: Array, line: float
) -> Array:
    """List the names of the points in each centre's ranges that are within the line."""
    index = np.empty((len(centres), (stops - starts).sum(axis=1).max() + 1), np.intp)
    counts = np.zeros(len(centres), np.intp)
    for i in range(len(centres)):
        a, b, c = centres[i]
        row, count = index[i], 0
        for part in range(starts.shape[1]):
            for j in range(starts[i, part], stops[i, part]):
                square = (points[j, 0] - a) ** 2 + (points[j, 1] - b) ** 2 + (points[j, 2] - c) ** 2
                row[count] = names[j]
                count += square <= line * line
        counts[i] = count
    members = np.full((len(centres), counts.max()), -1, np.intp)
    for i in range(len(centres)):
        for j in range(counts[i]):
            members[i, j] = index[i, j]
    return members
