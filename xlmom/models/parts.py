"""What a model asks of its pooling and of its terms."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Self

import xarray as xr

from xlmom.samples.sample import Sample

if TYPE_CHECKING:
    from xlmom.models.model import Model
    from xlmom.models.statistics import Procedure

#: The choices of a model as numbers under fixed keys. A key that is absent has its default.
Recipe = Mapping[str, float]


class Pooling(ABC):
    """The way in which sites share what they know. It fits the family to a finished sample."""

    #: The value of ``recipe_pooling``. Saved fits hold it, so it never changes.
    code: ClassVar[int]

    @abstractmethod
    def fit(self, model: "Model", sample: Sample) -> xr.Dataset:
        """Fit the model's family by its estimator, once its terms are taken off the sample."""

    @abstractmethod
    def procedure(self, model: "Model", sample: Sample, fit: xr.Dataset) -> "Procedure":
        """Give the steps that led from this sample to this fit, ready for simulated values."""

    def recipe(self) -> dict[str, float]:
        """Give the choices that a saved fit must hold."""
        return {"pooling": self.code}

    @classmethod
    def from_recipe(cls, recipe: Recipe, fit: xr.Dataset) -> Self:
        """Rebuild the pooling of a saved fit."""
        return cls()


class Term(ABC):
    """A feature of the values that is taken off before the rest of the model is fitted.

    Terms form a chain. Each changes the sample, hands it to the ``rest`` of the model, and adds
    its own variables to the fit that comes back.
    """

    def check(self, model: "Model") -> None:  # noqa: B027
        """Refuse a model whose other parts do not go with this term."""

    @abstractmethod
    def fit(self, rest: "Model", sample: Sample) -> xr.Dataset:
        """Fit this term and the rest of the model."""

    @abstractmethod
    def remove(self, sample: Sample, fit: xr.Dataset) -> Sample:
        """Give the sample as the rest of the model saw it when this fit was made."""

    def procedure(self, rest: "Model", sample: Sample, fit: xr.Dataset) -> "Procedure":
        """Give the steps that led from this sample to this fit, ready for simulated values."""
        return rest.procedure(self.remove(sample, fit), fit)

    @abstractmethod
    def recipe(self) -> dict[str, float]:
        """Give the choices that a saved fit must hold."""

    @classmethod
    @abstractmethod
    def from_recipe(cls, recipe: Recipe) -> Self | None:
        """Rebuild the term of a saved fit, or give None if the fit has no such term."""


def without_defaults(choices: Mapping[str, tuple[float, float]]) -> dict[str, float]:
    """Keep, of pairs of a value and its default, the values that a recipe must hold."""
    return {key: value for key, (value, default) in choices.items() if value != default}
