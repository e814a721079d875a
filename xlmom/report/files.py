"""A study's files."""

from pathlib import Path

import pandas as pd

from xlmom.core.errors import InputError
from xlmom.core.user_files import protect_inputs
from xlmom.io.writers import sheets
from xlmom.io.writers.atomic import staged
from xlmom.language import say
from xlmom.report import page, tables
from xlmom.report.plant import Plant
from xlmom.report.sections import sections_of, warnings_of
from xlmom.report.study import Report


def check_name(path: Path) -> None:
    """Refuse a name of an unknown format, or that of an input."""
    if path.suffix.lower() not in (".html", ".htm", ".xlsx", ".csv"):
        raise InputError(f"{path.name} must end in .html, .xlsx or .csv.")
    protect_inputs(path)


def write_whole(report: Report | Plant, path: Path) -> None:
    with staged(path.parent) as scratch:
        write(report, scratch / path.name)


def write(report: Report | Plant, path: Path) -> None:
    """In the language that is spoken now."""
    kind = path.suffix.lower()
    if kind == ".csv":
        table = report.table() if isinstance(report, Plant) else report.joined(tables.levels)
        sheets.write_csv(table, path)
    elif kind == ".xlsx":
        sheets.write_workbook(
            report.sheets() if isinstance(report, Plant) else _sheets(report), path
        )
    else:
        text = report.page() if isinstance(report, Plant) else page.page(report)
        path.write_text(text, encoding="utf-8")


def _sheets(report: Report) -> dict[str, pd.DataFrame]:
    found, warnings, sections = dict[str, pd.DataFrame](), warnings_of(report), sections_of(report)
    if tables.can_list(report):
        found[say("Return levels")] = report.joined(tables.levels)
    else:
        warnings.append(say("The grid has too many cells to list. See the NetCDF files."))
    found[say("Warnings")] = pd.DataFrame({say("Warnings"): pd.Series(warnings, dtype=object)})
    found[say("What was analysed")] = tables.of_facts(f for own in sections for f in own.facts())
    for section in sections:
        found |= section.sheets()
    return found
