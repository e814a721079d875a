"""Units, by pint. Its definitions take a while to load, so that waits until they are needed.

The registry is private. cf-xarray's would replace the one that the user's own quantities have.
"""

import math
import sys
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.metadata import RANGES
from xlmom.core.spellings import for_pint, is_plain
from xlmom.core.types import Array

if TYPE_CHECKING:
    import pint

Kind = Literal["speed", "flow", "area", "volume", "length", "depth", "intensity", "temperature"]
Values = TypeVar("Values", float, Array, xr.Variable)

#: A depth is a length in the units of rain, and an intensity a speed in them.
_USUAL: dict[Kind, str] = {
    "speed": "m/s",
    "flow": "m3/s",
    "area": "km2",
    "volume": "m3",
    "length": "m",
    "temperature": "K",
}
_EXAMPLES = {
    "speed": "'m/s', 'km/h' or 'knots'",
    "flow": "'m3/s', 'l/s' or 'cfs'",
    "area": "'km2', 'ha' or 'mi2'",
}
#: What `measured_kind` gives for the commonest units, so that a plain fit need not wait for it.
KNOWN_KINDS: dict[str, Kind | None] = {
    **dict.fromkeys(["m s-1", "m/s", "km/h", "km h-1", "knots"], "speed"),
    **dict.fromkeys(["m3 s-1", "m3/s", "m³/s", "ft3 s-1"], "flow"),
    **dict.fromkeys(["mm", "in", "kg m-2"], "depth"),
    **dict.fromkeys(["mm/day", "mm d-1", "mm/h", "mm h-1", "kg m-2 s-1"], "intensity"),
    **dict.fromkeys(["K", "degC", "°C"], "temperature"),
    **{"m": "length", "hPa": None, "1": None, "": None},
}
#: pint's names of units, and those of UDUNITS. Beyond these, pint finds a unit in almost any word.
_UDUNITS_NAMES = {
    name: name
    for name in (
        *("meter", "inch", "foot", "mile", "hectare", "acre", "liter", "gallon", "acre_foot"),
        *("second", "minute", "hour", "day", "week", "month", "year", "knot", "kelvin", "degree"),
        *("gram", "pound", "newton", "force_pound", "pascal", "bar", "watt", "joule", "percent"),
    )
} | {
    "mile_per_hour": "mile/hour",
    "kilometer_per_hour": "km/hour",
    "degree_Celsius": "degC",
    "degree_Fahrenheit": "degF",
    "watt_hour": "watt hour",
}
# In metres, and in metres a second: an inch and a millimetre, with room for rounding.
_LARGEST_DEPTH, _LARGEST_INTENSITY = 0.026, 0.0011


class Conversion(NamedTuple):
    """A change of units: a factor, and then an offset."""

    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, values: Values) -> Values:
        if self == Conversion():
            return values
        return values * self.scale + self.offset if self.offset else values * self.scale

    @property
    def of_differences(self) -> "Conversion":
        """The conversion of a difference, which has no offset."""
        return Conversion(self.scale)


def conversion(source: object, target: object) -> Conversion | None:
    """Find the conversion between two units, or None. A kilogram of water is a litre."""
    if source is None or target is None:
        return None
    return Conversion() if str(source) == str(target) else _conversion(str(source), str(target))


def conversion_to(source: object, target: object) -> Conversion:
    """Find the conversion that ``to_units=`` asks for, or say why there is none."""
    if convert := conversion(source, target):
        return convert
    if source is None:
        cause = "the data have none. Set their attribute 'units' (at the command line, --units)"
    elif unknown := [units for units in (target, source) if _parse_units(str(units)) is None]:
        cause = f"{unknown[0]!r} is no known unit. Write it as in 'mm/day', 'm3 s-1' or 'degC'"
    else:
        cause = f"the values are in {source!r}, which measures something else"
        if {kind_of(source), kind_of(target)} == {"depth", "intensity"}:
            cause += ". Extremes over a duration are depths as sums, and intensities as means"
    raise InputError(f"Cannot convert to {target!r}: {cause}.", "to_units")


