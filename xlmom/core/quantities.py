"""What a series measures, as far as its names and units tell."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import xarray as xr

from xlmom.core.units import Kind, conversion, kind_of

#: The attribute by which a table of L-moments and a fit remember `is_nonnegative`.
NONNEGATIVE = "sample_nonnegative"
#: The attribute by which they remember `is_zero_arbitrary`.
ARBITRARY_ZERO = "sample_arbitrary_zero"
#: No instrument gives so much. Files mark gaps with 1e20 and 9.97e36.
HUGE = 1e19

_SIGNED = re.compile(
    r"\b(anom\w*|(east|north|up|down)ward|zonal|meridional|vertical|component\w*|[uv](as?|\d+m?)?|"
    r"[uv]wnd|changes?|diff\w*|minus|net|balance|budget|tendency|trend|bias|errors?|residuals?|"
    r"index|standardi[sz]ed|log\w*|negat\w*|tidal)\b"
)
_RAIN = re.compile(r"\b(rain\w*|precip\w*|pr|prcp|tp|chuvas?|lluvias?|niederschlag\w*|snow\w*)\b")
_FLOW = re.compile(r"\b(\w*flows?|floods?|discharge|runoff|vaz(ao|oes)|caudal\w*|abfluss)\b")
_SPEED = re.compile(r"\b(gusts?|winds?|\w*speed|rajadas?|rachas?|ventos?|vientos?)\b")
# These have a sign unless they only say where a speed or the like was measured.
_LEVEL = re.compile(r"\b(levels?|stage|heights?|nivel|cota|surge|tide|velocity|evap\w*|melt)\b")
# Temperatures and air pressures, and heights above a datum.
_ARBITRARY = re.compile(
    r"\b(temp|temperatur\w*|heat|tas(max|min)?|tx[xn]|tn[xn]|t2m|t(max|min|avg|mean)|sst|"
    r"dew ?point|pressure|pressao|presion|luftdruck|m?slp|msl|psl|barometric|"
    r"levels?|stages?|nivel|niveis|cotas?|wasserstand|pegel|(gau?ge|surface|water) height|"
    r"elevation|head|ssh|zos|tides?)\b"
)
_FROM_ZERO = re.compile(r"\b(range|amplitude|days|spells?|deficit|dynamic|load|snow\w*|waves?)\b")
# What lies on the ground or in a store, though its name or units are those of rain.
_STORED = re.compile(
    r"\b(snow ?(depth|pack|cover|water|amount|thickness|height|load|on)|(depth|height) of snow|"
    r"snwd|swe|sn[dw]|schneeho\w*|precipitable|storage|stored|moisture|content)\b"
)
_INTENSITY = re.compile(r"\b(rates?|intensi\w*|flux)\b")
_TOTAL = re.compile(r"\b(evap\w*|melt|sunshine)\b")
_STATE = re.compile(
    r"\b(temp\w*|t(max|min|as\w*)|pressure|humidity|water depth|wasserstand|pegel)\b"
)
_UNITS_OF_STATES = ("Pa", "W", "W m-2", "kg m-3", "kg s-1")
_NONNEGATIVE: tuple[Kind, ...] = ("speed", "flow", "depth", "intensity", "volume")


def names_of(array: xr.DataArray) -> str:
    """Join all the names that a variable has, to be searched for words."""
    names = array.attrs.get("standard_name"), array.attrs.get("long_name"), array.name
    return " ".join(str(name) for name in names if name is not None)


def is_nonnegative(names: object, units: object) -> bool:
    """Whether it is a flow, rain or a speed; not a wind component, an anomaly or a water level."""
    words = _words(names).replace("return level", "")
    if _SIGNED.search(words):
        return False
    kind, is_level = kind_of(units), bool(_LEVEL.search(words))
    if not any(pattern.search(words) for pattern in (_RAIN, _FLOW, _SPEED)):
        return kind in _NONNEGATIVE and not is_level
    if kind in ("length", "depth") or not units:
        return bool(_RAIN.search(words)) or not is_level
    return kind in _NONNEGATIVE


def nonnegative_in(described: Mapping[Any, Any]) -> bool:
    """Tell from a table's or a fit's attributes whether its values cannot be negative."""
    if NONNEGATIVE in described:
        return bool(described[NONNEGATIVE])
    return is_nonnegative(described.get("sample_name", ""), described.get("sample_units"))


def is_zero_arbitrary(names: object, units: object) -> bool:
    """Whether a ratio of two values means nothing, as of temperatures, stages or anomalies."""
    words = _words(names).replace("return level", "")
    if is_nonnegative(names, units):
        return False
    if _SIGNED.search(words.replace("index", "")):
        return True
    if _FROM_ZERO.search(words) or _SPEED.search(words):  # as in "wind pressure"
        return False
    return kind_of(units) == "temperature" or bool(_ARBITRARY.search(words))


def has_true_zero(described: Mapping[Any, Any]) -> bool:
    """Whether ratios of the values mean something, from the attributes of a table or a fit."""
    if ARBITRARY_ZERO in described:
        return not described[ARBITRARY_ZERO]
    return not is_zero_arbitrary(described.get("sample_name", ""), described.get("sample_units"))


def is_flow(array: xr.DataArray) -> bool:
    """Whether it is a river's flow or volume, and not one for each km² of its catchment."""
    units = array.attrs.get("units")
    return (
        kind_of(units) in ("flow", "volume")
        if units
        else bool(_FLOW.search(_words(names_of(array))))
    )


