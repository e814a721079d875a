"""Calls on daily flows, for a run-of-river plant."""

from collections.abc import Mapping, Sequence
from typing import Literal

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.types import Dims
from xlmom.flows import annual, energy, moments, parameters, seasonality
from xlmom.flows.dependable import EfficiencyCurve
from xlmom.flows.energy import Errors
from xlmom.flows.record import Record
from xlmom.spatial.interpolate import Method

FlowModel = Literal["empirical", "observed", "lognormal", "ln3", "seasonal"]
FactorRatio = float | xr.DataArray | Literal["gaussian_core"] | None
Persistence = Literal["ar1", "ar2", "power"] | xr.DataArray | None


class FlowCalls(Calls):
    def censored_moments(
        self,
        upper: Numbers | None = None,
        lower: Numbers | None = None,
        *,
        relative: bool = False,
        truncated: bool = False,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Moments of the usable flow, which is capped at ``upper`` and zero below ``lower``.

        Of a series they are empirical. Of a fit they are in closed form for ``ln2`` and ``ln3``,
        and by quadrature for the other families.

        Parameters
        ----------
        upper, lower : float, list or DataArray, optional
            In the flows' units. A list adds a dimension of that name; a DataArray broadcasts.
        relative : bool
            The limits are multiples of each site's mean flow.
        truncated : bool
            Leave out the flows beyond the limits instead.
        dim, var
            As in `moments`.

        Returns
        -------
        Dataset
            ``censored_mean``, ``censored_std`` (over n − 1) and ``fraction_censored``.

        See Also
        --------
        usable_flow, flow_duration

        References
        ----------
        Bicca (2003).

        Examples
        --------
        >>> flows = xr.DataArray([1.0, 4, 6, 20], dims="time")
        >>> flows.lmom.censored_moments(upper=[5, 10], lower=2).censored_mean.values
        array([3.5, 5. ])
        """
        return moments.censored_moments(self._data, upper, lower, relative, truncated, dim, var)

    def flow_duration(
        self, exceedance: Numbers | None = None, *, dim: Dims = None, var: str | None = None
    ) -> xr.DataArray:
        """The flow that is exceeded for this share of the time: 0.95 gives Q95.

        By default it gives the whole curve, along ``exceedance``.

        Parameters
        ----------
        exceedance : float or list, optional
            Shares of the time, from 0 to 1.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            The flows, in the data's units.

        See Also
        --------
        quantiles_by, usable_flow

        Examples
        --------
        >>> round(float(xr.DataArray(range(1, 100), dims="time").lmom.flow_duration(0.95)), 6)
        5.0
        """
        return moments.flow_duration(self._data, exceedance, dim, var)

    def seasonal_moments(
        self,
        *,
        test: Literal["rotation", "classical"] | None = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """The mean and the standard deviation of each day of the year.

        Parameters
        ----------
        test : {"rotation", "classical"}, optional
            Test whether all months have one mean (``mean_f``, ``mean_p``) and one variance
            (``variance_chi2``, ``variance_p``). ``"rotation"`` allows for the persistence of flows.
            ``"classical"`` is Bicca's (2003) way: it takes days as independent, and so finds
            seasons where there are none.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        Dataset
            ``daily_mean`` and ``daily_std`` along ``day``, and any tests. 29 February joins the
            28th.

        See Also
        --------
        quantiles_by

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> flows.lmom.seasonal_moments().daily_mean.shape
        (365,)
        """
        return seasonality.seasonal_moments(self._data, test, dim, var)

    def usable_flow(
        self,
        upper: Numbers | None = None,
        lower: Numbers | None = None,
        *,
        relative: bool = False,
        model: FlowModel | None = None,
        factor_ratio: FactorRatio = None,
        persistence: Persistence = None,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """The `censored_moments`, and the standard deviation of the annual mean usable flow.

        The data are two years of flows or more, or `flow_parameters`.

        Parameters
        ----------
        upper, lower, relative
            As in `censored_moments`.
        model : {"empirical", "observed", "lognormal", "ln3", "seasonal"}, optional
            ``"empirical"``, the default, takes the moments and the correlogram of the usable flow.
            ``"observed"`` takes the means of whole calendar years. ``"lognormal"`` takes the daily
            moments from a fitted one, ``"ln3"`` from one with Stedinger's (1980) lower bound, and
            ``"seasonal"`` from one for each day of the year. Parameters are always lognormal.
        factor_ratio : float, DataArray or "gaussian_core", optional
            For the lognormals: the censored over the natural variance factor. Give a number, a
            curve from `censoring_ratios`, or the way of `censored_correlogram`. By default, their
            own.
        persistence : {"ar1", "ar2", "power"} or DataArray, optional
            In place of the natural flows' correlogram: this model of it, or any correlogram of a
            year's lags, as from `persistence`. Autoregression gives far too little spread.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        Dataset
            Those moments, ``variance_factor``, ``annual_std``, and the natural ``mean_flow`` and
            ``q95``.

        See Also
        --------
        firm_energy, censored_moments

        References
        ----------
        Bicca (2003).

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> flows.lmom.usable_flow(upper=[1, 2], relative=True).censored_mean.values.round(1)
        array([ 8.7, 11.5])
        """
        request = annual.FlowRequest(
            upper, lower, relative, model, factor_ratio, persistence, dim, var
        )
        return annual.usable_flow(self._data, request)

    def firm_energy(
        self,
        capacity: Numbers,
        head: Numbers,
        efficiency: Numbers | Mapping[float, float] = 0.85,
        *,
        lower: Numbers | None = None,
        relative: bool = False,
        environmental_flow: Numbers | None = None,
        storage: Numbers = 0,
        correlation: Numbers | None = None,
        model: FlowModel | None = None,
        factor_ratio: FactorRatio = None,
        persistence: Persistence = None,
        system: Literal["southern_brazil"] | None = None,
        alpha: float = 1.793,
        beta: float = 0.533,
        phi: float = 0.183,
        system_storage: float = 1.183,
        system_std: float = 8.081e6,
        coefficients: tuple[float, float, float] | None = None,
        errors: Errors = None,
        level: float = 0.9,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """The mean, dependable and firm energy of a plant, from flows or `flow_parameters`.

        Flows may be in m³/s, l/s or cfs; without units they count as m³/s. Energies are mean
        powers in kW: times 8.76, they are MWh a year. Firm energy belongs to a power system,
        whose defaults are Bicca's (2003) for southern and south-eastern Brazil.

        Parameters
        ----------
        capacity : float, list or DataArray
            The greatest flow of the turbines, in the flows' units; for parameters, in m³/s. A list
            adds the dimension ``capacity``.
        head : float, list or DataArray
            The net head, in m.
        efficiency : float, list, DataArray or dict
            Of turbine and generator. A dict gives it by the share of the capacity, up to 1, as
            ``{0.2: 0.7, 0.6: 0.9, 1: 0.88}``. Below its first share the turbine stands still.
        environmental_flow : float, list or DataArray, optional
            What stays in the river before the turbines take any, in the flows' units, as
            ``0.5 * flows.lmom.flow_duration(0.95)``. It comes back as ``left_in_river``.
            ``relative`` capacities, ``mean_flow`` and ``q95`` are still those of the whole river.
        storage : float, list or DataArray
            Active storage, in hm³ (10⁶ m³).
        correlation : float, list or DataArray, optional
            Of the plant's annual energy with the system's. By default Bicca's, which rises with
            the capacity from 0.08 to 0.462.
        system : {"southern_brazil"}, optional
            Says that the plant joins the default system. Reports and plots show the firm energy
            only with this, or with another of the system's arguments, storage or a correlation.
        alpha, beta, phi, system_storage : float
            The system's storage-yield curve, α exp(−β a), its seasonal storage over its firm
            energy, and a, its storage between years in standard deviations.
        system_std : float
            The standard deviation of the system's annual mean energy, in kW.
        coefficients : (float, float, float), optional
            K1, K2 and K3 themselves, in place of those that follow from the system's curve.
        errors : "record", "bicca" or pair of pairs, optional
            Add limits to the mean and the firm energy, as ``…_lower`` and ``…_upper``. ``"record"``
            gives bounds for the length of the record. ``"bicca"`` takes the worst errors that
            Bicca (2003) found in the lognormal model, at 0.5 to 3 times the mean flow; other
            capacities get no limits, and a ``status``. Or give how far the true mean and annual
            spread may lie from their estimates, as ``((-0.05, 0.05), (-0.2, 0.2))``.
        level : float
            The chance that the bounds of ``"record"`` hold the truth.
        lower, relative, model, factor_ratio, persistence, dim, var
            As in `usable_flow`.

        Returns
        -------
        Dataset
            ``installed_power mean_energy annual_energy_std``; of flows, ``dependable_energy``,
            which nine years in ten reach; ``firm_energy``, which the plant adds to a large system;
            ``secondary_energy``, the rest of the mean; ``isolated_firm_energy``, from Q95;
            ``capacity_factor system_correlation turbine_flow``; and `usable_flow`'s.

        See Also
        --------
        usable_flow, flow_parameters, report

        References
        ----------
        Bicca (2003).

        Examples
        --------
        >>> days = xr.date_range("2000", "2009-12-31")
        >>> values = np.random.default_rng(0).lognormal(2, 1, len(days))
        >>> flows = xr.DataArray(values, {"time": days})
        >>> plant = flows.lmom.firm_energy(capacity=[5, 10], head=30)
        >>> plant.installed_power.values.round()
        array([1251., 2502.])
        """
        request = annual.FlowRequest(
            capacity,
            lower,
            relative,
            model,
            factor_ratio,
            persistence,
            dim,
            var,
            environmental_flow,
        )
        curve = None
        if isinstance(efficiency, Mapping):
            curve = EfficiencyCurve.of(efficiency)
            efficiency = curve.efficiencies[-1]
        plant = {
            "head": head,
            "efficiency": efficiency,
            "storage": storage,
            "correlation": correlation,
        }
        grid = energy.System(alpha, beta, phi, system_storage, system_std, coefficients)
        return energy.firm_energy(self._data, request, plant, curve, grid, system, errors, level)

    def censoring_ratios(
        self,
        multiples: Sequence[float] = parameters.MULTIPLES,
        region: str | xr.DataArray | None = None,
        *,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """How a capacity of these multiples of the mean flow changes the persistence.

        Parameters
        ----------
        multiples : list of float
            The capacities, as multiples of the mean flow.
        region : str or DataArray, optional
            Labels, or the name of their coordinate. Each gauge then gets its region's mean curve.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            Along ``multiple``, the censored over the natural variance factor (``factor_ratio``)
            and sum of a year's correlations (``correlation_ratio``).

        See Also
        --------
        usable_flow, censored_correlogram

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow.sel(station="Upper")
        >>> flows.lmom.censoring_ratios([1, 2]).factor_ratio.values.round(2)
        array([1.23, 1.25])
        """
        return parameters.censoring_ratios(Record.of(self._data, dim, var), multiples, region)

    def flow_parameters(
        self,
        area: float | str | xr.DataArray | None = None,
        region: str | xr.DataArray | None = None,
        *,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """What each gauge's flows say of a km² of its basin, to map and to `transfer`.

        Parameters
        ----------
        area : float, str or DataArray, optional
            In km², unless it has other units. By default, ``area`` or ``drainage_area``.
        region, dim, var
            As in `censoring_ratios`.

        Returns
        -------
        Dataset
            ``specific_mean`` and ``specific_q95`` in l/s/km², ``cv``, the lognormal's ``log_mean``
            (of specific flow) and ``log_std``, ``zero_fraction``, ``variance_factor``, and the
            `censoring_ratios`.

        See Also
        --------
        transfer, firm_energy

        Examples
        --------
        >>> flows = xlmom.datasets.simulated_flows().flow
        >>> flows.lmom.flow_parameters().specific_mean.values.round(1)
        array([23.3, 23.8, 24. , 23. ])
        """
        return parameters.flow_parameters(self._data, Record.of(self._data, dim, var), area, region)

    def transfer(
        self,
        at: Data,
        area: float | str | xr.DataArray | None = None,
        method: Method = "inverse_distance",
    ) -> xr.Dataset:
        """These `flow_parameters` at places without a gauge, ready for `firm_energy`.

        Parameters
        ----------
        at : Dataset or DataArray
            The places, with coordinates like the gauges'.
        area : float, str or DataArray, optional
            Their drainage areas, as in `flow_parameters`.
        method : str
            As in `interpolate`.

        Returns
        -------
        Dataset
            The `flow_parameters` of the places.

        See Also
        --------
        flow_parameters, interpolate

        Examples
        --------
        >>> place = xr.Dataset(coords={"lat": -26.8, "lon": -49.4})
        >>> site = xlmom.datasets.south_brazil_gauges().lmom.transfer(place, area=692)
        >>> round(float(site.specific_mean), 1)
        28.5
        """
        return parameters.transfer(self._data, at, area, method)
