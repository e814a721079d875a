"""``study.toml``, which records a command so that ``xlmom run`` can repeat it.

It holds the version, each flag under its own name, and a checksum of each input. Its paths are
relative to its folder. It is read by turning it back into a command line, which the parser checks.
"""

import glob
import hashlib
import os
import tomllib
from argparse import BooleanOptionalAction, Namespace
from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from xlmom.cli.arguments import COMMANDS, command_parser, flags_of, parse
from xlmom.core.choose import quote
from xlmom.core.errors import InputError
from xlmom.core.version import __version__
from xlmom.io.files import expand_paths, is_store
from xlmom.io.writers.study_folder import MANIFEST, file_checksum
from xlmom.language import say, speaking
from xlmom.study.flags import Flag, Source, file_or_area, file_or_name, file_or_year
from xlmom.study.inputs import list_sources
from xlmom.study.study import STUDY_FILE

_HEADER = "# Repeat this study with: xlmom run study.toml\n\n"
#: These say where and how a study runs. They change no number, and are not recorded.
_OF_ONE_RUN = ("out", "format", "scheduler")
_MOST_BYTES, _MOST_NAMED = 2**24, 5


def describe_study(arguments: Namespace, folder: Path) -> str | None:
    """Give the text of a folder's study file, or None if that is the file being repeated."""
    path, repeats = folder / STUDY_FILE, getattr(arguments, "repeats", None)
    if repeats and path.exists() and path.samefile(repeats):
        return None
    typed = vars(command_parser(arguments.command, as_typed=True).parse_args(arguments.words[1:]))
    sources, options = list_sources(arguments), {}
    for flag in _recorded_flags(arguments.command):
        # A default is recorded too, so that it holds if a later version has another.
        has_default = not (flag.exclusive or flag.is_switch or flag.default == [])
        value = typed.get(flag.key, flag.default if has_default else None)
        if value is not None and _may_be_path(flag):
            value = _each(value, lambda text: _relative(text, folder) if text in sources else text)
        if value is not None:
            options[flag.key] = value
    study = {"version": __version__, "command": arguments.command, "options": options}
    text = tomli_w.dumps(study | {"checksums": _checksums(arguments, folder)})
    return _HEADER + text.encode(errors="replace").decode()


def read_study(run: Namespace) -> Namespace:
    """Give the arguments of the command that a study file records."""
    path = Path(run.study).expanduser()
    study, folder = _load(path), path.parent
    flags, words = {flag.key: flag for flag in _recorded_flags(study["command"])}, list[str]()
    for key, value in study["options"].items():
        if key not in flags:
            alike = "".join(f" Is it {name!r}?" for name in get_close_matches(key, flags, 1))
            advice = " Give it to 'xlmom run' instead." if key in _OF_ONE_RUN else alike
            raise InputError(
                f"{path}: a study of '{study['command']}' has no option {key!r}.{advice}"
            )
        if _may_be_path(flags[key]):
            value = _each(value, lambda text, key=key: _resolve(str(text), flags[key], folder))
        if key == "files":
            words[:0] = _as_list(value)
        else:
            words += _as_words(flags[key], value, path)
    arguments = parse([study["command"], *words])
    arguments.out, arguments.format = run.out or folder, run.format
    arguments.scheduler = run.scheduler
    with speaking(arguments.language):
        arguments.differs = list(_differences(study, _checksums(arguments, folder)))
    arguments.repeats = Source(path)
    return arguments


