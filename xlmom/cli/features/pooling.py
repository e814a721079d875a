"""The regions and the model of ``xlmom regional``."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xlmom.cli.features.base import Feature
from xlmom.core.choose import quote, sample_dims
from xlmom.core.errors import InputError, option
from xlmom.core.sites import horizontal_coords
from xlmom.regions.forming import clusters
from xlmom.regions.labels import Regions
from xlmom.regions.nearest import Nearest
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window
from xlmom.samples.spans import DURATION


class Pooling(Feature):
    commands = ("regional",)

    @staticmethod
    def add_flags(command: ArgumentParser) -> None:
        default = "By default the column 'region', else all stations, or for a grid --window 5."
        group = command.add_argument_group("regions", default)
        add = group.add_mutually_exclusive_group().add_argument
        add("--region", metavar="NAME", help="a column or coordinate of labels, polygons, or 'all'")
        add("--radius", type=float, metavar="KM", help="pool each site with those this near")
        add("--window", type=int, metavar="N", help="pool N × N cells")
        add("--nearest", type=int, metavar="K", help="pool the K nearest sites")
        add("--station-years", type=float, metavar="N", help="pool the nearest, up to N years")
        add("--clusters", type=int, metavar="N", help="form N regions of like sites")
        add = group.add_argument
        add(
            "--pool-by",
            nargs="+",
            metavar="NAME",
            help="attributes in which sites are near or alike, as area or log:area (the place)",
        )
        add(
            "--dist",
            metavar="FAMILY",
            help="by default the best; gev for neighbours, gpa for peaks",
        )
        add("--index", choices=["mean", "median"], default="mean", help="scales the curve (mean)")
        add(
            "--scaling",
            choices=["index", "location_scale"],
            help="by default location_scale for temperatures, levels and pressures; else index",
        )
        add(
            "--sites", nargs="+", metavar="DIM", help="the dimensions to pool (those of the places)"
        )
        add(
            "--dependence",
            action=BooleanOptionalAction,
            help="allow for shared storms in H and Z (yes); without, Hosking and Wallis's test",
        )

    def series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        """With the attributes to pool by as coordinates."""
        a = self.a
        if a.pool_by and a.nearest is None and a.station_years is None and a.clusters is None:
            raise InputError(
                f"{option('pool_by')} needs {option('nearest')}, {option('station_years')} or "
                f"{option('clusters')}.",
                "pool_by",
            )
        return series.assign_coords(
            {_name(text): _attribute(data, text) for text in a.pool_by or []}
        )

    def sample(self, sample: xr.DataArray) -> xr.DataArray:
        if len(_sites(sample)) == 0:
            raise InputError("A regional study needs several sites. For one, use 'xlmom fit'.")
        if self.a.clusters is None:
            return sample
        places = [str(c.name) for place in horizontal_coords(sample)[:1] for c in place[1:]]
        if not (attributes := self._attributes() or places):
            raise InputError(f"The sites have no places. Give {option('pool_by')}.", "pool_by")
        labels = clusters(sample, attributes, self.a.clusters, "ward", 1)
        return sample.assign_coords(region=labels.variable)

    def fit_options(self, sample: xr.DataArray) -> dict[str, object]:
        names = ("dist", "nsim", "seed", "scaling", "index", "dependence")
        options: dict[str, object] = {"region": self._region(sample), "sites": self.a.sites}
        if not self.a.sites and DURATION in sample.dims and len(sites := _sites(sample)) == 1:
            options["sites"] = sites
        return options | {name: getattr(self.a, name) for name in names}

    def _attributes(self) -> list[str] | None:
        return self.a.pool_by and list(map(_name, self.a.pool_by))

    def _region(self, sample: xr.DataArray) -> Regions:
        a = self.a
        if a.radius is not None:
            return Radius(a.radius)
        if a.window is not None:
            if a.window > 0 and a.window % 2 == 0:
                odd = " or ".join(option("window", a.window + step) for step in (-1, 1))
                raise InputError(f"An even window has no middle cell. Use {odd}.", "window")
            return Window(a.window)
        if a.nearest is not None or a.station_years is not None:
            return Nearest(a.nearest, station_years=a.station_years, attributes=self._attributes())
        if a.region is not None:
            return None if a.region == "all" else a.region
        if "region" in sample.coords:
            return "region"
        places = horizontal_coords(sample)
        is_grid = len(places[0].dims) > 1 if places else len(_sites(sample)) > 1
        return Window(5) if is_grid else None


def _sites(sample: xr.DataArray) -> list[Hashable]:
    return [dim for dim in sample.dims if dim not in (*sample_dims(sample, None), DURATION)]


def _name(text: str) -> str:
    return text.replace("log:", "log_", 1) if text.startswith("log:") else text


def _attribute(data: xr.Dataset, text: str) -> xr.Variable:
    name = text.removeprefix("log:")
    if name not in data.variables or data[name].dtype.kind not in "iuf":
        known = [n for n, v in data.variables.items() if v.dtype.kind in "iuf" and v.ndim == 1]
        raise InputError(
            f"{option('pool_by')}: the sites have no numbers called {name!r}, but {quote(known)}.",
            "pool_by",
        )
    own = data[name].variable.to_base_variable().compute()
    return own if name == text else xr.Variable(own.dims, np.log(own.where(own > 0).to_numpy()))
