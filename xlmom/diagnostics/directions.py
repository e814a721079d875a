"""Speeds by the direction that the wind comes from, in degrees clockwise from north."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xlmom.core.choose import Data, choose_sample, companion_variable, whole_number
from xlmom.core.errors import InputError, option
from xlmom.core.metadata import attrs_for, coords_without, describe_sample, table_of
from xlmom.core.quantities import names_of
from xlmom.core.types import Array
from xlmom.core.units import numbers_in, without_pint
from xlmom.samples.kinds import split_series

#: An attribute of the sectors, which shows if some were dropped later.
SECTOR_COUNT = "sector_count"

_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "frequency": ("share of all values", "1"),
    "class_frequency": ("share of all values", "1"),
    "average": ("mean speed", None),
    "maximum": ("greatest speed", None),
    "calm": ("share of calms", "1"),
    "mean_direction": ("circular mean direction", "degree"),
    "steadiness": ("length of the mean unit vector", "1"),
    "n": ("values that are calm or have a direction", "1"),
}


def degrees_of(
    data: Data,
    direction: str | xr.DataArray,
    series: xr.DataArray,
    dims: Sequence[Hashable],
) -> xr.Variable:
    """Give where the wind comes from, from 0 up to 360, on the series' dates, or NaN if unknown."""
    angle = companion_variable(data, direction, series, "direction").astype(float)
    directions = without_pint(data[direction] if isinstance(direction, str) else direction)
    if str(directions.attrs.get("units")).strip().lower().startswith("rad"):
        angle = (angle * (180 / np.pi)).round(4)  # so that the edge of a sector stays on it
    # Where a site's directions run to 360, negative ones are codes, as 990 is for a variable wind.
    is_unsigned = ((angle > 181) & (angle <= 360)).any([dim for dim in dims if dim in angle.dims])
    angle = angle.where((angle <= 360) & ((angle >= 0) | ((angle >= -180) & ~is_unsigned)))
    return (angle + 180 if "to_direction" in names_of(directions) else angle) % 360


class Winds:
    """Speeds with their directions. ``sector`` counts from north: −1 is calm, and NaN unknown."""

    def __init__(
        self,
        data: Data,
        direction: str | xr.DataArray,
        sectors: int,
        calm: float,
        dim: str | None,
        var: str | None,
    ) -> None:
        self.series, self.dims = choose_sample(data, dim, var)
        self.count = whole_number(sectors, "sectors", 1)
        calm = numbers_in(calm, self.series.attrs.get("units"), "calm")
        if not calm >= 0:
            raise InputError(f"calm must be a speed of 0 or more, not {calm!r}.")
        self.speed = xr.Variable(self.series.dims, self.series.data)
        self.degrees = degrees_of(data, direction, self.series, self.dims)
        sector = np.floor(self.degrees * self.count / 360 + 0.5) % self.count
        self.sector = (
            (0 * self.speed + sector).where(~(self.speed <= calm), -1).where(self.speed >= 0)
        )

    def coords(self, without: Sequence[Hashable]) -> xr.Coordinates:
        """Give the series' coordinates, less the dimensions in ``without``, and the sectors'."""
        middles = np.arange(self.count) * 360 / self.count
        sector = xr.Variable("sector", middles, attrs_for({}, "middle of sector", "degree"))
        return coords_without(self.series, without).assign(sector=sector)

    def uneven_points(self, refuse: bool = False) -> xr.Variable:
        """Count the points of the data's compass, if the sectors share them unevenly; else 0."""
        counts = np.histogram(self.degrees.data, np.arange(361))[0]
        return xr.apply_ufunc(
            partial(_uneven_points, sectors=self.count, refusal=refuse and option("sectors")),
            xr.Variable("degree", counts),
            input_core_dims=[["degree"]],
            output_dtypes=[int],
            dask="parallelized",
        )

    def shares(self) -> xr.Variable:
        """Give the share of each value that falls in each sector."""
        numbers = xr.Variable("sector", np.arange(self.count))
        numbers = numbers.chunk(1) if self.speed.chunks else numbers
        inside, points = numbers == self.sector, self.uneven_points()
        if points.chunks is None and points == 0:
            return inside
        # A point of a coarse compass stands for an arc, which an edge of a sector may cut.
        arc, width = 360 / points.clip(min=1), 360 / self.count
        distance = abs((self.degrees - numbers * width + 180) % 360 - 180)
        overlap = ((width + arc) / 2 - distance).clip(0, np.minimum(arc, width))
        return (overlap / arc).where(self.sector >= 0, 0).where(points > 0, inside)


