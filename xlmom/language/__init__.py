"""The language of reports, figures and notes, by gettext. Errors are always in English.

Each language has a catalogue beside this file, such as ``pt.po``, whose keys are the English texts.
"""

import gettext
import string
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.resources import files
from io import BytesIO
from numbers import Real
from typing import Any

from xlmom.core.errors import InputError, option

LANGUAGES = ("en", "pt")
_DECIMAL_COMMA = str.maketrans({",": "\u202f", ".": ","})

current: ContextVar[str] = ContextVar("language", default="en")


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Write all texts in this language while the block runs."""
    if language not in LANGUAGES:
        choices = " or ".join(map(repr, LANGUAGES))
        raise InputError(f"{option('language')} must be {choices}. Got {language!r}.", "language")
    token = current.set(language)
    try:
        yield
    finally:
        current.reset(token)


def say(text: str, /, **values: Any) -> str:
    """Translate a text, and fill its braces as `str.format` does.

    Examples
    --------
    >>> with speaking("pt"):
    ...     say("{count} cells", count=12)
    '12 células'
    """
    return _Formatter().vformat(term(text), (), values)


def term(name: str) -> str:
    """Translate a name or a fixed phrase. One that the catalogue lacks stays as it is."""
    return _catalogue(current.get()).gettext(name) if name else name


def number(value: float, style: str = "g") -> str:
    """Write a number with a true minus sign, and the language's decimal mark."""
    return _localise(format(value + 0.0, style).replace("-", "−"))


class _Formatter(string.Formatter):
    """Writes the numbers among a text's values with the language's marks."""

    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return _localise(text) if isinstance(value, Real) else text


def _localise(digits: str) -> str:
    return digits if current.get() == "en" else digits.translate(_DECIMAL_COMMA)


@cache
def _catalogue(language: str) -> gettext.NullTranslations:
    """Compile a catalogue as it is needed, so that no compiled copy can go stale."""
    if language == "en":
        return gettext.NullTranslations()
    import polib

    entries = polib.pofile((files(__name__) / f"{language}.po").read_text(encoding="utf-8"))
    return gettext.GNUTranslations(BytesIO(entries.to_binary()))
