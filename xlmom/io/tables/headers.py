"""Find a table's header, or make one up where it has none and its cells leave no doubt."""

import re
from collections.abc import Sequence

from xlmom.core.errors import InputError, option
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary

Rows = Sequence[Sequence[str]]

_DATE = (
    rf"{vocabulary.DIGITS_OF_DATE}|\d{{4}}[-/]\d\d|"
    r"(\d{4}([-/.])\w{1,3}[-/.]\d\d?|\d\d?[-/. ]\w{1,9}[-/. ]\d\d(\d\d)?)([T ].*)?"
)
_NUMBER = r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?\.?"
# A table of facts has fewer rows than this.
_FEW = 10


def find_header_row(rows: Sequence[Sequence[str]], options: Options) -> int | None:
    """Find the fullest row that names a known column, or else the first that is about as full."""
    filled = {
        i: cells
        for i, row in enumerate(rows)
        if (cells := [c.strip() for c in row if c.strip()]) and cells != ["#"]
    }
    numbers, lines = list(filled), list(filled.values())
    user_headers = set(map(vocabulary.simplify, options.headers))
    numeric = [len(cells) > 1 and any(re.match(r"[-+]?\d", c) for c in cells) for cells in lines]
    best, best_score, covered, start, is_dated = None, (0.0, 0), 0, 0, False
    for k, cells in enumerate(lines[:-1]):
        in_remarks = cells[0][0] == "#" and lines[k + 1][0][0] == "#"
        # A row of data may hold a header's word by chance.
        is_data = k < covered and numeric[k] and len(cells) <= best_score[0] + 1
        if len(cells) < 2 or in_remarks or is_data:
            continue
        if any(names_a_column(c) or vocabulary.simplify(c) in user_headers for c in cells[:50]):
            end = next((i for i in range(k + 2, len(lines)) if not numeric[i]), len(lines))
            # Of two rows as full, the one without a word for time is a fact such as "Area;12".
            roles = set(map(vocabulary.header_role, cells[:50]))
            dated = 0.5 * bool(roles & {"date", "year"} and (len(cells) > 2 or not numeric[k]))
            named = 2 * (
                len(cells) > 2 and not user_headers.isdisjoint(map(vocabulary.simplify, cells[:50]))
            )
            score = len(cells) - 2 * sum(c.endswith(":") for c in cells) + dated + named, end - k
            # A small table of facts may be wider than the longer table of dates below it.
            if dated and not is_dated and 0 < covered <= k and best_score[1] < min(end - k, _FEW):
                best_score, start = (0.0, 0), k
            if score > best_score and (best is None or cells != lines[best]):
                best, best_score, covered, is_dated = (
                    k,
                    score,
                    0 if numeric[k] else end,
                    bool(dated),
                )
    fullest = max(map(len, lines[start : (start + len(lines)) // 2 + 2]), default=0)
    if best is not None and best_score[0] >= 0.6 * fullest:
        return numbers[best]
    usable = (i for i, cells in filled.items() if len(cells) >= max(2, 0.6 * fullest))
    first = next((i for i in usable if filled[i][0][0] != "#"), None)
    # pandas heads a series with an empty cell and its name.
    is_series = first == 1 and len(rows[0]) == 2 and rows[0][0] == "" != rows[0][1]
    return 0 if is_series and rows[1][0][:1].isdigit() else first


def names_a_column(cell: str) -> bool:
    """Tell whether a cell heads a column. The words for parameters and units also head legends."""
    return vocabulary.header_role(cell) not in (None, "parameter", "units")


def find_first_row(rows: Rows, count: int, source: str) -> int:
    """Find the first row of data, in a table whose ``count`` columns the user has named."""
    rows = [[cell.strip() for cell in row] for row in rows]
    words = {
        number: sum(cell[:1].isalpha() for cell in cells)
        for number, cells in enumerate(rows)
        if len(cells) >= count
        and not any(cells[count:])
        and any(re.match(r"[-+]?[.,]?\d", cell) for cell in cells)
        and not (cells[0].startswith("#") or cells[0].endswith(":"))
        and not any(map(names_a_column, cells[:3]))
    }
    if len(words) <= sum("".join(cells)[:1].isdigit() for cells in rows) / 2:
        raise InputError(
            f"{option('names')} has {count} names, and the rows of {source} have another number "
            f"of cells, as in {rows[len(rows) // 2][:12]}. Give one name for each.",
            "names",
        )
    # A title may have as many cells by chance, but more of them are words.
    most = max(list(words.values())[len(words) // 2 :])
    return next(n for n in words if words[n] <= most or rows[n][0][:1].isdigit())


def infer_headers(rows: Rows, options: Options) -> list[str] | None:
    """Name the columns, if they are any station, a date or its parts, one value and any flags."""
    rows = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    if len(rows) < 2 or _lists_years(rows[0]) or any(map(vocabulary.header_role, rows[0])):
        return None
    width = len(rows[0])
    full = [row for row in rows if len(row) == width and re.search(r"\d", "".join(row[:2]))]
    if len(full) < 0.8 * len(rows) or full[0] is not rows[0]:
        return None
    columns = list(zip(*full, strict=True))
    names = _name_time_columns(columns)
    if len(columns) > 2 and (after := _name_time_columns(columns[1:])):
        if len(set(columns[0])) <= len(full) / 2:
            names = ["station", *after]
        elif not names and _all_match(r"\d*", columns[0]):
            names = ["", *after]  # the rows' numbers
    rest = columns[len(names) :]
    numeric = [any(re.fullmatch(_NUMBER, cell) for cell in column) for column in rest]
    if not names or numeric != [True] + [False] * (len(rest) - 1):
        return None
    names += ["value", *[""] * (len(rest) - 1)]
    options.say(
        "{source} has no header, and was read as with {names}.", names=option("names", names)
    )
    return names


def _name_time_columns(columns: Rows) -> list[str]:
    """Name the leading columns that make up a date."""
    if _all_match(_DATE, columns[0]):
        has_clock = len(columns) > 2 and _all_match(r"\d\d?:\d\d(:\d\d)?", columns[1])
        return ["date", "hour"] if has_clock else ["date"]
    if not _all_match(rf"{vocabulary.YEAR}([-/]\d{{2,4}}|\.0)?", columns[0]):
        return []
    names = ["year"]
    # A further part is needed only while the dates repeat.
    for name, least, most in ("month", 1, 12), ("day", 1, 31), ("hour", 0, 24), ("minute", 0, 59):
        keys = list(zip(*columns[: len(names)], strict=True))
        if len(set(keys)) == len(keys) or len(names) + 1 >= len(columns):
            break
        if not _are_counts(columns[len(names)], least, most):
            if name == "month" and _are_counts(columns[1], 1, 366):
                names.append("day_of_year")
            break
        names.append(name)
    return names


def _lists_years(row: Sequence[str]) -> bool:
    """Tell whether a row is the header of a table with a column for each year."""
    return len(row) > 2 and _all_match(f"{vocabulary.YEAR}|{_DATE}", row[1:])


def _all_match(pattern: str, cells: Sequence[str]) -> bool:
    return all(re.fullmatch(pattern, cell) for cell in cells)


def _are_counts(cells: Sequence[str], least: int, most: int) -> bool:
    return _all_match(r"[0-9]{1,3}", cells) and all(least <= int(cell) <= most for cell in cells)
