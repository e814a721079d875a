"""The ``.lmom`` accessor: each call is a signature, a docstring and a delegation."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import xarray as xr

from xlmom._types import Dims
from xlmom.atsite import fit as atsite
from xlmom.distributions import distribution
from xlmom.fitted import values
from xlmom.fitted.change import change
from xlmom.fitted.values import Numbers
from xlmom.forming import clusters
from xlmom.forming.components import principal_components
from xlmom.labelled.attributes import Attributes
from xlmom.labelled.choose import Data
from xlmom.moments import table
from xlmom.moments.table import Estimator
from xlmom.plots.accessor import PlotAccessor
from xlmom.regional import fit as regional
from xlmom.regional import summary
from xlmom.sampling import blocks
from xlmom.sampling.calendar import Duration
from xlmom.screens import series as screens
from xlmom.uncertainty import bounds
from xlmom.uncertainty.accuracy import accuracy
from xlmom.uncertainty.errors import Simulation
from xlmom.uncertainty.ungauged import ungauged

EstimatorName = Literal["unbiased", "plotting_position"]
Extreme = Literal["max", "min"]


@xr.register_dataset_accessor("lmom")
@xr.register_dataarray_accessor("lmom")
class LmomAccessor:
    """Extreme-value and regional frequency analysis, as ``data.lmom``.

    Calls on dask data are lazy. A fault in a cell's values gives NaN and a ``status``
    (see `xlmom.Status`); a fault in the call raises at once.
    """

    def __init__(self, data: Data) -> None:
        self._data = data

    @property
    def plot(self) -> PlotAccessor:
        """Figures, such as ``.plot.isolines()``."""
        return PlotAccessor(self._data)

    def block_maxima(
        self,
        freq: str = "YS",
        min_coverage: float = 0.8,
        *,
        months: int | Sequence[int] | None = None,
        step: Duration | None = None,
        duration: blocks.Durations | None = None,
        statistic: Literal["sum", "mean"] = "sum",
        dim: str | None = None,
        var: str | None = None,
    ) -> Data:
        """The greatest value in each block of time, labelled by the block's start.

        Parameters
        ----------
        freq : str
            ``"YS"`` for years, ``"YS-OCT"`` for water years from October, ``"QS-DEC"`` for the
            four seasons, ``"MS"`` for months, ``"6MS"`` for half years, or a duration such as
            ``"1D"``.
        min_coverage : float
            The share of a block's time that must have values; else it is NaN. Absent rows count
            as missing.
        months : int or list of int, optional
            Use these months alone. With ``"YS"`` they make one season a year, which may span the
            new year, as in ``[12, 1, 2]``.
        step : str or timedelta, optional
            The longest time that one value stands for. By default, the median time step.
        duration : int, str, timedelta or a list of them, optional
            Take the extremes of moving windows of these lengths, given as times (``"6h"``) or in
            steps. A list adds the dimension ``duration``. A window belongs to the block of its
            last value, and is missing if any of its values is.
        statistic : {"sum", "mean"}
            What a window gives. Sums suit amounts for each step, and means suit rates.
        dim : str, optional
            The dimension of dates. By default, the only one.
        var : str, optional
            The variable of a Dataset. By default, the only numeric one along ``dim``.

        Returns
        -------
        DataArray or Dataset
            Of the same kind as the input.

        Examples
        --------
        >>> days = xr.date_range("2000-07-01", "2002-12-31")
        >>> series = xr.DataArray(days.day_of_year, {"time": days})
        >>> series.lmom.block_maxima().values  # half of the first year is missing
        array([ nan, 365., 365.])
        """
        return blocks.block_extremes(
            self._data, "max", freq, min_coverage, months, step, duration, statistic, dim, var
        )

    def block_minima(
        self,
        freq: str = "YS",
        min_coverage: float = 0.8,
        *,
        months: int | Sequence[int] | None = None,
        step: Duration | None = None,
        duration: blocks.Durations | None = None,
        statistic: Literal["sum", "mean"] = "sum",
        dim: str | None = None,
        var: str | None = None,
    ) -> Data:
        """The least value in each block of time. The arguments are those of `block_maxima`.

        Fits of the result know that it holds minima, so their return levels fall as the period
        grows.
        """
        return blocks.block_extremes(
            self._data, "min", freq, min_coverage, months, step, duration, statistic, dim, var
        )

    def moments(
        self,
        estimator: EstimatorName = "unbiased",
        *,
        a: float | None = None,
        b: float | None = None,
        trim: int | tuple[int, int] = 0,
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

        Examples
        --------
        >>> table = xr.DataArray([2.0, 3.0, 7.0, 4.0, 9.0], dims="year").lmom.moments()
        >>> float(table.l1), round(float(table.l2), 6)
        (5.0, 1.8)
        """
        return table.moments(
            self._data, dim, var, Estimator(estimator, a, b, table.trim_pair(trim))
        )

    def fit(
        self,
        dist: str,
        method: str = "lmoments",
        *,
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
        dist : str
            ``gum gev glo gpa gno pe3 kap wak exp gam nor ln3 wei``, or a long name.
        method : {"lmoments"}
        extreme : {"max", "min"}, optional
            By default minima after `block_minima`, else maxima. For minima, ``gum`` and ``gev``
            are fitted to the negated values.
        per_year : float, optional
            Values in a year. By default it is read from yearly, seasonal or monthly dates, and is
            1 on an axis of plain numbers. With other dates there are no return levels without it.
        estimator, a, b, dim, var
            As in `moments`.

        Returns
        -------
        Dataset
            ``family``, Hosking's parameters as ``param_*``, ``n``, ``status`` and the settings.

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().lmom.fit("gumbel")
        >>> round(float(fit.lmom.return_level(50).sel(station="Curitiba")), 1)
        22.9
        """
        sites = table.site_lmoments(
            self._data, dim, var, Estimator(estimator, a, b), extreme, per_year
        )
        return atsite.fit(sites, distribution(dist), method)

    def regional_fit(
        self,
        region: Any = None,
        dist: str | None = None,
        nsim: int = 500,
        seed: int = 0,
        *,
        scaling: Literal["index", "location_scale"] = "index",
        index: Literal["mean", "median"] = "mean",
        simulation: Literal["shared", "exact"] = "shared",
        dependence: bool = False,
        min_count: int = 5,
        sites: Dims = None,
        extreme: Extreme | None = None,
        per_year: float | None = None,
        estimator: EstimatorName = "unbiased",
        a: float | None = None,
        b: float | None = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Pool sites into regions, test them, and fit their growth curves.

        The data are a sample, or a table of site L-moments (``n l1 lcv t3 t4 t5``). The method is
        that of Hosking and Wallis (1997).

        Parameters
        ----------
        region : str, DataArray, polygons or a neighbourhood, optional
            Labels, or the name of a coordinate that holds them; sites labelled NaN or ``""`` are
            left out. Or polygons: shapely ones (alone, in a list or a dict), a GeoDataFrame, or
            GeoJSON as a dict or a path. Or `Window`, `Radius` or `Nearest`, which give each site a
            region of its own. By default all sites make one region.
        dist : str, optional
            A family, or a rule. ``"best"`` takes the GEV if its ``|Z|`` is at most
            1.64, else the acceptable candidate with the least ``|Z|``, else the Wakeby.
            ``"min_z"`` takes the least ``|Z|``. The default is ``"best"``, but ``"gev"`` for
            neighbourhoods.
        nsim : int
            Simulated regions behind H and Z. 0 skips them.
        seed : int
            The same seed gives the same H and Z, under any chunking.
        scaling : {"index", "location_scale"}
            ``"location_scale"`` pools only the shape, and keeps each site's own mean and L-scale
            (``index_scale``). Use it where zero is arbitrary, as for temperatures. It has no L-CV,
            and so no H1 or H2.
        index : {"mean", "median"}
            The site's value that scales the growth curve.
        simulation : {"shared", "exact"}
            By default neighbourhoods share one simulation, and labelled regions of over 5,000
            sites are simulated from a sample of them. ``"exact"`` simulates each region in full.
        dependence : bool
            Simulate H and Z from sites that are correlated as the real ones are, and report each
            region's ``correlation`` and ``n_effective``. It costs about ``nsim`` fits.
        min_count : int
            Sites with fewer values are left out. At least 4.
        sites : str or list of str, optional
            The dimensions to pool; the others are separate problems. By default those of the
            labels, or of the horizontal coordinates, or the only one left.
        extreme, per_year, estimator, a, b, dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            For each site, its own ``index_value n discordancy discordant status`` and its region's
            ``lcv t3 t4 t5 H1 H2 H3 Z n_sites n_pooled``, ``family`` and parameters. Discordant
            sites are marked, not removed.

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(region="region")
        >>> round(float(fit.lmom.return_level(50).sel(station="Toledo")), 1)
        35.8
        """
        dist = regional.default_dist(region) if dist is None else dist
        options = regional.Options(
            dist, nsim, seed, index, min_count, scaling, simulation, dependence
        )
        lmoments = table.site_lmoments(
            self._data, dim, var, Estimator(estimator, a, b), extreme, per_year
        )
        return regional.regional_fit(self._data, lmoments, region, sites, options)

    def bounds(
        self,
        fit: xr.Dataset,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        nsim: int = 500,
        dependence: bool = True,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Error bounds on the return levels of a fit that was made from these data.

        They cover the error of the index value and of the growth curve, with each site's gaps and
        the heterogeneity that its region shows. They take the fit's family to be right.

        Parameters
        ----------
        fit : Dataset
            At-site or regional.
        return_period : float, list or DataArray
        level : float
            The chance that the bounds hold the true level.
        seed : int
            The same seed gives the same bounds, under any chunking.
        nsim : int
            Simulated copies of the data, each of which is fitted.
        dependence : bool
            Take the dependence between sites from the data. False treats them as independent,
            which gives too narrow bounds where one storm hits many.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            ``estimate lower upper rmse``, in the data's units.

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> found = gusts.lmom.bounds(gusts.lmom.regional_fit("region"), 50)
        >>> bool(((found.lower < found.estimate) & (found.estimate < found.upper)).all())
        True
        """
        simulation = Simulation(nsim, seed, dependence)
        return bounds.bounds(self._data, fit, return_period, level, simulation, dim, var)

    def change_bounds(
        self,
        fit: xr.Dataset,
        later_data: Data,
        later_fit: xr.Dataset,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        measure: Literal["ratio", "difference"] = "ratio",
        nsim: int = 500,
        dependence: bool = True,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Error bounds on the `change` from a fit of these data to a fit of later data.

        The two samples must be independent, so their periods must not overlap. ``measure`` is the
        ratio or the difference of the return levels; the rest is as in `bounds`.

        Returns
        -------
        Dataset
            ``estimate lower upper rmse``, and ``significant`` where the bounds exclude no change.
        """
        samples = (self._data, fit), (later_data, later_fit)
        simulation = Simulation(nsim, seed, dependence)
        return bounds.change_bounds(*samples, return_period, level, measure, simulation, dim, var)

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
        """
        return accuracy(self._data, return_period, level, correlation, lcv_range, nsim, seed)

    def ungauged(
        self,
        fit: xr.Dataset,
        at: Data,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        attributes: str | Sequence[str] | None = None,
        nsim: int = 500,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Return levels at points or on a grid, from a regional fit of these station data.

        Parameters
        ----------
        fit : Dataset
            A regional fit, scaled by an index value.
        at : Dataset or DataArray
            The places, with coordinates like the stations'. Each takes the growth curve of the
            nearest station, within its own ``region`` if it has that coordinate.
        attributes : list of str, optional
            Regress the logarithm of the index value on these, as they are: give the logarithm of
            an area, not the area. By default it is interpolated between the stations.
        return_period, level, seed, nsim, dim, var
            As in `bounds`.

        Returns
        -------
        Dataset
            ``estimate lower upper rmse`` and ``index_value`` at the places. ``index_error`` is the
            root mean square error of the logarithm when each station in turn is left out.
        """
        simulation = Simulation(nsim, seed, True)
        return ungauged(self._data, fit, at, return_period, level, attributes, simulation, dim, var)

    def trend(
        self, fdr: float = 0.05, *, dim: str | None = None, var: str | None = None
    ) -> xr.Dataset:
        """The Mann–Kendall test for a trend, and Sen's slope.

        Parameters
        ----------
        fdr : float
            The false discovery rate: the share of ``significant`` sites that may be so by chance.
        dim, var
            As in `moments`.

        Returns
        -------
        Dataset
            Kendall's ``tau``, ``slope`` (for each year, or unit of a numeric axis), the two-sided
            ``p_value``, ``p_adjusted`` over all sites, ``significant``, ``n`` and ``status``.

        Examples
        --------
        >>> rising = xr.DataArray([3, 5, 4, 7, 8, 8, 11, 12], {"year": range(2001, 2009)})
        >>> bool(rising.lmom.trend().significant)
        True
        """
        return screens.trend(self._data, fdr, dim, var)

    def change_point(
        self,
        fdr: float = 0.05,
        *,
        nsim: int = 1999,
        seed: int = 0,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Pettitt's test for a jump, with a p-value from ``nsim`` permutations.

        Returns
        -------
        Dataset
            ``statistic``, the time ``first_after`` it, the ``jump`` in the mean, and the
            rest as in `trend`.
        """
        return screens.change_point(self._data, fdr, nsim, seed, dim, var)

    def serial_correlation(
        self, fdr: float = 0.05, *, dim: str | None = None, var: str | None = None
    ) -> xr.Dataset:
        """A test of whether each value depends on the one before.

        Returns
        -------
        Dataset
            The ``correlation`` of ranks at lag 1, and the rest as in `trend`.
        """
        return screens.serial_correlation(self._data, fdr, dim, var)

    def principal_components(
        self,
        n_components: int,
        *,
        rotation: Literal["varimax"] | None = "varimax",
        min_loading: float = 0.3,
        sites: Dims = None,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Regions of sites that vary together, from the components of their correlations.

        Gonçalves (2007) applies this to monthly maxima, where annual ones are too few.

        Parameters
        ----------
        n_components : int
        rotation : {"varimax", None}
        min_loading : float
            A site whose loadings are all smaller gets no region.
        sites, dim, var
            As in `regional_fit`.

        Returns
        -------
        Dataset
            ``loading``, ``score`` and ``explained`` share of variance along ``component``, and
            ``region``, the component of each site's largest loading.
        """
        return principal_components(
            self._data, n_components, rotation, min_loading, sites, dim, var
        )

    def clusters(
        self,
        attributes: Attributes,
        n_regions: int,
        method: Literal["ward", "kmeans"] = "ward",
        *,
        min_size: int = 1,
    ) -> xr.DataArray:
        """Region labels, from 1, for clusters of sites with like attributes.

        Parameters
        ----------
        attributes : list of str or dict
            Coordinates or variables, such as ``["lat", "lon", "elevation"]``. Each is divided by
            its standard deviation, or by the value that a dict gives for it.
        n_regions : int
        method : {"ward", "kmeans"}
            k-means starts from Ward's clusters, so neither is random.
        min_size : int
            A smaller cluster takes the sites that cost least to move.

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> labels = gusts.lmom.clusters(["lat", "lon", "elevation"], 3, min_size=5)
        >>> int(gusts.lmom.regional_fit(labels).n_sites.min()) >= 5
        True
        """
        return clusters.clusters(self._data, attributes, n_regions, method, min_size)

    def compare_clusters(
        self,
        attributes: Attributes,
        n_regions: Sequence[int],
        method: Literal["ward", "kmeans"] = "ward",
        *,
        min_size: int = 1,
        **options: Any,
    ) -> xr.Dataset:
        """A table of heterogeneity against the number of `clusters`.

        ``options`` go to `regional_fit`.

        Returns
        -------
        Dataset
            ``H1 H2 H3 n_sites`` along ``n_regions`` and ``region``, and the sites' ``labels``.
        """
        fit = partial(self.regional_fit, **options)
        return clusters.compare(self._data, fit, attributes, n_regions, method, min_size)

    def regions(self) -> xr.Dataset:
        """One row for each labelled region of a regional fit, along ``region``.

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().lmom.regional_fit(region="region")
        >>> fit.lmom.regions().n_sites.values.tolist()
        [10, 5, 6, 2, 3]
        """
        return summary.regions(self._data)

    def return_level(self, return_period: Numbers, *, consistent: bool = False) -> xr.DataArray:
        """The level that is exceeded with a chance of 1 / ``return_period`` in a year.

        For minima, it is the level that is undercut.

        Parameters
        ----------
        return_period : float, list or DataArray
            In years, above 1. A list adds the dimension ``return_period``; a DataArray broadcasts.
        consistent : bool
            Keep the levels of `block_maxima`'s durations from crossing. Of two that do, the less
            severe takes the other's value, and its ``status`` says so.
        """
        return values.return_level(self._data, return_period, consistent)

    def change(self, later: xr.Dataset, return_period: Numbers) -> xr.Dataset:
        """How design values change from this fit to that of a later period or another scenario.

        Returns
        -------
        Dataset
            The return levels ``before`` and ``after``, their ``difference`` and ``ratio``, and the
            ``new_return_period`` of the level before.

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts().gust.sel(station="Lapa")
        >>> found = gusts.lmom.fit("gum").lmom.change((gusts * 1.1).lmom.fit("gum"), 50)
        >>> round(float(found.ratio), 3), bool(found.new_return_period < 50)
        (1.1, True)
        """
        return change(self._data, later, return_period)

    def growth_curve(self, return_period: Numbers) -> xr.DataArray:
        """The `return_level` of a regional fit over its index value.

        With ``scaling="location_scale"`` it is (level − ``index_value``) / ``index_scale``.
        """
        return values.growth_curve(self._data, return_period)

    def quantile(self, probability: Numbers) -> xr.DataArray:
        """The value that one block's extreme stays at or below with this probability.

        A list adds the dimension ``probability``; a DataArray broadcasts.
        """
        return values.quantile(self._data, probability)

    def cdf(self, level: Numbers) -> xr.DataArray:
        """The probability that one block's extreme is at most ``level``: 0 or 1 beyond a bound.

        A list adds the dimension ``level``; a DataArray broadcasts.
        """
        return values.cdf(self._data, level)

    def return_period(self, level: Numbers) -> xr.DataArray:
        """The inverse of `return_level`, in years: infinite for a level that is never reached."""
        return values.return_period(self._data, level)

    def exceedance_probability(self, level: Numbers, years: Numbers = 1) -> xr.DataArray:
        """The chance that ``level`` is exceeded at least once in a design life of ``years``.

        For minima, it is the chance that it is undercut.

        Examples
        --------
        >>> fit = xlmom.datasets.parana_gusts().sel(station="Lapa").lmom.fit("gum")
        >>> round(float(fit.lmom.exceedance_probability(fit.lmom.return_level(50), years=50)), 3)
        0.636
        """
        return values.exceedance_probability(self._data, level, years)

    def to_scipy(self) -> Any:
        """The distribution of one block's extreme, as a frozen ``scipy.stats`` one.

        Its arguments are arrays over the sites, which must share a family. It raises where SciPy
        has no match: the Wakeby, a generalised normal with an upper bound, and ``gum`` or ``gev``
        for minima.
        """
        return values.to_scipy(self._data)
