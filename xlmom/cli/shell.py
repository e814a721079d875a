"""What the commands share: their input, their scheduler, and what they print."""

import io
import logging
import sys
import warnings
from argparse import Namespace
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

import dask
import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from tqdm.dask import TqdmCallback

from xlmom.core.choose import (
    SomeData,
    choose_column,
    choose_sample,
    confirm_stations,
    named_dims,
    quote,
)
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.io.files import expand_paths
from xlmom.io.options import describe_unit_conflict
from xlmom.io.read import read
from xlmom.io.writers.sheets import as_csv
from xlmom.regions.clip import is_name

_MOST_PRINTED = 60
_OTHER_INPUTS = ("stations", "decisions", "terrain", "radar")
_OPTIONS = (
    "decimal dayfirst date_format century missing not_missing duplicates sheet encoding wet_only "
    "crs"
)

matplotlib.use("Agg")


def opened(arguments: Namespace, spared: Collection[str] = ()) -> xr.Dataset:
    """With all selections made, but those along the ``spared`` dimensions."""
    columns: dict[str, list[str]] = {}
    for role, header in arguments.column:
        columns[role] = [*columns.get(role, []), header] if header else []
    names = arguments.names
    data = read(
        arguments.files,
        arguments.stations,
        columns=columns,
        names=names[0].split(",") if names and len(names) == 1 else names,
        **{name: getattr(arguments, name) for name in _OPTIONS.split()},
    )
    data = choose_column(confirm_stations(data) if arguments.units else data, arguments.var)
    for dim, labels in arguments.select:
        data = data if dim in spared else selected(data, dim, labels)
    if (time := arguments.dim) is not None and time != "time":
        named_dims(data, time, "dim")
        if "time" in data.dims:
            raise InputError(f"The data have a dimension 'time'. Omit {option('dim')}.", "dim")
        data = data.drop_vars("time", errors="ignore").rename({time: "time"})
    if arguments.var and arguments.var not in data:
        alike = [name for name in data.data_vars if str(name).lower() == arguments.var.lower()]
        arguments.var = alike[0] if alike else arguments.var
    return data


def read_companion(path: str, arguments: Namespace, column: str | None = None) -> xr.Dataset:
    """Read a further file with the codes for gaps, and with each other option that it asks for.

    The decimal mark or the format of dates in the main file may not be those of this one.
    """
    options = {name: getattr(arguments, name) for name in ("missing", "not_missing")}
    while True:
        try:
            return read(path, columns={"value": column} if column else None, **options)
        except InputError as error:
            if error.option in options or error.option not in _OPTIONS.split():
                raise
            options[error.option] = getattr(arguments, error.option)


def series_of(arguments: Namespace) -> tuple[xr.DataArray, Attrs]:
    """The chosen variable, and the attributes of its file."""
    data = opened(arguments)
    return series_in(data, arguments), data.attrs


def series_in(data: xr.Dataset, arguments: Namespace) -> xr.DataArray:
    series, time = choose_sample(data, None, arguments.var, keep_codes=True)
    single = [dim for dim in series.dims if series.sizes[dim] == 1 and dim not in time]
    return described(series.squeeze(single), arguments)


def described(array: xr.DataArray, arguments: Namespace) -> xr.DataArray:
    given = {"long_name": arguments.name, "units": arguments.units}
    if note := describe_unit_conflict(array, arguments.units):
        logging.getLogger("xlmom").warning(note)
    return array.assign_attrs({key: value for key, value in given.items() if value})


def input_files(arguments: Namespace) -> list[Path]:
    """List the files that a command reads, with those in the folders that it is given."""
    given = [
        *getattr(arguments, "files", []),
        *(name for name in getattr(arguments, "covariates", None) or [] if name != "year"),
        *filter(None, [getattr(arguments, name, None) for name in _OTHER_INPUTS]),
    ]
    clip, region = getattr(arguments, "clip", None), getattr(arguments, "region", None)
    if clip and not is_name(clip):
        given.append(clip)
    if region and Path(region).expanduser().is_file():  # or else it names a column
        given.append(region)
    paths = expand_paths(given) if given else []
    inside = [file for path in paths if path.is_dir() for file in path.iterdir() if file.is_file()]
    return paths + inside


def spare_inputs(arguments: Namespace, outputs: Iterable[Path]) -> None:
    """Refuse outputs that would replace an input of the command."""
    inputs = input_files(arguments)
    for path in outputs:
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(
                f"{path} is an input, and would be overwritten. Choose another {option('out')}.",
                "out",
            )


@contextmanager
def scheduled(scheduler: str | None) -> Iterator[None]:
    """With a progress bar on long work, at a terminal."""
    with ExitStack() as stack:
        if scheduler in (None, "threads", "processes", "synchronous"):
            stack.enter_context(dask.config.set(scheduler=scheduler or "threads"))
            stack.enter_context(TqdmCallback(desc="computing", delay=2, disable=None, leave=False))
        else:
            try:
                from distributed import Client
            except ImportError:
                raise InputError("A cluster needs the package 'distributed'. Install it.") from None
            stack.enter_context(Client(scheduler, timeout=15))
        yield


@contextmanager
def overheard() -> Iterator[list[str]]:
    """The library's warnings, for the report. They are shown as well."""
    heard, usual = list[str](), warnings.showwarning

    def hear(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is UserWarning:
            heard.append(str(message))
        usual(message, category, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = hear
        yield heard


def step(text: str) -> None:
    if sys.stderr.isatty():
        print(f"{text} ...", file=sys.stderr, flush=True)


def show(*lines: object) -> None:
    print(*lines, sep="\n")


def show_csv(table: pd.DataFrame) -> None:
    """In UTF-8, whatever the console's encoding, which would turn names into question marks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    print(as_csv(table), end="")


def as_table(table: pd.DataFrame) -> str:
    from xlmom.report.numbers import as_text

    shown = table.head(_MOST_PRINTED)
    cells = pd.DataFrame({name: as_text(column) for name, column in shown.items()})
    text = cells.to_string(index=False).replace("−", "-")
    # A name from a file must not steer the terminal.
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    more = len(table) - len(shown)
    return f"{text}\n... and {more:,} more rows" if more else text


def selected(data: SomeData, dim: str, text: str, flag: str = "select") -> SomeData:
    if dim not in data.dims:
        raise InputError(
            f"{option(flag)}: the data have no dimension {dim!r}, but {quote(data.dims)}.",
            flag,
        )
    kind = data[dim].dtype.kind
    try:
        if ".." in text:
            ends = [
                (float(end) if kind in "iuf" else end) if end else None for end in text.split("..")
            ]
            falling = dim in data.indexes and data.indexes[dim][0] > data.indexes[dim][-1]
            found = data.sel({dim: slice(*ends[:: -1 if falling else 1])})
        else:
            labels = [text] if kind == "U" and text in data[dim] else text.split(",")
            own = np.array(labels, float).astype(data[dim].dtype) if kind in "iuf" else labels
            found = data.sel({dim: own[0] if len(own) == 1 else own})
    except (LookupError, ValueError, TypeError):
        found = None
    if found is None or found.sizes.get(dim) == 0:
        examples = quote(map(str, data[dim].to_numpy()[:3]))
        raise InputError(
            f"{option(flag)}: {dim!r} has no {text!r}. Its labels begin with {examples}.",
            flag,
        )
    return cast(SomeData, found)
