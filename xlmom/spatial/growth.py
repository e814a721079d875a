"""Growth curves between stations, and their errors.

A place takes a mean of the nearest stations' curves. Its weights are positive, and the same for
all periods, so its levels rise with the period as theirs do.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from xlmom.core.types import Array
from xlmom.spatial.gauges import OWN_CURVE, OWN_SCALE, Gauges
from xlmom.spatial.stations import fading_weights

# tools/tune_atlas.py derives these four.
#: The number of stations in a mean of pooled curves, and of curves fitted to one station each.
POOLED_COUNT, AT_SITE_COUNT = 10, 24
#: The curve makes at least this share of the variance of a station's level.
LEAST_SHARE = 0.05
#: The share of their variance by which pooled curves differ by chance alone.
CHANCE_SCATTER = 0.75

# The relative variance of the L-scale of n Gumbel values, times n, for large n.
_VARIANCE_OF_SCALE = 0.8046


class Curve(NamedTuple):
    """Levels or growth factors with their errors, as places × periods."""

    estimate: Array
    lower: Array
    upper: Array
    rmse: Array


class GrowthCurves:
    """The stations' levels over their index values, or less them if not ``by_ratio``.

    ``index_variance`` is the sampling variance of each index value, and ``shared`` the part of it
    that nearby stations have in common. ``deviate`` is the normal one of the stations' bounds.
    """

    def __init__(
        self, gauges: Gauges, index_variance: Array, shared: Array, by_ratio: bool, deviate: float
    ) -> None:
        index, levels, self._deviate = gauges.index[:, None], gauges.levels, deviate
        growth = levels / index if by_ratio else levels - index
        from_index = index_variance[:, None] * (growth**2 if by_ratio else 1.0)

        def from_curve(error: Array, index_deviate: float | Array) -> Array:
            """Square an error of the level, and take out what the index value adds to it."""
            square = _fill_unknown((error / index if by_ratio else error) ** 2)
            return np.maximum(square - index_deviate**2 * from_index, LEAST_SHARE * square)

        # A station's bounds take its index value's variance from its record, as Student's do.
        student = special.stdtrit(np.fmax(gauges.count - 1, 3), special.ndtr(deviate))[:, None]
        sides = [from_curve(end - levels, student) for end in (gauges.lower, gauges.upper)]
        variance, pooling = from_curve(gauges.rmse, 1), gauges.pooling[:, None]
        counts = np.maximum(gauges.count, 1.0)
        from_scale = _VARIANCE_OF_SCALE * (growth - by_ratio) ** 2 / counts[:, None]
        unshared = np.select([pooling == OWN_CURVE, pooling == OWN_SCALE], [variance, from_scale])
        # Skewnesses, which make most of a curve's error, correlate as the cube of what values do.
        # That holds for the closest stations, and about half of it across a wide mean.
        unshared = np.minimum(unshared, variance) * (1 - shared[:, None] ** 3 / 2)

        self._centre = np.nan_to_num(growth).mean(axis=0)
        centred = growth - self._centre
        # Bounds grow steeply with the shape, so those of a mean curve are geometric means.
        skews = (np.log(side / (deviate**2 * variance)) for side in sides)
        self._columns = np.hstack(
            [centred, centred**2, unshared / variance, *skews, np.log(variance)]
        )
        at_site = np.mean(gauges.pooling == OWN_CURVE) > 0.5
        self.neighbours = AT_SITE_COUNT if at_site else POOLED_COUNT
        self._record_weights = counts if at_site else np.ones(len(index))

    def weigh(self, distances: Array, neighbours: Array) -> sparse.csr_array:
        """Give the weights of places × stations, from the result of `find_nearest`."""
        weights = fading_weights(distances) * self._record_weights[neighbours]
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(len(neighbours) + 1) * neighbours.shape[1]
        shape = len(neighbours), len(self._record_weights)
        return sparse.csr_array((weights.ravel(), neighbours.ravel(), starts), shape=shape)

    def average(self, weights: sparse.csr_array) -> Curve:
        """Give each place's mean curve, with the errors of that curve alone."""
        mean, square, unshared, *skews, log_variance = np.hsplit(weights @ self._columns, 6)
        variance, scatter, chance = np.exp(log_variance), square - mean**2, CHANCE_SCATTER
        # Errors that stations do not share average out. Scatter well beyond those is real.
        concentration = np.add.reduceat(weights.data**2, weights.indptr[:-1])
        averaged_out = unshared * (1 - concentration[:, None])
        real_scatter = np.maximum(scatter - variance * np.maximum(2 * averaged_out, chance), 0)
        remaining = 1 - np.maximum(averaged_out, np.minimum(scatter / variance, chance))
        variance *= remaining
        # The errors of a mean are less skewed, by the root of their number.
        down, up = (
            self._deviate * np.sqrt(variance * np.exp(np.sqrt(remaining) * skew) + real_scatter)
            for skew in skews
        )
        growth = mean + self._centre
        return Curve(growth, growth - down, growth + up, np.sqrt(variance + real_scatter))


def _fill_unknown(squares: Array) -> Array:
    """Give squared errors that have logarithms, for stations × periods.

    A station without finite bounds counts as the worst of the others. One whose level is zero
    beyond doubt counts as the best, since it says nothing so certain about its surroundings.
    """
    known = np.where(np.isfinite(squares) & (squares > 0), squares, np.nan)
    best, worst = np.fmin.reduce(known, axis=0), np.fmax.reduce(known, axis=0)
    worst = np.where(np.isnan(worst), np.fmax.reduce(squares, axis=0) + 1e-200, worst)
    return np.select([squares == 0, np.isnan(known)], [np.fmax(best, 1e-200), worst], squares)
