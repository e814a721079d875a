"""Titles and labels."""

import re
import textwrap
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.sites import horizontal_coords
from xlmom.language import number, say, term
from xlmom.regions.labels import ALL_SITES
from xlmom.samples.spans import DURATION, as_spans, hours_in, span_as_text

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MONTHS = "January February March April May June July August September October November December"
#: How the names of results are built on that of the sample.
_COMPOUNDS = (
    "lower {level} % bound on {name}",
    "upper {level} % bound on {name}",
    "root mean square error of {name}",
    "return level of {name}",
    "return period of {name}",
    "growth factor of {name}",
    "chance of exceedance of {name}",
    "moving sum of {name}",
    "moving mean of {name}",
)
_PATTERNS = {own: re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>.+?)", own)) for own in _COMPOUNDS}
_OF_A_CHANGE = {
    "change in return level": "change in the {period}-year return level",
    "return level after over before": "{period}-year return level, after over before",
    "new return period": "new return period of the former {period}-year level",
}
# Labels that leave the sample's years and months as they are.
_OF_ONE_SAMPLE = re.compile(r"return_period|duration|probability|level|years|sector")
_OF_TIME = re.compile(r"^(?!forecast).*(period|season|month|year|epoch|time)")


def wrap_evenly(text: str, width: float) -> str:
    """Break a text into lines of about one length."""
    lines = []
    for line in text.splitlines():
        even = min(len(line) // -(-max(len(line), 1) // int(width)) + 8, int(width))
        fewest = textwrap.wrap(line, int(width))
        lines += balanced if len(balanced := textwrap.wrap(line, even)) == len(fewest) else fewest
    return "\n".join(lines)


def literal(text: object) -> str:
    """Text that matplotlib will not read as a formula, nor leave out of a legend."""
    return re.sub("^_", "\u200b_", str(text).replace("$", r"\$"))


def pretty_units(units: object) -> str:
    """Write units as in "m s⁻¹"; empty for a pure number."""
    text = "" if units in (None, "1") else str(units)
    return re.sub(r"(?<=[A-Za-z])-?\d\b", lambda power: power[0].translate(_SUPERSCRIPTS), text)


def superscript(power: float) -> str:
    """Write a power as a superscript."""
    return f"{power:g}".translate(_SUPERSCRIPTS) if power % 1 == 0 else f"^{number(power)}"


def with_units(name: object, units: object) -> str:
    """Add any units to a name, in brackets."""
    return f"{name} ({pretty_units(units)})" if pretty_units(units) else str(name)


def name_of(array: xr.DataArray) -> str:
    """Give an array's long name in the present language."""
    return _translate(str(array.attrs.get("long_name") or array.name or "value"))


def _translate(name: str) -> str:
    for form, pattern in _PATTERNS.items():
        if term(name) == name and (match := pattern.fullmatch(name)):
            return say(form, **match.groupdict() | {"name": _translate(match["name"])})
    return term(name)


def quantity(array: xr.DataArray) -> str:
    """Label an axis with an array's name and units."""
    return literal(with_units(name_of(array), array.attrs.get("units")))


def bar_label(array: xr.DataArray) -> str:
    """The title has the whole name."""
    name, units = name_of(array), array.attrs.get("units")
    return literal(with_units(name, units) if len(name) <= 45 else pretty_units(units))


def title(array: xr.DataArray) -> str:
    """Give the title of an array's figure."""
    return literal(heading(array, "\n"))


def heading(array: xr.DataArray, joint: str = "; ") -> str:
    """The quantity and its return period; then the duration, the season and the years."""
    name, period = (
        str(array.attrs.get("long_name") or array.name or "value"),
        array.coords.get("return_period"),
    )
    window, details = re.search(r"moving (sum|mean) of ", name), []
    if (duration := array.coords.get("duration")) is not None and duration.size == 1:
        forms = {"sum": "sums over {span}", "mean": "means over {span}", "": "duration {span}"}
        details.append(say(forms[window[1] if window else ""], span=duration_of(duration)))
        name = name.replace(window[0], "") if window else name
    said = _translate(name)
    if period is not None and period.size == 1:
        form = (
            "{period}-year {name}"
            if name.startswith("return level of")
            else "{name}, {period} years"
        )
        form = _OF_A_CHANGE.get(name, form)
        said = say(form, period=number(period.item()), name=said)
    for choice in ("level", "years", "sector"):
        if (coord := array.coords.get(choice)) is not None and coord.ndim == 0:
            details.append(label_of(coord))
    details += _of_sample(array)
    return joint.join(filter(None, [said[:1].upper() + said[1:], ", ".join(details)]))


def _of_sample(array: xr.DataArray) -> list[str]:
    """A join keeps the attributes of its first part, so they are not believed after one."""
    sites = {dim for place in horizontal_coords(array) for dim in place.dims}
    for name, coord in array.coords.items():
        is_label = coord.ndim == 0 or (name in array.dims and name not in sites)
        tells_apart = coord.dtype.kind in "OU" or _OF_TIME.search(str(name))
        if is_label and tells_apart and not _OF_ONE_SAMPLE.fullmatch(str(name)):
            return []
    attrs, parts = array.attrs, []
    if attrs.get("sample_extreme") == "min":
        parts.append(say("minima"))
    if months := sorted(set(np.ravel(attrs.get("sample_months", [])).tolist())):
        parts.append(season(months))
    spans = [
        _years(attrs[key], "sample_extreme" in attrs, months)
        for key in ("sample_period", "later_period")
        if key in attrs
    ]
    if "later_period" in attrs and len(spans) == 2:
        parts.append(say("from {first} to {last}", first=spans[0], last=spans[1]))
    elif "sample_period" in attrs:
        parts.append(say("data of {years}", years=spans[0]))
    return parts


def season(months: list[int]) -> str:
    """Name some months, as in "December to February"."""
    names = [say(MONTHS).split()[month - 1] for month in months]
    firsts = [i for i, month in enumerate(months) if (month - 2) % 12 + 1 not in months]
    if len(firsts) != 1 or len(months) == 1:
        return ", ".join(names) if firsts else say("all year")
    return say("{first} to {last}", first=names[firsts[0]], last=names[firsts[0] - 1])


def _years(ends: list[float], of_blocks: bool, months: list[int]) -> str:
    """Blocks that start later than January may run into the next year."""
    (first, last), parts = np.divmod(ends, 1)
    wraps = min(months, default=1) <= round(12 * parts[0])
    if of_blocks and wraps and np.ptp(parts) < 0.01:
        return "–".join(f"{year:.0f}/{(year + 1) % 100:02.0f}" for year in (first, last))
    return f"{first:.0f}–{last:.0f}"


def duration_of(coord: xr.DataArray) -> str:
    """Write the duration that a coordinate holds."""
    if "steps" in coord.attrs.get("long_name", ""):
        return say("{count} time steps", count=coord.item())
    try:
        return span_text(as_spans(hours_in(coord).to_numpy()).flat[0])
    except InputError:
        return str(coord.item())


def label_of(coord: xr.DataArray) -> str:
    """Write one value of a coordinate, for a panel's title or a legend."""
    value = coord.to_numpy().flat[0]
    if coord.name == "return_period":
        return say("{period} years", period=number(value))
    if coord.dtype.kind == "m":
        return span_text(value)
    if coord.name == DURATION:
        with suppress(InputError):  # of numbers with no unit of time
            return span_text(as_spans(hours_in(coord).to_numpy()).flat[0])
    if coord.dtype.kind == "M":
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if coord.dtype.kind in "iuf":
        units = pretty_units(coord.attrs.get("units"))
        return literal(f"{term(str(coord.name))} {number(value, '.10g')} {units}".strip())
    return literal(value)


def span_text(span: np.timedelta64) -> str:
    """Write a span as in "5 min", "6 h" or "2 days"."""
    count, unit = span_as_text(span).split()
    return f"{number(float(count))} {say('days') if unit == 'days' else unit}"


def region_name(label: object) -> str:
    """Write the label of a region."""
    if label == ALL_SITES:
        return say("all sites")
    return f"{label:g}" if isinstance(label, float) else str(label)
