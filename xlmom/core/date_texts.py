"""The parser of dates that are written as text, for the columns of tables and for time axes.

pandas would mix day and month in silence. Here the order comes from the dates themselves or from
the user, and dates that leave it open are refused.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.language import say

# English, Portuguese and Spanish names also count by their first three letters.
_MONTH_NAMES = (
    "january janeiro enero; february fevereiro febrero; march marco marzo; april abril; "
    "may maio mayo; june junho junio; july julho julio; august agosto; september setembro "
    "septiembre; october outubro octubre; november novembro noviembre; december dezembro diciembre"
)
_OTHER_MONTH_NAMES = (
    "januar janvier janv januari; februar fevrier fevr februari; marz maerz mrz mars maart mrt; "
    "avril avr; mei; juni juin; juli juillet juil; aout augustus; sept septembre; oktober okt "
    "octobre; novembre; dezember decembre"
)
_MONTHS = {
    name[:length]: number
    for listing, lengths in ((_MONTH_NAMES, (3, None)), (_OTHER_MONTH_NAMES, (None,)))
    for number, names in enumerate(listing.split(";"), start=1)
    for name in names.split()
    for length in lengths
}
_CLOCK = (
    r"(?P<hour>\d{1,2})[:h](?P<minute>\d{2})?(?::(?P<second>\d{2}(?:\.\d+)?))? ?"
    r"(?P<half>[ap]\.? ?m\.?)? ?(?P<zone>z|utc|gmt|[-+]\d{2}(?::?\d{2})?)?"
)
_DATE = (
    r"^(?P<a>\d+|[a-zçäéû]+)(?:(?P<mark>[-/., ])[-/., ]*(?P<b>\d+|[a-zçäéû]+))?"
    r"(?:[-/., ]+(?P<c>\d+))?\.?"
    rf"(?:(?:[t_]|,? +){_CLOCK})?$"
)
_FILLERS = r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b[., ]*| del?\b| of\b"
#: For dates in digits alone: what follows the year and the month, and how to spell it out.
_DIGITS = {
    r"(\d\d)(\d\d)(\d\d)(\d\d)": r"-\3 \4:\5:\6",
    r"(\d\d)[ t]?(\d\d):?(\d\d)": r"-\3 \4:\5",
    r"(\d\d)(\d\d)": r"-\3 \4:00",
    r"(\d\d)": r"-\3",
    "": "",
}


@dataclass(frozen=True)
class DateRules:
    """What a user says of dates that are ambiguous, and where the parser's notes go."""

    dayfirst: bool | None = None
    date_format: str | None = None
    century: int | None = None
    note: Callable[[str], None] = lambda _: None


class DateError(ValueError):
    """The texts marked as ``wrong`` cannot be read, unless the option ``way_out`` is given."""

    def __init__(self, wrong: Array, cause: str, advice: str, way_out: str | None = None) -> None:
        super().__init__(f"{cause}. {advice}")
        self.wrong, self.cause, self.way_out = wrong, cause, way_out


def parse_dates(texts: pa.StringArray, rules: DateRules) -> Array:
    """Read dates in any usual order and spelling, with or without a time of day.

    Times with one offset from UTC keep their clock. With several they become UTC.
    """
    if rules.date_format:
        times = _parse_by_format(texts, rules.date_format, rules)
    else:
        try:
            times = pc.cast(texts, pa.timestamp("us")).to_numpy()
        except pa.ArrowInvalid:
            times = _parse_any_spelling(texts, rules)
    if np.isnat(times).any():
        advice = f"Correct it, or give its format, as in {option('date_format', '%d.%m.%Y %H:%M')}."
        raise DateError(np.isnat(times), "is no date", advice, "date_format")
    return times


def parse_years(texts: pa.StringArray, rules: DateRules) -> Array:
    """Date years such as 1998, 98 or 1998/99 by their 1 January. Whole dates are read as such."""
    fields = _extract(texts, r"^(?P<year>\d{4}|\d{1,2})(?:[.,]0+|[-/](?P<next>\d{2}|\d{4}))?$")
    year, following = _to_numbers(fields["year"]), _to_numbers(fields["next"])
    if np.isnan(year).any() or (following % 100 != (year + 1) % 100)[~np.isnan(following)].any():
        return parse_dates(texts, rules)
    if not np.isnan(following).all():
        rules.note(say("years such as 1998/99 are dated by their first."))
    return assemble_dates(_add_century(year, year < 100, rules), 1, 1)


