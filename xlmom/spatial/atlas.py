"""Design values between the stations, on labelled data."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.apply import Variables
from xlmom.core.arguments import Numbers, with_coords_of
from xlmom.core.choose import Data, quote, require_share
from xlmom.core.errors import InputError, option, warn
from xlmom.core.metadata import attrs_for, coords_without, status_attrs, with_attrs
from xlmom.core.places import required_horizontal
from xlmom.core.projections import is_mapping
from xlmom.core.status import STATUS_TYPE, Status, flag
from xlmom.core.types import Array, Dims, Polygons
from xlmom.language import say
from xlmom.models.crossing import uncross_bounds, with_rising_depths
from xlmom.models.durations.layout import DEPTHS
from xlmom.models.fit import Fit, checked_fit
from xlmom.models.layout import nonnegative_of
from xlmom.models.values import periods_for, separate_durations
from xlmom.samples.caveats import raise_to_zero, with_impossible_levels
from xlmom.samples.spans import DURATION
from xlmom.spatial import radar
from xlmom.spatial.attributes import read_guides, resample, variable_names
from xlmom.spatial.gauges import (
    BOX,
    COLUMN,
    FEWEST_PLACES,
    PERIOD,
    Gauges,
    gather,
    positive_index,
    station_columns,
)
from xlmom.spatial.places import (
    Extent,
    Route,
    Transform,
    coords_of_places,
    extent_of,
    route_to_stations,
    with_places_as_coords,
)
from xlmom.spatial.stations import checked_radius
from xlmom.spatial.surface import Levels, Places, Settings, Surface
from xlmom.uncertainty.bounds import as_bounds
from xlmom.uncertainty.interval import Interval
from xlmom.uncertainty.levels import stop_at_zero
from xlmom.uncertainty.settings import Simulation

#: The core dimensions of the fields of `Levels`, and their types.
LEVEL_DIMS: list[list[str]] = [[PERIOD]] * 5 + [[]] * 2
LEVEL_TYPES = [array.dtype for array in Levels.missing(0, 0, Status.NO_DATA)]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments that `atlas`, `ungauged` and `cross_validate` share."""

    return_period: Numbers
    at: Data | None = None
    attributes: str | Sequence[str] | None = None
    level: float = 0.9
    radius_km: float | None = None
    by_region: bool = False
    own_group: bool = True
    common_period: bool = False
    simulation: Simulation = field(default_factory=Simulation)
    dim: Dims = None
    var: str | None = None
    combine: str | None = None


def atlas(
    data: Data, fit: xr.Dataset, request: Request, clip: Polygons | None, spacing_km: float | None
) -> xr.Dataset:
    """Give return levels with bounds at the requested places, or on a grid over the clip."""
    fit = checked_network(fit, "atlas")
    extent = extent_of(fit, request.at, clip, spacing_km)
    route = route_to_stations(extent.places, fit, "atlas()")
    network = Network(
        data, fit, request, route, extent.places if request.at is None else request.at
    )
    respaced = request.at is not None and spacing_km is not None
    return network.predict(network.fit_surfaces(), extent, respaced)


def checked_network(fit: xr.Dataset, call: str) -> xr.Dataset:
    """Refuse anything but a fit of several stations that have coordinates."""
    fit = checked_fit(fit, call)
    if not required_horizontal(fit, f"{call}()").dims:
        raise InputError(f"{call}() needs a network of stations, and this fit is of one.")
    return fit


