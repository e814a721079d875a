"""Where a field's coordinates fall on a map."""

from typing import TypeAlias

import cartopy.crs as ccrs
import numpy as np
import shapely
import xarray as xr

from xlmom.core import projections
from xlmom.core.errors import InputError
from xlmom.core.places import kilometres_in
from xlmom.core.projections import crs_of, units_per_step
from xlmom.core.sites import Horizontal, unwrap_longitudes
from xlmom.core.types import Array
from xlmom.regions.clip import densify, off_the_map_error

#: Polygons, or None for everywhere.
Area: TypeAlias = shapely.Geometry | None

#: WGS 84. Cartopy's plain grid of degrees has no datum, so nothing would be shifted to or from it.
LON_LAT = ccrs.Geodetic()

# In degrees of longitude: a wider field is drawn on a plain grid of them, unless it rings a pole.
_WIDEST_LOCAL = 120


class Frame:
    """``projection`` is None for x and y that nothing ties to the Earth."""

    def __init__(
        self, field: xr.DataArray, place: Horizontal, given: ccrs.Projection | None = None
    ) -> None:
        self.place, self.unit = place, 1.0
        x, y = (np.asarray(coord, float) for coord in (place.x, place.y))
        if not (np.isfinite(x).any() and np.isfinite(y).any()):
            raise InputError("There is nothing to map: no site has its coordinates.")
        self.source: ccrs.CRS = LON_LAT
        self.middle: float | None = None
        crs = crs_of(place, field)
        if place.kind == "geographic":
            self.source = LON_LAT if crs == projections.LON_LAT else ccrs.CRS(crs)
            self.projection = given or self._choose_projection(np.unique(x), y)
            return
        if crs is None:
            self.source = self.projection = None
            return
        self.unit = units_per_step(place, crs)
        if place.kind == "rotated":
            self.source, x = _rotated_pole(crs.to_cf(), 0), unwrap_longitudes(np.unique(x))
            if given is None:  # centred on the grid, which may lie across its own 180°
                west, east = np.nanmin(x), np.nanmax(x)
                self.middle = 0.0 if east - west > 340 else float(west + east) / 2
                given = _rotated_pole(crs.to_cf(), self.middle)
        else:
            self.source = ccrs.Projection(crs)
            size = 4 * (max(np.nanmax(v) - np.nanmin(v) for v in (x, y)) or 1)
            sides = [
                f(v) + pad for v in (x, y) for f, pad in ((np.nanmin, -size), (np.nanmax, size))
            ]
            self.source.bounds = tuple(side * self.unit for side in sides)
        self.projection = given or self.source

    def _choose_projection(self, lon: Array, lat: Array) -> ccrs.Projection:
        lon, south, north = unwrap_longitudes(lon), np.nanmin(lat), np.nanmax(lat)
        width, middle = np.nanmax(lon) - np.nanmin(lon), (np.nanmax(lon) + np.nanmin(lon)) / 2
        if width <= _WIDEST_LOCAL and north - south <= _WIDEST_LOCAL:
            return ccrs.LambertAzimuthalEqualArea(middle, (south + north) / 2)
        if south > 30 or north < -30:
            return ccrs.LambertAzimuthalEqualArea(0 if width > 270 else middle, 90 * np.sign(south))
        self.middle = 0.0 if width > 340 else float(middle)
        return ccrs.PlateCarree(self.middle)

    @property
    def seamless(self) -> bool:
        """Whether no edge of the projection can run through the data."""
        return self.projection is self.source or isinstance(
            self.projection, ccrs.LambertAzimuthalEqualArea
        )

    def __call__(self, x: Array, y: Array) -> Array:
        """The data's coordinates in those of the axes, along a last dimension."""
        if self.middle is not None:
            turned = x - self.middle
            return np.stack(
                [np.where(abs(turned) > 180 + 1e-9, (turned + 180) % 360 - 180, turned), y], -1
            )
        if self.projection is self.source:
            return np.stack([x, y], -1) * self.unit
        if self.source is not LON_LAT:
            x, y = np.moveaxis(
                _reproject(x * self.unit, y * self.unit, self.source, LON_LAT), -1, 0
            )
        return self.from_earth(x, y)

    def area(self, shape: shapely.Geometry) -> shapely.Geometry:
        """Polygons in the data's coordinates, on the axes."""
        if self.middle is not None:
            world = shapely.box(-180, -90, 180, 90)
            turns = (shapely.affinity.translate(shape, t - self.middle) for t in (-360, 0, 360))
            return shapely.union_all([turned & world for turned in turns])

        def moved(points: Array) -> Array:
            if not np.isfinite(projected := self(*points.T)).all():
                raise off_the_map_error()
            return projected

        parts = shapely.transform(shapely.get_parts(densify([shape])), moved)
        if not self.seamless:  # those across the edge of the projection would smear
            widths = np.diff(shapely.bounds(parts)[:, ::2]).ravel()
            parts = np.where(
                widths > 0.9 * np.ptp(self.projection.x_limits), shapely.envelope(parts), parts
            )
        return shapely.union_all(shapely.buffer(parts, 0))

    def torn(self, points: Array) -> Array:
        """Which of a grid's points on the axes are off the map, or beside a jump across it."""
        x = points[..., 0]
        torn = np.isnan(points.sum(axis=-1))
        for axis in () if self.seamless else (0, 1):
            half = np.ptp(self.projection.x_limits) / 2
            torn |= np.abs(np.diff(x, axis=axis, append=np.nan)) > half
            torn |= np.abs(np.diff(x, axis=axis, prepend=np.nan)) > half
        return torn

    def from_earth(self, lon: Array, lat: Array) -> Array:
        return _reproject(lon, lat, LON_LAT, self.projection)

    def to_earth(self, x: Array, y: Array) -> Array:
        """Turn coordinates of the axes into longitudes and latitudes."""
        return _reproject(x, y, self.projection, LON_LAT)

    def kilometres(self, x: float, y: float, length: float) -> float:
        """The true length of a level line on the axes; NaN if it is unknown."""
        if self.projection is not None:
            ends = self.to_earth(np.array([x, x + length]), np.array([y, y]))
            return LON_LAT.get_geod().inv(*ends.ravel())[2] / 1000
        try:
            return length * kilometres_in(self.place.x)
        except ValueError:
            return np.nan


def _rotated_pole(mapping: dict[str, float], middle: float) -> ccrs.Projection:
    return ccrs.RotatedPole(
        mapping["grid_north_pole_longitude"],
        mapping["grid_north_pole_latitude"],
        mapping.get("north_pole_grid_longitude", 0) - middle,
    )


def _reproject(x: Array, y: Array, source: ccrs.CRS, target: ccrs.CRS) -> Array:
    points = target.transform_points(source, np.ravel(x), np.ravel(y))[:, :2]
    return np.where(np.isfinite(points), points, np.nan).reshape(*np.shape(x), 2)
