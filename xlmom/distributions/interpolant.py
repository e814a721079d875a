"""Polynomial tables that stand in for costly smooth functions."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.optimize import elementwise

from xlmom.core.compiled import compiled, compiled_with
from xlmom.core.types import Array

_TERMS = 9

#: atanh of the largest L-skewness that is fitted, and a little more.
SKEWNESS_REACH = 12.0


class Interpolant:
    """A function, interpolated at Chebyshev nodes on equal panels. It is NaN outside its range."""

    def __init__(
        self, function: Callable[[Array], Array], start: float, stop: float, panels: int = 192
    ) -> None:
        self._start, self._stop = float(start), float(stop)
        nodes = chebyshev.chebpts1(_TERMS)
        x = start + (np.arange(panels) + (nodes[:, None] + 1) / 2) * (stop - start) / panels
        with np.errstate(all="ignore"):
            values = function(x)
        vandermonde = polynomial.polyvander(nodes, _TERMS - 1)
        self._coefficients = np.ascontiguousarray(np.linalg.solve(vandermonde, values).T)

    def __call__(self, x: Array) -> Array:
        flat = np.array(x, dtype=float).ravel()
        _evaluate_in_place(flat, self._coefficients, self._start, self._stop)
        return flat.reshape(np.shape(x))


class ThreeInterpolants:
    """Curves on the same panels, which cost little more together than one does."""

    def __init__(self, first: Interpolant, second: Interpolant, third: Interpolant) -> None:
        self._range = first._start, first._stop
        self._coefficients = np.stack([c._coefficients for c in (first, second, third)], axis=2)

    def __call__(self, x: Array) -> Array:
        flat = np.require(x, float, ["C", "W"]).reshape(-1)
        return _evaluate_three(flat, self._coefficients, *self._range).reshape(3, *np.shape(x))


def invert_monotonic(
    function: Callable[[Array], Array], targets: Array, low: float, high: float
) -> Array:
    """Find where a monotonic function meets each target, to rounding (Chandrupatla 1997)."""
    return elementwise.find_root(lambda x, y: function(x) - y, (low, high), args=(targets,)).x


@compiled
def _evaluate_in_place(x: Array, coefficients: Array, start: float, stop: float) -> None:
    panels = len(coefficients)
    per_unit = panels / (stop - start)
    for i in range(len(x)):
        total = np.nan
        if start <= x[i] <= stop:
            position = (x[i] - start) * per_unit
            panel = min(int(position), panels - 1)
            local = 2 * (position - panel) - 1
            total = 0.0
            for term in range(_TERMS - 1, -1, -1):
                total = total * local + coefficients[panel, term]
        x[i] = total


@compiled_with(fastmath={"contract"})
def _evaluate_three(x: Array, coefficients: Array, start: float, stop: float) -> Array:
    values, panels = np.empty((3, len(x))), len(coefficients)
    per_unit = panels / (stop - start)
    for i in range(len(x)):
        inside = start <= x[i] <= stop
        position = (x[i] - start) * per_unit if inside else 0.0
        panel = np.uintp(min(int(position), panels - 1))
        local = 2 * (position - panel) - 1 if inside else np.nan
        a = b = c = 0.0
        for term in range(_TERMS - 1, -1, -1):
            a = a * local + coefficients[panel, term, 0]
            b = b * local + coefficients[panel, term, 1]
            c = c * local + coefficients[panel, term, 2]
        values[0, i], values[1, i], values[2, i] = a, b, c
    return values
