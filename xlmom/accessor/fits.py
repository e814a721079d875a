"""Calls that fit a sample."""

from dataclasses import replace
from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls, EstimatorName, Extreme
from xlmom.core.choose import refuse_doubtful_stations
from xlmom.core.types import Dims
from xlmom.models import defaults
from xlmom.models.compare import Criterion, Models, compare, default_rule
from xlmom.models.durations.term import DurationModel
from xlmom.models.estimators import bulletin
from xlmom.models.estimators.bulletin import LowOutliers, RegionalSkew
from xlmom.models.estimators.estimator import Estimator
from xlmom.models.model import Model
from xlmom.models.pooling.partial import Partial
from xlmom.models.pooling.regional import Regional
from xlmom.models.trends.trend import TrendChoice
from xlmom.regions.adaptive import Adaptive
from xlmom.regions.labels import Regions
from xlmom.regions.neighbourhood import Neighbourhood
from xlmom.samples import lmoments
from xlmom.samples.caveats import warn_of_status, with_impossible_values
from xlmom.samples.censored import censored_lmoments
from xlmom.samples.covariates import Covariates
from xlmom.samples.historic import Historic, censoring_limits, historic_limits
from xlmom.samples.positions import plotting_positions
from xlmom.samples.sample import Sample


class FitCalls(Calls):
    def moments(
        self,
        estimator: EstimatorName = "unbiased",
        *,
        a: float | None = None,
        b: float | None = None,
        trim: int | tuple[int, int] = 0,
        censored_below: float | xr.DataArray | None = None,
        censored_above: float | xr.DataArray | None = None,
        censoring: Literal["A", "B"] = "B",
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Sample L-moments. NaN is a gap.

        Parameters
        ----------
        estimator : {"unbiased", "plotting_position"}
            The second is biased, and changes with the zero of the scale. Use it only to
            reproduce a study that did.
        a, b : float, optional
            The j-th smallest of n values has the plotting position (j + a) / (n + b). By default
            a = −0.35 and b = 0.
        trim : int or (int, int)
            Give no weight to this many of the smallest and of the largest values.
        censored_below, censored_above : float or DataArray, optional
            Values at or beyond these limits are known only to be so.
        censoring : {"B", "A"}
            Hosking's types: B sets censored values to their limit, and A leaves them out.
        dim : str or list of str, optional
            Where the sample runs. By default, the dimension that holds dates or is named ``time``
            or ``year``. Several are pooled.
        var : str, optional
            The variable of a Dataset. By default, the only numeric one along ``dim``.

        Returns
        -------
        Dataset
            ``l1 l2 lcv t3 t4 t5 n status``, and ``sample_min sample_median sample_max``. `fit` and
            `regional_fit` take it in place of the sample.

        See Also
        --------
        fit, plotting_positions

        References
        ----------
        Hosking (1990).

        Examples
        --------
        >>> table = xr.DataArray([2.0, 3.0, 7.0, 4.0, 9.0], dims="year").lmom.moments()
        >>> float(table.l1), round(float(table.l2), 6)
        (5.0, 1.8)
        """
        weights = lmoments.LMomentEstimator(estimator, a, b, lmoments.trim_pair(trim))
        table = censored_lmoments(
            self._data, dim, var, weights, censored_below, censored_above, censoring
        )
        table = with_impossible_values(table)
        warn_of_status(table["status"].variable)
        return table

    def plotting_positions(
        self, formula: str = "weibull", *, dim: Dims = None, var: str | None = None
    ) -> xr.DataArray:
        """The empirical non-exceedance probability of each value. Ties share their mean rank.

        Parameters
        ----------
        formula : str
            One of ``weibull beard blom cunnane gringorten hazen harris``. The last gives ties
            successive ranks, and adds the coordinates ``reduced_variate``, the mean of Gumbel's for
            the rank, and ``weight``, as `fit` uses them for that method.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            The probability of each value, in the order of the data.

        See Also
        --------
        moments, fit

        Examples
        --------
        >>> xr.DataArray([5, 9, 5], dims="year").lmom.plotting_positions().values
        array([0.375, 0.75 , 0.375])
        """
        return plotting_positions(self._data, formula, dim, var)

    def fit(
        self,
        dist: str | None = None,
        method: str = "lmoments",
        *,
        covariates: Covariates | None = None,
        trend: TrendChoice = None,
        duration_model: DurationModel | None = None,
        power: float = 1,
        lower_bound: float | xr.DataArray | None = None,
        censored_below: float | xr.DataArray | None = None,
        censored_above: float | xr.DataArray | None = None,
        historic: Historic | None = None,
        regional_skew: RegionalSkew | None = None,
        low_outliers: LowOutliers = "mgbt",
        zeros: bool | None = None,
        plotting_position: str | None = None,
        extreme: Extreme | None = None,
        per_year: float | None = None,
        estimator: EstimatorName = "unbiased",
        a: float | None = None,
        b: float | None = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Fit a distribution to each site's own sample.

        Parameters
        ----------
        dist : str, optional
            ``gum gev glo gpa gno pe3 kap wak exp gam nor ln3 wei ln2 lp3 fre``, or a long name.
            The default is ``gev``, or ``gpa`` for peaks. Where its curve would end short of an
            observed value, the site takes ``glo``, or failing that ``gum``; peaks take ``wei``.
        method : str
            ``"lmoments"`` for any family. Others have ``"ml"``, ``"moments"``, ``"log_moments"``,
            ``"least_squares"``, ``"sneyers"``, ``"harris"``, ``"blue"``, ``"stedinger"`` or
            ``"independent_storms"``; the docs have the table. ``"gml"`` is the likelihood with
            Martins and Stedinger's prior on the shape of ``gev`` or ``gpa``. ``"ema"`` fits
            ``lp3`` by the expected moments of Bulletin 17C.
        duration_model : {"simple_scaling", "koutsoyiannis", "multiscaling"}, optional
            Fit one model to all of the dimension ``duration``: for ``gev`` and ``gum``, by
            ``"lmoments"`` or ``"ml"``. `at` then gives any duration.
        covariates : DataArray, Dataset or dict, optional
            What the parameters follow, such as global temperature, by name. They are matched by
            year, and may differ between members and sites. `at` then gives any climate.
        trend : str or dict, optional
            ``"shift"`` (the default): the location is linear in the covariates. ``"proportional"``:
            all values grow as exp(rate × covariate). Or ``{"location": [...], "scale": [...]}``,
            with names. Of peaks, the ``"scale"`` and the ``"frequency"`` follow; name only the
            first for a constant frequency.
        power : float
            Fit this power of the values, as 2 for wind pressure. Results are of the values.
        lower_bound : float or DataArray, optional
            A known bound for ``exp gpa ln3 wak wei``. For `peaks` it is their threshold.
        censored_below, censored_above : float or DataArray, optional
            Values at or beyond these limits are known only to be so. The limits may vary in time.
            The data's coordinates ``interval_lower`` and ``interval_upper`` give other intervals.
        historic : dict, optional
            As ``{(1890, 1929): 18000}``: in those years every flood from that level up is in the
            sample, and a year without a value stayed below it. A level may differ by site. It
            replaces what a USGS file declares, and needs ``"ema"``, ``"ml"`` or ``"gml"``.
        regional_skew : (float, float), optional
            For ``"ema"``: the regional skew of the logarithms, and its mean square error. Each may
            be a DataArray along the sites.
        low_outliers : "mgbt", float, DataArray or None
            For ``"ema"``: floods are censored below the threshold of the multiple Grubbs–Beck
            test, or below this one. With None only zeros are.
        zeros : bool, optional
            Fit the positive values, and give zero the probability that it has in the sample. That
            is the default for a flow, rain or speed. False fits zeros as any other value.
        plotting_position : str, optional
            For ``"least_squares"``: a formula of `plotting_positions`. By default Weibull's.
        extreme : {"max", "min"}, optional
            By default minima after `block_minima` or where ``cell_methods`` say so, else maxima.
            For minima, ``gum`` and ``gev`` are fitted to the negated values, and ``fre`` to their
            reciprocals.
        per_year : float, optional
            Values in a year. By default it is read from yearly, seasonal or monthly dates, and is
            1 on an axis of plain numbers. With other dates there are no return levels without it.
        estimator, a, b, dim, var
            As in `moments`.

        Returns
        -------
        Dataset
            ``family``, Hosking's parameters as ``param_*``, ``n``, ``status`` and the settings.

        See Also
        --------
        regional_fit, compare, return_level, bounds

        References
        ----------
        Hosking (1990). The page on estimators has the source of each other method.

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().lmom.fit("gumbel")
        >>> round(float(fit.lmom.return_level(50).sel(station="Curitiba")), 1)
        22.9
        """
        sample = Sample.of(
            self._data, dim, var, lmoments.LMomentEstimator(estimator, a, b), extreme, per_year
        )
        limits = censoring_limits(sample, censored_below, censored_above, lower_bound)
        limits |= historic_limits(sample, historic)
        limits |= bulletin.check_options(sample, method, regional_skew, low_outliers)
        dist = dist or ("lp3" if method == bulletin.METHOD else None)
        model = Model(defaults.choose_family(dist, sample), Estimator(method, plotting_position))
        sample = replace(sample, limits=limits)
        if duration_model is None:
            sample = defaults.choose_intervals(model, sample, zeros, covariates is not None)
        model, sample = defaults.add_terms(
            model,
            sample,
            power=power,
            zeros=zeros,
            covariates=covariates,
            trend=trend,
            duration_model=duration_model,
        )
        return _warn_of_sample(model.fit(sample), sample)

    def compare(
        self,
        models: Models = None,
        by: str | None = None,
        nsim: int = 499,
        seed: int = 0,
        *,
        covariates: Covariates | None = None,
        alpha: float = 0.05,
        zeros: bool | None = None,
        extreme: Extreme | None = None,
        per_year: float | None = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Fit several models, test each, and choose one for each site.

        Parameters
        ----------
        models : list of str, optional
            As ``"gev"``, ``"gev/ml"`` or ``"gum/least_squares/hazen"``. By default ``gum gev glo
            gno pe3``, or for peaks ``exp gpa``. ``"seveclim"`` gives its models and rule.
        by : str, optional
            The variable that decides: ``"ad_p"`` (the default), ``"ks_p"``, ``"chi2_p"``,
            ``"ppcc_p"``, ``"ppcc"``, ``"standard_error"``, ``"aic"`` or ``"bic"``. For ``ln2``
            and ``ln3`` also ``"log_ppcc"``: Bicca's (2003), of ln(q − ξ) at Blom's positions. A
            model whose curve ends short of an observed value wins only if all the others do too. A
            series such as daily flows gets no p-values, and ``"ppcc"`` decides.
        nsim, seed : int
            Simulated and refitted samples behind the p-values. 0 skips them.
        covariates : DataArray, Dataset or dict, optional
            As in `fit`. A model's third part is then its trend, as in ``"gev/ml/shift"`` or
            ``"gev/ml/location+scale"``. By default, ``"aic"`` chooses among ``gum`` and ``gev``
            with and without a shift. The result needs `at`.
        alpha : float
            The significance level of ``ppcc_critical``.
        zeros, extreme, per_year, dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            The fit of each site's ``chosen`` model. Along ``model``: ``ppcc ks ad chi2`` and their
            p-values, ``ppcc_critical log_ppcc standard_error aic bic`` and ``model_status``.

        See Also
        --------
        fit

        Examples
        --------
        >>> sample = xr.DataArray(np.random.default_rng(0).gumbel(20, 3, 200), dims="year")
        >>> found = sample.lmom.compare(["nor/ml", "gum/ml"], by="aic")
        >>> found.model[found.chosen].item()
        'gum/ml'
        """
        sample = Sample.of(self._data, dim, var, lmoments.LMomentEstimator(), extreme, per_year)
        sample, terms = defaults.choose_zeros(sample, zeros)
        sample = defaults.attach_covariates(sample, covariates)
        criterion = Criterion(by or default_rule(sample, models), nsim, seed, alpha)
        return _warn_of_sample(compare(sample, models, criterion, terms), sample)

    def regional_fit(
        self,
        region: Regions = None,
        dist: str | None = None,
        nsim: int = 500,
        seed: int = 0,
        *,
        covariates: Covariates | None = None,
        duration_model: DurationModel | None = None,
        scaling: Literal["index", "location_scale"] | None = None,
        index: Literal["mean", "median"] = "mean",
        simulation: Literal["shared", "exact"] = "shared",
        dependence: bool | None = None,
        min_count: int = 5,
        power: float = 1,
        zeros: bool | None = None,
        sites: Dims = None,
        extreme: Extreme | None = None,
        per_year: float | None = None,
        estimator: EstimatorName = "unbiased",
        a: float | None = None,
        b: float | None = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Pool the sites' records, and fit each site's curve.

        By default the data say how much each site borrows, of what, and from how far: see
        `Adaptive`. With a ``region``, the method is the index flood of Hosking and Wallis (1997).
        The data are a sample, or a table of site L-moments (``n l1 lcv t3 t4 t5``).

        Parameters
        ----------
        region : Adaptive, str, DataArray, polygons or a neighbourhood, optional
            ``"all"`` makes one region of all sites. Or labels, or the name of a coordinate that
            holds them; sites labelled NaN or ``""`` are left out. Or polygons: shapely ones (alone,
            in a list or a dict), a GeoDataFrame, or GeoJSON as a dict or a path. Or `Window`,
            `Radius` or `Nearest`, which give each site a region of its own. The default is
            `Adaptive`. It is ``"all"`` for a table of L-moments, a rule or a family of four or five
            parameters as ``dist``, the median ``index``, and plotting positions.
        dist : str, optional
            A family, or a rule. ``"best"`` takes the GEV if its ``|Z|`` is at most
            1.64, else the acceptable candidate with the least ``|Z|``, else the Wakeby.
            ``"min_z"`` takes the least ``|Z|``. The default is ``"gev"``, but ``"best"`` for
            labelled regions and ``"gpa"`` for peaks. A family that you do not name gives way to one
            with a heavier tail where its curve would end short of an observed value.
        nsim : int
            Simulated regions behind H and Z. 0 skips them.
        seed : int
            The same seed gives the same H and Z, under any chunking.
        covariates : DataArray, Dataset or dict, optional
            As in `fit`. Each region has one rate of change, or with ``"location_scale"`` one shift,
            and all else is found from the values with that trend taken off. Adaptive pooling gives
            each site a partially pooled trend of its own.
        duration_model : str, optional
            As in `fit`, for the GEV unless ``dist`` is ``"gum"``. Sites that lack a duration take
            its ratio to their own durations from the region.
        scaling : {"index", "location_scale"}, optional
            ``"index"`` divides each site's values by its index value. ``"location_scale"`` pools
            only the shape, and keeps each site's own mean and L-scale (``index_scale``); it has no
            L-CV, and so no H1 or H2. That is the default for a quantity with no true zero, such as
            a temperature, a water level, an air pressure or an anomaly.
        index : {"mean", "median"}
            The site's value that scales the growth curve.
        simulation : {"shared", "exact"}
            By default neighbourhoods share one simulation, and labelled regions of over 5,000
            sites are simulated from a sample of them. ``"exact"`` simulates each region in full.
        dependence : bool, optional
            By default H and Z allow for the storms that sites share, unless the data are a table
            of L-moments. False takes the sites to be independent, which is Hosking and Wallis's
            test. True also reports each region's ``correlation``.
        min_count : int
            Sites with fewer values are left out. At least 4.
        sites : str or list of str, optional
            The dimensions to pool; the others are separate problems. By default those of the
            labels, or of the horizontal coordinates, or the only one left.
        power, zeros, extreme, per_year, estimator, a, b, dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            For each site, its own ``index_value n discordancy discordant status`` and its region's
            ``lcv t3 t4 t5 H1 H2 H3 Z n_sites n_pooled effective_sites``, ``family`` and
            parameters. Discordant sites are marked, not removed. Where an H is 4 or more, the
            ``status`` is ``heterogeneous``.

            In an adaptive fit, ``index_value lcv t3`` are each site's pooled statistics, and
            ``site_mean site_lcv site_t3`` its own. ``borrowed_*``, ``reach_*`` and ``*_error`` say,
            for the ``mean``, the ``spread`` and the ``skewness``, what share came from other sites,
            from how many km, and how sure it is. H and Z are those of the whole network.

        See Also
        --------
        regions, bounds, fit

        References
        ----------
        Hosking and Wallis (1997).

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(region="region")
        >>> round(float(fit.lmom.return_level(50).sel(station="Toledo")), 1)
        35.8
        """
        refuse_doubtful_stations(self._data)
        sample = Sample.of(
            self._data, dim, var, lmoments.LMomentEstimator(estimator, a, b), extreme, per_year
        )
        region = defaults.choose_region(region, dist, sample, index)
        # A family that Z chose for each cell would patch a map.
        by_z = not isinstance(region, Neighbourhood | Adaptive) and duration_model is None
        family = defaults.choose_family(dist, sample, by_z)
        pooling = (Partial if isinstance(region, Adaptive) else Regional)(
            region,
            nsim,
            seed,
            sites=sites,
            scaling=scaling or defaults.choose_scaling(sample, family, index),
            index=index,
            min_count=min_count,
            simulation=simulation,
            dependence=dependence,
        )
        model, sample = defaults.add_terms(
            Model(family, pooling=pooling),
            sample,
            power=power,
            zeros=zeros,
            covariates=covariates,
            trend=None,
            duration_model=duration_model,
        )
        return _warn_of_sample(model.fit(sample), sample)


def _warn_of_sample(fit: xr.Dataset, sample: Sample) -> xr.Dataset:
    warn_of_status(sample.caveats)
    return fit
