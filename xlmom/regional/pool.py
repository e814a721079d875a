"""What every kind of region provides."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xlmom.labelled.apply import Variables
from xlmom.regional.simulation import NULL

#: What `Pool.simulate` gives, besides the observed V1, V2 and V3.
SIMULATED = dict.fromkeys(NULL, np.float64) | {"simulation_status": np.int32}


@dataclass(frozen=True)
class Simulation:
    nsim: int
    seed: int


class Pool(Protocol):
    """Screened sites, joined into regions."""

    #: ``n_sites``, ``n_pooled`` and the ratios of each region.
    regions: Variables

    def discordancy(self) -> Variables:
        """``discordancy`` for each site."""

    def simulate(self, simulation: Simulation) -> Variables:
        """``V1 V2 V3`` and `SIMULATED` for each region."""

    def to_sites(self, regional: Variables) -> Variables:
        """Each site's copy of its region's values."""
