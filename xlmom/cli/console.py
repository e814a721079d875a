"""What a command prints, and how it shows its progress."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
import pandas as pd

from xlmom.core.errors import InputError
from xlmom.io.writers.sheets import as_csv
from xlmom.language import say
from xlmom.study.blocks import Table, Text
from xlmom.study.numbers import as_text
from xlmom.study.study import Study

_MOST_PRINTED = 60


def show_study(study: Study) -> None:
    """Print the results, each topic's answer and the warnings."""
    answers = (block for topic in study.shown for block in topic.answer())
    paragraphs = [
        f"{block.caption}\n{as_table(block.frame)}" if isinstance(block, Table) else block.text
        for block in (*study.main.console(), *answers)
        if isinstance(block, Table | Text)
    ]
    if study.warnings:
        paragraphs.append("\n- ".join([say("Warnings"), *study.warnings]))
    show("\n\n".join(paragraphs))


def show(*lines: str) -> None:
    """Print lines. A name from a file must not steer the terminal."""
    print("".join(c if c.isprintable() or c in "\n\u202f" else "?" for c in "\n".join(lines)))


def show_csv(table: pd.DataFrame) -> None:
    """Print CSV in UTF-8, whatever the console's encoding may be."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    print(as_csv(table), end="")


def as_table(table: pd.DataFrame) -> str:
    """Lay out the first rows of a table as text."""
    shown = table.head(_MOST_PRINTED)
    cells = pd.DataFrame({name: as_text(column) for name, column in shown.items()})
    text, more = cells.to_string(index=False).replace("−", "-"), len(table) - len(shown)
    return f"{text}\n... and {more:,} more rows" if more else text


def announce(step: str) -> None:
    """Say at a terminal what is being done."""
    if sys.stderr.isatty():
        print(f"{step} ...", file=sys.stderr, flush=True)


@contextmanager
def use_scheduler(scheduler: str | None) -> Iterator[None]:
    """Compute with this dask scheduler, and show long work as a bar at a terminal."""
    from tqdm.dask import TqdmCallback

    with ExitStack() as stack:
        if scheduler in (None, "threads", "processes", "synchronous"):
            stack.enter_context(dask.config.set(scheduler=scheduler or "threads"))
            stack.enter_context(TqdmCallback(desc="computing", delay=2, disable=None, leave=False))
        else:
            try:
                from distributed import Client
            except ImportError:
                raise InputError("A cluster needs the package 'distributed'. Install it.") from None
            stack.enter_context(Client(scheduler, timeout=15))
        yield
