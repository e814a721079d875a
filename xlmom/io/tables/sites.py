"""Places, regions and areas of stations, from their own table or from the columns of the data's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import SITE_ATTRS, Attrs
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables import vocabulary
from xlmom.io.tables.numbers import parse_angles, parse_numbers
from xlmom.io.tables.records import make_site_coord
from xlmom.io.tables.roles import find_roles, read_labels
from xlmom.io.tables.table import Column, Table, drop_notes

Attributes = dict[str, tuple[pd.Series, Attrs]]

_LIMITS = {"lat": 90, "lon": 360}


def read_attributes(
    table: Table,
    roles: Mapping[str, int],
    spare: Sequence[int],
    stations: Sequence[str],
    codes: Array,
    options: Options,
) -> Attributes:
    """Read one value for each station. A ``spare`` column that varies within one is left out."""
    wanted = {role: roles[role] for role in vocabulary.SITE_ROLES if role in roles}
    for position in spare:
        name = re.sub(r"\W+", "_", vocabulary.name_and_units(table.columns[position].header)[0])
        if name.strip("_") not in ("", "station", "time"):
            wanted.setdefault(name.strip("_"), position)
    attributes: Attributes = {}
    for name, position in wanted.items():
        column = table.columns[position]
        values = pd.Series(_parse_attribute(table, column, name, options))
        first = values.groupby(codes).first().reindex(range(len(stations)))
        differs = (values.notna() & (values != first.to_numpy()[codes])).to_numpy()
        if not differs.any():
            units = vocabulary.name_and_units(column.header)[1]
            attrs = SITE_ATTRS.get(name, {}) | (
                {"units": units} if units and name not in _LIMITS else {}
            )
            attributes[name] = first.set_axis(stations), attrs
        elif name in vocabulary.SITE_ROLES:
            row = int(differs.argmax())
            raise table.fault(
                row,
                f"station {stations[codes[row]]!r} has a second {name}, {column.text(row)!r}. Keep "
                "one; or, if the column is a variable, name it in "
                f"{option('columns', {'value': column.header})}.",
                "columns",
            )
        else:
            options.say("{source}: left out the column {header!r}.", header=column.header)
    return attributes


def join_stations(data: xr.Dataset, table: Table, options: Options) -> xr.Dataset:
    """Add a table of stations as coordinates, by the column that matches most of the stations."""
    if "station" not in data.dims:
        raise InputError(
            f"The data have no stations to match with those of {table.source}. Omit it."
        )
    options = replace(options, source=table.source)
    ours, roles = [str(label) for label in data["station"].to_numpy()], find_roles(table, options)
    places = {roles[role] for role in vocabulary.SITE_ROLES if role in roles}
    keys = sorted(
        set(range(len(table.columns))) - places,
        key=lambda i: (i != roles.get("station"), not table.columns[i].header),
    )
    matches = {i: _match_labels(ours, read_labels(table.columns[i])) for i in keys}
    key = max(keys, key=lambda i: sum(map(bool, matches[i])), default=None)
    if key is None or not any(matches[key]):
        raise InputError(
            f"{table.source}: no column holds the data's stations, such as {quote(ours[:3])}. "
            "Add one that does."
        )
    labels = np.array(read_labels(table.columns[key]), object)[table.columns[key].codes]
    wanted = pd.Index(labels).isin([label for label in matches[key] if label])
    table = drop_notes(table.take(wanted), wanted[wanted], options)
    codes, stations = pd.factorize(labels[wanted])
    if lacking := [name for name, match in zip(ours, matches[key], strict=True) if not match]:
        options.say(
            "{source} lacks {count} stations: {names}.",
            count=len(lacking),
            names=quote(lacking[:5]),
        )

    spare = [i for i in keys if i != key]
    if roles.get("station", key) != key:  # the names that go with the codes
        columns = list(table.columns)
        columns[roles["station"]] = columns[roles["station"]]._replace(header="name")
        table = Table(table.source, columns, table.lines, delimiter=table.delimiter)
    attributes = read_attributes(table, roles, spare, list(stations), codes, options)
    coords = {
        name: make_site_coord(v, matches[key], attrs) for name, (v, attrs) in attributes.items()
    }
    return data.assign_coords({name: c for name, c in coords.items() if name not in data.data_vars})


def arrange_places(table: Table, options: Options) -> xr.Dataset:
    """Turn a table with a row for each place into coordinates along ``place``."""
    options = replace(options, source=table.source)
    roles = find_roles(table, options)
    if not ({"lat", "lon"} <= set(roles) or {"x", "y"} <= set(roles)):
        raise InputError(
            f"{table.source}: the places need the columns lat and lon, or x and y, and it has "
            f"{quote(column.header for column in table.columns[:12])}. Rename two of them.",
            "places",
        )
    others = [
        i for i in range(len(table.columns)) if i not in map(roles.get, vocabulary.SITE_ROLES)
    ]
    # Without a column of stations, the first one with words holds the names.
    worded = (i for i in others if table.columns[i].matches(r"\pL").mean() > 0.5)
    key = roles.get("station", next(worded, None))
    north = table.columns[roles["lat"] if "lat" in roles else roles["y"]]
    table = drop_notes(table, ~north.blank()[north.codes], options)
    names = [str(row + 1) for row in range(len(table.lines))]
    if key is not None and not table.columns[key].blank().all():
        names = list(np.array(read_labels(table.columns[key]), object)[table.columns[key].codes])
    if (repeated := pd.Index(names).duplicated()).any():
        row = int(repeated.argmax())
        raise table.fault(row, f"a second place is called {names[row]!r}. Give each its own name.")
    spare, codes = [i for i in others if i != key], np.arange(len(names))
    attributes = read_attributes(table, roles, spare, names, codes, options)
    coords = {name: make_site_coord(v, names, attrs) for name, (v, attrs) in attributes.items()}
    coords.pop("place", None)
    return xr.Dataset(coords=coords | {"station": names}).rename(station="place")


def join_companion(data: xr.Dataset, table: Table, options: Options) -> xr.Dataset:
    """Add missing places from a table that came with the data, by each station's last row."""
    roles = find_roles(table, options)
    if not {"station", "lat", "lon"} <= set(roles) or "station" not in data.dims:
        return data
    key = table.columns[roles["station"]]
    ours = [str(label) for label in data["station"].to_numpy()]
    if not (covered := sum(map(bool, _match_labels(ours, read_labels(key))))):
        return data
    names = [
        c for c in table.columns if c is not key and vocabulary.header_role(c.header) == "station"
    ]
    columns = [key, *(column._replace(header="name") for column in names[:1])]
    columns += [table.columns[roles[r]] for r in ("lat", "lon", "elevation", "area") if r in roles]
    last = ~pd.Series(np.array(read_labels(key))[key.codes]).duplicated(keep="last").to_numpy()
    quiet = replace(options, notes=None, columns={})
    joined = join_stations(data, replace(table, columns=columns).take(last), quiet)
    options.say(
        "Took the places of {covered:,} stations from {source}.",
        covered=covered,
        source=table.source,
    )
    for name in set(joined.coords) & set(data.coords) - set(data.indexes):
        if joined[name].dims == ("station",):
            has_place = data[name].notnull() & (data[name].astype(str) != "")
            joined.coords[name] = data[name].variable.where(
                has_place.variable, joined[name].variable
            )
    return joined


