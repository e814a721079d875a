"""Which sites are pooled, and how each scales their growth curve."""

from argparse import BooleanOptionalAction
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from xlmom.core.choose import quote, sample_dims
from xlmom.core.errors import InputError, option
from xlmom.core.sites import horizontal_coords
from xlmom.language import number, say, term
from xlmom.models.family_choice import FamilyChoice
from xlmom.models.pooling.partial import is_poolable
from xlmom.models.pooling.regional import Regional
from xlmom.models.saved import Part
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.forming import clusters
from xlmom.regions.labels import ALL_SITES, Regions
from xlmom.regions.nearest import Nearest
from xlmom.regions.radius import Radius
from xlmom.regions.window import Window
from xlmom.samples.spans import DURATION
from xlmom.study import words
from xlmom.study.case import Case
from xlmom.study.flags import Flag, Flags, file_or_name
from xlmom.study.topic import Topic

# Where adaptive pooling cannot serve, an atlas of more stations pools each with its nearest.
_ONE_REGION, _NEAREST = 30, 25


class Pooling(Topic):
    commands = ("regional", "atlas", "demo")
    flags = Flags(
        "regions",
        [
            Flag(
                "--region",
                "a column or coordinate of labels, polygons, or 'all' for one region",
                exclusive=True,
                type=file_or_name,
                metavar="NAME",
            ),
            Flag(
                "--radius",
                "pool each site with those this near",
                exclusive=True,
                type=float,
                metavar="KM",
            ),
            Flag("--window", "pool N × N cells", exclusive=True, type=int, metavar="N"),
            Flag("--nearest", "pool the K nearest sites", exclusive=True, type=int, metavar="K"),
            Flag(
                "--station-years",
                "pool the nearest, up to N years",
                exclusive=True,
                type=float,
                metavar="N",
            ),
            Flag(
                "--clusters", "form N regions of like sites", exclusive=True, type=int, metavar="N"
            ),
            Flag(
                "--pool-by",
                "attributes in which sites are near or alike, as area or log:area (the place)",
                nargs="+",
                metavar="NAME",
            ),
            Flag("--index", "scales the curve (mean)", choices=["mean", "median"], default="mean"),
            Flag(
                "--scaling",
                "by default location_scale for temperatures, levels and pressures; else index",
                choices=["index", "location_scale"],
            ),
            Flag(
                "--sites", "the dimensions to pool (those of the places)", nargs="+", metavar="DIM"
            ),
            Flag(
                "--dependence",
                "allow for shared storms in H and Z (yes); without, Hosking and Wallis's test",
                action=BooleanOptionalAction,
            ),
        ],
        "By default the column 'region'. Without one, the data say how much each site borrows.",
    )

    def prepare_series(self, series: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
        """Attach the attributes to pool by as coordinates."""
        options = self.options
        is_placed = options.region or options.radius is not None or options.window is not None
        if options.pool_by and is_placed:
            raise InputError(
                f"{option('pool_by')} goes alone, or needs {option('nearest')}, "
                f"{option('station_years')} or {option('clusters')}.",
                "pool_by",
            )
        return series.assign_coords(
            {_name(text): _attribute(data, text) for text in options.pool_by or []}
        )

    def prepare_sample(self, sample: xr.DataArray) -> xr.DataArray:
        if len(_sites(sample)) == 0:
            raise InputError("A regional study needs several sites. For one, use 'xlmom fit'.")
        if self.options.clusters is None:
            return sample
        places = [str(c.name) for place in horizontal_coords(sample)[:1] for c in place[1:]]
        if not (attributes := self._attributes() or places):
            raise InputError(f"The sites have no places. Give {option('pool_by')}.", "pool_by")
        labels = clusters(sample, attributes, self.options.clusters, "ward", 1)
        return sample.assign_coords(region=labels.variable)

    def fit_options(self, sample: xr.DataArray) -> dict[str, Any]:
        names = ("nsim", "seed", "scaling", "index", "dependence", "sites")
        arguments = {name: getattr(self.options, name) for name in names}
        if not self.options.sites and DURATION in sample.dims and len(sites := _sites(sample)) == 1:
            arguments["sites"] = sites
        return arguments | {"region": self._region(sample)}

    def applies(self) -> bool:
        return any(part.model.regional for case in self.study.cases for part in case.parts)

    def facts(self) -> Iterator[tuple[str, str]]:
        parts = [(case, part) for case in self.study.cases for part in case.parts]
        yield say("Pooling"), words.sentences(_pooling(case, part) for case, part in parts)
        yield say("Scaling"), words.sentences(_scaling(case, part) for case, part in parts)

    def _attributes(self) -> list[str] | None:
        return self.options.pool_by and list(map(_name, self.options.pool_by))

    def _region(self, sample: xr.DataArray) -> Regions:
        options = self.options
        if options.radius is not None:
            return Radius(options.radius)
        if options.window is not None:
            if options.window > 0 and options.window % 2 == 0:
                odd = " or ".join(option("window", options.window + step) for step in (-1, 1))
                raise InputError(f"An even window has no middle cell. Use {odd}.", "window")
            return Window(options.window)
        if options.nearest is not None or options.station_years is not None:
            return Nearest(
                options.nearest, station_years=options.station_years, attributes=self._attributes()
            )
        if options.region is not None:
            return options.region
        is_named = options.clusters is not None or not (
            options.pool_by or options.command == "demo"
        )
        if "region" in sample.coords and is_named:
            return "region"
        has_one_curve = options.index != "mean" or not is_poolable(
            FamilyChoice(options.dist or "gev")
        )
        if options.pool_by or not (has_one_curve or options.best_size):
            return Adaptive(self._attributes())
        places = horizontal_coords(sample)
        is_grid = len(places[0].dims) > 1 if places else len(_sites(sample)) > 1
        if is_grid:
            return Window(5)
        is_large_atlas = options.command == "atlas" and places and places[0].x.size > _ONE_REGION
        return Nearest(_NEAREST) if is_large_atlas else ALL_SITES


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
    values = data[name].variable.to_base_variable().compute()
    return (
        values
        if name == text
        else xr.Variable(values.dims, np.log(values.where(values > 0).to_numpy()))
    )


def _pooling(case: Case, part: Part) -> str:
    if not part.model.regional:
        return "" if case.is_one_site else say("None: each site is fitted to its own values")
    return describe_rule(part.regional) or _of_labels(case)


def describe_rule(regional: Regional) -> str:
    """Say how each site finds the sites that it pools. Labelled regions have no such rule."""
    if isinstance(adaptive := regional.region, Adaptive):
        fact = say("Adaptive: each site borrows from others as far as the data allow")
        guides = words.listing(map(term, adaptive.names)) if adaptive.names else ""
        return fact + (guides and say("; guided by {names}", names=guides))
    rule = regional.neighbourhood
    if rule is None:
        return ""
    if isinstance(rule, Window):
        fact = say("Each cell with the {size} × {size} cells around it", size=rule.size)
    elif isinstance(rule, Radius):
        fact = say("Each site with those within {km} km", km=number(rule.km))
    else:
        assert isinstance(rule, Nearest)
        fact = _nearest(rule)
    return fact + (say("; the nearer weigh more") if rule.taper else "")


def _of_labels(case: Case) -> str:
    if not case.has_regions:  # a fit that was joined from several kinds
        return say("Some sites are pooled in regions")
    if (count := case.regions.sizes["region"]) > 1:
        return say("{count} regions", count=count)
    if case.has_whole_regions:
        return say("All sites form one region")
    return say("Part of a region of {count} sites", count=int(case.regions["n_sites"].max()))


def _nearest(rule: Nearest) -> str:
    if rule.station_years:
        fact = say(
            "Each site with its nearest, up to {years} years", years=number(rule.station_years)
        )
    else:
        fact = say("Each site with its nearest, {count} in all", count=rule.k)
    if rule.attributes:
        fact += say(
            "; nearness is measured in {names}", names=words.listing(map(term, rule.attributes))
        )
    return fact


def _scaling(case: Case, part: Part) -> str:
    if not part.model.regional:
        return ""
    if part.model.adaptive:
        return say("Each site has a curve of its own, from its pooled mean, spread and skewness")
    if not part.regional.by_index:
        return say("A site's level is its mean, plus its L-scale times the growth factor")
    if case.view.is_of_peaks:
        return say(
            "A site's level is its threshold, plus its {index} excess times the growth factor",
            index=say(part.regional.index),
        )
    return say(
        "A site's level is its {index} times the growth factor", index=say(part.regional.index)
    )
