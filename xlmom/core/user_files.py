"""The user's files: no result replaces one that was read, or tells where they lie.

xarray forgets a source at the first calculation, so the files are remembered here. A file is known
by its identity and its time of change, under whatever name or link it is reached.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from xlmom.core.errors import InputError

Identity = tuple[int, int, int]

_inputs: set[Identity] = set()
_results: set[Identity] = set()

# The folders of an absolute path, on any system. Addresses and units such as mm/h do not match.
_FOLDERS = re.compile(r"""(?<![^\s'"=,(])(?:[A-Za-z]:[/\\]|\\\\|/)(?:[^\s/\\'",]+[/\\])+""")


def _identify(paths: Iterable[object]) -> set[Identity]:
    """Return the identities of those among ``paths`` that name a file."""
    names = (os.path.expanduser(p) for p in paths if isinstance(p, str | os.PathLike))  # noqa: PTH111
    stats = (Path(name).stat() for name in names if os.path.exists(name))  # noqa: PTH110
    return {(stat.st_dev, stat.st_ino, stat.st_mtime_ns) for stat in stats}


def remember_input(path: object) -> None:
    """Protect a file that data came from, unless this program wrote it as a result."""
    _inputs.update(_identify([path]) - _results)


def remember_result(path: Path) -> None:
    """Allow this program to write a result again, also after reading it back."""
    _results.update(_identify([path]))


def protect_inputs(output: Path, *sources: object) -> None:
    """Refuse an output that is one of the ``sources``, or a file that data came from."""
    if _identify([output]) & (_inputs | _identify(sources)):
        raise InputError(
            f"{output} is an input, and would be overwritten. Choose another name, or delete it."
        )


def strip_folders(text: str) -> str:
    """Shorten each absolute path in a text to its last name."""
    return _FOLDERS.sub("", text)