def parse_clock(texts: pa.StringArray) -> Array:
    """Read times of day such as 7, 07:30 or 0730."""
    # Spreadsheets and databases put their day zero before a time that has no date.
    texts = pc.replace_substring_regex(pc.utf8_lower(texts), r" ?utc$|^\S*(1899|1900)\S*[ t]", "")
    if _any_match(texts, r"^\d{3,4}\b"):
        texts = pc.replace_substring_regex(pc.utf8_lpad(texts, 4, "0"), r"^(\d\d)(\d\d)$", r"\1:\2")
    fields = _extract(pc.replace_substring_regex(texts, r"^(\d\d?)$", r"\1:00"), f"^{_CLOCK}$")
    times = _time_of_day(fields, DateRules())
    if (wrong := np.isnat(times) | (_length(fields["hour"]) == 0)).any():
        raise DateError(wrong, "is no time of day", "Write it as 07:30.")
    return times


def parse_date_part(texts: pa.StringArray, least: int, most: int) -> Array:
    """Read whole numbers within a range. Months, which run to 12, may also have their names."""
    numbers = _to_numbers(pc.replace_substring_regex(texts, r"[.,]0+$", ""))
    numbers = np.fmax(numbers, _map_distinct(texts, month_number)) if most == 12 else numbers
    if (wrong := ~((numbers >= least) & (numbers <= most) & (numbers % 1 == 0))).any():
        raise DateError(wrong, f"is no whole number from {least} to {most}", "Correct it.")
    return numbers.astype(np.int64)


def month_number(name: str) -> int | None:
    """Return the month of a name in English, Portuguese, Spanish, German, French or Dutch."""
    return _MONTHS.get(re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold()))


def assemble_dates(year: ArrayLike, month: ArrayLike, day: ArrayLike) -> Array:
    """Make dates from their parts, with NaT where there is no such day."""
    year, month, day = np.broadcast_arrays(*map(np.asarray, (year, month, day)))
    sound = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(sound, day - 1, 0).astype(np.int64)
    exists = sound & (days.astype("M8[M]") == months)
    return np.where(exists, days, np.datetime64("NaT")).astype("M8[us]")


def _add_century(year: Array, is_short: Array, rules: DateRules) -> Array:
    """Complete two-digit years, by default as the latest that are not in the future."""
    if not is_short.any():
        return year
    if rules.century is not None:
        return np.where(is_short, year + rules.century, year)
    today = datetime.date.today().year
    year = np.where(is_short, today - (today - year) % 100, year)
    rules.note(
        say(
            "read two-digit years as {first:.0f} to {last:.0f} ({century} changes that).",
            first=year[is_short].min(),
            last=year[is_short].max(),
            century=option("century"),
        )
    )
    return year