def is_rate(series: xr.DataArray) -> bool:
    """Whether its values are no amounts for each step, so that a sum has other units."""
    return kind_of(series.attrs.get("units")) in ("speed", "flow", "intensity", "temperature")


def is_amount(series: xr.DataArray) -> bool | None:
    """Tell totals for each step, such as rain, from states and rates. None if nothing tells."""
    units, words = series.attrs.get("units"), _words(names_of(series))
    kind, methods = kind_of(units), str(series.attrs.get("cell_methods"))
    if is_rate(series):
        return False
    if re.search(r"time: m(ax|in)imum$", methods) and kind in ("depth", "length"):
        return None  # the extremes of amounts do not add up
    if "time: sum" in methods or series.attrs.get("GRIB_stepType") == "accum":
        return True
    if _STORED.search(words) or (not units and _INTENSITY.search(words)):
        return False
    if _RAIN.search(words) or _TOTAL.search(words):
        return True
    if _FLOW.search(words) and kind in ("depth", "volume") and not _LEVEL.search(words):
        return True
    if any(name.search(words) for name in (_LEVEL, _FLOW, _STATE)) or is_speed(series):
        return False
    if kind == "volume" or (kind == "depth" and units != "cm"):  # which are as often of a stage
        return True
    is_state = units == "%" or (units and any(conversion(units, u) for u in _UNITS_OF_STATES))
    return False if is_state or re.search("time: (point|mean)", methods) else None


def is_rain(series: xr.DataArray) -> bool:
    """Tell whether these are depths or intensities of rain, by their name or else their units."""
    words, kind = _words(names_of(series)), kind_of(series.attrs.get("units"))
    if not (kind == "intensity" or is_amount(series)):
        return False
    is_other = _FLOW.search(words) or _TOTAL.search(words)
    return bool(_RAIN.search(words)) or (kind in ("depth", "intensity") and not is_other)


def is_speed(series: xr.DataArray) -> bool:
    """Tell whether a series is a speed: by its units, or without them by its name."""
    if units := series.attrs.get("units"):
        return kind_of(units) == "speed"
    words = _words(names_of(series))
    return bool(_SPEED.search(words)) and not (_SIGNED.search(words) or "dir" in words)


def is_unknown(series: xr.DataArray) -> bool:
    """Whether neither units nor names tell what it measures."""
    words = _words(names_of(series))
    return not series.attrs.get("units") and not any(
        p.search(words) for p in (_RAIN, _FLOW, _SPEED)
    )


def _words(names: object) -> str:
    letters = unicodedata.normalize("NFKD", str(names)).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", " ", letters.lower())
