"""The ``.lmom`` accessor: each call is a signature, a docstring and a delegation."""

from collections.abc import Sequence
from typing import Any, Literal

import xarray as xr

from xlmom._types import Dims
from xlmom.atsite import fit as atsite
from xlmom.distributions import distribution
from xlmom.fitted import values
from xlmom.fitted.change import change
from xlmom.fitted.values import Numbers
from xlmom.labelled.choose import Data
from xlmom.moments import table
from xlmom.moments.table import Estimator
from xlmom.plots.accessor import PlotAccessor
from xlmom.regional import fit as regional
from xlmom.regional import summary
from xlmom.sampling import blocks
from xlmom.sampling.calendar import Duration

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
        options = regional.Options(dist, nsim, seed, index, min_count, scaling, simulation)
        lmoments = table.site_lmoments(
            self._data, dim, var, Estimator(estimator, a, b), extreme, per_year
        )
        return regional.regional_fit(self._data, lmoments, region, sites, options)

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
