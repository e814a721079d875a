"""What kind of extremes a sample holds: maxima or minima, and how many a year."""

import numbers
import re
from collections.abc import Hashable, Sequence
from typing import cast

import numpy as np
import xarray as xr

from xlmom.core.choose import SomeData, one_of
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import Attrs, flag_values
from xlmom.core.quantities import names_of
from xlmom.language import say, term

#: The codes of ``extreme``. Saved fits hold them, so they never change.
MAXIMA, MINIMA = 1, -1
EXTREMES = {"max": MAXIMA, "min": MINIMA}

#: The attribute that `block_maxima` and `block_minima` set to "max" or "min".
BLOCK_EXTREME = "block_extreme"
#: The scalar coordinates that they add as well.
MARKS = {"max": "of_maxima", "min": "of_minima"}
_BOTH, _INFERRED = 0, "inferred_since"
_LOW = re.compile(r"\b((q\d*|[ht]|tas)?min\d*|m[ií]nim\w+|lowest|low flows?|tnn|txn)\b")
_HIGH = re.compile(r"max|máx|highest|warmest|peak|\btnx\b|rain|precip|chuva|lluvia")
_DAILY_LOW = re.compile(r"\b(t|tas) ?min\b|\btn\b|temp")
_ANNUAL = re.compile(r"ann?ual|year|lowest|coldest|\btnn\b|\btxn\b")

#: The coordinate by which `mask_flagged` marks the flagged values that it keeps.
DOUBTFUL = "doubtful"
#: The coordinate that holds each block's extreme without those values.
UNDOUBTED = "undoubted"

PER_YEAR_ATTRS: Attrs = {"long_name": "blocks in a year", "units": "1"}


def extreme_attrs() -> Attrs:
    """Give the CF attributes of the variable ``extreme``."""
    return flag_values("kind of extreme", {MINIMA: "min", MAXIMA: "max"})


