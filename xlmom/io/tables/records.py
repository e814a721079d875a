"""Observations from any layout of table, and their arrangement as stations × times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.core.choose import MAY_BE_VARIABLES, quote
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import Attrs
from xlmom.core.time_axes import TIME_END, TIME_START
from xlmom.core.types import Array
from xlmom.core.units import Conversion, conversion
from xlmom.io.gauges import LISTED
from xlmom.io.options import MOST_CELLS, Options
from xlmom.language import term


@dataclass
class Records:
    """The observations of one table. The arrays of codes, values and lines broadcast together."""

    source: str
    #: None for a series without a station's name.
    stations: list[str] | None
    station_codes: Array
    #: Dates, or in a table without any, the numbers 1, 2, 3 and so on.
    times: Array
    time_codes: Array
    values: dict[str, Array]
    attrs: dict[str, Attrs]
    lines: Array
    #: For each attribute of the stations: its values by station, and its attributes.
    sites: dict[str, tuple[pd.Series, Attrs]] = field(default_factory=dict)
    #: Whether the file's order of stations means something, as that of columns does.
    ordered: bool = False
    #: Whether nothing shows that the columns which were taken for stations are such.
    may_be_variables: bool = False
    #: Numbers or texts that go with the values as coordinates. Their attributes are in ``attrs``.
    beside: dict[str, Array] = field(default_factory=dict)
    #: Over which the values were taken, in a table of several.
    duration: np.timedelta64 | None = None
    #: What the table's column of parameters says of these rows.
    parameter: str | None = None
    #: The length of a step, if the dates are known to end theirs.
    step: np.timedelta64 | None = None
    #: The codes of the rows in other columns, which may tell two rows of one date apart.
    labels: dict[str, Array] = field(default_factory=dict)
    #: How far each value is checked, where an agency has several versions of a month.
    merits: Array | None = None

    def take(self, rows: Array | slice) -> "Records":
        """Keep some rows, of records whose arrays all run along the rows of their table."""
        return replace(
            self,
            station_codes=self.station_codes[rows],
            time_codes=self.time_codes[rows],
            lines=self.lines[rows],
            values={name: array[rows] for name, array in self.values.items()},
            beside={name: array[rows] for name, array in self.beside.items()},
            labels={name: array[rows] for name, array in self.labels.items()},
        )


def arrange_records(parts: Sequence[Records], options: Options) -> xr.Dataset:
    """Arrange the records of all tables as one Dataset of stations × times."""
    names = list(dict.fromkeys(name for part in parts for name in part.stations or [""]))
    if not all(part.ordered for part in parts):
        names.sort(key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))
    numbers = {name: number for number, name in enumerate(names)}
    spellings = pd.Index([name.casefold().rstrip(".") for name in names])
    if spellings.has_duplicates:
        alike = quote(np.array(names, object)[spellings.duplicated(keep=False)][:6])
        options.say(
            "Took {names} for different stations. If some are one, spell them alike.", names=alike
        )
    if len({part.times.dtype.kind for part in parts}) > 1:
        raise InputError("Some of these files have dates, and some have none. Read them apart.")
    times, columns = np.concatenate([part.times for part in parts]), None
    if not (times[1:] > times[:-1]).all():
        columns, times = pd.factorize(times, sort=True)
    starts = np.cumsum([0, *(len(part.times) for part in parts)])
    variables = list(dict.fromkeys(name for part in parts for name in part.values))
    spans = np.unique(np.array([p.duration for p in parts if p.duration is not None], "m8[ns]"))
    if len(names) * len(times) * len(variables) * max(len(spans), 1) > MOST_CELLS:
        raise InputError(
            f"{parts[0].source}: {len(names):,} stations × {len(times):,} dates × {len(variables)} "
            f"variables are more than {MOST_CELLS:,} values. Check the column of stations, "
            "or read fewer at a time."
        )
    places = []
    for part, start in zip(parts, starts, strict=False):
        rows = np.array([numbers[name] for name in part.stations or [""]])[part.station_codes]
        positions = start + part.time_codes
        places.append(rows * len(times) + (positions if columns is None else columns[positions]))
    data = xr.Dataset(coords={"station": np.array(names, str), "time": to_nanoseconds(times)})
    if any(part.may_be_variables for part in parts):
        data["station"].attrs[MAY_BE_VARIABLES] = 1
    for name in variables:
        holders = [
            (part, at) for part, at in zip(parts, places, strict=True) if name in part.values
        ]
        if sum(part.merits is not None for part, _ in holders) > 1:
            _keep_best_checked(name, holders, len(names) * len(times), options)
        attrs = _merge_attrs(name, [part for part, _ in holders])
        if all(part.duration is None for part, _ in holders):
            data[name] = (
                ("station", "time"),
                _fill_array(name, holders, names, times, options),
                attrs,
            )
            continue
        if lacking := [part.source for part, _ in holders if part.duration is None]:
            raise InputError(f"{lacking[0]} gives {name!r} without a duration. Read it apart.")
        layers = [[pair for pair in holders if pair[0].duration == span] for span in spans]
        values = np.stack([_fill_array(name, layer, names, times, options) for layer in layers])
        data.coords["duration"] = "duration", spans, {"long_name": "duration"}
        data[name] = ("duration", "station", "time"), values, attrs
    for name in dict.fromkeys(name for part in parts for name in part.beside):
        holders = [
            (part, at) for part, at in zip(parts, places, strict=True) if name in part.beside
        ]
        values = _scatter(
            [(part.beside[name], at) for part, at in holders], len(names) * len(times)
        )
        data.coords[name] = (
            ("station", "time"),
            values.reshape(len(names), -1),
            holders[0][0].attrs[name],
        )
    if (step := parts[0].step) is not None and all(part.step == step for part in parts):
        data.coords[TIME_START] = (
            "time",
            to_nanoseconds(times - step),
            {"long_name": "start of time step"},
        )
        data.coords[TIME_END] = "time", to_nanoseconds(times), {"long_name": "end of time step"}
    if options.wet_only is not None:
        listed = np.zeros((len(names), len(times)), bool)
        for at in places:
            listed.flat[at] = True
        data[LISTED] = ("station", "time"), listed
    for name in dict.fromkeys(name for part in parts for name in part.sites):
        stated = [part.sites[name] for part in parts if name in part.sites]
        by_station = pd.concat([series.dropna() for series, _ in stated])
        data.coords[name] = make_site_coord(
            keep_first(by_station, name, options), names, stated[0][1]
        )
    if names == [""]:
        return data.isel(station=0).drop_vars("station")
    return data


def _keep_best_checked(
    name: str, parts: Sequence[tuple[Records, Array]], size: int, options: Options
) -> None:
    """Turn into gaps the values of which another file has a better checked version."""
    rated = [(part, part.merits, at) for part, at in parts if part.merits is not None]
    best = np.full(size, -np.inf, np.float16)
    for _, merits, at in rated:
        best[at] = np.maximum(best[at], merits)
    for part, merits, at in rated:
        if (is_beaten := merits < best[at]).any():
            note_displaced(part.source, len(np.unique(part.lines[is_beaten])), options)
            part.values[name] = np.where(is_beaten, np.nan, part.values[name])


def note_displaced(source: str, rows: int, options: Options) -> None:
    """Note how many rows of a file were left out for better checked ones."""
    options.say(
        "{source}: {rows:,} rows gave way to checked ones, or to daily means.",
        source=source,
        rows=rows,
    )


def keep_first(by_station: pd.Series, name: object, options: Options) -> pd.Series:
    """Keep one value for each station where several files give one, and note any conflict."""
    first = by_station[~by_station.index.duplicated()]
    if (differs := by_station != first.loc[by_station.index]).any():
        options.say(
            "The files differ in the {name} of {station!r}. The first serves.",
            name=name,
            station=differs.idxmax(),
        )
    return first


def make_site_coord(values: pd.Series, stations: Sequence[str | None], attrs: Attrs) -> xr.Variable:
    """Make a coordinate along the stations, with gaps for those that lack a value."""
    ordered = values.reindex(stations)
    array = (
        ordered.to_numpy(float) if values.dtype.kind == "f" else ordered.fillna("").to_numpy(str)
    )
    return xr.Variable("station", array.copy(), attrs)


def _scatter(parts: Sequence[tuple[Array, Array]], size: int) -> Array:
    """Put the values of each part at their positions in one flat array."""
    values, at = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    is_text = values.dtype.kind == "U"
    flat = np.full(size, "" if is_text else np.nan, values.dtype)
    has_value = values != "" if is_text else ~np.isnan(values)
    flat[at[has_value]] = values[has_value]
    return flat


def to_nanoseconds(times: Array) -> Array:
    """Convert dates to nanoseconds, which all of xarray takes, if they lie in that range."""
    fits = times.dtype.kind == "M" and np.datetime64("1678") < times[0] <= times[
        -1
    ] < np.datetime64("2262")
    return times.astype("M8[ns]") if fits else times


def _merge_attrs(name: str, parts: Sequence[Records]) -> Attrs:
    """Merge a variable's attributes from several tables, whose units must agree."""
    units = {
        part.attrs[name]["units"]: part.source for part in parts if "units" in part.attrs[name]
    }
    if len({unit.lower() for unit in units}) > 1 and not _are_same_unit(list(units)):
        conflict = " and ".join(f"{unit} in {source}" for unit, source in units.items())
        raise InputError(
            f"{name!r} has the units {conflict}. Read the files apart, and convert one."
        )
    return {key: value for part in parts for key, value in part.attrs[name].items()}


