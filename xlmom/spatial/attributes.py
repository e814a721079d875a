"""The attributes that guide an atlas, such as elevation or area, at stations and at places."""

import re
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xlmom.core.attributes import Attribute
from xlmom.core.choose import Data, match_labels, quote
from xlmom.core.errors import InputError, advice, option
from xlmom.core.gap_codes import implausible_codes, mask_codes
from xlmom.core.quantities import is_flow
from xlmom.core.sites import Horizontal, horizontal_coords
from xlmom.core.types import Array
from xlmom.core.units import conversion, kind_of
from xlmom.models.saved import parts_of
from xlmom.spatial import radar
from xlmom.spatial.places import Transform, find_route, flat_points, route_to_stations

_AREA = re.compile(r"((drainage|catchment|basin|upstream|dtm)[_ ]?)?area([_ ]?km2)?", re.IGNORECASE)
# A grid's values at the stations differ from their own by less than this factor, or have other
# units. A foot is 3.3 times less than a metre, and an inch 2.5 times more than a centimetre.
_OTHER_UNITS = 2.0
_MOST_STATIONS = 0.8


class Guide(NamedTuple):
    """One attribute, in the same units at the stations and at the places."""

    at_stations: xr.Variable
    at_places: xr.Variable


class Guides(NamedTuple):
    """All the attributes of an atlas."""

    #: Those that guide the index value.
    drifts: list[Guide]
    #: The position among them of the logarithm of the catchment area, for river flows.
    area: int | None
    #: Those by which the fit was pooled, which choose the growth curve.
    traits: list[Guide]
    #: The difference in each trait that counts as 1; NaN for its standard deviation.
    trait_scales: tuple[float, ...]
    #: The variance of a radar's filled cells.
    fill_variance: Guide
    #: What each of the ``drifts`` is.
    attributes: list[Attribute]


def read_guides(
    data: Data, fit: xr.Dataset, at: Data | None, names: str | Sequence[str] | None, own_group: bool
) -> Guides:
    """Read the named attributes, the area if the fit is of river flows, and the fit's traits."""
    names = [names] if isinstance(names, str) else list(names or [])
    drifts = [Attribute(n, True) if n == radar.NAME else Attribute.named(n) for n in names]
    drifts, area = list(dict.fromkeys(drifts)), None
    if is_of_flows(fit):
        drifts, at = _with_area(drifts, data, at)
        logs = (i for i, (name, is_log) in enumerate(drifts) if is_log and _AREA.fullmatch(name))
        area = next(logs, None)
    scales = _trait_scales(fit) if own_group else {}
    traits = [Attribute.named(name) for name in scales]
    if lacking := [name for name, _ in traits if at is not None and name not in variable_names(at)]:
        raise InputError(
            f"The fit pools stations that are alike in {quote(lacking)}, so the growth curve of a "
            f"place depends on that. Give {advice('at=', '--terrain')} places that have it, or "
            f"{advice('own_group=False', '--no-own-group')} for the nearest curves on the map.",
            "at",
        )
    fill_variance = Guide(xr.Variable((), 0.0), xr.Variable((), 0.0))
    if at is not None and radar.NAME in names:
        fill_variance = _fill_variance(fit, at) or fill_variance
    read = partial(_read_guide, data, fit, at)
    guides = list(map(read, drifts)), area, list(map(read, traits))
    return Guides(*guides, (*scales.values(),), fill_variance, drifts)


def shared_attributes(stations: Data, places: Data, of_flows: bool) -> list[str]:
    """Name the numeric attributes that the places and most stations have, but for their positions.

    Floods grow as powers of their attributes, so for flows the positive ones are logarithms. A
    river's area is always used, so it is not named.
    """
    place = horizontal_coords(stations)[0]
    pairs = [*horizontal_coords(stations), *horizontal_coords(places)]
    skipped = {"region", *places.dims, *(coord.name for p in pairs for coord in (p.x, p.y))}
    names = []
    for name in (str(name) for name in variable_names(places) if name not in skipped):
        gauged, given = get_attribute(stations, name), get_attribute(places, name)
        if gauged is None or set(gauged.dims) != set(place.dims):
            continue
        if given is None:
            raise InputError(
                f"The places' {name!r} holds text, such as a word or a mark between thousands, "
                "and the stations' holds numbers. Write it as plain numbers, or remove it.",
                "places",
            )
        values = gauged.to_numpy()[gauged.notnull().to_numpy()].astype(float)
        is_known = len(values) >= _MOST_STATIONS * gauged.size and given.count() and np.ptp(values)
        if is_known and not _AREA.fullmatch(name):
            is_log = of_flows and min(values.min(), float(given.min())) > 0
            names.append(f"log({name})" if is_log else name)
    return names


