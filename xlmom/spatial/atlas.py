"""Design values between the stations, on labelled data."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.arguments import Numbers, with_coords_of
from xlmom.core.choose import Data, listed, share
from xlmom.core.errors import InputError, advice, option, warn
from xlmom.core.metadata import attrs_for, coords_without, described_as, status_attrs
from xlmom.core.places import places_of
from xlmom.core.projections import is_mapping
from xlmom.core.sites import Horizontal
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims, Polygons
from xlmom.core.units import kind_of
from xlmom.models.crossing import with_rising_depths
from xlmom.models.durations.layout import DEPTHS
from xlmom.models.layout import checked_fit, nonnegative_of
from xlmom.models.values import periods_for
from xlmom.samples.caveats import with_impossible_levels
from xlmom.samples.spans import DURATION
from xlmom.spatial import drift, radar
from xlmom.spatial.extent import places_for, with_places_as_coords
from xlmom.spatial.frames import Mover, route_to_stations, unmoved
from xlmom.spatial.gauges import BOX, COLUMN, PERIOD, Gauges, columns_of, gathered, station_dims
from xlmom.spatial.surface import FEWEST, Found, Settings, Surface, are_enough, places_in
from xlmom.uncertainty.bounds import as_bounds
from xlmom.uncertainty.confidence import within_limits
from xlmom.uncertainty.settings import Simulation


@dataclass(frozen=True)
class Request:
    """What `atlas` and `cross_validate` are both told."""

    return_period: Numbers
    at: Data | None = None
    attributes: str | Sequence[str] | None = None
    level: float = 0.9
    by_region: bool = False
    common_period: bool = False
    simulation: Simulation = field(default_factory=Simulation)
    dim: Dims = None
    var: str | None = None
    combine: str | None = None


class Network:
    """The stations of a fit, with all that an atlas takes from them."""

    def __init__(self, data: Data, fit: xr.Dataset, request: Request, place: Horizontal) -> None:
        """``place`` is the kind of the stations' coordinates in which distances are taken."""
        self.fit, self.dims = fit, place.dims
        self.periods = periods_for(fit, request.return_period)
        level = share(request.level, "level")
        if request.by_region and "region" not in fit.coords:
            raise InputError(f"{option('by_region')} needs a fit of labelled regions.", "by_region")
        spherical = place.kind != "projected"
        self.settings = Settings(spherical, level, request.by_region, request.common_period)
        at = None if request.at is None else with_places_as_coords(request.at)
        own, doubt = [], xr.Variable((), 0.0)
        #: The attributes at ``request.at``.
        self.fields: list[xr.Variable] = []
        #: What filled attributes add to the variance of the index value there.
        self.doubt = doubt
        for attribute in drift.named(request.attributes):
            values, given = drift.at_stations(attribute, data, fit, at, self.dims)
            own.append(values)
            self.fields += [] if given is None else [given]
            if at is not None and attribute.name == radar.NAME:
                doubt, self.doubt = drift.doubts_of_radar(fit, at)
        rows = xr.apply_ufunc(
            partial(_rows, unmoved(place)),
            place.x.variable.to_base_variable(),
            place.y.variable.to_base_variable(),
            *own,
            output_core_dims=[[COLUMN]],
            output_dtypes=[float],
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {COLUMN: 3 + len(own)}, "allow_rechunk": True},
        )
        way = request.simulation, request.dim, request.var, request.combine
        self.columns = {"rows": rows, "doubt": doubt} | columns_of(
            data, fit, self.periods, level, *way
        )
        if request.combine is not None:  # from here on the fit only gives labels
            self.fit = fit.isel({request.combine: 0}, drop=True)

    def gauges(self) -> xr.Variable:
        """For each problem. In memory, it raises if none has enough stations."""
        found = gathered(self.columns, self.dims)
        if found.chunks is None and not any(map(are_enough, found.to_numpy().flat)):
            raise _too_few(found.to_numpy().ravel())
        return found

    def coords(self, places: Data, dims: list[Hashable]) -> xr.Coordinates:
        """Those of the problems, the periods and the places."""
        mappings = [name for name, own in self.fit.coords.items() if is_mapping(own)]
        stray = set(self.fit.dims) - set(self.fit["family"].dims)
        ours = coords_without(self.fit, [*self.dims, *stray, "status", *mappings])
        theirs = coords_without(
            places, [*(set(places.dims) - set(dims)), "status", *radar.COORDS, *Found._fields]
        )
        own = {
            name: theirs[name].variable for name in theirs if theirs[name].ndim or name not in ours
        }
        return with_coords_of(ours.assign(own), self.periods)

    def along_periods(self, found: Variables) -> Variables:
        """With the periods first, under the name that they were given, if they were a list."""

        def renamed(own: xr.Variable) -> xr.Variable:
            first = own.transpose(PERIOD, ...)
            if not self.periods.ndim:
                return first[0]
            return xr.Variable((*self.periods.dims, *first.dims[1:]), first.data)

        return {name: renamed(own) if PERIOD in own.dims else own for name, own in found.items()}

    def labelled(self, found: Variables, coords: xr.Coordinates) -> xr.Dataset:
        """From the fields of `Found`."""
        fit = self.fit
        limited = nonnegative_of(fit)
        limited = limited.max([dim for dim in self.dims if dim in limited.dims])
        status = with_impossible_levels(found["status"], found["estimate"], limited)
        ends = [found["lower"], found["upper"]]
        lower, upper = within_limits(ends, xr.Dataset({"nonnegative": limited}), status)
        mapping = next((str(name) for name in coords if is_mapping(coords[name])), None)
        described = fit.attrs | {"sample_grid_mapping": mapping}
        of = f" of {fit.attrs['sample_name']}" if "sample_name" in fit.attrs else ""
        coords = coords.assign(status=described_as(status.astype(STATUS_TYPE), status_attrs()))
        attrs = attrs_for(described, f"return level{of}", None)
        estimate = xr.DataArray(found["estimate"], coords, attrs=attrs)
        names = {
            "index_value": "index value",
            "index_rmse": "root mean square error of index value",
        }
        return as_bounds(estimate, lower, upper, found["rmse"], self.settings.level).assign(
            {
                n: described_as(found[n], attrs | {"long_name": text + of})
                for n, text in names.items()
            }
        )


