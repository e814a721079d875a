"""Put the date of each row together from one column or several."""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow.compute as pc

from xlmom.core import date_texts
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables.table import Column, Table

_EXCEL_ZERO = np.datetime64("1899-12-30", "us")


def read_times(table: Table, parts: Mapping[str, Column], options: Options) -> tuple[Array, Array]:
    """Return some dates, and for each row the position of its date among them."""
    rules, rows = options.date_rules(table.source), np.arange(len(table.lines))

    def parse(role: str, parser: Callable[..., Array], *arguments: object) -> Array:
        try:
            return parser(parts[role].texts, *arguments)
        except date_texts.DateError as error:
            raise table.fault_in(parts[role], error.wrong, str(error), error.way_out) from None

    def count(role: str, least: int, most: int) -> Array:
        if role not in parts:
            return np.array(least)
        return parse(role, date_texts.parse_date_part, least, most)[parts[role].codes]

    key = parts.get("date") or parts["year"]
    if not rules.date_format and _are_excel_days(key):
        options.say("{source}: read {header!r} as Excel's day numbers.", header=key.header)
        days = pc.replace_substring(key.texts, ",", ".").cast("float64").to_numpy()
        times = _EXCEL_ZERO + np.round(days * 86400).astype("m8[s]")
    elif "date" in parts:
        times = parse("date", date_texts.parse_dates, rules)
    else:
        times = parse("year", date_texts.parse_years, rules)
    codes = key.codes
    if "date" not in parts and {"month", "day", "day_of_year"} & set(parts):
        years = times.astype("M8[Y]")[codes]
        month, day = count("month", 1, 12), count("day", 1, 31)
        times, codes = date_texts.assemble_dates(years.astype(int) + 1970, month, day), rows
        if "day_of_year" in parts:
            times = (years + (count("day_of_year", 1, 366) - 1).astype("m8[D]")).astype("M8[us]")
        if (wrong := times.astype("M8[Y]") != years).any():
            raise table.fault(int(wrong.argmax()), "its year has no such day. Correct it.")
    if "hour" not in parts:
        return times, codes
    hours = parse("hour", date_texts.parse_clock)[parts["hour"].codes]
    if (time_of_day := times - times.astype("M8[D]")).any():
        if ((time_of_day[codes] - hours) // np.timedelta64(1, "h") == 0).all():
            return times, codes  # the hour is a part of the date, written again
        raise InputError(
            f"{table.source}: both the date and {parts['hour'].header!r} hold a time. Remove one."
        )
    return times[codes] + hours + count("minute", 0, 59).astype("m8[m]"), rows


def _are_excel_days(column: Column) -> bool:
    """Tell whether a column holds Excel's numbers of days, which have five digits."""
    pattern = r"^\d{5}([.,]\d+)?$"
    return bool(column.take(np.arange(1)).matches(pattern).all() and column.matches(pattern).all())
