"""The commands and their flags."""

import argparse
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from xlmom.cli.flags import MAP_FLAGS, QUALITY_FLAGS
from xlmom.core.errors import as_keyword
from xlmom.core.version import __version__
from xlmom.study.flags import FORMAT, Flag, Flags, Source
from xlmom.study.inputs import INPUT_FLAGS, SCHEDULER
from xlmom.study.topic import Topic
from xlmom.study.topics import PLANT_TOPICS, TOPICS, overview, settings

# Where the library has another name for an option.
_RENAMED = {"columns": "column", "col": "panels", "attributes": "pool_by"}
_SPAN = re.compile(r"\d+(\.\d+)? ?[A-Za-z]+")


class Command(NamedTuple):
    """The module of `xlmom.cli` whose ``run`` a command calls, what it does, and its flags."""

    module: str
    summary: str
    groups: Sequence[Flags | None]


def topics_of(command: str) -> list[type[Topic]]:
    """List the topics of the kind of study that a command builds."""
    return PLANT_TOPICS if command == "flows" else TOPICS


def _study(command: str, summary: str) -> Command:
    groups = [kind.flags for kind in topics_of(command) if command in kind.commands]
    return Command("studies", summary, [*groups, INPUT_FLAGS])


_RUN_FLAGS = Flags(
    "study",
    [
        Flag("study", "the study.toml that an earlier study wrote", type=Source, metavar="FILE"),
        Flag("--out", "the folder to write to (that of the file)", type=Path, metavar="DIR"),
        FORMAT,
        SCHEDULER,
    ],
)
COMMANDS = {
    "info": Command("info", "show what the reader makes of a file", [INPUT_FLAGS]),
    "demo": Command(
        "studies", "study the gusts of Paraná", [overview.Overview.flags, settings.Settings.flags]
    ),
    "regional": _study("regional", "pool sites into regions, and report design values"),
    "fit": _study("fit", "fit each site alone, and report design values"),
    "atlas": _study(
        "atlas", "a regional study, with design values and bounds on a grid between the stations"
    ),
    "flows": _study("flows", "the energy of a run-of-river plant, for each capacity"),
    "run": Command("", "repeat a study from its study.toml", [_RUN_FLAGS]),
    "map": Command("maps", "draw a saved fit or result", [*MAP_FLAGS, INPUT_FLAGS]),
    "qc": Command(
        "quality",
        "flag doubtful observations, and list those that matter",
        [*QUALITY_FLAGS, INPUT_FLAGS],
    ),
}


class _Parser(argparse.ArgumentParser):
    """A parser whose errors take one line."""

    def __init__(self, **settings: Any) -> None:
        # A shortened option would stop working as soon as a like one is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See '{self.prog} --help'.\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Parse a command line. The result also holds its ``words``, and its ``line`` for a report."""
    top = _Parser(prog="xlmom", description="Extreme-value and regional frequency analysis.")
    top.add_argument("--version", action="version", version=f"xlmom {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        parent = command_parser(name)
        commands.add_parser(
            name,
            help=command.summary,
            description=parent.description,
            parents=[parent],
            add_help=False,
        )
    joined = join_durations(words)
    arguments = top.parse_args(joined)
    arguments.words, arguments.line = joined, _command_line(words)
    return arguments


def command_parser(name: str, as_typed: bool = False) -> _Parser:
    """Build the parser of one command.

    With ``as_typed``, it gives only the typed flags, under their keys, as numbers or text.
    """
    summary = COMMANDS[name].summary
    parser = _Parser(prog=f"xlmom {name}", description=f"{summary[0].upper()}{summary[1:]}.")
    groups: dict[str, Any] = {}
    for title, members, about in filter(None, COMMANDS[name].groups):
        group = groups[title] = groups.get(title) or parser.add_argument_group(title, about)
        has_rivals = any(flag.exclusive for flag in members)
        rivals = group.add_mutually_exclusive_group() if has_rivals else group
        for flag in (flag for flag in members if flag.only in ("", name)):
            chosen = _as_typed(flag) if as_typed else flag.settings
            (rivals if flag.exclusive else group).add_argument(flag.name, **chosen)
    return parser


def _as_typed(flag: Flag) -> dict[str, Any]:
    chosen: dict[str, Any] = {
        key: flag.settings[key] for key in ("action", "nargs") if key in flag.settings
    }
    if flag.is_switch and chosen["action"] is not argparse.BooleanOptionalAction:
        chosen["action"] = "store_true"
    if flag.settings.get("type") in (int, float):
        chosen["type"] = flag.settings["type"]
    return (
        chosen
        | {"default": argparse.SUPPRESS}
        | ({"dest": flag.key} if flag.key != flag.name else {})
    )


def flags_of(command: str) -> list[Flag]:
    """List the flags of a command."""
    groups = filter(None, COMMANDS[command].groups)
    return [flag for group in groups for flag in group.members if flag.only in ("", command)]


def join_durations(words: Sequence[str]) -> list[str]:
    """Join the values of ``--duration`` by commas, so that a file may follow them."""
    joined: list[str] = []
    for word in words:
        if joined[-2:-1] == ["--duration"] and _SPAN.fullmatch(word):
            joined[-1] += f",{word}"
        else:
            joined.append(word)
    return joined


def as_flag(command: str, name: str, value: object) -> str:
    """Spell an option of the library as the command takes it."""
    dests = name, _RENAMED.get(name)
    flags = [flag for dest in dests for flag in flags_of(command) if flag.dest == dest]
    if not flags:
        return f"{as_keyword(name, value)} (in Python)"
    for flag in flags:
        if flag.is_switch and flag.settings.get("const", True) is value:
            return flag.name
    flag = flags[0]
    if value is ...:
        return flag.name
    if flag.settings.get("action") is argparse.BooleanOptionalAction and value is False:
        return f"--no-{flag.key}"
    if isinstance(value, dict):
        pairs = ((key, word) for key, given in value.items() for word in _words(given))
        return " ".join(f"{flag.name} {shlex.quote(f'{key}={word}')}" for key, word in pairs)
    return shlex.join([flag.name, *_words(value)])


def _words(value: object) -> list[str]:
    listed = value if isinstance(value, list | tuple) else [value]
    return ["none" if each is None else str(each) for each in listed]


def _command_line(given: Sequence[str]) -> str:
    """Return the command for a report, with absolute paths cut down to their last name."""
    words = ["xlmom"]
    for word in given:
        flag, sign, value = word.partition("=") if word.startswith("--") else ("", "", word)
        name = Path(value).name if Path(value).is_absolute() else value
        words.append(flag + sign + (name or value))
    return shlex.join(words).encode(errors="replace").decode()
