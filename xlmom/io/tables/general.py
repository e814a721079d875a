"""The general reader, which turns any table into records, helped by what its layout declares."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from xlmom.core.types import Array
from xlmom.io.gauges import mask_accumulations
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.columns import (
    MOST_LABELS,
    assign_word_column,
    classify_columns,
    group_rows,
    mark_repeats,
)
from xlmom.io.tables.dates import read_times
from xlmom.io.tables.declared import Layout
from xlmom.io.tables.facts import Facts, list_places, parse_places, read_facts
from xlmom.io.tables.numbers import parse_matrix
from xlmom.io.tables.records import Records
from xlmom.io.tables.roles import (
    DATE_LIKE,
    choose_time_columns,
    find_series_roles,
    missing_column_error,
    read_labels,
)
from xlmom.io.tables.shapes import are_one_quantity, shape_records, shared_units
from xlmom.io.tables.sites import read_attributes
from xlmom.io.tables.table import HEAD_ROWS, Column, Table, drop_notes
from xlmom.io.tables.variables import Describer, safe_name

_RAIN = r"(?i)rain|precip|prcp|chuva|lluvia|niederschlag|pluie|neerslag"
_PEAKS = r"\b(peaks?|amax|ams|annual max\w*|qmax|qp|maxim[ao]s? anua\w+)\b"
_GROUP_ROLES = ("station", "parameter", "duration")
_MERGED_ROLES = (*_GROUP_ROLES, "year", "month", "date")


def read_records(table: Table, layout: Layout, options: Options) -> list[Records]:
    """Read a table whose dates run down its rows or across its header."""
    table = layout.prepare(table) if layout.prepare else table
    facts = read_facts(table, layout)
    dayfirst = layout.dayfirst if options.dayfirst is None else options.dayfirst
    missing = (*options.missing, *layout.gaps, *facts.gaps)
    options = replace(options, missing=missing, dayfirst=dayfirst)
    if layout.name and table.delimiter == ";":  # no agency's point marks thousands
        table = replace(table, delimiter=",")
    roles = find_series_roles(table, layout, options)
    if not layout.name:
        table = _fill_merged_cells(_drop_summaries(table, roles, options), roles, options)
    if "date" in roles or "year" in roles:
        key = table.columns[roles.get("date", roles.get("year", 0))]
        is_data = np.ones(len(table.lines), bool)
        tail = key._replace(texts=key.texts.take(key.codes[-HEAD_ROWS:]))
        is_data[-HEAD_ROWS:] = tail.matches(r"^\d|^\pL{3,10}\.?,?[ -/].*\d\d$")
    elif _lists_peaks(table, roles, options):
        is_data = _has_number(table.columns)
    else:
        return _read_dated_columns(table, roles, layout, facts, options)
    table = drop_notes(table, is_data & _exclude_last_sentence(table, is_data), options)
    series = _read_rows(table, roles, layout, facts, options)
    if layout.places:
        series = [replace(part, sites=list_places(table, layout)) for part in series]
    else:
        series = [_add_facts(part, facts, table, options) for part in series]
    return [layout.finish(part, table, options) for part in series] if layout.finish else series


def _drop_summaries(table: Table, roles: dict[str, int], options: Options) -> Table:
    """Drop the rows that have a word such as Total in place of their station or date."""
    keys = [roles[role] for role in ("station", "date", "year") if role in roles] or [0]
    columns = [table.columns[i] for i in keys]
    is_summary = np.any([c.matches(vocabulary.SUMMARY)[c.codes] for c in columns], axis=0)
    # In the closing rows, a word that comes only once may be in capitals, and in another column.
    labels = [c for i, c in enumerate(table.columns[:4]) if i != roles.get("parameter")]
    for row in range(len(is_summary) - 1, 0, -1):
        is_summary[row] |= any(
            re.match(vocabulary.SUMMARY, c.text(row), re.I) and (c.codes == c.codes[row]).sum() == 1
            for c in labels
        )
        if not is_summary[row]:
            break
    if is_summary.all() or not is_summary.any():
        return table
    options.say(
        "{source}: left out {count:,} rows that sum up the others, from row {row}.",
        count=is_summary.sum(),
        row=table.lines[is_summary.argmax()],
    )
    return table.take(~is_summary)


def _fill_merged_cells(table: Table, roles: dict[str, int], options: Options) -> Table:
    """Repeat a label down the rows that it heads, where it is written once above empty cells."""
    columns = list(table.columns)
    for i in [roles[role] for role in _MERGED_ROLES if role in roles]:
        column = columns[i]
        if not column.blank().any():
            continue
        is_blank = column.blank()[column.codes]
        is_gap = is_blank & _has_number(table.columns)
        is_rare = is_gap.sum() < max(2, len(is_gap) / 2)
        if is_blank[0] or is_rare or not np.diff(column.codes[~is_blank]).all():
            continue
        heads = np.maximum.accumulate(np.where(is_gap, 0, np.arange(len(is_gap))))
        columns[i] = column.take(heads)
        options.say(
            "{source}: repeated each {header!r} in the empty cells below.", header=column.header
        )
    return replace(table, columns=columns)


def _has_number(columns: list[Column]) -> Array:
    """Tell for each row whether any of these columns holds a number."""
    return np.any(
        [c.matches(r"^[-+−]?[.,]?\d[^\pL]*([eE][-+]?\d+|\pL)?$")[c.codes] for c in columns], axis=0
    )


def _lists_peaks(table: Table, roles: dict[str, int], options: Options) -> bool:
    """Tell whether a table without dates holds annual extremes, by the user's word or its own."""
    others = [column for i, column in enumerate(table.columns) if i not in roles.values()]
    headers = [column.header for column in others if column.matches(r"\d").any()]
    repeats = "station" in roles and len(table.columns[roles["station"]].texts) < len(table.lines)
    says_so = repeats and len(headers) == 1 and re.search(_PEAKS, vocabulary.simplify(headers[0]))
    return options.columns.get("year") == [] or bool(says_so)


