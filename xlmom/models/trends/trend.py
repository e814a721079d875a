"""What follows which covariate. A fit holds each coefficient as ``<effect>_<covariate>``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.models.parts import Recipe

TrendChoice: TypeAlias = str | Mapping[str, str | Sequence[str]] | None

SHIFT, RATE, SCALE_RATE, FREQUENCY_RATE = "shift", "rate", "scale_rate", "frequency_rate"
#: What changes by the coefficient for each unit of the covariate.
EFFECTS = {
    SHIFT: "location",
    RATE: "logarithm of the values",
    SCALE_RATE: "logarithm of the scale",
    FREQUENCY_RATE: "logarithm of the number of peaks",
}
_OF_BLOCKS = {"shift": SHIFT, "proportional": RATE, "location": SHIFT, "scale": SCALE_RATE}
_OF_PEAKS = {"scale": SCALE_RATE, "frequency": FREQUENCY_RATE}
_FOLLOWS = "follows_"


class Coefficient(NamedTuple):
    effect: str
    covariate: str

    @property
    def name(self) -> str:
        return f"{self.effect}_{self.covariate}"


@dataclass(frozen=True)
class Trend:
    coefficients: tuple[Coefficient, ...] = ()

    @classmethod
    def of(cls, choice: TrendChoice, names: Sequence[str], of_peaks: bool) -> Self:
        """From a dict, or from text such as ``"shift"`` or ``"location+scale:warming"``."""
        effects = _OF_PEAKS if of_peaks else _OF_BLOCKS
        if isinstance(choice, str):
            parts = (part.partition(":") for part in choice.split("+"))
            choice = {key: own.split(",") if own else names for key, _, own in parts}
        if not isinstance(choice, Mapping) or not set(choice) <= set(effects):
            ways = (
                "Peaks have no location: give 'scale' for a constant rate, or 'scale+frequency'"
                if of_peaks
                else "Give 'shift', 'proportional', or {'location': [names], 'scale': [names]}"
            )
            wrong = [key for key in choice if key not in effects] if choice else []
            raise InputError(f"Unknown trend {quote(wrong or [str(choice)])}. {ways}.", "trend")
        found = {
            Coefficient(effects[key], name)
            for key, own in choice.items()
            for name in ([own] if isinstance(own, str) else own)
        }
        trend = cls._ordered(found)
        if unknown := sorted(set(trend.covariates) - set(names)):
            raise InputError(
                f"The trend names {quote(unknown)}, but the covariates are {quote(names)}.",
                "trend",
            )
        if not found or (trend.has(RATE) and not trend.is_only(RATE)):
            raise InputError(
                f"Give {option('trend', 'proportional')} alone, or a covariate for the location or "
                "the scale.",
                "trend",
            )
        return trend

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self:
        return cls._ordered(
            {
                Coefficient(effect, key.removeprefix(prefix))
                for effect in EFFECTS
                for key in recipe
                if key.startswith(prefix := f"{_FOLLOWS}{effect}_")
            }
        )

    @classmethod
    def _ordered(cls, found: set[Coefficient]) -> Self:
        return cls(tuple(sorted(found, key=lambda c: (list(EFFECTS).index(c.effect), c.covariate))))

    def recipe(self) -> dict[str, float]:
        return {_FOLLOWS + name: 1 for name in self.names}

    @property
    def names(self) -> list[str]:
        return [coefficient.name for coefficient in self.coefficients]

    @property
    def covariates(self) -> list[str]:
        return sorted({coefficient.covariate for coefficient in self.coefficients})

    def has(self, effect: str) -> bool:
        return any(coefficient.effect == effect for coefficient in self.coefficients)

    def is_only(self, effect: str) -> bool:
        return all(coefficient.effect == effect for coefficient in self.coefficients)

    def places(self, effect: str) -> tuple[list[int], list[int]]:
        """Of the coefficients that have an effect: their positions, and their covariates'."""
        own = [i for i, c in enumerate(self.coefficients) if c.effect == effect]
        return own, [self.covariates.index(self.coefficients[i].covariate) for i in own]


def correlation_name(first: str, second: str) -> str:
    """Of the errors of two coefficients, in the order of the trend."""
    return f"{first}_with_{second}"
