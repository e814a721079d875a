"""The nearest sites, on the ground or in their attributes (Burn 1990: the region of influence)."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xlmom.core.attributes import Attributes, scaled_attributes, site_attributes
from xlmom.core.choose import Data, named_dims, whole_number
from xlmom.core.errors import InputError, advice, option
from xlmom.core.places import arc_of, cartesian, places_of
from xlmom.core.sites import site_dims
from xlmom.core.types import Array, Dims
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

# Of the coordinates' size: millimetres on the Earth, yet far more than their rounding.
_HAIR = 1e-9
#: The dimension along which a group lists its sites.
RANK = "rank"


@dataclass(frozen=True)
class Nearest(Neighbourhood):
    """The ``k`` nearest usable sites of each site, counting the site itself.

    Of sites that are equally near, their direction decides, and then their label.

    Parameters
    ----------
    k : int, optional
    station_years : float, optional
        Go on adding sites until their records hold this many years, or none is left.
    attributes : list of str or dict, optional
        Measure distance in these coordinates or variables, not on the ground. Each is divided by
        its standard deviation, or by the value that a dict gives for it. ``"log(area)"`` stands
        for the logarithm of ``area``.
    donors : str, optional
        The name of a coordinate that is False or 0 at sites that are barred from the groups of
        others. Such a site still has a group of its own.
    taper : {"gaussian"}, optional
        Weight a site at distance d by exp(−2 (d / r)²), besides its record length, where r is the
        distance of the farthest.

    Examples
    --------
    >>> alike = xlmom.Nearest(station_years=60, attributes={"lat": 1, "lon": 1, "elevation": 200})
    >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(alike, nsim=0)
    >>> int(fit.n_sites.min())
    8
    """

    k: int | None = None
    _: KW_ONLY
    station_years: float | None = None
    attributes: Attributes | None = None
    donors: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.k is None and self.station_years is None:
            raise InputError(
                f"Nearest needs a number of sites, k, or {option('station_years')}, or both.", "k"
            )
        if self.k is not None:
            whole_number(self.k, "k", 1)
        if self.station_years is not None and not self.station_years > 0:
            raise InputError(
                f"{option('station_years')} must be positive, not {self.station_years!r}.",
                "station_years",
            )
        if not isinstance(self.donors, str | None):
            raise InputError(
                f"{option('donors')} takes the name of a coordinate that is False at barred sites, "
                "as after data.assign_coords(suitable=~data.station.isin([...])).",
                "donors",
            )

    def _layout(self, data: Data, template: xr.DataArray, sites: Dims, per_year: float) -> Layout:
        spherical = None
        if self.attributes is None:
            x, y, spherical = places_of(template, f"Nearest, without {option('attributes')},")
            placing, dims = [x, y], site_dims(template, sites)
        else:
            placing = list(scaled_attributes(data, self.attributes).values())
            placed_dims = [dim for dim in template.dims if any(dim in p.dims for p in placing)]
            dims = placed_dims if sites is None else named_dims(template, sites, "sites")
        if self.station_years is not None and np.isnan(per_year):
            raise InputError(
                f"{option('station_years')} needs blocks, or {option('per_year')}. Else use "
                f"{advice('k', '--nearest')} alone.",
                "station_years",
            )
        values = 0.0 if self.station_years is None else self.station_years * per_year
        placing = spread_over(placing, dims, template)
        order = [(dims.index(dim), _by_label(template, dim)) for dim in sorted(dims, key=str)]
        search = _NearestSearch(self.k or 1, values, len(placing), spherical, order)
        if self.donors is None:
            return Layout(dims, placing, search)
        (donates,) = site_attributes(data, self.donors).values()
        if not np.isin(donates, [0, 1]).all() or not donates.any():
            raise InputError(
                f"{self.donors!r} must be True or False at every site, and True at some.", "donors"
            )
        placing = [*spread_over([donates], dims, template), *placing]
        return Layout(dims, placing, replace(search, bars=True))

    def _groups(
        self,
        data: Data,
        template: xr.DataArray,
        lengths: Array,
        per_year: float,
        at: list[xr.Variable] | None,
    ) -> tuple[xr.Variable, xr.Variable, xr.Variable]:
        """Give the members, distances and tapers of a line of sites, or of places among them.

        ``at`` holds the places' coordinates or attributes, in the sites' own scales.
        """
        _, placing, search = self._layout(data, template, None, per_year)
        assert isinstance(search, _NearestSearch)
        donates = placing[0].to_numpy() if search.bars else np.ones(len(lengths))
        columns = np.array([lengths, donates, *placing[search.bars :]])
        sizes, first = dict(template.sizes), 0
        if at is not None:
            # A place is a barred site with next to no record, and then leaves its own group.
            theirs = xr.broadcast(*map(xr.DataArray, at))
            rows = np.reshape(theirs, (len(theirs), -1))
            array = np.vstack([1e-300 * np.isfinite(rows.sum(axis=0)), 0 * rows[0], rows])
            columns, sizes, first = np.hstack([columns, array]), dict(theirs[0].sizes), 1
        search = replace(search, sites=search.sites + first, bars=True)
        positions = np.arange(first * len(lengths), columns.shape[1])
        batches = list(search._members(columns, positions, search.order[0][1]))
        width = max((members.sites.shape[1] for members in batches), default=first + 1)
        index, tapers = np.full((len(positions), width), -1), np.zeros((len(positions), width))
        for members in batches:
            part = members.targets, slice(members.sites.shape[1])
            with np.errstate(invalid="ignore"):  # a group at one point has no reach
                index[part], tapers[part] = members.sites, self._tapers(members)
        distance = np.where(index < 0, np.nan, search._lengths(search._points(columns), index))
        used = slice(first, max((index >= 0).sum(axis=1).max(), first + 1))
        donors, distances, shares = (
            xr.Variable([*sizes, RANK], array[:, used].reshape(*sizes.values(), -1))
            for array in (index, distance, tapers)
        )
        return donors, distances, shares


@dataclass(frozen=True)
class _NearestSearch(Search):
    needs_all_sites = True

    sites: int
    values: float
    placing: int
    #: None where the placing columns are attributes.
    spherical: bool | None
    #: The sites' axes in the order of their names, each with the order of its labels.
    order: Sequence[tuple[int, Array]]
    #: Whether a column before the placing ones is 0 at sites that are no donors.
    bars: bool = False

    def near(self, extents: Sequence[Extent], placing: Sequence[xr.Variable]) -> Iterator[Array]:
        return (np.array([0]) for _ in extents)

    def surroundings(self, chunk: Piece, near: Sequence[Piece]) -> Surroundings:
        (everything,) = near
        columns = np.reshape(everything.columns, (len(chunk.columns), -1))
        every = np.arange(columns.shape[1]).reshape(everything.columns[0].shape)
        axes, labels = zip(*self.order, strict=True)
        positions, in_order = every[chunk.extent], every.transpose(axes)[np.ix_(*labels)].ravel()
        members = self._members(columns, positions.ravel(), in_order)
        series = np.ascontiguousarray(everything.series).reshape(columns.shape[1], -1)
        return Surroundings(columns, series, positions.ravel, members)

    def _members(self, columns: Array, positions: Array, in_order: Array) -> Iterator[Members]:
        weight, points = columns[0], self._points(columns)
        barred = columns[-self.placing - 1] == 0 if self.bars else np.zeros(len(weight), bool)
        usable = in_order[(weight[in_order] != 0) & ~barred[in_order]]
        waiting, most = np.flatnonzero(weight[positions]), len(usable) + self.bars
        # The tree is the same under any chunking and order, so sites at one place fall alike.
        tree, count = KDTree(points[usable], balanced_tree=False), self.sites
        # Other ties go by direction, as the search starts a hair to one side, on no grid's axis.
        reach = np.abs([tree.mins, tree.maxes]).max()
        aside = _HAIR * reach * np.cos(np.arange(1, tree.m + 1))
        while len(waiting):
            count, short = min(count, most), []
            for targets in in_batches(waiting, count):
                nearest = tree.query(points[positions[targets]] + aside, range(1, count + 1))[1]
                selves, others = positions[targets], np.append(usable, -1)[nearest]
                index = _self_first(others, selves)
                index[barred[selves], 1:] = others[barred[selves], :-1]
                held = np.cumsum(weight[index], axis=1)
                needless = (held - weight[index] >= self.values) & (np.arange(count) >= self.sites)
                index[needless] = -1
                done = (held[:, -1] >= self.values) | (count == most)
                short.append(targets[~done])
                if done.any():
                    index = index[done]
                    yield Members(targets[done], index, partial(self._distance, points, index))
            waiting, count = np.concatenate(short), 2 * count

    def _points(self, columns: Array) -> Array:
        if self.spherical is None:
            return np.ascontiguousarray(columns[-self.placing :].T)
        return cartesian(columns[-2], columns[-1], self.spherical)

    def _lengths(self, points: Array, index: Array) -> Array:
        steps = points.take(index, axis=0)
        steps -= steps[:, :1].copy()
        lines = np.where(index < 0, 0, np.sqrt(np.einsum("ijk,ijk->ij", steps, steps)))
        return arc_of(lines) if self.spherical else lines

    def _distance(self, points: Array, index: Array) -> Array:
        distance = self._lengths(points, index)
        return distance / distance.max(axis=1, keepdims=True)


def _by_label(template: xr.DataArray, dim: Hashable) -> Array:
    index = template.indexes.get(dim)
    if index is None:
        return np.arange(template.sizes[dim])
    return (index.astype(str) if index.inferred_type.startswith("mixed") else index).argsort()


def _self_first(index: Array, selves: Array) -> Array:
    """Other sites at the same place must not displace a site from its own region."""
    index = np.where(index == selves[:, None], index[:, :1], index)
    index[:, 0] = selves
    return index
