"""What a sample and a model are, in words."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.dates import date_index
from xlmom.core.errors import InputError
from xlmom.distributions import distribution
from xlmom.language import number, say, term
from xlmom.plots.text import pretty_units
from xlmom.samples.excess import are_peaks
from xlmom.samples.spans import hours_in
from xlmom.study.case import TIME, Case

MONTHS = "January February March April May June July August September October November December"
SPANS = {86400: ("1 day", "{count} days"), 3600: ("1 hour", "{count} hours")}
SPANS |= {60: ("1 minute", "{count} minutes"), 1: ("1 second", "{count} seconds")}


def listing(names: Iterable[object]) -> str:
    """List names as in "a, b and c"."""
    *first, last = map(str, names)
    return say("{first} and {last}", first=", ".join(first), last=last) if first else last


def month(position: int) -> str:
    """Name a month by its number."""
    return say(MONTHS).split()[(position - 1) % 12]


def time_span(seconds: float) -> str:
    """Write seconds in the largest unit that they fill, as in "2 days"."""
    size = next((size for size in SPANS if seconds % size == 0), 1)
    return say(SPANS[size][int(seconds != size)], count=number(seconds / size))


def duration(label: xr.DataArray) -> str:
    """Write the label of a duration."""
    if label.dtype.kind == "m":
        return time_span(label.to_numpy() / np.timedelta64(1, "s"))
    with suppress(InputError):  # of numbers with no unit of time
        return time_span(round(3600 * float(hours_in(label)), 3))
    if "units" in label.attrs:
        return f"{number(float(label))} {label.attrs['units']}"
    in_steps = "steps" in label.attrs.get("long_name", "")
    return say("{count} time steps", count=int(label)) if in_steps else str(label.item())


def quantity(case: Case) -> str:
    """Name what a case's values measure."""
    name = str(case.fit.attrs.get("sample_name", "value"))
    return term(name.removeprefix("moving mean of ").removeprefix("moving sum of "))


def units(case: Case) -> str:
    """Write the units of a case's values."""
    return pretty_units(case.sample.attrs.get("units"))


def family(code: int) -> str:
    """Name a family by its code."""
    return term(distribution(int(code)).long_name)


def extremes(case: Case) -> str:
    """Name a case's kind of sample, as in "annual maxima"."""
    if are_peaks(case.sample):
        return say("troughs below a threshold" if case.is_of_minima else "peaks over a threshold")
    if (rate := float(case.fit["per_year"].max())) == 1:
        return say("annual minima" if case.is_of_minima else "annual maxima")
    if case.is_of_minima:
        return say("minima of {count} blocks a year", count=number(rate))
    return say("maxima of {count} blocks a year", count=number(rate))


def season(case: Case) -> list[int]:
    """The months that were chosen, from the year's first; empty if all."""
    months, first = np.atleast_1d(case.sample.attrs.get("block_months", [])), first_month(case)
    return sorted(map(int, months), key=lambda each: (each - (first or 1)) % 12)


def first_month(case: Case) -> int | None:
    """Give the first month of the years that `block_maxima` took; None if unknown."""
    if case.sample[TIME].attrs.get("long_name") != "start of block":
        return None
    dates = date_index(case.series, TIME)
    months = np.unique([] if dates is None else dates.month)
    return int(months[0]) if len(months) == 1 else None


def years(case: Case) -> np.ndarray:
    """Give the year in which each value's block begins."""
    return np.floor(case.times)


def year_names(case: Case, starts: np.ndarray) -> list[str | int | None]:
    """Name years, as 1990/91 where one runs into the next, since agencies name it by either."""
    first, months = first_month(case) or 1, season(case)
    spans = first > 1 and (not months or min(months) < first)
    return [
        None if pd.isna(y) else f"{y:.0f}/{(y + 1) % 100:02.0f}" if spans else int(y)
        for y in starts
    ]


def period(case: Case, form: str = "{first} to {last}") -> str:
    """Write a case's years, as in "1981 to 2000 and 2021 to 2040"; empty without dates."""
    others = [dim for dim in case.sample.dims if dim != TIME]
    seen = np.unique(years(case)[case.observed.any(others).to_numpy()])
    if not case.is_dated or not len(seen):
        return ""
    runs = np.split(seen, np.flatnonzero(np.diff(seen) > 10) + 1)
    ends = [year_names(case, run[[0, -1]]) for run in runs]
    return listing(a if a == b else say(form, first=a, last=b) for a, b in ends)


def sites(count: int, is_grid: bool) -> str:
    """Count sites, as in "14 cells"."""
    if is_grid:
        return say("1 cell") if count == 1 else say("{count} cells", count=count)
    return say("1 site") if count == 1 else say("{count} sites", count=count)


def capital(text: str) -> str:
    """Begin a text with a capital letter."""
    return text[:1].upper() + text[1:]


def sentences(texts: Iterable[str]) -> str:
    """Join the different ones among some texts, as sentences without a last full stop."""
    return ". ".join(capital(text) for text in dict.fromkeys(texts) if text)


def caption_for(case: Case, caption: str) -> str:
    """Add a case's name to the caption of what shows one part of a larger fit."""
    return f"{caption} ({case.name})" if case.name else caption
