"""Read any number of files as one Dataset."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import xarray as xr

from xlmom.core.choose import confirm_stations, quote
from xlmom.core.errors import InputError, option
from xlmom.core.gap_codes import NOT_MISSING, describe_masked, mask_outlying_codes
from xlmom.io.agencies import COMPANIONS
from xlmom.io.agencies.usgs_peaks import declare_periods
from xlmom.io.crs import System, assign_crs
from xlmom.io.files import File, expand_paths, list_files, read_tables, read_tables_at
from xlmom.io.gauges import LISTED, fill_dry_steps, fill_unreported_gusts, take_step_amounts
from xlmom.io.grids.gridded import is_gridded, read_gridded
from xlmom.io.options import DOUBTS, Options, Paths, describe_unit_conflict
from xlmom.io.tables.declared import Layout
from xlmom.io.tables.general import read_records
from xlmom.io.tables.records import Records, arrange_records
from xlmom.io.tables.roles import find_column
from xlmom.io.tables.shapes import name_by_parameter
from xlmom.io.tables.sites import arrange_places, join_companion, join_stations
from xlmom.io.tables.table import NoSeriesError, Table
from xlmom.language import say, term

_PLACES = ("lat", "lon", "x", "y")


def read_dataset(
    path: Paths, stations: Paths | None, units: str | None, crs: System | None, options: Options
) -> xr.Dataset:
    """Read tables or grids, and add the stations' places, the units and the reader's notes."""
    files = [file for match in expand_paths(path) for file in list_files(match)]
    station_options = replace(options, sheet=None, names=None)
    station_tables = [
        table
        for file in (expand_paths(stations) if stations else [])
        for table, _ in read_tables_at(file, station_options)
    ]
    data = _read_files(files, bool(station_tables), options)
    data = take_step_amounts(data, options)
    if options.wet_only is not None:
        data = fill_dry_steps(data, options.wet_only, options)
    for table in station_tables:
        _match_headers(table, options)
        data = join_stations(data, table, options)
    if unused := [name for name in options.headers if name not in options.matched_headers]:
        raise InputError(
            f"{option('columns')} names {quote(unused)}, which no table has as a header. Spell it "
            "as the file does, or leave it out.",
            "columns",
        )
    if station_tables or units is not None:
        data = confirm_stations(data)
    if crs is not None:
        data = assign_crs(data, crs, options)
    if units is not None:
        series = [name for name, array in data.data_vars.items() if array.ndim]
        if len(series) != 1:
            raise InputError(
                f"{option('units')} is for one variable, and there are {quote(series)}. "
                f"Of a table, choose one with {option('columns', {'value': 'HEADER'})}.",
                "units",
            )
        if note := describe_unit_conflict(data[series[0]], units):
            options.note(note)
        data[series[0]].attrs["units"] = units
    if options.notes:
        data.attrs["history"] = "\n".join(
            [*str(data.attrs.get("history", "")).splitlines(), *options.notes]
        )
        if doubts := [note for note, is_doubt in options.notes.items() if is_doubt]:
            data.attrs[DOUBTS] = "\n".join(doubts)
    return data


def read_places(path: Paths, options: Options) -> xr.Dataset:
    """Read a table of places with their attributes, as coordinates along ``place``."""
    tables = [table for file in expand_paths(path) for table, _ in read_tables_at(file, options)]
    if len(tables) != 1:
        raise InputError(f"The places must be one table, and these are {len(tables)}.", "places")
    return arrange_places(tables[0], options)


def _read_files(files: Sequence[File], has_sites: bool, options: Options) -> xr.Dataset:
    """Read the files as tables or as grids. Of an archive with both, tables of series are read."""
    is_grid = {file: is_gridded(file) for file in files}
    grids = [file for file in files if is_grid[file]]
    if not grids:
        return _read_table_files(files, has_sites, options)
    others = [file for file in files if not is_grid[file]]
    if others and not all(file.is_packed for file in files):
        raise InputError("These files mix tables with NetCDF or Zarr. Read each kind apart.")
    if not all(COMPANIONS.match(file.name) for file in others):
        with suppress(NoSeriesError):
            data = _read_table_files(others, has_sites, options)
            _note_skipped(grids, "are no tables", options)
            return data
    _note_skipped(others, "are no grids", options)
    return read_gridded([file.on_disk() for file in grids], options)


def _read_table_files(files: Sequence[File], has_sites: bool, options: Options) -> xr.Dataset:
    """Join the series of all tables. Files without series may give the stations their places."""
    companions = [file for file in files if COMPANIONS.match(file.name)]
    companions = companions if len(companions) < len(files) else []
    parts: list[Records] = []
    errors = []
    for file in [file for file in files if file not in companions]:
        try:
            for table, layout in read_tables(file, options):
                parts += _read_by_layout(table, layout, options)
        except NoSeriesError as error:
            if not file.is_packed:
                raise
            companions.append(file)
            errors.append(error)
    if not parts:
        raise errors[0]
    if len({part.parameter for part in parts}) > 1:
        parts = list(map(name_by_parameter, parts))
    data = arrange_records(_name_after_files(parts, has_sites, options), options)
    data = declare_periods(data, parts[0].source)
    if not any(data[name].notnull().any() for name in data.data_vars if name != LISTED):
        raise InputError(f"{parts[0].source} holds only gaps. Give a file with values.")
    data = fill_unreported_gusts(_mask_gap_codes(data, options), options)
    _note_skipped(companions, "hold no dated values", options)
    for file in companions:
        with suppress(InputError):  # most are prose
            for table, _ in read_tables(file, Options(encoding=options.encoding, notes=None)):
                data = join_companion(data, table, options)
    return data


def _mask_gap_codes(data: xr.Dataset, options: Options) -> xr.Dataset:
    """Mask the codes for a gap, which are judged by all the other values of their station."""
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
    """Note the files that gave no series, and why."""
    if files:
        names = quote(file.name for file in files[:12])
        names += say(" and {count:,} more", count=len(files) - 12) if len(files) > 12 else ""
        note = say(
            "Read no series from files that {cause}: {names}.", cause=term(cause), names=names
        )
        options.note(note)


def _read_by_layout(table: Table, layout: Layout, options: Options) -> Sequence[Records]:
    """Read a table with its layout's own reader, or else with the general one."""
    options = replace(options, source=table.source)
    _match_headers(table, options)
    if layout.twin and layout.twin[1](table):
        layout = layout.twin[0]
    if layout.read:
        return layout.read(table, options)
    if layout.name:
        note = say("Recognised the layout of {name}.", name=term(layout.name))
        options.note(f"{note} {term(layout.note)}".strip())
    return read_records(table, layout, options)


def _match_headers(table: Table, options: Options) -> None:
    """Record which of the headers that the user named this table has."""
    options.matched_headers.update(h for h in options.headers if find_column(table, h) is not None)


def _name_after_files(parts: list[Records], needs_names: bool, options: Options) -> list[Records]:
    """Name series without a station after their files, unless the files continue one series."""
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
    if not unnamed or (len(unnamed) == len(parts) and in_turn and not needs_names):
        if len(spans) > 1:
            options.say("The files follow one another in time, and were joined as one series.")
        return parts
    options.say("Files without a column of stations give their own names to their series.")
    for part in unnamed:
        part.stations = [Path(part.source).stem]
        part.sites = {k: (v.set_axis(part.stations), attrs) for k, (v, attrs) in part.sites.items()}
    return parts