def variable_names(data: Data) -> list[Hashable]:
    """List the variables and coordinates of a Dataset, or a DataArray's coordinates and name."""
    if isinstance(data, xr.Dataset):
        return list(data.variables)
    return [*data.coords, *filter(None, [data.name])]


def get_attribute(data: Data, name: Hashable) -> xr.DataArray | None:
    """Give the numeric attribute of this name without its voids, or None if the data lack it."""
    if name not in variable_names(data):
        return None
    values = data if isinstance(data, xr.DataArray) and data.name == name else data[name]
    if values.dtype.kind not in "iufb":
        return None
    return values if name in data.dims else mask_codes(values, implausible_codes(values))


def is_of_flows(fit: xr.Dataset) -> bool:
    """Tell whether a fit is of river flows or volumes, which grow with the catchment."""
    attrs = {"units": fit.attrs.get("sample_units"), "long_name": fit.attrs.get("sample_name")}
    return is_flow(xr.DataArray(attrs=attrs))


def match_areas(stations: Data, at: Data) -> tuple[str, Data] | None:
    """Find the catchment areas. Give their name at the stations, and places that use that name."""
    ours, theirs = (
        [n for n in map(str, variable_names(d)) if _AREA.fullmatch(n)] for d in (stations, at)
    )
    if not (ours and theirs):
        ours = theirs = [
            str(name) for name in variable_names(at) if _has_area_units(stations, name)
        ]
        if len(ours) != 1:
            return None
    if ours[0] in theirs:
        return ours[0], at
    areas = get_attribute(at, theirs[0])
    return None if areas is None else (ours[0], at.assign_coords({ours[0]: areas.variable}))


def lacking_areas() -> InputError:
    """Give the refusal to carry river flows to places without knowing their catchments."""
    return InputError(
        "A river's flow holds at its gauge, and elsewhere depends on the size of the catchment. "
        + advice(
            "Give the stations and the places at= each a coordinate 'area', or map the flow per "
            "km². For a GIS, write the stations as a .gpkg file.",
            "Write the stations as a .gpkg file, or map the flow per km². 'xlmom atlas' needs a "
            "column 'area' for the stations, and --terrain with the catchment area of each cell.",
        ),
        "at",
    )


def _with_area(
    drifts: list[Attribute], stations: Data, at: Data | None
) -> tuple[list[Attribute], Data | None]:
    """Add the logarithm of the catchment area to the drifts, unless the user named the area."""
    names = [name.removeprefix("log_") for name, _ in drifts]
    if any(map(_AREA.fullmatch, names)):
        return drifts, at
    places = stations if at is None else at
    if match := match_areas(stations, places):
        if match[0] in names:
            return drifts, at
        return [*drifts, Attribute(match[0], True)], None if at is None else match[1]
    if all("log_area" in variable_names(data) for data in (stations, places)):
        return [*drifts, Attribute("log_area")], at
    if any("area" in name.lower() or _has_area_units(stations, name) for name in names):
        return drifts, at
    raise lacking_areas()


def _has_area_units(data: Data, name: Hashable) -> bool:
    values = get_attribute(data, name)
    return values is not None and kind_of(values.attrs.get("units")) == "area"


def _trait_scales(fit: xr.Dataset) -> dict[str, float]:
    """Give the attributes by which the fit was pooled, each with its scale or NaN."""
    for part in parts_of(fit):
        rule = part.regional.neighbourhood if part.model.regional else None
        if traits := getattr(rule, "attributes", None):
            return dict(traits) if isinstance(traits, Mapping) else dict.fromkeys(traits, np.nan)
    return {}


def _fill_variance(fit: xr.Dataset, at: Data) -> Guide | None:
    error = get_attribute(at, "fill_error")
    if error is None:
        return None
    variance = _match_problems(error, fit, at).variable.to_base_variable() ** 2
    at_stations = _sample_grid(variance, at, fit)
    return Guide(xr.Variable((), 0.0) if at_stations is None else at_stations.fillna(0), variance)


