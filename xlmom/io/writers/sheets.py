"""Tables as CSV and as a workbook, in which users' text stays text."""

import re
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xlsxwriter

if TYPE_CHECKING:
    import pyarrow as pa

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_ROWS_AT_ONCE, _DIGITS = 50_000, 7
# Greater powers of ten are not exact.
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])


def as_csv(table: pd.DataFrame) -> str:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    return "".join(_csv_parts(table))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table to a CSV file that spreadsheets open rightly."""
    # The mark tells spreadsheets that the names are UTF-8.
    with path.open("w", encoding="utf-8-sig") as file:
        file.writelines(_csv_parts(table))


def _csv_parts(table: pd.DataFrame) -> Iterator[str]:
    """Yield CSV in pieces. Arrow is far faster than pandas, and lets other threads run."""
    import pyarrow as pa  # slow to import
    import pyarrow.compute as pc

    yield ",".join(map(_format_cell, table.columns)) + "\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [_format_column(c) for _, c in table[start : start + _ROWS_AT_ONCE].items()]
        rows = pc.binary_join_element_wise(*columns, ",", null_handling="replace")
        rows = pc.if_else(pc.equal(rows, ""), '""', rows)  # a blank line would be no row
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0].as_py() + "\n"


def _format_column(column: pd.Series) -> "pa.Array":
    """Write a column's cells, with seven digits for numbers and nothing for gaps."""
    import pyarrow as pa

    if column.dtype.kind == "f":
        numbers = _round_to_digits(column.to_numpy(float, na_value=np.nan))
        return pa.array(numbers, from_pandas=True).cast(pa.string())
    which, distinct = pd.factorize(column)
    texts = distinct.astype(str) if column.dtype.kind == "M" else map(_format_cell, distinct)
    return pa.array(list(texts), pa.string()).take(pa.array(which, mask=which < 0))


def _round_to_digits(numbers: np.ndarray) -> np.ndarray:
    """Round to `_DIGITS` significant digits, so that the shortest text has no more."""
    with np.errstate(all="ignore"):
        decimals = _DIGITS - 1 - np.floor(np.log10(abs(numbers)))
        power = _POWERS_OF_TEN[np.fmin(abs(decimals), len(_POWERS_OF_TEN) - 1).astype(np.intp)]
        rounded = np.where(
            decimals < 0, np.rint(numbers / power) * power, np.rint(numbers * power) / power
        )
    extreme = np.flatnonzero((abs(decimals) >= len(_POWERS_OF_TEN)) & (numbers != 0))
    rounded[extreme] = [float(f"{number:.{_DIGITS}g}") for number in numbers[extreme]]
    return rounded


def _format_cell(value: object) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    """Write each table to a sheet of its name, with a frozen header."""
    with xlsxwriter.Workbook(content := BytesIO(), {"in_memory": True}) as book:
        bold = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
        decimals = book.add_format({"num_format": "0.000"})
        for name, table in tables.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            for i, (header, column) in enumerate(table.items()):
                sheet.write_string(0, i, str(header), bold)
                longest = column.astype(str).str.len().max() if column.dtype.kind == "O" else 0
                plain = column.dtype.kind != "f" or not column.dropna().abs().median() > 0.05
                sheet.set_column(
                    i, i, np.clip(np.nan_to_num(longest) + 2, 13, 90), None if plain else decimals
                )
                for row, cell in enumerate(column.tolist(), start=1):
                    if isinstance(cell, int | float) and np.isfinite(cell):
                        sheet.write_number(row, i, cell)
                    elif not pd.isna(cell):
                        sheet.write_string(row, i, str(cell))
    path.write_bytes(content.getvalue())