def mark_extremes(extremes: xr.DataArray, extreme: str, time: Hashable) -> xr.DataArray:
    """Joins keep the first part's attributes, but every part's scalar coordinates.

    Each kind has a coordinate of its own, as one with two values could not be in one Dataset.
    """
    made = {"variable": str(extremes.name), "series": extremes.size // extremes.sizes[time]}
    mark = xr.Variable((), np.int8(1), {"long_name": f"holds {extreme}ima", **made})
    return _as(extremes, extreme).assign_coords({MARKS[extreme]: mark})


def declare_extreme(sample: xr.DataArray, extreme: str) -> xr.DataArray:
    """Whatever it says of itself. If that is the opposite, it was negated."""
    is_negated = sample.attrs.get(BLOCK_EXTREME, extreme) != extreme
    return _as(with_negated_threshold(sample) if is_negated else sample, extreme)


def with_negated_threshold(data: SomeData) -> SomeData:
    """Arithmetic on peaks leaves their coordinates as they were."""
    if "threshold" not in data.coords:
        return data
    return cast(SomeData, data.assign_coords(threshold=-data["threshold"].variable))


def _as(sample: xr.DataArray, extreme: str) -> xr.DataArray:
    return sample.drop_vars(MARKS.values(), errors="ignore").assign_attrs({BLOCK_EXTREME: extreme})


def stated_extreme(
    sample: xr.DataArray, dims: Sequence[Hashable], are_blocks: bool
) -> xr.Variable | None:
    """The coordinate ``extreme`` of a table, if the sample says what it holds."""
    if _holds_both(sample, dims):
        return xr.Variable((), np.int8(_BOTH), {"long_name": "maxima joined with minima"})
    if extreme := sample.attrs.get(BLOCK_EXTREME):
        return xr.Variable((), np.int8(EXTREMES[extreme]), extreme_attrs())
    if _were_minima(sample):
        history = "they come from block_minima or troughs, though they have lost their attributes"
        return xr.Variable((), np.int8(MINIMA), extreme_attrs() | {_INFERRED: history})
    why = _sign_of_minima(sample, dims) if are_blocks else None
    if why is None:
        return None
    # xarray leaves the name and the cell_methods of each day's lowest temperature on its maxima.
    is_daily = _DAILY_LOW.search(_plain_names(sample)) and not _ANNUAL.search(_plain_names(sample))
    code = _BOTH if is_daily and why.count("minimum") < 2 else MINIMA
    return xr.Variable((), np.int8(code), extreme_attrs() | {_INFERRED: why})


def _sign_of_minima(sample: xr.DataArray, dims: Sequence[Hashable]) -> str | None:
    """Say what shows these block extremes to be minima: their cell_methods, or else their name."""
    methods, axis_names = str(sample.attrs.get("cell_methods", "")), {"time", *map(str, dims)}
    # CF 7.3: in the order in which they were applied, each after the names of its axes.
    steps = re.findall(r"((?:\w+:\s*)+)(\w+)", re.sub(r"\(.*?\)", "", methods))
    of_time = [method for axes, method in steps if axis_names & set(re.findall(r"\w+", axes))]
    if of_time[-1:] == ["minimum"]:
        return f"their cell_methods are {methods!r}"
    if of_time[-1:] != ["maximum"] and MARKS["max"] not in sample.coords and names_minima(sample):
        return f"they are named {sample.name or sample.attrs.get('long_name')!r}"
    return None


def names_minima(data: xr.DataArray) -> bool:
    """Whether the names of these data speak of minima, and not of maxima or of minutes."""
    names = _plain_names(data)
    return bool(_LOW.search(names)) and not _HIGH.search(names)


def _plain_names(data: xr.DataArray) -> str:
    names = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", names_of(data)).lower()
    names = re.sub(r"\d[ _-]?min|[(\[/]min|\b(in|per|duration)[ _]min", " ", names)
    return re.sub(r"[\W_]+", " ", names)


def _were_minima(sample: xr.DataArray) -> bool:
    """Arithmetic may drop the attributes, but keeps the mark."""
    if MARKS["max"] in sample.coords or MARKS["min"] not in sample.coords:
        return False
    return sample[MARKS["min"]].attrs.get("variable") == str(sample.name)


def extreme_code(asked: str | None, stated: xr.DataArray | None) -> tuple[int, bool]:
    """Join the user's ``extreme=`` with a table's. Also, whether the values were negated."""
    codes = np.unique([] if stated is None else stated)
    if len(codes) > 1:
        raise InputError("The rows of this table differ in 'extreme'. Fit each kind on its own.")
    code, why = (MAXIMA, None) if stated is None else (int(codes[0]), stated.attrs.get(_INFERRED))
    if asked is None:
        if code == _BOTH and why:
            raise InputError(
                f"These may be the lowest or the highest of each day's minima, since {why}. Say "
                f"which, with {option('extreme', 'min')} or {option('extreme', 'max')}.",
                "extreme",
            )
        if code == _BOTH:
            raise InputError(
                "These values come from maxima joined with minima. Fit each kind on its own, and "
                "join the fits. If they are of one kind, say which, as in "
                f"{option('extreme', 'min')}.",
                "extreme",
            )
        if why:
            warn(
                say(
                    "The values are fitted as minima, since {why}. To decide yourself, give "
                    "{as_minima} or {as_maxima}.",
                    why=term(why),
                    as_minima=option("extreme", "min"),
                    as_maxima=option("extreme", "max"),
                )
            )
        return code, False
    one_of(asked, "extreme", EXTREMES)
    if negated := stated is not None and not why and code == -EXTREMES[asked]:
        warn(
            say(
                "The data say that they are {stated_kind}, and are fitted as {asked_kind}, as "
                "{extreme} says. That is right if you have negated them.",
                stated_kind=say("minima") if code == MINIMA else say("maxima"),
                asked_kind=say("minima") if asked == "min" else say("maxima"),
                extreme=option("extreme", asked),
            )
        )
    return EXTREMES[asked], negated


def _holds_both(sample: xr.DataArray, dims: Sequence[Hashable]) -> bool:
    """The variables of one Dataset have both marks too, but names and sites of their own."""
    marks = [sample[name].attrs for name in MARKS.values() if name in sample.coords]
    if len(marks) < 2 or BLOCK_EXTREME not in sample.attrs:  # ranges are neither
        return False
    series = sample.size // max(sample.sizes[dim] for dim in dims)
    same_name = all(mark.get("variable") == str(sample.name) for mark in marks)
    return same_name or series > max(mark.get("series", 0) for mark in marks)


def check_per_year(per_year: object) -> float:
    """Give the argument ``per_year``, which must be a positive number."""
    if not isinstance(per_year, numbers.Real) or not 0 < float(per_year) < np.inf:
        raise InputError(f"per_year must be a positive number of blocks a year, not {per_year!r}.")
    return float(per_year)
