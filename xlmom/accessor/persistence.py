"""Calls on the persistence of a series, and on gauges side by side."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.types import Dims
from xlmom.flows import correlograms, network
from xlmom.flows.record import FlowLimits, Record


class PersistenceCalls(Calls):
    def correlogram(
        self,
        max_lag: int,
        upper: Numbers | None = None,
        *,
        lower: Numbers | None = None,
        relative: bool = False,
        estimator: Literal["standard", "pearson"] = "standard",
        level: float = 0.95,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """The correlation of a series with itself, at each ``lag`` from 0 steps.

        Gaps and absent dates are skipped. The steps must otherwise be even.

        Parameters
        ----------
        max_lag : int
        upper, lower, relative
            Censor the series first, as in `censored_moments`.
        estimator : {"standard", "pearson"}
            The first takes the mean and the variance of the whole series. The second takes those
            of the two parts that overlap at each lag.
        level : float
            Of the significance limits.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        DataArray
            With the coordinates ``pairs``, and ``limit_lower`` and ``limit_upper``, between which
            independent values stay with the chance ``level``.

        See Also
        --------
        persistence, variance_factor, serial_correlation

        Examples
        --------
        >>> xr.DataArray([1, 2, 3, 4, 5], dims="time").lmom.correlogram(2).values.round(2)
        array([ 1. ,  0.4, -0.1])
        """
        record = Record.of(self._data, dim, var)
        limits = FlowLimits.of(upper, lower, relative, record.series, record.described)
        return correlograms.correlogram(record, max_lag, limits, estimator, level)

    def variance_factor(self, n: int = 365) -> xr.DataArray:
        """From a `correlogram`: the variance of a mean of ``n`` steps over that of one step.

        Parameters
        ----------
        n : int
            The number of steps in the mean, such as the days of a year.

        Returns
        -------
        DataArray
            From 1 / n for independent steps to 1 for steps that are all alike.

        See Also
        --------
        correlogram, usable_flow

        Examples
        --------
        >>> float(xr.DataArray([1, 0.5], {"lag": [0, 1]}).lmom.variance_factor(2))
        0.75
        """
        return correlograms.variance_factor(self._data, n)

    def persistence(
        self,
        model: Literal["ar1", "ar2", "power"] = "ar1",
        max_lag: int | None = None,
        *,
        pooled: bool | Sequence[float] = False,
        sites: Dims = None,
    ) -> xr.DataArray:
        """The correlogram of a model that is fitted to this `correlogram`.

        Parameters
        ----------
        model : {"ar1", "ar2", "power"}
            Autoregression of order 1 or 2, or the power law c × lag^d.
        max_lag : int, optional
            By default, as far as this correlogram goes.
        pooled : bool or list of float
            Fit one power law to all sites in each class of the correlation at lag 1. Give the edges
            of the classes, or True for Bicca's (2003): 0.55 to 0.95 in steps of 0.1.
        sites : str or list of str, optional
            As in `regional_fit`.

        Returns
        -------
        DataArray
            With the coordinates ``phi1`` and ``phi2``, or ``coefficient`` and ``exponent``. Pooled
            curves also have ``r1_class`` and ``r_squared``.

        See Also
        --------
        correlogram, censored_correlogram

        Examples
        --------
        >>> xr.DataArray([1, 0.5], {"lag": [0, 1]}).lmom.persistence("ar1", 3).values
        array([1.   , 0.5  , 0.25 , 0.125])
        """
        return correlograms.fit_persistence(self._data, model, max_lag, pooled, sites)

    def censored_correlogram(
        self,
        fit: xr.Dataset,
        upper: Numbers,
        lower: Numbers | None = None,
        *,
        relative: bool = False,
        method: Literal["gaussian_core", "ar1"] = "gaussian_core",
        seed: int = 0,
    ) -> xr.DataArray:
        """The correlogram of the usable flow, from this `correlogram` of the natural flow.

        Parameters
        ----------
        fit : Dataset
            Of the natural flows.
        upper, lower, relative
            As in `censored_moments`.
        method : {"gaussian_core", "ar1"}
            The first is exact for a lognormal fit whose logarithms are jointly normal. The second
            censors 200,000 simulated steps of a normal AR(1) process that has the fit's mean and
            variance, and this correlogram's first lag.
        seed : int

        Returns
        -------
        DataArray
            The correlation at each ``lag``, for each limit.

        See Also
        --------
        correlogram, censoring_ratios

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> natural = flows.lmom.correlogram(2)
        >>> natural.lmom.censored_correlogram(flows.lmom.fit("ln2"), upper=20).values.round(2)
        array([1.  , 0.91, 0.84])
        """
        return correlograms.censor_correlogram(
            self._data, fit, upper, lower, relative, method, seed
        )

    def cross_correlation(
        self, lag: int = 0, *, sites: Dims = None, dim: str | None = None, var: str | None = None
    ) -> xr.DataArray:
        """Pearson's correlation of each site with each other one, ``lag`` steps later.

        It uses the dates that both have, which the coordinate ``pairs`` counts. The other sites run
        along ``other_<dimension>``.

        Parameters
        ----------
        lag : int
            The number of steps by which the other site comes later.
        sites
            As in `regional_fit`.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            The correlation of each pair of sites.

        See Also
        --------
        fill_gaps, shared_events

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow
        >>> flows.lmom.cross_correlation().sel(station="Upper").values.round(2)
        array([1.  , 0.91, 0.91, 0.9 ])
        """
        return network.cross_correlation(Record.of(self._data, dim, var), lag, sites)

    def fill_gaps(
        self,
        min_correlation: float = 0.7,
        *,
        min_overlap: int = 365,
        within: str | None = None,
        method: Literal["flow_duration", "mean_ratio"] = "flow_duration",
        sites: Dims = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> Data:
        """Fill and extend each gauge's flows from the best-correlated gauge that has a value.

        Parameters
        ----------
        min_correlation : float
        min_overlap : int
            The least correlation, and the least number of common steps, of a donor.
        within : str, optional
            A coordinate, such as the river, that a donor must share.
        method : {"flow_duration", "mean_ratio"}
            The first takes the gauge's flow that was exceeded as often as the donor's, on their
            common dates. The second, Bicca's (2003), multiplies the donor's flow by the ratio of
            the two means, and so gives the gauge the donor's low flows.
        sites, dim, var
            As in `regional_fit`.

        Returns
        -------
        DataArray or Dataset
            The coordinate ``filled`` marks the new values, and ``donor`` holds their donor's
            position among the sites, or −1. ``filled_share`` is their share of each site's values,
            and stays with the results.

        See Also
        --------
        cross_correlation, completeness

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow
        >>> int(flows.isnull().sum()), int(flows.lmom.fill_gaps().isnull().sum())
        (2800, 0)
        """
        record = Record.of(self._data, dim, var)
        return network.fill_gaps(
            self._data, record, min_correlation, min_overlap, within, method, sites
        )
