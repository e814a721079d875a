"""Calls that describe a raw series and its extremes."""

from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.arguments import Numbers
from xlmom.core.types import Dims
from xlmom.diagnostics import climatology, directions, events
from xlmom.samples import blocks
from xlmom.samples.calendar import Duration


class ClimatologyCalls(Calls):
    def completeness(
        self,
        freq: str = "YS",
        *,
        step: Duration | None = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """The share of each block's time that has values.

        Parameters
        ----------
        freq, step
            As in `block_maxima`.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            From 0 to 1 for each block, labelled by its start.

        See Also
        --------
        block_maxima, fill_gaps

        Examples
        --------
        >>> days = xr.date_range("2001-07-02", "2002-12-31")
        >>> xr.DataArray(days.day, {"time": days}).lmom.completeness().values.round(2)
        array([0.5, 1. ])
        """
        return blocks.completeness(self._data, freq, step, dim, var)

    def largest_events(
        self,
        n: int = 5,
        separation: Duration = "1D",
        *,
        direction: str | xr.DataArray | None = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Each site's ``n`` largest values that are more than ``separation`` apart.

        Parameters
        ----------
        n : int
            The number of events at each site.
        separation : str or timedelta
            Values that lie closer together belong to one event.
        direction : str or DataArray, optional
            The wind's direction, or the name of its variable.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            ``value`` and ``date`` along ``rank``, and ``direction`` in degrees if that variable is
            given, as in `direction_statistics`.

        See Also
        --------
        peaks, shared_events

        Examples
        --------
        >>> winds = xlmom.datasets.simulated_winds().isel(station=0)
        >>> winds.lmom.largest_events(3, var="gust").value.values.round(1)
        array([45.4, 32.4, 30.6])
        """
        return events.largest_events(self._data, n, separation, direction, dim, var)

    def direction_statistics(
        self,
        direction: str | xr.DataArray,
        sectors: int = 16,
        *,
        calm: float = 0,
        speeds: Sequence[float] | None = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """How often and how hard the wind blows from each sector.

        Parameters
        ----------
        direction : str or DataArray
            In degrees from 0 to 360, both of which are north, or in radians if its units say so.
            Other values are unknown.
        sectors : int
            The first is centred on north.
        calm : float
            Speeds up to this are calms, which belong to no sector.
        speeds : list of float, optional
            Edges of classes, for ``class_frequency``.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        Dataset
            ``frequency average maximum`` along ``sector``; the share of ``calm``; the circular
            ``mean_direction`` and its ``steadiness``, from 0 to 1; and ``n``.

        See Also
        --------
        by_sector, direction_factors

        Examples
        --------
        >>> gusts, degrees = xr.DataArray([[9, 7, 0], [350, 10, 0]], dims=["kind", "time"])
        >>> found = gusts.lmom.direction_statistics(degrees, 4)
        >>> float(found.mean_direction), found.frequency.values.round(2)
        (0.0, array([0.67, 0.  , 0.  , 0.  ]))
        """
        winds = directions.Winds(self._data, direction, sectors, calm, dim, var)
        return directions.direction_statistics(winds, speeds)

    def by_sector(
        self,
        direction: str | xr.DataArray,
        sectors: int = 8,
        *,
        calm: float = 0,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """The series once for each ``sector``: 0 while the wind is calm or comes from elsewhere.

        For return levels by sector, take its `block_maxima`, and `fit` them. `direction_factors`
        goes on from there. Of `peaks`, each goes to its own sector alone.

        Parameters
        ----------
        direction, sectors, calm
            As in `direction_statistics`.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            The series with the added dimension ``sector``, labelled by each sector's centre in
            degrees.

        See Also
        --------
        direction_factors, by_storm_type

        Examples
        --------
        >>> winds = xlmom.datasets.simulated_winds().isel(station=0)
        >>> winds.gust.lmom.by_sector(winds.direction, 4).max("time").values.round(1)
        array([28.3, 26.8, 32.4, 45.4])
        """
        return directions.by_sector(
            directions.Winds(self._data, direction, sectors, calm, dim, var)
        )

    def quantiles_by(
        self,
        by: Literal["season", "quarter", "month", "hour"] = "season",
        probability: Numbers = (0.5, 0.95, 0.99),
        *,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Quantiles of a series in each season, quarter, month or hour.

        Parameters
        ----------
        by : {"season", "quarter", "month", "hour"}
            How the values are grouped.
        probability : float or list
            The shares of the values that lie below the quantiles.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            ``percentile`` along ``probability``, and ``average``, ``maximum`` and ``n``, for each
            group.

        See Also
        --------
        seasonal_moments, flow_duration

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> flows.lmom.quantiles_by("season", 0.5).percentile.values.round(1)
        array([[11.2],
               [ 8.7],
               [ 6.6],
               [ 8.1]])
        """
        return climatology.quantiles_by(self._data, by, probability, dim, var)

    def composite(
        self,
        other: str | xr.DataArray,
        window: Duration = "5h",
        *,
        anomaly: bool = False,
        freq: str = "YS",
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """The mean course of another variable around these data's events, along ``offset``.

        The events are these `peaks`, or of a raw series the maxima of blocks of ``freq``.

        Parameters
        ----------
        other : str or DataArray
        window : str or timedelta
            How far to go before and after each event.
        anomaly : bool
            Take each window's own mean off first.
        freq, dim, var
            As in `block_maxima`.

        Returns
        -------
        DataArray
            The mean of ``other`` at each ``offset`` from the events.

        See Also
        --------
        shared_events, peaks

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> flows.lmom.composite(flows, "1D").values.round()
        array([61., 93., 64.])
        """
        return events.composite(self._data, other, window, anomaly, freq, dim, var)

    def shared_events(
        self,
        within: Duration = "1D",
        *,
        freq: str = "YS",
        sites: Dims = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """The share of each site's events that each other site has too, ``within`` this time.

        Events are as in `composite`, and count only while the other site was observing. The other
        sites run along ``other_<dimension>``.

        Parameters
        ----------
        within : str or timedelta
            Two events that lie at most this far apart are the same.
        freq
            As in `composite`.
        sites
            As in `regional_fit`.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            A share from 0 to 1 for each pair of sites.

        See Also
        --------
        composite, cross_correlation

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow
        >>> flows.lmom.shared_events("5D").sel(station="Upper").values.round(2)
        array([1.  , 0.46, 0.58, 0.54])
        """
        return events.shared_events(self._data, within, freq, sites, dim, var)

    def beaufort(self, *, var: str | None = None) -> xr.DataArray:
        """The Beaufort force of each speed, from 0 to 12. The scale is made for mean winds.

        Parameters
        ----------
        var : str, optional
            The variable of a Dataset that has several.

        Returns
        -------
        DataArray
            The force of each value.

        See Also
        --------
        standard_wind

        Examples
        --------
        >>> xr.DataArray([0, 34, 64], attrs={"units": "knots"}).lmom.beaufort().values
        array([ 0.,  8., 12.])
        """
        return climatology.beaufort(self._data, var)
