"""The attributes that guide the index value, at the stations and at the places."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xlmom.core.attributes import Attribute
from xlmom.core.choose import Data, listed, matched_to
from xlmom.core.errors import InputError, advice, option
from xlmom.core.gap_codes import implausible_codes, mask_codes
from xlmom.core.sites import Horizontal, horizontal_coords
from xlmom.core.types import Array
from xlmom.core.units import conversion
from xlmom.spatial import radar
from xlmom.spatial.extent import with_places_as_coords
from xlmom.spatial.frames import points_along, route, route_to_stations, unmoved

# A grid's values at the stations differ from their own by less than this factor, or have other
# units. A foot is 3.3 times less than a metre, and an inch 2.5 times more than a centimetre.
_OTHER_UNITS = 2.0


def named(attributes: str | Sequence[str] | None) -> list[Attribute]:
    """A radar's index value always counts by its logarithm."""
    names = [attributes] if isinstance(attributes, str) else list(attributes or [])
    found = (Attribute(n, True) if n == radar.NAME else Attribute.named(n) for n in names)
    return list(dict.fromkeys(found))


def held_by(data: Data, name: str) -> xr.DataArray | None:
    """Give the numeric attribute of this name without its voids, or None if the data lack it."""
    known = data.variables if isinstance(data, xr.Dataset) else data.coords
    if isinstance(data, xr.DataArray) and data.name == name:
        values = data
    elif name in known and data[name].dtype.kind in "iufb":
        values = data[name]
    else:
        return None
    return values if name in data.dims else mask_codes(values, implausible_codes(values))


def at_stations(
    attribute: Attribute, data: Data, fit: xr.Dataset, at: Data | None, dims: list[Hashable]
) -> tuple[xr.Variable, xr.Variable | None]:
    """The attribute at the stations, and at the places if there are any, in the same units.

    What the stations lack is read from the places, if those are a grid.
    """
    own, field = _as_given(attribute.name, data, fit, at)
    own = _complete(attribute, attribute.of(own), fit, dims)
    return own, None if field is None else attribute.of(field)


def _as_given(
    name: str, data: Data, fit: xr.Dataset, at: Data | None
) -> tuple[xr.Variable, xr.Variable | None]:
    own = _of_stations(name, data, fit)
    if at is None:
        if own is None:
            raise InputError(_lacking("stations", name, fit), "attributes")
        return own.variable.astype(float), None
    given = held_by(at, name)
    if given is None:
        raise InputError(_lacking("places", name, at), "attributes")
    field = _in_units_of(own, _matched(given, fit, at), name)
    read = read_at(field, at, fit)
    if own is None:
        if read is None:
            raise InputError(
                f"{_lacking('stations', name, fit)} It can be read only from a grid.", "attributes"
            )
        return read, field
    values = own.variable.astype(float)
    if read is not None:
        values = _in_same_units(name, values, read)
    elif not (field.chunks or (own.attrs.get("units") and given.attrs.get("units"))):
        _in_same_units(name, _of_nearest_station(values, fit, at), field)
    return values, field


def doubts_of_radar(fit: xr.Dataset, at: Data) -> tuple[xr.Variable, xr.Variable]:
    """The variance of its filled values, at the stations and at the places."""
    none, given = xr.Variable((), 0.0), held_by(at, "fill_error")
    if given is None:
        return none, none
    field = _matched(given, fit, at).variable.to_base_variable() ** 2
    read = read_at(field, at, fit)
    return none if read is None else read.fillna(0), field


def resampled(field: xr.Variable, grid: Data, places: Data) -> xr.Variable:
    """As `read_at`, where it must be possible."""
    found = read_at(field, with_places_as_coords(grid), places) if field.ndim else field
    if found is None:
        raise InputError(
            f"With {option('spacing_km')}, the attributes are read from "
            f"{advice('at=', '--terrain')}, which must then be a grid in a known coordinate "
            "system.",
            "spacing_km",
        )
    return found


