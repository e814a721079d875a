"""Calls on maxima and design values of several durations."""

from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.types import Dims
from xlmom.models.design_storms import design_storm
from xlmom.models.durations.equation import idf_equation
from xlmom.samples.calendar import Duration
from xlmom.samples.ratios import duration_ratios
from xlmom.samples.sliding import to_sliding
from xlmom.samples.spans import Spans
from xlmom.uncertainty.duration_check import duration_check
from xlmom.uncertainty.settings import Simulation


class DurationCalls(Calls):
    def to_sliding(
        self,
        step: Spans,
        rule: Literal["weiss", "hershfield"] = "weiss",
        *,
        dim: Dims = None,
        var: str | None = None,
    ) -> Data:
        """Raise maxima of rain in fixed steps, such as calendar days, to those of sliding windows.

        Parameters
        ----------
        step : str, timedelta, list or DataArray
            The step of the series behind the maxima. A list has one for each duration, and a
            DataArray may run along the sites. Maxima with no ``duration`` are those of one step.
        rule : {"weiss", "hershfield"}
            For a duration of n steps, Weiss's (1964) factor is n / (n − 1/8). ``"hershfield"``
            takes 1.13 for one step, in place of Weiss's 1.143.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray or Dataset
            With the coordinate ``sliding_factor``, which fits keep and reports state.

        See Also
        --------
        block_maxima, duration_ratios

        References
        ----------
        Weiss (1964), and Hershfield (1961).

        Examples
        --------
        >>> xr.DataArray([70.0, 35.0], dims="year").lmom.to_sliding("1D").values
        array([80., 40.])
        """
        return to_sliding(self._data, step, rule, dim, var)

    def duration_ratios(
        self, to: Duration = "24h", *, min_count: int = 5, dim: Dims = None, var: str | None = None
    ) -> xr.Dataset:
        """The mean maximum depth of each duration over that of ``to``, at each site and for all.

        A site needs ``min_count`` years that have both durations, and only those count.

        Parameters
        ----------
        to : str or timedelta
            The duration that the others are compared with.
        min_count : int
            The least number of years at a site.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            Each site's ``ratio`` and its years ``n``. For the network, the ``median`` of
            ``n_sites``, and the ``lower_decile`` and ``upper_decile`` that enclose 80 % of them.

        See Also
        --------
        to_sliding, idf_equation

        Examples
        --------
        >>> hourly = xlmom.datasets.simulated_radar().rain.isel(y=0, x=0).compute()
        >>> rain = hourly.lmom.block_maxima(months=[6, 7, 8], duration=["1h", "3h", "6h", "24h"])
        >>> rain.lmom.duration_ratios().ratio.values.round(2)
        array([0.45, 0.85, 0.98, 1.  ], dtype=float32)
        """
        return duration_ratios(self._data, to, min_count, dim, var)

    def duration_check(
        self,
        fit: xr.Dataset,
        return_period: Numbers = (2, 10, 100),
        level: float = 0.9,
        seed: int = 0,
        *,
        nsim: int = 500,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Where a fit with ``duration_model=`` departs from fits of each duration of these data.

        The separate fits take its family, method and regions.

        Parameters
        ----------
        fit : Dataset
            A fit of these data with ``duration_model=``.
        level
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
            The ``joint`` and the ``separate`` level and their ``ratio``; the separate level's
            bounds ``lower`` and ``upper``; and whether the joint level lies ``outside`` them.
            ``.plot.duration_check()`` draws it.

        See Also
        --------
        fit, at

        Examples
        --------
        >>> hourly = xlmom.datasets.simulated_radar().rain.isel(y=0, x=0).compute()
        >>> rain = hourly.lmom.block_maxima(months=[6, 7, 8], duration=["1h", "3h", "6h", "24h"])
        >>> fit = rain.lmom.fit("gum", duration_model="koutsoyiannis")
        >>> bool(rain.lmom.duration_check(fit, 10).outside.any())
        False
        """
        return duration_check(
            self._data, fit, return_period, level, Simulation(nsim, seed), dim, var
        )

    def idf_equation(self, *, var: str | None = None) -> xr.Dataset:
        """Fit i = K T^a / (t + b)^c to each site's table of levels by duration and return period.

        The table holds depths or intensities, from any source. T is in years, t and b are in
        minutes, and i is a depth per hour or in the table's own unit of intensity.

        Parameters
        ----------
        var : str, optional
            The variable of a Dataset that has several.

        Returns
        -------
        Dataset
            ``K a b c``, by least squares on the logarithms with b ≥ 0. ``worst_error`` and
            ``rms_error`` are relative to the table. The equation holds within that table alone.

        See Also
        --------
        duration_ratios, return_level

        Examples
        --------
        >>> t = xr.DataArray([5, 15, 60, 360], dims="duration", attrs={"units": "min"})
        >>> T = xr.DataArray([2, 10, 50], dims="return_period")
        >>> table = (900 * T**0.2 / (t + 12) ** 0.8).assign_coords(duration=t, return_period=T)
        >>> found = table.assign_attrs(units="mm/h").lmom.idf_equation()
        >>> [round(float(found[name]), 1) for name in "Kabc"]
        [900.0, 0.2, 12.0, 0.8]
        """
        return idf_equation(self._data, var)

    def design_storm(
        self,
        return_period: Numbers,
        duration: Duration,
        step: Duration,
        *,
        method: Literal["alternating_block", "chicago", "euler2"] = "alternating_block",
        peak: float | None = None,
        areal_factor: Numbers = 1,
    ) -> xr.DataArray:
        """The rain in each step of a design storm, from a fit across durations.

        For a fit with a trend, choose the climate with `at` first.

        Parameters
        ----------
        return_period
            As in `return_level`.
        duration, step : str or timedelta
            The length of the storm, and of each of its steps. If the durations were fitted without
            a ``duration_model``, both must lie within them.
        method : {"alternating_block", "chicago", "euler2"}
            Alternating blocks set the increments of depth on each side of the peak in turn. The
            Chicago storm is continuous, and holds the design depth in every window around its
            peak. Euler's type II rises to the peak with the greatest increments.
        peak : float, optional
            Where the peak lies, as a share of the duration. By default 0.5, 0.375 and 0.3.
        areal_factor : float, list or DataArray
            Reduces the rain at a point to that over a catchment. It scales every step.

        Returns
        -------
        DataArray
            The depth of each step along ``time``, which is the step's start. A fit of intensities
            gives mm. The ``status`` covers the durations from the step to the whole storm.

        See Also
        --------
        at, idf_equation, report

        References
        ----------
        Chow, Maidment and Mays (1988), and Keifer and Chu (1957).

        Examples
        --------
        >>> hourly = xlmom.datasets.simulated_radar().rain.isel(y=0, x=0).compute()
        >>> rain = hourly.lmom.block_maxima(months=[6, 7, 8], duration=["1h", "3h", "6h", "24h"])
        >>> fit = rain.lmom.fit(duration_model="koutsoyiannis")
        >>> storm = fit.lmom.design_storm(10, "6h", "1h")
        >>> storm.sizes["time"], int(storm.argmax("time"))
        (6, 2)
        """
        return design_storm(self._data, return_period, duration, step, method, peak, areal_factor)