def _are_same_unit(units: Sequence[str]) -> bool:
    return all(conversion(unit, units[0]) == Conversion() for unit in units)


def _find_distinguishing(part: Records) -> str | None:
    """Find the column that tells apart the rows of one station and date."""
    if not part.labels or part.time_codes.ndim > 1:
        return None
    keys = pd.DataFrame({"at": part.times[part.time_codes], "of": part.station_codes})
    repeats = keys.duplicated().sum()
    for header, codes in part.labels.items():
        if keys.assign(label=codes).duplicated().sum() < repeats / 20:
            return header
    return None


def _advise_on_repeats(one: Records, other: Records) -> tuple[str, str]:
    """Say what to do with two values for one date, and name the option for it."""
    if one is other and (header := _find_distinguishing(one)):
        return (
            f"The column {header!r} tells them apart. If it says what was measured, give "
            f"{option('columns', {'parameter': header})}; if where, "
            f"{option('columns', {'station': header})}."
        ), "columns"
    if one is other and len(one.stations or ()) < one.station_codes.size and one.ordered:
        return "Two columns have this name. Rename one.", "columns"
    apart = "Otherwise read the files apart." if one.source != other.source else ""
    return (
        f"If both measure the same thing at the same place, give {option('duplicates', 'max')}, "
        f"'min' or 'mean'. {apart}"
    ).strip(), "duplicates"