def _read_guide(data: Data, fit: xr.Dataset, at: Data | None, attribute: Attribute) -> Guide:
    """Read an attribute. What the stations lack is taken from the places, if those are a grid."""
    name = attribute.name
    recorded = _station_values(name, data, fit)
    if at is None:
        if recorded is None:
            raise InputError(_lacking("stations", name, fit), "attributes")
        return Guide(*[attribute.of(recorded.variable.astype(float))] * 2)
    if (given := get_attribute(at, name)) is None:
        raise InputError(
            f"{_lacking('places', name, at)} It must be known at the places too: give "
            f"{advice('at=', '--terrain')} a grid or points that have it, such as a terrain model.",
            "attributes",
        )
    field = _in_units_of(recorded, _match_problems(given, fit, at), name)
    if recorded is None:
        if (values := _sample_grid(field, at, fit)) is None:
            raise InputError(
                f"{_lacking('stations', name, fit)} It can be read only from a grid.", "attributes"
            )
        return Guide(attribute.of(values), attribute.of(field))
    values = recorded.variable.astype(float)
    # The cells around a gauge lie off its river, so their areas say nothing about its own.
    if not _AREA.fullmatch(name.removeprefix("log_")):
        if (from_grid := _sample_grid(field, at, fit)) is not None:
            values = _fill_gaps(name, values, from_grid)
        elif not (field.chunks or (recorded.attrs.get("units") and given.attrs.get("units"))):
            _fill_gaps(
                name, _nearest_station_values(values, fit, at), field
            )  # for its check of units
    return Guide(attribute.of(values), attribute.of(field))


def _station_values(name: str, data: Data, fit: xr.Dataset) -> xr.DataArray | None:
    """Give the stations' own values of an attribute, in the order of the fit."""
    sites, values = fit["family"], get_attribute(data, name)
    if values is not None and set(values.dims) <= set(sites.dims) and name not in fit.coords:
        labels = {dim: sites[dim] for dim in values.dims if dim in values.indexes}
        return match_labels(values.sel(labels), sites)
    if name == "index_value":
        raise InputError(
            f"{name!r} is what the atlas predicts, so it is no attribute of the stations. Rename "
            "that of the places, or for a radar use .lmom.radar_index().",
            "attributes",
        )
    return get_attribute(fit, name)


def _match_problems(given: xr.DataArray, fit: xr.Dataset, at: Data) -> xr.DataArray:
    """Align an attribute with the separate problems of the fit, such as its durations."""
    others = [dim for dim in given.dims if dim not in horizontal_coords(at)[0].dims]
    given = given.squeeze([d for d in others if d not in fit.dims and given.sizes[d] == 1])
    others = [dim for dim in others if dim in given.dims]
    if unknown := [dim for dim in others if dim not in fit["family"].dims]:
        raise InputError(
            f"The attribute {given.name!r} varies along {quote(unknown)}, and the fit does not. "
            "Select one value, or take a mean.",
            "attributes",
        )
    return match_labels(given, xr.Dataset(coords={dim: fit[dim].variable for dim in others}))


def _in_units_of(recorded: xr.DataArray | None, given: xr.DataArray, name: str) -> xr.Variable:
    """Convert the places' attribute to the stations' units, if both have units."""
    values = xr.Variable(given.dims, given.data).astype(float)
    theirs, ours = (
        given.attrs.get("units"),
        None if recorded is None else recorded.attrs.get("units"),
    )
    if not theirs or not ours or str(ours).startswith("degree"):
        return values
    if (convert := conversion(theirs, ours)) is None:
        raise InputError(
            f"The attribute {name!r} is in {ours!r} at the stations and in {theirs!r} at the "
            "places, which cannot be converted. Correct its attribute 'units' in one of them.",
            "attributes",
        )
    return convert(values)


def _fill_gaps(name: str, values: xr.Variable, others: xr.Variable) -> xr.Variable:
    """Fill gaps with other values, and refuse those if they agree in pattern and not in size."""

    def check_and_fill(values: Array, others: Array) -> Array:
        pairs = np.array([values.ravel(), others.ravel()])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        if pairs.shape[1] >= 5 and np.ptp(pairs, axis=1).all() and np.corrcoef(pairs)[0, 1] > 0.7:
            factor = np.abs(pairs[1]).mean() / np.abs(pairs[0]).mean()
            if not 1 / _OTHER_UNITS < factor < _OTHER_UNITS:
                raise InputError(
                    f"The {name!r} of the places is {factor:.3g} times that of the stations there, "
                    "so the two seem to have different units. Set the attribute 'units' of both.",
                    "attributes",
                )
        return np.where(np.isnan(values), others, values)

    sizes = (values + others).sizes
    return xr.apply_ufunc(
        check_and_fill,
        values.set_dims(sizes),
        others.set_dims(sizes),
        input_core_dims=[list(sizes)] * 2,
        output_core_dims=[list(sizes)],
        output_dtypes=[float],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
    )