def _read_rows(
    table: Table, roles: dict[str, int], layout: Layout, facts: Facts, options: Options
) -> list[Records]:
    """Read a table with a row for each date, or for each annual extreme."""
    file = Describer(table, layout, facts, options, roles.get("units"))
    parts = choose_time_columns(table, roles, options) if {"date", "year"} & set(roles) else {}
    times, time_codes = np.zeros(1, int), np.zeros(len(table.lines), int)
    if parts:
        times, time_codes = read_times(table, parts, options)
    if "duration" in roles and "duration" not in options.columns:
        is_several = len(table.columns[roles["duration"]].texts) > 1
        if is_several and mark_repeats(table, roles, times[time_codes], "station").mean() < 0.3:
            del roles["duration"]  # each event has its own
    unassigned = [
        i
        for i, column in enumerate(table.columns)
        if i not in roles.values() and column.header and not layout.ignores(column.header)
    ]
    values, asides, words = classify_columns(file, unassigned)
    if len(words) == 1 and not {"station", "parameter"} <= set(roles):
        assign_word_column(table, roles, words, times[time_codes], options)
        if "station" in roles and (rest := _drop_summaries(table, roles, options)) is not table:
            return _read_rows(rest, roles, layout, facts, options)

    if not parts:
        columns = [table.columns[roles[role]] for role in _GROUP_ROLES if role in roles]
        keys = [np.array(read_labels(column))[column.codes] for column in columns]
        time_codes = pd.Series(time_codes).groupby([time_codes, *keys]).cumcount().to_numpy()
        times = np.arange(1, time_codes.max() + 2)
        options.say("{source} has no dates, so each row was taken as one year's extreme.")
    station = table.columns[roles["station"]] if "station" in roles else None
    stations, station_codes = _read_stations(table, station)
    records = Records(table.source, stations, station_codes, times, time_codes, {}, {}, table.lines)
    if "accumulation" in roles:
        _mask_accumulated(file, roles["accumulation"], unassigned, values, records)
    constant = [
        roles[role]
        for role in ("parameter", "units")
        if role in roles and len(table.columns[roles[role]].texts) == 1 and not layout.name
    ]
    spare = sorted(words + constant)
    records.sites = read_attributes(table, roles, spare, stations or [""], station_codes, options)
    records.labels = {
        column.header: column.codes
        for i in unassigned
        if 1 < len((column := table.columns[i]).texts) <= MOST_LABELS
        and not vocabulary.is_aside(column.header)
        and (i in words or (len(values) > 1 and not vocabulary.is_quantity(column.header)))
    }
    if "duration" not in roles:
        names = [safe_name(table.columns[i].header) for i in asides]
        for name, array in zip(names, asides.values(), strict=True):
            if names.count(name) == 1:
                records.beside[name], records.attrs[name] = array, {"long_name": name}
    alone = are_one_quantity(file, [table.columns[i].header for i in values], parts, records)
    return [
        shaped
        for span, parameter, rows in group_rows(table, roles)
        for shaped in shape_records(
            file,
            replace(records.take(rows), duration=span),
            [file.variable(i, array[rows], rows, parameter, alone) for i, array in values.items()],
            parts,
            parameter,
        )
    ]


