"""The ``xlmom`` command."""

import importlib
import io
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from xlmom.cli.arguments import COMMANDS, as_flag, parse
from xlmom.cli.study_file import read_study
from xlmom.core.errors import InputError, spell_options
from xlmom.language import say, speaking

_INTERNAL_FAULT = 70  # EX_SOFTWARE of sysexits.h


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack some letters
        sys.stdout.reconfigure(errors="replace")
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        with _collect_notes() as notes:
            if arguments.command == "run":
                arguments = read_study(arguments)
            _run(arguments)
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
        for note in dict.fromkeys([*notes, *getattr(arguments, "differs", [])]):
            print(say("note: {note}", note=" ".join(note.split())), file=sys.stderr)
    return 0


def _run(arguments: Namespace) -> None:
    """Hand the arguments to the module of their command."""
    import matplotlib

    matplotlib.use("Agg")
    module = importlib.import_module(f"xlmom.cli.{COMMANDS[arguments.command].module}")
    with spell_options(partial(as_flag, arguments.command)):
        module.run(arguments)


@contextmanager
def _collect_notes() -> Iterator[list[str]]:
    """Hold notes and warnings back until the end, so that a mistake stays one line."""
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
