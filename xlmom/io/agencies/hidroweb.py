"""The files of ANA's Hidroweb."""

from dataclasses import replace

import numpy as np
import pandas as pd

from xlmom.core.date_texts import assemble_dates
from xlmom.core.errors import InputError
from xlmom.core.types import Array
from xlmom.io.gauges import mask_totals
from xlmom.io.options import Options
from xlmom.io.tables.dates import read_times
from xlmom.io.tables.numbers import parse_matrix
from xlmom.io.tables.records import Records, note_displaced
from xlmom.io.tables.shapes import unfold_dates
from xlmom.io.tables.table import Column, Table, drop_notes

_KINDS = {"vazao": ("flow", "m3 s-1"), "chuva": ("rain", "mm"), "cota": ("stage", "cm")}
# For flows and stages, 4 means a dry gauge.
_DOUBTFUL, _ACCUMULATED = 3, 4


def read_records(table: Table, options: Options) -> list[Records]:
    """Read a row a month. A month's checked rows come before its raw ones, then its daily means."""
    headers = {column.header.lower() for column in table.columns}
    kind = next(kind for kind in _KINDS if f"{kind}31" in headers)
    dates = next(c for c in table.columns if c.header.lower() == "data")
    table = drop_notes(
        table, dates.matches(r"^\d")[dates.codes] | np.isin(table.lines, table.short[-1:]), options
    )
    columns = {column.header.lower(): column for column in table.columns}
    times, codes = read_times(table, {"date": columns["data"]}, replace(options, dayfirst=True))
    months, station = times[codes].astype("M8[M]").astype(np.int64), columns["estacaocodigo"]
    if lacking := [day for day in range(1, 32) if f"{kind}{day:02}" not in columns]:
        raise InputError(
            f"{table.source} is from Hidroweb, but lacks day {lacking[0]}. Add its column."
        )
    days = [columns[f"{kind}{day:02}"] for day in range(1, 32)]
    comma = replace(options, decimal=options.decimal or ("," if table.delimiter == ";" else None))
    values = parse_matrix(table, days, comma)
    merit = np.where(np.isnan(values).all(axis=1), -np.inf, 0)  # an empty row displaces none
    for header, best, weight in (("nivelconsistencia", 2, 2), ("mediadiaria", 1, 1)):
        if header in columns:
            merit += weight * _has_code(best, columns[header])
    kept = merit == pd.Series(merit).groupby([station.codes, months]).transform("max").to_numpy()
    if not kept.all():
        note_displaced(table.source, (~kept).sum(), options)
    values = values[kept]
    months = months[kept, None]
    dated = assemble_dates(months // 12 + 1970, months % 12 + 1, np.arange(1, 32))
    states = [columns.get(f"{column.header.lower()}status") for column in days]

    def has_status(status: int) -> Array:
        none = np.zeros(len(kept), bool)
        return np.column_stack([_has_code(status, c) if c else none for c in states])[kept]

    if doubtful := has_status(_DOUBTFUL).sum():
        options.say(
            "{source}: kept {doubtful:,} values that ANA marks as doubtful.",
            doubtful=doubtful,
            is_doubt=True,
        )
    if kind == "chuva":
        values = mask_totals(values, has_status(_ACCUMULATED), dated, table.source, options)
    if "hora" in columns and kind != "chuva" and options.duplicates == "error":
        hours = columns["hora"].codes[kept]
        values = _average_readings(
            values, [station.codes[kept], months[:, 0]], hours, table.source, options
        )
    labels = station.texts.to_pylist()
    records = Records(
        table.source, labels, station.codes[kept], times, codes, {}, {}, table.lines[kept]
    )
    name, units = _KINDS[kind]
    records = unfold_dates(records, name, values, dated, {"long_name": name, "units": units})
    return [replace(records, merits=merit[kept][np.nonzero(~np.isnat(dated))[0]])]


def _average_readings(
    values: Array, keys: list[Array], hours: Array, source: str, options: Options
) -> Array:
    """Average the readings of a month without daily means, which are mostly at 7:00 and 17:00."""
    several = pd.Series(hours).groupby(keys).transform("nunique").to_numpy() > 1
    if not several.any():
        return values
    options.say(
        "{source}: {count:,} rows of readings were averaged to daily means.", count=several.sum()
    )
    means = pd.DataFrame(values).groupby(keys).transform("mean").to_numpy()
    is_first = ~pd.DataFrame(dict(enumerate(keys))).duplicated().to_numpy()
    return np.where(several[:, None], np.where(is_first[:, None], means, np.nan), values)


def _has_code(code: int, column: Column) -> Array:
    """Tell for each row whether it holds a code, to which a spreadsheet may have added decimals."""
    return column.matches(rf"^{code}([.,]0+)?$")[column.codes]