def atlas(
    data: Data, fit: xr.Dataset, request: Request, clip: Polygons | None, spacing_km: float | None
) -> xr.Dataset:
    fit = checked_stations(fit, "atlas")
    if request.at is None and drift.named(request.attributes):
        raise InputError(
            f"{option('attributes')} must be known at the places too. Give "
            f"{advice('at=', '--terrain')} a grid or points that have them, such as a terrain "
            "model.",
            "at",
        )
    at, within, box = places_for(fit, request.at, clip, spacing_km)
    source = None if spacing_km is None else request.at
    route = route_to_stations(at, fit, "atlas()")
    network, dims = Network(data, fit, request, route.target), route.source.dims
    gauges = network.gauges()
    _warn_of_misuse(fit, request, gauges)
    surfaces = _each(partial(_surface, network.settings), gauges)
    if shared := set(surfaces.dims) & set(dims):
        raise InputError(
            f"The places run along {listed(shared)}, as the fit's separate problems do. Rename it."
        )
    x, y = (coord.variable.to_base_variable() for coord in (route.source.x, route.source.y))
    labelled = request.by_region and "region" in (
        at.variables if isinstance(at, xr.Dataset) else at.coords
    )
    region = at["region"].variable.to_base_variable() if labelled else xr.Variable((), 0)
    doubt, *fields = (v.isel(box, missing_dims="ignore") for v in (network.doubt, *network.fields))
    if source is not None:
        doubt, *fields = (drift.resampled(own, source, at) for own in (doubt, *fields))
    inputs = [_chunked_like(own, at) for own in (y, x, within, doubt, region, *fields)]
    count = network.periods.size
    if surfaces.chunks is None and any(own.chunks for own in inputs):
        surfaces = surfaces.chunk(1)  # dask cannot choose a size for objects
    results = xr.apply_ufunc(
        partial(_at_places, route.mover(), len(dims), count, labelled),
        surfaces,
        *inputs,
        input_core_dims=[[BOX], *[[]] * len(inputs)],
        output_core_dims=[[PERIOD]] * 5 + [[]] * 2,
        output_dtypes=[own.dtype for own in Found.nothing(0, 0, Status.NO_DATA)],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {PERIOD: count}, "allow_rechunk": True},
        keep_attrs=False,
    )
    found = network.along_periods(dict(zip(Found._fields, results, strict=True)))
    found["status"] = found["status"] | flag((doubt > 0) & within, Status.RADAR_FILLED)
    result = network.labelled(found, network.coords(at, dims))
    if DEPTHS in fit and DURATION in result.dims:  # each duration was kriged on its own
        result = with_rising_depths(result, bool(fit[DEPTHS].max()))
    return result


