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


def find_site_faults(
    values: Array,
    range_flags: Array,
    persistence_flags: Array,
    codes: Array,
    fastest: float,
    steps: int,
    calm: float,
) -> Array:
    """Find the faults that a site's own series shows.

    A failure of the range test from 0 to ``fastest`` is possible. ``steps`` fill a window of the
    persistence test, and are 0 if that was left out.
    """
    x, range_flags, persistence_flags = map(_as_rows, (values, range_flags, persistence_flags))
    fault = np.zeros(x.shape, np.int8)
    _mark_faults(x, range_flags, persistence_flags, fault, codes, fastest, steps, calm)
    return fault.reshape(values.shape)


def find_false_calms(values: Array, neighbour_anomalies: Array, steps: int, calm: float) -> Array:
    """Find calms of a window or more, through winds in which the site is otherwise seldom calm.

    ``neighbour_anomalies`` are positive where the neighbours have more than their usual wind.
    """
    is_false_calm = np.zeros(values.shape, bool)
    _mark_false_calms(
        _as_rows(values),
        _as_rows(neighbour_anomalies),
        _as_rows(is_false_calm),
        max(steps, _LEAST_STUCK),
        calm,
    )
    return is_false_calm


def _as_rows(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(-1, array.shape[-1])


@compiled
def _mark_false_calms(
    x: Array, neighbour_anomalies: Array, is_false_calm: Array, steps: int, calm: float
) -> None:
    """Fill in `find_false_calms` for sites × times, one run of calms after another."""
    for i in range(len(x)):
        windy, missed = 0, 0
        for t, v in enumerate(x[i]):
            windy += (neighbour_anomalies[i, t] > 0) & (v == v)
            missed += (neighbour_anomalies[i, t] > 0) & (v <= calm)
        start, count, missed_in_run = 0, 0, 0
        for t in range(x.shape[1] + 1):
            if t < x.shape[1] and not x[i, t] > calm:
                count += x[i, t] <= calm
                missed_in_run += (neighbour_anomalies[i, t] > 0) & (x[i, t] <= calm)
                continue
            seldom = 4 * (missed - missed_in_run) < windy - missed_in_run
            if count >= steps and missed_in_run >= max(count / 5, _LEAST_STUCK) and seldom:
                for s in range(start, t):
                    is_false_calm[i, s] = x[i, s] <= calm
            start, count, missed_in_run = t + 1, 0, 0


@compiled
def _mark_faults(
    x: Array,
    range_flags: Array,
    persistence_flags: Array,
    fault: Array,
    codes: Array,
    fastest: float,
    steps: int,
    calm: float,
) -> None:
    """Write each site's impossible values, codes and stuck runs into ``fault``."""
    for i in range(len(x)):
        least, most = np.inf, -np.inf
        for t, v in enumerate(x[i]):
            is_invalid = (range_flags[i, t] == FAILURE) & ((v < 0) | (v > fastest))
            if is_invalid | (abs(v) > _NO_INSTRUMENT):
                fault[i, t] = IMPOSSIBLE
            elif v == v:
                least, most = min(least, v), max(most, v)
        for code in codes:
            if least - 1 < code < most + 1:
                _mark_code(x[i], fault[i], code, codes)
        if steps:
            _mark_stuck(x[i], persistence_flags[i], fault[i], steps, calm)


@compiled
def _mark_code(x: Array, fault: Array, code: float, codes: Array) -> None:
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
def _mark_stuck(x: Array, persistence_flags: Array, fault: Array, steps: int, calm: float) -> None:
    """Mark long runs of one value, or of windows with a warning. A run may begin at any time."""
    start, last, count, warned = 0, 0, 0, False
    for t in range(len(x) + 1):
        if t < len(x):
            if np.isnan(x[t]) or fault[t] != NONE:
                continue
            if count and (
                x[t] == x[last] or min(persistence_flags[t], persistence_flags[last]) >= WARNING
            ):
                last, count, warned = t, count + 1, warned or persistence_flags[t] >= WARNING
                continue
        if count >= _LEAST_STUCK and (warned or (count >= steps and x[last] > calm)):
            for s in range(start, last + 1):
                if fault[s] == NONE and not np.isnan(x[s]):
                    fault[s] = STUCK
        start, last, count, warned = t, t, 1, False