def _nearest_station_values(values: xr.Variable, fit: xr.Dataset, at: Data) -> xr.Variable:
    """Give each place the value of its nearest station; NaN if the values are lazy or vary."""
    route = route_to_stations(at, fit, "atlas()")
    stations, station_sizes = flat_points(route.target)
    places, sizes = flat_points(route.source, route.transform)
    if values.dims != tuple(station_sizes) or values.chunks:
        return xr.Variable((), np.nan)
    nearest = KDTree(np.nan_to_num(stations, nan=1e9)).query(np.nan_to_num(places, nan=1e9))[1]
    return xr.Variable(list(sizes), values.to_numpy().ravel()[nearest].reshape([*sizes.values()]))


def _lacking(who: str, name: str, data: Data) -> str:
    names = variable_names(data) if who == "places" else data.coords
    return f"The {who} have no numeric attribute {name!r}. They have: {quote(names)}."


def resample(field: xr.Variable, grid: Data, places: Data) -> xr.Variable:
    """Read a grid's attribute at the cells of another spacing."""
    values = _sample_grid(field, grid, places) if field.ndim else field
    if values is None:
        raise InputError(
            f"With {option('spacing_km')}, the attributes are read from "
            f"{advice('at=', '--terrain')}, which must then be a grid in a known coordinate "
            "system.",
            "spacing_km",
        )
    return values


def _sample_grid(field: xr.Variable, grid: Data, points: Data) -> xr.Variable | None:
    """Read a grid's values at other points, with NaN beyond it. Give None if it is no grid."""
    axes = [place for place in horizontal_coords(grid) if len(place.dims) == 2]
    for place in sorted(axes, key=lambda place: place.x.ndim):
        if (route := find_route(points, grid, place)) is None:
            continue
        field = field.set_dims(field.sizes | {dim: grid.sizes[dim] for dim in place.dims})
        # The grid's dimensions may have the names of the points'.
        field = xr.Variable([f"__{d}__" if d in place.dims else d for d in field.dims], field.data)
        read = _bilinear if place.x.ndim == place.y.ndim == 1 else _nearest_cell
        return read(field, place, *route.source_xy())
    return None


def _bilinear(field: xr.Variable, place: Horizontal, x: xr.Variable, y: xr.Variable) -> xr.Variable:
    """Interpolate between the corners that have values, so that a station on the coast has one."""
    columns = _bracket(place.x, x, cyclic=place.kind != "projected")
    total = weight = xr.Variable((), 0.0)
    for row, row_weight in _bracket(place.y, y, cyclic=False):
        for column, column_weight in columns:
            corner = field.isel(row | column)
            total = total + corner.fillna(0) * row_weight * column_weight
            weight = weight + corner.notnull() * row_weight * column_weight
    return total / weight.where(weight > 0)


def _bracket(
    axis: xr.DataArray, at: xr.Variable, cyclic: bool
) -> list[tuple[dict[str, xr.Variable], xr.Variable]]:
    """Give the positions on an axis just below and just above each point, each with its weight."""
    ticks, wanted = axis.to_numpy().astype(float), at.to_numpy()
    ticks = np.unwrap(ticks, period=360) if cyclic else ticks
    order = np.argsort(ticks)
    half_step = np.ptp(ticks) / max(len(ticks) - 1, 1) / 2
    low, high = ticks.min() - half_step, ticks.max() + half_step
    wanted = low + (wanted - low) % 360 if cyclic else wanted
    inside = (low <= wanted) & (wanted <= high)
    position = np.interp(np.where(inside, wanted, low), ticks[order], np.arange(len(ticks)))
    below = position.astype(np.intp)
    sides = (below, below + 1 - position), (np.minimum(below + 1, len(ticks) - 1), position - below)
    return [
        (
            {f"__{axis.dims[0]}__": xr.Variable(at.dims, order[side])},
            xr.Variable(at.dims, inside * (weight + 1e-12)),
        )
        for side, weight in sides
    ]


def _nearest_cell(
    field: xr.Variable, place: Horizontal, x: xr.Variable, y: xr.Variable
) -> xr.Variable:
    """Read the nearest cell of a grid that has only each cell's latitude and longitude."""
    cells, sizes = flat_points(place)
    placed = np.flatnonzero(np.isfinite(cells.sum(axis=1)))
    tree = KDTree(cells[placed])
    wanted = Transform.identity(place).to_points(x.to_numpy(), y.to_numpy())
    km, nearest = tree.query(np.nan_to_num(wanted, nan=1e9))
    step = tree.query(tree.data[nearest], [3])[0][..., 0]
    positions = zip(sizes, np.unravel_index(placed[nearest], tuple(sizes.values())), strict=True)
    picks = {f"__{dim}__": xr.Variable(x.dims, position) for dim, position in positions}
    return field.isel(picks).where(xr.Variable(x.dims, km <= step))
