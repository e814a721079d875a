"""From paths, patterns, folders and archives to files, and from files to tables."""

import atexit
import glob
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple, cast

from xlmom.core.errors import InputError
from xlmom.core.user_files import remember_input
from xlmom.io import agencies
from xlmom.io.formats import text
from xlmom.io.formats.excel import read_excel
from xlmom.io.formats.parquet import read_parquet
from xlmom.io.grids.engines import is_grid
from xlmom.io.options import MOST_BYTES, Options, Paths
from xlmom.io.tables.declared import GENERAL, Layout
from xlmom.io.tables.table import NoSeriesError, Table, tidied

_ZIP, _GZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"
_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
_ZARR_PARTS = ("zarr.json", ".zgroup", ".zmetadata")
_NO_DATA = re.compile(
    r"(?i)(/|\.(pdf|html?|xml|json|png|jpe?g|md|docx?|idx|log|r|py|m|ipynb|sh[px]|dbf|prj|cpg))$"
)
_ENCRYPTED = 1
_PIECE = 2**26
_DEEPEST = 3


class File(NamedTuple):
    name: str
    size: int
    opened: Callable[[], AbstractContextManager[IO[bytes]]]
    #: None within an archive.
    path: Path | None
    #: Whether it only came along in a folder or an archive, and so need not hold data.
    is_packed: bool = False

    def head(self) -> bytes:
        with _sound(self.name), self.opened() as file:
            return file.read(128)

    def on_disk(self) -> Path:
        """Grids are read lazily, so a copy from an archive stays until Python ends."""
        if self.path is not None:
            return self.path
        folder = tempfile.mkdtemp(prefix="xlmom-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder, self.name)
        with _sound(self.name), self.opened() as file, path.open("wb") as copy:
            while piece := file.read(_PIECE):
                copy.write(piece)
                _check_size(copy.tell(), self.name)
        return path


def expanded(path: Paths) -> list[Path]:
    given = [path] if isinstance(path, str | os.PathLike) else list(path)
    found = []
    for each in given:
        own = Path(each).expanduser()
        matches = [own] if own.exists() else sorted(map(Path, glob.glob(str(own), recursive=True)))  # noqa: PTH207
        if not matches:
            raise FileNotFoundError(f"No file is named {str(each)!r}.")
        found += matches
    if not found:
        raise InputError("The list of files is empty.")
    return list(dict.fromkeys(found))


def is_store(path: Path | None) -> bool:
    return path is not None and any((path / name).exists() for name in _ZARR_PARTS)


def files_in(path: Path, is_packed: bool = False) -> list[File]:
    """Itself, or what it holds. A Zarr store counts as one file."""
    remember_input(path)
    if not path.is_dir() or is_store(path):
        file = File(path.name, path.stat().st_size, lambda: path.open("rb"), path, is_packed)
        return [file] if path.is_dir() else _unpacked(file, [0], 0)
    inside = [own for own in sorted(path.iterdir()) if own.is_file() or is_store(own)]
    found = [file for own in inside if _may_hold_data(own.name) for file in files_in(own, True)]
    if not found:
        raise InputError(f"{path} is a folder without files of data, and no Zarr store.")
    return found


def tables_in(path: Path, options: Options) -> Iterator[tuple[Table, Layout]]:
    for file in files_in(path):
        yield from tables_of(file, options)


def tables_of(file: File, options: Options) -> Iterator[tuple[Table, Layout]]:
    if is_store(file.path):
        raise InputError(f"{file.name} is a Zarr store, not a table.")
    mark = file.head()[:4]
    with _sound(file.name), file.opened() as opened:
        if mark[:2] == _GZIP:
            yield from _of_gzip(opened, file.size, file.name, options)
        elif mark in (_ZIP, _OLD_WORKBOOK):
            yield _with_layout(read_excel(opened.read(), file.name, options), options)
        elif mark == _PARQUET:
            yield _with_layout(read_parquet(opened, file.name, options), options)
        else:
            yield from _of_text(opened, file.size, file.name, options)


@contextmanager
def _sound(source: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{source} is cut short or damaged: {error}.") from None
    except NotImplementedError as error:  # such as Deflate64, which Windows uses for large files
        raise InputError(
            f"{source} is packed in a way that Python cannot read ({error}). Unpack it."
        ) from None


@contextmanager
def _gunzipped(file: File) -> Iterator[IO[bytes]]:
    with file.opened() as packed, gzip.open(packed) as inner:
        yield cast(IO[bytes], inner)


def _may_hold_data(name: str) -> bool:
    hidden = PurePosixPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX")
    return not hidden and not _NO_DATA.search(name)


def _unpacked(file: File, total: list[int], depth: int) -> list[File]:
    """``total`` adds up the sizes within one archive, and those within it."""
    if (head := file.head())[:2] == _GZIP:
        inner = file._replace(
            name=file.name.removesuffix(".gz"), opened=partial(_gunzipped, file), path=None
        )
        return [inner if is_grid(inner.head()) else file]
    if head[:4] != _ZIP:
        return [file]
    if depth > _DEEPEST:
        raise InputError(f"{file.name} lies within too many archives. Unpack them.")
    with _sound(file.name):
        with file.opened() as opened:
            # Many small archives at once would use up the files that may be open.
            is_kept = file.path is None or file.size < _PIECE // 16
            archive = zipfile.ZipFile(BytesIO(opened.read()) if is_kept else cast(Path, file.path))
        members = archive.infolist()
        if any(member.header_offset < 0 for member in members):
            raise zipfile.BadZipFile("bytes are missing before its directory")
    if any(member.flag_bits & _ENCRYPTED for member in members):
        raise InputError(f"{file.name} has a password. Unpack it, and give the files in it.")
    total[0] += sum(member.file_size for member in members)
    _check_size(total[0], file.name)
    if set(_WORKBOOK_PARTS) & set(archive.namelist()):
        return [file]
    if any(PurePosixPath(name).name in _ZARR_PARTS for name in archive.namelist()):
        raise InputError(f"{file.name} holds a Zarr store. Unpack it.")
    found = []
    for member in members:
        if _may_hold_data(member.filename):
            name = PurePosixPath(member.filename.replace("\\", "/")).name
            opener = partial(archive.open, member)
            found += _unpacked(File(name, member.file_size, opener, None, True), total, depth + 1)
    if not found and not file.is_packed:
        raise NoSeriesError(f"{file.name} is not a table, and holds no file of data. Unpack it.")
    return found


def _with_layout(table: Table, options: Options) -> tuple[Table, Layout]:
    """An agency's table that was saved in another format, if its cells alone need no mending."""
    table = tidied(table, options)
    rows = [[c.header for c in table.columns], [c.text(0) for c in table.columns]]
    lines = [*table.above, *(",".join(row) for row in rows)]
    layout, number = agencies.layout_of(lines, table.source)
    fits = number == len(table.above) and not (layout.cut or layout.names or layout.below)
    if fits and layout.mend:
        headers = layout.mend(rows[0], table.source)
        # A header that was parted in two moves the last onto a column that was empty, or had none.
        columns = [c._replace(header=own) for c, own in zip(table.columns, headers, strict=False)]
        table = replace(table, columns=columns)
    return table, layout if fits else GENERAL


def _of_gzip(
    file: IO[bytes], packed: int, source: str, options: Options
) -> Iterator[tuple[Table, Layout]]:
    """It does not say how much it holds, so a large one is measured before it is kept."""
    with gzip.open(file) as inner:
        head = inner.read(_PIECE)
        size, is_whole = len(head), len(head) < _PIECE
        while not is_whole and (more := len(inner.read(_PIECE))):
            size += more
            likely = size * packed // file.tell()
            _check_size(likely, source)
            text.check_head(head[: text.HEAD_BYTES], likely, source, options)
        inner.seek(0)
        yield from _of_text(
            BytesIO(head) if is_whole else cast(IO[bytes], inner), size, source, options
        )


def _of_text(
    file: IO[bytes], size: int, source: str, options: Options
) -> Iterator[tuple[Table, Layout]]:
    _check_size(size, source)
    head = file.read(text.HEAD_BYTES)
    text.check_head(head, max(size, len(head)), source, options)
    file.seek(0)
    yield from text.tables_of(text.as_utf8(file.read(), source, options), source, options)


def _check_size(size: int, source: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source} holds over {MOST_BYTES // 2**30} GiB, the limit for a table or an archive. "
            "Unpack it, split it, or convert it to NetCDF."
        )
