"""Read text files as tables, in any usual encoding and with any usual separator."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import charset_normalizer
import numpy as np
import pyarrow as pa
import pyarrow.csv

from xlmom.core.errors import InputError, option
from xlmom.io import agencies
from xlmom.io.options import MOST_ROWS, Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.declared import GENERAL, Layout
from xlmom.io.tables.headers import find_first_row, find_header_row, infer_headers, names_a_column
from xlmom.io.tables.table import (
    HEAD_ROWS,
    Column,
    NoSeriesError,
    Table,
    tidy_table,
)

HEAD_BYTES = 2**22
# An agency may list its stations above the header.
_KNOWN_WITHIN = 2**20
_DELIMITERS = "\t;|, "
_FACT = re.compile(r"[^\W\d][^:;,|\t]*:(?!\w)")

# With all that it knows to choose from, charset_normalizer misreads many tables.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def check_head(head: bytes, size: int, source: str, options: Options) -> None:
    """Refuse from the first bytes what is no text, or has too many rows."""
    sample = head[:65536].decode(
        options.encoding or _detect_encoding(head[:65536]) or "latin-1", "replace"
    )
    if not sample.strip("\ufeff\xef\xbb\xbf \t\r\n") and size <= 65536:
        raise NoSeriesError(f"{source} is empty. Save it again.")
    if head[257:262] == b"ustar":
        raise InputError(f"{source} is a tar archive. Unpack it, and give the folder.")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", sample))
    is_markup = re.match(r"\W{0,3}\s*(<[?!a-zA-Z]|%PDF|[{\[]\s*[\"{\[])", sample)
    if controls > len(sample) / 200 or (is_markup and '"timeSeries"' not in sample):
        raise NoSeriesError(
            f"{source} is not a table, nor NetCDF or Zarr. Save it as CSV or Excel."
        )
    rows = max(head.count(b"\n"), head.count(b"\r")) * size / len(head)
    if rows > MOST_ROWS:
        raise InputError(
            f"{source} has about {rows:,.0f} rows, and a table may have {MOST_ROWS:,}. Split it, "
            "or convert it to NetCDF."
        )


def recode_as_utf8(raw: bytes, source: str, options: Options) -> bytes:
    """Recode a text file as UTF-8, without its byte order mark or DOS's mark of the end."""
    encoding = options.encoding or _detect_encoding(raw) or "utf-8"
    if encoding == "cp1252" and not options.encoding:
        options.say(
            "Text that is not UTF-8 was read as Windows-1252 (see {encoding}).",
            encoding=option("encoding"),
        )
    try:
        return raw.decode(encoding).lstrip("\ufeff").removesuffix("\x1a").encode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source} is not {encoding} at byte {error.start:,}: it is cut short, "
            f"or needs {option('encoding')}.",
            "encoding",
        ) from None


def _detect_encoding(raw: bytes) -> str | None:
    """Name the encoding that fits the bytes, or return None if none of the usual ones does."""
    # Tables are no prose, so none is rejected as a mess, and valid UTF-8 is always taken as such.
    matches = charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS, threshold=1)
    names = [match.encoding for match in matches]
    return "utf_8" if "utf_8" in names and b"\0" not in raw[:4] else next(iter(names), None)


def parse_tables(text: bytes, source: str, options: Options) -> Iterator[tuple[Table, Layout]]:
    """Split UTF-8 text into tables, each with the agency's layout that it has."""
    layout, number = GENERAL, 0
    if options.names is None:
        head = re.finditer(rb"([^\r\n]*)(?:\r\n?|\n|$)", text[:_KNOWN_WITHIN])
        layout, number = agencies.recognise_layout(
            (line[1].decode(errors="ignore") for line in head), source
        )
    if layout.cut:
        yield from ((table, layout) for table in layout.cut(text, source))
        return
    for pattern, replacement in layout.edits.items():
        text = re.sub(pattern, replacement, text)
    table = _parse_table(text, source, layout, number, options)
    del text
    yield tidy_table(table, options), layout


