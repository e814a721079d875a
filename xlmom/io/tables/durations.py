"""Durations in the headers of a table, or in one of its columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.types import Array
from xlmom.io.tables import vocabulary
from xlmom.io.tables.table import Column, Table

_WORDS = {
    1: "s sec secs second seconds seg",
    60: "min mins mn mns minuti minuter minute minutes minuto minutos minuten ' ′",
    3600: "h hr hrs hs hour hours hora horas heure heures std stunde stunden uur ora ore",
    86400: "d day days dia dias día días j jour jours tag tage dag dagen giorno giorni",
}
_SECONDS = {word: seconds for seconds, words in _WORDS.items() for word in words.split()}
_UNIT = rf"({'|'.join(_SECONDS)})(?![^\W_])"
_SPAN = re.compile(rf"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?)[-_ ]?{_UNIT}")
_BARE_M = re.compile(r"(?i)(?<=\d)[-_ ]?m(?![^\W_])")


def parse_headers(
    headers: Sequence[str], with_names: bool
) -> dict[str, tuple[str, np.timedelta64]]:
    """Split each header of a set such as ``5min ... 24h`` into the rest of its text and a duration.

    ``with_names`` also takes ``rain_5min ... rain_24h``, and the minutes ``5 ... 1440``.
    """
    if with_names and _are_minutes(headers):
        return {header: ("value", _parse_length(header, "min")) for header in headers}
    spans = _find_spans(headers, with_names)
    # "10m" is as often a height, so it is a duration only beside ones that leave no doubt.
    spelt = {_BARE_M.sub("min", header, 1): header for header in headers if header not in spans}
    names = {rest for rest, _ in spans.values()}
    spans |= {
        spelt[h]: span
        for h, span in _find_spans(list(spelt), with_names).items()
        if span[0] in names
    }
    counts = Counter(vocabulary.name_and_units(rest)[0] for rest, _ in spans.values())
    kept = (h for h in headers if h in spans)
    return {h: spans[h] for h in kept if counts[vocabulary.name_and_units(spans[h][0])[0]] > 1}


def refuse_unparsed(headers: Sequence[str], spans: Collection[str], source: str) -> None:
    """Refuse a header that is no known duration, and yet differs from one only as they do."""

    def frame(header: str) -> str:
        name = vocabulary.name_and_units(header)[0]
        return re.sub(r"\d[\d.,]*[-_ ]?[^\W\d_]*", "0", name).casefold()

    spans = spans or _find_spans(headers, with_names=False)
    frames = set(map(frame, spans))
    for header in headers:
        if header not in spans and "0" in frame(header) and frame(header) in frames:
            raise InputError(
                f"{source}: beside the durations {quote(spans)}, the column {header!r} looks like "
                "one in an unknown unit. Write it as 15min, 6h or 2D; or if the columns are "
                f"stations, give {option('columns', {'station': 'headers'})}.",
                "columns",
            )


def _are_minutes(headers: Sequence[str]) -> bool:
    """Tell whether headers are minutes: round numbers that include an hour and a day."""
    minutes = [int(header) for header in headers if header.isdecimal()]
    are_round = all(length and (1440 % length == 0 or length % 60 == 0) for length in minutes)
    return len(minutes) == len(headers) > 2 and are_round and {60, 1440} <= set(minutes)


def _find_spans(headers: Sequence[str], with_names: bool) -> dict[str, tuple[str, np.timedelta64]]:
    """Split the headers that hold a number with a unit of time."""
    spans = {}
    for header in headers:
        name, units = vocabulary.name_and_units(header)
        if units and _SPAN.fullmatch(units):  # "rain (5 min)"
            name, units = f"{name} {units}", None
        if (span := _SPAN.search(name)) and (length := _parse_length(span[1], span[2])):
            rest = re.sub(r"^[\W_]+|[\W_]+$", "", _SPAN.sub("", name, 1))
            if with_names or not rest:
                spans[header] = (rest or "value") + (f" ({units})" if units else ""), length
    return spans


def parse_column(table: Table, column: Column) -> Array:
    """Return the duration of each distinct text, whose unit may stand in the header."""
    words = re.findall(r"[^\W\d_]+", column.header.lower())
    unit = next((word for word in words[::-1] if word in _SECONDS), "")
    texts = column.texts.to_pylist()
    spans = [_SPAN.fullmatch(text) or _SPAN.fullmatch(text + unit) for text in texts]
    lengths = np.array([_parse_length(span[1], span[2]) if span else 0 for span in spans], "m8[ns]")
    if (wrong := lengths == np.timedelta64(0, "s")).any():
        cause = (
            "is no duration with a unit. Write it as 15min, 6h or 2D; or put the unit in the "
            "header, as in 'duration (min)'."
        )
        raise table.fault_in(column, wrong, cause)
    return lengths


def _parse_length(number: str, unit: str) -> np.timedelta64:
    """Return a number of some unit as a time span, or 0 if it is absurdly long."""
    seconds = float(number.replace(",", ".")) * _SECONDS[unit.lower()]
    # Tables in hours write five minutes as 0.083.
    if _SECONDS[unit.lower()] > 60 and abs(seconds - 60 * round(seconds / 60)) < 0.05 * seconds:
        seconds = 60 * round(seconds / 60)
    return np.timedelta64(round(seconds) if seconds < 1e9 else 0, "s")
