"""A folder of results, in which a study replaces the files of the study before it and no others.

Each study leaves a list of its files with their checksums. A file that is not on the list, or that
has changed since, is the user's.
"""

import hashlib
import json
import logging
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.io.writers.atomic import staging_folder
from xlmom.language import say

MANIFEST = ".xlmom-study.json"
# In seconds: the coarsest clock of any file system, and a little more.
_TICK = 3


@contextmanager
def staged_study(
    folder: Path, inputs: Collection[Path], repeated: str | None = None
) -> Iterator[Path]:
    """Yield a scratch folder, whose files then take the place of the earlier study's.

    The file that this study ``repeated`` stays as it is, and stays on the list.
    """
    outdated: list[Path] = []
    with staging_folder(folder, outdated) as scratch:
        yield scratch
        checksums = {path.name: file_checksum(path) for path in sorted(scratch.iterdir())}
        protect_user_files(folder, checksums)
        earlier, kept = _read_manifest(folder), []
        for path in sorted(folder.iterdir()):
            if path.name in earlier and path.name not in checksums:
                if repeated and path.samefile(repeated):
                    checksums[path.name] = earlier[path.name]
                elif _is_unchanged(path, earlier) and not any(map(path.samefile, inputs)):
                    outdated.append(path)
                else:
                    kept.append(path.name)
        (scratch / MANIFEST).write_text(json.dumps(checksums, indent=1), encoding="utf-8")
    if kept:
        logging.getLogger("xlmom").warning(
            say(
                "{folder} keeps files of an earlier study, which were edited or read: {names}.",
                folder=folder,
                names=quote(kept),
            )
        )


def protect_user_files(folder: Path, names: Iterable[str]) -> None:
    """Refuse to write these names over files that are not as a study left them."""
    earlier = _read_manifest(folder)
    paths = [folder / name for name in names]
    if taken := [p.name for p in paths if p.is_file() and not _is_unchanged(p, earlier)]:
        raise InputError(
            f"{folder} holds {quote(taken)}, which the last study there did not write, or which "
            f"changed since. Move or delete them, or choose another {option('out')}.",
            "out",
        )


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / MANIFEST).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def _is_unchanged(path: Path, checksums: dict[str, str]) -> bool:
    return path.name in checksums and path.is_file() and file_checksum(path) == checksums[path.name]


def file_checksum(path: Path) -> str:
    """Give the SHA-256 of a file, in hexadecimal."""
    stat = path.stat()
    # A change within one tick of the clock would not show in the times.
    is_settled = time.time() - max(stat.st_mtime, stat.st_ctime) > _TICK
    read = _checksum_of if is_settled else _checksum_of.__wrapped__
    return read(path.absolute(), stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)


@lru_cache(maxsize=64)
def _checksum_of(path: Path, *state: int) -> str:
    """Read a file only once while its state stays the same."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
