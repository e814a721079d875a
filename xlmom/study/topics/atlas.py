"""The design values between the stations, and how well left-out stations are matched."""

from argparse import BooleanOptionalAction
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xlmom.core.choose import quote
from xlmom.core.errors import InputError, option
from xlmom.core.places import required_horizontal
from xlmom.core.projections import crs_of
from xlmom.core.sites import horizontal_coords
from xlmom.core.status import Status
from xlmom.io.grids import rasters
from xlmom.io.read import read
from xlmom.io.writers.netcdf import write_netcdf
from xlmom.language import number, say, term
from xlmom.plots import style
from xlmom.plots.accessor import PlotAccessor as Plots
from xlmom.spatial import radar
from xlmom.spatial.places import with_places_as_coords
from xlmom.study import figures, inputs, tables, words
from xlmom.study.blocks import Block, Drawn, Picture, Table, Text, picture, text
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags, Source
from xlmom.study.numbers import percent, span
from xlmom.study.topic import Topic

GRID, RASTER = "atlas.nc", "atlas.tif"
# Of the arguments of ``atlas`` and ``cross_validate``, those that only one of them takes.
_GRID_ONLY, _CHECK_ONLY = ("spacing_km", "radius_km", "clip"), ("folds",)
_SHARED = ("at", "attributes", "by_region", "own_group", "common_period")
# Bounds are in doubt if they held at so few stations that chance gives that less often than this.
_UNLIKELY = 0.01
# A map that leaves this share of the stations' variance is little better than their mean.
_UNEXPLAINED = 0.8