def _mask_accumulated(
    file: Describer, at: int, unassigned: list[int], values: dict[int, Array], records: Records
) -> None:
    """Apply the days of accumulation in column ``at`` to the nearest rain, or else numbers."""
    columns = file.table.columns
    numeric = [i for i in unassigned if columns[i].matches(r"^\d").any()]
    rain = [i for i in numeric if re.match(_RAIN, columns[i].header)]
    if (nearest := min(rain or numeric, key=lambda i: abs(i - at), default=at)) in values:
        days = parse_matrix(file.table, [columns[at]], file.options)[:, 0]
        rows = records.station_codes, records.times[records.time_codes], records.source
        values[nearest] = mask_accumulations(values[nearest], days, *rows, file.options)


def _add_facts(records: Records, facts: Facts, table: Table, options: Options) -> Records:
    """Add the facts above the header to the records, if these are of one station."""
    if records.stations is not None and len(records.stations) > 1:
        return records
    label = records.stations[0] if records.stations else facts.code or facts.name
    from_columns = {
        name: (v.set_axis([label or ""]), attrs) for name, (v, attrs) in records.sites.items()
    }
    sites = parse_places(facts, label or "", table, options) | from_columns
    return replace(records, stations=[label] if label else None, sites=sites)


def _exclude_last_sentence(table: Table, is_data: Array) -> Array:
    """Mark all rows but a last one that is a single sentence."""
    last = len(is_data) - 1 - int(is_data[::-1].argmax())
    texts = [column.text(last) for column in table.columns if column.text(last)]
    prose = len(texts) == 1 and re.search(r"[^\W\d]{3,} +[^\W\d]{2,}", texts[0])
    return np.arange(len(is_data)) != (last if prose else -1)


def _read_stations(table: Table, column: Column | None) -> tuple[list[str] | None, Array]:
    """Return the names of the stations, and each row's position among them."""
    if column is None:
        return None, np.zeros(len(table.lines), np.intp)
    if column.blank().any():
        raise table.fault_in(column, column.blank(), "names no station. Fill it in.")
    codes, labels = pd.factorize(np.array(read_labels(column), object))
    return list(labels), codes[column.codes]


def _read_dated_columns(
    table: Table, roles: dict[str, int], layout: Layout, facts: Facts, options: Options
) -> list[Records]:
    """Read a table with a row for each station or duration, and a column for each year or date."""
    names = [vocabulary.name_and_units(column.header) for column in table.columns]
    bare = [re.sub(rf"^\D{{1,5}}({vocabulary.YEAR})$", r"\1", name) for name, _ in names]
    dated = [
        i for i, name in enumerate(bare) if re.match(DATE_LIKE, name) and i not in roles.values()
    ]
    if len(dated) < 2 or ("station" not in roles and dated[0] == 0):
        raise missing_column_error(table, "date", "dates or years")
    table = drop_notes(table, _has_number([table.columns[i] for i in dated]), options)
    headers = Column.from_cells("header", pa.array([bare[i] for i in dated]))
    across = Table(table.source, [headers], np.full(len(dated), table.lines[0] - 1))
    times, time_codes = read_times(across, {"year": headers}, options)
    unnamed = "station" not in roles and roles.get("duration") == 0
    stations, codes = _read_stations(
        table, None if unnamed else table.columns[roles.get("station", 0)]
    )
    spare = [
        i for i in range(len(names)) if i not in {*dated, *roles.values(), roles.get("station", 0)}
    ]
    sites = read_attributes(table, roles, spare, stations or [""], codes, options)
    values = parse_matrix(table, [table.columns[i] for i in dated], options)
    records = Records(table.source, stations, codes, times, time_codes, {}, {}, table.lines, sites)
    file, parts = Describer(table, layout, facts, options, roles.get("units")), []
    for span, parameter, rows in group_rows(table, roles):
        stated = file.read_units(rows) or facts.units
        units = shared_units(table.source, [names[i][1] or stated for i in dated]).get("units")
        group, units = file.apply_factor(values[rows], units, parameter or "value")
        parts.append(
            replace(
                records,
                station_codes=codes[rows, None],
                lines=table.lines[rows, None],
                values={"value": group},
                attrs={"value": {"units": units} if units else {}},
                duration=span,
                parameter=parameter and safe_name(parameter),
            )
        )
    return parts
