"""The ``xlmom`` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from xlmom import __version__


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="xlmom", description="Extreme-value and regional frequency analysis."
    )
    parser.add_argument("--version", action="version", version=f"xlmom {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "analyse the gusts of Paraná, and write a table, the fit and a map"
    demo = commands.add_parser("demo", help=summary, description=summary)
    demo.add_argument(
        "--out", type=Path, default=Path("demo"), metavar="DIR", help="where to write (demo)"
    )
    arguments = parser.parse_args(argv)

    from xlmom.cli.demo import run

    try:
        run(arguments.out)
    except OSError as error:
        print(f"xlmom: cannot write to {arguments.out}: {error.strerror or error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xlmom: interrupted", file=sys.stderr)
        return 130
    return 0