def read_at(field: xr.Variable, grid: Data, stations: Data) -> xr.Variable | None:
    """A grid's values at the stations; NaN beyond it. None if the places are no grid."""
    grids = [place for place in horizontal_coords(grid) if len(place.dims) == 2]
    for place in sorted(grids, key=lambda own: own.x.ndim):
        if (found := route(stations, grid, place)) is None:
            continue
        # The grid's dimensions may have the names of the stations'.
        apart = {dim: f"__{dim}__" for dim in place.dims}
        sizes = field.sizes | {dim: grid.sizes[dim] for dim in place.dims}
        whole = field.set_dims(sizes)
        whole = xr.Variable([apart.get(dim, dim) for dim in whole.dims], whole.data)
        x, y = found.moved()
        if place.x.ndim == place.y.ndim == 1:
            return _bilinear(whole, place, x, y)
        return _of_nearest_cell(whole, place, x, y)
    return None


def _bilinear(field: xr.Variable, place: Horizontal, x: xr.Variable, y: xr.Variable) -> xr.Variable:
    """Of the corners that have values, so that a station on the coast has one too."""
    across = _between(place.x, x, cyclic=place.kind != "projected")
    total = weight = xr.Variable((), 0.0)
    for row, up in _between(place.y, y, cyclic=False):
        for column, along in across:
            corner = field.isel(row | column)
            total = total + corner.fillna(0) * up * along
            weight = weight + corner.notnull() * up * along
    return total / weight.where(weight > 0)


def _between(
    axis: xr.DataArray, at: xr.Variable, cyclic: bool
) -> list[tuple[dict[str, xr.Variable], xr.Variable]]:
    """The two nearest positions on an axis, each with its share."""
    ticks, wanted = axis.to_numpy().astype(float), at.to_numpy()
    ticks = np.unwrap(ticks, period=360) if cyclic else ticks
    order = np.argsort(ticks)
    half = np.ptp(ticks) / max(len(ticks) - 1, 1) / 2
    low, high = ticks.min() - half, ticks.max() + half
    wanted = low + (wanted - low) % 360 if cyclic else wanted
    inside = (low <= wanted) & (wanted <= high)
    position = np.interp(np.where(inside, wanted, low), ticks[order], np.arange(len(ticks)))
    below = position.astype(np.intp)
    sides = (below, below + 1 - position), (np.minimum(below + 1, len(ticks) - 1), position - below)
    return [
        (
            {f"__{axis.dims[0]}__": xr.Variable(at.dims, order[side])},
            xr.Variable(at.dims, inside * (share + 1e-12)),
        )
        for side, share in sides
    ]


def _of_nearest_cell(
    field: xr.Variable, place: Horizontal, x: xr.Variable, y: xr.Variable
) -> xr.Variable:
    """For a grid that has only each cell's latitude and longitude."""
    cells, sizes = points_along(place, unmoved(place))
    placed = np.flatnonzero(np.isfinite(cells.sum(axis=1)))
    tree, wanted = KDTree(cells[placed]), unmoved(place).points(x.to_numpy(), y.to_numpy())
    km, nearest = tree.query(np.nan_to_num(wanted, nan=1e9))
    step = tree.query(tree.data[nearest], [3])[0][..., 0]
    where = np.unravel_index(placed[nearest], tuple(sizes.values()))
    picks = {f"__{dim}__": xr.Variable(x.dims, own) for dim, own in zip(sizes, where, strict=True)}
    return field.isel(picks).where(xr.Variable(x.dims, km <= step))


def _of_nearest_station(values: xr.Variable, fit: xr.Dataset, at: Data) -> xr.Variable:
    found = route_to_stations(at, fit, "atlas()")
    stations, sizes = points_along(found.target, unmoved(found.target))
    places, wanted = points_along(found.source, found.mover())
    if values.dims != tuple(sizes) or values.chunks:
        return xr.Variable((), np.nan)
    far = [np.nan_to_num(points, nan=1e9) for points in (stations, places)]
    nearest = values.to_numpy().ravel()[KDTree(far[0]).query(far[1])[1]]
    return xr.Variable(list(wanted), nearest.reshape(tuple(wanted.values())))


def _of_stations(name: str, data: Data, fit: xr.Dataset) -> xr.DataArray | None:
    sites = fit["family"]
    own = held_by(data, name)
    if own is not None and set(own.dims) <= set(sites.dims) and name not in fit.coords:
        return matched_to(own.sel({d: sites[d] for d in own.dims if d in own.indexes}), sites)
    if name == "index_value":
        raise InputError(
            f"{name!r} is what the atlas predicts, so it is no attribute of the stations. Rename "
            "that of the places, or for a radar use .lmom.radar_index().",
            "attributes",
        )
    return held_by(fit, name)


