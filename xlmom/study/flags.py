"""The options of a study, declared once for the parser, for ``study.toml`` and for Python."""

from argparse import ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from xlmom.regions.clip import is_name

#: The value of each flag under its ``dest``, and the ``command``. No topic changes them.
Options: TypeAlias = Namespace


class Flag:
    """A flag, with the ``settings`` that argparse takes for it.

    The ``exclusive`` flags of a group exclude each other. ``only`` keeps a flag to one command.
    """

    def __init__(
        self, name: str, help: str, exclusive: bool = False, only: str = "", **settings: Any
    ) -> None:
        self.name, self.exclusive, self.only = name, exclusive, only
        self.settings: dict[str, Any] = settings | {"help": help}
        self.key = name.removeprefix("--")
        self.dest: str = settings.get("dest", self.key.replace("-", "_"))
        switch = {"store_true": False, "store_false": True}.get(settings.get("action", ""))
        self.default = settings.get("default", switch)
        #: Whether it takes no value.
        self.is_switch = settings.get("action") not in (None, "append")


class Flags(NamedTuple):
    """Flags that help lists under one title."""

    title: str
    members: Sequence[Flag]
    about: str | None = None


class Source(str):
    """The name of an input file, folder or pattern.

    As the ``type`` of a flag, it protects the file from the results, and gives it a relative path
    and a checksum in ``study.toml``.
    """


def file_or_name(text: str) -> str:
    """Take a text for a `Source` if such a file exists, and else for a name."""
    return Source(text) if Path(text).expanduser().is_file() else text


def file_or_area(text: str) -> str:
    """Take a text for a `Source` unless it can be the name of a country or a state."""
    return text if is_name(text) else Source(text)


def file_or_year(text: str) -> str:
    """Take a text for a `Source` unless it is the word "year", and no file has that name."""
    return file_or_name(text) if text == "year" else Source(text)


def pair(text: str) -> tuple[str, str]:
    """Split NAME=VALUE."""
    if "=" not in text:
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    name, _, value = text.partition("=")
    return name, value


FORMAT = Flag("--format", "of what is printed (table)", choices=["table", "csv"], default="table")
TO_UNITS = Flag("--to-units", "convert the results, as to mm, mm/day or degC", metavar="UNITS")
