"""Calls that give error bounds, and the report that presents them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls, warned
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.types import Dims, Polygons
from xlmom.core.units import convert_units
from xlmom.language import speaking
from xlmom.models.crossing import uncross_bounds
from xlmom.models.values import separate_durations
from xlmom.uncertainty.accuracy import accuracy
from xlmom.uncertainty.bounds import bounds
from xlmom.uncertainty.change import change_bounds
from xlmom.uncertainty.neighbourhood_size import compare_neighbourhoods
from xlmom.uncertainty.settings import Simulation


class UncertaintyCalls(Calls):
    def bounds(
        self,
        fit: xr.Dataset,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        nsim: int = 500,
        dependence: bool = True,
        simulation: Literal["shared", "exact"] = "shared",
        predictive: bool = False,
        consistent: bool = True,
        combine: str | None = None,
        to_units: str | None = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Error bounds on the return levels of a fit that was made from these data.

        They cover the error of the index value and of the growth curve, with each site's gaps and
        the heterogeneity that its region shows. They take the fit's family to be right.

        Parameters
        ----------
        fit : Dataset
            Any fit, also one that was joined from several, or selected from a larger one.
        return_period : float, list or DataArray
        level : float
            The chance that the bounds hold the true level.
        seed : int
            The same seed gives the same bounds, under any chunking.
        nsim : int
            Simulated copies of the data, each of which is fitted. The shared tables take 4,096
            draws, or this many if it is more.
        dependence : bool
            Take the dependence between sites from the data. False treats them as independent,
            which gives too narrow bounds where one storm hits many.
        simulation : {"shared", "exact"}
            By default fits by L-moments take their bounds from tables that all sites share, at the
            cost of a few fits. Other fits, and all with ``"exact"``, simulate their own data.
        predictive : bool
            Add the level that is really exceeded once in the period, when the error of the fit is
            allowed for (Beard's expected probability). It costs about ten times the bounds.
        consistent : bool
            Keep the levels and bounds of separately fitted durations from crossing. False gives
            each duration's own.
        combine, to_units : str, optional
            As in `return_level`.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            ``estimate lower upper rmse``, in the data's units. The bounds of a flow, rain or speed
            end at zero. The attribute ``method`` says how they were found.

        See Also
        --------
        return_level, change_bounds, report

        References
        ----------
        Hannig and others (2016) for the bounds, and Beard (1960) for the predictive level.

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> found = gusts.lmom.bounds(gusts.lmom.regional_fit("region"), 50)
        >>> bool(((found.lower < found.estimate) & (found.estimate < found.upper)).all())
        True
        """
        settings = Simulation(nsim, seed, dependence, simulation)
        table = bounds(
            self._data,
            fit,
            return_period,
            level,
            settings,
            dim,
            var,
            combine=combine,
            predictive=predictive,
        )
        if consistent and (statistic := separate_durations(fit)):
            extreme = fit["extreme"].variable
            extreme = extreme if combine is None else extreme.max(combine)
            table = uncross_bounds(table, extreme, statistic)
        table = warned(table)
        return table.assign(
            {
                name: convert_units(variable, to_units, name == "rmse")
                for name, variable in table.items()
            }
        )

    def change_bounds(
        self,
        fit: xr.Dataset,
        later_data: Data,
        later_fit: xr.Dataset,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        measure: Literal["ratio", "difference"] | None = None,
        fdr: float | None = None,
        nsim: int = 500,
        dependence: bool = True,
        simulation: Literal["shared", "exact"] = "shared",
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Error bounds on the `change` from a fit of these data to a fit of later data.

        The two samples must be independent, so their periods must not overlap. Or give the same
        data twice, with two climates of one fit from `at`.

        On a map, some sites are ``significant`` by chance. With ``fdr``, such as 0.05, at most that
        share of the significant ones are expected to be so (Benjamini and Hochberg 1995).

        Parameters
        ----------
        fit : Dataset
            A fit of these data.
        later_data, later_fit : DataArray or Dataset
            The later sample and its fit.
        measure : {"ratio", "difference"}, optional
            By default the ratio of the return levels, unless the quantity has no true zero.
        fdr : float, optional
            The false discovery rate over all sites.
        level, dependence, simulation
            As in `bounds`.
        return_period
            As in `return_level`.
        seed, nsim
            As in `bounds`.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            ``estimate lower upper rmse``, and ``significant`` where the bounds exclude no change.
            With ``fdr``, also ``p_value`` and ``p_adjusted``, which then decides ``significant``.

        See Also
        --------
        change, attribution

        References
        ----------
        Zou and Donner (2008).

        Examples
        --------
        >>> floods = xlmom.datasets.simulated_floods().flood.isel(station=0)
        >>> later = 3 * floods.assign_coords(time=floods.time + np.timedelta64(50 * 365, "D"))
        >>> change = floods.lmom.change_bounds(floods.lmom.fit(), later, later.lmom.fit(), 10)
        >>> round(float(change.estimate), 1), bool(change.significant)
        (3.0, True)
        """
        samples = (self._data, fit), (later_data, later_fit)
        way = Simulation(nsim, seed, dependence, simulation)
        return warned(change_bounds(*samples, return_period, level, measure, fdr, way, dim, var))

    def compare_neighbourhoods(
        self,
        fit: xr.Dataset,
        return_period: float = 50,
        sizes: Sequence[float] | None = None,
        *,
        folds: int = 5,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """How well neighbourhoods of several sizes predict years that were left out of the fit.

        Parameters
        ----------
        fit : Dataset
            A fit of block extremes that was pooled by `Window`, `Radius` or `Nearest`. It is
            repeated with all its settings but the size.
        return_period : float
            The level whose quantile score is taken.
        sizes : list, optional
            Cells, km, sites or station-years, as the fit's neighbourhood counts them. By default
            from a fifth to four times its own.
        folds : int
            Every ``folds``-th year is left out in turn, at all sites together.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            Along ``size``: the ``score`` (less is better), its ``excess`` over the best as a share,
            with the standard error ``excess_error``; the mean ``n_sites`` and ``effective_sites``;
            and ``recommended``, at the smallest size that is within a standard error of the best.

        See Also
        --------
        regional_fit, pooling_groups

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> fit = gusts.lmom.regional_fit(xlmom.Nearest(5), nsim=0)
        >>> table = gusts.lmom.compare_neighbourhoods(fit, 10, sizes=[1, 10], folds=3)
        >>> table["size"][table.recommended].item()
        10
        """
        return compare_neighbourhoods(self._data, fit, return_period, sizes, folds, dim, var)

    def accuracy(
        self,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        correlation: float = 0.0,
        lcv_range: float = 0.0,
        nsim: int = 10_000,
    ) -> xr.Dataset:
        """Hosking and Wallis's (1997, 6.4) study of how accurate a fit of labelled regions is.

        It needs only the fit, so it also serves one that was made from a table of L-moments.

        Parameters
        ----------
        return_period : float or list
        level : float
            The share of simulated ratios between the lower and the upper one.
        correlation : float
            Between the normal scores of any two sites, from 0 to 1.
        lcv_range : float
            The true L-CV runs evenly over this range, dealt to the sites at random.
        nsim, seed : int

        Returns
        -------
        Dataset
            For the region's growth curve (``growth_*``) and each site's return level
            (``level_*``): the relative ``bias`` and ``rmse``, the ``ratio_lower`` and
            ``ratio_upper`` of estimate to truth, and the bounds ``lower`` and ``upper`` from those.

        See Also
        --------
        bounds, regions

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> fit = gusts.lmom.regional_fit("region", "gev", nsim=0)
        >>> round(float(fit.lmom.accuracy(50, nsim=200).level_rmse.sel(station="Lapa")), 2)
        0.08
        """
        return accuracy(self._data, return_period, level, correlation, lcv_range, nsim, seed)

    def report(
        self,
        fit: xr.Dataset,
        path: str | os.PathLike[str],
        return_period: Sequence[float] | float = (10, 25, 50, 100),
        level: float = 0.9,
        seed: int = 0,
        *,
        nsim: int = 500,
        language: Literal["en", "pt"] = "en",
        title: str | None = None,
        clip: Polygons | None = None,
        places: Mapping[str, tuple[float, float]] | Data | str | os.PathLike[str] | None = None,
        later: tuple[Data, xr.Dataset] | None = None,
        series: xr.DataArray | None = None,
        atlas: bool | Mapping[str, object] = False,
        sizes: bool = False,
        by_sector: tuple[Data, xr.Dataset] | None = None,
        against: Mapping[str, float] | None = None,
        mean_interval: Numbers | None = None,
        predictive: bool | None = None,
        storm: Mapping[str, object] | None = None,
        var: str | None = None,
    ) -> None:
        """Write the study of these extremes and their fit. It computes dask data.

        Parameters
        ----------
        fit : Dataset
            As in `bounds`. Other dimensions than the sites' give a part for each of their labels.
            Of daily flows, give their `firm_energy` instead, for the report of a plant.
        path : path
            ``.html`` gives one self-contained report, ``.xlsx`` its tables, and ``.csv`` the return
            levels. A folder gets all three, the map, and the fit and levels as NetCDF.
        return_period, level, seed, nsim, var
            As in `bounds`. ``nsim=0`` leaves the bounds out.
        language : {"en", "pt"}
        title : str, optional
        clip : polygons, optional
            For the maps.
        places : Dataset, path or dict, optional
            For stations, ungauged places with their attributes, or a table of them. The report is
            then of those places, and ``atlas={"attributes": [...]}`` chooses among the attributes.
            For a grid, names with their (latitude, longitude), at which it is tabulated; or with
            their (x, y), if it has no latitudes.
        later : (data, fit), optional
            Those of a later period. The report then leads with the change, as in `change_bounds`.
        series : DataArray, optional
            The series that these peaks were taken from. The report then plots other thresholds.
        atlas : bool or dict
            Adds the levels between the stations. A dict gives arguments of `atlas` and
            `cross_validate`, such as ``at``, ``attributes``, ``spacing_km`` and ``folds``.
        sizes : bool
            Tries other sizes of the fit's neighbourhood, as `compare_neighbourhoods` does.
        by_sector : (data, fit), optional
            The extremes of `by_sector` and their fit. The report then gives direction factors.
        against : dict, optional
            For a fit with a trend, the covariates' values to compare with. By default their first.
        mean_interval : float or list, optional
            Adds the levels for these mean intervals between events, in years.
        predictive : bool, optional
            Whether to add the predictive level of `bounds`. By default, for up to 100,000 sites.
        storm : dict, optional
            Arguments of `design_storm`, as ``{"duration": "1h", "step": "5min"}``. The report
            draws the storm, and a folder gets its files for SWMM.

        See Also
        --------
        bounds, export

        Examples
        --------
        >>> import pathlib, tempfile
        >>> floods = xlmom.datasets.simulated_floods().flood.isel(station=0)
        >>> path = pathlib.Path(tempfile.mkdtemp(), "levels.csv")
        >>> floods.lmom.report(floods.lmom.fit(), path, [10, 100])
        >>> path.exists()
        True
        """
        from xlmom.study.analysis import write_report

        options: dict[str, object] = {"return_period": return_period, "level": level}
        options |= {
            "seed": seed,
            "nsim": nsim,
            "title": title,
            "clip": clip,
            "places": places,
            "later": later,
        }
        options |= {"series": series, "atlas": atlas, "sizes": sizes, "by_sector": by_sector}
        options |= {"against": against, "mean_interval": mean_interval, "predictive": predictive}
        with speaking(language):
            write_report(self._data, fit, Path(path), var, storm=storm, **options)
