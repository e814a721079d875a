"""Output files that appear whole and together, or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

from xlmom.core.user_files import remember_result

# In bytes: a disk with less room than this is full.
_LEAST_ROOM = 2**16
# A workspace, and what it holds. Its lock ends with the process, however that ends.
_PREFIX, _NEW, _EARLIER, _LOCK = ".partial-xlmom-", "new", "earlier", "lock"


@contextmanager
def staging_folder(folder: Path, outdated: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into ``folder`` once all of them are written.

    The ``outdated`` files go at that moment, also if no new file takes their place.
    """
    folder.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(folder)
    with ExitStack() as stack:
        with _explaining_errors(folder):
            workspace = Path(tempfile.mkdtemp(dir=folder, prefix=_PREFIX))
            stack.callback(_clear, workspace)
            with suppress(OSError):  # some network drives have no locks
                stack.enter_context(locket.lock_file(workspace / _LOCK))
            for name in _NEW, _EARLIER:
                (workspace / name).mkdir()
            yield workspace / _NEW
        _swap(workspace, outdated)


def _clear_abandoned(folder: Path) -> None:
    """Remove the workspaces of processes that were killed."""
    for new in folder.glob(f"{_PREFIX}*/{_NEW}"):
        with suppress(locket.LockError, OSError):
            with locket.lock_file(new.with_name(_LOCK), timeout=0):
                pass
            _clear(new.parent)


def _clear(workspace: Path) -> None:
    """Remove a workspace. Files that stepped aside for a swap that never ended go back first."""
    for path in workspace.glob(f"{_EARLIER}/*"):
        if not os.path.lexists(place := workspace.parent / path.name):
            path.replace(place)
    shutil.rmtree(workspace, ignore_errors=True)


@contextmanager
def _explaining_errors(folder: Path) -> Iterator[None]:
    """Make errors name the user's folder and their true cause, which the NetCDF library hides."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not str(error).startswith("NetCDF: "):
            raise
        if shutil.disk_usage(folder).free < _LEAST_ROOM:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder)) from error
        if not isinstance(error, OSError):
            raise OSError(errno.EIO, f"Cannot write here ({error})", str(folder)) from error
        if error.errno and _PREFIX in str(error.filename or _PREFIX):
            raise OSError(error.errno, error.strerror, str(folder)) from error
        raise


def _swap(workspace: Path, outdated: Iterable[Path]) -> None:
    """Move the new files in. The old step aside first, so a locked one stops all the new."""
    folder, aside = workspace.parent, workspace / _EARLIER
    written = sorted((workspace / _NEW).iterdir())
    for file in written:
        with _explaining_errors(folder), file.open("r+b") as opened:
            os.fsync(opened)  # a network drive may tell only now that it is full
        remember_result(file)
    places = [folder / file.name for file in written]
    for place in places:
        if place.is_dir():
            raise IsADirectoryError(f"A folder is in the way of {place}.")
    old = [path for path in dict.fromkeys([*places, *outdated]) if os.path.lexists(path)]
    if len(places) == 1 and old in ([], places):
        _move(written[0], places[0], places[0])
        return
    moves = [(path, aside / path.name, path) for path in old]
    moves += zip(written, places, places, strict=True)
    try:
        for move in moves:
            _move(*move)
    except BaseException:  # an interrupt too
        for source, target, _ in reversed(moves):
            if not os.path.lexists(source):
                target.replace(source)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _move(source: Path, target: Path, named: Path) -> None:
    """Move a file, and name the user's path if that fails."""
    try:
        source.replace(target)
    except OSError as error:
        cause = f"Cannot replace it ({error.strerror}). Close any program that has it open"
        raise OSError(error.errno, cause, str(named)) from None
