"""Titles and labels."""

import re

import xarray as xr

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def literal(text: object) -> str:
    """Text that matplotlib will not read as a formula."""
    return str(text).replace("$", r"\$")


def quantity(array: xr.DataArray) -> str:
    """The name with its units, as in "gust (m s⁻¹)"."""
    name = array.attrs.get("long_name") or array.name or "value"
    units = str(array.attrs.get("units", "1"))
    raised = re.sub(r"(?<=[A-Za-z])-?\d\b", lambda power: power[0].translate(_SUPERSCRIPTS), units)
    return literal(name if units in ("", "1") else f"{name} ({raised})")


def title(array: xr.DataArray) -> str:
    name = str(array.attrs.get("long_name") or array.name or "")
    period = array.coords.get("return_period")
    if period is not None and period.ndim == 0:
        return literal(f"{float(period):g}-year {name}")
    return literal(name[:1].upper() + name[1:])