def _match_labels(ours: Sequence[str], theirs: Sequence[str]) -> list[str | None]:
    """Match names exactly, or else uniquely up to letter case, accents and leading zeros."""

    def loose(label: str) -> str:
        return vocabulary.simplify(re.sub(r"^(\d+)\.0$", r"\1", label)).lstrip("0")

    exact, alike = set(theirs), dict[str, set[str]]()
    for label in exact - set(ours) - {""}:
        alike.setdefault(loose(label), set()).add(label)
    unique = {key: labels.pop() for key, labels in alike.items() if len(labels) == 1}
    return [label if label in exact else unique.get(loose(label)) for label in ours]


def _parse_attribute(table: Table, column: Column, name: str, options: Options) -> Array:
    """Read a column as angles, numbers or texts, as its name and cells suggest."""
    if name in _LIMITS:
        return parse_angles(table, column, _LIMITS[name], options)
    is_code = name == "region" or column.matches(r"^0\d").any()
    try:
        if not is_code and (numbers := parse_numbers(table, [column], options)[0]) is not None:
            return numbers
    except ValueError:
        if name in vocabulary.SITE_ROLES:
            raise
    if name in vocabulary.SITE_ROLES and name != "region":
        raise table.fault_in(column, ~column.blank(), "is no number. Correct it.")
    return np.array([label or None for label in read_labels(column)], object)[column.codes]
