"""The limits of the tests, and the presets that give them for gusts."""

import numbers
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xlmom.core.choose import one_of, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.core.types import Array
from xlmom.core.units import numbers_in, size_of
from xlmom.samples.calendar import Duration

TESTS = ("range", "step", "persistence", "spatial")
SEVERITIES = {"not_tested": -1, "good": 0, "suspect": 1, "warning": 2, "failure": 3}

#: For each test: the limits that are in the data's units, of which it needs one.
LIMITS_OF_TEST = {
    "range": ("valid", "plausible"),
    "step": ("max_step",),
    "persistence": ("min_std", "min_change"),
    "spatial": ("min_spread",),
}

Range = tuple[float, float]


class Limits(NamedTuple):
    """The arguments of `quality_flags` that set its tests, in the data's units. None is not set."""

    valid: Range | None = None
    plausible: Range | None = None
    max_step: float | None = None
    max_gap: Duration | None = None
    min_std: float | None = None
    min_change: float | None = None
    window: Duration | None = None
    calm: float | None = None
    min_spread: float | None = None
    radius_km: float | None = None
    barnes_km: float | None = None
    min_neighbours: int = 6
    max_neighbours: int = 25
    vouch: bool = True

    def of(self, names: Iterable[str]) -> Attrs:
        """Give those of the named limits that are set."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}


_IN_UNITS = [name for names in LIMITS_OF_TEST.values() for name in names]

# In m/s: tables 3.3 and 3.4 of Gonçalves (2007), whose one limit of persistence serves both tests.
_PRESETS = {
    "parana": Limits(
        (0, 60), (0.3, 25), 10, min_std=0.001, min_change=0.001, min_spread=5, radius_km=np.inf
    ),
    "oklahoma": Limits(
        (0, 100), max_step=80, min_std=0.1, min_change=0.1, min_spread=10, radius_km=100
    ),
}

# The greatest gust on record is 113.3 m/s, at Barrow Island in 1996.
_FASTEST_POSSIBLE = 120


def fastest_possible(user_limits: Limits, preset: str | None, units: object) -> float:
    """Give the speed up to which a value that fails the range test may be real.

    A preset's range is that of one region, so it only flags. The user's own range is final.
    """
    if preset is None or user_limits.valid is not None:
        return -np.inf
    return _FASTEST_POSSIBLE / size_of(units, "speed", "A preset")


def choose_tests(
    preset: str | None, tests: str | Sequence[str] | None, limits: Limits, units: object
) -> tuple[list[str], Limits]:
    """Give the tests to run and their limits: the user's, and otherwise the preset's."""
    limits = _convert_limits(limits, units)
    if preset is not None:
        one_of(preset, "preset", _PRESETS)
        purpose = (
            f"The preset {preset!r} is for gusts (for other data, give {option('preset', None)}), "
            "and it"
        )
        unit = size_of(units, "speed", purpose)
        preset_limits: Attrs = {
            name: np.divide(v, unit) for name, v in _PRESETS[preset].of(_IN_UNITS).items()
        }
        limits = _PRESETS[preset]._replace(**preset_limits | limits.of(limits._fields))
    numeric_limits = limits.of([*_IN_UNITS, "calm", "radius_km", "barnes_km"])
    numeric_limits.update(
        {name: _check_limit(name, value) for name, value in numeric_limits.items()}
    )
    least = whole_number(limits.min_neighbours, "min_neighbours", 2)
    whole_number(limits.max_neighbours, "max_neighbours", least)

    possible_tests = [test for test in TESTS if limits.of(LIMITS_OF_TEST[test])]
    chosen = possible_tests if tests is None else [tests] if isinstance(tests, str) else list(tests)
    for test in chosen:
        one_of(test, "test", TESTS)
        if test not in possible_tests:
            options = " or ".join(map(option, LIMITS_OF_TEST[test]))
            raise InputError(
                f"The {test} test needs a preset, or {options}.", LIMITS_OF_TEST[test][0]
            )
    if not chosen:
        raise InputError(
            f"There is nothing to test. Give a preset, or limits such as {option('valid')}.",
            "valid",
        )
    return chosen, limits._replace(**numeric_limits)


def severity_of(severity: int | str) -> int:
    """Give the code of a severity that the user has named or numbered."""
    code = SEVERITIES.get(severity) if isinstance(severity, str) else severity
    if code not in (1, 2, 3):
        raise InputError(
            f"severity must be 'suspect', 'warning' or 'failure' (1 to 3), not {severity!r}."
        )
    return int(code)


def _convert_limits(limits: Limits, units: object) -> Limits:
    """Convert the limits that come with units to those of the data, and distances to km."""
    converted: Attrs = {}
    for name, limit in limits.of([*_IN_UNITS, "calm", "radius_km", "barnes_km"]).items():
        is_level = name in (*LIMITS_OF_TEST["range"], "calm")
        converted[name] = numbers_in(
            limit, "km" if name.endswith("_km") else units, name, not is_level
        )
    return limits._replace(**converted)


def _check_limit(name: str, value: ArrayLike) -> Array | float:
    """Return a limit as a number or a range, and refuse one that is neither."""
    if name in LIMITS_OF_TEST["range"]:
        if np.shape(value) != (2,) or not np.diff(value)[0] > 0:
            raise InputError(f"{name} must be a pair (least, greatest), not {value!r}.", name)
        return np.array(value, float)
    if not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number of 0 or more, not {value!r}.", name)
    return float(value)