def _parse_by_format(texts: pa.StringArray, form: str, rules: DateRules) -> Array:
    """Read dates in a format of `strptime`. Years and zones follow the rules for other dates."""
    series = texts.to_pandas()
    try:
        in_utc = pd.to_datetime(series, format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(
            f"{option('date_format', form)} is no format: {error}.", "date_format"
        ) from None
    times = in_utc.dt.tz_localize(None).to_numpy().astype("M8[us]")
    if np.isnat(times).any():
        return times
    shifts = np.zeros(len(times), "m8[us]")
    if "%z" in form.lower():
        try:
            local = pd.to_datetime(series, format=form).dt.tz_localize(None).to_numpy()
        except (ValueError, AttributeError, FutureWarning):  # pandas takes one zone at a time
            stamps = [pd.to_datetime(text, format=form).tz_localize(None) for text in series]
            local = np.array(stamps, "M8[us]")
        shifts, times = local - times, local.astype("M8[us]")
    if "%y" in form:
        dates = pd.DatetimeIndex(times)
        years = _add_century(dates.year.to_numpy() % 100, dates.notna(), rules)
        times = assemble_dates(years, dates.month, dates.day) + (times - times.astype("M8[D]"))
    return times - shifts if _zones_differ(shifts, rules) else times


def _parse_any_spelling(texts: pa.StringArray, rules: DateRules) -> Array:
    """Split each date into up to three parts, a, b and c, and find their order. NaT for others."""
    texts = pc.utf8_lower(texts)
    if _any_match(texts, "[a-z]{2}"):
        texts = pc.replace_substring_regex(texts, _FILLERS, "")
        texts = pc.replace_substring_regex(texts, r"(\d)(st|nd|rd|th|º)", r"\1")
    if _any_match(texts, r"^\d{6}"):
        texts = pc.replace_substring_regex(texts, r"^(\d{6,})\.0+$", r"\1")
        for rest, spelled in _DIGITS.items():
            texts = pc.replace_substring_regex(
                texts, rf"^(\d{{4}})(\d\d){rest}$", rf"\1-\2{spelled}"
            )
    fields = _extract(pc.replace_substring_regex(texts, r"(\d_\d\d)$", r"\1:00"), _DATE)
    a, b, c = (_to_numbers(fields[key]) for key in "abc")
    named_a, named_b = (_map_distinct(fields[key], month_number) for key in "ab")
    year_first, no_c = (_length(fields["a"]) == 4) & ~np.isnan(a), _length(fields["c"]) == 0
    named = ~np.isnan(named_a) | ~np.isnan(named_b)
    a, b = np.fmax(a, named_a), np.where(_length(fields["b"]) == 0, 1, np.fmax(b, named_b))

    open_order = ~year_first & ~named & ~no_c & ~np.isnan(a + b + c)
    dashed = pc.equal(fields["mark"], "-").to_numpy(zero_copy_only=False)
    if (unsure := open_order & (c < 100) & dashed).any():
        advice = f"Give its format, as in {option('date_format', '%d-%m-%y')}."
        raise DateError(unsure, "may have its year first or last", advice, "date_format")
    dayfirst = _day_comes_first(a, b, open_order) if rules.dayfirst is None else rules.dayfirst
    month_first = ~np.isnan(named_a) | (open_order & (not dayfirst))
    year = np.select([year_first, no_c], [a, np.where((b > 31) | named, b, np.nan)], c)
    month = np.select([year_first, no_c | month_first], [b, a], b)
    day = np.select([no_c, year_first, month_first], [1, c, b], a)
    year = np.where(no_c & ~np.isnan(named_b) & ~year_first, np.nan, year)
    year = np.where(_length(fields["c"]) == 3, np.nan, year)  # 20,010,101 has no year 101
    year = _add_century(year, (year < 100) & ~year_first, rules)
    return assemble_dates(year, month, day) + _time_of_day(fields, rules)


def _day_comes_first(a: Array, b: Array, open_order: Array) -> bool:
    """Tell the order of day and month from the parts over 12, and refuse if there are none."""
    days_first, months_first = (open_order & (part > 12) for part in (a, b))
    if not (days_first | months_first).any() and (unsure := open_order & (a != b)).any():
        advice = f"Give {option('dayfirst', True)} or {option('dayfirst', False)}."
        raise DateError(unsure, "may have its day or its month first", advice, "dayfirst")
    return bool(days_first.sum() >= months_first.sum())


def _time_of_day(fields: Mapping[str, pa.StringArray], rules: DateRules) -> Array:
    """Return the time since midnight, or NaT for an impossible one."""
    hour, minute, second = (_to_numbers(fields[key], 0) for key in ("hour", "minute", "second"))
    has_half = _length(fields["half"]) > 0
    sound = (hour + minute / 60 <= np.where(has_half, 12.99, 24)) & (minute < 60) & (second < 61)
    after_noon = pc.starts_with(fields["half"], "p").to_numpy(zero_copy_only=False)
    seconds = np.where(has_half, hour % 12 + 12 * after_noon, hour) * 3600 + minute * 60 + second
    zone = _extract(fields["zone"], r"^(?P<sign>[-+])(?P<h>\d\d):?(?P<m>\d\d)?$")
    shifts = _to_numbers(zone["h"], 0) * 3600 + _to_numbers(zone["m"], 0) * 60
    shifts[pc.equal(zone["sign"], "-").to_numpy(zero_copy_only=False)] *= -1
    if _zones_differ(shifts, rules):
        seconds -= shifts
    return np.where(sound, np.round(seconds * 1e6).astype("m8[us]"), np.timedelta64("NaT"))


def _zones_differ(shifts: Array, rules: DateRules) -> bool:
    """Tell whether the offsets from UTC differ, and note what becomes of the times."""
    if (shifts != shifts[0]).any():
        rules.note(say("the times differ in their zone, and are now in UTC."))
        return True
    if shifts.any():
        rules.note(say("the times stay on their local clock."))
    return False


def _any_match(texts: pa.StringArray, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def _extract(texts: pa.StringArray, pattern: str) -> dict[str, pa.StringArray]:
    """Return the texts of each named group, which are empty where the pattern does not match."""
    groups = pc.extract_regex(texts, pattern)
    return {f.name: pc.fill_null(pc.struct_field(groups, f.name), "") for f in groups.type}


def _map_distinct(texts: pa.StringArray, function: Callable[[str], object]) -> Array:
    """Apply a function once to each distinct text, as the parts of dates take few values."""
    coded = pc.dictionary_encode(texts)
    numbers = np.array([function(text) for text in coded.dictionary.to_pylist()], float)
    return numbers[coded.indices.to_numpy()]


def _to_numbers(texts: pa.StringArray, default: float = np.nan) -> Array:
    return _map_distinct(texts, lambda t: t if t.replace(".", "", 1).isdecimal() else default)


def _length(texts: pa.StringArray) -> Array:
    return pc.binary_length(texts).to_numpy()
