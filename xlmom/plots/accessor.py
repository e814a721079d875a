"""The ``.lmom.plot`` accessor."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data, only_array
from xlmom.core.status import Status
from xlmom.core.types import Dims, Polygons
from xlmom.language import say
from xlmom.spatial.interpolate import Method

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Paper = Literal[
    "own",
    "gumbel",
    "gumbel_minima",
    "frechet",
    "weibull",
    "exponential",
    "normal",
    "lognormal",
    "harris",
]


class PlotAccessor:
    """Figures, as ``data.lmom.plot``. Each call takes ``ax=`` and returns the axes.

    Save one with ``ax.figure.savefig("map.pdf")``, as PNG, PDF or SVG. None needs the network.
    """

    def __init__(self, data: Data) -> None:
        self._data = data

    def isolines(
        self,
        *,
        levels: int | Sequence[float] = 10,
        cmap: str | None = None,
        clip: Polygons | None = None,
        method: Method | None = None,
        radius_km: float | None = None,
        names: bool | str | None = None,
        hatch: xr.DataArray | None = None,
        hatch_label: str | None = None,
        style: Literal["bands", "cells", "marks"] | None = None,
        scale: Literal["linear", "log"] | None = None,
        center: float | None = None,
        robust: bool = True,
        title: str | None = None,
        stations: Data | None = None,
        col: str | None = None,
        col_wrap: int | None = None,
        ax: Axes | Sequence[Axes] | NDArray[np.object_] | None = None,
        var: str | None = None,
    ) -> Any:  # axes, or an array of them: a union would make every caller check which
        """Map one value a station or cell, as filled bands and labelled lines.

        Where lines would mislead, it draws cells or marks. A status, truth values and labels are
        drawn as classes.

        Parameters
        ----------
        levels : int or list of float
            About how many bands to draw, or the values of the lines.
        cmap : str, optional
            A matplotlib colour map. By default, one that suits the quantity.
        clip : str or polygons, optional
            The area to fill: a country, a state, ``"land"``, a GIS file or shapes.
        method : str, optional
            Between stations, as in `interpolate`. By default kriging.
        radius_km : float, optional
            Leave blank what is further from a station. By default such places are dotted.
        names : bool or str, optional
            Whether to name the stations, or the coordinate of their names. By default up to 80 are
            named. A name that finds no room is left out.
        hatch : DataArray, optional
            True where to hatch, as ``fit.H1 >= 2``.
        hatch_label : str, optional
            What the hatching means.
        style : {"bands", "cells", "marks"}, optional
            By default bands; but cells where contours would lose or tangle a grid's values, and
            marks for river flows and for fewer than eight stations.
        scale : {"linear", "log"}, optional
            By default logarithmic for flows, return periods and ratios that span a factor of 5.
        center : float, optional
            The middle of a diverging scale. By default 0 for a change and 1 for a ratio.
        robust : bool
            Keep a few far values from stretching the scale. They get the colours of its ends.
        title : str, optional
        stations : DataArray or Dataset, optional
            For a grid that was made from stations, as an atlas is: theirs, to mark them. Places
            outside their range are then hatched.
        col : str, optional
            A dimension to draw as panels, with one colour scale.
        col_wrap : int, optional
            Panels in a row.
        ax : Axes, optional
            For panels, a list. Plain axes are replaced by map axes; map axes keep their projection.
        var : str, optional
            The variable of a Dataset that has several; by default ``estimate``.

        Returns
        -------
        Axes, or for panels an array of them

        See Also
        --------
        regions, trend

        Examples
        --------
        >>> levels = xlmom.datasets.parana_gusts().lmom.fit("gum").lmom.return_level(50)
        >>> ax = levels.lmom.plot.isolines(clip="Paraná")
        """
        from xlmom.plots.field_map import field_map
        from xlmom.plots.map_panels import MapOptions
        from xlmom.plots.scales import ScaleOptions

        wish = ScaleOptions(levels, scale, center, robust, cmap)
        if var is None and isinstance(self._data, xr.Dataset) and "estimate" in self._data:
            var = "estimate"
        field = only_array(self._data, var)
        if hatch is None and stations is not None and "status" in field.coords:
            outside = field["status"] & int(Status.OUTSIDE_GAUGED_RANGE) > 0
            if outside.any():
                hatch, hatch_label = outside, say("outside the gauged range")
        look = MapOptions(
            wish, style, clip, method, radius_km, names, hatch, hatch_label, title, stations
        )
        return field_map(field, look, col, col_wrap, ax)

    def regions(self, *, names: bool | str | None = None, ax: Axes | None = None) -> Axes:
        """Map the regions and the discordant sites of a regional fit, or a DataArray of labels.

        Parameters
        ----------
        names : bool or str, optional
            As in `isolines`.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        ratio_diagram, growth_curves

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> ax = gusts.lmom.regional_fit("region", "gev", nsim=0).lmom.plot.regions()
        """
        from xlmom.plots.regions import regions

        return regions(self._data, names, ax)

    def ratio_diagram(
        self,
        region: str | xr.DataArray | Polygons | None = None,
        *,
        y: Literal["t4", "lcv"] = "t4",
        dim: Dims = None,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The t3 and t4 of a sample's sites, or of a table of `moments`, against the families'.

        G, N and E mark the Gumbel, the normal and the exponential. A regional fit holds only its
        regions' ratios.

        Parameters
        ----------
        region : str, DataArray or polygons, optional
            The sites' regions. By default, the coordinate ``region``.
        y : {"t4", "lcv"}
            The second shows the L-CV, against the families that start at zero.
        dim : str or list of str, optional
            Where the sample runs.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        regions, growth_curves

        Examples
        --------
        >>> ax = xlmom.datasets.parana_gusts().lmom.plot.ratio_diagram()
        """
        from xlmom.plots.ratios import ratio_diagram

        return ratio_diagram(self._data, region, dim, var, ax, y)

    def growth_curves(
        self,
        sample: Data | None = None,
        *,
        bounds: bool = True,
        level: float = 0.9,
        var: str | None = None,
        ax: Axes | Sequence[Axes] | NDArray[np.object_] | None = None,
    ) -> Any:
        """One curve for each labelled region of a regional fit.

        With the fit's ``sample``, each region gets a panel, and the call gives an array of axes if
        there are several. It shows each site's values as growth factors, at the site's own plotting
        positions, and the simulated ``bounds`` on the curve of a typical site of the region.

        Parameters
        ----------
        sample, bounds, level
            As in `return_levels`.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        return_levels, ratio_diagram

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> ax = gusts.lmom.regional_fit("region", "gev", nsim=0).lmom.plot.growth_curves()
        """
        from xlmom.plots.growth import growth_curves

        return growth_curves(self._data, sample, bounds, level, var, ax)

    def threshold_diagnostics(
        self,
        threshold: float | None = None,
        *,
        level: float = 0.9,
        ax: Sequence[Axes] | NDArray[np.object_] | None = None,
    ) -> NDArray[np.object_]:
        """One site's `threshold_diagnostics` in four panels, with a line at a chosen ``threshold``.

        Above a good one the mean excess runs straight, and the shape and modified scale stay level.

        Parameters
        ----------
        threshold : float, optional
            Where to draw a line.
        level : float
            The confidence of the bands.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        array of Axes
            The four panels.

        See Also
        --------
        return_levels

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> table = flows.lmom.threshold_diagnostics([30, 40, 60], "7D")
        >>> axes = table.lmom.plot.threshold_diagnostics()
        """
        from xlmom.plots.thresholds import threshold_diagnostics

        return threshold_diagnostics(self._data, threshold, level, ax)

    def return_levels(
        self,
        sample: Data | None = None,
        site: Hashable | Mapping[str, Hashable] = None,
        *,
        bounds: xr.Dataset | bool = True,
        level: float = 0.9,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A fit's return levels at one site, with the observations and the bounds.

        Parameters
        ----------
        sample : DataArray or Dataset, optional
            The whole sample of the fit. Its values stand at Gringorten's plotting positions,
            or with historic floods and intervals at Hirsch and Stedinger's. A fit by Bulletin 17C
            is drawn on log-probability paper.
        site : label or dict, optional
            As for ``.sel()``.
        bounds : bool or Dataset
            Whether to simulate them from the sample, or the result of `bounds`.
        level : float
        var : str, optional
            The sample's variable.
        ax : Axes, optional

        Returns
        -------
        Axes

        See Also
        --------
        probability_paper, density

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> ax = gusts.lmom.fit("gum").lmom.plot.return_levels(gusts, "Lapa")
        """
        from xlmom.plots.fits import return_levels

        return return_levels(self._data, sample, site, bounds, level, var, ax)

    def moving_levels(
        self,
        sample: Data,
        site: Hashable | Mapping[str, Hashable] = None,
        return_period: Numbers = (2, 20, 100),
        *,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """One site's values through the years, with the levels of a fit that follows covariates.

        Parameters
        ----------
        sample, site
            As in `return_levels`.
        return_period
            In years.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        climates, trend

        Examples
        --------
        >>> warming = xr.DataArray(np.linspace(0, 1.2, 70), {"year": range(1951, 2021)})
        >>> heat = 30 + 2 * warming + np.random.default_rng(0).gumbel(size=70)
        >>> fit = heat.lmom.fit("gum", covariates={"warming": warming})
        >>> ax = fit.lmom.plot.moving_levels(heat)
        """
        from xlmom.plots.trends import moving_levels

        return moving_levels(self._data, sample, site, return_period, var, ax)

    def climates(
        self,
        sample: Data | None = None,
        site: Hashable | Mapping[str, Hashable] = None,
        between: Sequence[Mapping[str, object]] | None = None,
        *,
        bounds: bool = True,
        level: float = 0.9,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """The return levels of a fit with covariates at one site, then and now.

        Parameters
        ----------
        between : list of dict, optional
            The climates, as in ``[{"warming": 0}, {"warming": 2}]``. By default, those of the first
            and the last year.
        sample, site, bounds, level
            As in `return_levels`.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        moving_levels, trend

        Examples
        --------
        >>> warming = xr.DataArray(np.linspace(0, 1.2, 70), {"year": range(1951, 2021)})
        >>> heat = 30 + 2 * warming + np.random.default_rng(0).gumbel(size=70)
        >>> fit = heat.lmom.fit("gum", covariates={"warming": warming})
        >>> ax = fit.lmom.plot.climates(heat, between=[{"warming": 0}, {"warming": 2}])
        """
        from xlmom.plots.trends import two_climates

        return two_climates(self._data, sample, site, between, level if bounds else None, var, ax)

    def trend(
        self,
        coefficient: str | None = None,
        *,
        between: Sequence[Mapping[str, object]] | None = None,
        return_period: float = 50,
        fdr: float = 0.05,
        clip: Polygons | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Map the trend of a fit with covariates, hatched where it is not significant.

        Parameters
        ----------
        coefficient : str, optional
            Which to map, as ``"rate_warming"``, if there are several. Rates are shown in per cent.
        between : two dicts, optional
            Map the change in the level of ``return_period`` from one climate to the other instead.
        fdr : float
            At most this share of the significant sites are expected to be so by chance.
        clip, ax
            As in `isolines`.
        return_period
            In years.

        Returns
        -------
        Axes

        See Also
        --------
        isolines, moving_levels

        Examples
        --------
        >>> model = xlmom.datasets.simulated_climate().isel(member=0, drop=True)
        >>> ax = model.rain.lmom.fit("gum", covariates=model.warming).lmom.plot.trend()
        """
        from xlmom.plots.trends import trend_field

        field, hatch = trend_field(self._data, coefficient, between, return_period, fdr)
        center = 0 if field.min() < 0 < field.max() else None
        marks = {"hatch": hatch, "hatch_label": say("not significant")} if hatch.any() else {}
        return PlotAccessor(field).isolines(clip=clip, center=center, ax=ax, **marks)  # type: ignore[arg-type]

    def idf(
        self,
        sample: Data | None = None,
        site: Hashable | Mapping[str, Hashable] = None,
        return_period: Numbers | None = None,
        *,
        bounds: bool = True,
        level: float = 0.9,
        depths: bool = False,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Intensity against duration at one site, on logarithmic axes, for some return periods.

        The data are a fit of several durations, or its `return_level`, `bounds` or `atlas`.

        Parameters
        ----------
        sample : DataArray or Dataset, optional
            Adds the observed maxima, and for a fit its bounds.
        return_period : list, optional
            By default 2, 10 and 100 years, or those that the data have.
        depths : bool
            Show depths, not intensities.
        site, bounds, level, var, ax
            As in `return_levels`.

        Returns
        -------
        Axes

        See Also
        --------
        duration_check, return_levels

        Examples
        --------
        >>> hourly = xlmom.datasets.simulated_radar().rain.isel(y=0, x=0).compute()
        >>> rain = hourly.lmom.block_maxima(months=[6, 7, 8], duration=["1h", "3h", "6h", "24h"])
        >>> ax = rain.lmom.fit("gum", duration_model="koutsoyiannis").lmom.plot.idf()
        """
        from xlmom.plots.durations import idf

        return idf(self._data, sample, site, return_period, bounds, level, depths, var, ax)

    def duration_check(self, *, ax: Axes | None = None) -> Axes:
        """The ratios of a `duration_check`: one site's with its bounds, or the spread of many.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        idf

        Examples
        --------
        >>> hourly = xlmom.datasets.simulated_radar().rain.isel(y=0, x=0).compute()
        >>> rain = hourly.lmom.block_maxima(months=[6, 7, 8], duration=["1h", "3h", "6h", "24h"])
        >>> fit = rain.lmom.fit("gum", duration_model="koutsoyiannis")
        >>> ax = rain.lmom.duration_check(fit, 10).lmom.plot.duration_check()
        """
        from xlmom.plots.durations import duration_check

        return duration_check(self._data, ax)

    def probability_paper(
        self,
        sample: Data,
        site: Hashable | Mapping[str, Hashable] = None,
        paper: Paper = "gumbel",
        *,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A fit and its sample on a paper on which one family is a straight line.

        With covariates it shows the residuals: the values without the trend.

        Parameters
        ----------
        paper : str
            A family, as ``"gumbel"``, ``"weibull"`` or ``"lognormal"``. On ``"own"`` this fit is
            straight, whatever its family. ``"harris"`` shows the values, to the fit's ``power``,
            against Gumbel's mean reduced variate.
        sample, site
            As in `return_levels`.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        return_levels, density

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> ax = gusts.lmom.fit("gum").lmom.plot.probability_paper(gusts, "Lapa")
        """
        from xlmom.plots.papers import probability_paper

        return probability_paper(self._data, sample, site, paper, var, ax)

    def density(
        self,
        sample: Data | None = None,
        site: Hashable | Mapping[str, Hashable] = None,
        *,
        cumulative: bool = False,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """A fit's `pdf` over a histogram of its sample, or if ``cumulative``, its `cdf`.

        Parameters
        ----------
        cumulative : bool
            Draw the probability of staying below each level instead.
        sample, site
            As in `return_levels`.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        probability_paper, return_levels

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> ax = gusts.lmom.fit("gum").lmom.plot.density(gusts, "Lapa")
        """
        from xlmom.plots.fits import density

        return density(self._data, sample, site, cumulative, var, ax)

    def cross_validation(
        self, show: Literal["index", "level"] = "index", *, ax: Axes | None = None
    ) -> Axes:
        """The left-out estimates of `cross_validate`, with their bounds, against the stations'.

        Parameters
        ----------
        show : {"index", "level"}
            Whether to compare the index values or the return levels.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        isolines

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> check = gusts.lmom.cross_validate(gusts.lmom.fit("gum"), 50, folds=2)
        >>> ax = check.lmom.plot.cross_validation()
        """
        from xlmom.plots.validation import cross_validation

        return cross_validation(self._data, show, ax)

    def composite(self, *, ax: Axes | None = None) -> Axes:
        """A `composite`, with a line for each site.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        seasons

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow
        >>> ax = flows.lmom.composite(flows, "10D").lmom.plot.composite()
        """
        from xlmom.plots.climatology import composite

        return composite(self._data, ax)

    def seasons(self, *, ax: Axes | None = None) -> Axes:
        """One site's `quantiles_by` or `seasonal_moments`, through the year or the day.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        composite, flow_duration

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> ax = flows.lmom.quantiles_by("month").lmom.plot.seasons()
        """
        from xlmom.plots.climatology import seasons

        return seasons(self._data, ax)

    def components(
        self,
        show: Literal["explained", "loading", "score"] = "explained",
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """One variable of `principal_components`. For a map, take ``.region`` to `regions`.

        Parameters
        ----------
        show : {"explained", "loading", "score"}
            The variable to draw.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        regions

        Examples
        --------
        >>> monthly = xlmom.datasets.simulated_winds().gust.lmom.block_maxima("MS")
        >>> ax = monthly.lmom.principal_components(2).lmom.plot.components()
        """
        from xlmom.plots.climatology import components

        return components(self._data, show, ax)

    def correlogram(self, *, ax: Axes | None = None) -> Axes:
        """A `correlogram`, with a line for each site or limit, and the significance limits.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        flow_duration

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow
        >>> ax = flows.lmom.correlogram(60).lmom.plot.correlogram()
        """
        from xlmom.plots.series import correlogram

        return correlogram(self._data, ax)

    def energy(self, *, ax: Axes | None = None) -> Axes:
        """One site's `firm_energy` against the installed power.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        flow_duration

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> ax = flows.lmom.firm_energy([5, 10, 20], head=30).lmom.plot.energy()
        """
        from xlmom.plots.series import energy

        return energy(self._data, ax)

    def flow_duration(self, *, var: str | None = None, ax: Axes | None = None) -> Axes:
        """The flow-duration curve of each site, from flows or from `flow_duration`.

        Parameters
        ----------
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        energy, seasons

        Examples
        --------
        >>> ax = xlmom.datasets.simulated_flows().lmom.plot.flow_duration()
        """
        from xlmom.plots.series import flow_duration

        return flow_duration(self._data, var, ax)

    def wind_rose(
        self,
        direction: str | xr.DataArray,
        sectors: int = 16,
        *,
        calm: float = 0,
        speeds: Sequence[float] | None = None,
        var: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """How often and how hard the wind blows from each sector at one site.

        Parameters
        ----------
        direction, sectors, calm, speeds
            As in `direction_statistics`.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        seasons

        Examples
        --------
        >>> winds = xlmom.datasets.simulated_winds().isel(station=0)
        >>> ax = winds.gust.lmom.plot.wind_rose(winds.direction)
        """
        from xlmom.plots.series import wind_rose

        return wind_rose(self._data, direction, sectors, calm, speeds, var, ax)

    def flags(self, flags: xr.Dataset, *, var: str | None = None, ax: Axes | None = None) -> Axes:
        """One site's series, with marks where its `quality_flags` are raised.

        Parameters
        ----------
        flags : Dataset
            The `quality_flags` of this series.
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        availability

        Examples
        --------
        >>> hours = xr.date_range("2000", periods=5, freq="h")
        >>> gusts = xr.DataArray([8, 9, 47, 150, 7], {"time": hours}, attrs={"units": "m/s"})
        >>> flags = gusts.lmom.quality_flags(tests=["range", "step"])
        >>> ax = gusts.lmom.plot.flags(flags)
        """
        from xlmom.plots.series import flagged_series

        return flagged_series(self._data, flags, var, ax)

    def availability(self, *, var: str | None = None, ax: Axes | None = None) -> Axes:
        """Which stations of a sample or a series have values when; for many sites, how many.

        Parameters
        ----------
        var
            The variable of a Dataset that has several.
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        Axes

        See Also
        --------
        flags

        Examples
        --------
        >>> ax = xlmom.datasets.simulated_floods().flood.lmom.plot.availability()
        """
        from xlmom.plots.series import availability

        return availability(self._data, var, ax)
