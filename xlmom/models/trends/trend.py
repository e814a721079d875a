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
        """Read a trend from a dict, or from text such as ``"location+scale:warming"``."""
        effects = _OF_PEAKS if of_peaks else _OF_BLOCKS
        if isinstance(choice, str):
            parts = (part.partition(":") for part in choice.split("+"))
            choice = {key: chosen.split(",") if chosen else names for key, _, chosen in parts}
        if not isinstance(choice, Mapping) or not set(choice) <= set(effects):
            ways = (
                "Peaks have no location: give 'scale' for a constant rate, or 'scale+frequency'"
                if of_peaks
                else "Give 'shift', 'proportional', or {'location': [names], 'scale': [names]}"
            )
            wrong = [key for key in choice if key not in effects] if choice else []
            raise InputError(f"Unknown trend {quote(wrong or [str(choice)])}. {ways}.", "trend")
        coefficients = {
            Coefficient(effects[key], name)
            for key, chosen in choice.items()
            for name in ([chosen] if isinstance(chosen, str) else chosen)
        }
        trend = cls._in_order(coefficients)
        if unknown := sorted(set(trend.covariates) - set(names)):
            raise InputError(
                f"The trend names {quote(unknown)}, but the covariates are {quote(names)}.",
                "trend",
            )
        if not coefficients or (trend.has(RATE) and not trend.is_only(RATE)):
            raise InputError(
                f"Give {option('trend', 'proportional')} alone, or a covariate for the location or "
                "the scale.",
                "trend",
            )
        return trend

    @classmethod
    def from_recipe(cls, recipe: Recipe) -> Self:
        return cls._in_order(
            {
                Coefficient(effect, key.removeprefix(prefix))
                for effect in EFFECTS
                for key in recipe
                if key.startswith(prefix := f"{_FOLLOWS}{effect}_")
            }
        )

    @classmethod
    def _in_order(cls, coefficients: set[Coefficient]) -> Self:
        return cls(
            tuple(sorted(coefficients, key=lambda c: (list(EFFECTS).index(c.effect), c.covariate)))
        )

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
        """Give the positions of the coefficients that have an effect, and of their covariates."""
        positions = [i for i, c in enumerate(self.coefficients) if c.effect == effect]
        return positions, [self.covariates.index(self.coefficients[i].covariate) for i in positions]


def correlation_name(first: str, second: str) -> str:
    """Name the correlation of two coefficients' errors, given in the order of the trend."""
    return f"{first}_with_{second}"
