"""The four tests and their verdict, for sites × times."""

from typing import NamedTuple

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.types import Array

NOT_TESTED, GOOD, SUSPECT, WARNING, FAILURE = -1, 0, 1, 2, 3
RANGE, STEP, PERSISTENCE, SPATIAL = range(4)

# The neighbours' values at this many times stay in the processor's cache.
_TIMES_AT_ONCE = 256


class Neighbours(NamedTuple):
    """Each site's neighbours, and the limits of the spatial test."""

    #: Sites × neighbours, with −1 for none, and their weights.
    near: Array
    weights: Array
    #: The sites in an order that keeps neighbours together, and so in the cache.
    order: Array
    min_spread: float
    needed: int
    vouch: bool


class Persistence(NamedTuple):
    """The limits of the persistence test, which finds a sensor that hardly moves."""

    min_std: float
    min_change: float
    calm: float
    #: Its length, and the values that it needs.
    window: int
    needed: int


class Plan(NamedTuple):
    """The limits of the four tests. A test whose limits are None is left out."""

    #: The valid and the plausible range, each as least and greatest.
    range: tuple[float, float, float, float] | None
    #: The greatest step, and the longest time over which it is tested.
    step: tuple[float, int] | None
    persistence: Persistence | None
    spatial: Neighbours | None


