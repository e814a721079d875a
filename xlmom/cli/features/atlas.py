"""The grid of ``xlmom atlas``, which also makes the demo's map."""

from argparse import ArgumentParser, BooleanOptionalAction
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xlmom.cli.features.base import Feature
from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.places import required_horizontal
from xlmom.core.projections import crs_of
from xlmom.core.sites import horizontal_coords
from xlmom.io.grids import rasters
from xlmom.io.read import read
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.spatial import radar
from xlmom.spatial.places import with_places_as_coords

if TYPE_CHECKING:
    from xlmom.report.study import Report

GRID, RASTER = "atlas.nc", "atlas.tif"
# A network of more stations is not taken for one region, and each is pooled with its nearest.
_ONE_REGION, _NEAREST = 30, 25
_POOLING = ("region", "radius", "window", "nearest", "station_years", "clusters")


class Atlas(Feature):
    commands = ("atlas", "demo")
    at: xr.Dataset | None = None
    attributes: list[str] | None = None

    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        if command.get_default("command") == "demo":
            command.set_defaults(spacing_km=None, by_region=False, common_period=False, folds=None)
            command.set_defaults(reach=None, own_group=True)
            return
        default = "It fills --clip. Over 30 stations without regions are pooled by --nearest 25."
        group = command.add_argument_group("atlas", default)
        add = group.add_mutually_exclusive_group().add_argument
        add("--terrain", metavar="FILE", help="a grid of elevation or other attributes")
        add("--radar", metavar="FILE", help="a radar's annual maxima, which give the pattern")
        add = group.add_argument
        add(
            "--attributes",
            nargs="+",
            metavar="NAME",
            help="variables of --terrain, as elevation or log:rain (its only one)",
        )
        add(
            "--radar-site",
            type=float,
            nargs=2,
            action="append",
            metavar=("X", "Y"),
            help="where a radar stands (the grid's middle)",
        )
        add(
            "--spacing",
            dest="spacing_km",
            type=float,
            metavar="KM",
            help="of the cells (the terrain's, or 200 across)",
        )
        add(
            "--reach",
            type=float,
            metavar="KM",
            help="fill this far from the stations, or inf (by their spacing)",
        )
        add(
            "--own-group",
            action=BooleanOptionalAction,
            default=True,
            help="with --pool-by, take the curves of the most alike stations",
        )
        add("--by-region", action="store_true", help="keep the steps between regions' curves")
        add("--common-period", action="store_true", help="correct short records from neighbours")
        add("--folds", type=int, metavar="N", help="of the cross-validation (one a station, or 10)")

    def series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        """With the stations' own attributes as coordinates. Faults of the grid show early."""
        from xlmom.cli.shell import spare_inputs  # it loads matplotlib

        a = self.a
        spare_inputs(a, ((a.out or Path("results")) / name for name in (GRID, RASTER)))
        if len(required_horizontal(series, "An atlas").dims) > 1:
            raise InputError("An atlas is made from stations. For a grid, use 'xlmom regional'.")
        if a.reach is not None and not a.reach > 0:
            raise InputError(f"{option('reach')} takes a positive number of km.", "reach")
        if a.radar_site and not a.radar:
            raise InputError(f"{option('radar_site')} needs {option('radar')}.", "radar_site")
        if a.attributes and not a.terrain:
            raise InputError(f"{option('attributes')} needs {option('terrain')}.", "attributes")
        if a.radar:
            self.at = read(a.radar).lmom.radar_index(a.radar_site).compute().to_dataset()
            self.attributes = [radar.NAME]
        elif a.terrain:
            self.at = _terrain(Path(a.terrain))
            self.attributes = list(map(_in_python, a.attributes or _only_attribute(self.at)))
            self.at = _with_logarithms(self.at, a.pool_by or [])
        if self.at is not None and len(required_horizontal(self.at, option("terrain")).dims) != 2:
            raise InputError(
                f"{option('terrain')} takes a grid, and this is a list of places.", "terrain"
            )
        names = [name.removeprefix("log:") for name in a.attributes or self.attributes or []]
        own = [name for name in names if name in data.data_vars and name != series.name]
        return series.assign_coords({name: data[name].variable for name in own})

    def sample(self, sample: xr.DataArray) -> xr.DataArray:
        is_open = all(getattr(self.a, name) is None for name in _POOLING)
        count = required_horizontal(sample, "An atlas").x.size
        if is_open and "region" not in sample.coords and count > _ONE_REGION:
            self.a.nearest = _NEAREST
        return sample

    def extend(self, report: "Report") -> None:
        from xlmom.report.sections.atlas import Mapped

        a, request, periods = self.a, report.request, report.lead.periods
        names = ("level", "seed", "by_region", "own_group", "common_period")
        options = {name: getattr(a, name) for name in names}
        options |= {"at": self.at, "attributes": self.attributes, "var": report.var}
        options |= {"nsim": a.nsim} if a.nsim else {}
        calls = report.data.lmom
        grid = calls.atlas(
            report.fit,
            periods,
            clip=request.clip,
            spacing_km=a.spacing_km,
            radius_km=a.reach,
            **options,
        )
        check = calls.cross_validate(report.fit, periods, folds=a.folds, **options)
        report.extras["atlas"] = Mapped(
            grid, check, self.attributes or [], a.by_region, a.common_period
        )
        self._grid = grid

    def write(self, report: "Report", folder: Path) -> None:
        if self.a.command != "atlas":
            return
        grid = self._grid
        write_netcdf(grid, folder / GRID)
        on_earth = any(crs_of(own, grid) and own.x.ndim == 1 for own in horizontal_coords(grid))
        if on_earth and find_spec("rasterio"):
            grid.lmom.export(folder / RASTER)


def _terrain(path: Path) -> xr.Dataset:
    if path.suffix.lower() in rasters.SUFFIXES:
        return rasters.read_raster(path, "terrain")
    return with_places_as_coords(read(path)).compute()


def _with_logarithms(terrain: xr.Dataset, pool_by: list[str]) -> xr.Dataset:
    """Add the logarithms by which the stations are pooled, under the names that those have."""
    names = [name for name in map(str, terrain.data_vars) if f"log:{name}" in pool_by]
    positive = {name: terrain[name].where(terrain[name] > 0) for name in names}
    logs = {f"log_{name}": (grid.dims, np.log(grid.data)) for name, grid in positive.items()}
    return terrain.assign(logs)


def _in_python(name: str) -> str:
    return f"log({name.removeprefix('log:')})" if name.startswith("log:") else name


def _only_attribute(terrain: xr.Dataset) -> list[str]:
    dims = set(required_horizontal(terrain, option("terrain")).dims)
    names = [str(name) for name, own in terrain.data_vars.items() if dims <= set(own.dims)]
    if len(names) != 1:
        raise InputError(
            f"Choose with {option('attributes')} among the terrain's variables: {quote(names)}.",
            "attributes",
        )
    return names
