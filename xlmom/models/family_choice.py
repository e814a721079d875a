"""The family of a model, and what replaces a default one that ends short of a record.

A fit by L-moments can end below the greatest of its own maxima, or above the least of its minima.
That happens where the sample's tail is lighter than the true one, so the replacement is heavier.
`tests/benchmarks/fallback.py` compares the possible ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from xlmom.core.status import FAULTS, Status
from xlmom.core.types import Cells
from xlmom.distributions import distribution
from xlmom.distributions.family import Family
from xlmom.models.parts import Recipe

#: The bits of a curve that holds an observed value to be impossible.
ENDS_SHORT = Status.OBSERVED_ABOVE_UPPER_BOUND | Status.OBSERVED_BELOW_LOWER_BOUND

#: What replaces each default family, in turn. The first keeps the same L-moments, and the last has
#: no end.
FALLBACKS = {"gev": ("glo", "gum"), "gpa": ("wei",)}


#: The rules that choose a region's family by Z. Saved fits hold the position of each.
RULES = ("best", "min_z")


@dataclass(frozen=True)
class FamilyChoice:
    """A family by its name, or one of `RULES`."""

    name: str
    #: Whether the family gives way to its `FALLBACKS` where it ends short of a record.
    fallback: bool = False

    @property
    def fixed(self) -> Family | None:
        """The family, or None if a rule chooses it."""
        return None if self.name in RULES else distribution(self.name)

    @property
    def distribution(self) -> Family:
        """The family, where no rule can choose it."""
        return distribution(self.name)

    @property
    def candidates(self) -> list[Family]:
        """The family, and then those that may replace it."""
        names = self.name, *(FALLBACKS[self.name] if self.fallback else ())
        return [distribution(name) for name in names]

    def recipe(self) -> dict[str, float]:
        """Give the choices that a saved fit must hold. Rules have negative codes."""
        if self.fixed is None:
            return {"dist": -1 - RULES.index(self.name)}
        return {"dist": self.fixed.code} | ({"fallback": 1} if self.fallback else {})

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self:
        """Rebuild the choice of a saved fit."""
        code = int(recipe["dist"])
        return cls(distribution(code).name if code > 0 else RULES[-1 - code], "fallback" in recipe)


def fit_first_that_holds(kernels: Sequence[Callable[[Cells], Cells]], cells: Cells) -> Cells:
    """Give each cell the fit of the first kernel whose ``status`` is free of `ENDS_SHORT`."""
    fit = dict(kernels[0](cells))
    for kernel in kernels[1:]:
        short = np.flatnonzero(fit["status"] & int(ENDS_SHORT))
        if len(short) == 0:
            break
        refit = kernel({name: column[short] for name, column in cells.items()})
        feasible = refit["status"] & int(FAULTS) == 0
        for name, column in refit.items():
            fit[name] = fit[name].copy()  # a fit's unused parameters share one array
            fit[name][short[feasible]] = column[feasible]
    return fit
