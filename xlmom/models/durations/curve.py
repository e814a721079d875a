"""How a distribution changes with the duration d, in hours (Fauer and others 2021).

    location = μ (d + θ)^−η,    scale = location × ρ (d + θ)^−η₂,    and the shape is constant.

Those are of intensities; depths are d times as much. With θ = η₂ = 0 it is simple scaling, and with
η₂ = 0 the model of Koutsoyiannis and others (1998). η ≤ 1 keeps their depths from falling.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xlmom.core.types import Array, Cells

_NODES, _NARROWINGS, _GOLDEN = 24, 30, (5**0.5 - 1) / 2


class Form(NamedTuple):
    """Which parameters are free."""

    offset: bool
    exponent2: bool


#: Saved fits hold the position of each, so the order never changes.
FORMS = {
    "simple_scaling": Form(offset=False, exponent2=False),
    "koutsoyiannis": Form(offset=True, exponent2=False),
    "multiscaling": Form(offset=True, exponent2=True),
}


class Curve(NamedTuple):
    """μ, ρ, the shape, θ, η and η₂."""

    location: Array
    dispersion: Array
    shape: Array
    offset: Array
    exponent: Array
    exponent2: Array

    @classmethod
    def of(cls, fit: Cells) -> "Curve":
        """Read the curve of a fit. Only multiscaling has η₂."""
        fields = {field: fit[name] for field, name in zip(cls._fields, NAMES[:-1], strict=False)}
        return cls(**fields, exponent2=np.nan_to_num(fit.get(NAMES[-1], np.zeros(1))))

    def at(self, hours: Array) -> tuple[Array, Array]:
        """The location of the intensity, and its scale over that."""
        x = np.log(hours + self.offset)
        more = np.exp(-self.exponent2 * x) if np.any(abs(self.exponent2) > 0) else 1 + 0 * x
        return self.location * np.exp(-self.exponent * x), self.dispersion * more


#: The variables of a fit that hold its `Curve`.
NAMES = tuple(f"duration_{name}" for name in Curve._fields)


def greatest_between(function: Callable[[Array], Array], first: Array, last: Array) -> Array:
    """Maximise a smooth function of the duration: on a lattice, then by golden section."""
    start, step = np.log(first), np.log(last / first) / _NODES
    best, node = function(first), np.zeros(len(first))
    for i in range(1, _NODES + 1):
        value = function(np.exp(start + i * step))
        best, node = np.fmax(best, value), np.where(value > best, i, node)
    low, high = (start + step * np.clip(node + side, 0, _NODES) for side in (-1, 1))
    for _ in range(_NARROWINGS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        rises = function(np.exp(left)) < function(np.exp(right))
        low, high = np.where(rises, left, low), np.where(rises, high, right)
    return np.fmax(best, function(np.exp((low + high) / 2)))