def _matched(given: xr.DataArray, fit: xr.Dataset, at: Data) -> xr.DataArray:
    """An attribute may differ between the problems of the fit, such as its durations."""
    others = [dim for dim in given.dims if dim not in horizontal_coords(at)[0].dims]
    given = given.squeeze([d for d in others if d not in fit.dims and given.sizes[d] == 1])
    if stray := [dim for dim in others if dim in given.dims and dim not in fit["family"].dims]:
        raise InputError(
            f"The attribute {given.name!r} varies along {listed(stray)}, and the fit does not. "
            "Select one value, or take a mean.",
            "attributes",
        )
    shared = [dim for dim in others if dim in given.dims]
    problems = xr.Dataset(coords={dim: fit[dim].variable for dim in shared})
    return matched_to(given, problems)


def _in_units_of(own: xr.DataArray | None, given: xr.DataArray, name: str) -> xr.Variable:
    values = xr.Variable(given.dims, given.data).astype(float)
    theirs, ours = given.attrs.get("units"), None if own is None else own.attrs.get("units")
    if not theirs or not ours or str(ours).startswith("degree"):
        return values
    if (convert := conversion(theirs, ours)) is None:
        raise InputError(
            f"The attribute {name!r} is in {ours!r} at the stations and in {theirs!r} at the "
            "places, which cannot be converted. Correct its attribute 'units' in one of them.",
            "attributes",
        )
    return convert(values)


def _in_same_units(name: str, own: xr.Variable, read: xr.Variable) -> xr.Variable:
    """``own``, with its gaps filled. If either is lazy, the check waits until it is computed."""
    dims = list((own + read).dims)
    return xr.apply_ufunc(
        partial(_compared, name),
        own.set_dims((own + read).sizes),
        read.set_dims((own + read).sizes),
        input_core_dims=[dims, dims],
        output_core_dims=[dims],
        output_dtypes=[float],
        dask="parallelized",
        dask_gufunc_kwargs={"allow_rechunk": True},
    )


def _compared(name: str, own: Array, read: Array) -> Array:
    """It raises where the two agree in their pattern and not in their size."""
    pairs = np.array([own.ravel(), read.ravel()])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if pairs.shape[1] >= 5 and np.ptp(pairs, axis=1).all() and np.corrcoef(pairs)[0, 1] > 0.7:
        factor = np.abs(pairs[1]).mean() / np.abs(pairs[0]).mean()
        if not 1 / _OTHER_UNITS < factor < _OTHER_UNITS:
            raise InputError(
                f"The {name!r} of the places is {factor:.3g} times that of the stations there, so "
                "the two seem to have different units. Set the attribute 'units' of both.",
                "attributes",
            )
    return np.where(np.isnan(own), read, own)


def _complete(
    attribute: Attribute, values: xr.Variable, fit: xr.Dataset, dims: list[Hashable]
) -> xr.Variable:
    if values.chunks or fit["param_scale"].chunks:
        return values
    place = horizontal_coords(fit)[0]
    needed = fit["param_scale"].variable.notnull() & (place.x.variable + place.y.variable).notnull()
    gaps = needed & values.isnull()
    name, lacking = (
        attribute.name,
        "missing or not positive" if attribute.logarithmic else "missing",
    )
    if count := int(gaps.any([dim for dim in gaps.dims if dim not in dims]).sum()):
        raise InputError(
            f"The attribute {name!r} is {lacking} at {count} of the stations. Fill it in, give "
            f"{advice('at=', '--terrain')} a grid that has it there, or leave those stations out"
            + advice(f", as in fit.where(fit[{name!r}].notnull()).", " with --select."),
            "attributes",
        )
    return values


def _lacking(who: str, name: str, data: Data) -> str:
    own = data.variables if isinstance(data, xr.Dataset) and who == "places" else data.coords
    names = [*own, data.name] if isinstance(data, xr.DataArray) and data.name else list(own)
    return f"The {who} have no numeric attribute {name!r}. They have: {listed(names)}."
