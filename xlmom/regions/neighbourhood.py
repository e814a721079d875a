"""The interface between a kind of neighbourhood and the work that is done on it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, one_of, quote
from xlmom.core.errors import InputError, advice, option
from xlmom.core.types import Array, Dims

#: Where a chunk lies along each dimension of the sites.
Extent = tuple[slice, ...]

#: Members are listed for about this many pairs of sites at a time.
PAIRS_AT_ONCE = 2**20


class Piece(NamedTuple):
    """One chunk of one problem. Its first column is the sites' weight, 0 for those left out."""

    extent: Extent
    columns: Sequence[Array]
    #: Each site's series along a last axis, which is empty if none is needed.
    series: Array


class Members(NamedTuple):
    """The neighbourhoods of some sites of a chunk, one in each row."""

    #: Flat positions in the chunk.
    targets: Array
    #: Positions in `Surroundings.columns`. −1 pads a row.
    sites: Array
    #: Each member's distance over the neighbourhood's reach. It is worked out only if asked for.
    distance: Callable[[], Array]


class Grid(NamedTuple):
    """The columns and the series of a chunk as grids with a margin."""

    columns: Array
    series: Array
    #: As in `GridSearch`, for the rows of the chunk.
    half_widths: Array


class Surroundings(NamedTuple):
    """All that the neighbourhoods of one chunk draw on."""

    #: Columns × sites.
    columns: Array
    #: Sites × values.
    series: Array
    #: The position in ``columns`` of each site of the chunk, flat.
    own: Callable[[], Array]
    members: Iterator[Members]
    grid: Grid | None = None


class Search(ABC):
    """A neighbourhood, fitted to the layout of some data. It travels to every task."""

    #: Whether any site can be a neighbour, so that each task needs all of them.
    needs_all_sites = False

    @abstractmethod
    def near(self, extents: Sequence[Extent], placing: Sequence[xr.Variable]) -> Iterator[Array]:
        """List the numbers of the chunks that may hold the neighbours of each chunk's sites."""

    @abstractmethod
    def surroundings(self, chunk: Piece, near: Sequence[Piece]) -> Surroundings:
        """The pieces' last columns are the placing ones."""


class Layout(NamedTuple):
    dims: list[Hashable]
    #: Values in memory that place each site. NaN leaves a site out.
    placing: list[xr.Variable]
    search: Search


@dataclass(frozen=True)
class Neighbourhood(ABC):
    """A rule that gives each site a region of its own."""

    taper: Literal["gaussian"] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.taper is not None:
            one_of(self.taper, "taper", ["gaussian"])

    @abstractmethod
    def _layout(self, data: Data, template: xr.DataArray, sites: Dims, per_year: float) -> Layout:
        """Check the rule against the data. ``template`` is a column of their site table."""

    def _tapers(self, members: Members) -> Array:
        """The share of each member's weight that counts: less with distance if there is a taper."""
        present = (members.sites >= 0).astype(float)
        if self.taper is None:
            return present
        return present * np.exp(-2 * np.nan_to_num(members.distance()) ** 2)


def in_batches(targets: Array, members_each: int) -> Iterator[Array]:
    """Split targets into batches whose pairs fit in memory."""
    step = max(PAIRS_AT_ONCE // max(members_each, 1), 1)
    return (targets[start : start + step] for start in range(0, len(targets), step))


def spread_over(
    placing: Sequence[xr.Variable], dims: list[Hashable], template: xr.DataArray
) -> list[xr.Variable]:
    """The values that place sites, as views with the sites' full shape."""
    if stray := {dim for variable in placing for dim in variable.dims} - set(dims):
        raise InputError(
            f"What places the sites varies along {quote(sorted(stray, key=str))}. Add that to "
            f"{option('sites')}, or select one value."
        )
    if not dims:
        way = advice(".lmom.fit()", "'xlmom fit'")
        raise InputError(f"These data are one site, which has no neighbours. Use {way}.")
    return [variable.set_dims({dim: template.sizes[dim] for dim in dims}) for variable in placing]
