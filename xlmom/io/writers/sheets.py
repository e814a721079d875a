"""Tables as CSV and as a workbook, in which users' text stays text."""

import re
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_ROWS_AT_ONCE = 20_000


def as_csv(table: pd.DataFrame) -> str:
    """Write a table as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    return "".join(_csv_parts(table))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table to a CSV file that spreadsheets open rightly."""
    # The mark tells spreadsheets that the names are UTF-8.
    with path.open("w", encoding="utf-8-sig") as file:
        file.writelines(_csv_parts(table))


def _csv_parts(table: pd.DataFrame) -> Iterator[str]:
    """Yield CSV in pieces. This is faster than pandas, which matters for the rows of a grid."""
    yield ",".join(map(_format_cell, table.columns)) + "\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [
            _format_column(column) for _, column in table[start : start + _ROWS_AT_ONCE].items()
        ]
        # A blank line would be no row.
        yield "".join((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _format_column(column: pd.Series) -> list[str]:
    """Write a column's cells, with seven digits for numbers and nothing for gaps."""
    if column.dtype.kind == "f":
        numbers = tuple(column.to_numpy(float, na_value=np.nan).tolist())
        return ("%.7g," * len(numbers) % numbers).replace("nan", "").split(",")[:-1]
    which, distinct = pd.factorize(column)
    texts = distinct.astype(str) if column.dtype.kind == "M" else map(_format_cell, distinct)
    return np.array([*texts, ""], object)[which].tolist()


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