def _parse_table(text: bytes, source: str, layout: Layout, number: int, options: Options) -> Table:
    """Find the separator and the header, and split the rest. A layout's header is on ``number``."""
    head = text[:HEAD_BYTES].splitlines(keepends=True)[: number + HEAD_ROWS]
    lines = [line.decode(errors="ignore").rstrip("\r\n") for line in head]
    names = options.names or layout.names.split()
    if layout is GENERAL:
        delimiter, number = _detect_separator(lines, source, options)
        first = _skip_facts(lines, number)
        if names:
            rows = [_split_line(line, delimiter) for line in lines]
            number = find_first_row(rows, len(names), source)
        elif headless := _detect_headless(lines[first:], options):
            (delimiter, names), number = headless, first
    else:
        marks = (mark for mark in ";\t|," if len(_split_line(lines[number], mark)) > 1)
        delimiter = next(marks, " ")
        if delimiter == "\t" and _is_spaced(lines[number:]):
            delimiter = " "
    above, header, units = lines[:number], list(names), {}
    if not names:
        while lines[number].count('"') % 2 and number + 1 < len(lines):  # a break within a header
            lines[number + 1] = f"{lines[number]} {lines[number + 1]}"
            number += 1
        header = _split_line(
            lines[number].lstrip("# ") if delimiter == " " else lines[number], delimiter
        )
        header = [""] * _has_row_names(lines[number:-1] or lines[number:], delimiter) + header
        header = layout.mend(header, source) if layout.mend else header
        if layout.below and number + 1 < len(lines):
            units = dict(zip(header, _split_line(lines[number + 1], delimiter), strict=False))
        number += 1 + layout.below
    body: bytes | memoryview = memoryview(text)[sum(map(len, head[:number])) :]
    if delimiter == " ":
        body = re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", body))
    if len(body) == 0:
        raise NoSeriesError(f"{source} has no rows of data below its header. Save it again.")
    return replace(
        _parse_body(body, header, delimiter, number + 1, source), above=above, units=units
    )


def _has_row_names(lines: list[str], delimiter: str) -> bool:
    """Tell whether rows begin with R's row names, for which the first line has no header."""
    header, *rows = (_split_line(line, delimiter) for line in lines if line.strip())
    if not rows or any(len(row) != len(header) + 1 or not row[-1] for row in rows):
        return False
    are_counts = [row[0] for row in rows] == [str(i + 1) for i in range(len(rows))]
    are_quoted = all(line[:1] in '"' for line in lines)
    # Between commas, a decimal comma also gives each row one more cell.
    return are_counts and are_quoted if delimiter == "," else are_counts or are_quoted


def _skip_facts(lines: list[str], number: int) -> int:
    """Return the first row of data, if the supposed header is only one of the facts above it."""
    filled = [n for n in range(number, len(lines)) if lines[n].strip()]
    for before, row in pairwise(filled):
        if lines[row].lstrip()[0].isdigit():
            return row if _FACT.match(lines[number]) and _FACT.match(lines[before]) else number
    return number


def _detect_headless(lines: list[str], options: Options) -> tuple[str, list[str]] | None:
    """Return the separator and made-up headers, if the supposed header is a row of data."""
    if options.columns or not re.search(r"\d", lines[0]):
        return None
    for delimiter in _DELIMITERS:
        if names := infer_headers([_split_line(line, delimiter) for line in lines], options):
            return delimiter, names
    return None


def _split_line(line: str, delimiter: str) -> list[str]:
    """Split a line into cells. Any run of white space counts as one space."""
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a cell of more than 128 kB
        return []


