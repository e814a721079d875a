"""What the codes of the USGS's annual peaks say, in the terms of Bulletin 17C.

As in PeakFQ, a dam failure (3) and a regulated or urbanised year (6, C) are set aside, a peak may
lie below (4) or above (8) its value, and a historic peak (7) speaks for the years around it.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xlmom.core.date_texts import assemble_dates
from xlmom.core.errors import InputError, option
from xlmom.core.extremes import BLOCK_EXTREME
from xlmom.core.types import Array
from xlmom.io.options import Options
from xlmom.io.tables.numbers import parse_matrix
from xlmom.io.tables.records import Records, to_nanoseconds
from xlmom.io.tables.table import Column, Table
from xlmom.language import say, term
from xlmom.samples.perception import AS_READ, HISTORIC, LOWER, THRESHOLD, UPPER

CODE, SET_ASIDE, _SINCE = "peak_code", "set_aside_flow", "highest_since"
_UNITS, _REGULATED, _EARLIEST_YEAR = "ft3 s-1", "[6C]", 1000
_FLOWS = {
    HISTORIC: "peak outside the systematic record",
    SET_ASIDE: "peak of a dam failure or a regulated year",
    LOWER: "flow that the peak exceeded",
    UPPER: "flow that the peak stayed below",
    THRESHOLD: "flow from which a peak would be known; 0 in a gauged year",
    AS_READ: "annual peak flow as it was read",
}
PEAK_CODES = {
    "1": "are daily means",
    "3": "come from a dam failure",
    "4": "are less than their value",
    "5": "are regulated or diverted to an unknown degree",
    "6": "are regulated",
    "8": "are greater than their value",
    "C": "are changed by towns, mines, farms or channels",
}


def add_peaks(
    records: Records, table: Table, columns: Mapping[str, Column], options: Options
) -> None:
    """Add the gauged peaks as values, and all else that the table says of them as coordinates."""
    peaks = parse_matrix(table, [columns["peak_va"]], options)[:, 0]
    codes, has_peak = columns.get("peak_cd"), ~np.isnan(peaks)

    def have_code(pattern: str) -> Array:
        return has_peak & (codes is not None and codes.matches(pattern)[codes.codes])

    is_failure, is_regulated = have_code("3"), have_code(_REGULATED) & (not options.regulated)
    is_used = has_peak & ~is_failure & ~is_regulated
    is_gauged = is_used & ~have_code("[7O]")
    records.values["flow"] = np.where(is_gauged, peaks, np.nan)
    records.attrs["flow"] = {"long_name": "annual peak flow", "units": _UNITS, BLOCK_EXTREME: "max"}
    for name, rows, flows in (
        (HISTORIC, is_used & ~is_gauged, peaks),
        (SET_ASIDE, has_peak & ~is_used, peaks),
        (LOWER, is_used & have_code("8"), peaks),
        (UPPER, is_used & have_code("4"), peaks),
        (THRESHOLD, ~is_used, 0),  # no period may take these years for quiet ones
    ):
        if rows.any():
            records.beside[name], records.attrs[name] = np.where(rows, flows, np.nan), _attrs(name)
    if codes is not None:
        records.beside[CODE] = np.array(codes.texts.to_pylist(), str)[codes.codes]
        records.attrs[CODE] = {"long_name": "the USGS's qualification codes of the peak"}
    if (column := columns.get("year_last_pk")) is not None:
        _add_highest_since(records, table, column, is_used, options)

    for code, meaning in PEAK_CODES.items():
        facts = {"source": table.source, "meaning": term(meaning), "code": code}
        if count := (have_code(code) & is_gauged).sum():
            text = say(
                "{source}: kept {count} peaks that {meaning} (code {code}).", count=count, **facts
            )
            options.note(text, is_doubt=code not in "48")
        if count := (have_code(code) & ~is_used & (code in "36C")).sum():
            text = say(
                "{source}: set aside {count} peaks that {meaning} (code {code}).",
                count=count,
                **facts,
            )
            options.note(text)
    if count := (is_used & ~is_gauged).sum():
        text = say(
            "{source}: {count} peaks lie outside the systematic record (codes 7 and O). They are "
            "in 'historic_flow'.",
            source=table.source,
            count=count,
        )
        options.note(text)


def declare_periods(data: xr.Dataset, source: str) -> xr.Dataset:
    """Give the peaks of all tables their thresholds of perception, and the years of those."""
    if "flow" not in data or not {*_FLOWS, _SINCE} & set(data.coords):
        return data
    _refuse_wholly_regulated(data, source)
    if {HISTORIC, _SINCE} & set(data.coords):
        data = _add_thresholds(data)
    if THRESHOLD in data.coords:
        thresholds = data[THRESHOLD].variable.where(data["flow"].variable.isnull(), 0)
        data.coords[THRESHOLD] = thresholds.dims, thresholds.data, _attrs(THRESHOLD)
    flows = data["flow"]
    return data.assign_coords({AS_READ: (flows.dims, flows.data.copy(), _attrs(AS_READ))})


def _attrs(name: str) -> dict[str, str]:
    return {"long_name": _FLOWS[name], "units": _UNITS}


def _add_highest_since(
    records: Records, table: Table, column: Column, is_used: Array, options: Options
) -> None:
    years = parse_matrix(table, [column], options)[:, 0]
    if (is_wrong := years < _EARLIEST_YEAR).any():
        texts = np.isin(np.arange(len(column.texts)), column.codes[is_wrong])
        raise table.fault_in(column, texts, "is no year of four digits. Correct it.")
    if (is_used & ~np.isnan(years)).any():
        records.beside[_SINCE] = np.where(is_used, years, np.nan)
        records.attrs[_SINCE] = {"long_name": "year since which the peak is the highest"}


def _refuse_wholly_regulated(data: xr.Dataset, source: str) -> None:
    is_empty = SET_ASIDE in data.coords and data["flow"].isnull().all()
    if is_empty and data[CODE].str.contains(_REGULATED).any():
        raise InputError(
            f"{source}: all peaks are regulated or urbanised (codes 6 and C), so they are no "
            f"sample of natural floods. To fit them as they are, give "
            f"{option('regulated', True)}.",
            "regulated",
        )


def _add_thresholds(data: xr.Dataset) -> xr.Dataset:
    """Work on all years since the earliest, and keep those of which anything is known."""
    listed = data["time"].dt.year.to_numpy()
    earliest = np.nanmin(data[_SINCE]) if _SINCE in data.coords else listed[0]
    years = np.arange(min(int(earliest), listed[0]), listed[-1] + 1)

    def on_all_years(name: str) -> Array:
        table = np.full((data["flow"].size // len(listed), len(years)), np.nan)
        table[:, listed - years[0]] = data[name] if name in data.variables else np.nan
        return table

    flows, historic, since, marks = map(on_all_years, ("flow", HISTORIC, _SINCE, THRESHOLD))
    is_historic = np.zeros(flows.shape, bool)
    if CODE in data.coords:  # an opportunistic peak says nothing of other years
        is_historic[:, listed - years[0]] = data[CODE].str.contains("7")
    is_gauged = ~np.isnan(flows) | (marks == 0)
    thresholds = _default_period(np.where(is_historic, historic, np.nan), ~np.isnan(flows))
    peaks = np.fmax(flows, historic)
    for site, year in zip(*np.nonzero((since < years) & (peaks > 0)), strict=True):
        span = site, slice(int(since[site, year]) + 1 - years[0], year + 1)
        thresholds[span] = np.fmin(thresholds[span], peaks[site, year])
    thresholds[is_gauged] = 0

    is_kept = np.isin(years, listed) | ~np.isnan(thresholds).all(axis=0)
    times = to_nanoseconds(assemble_dates(years[is_kept], 1, 1))
    data = data.assign_coords(time=times[np.isin(years[is_kept], listed)])
    data = data.drop_vars(_SINCE, errors="ignore").reindex(time=times, fill_value={CODE: ""})
    table = thresholds[:, is_kept].reshape(data["flow"].shape)
    return data.assign_coords({THRESHOLD: (data["flow"].dims, table, _attrs(THRESHOLD))})


def _default_period(historic: Array, is_gauged: Array) -> Array:
    """Give the least historic peak to the years from the first to the gauging after the last."""
    has_peak, places = historic > 0, np.arange(historic.shape[1])
    first = np.where(has_peak, places, len(places)).min(axis=1, keepdims=True)
    last = np.where(has_peak, places, -1).max(axis=1, keepdims=True)
    resumed = np.where(is_gauged & (places > last), places, len(places)).min(axis=1, keepdims=True)
    stop = np.where(resumed < len(places), resumed, last + 1)
    least = np.where(has_peak, historic, np.inf).min(axis=1, keepdims=True)
    return np.where((places >= first) & (places < stop), least, np.nan)
