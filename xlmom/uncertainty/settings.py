"""What both ways to bounds are told."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from xlmom.core.choose import one_of, whole_number
from xlmom.core.errors import InputError, option

_LEAST_TAIL = 5e-6


@dataclass(frozen=True)
class Simulation:
    nsim: int = 500
    seed: int = 0
    dependence: bool = True
    #: "shared" takes the tables where they serve, and "exact" always simulates the data.
    way: str = "shared"

    def __post_init__(self) -> None:
        whole_number(self.nsim, "nsim", 20)
        whole_number(self.seed, "seed", 0)
        one_of(self.way, "simulation", ("shared", "exact"))

    def resolving(self, probabilities: Sequence[float]) -> Self:
        """With more simulations, if a probability would lie beyond the most extreme of them."""
        if (tail := min(probabilities)) < _LEAST_TAIL * 0.999:
            raise InputError(
                f"Bounds cannot be found so far out. Give {option('level', 0.99999)} or less.",
                "level",
            )
        return replace(self, nsim=max(self.nsim, math.ceil(1 / tail) - 1))


def end_names(probabilities: Sequence[float]) -> list[str]:
    """For the levels that the truth stays below with these probabilities."""
    return [f"end_{i}" for i in range(len(probabilities))]