class Network:
    """The stations of a fit, with all that an atlas takes from them.

    ``route`` leads from the places to the stations, and ``source`` holds the places' attributes.
    """

    def __init__(
        self, data: Data, fit: xr.Dataset, request: Request, route: Route, source: Data | None
    ) -> None:
        if request.by_region and not Fit(fit).has_labelled_regions:
            raise InputError(f"{option('by_region')} needs a fit of labelled regions.", "by_region")
        self.dims, self.periods = route.target.dims, periods_for(fit, request.return_period)
        self._route = route
        self._source = source = fit if source is None else with_places_as_coords(source)
        own_group = request.own_group and not request.by_region
        self.guides = guides = read_guides(
            data, fit, None if source is fit else source, request.attributes, own_group
        )
        self.settings = Settings(
            spherical=route.transform.spherical,
            level=require_share(request.level, "level"),
            by_region=request.by_region,
            common_period=request.common_period,
            radius_km=checked_radius(request.radius_km),
            area_column=None if guides.area is None else 3 + guides.area,
            trait_scales=guides.trait_scales,
        )
        #: The number of entries in a row of `Gauges.rows`.
        self.width = 3 + len(guides.drifts)
        #: The fields of `Gauges`, along the stations and the separate problems.
        self.columns = self._describe_stations() | station_columns(
            data,
            fit,
            self.periods,
            self.settings.level,
            request.simulation,
            request.dim,
            request.var,
            request.combine,
        )
        self.columns["index"] = positive_index(fit, self.columns, self.dims)
        # From here on the fit only gives labels.
        self.fit = fit if request.combine is None else fit.isel({request.combine: 0}, drop=True)

    def _describe_stations(self) -> Variables:
        place, guides = self._route.target, self.guides
        rows = xr.apply_ufunc(
            partial(_stack_columns, Transform.identity(place)),
            place.x.variable.to_base_variable(),
            place.y.variable.to_base_variable(),
            *(guide.at_stations for guide in guides.drifts + guides.traits),
            output_core_dims=[[COLUMN]],
            output_dtypes=[float],
            dask="parallelized",
            dask_gufunc_kwargs={
                "output_sizes": {COLUMN: self.width + len(guides.traits)},
                "allow_rechunk": True,
            },
        )
        return {"rows": rows, "fill_variance": guides.fill_variance.at_stations}

    def gather_gauges(self) -> xr.Variable:
        """Give the `Gauges` of each problem. In memory, refuse them if none has enough stations."""
        gauges = gather(self.columns, self.dims, self.width)
        if gauges.chunks is None:
            _check_stations(list(gauges.to_numpy().flat))
        return gauges

    def fit_surfaces(self) -> xr.Variable:
        """Give the `Surface` of each problem, or None where it has too few stations."""
        fit, gauges = partial(_fit_surfaces, self.settings), self.gather_gauges()
        return xr.apply_ufunc(fit, gauges, dask="parallelized", output_dtypes=[object])

    def predict(self, surfaces: xr.Variable, extent: Extent, respaced: bool = False) -> xr.Dataset:
        """Give the levels at the places. ``respaced`` if their attributes are on another grid."""
        places, source, guides = extent.places, self._route.source, self.guides
        periods = self.periods.size
        if clashing := set(surfaces.dims) & set(source.dims):
            raise InputError(
                f"The places run along {quote(clashing)}, as the fit's separate problems do. "
                "Rename it."
            )
        fill_variance, *attributes = (
            resample(guide.at_places, self._source, places)
            if respaced
            else guide.at_places.isel(extent.window, missing_dims="ignore")
            for guide in (guides.fill_variance, *guides.drifts, *guides.traits)
        )
        has_regions = self.settings.by_region and "region" in variable_names(places)
        region = places["region"].variable.to_base_variable() if has_regions else xr.Variable((), 0)
        x, y = (coord.variable.to_base_variable() for coord in (source.x, source.y))
        inputs = [y, x, extent.within, fill_variance, region, *attributes]
        inputs = [_chunk_like(variable, places) for variable in inputs]
        if surfaces.chunks is None and any(variable.chunks for variable in inputs):
            surfaces = surfaces.chunk(1)  # dask cannot choose a size for objects
        results = xr.apply_ufunc(
            partial(_predict_block, self._route.transform, len(source.dims), periods, has_regions),
            surfaces,
            *inputs,
            input_core_dims=[[BOX], *[[]] * len(inputs)],
            output_core_dims=LEVEL_DIMS,
            output_dtypes=LEVEL_TYPES,
            dask="parallelized",
            dask_gufunc_kwargs={"output_sizes": {PERIOD: periods}, "allow_rechunk": True},
            keep_attrs=False,
        )
        levels = self.name_periods(dict(zip(Levels._fields, results, strict=True)))
        filled = (fill_variance > 0) & levels["index_value"].notnull()
        levels["status"] = levels["status"] | flag(filled, Status.RADAR_FILLED)
        result = self.to_dataset(levels, places, source.dims)
        # Each duration was kriged on its own.
        if DEPTHS in self.fit and DURATION in result.dims:
            return with_rising_depths(result, bool(self.fit[DEPTHS].max()))
        if statistic := separate_durations(self.fit):
            return uncross_bounds(result, self.fit["extreme"].variable.max(self.dims), statistic)
        return result

    def list_places(self, places: Data, problem: Mapping[Hashable, int]) -> Places:
        """Give a list of places as the `Surface` of one problem takes them."""
        source, guides = self._route.source, self.guides
        x, y, fill_variance, *attributes = (
            variable.isel(problem, missing_dims="ignore").set_dims(source.x.sizes).to_numpy()
            for variable in (
                *(coord.variable.to_base_variable() for coord in (source.x, source.y)),
                *(g.at_places for g in (guides.fill_variance, *guides.drifts, *guides.traits)),
            )
        )
        rows, traits = np.hsplit(
            _stack_columns(self._route.transform, x, y, *attributes), [self.width]
        )
        has_regions = self.settings.by_region and "region" in variable_names(places)
        region = np.broadcast_to(places["region"], x.shape) if has_regions else None
        return Places(rows, traits, fill_variance, region)

    def name_periods(self, results: Variables) -> Variables:
        """Put the periods first, along the dimension that they were given with, if any."""

        def rename(result: xr.Variable) -> xr.Variable:
            result = result.transpose(PERIOD, ...)
            if not self.periods.ndim:
                return result[0]
            return xr.Variable((*self.periods.dims, *result.dims[1:]), result.data)

        return {name: rename(v) if PERIOD in v.dims else v for name, v in results.items()}

    def to_dataset(self, levels: Variables, places: Data, dims: list[Hashable]) -> xr.Dataset:
        """Label the fields of `Levels`, which run along the places' ``dims``."""
        fit, coords = self.fit, self._coords(places, dims)
        nonnegative = nonnegative_of(fit)
        nonnegative = nonnegative.max([dim for dim in self.dims if dim in nonnegative.dims])
        status = with_impossible_levels(levels["status"], levels["estimate"], nonnegative)
        limits = [levels["lower"], levels["upper"]]
        limits = stop_at_zero(limits, xr.Dataset({"nonnegative": nonnegative}), status)
        mapping = next((str(name) for name in coords if is_mapping(coords[name])), None)
        of = f" of {fit.attrs['sample_name']}" if "sample_name" in fit.attrs else ""
        attrs = attrs_for(fit.attrs | {"sample_grid_mapping": mapping}, f"return level{of}", None)
        coords = coords.assign(status=with_attrs(status.astype(STATUS_TYPE), status_attrs()))
        estimate = raise_to_zero(xr.DataArray(levels["estimate"], coords, attrs=attrs))
        result = as_bounds(
            Interval(estimate, limits, levels["rmse"], "kriging"), self.settings.level
        )
        for name, prefix in ("index_value", ""), ("index_rmse", "root mean square error of "):
            long_name = f"{prefix}index value{of}"
            result[name] = with_attrs(levels[name], attrs | {"long_name": long_name})
        return result

    def _coords(self, places: Data, dims: list[Hashable]) -> xr.Coordinates:
        """Join the coordinates of the problems, the places and the periods."""
        mappings = [name for name, coord in self.fit.coords.items() if is_mapping(coord)]
        other_dims = set(self.fit.dims) - set(self.fit["family"].dims)
        coords = coords_without(self.fit, [*self.dims, *other_dims, "status", *mappings])
        of_places = {
            name: coord
            for name, coord in coords_of_places(places, dims).items()
            if name not in (*radar.COORDS, *Levels._fields) and (coord.ndim or name not in coords)
        }
        return with_coords_of(coords.assign(of_places), self.periods)


