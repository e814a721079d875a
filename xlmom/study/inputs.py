"""The input of a command: its flags, its files, and the series that they choose."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
import xarray as xr

from xlmom.core.choose import (
    SomeData,
    choose_column,
    choose_sample,
    confirm_stations,
    named_dims,
    quote,
)
from xlmom.core.errors import InputError, option
from xlmom.io.files import expand_paths
from xlmom.io.options import Options as ReaderOptions
from xlmom.io.options import describe_unit_conflict
from xlmom.io.read import read
from xlmom.io.tables.vocabulary import SITE_ROLES
from xlmom.spatial.attributes import get_attribute
from xlmom.study.flags import Flag, Flags, Options, Source, pair

_READING = "decimal dayfirst date_format century missing not_missing duplicates sheet encoding"
_READER_OPTIONS = [*_READING.split(), "wet_only", "crs", "regulated"]

SCHEDULER = Flag(
    "--scheduler", "of a dask cluster; or threads, processes or synchronous", metavar="ADDRESS"
)
INPUT_FLAGS = Flags(
    "input",
    [
        Flag(
            "files",
            "tables or grids; a pattern, folder or zip",
            type=Source,
            nargs="+",
            metavar="FILE",
        ),
        Flag(
            "--stations",
            "a table of the stations' places, regions and areas",
            type=Source,
            metavar="FILE",
        ),
        Flag("--crs", "the coordinate system of x and y, as EPSG:31982", metavar="CODE"),
        Flag("--var", "the variable, if there are several", metavar="NAME"),
        Flag("--dim", "the dimension of time, if it has no dates and another name", metavar="NAME"),
        Flag("--name", "what to call the values", metavar="TEXT"),
        Flag("--units", "of the values, if the file lacks them"),
        Flag(
            "--select",
            "as station=A,B or time=1990..2020; or by an attribute, as suitable=yes or area=..500",
            type=pair,
            action="append",
            default=[],
            metavar="NAME=VALUES",
        ),
        Flag(
            "--column",
            "as station=Posto; station=headers if each column is a station; year= if none",
            type=pair,
            action="append",
            default=[],
            metavar="ROLE=HEADER",
        ),
        Flag("--names", "of a table without a header, as year flow", nargs="+", metavar="HEADER"),
        Flag(
            "--decimal", "'.' or ',', for numbers such as 1,234", choices=[".", ","], metavar="MARK"
        ),
        Flag(
            "--day-first", "01/02 is 1 February", dest="dayfirst", action="store_const", const=True
        ),
        Flag(
            "--month-first",
            "01/02 is 2 January",
            dest="dayfirst",
            action="store_const",
            const=False,
        ),
        Flag("--date-format", "as %%d.%%m.%%Y", metavar="FORMAT"),
        Flag("--century", "for two-digit years, as 1900", type=int, metavar="YEAR"),
        Flag("--missing", "one more code for a gap", action="append", default=[], metavar="CODE"),
        Flag(
            "--not-missing",
            "a real value that looks like a code for a gap",
            type=float,
            action="append",
            default=[],
            metavar="VALUE",
        ),
        Flag(
            "--duplicates",
            "for two values at one date",
            choices=["error", "max", "min", "mean"],
            default="error",
        ),
        Flag("--wet-only", "as 1D: the steps that are not listed were dry", metavar="STEP"),
        Flag("--regulated", "keep the USGS's regulated and urbanised peaks", action="store_true"),
        Flag("--sheet", "of a workbook"),
        Flag("--encoding", "if not UTF-8, UTF-16 or Windows-1252"),
        SCHEDULER,
    ],
)


def open_data(options: Options) -> xr.Dataset:
    """Read the files, and make the selections."""
    columns: dict[str, list[str]] = {}
    for role, header in options.column:
        columns[role] = [*columns.get(role, []), header] if header else []
    names = options.names
    data = read(
        options.files,
        options.stations,
        columns=columns,
        names=names[0].split(",") if names and len(names) == 1 else names,
        **{name: getattr(options, name) for name in _READER_OPTIONS},
    )
    data = choose_column(confirm_stations(data) if options.units else data, options.var)
    if not getattr(options, "fill", False):  # which selects once it has used the other gauges
        data = select_all(data, options)
    if (time := options.dim) is not None and time != "time":
        named_dims(data, time, "dim")
        if "time" in data.dims:
            raise InputError(f"The data have a dimension 'time'. Omit {option('dim')}.", "dim")
        data = data.drop_vars("time", errors="ignore").rename({time: "time"})
    return data


def variable_name(data: xr.Dataset, options: Options) -> str | None:
    """Give the name of the chosen variable as the data spell it."""
    if not options.var or options.var in data:
        return options.var
    names = (str(name) for name in data.data_vars)
    return next((name for name in names if name.lower() == options.var.lower()), options.var)


def read_companion(path: str, options: Options, column: str | None = None) -> xr.Dataset:
    """Read a further file with the codes for gaps, and with each other option that it asks for.

    The decimal mark or the format of dates in the main file may not be those of this one.
    """
    given = {name: getattr(options, name) for name in ("missing", "not_missing")}
    while True:
        try:
            return read(path, columns={"value": column} if column else None, **given)
        except InputError as error:
            if error.option in given or error.option not in _READER_OPTIONS:
                raise
            given[error.option] = getattr(options, error.option)


def read_places(path: str, options: Options) -> xr.Dataset:
    """Read a table of places, whose columns may be named as those of the stations are."""
    from xlmom.io import datasets  # loads pyarrow

    columns = {role: header for role, header in options.column if role in SITE_ROLES and header}
    reading = ReaderOptions(columns, missing=options.missing, encoding=options.encoding)
    try:
        return datasets.read_places(path, reading)
    except InputError as error:
        if error.option != "decimal":
            raise
        return datasets.read_places(path, replace(reading, decimal=options.decimal))


def choose_series(data: xr.Dataset, options: Options) -> xr.DataArray:
    """Give the chosen variable, without the dimensions that have one label."""
    series, time = choose_sample(data, None, variable_name(data, options), keep_codes=True)
    single = [dim for dim in series.dims if series.sizes[dim] == 1 and dim not in time]
    return describe(series.squeeze(single), options)


def describe(array: xr.DataArray, options: Options) -> xr.DataArray:
    """Give an array the name and the units that the user stated."""
    given = {"long_name": options.name, "units": options.units}
    if note := describe_unit_conflict(array, options.units):
        logging.getLogger("xlmom").warning(note)
    return array.assign_attrs({key: value for key, value in given.items() if value})


def list_sources(options: Options) -> list[Source]:
    """List the names of files, folders and patterns among the options."""
    lists = (value if isinstance(value, list) else [value] for value in vars(options).values())
    return [value for values in lists for value in values if isinstance(value, Source)]


def list_inputs(options: Options) -> list[Path]:
    """List the files that a command reads, with those in the folders that it is given."""
    paths = expand_paths(sources) if (sources := list_sources(options)) else []
    inside = [file for path in paths if path.is_dir() for file in path.iterdir() if file.is_file()]
    return paths + inside


def spare_inputs(options: Options, outputs: Iterable[Path]) -> None:
    """Refuse outputs that would replace an input of the command."""
    inputs = list_inputs(options)
    for path in outputs:
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(
                f"{path} is an input, and would be overwritten. Choose another {option('out')}.",
                "out",
            )


def select_all(data: SomeData, options: Options) -> SomeData:
    """Make each selection of ``--select``."""
    for dim, labels in options.select:
        data = (_select if dim in data.dims else _select_by_attribute)(data, dim, labels)
    return data


def _select(data: SomeData, dim: str, text: str) -> SomeData:
    """Select the labels A,B or the range A..B along a dimension."""
    kind = data[dim].dtype.kind
    try:
        if ".." in text:
            limits = [
                (float(end) if kind in "iuf" else end) if end else None for end in text.split("..")
            ]
            falling = dim in data.indexes and data.indexes[dim][0] > data.indexes[dim][-1]
            selection = data.sel({dim: slice(*limits[:: -1 if falling else 1])})
        else:
            labels = [text] if kind == "U" and text in data[dim] else text.split(",")
            typed = np.array(labels, float).astype(data[dim].dtype) if kind in "iuf" else labels
            selection = data.sel({dim: typed[0] if len(typed) == 1 else typed})
    except (LookupError, ValueError, TypeError):
        selection = None
    if selection is None or selection.sizes.get(dim) == 0:
        examples = quote(map(str, data[dim].to_numpy()[:3]))
        raise InputError(
            f"{option('select')}: {dim!r} has no {text!r}. Its labels begin with {examples}.",
            "select",
        )
    return cast(SomeData, selection)


def _select_by_attribute(data: SomeData, name: str, text: str) -> SomeData:
    """Keep the sites whose attribute is one of A,B, or lies in the range A..B."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    attributes = [str(key) for key in variables if data[key].ndim == 1 and key not in data.dims]
    if name not in attributes:
        raise InputError(
            f"{option('select')}: the data have no dimension {name!r}, but {quote(data.dims)}"
            + (f", and the attributes {quote(attributes)}." if attributes else "."),
            "select",
        )
    values = data[name].to_numpy()
    try:
        if values.dtype.kind not in "iuf":
            wanted = [label.strip().lower() for label in (text, *text.split(","))]
            kept = np.isin(np.char.lower(values.astype(str)), wanted)
        elif ".." in text:
            low, high = text.split("..")
            # A code for a gap, such as −999, lies in no range.
            values = np.asarray(get_attribute(data, name))
            kept = (values >= float(low or "-inf")) & (values <= float(high or "inf"))
        else:
            kept = np.isin(values, np.array(text.split(","), values.dtype))
    except ValueError:
        kept = np.zeros(0, bool)
    if not kept.any():
        examples = quote(list(dict.fromkeys(map(str, values)))[:5])
        raise InputError(
            f"{option('select')}: no site has the {name} {text!r}. Some have {examples}.", "select"
        )
    return cast(SomeData, data.isel({data[name].dims[0]: kept}))
