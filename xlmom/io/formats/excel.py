"""Read a sheet of a workbook as a table."""

import re
import zipfile
from collections.abc import Sequence
from datetime import date, time
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, PasswordError

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.io.options import Options
from xlmom.io.tables.headers import find_first_row, find_header_row, infer_headers
from xlmom.io.tables.table import HEAD_ROWS, Column, NoSeriesError, Table

Row = Sequence[object]

# No cell's text begins with it, since XML has no such character.
_TYPED = "\x01"

# In .xlsx, the column and row of a cell with a value. In .ods, many blank rows and then a value.
_FILLED_CELL = re.compile(rb'\sr="([A-Z]+)(\d+)"[^>/]*><(?!/)')
_MANY_ROWS = re.compile(rb'number-rows-repeated="\d{6}')
_MOST_CELLS = 10_000_000


def read_excel(raw: bytes, source: str, options: Options) -> Table:
    """Read the sheet that the options name, or else the first that has a header."""
    if raw.startswith(b"PK"):
        _refuse_stray_cells(raw, source)
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(raw))
        if options.sheet not in (None, *book.sheet_names):
            raise InputError(
                f"{source} has no sheet {options.sheet!r}: {quote(book.sheet_names)}.", "sheet"
            )
        for name in [options.sheet] if options.sheet else book.sheet_names:
            rows, lines = _read_rows(book.get_sheet_by_name(name))
            head = [list(map(_format_cell, row)) for row in rows[:HEAD_ROWS]]
            if (number := find_header_row(head, options)) is not None:
                break
        else:
            raise NoSeriesError(f"{source} has no sheet with dates beside values. Add a column.")
    except PasswordError:
        raise InputError(f"{source} has a password. Save a copy without it.") from None
    except CalamineError as error:
        raise InputError(
            f"{source} is cut short, or not a workbook: {error}. Copy it again."
        ) from None
    if options.sheet is None and len(book.sheet_names) > 1:
        options.say(
            "{source}: read the sheet {name!r} of {names} (see {sheet}).",
            name=name,
            names=quote(book.sheet_names),
            sheet=option("sheet"),
        )
    used = [i for i, cells in enumerate(zip(*head[number:], strict=True)) if any(cells)]
    cells = [[row[i] for i in used] for row in head[number:]]
    names = options.names or infer_headers(cells, options)
    start = number + (
        find_first_row(cells, len(options.names), source) if options.names else not names
    )
    headers = dict(zip(used, names or cells[0], strict=False))
    rows, lines = rows[start:], lines[start:]
    columns = [
        _make_column(headers.get(i, ""), [row[i] for row in rows]) for i in range(len(head[0]))
    ]
    above = ["\t".join(row).strip() for row in head[:number]]
    return Table(source, columns, np.array(lines, int), delimiter="\t", above=above)


def _refuse_stray_cells(raw: bytes, source: str) -> None:
    """Refuse a far cell, since calamine keeps all cells up to it: a gigabyte for Z1048576."""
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


def _read_rows(sheet: CalamineSheet) -> tuple[list[Row], list[int]]:
    """Return the rows that hold anything, and their numbers."""
    rows: list[Row] = []
    lines = []
    for line, row in enumerate(sheet.iter_rows() if sheet.height else (), start=1):
        if row.count("") < len(row):
            rows.append(row)
            lines.append(line)
    return rows, lines


def _make_column(header: str, cells: Row) -> Column:
    """Make a column that remembers which cells were numbers, as only text has a decimal mark."""
    texts = [
        _TYPED + _format_cell(cell) if type(cell) in (int, float) else _format_cell(cell)
        for cell in cells
    ]
    column = Column.from_cells(header, pa.array(texts, pa.string()))
    return column._replace(
        texts=pc.utf8_ltrim(column.texts, _TYPED), typed=column.matches(f"^{_TYPED}")
    )


def _format_cell(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)