def _fill_array(
    name: str,
    parts: Sequence[tuple[Records, Array]],
    names: list[str],
    times: Array,
    options: Options,
) -> Array:
    """Fill one variable's array of stations × times, and settle the values that repeat."""
    table = np.full((len(names), len(times)), np.nan)
    if not parts:
        return table
    has_value, flat = [~np.isnan(part.values[name]) for part, _ in parts], table.reshape(-1)

    def gather(arrays: Sequence[Array | int]) -> Array:
        pairs = zip(arrays, has_value, strict=True)
        return np.concatenate([np.broadcast_to(array, mask.shape)[mask] for array, mask in pairs])

    at, values = gather([at for _, at in parts]), gather([p.values[name] for p, _ in parts])
    flat[at] = values
    repeats = len(values) - np.count_nonzero(~np.isnan(flat))
    if not repeats:
        return table
    differs = flat[at] != values
    if not differs.any():
        options.say(
            "{source}: dropped {repeats:,} exact repeats of {name!r}.",
            source=parts[0][0].source,
            repeats=repeats,
            name=name,
        )
    elif options.duplicates == "error":
        place = at[differs.argmax()]
        two = [int(differs.argmax()), int(np.flatnonzero((at == place) & ~differs)[0])]
        files, lines = gather(range(len(parts)))[two], gather([p.lines for p, _ in parts])[two]
        where = " and ".join(
            f"{parts[f][0].source}, row {n}" for f, n in zip(files, lines, strict=True)
        )
        station, time = names[place // len(times)], pd.Index(times)[place % len(times)]
        whose = f"station {station!r} at " if station else ""
        advice, way_out = _advise_on_repeats(*(parts[f][0] for f in files))
        raise InputError(
            f"{where}: two values of {name!r} ({values[two[0]]:g} and {values[two[1]]:g}) for "
            f"{whose}{time}. {advice}",
            way_out,
        )
    else:
        repeated = np.isin(at, at[differs])
        settled = pd.Series(values[repeated]).groupby(at[repeated]).agg(options.duplicates)
        flat[settled.index] = settled
        options.say(
            "{source}: took the {duplicates} where {name!r} has several values for one "
            "station and date ({count:,} times).",
            source=parts[0][0].source,
            duplicates=term(options.duplicates),
            name=name,
            count=len(settled),
        )
        if header := _find_distinguishing(parts[0][0]):
            options.say(
                "Those values differ in the column {header!r}, and may not be alike.", header=header
            )
    return table