def convert_units(array: xr.DataArray, units: str | None, difference: bool = False) -> xr.DataArray:
    """Convert an array to other units. None leaves it as it is."""
    if units is None:
        return array
    convert = conversion_to(array.attrs.get("units"), units)
    values = (convert.of_differences if difference else convert)(array.variable)
    result = array.copy(deep=False, data=values.data).drop_encoding()
    # A standard name goes with its units: a flux of rain is no depth.
    stale = "standard_name", *RANGES
    attrs = {key: value for key, value in array.attrs.items() if key not in stale}
    if "standard_name" in array.attrs:
        attrs.setdefault("long_name", array.attrs["standard_name"])
    result.attrs = attrs | {"units": units}
    return result


def in_units(value: object, units: object, name: str, difference: bool = False) -> Any:
    """Convert an argument to these units, if it carries any of its own."""
    if isinstance(value, list | tuple) and any(map(_carries_units, value)):
        return [np.asarray(in_units(each, units, name, difference))[()] for each in value]
    if not _carries_units(value):
        return value
    array = without_pint(value) if isinstance(value, xr.DataArray) else None
    numbers, source = _parts(value) if array is None else (array.variable, array.attrs["units"])
    if (convert := conversion(source, units)) is None:
        cause = (
            "the data have no units to convert it to. Set their attribute 'units'"
            if units is None
            else f"cannot be converted to {units!r}. Convert it yourself"
        )
        raise InputError(f"{name} is in {source!r}, and {cause}, or give it without units.", name)
    if convert == Conversion():
        return numbers if array is None else array
    convert = convert.of_differences if difference else convert
    if array is None:
        return convert(numbers)
    return array.copy(data=convert(numbers.astype(float)).data).assign_attrs(units=units)


def numbers_in(value: object, units: object, name: str, difference: bool = False) -> Any:
    """Convert an argument that takes only plain numbers to these units."""
    converted = in_units(value, units, name, difference)
    return converted if converted is value else np.asarray(converted).tolist()


def without_pint(array: xr.DataArray) -> xr.DataArray:
    """Unwrap a pint quantity into its numbers, with the units as an attribute."""
    if not _is_quantity(array.variable._data):  # .data would load a file
        return array
    numbers, units = _parts(array.data)
    return array.copy(data=numbers).assign_attrs(units=units)


def size_of(units: object, kind: Kind, purpose: str) -> float:
    """Give one of these units in m/s, m³/s or km²."""
    convert = conversion(units, _USUAL[kind])
    if convert is None or kind_of(units) != kind:
        raise InputError(
            f"{purpose} needs units of {kind}, and the data's are "
            f"{'missing' if units is None else repr(units)}. Set the attribute 'units' (at the "
            f"command line, --units) to one such as {_EXAMPLES[kind]}."
        )
    return convert.scale


def kind_of(units: object) -> Kind | None:
    """Name what these units measure, such as a speed or a depth, or give None."""
    text = "" if units is None else str(units)
    return KNOWN_KINDS[text] if text in KNOWN_KINDS else measured_kind(text)


@lru_cache(maxsize=256)
def measured_kind(units: str) -> Kind | None:
    """Name what these units measure, by asking pint."""
    for kind, usual in _USUAL.items():
        if (convert := _conversion(units, usual)) and (one := _parse_units(units)) is not None:
            size = convert.scale / one.magnitude
            if kind == "length" and size < _LARGEST_DEPTH:
                return "depth"
            return "intensity" if kind == "speed" and size < _LARGEST_INTENSITY else kind
    return None


