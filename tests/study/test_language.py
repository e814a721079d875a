import ast
import string

import pytest

import xlmom
from tests.support import ROOT
from tools.update_translations import read_catalogue, sentences


def blanks(text):
    return {part[1:] for part in string.Formatter().parse(text) if part[1] is not None}


def test_every_sentence_has_its_translation_with_the_same_blanks():
    catalogue = {entry.msgid: entry.msgstr for entry in read_catalogue("pt").translated_entries()}
    assert sentences() - set(catalogue) == set(), "Run python -m tools.update_translations"
    assert [text for text in catalogue if blanks(text) != blanks(catalogue[text])] == []


def test_no_note_or_warning_is_written_past_the_catalogue():
    bare = [
        f"{file.name}:{node.lineno}"
        for file in ROOT.glob("xlmom/**/*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).rpartition(".")[2] in ("note", "warn", "warning")
        and isinstance(node.args[0], ast.Constant | ast.JoinedStr)
        and len(ast.unparse(node.args[0]).split()) > 3
    ]
    assert bare == []


def test_the_readers_notes_take_the_language_and_its_numbers(tmp_path):
    (tmp_path / "a.csv").write_text("year,flow\n" + "2001,5\n" * 1235 + "2002,7\n")
    for language, note in {
        None: "a.csv: dropped 1,234 exact repeats of 'flow'.",
        "pt": "a.csv: descartadas 1\u202f234 repetições exatas de 'flow'.",
    }.items():
        assert note in xlmom.read(tmp_path / "a.csv", language=language).history
    with pytest.raises(ValueError, match="must be 'en' or 'pt'"):
        xlmom.read(tmp_path / "a.csv", language="fr")
