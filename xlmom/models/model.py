"""What every kind of fit can do: fit a sample, repeat itself on simulated ones, and be saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.errors import InputError, option
from xlmom.models.statistics import Procedure
from xlmom.samples.sample import Sample
from xlmom.samples.zeros import set_zeros_aside

#: Numbers under fixed keys. One that is absent has its default.
Recipe = Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    #: The value of ``recipe_kind``. Saved fits hold it, so it never changes.
    kind: ClassVar[int]

    #: The power of the values that is fitted.
    power: float = 1.0
    #: Whether zeros are set aside, and keep the probability that they have in the sample.
    zeros: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.power < np.inf:
            raise InputError(f"power must be a positive number, not {self.power!r}.", "power")

    @property
    def tabled(self) -> bool:
        """Whether its statistics are plain L-moments, whose errors the shared tables hold."""
        return False

    @property
    def stationary(self) -> "Model":
        """The model without any trend."""
        return self

    @abstractmethod
    def fit(self, sample: Sample) -> xr.Dataset:
        """The fit, with its recipe."""

    @abstractmethod
    def procedure(self, sample: Sample, fit: xr.Dataset) -> Procedure:
        """The steps that led from this sample to this fit, ready for other values."""

    @abstractmethod
    def described(self) -> str:
        """The choices that were made, in a line."""

    def recipe(self) -> dict[str, float]:
        """Subclasses add their own keys. `from_recipe` reads them all."""
        return {"kind": self.kind} | changed({"power": (self.power, 1), "zeros": (self.zeros, 0)})

    @classmethod
    @abstractmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self: ...

    @property
    def transformations(self) -> list[str]:
        return [f"{key} {value:g}" for key, value in Model.recipe(self).items() if key != "kind"]

    def transformed(self, sample: Sample) -> Sample:
        """The values to which the distribution is fitted."""
        if sample.peaks and (self.zeros or (self.power != 1 and sample.peaks.sign < 0)):
            raise InputError(
                f"Peaks have their threshold as a limit, and take no other, nor {option('zeros')}. "
                f"Troughs take no {option('power')} either.",
                "zeros" if self.zeros else "power",
            )
        sample = sample.transformed(self.power, False)
        return set_zeros_aside(sample) if self.zeros else sample

    def transformation(self, transformed: Sample) -> Variables:
        """What a fit holds in order to undo `transformed`."""
        found = {} if self.power == 1 else {"power": xr.Variable((), float(self.power))}
        share = transformed.zero_fraction
        return found if share is None else found | {"zero_fraction": share}


def changed(settings: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    """Of pairs of a value and its default, the values that a recipe must hold."""
    return {key: value for key, (value, default) in settings.items() if value != default}
