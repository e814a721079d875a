"""The ``xlmom`` command."""

import importlib
import io
import logging
import os
import shlex
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from xlmom.cli.arguments import as_flag, parser
from xlmom.cli.features.durations import with_durations_joined
from xlmom.core.errors import InputError, spell_options
from xlmom.language import retold, say, speaking

_INTERNAL_FAULT = 70  # EX_SOFTWARE of sysexits.h


def main(argv: Sequence[str] | None = None) -> int:
    given = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack some letters
        sys.stdout.reconfigure(errors="replace")
    arguments = parser().parse_args(with_durations_joined(given))
    arguments.line = _command_line(given)
    try:
        with _held_back() as notes:
            with spell_options(partial(as_flag, arguments.command)):
                importlib.import_module(f"xlmom.cli.{arguments.module}").run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader of a pipe has all that it wants
        _drop_output()
    except (Exception, KeyboardInterrupt) as error:
        # Compiled code passes an interrupt on as the cause of a SystemError.
        if KeyboardInterrupt in (type(error), type(error.__cause__)):
            print("xlmom: interrupted", file=sys.stderr)
            return 130
        if os.environ.get("XLMOM_DEBUG"):
            raise
        _drop_output()
        if isinstance(error, InputError | OSError | MemoryError):
            print(f"xlmom: {_one_line(error)}", file=sys.stderr)
            return 1
        print(
            f"xlmom: a fault of xlmom, not of your input ({type(error).__name__}: "
            f"{_one_line(error)}). Set XLMOM_DEBUG=1 to see where, and please report it.",
            file=sys.stderr,
        )
        return _INTERNAL_FAULT
    with speaking(getattr(arguments, "language", "en")):
        for note in dict.fromkeys(notes):
            print(say("note: {note}", note=retold(" ".join(note.split()))), file=sys.stderr)
    return 0


def _command_line(given: Sequence[str]) -> str:
    """Return the command for a report, with absolute paths cut down to their last name."""
    words = ["xlmom"]
    for word in given:
        flag, sign, value = word.partition("=") if word.startswith("--") else ("", "", word)
        name = Path(value).name if Path(value).is_absolute() else value
        words.append(flag + sign + (name or value))
    return shlex.join(words).encode(errors="replace").decode()


@contextmanager
def _held_back() -> Iterator[list[str]]:
    """Notes and warnings wait for the end, so that a mistake stays one line."""
    notes, logs = _Notes(), [logging.getLogger(name) for name in ("xlmom", "matplotlib")]
    for log in logs:
        log.addHandler(notes)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logs[0].warning(message)
            yield notes.texts
    finally:
        for log in logs:
            log.removeHandler(notes)


def _drop_output() -> None:
    """What cannot be written would be tried, and complained of, again as Python ends."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


def _one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    text = f"out of memory. {error}" if isinstance(error, MemoryError) else str(error)
    return " ".join(text.split())