class Atlas(Topic):
    heading = "Atlas"
    commands = ("atlas", "demo")
    flags = Flags(
        "atlas",
        [
            Flag(
                "--terrain",
                "a grid of elevation or other attributes",
                exclusive=True,
                type=Source,
                metavar="FILE",
            ),
            Flag(
                "--radar",
                "a radar's annual maxima, which give the pattern",
                exclusive=True,
                type=Source,
                metavar="FILE",
            ),
            Flag(
                "--places",
                "a table of places with their attributes, to report on in place of a grid",
                exclusive=True,
                dest="places_file",
                type=Source,
                metavar="FILE",
            ),
            Flag(
                "--attributes",
                "as elevation or log:rain (the terrain's only one; all that --places shares)",
                nargs="+",
                metavar="NAME",
            ),
            Flag(
                "--radar-site",
                "where a radar stands (the grid's middle)",
                type=float,
                nargs=2,
                action="append",
                metavar=("X", "Y"),
            ),
            Flag(
                "--spacing",
                "of the cells (the terrain's, or 200 across)",
                dest="spacing_km",
                type=float,
                metavar="KM",
            ),
            Flag(
                "--reach",
                "fill this far from the stations, or inf (by their spacing)",
                type=float,
                metavar="KM",
            ),
            Flag(
                "--own-group",
                "with --pool-by, take the curves of the most alike stations",
                action=BooleanOptionalAction,
                default=True,
            ),
            Flag("--by-region", "keep the steps between regions' curves", action="store_true"),
            Flag("--common-period", "correct short records from neighbours", action="store_true"),
            Flag(
                "--folds", "of the cross-validation (one a station, or 10)", type=int, metavar="N"
            ),
        ],
        "It fills --clip.",
    )
    keywords = ("atlas",)
    _at: xr.Dataset | None = None
    _attributes: list[str] | None = None

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        """Read the places, and attach the stations' attributes. So faults show before the fit."""
        options = self.options
        if len(required_horizontal(series, "An atlas").dims) > 1:
            raise InputError("An atlas is made from stations. For a grid, use 'xlmom regional'.")
        if options.reach is not None and not options.reach > 0:
            raise InputError(f"{option('reach')} takes a positive number of km.", "reach")
        if options.radar_site and not options.radar:
            raise InputError(f"{option('radar_site')} needs {option('radar')}.", "radar_site")
        if options.attributes and not (options.terrain or options.places_file):
            raise InputError(f"--attributes needs {option('terrain')} or {option('places_file')}.")
        if options.radar:
            self._at = (
                read(options.radar).lmom.radar_index(options.radar_site).compute().to_dataset()
            )
            self._attributes = [radar.NAME]
        elif options.terrain:
            self._at = _terrain(Path(options.terrain))
            self._attributes = list(
                map(_in_python, options.attributes or _only_attribute(self._at))
            )
            self._at = _with_logarithms(self._at, options.pool_by or [])
        if self._at is not None and len(required_horizontal(self._at, option("terrain")).dims) != 2:
            raise InputError(
                f"{option('terrain')} takes a grid. For a list, use {option('places_file')}.",
                "terrain",
            )
        names = [name.removeprefix("log:") for name in options.attributes or self._attributes or []]
        if options.places_file:
            places = inputs.read_places(options.places_file, options)
            self._at = _with_logarithms(places, options.pool_by or [])
            self._attributes = options.attributes and list(map(_in_python, options.attributes))
            names = list(map(str, places.coords))
        of_stations = [name for name in names if name in data.data_vars and name != series.name]
        return series.assign_coords({name: data[name].variable for name in of_stations})

    def applies(self) -> bool:
        return self._is_asked and self.places is None

    @property
    def _is_asked(self) -> bool:
        return self.options.command is not None or self.options.atlas not in (None, False)

    @cached_property
    def places(self) -> xr.Dataset | None:
        """The places to report on along one dimension, if there are such and no grid.

        Their x and y are in the stations' units, unless they state others.
        """
        at = self.arguments["at"] if self._is_asked else None
        if not isinstance(at, xr.Dataset | xr.DataArray):
            return None
        at = with_places_as_coords(
            at if isinstance(at, xr.Dataset) else at.to_dataset(name=at.name or "value")
        )
        dims = required_horizontal(at, "A place").dims
        for name in set("xy") & set(at.coords) & set(self.study.fit.coords):
            at = at.assign_coords(
                {name: at[name].assign_attrs(self.study.fit[name].attrs | at[name].attrs)}
            )
        if not dims:
            return at.reset_coords().expand_dims(place=["1"]).set_coords(list(at.coords))
        return at.compute() if len(dims) == 1 else None

    @cached_property
    def grid(self) -> xr.Dataset:
        """The levels and bounds between the stations."""
        arguments = {k: v for k, v in self.arguments.items() if k not in _CHECK_ONLY}
        return self.study.data.lmom.atlas(self.study.fit, self.lead.periods, **arguments)

    @property
    def attributes(self) -> list[str]:
        """The names of what guides the index value."""
        return np.atleast_1d(self.arguments["attributes"] or []).tolist()

    @cached_property
    def check(self) -> xr.Dataset:
        """What the atlas gives at each station when that station is left out."""
        arguments = {k: v for k, v in self.arguments.items() if k not in _GRID_ONLY}
        return self.study.data.lmom.cross_validate(self.study.fit, self.lead.periods, **arguments)

    @cached_property
    def main_picture(self) -> Picture | Text:
        caption = say("Return levels for {period} years", period=number(self.lead.mapped_period))
        _ = self.grid  # a fault here is the study's, not one figure's
        return picture(self._main_map, words.caption_for(self.lead, caption), dpi=170)

    def answer(self) -> Iterator[Block]:
        grid, check = self._lead
        yield text(
            "Over the whole area, the {period}-year level is {levels}. A station that is left out "
            "is usually missed by {error}.",
            period=number(self.lead.mapped_period),
            levels=span(grid["estimate"].to_numpy().ravel(), words.units(self.lead)),
            error=self._error(check["level_rms_error"]),
        )

    def facts(self) -> Iterator[tuple[str, str]]:
        arguments = self.arguments
        parts = [say("The index value is kriged, and short records count for less")]
        if self.attributes:
            names = words.listing(map(term, self.attributes))
            parts.append(say("it is guided by {names}", names=names))
        if arguments["common_period"]:
            parts.append(say("it is corrected to the years of the whole network"))
        parts.append(
            say("each place has its region's growth curve")
            if arguments["by_region"]
            else say("the growth curve is a smooth mean of the stations'")
        )
        yield say("Atlas"), "; ".join(parts)

    def warnings(self) -> Iterator[str]:
        grid, check = self._lead
        caveats = {
            Status.OUTSIDE_GAUGED_RANGE: lambda share: say(
                "{share} of the atlas lies outside the stations' hull or the range of their "
                "attributes. The levels there are extrapolated: check them against other sources.",
                share=share,
            ),
            Status.RADAR_FILLED: lambda share: say(
                "In {share} of the atlas the radar had clutter or a blocked beam, and was filled. "
                "Check the levels there against a gauge.",
                share=share,
            ),
        }
        for bit, sentence in caveats.items():
            if count := int(_has(grid, bit).sum()):
                yield sentence(percent(count / int(grid["estimate"].count())))
        if far := int(_has(grid, Status.FAR_FROM_STATIONS).sum()):
            yield say(
                "{share} of the area is left blank, since it is too far from the stations.",
                share=percent(far / (far + int(grid["estimate"].count()))),
            )
        at_stations = check["station_level"]
        if ((check["estimate"] - at_stations) ** 2).mean() > _UNEXPLAINED * at_stations.var():
            yield say(
                "The atlas explains little of the differences between the stations, whose own "
                "levels are {levels}. Design by its bounds, not by its pattern.",
                levels=span(at_stations.to_numpy().ravel(), words.units(self.lead)),
            )
        yield from doubt_bounds(check, self.options.level)

    def body(self) -> Iterator[Block]:
        case, (grid, check) = self.lead, self._lead
        level = number(100 * self.options.level)
        caption = say(
            "The {level} % bounds for {period} years",
            level=level,
            period=number(case.mapped_period),
        )
        ends = grid[["lower", "upper"]].to_dataarray("bound").assign_attrs(grid["estimate"].attrs)
        ends = ends.assign_coords(bound=[say("lower"), say("upper")])
        yield picture(
            lambda: figures.map_panels(case, ends, "bound"), words.caption_for(case, caption)
        )
        if len(case.periods) > 1:
            levels = self.part(self.grid, case)["estimate"]
            caption = words.caption_for(case, say("All return periods, on one colour scale"))
            yield picture(lambda: figures.map_panels(case, levels, "return_period"), caption)
        yield text(
            "Each station was left out and estimated from the others. The bounds of its index "
            "value allow for its own sampling error."
        )
        yield picture(lambda: _scatter(check), words.caption_for(case, say("Left-out stations")))
        yield Table(self.study.join_tables(self._errors), say("Left-out stations"))

    def sheets(self) -> dict[str, pd.DataFrame]:
        return {say("Left-out stations"): self.study.join_tables(self._stations)}

    def file_names(self) -> list[str]:
        return [] if self.options.command == "demo" else [GRID]

    def write_files(self, folder: Path) -> None:
        if self.options.command == "demo":
            return
        write_netcdf(self.grid, folder / GRID)
        axes = horizontal_coords(self.grid)
        if find_spec("rasterio") and any(crs_of(a, self.grid) and a.x.ndim == 1 for a in axes):
            self.grid.lmom.export(folder / RASTER)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The arguments of ``atlas`` and ``cross_validate``, from the flags or from Python."""
        options = self.options
        names = "level seed clip spacing_km folds by_region own_group common_period"
        arguments = {name: getattr(options, name) for name in names.split()}
        arguments |= {"at": self._at, "attributes": self._attributes, "radius_km": options.reach}
        arguments |= {"var": self.study.var} | ({"nsim": options.nsim} if options.nsim else {})
        given, known = (
            {} if options.atlas in (None, True) else options.atlas,
            _SHARED + _GRID_ONLY + _CHECK_ONLY,
        )
        if not isinstance(given, Mapping) or not set(given) <= set(known):
            raise InputError(f"atlas= takes True, or a dict with some of {quote(known)}.", "atlas")
        return arguments | dict(given)

    @cached_property
    def _lead(self) -> tuple[xr.Dataset, xr.Dataset]:
        grid, check = (
            self.part(whole, self.lead).sel(return_period=self.lead.mapped_period)
            for whole in (self.grid, self.check)
        )
        return grid, check

    @staticmethod
    def part(whole: xr.Dataset, case: Case) -> xr.Dataset:
        """Select one case of the grid, or of its check."""
        return whole.sel({dim: label.to_numpy() for dim, label in case.labels.items()})

    def _main_map(self) -> Drawn:
        clip, stations = self.options.clip, self.lead.fit["param_scale"]
        return Plots(self._lead[0]["estimate"]).isolines(clip=clip, stations=stations)

    def _error(self, error: xr.DataArray) -> str:
        if error.attrs.get("units") == "1":
            return percent(float(error)) if error.notnull() else "?"
        return f"{number(float(error), '.2g')} {words.units(self.lead)}".strip()

    def _errors(self, case: Case) -> pd.DataFrame:
        check = self.part(self.check, case)
        rows = {say("index value"): (check["index_rms_error"], check["index_held"])}
        for period in case.periods:
            of_period = check.sel(return_period=period)
            rows[tables.period_name(period)] = of_period["level_rms_error"], of_period["level_held"]
        return pd.DataFrame(
            {
                say("value"): list(rows),
                say("root mean square error"): [self._error(error) for error, _ in rows.values()],
                say("stations"): [int(held.count()) for _, held in rows.values()],
                say("within the bounds"): [int(held.sum()) for _, held in rows.values()],
            }
        )

    def _stations(self, case: Case) -> pd.DataFrame:
        check = self.part(self.check, case)
        pairs = {say("index value"): (check["station_index"], check["index_value"])}
        for period in case.periods:
            of_period = check.sel(return_period=period)
            pairs[tables.period_name(period)] = of_period["station_level"], of_period["estimate"]
        columns = {
            tables.in_units(case, f"{name}, {source}"): column
            for name, pair in pairs.items()
            for source, column in zip((say("own"), say("left out")), pair, strict=True)
        }
        return tables.per_site(case, columns)


def doubt_bounds(check: xr.Dataset, level: float) -> Iterator[str]:
    """Warn if the bounds held at too few of the stations that were left out."""
    held, tried = int(check["index_held"].sum()), int(check["index_held"].count())
    if special.bdtr(held, tried, level) < _UNLIKELY:
        yield say(
            "The bounds held at only {held} of {count} left-out stations, so those of the "
            "atlas are too narrow. Look for faulty stations among those that were missed, or "
            "give attributes such as terrain.",
            held=held,
            count=tried,
        )


def _has(grid: xr.Dataset, bit: Status) -> xr.DataArray:
    return (grid["status"] & int(bit) > 0).reset_coords(drop=True)


def _scatter(check: xr.Dataset) -> Drawn:
    figure = style.new_figure(9.5, 4.8)
    Plots(check).cross_validation("index", ax=figure.add_subplot(1, 2, 1))
    Plots(check).cross_validation("level", ax=figure.add_subplot(1, 2, 2))
    return figure


def _terrain(path: Path) -> xr.Dataset:
    if path.suffix.lower() in rasters.SUFFIXES:
        return rasters.read_raster(path, "terrain")
    return with_places_as_coords(read(path)).compute()


def _with_logarithms(terrain: xr.Dataset, pool_by: list[str]) -> xr.Dataset:
    """Add the logarithms by which the stations are pooled, under the names that those have."""
    names = [name for name in map(str, terrain.variables) if f"log:{name}" in pool_by]
    positive = {name: terrain[name].where(terrain[name] > 0) for name in names}
    logs = {f"log_{name}": (grid.dims, np.log(grid.data)) for name, grid in positive.items()}
    return terrain.assign(logs)


def _in_python(name: str) -> str:
    return f"log({name.removeprefix('log:')})" if name.startswith("log:") else name


def _only_attribute(terrain: xr.Dataset) -> list[str]:
    dims = set(required_horizontal(terrain, option("terrain")).dims)
    names = [
        str(name) for name, variable in terrain.data_vars.items() if dims <= set(variable.dims)
    ]
    if len(names) != 1:
        raise InputError(
            f"Choose with {option('attributes')} among the terrain's variables: {quote(names)}.",
            "attributes",
        )
    return names