def _load(path: Path) -> dict[str, Any]:
    """Read a study file, and check its outline."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the {STUDY_FILE} in it.")
    advice = f"Give the {STUDY_FILE} that a study wrote."
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path} is too large for a study file. {advice}")
    try:
        study = tomllib.loads(path.read_text("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is no TOML in UTF-8 ({error}). {advice}") from None
    study = {"options": {}, "checksums": {}, **study}
    commands = [name for name, command in COMMANDS.items() if command.module == "studies"]
    if study.get("command") not in commands:
        raise InputError(f"{path} needs a 'command', one of {quote(commands)}. {advice}")
    has_tables = isinstance(study["options"], dict) and isinstance(study["checksums"], dict)
    if not has_tables or set(study) - {"version", "command", "options", "checksums"}:
        raise InputError(
            f"{path} may hold only 'version', 'command', [options] and [checksums]. Put each "
            "option under [options]."
        )
    return study


def _differences(study: dict[str, Any], checksums: dict[str, str]) -> Iterator[str]:
    """Say in what a repetition differs from the study that its file records."""
    recorded = study["checksums"]
    changed = [name for name in recorded | checksums if recorded.get(name) != checksums.get(name)]
    if recorded and changed:
        names = [Path(name).name for name in changed[:_MOST_NAMED]] + ["…"] * (
            len(changed) > _MOST_NAMED
        )
        yield say(
            "Inputs have changed since the study was recorded: {names}. For its former numbers, "
            "restore them.",
            names=", ".join(names),
        )
    if study.get("version", __version__) != __version__:
        yield say(
            "The study was recorded with xlmom {then}, and this is {now}. See the changelog for "
            "numbers that differ.",
            then=study["version"],
            now=__version__,
        )


def _recorded_flags(command: str) -> list[Flag]:
    flags = [flag for flag in flags_of(command) if flag.key not in _OF_ONE_RUN]
    return sorted(flags, key=lambda flag: flag.key != "files")


def _as_words(flag: Flag, value: object, path: Path) -> list[str]:
    """Turn an option back into the words of a command line."""
    action, takes_several = flag.settings.get("action"), "nargs" in flag.settings
    if flag.is_switch != isinstance(value, bool):
        wanted = "true or false" if flag.is_switch else "a value, not true or false"
        raise InputError(f"{path}: {flag.key!r} takes {wanted}.")
    if flag.is_switch:
        return [flag.name] if value else [f"--no-{flag.key}"] * (action is BooleanOptionalAction)
    words = []
    for use in _as_list(value) if action == "append" else [value]:
        texts = [
            np.format_float_positional(x, trim="-") if isinstance(x, float) else str(x)
            for x in _as_list(use)
        ]
        if takes_several and any(text.startswith("--") for text in texts):
            raise InputError(f"{path}: a value of {flag.key!r} cannot begin with '--'.")
        words += [flag.name, *texts] if takes_several else [f"{flag.name}={','.join(texts)}"]
    return words


def _as_list(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list) else [value]


def _each(value: Any, change: Callable[..., str]) -> Any:
    """Change a value, or each of a list."""
    return [change(item) for item in value] if isinstance(value, list) else change(value)


def _may_be_path(flag: Flag) -> bool:
    return flag.settings.get("type") in (Source, file_or_name, file_or_area, file_or_year)


def _relative(name: str | Path, folder: Path) -> str:
    """Give a path as seen from a folder, with forward slashes."""
    path = Path(name).expanduser().absolute()
    path = path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # it lies on another drive
        return path.as_posix()


def _resolve(text: str, flag: Flag, folder: Path) -> str:
    """Give a recorded path as seen from here. A name that is no file's stays as it is."""
    path = folder / Path(text).expanduser()
    if not (path.is_file() or isinstance(flag.settings["type"](text), Source)):
        return text
    if not path.exists() and not Path(text).expanduser().is_absolute():  # a pattern
        path = Path(glob.escape(str(folder))) / text
    return str(path.absolute() if str(path).startswith("-") else path)


def _checksums(arguments: Namespace, folder: Path) -> dict[str, str]:
    """Give the SHA-256 of each input under its relative path. A Zarr store has one in all."""
    sources = [
        name for name in list_sources(arguments) if name != getattr(arguments, "repeats", None)
    ]
    checksums = {}
    for path in expand_paths(sources) if sources else []:
        is_folder = path.is_dir() and not is_store(path)
        for entry in sorted(path.iterdir()) if is_folder else [path]:
            if is_store(entry):
                files = sorted(file for file in entry.rglob("*") if file.is_file())
                lines = (f"{file_checksum(f)} {f.relative_to(entry).as_posix()}\n" for f in files)
                checksums[_relative(entry, folder)] = hashlib.sha256(
                    "".join(lines).encode()
                ).hexdigest()
            elif entry.is_file() and entry.name not in (STUDY_FILE, MANIFEST):
                checksums[_relative(entry, folder)] = file_checksum(entry)
    return checksums