def checked_stations(fit: xr.Dataset, call: str) -> xr.Dataset:
    fit = checked_fit(fit, call)
    station_dims(fit, call)
    places_of(fit, f"{call}()")  # refuses latitudes that are none
    return fit


def _warn_of_misuse(fit: xr.Dataset, request: Request, gauges: xr.Variable) -> None:
    if kind_of(fit.attrs.get("sample_units")) == "flow" and not drift.named(request.attributes):
        warn(
            "A river's flow depends on the size of its catchment more than on its place. Give "
            f"{option('attributes')} the logarithm of the area, or map the flow per km²."
        )
    problems: list[Gauges] = [] if gauges.chunks else list(gauges.to_numpy().flat)
    dry = [(own.by_ratio & own.nonnegative & (own.index <= 0))[own.usable] for own in problems]
    if count := max(map(np.sum, dry), default=0):
        warn(
            f"The index value is not positive at {count} of the stations, so the values are kriged "
            "and not their logarithms. Where stations differ much in size, that puts the small "
            "ones far too high: leave those stations out, or map the values per km²."
        )


def _rows(mover: Mover, x: Array, y: Array, *attributes: Array) -> Array:
    x, y, *own = np.broadcast_arrays(x, y, *attributes)
    return np.concatenate([mover.points(x, y), *(values[..., None] for values in own)], axis=-1)


def _each(function: partial[Surface | None], objects: xr.Variable) -> xr.Variable:
    return xr.apply_ufunc(
        np.vectorize(function, otypes=[object]),
        objects,
        dask="parallelized",
        output_dtypes=[object],
    )


def _surface(settings: Settings, gauges: Gauges) -> Surface | None:
    return Surface(gauges, settings) if are_enough(gauges) else None


def _chunked_like(variable: xr.Variable, at: Data) -> xr.Variable:
    """So that a lazy grid gives a lazy atlas, even if only its coordinates are used."""
    arrays = at.variables.values() if isinstance(at, xr.Dataset) else [at.variable]
    chunks = {d: size for own in arrays for d, size in own.chunksizes.items() if d in variable.dims}
    return variable.chunk(chunks) if chunks else variable


def _at_places(
    mover: Mover, ndim: int, periods: int, labelled: bool, surfaces: Array, *given: Array
) -> tuple[Array, ...]:
    """The arrays run along the problems, and then along the places' ``ndim`` dimensions."""
    surfaces, *arrays = np.broadcast_arrays(surfaces[..., 0], *given)
    shape = surfaces.shape
    problems, places = shape[: len(shape) - ndim], int(np.prod(shape[len(shape) - ndim :]))
    found = []
    for problem in np.ndindex(problems):
        surface = surfaces[(*problem, *[0] * ndim)]
        y, x, within, doubt, region, *fields = (np.ravel(own[problem]) for own in arrays)
        if surface is None:
            found.append(Found.nothing(places, periods, Status.TOO_SHORT))
        else:
            rows = _rows(mover, np.where(within, x, np.nan), y, *fields)
            found.append(surface.at(rows, doubt, region if labelled else None))
    joined = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
    return tuple(own.reshape(shape + own.shape[1:]) for own in joined)


def _too_few(problems: Array) -> InputError:
    best = max(problems, key=places_in)
    needed = FEWEST + best.rows.shape[1] - 3
    return InputError(
        f"An atlas needs fitted stations at {needed} or more different places ({FEWEST}, and one "
        f"for each attribute). Of these {len(best.index)} stations, {best.usable.sum()} have a "
        f"fit, coordinates and attributes, and they stand at {places_in(best)}. Check that the "
        "places of the atlas cover the stations; with few, use .lmom.interpolate()."
    )
