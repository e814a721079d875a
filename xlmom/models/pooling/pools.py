"""One way to pool sites, whatever the kind of region."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables, cellwise, floats
from xlmom.core.status import Status, flag
from xlmom.core.types import Array, Cells
from xlmom.models.pooling.homogeneous import NULL
from xlmom.models.pooling.members import RATIOS

#: Between the sites of a region, weighted as the ratios are.
VARIANCES = ("lcv_variance", "t3_variance")
AVERAGES = ("n_sites", "n_pooled", *RATIOS, *VARIANCES)
DISPERSIONS = ("V1", "V2", "V3")
SIMULATED = (*NULL, "simulation_status")


@dataclass(frozen=True)
class Settings:
    """What pooling must compute besides the regions' averages."""

    #: How many ratios are compared between sites: 3, or 2 without the L-CV.
    ratios: int = 3
    nsim: int = 0
    seed: int = 0
    #: Whether each region is simulated in full and on its own, whatever that costs.
    exact: bool = False
    #: Whether these are needed. With simulation, the dispersions always are.
    dispersions: bool = False
    discordancy: bool = True
    #: In a huge region, at least so many sites are simulated for each real one. The noise in H is
    #: the inverse of its root.
    draws_per_site: int = 25


class Pooled(NamedTuple):
    """The result of pooling, for the regions and for their sites."""

    #: For each region: `AVERAGES`; with influences, ``effective_sites``; and with simulation,
    #: `DISPERSIONS` and `SIMULATED`.
    regions: Variables
    #: For each site: ``discordancy``, unless it was not needed.
    sites: Variables
    #: Gives each site its region's values. One that is left out gets those of an empty region.
    to_sites: Callable[[Variables], Variables]


class Pools(ABC):
    """The sites of some data, each with those that it is pooled with."""

    dims: list[Hashable]
    #: Whether each site has a label or a place.
    placed: xr.Variable

    @abstractmethod
    def __call__(
        self, site: Variables, settings: Settings, influences: xr.Variable | None = None
    ) -> Pooled:
        """Pool each site's ``weight`` and `RATIOS`, and any `influences_of` its values."""

    @abstractmethod
    def dependent_null(
        self, weight: xr.Variable, region: Variables, influences: xr.Variable, settings: Settings
    ) -> Variables:
        """Give each region's `SIMULATED`, from its ratios and its sites' `ratio_influences`."""

    @abstractmethod
    def greatest(self, weight: xr.Variable, values: xr.Variable) -> xr.Variable:
        """Give each region's greatest value among the sites that take its growth curve."""

    @abstractmethod
    def any_member(self, weight: xr.Variable, condition: xr.Variable) -> xr.Variable:
        """Mark the sites whose region has a member at which the condition holds."""

    @abstractmethod
    def of_totals(
        self,
        kernel: Callable[[Array], Cells],
        weight: xr.Variable,
        series: xr.Variable,
        outputs: list[str],
    ) -> Variables:
        """Give each site with a weight the result of a kernel on its region's total series.

        The series run along a last dimension, and the kernel takes regions × steps.
        """

    def spread_caveats(self, weight: xr.Variable, caveats: xr.Variable) -> xr.Variable:
        """Add `IMPOSSIBLE_VALUE` to the sites whose growth curve rests on another site's."""
        impossible = caveats & int(Status.IMPOSSIBLE_VALUE) > 0
        if caveats.chunks is None and not impossible.any():
            return caveats
        affected = self.any_member(weight, impossible) & (weight > 0)
        return caveats | flag(affected, Status.IMPOSSIBLE_VALUE)

    def untapered(self) -> "Pools":
        """Give the same regions, with weights that do not fall with distance."""
        return self

    def of_columns(
        self, weight: xr.Variable, columns: list[xr.Variable], settings: Settings
    ) -> Pooled:
        """Pool up to four columns of any kind, in the places of `RATIOS`."""
        inputs = dict(zip(RATIOS, columns, strict=False)) | {"weight": weight}
        return self(cellwise(_as_site, inputs, floats(["weight", *RATIOS])), settings)

    def average(self, weight: xr.Variable, **columns: xr.Variable) -> Variables:
        """Give each site its region's weighted means of up to four columns, and its size."""
        pooled = self.of_columns(weight, list(columns.values()), Settings(discordancy=False))
        means = {name: pooled.regions[slot] for name, slot in zip(columns, RATIOS, strict=False)}
        return pooled.to_sites(means | {k: pooled.regions[k] for k in ("n_sites", "n_pooled")})

    def average_series(self, weight: xr.Variable, series: xr.Variable) -> xr.Variable:
        """Give each site its region's weighted mean at each step along a last dimension."""
        return self.average(weight, series=series)["series"]


def _as_site(cells: Cells) -> Cells:
    used = cells["weight"] > 0
    return {name: np.where(used, cells.get(name, 0), 0) for name in ("weight", *RATIOS)}
