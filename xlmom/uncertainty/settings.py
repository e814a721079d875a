"""The settings that all methods for bounds share, and the names of their limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from xlmom.core.choose import one_of, require_share, whole_number
from xlmom.core.errors import InputError, option

_LEAST_TAIL = 5e-6


@dataclass(frozen=True)
class Simulation:
    """How the random samples behind bounds are drawn."""

    nsim: int = 500
    seed: int = 0
    #: Whether the sites are taken to share storms as their data show.
    dependence: bool = True
    #: "shared" takes the tables where they serve, and "exact" always simulates the data.
    way: str = "shared"

    def __post_init__(self) -> None:
        whole_number(self.nsim, "nsim", 20)
        whole_number(self.seed, "seed", 0)
        one_of(self.way, "simulation", ("shared", "exact"))

    def enough_for(self, probabilities: Sequence[float]) -> Self:
        """Raise the number of simulations until no probability lies beyond the most extreme."""
        if (tail := min(probabilities)) < _LEAST_TAIL * 0.999:
            raise InputError(
                f"Bounds cannot be found so far out. Give {option('level', 0.99999)} or less.",
                "level",
            )
        return replace(self, nsim=max(self.nsim, math.ceil(1 / tail) - 1))


def tails_of(level: float) -> tuple[float, float]:
    """Give the probabilities of the lower and the upper bound at a level of confidence."""
    level = require_share(level, "level")
    return (1 - level) / 2, (1 + level) / 2


def limit_names(probabilities: Sequence[float]) -> list[str]:
    """Name the limits that the truth stays below with these probabilities."""
    return [f"limit_{i}" for i in range(len(probabilities))]
