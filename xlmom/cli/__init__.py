"""The ``xlmom`` command. Nothing heavy loads until the arguments are parsed."""

import importlib
import logging
import os
import re
import shlex
import signal
import sys
import threading
import warnings
from collections.abc import Sequence

from xlmom.cli.arguments import parser

# What the library's messages call an option, where the command calls it otherwise.
_FLAGS = {
    r"dayfirst=True or dayfirst=False": "--day-first or --month-first",
    r"columns=\{'(\w+)': [^}]*\}": r"--column \1=HEADER",
    r"columns=": "--column",
    r"radius_km=?": "--radius",
    r"preset=None": "--preset none",
    r"tests=\['range', 'step', 'persistence'\]": "--tests range step persistence",
    r"with \.sel\(\), or draw panels with col=": "with --select, or draw panels with --panels",
    r"\b(date_format|decimal|century|missing|duplicates|sheet|encoding|units|var|clip|dist|method"
    r"|scaling|valid|lower)=": lambda found: f"--{found[1].replace('_', '-')} ",
}


def main(argv: Sequence[str] | None = None) -> int:
    given = list(sys.argv[1:] if argv is None else argv)
    arguments = parser().parse_args(given)
    arguments.line = shlex.join(["xlmom", *given])
    notes, log = _Notes(), logging.getLogger("xlmom")
    log.addHandler(notes)
    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning(message)
            importlib.import_module(f"xlmom.cli.{arguments.module}").run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader of a pipe has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, MemoryError) as error:
        if os.environ.get("XLMOM_DEBUG"):
            raise
        print(f"xlmom: {_one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xlmom: interrupted", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(notes)
        if before is not None:
            signal.signal(signal.SIGTERM, before)
    for note in notes.texts:
        print(f"note: {_in_flags(note)}", file=sys.stderr)
    return 0


class _Notes(logging.Handler):
    """Holds the reader's notes back, so that a mistake stays one line."""

    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.texts.append(record.getMessage())


def _one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return _in_flags(str(error) or "out of memory")


def _in_flags(message: str) -> str:
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)  # type: ignore[call-overload]
    return re.sub(r" ([.,)])(?= |$)", r"\1", " ".join(message.split()))