def _uneven_points(counts: Array, sectors: int, refusal: str | bool) -> Array:
    """Count an uneven compass's points from the values at each degree, or refuse the option."""
    degrees = np.flatnonzero(counts)
    points = len(degrees)
    is_compass = points in (8, 16, 32, 36) and np.allclose(np.diff(degrees), 360 / points, atol=1)
    is_uneven = is_compass and points % sectors > 0 and points < 3 * sectors
    if is_uneven and refusal:
        raise InputError(
            f"The directions are {points} points of the compass, so some of {sectors} sectors "
            f"would hold more of them than others. Give {refusal} a number that divides {points}.",
            "sectors",
        )
    return np.array(points * is_uneven)


def by_sector(winds: Winds) -> xr.DataArray:
    """Split the series by sector. Lazy directions that do not suit them raise on computing."""
    sector = winds.sector + winds.uneven_points(refuse=True)
    labels = winds.coords([])["sector"].variable
    labels = xr.Variable("sector", labels.data, labels.attrs | {SECTOR_COUNT: winds.count})
    return split_series(winds.series, winds.dims, sector, labels)


def direction_statistics(winds: Winds, speeds: Sequence[float] | None) -> xr.Dataset:
    """Tabulate how often and how hard the wind blows from each sector, as for a wind rose."""
    time, shares, blowing = winds.dims, winds.shares(), winds.sector >= 0

    def per(total: xr.Variable, count: xr.Variable) -> xr.Variable:
        return total / count.where(count > 0)

    n, counts = winds.sector.notnull().sum(time), shares.sum(time)
    radians = (0 * winds.speed + winds.degrees * (np.pi / 180)).where(blowing)
    east, north = (per(f(radians).sum(time), blowing.sum(time)) for f in (np.sin, np.cos))
    steadiness = (east**2 + north**2) ** 0.5
    # Rounded first, so that a hair west of north is 0 and not 360.
    heading = xr.apply_ufunc(np.arctan2, east, north, dask="allowed") * (180 / np.pi)
    heading = heading.round(9) % 360
    statistics = {
        "frequency": per(counts, n),
        "average": per((winds.speed.astype(float).where(shares > 0, 0) * shares).sum(time), counts),
        "maximum": winds.speed.where(shares > 0, -np.inf).max(time).where(counts > 0),
        "calm": per((winds.sector == -1).sum(time), n),
        "mean_direction": heading.where(steadiness > 1e-9),
        "steadiness": steadiness,
        "n": n,
    }
    coords, sample_attrs = winds.coords(time), describe_sample(winds.series)
    if speeds is not None:
        speeds = numbers_in(speeds, winds.series.attrs.get("units"), "speeds")
        edges = np.r_[0, np.setdiff1d(speeds, [0]), np.inf]
        if not np.all(np.diff(edges) > 0):
            raise InputError(f"speeds must be positive edges of classes, not {speeds!r}.")
        over = [(shares * (winds.speed >= edge)).sum(time) for edge in edges]
        statistics["class_frequency"] = per(
            xr.Variable.concat(over[:-1], "speed") - xr.Variable.concat(over[1:], "speed"), n
        )
        least = attrs_for(sample_attrs, "least speed of class", None)
        coords = coords.assign(speed=xr.Variable("speed", edges[:-1], least))
    return table_of(statistics, _DESCRIPTIONS, sample_attrs, coords).transpose(..., "sector")
