"""Find the files in paths, patterns, folders and archives, and read their tables."""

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
from xlmom.io.tables.table import NoSeriesError, Table, tidy_table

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
    """A file on disk or within an archive."""

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    #: None within an archive.
    path: Path | None
    #: Whether it only came along in a folder or an archive, and so need not hold data.
    is_packed: bool = False

    def head(self) -> bytes:
        """Read the first bytes, which tell the format."""
        with _refusing_damage(self.name), self.open() as file:
            return file.read(128)

    def on_disk(self) -> Path:
        """Return the path. A copy from an archive stays until Python ends, for lazy reads."""
        if self.path is not None:
            return self.path
        folder = tempfile.mkdtemp(prefix="xlmom-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder, self.name)
        with _refusing_damage(self.name), self.open() as file, path.open("wb") as copy:
            while piece := file.read(_PIECE):
                copy.write(piece)
                _check_size(copy.tell(), self.name)
        return path


def expand_paths(path: Paths) -> list[Path]:
    """List the paths that some names or patterns stand for, each once."""
    patterns = [path] if isinstance(path, str | os.PathLike) else list(path)
    paths = []
    for pattern in patterns:
        literal = Path(pattern).expanduser()
        names = [literal] if literal.exists() else glob.glob(str(literal), recursive=True)  # noqa: PTH207
        matches = sorted(map(Path, names))
        if not matches:
            raise FileNotFoundError(f"No file is named {str(pattern)!r}.")
        paths += matches
    if not paths:
        raise InputError("The list of files is empty. Give at least one.")
    return list(dict.fromkeys(paths))


def is_store(path: Path | None) -> bool:
    """Tell whether a path is a Zarr store."""
    return path is not None and any((path / name).exists() for name in _ZARR_PARTS)


def list_files(path: Path, is_packed: bool = False) -> list[File]:
    """List a file, or the files in a folder or an archive. A Zarr store counts as one file."""
    remember_input(path)
    if not path.is_dir() or is_store(path):
        file = File(path.name, path.stat().st_size, lambda: path.open("rb"), path, is_packed)
        return [file] if path.is_dir() else _unpack(file, [0], 0)
    inside = [entry for entry in sorted(path.iterdir()) if entry.is_file() or is_store(entry)]
    files = [
        file for entry in inside if _may_hold_data(entry.name) for file in list_files(entry, True)
    ]
    if not files:
        raise InputError(f"{path} holds no file of data, and is no Zarr store. Give the files.")
    return files


def read_tables_at(path: Path, options: Options) -> Iterator[tuple[Table, Layout]]:
    """Read every table at a path, each with its layout."""
    for file in list_files(path):
        yield from read_tables(file, options)


def read_tables(file: File, options: Options) -> Iterator[tuple[Table, Layout]]:
    """Read the tables of one file, each with its layout."""
    if is_store(file.path):
        raise InputError(f"{file.name} is a Zarr store, not a table. Save the table as CSV.")
    signature, options = file.head()[:4], replace(options, source=file.name)
    with _refusing_damage(file.name), file.open() as stream:
        if signature[:2] == _GZIP:
            yield from _read_gzip(stream, file.size, file.name, options)
        elif signature in (_ZIP, _OLD_WORKBOOK):
            yield _recognise_layout(read_excel(stream.read(), file.name, options), options)
        elif signature == _PARQUET:
            yield _recognise_layout(read_parquet(stream, file.name, options), options)
        else:
            yield from _read_text(stream, file.size, file.name, options)


@contextmanager
def _refusing_damage(source: str) -> Iterator[None]:
    """Turn the errors of unpacking into refusals that name the file."""
    try:
        yield
    except (EOFError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{source} is cut short or damaged: {error}. Copy it again.") from None
    except NotImplementedError as error:  # such as Deflate64, which Windows uses for large files
        raise InputError(
            f"{source} is packed in a way that Python cannot read ({error}). Unpack it."
        ) from None


@contextmanager
def _open_gzip(file: File) -> Iterator[IO[bytes]]:
    with file.open() as packed, gzip.open(packed) as inner:
        yield cast(IO[bytes], inner)


def _may_hold_data(name: str) -> bool:
    """Tell whether a name is that of neither a hidden file, a document nor a program."""
    hidden = PurePosixPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX")
    return not hidden and not _NO_DATA.search(name)


def _unpack(file: File, total: list[int], depth: int) -> list[File]:
    """List the files in an archive, or the file itself if it is none.

    ``total`` adds up the unpacked sizes, also those of archives within the archive.
    """
    if (head := file.head())[:2] == _GZIP:
        inner = file._replace(
            name=file.name.removesuffix(".gz"), open=partial(_open_gzip, file), path=None
        )
        return [inner if is_grid(inner.head()) else file]
    if head[:4] != _ZIP:
        return [file]
    if depth > _DEEPEST:
        raise InputError(f"{file.name} lies within too many archives. Unpack them.")
    with _refusing_damage(file.name):
        with file.open() as stream:
            # Many small archives at once would use up the files that may be open.
            is_kept = file.path is None or file.size < _PIECE // 16
            archive = zipfile.ZipFile(BytesIO(stream.read()) if is_kept else cast(Path, file.path))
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
    files = []
    for member in members:
        if _may_hold_data(member.filename):
            name = PurePosixPath(member.filename.replace("\\", "/")).name
            opener = partial(archive.open, member)
            files += _unpack(File(name, member.file_size, opener, None, True), total, depth + 1)
    if not files and not file.is_packed:
        raise NoSeriesError(f"{file.name} is not a table, and holds no file of data. Unpack it.")
    return files


def _recognise_layout(table: Table, options: Options) -> tuple[Table, Layout]:
    """Tidy a workbook's or Parquet file's table, and find the agency's layout that it has."""
    table = tidy_table(table, options)
    rows = [[c.header for c in table.columns], [c.text(0) for c in table.columns]]
    lines = [*table.above, *(",".join(row) for row in rows)]
    layout, number = agencies.recognise_layout(lines, table.source)
    fits = number == len(table.above) and not (layout.cut or layout.names or layout.below)
    if fits and layout.mend:
        headers = layout.mend(rows[0], table.source)
        # A header that was parted in two moves the last onto a column that was empty, or had none.
        columns = [
            c._replace(header=header) for c, header in zip(table.columns, headers, strict=False)
        ]
        table = replace(table, columns=columns)
    return table, layout if fits else GENERAL


def _read_gzip(
    file: IO[bytes], packed_size: int, source: str, options: Options
) -> Iterator[tuple[Table, Layout]]:
    """Read a gzipped text. The format does not state its size, so a large one is measured first."""
    with gzip.open(file) as inner:
        head = inner.read(_PIECE)
        size, is_whole = len(head), len(head) < _PIECE
        while not is_whole and (more := len(inner.read(_PIECE))):
            size += more
            likely_size = size * packed_size // file.tell()
            _check_size(likely_size, source)
            text.check_head(head[: text.HEAD_BYTES], likely_size, source, options)
        inner.seek(0)
        yield from _read_text(
            BytesIO(head) if is_whole else cast(IO[bytes], inner), size, source, options
        )


def _read_text(
    file: IO[bytes], size: int, source: str, options: Options
) -> Iterator[tuple[Table, Layout]]:
    """Read a text file, after checking its size and its first bytes."""
    _check_size(size, source)
    head = file.read(text.HEAD_BYTES)
    text.check_head(head, max(size, len(head)), source, options)
    file.seek(0)
    yield from text.parse_tables(text.recode_as_utf8(file.read(), source, options), source, options)


def _check_size(size: int, source: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{source} holds over {MOST_BYTES // 2**30} GiB, the limit for a table or an archive. "
            "Unpack it, split it, or convert it to NetCDF."
        )
