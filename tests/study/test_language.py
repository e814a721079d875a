import ast
import string

from tests.support import ROOT
from xlmom import Status
from xlmom.language import _read, catalogue, retold, speaking
from xlmom.plots import trend_labels
from xlmom.study import verdicts, words
from xlmom.study.topics import TOPICS, model, plant


def texts_in(node):
    """The constants of an argument, also of one that chooses between two."""
    if isinstance(node, ast.IfExp):
        return texts_in(node.body) | texts_in(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) else set()


def wanted():
    found = {section.heading for section in TOPICS} | set(map(Status.describe, Status))
    for table in verdicts.STATUSES, verdicts._SCREENS, model.METHODS, model.LIMITS, model.RULES:
        found |= set(table.values())
    found |= {*plant.ENERGIES.values(), *plant.MODELS.values()}
    found |= set(trend_labels.CHANGES.values())
    found |= {words._MONTHS, *(text for pair in words._SPANS.values() for text in pair)}
    for package in "study", "plots", "cli":
        for file in ROOT.glob(f"xlmom/{package}/**/*.py"):
            for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
                if getattr(getattr(node, "func", None), "id", "") in ("say", "text"):
                    found |= texts_in(node.args[0])
    return found - {""}


def test_every_sentence_has_its_translation_with_the_same_blanks():
    assert wanted() - set(catalogue("pt")) == set()
    for pair in (catalogue("pt") | _read("pt", "messages.json")).items():
        english, ours = ({part[1] for part in string.Formatter().parse(t)} - {None} for t in pair)
        assert english == ours


def template(node):
    """A message with 7 in each of its blanks."""
    if isinstance(node, ast.JoinedStr):
        return "".join(map(template, node.values))
    if isinstance(node, ast.BinOp):
        return template(node.left) + template(node.right)
    return str(node.value) if isinstance(node, ast.Constant) else "7"


def test_every_note_of_the_readers_is_retold():
    notes = {
        template(node.args[0])
        for file in ROOT.glob("xlmom/io/**/*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if getattr(getattr(node, "func", None), "attr", "") == "note"
    }
    notes = {note for note in notes if len(note.split()) > 3}  # the others wrap a sentence
    with speaking("pt"):
        assert len(notes) > 30
        assert {note for note in notes if retold(note) == note} == set()
        found = retold("a.csv: dropped 1,234 exact repeats of 'flow'.")
    assert found == "a.csv: descartadas 1\u202f234 repetições exatas de 'flow'."
