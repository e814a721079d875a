"""Impossible values, codes and stuck sensors, in whole series."""

import numpy as np

from xlmom.core.compiled import compiled
from xlmom.core.gap_codes import APART, REPEATED
from xlmom.core.types import Array
from xlmom.diagnostics.quality.kernels import FAILURE, WARNING

FAULTS = ("none", "impossible", "code", "stuck", "wrong_units", "clutter")
NONE, IMPOSSIBLE, CODE, STUCK, WRONG_UNITS, CLUTTER = range(6)

_NO_INSTRUMENT = 1e15
# Daily gusts in whole knots repeat up to five times by chance.
_LEAST_STUCK = 7


def plain_faults(
    values: Array,
    ranged: Array,
    persistent: Array,
    codes: Array,
    fastest: float,
    steps: int,
    calm: float,
) -> Array:
    """Find the faults that a site's own series shows.

    A failure of the range test from 0 to ``fastest`` is possible. ``steps`` fill a window of the
    persistence test, and are 0 if that was left out.
    """
    x, ranged, persistent = map(_rows, (values, ranged, persistent))
    fault = np.zeros(x.shape, np.int8)
    _of_each_site(x, ranged, persistent, fault, codes, fastest, steps, calm)
    return fault.reshape(values.shape)


def still_in_wind(values: Array, others: Array, steps: int, calm: float) -> Array:
    """Calms of a window or more, through winds in which the site is otherwise seldom calm.

    ``others`` is positive where the neighbours have more than their usual wind.
    """
    found = np.zeros(values.shape, bool)
    _still(_rows(values), _rows(others), _rows(found), max(steps, _LEAST_STUCK), calm)
    return found


def _rows(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1, array.shape[-1])


@compiled
def _still(x: Array, others: Array, found: Array, steps: int, calm: float) -> None:
    for i in range(len(x)):
        windy, missed = 0, 0
        for t, v in enumerate(x[i]):
            windy += (others[i, t] > 0) & (v == v)
            missed += (others[i, t] > 0) & (v <= calm)
        start, count, own = 0, 0, 0
        for t in range(x.shape[1] + 1):
            if t < x.shape[1] and not x[i, t] > calm:
                count += x[i, t] <= calm
                own += (others[i, t] > 0) & (x[i, t] <= calm)
                continue
            seldom = 4 * (missed - own) < windy - own
            if count >= steps and own >= max(count / 5, _LEAST_STUCK) and seldom:
                for s in range(start, t):
                    found[i, s] = x[i, s] <= calm
            start, count, own = t + 1, 0, 0


@compiled
def _of_each_site(
    x: Array,
    ranged: Array,
    persistent: Array,
    fault: Array,
    codes: Array,
    fastest: float,
    steps: int,
    calm: float,
) -> None:
    for i in range(len(x)):
        least, most = np.inf, -np.inf
        for t, v in enumerate(x[i]):
            is_invalid = (ranged[i, t] == FAILURE) & ((v < 0) | (v > fastest))
            if is_invalid | (abs(v) > _NO_INSTRUMENT):
                fault[i, t] = IMPOSSIBLE
            elif v == v:
                least, most = min(least, v), max(most, v)
        for code in codes:
            if least - 1 < code < most + 1:
                _code(x[i], fault[i], code, codes)
        if steps:
            _stuck(x[i], persistent[i], fault[i], steps, calm)


@compiled
def _code(x: Array, fault: Array, code: float, codes: Array) -> None:
    """Mark a code that is far beyond the other values, or more common than all within a tenth."""
    same, close, beyond, single = 0, 0, 0, codes.astype(np.float32)
    for t, v in enumerate(x):
        if np.float32(v) == np.float32(code):
            same += 1
        elif v / code > 1 / APART and fault[t] != IMPOSSIBLE:
            close += abs(v - code) < 0.1 * abs(code)
            beyond += beyond > 0 or np.float32(v) not in single
    # One 99 is too likely a storm in whole km/h or mm.
    if (beyond == 0 and code != 99) or (same >= REPEATED and same > close):
        for t, v in enumerate(x):
            if np.float32(v) == np.float32(code) and fault[t] == NONE:
                fault[t] = CODE


@compiled
def _stuck(x: Array, persistent: Array, fault: Array, steps: int, calm: float) -> None:
    """Runs of one value, and of windows with a warning. Unlike a window, a run begins anywhere."""
    start, last, count, warned = 0, 0, 0, False
    for t in range(len(x) + 1):
        if t < len(x):
            if np.isnan(x[t]) or fault[t] != NONE:
                continue
            if count and (x[t] == x[last] or min(persistent[t], persistent[last]) >= WARNING):
                last, count, warned = t, count + 1, warned or persistent[t] >= WARNING
                continue
        if count >= _LEAST_STUCK and (warned or (count >= steps and x[last] > calm)):
            for s in range(start, last + 1):
                if fault[s] == NONE and not np.isnan(x[s]):
                    fault[s] = STUCK
        start, last, count, warned = t, t, 1, False
