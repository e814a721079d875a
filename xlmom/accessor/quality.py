"""Calls that flag doubtful observations."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
import xarray as xr

from xlmom.accessor.base import Calls
from xlmom.core.choose import Data
from xlmom.diagnostics.quality import review
from xlmom.diagnostics.quality.evidence import corroborate
from xlmom.diagnostics.quality.flags import quality_flags
from xlmom.diagnostics.quality.limits import Limits
from xlmom.diagnostics.quality.masking import Events, Policy, mask_flagged
from xlmom.samples.calendar import Duration

Severity = Literal["suspect", "warning", "failure", 1, 2, 3]


class QualityCalls(Calls):
    def quality_flags(
        self,
        preset: Literal["parana", "oklahoma"] | None = "parana",
        *,
        tests: str | Sequence[str] | None = None,
        valid: tuple[float, float] | None = None,
        plausible: tuple[float, float] | None = None,
        max_step: float | None = None,
        max_gap: Duration | None = None,
        min_std: float | None = None,
        min_change: float | None = None,
        window: Duration | None = None,
        calm: float | None = None,
        min_spread: float | None = None,
        radius_km: float | None = None,
        barnes_km: float | None = None,
        min_neighbours: int = 6,
        max_neighbours: int = 25,
        vouch: bool = True,
        dim: str | None = None,
        var: str | None = None,
    ) -> xr.Dataset:
        """The range, step, persistence and spatial tests of Shafer and others (2000).

        A grid of annual maxima is instead searched for codes, impossible values and, if it holds
        rain, for a radar's clutter: cells whose mean stands out from those around them.

        Parameters
        ----------
        preset : {"parana", "oklahoma", None}
            Limits for hourly and for 5-minute gusts, converted to the data's units. Limits that you
            give replace the preset's, and are in the data's units.
        tests : list of str, optional
            Of ``range step persistence spatial``. By default, all that have limits.
        valid, plausible : (float, float), optional
            A value outside the first is a failure, and outside the second suspect. `mask_flagged`
            takes out what fails your own ``valid``. A preset's is that of one region, so it only
            flags, up to 120 m/s.
        max_step : float, optional
            A greater change from the row before is a warning.
        max_gap : str or timedelta, optional
            A step over a longer time is not tested. By default, 1.5 time steps.
        min_std, min_change : float, optional
            A window with a lower standard deviation, or a lower greatest change, is suspect. Below
            half of the limit it is a warning.
        window : str or timedelta, optional
            By default a calendar day; for steps of over 6 hours, five steps.
        calm : float, optional
            A window that stays at one value up to this is not tested: a still night, or no rain.
            A long calm while the neighbours have wind still counts as a ``fault``.
        min_spread : float, optional
            The floor of the neighbours' standard deviation. A value that is over two of those from
            the neighbours' estimate is suspect, and over three a warning.
        radius_km, min_neighbours, max_neighbours
            The nearest sites within the radius are neighbours. With too few there is no test.
        barnes_km : float, optional
            A neighbour at the distance r has the weight exp(−(r / ``barnes_km``)²). By default,
            1.43 times the median distance between nearest sites.
        vouch : bool
            Neighbours that are flagged for a step or as implausible may clear a value, though never
            accuse it. False leaves them out, as the source does, which fails real storms.
        dim, var
            As in `block_maxima`.

        Returns
        -------
        Dataset
            ``range_flag step_flag persistence_flag spatial_flag``, and the final ``flag``, in order
            of time: −1 not tested, 0 good, 1 suspect, 2 warning, 3 failure. Attributes hold the
            limits. ``fault`` says which values are surely false: 0 none, 1 impossible, 2 a code,
            3 stuck, 4 in wrong units, 5 clutter.

        See Also
        --------
        mask_flagged, review, corroborate

        References
        ----------
        Shafer and others (2000), and Gonçalves (2007).

        Examples
        --------
        >>> hours = xr.date_range("2000", periods=5, freq="h")
        >>> gusts = xr.DataArray([8, 9, 27, 99, 7], {"time": hours}, attrs={"units": "m/s"})
        >>> gusts.lmom.quality_flags(tests=["range", "step"]).flag.values.tolist()
        [0, 0, 1, 3, 0]
        """
        limits = Limits(
            valid,
            plausible,
            max_step,
            max_gap,
            min_std,
            min_change,
            window,
            calm,
            min_spread,
            radius_km,
            barnes_km,
            min_neighbours,
            max_neighbours,
            vouch,
        )
        return quality_flags(self._data, preset, tests, limits, dim, var)

    def corroborate(
        self,
        evidence: Data,
        threshold: float,
        within: Duration | None = "1h",
        *,
        radius_km: float | None = None,
        jump: bool = False,
    ) -> xr.Dataset:
        """These `quality_flags`, with ``confirmed`` where other evidence bears a flagged value out.

        Impossible values and stuck sensors are never confirmed. Calls add up.

        Parameters
        ----------
        evidence : DataArray
            Such as rain, pressure or radar reflectivity, on its own dates.
        threshold : float
            The evidence must reach this.
        within : str or timedelta, optional
            Before or after the value. None asks for the same date.
        radius_km : float, optional
            Take evidence from all places this near. By default, from the site itself.
        jump : bool
            Compare the evidence's change over one time step, up or down, with the threshold.

        Returns
        -------
        Dataset
            The flags, with the variable ``confirmed``.

        See Also
        --------
        quality_flags, mask_flagged

        Examples
        --------
        >>> hours = xr.date_range("2000", periods=5, freq="h")
        >>> gusts = xr.DataArray([8, 9, 47, 150, 7], {"time": hours}, attrs={"units": "m/s"})
        >>> flags = gusts.lmom.quality_flags(tests=["range", "step"])
        >>> rain = xr.DataArray([0, 0, 12, 0, 0], {"time": hours})
        >>> flags.lmom.corroborate(rain, 5, within=None).confirmed.values.tolist()
        [False, False, True, False, False]
        """
        return corroborate(self._data, evidence, threshold, within, radius_km, jump)

    def mask_flagged(
        self,
        flags: xr.Dataset,
        severity: Severity | None = None,
        *,
        keep: Events | None = None,
        reject: Events | None = None,
        var: str | None = None,
    ) -> Data:
        """A copy with NaN for what is surely false: the values that have a ``fault``.

        A high value that merely stands alone may be a storm, and stays.

        Parameters
        ----------
        flags : Dataset
        severity : {"suspect", "warning", "failure"}, optional
            Mask instead all that is flagged at least so, and not confirmed. That takes real storms.
        keep, reject : list, DataFrame or DataArray, optional
            Single events, whatever their flags: pairs of station and date, rows of the `review`
            table, or a boolean mask.
        var : str, optional

        Returns
        -------
        DataArray or Dataset
            The coordinate ``doubtful`` marks the values that stay but stand alone, unless other
            evidence or ``keep`` bears them out. A `report` names those that are block extremes.

        See Also
        --------
        quality_flags, review

        Examples
        --------
        >>> hours = xr.date_range("2000", periods=5, freq="h")
        >>> gusts = xr.DataArray([8, 9, 47, 150, 7], {"time": hours}, attrs={"units": "m/s"})
        >>> checked = gusts.lmom.mask_flagged(gusts.lmom.quality_flags(tests=["range", "step"]))
        >>> checked.values.tolist(), checked.doubtful.values.tolist()
        ([8.0, 9.0, 47.0, nan, 7.0], [False, False, True, False, False])
        """
        return mask_flagged(self._data, flags, Policy(severity, keep, reject), var)

    def review(
        self,
        flags: xr.Dataset,
        return_period: float = 50,
        dist: str = "gum",
        *,
        severity: Severity | None = None,
        keep: Events | None = None,
        reject: Events | None = None,
        freq: str = "YS",
        min_coverage: float | None = None,
        var: str | None = None,
    ) -> pd.DataFrame:
        """The flagged values above their block's greatest unflagged one. It computes dask data.

        Parameters
        ----------
        flags, severity, keep, reject, var
            As in `mask_flagged`.
        return_period, dist
            Of the at-site L-moment fit by which each value is weighed.
        freq, min_coverage
            As in `block_maxima`.

        Returns
        -------
        DataFrame
            A row a value, the weightiest first. ``level_with`` has it as the block's maximum, and
            ``level_without`` the ``unflagged_maximum``. Other blocks are as `mask_flagged`
            leaves them.

        See Also
        --------
        quality_flags, mask_flagged

        Examples
        --------
        >>> gusts = xlmom.datasets.simulated_winds().gust.isel(station=[0])
        >>> gusts[0, 100] = 70
        >>> flags = gusts.lmom.quality_flags(None, valid=(0, 100), plausible=(0, 60))
        >>> gusts.lmom.review(flags).value.tolist()
        [70.0]
        """
        return review.review(
            self._data,
            flags,
            return_period,
            dist,
            Policy(severity, keep, reject),
            freq,
            min_coverage,
            var,
        )

    def flag_counts(self) -> xr.DataArray:
        """The number of these `quality_flags` at each site, by ``test`` and ``severity``.

        Returns
        -------
        DataArray
            The counts.

        See Also
        --------
        quality_flags, review

        Examples
        --------
        >>> hours = xr.date_range("2000", periods=5, freq="h")
        >>> gusts = xr.DataArray([8, 9, 47, 150, 7], {"time": hours}, attrs={"units": "m/s"})
        >>> flags = gusts.lmom.quality_flags(tests=["range", "step"])
        >>> flags.lmom.flag_counts().sel(test="range").values
        array([0, 3, 1, 0, 1])
        """
        return review.flag_counts(self._data)
