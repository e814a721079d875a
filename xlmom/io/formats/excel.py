"""A sheet of a workbook as a table."""

import re
import zipfile
from collections.abc import Sequence
from datetime import date, time
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from xlmom.core.choose import listed
from xlmom.core.errors import InputError, option
from xlmom.io.options import Options
from xlmom.io.tables.headless import plain_names
from xlmom.io.tables.table import (
    HEAD_ROWS,
    Column,
    NoSeriesError,
    Table,
    header_row,
    names_a_column,
)

Row = Sequence[object]

# No cell's text begins with it, since XML has no such character.
_TYPED = "\x01"

# In .xlsx, the column and row of a cell with a value. In .ods, many blank rows and then a value.
_FILLED_CELL = re.compile(rb'\sr="([A-Z]+)(\d+)"[^>/]*><(?!/)')
_MANY_ROWS = re.compile(rb'number-rows-repeated="\d{6}')
_MOST_CELLS = 10_000_000


def read_excel(raw: bytes, source: str, options: Options) -> Table:
    if raw.startswith(b"PK"):
        _refuse_stray_cells(raw, source)
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(raw))
        if options.sheet not in (None, *book.sheet_names):
            raise InputError(
                f"{source} has no sheet {options.sheet!r}: {listed(book.sheet_names)}.", "sheet"
            )
        for name in [options.sheet] if options.sheet else book.sheet_names:
            rows, lines = _filled(book.get_sheet_by_name(name))
            head = [list(map(_text, row)) for row in rows[:HEAD_ROWS]]
            if (number := header_row(head, options)) is not None:
                break
        else:
            raise NoSeriesError(f"{source} has no sheet with a header and two or more columns.")
    except PasswordError:
        raise InputError(f"{source} has a password. Save a copy without it.") from None
    except CalamineError as error:
        raise InputError(f"{source} is cut short, or not a workbook: {error}.") from None
    if options.sheet is None and len(book.sheet_names) > 1:
        options.note(
            f"{source}: read the sheet {name!r} of {listed(book.sheet_names)} (see "
            f"{option('sheet')})."
        )
    headers, start = _headers(head, number, source, options)
    rows, lines = rows[start:], lines[start:]
    columns = [_column(header, [row[i] for row in rows]) for i, header in enumerate(headers)]
    above = ["\t".join(row).strip() for row in head[:number]]
    return Table(source, columns, np.array(lines, int), delimiter="\t", above=above)


def _refuse_stray_cells(raw: bytes, source: str) -> None:
    """Calamine keeps every cell up to a sheet's last, so one at Z1048576 would take a gigabyte."""
    with zipfile.ZipFile(BytesIO(raw)) as book:
        parts = [n for n in book.namelist() if re.fullmatch(r"xl/worksheets/.*xml|content.xml", n)]
        for xml in map(book.read, parts):
            cells = _FILLED_CELL.findall(xml)
            letters = max((column for column, _ in cells), key=lambda c: (len(c), c), default=b"")
            width = sum(26**i * (letter - ord("A") + 1) for i, letter in enumerate(letters[::-1]))
            area = width * int(cells[-1][1]) if cells else 0
            below = (
                part
                for sheet in xml.split(b"</table:table>")
                for part in _MANY_ROWS.split(sheet)[1:]
            )
            if area > max(_MOST_CELLS, 10 * len(cells)) or any(b"value-type" in p for p in below):
                raise InputError(
                    f"{source} has a stray cell far from its table. Delete it (Ctrl+End leads to "
                    "it), or copy the table to a new workbook."
                )


def _headers(
    head: Sequence[Sequence[str]], number: int, source: str, options: Options
) -> tuple[Sequence[str], int]:
    """Also the first row of data. ``number`` is the row that looks most like a header."""
    used = [i for i, cells in enumerate(zip(*head[number:], strict=True)) if any(cells)]
    names = options.names or plain_names([[row[i] for i in used] for row in head[number:]])
    if names is None:
        return head[number], number + 1
    if len(names) != len(used):
        raise InputError(
            f"{option('names')} has {len(names)} names, and {source} has {len(used)} columns.",
            "names",
        )
    if options.names is None:
        options.note(f"{source} has no header, and was read as with {option('names', names)}.")
    own, first = dict(zip(used, names, strict=True)), head[number]
    is_header = any(map(names_a_column, first)) or not any(cell[:1].isdigit() for cell in first)
    return [own.get(i, "") for i in range(len(first))], number + is_header


def _filled(sheet: CalamineSheet) -> tuple[list[Row], list[int]]:
    """The rows that hold anything, and their numbers."""
    rows: list[Row] = []
    lines = []
    for line, row in enumerate(sheet.iter_rows() if sheet.height else (), start=1):
        if row.count("") < len(row):
            rows.append(row)
            lines.append(line)
    return rows, lines


def _column(header: str, cells: Row) -> Column:
    """A number and a text that look alike stay apart, since only the text has a decimal mark."""
    texts = [_TYPED + _text(cell) if type(cell) in (int, float) else _text(cell) for cell in cells]
    column = Column.of(header, pa.array(texts, pa.string()))
    return column._replace(
        texts=pc.utf8_ltrim(column.texts, _TYPED), typed=column.matches(f"^{_TYPED}")
    )


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
