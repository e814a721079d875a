"""Sort the catalogues, drop stale sentences, and add an empty entry for each that is lacking.

The sentences are the literal texts of ``say`` and ``text``, and the words in the tables below.
"""

import ast
import re
from pathlib import Path

import polib

import xlmom
from xlmom.io.agencies import usgs_peaks
from xlmom.language import LANGUAGES
from xlmom.plots import trend_labels
from xlmom.study import verdicts, words
from xlmom.study.topics import PLANT_TOPICS, TOPICS, design_storm, durations, model, plant, ungauged

PACKAGE = Path(xlmom.__file__).parent
TABLES = [
    *(verdicts.STATUSES, verdicts.SCREENS, verdicts.ADVICE, verdicts.SCREEN_ADVICE),
    *(model.METHODS, model.LIMITS, model.RULES),
    *(plant.ENERGIES, plant.MODELS, plant.PERSISTENCE, plant.LIMITS),
    *(durations.MODELS, durations.PARAMETERS, trend_labels.CHANGES, usgs_peaks.PEAK_CODES),
    *(design_storm.METHODS, ungauged.STATUSES),
]


def literals(node: ast.expr) -> set[str]:
    """Give the text of an argument, or both texts of one that chooses between two."""
    if isinstance(node, ast.IfExp):
        return literals(node.body) | literals(node.orelse)
    return {str(node.value)} if isinstance(node, ast.Constant) else set()


def sentences() -> set[str]:
    """Collect every text that needs a translation."""
    texts = {topic.heading for topic in TOPICS + PLANT_TOPICS}
    texts |= set(map(xlmom.Status.describe, xlmom.Status))
    texts |= {text for table in TABLES for text in table.values()}
    texts |= {words.MONTHS, *(text for pair in words.SPANS.values() for text in pair)}
    for file in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and re.fullmatch(
                r"(.+\.)?say|text", ast.unparse(node.func)
            ):
                texts |= literals(node.args[0])
    for file in PACKAGE.rglob("*.html"):
        texts |= set(re.findall(r'say\("([^"]*)"', file.read_text(encoding="utf-8")))
    return texts - {""}


def is_stale(text: str, constants: str) -> bool:
    """Tell a sentence that the package no longer has. Short names may be those of users' data."""
    return len(text.split()) > 4 and text not in constants


def all_constants() -> str:
    """Join every literal text of the package."""
    trees = (ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return "\n".join([*(str(node.value) for node in nodes), *sentences()])


def read_catalogue(language: str) -> polib.POFile:
    return polib.pofile(PACKAGE / "language" / f"{language}.po", wrapwidth=0)


if __name__ == "__main__":
    constants = all_constants()
    for language in LANGUAGES[1:]:
        catalogue = read_catalogue(language)
        catalogue[:] = [entry for entry in catalogue if not is_stale(entry.msgid, constants)]
        for text in sentences() - {entry.msgid for entry in catalogue}:
            catalogue.append(polib.POEntry(msgid=text))
        catalogue.sort(key=lambda entry: entry.msgid)
        catalogue.save()
        for entry in catalogue.untranslated_entries():
            print(f"{language}: {entry.msgid}")
