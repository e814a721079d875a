"""Bounds of a fit in which zeros have a probability of their own.

The curve of the other values and the share of zeros have independent errors. Measured in normal
scores, a bound is the most extreme level on the circle whose radius is the bound's own score
(Hasofer and Lind 1974). So bounds rise with the period, and reach zero just where the share of
zeros could make the level zero.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from xlmom.core.types import Array, Cells
from xlmom.models import curves

#: From sites, probabilities, and the logarithm of the chance that a block stays on the safe side,
#: to rows of the level at each probability and then its root mean square error.
Table = Callable[[Cells, tuple[float, ...], Array], Array]

# Points on a quarter of the circle. The best of five falls short of the bound's distance by 2 %
# at most.
_ANGLES = np.linspace(0, np.pi / 2, 5)
_SITES_AT_ONCE = 4096


def with_zeros(table: Table, site: Cells, probabilities: tuple[float, ...]) -> Array:
    """Read the table, and allow for the share of zeros at the sites that have any."""
    log_safe = np.log1p(-1 / site["argument"]) / site["per_year"]
    has_zeros = np.nan_to_num(site.get("zero_fraction", 0)) > 0
    if not has_zeros.any():
        return table(site, probabilities, log_safe)
    rows = np.empty((len(probabilities) + 1, len(log_safe)))
    batches = [(np.flatnonzero(~has_zeros), table)]
    zeros = np.flatnonzero(has_zeros)
    for start in range(0, len(zeros), _SITES_AT_ONCE):
        batches.append((zeros[start : start + _SITES_AT_ONCE], partial(_on_circle, table)))
    for where, read in batches:
        if len(where):
            cells = {name: column[where] for name, column in site.items()}
            rows[:, where] = read(cells, probabilities, log_safe[where])
    return rows


def _on_circle(
    table: Table, site: Cells, probabilities: tuple[float, ...], log_safe: Array
) -> Array:
    scores = special.ndtri(probabilities)
    # Each point is a score of the curve and one of the share. The last three serve the error.
    of_curve = np.r_[np.outer(scores, np.cos(_ANGLES)).ravel(), 0, 0, 0]
    of_share = np.r_[np.outer(scores, np.sin(_ANGLES)).ravel(), -1, 0, 1]
    count, points = len(log_safe), np.arange(len(of_curve))
    cells = {name: np.tile(column, len(points)) for name, column in site.items()}
    share = _share_of_zeros(cells, np.repeat(of_share, count))
    log_safe, dry = curves.among_others(cells, np.tile(log_safe, len(points)), -np.log1p(-share))
    rows = table(cells, tuple(special.ndtr(of_curve).tolist()), np.where(dry, -1, log_safe))
    rows = (np.maximum(rows, 0) * ~dry).reshape(len(rows), len(points), count)

    levels = rows[points, points]
    circles = levels[:-3].reshape(len(scores), len(_ANGLES), count)
    ends = np.where(scores[:, None] > 0, circles.max(axis=1), circles.min(axis=1))
    return np.vstack([ends, np.hypot(rows[-1, -2], (levels[-1] - levels[-3]) / 2)])


def _share_of_zeros(site: Cells, score: Array) -> Array:
    """The share that raises the level by a normal score: an end of Wilson's (1927) interval."""
    share = site["zero_fraction"]
    step = score * np.sqrt((1 - share) / site["n"])  # n counts the other values only
    return (share + step**2 / 2 - step * np.sqrt(share * (1 - share) + step**2 / 4)) / (1 + step**2)