def run_tests(values: Array, times: Array, clock: Array, plan: Plan) -> Array:
    """Give five flags × problems × sites × times. ``clock`` holds the local times."""
    values = np.ascontiguousarray(values)
    all_flags = np.full((5, *values.shape), NOT_TESTED, np.int8)
    for problem, x in enumerate(values):
        flags = [flag[problem] for flag in all_flags]
        if plan.range:
            _test_range(x, flags[RANGE], *np.array(plan.range, x.dtype))
        if plan.step:
            _test_step(
                x,
                flags[STEP],
                flags[RANGE],
                np.diff(times, prepend=0) <= plan.step[1],
                plan.step[0],
            )
        if plan.persistence:
            std, change, calm, window, needed = plan.persistence
            edges = np.r_[0, np.flatnonzero(np.diff(clock // window)) + 1, len(clock)]
            _test_persistence(x, flags[PERSISTENCE], flags[RANGE], edges, std, change, calm, needed)
        if plan.spatial:
            _test_spatial(
                x, flags[SPATIAL], flags[RANGE], flags[STEP], flags[PERSISTENCE], *plan.spatial
            )
        _combine_flags(*(flag.ravel() for flag in flags))
    return all_flags


@compiled
def _test_range(x: Array, out: Array, least: float, most: float, low: float, high: float) -> None:
    """Flag values outside the plausible range as suspect, and outside the valid one as failed."""
    for i in range(len(x)):
        for t in range(x.shape[1]):
            v = x[i, t]
            flag = SUSPECT if (v < low) | (v > high) else GOOD
            flag = FAILURE if (v < least) | (v > most) | (abs(v) == np.inf) else flag
            out[i, t] = flag if v == v else NOT_TESTED


@compiled
def _test_step(x: Array, out: Array, range_flags: Array, follows: Array, limit: float) -> None:
    """Warn of a change that passes the limit. A value after an impossible one is not tested."""
    for i in range(len(x)):
        for t in range(x.shape[1] - 1):
            change = abs(np.float64(x[i, t + 1]) - x[i, t])
            tested = follows[t + 1] & (change == change) & (range_flags[i, t] != FAILURE)
            out[i, t + 1] = (WARNING if change > limit else GOOD) if tested else NOT_TESTED


@compiled
def _test_persistence(
    x: Array,
    out: Array,
    range_flags: Array,
    edges: Array,
    min_std: float,
    min_change: float,
    calm: float,
    needed: int,
) -> None:
    """Flag a window whose spread is below a limit as suspect, and below half of it as a warning."""
    for i in range(len(x)):
        for w in range(len(edges) - 1):
            n, first, last, total, squares, change = 0, 0.0, 0.0, 0.0, 0.0, 0.0
            for t in range(edges[w], edges[w + 1]):
                v = np.float64(x[i, t])
                if abs(v) < np.inf and range_flags[i, t] != FAILURE:
                    if n == 0:
                        first = last = v
                    total, squares = total + (v - first), squares + (v - first) ** 2
                    n, change, last = n + 1, max(change, abs(v - last)), v
            if n >= needed and not (change == 0 and first <= calm):
                std = np.sqrt(max(squares - total * total / n, 0) / (n - 1))
                flag = SUSPECT if std < min_std or change < min_change else GOOD
                flag = WARNING if 2 * std < min_std or 2 * change < min_change else flag
                for t in range(edges[w], edges[w + 1]):
                    if abs(x[i, t]) < np.inf and range_flags[i, t] != FAILURE:
                        out[i, t] = flag


@compiled
def _test_spatial(
    x: Array,
    out: Array,
    range_flags: Array,
    step_flags: Array,
    persistence_flags: Array,
    near: Array,
    weights: Array,
    order: Array,
    min_spread: float,
    needed: int,
    vouch: bool,
) -> None:
    """Flag the values that lie far from the weighted mean of their sound neighbours."""
    shape = (len(x), _TIMES_AT_ONCE)
    # 1 for a neighbour's value that counts, and 2 for one that may only vouch.
    standing, counts, values = np.zeros(shape, np.int8), np.zeros(shape), np.zeros(shape)
    n, weight, total = np.empty(shape[1]), np.empty(shape[1]), np.empty(shape[1])
    for start in range(0, x.shape[1], shape[1]):
        size = min(shape[1], x.shape[1] - start)
        for i in range(len(x)):
            row, r, s, p = (
                x[i, start:],
                range_flags[i, start:],
                step_flags[i, start:],
                persistence_flags[i, start:],
            )
            for t in range(size):
                sound = (abs(row[t]) < np.inf) & (r[t] != FAILURE) & (p[t] <= GOOD)
                good = sound & (r[t] <= GOOD) & (s[t] <= GOOD)
                standing[i, t] = 2 * sound - good
                counts[i, t], values[i, t] = good, row[t] if good else 0
        for i in order:
            n[:] = weight[:] = total[:] = 0
            for k in range(near.shape[1]):
                if near[i, k] >= 0:
                    _add_neighbour(
                        n, weight, total, counts[near[i, k]], values[near[i, k]], weights[i, k]
                    )
            row, flag = x[i, start:], out[i, start:]
            for t in range(size):
                if n[t] < needed or np.isnan(row[t]):
                    continue
                flag[t] = GOOD
                # The spread is costly, and matters only where its floor does not settle the test.
                if abs(total[t] / weight[t] - row[t]) > 2 * min_spread:
                    now, may = x[:, start + t], standing[:, t]
                    flag[t] = _compare_with_neighbours(
                        row[t], now, may, near[i], weights[i], min_spread, 1
                    )
                    if vouch and flag[t]:
                        milder = _compare_with_neighbours(
                            row[t], now, may, near[i], weights[i], min_spread, 2
                        )
                        flag[t] = min(flag[t], milder)


@compiled
def _add_neighbour(
    n: Array, weight: Array, total: Array, counts: Array, values: Array, w: float
) -> None:
    """Add one neighbour's values to the running count, weight and weighted sum of each time."""
    for t in range(len(n)):
        n[t] += counts[t]
        weight[t] += w * counts[t]
        total[t] += w * values[t]


@compiled
def _compare_with_neighbours(
    value: float, x: Array, standing: Array, near: Array, weights: Array, floor: float, most: int
) -> int:
    """Flag a value by its distance from the neighbours whose standing is at most ``most``."""
    n, weight, miss, total, squares = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(near)):
        if near[k] >= 0 and 0 < standing[near[k]] <= most:
            offset = np.float64(x[near[k]]) - value
            n, weight, miss = n + 1, weight + weights[k], miss + weights[k] * offset
            total, squares = total + offset, squares + offset * offset
    spread = max(np.sqrt(max(squares - total * total / n, 0) / (n - 1)), floor)
    miss = abs(miss / weight)
    return GOOD if miss <= 2 * spread else SUSPECT if miss <= 3 * spread else WARNING


@compiled
def _combine_flags(
    range_flags: Array, step_flags: Array, persistence_flags: Array, spatial: Array, out: Array
) -> None:
    """Give each value its worst flag. A step alone is suspect, and fails if neighbours disagree."""
    for t in range(len(out)):
        both = (step_flags[t] > GOOD) & (spatial[t] > GOOD)
        joint = FAILURE if both else max(min(step_flags[t], SUSPECT), spatial[t])
        out[t] = max(joint, range_flags[t], persistence_flags[t])
