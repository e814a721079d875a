"""``xlmom info``: what the reader made of some files."""

import logging
from argparse import Namespace
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import xarray as xr

from xlmom.cli import console
from xlmom.core.choose import choose_sample, sample_dims
from xlmom.core.errors import InputError, option
from xlmom.io.overview import Overview, summarise_series
from xlmom.study import inputs

_GREATEST, _MOST_VARIABLES = 3, 20
_OF_STATIONS = ("name", "lat", "lon", "x", "y", "elevation", "area", "region")


def run(arguments: Namespace) -> None:
    """Print what the reader makes of the files."""
    with _collect_notes() as notes, console.use_scheduler(arguments.scheduler):
        data = inputs.open_data(arguments)
        sizes = ", ".join(f"{dim} {size:,}" for dim, size in data.sizes.items())
        lines = [f"Dimensions: {sizes}", *_of_places(data), *_of_variables(data, arguments)]
    lines += ["", "Notes", *(f"- {note}" for note in notes)] if notes else []
    console.show(*lines)


@contextmanager
def _collect_notes() -> Iterator[list[str]]:
    """Collect the reader's notes, which here are a part of the answer."""
    notes, log = list[str](), logging.getLogger("xlmom")

    def keep(record: logging.LogRecord) -> bool:
        notes.append(" ".join(record.getMessage().split()))
        return False

    log.addFilter(keep)
    try:
        yield notes
    finally:
        log.removeFilter(keep)


def _of_places(data: xr.Dataset) -> list[str]:
    if "station" not in data.dims:
        ranges = [
            f"{name} {_range(coord)}"
            for name, coord in data.coords.items()
            if coord.dtype.kind == "f" and coord.size and not {"time"} & set(coord.dims)
        ]
        return [f"Coordinates: {', '.join(ranges)}"] if ranges else []
    names = [
        "station",
        *(n for n in _OF_STATIONS if n in data.coords and data[n].dims == ("station",)),
    ]
    table = {name: list(map(_text, data[name].to_numpy())) for name in names}
    return ["", "Stations", console.as_table(pd.DataFrame(table))]


def _of_variables(data: xr.Dataset, arguments: Namespace) -> list[str]:
    chosen = inputs.variable_name(data, arguments)
    names = [chosen] if chosen else [n for n, array in data.items() if array.dtype.kind in "iuf"]
    try:
        time = sample_dims(data, None)[0]
    except InputError:  # a fit, or a map
        time = None
    overviews: dict[Hashable, Overview] = {}
    others = []
    for name in names:
        if chosen and time is not None:
            choose_sample(data, None, chosen)  # it raises for an unknown name
        if name in data and time in data[name].dims and len(overviews) < _MOST_VARIABLES:
            overviews[name] = summarise_series(data[name], time, _GREATEST)
        elif name in data and data[name].ndim:
            others.append(str(name))
    lines = []
    if overviews:
        rows = [
            _summary(inputs.describe(data[name], arguments), overview)
            for name, overview in overviews.items()
        ]
        greatest = [
            row for name, overview in overviews.items() for row in _greatest(name, overview)
        ]
        lines += ["", "Variables", console.as_table(pd.DataFrame(rows))]
        lines += ["", "Greatest values", console.as_table(pd.DataFrame(greatest).fillna(""))]
    for name, overview in overviews.items():
        if overview.sites["values"].ndim == 1 and overview.sites["values"].size > 1:
            if len(overviews) > 1:
                lines += ["", f"{option('var', name)} shows a variable station by station."]
                break
            lines += ["", f"{name} at each site", console.as_table(_by_site(overview))]
    return lines + (["", f"Other variables: {', '.join(others)}"] if others else [])


def _summary(series: xr.DataArray, overview: Overview) -> dict[str, str]:
    about = str(series.attrs.get("long_name", ""))
    return {
        "variable": str(series.name),
        "meaning": "" if about == series.name else about[:40],
        "units": str(series.attrs.get("units", "none")),
        "step": overview.axis.step,
    } | _counts(overview, overview.sites)


def _counts(overview: Overview, sites: xr.Dataset) -> dict[str, str]:
    """Gaps are the steps without a value between each site's first and last."""
    has = sites["values"].to_numpy() > 0
    if not has.any():
        return dict.fromkeys(["first", "last", "values", "gaps", "least", "greatest"], "") | {
            "values": "0"
        }
    first, last, values, expected, least, greatest = (
        sites[name].to_numpy()[has]
        for name in ("first", "last", "values", "expected", "least", "greatest")
    )
    gaps = int(expected.sum() - values.sum())
    return {
        "first": overview.axis.text(first.min()),
        "last": overview.axis.text(last.max()),
        "values": f"{values.sum():,}",
        "gaps": f"{gaps:,} ({100 * gaps / expected.sum():.1f} %)",
        "least": _text(least.min()),
        "greatest": _text(greatest.max()),
    }


def _greatest(name: Hashable, overview: Overview) -> Iterator[dict[str, str]]:
    for value, at, site in overview.greatest:
        where = {str(dim): _text(overview.sites[dim].to_numpy()[i]) for dim, i in site.items()}
        yield {"variable": str(name), "value": _text(value), "date": overview.axis.text(at)} | where


def _by_site(overview: Overview) -> pd.DataFrame:
    (dim,) = overview.sites["values"].dims
    rows = []
    for i, label in enumerate(overview.sites[dim].to_numpy()):
        site = overview.sites.isel({dim: i})
        date = overview.axis.text(int(site["when"])) if site["values"] else ""
        rows.append({str(dim): _text(label)} | _counts(overview, site) | {"on": date})
    return pd.DataFrame(rows)


def _range(coord: xr.DataArray) -> str:
    return " to ".join(dict.fromkeys(_text(float(end)) for end in (coord.min(), coord.max())))


def _text(value: object) -> str:
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 'm'):g} min"
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.7g}"
    return str(value)
