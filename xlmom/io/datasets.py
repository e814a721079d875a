"""One Dataset from any number of files."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import xarray as xr

from xlmom.core.choose import listed
from xlmom.core.errors import InputError, option
from xlmom.core.gap_codes import NOT_MISSING, describe_masked, mask_outlying_codes
from xlmom.io.agencies import COMPANIONS
from xlmom.io.agencies.hidroweb import best_of
from xlmom.io.crs import System, with_crs
from xlmom.io.files import File, expanded, files_in, tables_in, tables_of
from xlmom.io.gauge_totals import take_step_amounts
from xlmom.io.grids.gridded import is_gridded, read_gridded
from xlmom.io.gusts import fill_unreported_gusts
from xlmom.io.options import Options, Paths, relabelled
from xlmom.io.tables.declared import Layout
from xlmom.io.tables.general import records_of
from xlmom.io.tables.records import Records, arranged
from xlmom.io.tables.roles import named
from xlmom.io.tables.shapes import named_by_parameter
from xlmom.io.tables.sites import with_companion, with_stations
from xlmom.io.tables.table import NoSeriesError, Table
from xlmom.io.wet import LISTED, with_dry_steps

_PLACES = ("lat", "lon", "x", "y")


def dataset_of(
    path: Paths, stations: Paths | None, units: str | None, crs: System | None, options: Options
) -> xr.Dataset:
    files, headers = [file for own in expanded(path) for file in files_in(own)], set[str]()

    def seen(table: Table) -> Table:
        headers.update(name for name in options.headers if named(table, name) is not None)
        return table

    of_stations = replace(options, sheet=None, names=None)
    sites = [
        seen(t)
        for file in (expanded(stations) if stations else [])
        for t, _ in tables_in(file, of_stations)
    ]
    data = _of_files(files, seen, bool(sites), options)
    data = take_step_amounts(data, options)
    if options.wet_only is not None:
        data = with_dry_steps(data, options.wet_only, options)
    if unused := [name for name in options.headers if name not in headers]:
        raise InputError(
            f"{option('columns')} names {listed(unused)}, which no table has as a header.",
            "columns",
        )
    for table in sites:
        data = with_stations(data, table, options)
    if crs is not None:
        data = with_crs(data, crs, options)
    if units is not None:
        series = [name for name, array in data.data_vars.items() if array.ndim]
        if len(series) != 1:
            raise InputError(
                f"{option('units')} is for one variable, and there are {listed(series)}.", "units"
            )
        if note := relabelled(data[series[0]], units):
            options.note(note)
        data[series[0]].attrs["units"] = units
    if options.notes:
        data.attrs["history"] = "\n".join(
            [*str(data.attrs.get("history", "")).splitlines(), *options.notes]
        )
    return data


def _of_files(
    files: Sequence[File], seen: Callable[[Table], Table], has_sites: bool, options: Options
) -> xr.Dataset:
    """Of an archive with both, the tables serve if they hold series, and the grids otherwise."""
    kinds = {file: is_gridded(file) for file in files}
    grids = [file for file in files if kinds[file]]
    if not grids:
        return _of_tables(files, seen, has_sites, options)
    others = [file for file in files if not kinds[file]]
    if others and not all(file.is_packed for file in files):
        raise InputError("These files mix tables with NetCDF or Zarr. Read each kind apart.")
    if not all(COMPANIONS.match(file.name) for file in others):
        with suppress(NoSeriesError):
            data = _of_tables(others, seen, has_sites, options)
            _note_skipped(grids, "are no tables", options)
            return data
    _note_skipped(others, "are no grids", options)
    return read_gridded([file.on_disk() for file in grids], options)


def _of_tables(
    files: Sequence[File], seen: Callable[[Table], Table], has_sites: bool, options: Options
) -> xr.Dataset:
    companions = [file for file in files if COMPANIONS.match(file.name)]
    companions = companions if len(companions) < len(files) else []
    parts: list[Records] = []
    errors = []
    for file in [file for file in files if file not in companions]:
        try:
            for table, layout in tables_of(file, options):
                parts += _records(seen(table), layout, options)
        except NoSeriesError as error:
            if not file.is_packed:
                raise
            companions.append(file)
            errors.append(error)
    if not parts:
        raise errors[0]
    if len({part.parameter for part in parts}) > 1:
        parts = list(map(named_by_parameter, parts))
    data = arranged(_with_names(best_of(parts, options), has_sites, options), options)
    if not any(data[name].notnull().any() for name in data.data_vars if name != LISTED):
        raise InputError(f"{parts[0].source} holds no values, only gaps.")
    data = fill_unreported_gusts(_without_gap_codes(data, options), options)
    _note_skipped(companions, "hold no dated values", options)
    for file in companions:
        with suppress(InputError):  # most are prose
            for table, _ in tables_of(file, Options(encoding=options.encoding, notes=None)):
                data = with_companion(data, table, options)
    return data


def _without_gap_codes(data: xr.Dataset, options: Options) -> xr.Dataset:
    """A table is in memory, so each station's codes are judged by all its other values."""
    for name, values in list(data.data_vars.items()):
        if name == LISTED or "time" not in values.dims:
            continue
        if options.not_missing:
            values = values.assign_attrs({NOT_MISSING: options.not_missing})
        data[name] = masked = mask_outlying_codes(values, ["time"])
        if masked is not values:
            options.note(describe_masked(values, masked))
    return data


def _note_skipped(files: Sequence[File], cause: str, options: Options) -> None:
    if files:
        names = listed(file.name for file in files[:12])
        more = f" and {len(files) - 12:,} more" if len(files) > 12 else ""
        options.note(f"Read no series from files that {cause}: {names}{more}.")


def _records(table: Table, layout: Layout, options: Options) -> Sequence[Records]:
    if layout.twin and layout.twin[1](table):
        layout = layout.twin[0]
    if layout.read:
        return layout.read(table, options)
    if layout.name:
        options.note(f"Recognised the layout of {layout.name}. {layout.note}".strip())
    return records_of(table, layout, options)


def _with_names(parts: list[Records], wanted: bool, options: Options) -> list[Records]:
    """Series without a station are named after their files, unless they are one in turn."""
    unnamed = [part for part in parts if part.stations is None]
    # The parts of one table share their array of times.
    tables = {id(part.times): part.times for part in unnamed}
    spans = sorted((times.min(), times.max()) for times in tables.values())
    in_turn = all(spans[i][1] < spans[i + 1][0] for i in range(len(spans) - 1))
    places = {
        tuple(tuple(part.sites[k][0].dropna()) for k in _PLACES if k in part.sites)
        for part in unnamed
    }
    in_turn = in_turn and len(places - {()}) <= 1
    if not unnamed or (len(unnamed) == len(parts) and in_turn and not wanted):
        if len(spans) > 1:
            options.note("The files follow one another in time, and were joined as one series.")
        return parts
    options.note("Files without a column of stations give their own names to their series.")
    for part in unnamed:
        part.stations = [Path(part.source).stem]
        part.sites = {k: (v.set_axis(part.stations), attrs) for k, (v, attrs) in part.sites.items()}
    return parts