def _detect_separator(lines: list[str], source: str, options: Options) -> tuple[str, int]:
    """Return the separator that makes most rows as wide as the header, and the header's row."""
    candidates: list[tuple[float, int, str, int]] = []
    for delimiter in [mark for mark in _DELIMITERS if mark == " " or mark in "".join(lines)]:
        rows = [_split_line(line, delimiter) for line in lines]
        number = find_header_row(rows, options)
        if number is None:
            continue
        body = [row for row in rows[number + 1 :] if "".join(row).strip()]
        share = sum(
            abs(len(row) - len(rows[number])) <= (delimiter != " ") and len(row) > 1 for row in body
        )
        # Spaces and commas also stand within cells, so they must do clearly better.
        handicap = {" ": 0.3, ",": 0.8}.get(delimiter, 1)
        named = sum(not re.match(r"[-+]?\d|$", cell.strip()) for cell in rows[number]) > 0
        candidates.append(
            ((share + 0.5) * handicap * (1 if named else 0.3), -len(candidates), delimiter, number)
        )
    if not candidates:
        raise NoSeriesError(
            f"{source} is not a table: found no header with two or more columns. A series needs "
            "a column of dates or years beside its values."
        )
    best = max(candidates)[2:]
    spaced = next((candidate[2:] for candidate in candidates if candidate[2] == " "), best)
    return spaced if best[0] == "\t" and _is_spaced(lines[spaced[1] :]) else best


def _is_spaced(lines: list[str]) -> bool:
    """Tell whether spaces separate the columns of a header and its rows, as well as tabs."""
    lines = [line for line in lines[:-1] or lines if line.strip()]
    spaces, tabs = ({len(_split_line(line, mark)) for line in lines} for mark in " \t")
    joined = [cell.split() for cell in lines[0].split("\t") if not vocabulary.header_role(cell)]
    has_parts = any(len(words) > 1 and all(map(names_a_column, words[:2])) for words in joined)
    return len(spaces) == 1 and spaces != tabs and (len(tabs) > 1 or has_parts)


def _parse_body(
    body: bytes | memoryview, header: list[str], delimiter: str, first: int, source: str
) -> Table:
    """Split the rows below the header, and record those with too few or too many cells."""
    names, uneven = [str(i) for i in range(len(header))], {}

    # A cell that runs over a line break into what looks like another row.
    swallows = rf"\n.*(\d{re.escape(delimiter)}|{re.escape(delimiter)}\d)"
    unclosed: list[int] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven[row.number - 1] = _split_line(row.text.replace("\n", " "), delimiter)
        if re.search(swallows, row.text):
            unclosed.append(row.number - 1 + first)
        return "skip"

    start = bytes(body[:65536])
    if delimiter != " " and f'{delimiter} "'.encode() in start:
        body = re.sub(re.escape(delimiter).encode() + rb' +"', f'{delimiter}"'.encode(), body)
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            # Rows have their numbers only on one thread.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        ).columns
    except pa.ArrowInvalid:
        raise InputError(
            f"{source} is not a table: a quote is never closed, or a row never ends. Mend it."
        ) from None
    rows = np.arange(len(cells[0]) + len(uneven))
    order = (
        np.argsort(np.r_[np.delete(rows, list(uneven)), list(uneven)], kind="stable")
        if uneven
        else None
    )
    columns = []
    for i, name in enumerate(header):
        chunks = cells[i].chunks
        if uneven:
            chunks.append(
                pa.array([r[i] if i < len(r) else "" for r in uneven.values()], pa.string())
            )
        column, cells[i] = Column.from_cells(name, pa.chunked_array(chunks, pa.string())), None
        columns.append(column if order is None else column._replace(codes=column.codes[order]))
    for column in columns:
        if column.may_span_lines() and (is_unclosed := column.matches(swallows)).any():
            unclosed.append(int(is_unclosed[column.codes].argmax()) + first)
    if unclosed:
        raise InputError(f"{source}, row {min(unclosed)}: a quote is not closed. Remove it.")
    width = max((i + 1 for i, name in enumerate(header) if name.strip()), default=0)
    short = [n + first for n, row in uneven.items() if len(row) < width]
    long = [n + first for n, row in uneven.items() if "".join(row[len(header) :]).strip()]
    return Table(source, columns, rows + first, short, long, delimiter)
