"""The offset θ that costs least, for many cells at once."""

from collections.abc import Callable

import numpy as np

from xlmom.core.types import Array

#: From some cells and an offset for each, to their costs. NaN is impossible.
Cost = Callable[[Array, Array], Array]

_MOST_TRIALS, _NEAREST = 40, 1e-5


def best_offset(
    cost: Cost, start: Array, shortest: Array, longest: Array, step: float, tolerance: float
) -> Array:
    """Search θ from 0 to the longest duration, by parabolas in log(θ + shortest).

    It gives the best θ that it tried, once less than ``tolerance`` can be gained; else NaN.
    """

    def offset(cells: Array, u: Array) -> Array:
        return np.minimum(shortest[cells] * np.expm1(u), longest[cells])

    def tried(cells: Array, u: Array) -> Array:
        best = cost(cells, offset(cells, u))
        return np.where(np.isnan(best), np.inf, best)

    cells, top = np.arange(len(start)), np.log1p(longest / shortest)
    a = np.log1p(start / shortest)
    step_up = np.where(a + step <= top, step, -step)
    fa, b = tried(cells, a), a + step_up
    fb = tried(cells, b)
    a, fa, b, fb = _better_first(a, fa, b, fb)
    c = np.clip(3 * a - 2 * b, 0, top)
    c = np.where(abs(c - a) < step / 10, (a + b) / 2, c)
    fc, best = tried(cells, c), np.full(len(start), np.nan)
    for _ in range(_MOST_TRIALS):
        a, fa, c, fc = _better_first(a, fa, c, fc)
        new, gain = _next_trial(a, fa, b, fb, c, fc, top[cells])
        done = (gain < tolerance) | (abs(new - a) < _NEAREST)
        best[cells[done]] = np.where(fa < np.inf, offset(cells, a), np.nan)[done]
        b, fb = np.where(abs(b - a) < abs(c - a), [b, fb], [c, fc])
        going = ~done & (fa < np.inf)
        cells, a, fa, b, fb, c = (each[going] for each in (cells, a, fa, b, fb, new))
        if len(cells) == 0:
            break
        fc = tried(cells, c)
    return best


def _better_first(a: Array, fa: Array, b: Array, fb: Array) -> Array:
    return np.where(fb < fa, [b, fb, a, fa], [a, fa, b, fb])


def _next_trial(
    a: Array, fa: Array, b: Array, fb: Array, c: Array, fc: Array, top: Array
) -> tuple[Array, Array]:
    """The vertex near the best point ``a``, and what it promises."""
    to_b, to_c = (fb - fa) / (b - a), (fc - fa) / (c - a)
    bend = (to_c - to_b) / (c - b)
    slope, reach = to_b - bend * (b - a), 2 * np.maximum(abs(b - a), abs(c - a))
    move = np.where(bend > 0, -slope / (2 * bend), -np.sign(slope) * reach).clip(-reach, reach)
    move = np.where(fb + fc < np.inf, move, np.where(fb < fc, c - a, b - a) / 3)
    new = np.clip(a + move, 0, top)
    return new, -(new - a) * (slope + bend * (new - a))
