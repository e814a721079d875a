"""NetCDF files, each open at most once.

Where a file with texts is open twice and one handle closes, HDF5 keeps a pointer to that handle.
The next opening then fails or crashes (https://github.com/HDFGroup/hdf5/issues/5359). So all
readings of a file share one handle, which xarray opens again when it is needed.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO
from weakref import WeakValueDictionary

import netCDF4
import xarray as xr

from xlmom.core.errors import InputError
from xlmom.core.metadata import Attrs

_BYTES_OF_TYPE = dict(enumerate([1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8], start=1))


class _Store(xr.backends.NetCDF4DataStore):
    """A store of xarray's that, unlike its parent, takes weak references."""


_IN_USE: WeakValueDictionary[tuple[object, ...], _Store] = WeakValueDictionary()


def open_undecoded(path: Path, group: str | None = None) -> xr.Dataset:
    """Open a file or one of its groups without decoding it, through the file's one handle."""
    path, stat = path.resolve(), path.stat()
    key = (path, group, stat.st_ino, stat.st_size, stat.st_mtime_ns)
    store = _IN_USE.get(key) or _IN_USE.setdefault(key, _Store.open(path, group=group))
    data = xr.open_dataset(store, decode_cf=False, cache=False)
    data.encoding["source"] = str(path)
    return data


def list_groups(path: Path) -> list[str]:
    """List the groups of a file that have variables."""
    with netCDF4.Dataset(path) as file:
        groups = list(file.groups.values())
        for group in groups:
            groups += group.groups.values()
        return [group.path for group in groups if group.variables]


def read_group_attrs(path: Path, group: str) -> Attrs:
    """Read the attributes of a group. One that does not exist has none."""
    with netCDF4.Dataset(path) as file, suppress(LookupError):
        return dict(vars(file[group]))
    return {}


def check_length(path: Path) -> None:
    """Refuse a classic file that is shorter than its header says.

    The library would read the missing end as zeros.
    """
    with path.open("rb") as file:
        mark = file.read(4)
        if mark[:3] != b"CDF":
            return
        try:
            needed = _Header(file, mark[3]).length()
        except (EOFError, LookupError, OverflowError, ValueError, OSError):
            raise InputError(
                f"{path.name} is cut short within its header. Copy it again."
            ) from None
    if (size := path.stat().st_size) < needed:
        raise InputError(
            f"{path.name} is cut short: it has {size:,} of {needed:,} bytes. Copy it again."
        )


class _Header:
    """A reader of the header of a classic file (the NetCDF User's Guide, appendix B)."""

    def __init__(self, file: IO[bytes], version: int) -> None:
        self.file, self.version = file, version
        self.width = 8 if version == 5 else 4

    def length(self) -> int:
        """Return the number of bytes that the file must have."""
        records, sizes = self.number(), []
        for _ in self.entries():
            sizes.append(self.number())
        self.skip_attributes()
        end_offsets, record_variables = [0], []
        for _ in self.entries():
            shape = [sizes[self.number()] for _ in range(self.number())]
            self.skip_attributes()
            size = _BYTES_OF_TYPE[self.number(4)] * math.prod(n or 1 for n in shape)
            self.number()  # the size again, which overflows for large variables
            end = self.number(4 if self.version == 1 else 8) + size
            if shape[:1] == [0]:
                record_variables.append((end, size))
            else:
                end_offsets.append(end)
        if record_variables and 0 < records < 256**self.width - 1:  # the greatest means "unknown"
            padded = sum(size + -size % 4 for _, size in record_variables)
            stride = padded if len(record_variables) > 1 else record_variables[0][1]
            end_offsets += [end + (records - 1) * stride for end, _ in record_variables]
        return max(end_offsets)

    def entries(self) -> Iterator[None]:
        """Step through a list, and stop after the name of each entry."""
        self.number(4)
        for _ in range(self.number()):
            self.skip(self.number())
            yield

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(_BYTES_OF_TYPE[self.number(4)] * self.number())

    def number(self, width: int = 0) -> int:
        """Read a whole number of ``width`` bytes, by default of the version's usual width."""
        raw = self.file.read(width or self.width)
        if len(raw) < (width or self.width):
            raise EOFError
        return int.from_bytes(raw)

    def skip(self, size: int) -> None:
        """Skip so many bytes, and the padding that fills them to a multiple of four."""
        self.file.seek(size + -size % 4, os.SEEK_CUR)