def _check_stations(problems: list[Gauges]) -> None:
    """Refuse a network that is too small, and warn of stations that lack an attribute."""
    best = max(problems, key=lambda gauges: gauges.places)
    if not best.are_enough:
        raise InputError(
            f"An atlas needs fitted stations at {best.places_needed} or more different places "
            f"({FEWEST_PLACES}, and one for each attribute). Of these {len(best.index)} stations, "
            f"{best.usable.sum()} have a fit, coordinates and attributes, and they stand at "
            f"{best.places}. Check that the places of the atlas cover the stations; with few, use "
            ".lmom.interpolate()."
        )
    if lacking := np.sum(np.isfinite(best.index + best.rows[:, :3].sum(axis=1)) & ~best.usable):
        warn(
            say(
                "An attribute is missing at {lacking} of the stations, or has no logarithm there, "
                "so they are left out. To use them, fill it in, or give a grid that has it "
                "there.",
                lacking=lacking,
            )
        )


def _stack_columns(transform: Transform, x: Array, y: Array, *attributes: Array) -> Array:
    """Give three coordinates in kilometres and then the attributes, along a new last axis."""
    x, y, *columns = np.broadcast_arrays(x, y, *attributes)
    return np.concatenate([transform.to_points(x, y), *(c[..., None] for c in columns)], axis=-1)


def _fit_surfaces(settings: Settings, problems: Array) -> Array:
    surfaces = [
        Surface(gauges, settings) if gauges.are_enough else None for gauges in problems.flat
    ]
    return np.array(surfaces, object).reshape(problems.shape)


def _chunk_like(variable: xr.Variable, at: Data) -> xr.Variable:
    """Chunk a variable as the places are, so that a lazy grid gives a lazy atlas."""
    arrays = at.variables.values() if isinstance(at, xr.Dataset) else [at.variable]
    chunks = {d: size for a in arrays for d, size in a.chunksizes.items() if d in variable.dims}
    return variable.chunk(chunks) if chunks else variable


def _predict_block(
    transform: Transform,
    ndim: int,
    periods: int,
    has_regions: bool,
    surfaces: Array,
    *inputs: Array,
) -> tuple[Array, ...]:
    """Give the `Levels` of arrays that run along the problems, then ``ndim`` axes of places."""
    surfaces, *arrays = np.broadcast_arrays(surfaces[..., 0], *inputs)
    shape, results = surfaces.shape, []
    for problem in np.ndindex(shape[: len(shape) - ndim]):
        surface = surfaces[(*problem, *[0] * ndim)]
        y, x, within, fill_variance, region, *attributes = (np.ravel(a[problem]) for a in arrays)
        if surface is None:
            results.append(Levels.missing(len(x), periods, Status.TOO_SHORT))
            continue
        table = _stack_columns(transform, np.where(within, x, np.nan), y, *attributes)
        rows, traits = np.hsplit(table, [surface.gauges.rows.shape[1]])
        places = Places(rows, traits, fill_variance, region if has_regions else None)
        results.append(surface.predict(places))
    joined = results[0] if len(results) == 1 else map(np.concatenate, zip(*results, strict=True))
    return tuple(result.reshape(shape + result.shape[1:]) for result in joined)
