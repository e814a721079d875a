"""Mistakes in a call or in its data, and the names of options in messages."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

#: From an option's name and its value, which is ``...`` if left open, to the words for it.
Spelling = Callable[[str, object], str]


class InputError(ValueError):
    """A mistake that the user can mend. Any other error is a fault of the package.

    ``option`` names the argument that is wrong, or that offers the way out.
    """

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class InputTypeError(InputError, TypeError):
    """An argument, or data, of the wrong type."""


class StatusWarning(UserWarning):
    """A warning of what the result's ``status`` tells too."""


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Give a warning that points at the user's own line."""
    package, depth, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(package):
        depth, frame = depth + 1, frame.f_back
    warnings.warn(message, category, stacklevel=depth)


def as_keyword(name: str, value: object) -> str:
    """Spell an option as a keyword argument of Python."""
    return f"{name}=" if value is ... else f"{name}={value!r}"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_keyword)


def option(name: str, value: object = ...) -> str:
    """Spell an option for the user: ``dist='gev'`` in Python, and ``--dist gev`` in a shell."""
    return _spelling.get()(name, value)


def advice(in_python: str, in_shell: str) -> str:
    """Choose between advice for Python and for the shell, by who is reading."""
    return in_python if _spelling.get() is as_keyword else in_shell


@contextmanager
def spell_options(spelling: Spelling) -> Iterator[None]:
    """Let messages spell their options in another way, as the commands do."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
