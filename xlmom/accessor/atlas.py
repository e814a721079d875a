"""Calls that take design values from stations to other places."""

from collections.abc import Sequence

import xarray as xr

from xlmom.accessor.base import Calls, warned
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.core.types import Dims, Polygons
from xlmom.spatial.atlas import Request, atlas
from xlmom.spatial.radar import Sites, radar_index
from xlmom.spatial.ungauged import pooling_groups, ungauged
from xlmom.spatial.validation import cross_validate
from xlmom.uncertainty.settings import Simulation


class AtlasCalls(Calls):
    def atlas(
        self,
        fit: xr.Dataset,
        return_period: Numbers,
        *,
        at: Data | None = None,
        clip: Polygons | None = None,
        attributes: str | Sequence[str] | None = None,
        level: float = 0.9,
        spacing_km: float | None = None,
        radius_km: float | None = None,
        by_region: bool = False,
        own_group: bool = True,
        common_period: bool = False,
        combine: str | None = None,
        seed: int = 0,
        nsim: int = 500,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Return levels with bounds on a grid or at points, from a fit of these station data.

        The index value is kriged, with short records counting for less. The growth curve is a
        smooth mean of those of the stations nearby.

        Parameters
        ----------
        fit : Dataset
            Any fit of the stations. Its other dimensions, such as durations, are separate problems.
        return_period : float or list
        at : Dataset or DataArray, optional
            A grid or points, in any coordinate system. If it is lazy, so is the result. By default,
            a grid of 200 cells along the longer side of ``clip``, or of the network.
        clip : polygons, path or str, optional
            The area to fill, such as ``"Paraná"``. Places outside it are NaN.
        attributes : str or list of str, optional
            Variables of ``at`` that guide the index value, such as ``"elevation"`` or
            ``"log(area)"``. Stations that lack one take it from ``at``, if that is a grid. River
            flows follow the catchment ``area`` unasked, and are refused without it.
        level : float
            The chance that the bounds hold the true level.
        spacing_km : float, optional
            Make a grid with this spacing. A grid ``at`` then only supplies the attributes.
        radius_km : float, optional
            Places further from every station are NaN, with the status ``far_from_stations``. By
            default it follows the network's spacing, as in `interpolate`. ``np.inf`` fills all.
        by_region : bool
            Keep each labelled region's own growth curve, with a step at its border. A place lies in
            its ``region``, if ``at`` has that variable, or else in its nearest station's.
        own_group : bool
            If the fit was pooled by attributes, take the curves of the stations that are most like
            a place, which needs those attributes in ``at``. False takes the nearest on the map.
        common_period : bool
            Correct each station's index value to all the network's years, from its neighbours.
        combine : str, optional
            As in `return_level`. The kinds are combined at each station, and then mapped.
        seed, nsim, dim, var
            As in `bounds`.

        Returns
        -------
        Dataset
            ``estimate lower upper rmse``, ``index_value`` and ``index_rmse``, in the data's units.
            Of peaks, at-site fits and combined kinds, the index value is the 2-year level. The
            ``status`` is ``outside_gauged_range`` beyond the stations' hull or the range of their
            attributes.

        See Also
        --------
        cross_validate, ungauged, interpolate, export

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> fit = gusts.lmom.regional_fit("region", "gev", nsim=0)
        >>> gusts.lmom.atlas(fit, [10, 50], clip="Paraná").estimate.dims
        ('return_period', 'lat', 'lon')
        """
        request = Request(
            return_period=return_period,
            at=at,
            attributes=attributes,
            level=level,
            radius_km=radius_km,
            by_region=by_region,
            own_group=own_group,
            common_period=common_period,
            simulation=Simulation(nsim, seed),
            dim=dim,
            var=var,
            combine=combine,
        )
        return warned(atlas(self._data, fit, request, clip, spacing_km))

    def cross_validate(
        self,
        fit: xr.Dataset,
        return_period: Numbers,
        *,
        attributes: str | Sequence[str] | None = None,
        at: Data | None = None,
        folds: int | None = None,
        level: float = 0.9,
        by_region: bool = False,
        own_group: bool = True,
        common_period: bool = False,
        seed: int = 0,
        nsim: int = 500,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """What `atlas` gives at each station when that station is left out, beside its own values.

        The kriging is fitted anew without it, and so is a plain regional fit.

        Parameters
        ----------
        at : Dataset or DataArray, optional
            A grid from which to read the attributes that the stations lack.
        folds : int, optional
            Leave out every ``folds``-th station together. By default, each on its own if there are
            up to 100, and else every tenth.
        fit, return_period, attributes, level, by_region, own_group, common_period
            As in `atlas`.
        seed, nsim, dim, var
            As in `bounds`.

        Returns
        -------
        Dataset
            At each station, the variables of `atlas`, with ``station_index`` and ``station_level``.
            ``index_residual`` and ``level_residual`` are logarithms of the atlas's value over the
            station's; for temperatures and ``"location_scale"``, differences. ``index_lower`` and
            ``index_upper`` allow for the station's own sampling error. ``index_held`` and
            ``level_held`` are 1 where the bounds held. For the network: ``index_rms_error``,
            ``level_rms_error``, ``index_coverage`` and ``level_coverage``.

        See Also
        --------
        atlas

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> fit = gusts.lmom.regional_fit("region", "gev", nsim=0)
        >>> check = gusts.lmom.cross_validate(fit, 50, folds=5)
        >>> bool(check.index_rms_error < 0.2)
        True
        """
        request = Request(
            return_period=return_period,
            at=at,
            attributes=attributes,
            level=level,
            by_region=by_region,
            own_group=own_group,
            common_period=common_period,
            simulation=Simulation(nsim, seed),
            dim=dim,
            var=var,
        )
        return cross_validate(self._data, fit, request, folds)

    def ungauged(
        self,
        fit: xr.Dataset,
        at: Data,
        return_period: Numbers,
        level: float = 0.9,
        seed: int = 0,
        *,
        attributes: str | Sequence[str] | None = None,
        own_group: bool = True,
        radius_km: float | None = None,
        nsim: int = 500,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """Return levels at places without a gauge, each with the curve of its own region or group.

        The index value and the errors are those of `atlas`, which blends the curves.

        Parameters
        ----------
        fit : Dataset
            A regional fit of these station data, in memory.
        at : Dataset or DataArray
            The places. Under labelled regions each lies in its ``region``, if it has that
            coordinate, or else in its nearest station's.
        own_group : bool
            Under `Nearest`, pool a growth curve for each place from the stations that are most like
            it, as `pooling_groups` lists them. The places need the attributes of that rule. Fits of
            peaks, of a power, of several families or by ``"location_scale"`` take the mean curve of
            those stations. False takes the curves that are nearest on the map.
        return_period, attributes, radius_km, level, seed, nsim, dim, var
            As in `atlas`.

        Returns
        -------
        Dataset
            The variables of `atlas`. ``index_error`` is the root mean square error of the index
            value when each station in turn is left out: of its logarithm, if it has a true zero.

        See Also
        --------
        atlas, pooling_groups

        Examples
        --------
        >>> floods = xlmom.datasets.simulated_floods().flood
        >>> fit = floods.lmom.regional_fit(xlmom.Nearest(12), "gev", nsim=0)
        >>> place = floods.isel(station=[0], time=0, drop=True)
        >>> bridge = place.assign_coords(area=("station", [250]))
        >>> floods.lmom.ungauged(fit, bridge, 100).estimate.values.round(-1)
        array([190.])
        """
        request = Request(
            return_period=return_period,
            at=at,
            attributes=attributes,
            level=level,
            radius_km=radius_km,
            own_group=own_group,
            simulation=Simulation(nsim, seed),
            dim=dim,
            var=var,
        )
        return warned(ungauged(self._data, fit, request))

    def pooling_groups(
        self, fit: xr.Dataset, at: Data | None = None, *, dim: Dims = None, var: str | None = None
    ) -> xr.Dataset:
        """The members of each station's group in a fit by `Nearest`, or of each ungauged place's.

        Parameters
        ----------
        fit : Dataset
            A regional fit of these station data.
        at : Dataset or DataArray, optional
            Ungauged places, with the coordinates or the attributes by which the fit was pooled.
        dim, var
            As in `fit`.

        Returns
        -------
        Dataset
            Along ``rank``, the nearest first: the ``donor``'s label, its ``distance`` (in km, or
            in scaled attributes), its ``weight``, and its own ``n lcv t3 t4``.

        See Also
        --------
        ungauged, regional_fit

        Examples
        --------
        >>> gusts = xlmom.datasets.parana_gusts()
        >>> fit = gusts.lmom.regional_fit(xlmom.Nearest(3), nsim=0)
        >>> gusts.lmom.pooling_groups(fit).donor.sel(station="Lapa").values.tolist()
        ['Lapa', 'Curitiba', 'Ponta Grossa']
        """
        return pooling_groups(self._data, fit, at, dim, var)

    def radar_index(
        self,
        radar_site: Sites | None = None,
        *,
        min_count: int = 5,
        dim: Dims = None,
        var: str | None = None,
    ) -> xr.DataArray:
        """The mean of a radar's annual maxima, screened and smoothed, as an attribute for `atlas`.

        Clutter is a cell that stands out from those around it, and a blocked sector is a wedge with
        sharp edges along the beam. Both are filled from their surroundings.

        Parameters
        ----------
        radar_site : (x, y) or list of those, optional
            Where each radar stands, in the grid's own coordinates. By default, in its middle.
        min_count : int
            Cells with fewer maxima are NaN.
        dim, var
            As in `fit`.

        Returns
        -------
        DataArray
            ``radar_index``. Its coordinate ``fault`` is 1 for clutter and 2 for a blocked sector.
            There the ``status`` is ``radar_filled``, and ``fill_error`` widens an atlas's bounds.

        See Also
        --------
        atlas, quality_flags

        Examples
        --------
        >>> radar, gauges, _ = xlmom.datasets.simulated_radar_maxima()
        >>> fit = gauges.lmom.regional_fit(dist="gev", nsim=0)
        >>> pattern = radar.lmom.radar_index()
        >>> gauges.lmom.atlas(fit, 100, at=pattern, attributes="radar_index").estimate.shape
        (120, 120)
        """
        return radar_index(self._data, radar_site, min_count, dim, var)
