"""Calls on a fit."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xlmom.accessor.base import Calls, warned
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.errors import InputError
from xlmom.core.outline import Outline
from xlmom.core.types import Polygons
from xlmom.core.units import convert_units
from xlmom.models import mixed, values
from xlmom.models.change import change, warn_of_overlap
from xlmom.models.pooling import table
from xlmom.models.trends.design_life import along_path
from xlmom.samples.covariates import Covariates
from xlmom.spatial.interpolate import Method, interpolate


class ResultCalls(Calls):
    def summary(self) -> Outline:
        """Say in a few lines what was fitted to what. It computes a lazy fit.

        Returns
        -------
        Outline
            The records, the method, the parameters, the tests, and each status with what to do
            about it. It shows as text, or in a notebook as a table. Over many sites, a number is
            their median, with their range.

        See Also
        --------
        regions, report

        Examples
        --------
        >>> xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum").lmom.summary()
        A fit to the maxima of gust (m s⁻¹), 1998 to 2005
        Records       8 values at a site
        Distribution  Gumbel
                      location: 18.7
                      scale: 2.13
        Estimation    L-moments
        Status        Nothing speaks against the fit.
        """
        from xlmom.study.summary import summary

        return summary(self._data)

    def regions(self) -> xr.Dataset:
        """One row for each labelled region of a regional fit, along ``region``.

        Returns
        -------
        Dataset
            Each region's size, L-moment ratios, H and Z, family and parameters.

        See Also
        --------
        regional_fit, growth_curve

        References
        ----------
        Hosking and Wallis (1997), chapters 4 and 5.

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(region="region")
        >>> fit.lmom.regions().n_sites.values.tolist()
        [10, 5, 6, 2, 3]
        """
        return table.regions(self._data)

    def return_level(
        self,
        return_period: Numbers,
        *,
        consistent: bool = True,
        combine: str | None = None,
        to_units: str | None = None,
    ) -> xr.DataArray:
        """The level that is exceeded with a chance of 1 / ``return_period`` in a year.

        For minima, it is the level that is undercut. That of a flow, rain or speed is never
        negative.

        Parameters
        ----------
        return_period : float, list or DataArray
            In years, above 1. A list adds the dimension ``return_period``; a DataArray broadcasts.
        consistent : bool
            Keep the levels of `block_maxima`'s durations from crossing. Of two that do, the less
            severe takes the other's value, and its ``status`` says so. False gives each
            duration's own level.
        combine : str, optional
            A dimension of independent kinds of event, as `by_storm_type` adds. The level is then
            that of all kinds together, and higher than that of any one.
        to_units : str, optional
            Convert the levels, as to ``"mm"``, ``"mm/day"`` or ``"degC"``.

        Returns
        -------
        DataArray
            The levels in the data's units, with the coordinate ``status``.

        See Also
        --------
        bounds, return_period, exceedance_probability

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> fit.lmom.return_level([10, 50]).values.round(1)
        array([23.5, 27. ])
        """
        if combine is None:
            levels = values.return_level(self._data, return_period, consistent)
        else:
            levels = mixed.return_level(self._data, return_period, combine, consistent)
        return convert_units(warned(levels), to_units)

    def growth_curve(self, return_period: Numbers) -> xr.DataArray:
        """The `return_level` of a regional fit over its index value.

        With ``scaling="location_scale"`` it is (level − ``index_value``) / ``index_scale``, and
        for peaks (level − ``threshold``) / ``index_value``.

        Parameters
        ----------
        return_period
            As in `return_level`.

        Returns
        -------
        DataArray
            The growth factor at each site.

        See Also
        --------
        return_level, regions

        Examples
        --------
        >>> floods = xlmom.datasets.simulated_floods().flood
        >>> fit = floods.lmom.regional_fit(xlmom.Nearest(40), "gev", nsim=0)
        >>> round(float(fit.lmom.growth_curve(100)[0]), 2)
        2.63
        """
        return warned(values.growth_curve(self._data, return_period))

    def quantile(self, probability: Numbers, *, to_units: str | None = None) -> xr.DataArray:
        """The value that one block's extreme stays at or below with this probability.

        Parameters
        ----------
        probability : float, list or DataArray
            From 0 to 1. A list adds the dimension ``probability``; a DataArray broadcasts.
        to_units
            As in `return_level`.

        Returns
        -------
        DataArray
            The values in the data's units.

        See Also
        --------
        cdf, return_level

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> fit.lmom.quantile([0.9, 0.98]).values.round(1)
        array([23.5, 27. ])
        """
        return convert_units(warned(values.quantile(self._data, probability)), to_units)

    def cdf(self, level: Numbers) -> xr.DataArray:
        """The probability that one block's extreme is at most ``level``: 0 or 1 beyond a bound.

        Parameters
        ----------
        level : float, list or DataArray
            In the data's units. A list adds the dimension ``level``; a DataArray broadcasts.

        Returns
        -------
        DataArray
            The probabilities.

        See Also
        --------
        quantile, pdf, exceedance_probability

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> fit.lmom.cdf([20, 30]).values.round(3)
        array([0.58 , 0.995])
        """
        return values.cdf(self._data, level)

    def pdf(self, level: Numbers) -> xr.DataArray:
        """The probability density of one block's extreme, or of one peak, at ``level``.

        It leaves out any probability of zero itself.

        Parameters
        ----------
        level : float, list or DataArray
            As in `cdf`.

        Returns
        -------
        DataArray
            The densities.

        See Also
        --------
        cdf

        Examples
        --------
        >>> fit = xr.DataArray([-1.0, 1.0, -1.0, 1.0], dims="year").lmom.fit("nor", "ml")
        >>> round(float(fit.lmom.pdf(0)), 4)
        0.3989
        """
        return values.pdf(self._data, level)

    def return_period(self, level: Numbers, *, combine: str | None = None) -> xr.DataArray:
        """The inverse of `return_level`, in years: infinite for a level that is never reached.

        Parameters
        ----------
        level : float, list or DataArray
            As in `cdf`.
        combine
            As in `return_level`.

        Returns
        -------
        DataArray
            The return periods in years.

        See Also
        --------
        return_level, exceedance_probability

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> round(float(fit.lmom.return_period(25)))
        20
        """
        if combine is not None:
            return mixed.return_period(self._data, level, combine)
        return values.return_period(self._data, level)

    def exceedance_probability(
        self,
        level: Numbers,
        years: Numbers = 1,
        *,
        over: Covariates | None = None,
        combine: str | None = None,
    ) -> xr.DataArray:
        """The chance that ``level`` is exceeded at least once in a design life of ``years``.

        For minima, it is the chance that it is undercut.

        Parameters
        ----------
        level : float, list or DataArray
            As in `cdf`.
        years : float, list or DataArray
            The design life.
        over : DataArray, Dataset or dict, optional
            For a fit with covariates, in place of ``years``: their value in each year of the design
            life, as in ``over=warming.sel(year=slice(2030, 2079))``.
        combine
            As in `return_level`.

        Returns
        -------
        DataArray
            The chances, from 0 to 1.

        See Also
        --------
        return_period, cdf

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> round(float(fit.lmom.exceedance_probability(fit.lmom.return_level(50), years=50)), 3)
        0.636
        """
        if over is not None:
            if not np.array_equal(years, 1):
                raise InputError("The path sets the design life. Omit years=.", "years")
            return along_path(
                self._data,
                over,
                lambda held: (
                    ResultCalls(held)
                    .exceedance_probability(level, combine=combine)
                    .drop_vars("years")
                ),
            )
        if combine is not None:
            return mixed.exceedance_probability(self._data, level, years, combine)
        return values.exceedance_probability(self._data, level, years)

    def change(self, later: xr.Dataset, return_period: Numbers) -> xr.Dataset:
        """How design values change from this fit to that of a later period or another scenario.

        It warns of periods that partly overlap.

        Parameters
        ----------
        later : Dataset
            A fit of the same sites.
        return_period
            As in `return_level`.

        Returns
        -------
        Dataset
            The return levels ``before`` and ``after``, their ``difference`` and ``ratio``, and the
            ``new_return_period`` of the level before. A quantity with no true zero, such as a
            temperature or a water level, has no ``ratio``.

        See Also
        --------
        change_bounds, attribution

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts().gust.sel(station="Lapa")
        >>> found = gusts.lmom.fit("gum").lmom.change((gusts * 1.1).lmom.fit("gum"), 50)
        >>> round(float(found.ratio), 3), bool(found.new_return_period < 50)
        (1.1, True)
        """
        found = change(self._data, later, return_period)
        warn_of_overlap(self._data, later)
        return warned(found)

    def interpolate(
        self,
        at: Data | None = None,
        method: Method = "kriging",
        *,
        radius_km: float | None = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """Station values on a grid, or at other points.

        River flows are interpolated per km², so the stations and the places need an ``area``.

        Parameters
        ----------
        at : Dataset or DataArray, optional
            The places, with coordinates like the stations'. By default, a grid around them.
        method : {"kriging", "linear", "inverse_distance", "barnes", "spline"}
            Kriging is that of `atlas` and of maps, and smooths values that differ by chance. The
            next three never overshoot the data, and ``"linear"`` stays within their hull.
        radius_km : float, optional
            Places further than this from every station are NaN. By default it is 1.75 times the
            usual distance to a station's third neighbour, or more in a very uneven network.
            ``np.inf`` fills everything.
        var : str, optional
            The variable of a Dataset that has several.

        Returns
        -------
        DataArray
            Its coordinate ``leave_one_out_error`` is the root mean square error when each station
            in turn is left out; for ``"linear"``, each one inside the hull.

        See Also
        --------
        atlas, export

        Examples
        --------
        >>> levels = xlmom.datasets.parana_gusts().lmom.fit("gum").lmom.return_level(50)
        >>> levels.lmom.interpolate().dims
        ('lat', 'lon')
        """
        return interpolate(self._data, at, method, radius_km, var)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        levels: int | Sequence[float] = 10,
        clip: Polygons | None = None,
        method: Method = "kriging",
        radius_km: float | None = None,
        layers: str | Sequence[str] | None = None,
        var: str | None = None,
    ) -> None:
        """Write a result for a GIS. Of a Dataset, such as `bounds` gives, all variables go in.

        Parameters
        ----------
        path : str or Path
            ``.tif`` or ``.nc`` for the field, with stations interpolated to a grid; ``.gpkg`` or
            ``.geojson`` for isolines, bands, cells and stations. GeoTIFF and GeoPackage need
            ``pip install 'xlmom[gis]'``.
        levels, clip, radius_km
            As in ``plot.isolines``.
        method : str
            As in `interpolate`. The file holds the surface that ``plot.isolines`` draws.
        layers : list of {"isolines", "bands", "cells", "stations"}, optional
            By default GeoPackage has all that suit the data, and GeoJSON the first of them.
        var : str, optional
            One variable alone.

        See Also
        --------
        interpolate, report

        Examples
        --------
        >>> import tempfile
        >>> levels = xlmom.datasets.parana_gusts().lmom.fit("gum").lmom.return_level(50)
        >>> path = f"{tempfile.mkdtemp()}/gust.nc"
        >>> levels.lmom.export(path)
        >>> xr.load_dataset(path).return_level.dims
        ('lat', 'lon')
        """
        from xlmom.plots.gis import export

        export(self._data, Path(path), levels, clip, method, radius_km, var, layers)

    def to_scipy(self) -> Any:
        """The distribution of one block's extreme, as a frozen ``scipy.stats`` one.

        Its arguments are arrays over the sites, which must share a family. It raises where SciPy
        has no match: ``wak``, ``lp3``, ``gno`` with an upper bound, mirrored minima, fits with
        ``power=``, and samples with zeros.

        Returns
        -------
        frozen distribution
            With the methods ``ppf``, ``cdf``, ``rvs`` and the rest.

        See Also
        --------
        quantile, cdf

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> round(float(fit.lmom.to_scipy().ppf(0.98)), 1)
        27.0
        """
        return values.to_scipy(self._data)