def for_udunits(units: str) -> str:
    """Spell units so that UDUNITS reads them rightly. Those that pint lacks stay as they are."""
    if units in KNOWN_KINDS or is_plain(units) or (one := _parse_units(units)) is None:
        return units
    words = [] if one.magnitude == 1 else [f"{one.magnitude:.12g}"]
    for name, power in one.unit_items():
        prefix, unit, _ = _registry().parse_unit_name(name)[0]
        if unit not in _UDUNITS_NAMES:
            return units
        word = prefix.replace("deca", "deka") + _UDUNITS_NAMES[unit]
        words.append(
            word if power == 1 else (word if word.isalpha() else f"({word})") + f"{power:g}"
        )
    return " ".join(words) or units


def times_seconds(units: str, seconds: float) -> str:
    """Give the units of a rate times a span of time, such as "mm" or "86400 m3"."""
    rate, registry = _parse_units(units), _registry()
    assert rate is not None
    powers = dict(rate.unit_items())
    scale = rate.magnitude
    per = [n for n, p in powers.items() if p == -1 and registry.Quantity(1, n).check("[time]")]
    if per:
        scale *= seconds / registry.Quantity(1, per[0]).m_as("s")
        del powers[per[0]]
    elif kind_of(units) == "speed":  # knots have no time to cancel
        scale, powers = rate.m_as("m/s") * seconds, {"meter": 1}
    else:
        scale, powers = scale * seconds / 86400, powers | {"day": 1}
    words = [
        registry.get_symbol(name).replace("°", "deg") + ("" if power == 1 else f"{power:g}")
        for name, power in powers.items()
    ]
    return " ".join(words if math.isclose(scale, 1) else [f"{scale:.12g}", *words])


def _is_quantity(value: object) -> bool:
    return "pint" in sys.modules and isinstance(value, sys.modules["pint"].Quantity)


def _carries_units(value: object) -> bool:
    if isinstance(value, xr.DataArray):
        return bool(value.attrs.get("units")) or _is_quantity(value.variable._data)
    return _is_quantity(value)


def _parts(quantity: Any) -> tuple[Any, str]:
    """Split a quantity into its numbers and the name of its units."""
    numbers = quantity.magnitude
    return numbers[()] if isinstance(numbers, np.ndarray) else numbers, f"{quantity.units:D}"


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def _parse_units(units: str) -> "pint.Quantity | None":
    """Give one of these units as a quantity. They may have a factor, as "0.1 mm" has."""
    text, registry = for_pint(units), _registry()
    if text is None:
        return None
    try:
        quantity = registry.Quantity(1.0, text) if text.isidentifier() else registry.Quantity(text)
    except Exception:  # the parser raises many kinds, Python's own among them
        try:  # it refuses to multiply a temperature, and so takes no "0.1 degC" whole
            factor, _, rest = text.partition(" ")
            quantity = registry.Quantity(float(factor), rest)
        except Exception:
            return None
    return quantity if 0 < quantity.magnitude < 1e30 else None


@lru_cache(maxsize=256)
def _conversion(source: str, target: str) -> Conversion | None:
    given, wanted = _parse_units(source), _parse_units(target)
    if given is None or wanted is None:
        return None
    quantity = _registry().Quantity
    zero, one = (quantity(number * given.magnitude, given.units) for number in (0.0, 1.0))
    if not one.is_compatible_with(wanted):
        water = quantity(1000.0, "kg/m**3")
        fitting = [p for p in (1, -1) if (water**p * (one - zero)).is_compatible_with(wanted)]
        if not fitting:
            return None
        zero, one = (each * water ** fitting[0] for each in (zero, one))
    try:
        offset, end = (each.m_as(wanted.units) / wanted.magnitude for each in (zero, one))
    except TypeError:  # between a temperature and a difference of two
        return None
    return Conversion(_tidy(end - offset), _tidy(offset))


def _tidy(number: float) -> float:
    """So that a foot is 0.3048 m, and not a last bit less."""
    short = float(f"{number:.9g}")
    return short if math.isclose(short, number, rel_tol=1e-12) else float(number)
