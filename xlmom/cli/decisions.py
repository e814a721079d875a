"""The user's verdicts on single values, in two columns of the review table.

A spreadsheet rewrites dates and drops a code's leading zeros. So each row has an ``event``, which
is plain text to it, and that alone says which value is meant.
"""

import csv
from collections.abc import Hashable, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.io.files import read_tables_at
from xlmom.io.options import Options

EVENT, DECISION = "event", "decision"
_WORDS = ("keep", "reject")
_AT = " at "


def with_decisions(
    review: pd.DataFrame, dims: Sequence[Hashable], made: dict[str, str]
) -> pd.DataFrame:
    """``dims`` end with time."""
    *sites, dates = (review[str(dim)].to_numpy() for dim in dims)
    stamps = [
        pd.Timestamp(d).isoformat() if dates.dtype.kind == "M" else d.isoformat() for d in dates
    ]
    events = [
        _single_spaces(_AT.join(["value", *map(str, labels)]))
        for labels in zip(*sites, stamps, strict=True)
    ]
    return review.assign(**{EVENT: events, DECISION: [made.get(event, "") for event in events]})


def read_decisions(path: Path) -> dict[str, str]:
    """Read "keep" or "reject" for each event that has a decision."""
    made: dict[str, str] = {}
    for table, _ in read_tables_at(path, Options({"value": [EVENT, DECISION]})):
        columns = {column.header.strip().lower(): column for column in table.columns}
        if not {EVENT, DECISION} <= set(columns):
            raise InputError(
                f"{path} lacks the columns {quote([EVENT, DECISION])}. Give "
                f"{option('decisions')} a review.csv that 'xlmom qc' wrote.",
                "decisions",
            )
        for row in range(len(table.lines)):
            event, word = (
                _single_spaces(columns[EVENT].text(row)),
                columns[DECISION].text(row).lower(),
            )
            if word and word not in _WORDS:
                raise table.fault(row, f"{word!r} is no decision. Write keep, reject or nothing.")
            if word and not event:
                raise table.fault(row, f"the decision has no {EVENT!r}.")
            if word and made.setdefault(event, word) != word:
                raise table.fault(row, f"{event!r} is both kept and rejected. Choose one.")
    return made


def protect_decisions(review: Path, made: dict[str, str]) -> None:
    """Refuse to replace a review table that may hold any decision beyond those in ``made``."""
    if not review.is_file():
        return
    with review.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        try:
            header, *rows = list(filter(None, csv.reader(file))) or [[EVENT, DECISION]]
        except csv.Error:
            header, rows = [], []
    # A table in any other form has been through the user's hands.
    if header[-2:] != [EVENT, DECISION] or not all(
        len(row) == len(header) and row[-1] in ("", made.get(row[-2])) for row in rows
    ):
        raise InputError(
            f"{review} holds decisions or other edits, and would be overwritten. Choose another "
            f"{option('out')}, and give that file as {option('decisions')}.",
            "out",
        )


def events_to(
    word: str, made: dict[str, str], series: xr.DataArray, dims: Sequence[Hashable]
) -> list[tuple[object, ...]]:
    """The labels of the events that have this decision."""
    places: dict[str, tuple[object, ...]] = {"value": ()}
    for dim in dims[:-1]:
        places = {
            _AT.join([name, _single_spaces(str(label))]): (*labels, label)
            for name, labels in places.items()
            for label in series[dim].to_numpy()
        }
    events = []
    for event in (event for event, decision in made.items() if decision == word):
        place, _, date = event.rpartition(_AT)
        if place not in places:
            raise InputError(f"The data have no {event!r}. Are these decisions for other data?")
        events.append((*places[place], date))
    return events


def _single_spaces(text: str) -> str:
    return " ".join(text.split())
