"""Calls that lead from measured winds to design speeds."""

import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.arguments import Numbers
from xlmom.core.choose import Data
from xlmom.diagnostics.direction_factors import direction_factors
from xlmom.samples.exposure import Averaging, Exposure, Length, standard_wind
from xlmom.samples.kinds import Kinds, by_storm_type


class WindCalls(Calls):
    def standard_wind(
        self,
        height: Length,
        roughness: Length,
        averaging: Averaging,
        *,
        to_height: Length = 10,
        to_roughness: Length = 0.05,
        to_averaging: Averaging = "3s",
        var: str | None = None,
    ) -> Data:
        """These speeds as 3-second gusts at 10 m over open land, or for another exposure.

        The profile is that of EN 1991-1-4, and the averaging time follows Durst's curve. Both are
        for strong winds of large storms over flat, even ground. Each argument may be a DataArray,
        or the name of one, that varies between sites and with time.

        Parameters
        ----------
        height : float, DataArray or str
            Of the anemometer above the ground, in m: up to 200, and clear of the obstacles.
        roughness : float, DataArray or str
            The roughness length of the ground upwind, in m: 0.003 for sea, 0.05 for open land, 0.3
            for suburbs and forest, and at most 1, for a city.
        averaging : str, timedelta or DataArray
            The time over which the instrument averages, from ``"1s"`` to ``"1h"``. Each value must
            be the greatest such mean of its time step, and not a spot reading.
        to_height, to_roughness, to_averaging
            The exposure that is wanted. ``to_averaging="10min"`` gives the Eurocode's basic speed.
        var : str, optional
            The variable of a Dataset that has several.

        Returns
        -------
        DataArray or Dataset
            The speeds times the coordinate ``exposure_factor``.

        See Also
        --------
        by_storm_type, by_sector

        References
        ----------
        EN 1991-1-4, and Durst (1960).

        Examples
        --------
        >>> round(float(xr.DataArray(20.0).lmom.standard_wind(10, 0.05, "1h")), 1)
        30.2
        """
        wanted = Exposure(to_height, to_roughness, to_averaging)
        return standard_wind(self._data, Exposure(height, roughness, averaging), wanted, var)

    def by_storm_type(
        self, kinds: Kinds, other: str = "other", *, dim: str | None = None, var: str | None = None
    ) -> xr.DataArray:
        """A series, or its `peaks`, once for each ``storm_type``, with no observed time lost.

        While another kind occurs, a series is 0 and peaks are NaN. Fit the result, or its
        `block_maxima`, and join the kinds again with ``combine="storm_type"`` in `return_level`
        and `bounds`.

        Parameters
        ----------
        kinds : dict, DataArray or str
            For each kind's name, a DataArray that is True while it occurs; the first that holds
            counts. Or a label for each value, or the name of such a variable. Dates that these
            lack count as gaps.
        other : str
            The name for the values that meet no condition, or have no label.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        DataArray
            The series or the peaks, with the added dimension ``storm_type``.

        See Also
        --------
        by_sector, return_level

        References
        ----------
        Gomes and Vickery (1978).

        Examples
        --------
        >>> gusts = xr.DataArray([21, 30, 17], dims="time")
        >>> thunder = xr.DataArray([False, True, False], dims="time")
        >>> gusts.lmom.by_storm_type({"thunderstorm": thunder}, "synoptic").values
        array([[ 0., 30.,  0.],
               [21.,  0., 17.]])
        """
        return by_storm_type(self._data, kinds, other, dim, var)

    def direction_factors(self, overall: xr.Dataset, return_period: Numbers) -> xr.Dataset:
        """From this fit of `by_sector`: each sector's level over the level for all directions.

        The sectors are first made to agree with that level. If together they fall short of it,
        all are raised in proportion; one that passes it is cut back to it.

        Parameters
        ----------
        overall : Dataset
            The fit for all directions. If it alone has ``storm_type``, the kinds are combined.
        return_period : float, list or DataArray

        Returns
        -------
        Dataset
            ``factor`` and ``level`` hold for a structure that only this sector can harm.
            ``equal_risk_factor`` holds for one that every sector can: the sectors then share the
            risk equally, and it may exceed 1. ``adjustment`` is the level over the sector's own,
            and ``all_directions`` the level that the factors multiply.

        See Also
        --------
        by_sector, direction_statistics

        Examples
        --------
        >>> winds = xlmom.datasets.simulated_winds().isel(station=0)
        >>> overall = winds.gust.lmom.block_maxima().lmom.fit("gum")
        >>> maxima = winds.gust.lmom.by_sector(winds.direction, 4).lmom.block_maxima()
        >>> sectors = maxima.lmom.fit("gum")
        >>> sectors.lmom.direction_factors(overall, 50).factor.values.round(2)
        array([0.78, 0.74, 0.86, 0.98])
        """
        return direction_factors(self._data, overall, return_period)
